"""A static program in Pyomo.

It is written from the cvxpy statement. Whatever the user changes in it is written back, so that
the certificate is always of the model as it stands.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import sparse

from .._util.arrays import Floats
from .._util.clock import Clock, checkpoint
from ..errors import InputError
from ..language.statement import Statement, named_terms
from ..methods.convex.whole import WholeSolver
from ..methods.method import Method
from ..programs.from_pyomo import Translation, row_times
from ..programs.pyomo_program import PyomoRows, require_continuous
from ..programs.static.convex_model import ConvexModel
from ..programs.static.outer import Point
from ..programs.static.solutions import Solution
from .static_programs import StaticProgram

if TYPE_CHECKING:
    from .static_instances import StaticInstance

_IPOPT = {"tol": 1e-11, "bound_relax_factor": 0.0, "mu_strategy": "adaptive"}


class PyomoStaticProgram(StaticProgram):
    def __init__(self, instance: StaticInstance) -> None:
        super().__init__(instance)
        self._stated = super().statement()
        self._rows = PyomoRows(_written(instance), 1.0)
        model = self._rows.model
        self.variables = self._rows.variables
        self.constraints = self._rows.constraints
        self._own_rows = self._structure(model)
        self._own_bounds = [(v.lb, v.ub, v.fixed) for v in (*model.z.values(), *model.f.values())]
        self._cost = model.cost.expr
        self._objective = model.objective.expr
        self._translation = Translation()
        self._by_pyomo = False

    @staticmethod
    def _structure(model: Any) -> list[Any]:
        families = (model.demand, model.balance, model.loading, model.max_flow)
        return [row.expr if row.active else None for family in families for row in family.values()]

    @property
    def model(self) -> Any:
        return self._rows.model

    @model.setter
    def model(self, model: Any) -> None:
        if model is not self._rows.model:
            raise InputError(
                "Another Pyomo model cannot be certified in this one's place. Change "
                "`program.model` itself: add constraints and variables, or replace its objective."
            )

    @property
    def changed(self) -> bool:
        now = self.statement()
        same_cost = named_terms(now)["objective"] is self._translation.known[id(self.model.cost)]
        return not same_cost or len(now.subject_to) != len(self._stated.subject_to)

    def statement(self) -> Statement:
        model = self.model
        rows = zip(self._structure(model), self._own_rows, strict=False)
        if any(now is not then for now, then in rows) or model.cost.expr is not self._cost:
            raise InputError(
                "The Pyomo model's own parts (demand, balance, loading, max_flow and cost) were "
                "changed, which cannot be certified. Add to them, or use backend='cvxpy'."
            )
        require_continuous(model)
        self._translation = to_cvxpy = Translation()
        first, *rest = self.costs.values()
        to_cvxpy.known[id(model.cost)] = sum(rest, first)
        to_cvxpy.place(model.z, self.route_flow)
        to_cvxpy.place(model.f, self.routes.on_link @ self.route_flow)
        for family in model.component_objects(pyo.Var):
            if family is not model.z and family is not model.f and len(family):
                to_cvxpy.place(family, cp.Variable(len(family), name=family.name))
        constraints = dict(self._stated.subject_to) | self._bounds(to_cvxpy)
        for family in model.component_objects(pyo.Constraint, active=True):
            if family.name not in ("demand", "balance", "loading", "max_flow"):
                parts = to_cvxpy.constraints(family)
                constraints |= dict(
                    zip([family.name, f"{family.name} (bounds)"], parts, strict=False)
                )
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or not objectives[0].is_minimizing():
            raise InputError("The Pyomo model must have one active objective, to be minimised.")
        return Statement(
            minimise={"objective": to_cvxpy.expression(objectives[0].expr)},
            subject_to=constraints,
            link_columns=self.original.link_columns,
        )

    def _bounds(self, to_cvxpy: Translation) -> dict[str, cp.Constraint]:
        """The bounds and fixed values that the user has set on variables."""
        own = dict(zip(to_cvxpy.places, self._own_bounds, strict=False))
        found = {}
        for key, (variable, vector, place) in to_cvxpy.places.items():
            if own.get(key) == (variable.lb, variable.ub, variable.fixed) and not (
                variable.fixed and variable.value
            ):
                continue
            lower, upper = (variable.value,) * 2 if variable.fixed else (variable.lb, variable.ub)
            if key in own and (lower is None or lower < 0):
                raise InputError(f"The flow {variable.name} must be kept from being negative.")
            if lower is not None:
                found[f"{variable.name} lower"] = vector[place] >= lower
            if upper is not None:
                found[f"{variable.name} upper"] = vector[place] <= upper
        return found

    def add(self, constraint: Any, name: str) -> None:
        self._rows.add(constraint, name)

    def add_cost(self, expression: Any, name: str) -> None:
        if isinstance(expression, cp.Expression) or self.model.component(name) is not None:
            raise InputError(
                f"The cost {name!r} must be a Pyomo expression with a name of its own."
            )
        self.model.add_component(name, term := pyo.Expression(expr=expression))
        objective = next(self.model.component_data_objects(pyo.Objective, active=True))
        objective.expr = objective.expr + term

    def whole_solver(
        self, solver: str | None, clock: Clock, options: Mapping[str, Any]
    ) -> WholeSolver:
        def solve(model: ConvexModel, typical: Point) -> Floats:
            # The model is in the user's units, so Ipopt is told the size of its objective.
            scaling = {"obj_scaling_factor": model.typical.flow / model.size(typical)}
            self._rows.begin()
            self._rows.optimise(solver, clock, _IPOPT | scaling, options)
            return np.array([variable.value for variable in self.model.z.values()])

        return WholeSolver(solve, None)

    def keep(self, solution: Solution, method: Method) -> None:
        self.solution = solution
        self._by_pyomo = method.name == "direct"
        values: dict[int, Floats] = {}
        for variable, vector, place in self._translation.places.values():
            used = not isinstance(vector, cp.Variable) or vector is self.route_flow
            if not variable.fixed and (used or vector.id in solution.point.own):
                if id(vector) not in values:
                    values[id(vector)] = solution.outer.value(vector, solution.point)
                variable.set_value(float(values[id(vector)][place]), skip_validation=True)

    def duals(self) -> dict[str, pd.DataFrame]:
        own = self._rows.duals() if self._by_pyomo else {}
        structure = ("demand", "balance", "loading", "max_flow")
        return super().duals() | {name: own[name] for name in own if name not in structure}

    def sizes(self) -> tuple[int, int]:
        return self._rows.sizes()

    def write(self, path: Path) -> None:
        self._rows.write(path)


def _products(matrix: sparse.csr_array, variables: Any) -> list[Any]:
    """Each row times the variables. On a large network this is slow, so a time limit can end it."""
    rows = []
    for row in range(matrix.shape[0]):
        checkpoint()
        rows.append(row_times(matrix, row, variables))
    return rows


def _written(instance: StaticInstance) -> Any:
    """The Pyomo model of a separable program with fixed demand, in the user's units."""
    found = instance.structure
    if found is None or found.forgone_cost is not None or found.theta is not None:
        raise InputError(
            f"Only separable programs with fixed demand are written in Pyomo, and "
            f"{instance.formulation.name!r} is not one. Leave backend='pyomo' out."
        )
    routes = instance.outer.routes
    polytope = routes.polytope
    typical = instance.base.scale(instance.base.start())[0].flow
    links = range(routes.links)
    model = pyo.ConcreteModel(routes.problem.name or instance.formulation.name)
    model.z = pyo.Var(range(polytope.size), bounds=(0, None), initialize=0.1 * typical)
    model.f = pyo.Var(links, bounds=(0, None), initialize=typical)
    model.link_flow = pyo.Expression(links, rule=lambda m, a: m.f[a])
    on_link = routes.on_link.matrix
    served = _products(polytope.of_pair, model.z)
    imbalance = _products(polytope.imbalance, model.z)
    loaded = _products(on_link, model.z)
    model.demand = pyo.Constraint(
        range(len(served)), rule=lambda _, w: served[w] == float(routes.demand[w])
    )
    model.balance = pyo.Constraint(range(len(imbalance)), rule=lambda _, n: imbalance[n] == 0)
    # A link that no route can use has no flow to define, and no interior for the solver.
    used = np.diff(on_link.indptr) > 0
    model.loading = pyo.Constraint(
        np.flatnonzero(used).tolist(), rule=lambda m, a: loaded[a] - m.f[a] == 0
    )
    for link in np.flatnonzero(~used).tolist():
        model.f[link].fix(0.0)
    capacity = np.full(routes.links, np.inf) if found.capacity is None else found.capacity
    model.max_flow = pyo.Constraint(
        np.flatnonzero(np.isfinite(capacity[: routes.links]) & used).tolist(),
        rule=lambda m, a: m.f[a] <= float(capacity[a]),
    )
    integrals = sum(found.cost.algebra(link, model.f[link]) for link in links)
    fixed_cost = row_times(sparse.csr_array(routes.fixed_cost.matrix), 0, model.z)
    model.cost = pyo.Expression(expr=integrals + fixed_cost)
    model.objective = pyo.Objective(expr=model.cost)
    return model
