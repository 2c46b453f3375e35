"""A statement that is open to the user's changes, in cvxpy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from weakref import WeakValueDictionary

import cvxpy as cp
import numpy as np

from ..errors import InputError
from ..language.expressions import Node, variables_of, walk
from ..language.statement import (
    Statement,
    is_inequality,
    named_terms,
    require_constraint,
    require_cost,
)

# The variables of every program that has been built, by id, to tell one that has strayed.
_STATED: WeakValueDictionary[int, cp.Variable] = WeakValueDictionary()


class CvxpyProgram:
    """`costs` and `constraints` are the program. Its `model` is made from them, and the reverse.

    Parameters
    ----------
    variables : mapping
        The expressions to offer by name, beside the statement's own.
    route_flow : cvxpy.Variable, optional
        The variable of route flows, which is offered only under the names in `variables`.
    """

    def __init__(
        self,
        statement: Statement,
        variables: Mapping[str, cp.Expression],
        route_flow: cp.Variable | None = None,
    ) -> None:
        self._original = statement
        self._route_flow = route_flow
        self.costs = named_terms(statement)
        self.constraints = dict(statement.subject_to)
        self.variables = dict(variables) | dict(statement.variables)
        self._built = self._named_parts()
        self._note_variables(*self.parts())
        self._own = {variable.id: variable for variable in variables_of(*self.parts())}
        _STATED.update(self._own)
        self._problem: tuple[list[int], cp.Problem] | None = None

    def parts(self) -> list[Node]:
        return [*self.costs.values(), *self.constraints.values()]

    def _named_parts(self) -> list[tuple[str, Node]]:
        return [*self.costs.items(), *self.constraints.items()]

    def _note_variables(self, *nodes: Node) -> None:
        """List variables under their own names, unless the name is taken or cvxpy's default."""
        for variable in variables_of(*nodes):
            name = variable.name()
            taken = isinstance(self.variables.get(name), cp.Variable)
            if variable is not self._route_flow and not taken and name != f"var{variable.id}":
                self.variables[name] = variable

    def _admit(self, addition: Node, name: str) -> None:
        """Refuse an addition that cvxpy would take, but that cannot be what the user means."""
        for part in walk(addition):
            if isinstance(part, cp.Variable) and part.id in _STATED and part.id not in self._own:
                raise InputError(
                    f"{name!r} holds the {part.name()} of another program. Take it from this "
                    "program's `variables`."
                )
            if isinstance(part, cp.Constant) and np.isnan(abs(part.value).sum()):
                raise InputError(f"{name!r} holds a number that is missing (NaN).")
            if isinstance(part, cp.transforms.indicator):
                raise InputError(f"{name!r} is an indicator. Add its constraints with `add`.")

    @property
    def changes(self) -> list[str]:
        """The names of the costs and constraints that were added, replaced or removed."""
        now = self._named_parts()
        kept = {id(part) for _, part in now} & {id(part) for _, part in self._built}
        return list(dict.fromkeys(n for n, part in now + self._built if id(part) not in kept))

    def statement(self) -> Statement:
        """The program as it stands."""
        return replace(self._original, minimise=dict(self.costs), subject_to=self.constraints)

    def state(self) -> list[int | bytes]:
        """Something that differs whenever the program, or one of its parameters, does."""
        below = (node for part in self.parts() for node in walk(part))
        values = (np.asarray(p.value).tobytes() for p in below if isinstance(p, cp.Parameter))
        return [*map(id, self.parts()), *values]

    @property
    def model(self) -> cp.Problem:
        parts = list(map(id, self.parts()))
        if self._problem is None or self._problem[0] != parts:
            first, *rest = self.costs.values()
            objective = cp.Minimize(sum(rest, first))
            self._problem = parts, cp.Problem(objective, list(self.constraints.values()))
        return self._problem[1]

    @model.setter
    def model(self, model: cp.Problem) -> None:
        if not isinstance(model, cp.Problem):
            raise InputError(f"The model must be a cvxpy.Problem, not {type(model).__name__}.")
        if isinstance(model.objective, cp.Maximize):
            raise InputError("A program is minimised. Use cvxpy.Minimize on the negated objective.")
        names = {id(constraint): name for name, constraint in self.constraints.items()}
        unused = (f"added_{n}" for n in range(1, 10**9) if f"added_{n}" not in self.constraints)
        constraints = {names.get(id(c)) or next(unused): c for c in model.constraints}
        for name, constraint in constraints.items():
            require_constraint(constraint, name)
            self._admit(constraint, name)
        objective = model.objective.expr
        if objective is not self.model.objective.expr:
            require_cost(objective, "objective")
            self._admit(objective, "objective")
            self.costs = {"objective": objective}
        self.constraints.clear()
        self.constraints.update(constraints)
        self._note_variables(*self.parts())
        self._problem = list(map(id, self.parts())), model

    def add(self, constraint: cp.Constraint, name: str) -> None:
        require_constraint(constraint, name)
        self._admit(constraint, name)
        self.constraints[name] = constraint
        self._note_variables(constraint)

    def add_cost(self, expression: cp.Expression, name: str) -> None:
        require_cost(expression, name)
        self._admit(expression, name)
        if name in self.costs:
            raise InputError(f"There is already a cost named {name!r}.")
        self.costs[name] = cp.sum(expression) if expression.shape else expression
        self._note_variables(expression)

    def sizes(self) -> tuple[int, int]:
        """The numbers of scalar variables and of scalar constraints."""
        is_token = not self.variables.keys() & {"origin_flow", "path_flow"}
        hidden = self._route_flow if is_token else None
        variables = (variable for variable in variables_of(*self.parts()) if variable is not hidden)
        return sum(v.size for v in variables), sum(c.size for c in self.constraints.values())

    def write(self, path: Path) -> None:
        from ..solvers.linear_files import write_linear  # it loads HiGHS

        if is_inequality(self.statement()):
            raise InputError(
                f"{path.name}: a variational inequality has no objective, so no solver's file can "
                "hold it."
            )
        write_linear(self.model, 1.0, path)
