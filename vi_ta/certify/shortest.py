"""Least route costs, from scratch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import johnson

from .._util import workers
from .._util.arrays import Floats, Ints, grouped, rows, starts
from ..problem import Problem
from ..problem.network import Graph
from ..problem.paths import PathSet
from .labels import TOGETHER, Adjacency, fill_labels

_LABELS = 4_000_000  # distances held at a time


def distances(
    problem: Problem, user_class: int, cost: Floats, origins: Ints, targets: Ints | None = None
) -> Iterator[tuple[int, Floats]]:
    """In batches: the first origin's place, and the least cost from each origin to each vertex.

    With `targets`, there is a column for each of those vertices only.
    """
    graph = problem.network.graph
    allowed = problem.user_classes.allowed[user_class]
    arc_cost = problem.network.arc_values(np.where(allowed, cost, np.inf))
    targets = np.arange(graph.vertices) if targets is None else targets
    sources = graph.source[origins]
    if arc_cost.min() < 0:
        matrix = _matrix(graph, arc_cost)
        batch = max(1, _LABELS // graph.vertices)
        for first in range(0, len(origins), batch):
            yield first, johnson(matrix, indices=sources[first : first + batch])[:, targets]
        return
    out, order = grouped(graph.tail, graph.vertices)
    arcs = Adjacency(out.astype(np.uint32), graph.head[order].astype(np.uint32), arc_cost[order])
    batch = max(1, _LABELS // len(targets))
    for first in range(0, len(origins), batch):
        yield first, _compiled(arcs, sources[first : first + batch], targets)


def _matrix(graph: Graph, arc_cost: Floats) -> sparse.csr_array:
    """The graph for SciPy. Of parallel arcs the cheapest is kept, and stored zeros count as arcs."""
    order = np.lexsort((arc_cost, graph.head, graph.tail))
    order = order[np.isfinite(arc_cost[order])]
    order = order[np.unique(graph.tail[order] * graph.vertices + graph.head[order], True)[1]]
    offsets = starts(np.bincount(graph.tail[order], minlength=graph.vertices))
    return sparse.csr_array(
        (arc_cost[order], graph.head[order].astype(np.int32), offsets.astype(np.int32)),
        shape=(graph.vertices, graph.vertices),
    )


def _compiled(arcs: Adjacency, sources: Ints, targets: Ints) -> Floats:
    least = np.empty((len(sources), len(targets)))
    batches = np.arange(0, len(sources) + TOGETHER, TOGETHER)

    def piece(first: int, last: int) -> None:
        own = slice(batches[first], batches[last])
        fill_labels(arcs, sources[own], targets, least[own])

    workers.each(piece, workers.pieces(batches, len(sources) * len(arcs.head)))
    return least


def least_over_network(problem: Problem, cost: Floats) -> Floats:
    """Each pair's least route cost, given the cost of each link to each class."""
    pairs = problem.pairs
    sinks = problem.network.graph.sink
    least = np.empty(len(pairs))
    leaders = pairs.group_start[:-1]
    for k, class_cost in enumerate(cost):
        groups = np.flatnonzero(pairs.user_class[leaders] == k)
        origins = pairs.origin[leaders[groups]]
        for first, labels in distances(problem, k, class_cost, origins, sinks):
            start = pairs.group_start[groups[first] :][: len(labels) + 1]
            span = slice(start[0], start[-1])
            least[span] = labels.take(len(sinks) * rows(start) + pairs.destination[span])
    return least


def path_costs(problem: Problem, paths: PathSet, cost: Floats) -> Floats:
    """The sum of link costs along each path."""
    by_class = [paths.incidence(cost.shape[1], *block) @ cost.T for block in paths.blocks()]
    return np.asarray(
        np.concatenate(by_class)[np.arange(len(paths)), problem.pairs.user_class[paths.pair]]
    )


def least_costs(problem: Problem, cost: Floats) -> tuple[Floats, Floats]:
    """Each pair's least cost over the routes open to it, and over the whole network."""
    anywhere = least_over_network(problem, cost)
    if problem.given_paths is None:
        return anywhere, anywhere
    listed = np.full(len(anywhere), np.inf)
    np.minimum.at(listed, problem.given_paths.pair, path_costs(problem, problem.given_paths, cost))
    return np.where(problem.confined[problem.pairs.user_class], listed, anywhere), anywhere
