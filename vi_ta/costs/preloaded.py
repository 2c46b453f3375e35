"""A link cost under fixed background flow."""

from __future__ import annotations

import re
from math import comb
from typing import TYPE_CHECKING

import numpy as np

from .._util.arrays import Floats, freeze
from ..errors import InputError
from .base import POWER, PRELOAD, LinkCost, Marginal, Scale
from .power import Power

if TYPE_CHECKING:
    import cvxpy as cp
    from pyomo.core import NumericValue


class Preloaded(LinkCost):
    """t(flow + preload): the background adds to congestion, but is not assigned and pays nothing.

    Parameters
    ----------
    cost : LinkCost
        The travel time t as a function of all the traffic on a link.
    preload : array of float
        The background flow on each link, in car equivalents.
    """

    def __init__(self, cost: LinkCost, preload: Floats) -> None:
        self.cost = cost
        self.preload = preload
        self._integral_below = cost.integral(preload)
        freeze(self)

    def value(self, flow: Floats) -> Floats:
        return self.cost.value(flow + self.preload)

    def derivative(self, flow: Floats) -> Floats:
        return self.cost.derivative(flow + self.preload)

    def integral(self, flow: Floats) -> Floats:
        return self.cost.integral(flow + self.preload) - self._integral_below

    def expression(self, flow: cp.Expression, scale: Scale) -> cp.Expression:
        whole = Scale(scale.flow + float(self.preload.mean()), scale.cost)
        return self.cost.expression(flow + self.preload, whole) - self._integral_below.sum()

    def algebra(self, link: int, flow: NumericValue) -> NumericValue:
        whole = self.cost.algebra(link, flow + float(self.preload[link]))
        return whole - float(self._integral_below[link])

    def formula(self, link: int) -> str:
        text = self.cost.formula(link)
        preload = self.preload[link]
        return re.sub(r"\bs\b", f"(s + {preload:g})", text) if preload else text

    def marginal(self) -> LinkCost:
        return _PreloadedMarginal(self)

    def table(self) -> Floats | None:
        table = self.cost.table()
        if table is None:
            return None
        table = table.copy()
        table[:, PRELOAD] += self.preload
        return table


class _PreloadedMarginal(Marginal):
    """The derivative of flow t(flow + preload): the time of the assigned vehicles alone."""

    _cost: Preloaded

    def expression(self, flow: cp.Expression, scale: Scale) -> cp.Expression:
        first, *rest = (term.marginal().expression(flow, scale) for term in self._binomial_terms())
        return sum(rest, first)

    def algebra(self, link: int, flow: NumericValue) -> NumericValue:
        return sum(term.marginal().algebra(link, flow) for term in self._binomial_terms())

    def _binomial_terms(self) -> list[Power]:
        """The cost as a sum of powers of the assigned flow, each of which a solver can take."""
        table = self._cost.cost.table()
        loaded = self._cost.preload > 0
        if table is None or ((table[:, 0] != POWER) | (table[:, 4] % 1 != 0))[loaded].any():
            raise InputError(
                "Total travel time under a preload can be stated as one program only for BPR and "
                "linear costs with whole powers. Use a method such as 'gp' or 'columns'."
            )
        if (table[:, 0] != POWER).any():
            raise InputError("Total travel time is stated as one program for BPR and linear costs.")
        base, weight, capacity, power = table[:, 1:5].T
        share = self._cost.preload / capacity
        terms = [Power(base, weight, capacity, power)]
        for k in range(int(power[loaded].max(initial=0))):
            ways = np.array([comb(int(n), k) for n in power]) * (loaded & (power > k))
            part = weight * ways * share ** np.maximum(power - k, 0)
            terms.append(Power(np.zeros(len(base)), part, capacity, np.full(len(base), float(k))))
        return terms


def without_preload(cost: LinkCost) -> LinkCost:
    """The cost as a function of all the traffic on a link, background included."""
    return cost.cost if isinstance(cost, Preloaded) else cost
