"""Bushes from the flows on their approaches, and paths from bushes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints, Unsigned, starts
from .._util.compiled import helper, in_place, kernel
from ..problem.bushes import BushBlock, Bushes
from ..problem.paths import Blocks, PathFlows, PathSet
from .router import Router
from .segments import Approaches
from .trees import Groups, SortedArcs

NO_ARC = 2**32 - 1  # the tree's arc into its source, and into a vertex that it cannot reach
_NEW, _OPEN, _DONE = range(3)  # the states of a vertex in a depth-first search
_DUST = 1e-14  # an approach with less than this share of its merge's flow holds only rounding error
_PAIRS_AT_ONCE = 50_000  # whose paths take some tens of megabytes on a regional network


class _DepthFirst(NamedTuple):
    """Scratch of the depth-first search, which goes against the flow."""

    state: Ints  # by vertex
    tree_approach: Ints  # by vertex: at a merge, the place of its first approach; else -1
    stack: Ints  # the open vertices
    left_by: Ints  # for each, the approach that leads on to the next, or -1 for the tree's only arc
    through: Floats  # by vertex: the flow that it passes on or keeps


def rebuilt(
    router: Router, demand: Floats, old: BushBlock, via: Ints, found: Approaches, classes: int
) -> tuple[BushBlock, Floats]:
    """The bushes that split at merges as `found` does, and keep to the trees `via` elsewhere.

    Also returns their flows by class and arc. Each origin's demand is loaded afresh, so rounding
    errors do not add up from round to round. Flow that goes round a cycle is taken off it.
    """
    arcs = router.arcs
    room = via.size + len(found.arc)
    new = BushBlock(old.first, np.zeros_like(old.start), np.empty(room, np.uint32), np.empty(room))
    total = np.zeros((classes, len(arcs.tail)))
    tree_approach, stack, left_by = np.full((3, arcs.vertices), -1)
    state = np.empty(arcs.vertices, np.uint8)
    search = _DepthFirst(state, tree_approach, stack, left_by, np.empty(arcs.vertices))
    _rebuild(arcs, router.groups, demand, old, via, found, search, new, total)
    return new._replace(arcs=new.arcs[: new.start[-1]], flow=new.flow[: new.start[-1]]), total


@in_place
def _rebuild(
    arcs: SortedArcs,
    groups: Groups,
    demand: Floats,
    old: BushBlock,
    trees: Ints,
    found: Approaches,
    search: _DepthFirst,
    new: BushBlock,
    total: Floats,
) -> None:
    """List each bush's arcs with their shares of their heads' flow, and load it backwards.

    Vertices are taken in the old bush's order, in which nearly all come after their predecessors.
    """
    v: Unsigned
    one = np.uint64(1)
    state = search.state
    through = search.through
    size: Unsigned = np.uint64(0)
    for row in range(len(old.start) - 1):
        g = old.first + row
        via = trees[row]
        order = old.arcs[old.start[row] : old.start[row + 1]]
        for i in range(found.start[row + 1] - 1, found.start[row] - 1, -1):
            search.tree_approach[arcs.head[found.arc[i]]] = i
        for v in range(len(state)):
            state[v] = _NEW
            through[v] = 0.0
        state[groups.source[g]] = _DONE
        low = size
        for i in range(len(order) or len(state)):
            v = arcs.head[order[i]] if len(order) else np.uint32(i)
            if state[v] == _DONE or via[v] == NO_ARC:
                continue
            if search.tree_approach[v] < 0 and state[arcs.tail[via[v]]] == _DONE:
                new.arcs[size] = via[v]
                new.flow[size] = 1.0
                size += one
                state[v] = _DONE
            else:
                size = _list_upstream(arcs, via, found, found.start[row + 1], search, v, new, size)
        new.start[row + 1] = size
        for i in range(found.start[row], found.start[row + 1]):
            search.tree_approach[arcs.head[found.arc[i]]] = -1

        for w in range(np.uint64(groups.pair_start[g]), np.uint64(groups.pair_start[g + 1])):
            through[groups.sink[w]] = demand[w]
        on_arc = total[groups.user_class[g]]
        place = size
        while place > low:
            place -= one
            arc = new.arcs[place]
            flow = new.flow[place] * through[arcs.head[arc]]
            new.flow[place] = flow
            through[arcs.tail[arc]] += flow
            on_arc[arc] += flow


@helper
def _list_upstream(
    arcs: SortedArcs,
    via: Ints,
    found: Approaches,
    end: int,
    search: _DepthFirst,
    vertex: int,
    new: BushBlock,
    size: Unsigned,
) -> Unsigned:
    """List the arcs into `vertex` after those into all that precede it. Returns the new size."""
    state, tree_approach, stack, left_by, _ = search
    top = 0
    stack[0] = vertex
    while top >= 0:
        v = np.uint32(stack[top])
        state[v] = _OPEN
        low = tree_approach[v]
        high = low
        inflow = 0.0
        while 0 <= high < end and arcs.head[found.arc[high]] == v:
            inflow += found.flow[high]
            high += 1
        before = arcs.tail[via[v]]
        waits = inflow == 0.0 and state[before] != _DONE
        left_by[top] = -1
        for i in range(low, high):
            if found.flow[i] <= _DUST * inflow:
                inflow -= found.flow[i]
                found.flow[i] = 0.0
            elif state[arcs.tail[found.arc[i]]] != _DONE:
                before = arcs.tail[found.arc[i]]
                waits = True
                left_by[top] = i
        if not waits:
            if inflow == 0.0:
                new.arcs[size] = via[v]
                new.flow[size] = 1.0
                size += np.uint64(1)
            for i in range(low, high):
                if found.flow[i] > 0.0:
                    new.arcs[size] = found.arc[i]
                    new.flow[size] = found.flow[i] / inflow
                    size += np.uint64(1)
            state[v] = _DONE
            top -= 1
        elif state[before] == _NEW:
            top += 1
            stack[top] = before
        else:
            top = _cancel_cycle(found.flow, search, before, top)
    return size


@helper
def _cancel_cycle(flow: Floats, search: _DepthFirst, vertex: int, top: int) -> int:
    """Empty one approach of the cycle that the stack holds from `vertex` up. Returns the new top.

    A tree has no cycle, so there is such an approach. Costs are not negative, so none rises.
    """
    bottom = top
    while search.stack[bottom] != vertex:
        bottom -= 1
    amount = np.inf
    for i in range(bottom, top + 1):
        if search.left_by[i] >= 0:
            amount = min(amount, flow[search.left_by[i]])
    for i in range(bottom, top + 1):
        search.state[search.stack[i]] = _NEW
        if search.left_by[i] >= 0:
            flow[search.left_by[i]] -= amount
    return bottom


def path_flows(router: Router, demand: Floats, bushes: Bushes) -> PathFlows:
    """The same flows on paths, which are found only when they are asked for."""
    arcs = router.arcs
    groups = router.groups

    def blocks() -> Blocks:
        for block in bushes.blocks:
            pair_start = groups.pair_start[block.first :][: len(block.start)]
            marks = np.arange(int(pair_start[0]), int(pair_start[-1]), _PAIRS_AT_ONCE)
            cuts = np.searchsorted(pair_start, marks)
            edges = np.unique(np.append(cuts, len(pair_start) - 1)).tolist()
            for low, high in zip(edges[:-1], edges[1:], strict=True):
                part = block._replace(first=block.first + low, start=block.start[low : high + 1])
                yield int(pair_start[low]), _decomposed(arcs, groups, demand, part)

    return PathFlows.deferred(blocks, bushes)


class _BushPaths(NamedTuple):
    by_pair: Ints  # the number of paths
    start: Ints
    links: Ints
    flow: Floats


def _decomposed(arcs: SortedArcs, groups: Groups, demand: Floats, block: BushBlock) -> PathFlows:
    pairs = int(groups.pair_start[block.groups.stop] - groups.pair_start[block.first])
    paths = pairs + int(block.start[-1] - block.start[0])  # each ends a pair or empties an arc
    room = 4 * pairs * int(np.sqrt(arcs.vertices)) + arcs.vertices  # ample on a planar network
    while True:
        out = _BushPaths(
            np.zeros(pairs, np.int64),
            np.zeros(paths + 1, np.int64),
            np.empty(room, np.int32),
            np.empty(paths),
        )
        if _decompose(arcs, groups, demand, block, out):
            break
        room *= 4
    pair_start = starts(out.by_pair)
    start = out.start[: pair_start[-1] + 1].copy()
    links = out.links[: start[-1]].copy()
    return PathFlows(PathSet(pair_start, start, links), out.flow[: pair_start[-1]].copy())


@kernel
def _decompose(
    arcs: SortedArcs, groups: Groups, demand: Floats, block: BushBlock, out: _BushPaths
) -> bool:
    """Split each bush into paths. Returns whether they fitted in `out`.

    A path runs back from its destination. At each vertex it takes a lesser arc that has flow
    left, or else the fullest arc, which by conservation has enough for all that remains.
    """
    vertices = len(arcs.out) - 1
    fullest = np.empty(vertices, np.uint32)
    taken = np.empty(vertices, np.uint32)  # the arc by which paths now enter each vertex
    following = np.empty(len(arcs.tail), np.uint32)  # the arc to take once this one is empty
    left = np.empty(len(arcs.tail))
    route = np.empty(vertices, np.uint32)
    paths = 0
    for row in range(len(block.start) - 1):
        g = block.first + row
        previous = np.int64(-1)
        for i in range(block.start[row], block.start[row + 1]):
            arc = block.arcs[i]
            v = arcs.head[arc]
            left[arc] = block.flow[i]
            if v != previous or left[arc] > left[fullest[v]]:
                fullest[v] = arc
                taken[v] = arc
            previous = np.int64(v)
        for i in range(block.start[row], block.start[row + 1]):
            arc = block.arcs[i]
            v = arcs.head[arc]
            if arc == fullest[v]:
                left[arc] = np.inf
            elif left[arc] > 0.0:
                following[arc] = taken[v]
                taken[v] = arc
        for w in range(groups.pair_start[g], groups.pair_start[g + 1]):
            wanted = demand[w]
            while True:
                if out.start[paths] + vertices > len(out.links):
                    return False
                amount = wanted
                length = np.uint64(0)
                v = groups.sink[w]
                while v != groups.source[g]:
                    arc = taken[v]
                    route[length] = arc
                    length += np.uint64(1)
                    amount = min(amount, left[arc])
                    v = arcs.tail[arc]
                if amount >= wanted * (1 - _DUST):
                    amount = wanted
                written = np.uint64(out.start[paths])
                while length > 0:
                    length -= np.uint64(1)
                    arc = route[length]
                    left[arc] -= amount
                    if left[arc] <= _DUST * amount:
                        taken[arcs.head[arc]] = following[arc]
                    if arcs.link[arc] >= 0:
                        out.links[written] = arcs.link[arc]
                        written += np.uint64(1)
                out.flow[paths] = amount
                out.by_pair[w - groups.pair_start[block.first]] += 1
                paths += 1
                out.start[paths] = written
                wanted -= amount
                if wanted <= 0.0:
                    break
    return True
