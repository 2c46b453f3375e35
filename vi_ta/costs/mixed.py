"""Different cost families on different links."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._util.arrays import Floats, Ints
from .base import LinkCost, Scale

if TYPE_CHECKING:
    import cvxpy as cp
    from pyomo.core import NumericValue


class Mixed(LinkCost):
    """Each part is some links, in rising order, and their cost. The parts cover every link once."""

    def __init__(self, parts: Sequence[tuple[Ints, LinkCost]]) -> None:
        self.parts = tuple(parts)
        self._place = np.argsort(np.concatenate([links for links, _ in parts]))

    def _each(self, evaluate: Callable[[LinkCost, Ints], Floats]) -> Floats:
        return np.concatenate([evaluate(cost, links) for links, cost in self.parts])[self._place]

    def value(self, flow: Floats) -> Floats:
        return self._each(lambda cost, links: cost.value(flow[links]))

    def derivative(self, flow: Floats) -> Floats:
        return self._each(lambda cost, links: cost.derivative(flow[links]))

    def integral(self, flow: Floats) -> Floats:
        return self._each(lambda cost, links: cost.integral(flow[links]))

    def expression(self, flow: cp.Expression, scale: Scale) -> cp.Expression:
        first, *rest = (cost.expression(flow[links], scale) for links, cost in self.parts)
        return sum(rest, first)

    def _part(self, link: int) -> tuple[LinkCost, int]:
        links, cost = next(part for part in self.parts if link in part[0])
        return cost, int(np.searchsorted(links, link))

    def algebra(self, link: int, flow: NumericValue) -> NumericValue:
        cost, place = self._part(link)
        return cost.algebra(place, flow)

    def formula(self, link: int) -> str:
        cost, place = self._part(link)
        return cost.formula(place)

    def marginal(self) -> Mixed:
        return Mixed([(links, cost.marginal()) for links, cost in self.parts])

    def table(self) -> Floats | None:
        tables = [table for _, cost in self.parts if (table := cost.table()) is not None]
        return np.concatenate(tables)[self._place] if len(tables) == len(self.parts) else None
