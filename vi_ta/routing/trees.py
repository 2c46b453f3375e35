"""Shortest-path trees, repaired from one call to the next instead of rebuilt.

Costs change little between two rounds of a method, so the arcs that served last time give labels
that are nearly right. One scan of all arcs finds the few that improve a label, and those
improvements are spread in about the order of their labels. The order is kept by buckets, as in
R. B. Dial, "Algorithm 360: Shortest-path forest with topological ordering" (1969). A bucket holds
a range of labels, so a vertex may be scanned again; that costs less than a heap's exact order.

Invariant: `label[v]` is the cost of some walk to v, whose last arc is `via[v]`, and after the scan
every vertex with an arc that would improve a label is in a bucket.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, Ints, Unsigned
from .._util.compiled import helper, in_place, inlined, kernel
from ..problem.bushes import BushBlock

# A known route and the tree's may be the same links, summed in another order.
_CHEAPER = 1 - 4e-16
_DOUBLINGS = 12  # of a typical route's cost that have buckets; all dearer labels share the last
_MANTISSA_BITS = 52  # of a float


class SortedArcs(NamedTuple):
    """A graph whose arcs are sorted by tail: those of vertex u are `out[u]` to `out[u + 1]`."""

    tail: Ints
    head: Ints
    out: Ints
    link: Ints  # the arc's link, or -1 for a free arc

    @property
    def vertices(self) -> int:
        return len(self.out) - 1


class Groups(NamedTuple):
    """The OD pairs of one class and origin are a group: `pair_start[g]` to `pair_start[g + 1]`."""

    user_class: Ints
    source: Ints
    searched: Bools  # false where the class keeps to given paths
    pair_start: Ints
    sink: Ints  # by pair


class Trees(NamedTuple):
    """Group g's tree is `arcs[g, :size[g]]`, each arc after the one that leads to its tail."""

    arcs: Ints
    size: Ints


class Cheapest(NamedTuple):
    """By pair: the least cost known, and the number of links of the route just found, if any."""

    cost: Floats
    length: Ints


class Labels(NamedTuple):
    """By group of a block, and vertex: the least cost to it, and the last arc of such a route."""

    cost: Floats
    via: Ints


class Buckets(NamedTuple):
    """Rings of vertices, linked both ways. Bucket b's ring passes through entry `vertices + b`.

    A vertex in no bucket is a ring of its own. A label's bucket is read from the leading bits of
    the float `label + offset`: buckets are evenly wide up to `offset`, and then widen with the
    labels, so that a few very dear links do not need a great many.
    """

    after: Ints
    before: Ints
    offset: float
    dropped_bits: int


def buckets_for(vertices: int, cost: Floats) -> Buckets:
    """Empty buckets that are about half as wide as a typical one of these arcs is dear."""
    dear = cost[(cost > 0) & (cost < np.inf)]
    typical = float(np.partition(dear, len(dear) // 2)[len(dear) // 2]) if len(dear) else 1.0
    bits = (vertices.bit_length() + 1) // 2  # a route has about the root of that many arcs
    after = np.arange(vertices + (_DOUBLINGS << bits), dtype=np.uint32)
    return Buckets(after, after.copy(), typical * 2.0 ** (bits - 1), _MANTISSA_BITS - bits)


@inlined
def _bucket(buckets: Buckets, vertices: int, label: float) -> Unsigned:
    """The entry of this label's bucket."""
    above = np.float64(label + buckets.offset).view(np.int64)
    number: Unsigned = (above - np.float64(buckets.offset).view(np.int64)) >> buckets.dropped_bits
    return np.uint32(min(vertices + number, len(buckets.after) - 1))


@inlined
def _unlink(buckets: Buckets, v: Unsigned) -> None:
    before = buckets.before[v]
    after = buckets.after[v]
    buckets.after[before] = after
    buckets.before[after] = before


@inlined
def _enter(buckets: Buckets, v: int, bucket: int) -> None:
    """Move v to the end of this bucket."""
    _unlink(buckets, v)
    last = buckets.before[bucket]
    buckets.after[last] = v
    buckets.before[v] = last
    buckets.after[v] = bucket
    buckets.before[bucket] = v


@helper
def _repair(
    arcs: SortedArcs,
    cost: Floats,
    source: int,
    known: Ints,
    label: Floats,
    via: Ints,
    buckets: Buckets,
) -> bool:
    """Make the labels least, starting from the `known` arcs. Returns whether others were needed."""
    tail, head, out, _ = arcs
    vertices = len(label)
    for v in range(vertices):
        label[v] = np.inf
    label[source] = 0.0
    for i in range(len(known)):
        arc = known[i]
        reach = label[tail[arc]] + cost[arc]
        if reach < label[head[arc]]:
            label[head[arc]] = reach
            via[head[arc]] = arc
    lowest: Unsigned = np.uint32(len(buckets.after))
    highest: Unsigned = np.uint32(0)
    changed = False
    for arc in range(len(tail)):
        v = head[arc]
        reach = label[tail[arc]] + cost[arc]
        if reach < label[v]:
            label[v] = reach
            via[v] = arc
            changed = True
            if tail[arc] >= v:  # otherwise this scan has yet to come to v's arcs
                bucket = _bucket(buckets, vertices, reach)
                _enter(buckets, v, bucket)
                lowest = min(lowest, bucket)
                highest = max(highest, bucket)
    while lowest <= highest:
        u = buckets.after[lowest]
        if u == lowest:
            lowest = np.uint32(lowest + 1)
            continue
        _unlink(buckets, u)
        buckets.after[u] = u
        buckets.before[u] = u
        here = label[u]
        for arc in range(out[u], out[u + np.uint32(1)]):
            v = head[arc]
            reach = here + cost[arc]
            if reach < label[v]:
                label[v] = reach
                via[v] = arc
                bucket = max(_bucket(buckets, vertices, reach), lowest)
                _enter(buckets, v, bucket)
                highest = max(highest, bucket)
    return changed


@in_place
def label_from(
    arcs: SortedArcs, cost: Floats, source: int, label: Floats, via: Ints, buckets: Buckets
) -> None:
    """Fill in the labels of one source, from scratch."""
    _repair(arcs, cost, source, via[:0], label, via, buckets)


@in_place
def label_block(
    arcs: SortedArcs,
    groups: Groups,
    cost: Floats,
    demand: Floats,
    block: BushBlock,
    labels: Labels,
    buckets: Buckets,
) -> float:
    """Fill in the labels of a block's groups. Returns what their trips cost on cheapest routes."""
    shortest = 0.0
    for row in range(len(block.start) - 1):
        g = block.first + row
        bush = block.arcs[block.start[row] : block.start[row + 1]]
        label = labels.cost[row]
        own_cost = cost[groups.user_class[g]]
        _repair(arcs, own_cost, groups.source[g], bush, label, labels.via[row], buckets)
        own = 0.0
        for w in range(np.uint64(groups.pair_start[g]), np.uint64(groups.pair_start[g + 1])):
            own += demand[w] * label[groups.sink[w]]
        shortest += own
    return shortest


@inlined
def _reverse(items: Ints, low: int, high: int) -> None:
    """Reverse `items[low:high]`."""
    for i in range((high - low) // 2):
        items[low + i], items[high - 1 - i] = items[high - 1 - i], items[low + i]


@helper
def _write_tree(tail: Ints, source: int, label: Floats, via: Ints, tree: Ints, done: Ints) -> int:
    """Write the tree that `via` describes. Returns its size."""
    for v in range(len(label)):
        done[v] = label[v] == np.inf
    done[source] = 1
    size = 0
    for last in range(len(label)):
        at = np.uint32(last)
        low = size
        while not done[at]:
            done[at] = 1
            tree[size] = via[at]
            at = tail[via[at]]
            size += 1
        _reverse(tree, low, size)
    return size


@kernel
def cheaper_routes(
    arcs: SortedArcs,
    groups: Groups,
    cost: Floats,
    trees: Trees,
    best: Cheapest,
    buckets: Buckets,
    span: tuple[int, int],
) -> Ints:
    """For the pairs of the groups in `span`, the routes that cost less than `best.cost`.

    A pair with a cheaper route gets its cost and length in `best`. The routes' links are returned
    end to end.
    """
    least, length = best
    first, last = span
    vertices = len(arcs.out) - 1
    label = np.empty(vertices)
    via = np.empty(vertices, np.uint32)
    done = np.empty(vertices, np.uint32)
    found = np.empty(vertices, np.uint32)
    used = 0
    for g in range(first, last):
        if not groups.searched[g]:
            continue
        source = groups.source[g]
        tree = trees.arcs[g]
        if _repair(
            arcs, cost[groups.user_class[g]], source, tree[: trees.size[g]], label, via, buckets
        ):
            trees.size[g] = _write_tree(arcs.tail, source, label, via, tree, done)
        for w in range(groups.pair_start[g], groups.pair_start[g + 1]):
            v = groups.sink[w]
            if not label[v] < least[w] * _CHEAPER:
                continue
            if used + vertices > len(found):
                larger = np.empty(2 * (used + vertices), np.uint32)
                for i in range(used):
                    larger[i] = found[i]
                found = larger
            least[w] = label[v]
            low = used
            while v != source:
                if arcs.link[via[v]] >= 0:
                    found[used] = arcs.link[via[v]]
                    used += 1
                v = arcs.tail[via[v]]
            length[w] = used - low
            _reverse(found, low, used)
    return found[:used]
