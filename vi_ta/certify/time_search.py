"""Path costs and least times from a table of link times, for the dynamic certificate.

Nothing here is shared with the methods, whose search is a different algorithm. This one is
Dijkstra's, once for each origin node and departure, which is exact where links are first-in
first-out (Dreyfus, 1969). With tolls, it goes on from a vertex again whenever a later arrival there
has paid less than all earlier ones (Hansen, 1980). Any other cost goes to `route_bounds`.
"""

from __future__ import annotations

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np

from .._util import workers
from .._util.arrays import Floats, Index, Ints, grouped
from .._util.clock import interruptible
from .._util.compiled import inlined, kernel
from ..problem import Problem
from ..problem.fares import Fare, Sought
from ..problem.paths import PathSet
from .route_bounds import route_bounds

_PIECE = 2_000_000  # arcs times departures: about 50 ms of searching


class _Times(NamedTuple):
    time: Floats  # by link or origin queue, and step; in steps
    lag: Floats  # the free-flow time
    gate: Ints  # by link: its origin queue
    leave: Floats
    actual: bool


class _Graph(NamedTuple):
    out_start: Ints  # vertex v is left by the arcs out_arc[out_start[v]:out_start[v + 1]]
    out_arc: Ints
    arc_head: Ints  # arc a is link a; any further arcs take no time
    link_tail: Ints  # nodes of the network
    link_head: Ints


@inlined
def _interpolated(table: Floats, link: Index, at: float) -> float:
    step = min(int(at), table.shape[1] - 2)
    part = min(at - step, 1.0)
    return float(table[link, step] + part * (table[link, step + 1] - table[link, step]))


@inlined
def _taken(times: _Times, link: Index, at: float) -> float:
    """The time of a vehicle that enters at `at`. After the table ends, the queue runs down."""
    taken = _interpolated(times.time, link, at)
    beyond = at - (times.time.shape[1] - 1)
    return float(max(taken - beyond, times.lag[link])) if beyond >= 0 else taken


@kernel
def _add_up(
    times: _Times, paths: tuple[Ints, Ints], cost: Floats, per_step: float, first: int, last: int
) -> Floats:
    start, links = paths
    total = np.zeros((last - first, len(times.leave)))
    clock = np.empty(len(times.leave))
    for p in range(first, last):
        for k in range(len(clock)):
            clock[k] = times.leave[k]
        for n in range(start[p] - 1, start[p + 1]):
            link = np.int64(links[n]) if n >= start[p] else times.gate[links[n + 1]]
            for k in range(len(clock)):
                taken = _taken(times, link, clock[k])
                saved = _interpolated(times.time, link, clock[k]) - taken
                total[p - first, k] += _interpolated(cost, link, clock[k]) - per_step * saved
                clock[k] += taken * times.actual
    return total


def path_costs(
    paths: PathSet,
    gate: Ints,
    time: Floats,
    lag: Floats,
    cost: Floats,
    leave: Floats,
    actual: bool,
    per_step: float,
) -> Floats:
    """By path and departure, the sum of `cost`, which like `time` is by step and link.

    Beyond the tables a link's queue runs down, and each step that it loses saves `per_step`.
    """
    times = _Times(np.ascontiguousarray(time.T, dtype=float), lag, gate, leave, actual)
    by_link = np.ascontiguousarray(cost.T, dtype=float)
    add_up = partial(_add_up, times, (paths.start, paths.links), by_link, per_step)
    pieces = workers.pieces(paths.start, len(paths.links) * len(leave) // 4)
    return np.concatenate(workers.each(interruptible(add_up), pieces))


@kernel
def _search(times: _Times, graph: _Graph, node: int, sinks: Ints, known: Floats) -> Floats:
    """By sink and departure, the least time from `node`, or `known` if that is less."""
    links = len(graph.link_tail)
    first_links = np.flatnonzero(graph.link_tail == node)
    least = known.copy()
    label = np.empty(len(graph.out_start) - 1)
    for k, leave in enumerate(times.leave):
        for v in range(len(label)):
            label[v] = np.inf
        heap = [(np.inf, 0)]
        for a in first_links:
            spent = _taken(times, times.gate[a], leave)
            spent += _taken(times, a, leave + spent * times.actual)
            if graph.link_head[a] != node and spent < label[graph.arc_head[a]]:
                label[graph.arc_head[a]] = spent
                heapq.heappush(heap, (spent, graph.arc_head[a]))
        enough = 0.0
        for w in range(len(sinks)):
            enough = max(enough, known[w, k])
        while heap[0][0] < enough:
            spent, u = heapq.heappop(heap)
            if spent > label[u]:
                continue
            for arc in graph.out_arc[graph.out_start[u] : graph.out_start[u + 1]]:
                v = graph.arc_head[arc]
                # A route that came back to its origin would have jumped the queue there.
                if label[v] <= spent or (arc < links and graph.link_head[arc] == node):
                    continue
                reach = spent
                if arc < links:
                    reach += _taken(times, arc, leave + spent * times.actual)
                if reach < label[v]:
                    label[v] = reach
                    heapq.heappush(heap, (reach, v))
        for w in range(len(sinks)):
            least[w, k] = min(least[w, k], label[sinks[w]])
    return least


@kernel
def _tolled_search(
    times: _Times, graph: _Graph, node: int, sinks: Ints, toll: Floats, known: Floats
) -> Floats:
    """As `_search`, for time plus a `toll` by arc and departure that is never negative."""
    links = len(graph.link_tail)
    first_links = np.flatnonzero(graph.link_tail == node)
    least = known.copy()
    least_paid = np.empty(len(graph.out_start) - 1)
    least_cost = np.empty(len(least_paid))
    for k, leave in enumerate(times.leave):
        least_paid[:] = np.inf
        least_cost[:] = np.inf
        heap = [(np.inf, 0.0, 0)]
        for a in first_links:
            spent = _taken(times, times.gate[a], leave)
            spent += _taken(times, a, leave + spent * times.actual)
            if graph.link_head[a] != node:
                heapq.heappush(heap, (spent, toll[a, k], graph.arc_head[a]))
        enough = 0.0
        for w in range(len(sinks)):
            enough = max(enough, known[w, k])
        while heap[0][0] < enough:
            spent, paid, u = heapq.heappop(heap)
            if paid >= least_paid[u] or spent + paid >= enough:
                continue
            least_paid[u] = paid
            least_cost[u] = min(least_cost[u], spent + paid)
            for arc in graph.out_arc[graph.out_start[u] : graph.out_start[u + 1]]:
                v = graph.arc_head[arc]
                if arc >= links:
                    heapq.heappush(heap, (spent, paid + toll[arc, k], v))
                elif paid + toll[arc, k] < least_paid[v] and graph.link_head[arc] != node:
                    reach = spent + _taken(times, arc, leave + spent * times.actual)
                    heapq.heappush(heap, (reach, paid + toll[arc, k], v))
        for w in range(len(sinks)):
            least[w, k] = min(least[w, k], least_cost[sinks[w]])
    return least


def _graph(problem: Problem, user_class: int) -> _Graph:
    """Without the links that are closed to the class."""
    network = problem.network
    allowed = problem.user_classes.allowed[user_class]
    arcs = np.flatnonzero(network.open_arcs(allowed))
    out_start, order = grouped(network.graph.tail[arcs], network.graph.vertices)
    return _Graph(
        out_start,
        arcs[order],
        network.graph.head.astype(np.int64),
        np.where(allowed, network.tail, -1).astype(np.int64),
        network.head.astype(np.int64),
    )


def least_times(
    problem: Problem,
    gate: Ints,
    time: Floats,
    lag: Floats,
    leave: Floats,
    actual: bool,
    known: Floats,
    toll: Floats | None = None,
) -> Floats:
    """By pair and departure, the least time in steps over all routes, up to the `known` one.

    A `toll`, by arc of the graph and departure, is added to the time. Pairs whose known times are
    all zero or less are not searched for.
    """
    network = problem.network
    pairs = problem.pairs
    times = _Times(np.ascontiguousarray(time.T, dtype=float), lag, gate, leave, actual)
    least = known.copy()
    groups = np.flatnonzero(np.maximum.reduceat(known.max(axis=1), pairs.group_start[:-1]) > 0)
    classes = np.unique(pairs.user_class[pairs.group_start[groups]])
    graphs = {user_class: _graph(problem, user_class) for user_class in classes}

    def piece(first: int, last: int) -> None:
        for group in groups[first:last]:
            own = slice(*pairs.group_start[group : group + 2])
            sinks = network.graph.sink[pairs.destination[own]].astype(np.int64)
            for node in np.flatnonzero(network.zone == pairs.origin[own.start]):
                start = times, graphs[pairs.user_class[own.start]], int(node), sinks
                if toll is None:
                    least[own] = _search(*start, least[own])
                else:
                    least[own] = _tolled_search(*start, toll, least[own])

    # Pieces of even work, each short enough for a time limit to hold.
    size = max(_PIECE // (len(leave) * len(network.graph.head)), 1)
    workers.each(interruptible(piece), [(n, n + size) for n in range(0, len(groups), size)])
    return least


def trip_sums(
    paths: PathSet, gate: Ints, time: Floats, lag: Floats, fare: Fare
) -> tuple[Floats, Floats]:
    """For the paths of the fare's class, in steps: the travel time by path, interval and vehicle;
    and by path and interval, the mean of what is paid on entering links."""
    first, last = paths.pair_start[[fare.pairs.start, fare.pairs.stop]]
    own = PathSet(np.array([0, last - first]), paths.start[first : last + 1], paths.links)
    leave, actual = fare.reading

    def added(cost: Floats, per_step: float) -> Floats:
        total = path_costs(own, gate, time, lag, cost, leave.ravel(), actual, per_step)
        return total.reshape(len(own), *leave.shape)

    taken = added(time, 1.0)
    if fare.on_entry is None:
        return taken, np.zeros(taken.shape[:2])
    return taken, added(fare.on_entry.by_link(fare.on_entry.table.shape[1]).T, 0.0).mean(axis=2)


def least_costs_in_time(
    problem: Problem, gate: Ints, time: Floats, lag: Floats, fares: list[Fare], known: Floats
) -> tuple[Floats, int]:
    """By pair and interval, in steps: the `known` costs, lowered to the least over all routes.

    Also returns how many of them are only lower bounds, since their search was cut short.
    """
    least = known.copy()
    cut_short = 0
    for fare in fares:
        own = np.zeros((len(known), 1), bool)
        own[fare.pairs] = True
        trips = Sought.below(known, own)
        if fare.is_time_and_tolls:
            leave, actual = fare.reading
            times = gate, time, lag, leave.ravel(), actual
            found = least_times(problem, *times, trips.limit, fare.on_arcs)
        else:
            found, cut = route_bounds(problem, gate, time, lag, fare, trips)
            cut_short += int(cut.sum())
        np.copyto(least, found, where=found < trips.limit)
    return least, cut_short
