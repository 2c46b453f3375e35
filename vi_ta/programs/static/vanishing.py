"""A constraint that makes some powers vanish, restated without the powers.

x^2 <= 0 says that x is 0, but no finite multiplier holds it there, and a solver meets it only to the
square root of its accuracy. |x| <= 0 says the same, and has neither fault.
"""

from __future__ import annotations

import cvxpy as cp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import Inequality

from ...language.expressions import Node, constant_value, rewritten


def without_vanishing_powers(constraint: cp.Constraint) -> cp.Constraint:
    """A constraint of the same shape, which the same points meet."""
    if not isinstance(constraint, Inequality):
        return constraint
    side, limit = constraint.args
    if (value := constant_value(limit)) is None or value.any() or not side.is_nonneg():
        return constraint
    return rewritten(side, _with_the_same_zeros) <= limit


def _with_the_same_zeros(part: Node) -> Node | None:
    """None for a sum or a maximum of terms that are never negative, each of which is then tried."""
    if (isinstance(part, Power) and part.p_used > 1) or isinstance(part, cp.huber):
        return cp.abs(part.args[0])
    if isinstance(part, cp.quad_over_lin) and part.args[1].is_constant() and part.is_scalar():
        return cp.reshape(cp.sum(cp.abs(part.args[0])), part.shape, order="C")
    adds = isinstance(part, AffAtom | cp.max | cp.maximum)
    return None if adds and all(term.is_nonneg() for term in part.args) else part
