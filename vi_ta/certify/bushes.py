"""Whether flows by origin are feasible, and what they put on each link.

Flows on open arcs that form no cycle, and that balance at every vertex, are the sum of flows on
legal routes which serve the demand. So no path need be listed to certify them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util import workers
from .._util.arrays import Bools, Floats, Ints, for_kernels
from .._util.compiled import kernel
from ..errors import some
from ..problem import Problem
from ..problem.bushes import BushBlock, Bushes
from .feasibility import ROUNDING

_FAULTS = (
    "flows are negative, not finite, or on links that their class may not use",
    "flows may go round a cycle",
    "demand is not met, or flow is not conserved",
)
_ILLEGAL, _CYCLIC, _UNBALANCED = range(len(_FAULTS))


class _BushGraph(NamedTuple):
    vertices: int
    tail: Ints
    head: Ints
    is_open: Bools  # by class and arc


class _GroupDemand(NamedTuple):
    user_class: Ints  # by group
    source: Ints  # by group
    pair_start: Ints  # by group
    sink: Ints  # by pair
    demand: Floats  # by pair


def bush_flows(problem: Problem, bushes: Bushes, demand: Floats) -> Floats | list[str]:
    """The vehicles of each class on each link, or all that makes the bushes infeasible."""
    network = problem.network
    pairs = problem.pairs
    order = bushes.graph_arc
    leaders = pairs.group_start[:-1]
    covered = [g for block in bushes.blocks for g in range(block.first, block.groups.stop)]
    if covered != list(range(len(leaders))):
        return ["the flows by origin are not those of this problem's origins"]
    graph = _BushGraph(
        network.graph.vertices,
        network.graph.tail[order].astype(np.uint32),
        network.graph.head[order].astype(np.uint32),
        np.array([network.open_arcs(allowed)[order] for allowed in problem.user_classes.allowed]),
    )
    trips = _GroupDemand(
        pairs.user_class[leaders],
        network.graph.source[pairs.origin[leaders]],
        pairs.group_start.copy(),
        network.graph.sink.astype(np.uint32)[pairs.destination],
        for_kernels(demand),
    )
    faults = np.zeros((len(leaders), len(_FAULTS)), bool)

    def audited(block: BushBlock) -> Floats:
        total = np.zeros(graph.is_open.shape)
        _audit(graph, trips, block, faults, total)
        return total

    by_arc = np.sum(workers.over(audited, bushes.blocks), axis=0)
    if faults.any():
        return [
            f"{fault}, for origins {some(network.zone_ids[pairs.origin[at]].astype(str), len(at))}"
            for fault, flagged in zip(_FAULTS, faults.T, strict=True)
            if len(at := leaders[flagged])
        ]
    arcs = len(network.graph.tail)
    return np.array([np.bincount(order, flow, arcs)[: network.size] for flow in by_arc])


@kernel
def _audit(
    graph: _BushGraph, trips: _GroupDemand, block: BushBlock, faults: Bools, total: Floats
) -> None:
    """Mark each group's faults, and add its flows to `total`, by class and arc."""
    arriving = np.empty(graph.vertices)
    leaving = np.empty(graph.vertices)
    for row in range(len(block.start) - 1):
        g = block.first + row
        is_open = graph.is_open[trips.user_class[g]]
        on_arc = total[trips.user_class[g]]
        for v in range(graph.vertices):
            arriving[v] = 0.0
            leaving[v] = 0.0
        for i in range(np.uint64(block.start[row]), np.uint64(block.start[row + 1])):
            arc = block.arcs[i]
            flow = block.flow[i]
            if arc >= len(is_open) or not is_open[arc] or not 0.0 <= flow < np.inf:
                faults[g, _ILLEGAL] = True
                continue
            leaving[graph.tail[arc]] += flow
            arriving[graph.head[arc]] += flow
            on_arc[arc] += flow
            # On a cycle, the arc that is listed last enters a vertex that flow has already left.
            if leaving[graph.head[arc]] > 0.0:
                faults[g, _CYCLIC] = True
        for w in range(np.uint64(trips.pair_start[g]), np.uint64(trips.pair_start[g + 1])):
            leaving[trips.sink[w]] += trips.demand[w]
        # If every other vertex balances, so does the source.
        arriving[trips.source[g]] = leaving[trips.source[g]]
        unbalanced = False
        for v in range(graph.vertices):
            unbalanced |= not abs(arriving[v] - leaving[v]) <= ROUNDING * leaving[v]
        faults[g, _UNBALANCED] = unbalanced
