"""What the classes of a dynamic problem pay beside travel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._util.arrays import Floats
from ...loading.cells import Cells
from ...loading.readings import Timing, tolls_by_time
from ...problem.fares import EntryCosts, Fare
from ...problem.paths import PathSet
from ...problem.turns import Turns
from ..charges import Charges


@dataclass(frozen=True, eq=False)
class Tariff:
    """Tolls, distance costs and turn penalties, in seconds. None of them holds a vehicle up."""

    cells: Cells
    fixed: Floats  # by class and link: the usual toll and the distance cost
    turns: Turns | None  # None if no turn has a penalty
    by_time: dict[int, EntryCosts]  # by class that has any: what changes add, in steps
    weight: float = 1.0  # of the turn penalties and of `by_time`

    @classmethod
    def of(cls, cells: Cells, timings: list[Timing], with_turns: bool) -> Tariff:
        problem = cells.problem
        turns = problem.network.turns
        if turns is not None and not (with_turns and turns.arc_penalty.any()):
            turns = None
        tolls = {timing.user_class: tolls_by_time(cells, timing) for timing in timings}
        by_time = {user_class: toll for user_class, toll in tolls.items() if toll is not None}
        return cls(cells, cells.seconds * problem.user_classes.fixed_cost, turns, by_time)

    def times(self, factor: float) -> Tariff:
        """The same, with everything multiplied."""
        return replace(self, fixed=factor * self.fixed, weight=factor * self.weight)

    @property
    def changes_in_time(self) -> bool:
        return bool(self.by_time and self.weight)

    @property
    def is_free(self) -> bool:
        return not (self.fixed.any() or self.turns or self.changes_in_time)

    @property
    def is_by_link(self) -> bool:
        """Whether what is paid follows from the links' flows alone."""
        return not (self.cells.problem.user_classes.named or self.turns or self.changes_in_time)

    def along(self, paths: PathSet) -> Floats:
        """By path, all but what changes in time."""
        by_class = paths.incidence(self.fixed.shape[1]) @ self.fixed.T
        paid = by_class[np.arange(len(paths)), self.cells.problem.pairs.user_class[paths.pair]]
        if self.turns is None:
            return np.asarray(paid)
        return paid + self.weight * self.cells.seconds * self.turns.paid_on(paths)

    def by_step(self, user_class: int, steps: int) -> Floats:
        """By step and link, the mean toll and distance cost of those who enter within the step."""
        changed = self.cells.toll_by_step(steps, user_class)
        return self.fixed[user_class] + (0.0 if changed is None else self.weight * changed)

    def fare(
        self, timing: Timing, charges: Charges | None = None, own: EntryCosts | None = None
    ) -> Fare:
        """The class's fare with these charges, and with its `own` cost in place of time."""
        problem = self.cells.problem
        links = problem.network.size
        user_class = timing.user_class
        added = None if charges is None else charges.on_links
        on_arcs = None
        if self.fixed[user_class].any() or self.turns or (added is not None and added.any()):
            on_arcs = np.zeros((len(problem.network.graph.tail), self.cells.departures.count))
            on_arcs[:links] = self.fixed[user_class, :, None]
            if added is not None:
                on_arcs[:links] += problem.user_classes.pce[user_class] * added
            if self.turns is not None:
                penalty = self.weight * self.cells.seconds * self.turns.arc_penalty
                on_arcs[links : links + len(penalty)] = penalty[:, None]
            on_arcs /= self.cells.step
        on_entry = own
        if self.weight and (toll := self.by_time.get(user_class)) is not None:
            on_entry = EntryCosts(toll.row, self.weight * toll.table)
            if own is not None:
                steps = max(own.table.shape[1], toll.table.shape[1])
                on_entry = EntryCosts(own.row, own.by_link(steps) + on_entry.by_link(steps))
        return Fare(user_class, timing.pairs, timing.reading, own is None, on_arcs, on_entry)
