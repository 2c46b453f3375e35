"""Least costs from several sources at once, by the algorithm of Bellman, Ford and Moore.

It shares no code with the methods' search, and keeps nothing from one call to the next. Each vertex
has a label for each source. Labels lie side by side, so one instruction of the processor relaxes
an arc for several sources, which more than pays for scanning a vertex several times.

Invariant: every label is the cost of some walk, and a vertex with an arc that would improve a
label is in the queue. So when the queue is empty, all labels are least.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.compiled import inlined, kernel

TOGETHER = 16  # sources: with more, the labels of a large network leave the processor's cache


class Adjacency(NamedTuple):
    """The arcs of vertex u are `out[u]` to `out[u + 1]`. No cost is negative."""

    out: Ints
    head: Ints
    cost: Floats


def fill_labels(graph: Adjacency, sources: Ints, targets: Ints, least: Floats) -> None:
    """Set `least[i, j]` to the least cost from `sources[i]` to `targets[j]`."""
    labels = np.empty((len(graph.out) - 1, TOGETHER))
    for first in range(0, len(sources), TOGETHER):
        batch = sources[first : first + TOGETHER]
        labels.fill(np.inf)
        labels[batch, np.arange(len(batch))] = 0.0
        _correct(graph, batch, labels)
        least[first : first + TOGETHER] = labels.take(targets, axis=0)[:, : len(batch)].T


@inlined
def _relax(at_tail: Floats, at_head: Floats, cost: float) -> bool:
    improved = False
    for k in range(len(at_tail)):
        reach = at_tail[k] + cost
        improved |= reach < at_head[k]
        at_head[k] = np.fmin(reach, at_head[k])  # `min` compiles to a masked write, which is slow
    return improved


@kernel
def _correct(graph: Adjacency, sources: Ints, labels: Floats) -> None:
    out, head, cost = graph
    queued = np.zeros(len(labels), np.bool_)
    queue = np.empty(len(labels) + 1, np.uint32)
    following = np.empty(len(labels) + 1, np.uint32)
    size = np.int64(0)
    for source in sources:
        if not queued[source]:
            queued[source] = True
            queue[size] = source
            size += 1
    while size > 0:
        count = np.uint64(0)
        for i in range(size):
            u = queue[i]
            queued[u] = False
            for arc in range(out[u], out[u + np.uint32(1)]):
                v = head[arc]
                enters = _relax(labels[u], labels[v], cost[arc]) & (not queued[v])
                queued[v] |= enters
                following[count] = v
                count += np.uint64(enters)
        queue, following = following, queue
        size = np.int64(count)
