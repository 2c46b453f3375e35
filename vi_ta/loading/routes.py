"""Times along paths, and the search in time for faster ones."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._util import workers
from .._util.arrays import Floats, Ints, gather, grouped, rows, starts
from .._util.clock import interruptible
from ..errors import unknown
from ..problem import Problem
from ..problem.paths import PathSet, first_alike
from .cells import Cells
from .times import Arcs, Origins, Timetable, Wanted, fastest_routes, path_times, route_starts
from .tolled_search import Priced, record_starts, tolled_routes
from .traffic import Traffic

_NEW_PATHS = 8000  # about the most that one search adds, if that is more than one a pair
ROUNDING = 1e-13  # a route that is faster by a smaller share may be a known one, summed differently


class Candidates(NamedTuple):
    """Routes that a search has found, each for one pair and interval. Costs are in seconds."""

    pair: Ints
    interval: Ints
    time: Floats
    toll: Floats
    start: Ints  # route r is links[start[r]:start[r + 1]]
    links: Ints

    def best(self, gain: Floats, pairs: int) -> PathSet:
        """For each pair, a few distinct routes of those that gain most."""
        order = np.lexsort((-gain, self.pair))
        order = order[gain[order] > 0]
        start, places = gather(self.start, order)
        order = order[
            first_alike(self.pair[order], start, self.links[places]) == np.arange(len(order))
        ]
        pair = self.pair[order]
        order = order[
            np.arange(len(pair)) - np.searchsorted(pair, pair) < max(_NEW_PATHS // pairs, 1)
        ]
        start, places = gather(self.start, order)
        return PathSet.sorted(self.pair[order], start, self.links[places], pairs)[0]


class RouteTimes:
    """Reads a loading's link times along routes.

    Attributes
    ----------
    actual : bool
        Whether a link is read when it is reached, not at departure.
    leave : ndarray
        By interval, the step at which the vehicle that stands for it departs.
    """

    def __init__(self, cells: Cells, travel_time: str, read_at: str | None) -> None:
        if travel_time not in ("actual", "instantaneous"):
            raise unknown("travel time", travel_time, ["actual", "instantaneous"])
        if read_at not in (None, "start", "end"):
            raise unknown("read_at", read_at, ["start", "end"])
        self.cells = cells
        self.actual = travel_time == "actual"
        self.read_at = read_at or ("end" if self.actual else "start")
        self.leave = cells.per_interval * (
            np.arange(cells.departures.count) + float(self.read_at == "end")
        )
        self._arcs, self._origins = _search_graph(cells.problem)

    def timetable(self, traffic: Traffic) -> Timetable:
        """The loading's times as the kernels read them."""
        layout = self.cells.layout
        time = np.ascontiguousarray(traffic.time.T, dtype=float)
        delayed = (time != layout.lag[:, None]).any(axis=1)
        return Timetable(time, layout.lag, delayed, layout.gate, self.leave, self.actual)

    def times(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path and interval, in seconds."""
        table = self.timetable(traffic)
        total = np.empty((len(paths), len(self.leave)))
        workers.each(
            interruptible(partial(path_times, table, paths.start, paths.links, total)),
            workers.pieces(paths.start, len(paths.links) * len(self.leave) // 16),
        )
        total *= self.cells.step
        return total

    def quicker(
        self, traffic: Traffic, known: Floats, margin: float = ROUNDING
    ) -> tuple[Floats, PathSet]:
        """Search the whole network for routes that beat the `known` times, by pair and interval.

        Returns the least times in seconds, and of the routes that are faster by the share `margin`
        those that gain most. They are distinct, and neighbouring intervals can use them too.
        """
        table = self.timetable(traffic)
        origins = self._origins
        pairs = len(known)
        # Every interval counts a little, for callers who may move demand into it.
        trips = self.cells.departures.rate + 1e-300
        wanted = Wanted(trips, known / self.cells.step, margin, max(_NEW_PATHS // pairs, 1))
        least = np.full(known.shape, np.inf)
        # The nodes of one zone share its pairs, so they stay in one piece.
        zone_start = np.append(np.unique(origins.low, return_index=True)[1], len(origins.low))
        work = len(origins.low) * len(self._arcs.link) * len(self.leave) // 8
        pieces = [(zone_start[a], zone_start[b]) for a, b in workers.pieces(zone_start, work)]
        search = partial(fastest_routes, table, self._arcs, origins, wanted, least)
        found = np.concatenate(workers.each(interruptible(search), pieces))
        places = route_starts(found)
        is_link = np.ones(len(found), bool)
        is_link[places] = is_link[places + 1] = False
        pair_start = starts(np.bincount(found[places], minlength=pairs))
        paths = PathSet(pair_start, starts(found[places + 1]), found[is_link])
        if len(zone_start) <= len(origins.low):  # a zone's nodes each gave routes in order of pair
            paths = PathSet.sorted(found[places], paths.start, paths.links, pairs)[0]
        least *= self.cells.step
        return np.where(least < known * (1 - ROUNDING), least, known), paths

    def tolled(
        self, traffic: Traffic, toll: Floats, limit: Floats, cheapest_only: bool = True
    ) -> Candidates:
        """Search the whole network for routes whose time plus toll is below the `limit`.

        `toll` is by link and interval, and `limit` by pair and interval.
        """
        step = self.cells.step
        origins = self._origins
        priced = Priced(np.maximum(toll, 0.0) / step, limit / step, cheapest_only)
        search = partial(tolled_routes, self.timetable(traffic), self._arcs, origins, priced)
        work = len(origins.low) * len(self._arcs.link) * len(self.leave)
        pieces = workers.pieces(np.arange(len(origins.low) + 1), work)
        found = np.concatenate(workers.each(interruptible(search), pieces))
        places = record_starts(found)
        pair, interval, time, paid, length = found[places + np.arange(5)[:, None]]
        start = starts(length.astype(np.int64))
        backwards = (places + 4 + start[1:])[rows(start)] - np.arange(start[-1])
        links = found[backwards].astype(np.int32)
        return Candidates(
            pair.astype(int), interval.astype(int), time * step, paid * step, start, links
        )


def _search_graph(problem: Problem) -> tuple[Arcs, Origins]:
    network = problem.network
    graph = network.graph
    pairs = problem.pairs
    out_start, order = grouped(graph.tail, graph.vertices)
    link = np.where(order < network.size, order, -1).astype(np.int32)
    arcs = Arcs(
        out_start,
        graph.tail[order].astype(np.int64),
        graph.head[order].astype(np.int64),
        link,
        np.append(network.head, -1)[link].astype(np.int64),
    )
    group = np.full(len(network.zone_ids) + 1, -1)  # by zone; the last is for nodes without one
    group[pairs.origin[pairs.group_start[:-1]]] = np.arange(len(pairs.group_start) - 1)
    node_group = group[network.zone]
    nodes = np.flatnonzero(node_group >= 0)
    nodes = nodes[np.argsort(node_group[nodes], kind="stable")]
    link_start, links = grouped(network.tail, len(network.node_ids))
    first_start, places = gather(link_start, nodes)
    origins = Origins(
        nodes,
        first_start,
        np.argsort(order)[links[places]],
        pairs.group_start[node_group[nodes]],
        pairs.group_start[node_group[nodes] + 1],
        graph.sink[pairs.destination].astype(np.int64),
    )
    return arcs, origins
