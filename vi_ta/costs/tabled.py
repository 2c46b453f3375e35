"""Costs that methods make from other costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._util.arrays import Floats
from .base import BASE, KNEE, POWER, SLOPE, WEIGHT, LinkCost, cost_table

if TYPE_CHECKING:
    from pyomo.core import NumericValue


class Penalised(LinkCost):
    """An augmented Lagrangian's cost: at `limit` it adds `delay`, and `slope` for each unit of flow."""

    def __init__(self, cost: LinkCost, slope: Floats, limit: Floats, delay: Floats) -> None:
        self.cost = cost
        self.slope = slope
        self.knee = limit - np.divide(delay, slope, out=np.zeros_like(delay), where=slope > 0)

    def penalty(self, flow: Floats) -> Floats:
        return self.slope * np.maximum(flow - self.knee, 0.0)

    def value(self, flow: Floats) -> Floats:
        return self.cost.value(flow) + self.penalty(flow)

    def derivative(self, flow: Floats) -> Floats:
        return self.cost.derivative(flow) + self.slope * (flow > self.knee)

    def integral(self, flow: Floats) -> Floats:
        upper = np.maximum(flow - self.knee, 0.0)
        lower = np.maximum(-self.knee, 0.0)
        return self.cost.integral(flow) + self.slope * (upper**2 - lower**2) / 2

    def table(self) -> Floats | None:
        table = self.cost.table()
        return None if table is None else self.added_to(table)

    def added_to(self, table: Floats) -> Floats:
        """A cost table with this penalty."""
        table = table.copy()
        table[:, SLOPE] = self.slope
        table[:, KNEE] = self.knee
        return table


class Combined(LinkCost):
    """A weighted sum of costs, plus a `toll` on each link. Its integrals add up to `constant` more."""

    def __init__(
        self, parts: Sequence[tuple[float, LinkCost]], toll: Floats, constant: float = 0.0
    ) -> None:
        self.parts = tuple(parts)
        self.toll = toll
        self.constant = constant

    def value(self, flow: Floats) -> Floats:
        return sum((weight * cost.value(flow) for weight, cost in self.parts), self.toll.copy())

    def derivative(self, flow: Floats) -> Floats:
        slopes = (weight * cost.derivative(flow) for weight, cost in self.parts)
        return sum(slopes, np.zeros_like(flow))

    def integral(self, flow: Floats) -> Floats:
        areas = (weight * cost.integral(flow) for weight, cost in self.parts)
        return sum(areas, self.toll * flow + self.constant / len(flow))

    def algebra(self, link: int, flow: NumericValue) -> NumericValue:
        areas = (weight * cost.algebra(link, flow) for weight, cost in self.parts)
        return sum(areas) + float(self.toll[link]) * flow + self.constant / len(self.toll)

    def table(self) -> Floats | None:
        if not self.parts:
            return tangent_table(self.toll, np.zeros_like(self.toll), np.zeros_like(self.toll))
        weight, cost = self.parts[0]
        if len(self.parts) > 1 or (table := cost.table()) is None:
            return None
        table = table.copy()
        table[:, [BASE, WEIGHT, SLOPE]] *= weight
        table[:, BASE] += self.toll
        return table


def tangent_table(value: Floats, slope: Floats, flow: Floats) -> Floats:
    """The cost table of the lines through these values at these flows."""
    return cost_table(POWER, value - slope * flow, slope, 1.0, 1.0)
