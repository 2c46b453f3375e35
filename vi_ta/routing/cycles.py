"""Routes and cycles in a graph whose arcs may have negative prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from .._util.arrays import Floats, Ints

_ROUNDING = 1e-15  # of the largest price: a smaller gain is not worth a correction
_BETWEEN_SEARCHES = 4  # corrections of all labels between two searches for cycles
_MAX_CORRECTIONS = 2000  # far more than the arcs of any route; it only bounds the time


class RootedGraph(NamedTuple):
    tail: Ints
    head: Ints
    root: int  # the last vertex, from which all routes start


def potentials(arcs: RootedGraph, price: Floats) -> tuple[Floats, sparse.csr_array]:
    """Vertex potentials under which no arc is negative, and the negative cycles that forbid it.

    This is the label-correcting method of Bellman and Ford, with every label starting at zero.
    A cycle among the arcs that last corrected a label has negative cost. It is recorded, and its
    cheapest arc is made dearer until it costs nothing, so that the labels can settle.

    Returns
    -------
    The potentials, and a matrix with a row for each cycle and a 1 for each of its arcs.
    """
    price = price.copy()
    label = np.zeros(arcs.root + 1)
    last = np.full(arcs.root + 1, -1)
    cycles = [sparse.csr_array((0, len(price)))]
    least_gain = _ROUNDING * np.abs(price).max()
    for correction in range(1, _MAX_CORRECTIONS):
        offer = label[arcs.tail] + price
        better = np.flatnonzero(offer < label[arcs.head] - least_gain)
        if not better.size:
            break
        better = better[np.argsort(-offer[better])]  # the best offer is written last
        label[arcs.head[better]] = offer[better]
        last[arcs.head[better]] = better
        if correction % _BETWEEN_SEARCHES == 0 and (found := _cycles(arcs, last)).nnz:
            cycles.append(found)
            cycle = np.repeat(np.arange(found.shape[0]), np.diff(found.indptr))
            cheapest = found.indices[np.lexsort((price[found.indices], cycle))[found.indptr[:-1]]]
            price[cheapest] += np.maximum(-(found @ price), 0.0) + least_gain
            last[arcs.head[found.indices]] = -1
    return label, sparse.vstack(cycles, format="csr")


def _cycles(arcs: RootedGraph, last: Ints) -> sparse.csr_array:
    """The cycles of the graph in which each vertex keeps only the arc `last` into it."""
    vertices = np.flatnonzero(last >= 0)
    ends = (arcs.tail[last[vertices]], vertices)
    graph = sparse.csr_array((np.ones(len(vertices)), ends), shape=(len(last), len(last)))
    _, component = connected_components(graph, connection="strong")
    members = np.flatnonzero(np.bincount(component)[component] > 1)
    names, cycle = np.unique(component[members], return_inverse=True)
    shape = (len(names), len(arcs.tail))
    return sparse.csr_array((np.ones(len(members)), (cycle, last[members])), shape=shape)


def cheapest_routes(arcs: RootedGraph, reduced: Floats, ends: Ints) -> tuple[Ints, Ints]:
    """The cheapest route to each of `ends`: its number of arcs, and all the arcs end to end."""
    size = arcs.root + 1
    key = arcs.tail * size + arcs.head
    order = np.lexsort((reduced, key))
    keys, first = np.unique(key[order], return_index=True)
    kept = order[first]  # of parallel arcs, the cheapest
    weights = (np.maximum(reduced[kept], 0.0), (arcs.tail[kept], arcs.head[kept]))
    graph = sparse.csr_array(weights, shape=(size, size))
    _, before = dijkstra(graph, indices=arcs.root, return_predecessors=True)
    routes = np.arange(len(ends))
    vertex = ends
    steps = []
    while routes.size:
        previous = before[vertex].astype(np.int64)
        steps.append((routes, kept[np.searchsorted(keys, previous * size + vertex)]))
        routes = routes[previous != arcs.root]
        vertex = previous[previous != arcs.root]
    owner, arc = (np.concatenate(column) for column in zip(*reversed(steps), strict=True))
    return np.bincount(owner, minlength=len(ends)), arc[np.argsort(owner, kind="stable")]
