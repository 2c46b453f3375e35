"""What every program in cvxpy has: named parts, additions, and a form on file and on paper."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from .._util.arrays import Floats
from ..errors import InputError
from ..solvers.linear_files import write_linear
from .explicit import ExplicitProgram

_FEASIBILITY = 1e-6  # the share of a constraint's size by which it may be broken
_BY_ROW = (cp.constraints.Inequality, cp.constraints.Equality)


@dataclass(frozen=True, eq=False)
class Family:
    """Constraints of one kind, and what turns their multipliers into a table in the user's units."""

    constraint: cp.Constraint
    table: Callable[[Floats], dict[str, Any]] | None = None


class CvxpyProgram(ExplicitProgram):
    def __init__(
        self,
        objective: cp.Expression,
        families: dict[str, Family],
        variables: dict[str, cp.Expression],
        objective_scale: float,
    ) -> None:
        self.constraints = {name: family.constraint for name, family in families.items()}
        self.variables, self.objective_scale = dict(variables), objective_scale
        self.model = cp.Problem(
            cp.Minimize(objective / objective_scale), list(self.constraints.values())
        )
        self._families = families
        self._objective = self.model.objective
        self.notes = []

    def add(self, constraint: Any, name: str) -> None:
        if not isinstance(constraint, cp.Constraint):
            raise InputError(f"Expected a cvxpy constraint, not {type(constraint).__name__}.")
        if not constraint.is_dcp():
            raise InputError(f"cvxpy cannot see that the constraint {name!r} is convex.")
        self.constraints[name] = constraint
        self.model = cp.Problem(self.model.objective, [*self.model.constraints, constraint])

    def add_cost(self, expression: Any, name: str) -> None:
        if not isinstance(expression, cp.Expression) or not expression.is_scalar():
            raise InputError(f"The cost {name!r} must be a cvxpy expression with one value.")
        if not expression.is_convex():
            raise InputError(f"cvxpy cannot see that the cost {name!r} is convex.")
        objective = self.model.objective + cp.Minimize(cp.sum(expression) / self.objective_scale)
        self.model = cp.Problem(objective, self.model.constraints)

    def removed(self) -> list[str]:
        """The formulation's constraints that a model put in its place has left out."""
        present = set(map(id, self.model.constraints))
        return [name for name, own in self._families.items() if id(own.constraint) not in present]

    def violations(self) -> tuple[str, ...]:
        """The model's constraints that the values in its variables break."""
        named = {name: family.constraint for name, family in self._families.items()}
        named = {name: named[name] for name in named if name not in self.removed()}
        found = []
        added = self.additions()
        for name, constraint in (named | added).items():
            amount = constraint.violation()
            unit = _unit(constraint) if name in added else 1.0
            if not np.all(amount <= _FEASIBILITY * np.maximum(_size(constraint), unit)):
                found.append(f"the constraint {name!r} is broken by {np.max(amount):.6g}")
        return tuple(found)

    def additions(self) -> dict[str, cp.Constraint]:
        """The model's constraints that are the user's, by `add` or by a model put in its place."""
        own = {id(family.constraint) for family in self._families.values()}
        names = {id(constraint): name for name, constraint in self.constraints.items()}
        added = [constraint for constraint in self.model.constraints if id(constraint) not in own]
        return {names.get(id(c), f"added_{n}"): c for n, c in enumerate(added, 1)}

    @property
    def changed(self) -> bool:
        return self.objective_changed or bool(self.additions() or self.removed())

    @property
    def objective_changed(self) -> bool:
        return self.model.objective is not self._objective

    def duals(self) -> dict[str, pd.DataFrame]:
        tables = {
            name: family.table(np.ravel(family.constraint.dual_value))
            for name, family in self._families.items()
            if family.table and family.constraint.dual_value is not None
        }
        for name, constraint in self.additions().items():
            if (value := constraint.dual_value) is not None:
                parts = value if isinstance(value, list) else [value]
                flat = np.concatenate([np.ravel(part) for part in parts])
                tables[name] = {"dual": self.objective_scale * flat}
        return {name: pd.DataFrame(columns) for name, columns in tables.items()}

    def sizes(self) -> tuple[int, int]:
        return (
            sum(variable.size for variable in self.model.variables()),
            sum(constraint.size for constraint in self.model.constraints),
        )

    def write(self, path: Path) -> None:
        write_linear(self.model, self.objective_scale, path)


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
