"""Link costs under a design."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._util.arrays import Bools, Floats
from .base import BASE, CAPACITY, KNEE, POWER, PRELOAD, SLOPE, LinkCost, cost_table

_LEVEL = cost_table(POWER, np.zeros(1), np.zeros(1), 1.0, 1.0)  # a row that costs nothing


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
        if (table := _table_of(self.cost)) is not None:
            table = table.copy()
            table[self.where] = _LEVEL
            for column, values in ((BASE, self.level), (KNEE, self.knee), (SLOPE, self.slope)):
                np.copyto(table[:, column], values, where=self.where)
        return table


@lru_cache(maxsize=2)  # a search ramps the same time and marginal cost many thousand times
def _table_of(cost: LinkCost) -> Floats | None:
    return cost.table()
