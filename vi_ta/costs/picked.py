"""A link cost on some of the links that it was written for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._util.arrays import Floats, Ints
from .base import LinkCost, Scale

if TYPE_CHECKING:
    import cvxpy as cp


class Picked(LinkCost):
    """Link k is link `places[k]` of the `count` that `cost` knows. The others carry nothing."""

    def __init__(self, cost: LinkCost, places: Ints, count: int) -> None:
        self.cost = cost
        self.places = places
        self.count = count

    def _among_all(self, flow: Floats) -> Floats:
        spread = np.zeros(self.count)
        spread[self.places] = flow
        return spread

    def value(self, flow: Floats) -> Floats:
        return self.cost.value(self._among_all(flow))[self.places]

    def derivative(self, flow: Floats) -> Floats:
        return self.cost.derivative(self._among_all(flow))[self.places]

    def integral(self, flow: Floats) -> Floats:
        return self.cost.integral(self._among_all(flow))[self.places]

    def expression(self, flow: cp.Expression, scale: Scale) -> cp.Expression:
        spread = sparse.eye_array(self.count, format="csc")[:, self.places]
        return self.cost.expression(spread @ flow, scale)

    def formula(self, link: int) -> str:
        return self.cost.formula(int(self.places[link]))
