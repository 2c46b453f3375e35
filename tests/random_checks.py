"""`check` on right and wrong flows, over random combinations of features and units.

Right flows are a solve's. Wrong ones solve another problem, and are known to be wrong without
`check`. `python tests/random_checks.py FIRST LAST [STEP]` tries those seeds.
"""

import sys
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
from varied import varied_problem

import vi_ta

KINDS = ["beckmann", "system-optimum", "static-vi", "logit", "elastic", "design", "budget", "added"]
GAP = 1e-5  # that right flows must pass


@dataclass
class Case:
    seed: int
    kind: str
    problem: vi_ta.Problem
    formulation: str
    options: dict
    vehicle: float  # the problem's flows are this many times those that were drawn, like its times
    minute: float
    rising: bool  # whether every link's cost rises, so that the right link flows are the only ones

    def stated(self, problem):
        """What `solve` and `check` are given."""
        if self.kind != "added":
            return problem, {"formulation": self.formulation, **self.options}
        program = vi_ta.build(problem, **self.options)
        load = program.variables["link_flow"][:6] / (100 * self.vehicle)
        term = [cp.sum_squares(load), cp.norm(load), cp.max(load), cp.sum(load**3)][self.seed % 4]
        program.add_cost(50 * self.vehicle * self.minute * term, "mine")
        return program, {}

    def solve(self, problem):
        target, options = self.stated(problem)
        if self.kind == "added":
            return target.solve(gap=1e-8)
        return vi_ta.solve(target, gap=1e-8 if "design" in self.formulation else 1e-10, **options)

    def check(self, result, table):
        target, options = self.stated(self.problem)
        if self.kind == "elastic" and table == "links":
            options["served"] = result.od
        flows = result.tables[table].sample(frac=1, random_state=self.seed)
        return vi_ta.check(target, flows, gap=GAP, strict=True, **options)


def draw(seed):
    random = np.random.default_rng(seed)
    kind = KINDS[seed // 4 % len(KINDS)]
    classes, turns, preload, bounded = random.random(4) < 0.5
    is_design = kind in ("design", "budget")
    vehicle, minute = random.choice([1e-6, 1e-3, 1, 1e3]), random.choice([1e-4, 1, 3600])
    # Half of the designs have free, flat and steep links, and a pair with next to no trips.
    rising = not is_design or seed % 2 == 0
    base = varied_problem(
        seed, classes=classes, turns=turns, preload=preload and not is_design, rising=rising
    )
    demand = base.demand
    demand["volume"] *= vehicle
    demand.loc[0, "volume"] *= 1 if rising else 1e-4
    links = base.links
    links[links.columns.intersection(["capacity", "preload"])] *= vehicle
    links[["free_flow_time", "toll", "length"]] *= minute
    changes = {"links": links, "demand": demand}
    if turns:
        changes["turns"] = base.turns.assign(penalty=base.turns["penalty"] * minute)
    problem = base.replace(**changes)
    options = {"logit": {"theta": 0.7 / minute}, "elastic": {"beta": 0.03 / minute}}.get(kind, {})
    if is_design:
        price = random.uniform(0.1, 2, len(links)) * minute
        options["expansion_cost"] = np.where(random.random(len(links)) < 0.6, price, np.inf)
    if kind == "budget":
        options["budget"] = 50 * vehicle * minute
    if bounded and kind not in ("logit", "static-vi"):
        spread = vi_ta.solve(problem, "logit", theta=0.05 / minute, gap=1e-3).links["flow"]
        options["max_flow"] = np.maximum(1.1 * spread.to_numpy(), 5 * vehicle)
    formulation = "network-design" if is_design else "beckmann" if kind == "added" else kind
    return Case(seed, kind, problem, formulation, options, vehicle, minute, rising)


def faults(seed):
    """What `check` gets wrong in this case, or None if the solves leave nothing to judge by."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = draw(seed)
        problem = case.problem
        links, demand = problem.links, problem.demand
        slower = links["free_flow_time"] * np.random.default_rng(seed).choice([1, 4], len(links))
        right = case.solve(problem)
        misrouted = case.solve(problem.replace(links=links.assign(free_flow_time=slower)))
        short = case.solve(problem.replace(demand=demand.assign(volume=0.99 * demand["volume"])))
        if not right.converged:
            return None
        found = []
        for table in ("paths", "links"):
            found += [f"{table}: {text}" for text in _faults(case, table, right, misrouted, short)]
        return found


def _faults(case, table, right, misrouted, short):
    best = right.certificate.objective
    checks = {"right": case.check(right, table), "misrouted": case.check(misrouted, table)}
    if not checks["right"].passed:
        yield f"right flows: {checks['right'].verdict} {checks['right'].violations}"
    off = (misrouted.links["flow"] - right.links["flow"]).abs().max() / right.links["flow"].max()
    if case.rising and off > 0.1 and checks["misrouted"].passed:
        yield f"flows that are off by {off:.0%} pass"
    if misrouted.converged and case.kind != "logit" and not checks["misrouted"].feasible:
        yield f"feasible flows: {checks['misrouted'].violations}"
    if case.kind != "elastic" and case.check(short, table).feasible:
        yield "flows that leave out 1% of the trips are feasible"
    for name, found in checks.items():
        if best is None or found.objective is None:
            continue
        noise = 1e-7 * abs(best)
        if found.lower_bound is not None and found.lower_bound > best + noise:
            yield f"{name} flows: a bound of {found.lower_bound}, above the optimum {best}"
        if found.passed and found.objective > best + 100 * GAP * abs(best):
            yield f"{name} flows pass at an objective of {found.objective}, not {best}"
        if found.objective < best - 10 * noise:
            yield f"{name} flows: an objective of {found.objective}, below the optimum {best}"


if __name__ == "__main__":
    outcomes = []
    for seed in range(*map(int, sys.argv[1:])):
        try:
            found = faults(seed)
        except Exception as error:
            found = [repr(error)]
        outcomes.append("unjudged" if found is None else "wrong" if found else "right")
        if outcomes[-1] != "right":
            case = draw(seed)
            print(seed, case.kind, case.vehicle, case.minute, list(case.options), found, flush=True)
    print(pd.Series(outcomes).value_counts())
