"""BPR and linear costs, which are one family."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._util.arrays import Floats, freeze
from .base import POWER, LinkCost, Scale, cost_table

if TYPE_CHECKING:
    import cvxpy as cp
    from pyomo.core import NumericValue


class Power(LinkCost):
    """t = base + weight (flow / capacity)^power, for any power >= 0."""

    def __init__(self, base: Floats, weight: Floats, capacity: Floats, power: Floats) -> None:
        # Every constant cost takes one form, so that no formula meets 0^0 or 0/0.
        constant = (weight == 0) | (power == 0) | np.isinf(capacity)
        self.base = base + np.where(power == 0, weight, 0.0)
        self.weight = np.where(constant, 0.0, weight)
        self.capacity = np.where(constant, 1.0, capacity)
        self.power = np.where(constant, 1.0, power)
        freeze(self)

    def value(self, flow: Floats) -> Floats:
        return self.base + self.weight * (flow / self.capacity) ** self.power

    def derivative(self, flow: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # infinite at zero flow where power < 1
            ratio = (flow / self.capacity) ** (self.power - 1)
        return self.weight * self.power / self.capacity * ratio

    def integral(self, flow: Floats) -> Floats:
        delay = self.weight * (flow / self.capacity) ** self.power
        return flow * (self.base + delay / (self.power + 1))

    def expression(self, flow: cp.Expression, scale: Scale) -> cp.Expression:
        import cvxpy as cp

        total = self.base @ flow
        for power in np.unique(self.power[self.weight > 0]):
            links = np.flatnonzero((self.power == power) & (self.weight > 0))
            weight = self.weight[links]
            capacity = self.capacity[links]
            # Each link's flow is measured against the flow at which its delay is a typical
            # cost, or against a typical flow if that is less: the cone then holds numbers near 1.
            with np.errstate(over="ignore"):
                unit = np.minimum(capacity * (scale.cost / weight) ** (1 / power), scale.flow)
            unit = np.maximum(unit, 1e-6 * scale.flow)
            factor = weight * (unit / capacity) ** power * unit / (power + 1)
            total = total + factor @ cp.power(flow[links] / unit, float(power) + 1)
        return total

    def algebra(self, link: int, flow: NumericValue) -> NumericValue:
        base, weight, capacity, power = (
            float(column[link]) for column in (self.base, self.weight, self.capacity, self.power)
        )
        if weight == 0:
            return base * flow
        return base * flow + weight * capacity / (power + 1) * (flow / capacity) ** (power + 1)

    def formula(self, link: int) -> str:
        base, weight, capacity, power = self.table()[link, 1:5]
        ratio = "s" if capacity == 1 else f"(s / {capacity:g})"
        delay = f" + {weight:g} {ratio}{'' if power == 1 else f'^{power:g}'}"
        return f"{base:g}{delay if weight else ''}"

    def marginal(self) -> Power:
        return Power(self.base, self.weight * (self.power + 1), self.capacity, self.power)

    def table(self) -> Floats:
        return cost_table(POWER, self.base, self.weight, self.capacity, self.power)
