"""Kernels that list several routes of a pair, walking back from its sink to its source.

Both work on *detours*: what an arc adds to a route's cost beyond the least cost from the source,
label[tail] + cost - label[head]. Detours are never negative, and are zero along the shortest-path
tree. So a partial route's detour is exactly the least by which any route that ends in it is dearer
than the cheapest.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.compiled import helper, kernel


class Incoming(NamedTuple):
    """A graph's arcs by head: those that enter vertex v are `start[v]` to `start[v + 1]`."""

    start: Ints
    tail: Ints
    link: Ints  # -1 for an arc that is no link
    is_turn: Ints  # 1 for an arc within a junction


class Origin(NamedTuple):
    """One origin's search."""

    source: int
    sinks: Ints
    detour: Floats  # by arc; infinite where it is closed or out of reach


@kernel
def routes_within(
    graph: Incoming, origin: Origin, allowance: Floats, steps: int
) -> tuple[Ints, Ints, Ints, int]:
    """Each sink's loop-free routes whose detour is at most its `allowance`, depth first.

    Returns each route's sink, as its place, and its number of links; their links end to end; and
    what is left of `steps`, which is negative if the search gave up.
    """
    vertices = len(graph.start) - 1
    on_route = np.zeros(vertices, np.bool_)
    # By depth: the vertex, the incoming arc being tried, and the allowance that is left.
    vertex = np.empty(vertices + 1, np.int64)
    arc = np.empty(vertices + 1, np.int64)
    left = np.empty(vertices + 1)
    owners = [0]  # the first items only give the lists their type
    lengths = [0]
    links = [0]
    for place in range(len(origin.sinks)):
        depth = 0
        vertex[0] = origin.sinks[place]
        arc[0] = graph.start[vertex[0]] - 1
        left[0] = allowance[place]
        on_route[vertex[0]] = True
        while depth >= 0 and steps >= 0:
            arc[depth] += 1
            a = arc[depth]
            if a == graph.start[vertex[depth] + 1]:
                on_route[vertex[depth]] = False
                depth -= 1
            elif origin.detour[a] <= left[depth] and not on_route[graph.tail[a]]:
                steps -= 1
                if graph.tail[a] == origin.source:
                    before = len(links)
                    for i in range(depth, -1, -1):
                        if graph.link[arc[i]] >= 0:
                            links.append(graph.link[arc[i]])
                    owners.append(place)
                    lengths.append(len(links) - before)
                    steps -= depth
                else:
                    depth += 1
                    vertex[depth] = graph.tail[a]
                    arc[depth] = graph.start[vertex[depth]] - 1
                    left[depth] = left[depth - 1] - origin.detour[a]
                    on_route[vertex[depth]] = True
    return np.array(owners)[1:], np.array(lengths)[1:], np.array(links)[1:], steps


class _Found(NamedTuple):
    """One sink's routes. Route r is `arcs[start[r]:start[r + 1]]`, from the sink backwards."""

    arcs: list[int]
    start: list[int]
    parent: list[int]  # the route that it parts from,
    fork: list[int]  # after sharing this many arcs


class _Scratch(NamedTuple):
    """Room for one search at a time."""

    position: Ints  # by vertex: its place on the route at hand, counted from the sink, or -1
    vertex: Ints  # by place on that route
    spent: Floats  # by place on that route: the detour between it and the sink
    reach: Floats  # by vertex: the least detour found to it, and infinite between searches
    onward: Ints  # by vertex: the arc towards the sink, and that arc's head


_SEARCHED = -1  # in place of a branch's depth


@kernel
def cheapest_routes(graph: Incoming, origin: Origin, k: int, tries: int) -> tuple[Ints, Ints, Ints]:
    """Each sink's k cheapest loop-free routes: Yen's algorithm, with Lawler's partition.

    Invariant: every route not yet listed is in exactly one *branch* of the heap. A branch is the
    routes that share a found route's last `depth` arcs, and then part from it and from every earlier
    route that got as far. It waits under a lower bound and is searched only if it comes to the top,
    which few do. Its cheapest route then goes back under its exact detour.

    A route that passes a junction twice counts only if that is cheaper than the turn that would cut
    the loop out. At most `tries` routes of a sink are looked at. Returns as `routes_within` does.
    """
    vertices = len(graph.start) - 1
    owners = [0]  # the first items only give the lists their type
    lengths = [0]
    links = [0]
    scratch = _Scratch(
        np.full(vertices, -1),
        np.empty(vertices, np.int64),
        np.zeros(vertices),
        np.full(vertices, np.inf),
        np.empty((vertices, 2), np.int64),
    )
    for place in range(len(origin.sinks)):
        scratch.vertex[0] = origin.sinks[place]
        found = _Found([0], [1, 1], [0], [-1])  # route 0 is empty; its one branch is all routes
        branches = [(0.0, 0, 0)]
        listed = 0
        tried = 0
        while branches and listed < k and tried < tries:
            _, route, depth = heappop(branches)
            first = found.start[route]
            shared = found.start[route + 1] - first if depth == _SEARCHED else depth
            scratch.position[scratch.vertex[0]] = 0
            for i in range(shared):
                scratch.vertex[i + 1] = graph.tail[found.arcs[first + i]]
                scratch.spent[i + 1] = scratch.spent[i] + origin.detour[found.arcs[first + i]]
                scratch.position[scratch.vertex[i + 1]] = i + 1
            if depth != _SEARCHED:
                detour = _search(graph, origin, found, route, depth, scratch)
                if detour < np.inf:
                    heappush(branches, (detour, len(found.parent) - 1, _SEARCHED))
            else:
                tried += 1
                sound = _without_needless_loop(graph, origin, shared, scratch)
                for i in range(found.fork[route], min(sound, shared)):
                    bound = _least_parting(graph, origin, found.arcs[first + i], i, scratch)
                    if bound < np.inf:
                        heappush(branches, (bound, route, i))
                if sound > shared:
                    listed += 1
                    before = len(links)
                    for i in range(first + shared - 1, first - 1, -1):
                        if graph.link[found.arcs[i]] >= 0:
                            links.append(graph.link[found.arcs[i]])
                    owners.append(place)
                    lengths.append(len(links) - before)
            for i in range(shared + 1):
                scratch.position[scratch.vertex[i]] = -1
    return np.array(owners)[1:], np.array(lengths)[1:], np.array(links)[1:]


@helper
def _without_needless_loop(graph: Incoming, origin: Origin, arcs: int, scratch: _Scratch) -> int:
    """How many of the route's vertices, from the sink, hold no loop that a turn would beat."""
    sound = arcs + 1
    for i in range(arcs):
        for a in range(graph.start[scratch.vertex[i]], graph.start[scratch.vertex[i] + 1]):
            again = scratch.position[graph.tail[a]]
            skips = graph.is_turn[a] and again > i + 1
            if skips and origin.detour[a] <= scratch.spent[again] - scratch.spent[i]:
                sound = min(sound, again)
    return sound


@helper
def _least_parting(
    graph: Incoming, origin: Origin, own: int, depth: int, scratch: _Scratch
) -> float:
    """A lower bound on the detour of the routes that part from this one's arc `own`."""
    least = np.inf
    v = scratch.vertex[depth]
    for a in range(graph.start[v], graph.start[v + 1]):
        if a != own and not 0 <= scratch.position[graph.tail[a]] <= depth:
            least = min(least, origin.detour[a])
    return scratch.spent[depth] + least


@helper
def _search(
    graph: Incoming, origin: Origin, found: _Found, route: int, depth: int, scratch: _Scratch
) -> float:
    """Add a branch's cheapest route to `found`. Returns its detour, infinite if there is none.

    This is Dijkstra's search, which on detours runs straight down the tree unless that is blocked.
    """
    reach = scratch.reach
    fork = scratch.vertex[depth]
    taken = [-1]
    earlier = route
    while earlier > 0:
        taken.append(found.arcs[found.start[earlier] + depth])
        earlier = found.parent[earlier] if found.fork[earlier] == depth else 0
    reach[fork] = scratch.spent[depth]
    touched = [fork]
    frontier = [(reach[fork], fork)]
    while frontier:
        so_far, v = heappop(frontier)
        if v == origin.source:
            break
        if so_far > reach[v]:
            continue
        for a in range(graph.start[v], graph.start[v + 1]):
            u = graph.tail[a]
            nearer = so_far + origin.detour[a] < reach[u]
            if nearer and scratch.position[u] < 0 and not (v == fork and a in taken):
                reach[u] = so_far + origin.detour[a]
                scratch.onward[u, 0] = a
                scratch.onward[u, 1] = v
                touched.append(u)
                heappush(frontier, (reach[u], u))
    detour = reach[origin.source]
    for v in touched:
        reach[v] = np.inf
    if detour < np.inf:
        for i in range(depth):
            found.arcs.append(found.arcs[found.start[route] + i])
        rest = [-1]
        v = origin.source
        while v != fork:
            rest.append(scratch.onward[v, 0])
            v = scratch.onward[v, 1]
        for i in range(len(rest) - 1, 0, -1):
            found.arcs.append(rest[i])
        found.start.append(len(found.arcs))
        found.parent.append(route)
        found.fork.append(depth)
    return detour
