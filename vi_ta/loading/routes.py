"""Times and tolls along paths, and the methods' searches for cheaper ones."""

from __future__ import annotations

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from .._util import workers
from .._util.arrays import Floats, Ints, gather, grouped, rows, starts
from .._util.clock import interruptible
from ..problem import Problem
from ..problem.fares import Fare, Sampling, Sought, keeps_order
from ..problem.paths import PathSet, first_alike
from .cells import Cells
from .priced_search import Goal, Prices, cheapest_routes, entry_sums, floors_of
from .readings import TravelTime, class_timings
from .times import Arcs, Origins, Timetable, Wanted, fastest_routes, path_times, route_starts
from .tolled_search import Priced, record_starts, tolled_routes
from .traffic import Traffic

_NEW_PATHS = 8000  # about the most that one search adds, if that is more than one a pair
ROUNDING = 1e-13  # a route that is faster by a smaller share may be a known one, summed differently


class Candidates(NamedTuple):
    """Routes that a search has found, each for one row of its trips and one interval."""

    row: Ints
    pair: Ints
    interval: Ints
    cost: Floats  # in steps
    start: Ints  # route r is links[start[r]:start[r + 1]]
    links: Ints

    @classmethod
    def read(cls, records: list[Floats], trips: Sought) -> Candidates:
        """From what the kernels return."""
        found = np.concatenate([np.zeros(0), *records])
        places = record_starts(found)
        row, interval, cost, length = found[places + np.arange(4)[:, None]]
        start = starts(length.astype(np.int64))
        backwards = (places + 3 + start[1:])[rows(start)] - np.arange(start[-1])
        links = found[backwards].astype(np.int32)
        row = row.astype(int)
        return cls(row, trips.pair[row], interval.astype(int), cost, start, links)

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


class _SearchGraph(NamedTuple):
    """The part of the network that is open to a class, and the origins of its trips."""

    arcs: Arcs
    origins: Origins
    graph_arc: Ints  # by arc: its number in the network's graph


class RouteTimes:
    """Reads a loading's link times along routes.

    Attributes
    ----------
    timings : list of Timing
        One for each class that has demand.
    actual : bool
        Whether some class reads a link when it is reached, not at departure.
    read_at : str or None
        Which vehicles stand for an interval; None if that differs by class.
    """

    def __init__(self, cells: Cells, travel_time: TravelTime, read_at: str | None) -> None:
        self.cells = cells
        self.timings = class_timings(cells, travel_time, read_at)
        self.actual = any(timing.reading.actual for timing in self.timings)
        read = {timing.read_at for timing in self.timings}
        self.read_at = read.pop() if len(read) == 1 else None
        self._graphs = {
            timing.user_class: _search_graph(cells.problem, timing.user_class)
            for timing in self.timings
        }

    def of_step(self, step: int) -> RouteTimes:
        """The same, if the vehicle of this step of each interval stood for it."""
        other = copy(self)
        other.timings = []
        for timing in self.timings:
            leave, actual = timing.every_step(self.cells).reading
            other.timings.append(timing._replace(reading=Sampling(leave[:, [step]], actual)))
        return other

    def timetable(self, traffic: Traffic, reading: Sampling | None = None) -> Timetable:
        """The loading's times as the kernels read them; by default for the first class."""
        layout = self.cells.layout
        leave, actual = reading or self.timings[0].reading
        time = np.ascontiguousarray(traffic.time.T, dtype=float)
        delayed = (time != layout.lag[:, None]).any(axis=1)
        return Timetable(time, layout.lag, delayed, layout.gate, leave.ravel(), actual)

    def times(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path and interval, in seconds."""
        return _mean(self.times_by_vehicle(paths, traffic))

    def times_by_vehicle(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path, interval and vehicle that stands for it, in seconds."""
        total = np.empty((len(paths), self.timings[0].reading.leave.size))
        for timing in self.timings:
            table = self.timetable(traffic, timing.reading)
            add_up = partial(path_times, table, paths.start, paths.links, total)
            workers.each(interruptible(add_up), _pieces(paths, timing.pairs, total.shape[1]))
        total *= self.cells.step
        return total.reshape(len(paths), *self.timings[0].reading.leave.shape)

    def paid_on_entry(self, paths: PathSet, traffic: Traffic, fares: list[Fare]) -> Floats | float:
        """By path and interval, in seconds: the sum of the fares' costs `on_entry`."""
        if all(fare.on_entry is None for fare in fares):
            return 0.0
        total = np.zeros((len(paths), fares[0].reading.leave.size))
        for fare in fares:
            if fare.on_entry is not None:
                table = self.timetable(traffic, fare.reading)
                add_up = partial(entry_sums, table, fare.on_entry, paths.start, paths.links, total)
                workers.each(interruptible(add_up), _pieces(paths, fare.pairs, total.shape[1]))
        return self.cells.step * _mean(total.reshape(len(paths), *fares[0].reading.leave.shape))

    def cheaper(self, traffic: Traffic, fares: list[Fare], known: Floats) -> tuple[Floats, PathSet]:
        """Search the whole network for routes that beat the `known` costs, by pair and interval.

        Returns the least costs in seconds, and of the routes that are cheaper those that gain most.
        They are distinct, and neighbouring intervals can use them too. Only intervals with demand,
        and only the classes of these fares, are searched for.
        """
        demand = self.cells.departures.rate
        step = self.cells.step
        least = known.copy()
        found = [_no_paths(len(known))]
        for fare in fares:
            if fare.is_time:
                least, paths = self.quicker(traffic, least, fare)
            else:
                routes = self.priced(traffic, fare, Sought.below(known / step, demand > 0))
                place = routes.pair, routes.interval
                np.minimum.at(least, place, step * routes.cost)
                paths = routes.best((known[place] - step * routes.cost) * demand[place], len(known))
            found.append(paths)
        return least, joined(found)

    def quicker(
        self, traffic: Traffic, known: Floats, fare: Fare | None = None
    ) -> tuple[Floats, PathSet]:
        """As `cheaper`, for one class whose cost is one vehicle's time; by default the first."""
        whose = fare or self.timings[0]
        table = self.timetable(traffic, whose.reading)
        arcs, origins, _ = self._graphs[whose.user_class]
        pairs = len(known)
        # Every interval counts a little, for callers who may move demand into it.
        trips = self.cells.departures.rate + 1e-300
        wanted = Wanted(trips, known / self.cells.step, ROUNDING, max(_NEW_PATHS // pairs, 1))
        least = np.full(known.shape, np.inf)
        # The nodes of one zone share its pairs, so they stay in one piece.
        zone_start = np.append(np.unique(origins.low, return_index=True)[1], len(origins.low))
        work = len(origins.low) * len(arcs.link) * len(table.leave) // 8
        pieces = [(zone_start[a], zone_start[b]) for a, b in workers.pieces(zone_start, work)]
        search = partial(fastest_routes, table, arcs, origins, wanted, least)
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

    def priced(self, traffic: Traffic, fare: Fare, trips: Sought) -> Candidates:
        """The cheapest routes of the fare's class, where they are below the limits of the trips."""
        problem = self.cells.problem
        table = self.timetable(traffic, fare.reading)
        arcs, origins, graph_arc = self._graphs[fare.user_class]
        on_arcs, on_entry = fare.filled(problem, len(table.lag))
        on_arcs = on_arcs[graph_arc]
        if fare.is_time_and_tolls and trips.lateness is None:
            search = partial(tolled_routes, table, arcs, origins, Priced(on_arcs, trips.limit))
            work = len(origins.low) * len(arcs.link) * len(table.leave)
            pieces = workers.pieces(np.arange(len(origins.low) + 1), work)
            return Candidates.read(workers.each(interruptible(search), pieces), trips)

        per_step = float(fare.counts_time)
        ordered = fare.rises_with_time and keeps_order(traffic.time) and not trips.reward_delay
        prices = Prices(fare.reading.leave, per_step, on_arcs, on_entry, ordered)
        longest = trips.limit.max(initial=0.0) if fare.counts_time else np.inf
        floors = floors_of(table, arcs, prices, longest)
        goals = list(trips.by_goal(problem, fare))

        def seek(n: int, _: int) -> Floats:
            own, sink, arriving = goals[n]
            first = np.searchsorted(origins.high, trips.pair[own], "right")
            until = np.searchsorted(origins.low, trips.pair[own], "right")
            at_sink = arriving.least_by_slot(floors.slots, floors.last)
            goal = Goal(sink, arriving, at_sink, own, first, until, trips.limit)
            return cheapest_routes(table, arcs, origins, prices, floors, goal)

        pieces = [(n, n + 1) for n in range(len(goals))]
        return Candidates.read(workers.each(interruptible(seek), pieces), trips)


def joined(sets: list[PathSet]) -> PathSet:
    """The paths of sets that have no pair in common."""
    filled = [paths for paths in sets if len(paths)]
    if len(filled) < 2:
        return (filled or sets)[0]
    pair, length, links = (
        np.concatenate(parts)
        for parts in zip(*((p.pair, np.diff(p.start), p.links) for p in filled), strict=True)
    )
    return PathSet.sorted(pair, starts(length), links, len(sets[0].pair_start) - 1)[0]


def _no_paths(pairs: int) -> PathSet:
    return PathSet(np.zeros(pairs + 1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int32))


def _mean(by_vehicle: Floats) -> Floats:
    return by_vehicle[..., 0] if by_vehicle.shape[2] == 1 else by_vehicle.mean(axis=2)


def _pieces(paths: PathSet, pairs: slice, departures: int) -> list[tuple[int, int]]:
    """Ranges that cover the paths of these pairs."""
    first, last = paths.pair_start[[pairs.start, pairs.stop]].tolist()
    start = paths.start[first : last + 1]
    ranges = workers.pieces(start, int(start[-1] - start[0]) * departures // 16)
    return [(first + a, first + b) for a, b in ranges]


def _search_graph(problem: Problem, user_class: int) -> _SearchGraph:
    network = problem.network
    graph = network.graph
    pairs = problem.pairs
    allowed = problem.user_classes.allowed[user_class]
    open_arcs = np.flatnonzero(network.open_arcs(allowed))
    out_start, order = grouped(graph.tail[open_arcs], graph.vertices)
    order = open_arcs[order]
    link = np.where(order < network.size, order, -1).astype(np.int32)
    arcs = Arcs(
        out_start,
        graph.tail[order].astype(np.int64),
        graph.head[order].astype(np.int64),
        link,
        np.append(network.head, -1)[link].astype(np.int64),
    )
    group = np.full(len(network.zone_ids) + 1, -1)  # by zone; the last is for nodes without one
    own = np.flatnonzero(pairs.user_class[pairs.group_start[:-1]] == user_class)
    group[pairs.origin[pairs.group_start[own]]] = own
    node_group = group[network.zone]
    nodes = np.flatnonzero(node_group >= 0)
    nodes = nodes[np.argsort(node_group[nodes], kind="stable")]
    link_start, links = grouped(network.tail[allowed], len(network.node_ids))
    first_start, places = gather(link_start, nodes)
    place = np.empty(len(graph.tail), np.int64)
    place[order] = np.arange(len(order))
    origins = Origins(
        nodes,
        first_start,
        place[np.flatnonzero(allowed)[links[places]]],
        pairs.group_start[node_group[nodes]],
        pairs.group_start[node_group[nodes] + 1],
        graph.sink[pairs.destination].astype(np.int64),
    )
    return _SearchGraph(arcs, origins, order)
