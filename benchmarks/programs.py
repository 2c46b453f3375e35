"""Changed static programs on real networks."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from measure import Row, alone, network, warm_up

import vi_ta

CAPPED_LINKS = 20
CAP_SHARE = 0.9  # of the equilibrium flow, so that every cap binds
COUNTED_LINKS = 100
COUNT_ERROR = 0.2  # counts lie within this share of the equilibrium flow, at random
MISFIT_WEIGHT = 1.0  # in minutes for each vehicle of difference

Builder = Callable[[vi_ta.Problem], vi_ta.Program]


def with_term(function: Any, weight: float) -> Builder:
    """Beckmann's program, plus a weight times a function of flow over capacity."""

    def build(problem: vi_ta.Problem) -> vi_ta.Program:
        program = vi_ta.build(problem)
        load = program.variables["link_flow"] / problem.links["capacity"].to_numpy()
        program.add_cost(weight * function(load), "load")
        return program

    return build


def busiest(problem: vi_ta.Problem, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The links between ordinary nodes with the most flow at equilibrium, and that flow."""
    links = vi_ta.solve(problem, gap=1e-8).links
    zones = problem.demand[["o_zone_id", "d_zone_id"]].to_numpy()
    inner = ~links["from_node_id"].isin(zones.ravel()) & ~links["to_node_id"].isin(zones.ravel())
    flow = links["flow"].to_numpy()
    chosen = np.argsort(-flow * inner.to_numpy(), kind="stable")[:count]
    return chosen, flow[chosen]


def with_caps(problem: vi_ta.Problem) -> vi_ta.Program:
    # Every fifth, since the very busiest follow one another along the same few roads.
    links, flow = (column[::5] for column in busiest(problem, 5 * CAPPED_LINKS))
    program = vi_ta.build(problem)
    program.add(program.variables["link_flow"][links] <= CAP_SHARE * flow, "caps")
    return program


def with_counts(problem: vi_ta.Problem) -> vi_ta.Program:
    links, flow = (column[::5] for column in busiest(problem, 5 * COUNTED_LINKS))
    counts = flow * (1 + COUNT_ERROR * np.random.default_rng(0).uniform(-1, 1, len(flow)))
    program = vi_ta.build(problem)
    misfit = cp.norm1(program.variables["link_flow"][links] - counts)
    program.add_cost(MISFIT_WEIGHT * misfit, "counts")
    return program


def design(problem: vi_ta.Problem) -> vi_ta.Program:
    """A unit of capacity costs as much as one vehicle's free-flow time on the link."""
    cost = problem.links["free_flow_time"].to_numpy()
    return vi_ta.build(problem, "network-design", expansion_cost=np.where(cost > 0, cost, np.inf))


@dataclass(frozen=True)
class Case:
    network: str
    build: Builder
    gap: float


CASES = {
    "SiouxFalls, max": Case("SiouxFalls", with_term(cp.max, 1e6), 1e-9),
    "SiouxFalls, norm": Case("SiouxFalls", with_term(cp.norm, 1e6), 1e-9),
    "Anaheim, max": Case("Anaheim", with_term(cp.max, 1e6), 1e-9),
    "Anaheim, norm": Case("Anaheim", with_term(cp.norm, 1e4), 1e-9),
    "Winnipeg, norm": Case("Winnipeg", with_term(cp.norm, 2), 1e-8),
    "Winnipeg, caps": Case("Winnipeg", with_caps, 1e-8),
    "Winnipeg, counts": Case("Winnipeg", with_counts, 1e-8),
    "Winnipeg, network-design": Case("Winnipeg", design, 1e-8),
    "Chicago-Sketch, max": Case("Chicago-Sketch", with_term(cp.max, 1e6), 1e-8),
    "Chicago-Sketch, norm": Case("Chicago-Sketch", with_term(cp.norm, 1e4), 1e-6),
    "Chicago-Sketch, network-design": Case("Chicago-Sketch", design, 1e-8),
}


def measure(name: str) -> Row:
    case = CASES[name]
    problem = network(case.network)
    warm_up()
    with_term(cp.max, 1.0)(vi_ta.examples.grid(10)).solve()
    began = time.process_time()
    result = case.build(problem).solve(gap=case.gap, threads=1)
    return {
        "program": name,
        "gap asked": case.gap,
        "gap": result.certificate.relative_gap,
        "CPU s": time.process_time() - began,
        "rounds": len(result.history) - 1,
        "objective": f"{result.certificate.objective:.11g}",
    }


def run() -> list[Row]:
    return [alone(measure, name) for name in CASES]
