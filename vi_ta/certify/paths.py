"""The certificate of an equilibrium from path costs."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Floats, totals
from ..problem import Problem
from ..problem.paths import PathFlows
from .certificate import Certificate, ratio


def wardrop_on_paths(
    flows: PathFlows, costs: Floats, least: Floats, anywhere: Floats | None, hours: float
) -> Certificate:
    """How far feasible flows are from using only the cheapest paths.

    `least` is each pair's least cost over the routes open to it, and `anywhere` the same over the
    whole network, if known. `hours` is the length of an interval, which turns flows into trips.
    """
    trips = hours * flows.h
    pair = flows.paths.pair

    def against(floor: Floats) -> tuple[float, float]:
        return float((trips * (costs - floor[pair])).sum()), float((trips * floor[pair]).sum())

    excess, shortest = against(least)
    wider = None if anywhere is None else against(anywhere)
    return Certificate(
        feasible=True,
        relative_gap=ratio(excess, abs(shortest)),  # subsidies may exceed the cost of travel
        network_gap=None if wider is None else ratio(wider[0], abs(wider[1])),
        gap_over_total_cost=ratio(excess, abs(excess + shortest)),
        average_excess_cost=ratio(excess, trips.sum()),
        total_cost=excess + shortest,
        shortest_path_cost=shortest,
    )


def class_gaps(problem: Problem, flows: PathFlows, costs: Floats, least: Floats) -> Floats:
    """By class, the relative gap of its own trips. The arguments are as in `wardrop_on_paths`."""
    pair = flows.paths.pair
    whose = problem.pairs.user_class[pair]
    excess, shortest = (
        totals(
            whose, (flows.h * cost).reshape(len(pair), -1).sum(axis=1), len(problem.user_classes)
        )
        for cost in (costs - least[pair], least[pair])
    )
    return np.array([ratio(*both) for both in zip(excess, np.abs(shortest), strict=True)])
