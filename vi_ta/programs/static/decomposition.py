"""Flows by origin and link, as flows on paths and round cycles."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats, starts
from ..._util.clock import checkpoint
from ...language.polytope import Polytope
from ...problem.paths import PathFlows, PathSet

_NOISE = 1e-10  # the share of its trips that is not worth a path or a cycle: a solver's residue


@dataclass(frozen=True, eq=False)
class Cycles:
    """Flows round cycles. Each row of `columns` has a 1 for each of its cycle's columns of h."""

    columns: sparse.csr_array
    flow: Floats

    @staticmethod
    def of(cycles: list[list[int]], flow: list[float], size: int) -> Cycles:
        used = np.array([column for cycle in cycles for column in cycle], np.int64)
        start = starts(np.array([len(cycle) for cycle in cycles], np.int64))
        matrix = sparse.csr_array((np.ones(len(used)), used, start), shape=(len(cycles), size))
        return Cycles(matrix, np.array(flow, float))


def decompose(polytope: Polytope, h: Floats, trips: Floats) -> tuple[PathFlows, Cycles | None]:
    """The flow decomposition of h, which serves `trips` as nearly as a solver leaves it.

    Walks are traced back along the fullest arcs. A walk ends as a path at the origin, or as a
    cycle where it meets itself. Either empties an arc or serves a pair, so the tracing ends.
    """
    h = np.maximum(h, 0.0)
    split = polytope.arc_columns
    listed = PathFlows(polytope.paths, h[split:])
    if not split:
        return listed, None
    left = h[:split].tolist()
    tails = polytope.tail.tolist()
    entering = defaultdict[int, list[int]](list)
    for column, vertex in enumerate(polytope.head[:split].tolist()):
        entering[vertex].append(column)
    noise = _NOISE * polytope.trips_by_column(polytope.problem.pairs.volume)[:split]
    cycles: list[list[int]] = []
    circling: list[float] = []

    def drain(columns: list[int], wanted: float = np.inf) -> float:
        amount = min(wanted, *(left[column] for column in columns))
        for column in columns:
            left[column] -= amount
        return float(amount)

    def trace(end: int) -> list[int]:
        """A path from the root to `end`, or none. Cycles on the way are taken out."""
        checkpoint()
        route: list[int] = []
        reached = {end: 0}
        vertex = end
        while vertex != polytope.root:
            column = max(entering[vertex], key=left.__getitem__)
            if left[column] <= 0 and not route:
                return []
            route.append(column)
            vertex = tails[column]
            if left[column] <= 0:  # residue that nothing feeds
                left[route[-2]] = 0.0
            elif vertex in reached:
                cycle = route[reached[vertex] :]
                if (amount := drain(cycle)) > noise[column]:
                    cycles.append(cycle)
                    circling.append(amount)
            else:
                reached[vertex] = len(route)
                continue
            route = []
            reached = {end: 0}
            vertex = end
        return route[::-1]

    arc = polytope.arc.tolist()
    links = polytope.problem.network.size
    routes: list[list[int]] = []
    owner: list[int] = []
    flow: list[float] = []
    # The largest pairs come last, and absorb the residue.
    for pair in (w for w in trips.argsort().tolist() if not polytope.by_path[w]):
        wanted = float(trips[pair])
        while wanted > _NOISE * trips[pair] and (route := trace(int(polytope.pair_vertex[pair]))):
            flow.append(drain(route, wanted))
            routes.append([arc[column] for column in route if arc[column] < links])
            owner.append(pair)
            wanted -= flow[-1]
    for column in np.flatnonzero(np.array(left) > noise).tolist():
        while left[column] > noise[column] and (route := trace(int(polytope.head[column]))):
            drain(route)
    traced, order = PathSet.of(routes, owner, len(trips))
    flows = listed.plus(PathFlows(traced, np.array(flow)[order]))
    return flows, Cycles.of(cycles, circling, polytope.size) if cycles else None
