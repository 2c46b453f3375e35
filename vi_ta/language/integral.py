"""The integral of link costs, as a cvxpy atom that the reductions recognise."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import Wrap

from .._util.arrays import Floats
from ..costs.base import LinkCost, Scale, finite_slope
from ..errors import InputError


class Integral(Wrap):  # type: ignore[misc]
    """The sum, over the elements of `flow`, of the integral of `cost` from zero to that flow.

    It is convex, and may stand wherever cvxpy allows a convex term. In an objective it is solved
    from the cost's values and slopes. Anywhere else it is replaced by `cost.expression`.

    Parameters
    ----------
    cost : vi_ta.costs.LinkCost
        A non-decreasing cost for each element, such as `links.cost`.
    flow : cvxpy.Expression
        A vector, in car equivalents.

    Examples
    --------
    >>> import cvxpy as cp, vi_ta
    >>> from vi_ta.extend import Integral
    >>> flow = cp.Variable(2, value=[1.0, 0.0])
    >>> float(Integral(vi_ta.examples.pigou().link_cost, flow).value)
    0.5
    """

    def __init__(self, cost: LinkCost, flow: cp.Expression) -> None:
        if not isinstance(cost, LinkCost):
            raise InputError(f"Integral needs a LinkCost, not {type(cost).__name__}.")
        self._cost = cost
        self._flow = cp.Expression.cast_to_const(flow)
        # Atom's constructor is passed over, since it would ask for the expansion below.
        self.id = id(self)
        self._shape = ()
        self._scale = Scale(1.0, 1.0)
        cp.Expression.__init__(self)

    @property
    def cost(self) -> LinkCost:
        """The cost that is integrated."""
        return self._cost

    @property
    def flow(self) -> cp.Expression:
        """The upper ends of the integrals."""
        return self._flow

    def near(self, value: Floats, curved: bool = True) -> cp.Expression:
        """The term's Taylor model about the flows `value`, less its constant."""
        value = np.maximum(value, 0.0)
        tangent: cp.Expression = self.cost.value(value) @ self.flow
        if not curved:
            return tangent
        slope = finite_slope(self.cost, value)
        unit = float(value.max()) or 1.0
        return tangent + (slope * unit**2 / 2) @ cp.square((self.flow - value) / unit)

    # To cvxpy this atom is the identity, applied to the integral written in cvxpy's own atoms.
    # That expansion is made only if cvxpy asks: most solves never need it, and some costs lack it.

    @cached_property
    def args(self) -> list[cp.Expression]:
        return [self.cost.expression(self.flow, self._scale)]

    def copy(self, args: Any = None, id_objects: Any = None) -> cp.Expression:
        return self if args is None else args[0]

    def name(self) -> str:
        return f"Integral(cost, {self.flow.name()})"

    def parameters(self) -> list[cp.Parameter]:
        return list(self.flow.parameters())

    def is_constant(self) -> bool:
        return False

    def is_convex(self) -> bool:
        return bool(self.flow.is_convex())

    def is_concave(self) -> bool:
        return False

    def is_complex(self) -> bool:
        return False

    def is_imag(self) -> bool:
        return False

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def _value_impl(self) -> Any:
        flow = self.flow.value
        return None if flow is None else np.float64(integrated(self.cost, flow))


def integrated(cost: LinkCost, flow: Floats) -> float:
    """The sum of the integrals. Below zero flow, a cost keeps the value that it has at zero."""
    clipped = np.maximum(flow, 0.0)
    below = cost.value(np.zeros_like(clipped)) @ (flow - clipped)
    return float(cost.integral(clipped).sum() + below)


def set_scale(term: Integral, scale: Scale) -> None:
    """Give the magnitudes by which the expansion keeps its cones' numbers near 1."""
    term._scale = scale
