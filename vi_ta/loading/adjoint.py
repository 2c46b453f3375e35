"""The marginal cost of each path and departure interval, from one reverse sweep of a loading."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Floats, gather, rows
from ..problem.paths import PathSet
from . import adjoint_kernels as kernels
from .cells import Cells, Layout

_MAX_STATES = 50_000_000  # cells of segments times steps that are kept for the reverse sweep


class Adjoint:
    """The derivative of total time by the departures on a fixed set of paths.

    Parameters
    ----------
    cells : Cells
    paths : PathSet
    by_demand : bool
        Whether nodes are demand-proportional. Any other rule is differentiated as Tampere's, along
        the flows that it recorded.
    """

    def __init__(self, cells: Cells, paths: PathSet, by_demand: bool) -> None:
        layout = cells.layout
        self._cells = cells
        self._segments = _segments(layout, paths)
        self._rule = kernels.NodeRule(by_demand, layout.capacity, 0.02)
        links = len(layout.capacity)
        turns = layout.turn_start[-1]
        sizes = {
            "total": layout.cell_start[-1],
            "turning": turns,
            "d_turning": turns,
            "d_demand": turns,
        }
        self._node = kernels.Node(
            *(np.zeros(sizes.get(name, links)) for name in kernels.Node._fields)
        )._replace(blocker=np.zeros(links, np.int64))

    def marginal_costs(self, rates: Floats, outflow: Floats) -> Floats:
        """By path and interval: the seconds that one more vehicle adds to everyone's time.

        Parameters
        ----------
        rates : ndarray
            The departures by path and interval, in veh/h.
        outflow : ndarray
            The record of their loading: the vehicles that left, by step and link or origin queue.
            Of a very long one, as near gridlock, only the beginning is used.
        """
        cells = self._cells
        departing = np.repeat(rates.T * (cells.step / 3600), cells.per_interval, axis=0)
        size = len(self._segments.to_go)
        outflow = np.ascontiguousarray(outflow[: max(_MAX_STATES // size, len(departing))])
        by_step = kernels.marginal_times(
            cells.layout,
            self._segments,
            self._rule,
            self._node,
            np.ascontiguousarray(departing),
            outflow,
            np.empty((len(outflow), size)),
        )
        return cells.step * by_step.reshape(-1, cells.per_interval, len(rates)).mean(axis=1).T


def _segments(layout: Layout, paths: PathSet) -> kernels.AdjointSegments:
    """Paths share a segment wherever they have the same links ahead."""
    found: dict[tuple[int, int], int] = {}  # by link and next segment, which is -1 at the end
    entry = []
    gate = layout.gate.tolist()
    for p in range(len(paths)):
        route = paths[p].tolist()
        ahead = -1
        for link in reversed([gate[route[0]], *route]):
            ahead = found.setdefault((link, ahead), len(found))
        entry.append(ahead)
    link, after = np.array(list(found)).T
    first, _ = gather(layout.cell_start, link)

    place_at_node = np.zeros(len(layout.capacity), np.int64)
    place_at_node[layout.outward] = (
        np.arange(layout.links) - layout.out_start[rows(layout.out_start)]
    )
    onto_link = layout.turn_start[link] + place_at_node[link[after]]
    turn = np.where(after < 0, layout.turn_start[link + 1] - 1, onto_link)

    # Each segment comes after the one that it leads to.
    crossing = np.diff(first) / layout.forward[link]
    beyond = np.zeros(len(link))
    for g, ahead in enumerate(after.tolist()):
        beyond[g] = beyond[ahead] + crossing[ahead] if ahead >= 0 else 0.0
    owner = rows(first)
    to_go = beyond[owner] + (first[owner + 1] - np.arange(first[-1])) / layout.forward[link[owner]]
    return kernels.AdjointSegments(
        link=link.astype(np.uint32),
        first=first.astype(np.uint32),
        onward=first[after].astype(np.uint32),
        turn=turn.astype(np.uint32),
        entry=first[entry].astype(np.uint32),
        to_go=np.append(to_go, 0.0),
    )
