"""The methods' search for routes under any cost: tolls by time, a user's link cost, or a mean.

A sweep from the destination gives each vertex, for each short slot of time, a floor under its cost to
go. A depth-first search that follows the floors finds a cheap route at once, and then has few others
to rule out. Where a detour would dodge a toll they can be very many. A search that is cut short is
then made again with a lower cost to beat, by bisection, since that rules out more.

Times and costs are in steps, and "link" includes the origin queues.
"""

import heapq
from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, Index, Ints, grouped
from .._util.compiled import helper, in_place, inlined, kernel
from ..problem.fares import ArrivalCost, EntryCosts
from .times import Arcs, Origins, Timetable

_MAX_ROUTES = 20_000  # partial routes, after which a search is cut short: some milliseconds
_TRIES = 8  # searches for one pair and interval; the last is within 1% of the first one's range
_SWEPT = 3_000_000  # arcs times slots, up to which a step is cut into slots: about 10 ms a goal
_MAX_SLOTS = 16  # of a step; the floors then gain a trip a thirtieth of a step on each link
_TIE = 1e-11  # steps, within which two sums differ by rounding


class Prices(NamedTuple):
    """What a class pays."""

    leave: Floats  # by interval and vehicle that stands for it
    per_step: float  # the cost of a step of travel
    on_arcs: Floats  # by arc and interval
    on_entry: EntryCosts
    ordered: bool  # whether an earlier arrival at a vertex is never the worse


class Floors(NamedTuple):
    """What the sweep reads: costs that no interval undercuts, lifted so that none is negative."""

    in_start: Ints  # vertex v is entered by the arcs in_arc[in_start[v]:in_start[v + 1]]
    in_arc: Ints
    slots: int  # in a step
    last: int  # the slot that lasts for ever
    by_arc: Floats  # with the lift; on a link that never changes, with its cost too
    lift: Floats  # by arc
    lag: Floats  # by arc: the slots that it takes, if it never changes
    row: Ints  # by arc: its row of the tables below, or -1 if it never changes
    cost: Floats  # by row and slot: the least for those who enter within it
    earliest: Ints  # likewise: the slots in which they leave
    latest: Ints


def floors_of(table: Timetable, arcs: Arcs, prices: Prices, longest: float) -> Floors:
    """For trips that mostly take no more than `longest`."""
    steps = int(min(prices.leave.max() + longest * table.actual + 1, table.time.shape[1] - 1))
    slots = int(np.clip(_SWEPT // (steps * len(arcs.link)), 1, _MAX_SLOTS)) if table.actual else 1
    last = steps * slots
    changes = np.append(table.delayed | (prices.on_entry.row >= 0), False)[arcs.link]
    link = arcs.link[changes]
    step, part = np.divmod(np.arange(last + 1) / slots, 1.0)
    before = step.astype(int)

    def by_slot(by_step: Floats) -> Floats:
        start = by_step[:, before]
        return np.asarray(start + part * (by_step[:, np.minimum(before + 1, steps)] - start))

    time = by_slot(table.time[link])
    cost = prices.per_step * time + by_slot(prices.on_entry.by_link(steps + 1)[link])
    if table.actual:  # otherwise a link is read at whole steps alone
        cost[:, :-1] = np.minimum(cost[:, :-1], cost[:, 1:])
    fastest = np.minimum(table.lag, table.time[:, steps:].min(axis=1))
    cost[:, -1] = (prices.per_step * fastest + prices.on_entry.least_from(steps))[link]
    leaving = np.pad(np.arange(last + 1) + time * slots * table.actual, ((0, 0), (0, 1)), "edge")
    earliest = np.minimum(leaving[:, :-1], leaving[:, 1:]).clip(max=last)
    latest = np.ceil(np.maximum(leaving[:, :-1], leaving[:, 1:]) - 1).clip(earliest, last)

    lag = np.append(table.lag, 0.0)[arcs.link]
    by_arc = prices.on_arcs.min(axis=1) + prices.per_step * lag * ~changes
    lowest = by_arc.copy()
    lowest[changes] += cost.min(axis=1)
    lift = np.maximum(-lowest, 0.0)
    return Floors(
        *grouped(arcs.head, len(arcs.out_start) - 1),
        slots=slots,
        last=last,
        by_arc=by_arc + lift,
        lift=lift,
        lag=lag * slots * table.actual,
        row=np.where(changes, np.cumsum(changes) - 1, -1),
        cost=np.ascontiguousarray(cost),
        earliest=earliest.astype(np.uint32, "C"),
        latest=latest.astype(np.uint32, "C"),
    )


class Goal(NamedTuple):
    """The trips that end alike."""

    sink: int
    arriving: ArrivalCost
    at_sink: Floats  # the least of that cost in each slot
    row: Ints  # by trip: its row of `limit`
    first: Ints  # it starts at one of the origins from first to last
    last: Ints
    limit: Floats  # by row and interval


class _Stack(NamedTuple):
    """The partial routes that wait, with the most promising last; and the route at hand."""

    arc: Ints
    depth: Ints
    values: Floats  # the promise, the cost and the unused lift, and then each vehicle's clock
    route: Ints  # by depth: its arc
    on_route: Bools  # by vertex
    seen: Floats  # by vertex: the values of the last route that was extended from it
    seen_in: Ints  # by vertex: the search in which that was
    now: Floats  # the values of the route at hand


_PROMISE, _COST, _CREDIT, _CLOCK = range(4)


@inlined
def _time(table: Timetable, i: Index, at: float) -> float:
    last = table.time.shape[1] - 1
    s = int(at)
    if s >= last:
        return float(max(table.lag[i], table.time[i, last] - (at - last)))
    return float(table.time[i, s] + (at - s) * (table.time[i, s + 1] - table.time[i, s]))


@inlined
def _on_entry(costs: EntryCosts, i: Index, at: float) -> float:
    row = costs.row[i]
    if row < 0:
        return 0.0
    s = int(at)
    if s >= costs.table.shape[1] - 1:
        return float(costs.table[row, -1])
    return float(costs.table[row, s] + (at - s) * (costs.table[row, s + 1] - costs.table[row, s]))


@in_place
def entry_sums(
    table: Timetable,
    costs: EntryCosts,
    start: Ints,
    links: Ints,
    total: Floats,
    first: int,
    last: int,
) -> None:
    """Set `total`, by path and departure, to what is paid on entering the path's links."""
    for p in range(first, last):
        end = start[p + 1]
        while end > start[p] and costs.row[links[end - 1]] < 0:
            end -= 1
        for k in range(len(table.leave)):
            at = table.leave[k]
            paid = 0.0
            for n in range(start[p] - 1, end):
                i = np.int64(links[n]) if n >= start[p] else table.gate[links[n + 1]]
                paid += _on_entry(costs, i, at)
                at += (_time(table, i, at) if table.delayed[i] else table.lag[i]) * table.actual
            total[p, k] = paid


@in_place
def _lower(floors: Floors, arc: int, onward: Floats, own: Floats) -> bool:
    """Lower the floors of the arc's tail by way of its head's. Returns whether any has fallen."""
    toll = floors.by_arc[arc]
    row = floors.row[arc]
    fallen = 0
    if row >= 0:
        cost, earliest, latest = floors.cost[row], floors.earliest[row], floors.latest[row]
        for s in range(len(own)):
            least = min(onward[earliest[s]], onward[latest[s]])
            for between in range(earliest[s] + 1, latest[s]):
                least = min(least, onward[between])
            fallen += toll + cost[s] + least < own[s] - _TIE
            own[s] = min(own[s], toll + cost[s] + least)
        return fallen > 0
    sooner = onward[min(int(floors.lag[arc]), floors.last) :]
    later = onward[min(int(np.ceil(floors.lag[arc])), floors.last) :]
    for s in range(len(later)):
        floor = toll + min(sooner[s], later[s])
        fallen += floor < own[s] - _TIE
        own[s] = min(own[s], floor)
    for s in range(len(later), len(own)):
        fallen += toll + onward[floors.last] < own[s] - _TIE
        own[s] = min(own[s], toll + onward[floors.last])
    return fallen > 0


@helper
def _sweep(arcs: Arcs, floors: Floors, goal: Goal) -> Floats:
    """By vertex and slot, the floor. A label-correcting search carries all slots at once."""
    vertices = len(arcs.out_start) - 1
    to_go = np.full((vertices, floors.last + 1), np.inf)
    _copy(goal.at_sink, to_go[goal.sink])
    waiting = np.zeros(vertices, np.bool_)
    # In rounds, since loops that wait for a toll to end would otherwise be scanned again and again.
    scanned_in = np.full(vertices, -1)
    heap = [(0, 0.0, goal.sink)]
    while len(heap) > 0:
        now, _, v = heapq.heappop(heap)
        waiting[v] = False
        scanned_in[v] = now
        for arc in floors.in_arc[floors.in_start[v] : floors.in_start[v + 1]]:
            u = arcs.tail[arc]
            if u == goal.sink or u == v:
                continue
            if _lower(floors, arc, to_go[v], to_go[u]) and not waiting[u]:
                waiting[u] = True
                key = to_go[u, floors.last // 4] + to_go[u, floors.last // 2]
                heapq.heappush(heap, (max(now, scanned_in[u] + 1), key, u))
    return to_go


@inlined
def _cross(table: Timetable, prices: Prices, i: Index, values: Floats) -> None:
    """Move each vehicle's clock over link i, and add their mean cost."""
    total = 0.0
    for j in range(_CLOCK, len(values)):
        time = _time(table, i, values[j])
        total += prices.per_step * time + _on_entry(prices.on_entry, i, values[j])
        values[j] += time * table.actual
    values[_COST] += total / (len(values) - _CLOCK)


@inlined
def _promise(floors: Floors, to_go: Floats, goal: Goal, v: Index, values: Floats) -> float:
    """The cost of a route that has arrived, or else the least that it can come to."""
    moment, cost = goal.arriving
    total = 0.0
    for at in values[_CLOCK:]:
        if v != goal.sink:
            total += to_go[v, int(min(at * floors.slots, floors.last))] - values[_CREDIT]
            continue
        before = 0
        after = len(moment) - 1
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if moment[middle] <= at else (before, middle)
        part = min(max((at - moment[before]) / (moment[after] - moment[before]), 0.0), 1.0)
        total += cost[before] + part * (cost[after] - cost[before])
    return float(values[_COST] + total / (len(values) - _CLOCK))


@inlined
def _no_better(values: Floats, other: Floats, ordered: bool) -> bool:
    behind = 0.0
    for j in range(_CLOCK, len(values)):
        if values[j] < other[j] - _TIE or (values[j] > other[j] + _TIE and not ordered):
            return False
        behind += values[j] - other[j]
    return bool(values[_COST] - behind / (len(values) - _CLOCK) >= other[_COST] - _TIE)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@inlined
def _sink_in(stack: _Stack, place: int, bottom: int) -> None:
    """Move the entry at `place` below those of its siblings that promise more."""
    while place > bottom and stack.values[place, _PROMISE] > stack.values[place - 1, _PROMISE]:
        stack.arc[place], stack.arc[place - 1] = stack.arc[place - 1], stack.arc[place]
        values = stack.values
        for j in range(values.shape[1]):
            values[place, j], values[place - 1, j] = values[place - 1, j], values[place, j]
        place -= 1


@in_place
def _depth_first(
    table: Timetable,
    arcs: Arcs,
    prices: Prices,
    floors: Floors,
    to_go: Floats,
    goal: Goal,
    stack: _Stack,
    start: tuple[int, Ints, int, int, float],
    limit: float,
    best: Ints,
) -> tuple[float, int, float]:
    """The least cost below the `limit`; how many arcs of `best` are its route, or 0; and the least
    promise of the routes that still wait, which is infinite unless the search was cut short.

    `start` is the origin node, its first arcs, the interval, the search's number, and all lifts.
    """
    origin, first_arcs, k, number, credit = start
    now = stack.now
    now[_COST] = 0.0
    now[_CREDIT] = credit
    _copy(prices.leave[k], now[_CLOCK:])
    subsidised = credit > 0  # then it matters which arcs a route has used
    size = depth = length = 0
    low, high = 0, len(first_arcs)
    for _ in range(_MAX_ROUTES):
        bottom = size
        for n in range(low, high):
            arc = n if depth else first_arcs[n]
            if arcs.node[arc] == origin or stack.on_route[arcs.head[arc]]:
                continue
            values = stack.values[size]
            _copy(now, values)
            a = np.int64(arcs.link[arc])
            for leg in range(depth > 0, 1 + (a >= 0)):  # the origin queue, and the link
                _cross(table, prices, a if leg else table.gate[a], values)
            values[_COST] += prices.on_arcs[arc, k]
            values[_CREDIT] -= floors.lift[arc]
            values[_PROMISE] = _promise(floors, to_go, goal, arcs.head[arc], values)
            if values[_PROMISE] < limit:
                stack.arc[size] = arc
                stack.depth[size] = depth
                _sink_in(stack, size, bottom)
                size += 1
        low = high = 0
        if size == 0:
            break
        size -= 1
        while depth > stack.depth[size]:
            depth -= 1
            stack.on_route[arcs.head[stack.route[depth]]] = False
        _copy(stack.values[size], now)
        v = arcs.head[stack.arc[size]]
        stack.route[depth] = stack.arc[size]
        if now[_PROMISE] >= limit - _TIE * (length > 0):
            continue
        if v == goal.sink:
            limit = now[_PROMISE]
            length = depth + 1
            for n in range(length):
                best[n] = stack.route[n]
        elif (
            subsidised
            or stack.seen_in[v] != number
            or not _no_better(now, stack.seen[v], prices.ordered)
        ):
            stack.seen_in[v] = number
            _copy(now, stack.seen[v])
            stack.on_route[v] = True
            depth += 1
            low, high = arcs.out_start[v], arcs.out_start[v + 1]
    for n in range(depth):
        stack.on_route[arcs.head[stack.route[n]]] = False
    unsearched = np.inf
    for n in range(size):
        unsearched = min(unsearched, stack.values[n, _PROMISE])
    if high > low:
        unsearched = min(unsearched, now[_PROMISE])
    return limit, length, unsearched


@helper
def _record(found: list[float], whose: tuple[int, int, float], arcs: Arcs, route: Ints) -> None:
    for value in (float(whose[0]), float(whose[1]), whose[2], 0.0):
        found.append(value)
    count = len(found) - 1
    for n in range(len(route) - 1, -1, -1):
        if arcs.link[route[n]] >= 0:
            found.append(float(arcs.link[route[n]]))
            found[count] += 1


@kernel
def cheapest_routes(
    table: Timetable, arcs: Arcs, origins: Origins, prices: Prices, floors: Floors, goal: Goal
) -> Floats:
    """The cheapest loop-free routes of the goal's trips, where they are within the limits.

    Each is given as its row, interval, cost and number of links, and then its links from the last to
    the first.
    """
    to_go = _sweep(arcs, floors, goal)
    vertices = len(to_go)
    width = _CLOCK + prices.leave.shape[1]
    room = 2 * len(arcs.link) + 1
    stack = _Stack(
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty((room, width)),
        np.empty(vertices + 1, np.int64),
        np.zeros(vertices, np.bool_),
        np.empty((vertices, width)),
        np.zeros(vertices, np.int64),
        np.empty(width),
    )
    best = np.empty(vertices + 1, np.int64)
    credit = floors.lift.sum()
    found = [0.0 for _ in range(0)]
    number = 0
    for trip, row in enumerate(goal.row):
        for k in range(len(prices.leave)):
            limit = goal.limit[row, k]
            for o in range(goal.first[trip], goal.last[trip] if limit > -np.inf else 0):
                first_arcs = origins.first_arc[origins.first_start[o] : origins.first_start[o + 1]]
                low = -np.inf  # a cost that no route undercuts
                high = aim = limit  # and one that too many promise to
                for _ in range(_TRIES):
                    number += 1
                    start = origins.node[o], first_arcs, k, number, credit
                    cost, length, unsearched = _depth_first(
                        table, arcs, prices, floors, to_go, goal, stack, start, aim, best
                    )
                    if length:
                        limit = cost
                        _record(found, (row, k, cost), arcs, best[:length])
                    low = max(low, min(unsearched, cost))
                    high = cost if unsearched < cost else high
                    if low >= limit:
                        break
                    aim = (low + high) / 2
    return np.array(found)
