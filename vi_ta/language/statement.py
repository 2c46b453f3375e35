"""A static convex program, as a formulation states it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._util.arrays import Floats
from ..errors import InputError

Value = Callable[[cp.Expression], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Statement:
    """An objective and named constraints, in cvxpy and in the user's units.

    This is the one definition of a static formulation. The methods and the certificate are
    derived from it.

    Parameters
    ----------
    minimise : cvxpy.Expression, or a mapping of names to them
        The convex objective, or its terms by name.
    subject_to : mapping of str to cvxpy.Constraint
        The constraints. A name is the key of that constraint's duals in `Program.duals`. The
        duals of `"max_flow"` are also given as the link column `queue_delay`.
    link_columns : callable, optional
        Further columns for the result's `links` table. It is given a function that evaluates any
        expression at the solution, and returns arrays by column name. A column `travel_time`
        replaces the times of the network as it was.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from vi_ta.extend import Statement
    >>> x = cp.Variable(name="x")
    >>> list(Statement(minimise=cp.square(x), subject_to={"floor": x >= 1}).subject_to)
    ['floor']
    """

    minimise: cp.Expression | Mapping[str, cp.Expression]
    subject_to: Mapping[str, cp.Constraint]
    link_columns: Callable[[Value], Mapping[str, Floats]] | None = None

    def __post_init__(self) -> None:
        for name, term in named_terms(self).items():
            require_cost(term, name)
        for name, constraint in self.subject_to.items():
            require_constraint(constraint, name)
        binding = {name: c for name, c in self.subject_to.items() if not _is_vacuous(c)}
        object.__setattr__(self, "subject_to", binding)


def named_terms(statement: Statement) -> dict[str, cp.Expression]:
    terms = statement.minimise
    return dict(terms) if isinstance(terms, Mapping) else {"objective": terms}


def require_cost(term: object, name: str) -> None:
    if not isinstance(term, cp.Expression):
        raise InputError(
            f"The cost {name!r} must be a cvxpy expression, not {type(term).__name__}."
        )
    if term.size != 1:
        raise InputError(
            f"The cost {name!r} has the shape {term.shape}, but must be one number. Sum it with "
            "cvxpy.sum."
        )
    if not term.is_convex():
        raise InputError(
            f"cvxpy cannot see that the cost {name!r} is convex, and only a convex program has a "
            "certificate. Restate it by cvxpy's rules of disciplined convex programming."
        )


def require_constraint(constraint: object, name: str) -> None:
    if not isinstance(constraint, cp.Constraint):
        raise InputError(
            f"Expected a cvxpy constraint for {name!r}, not {type(constraint).__name__}."
        )
    if not constraint.is_dcp():
        raise InputError(
            f"cvxpy cannot see that the constraint {name!r} is convex, and only a convex program "
            "has a certificate. Restate it by cvxpy's rules of disciplined convex programming."
        )


def _is_vacuous(constraint: cp.Constraint) -> bool:
    """Whether it is an upper bound that is infinite throughout, or has no rows."""
    if constraint.size == 0:
        return True
    if not isinstance(constraint, cp.constraints.Inequality):
        return False
    bound = constraint.args[1]
    if bound.variables() or bound.parameters():
        return False
    return bool(np.isposinf(bound.value).all())
