"""Sums along paths and over paths, and the joining of path sets."""

import numpy as np

from .._util import workers
from .._util.arrays import Bools, Floats, Ints, starts
from .._util.compiled import in_place
from ..problem.paths import PathFlows, PathSet


def link_flows(flows: PathFlows, pair_class: Ints, shape: tuple[int, ...]) -> Floats:
    """The flow of each class on each link."""
    paths = flows.paths
    path_class = pair_class[flows.paths.pair]

    def piece(first: int, last: int) -> Floats:
        x = np.zeros(shape)
        _load(paths.start, paths.links.view(np.uint32), path_class, flows.h, x, first, last)
        return x

    return np.asarray(sum(workers.each(piece, workers.pieces(paths.start, len(paths.links)))))


def path_costs(paths: PathSet, pair_class: Ints, cost: Floats) -> Floats:
    """The cost of each path, given the cost of each link to each class."""
    total = np.empty(len(paths))
    path_class = pair_class[paths.pair]
    links = paths.links.view(np.uint32)
    workers.each(
        lambda first, last: _add_up(paths.start, links, path_class, cost, total, first, last),
        workers.pieces(paths.start, len(links)),
    )
    return total


def joined(paths: PathSet, keep: Bools, length: Ints, links: Ints) -> tuple[PathSet, Ints]:
    """The kept paths, and after each pair's a new one of `length` links if that is not zero.

    Also returns where each path came from: its old number, or -1 if it is new.
    """
    pair_start = starts(keep.astype(np.int64))[paths.pair_start] + starts(
        (length > 0).astype(np.int64)
    )
    old = np.full(pair_start[-1], -1)
    new = np.zeros(len(old), bool)
    new[pair_start[1:][length > 0] - 1] = True
    old[~new] = kept = np.flatnonzero(keep)
    size = np.empty(len(old), np.int64)
    source = np.empty(len(old), np.int64)
    size[~new] = np.diff(paths.start)[kept]
    source[~new] = paths.start[kept]
    size[new] = length[length > 0]
    source[new] = starts(length)[:-1][length > 0]
    start = starts(size)
    result = np.empty(start[-1], np.int32)
    workers.each(
        lambda first, last: _copy(paths.links, links, new, source, start, result, first, last),
        workers.pieces(start, len(result)),
    )
    return PathSet(pair_start, start, result), old


@in_place
def _load(
    start: Ints, links: Ints, path_class: Ints, h: Floats, x: Floats, first: int, last: int
) -> None:
    for p in range(first, last):
        flow = h[p]
        k = np.uint64(path_class[p])
        if flow != 0:
            for i in range(np.uint64(start[p]), np.uint64(start[p + 1])):
                x[k, links[i]] += flow


@in_place
def _add_up(
    start: Ints, links: Ints, path_class: Ints, cost: Floats, total: Floats, first: int, last: int
) -> None:
    # In driving order, as a tree adds them, so that a known route never looks cheaper than itself.
    for p in range(first, last):
        so_far = 0.0
        k = np.uint64(path_class[p])
        for i in range(np.uint64(start[p]), np.uint64(start[p + 1])):
            so_far += cost[k, links[i]]
        total[p] = so_far


@in_place
def _copy(
    old: Ints,
    new: Ints,
    is_new: Bools,
    source: Ints,
    start: Ints,
    links: Ints,
    first: int,
    last: int,
) -> None:
    for p in range(first, last):
        origin = new if is_new[p] else old
        here = np.uint64(start[p])
        there = np.uint64(source[p])
        for i in range(np.uint64(start[p + 1] - start[p])):
            links[here + i] = origin[there + i]
