"""The network as a system optimum sees it: one copy for each destination, cut into cells."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..._util.arrays import Bools, Floats, Ints, gather, rows
from ...errors import InputError
from ...loading.cells import Cells
from ...problem.paths import PathSet

# Rows times steps. The relaxation keeps about a dozen such arrays, which then take 2 GB.
MAX_STATES = 20_000_000


class _Arcs(NamedTuple):
    """A graph with a source for each OD pair. A free arc has the link -1."""

    tail: Ints
    head: Ints
    link: Ints
    source: Ints
    sinks: Ints


class Incidence(NamedTuple):
    """The matrices that state conservation.

    With y the outflow by row, u the inflow by arc and r the release by pair, the rows receive
    `along @ y + enter @ u`, and `arrive @ y + leave @ u + release @ r` is zero at each vertex but
    the sinks. `total` sums rows into the cells of the network.
    """

    along: sparse.csr_array
    enter: sparse.csr_array
    arrive: sparse.csr_array
    leave: sparse.csr_array
    release: sparse.csr_array
    total: sparse.csr_array


class Commodities:
    """A graph whose arcs are copies of links, one for each destination that can use the link.

    Where paths are given, each path is a chain of arcs of its own instead. A *row* is one cell of
    one arc. Rows are in the order of arcs, and of the cells along them.

    Attributes
    ----------
    tail, head, link : ndarray
        By arc. Copies of links come first; free arcs, in zones and junctions, have link -1.
    source : ndarray
        By OD pair, the vertex at which its vehicles wait.
    is_sink : ndarray
        By vertex.
    first, last : ndarray
        By copy of a link, its first and last row.
    cell, forward : ndarray
        By row: its cell of the network, and v dt / dx.
    link_of_cell : ndarray
        By cell of the network.
    """

    def __init__(self, cells: Cells, paths: PathSet | None) -> None:
        self.cells = cells
        layout = cells.layout
        links = cells.problem.network.size
        self.link_of_cell = rows(layout.cell_start[: links + 1])
        if paths is None:
            destinations = len(np.unique(cells.problem.pairs.destination))
            self._rows_at_most = destinations * len(self.link_of_cell)
        else:
            self._rows_at_most = int(np.diff(layout.cell_start)[paths.links].sum())
        self.refuse_if_large(self.departure_steps)

        arcs = _by_destination(cells) if paths is None else _by_path(paths)
        vertices = int(max(arcs.tail.max(), arcs.head.max())) + 1
        self.is_sink = np.isin(np.arange(vertices), arcs.sinks)
        kept = np.flatnonzero(_on_some_route(arcs, self.is_sink))
        kept = kept[np.argsort(arcs.link[kept] < 0, kind="stable")]
        self.tail = arcs.tail[kept]
        self.head = arcs.head[kept]
        self.link = arcs.link[kept]
        self.source = arcs.source
        start, self.cell = gather(layout.cell_start, self.link[self.link >= 0])
        self.first = start[:-1]
        self.last = start[1:] - 1
        self.forward = layout.forward[self.link[rows(start)]]

    @property
    def departure_steps(self) -> int:
        """The steps from the first departure to the last."""
        return self.cells.departures.count * self.cells.per_interval

    def fits(self, steps: int) -> bool:
        """Whether the relaxation over this many steps is within the size limit."""
        return self._rows_at_most * steps <= MAX_STATES

    def refuse_if_large(self, steps: int) -> None:
        """Raise an `InputError` that says what to do, unless this many steps fit."""
        if not self.fits(steps):
            raise InputError(
                f"The program would have about {3 * self._rows_at_most * steps:,} variables or "
                f"more; the limit is {3 * MAX_STATES:,}. Take a longer step, a shorter horizon or "
                "fewer destinations; or solve the equilibrium, 'ctm-vi' or 'mn-vi', whose cost "
                "bounds the optimum from above."
            )

    def departures(self, steps: int) -> Floats:
        """The vehicles that wish to depart, by OD pair and step."""
        rate = np.repeat(self.cells.departures.rate, self.cells.per_interval, axis=1)
        return np.pad(rate * self.cells.step / 3600, ((0, 0), (0, steps - rate.shape[1])))

    def by_cell(self, by_link: Floats) -> Floats:
        """Each cell's link's value, as a column."""
        return by_link[self.link_of_cell, None]

    @cached_property
    def incidence(self) -> Incidence:
        """The matrices that state conservation."""

        def ones(to: Ints, of: Ints, shape: tuple[int, int]) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(to)), (to, of)), shape=shape)

        size = len(self.cell)
        vertices = len(self.is_sink)
        arcs = np.arange(len(self.link))
        copies = arcs[: len(self.first)]
        free = arcs[len(self.first) :]
        pairs = np.arange(len(self.source))
        inner = np.setdiff1d(np.arange(size), self.first)
        balanced = np.unique(self.tail)
        by_arc = (vertices, len(arcs))
        return Incidence(
            along=ones(inner, inner - 1, (size, size)),
            enter=ones(self.first, copies, (size, len(arcs))),
            arrive=ones(self.head[copies], self.last, (vertices, size))[balanced],
            leave=(ones(self.head[free], free, by_arc) - ones(self.tail, arcs, by_arc))[balanced],
            release=ones(self.source, pairs, (vertices, len(pairs)))[balanced],
            total=ones(self.cell, np.arange(size), (len(self.link_of_cell), size)),
        )

    @cached_property
    def free_depth(self) -> Ints:
        """By vertex, the most free arcs in a row that lead on from it. They form no cycle."""
        free = self.link < 0
        depth = np.zeros(len(self.is_sink), np.int64)
        while (depth[self.tail[free]] <= depth[self.head[free]]).any():
            np.maximum.at(depth, self.tail[free], depth[self.head[free]] + 1)
        return depth

    def least_onward(self, by_copy: Floats, at_sink: float = 0.0) -> Floats:
        """By vertex, the least value among the copies of links that can be entered from it."""
        copies = len(self.first)
        least = np.where(self.is_sink, at_sink, np.inf)
        np.minimum.at(least, self.tail[:copies], by_copy)
        for _ in range(self.free_depth.max()):
            np.minimum.at(least, self.tail[copies:], least[self.head[copies:]])
        return least

    @cached_property
    def remaining(self) -> tuple[Floats, Floats]:
        """The steps still to go in free flow: by row, and by OD pair."""
        lengths = self.last - self.first + 1
        head = self.head[: len(self.first)]
        to_end = (np.repeat(self.last, lengths) - np.arange(len(self.cell)) + 1) / self.forward
        least = np.where(self.is_sink, 0.0, np.inf)
        while ((better := self.least_onward(to_end[self.first] + least[head])) != least).any():
            least = better
        return to_end + np.repeat(least[head], lengths), least[self.source]


def _by_destination(cells: Cells) -> _Arcs:
    network = cells.problem.network
    pairs = cells.problem.pairs
    graph = network.graph
    zones, copy = np.unique(pairs.destination, return_inverse=True)
    first_vertex = np.arange(len(zones)) * graph.vertices
    arcs = np.flatnonzero(network.open_arcs(cells.problem.user_classes.allowed[0]))
    offset = np.repeat(first_vertex, len(arcs))
    return _Arcs(
        tail=np.tile(graph.tail[arcs], len(zones)) + offset,
        head=np.tile(graph.head[arcs], len(zones)) + offset,
        link=np.tile(np.where(arcs < network.size, arcs, -1), len(zones)),
        source=first_vertex[copy] + graph.source[pairs.origin],
        sinks=first_vertex + graph.sink[zones],
    )


def _by_path(paths: PathSet) -> _Arcs:
    pairs = len(paths.pair_start) - 1
    head = pairs + np.arange(len(paths.links))
    tail = head - 1
    tail[paths.start[:-1]] = paths.pair
    sinks = head[paths.start[1:] - 1]
    return _Arcs(tail, head, paths.links.astype(np.int64), np.arange(pairs), sinks)


def _on_some_route(arcs: _Arcs, is_sink: Bools) -> Bools:
    """The arcs that lie between a source and a sink. No route goes on from a sink."""
    usable = ~is_sink[arcs.tail]
    ends = arcs.tail[usable], arcs.head[usable]
    matrix = sparse.csr_array((np.ones(usable.sum()), ends), shape=(len(is_sink),) * 2)
    from_source = dijkstra(matrix, indices=np.unique(arcs.source), min_only=True)
    to_sink = dijkstra(matrix.T, indices=arcs.sinks, min_only=True)
    return usable & np.isfinite(from_source[arcs.tail] + to_sink[arcs.head])
