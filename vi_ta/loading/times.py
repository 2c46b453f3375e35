"""Link times from a loading's record, path times from link times, and the search for faster paths.

All times are in steps. "Link" includes the origin queues, as in `Layout`.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, Index, Ints
from .._util.compiled import helper, inlined, kernel

_ROUNDING = 1e-13  # the relative error of a sum over the steps of a loading


class Curves(NamedTuple):
    """What link times are made from."""

    inflow: Floats  # by step and link
    service: Floats  # likewise
    lag: Floats  # by link
    last_service: Floats  # by link: the rate at which it is served after the record ends


class Timetable(NamedTuple):
    """Link times, and how a trip reads them."""

    time: Floats  # by link and step
    lag: Floats
    delayed: Bools  # by link: whether its time ever differs from `lag`
    gate: Ints
    leave: Floats  # the departure times
    actual: bool  # whether a link is read when it is reached, not at departure


class Arcs(NamedTuple):
    """The graph that routes run on, by arc in order of tail."""

    out_start: Ints  # by vertex
    tail: Ints
    head: Ints
    link: Ints  # or -1
    node: Ints  # the node of the network that the link enters, or -1


class Origins(NamedTuple):
    """The nodes at which trips start."""

    node: Ints
    first_start: Ints  # origin o is left by the arcs first_arc[first_start[o]:first_start[o + 1]]
    first_arc: Ints
    low: Ints  # its zone has the pairs low[o] to high[o]
    high: Ints
    sink: Ints  # by pair


class Wanted(NamedTuple):
    """Which routes a search should return."""

    trips: Floats  # by pair and departure
    known: Floats  # likewise: the time to beat
    margin: float  # by this share
    per_pair: int  # routes, at most


@kernel
def cumulative_times(curves: Curves, time: Floats, first: int, last: int) -> None:
    """By link and step: the horizontal distance from the entry curve to the exit curve (Newell).

    Cells that are longer than a step's travel smear the exit curve, so that a last vehicle would
    never quite leave. The curve is therefore rebuilt: it follows the entry curve by the free-flow
    time, except where the link's recorded service holds it back. Without smearing the two curves
    are the same.
    """
    steps = len(curves.inflow)
    entered = np.zeros(steps + 1)
    for i in range(first, last):
        lag = curves.lag[i]
        for s in range(steps):
            entered[s + 1] = entered[s] + curves.inflow[s, i]
        whole = int(lag)
        tolerance = _ROUNDING * entered[steps]
        j = 0
        gone = 0.0  # the exit curve, when step j starts
        for s in range(steps + 1):
            rate = curves.last_service[i]
            while j < steps:
                due = 0.0
                if j >= whole:
                    due = entered[j + 1 - whole] - (lag - whole) * curves.inflow[j - whole, i]
                due = min(due, gone + curves.service[j, i])
                if j >= s + whole and due >= entered[s] - tolerance:
                    rate = curves.service[j, i]
                    break
                j += 1
                gone = due
            ahead = entered[s] - gone
            # The tolerance, over a service that is all but zero, must not carry him past step j.
            wait = min(ahead / rate, 1.0) if j < steps else ahead / rate
            time[i, s] = max(lag, j - s + wait) if ahead > tolerance else lag


@inlined
def _read(table: Timetable, i: Index, at: float) -> float:
    """Link i's time for a vehicle that enters at `at`. Beyond the table, its queue runs down."""
    row = np.uint64(i)
    last = table.time.shape[1] - 1
    s = int(at)
    if s >= last:
        return float(max(table.lag[row], table.time[row, last] - (at - last)))
    before = table.time[row, np.uint64(s)]
    return float(before + (at - s) * (table.time[row, np.uint64(s + 1)] - before))


@inlined
def _drive(table: Timetable, i: Index, so_far: Floats, ahead: float) -> None:
    """Add `ahead` to each departure's time `so_far`, and then link i's time."""
    for k in range(len(so_far)):
        spent = so_far[k] + ahead
        so_far[k] = spent + _read(table, i, table.leave[k] + spent * table.actual)


@helper
def _route_times(table: Timetable, links: Ints, so_far: Floats) -> None:
    """By departure: the wait at the origin, and then the time of each link."""
    for k in range(len(so_far)):
        so_far[k] = 0.0
    free = 0.0  # the time on links without delay, which is the same for all departures
    if table.delayed[table.gate[links[0]]]:
        _drive(table, table.gate[links[0]], so_far, 0.0)
    for a in links:
        if table.delayed[a]:
            _drive(table, np.int64(a), so_far, free)
            free = 0.0
        else:
            free += table.lag[a]
    for k in range(len(so_far)):
        so_far[k] += free


@kernel
def path_times(
    table: Timetable, start: Ints, links: Ints, total: Floats, first: int, last: int
) -> None:
    """Set `total`, by path and departure, for the paths `first` to `last`."""
    for p in range(first, last):
        _route_times(table, links[start[p] : start[p + 1]], total[p])


class _Tree(NamedTuple):
    """The fastest routes from one origin, for all departures."""

    label: Floats  # by vertex and departure
    via: Ints  # likewise: the last arc, or -1 - arc for a route's first link
    waiting: Bools  # by vertex: whether it has a label that was not passed on yet
    keys: Floats  # a binary heap of the waiting vertices
    items: Ints
    reach: Floats  # by departure: room to work in


@inlined
def _offer(tree: _Tree, v: Index, arc: Index, size: int) -> int:
    """Give vertex v the times in `reach` where they are better. Returns the heap's new size."""
    label = tree.label[v]
    via = tree.via[v]
    better = 0
    for k in range(len(label)):
        gains = tree.reach[k] < label[k]
        label[k] = tree.reach[k] if gains else label[k]
        via[k] = np.int32(arc) if gains else via[k]
        better += gains
    if better == 0 or tree.waiting[v]:
        return size
    tree.waiting[v] = True
    key = 0.5 * (label[len(label) // 2] + label[len(label) - 1])
    hole = size
    while hole > 0 and tree.keys[(hole - 1) >> 1] > key:
        tree.keys[hole] = tree.keys[(hole - 1) >> 1]
        tree.items[hole] = tree.items[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    tree.keys[hole] = key
    tree.items[hole] = v
    return size + 1


@inlined
def _pop(tree: _Tree, size: int) -> int:
    """Take the first vertex from the heap, which then has `size` entries."""
    v = tree.items[0]
    hole = 0
    child = 1
    while child < size:
        child += tree.keys[child + 1] < tree.keys[child]
        if tree.keys[child] >= tree.keys[size]:
            break
        tree.keys[hole] = tree.keys[child]
        tree.items[hole] = tree.items[child]
        hole = child
        child = 2 * child + 1
    tree.keys[hole] = tree.keys[size]
    tree.items[hole] = tree.items[size]
    tree.waiting[v] = False
    return int(v)


@helper
def _grow(table: Timetable, arcs: Arcs, first_arcs: Ints, origin: int, tree: _Tree) -> None:
    """A label-correcting search that carries all departures at once.

    Departures mostly share their routes, so a vertex is seldom scanned twice, and a link without
    delay costs one vector addition. The labels are exact where links are first-in first-out. No
    route returns to its `origin` node, which would let it jump the queue there.
    """
    reach = tree.reach
    for v in range(len(tree.label)):
        for k in range(len(reach)):
            tree.label[v, k] = np.inf
    size = 0
    for arc in first_arcs:
        if arcs.node[arc] != origin:
            _route_times(table, arcs.link[arc : arc + 1], reach)
            size = _offer(tree, arcs.head[arc], -1 - arc, size)
    while size > 0:
        size -= 1
        u = _pop(tree, size)
        label = tree.label[u]
        for arc in range(arcs.out_start[u], arcs.out_start[u + 1]):
            if arcs.node[arc] == origin:
                continue
            a = np.int64(arcs.link[arc])
            delayed = a >= 0 and table.delayed[a]
            free = table.lag[a] if a >= 0 and not delayed else 0.0
            for k in range(len(reach)):
                reach[k] = label[k] + free
            if delayed:
                _drive(table, a, reach, 0.0)
            size = _offer(tree, arcs.head[arc], arc, size)


@inlined
def _trace(arcs: Arcs, tree: _Tree, sink: Index, k: int, route: Ints) -> Ints:
    """The links of departure k's route to `sink`, written at the end of `route`."""
    place = len(route)
    v = np.int64(sink)
    while True:
        arc = np.int64(tree.via[v, k])
        link = arcs.link[arc if arc >= 0 else -1 - arc]
        if link >= 0:
            place -= 1
            route[place] = link
        if arc < 0:
            return route[place:]
        v = arcs.tail[arc]


@kernel
def fastest_routes(
    table: Timetable,
    arcs: Arcs,
    origins: Origins,
    wanted: Wanted,
    least: Floats,
    first: int,
    last: int,
) -> Ints:
    """Lower `least`, by pair and departure, by searching from the origins `first` to `last`.

    For each pair, the route of the departure that gains most is taken; then that of the departure
    that still gains most, and so on. Returns each route as its pair, its length and its links.
    """
    vertices = len(arcs.out_start) - 1
    departures = len(table.leave)
    tree = _Tree(
        np.empty((vertices, departures)),
        np.empty((vertices, departures), np.int32),
        np.zeros(vertices, np.bool_),
        np.empty(vertices + 1),
        np.empty(vertices + 1, np.int64),
        np.empty(departures),
    )
    known = np.empty(departures)
    room = np.empty(vertices + 1, np.int32)
    found: Ints = np.empty(0, np.int32)
    used = 0
    for o in range(first, last):
        first_arcs = origins.first_arc[origins.first_start[o] : origins.first_start[o + 1]]
        _grow(table, arcs, first_arcs, origins.node[o], tree)
        for w in range(origins.low[o], origins.high[o]):
            label = tree.label[origins.sink[w]]
            for k in range(departures):
                known[k] = wanted.known[w, k]
                least[w, k] = min(least[w, k], label[k])
            for _ in range(wanted.per_pair):
                best = -1
                largest = 0.0
                for k in range(departures):
                    gain = (known[k] * (1 - wanted.margin) - label[k]) * wanted.trips[w, k]
                    if gain > largest:
                        best = k
                        largest = gain
                if best < 0:
                    break
                route = _trace(arcs, tree, origins.sink[w], best, room)
                _route_times(table, route, tree.reach)
                # Where links are not first-in first-out, a route may be slower than its label.
                gains = tree.reach[best] < known[best] * (1 - wanted.margin)
                for k in range(departures):
                    known[k] = min(known[k], tree.reach[k])
                known[best] = 0.0
                if not gains:
                    continue
                if used + len(route) + 2 > len(found):
                    found = _longer(found, 2 * (used + len(route) + 2))
                found[used] = w
                found[used + 1] = len(route)
                for n in range(len(route)):
                    found[used + 2 + n] = route[n]
                used += len(route) + 2
    return found[:used]


@kernel
def _longer(values: Ints, size: int) -> Ints:
    longer = np.empty(size, np.int32)
    for n in range(len(values)):
        longer[n] = values[n]
    return longer


@kernel
def route_starts(found: Ints) -> Ints:
    """The place of each route in what `fastest_routes` returns."""
    places = np.empty(len(found) // 3, np.int64)
    count = 0
    place = 0
    while place < len(found):
        places[count] = place
        count += 1
        place += found[place + 1] + 2
    return places[:count]
