"""What a link cost function must offer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._util.arrays import Floats
from ..errors import InputError

if TYPE_CHECKING:
    import cvxpy as cp
    from pyomo.core import NumericValue

# A row of a cost table, as compiled code reads it, is (shape, base, weight, capacity, power,
# slope, knee, preload). Its cost is
#     base + weight * g((flow + preload) / capacity) + slope * max(0, flow - knee),
# with g given by the shape:
POWER = 0.0  # g(x) = x ** power
CONICAL = 1.0  # g(x) = Spiess's conical function with alpha = power
LOG = 2.0  # g(x) = -ln(1 - x)
SOFTPLUS = 3.0  # g(x) = ln(1 + exp(x + power))

BASE, WEIGHT, CAPACITY, SLOPE, KNEE, PRELOAD = 1, 2, 3, 5, 6, 7  # places in a row


def cost_table(
    shape: float, base: Floats, weight: Floats, capacity: Floats | float, power: Floats | float
) -> Floats:
    """A cost table with one row a link, no knee and no preload."""
    table = np.zeros((len(base), PRELOAD + 1))
    for place, column in enumerate((shape, base, weight, capacity, power)):
        table[:, place] = column
    return table


@dataclass(frozen=True)
class Scale:
    """Typical magnitudes in the user's units. Dividing by them keeps a program's numbers near 1."""

    flow: float
    cost: float


class LinkCost(ABC):
    """The travel time of every link as a non-decreasing function of that link's own flow.

    Each method takes the flows of all links, in the order of the link table, and returns one
    number a link. Only `value` is required. Flows are in car equivalents, and times in the
    problem's unit.

    Examples
    --------
    >>> import numpy as np, vi_ta
    >>> class Square(vi_ta.costs.LinkCost):
    ...     def value(self, flow):
    ...         return 1 + flow**2
    >>> Square().integral(np.array([3.0])).round(9).tolist()
    [12.0]
    """

    @abstractmethod
    def value(self, flow: Floats) -> Floats:
        """t(flow)."""

    def derivative(self, flow: Floats) -> Floats:
        """t'(flow); by default a finite difference."""
        step = 1e-6 * np.maximum(flow, 1e-3 * (float(flow.max()) or 1.0))
        low = np.maximum(flow - step, 0.0)
        return (self.value(flow + step) - self.value(low)) / (flow + step - low)

    def integral(self, flow: Floats) -> Floats:
        """The integral of t from 0 to flow; by default adaptive quadrature."""
        from scipy.integrate import quad_vec

        area, _ = quad_vec(lambda u: self.value(u * flow) * flow, 0, 1, epsabs=0, epsrel=1e-13)
        return np.asarray(area, dtype=float)

    def expression(self, flow: cp.Expression, scale: Scale) -> cp.Expression:
        """The sum of the links' integrals as a convex cvxpy expression, in the user's units."""
        raise InputError(
            "This link cost has no cvxpy expression, so it cannot be stated as one program. "
            "Give it an `expression`, or use a method that needs only its values, such as "
            "'columns' or 'gp'."
        )

    def algebra(self, link: int, flow: NumericValue) -> NumericValue:
        """One link's integral in plain arithmetic on `flow`, for Pyomo."""
        raise InputError("This link cost has no form in Pyomo; BPR and linear costs have.")

    def formula(self, link: int) -> str:
        """One link's cost at a flow s, as text."""
        return "t(s)"

    def marginal(self) -> LinkCost:
        """t + flow t', the cost that one more vehicle adds to the total."""
        return Marginal(self)

    def table(self) -> Floats | None:
        """The cost table for compiled code, where one can express this cost."""
        return None


class Marginal(LinkCost):
    """The derivative of flow t(flow), for any cost t."""

    def __init__(self, cost: LinkCost) -> None:
        self._cost = cost

    def value(self, flow: Floats) -> Floats:
        slope = np.where(flow > 0, self._cost.derivative(flow), 0.0)
        return self._cost.value(flow) + flow * slope

    def integral(self, flow: Floats) -> Floats:
        return flow * self._cost.value(flow)

    def formula(self, link: int) -> str:
        return f"d/ds (s ({self._cost.formula(link)}))"


def finite_slope(cost: LinkCost, flow: Floats) -> Floats:
    """The cost's derivative, read just above zero flow, where a root's is infinite."""
    return np.maximum(cost.derivative(np.maximum(flow, 1e-12 * (flow.max() or 1.0))), 0.0)
