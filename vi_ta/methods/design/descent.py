"""Quasi-Newton descent on a continuous design, with the adjoint for its gradient.

The objective has a kink wherever a route comes into use, and there a quasi-Newton method's model of
the curvature goes wrong. So a descent is a series of short runs, each begun afresh.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy import optimize

from ..._util.arrays import Bools, Floats
from ...costs.base import finite_slope
from ...programs.design.upper_level import REVENUE, TOTAL_COST
from .adjoint import Linearised
from .search import Search, Trial

_STEPS = 40  # in one run
_RUNS = 25  # in one descent, at most
_LINE_SEARCH = 10  # trials along one direction, after which it has met a kink
_GAIN = 1e-7  # of the objective: a run that gains less ends the descent
_SMALL_GAIN = 1e-3  # as does one that gains less than this share of what the descent has gained
_ACCURACY = 1e-8  # of SLSQP, in typical changes: any finer, and it chases the flows' own error
_BACK = (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.5)  # shares of the way to the best feasible design
_FIRST_STEP = 0.3  # in units of a typical toll, capacity or demand


def units(search: Search) -> Floats:
    """A typical change for each element of a choice."""
    upper, best = search.upper, search.best
    assert best is not None
    time = best.flow @ best.model.cost.value(best.flow) / best.flow.sum() or 1.0
    demand = search.model.demand
    unit = np.full(upper.size, np.inf)
    for name in upper.design:
        if name == "toll":
            typical = np.full(len(best.flow), time / search.levers.toll_factor.mean())
        else:  # The root of a pair's trips is how much they vary.
            typical = (
                np.sqrt(demand * demand.mean()) if name == "demand" else search.levers.capacity
            )
        entries = upper.matrix(name).tocoo()
        np.minimum.at(unit, entries.col, typical[entries.row] / np.abs(entries.data))
    unit = np.minimum(unit, upper.high - upper.low)
    return np.where(np.isfinite(unit), unit, 1.0)


def selfish_slopes(search: Search, trial: Trial, slopes: Floats) -> Floats:
    """The derivatives in the choice of some functions, from their `slopes` in a point."""
    upper, levers = search.upper, search.levers
    flow, design, cost = trial.flow, trial.design, trial.model.cost
    found = slopes[:, : upper.size].copy()
    if not len(responding := np.flatnonzero(slopes[:, upper.size :].any(axis=1))):
        return found
    linearised = Linearised(trial.model, trial.now.flows)
    marginal = cost.value(flow) + flow * linearised.slope + search.model.fixed
    for row in responding:
        of = slopes[row]
        weights = of[TOTAL_COST] * marginal + of[REVENUE] * design.toll
        weights[:, : upper.drivers.routes.links] += of[upper.flows]
        adjoint = linearised.of(weights)
        for name in upper.design:
            if name == "toll":
                change = levers.toll_factor @ adjoint.by_cost + of[REVENUE] * flow
            elif name == "demand":
                change = adjoint.by_demand
            else:
                by_time = adjoint.by_cost.sum(axis=0) + of[TOTAL_COST] * flow
                capacity = levers.capacity + design.added_capacity
                change = -by_time * finite_slope(cost, flow) * (flow + levers.preload) / capacity
            found[row] += change @ upper.matrix(name)
    return found


def descend(
    search: Search,
    choice: Floats,
    attempt: Callable[[Floats], Trial],
    chain: Callable[[Search, Trial, Floats], Floats] = selfish_slopes,
    with_flow_rows: bool = True,
) -> Iterator[Trial]:
    """The trial at the end of each run. `chain` gives the slopes that go with `attempt`."""
    upper = search.upper
    free = upper.low < upper.high
    unit = _FIRST_STEP * units(search)[free]
    choice = np.clip(choice, upper.low, upper.high)

    @lru_cache(maxsize=1)
    def remembered(key: bytes) -> Trial:
        moved = choice.copy()
        moved[free] = np.frombuffer(key) * unit
        return attempt(np.clip(moved, upper.low, upper.high))

    def at(scaled: Floats) -> Trial:
        return remembered(scaled.tobytes())

    def slopes(scaled: Floats, in_point: Floats) -> Floats:
        return chain(search, at(scaled), in_point)[:, free] * unit

    def gradient(scaled: Floats) -> Floats:
        return slopes(scaled, upper.objective.slopes(at(scaled).point).toarray())[0]

    def rows_of(kind: str, chosen: Bools, start: Floats) -> dict[str, object]:
        rows = upper.rows
        assert rows is not None

        def jacobian(scaled: Floats) -> Floats:
            return slopes(scaled, rows.slopes(at(scaled).point)[chosen].toarray())

        size = np.linalg.norm(jacobian(start), axis=1)
        size[size == 0] = 1.0
        margin = _ACCURACY * (kind == "ineq" and bool(rows.curved))  # which it nears from outside
        return {
            "type": kind,
            "fun": lambda scaled: -rows.value(at(scaled).point)[chosen] / size - margin,
            "jac": lambda scaled: -jacobian(scaled) / size[:, None],
        }

    scaled = choice[free] / unit
    first = latest = at(scaled)
    kept = ~upper.of_flows | with_flow_rows
    kinds = {"eq": kept & upper.is_equality, "ineq": kept & ~upper.is_equality}
    for _ in range(_RUNS * bool(free.any())):
        size = float(np.linalg.norm(gradient(scaled))) or 1.0
        rows = [rows_of(kind, chosen, scaled) for kind, chosen in kinds.items() if chosen.any()]
        options = (
            {"ftol": _ACCURACY} if rows else {"ftol": 1e-12, "gtol": 1e-9, "maxls": _LINE_SEARCH}
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            scaled = optimize.minimize(
                lambda x, size=size, base=latest.value: (at(x).value - base) / size,
                scaled,
                jac=lambda x, size=size: gradient(x) / size,
                bounds=optimize.Bounds(upper.low[free] / unit, upper.high[free] / unit),
                constraints=rows,
                method="SLSQP" if rows else "L-BFGS-B",
                options=options | {"maxiter": _STEPS},
            ).x
        before, latest = latest, at(scaled)
        # At a kink a run may end just outside a constraint, and then a step back finds the inside.
        best = search.best
        if with_flow_rows and latest.breach and latest.value < search.value < np.inf and best:
            for back in _BACK:
                if not attempt(latest.choice + back * (best.choice - latest.choice)).breach:
                    break
        yield latest
        enough = max(_GAIN * abs(latest.value), _SMALL_GAIN * (first.value - latest.value))
        if before.value - latest.value <= enough and not latest.breach < before.breach:
            return
