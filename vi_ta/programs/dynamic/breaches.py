"""The constraints of a dynamic optimum that the values in its variables break."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..._util.arrays import Floats

_FEASIBILITY = 1e-6  # the share of a constraint's size by which it may be broken
_BY_ROW = (cp.constraints.Inequality, cp.constraints.Equality)


def breaches(constraints: Mapping[str, cp.Constraint], added: Collection[str]) -> tuple[str, ...]:
    """The usual constraints are in vehicles. Those that were `added` may be in any unit."""
    found = []
    for name, constraint in constraints.items():
        amount = constraint.violation()
        unit = _unit(constraint) if name in added else 1.0
        if not np.all(amount <= _FEASIBILITY * np.maximum(_size(constraint), unit)):
            found.append(f"the constraint {name!r} is broken by {np.max(amount):.6g}")
    return tuple(found)


def _size(constraint: cp.Constraint) -> float:
    """The size of the smaller side. A limit of 1e9 on some elements must not excuse others."""
    return min(float(np.max(np.abs(side.value))) for side in constraint.args)


def _unit(constraint: cp.Constraint) -> Floats | float:
    """By row, what one vehicle can change, up to 1. Tiny coefficients must not excuse a breach."""
    expression = constraint.expr if isinstance(constraint, _BY_ROW) else None
    if expression is None or not expression.is_affine() or expression.is_constant():
        return 1.0
    slopes = [
        abs(sparse.csr_array(slope if sparse.issparse(slope) else np.atleast_2d(slope)))
        for slope in expression.grad.values()
    ]
    largest = sparse.vstack(slopes).max(axis=0).toarray().reshape(expression.shape, order="F")
    return np.where(largest > 0, np.minimum(largest, 1.0), 1.0)
