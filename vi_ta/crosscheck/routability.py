"""What a search for routes says of link flows: whether any fit, and the delays on full links."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._util.arrays import Floats, notable
from .._util.clock import Clock
from ..certify.wardrop import Judgement, Observed
from ..errors import some
from ..methods.driver import side_solve
from ..methods.static.gp import GP
from ..models.static.separable import StaticModel
from ..problem import Problem
from .route_fitting import Target, fit_routes
from .routing_program import Routing, route_within

_SMALL_PROGRAM = 2000  # OD pairs, for which the multi-commodity program takes seconds at most
_LISTED_PAIRS = 500_000  # OD pairs, whose paths take about a gigabyte
_TIGHT_GAP = 1e-13  # as near to the equilibrium's own queue delays as arithmetic allows


def routes_within(
    model: StaticModel, target: Target, clock: Clock, *, cheapest: bool, decide: bool
) -> Routing:
    """Routes that serve the demand within the target's bounds, or the finding that there are none.

    With `cheapest`, they are the cheapest such routes, or on a large problem nearly so. Unless told to
    `decide`, this gives up on a large problem where the compiled rounds do.
    """
    problem = model.problem
    pairs = len(target.demand)
    nothing = np.zeros_like(target.flow)
    if not target.demand.any():
        return Routing(True, nothing, nothing, nothing)
    if pairs > _LISTED_PAIRS and not decide:
        return Routing(None, nothing, nothing, nothing)
    routing, seed, is_cheapest = fit_routes(problem, model.own_cost, target, clock, cheapest)
    is_small = pairs <= _SMALL_PROGRAM
    is_open = routing.fits is None and (decide or is_small)
    if is_open or (routing.fits and cheapest and not is_cheapest and is_small):
        cost = np.maximum(target.cost, 0.0)
        exact = route_within(problem, cost, target.bound, target.demand, seed, clock, cheapest)
        if is_open or exact.fits:
            return exact
    return replace(routing, nearly_cheapest=cheapest and not is_cheapest)


def shortfall(problem: Problem, routing: Routing) -> str:
    """The violation of flows within which no routes serve the demand."""
    over = routing.overflow.sum(axis=0)
    links = notable(over)
    cases = (f"{over[a]:.6g} on link {problem.network.link_name(a)}" for a in links)
    return (
        "the flows balance, but no routes serve every OD pair within them; the nearest "
        f"routing found needs more: {some(cases, len(links), 5)}"
    )


def queue_delays(model: StaticModel, seen: Observed, clock: Clock) -> Floats:
    """By class and link, the delays on full links that make the gap of these flows least."""
    assert model.capacity_bound is not None
    cost = model.judge_at(seen, 0.0).cost
    demand = model.demand if seen.served is None else seen.served
    seed = side_solve(StaticModel(model.problem), GP, 1e-6).flows.paths
    routing = route_within(model.problem, cost, model.capacity_bound, demand, seed, clock, True)
    delays = np.tile(routing.price * bool(routing.fits), (len(seen.x), 1))
    if seen.served is None:
        return delays
    # Under elastic demand a queue also deters trips, of which that program knows nothing.
    solved = side_solve(model, GP, _TIGHT_GAP, clock).flows.prices
    if not isinstance(solved, np.ndarray):  # time ran out before any were found
        return delays
    return min(
        delays, solved, key=lambda prices: _gap_of(model.judge(replace(seen, prices=prices)))
    )


def _gap_of(judgement: Judgement) -> float:
    """The relative gap, which is infinite for flows that are not feasible."""
    gap = judgement.certificate.relative_gap
    return np.inf if gap is None else gap
