"""The certificate of an equilibrium from path costs."""

from __future__ import annotations

from .._util.arrays import Floats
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
