"""A program or a variational inequality, as a formulation states it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from .._util.arrays import Floats
from ..errors import InputError
from .frozen_terms import has_frozen, split_frozen

Value = Callable[[cp.Expression], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Statement:
    """An objective and named constraints, in cvxpy and in the user's units.

    This is the one definition of a formulation. The methods and the certificate are derived from
    it. If the objective holds a `frozen` value, the statement is a variational inequality.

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
        replaces the times of the network as it was. Only a static formulation can have them.
    variables : mapping of str to cvxpy.Expression, optional
        Expressions to list in `Program.variables`, beside the variables that have names.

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
    variables: Mapping[str, cp.Expression] = field(default_factory=dict)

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


def is_inequality(statement: Statement) -> bool:
    """Whether it is a variational inequality, and so has no objective."""
    return any(map(has_frozen, named_terms(statement).values()))


def is_floor_of_zero(constraint: cp.Constraint, variable: cp.Variable) -> bool:
    """Whether the constraint is `variable >= 0`."""
    if not isinstance(constraint, cp.constraints.Inequality) or constraint.args[1] is not variable:
        return False
    floor = constraint.args[0]
    return not (floor.parameters() or floor.variables() or np.any(floor.value))


def attributes(variable: cp.Variable) -> set[str]:
    """Those that the variable was declared with, such as `nonneg`."""
    given = variable.attributes.items()
    return {name for name, value in given if value is not None and value is not False}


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
    split_frozen({name: term})  # which refuses a frozen value that is no price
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
    if has_frozen(constraint):
        raise InputError(
            f"The constraint {name!r} holds a frozen value. The feasible set would then depend on "
            "the solution, which makes a quasi-variational inequality, and that has no certificate "
            "here. Keep frozen values to the objective, or use a cvxpy.Parameter and solve again."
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
