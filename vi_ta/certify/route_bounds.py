"""A lower bound on the cost of every loop-free route, whatever a link costs and when.

Where costs change in time, a later and dearer arrival at a junction can be the better one, and the
cheapest route is hard to find. So there are two stages.

1. A sweep backward through the steps (after Chabini, 1998) gives, for each vertex and step, a cost
   that no trip from there to the destination undercuts. It takes every link at its least cost within
   the step, and goes on from the cheapest step that the link can lead to. So a trip may gain up to
   a step on each link, to miss a toll say, and the sweep's steps are made short.
2. Routes are extended in order of their cost so far plus that bound (A*). The first to arrive is the
   cheapest. If the search is cut short, the least of the open routes' bounds still holds for all.

The search first admits loops, since it may then drop a route that another beats at some vertex. If
the best has a loop, it runs again without loops, and drops none. An arc whose cost can be negative
is lifted to zero for the sweep, and a route is credited with the lift of every arc it has not used.

Times and costs are in steps, and "link" includes the origin queues.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util import workers
from .._util.arrays import Bools, Floats, Index, Ints, grouped
from .._util.clock import interruptible
from .._util.compiled import in_place, inlined, kernel
from ..problem import Problem
from ..problem.fares import ArrivalCost, EntryCosts, Fare, Sampling, Sought, keeps_order

MAX_ROUTES = 50_000  # partial routes for one pair and interval: some tens of milliseconds
_RIVALS = 64  # the latest routes at a vertex, with which a new one is compared
_TIED_RIVALS = 4  # the same where only a tie beats it; routes that tie are taken in a row
_SWEPT = (
    3_000_000  # arcs times steps, up to which the sweep's steps are cut: 50 MB, and 20 ms a goal
)
_MAX_PARTS = 16  # of a step; the bound is then off by about a thirtieth of a step for each link
_TIE = 1e-11  # steps, within which two routes' sums differ by rounding


class _Roads(NamedTuple):
    """The arcs that are open to the class, and what they cost it."""

    out_start: Ints  # vertex v is left by the arcs out_arc[out_start[v]:out_start[v + 1]]
    out_arc: Ints
    head: Ints  # arc a is link a; any further arcs take no time
    node: Ints  # by link of the network: the node that it enters
    gate: Ints
    time: Floats  # by link and step
    lag: Floats
    per_step: float  # the cost of a step of travel
    on_arcs: Floats
    on_entry: EntryCosts
    lift: Floats  # by arc


class _Crossings(NamedTuple):
    """By step of the sweep and open arc, for all who enter within the step. The last step lasts for ever."""

    cost: Floats  # the least, lifted
    earliest: Ints  # the steps in which they leave
    latest: Ints
    tail: Ints  # by open arc
    head: Ints


class _Search(NamedTuple):
    """What the searches for one goal share, and their room for partial routes."""

    sink: int
    arriving: ArrivalCost
    bound: Floats  # by step of the sweep, and vertex
    parts: int  # steps of the sweep in one of the loading
    ordered: bool  # whether an earlier arrival at a vertex is never the worse
    vertex: Ints  # by route
    parent: Ints
    rival: Ints  # the route that was extended from the same vertex before it, or -1
    cost: Floats
    credit: Floats  # the lift of the arcs that it has not used
    clock: Floats  # by route and vehicle
    keys: Floats  # a binary heap of the open routes, by their bounds
    items: Ints
    newest: Ints  # by vertex: the last route that was extended from it, or -1


@kernel
def _sweep(steps: _Crossings, vertices: int, sink: int, at_sink: Floats) -> Floats:
    """By step and vertex, the bound. Arcs that are crossed within a step need several passes."""
    last = len(steps.cost) - 1
    bound = np.full((last + 1, vertices), np.inf)
    order = np.arange(len(steps.tail))
    for s in range(last, -1, -1):
        now = bound[s]
        now[sink] = at_sink[s]
        first_pass = True
        again = True
        while again:
            again = False
            for arc in order:
                earliest = steps.earliest[s, arc]
                if (first_pass or earliest == s) and steps.tail[arc] != sink:
                    onward = bound[earliest, steps.head[arc]]
                    for later in range(earliest + 1, steps.latest[s, arc] + 1):
                        onward = min(onward, bound[later, steps.head[arc]])
                    if steps.cost[s, arc] + onward < now[steps.tail[arc]]:
                        now[steps.tail[arc]] = steps.cost[s, arc] + onward
                        again = True
            first_pass = False
        if s == last:  # arcs that are near the sink come first, which saves passes
            order = np.argsort(now[steps.head])
    return bound


@inlined
def _between(table: Floats, row: Index, at: float) -> float:
    step = min(int(at), table.shape[1] - 2)
    part = min(at - step, 1.0)
    return float(table[row, step] + part * (table[row, step + 1] - table[row, step]))


@inlined
def _cross(roads: _Roads, link: Index, actual: bool, clock: Floats) -> float:
    """Move each vehicle's clock over the link. Returns their mean cost."""
    total = 0.0
    for j in range(len(clock)):
        taken = _between(roads.time, link, clock[j])
        beyond = clock[j] - (roads.time.shape[1] - 1)
        if beyond >= 0:  # after the table ends, the queue runs down
            taken = max(taken - beyond, roads.lag[link])
        total += roads.per_step * taken
        if roads.on_entry.row[link] >= 0:
            total += _between(roads.on_entry.table, roads.on_entry.row[link], clock[j])
        clock[j] += taken * actual
    return total / len(clock)


@inlined
def _promise(search: _Search, route: int) -> float:
    """The route's cost if it has arrived, and otherwise a bound on the cost of all that extend it."""
    v = search.vertex[route]
    moment, cost = search.arriving
    total = 0.0
    for at in search.clock[route]:
        if v == search.sink:
            n = 1  # becomes the first moment after the arrival, or the last
            beyond = len(moment) - 1
            while n < beyond:
                middle = (n + beyond) // 2
                n, beyond = (middle + 1, beyond) if moment[middle] <= at else (n, middle)
            part = min(max((at - moment[n - 1]) / (moment[n] - moment[n - 1]), 0.0), 1.0)
            total += cost[n - 1] + part * (cost[n] - cost[n - 1])
        else:
            step = int(min(at * search.parts, len(search.bound) - 1))
            total += search.bound[step, v] - search.credit[route]
    return float(search.cost[route] + total / search.clock.shape[1])


@inlined
def _is_beaten(search: _Search, route: int) -> bool:
    """Whether a route that was extended from the same vertex is as good for every way onward."""
    vehicles = search.clock.shape[1]
    other = search.newest[search.vertex[route]]
    for _ in range(_RIVALS if search.ordered else _TIED_RIVALS):
        if other < 0:
            break
        comparable = True
        ahead = 0.0  # the mean time by which the other is earlier, which it may lose again
        for j in range(vehicles):
            lead = search.clock[route, j] - search.clock[other, j]
            comparable &= lead >= -_TIE and (search.ordered or lead <= _TIE)
            ahead += lead / vehicles
        if comparable and search.cost[other] + ahead <= search.cost[route] + _TIE:
            return True
        other = search.rival[other]
    return False


@inlined
def _passes(search: _Search, route: Index, v: Index) -> bool:
    while route >= 0 and search.vertex[route] != v:
        route = search.parent[route]
    return bool(route >= 0)


@inlined
def _push(search: _Search, size: int, key: float, route: int) -> None:
    """Add a route to a heap of this size."""
    while size > 0 and search.keys[(size - 1) // 2] > key:
        search.keys[size] = search.keys[(size - 1) // 2]
        search.items[size] = search.items[(size - 1) // 2]
        size = (size - 1) // 2
    search.keys[size] = key
    search.items[size] = route


@inlined
def _drop_first(search: _Search, size: int) -> None:
    """Take the first route from the heap, which then has this size."""
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if search.keys[child + 1] < search.keys[child]:
            child += 1
        if search.keys[child] >= search.keys[size]:
            break
        search.keys[hole] = search.keys[child]
        search.items[hole] = search.items[child]
        hole = child
    search.keys[hole] = search.keys[size]
    search.items[hole] = search.items[size]


@in_place
def _best_first(
    roads: _Roads,
    search: _Search,
    start: tuple[int, Ints],
    reading: Sampling,
    k: int,
    limit: float,
    loops: bool,
) -> tuple[float, bool]:
    """A bound, up to the `limit`, on the cost from a node by its first links; and whether it is the
    cost of a loop-free route, or the limit."""
    origin, arcs = start
    links = len(roads.node)
    for v in range(len(search.newest)):
        search.newest[v] = -1
    # Routes with loops are countless, and this search is for where few are left unbeaten.
    room = len(search.vertex) if search.ordered or not loops else 2 * len(roads.head)
    size = 0
    count = 0
    route = -1
    bound = -np.inf
    while True:
        if count + len(arcs) > min(room, len(search.vertex)):
            return bound, False
        for arc in arcs:
            # A route that came back to its origin would have jumped the queue there.
            if arc < links and roads.node[arc] == origin:
                continue
            if not loops and _passes(search, route, roads.head[arc]):
                continue
            clock = search.clock[count]
            for j in range(len(clock)):
                clock[j] = search.clock[route, j] if route >= 0 else reading.leave[k, j]
            cost = roads.on_arcs[arc, k]
            if route < 0:
                cost += _cross(roads, roads.gate[arc], reading.actual, clock)
            if arc < links:
                cost += _cross(roads, arc, reading.actual, clock)
            search.vertex[count] = roads.head[arc]
            search.parent[count] = route
            search.cost[count] = cost + (search.cost[route] if route >= 0 else 0.0)
            search.credit[count] = search.credit[route] - roads.lift[arc]
            promise = _promise(search, count)
            if promise < limit:
                _push(search, size, promise, count)
                size += 1
                count += 1
        route = -1
        while route < 0 or (loops and _is_beaten(search, route)):
            if size == 0:
                return limit, True
            bound, route = search.keys[0], search.items[0]
            size -= 1
            _drop_first(search, size)
        v = search.vertex[route]
        if v == search.sink:
            while route >= 0 and not _passes(search, search.parent[route], search.vertex[route]):
                route = search.parent[route]
            return bound, route < 0
        search.rival[route] = search.newest[v]
        search.newest[v] = route
        arcs = roads.out_arc[roads.out_start[v] : roads.out_start[v + 1]]


@kernel
def _least(
    roads: _Roads, search: _Search, start: tuple[int, Ints], reading: Sampling, limit: Floats
) -> tuple[Floats, Bools]:
    """By interval: the bound from one origin node, and whether its search came to an end."""
    least = limit.copy()
    exact = np.ones(len(limit), np.bool_)
    subsidised = search.credit[-1] > 0  # then a loop may pay, again and again
    for k in range(len(limit)):
        if limit[k] > -np.inf:
            least[k] = -np.inf
            for attempt in range(int(subsidised), 2):
                bound, ended = _best_first(roads, search, start, reading, k, limit[k], attempt == 0)
                least[k] = max(least[k], bound)
                exact[k] = ended
                if ended:
                    break
    return least, exact


def _priced(
    problem: Problem, gate: Ints, time: Floats, lag: Floats, fare: Fare, last: int, parts: int
) -> tuple[_Roads, _Crossings]:
    """The sweep has so many `parts` of each step up to the `last`."""
    network = problem.network
    graph = network.graph
    links = network.size
    on_arcs, on_entry = fare.filled(problem, len(lag))
    per_step = float(fare.counts_time)

    def in_parts(by_step: Floats) -> Floats:
        part = np.arange(parts)[:, None] / parts
        inner = by_step[:-1, None] + part * np.diff(by_step, axis=0)[:, None]
        return np.vstack([inner.reshape(-1, links), by_step[-1]])

    taken = in_parts(time[: last + 1, :links])
    at_steps = per_step * taken + in_parts(on_entry.by_link(last + 1)[:links].T)
    ever_after = per_step * np.minimum(lag, time[last:].min(axis=0)) + on_entry.least_from(last)
    # Read at departure, a link is read at whole steps alone.
    onward = at_steps[1:] if fare.reading.actual else at_steps[:-1]
    end = last * parts
    cost = np.tile(on_arcs.min(axis=1), (end + 1, 1))
    cost[:, :links] += np.vstack([np.minimum(at_steps[:-1], onward), ever_after[:links]])
    leaving = np.tile(np.arange(end + 2.0)[:, None], len(graph.tail))
    leaving[:-1, :links] += taken * parts * fare.reading.actual
    earliest = np.minimum(leaving[:-1], leaving[1:]).clip(max=end).astype(np.int32)
    latest = np.ceil(np.maximum(leaving[:-1], leaving[1:]) - 1).clip(max=end).astype(np.int32)

    is_open = network.open_arcs(problem.user_classes.allowed[fare.user_class])
    arcs = np.flatnonzero(is_open)
    lift = np.maximum(-cost.min(axis=0), 0.0) * is_open
    out_start, order = grouped(graph.tail[arcs], graph.vertices)
    head = graph.head.astype(np.int64)
    by_link = np.ascontiguousarray(time.T, dtype=float)
    nodes = network.head.astype(np.int64)
    roads = _Roads(
        out_start, arcs[order], head, nodes, gate, by_link, lag, per_step, on_arcs, on_entry, lift
    )
    return roads, _Crossings(
        cost=np.ascontiguousarray((cost + lift)[:, arcs]),
        earliest=np.ascontiguousarray(earliest[:, arcs]),
        latest=np.ascontiguousarray(latest[:, arcs]),
        tail=graph.tail[arcs].astype(np.int64),
        head=head[arcs],
    )


def route_bounds(
    problem: Problem,
    gate: Ints,
    time: Floats,
    lag: Floats,
    fare: Fare,
    trips: Sought,
    max_routes: int = MAX_ROUTES,
) -> tuple[Floats, Bools]:
    """By row of `trips` and interval: the least cost of the fare's class, up to the limit.

    `time` is by step and link. Also returns where a search was cut short, so that the cost is only
    a lower bound.
    """
    network = problem.network
    vertices = network.graph.vertices
    # Any end is valid for the sweep. This one is as late as a trip within the limits mostly lasts.
    longest = trips.limit.max(initial=0.0) if fare.counts_time else np.inf
    last = int(min(fare.reading.leave.max() + longest * fare.reading.actual + 1, len(time) - 1))
    parts = int(np.clip(_SWEPT // (last * len(network.graph.tail)), 1, _MAX_PARTS))
    parts = parts if fare.reading.actual else 1
    roads, steps = _priced(problem, gate, time, lag, fare, last, parts)
    allowed = problem.user_classes.allowed[fare.user_class]
    ordered = fare.rises_with_time and keeps_order(time) and not trips.reward_delay
    least = trips.limit.copy()
    cut_short = np.zeros(least.shape, bool)
    room = max(max_routes, int(np.bincount(network.tail).max()))
    heed_the_clock = interruptible(lambda first, last: None)

    def seek(goal: tuple[Ints, int, ArrivalCost]) -> None:
        rows, sink, arriving = goal
        at_sink = arriving.least_by_slot(parts, last * parts)
        vertex, parent, rival, items = np.empty((4, room + 1), np.int64)
        cost, credit, keys = np.empty((3, room + 2))
        credit[-1] = roads.lift.sum()  # of a route that has no arc yet
        search = _Search(
            sink=sink,
            arriving=arriving,
            bound=_sweep(steps, vertices, sink, at_sink),
            parts=parts,
            ordered=ordered,
            vertex=vertex,
            parent=parent,
            rival=rival,
            cost=cost,
            credit=credit,
            clock=np.empty((room + 1, fare.reading.leave.shape[1])),
            keys=keys,
            items=items,
            newest=np.empty(vertices, np.int64),
        )
        for row in rows:
            heed_the_clock(row, row + 1)
            for node in np.flatnonzero(network.zone == problem.pairs.origin[trips.pair[row]]):
                start = int(node), np.flatnonzero((network.tail == node) & allowed)
                least[row], exact = _least(roads, search, start, fare.reading, least[row])
                cut_short[row] |= ~exact

    workers.over(seek, trips.by_goal(problem, fare))
    return least, cut_short
