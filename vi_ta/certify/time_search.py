"""Path costs and least times from a table of link times, for the dynamic certificate.

Nothing here is shared with the methods, whose search is a different algorithm. This one is
Dijkstra's, once for each origin node and departure, which is exact where links are first-in
first-out (Dreyfus, 1969). With tolls, it goes on from a vertex again whenever a later arrival there
has paid less than all earlier ones (Hansen, 1980).
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._util import workers
from .._util.arrays import Floats, Index, Ints, grouped
from .._util.clock import interruptible
from .._util.compiled import inlined, kernel
from ..problem import Problem
from ..problem.paths import PathSet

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
    arc_head: Ints  # arc a is link a; any further arcs are free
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
def _fronts(
    times: _Times, graph: _Graph, node: int, sinks: Ints, toll: Floats, limit: Floats
) -> Floats:
    """Rows of sink, departure, time and toll: the arrivals from `node` that none beats in both."""
    links = len(graph.link_tail)
    first_links = np.flatnonzero(graph.link_tail == node)
    place = np.full(len(graph.out_start) - 1, -1)
    for w in range(len(sinks)):
        place[sinks[w]] = w
    least_paid = np.empty(len(place))
    found = [0.0 for _ in range(0)]
    for k, leave in enumerate(times.leave):
        least_paid[:] = np.inf
        heap = [(np.inf, 0.0, 0)]
        for a in first_links:
            spent = _taken(times, times.gate[a], leave)
            spent += _taken(times, a, leave + spent * times.actual)
            if graph.link_head[a] != node:
                heapq.heappush(heap, (spent, toll[a, k], graph.arc_head[a]))
        enough = 0.0
        for w in range(len(sinks)):
            enough = max(enough, limit[w, k])
        while heap[0][0] < enough:
            spent, paid, u = heapq.heappop(heap)
            if paid >= least_paid[u] or spent + paid >= enough:
                continue
            least_paid[u] = paid
            if place[u] >= 0 and spent + paid < limit[place[u], k]:
                for value in (float(place[u]), float(k), spent, paid):
                    found.append(value)
            for arc in graph.out_arc[graph.out_start[u] : graph.out_start[u + 1]]:
                v = graph.arc_head[arc]
                if arc >= links:
                    heapq.heappush(heap, (spent, paid, v))
                elif paid + toll[arc, k] < least_paid[v] and graph.link_head[arc] != node:
                    reach = spent + _taken(times, arc, leave + spent * times.actual)
                    heapq.heappush(heap, (reach, paid + toll[arc, k], v))
    return np.array(found).reshape(-1, 4)


def _graph(problem: Problem) -> _Graph:
    network = problem.network
    return _Graph(
        *grouped(network.graph.tail, network.graph.vertices),
        network.graph.head.astype(np.int64),
        network.tail.astype(np.int64),
        network.head.astype(np.int64),
    )


def _from_each_origin(
    problem: Problem, departures: int, search: Callable[[int, slice, Ints], None]
) -> None:
    """Call `search` with each origin node, its zone's pairs, and their sinks."""
    network = problem.network
    pairs = problem.pairs

    def piece(first: int, last: int) -> None:
        for group in range(first, last):
            own = slice(*pairs.group_start[group : group + 2])
            sinks = network.graph.sink[pairs.destination[own]].astype(np.int64)
            for node in np.flatnonzero(network.zone == pairs.origin[own.start]):
                search(int(node), own, sinks)

    # Pieces of even work, each short enough for a time limit to hold.
    groups = len(pairs.group_start) - 1
    size = max(_PIECE // (departures * len(network.graph.head)), 1)
    pieces = [(first, min(first + size, groups)) for first in range(0, groups, size)]
    workers.each(interruptible(piece), pieces)


def least_times(
    problem: Problem,
    gate: Ints,
    time: Floats,
    lag: Floats,
    leave: Floats,
    actual: bool,
    known: Floats,
) -> Floats:
    """By pair and departure, the least time in steps over all routes, up to the `known` one."""
    times = _Times(np.ascontiguousarray(time.T, dtype=float), lag, gate, leave, actual)
    graph = _graph(problem)
    least = known.copy()

    def search(node: int, own: slice, sinks: Ints) -> None:
        least[own] = _search(times, graph, node, sinks, least[own])

    _from_each_origin(problem, len(leave), search)
    return least


def tolled_arrivals(
    problem: Problem,
    gate: Ints,
    time: Floats,
    lag: Floats,
    leave: Floats,
    actual: bool,
    toll: Floats,
    limit: Floats,
) -> tuple[Ints, Ints, Floats, Floats]:
    """Pairs, departures, times and tolls, in steps. Any route whose time plus toll is below the
    `limit` is matched or beaten in both by one of these.

    `toll` is by link and departure. A route is credited with every subsidy, whether it passes the
    link or not.
    """
    times = _Times(np.ascontiguousarray(time.T, dtype=float), lag, gate, leave, actual)
    graph = _graph(problem)
    subsidy = np.minimum(toll, 0.0).sum(axis=0)
    charged = np.maximum(toll, 0.0)
    found = []

    def search(node: int, own: slice, sinks: Ints) -> None:
        rows = _fronts(times, graph, node, sinks, charged, limit[own] - subsidy)
        found.append(rows + [own.start, 0, 0, 0])

    _from_each_origin(problem, len(leave), search)
    pair, departure, spent, paid = np.concatenate(found).T
    return pair.astype(int), departure.astype(int), spent, paid + subsidy[departure.astype(int)]
