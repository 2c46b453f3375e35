"""Where flows by origin have a choice: pairs of alternative segments.

A *merge* of an origin is a vertex that its flow enters by some arc that is not on its
shortest-path tree. The *approaches* of a merge are the tree's arc and the other arcs with flow.
Every other vertex is entered by the tree alone, so the flows on the approaches fix all others, and
if they are not negative then none is.

From each approach off the tree, a walk back along the origin's flow meets the tree's route to the
merge. That gives two segments with the same ends, between which flow can shift. Many origins find
the same two, and are then the *members* of one pair. The idea is that of H. Bar-Gera, "Traffic
assignment by paired alternative segments" (2010); here pairs are found anew in each round.
"""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints, Unsigned
from .._util.compiled import helper, in_place
from ..problem.bushes import BushBlock
from .trees import Groups, Labels, SortedArcs

# Far from equilibrium most vertices of a large network are merges, and their pairs would fill the
# memory. So a round opens only this many unused segments for an origin: those that save the most.
_NEW_SEGMENTS = 400
# The walk back keeps to the tree, so that origins agree on their segments, unless the tree's arc
# has less than this share of the flow that the walk could move.
_FLOW_ON_TREE = 0.5
_HALVINGS = 60  # of a saving, after which it is below the rounding error of the others
_LINKS_A_PAIR = 64  # a first guess at the room needed, which grows if it is too little


class Approaches(NamedTuple):
    """The approaches of a block's group i are `start[i]` to `start[i + 1]`.

    Those of one merge stand together, and the tree's arc is the first.
    """

    start: Ints
    arc: Ints
    flow: Floats  # in car equivalents
    excess: Floats  # what the cheapest route by this arc costs above the cheapest of all


class SegmentPairs(NamedTuple):
    """Side s of pair p has the links `links[link_start[2 p + s]:link_start[2 p + s + 1]]`.

    The pair's members are `member_start[p]` to `member_start[p + 1]`. The approaches that member m
    has on side s are row 2 m + s of the ragged array `approach_start` and `approaches`.
    """

    link_start: Ints
    links: Ints
    fixed: Floats  # the cost that flow does not change: side 0's less side 1's
    member_start: Ints
    approach_start: Ints
    approaches: Ints


class Traced(NamedTuple):
    """The pairs of one block, as `SegmentPairs` has them, but with members in the order found."""

    link_start: Ints
    links: Ints
    fixed: Floats
    key: Ints  # by pair, a hash of its class and its segments
    pair: Ints  # by member
    approach_start: Ints
    approaches: Ints


class _TreeWalk(NamedTuple):
    """Scratch, by vertex."""

    tree_approach: Ints  # at a merge, the place of the tree's approach; else -1
    fullest_approach: Ints
    place: Ints  # where the vertex stands in `route`, if it does
    route: Ints  # the tree's route, backwards from the merge, as far as it has been followed


class Pricing(NamedTuple):
    """What is known of the arcs and classes beside the graph."""

    cost: Floats  # by class and arc
    fixed: Floats  # by class and arc: the part of the cost that flow does not change
    pce: Floats  # by class
    key: Ints  # by arc, a random number for hashing


def list_approaches(
    arcs: SortedArcs, groups: Groups, pricing: Pricing, block: BushBlock, labels: Labels
) -> tuple[Approaches, int, float]:
    """The approaches of a block's bushes, how many are off the trees, and their excess cost."""
    room = 2 * len(block.arcs)
    listed = Approaches(
        np.zeros(len(block.start), np.int64),
        np.empty(room, np.uint32),
        np.empty(room),
        np.empty(room),
    )
    members, excess = _list_approaches(arcs, groups, pricing, block, labels, listed)
    used = slice(listed.start[-1])
    kept = listed.arc[used].copy(), listed.flow[used].copy(), listed.excess[used].copy()
    return Approaches(listed.start, *kept), members, excess


def find_segments(
    arcs: SortedArcs, groups: Groups, pricing: Pricing, block: BushBlock, labels: Labels
) -> tuple[float, Approaches, Traced]:
    """A block's excess cost, its approaches, and the pairs of segments that end in them."""
    found, members, excess = list_approaches(arcs, groups, pricing, block, labels)
    room = _LINKS_A_PAIR * members + 2 * arcs.vertices
    while True:
        traced = _empty_traced(members, room)
        walk = _TreeWalk(np.full(arcs.vertices, -1), *np.zeros((3, arcs.vertices), np.uint32))
        recent = np.zeros(2 * members + 1, np.uint32)
        pairs, count, complete = _trace_block(
            arcs, groups, pricing, block.first, labels, found, walk, recent, traced
        )
        if complete:
            return excess, found, _trimmed(traced, pairs, count)
        room *= 4


def _empty_traced(members: int, room: int) -> Traced:
    return Traced(
        link_start=np.zeros(2 * members + 1, np.uint32),
        links=np.empty(room, np.uint32),
        fixed=np.empty(members),
        key=np.empty(members, np.uint64),
        pair=np.empty(members, np.uint32),
        approach_start=np.zeros(2 * members + 1, np.uint32),
        approaches=np.empty(room, np.uint32),
    )


def _trimmed(traced: Traced, pairs: int, members: int) -> Traced:
    return Traced(
        link_start=traced.link_start[: 2 * pairs + 1],
        links=traced.links[: traced.link_start[2 * pairs]],
        fixed=traced.fixed[:pairs],
        key=traced.key[:pairs],
        pair=traced.pair[:members],
        approach_start=traced.approach_start[: 2 * members + 1],
        approaches=traced.approaches[: traced.approach_start[2 * members]],
    )


@in_place
def _list_approaches(
    arcs: SortedArcs,
    groups: Groups,
    pricing: Pricing,
    block: BushBlock,
    labels: Labels,
    out: Approaches,
) -> tuple[int, float]:
    """Write the approaches to `out`. Returns how many are off the trees, and their excess cost."""
    excess = 0.0
    count = 0
    off_tree = 0
    for row in range(len(block.start) - 1):
        user_class = groups.user_class[block.first + row]
        bush = block.arcs[block.start[row] : block.start[row + 1]]
        flow = block.flow[block.start[row] : block.start[row + 1]]
        label = labels.cost[row]
        via = labels.via[row]
        merge = np.int64(-1)
        on_tree = 0
        for i in range(len(bush)):
            arc = bush[i]
            v = arcs.head[arc]
            if arc == via[v] or flow[i] == 0.0:
                continue
            if v != merge:
                merge = np.int64(v)
                on_tree = count
                out.arc[on_tree] = via[v]
                out.flow[on_tree] = 0.0
                out.excess[on_tree] = 0.0
                count += 1
                j = i
                while j > 0 and arcs.head[bush[j - 1]] == v:
                    j -= 1
                while j < len(bush) and arcs.head[bush[j]] == v:
                    if bush[j] == via[v]:
                        out.flow[on_tree] = pricing.pce[user_class] * flow[j]
                    j += 1
            out.arc[count] = arc
            out.flow[count] = pricing.pce[user_class] * flow[i]
            out.excess[count] = label[arcs.tail[arc]] + pricing.cost[user_class, arc] - label[v]
            excess += flow[i] * out.excess[count]
            count += 1
            off_tree += 1
        out.start[row + 1] = count
    return off_tree, excess


@helper
def _least_saving(found: Approaches, low: int, high: int) -> float:
    """A saving that few enough of these approaches exceed, to within a factor of two."""
    if high - low <= _NEW_SEGMENTS:
        return 0.0
    floor = 0.0
    for i in range(low, high):
        floor += found.flow[i] * found.excess[i] / _NEW_SEGMENTS
    for _ in range(_HALVINGS):
        count = 0
        for i in range(low, high):
            count += found.flow[i] * found.excess[i] > floor / 2
        if count > _NEW_SEGMENTS:
            return floor
        floor /= 2
    return 0.0


@in_place
def _trace_block(
    arcs: SortedArcs,
    groups: Groups,
    pricing: Pricing,
    first: int,
    labels: Labels,
    found: Approaches,
    walk: _TreeWalk,
    recent: Ints,
    out: Traced,
) -> tuple[int, int, bool]:
    """Write the pairs to `out`. Returns the numbers of pairs and members, and whether all fitted.

    `recent` is a hash table of pairs that forgets on a clash: `join` finds what it misses.
    """
    pairs = 0
    members = 0
    room = len(out.links) - 2 * len(walk.route)
    for row in range(len(found.start) - 1):
        low = found.start[row]
        high = found.start[row + 1]
        user_class = groups.user_class[first + row]
        label = labels.cost[row]
        via = labels.via[row]
        for i in range(low, high):
            v = arcs.head[found.arc[i]]
            if found.arc[i] == via[v]:
                walk.tree_approach[v] = i
                walk.fullest_approach[v] = i
            elif found.flow[i] > found.flow[walk.fullest_approach[v]]:
                walk.fullest_approach[v] = i
        floor = _least_saving(found, low, high)
        for i in range(high - 1, low - 1, -1):
            on_tree = walk.tree_approach[arcs.head[found.arc[i]]]
            unused = found.flow[on_tree] == 0.0
            if i == on_tree or (unused and found.flow[i] * found.excess[i] < floor):
                continue
            if out.link_start[2 * pairs] > room or out.approach_start[2 * members] > room:
                return pairs, members, False
            key = _trace(arcs, pricing.key, label, via, found, i, walk, out, pairs, members)
            key ^= np.uint64(user_class)
            slot = ((key >> np.uint64(32)) * np.uint64(len(recent))) >> np.uint64(32)
            if recent[slot] >= pairs or out.key[recent[slot]] != key:
                recent[slot] = pairs
                out.key[pairs] = key
                _arcs_to_links(arcs.link, pricing.fixed[user_class], out, pairs)
                pairs += 1
            out.pair[members] = recent[slot]
            members += 1
        for i in range(low, high):
            walk.tree_approach[arcs.head[found.arc[i]]] = -1
    return pairs, members, True


@helper
def _trace(
    arcs: SortedArcs,
    arc_key: Ints,
    label: Floats,
    via: Ints,
    found: Approaches,
    approach: int,
    walk: _TreeWalk,
    out: Traced,
    pair: int,
    member: int,
) -> Unsigned:
    """Write the arcs of the segments that end in this approach's merge. Returns their hash.

    Labels fall along the tree's route, so it need only be followed as far as the walk's label.
    """
    one = np.uint64(1)
    arc = found.arc[approach]
    movable = found.flow[approach]
    written = np.uint64(out.link_start[2 * pair])
    listed = np.uint64(out.approach_start[2 * member])
    out.approaches[listed] = approach
    listed += one
    ahead = arcs.head[arc]
    walk.route[0] = ahead
    followed = np.uint64(0)
    key = np.uint64(0)
    u = ahead
    for _ in range(len(label)):
        out.links[written] = arc
        written += one
        key ^= arc_key[arc]
        u = arcs.tail[arc]
        while ahead != u and label[ahead] >= label[u] and via[ahead] < len(arcs.tail):
            ahead = arcs.tail[via[ahead]]
            followed += one
            walk.route[followed] = ahead
            walk.place[ahead] = followed
        if walk.place[u] <= followed and walk.route[walk.place[u]] == u:
            break
        arc = via[u]
        if walk.tree_approach[u] >= 0:
            taken = np.uint64(walk.tree_approach[u])
            if found.flow[taken] <= _FLOW_ON_TREE * movable:
                taken = np.uint64(walk.fullest_approach[u])
            arc = found.arc[taken]
            movable = min(movable, found.flow[taken])
            out.approaches[listed] = taken
            listed += one
    out.link_start[2 * pair + 1] = written
    out.approach_start[2 * member + 1] = listed
    key = (key << one) | (key >> np.uint64(63))  # so that the two sides are told apart
    for place in range(walk.place[u]):
        v = walk.route[place]
        out.links[written] = via[v]
        written += one
        key ^= arc_key[via[v]]
        # Written always and kept only at a merge, since a branch here would be hard to predict.
        out.approaches[listed] = max(walk.tree_approach[v], 0)
        listed += np.uint64(walk.tree_approach[v] >= 0)
    out.link_start[2 * pair + 2] = written
    out.approach_start[2 * member + 2] = listed
    return key


@helper
def _arcs_to_links(link: Ints, fixed: Floats, out: Traced, pair: int) -> None:
    """Replace the pair's arcs by their links, leaving out free arcs, and sum their fixed costs."""
    low = out.link_start[2 * pair]
    written = np.uint64(low)
    difference = 0.0
    for row in range(2 * pair + 1, 2 * pair + 3):
        high = out.link_start[row]
        difference = -difference
        for i in range(low, high):
            arc = out.links[i]
            difference -= fixed[arc]
            if link[arc] >= 0:
                out.links[written] = link[arc]
                written += np.uint64(1)
        out.link_start[row] = written
        low = high
    out.fixed[pair] = difference


def join(blocks: list[Traced], approach_counts: list[int]) -> SegmentPairs:
    """The distinct pairs of all blocks, whose approaches are numbered on from block to block.

    A clash of 64-bit hashes could slow a solve. The flows would stay feasible, since each member
    shifts its own approaches.
    """
    keys = np.concatenate([block.key for block in blocks])
    numbers = np.empty(len(keys), np.uint32)
    count = _number(keys, np.zeros(2 * len(keys) + 1, np.int64), numbers)
    edges = accumulate((len(block.key) for block in blocks), initial=0)
    by_block = [numbers[low:high] for low, high in pairwise(edges)]
    # By pair: its members, and their approaches. Summed up, these say where each pair's belong.
    sizes = np.zeros((2, count + 1), np.uint32)
    for block, number in zip(blocks, by_block, strict=True):
        _count_members(block, number, sizes)
    places = sizes.cumsum(axis=1, dtype=np.uint32)
    joined = SegmentPairs(
        link_start=np.zeros(2 * count + 1, np.uint32),
        links=np.empty(sum(len(block.links) for block in blocks), np.uint32),
        fixed=np.empty(count),
        member_start=places[0].copy(),
        approach_start=np.zeros(2 * int(places[0, -1]) + 1, np.uint32),
        approaches=np.empty(places[1, -1], np.uint32),
    )
    copied = 0
    offset = 0
    for block, number, approaches in zip(blocks, by_block, approach_counts, strict=True):
        copied = _copy_block(block, number, offset, copied, places, joined)
        offset += approaches
    return joined._replace(links=joined.links[: joined.link_start[-1]])


@in_place
def _number(keys: Ints, table: Ints, numbers: Ints) -> int:
    """Number the distinct keys as they first appear. Returns how many there are."""
    count = 0
    for i in range(len(keys)):
        slot = np.int64(((keys[i] >> np.uint64(32)) * np.uint64(len(table))) >> np.uint64(32))
        while table[slot] > 0 and keys[table[slot] - 1] != keys[i]:
            slot = slot + 1 if slot + 1 < len(table) else np.int64(0)
        if table[slot] == 0:
            table[slot] = i + 1
            numbers[i] = count
            count += 1
        else:
            numbers[i] = numbers[table[slot] - 1]
    return count


@in_place
def _count_members(block: Traced, number: Ints, sizes: Ints) -> None:
    for m in range(len(block.pair)):
        p = number[block.pair[m]]
        sizes[0, p + 1] += 1
        sizes[1, p + 1] += block.approach_start[2 * m + 2] - block.approach_start[2 * m]


@in_place
def _copy_block(
    block: Traced, number: Ints, offset: int, copied: int, places: Ints, out: SegmentPairs
) -> int:
    """Copy the block's members, and its pairs that are not among the first `copied`.

    Returns how many pairs are then copied. `places` moves on, to where the next members belong.
    """
    for p in range(len(number)):
        if number[p] == copied:
            written = np.uint64(out.link_start[2 * copied])
            for side in range(2):
                for i in range(block.link_start[2 * p + side], block.link_start[2 * p + side + 1]):
                    out.links[written] = block.links[i]
                    written += np.uint64(1)
                out.link_start[2 * copied + side + 1] = written
            out.fixed[copied] = block.fixed[p]
            copied += 1
    for m in range(len(block.pair)):
        p = number[block.pair[m]]
        written = np.uint64(places[1, p])
        for side in range(2):
            row = 2 * m + side
            for i in range(block.approach_start[row], block.approach_start[row + 1]):
                out.approaches[written] = block.approaches[i] + offset
                written += np.uint64(1)
            out.approach_start[2 * np.int64(places[0, p]) + side + 1] = written
        places[0, p] += 1
        places[1, p] = written
    return copied
