"""The search for routes that are cheaper than the known ones."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._util import workers
from .._util.arrays import Floats, Ints, grouped
from ..problem import Problem
from .trees import Cheapest, Groups, SortedArcs, Trees, buckets_for, cheaper_routes, label_from


class Router:
    """Keeps one shortest-path tree for each class and origin that is free to choose its routes.

    Attributes
    ----------
    arcs : SortedArcs
        The graph as kernels read it.
    graph_arc : ndarray
        The place of each of those arcs in the network's graph.
    groups : Groups
        The OD pairs as kernels read them.
    """

    def __init__(self, problem: Problem) -> None:
        graph = problem.network.graph
        pairs = problem.pairs
        out, order = grouped(graph.tail, graph.vertices)
        self.graph_arc = order
        self.arcs = SortedArcs(
            tail=graph.tail[order].astype(np.uint32),
            head=graph.head[order].astype(np.uint32),
            out=out.astype(np.uint32),
            link=np.where(order < problem.network.size, order, -1).astype(np.int32),
        )
        leaders = pairs.group_start[:-1]
        user_class = pairs.user_class[leaders]
        self.groups = Groups(
            user_class=user_class,
            source=graph.source[pairs.origin[leaders]].astype(np.uint32),
            searched=~problem.confined[user_class],
            pair_start=pairs.group_start.copy(),
            sink=graph.sink.astype(np.uint32)[pairs.destination],
        )
        self._is_link = self.arcs.link >= 0
        allowed = problem.user_classes.allowed.take(self.arcs.link, axis=1)
        # No cost goes below this. A cycle of negative cost would never let the search end.
        self._floor = np.where(self._is_link & ~allowed, np.inf, 0.0)
        self._pieces = workers.pieces(np.arange(len(leaders) + 1), len(leaders) * len(order))

    @cached_property
    def _trees(self) -> Trees:
        count = len(self.groups.source)
        return Trees(np.empty((count, self.arcs.vertices), np.uint32), np.zeros(count, np.int64))

    def arc_costs(self, cost: Floats) -> Floats:
        """Costs by class and link, as costs by class and arc: infinite where a class is barred."""
        return np.maximum(self.by_arc(cost), self._floor)

    def by_arc(self, by_link: Floats) -> Floats:
        """Values by class and link, as values by class and arc: zero on the free arcs."""
        return np.where(self._is_link, by_link.take(self.arcs.link, axis=1), 0.0)

    def labels(self, cost: Floats) -> Iterator[tuple[int, Floats]]:
        """Each group that is free to choose, and its least cost to every vertex."""
        by_arc = self.arc_costs(cost)
        buckets = buckets_for(self.arcs.vertices, by_arc)
        via = np.empty(self.arcs.vertices, np.uint32)
        for group in np.flatnonzero(self.groups.searched).tolist():
            label = np.empty(self.arcs.vertices)
            own_cost = by_arc[self.groups.user_class[group]]
            label_from(self.arcs, own_cost, self.groups.source[group], label, via, buckets)
            yield group, label

    def cheaper(self, cost: Floats, known: Floats) -> tuple[Floats, Ints, Ints]:
        """Routes that beat each pair's `known` cost, at these costs by class and link.

        Returns each pair's least cost, the length of its new route (zero if there is none),
        and the new routes' links end to end.
        """
        by_arc = self.arc_costs(cost)
        best = Cheapest(known.copy(), np.zeros(len(known), np.int64))
        trees = self._trees

        def piece(span: tuple[int, int]) -> Ints:
            buckets = buckets_for(self.arcs.vertices, by_arc)
            return cheaper_routes(self.arcs, self.groups, by_arc, trees, best, buckets, span)

        return *best, np.concatenate(workers.over(piece, self._pieces)).view(np.int32)
