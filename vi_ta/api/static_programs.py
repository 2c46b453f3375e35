"""A static program that is open to the user's changes, in cvxpy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import cvxpy as cp
import numpy as np
import pandas as pd

from .._util.abandoning import abandonable
from .._util.arrays import Floats
from .._util.clock import Clock
from ..errors import InputError, unknown
from ..language.expressions import variables_of, walk
from ..language.flows import route_flow_parts
from ..language.integral import Integral, set_scale
from ..language.routes import RouteMap, Total
from ..language.statement import Statement, named_terms, require_constraint, require_cost
from ..methods.convex.whole import WholeSolver
from ..methods.method import Method
from ..problem.paths import PathFlows
from ..programs.explicit import ExplicitProgram
from ..programs.static.convex_model import ConvexModel
from ..programs.static.outer import OuterProgram, Point
from ..programs.static.solutions import Solution
from ..programs.static.whole import solve_whole
from ..solvers import conic
from ..solvers.cone_programs import Solver
from ..typesetting.conditions import condition_sections
from ..typesetting.notation import Plain, Section
from ..typesetting.rows import outline, program_sections

if TYPE_CHECKING:
    from .static_instances import StaticInstance

_TINY = 60  # variables; a program up to this size is shown in full
_SLOW_TO_SET_UP = 20_000  # route flows, beyond which a solver may need a second for its first step
_SOLVED = 1e-5  # the gap within which a solution's optimality conditions are worth showing
# The variables of every program that has been built, by id, to tell one that has strayed.
_STATED: WeakValueDictionary[int, cp.Variable] = WeakValueDictionary()


def in_language(backend: str, instance: StaticInstance) -> StaticProgram:
    if backend not in ("cvxpy", "pyomo"):
        raise unknown("backend", backend, ["cvxpy", "pyomo"])
    if backend == "cvxpy":
        return StaticProgram(instance)
    from .pyomo_programs import PyomoStaticProgram  # Pyomo takes a second to import

    return PyomoStaticProgram(instance)


class StaticProgram(ExplicitProgram):
    """`costs` and `constraints` are the program. Its `model` is made from them, and the reverse."""

    def __init__(self, instance: StaticInstance) -> None:
        self.instance = instance
        outer = instance.outer
        self.original = outer.statement
        self.routes = outer.routes
        self.route_flow = h = outer.route_flow
        self.costs = named_terms(outer.statement)
        self.constraints = dict(outer.statement.subject_to)
        # In the origin form, what enters a node must leave it.
        if self.routes.listed and self.routes.polytope.imbalance.shape[0]:
            self.constraints["balance"] = RouteMap(self.routes, Total.IMBALANCE) @ h == 0
        self._built = self._parts()
        self._balance = self.constraints.get("balance")
        self.variables = {
            "link_flow": self.routes.on_link @ h,
            "class_flow": self.routes.by_class @ h,
            **route_flow_parts(self.routes, h),
        }
        self._note_variables(*self._built)
        self._own = {variable.id: variable for variable in variables_of(*self._built)}
        _STATED.update(self._own)
        self.notes = []
        self.solution: Solution | None = None
        self._solved_as: list[Any] = []
        self._problem: tuple[list[Any], cp.Problem] | None = None

    def _parts(self) -> list[Any]:
        return [*self.costs.values(), *self.constraints.values()]

    def _note_variables(self, *nodes: Any) -> None:
        """List variables under their own names, unless the name is taken or cvxpy's default."""
        for variable in variables_of(*nodes):
            name = variable.name()
            taken = isinstance(self.variables.get(name), cp.Variable)
            if variable is not self.route_flow and not taken and name != f"var{variable.id}":
                self.variables[name] = variable

    def _admit(self, addition: Any, name: str) -> None:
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
    def changed(self) -> bool:
        return not _identical(self._parts(), self._built)

    def statement(self) -> Statement:
        """The program as it stands."""
        if self._balance is not None and not any(c is self._balance for c in self._parts()):
            raise InputError("Route flows must be conserved at each node; keep 'balance'.")
        return Statement(
            minimise=self.costs,
            subject_to=self.constraints,
            link_columns=self.original.link_columns,
        )

    @property
    def model(self) -> cp.Problem:
        parts = self._parts()
        if self._problem is None or not _identical(self._problem[0], parts):
            base = self.instance.base
            scale = base.scale(base.start())[0]
            for node in (node for part in parts for node in walk(part)):
                if isinstance(node, Integral):
                    set_scale(node, scale)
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
        if self._problem is None or objective is not self._problem[1].objective.expr:
            require_cost(objective, "objective")
            self._admit(objective, "objective")
            self.costs = {"objective": objective}
        self.constraints.clear()
        self.constraints.update(constraints)
        self._note_variables(*self._parts())
        self._problem = self._parts(), model

    def add(self, constraint: Any, name: str) -> None:
        require_constraint(constraint, name)
        self._admit(constraint, name)
        self.constraints[name] = constraint
        self._note_variables(constraint)

    def add_cost(self, expression: Any, name: str) -> None:
        require_cost(expression, name)
        self._admit(expression, name)
        if name in self.costs:
            raise InputError(f"There is already a cost named {name!r}.")
        self.costs[name] = cp.sum(expression) if expression.shape else expression
        self._note_variables(expression)

    def whole_solver(
        self, solver: str | None, clock: Clock, options: Mapping[str, Any]
    ) -> WholeSolver:
        name = conic.installed(solver or cp.CLARABEL)

        def solve(model: ConvexModel, typical: Point) -> Floats:
            size = model.size(typical)
            work = partial(
                solve_whole, model.outer, typical, model.typical, size, name, clock, options
            )
            # Other solvers keep threads of their own, which a copy of the process would lack.
            slow = name == cp.CLARABEL and self.routes.polytope.size > _SLOW_TO_SET_UP
            return abandonable(work) if slow else work()

        return WholeSolver(solve, None if name == cp.IPOPT else Solver(name, options))

    def solutions(
        self, solver: str | None, clock: Clock, options: Mapping[str, Any]
    ) -> Iterator[PathFlows]:
        return self.instance.solutions(solver, clock, options)

    def keep(self, solution: Solution, method: Method) -> None:
        """Leave an answer in the variables and constraints."""
        self.solution = solution
        self._solved_as = self._state()
        solution.assign()

    def duals(self) -> dict[str, pd.DataFrame]:
        return {} if self.solution is None else self.solution.dual_tables()

    def sizes(self) -> tuple[int, int]:
        variables = variables_of(*self._parts())
        if not self.routes.listed:
            variables = [variable for variable in variables if variable is not self.route_flow]
        return sum(v.size for v in variables), sum(c.size for c in self.constraints.values())

    def write(self, path: Path) -> None:
        from ..solvers.linear_files import write_linear  # it loads HiGHS

        self.statement()
        write_linear(self.model, 1.0, path)

    def sections(self, notation: Plain) -> list[Section]:
        """Every row and, if the program has not changed since it was solved, the conditions."""
        outer = OuterProgram(self.statement())
        if not self.routes.listed or self.sizes()[0] > _TINY:
            return [Section("", verbatim=outline(outer))]
        sections = program_sections(outer, notation)
        solution = self.solution if self._solved_as and self._solved_as == self._state() else None
        if solution is not None and solution.judgement.certificate.meets(_SOLVED):
            sections += condition_sections(solution, notation)
        return sections

    def _state(self) -> list[Any]:
        parameters = (
            p for part in self._parts() for p in walk(part) if isinstance(p, cp.Parameter)
        )
        return [*map(id, self._parts()), *(np.asarray(p.value).tobytes() for p in parameters)]


def _identical(first: list[Any], second: list[Any]) -> bool:
    return list(map(id, first)) == list(map(id, second))
