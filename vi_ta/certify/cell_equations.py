"""The audit of the cell models: each link's cells are replayed from the flows at its ends."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._util.arrays import Floats
from .cell_replay import CellReplay, PathTurns, follow_paths, replay_cells
from .loading_audit import TIME_ERROR, Equation, LoadingAudit, by_link


class CellAudit(LoadingAudit):
    """Each cell passes min(sending, receiving), and the same share of every path's vehicles."""

    @cached_property
    def _replay(self) -> CellReplay:
        return replay_cells(self.links, self.inflow, self.outflow, self.exit_limit)

    def link_ends(self) -> tuple[Floats, Floats]:
        return self._replay.sending, self._replay.supply

    def misrouted(self, trips: PathTurns) -> Iterator[Floats]:
        demand = self.in_pieces(trips, partial(follow_paths, self.links, self._replay, trips))
        demand -= self.demand
        yield demand

    def time_equations(self, supply: Floats) -> Iterator[Equation]:
        if self.model.link_time != "ratio":
            yield from super().time_equations(supply)
            return
        time = by_link(self.traffic.time)[:, :-1]
        # The ratio of a cell that is all but empty is one rounding error over another.
        certain = self._replay.sending * TIME_ERROR > self.error
        expected = np.where(certain, self._replay.ratio, np.maximum(time, 0.0))
        yield "the ratio rule for link times", time, expected, 1e-5 * (1 + expected)
