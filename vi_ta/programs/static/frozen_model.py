"""Any static variational inequality, judged exactly as it is stated.

With its frozen values held at the flows, the statement is a convex program, and the inequality's
gap is that program's. So the certificate of convex programs serves as it is. It proves neither
that the solution is unique nor that the map is monotone, and needs neither.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..._util.arrays import Floats
from ...certify.wardrop import Judgement, Observed, wardrop
from ...language.expressions import numeric
from ...models.static.coupled import without_objective
from .convex_model import Assessment, Completion, ConvexModel
from .outer import OuterProgram
from .recognition import frozen_tolls, travel_times


class FrozenModel(ConvexModel):
    """A convex program with frozen terms, which add to its gradient and not to its value."""

    def __init__(
        self, outer: OuterProgram, find_multipliers: Callable[[ConvexModel, Observed], Completion]
    ) -> None:
        super().__init__(outer, find_multipliers)
        self._times = travel_times(outer)
        self._charged = frozen_tolls(outer)
        self.has_travel_cost |= self._times is not None

    def _terms(self, values: Mapping[int, Floats]) -> tuple[float, float]:
        objective, size = super()._terms(values)
        with np.errstate(all="ignore"):
            paid = [t.prices(values) * numeric(t.quantity, values) for t in self.outer.frozen]
        return objective, size + sum(float(np.abs(part[np.isfinite(part)]).sum()) for part in paid)

    def _assess(self, seen: Observed, completion: Completion) -> Assessment:
        found = super()._assess(seen, completion)
        time = None
        if self._times is not None:
            time = self._times(completion.form.vector(found.point, completion.w))
        return replace(found, judgement=without_objective(self, seen.x, found.judgement, time))

    def _further_tolls(self, w: Floats) -> Floats | float:
        return 0.0 if self._charged is None else self._charged(w)

    def judge_at(self, seen: Observed, toll: Floats | float) -> Judgement:
        """The costs at these flows, without the multipliers. Rounding is bounded by their change."""
        last = self._last
        assert last is not None
        form = last.completion.form
        w = form.vector(replace(last.point, class_flow=seen.x), last.completion.w)
        cost = form.gradient(w)[form.flows].reshape(seen.x.shape) / self.pce[:, None]
        return wardrop(self.problem, seen.x, cost + toll, demand=last.point.trips)
