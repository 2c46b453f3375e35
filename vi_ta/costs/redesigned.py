"""Link costs under a design."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Bools, Floats
from .base import CAPACITY, KNEE, POWER, PRELOAD, SLOPE, LinkCost, cost_table


class Widened(LinkCost):
    """t(flow / factor - relief): the cost of links with `factor` times their capacity.

    A preload p is spread over the new capacity too, if `relief` is p (1 - 1 / factor).
    """

    def __init__(self, cost: LinkCost, factor: Floats, relief: Floats) -> None:
        self.cost = cost
        self.factor = factor
        self.relief = relief

    def value(self, flow: Floats) -> Floats:
        return self.cost.value(self._as_before(flow))

    def derivative(self, flow: Floats) -> Floats:
        return self.cost.derivative(self._as_before(flow)) / self.factor

    def integral(self, flow: Floats) -> Floats:
        below = self.cost.integral(-self.relief) if self.relief.any() else 0.0
        return self.factor * (self.cost.integral(self._as_before(flow)) - below)

    def _as_before(self, flow: Floats) -> Floats:
        return flow / self.factor - self.relief

    def marginal(self) -> LinkCost:
        if self.relief.any():
            return super().marginal()
        return Widened(self.cost.marginal(), self.factor, self.relief)

    def table(self) -> Floats | None:
        if (table := self.cost.table()) is not None:
            table = table.copy()
            table[:, CAPACITY] *= self.factor
            table[:, PRELOAD] = (table[:, PRELOAD] - self.relief) * self.factor
        return table


class Ramped(LinkCost):
    """`cost`; but on the links `where`, `level` up to the flow `knee`, and rising by `slope` after."""

    def __init__(
        self, cost: LinkCost, where: Bools, level: Floats, knee: Floats, slope: Floats
    ) -> None:
        self.cost = cost
        self.where = where
        self.level = level
        self.knee = knee
        self.slope = slope

    def value(self, flow: Floats) -> Floats:
        ramp = self.level + self.slope * np.maximum(flow - self.knee, 0.0)
        return np.where(self.where, ramp, self.cost.value(flow))

    def derivative(self, flow: Floats) -> Floats:
        return np.where(self.where, self.slope * (flow > self.knee), self.cost.derivative(flow))

    def integral(self, flow: Floats) -> Floats:
        area = self.level * flow + self.slope * np.maximum(flow - self.knee, 0.0) ** 2 / 2
        return np.where(self.where, area, self.cost.integral(flow))

    def table(self) -> Floats | None:
        if (table := self.cost.table()) is None:
            return None
        ramps = cost_table(POWER, self.level, np.zeros_like(self.level), 1.0, 1.0)
        ramps[:, SLOPE] = self.slope
        ramps[:, KNEE] = self.knee
        return np.where(self.where[:, None], ramps, table)
