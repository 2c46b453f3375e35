"""A static program in Pyomo.

It is written from the cvxpy statement. Whatever the user changes in it is written back, so that
the certificate is always of the model as it stands.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import sparse

from ..._util.arrays import Floats
from ..._util.clock import Clock, checkpoint
from ...errors import InputError
from ...language.statement import Statement, named_terms
from ...models.static.separable import StaticModel
from ..from_pyomo import Translation, row_times
from ..pyomo_program import PyomoProgram, require_continuous
from .convex_model import ConvexModel
from .outer import OuterProgram, Point
from .recognition import Structure
from .solutions import Solution

_OWN_ROWS = ("demand", "balance", "loading", "max_flow")
_IPOPT = {"tol": 1e-11, "bound_relax_factor": 0.0, "mu_strategy": "adaptive"}


class PyomoTranslation:
    """The Pyomo `program` of a static statement, and the statement of that program as it stands."""

    def __init__(self, outer: OuterProgram, found: Structure | None, base: StaticModel) -> None:
        self._stated = outer.with_balance()
        self.routes = outer.routes
        self.route_flow = outer.route_flow
        self.program = PyomoProgram(_written(outer, found, base))
        self.model = model = self.program.model
        self._own_rows = self._structure(model)
        self._own_bounds = [(v.lb, v.ub, v.fixed) for v in (*model.z.values(), *model.f.values())]
        self._cost = model.cost.expr
        self._translation = Translation()
        self._by_pyomo = False

    @staticmethod
    def _structure(model: Any) -> list[Any]:
        families = (model.demand, model.balance, model.loading, model.max_flow)
        return [row.expr if row.active else None for family in families for row in family.values()]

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
        first, *rest = named_terms(self._stated).values()
        to_cvxpy.known[id(model.cost)] = sum(rest, first)
        to_cvxpy.place(model.z, self.route_flow)
        to_cvxpy.place(model.f, self.routes.on_link @ self.route_flow)
        for family in model.component_objects(pyo.Var):
            if family is not model.z and family is not model.f and len(family):
                to_cvxpy.place(family, cp.Variable(len(family), name=family.name))
        constraints = dict(self._stated.subject_to) | self._bounds(to_cvxpy)
        for family in model.component_objects(pyo.Constraint, active=True):
            if family.name not in _OWN_ROWS:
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
            link_columns=self._stated.link_columns,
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

    def solve(
        self,
        solver: str | None,
        clock: Clock,
        options: Mapping[str, object],
        model: ConvexModel,
        typical: Point,
    ) -> Floats:
        """The route flows h that the solver finds."""
        # The model is in the user's units, so Ipopt is told the size of its objective.
        scaling = {"obj_scaling_factor": model.typical.flow / model.size(typical)}
        self.program.begin()
        self.program.optimise(solver, clock, _IPOPT | scaling, options)
        return np.array([variable.value for variable in self.model.z.values()])

    def keep(self, solution: Solution, by_pyomo: bool) -> None:
        """Leave an answer in the Pyomo variables."""
        self._by_pyomo = by_pyomo
        values: dict[int, Floats] = {}
        for variable, vector, place in self._translation.places.values():
            used = not isinstance(vector, cp.Variable) or vector is self.route_flow
            if not variable.fixed and (used or vector.id in solution.point.own):
                if id(vector) not in values:
                    values[id(vector)] = solution.outer.value(vector, solution.point)
                variable.set_value(float(values[id(vector)][place]), skip_validation=True)

    def added_duals(self) -> dict[str, pd.DataFrame]:
        """Those of the user's constraints, as the solver gave them."""
        own = self.program.duals() if self._by_pyomo else {}
        return {name: own[name] for name in own if name not in _OWN_ROWS}


def _products(matrix: sparse.csr_array, variables: Any) -> list[Any]:
    """Each row times the variables. On a large network this is slow, so a time limit can end it."""
    rows = []
    for row in range(matrix.shape[0]):
        checkpoint()
        rows.append(row_times(matrix, row, variables))
    return rows


def _written(outer: OuterProgram, found: Structure | None, base: StaticModel) -> Any:
    """The Pyomo model of a separable program with fixed demand, in the user's units."""
    if found is None or outer.frozen or found.forgone_cost is not None or found.theta is not None:
        raise InputError(
            "Only separable programs with fixed demand are written in Pyomo, and this is not one. "
            "Leave backend='pyomo' out."
        )
    routes = outer.routes
    polytope = routes.polytope
    typical = base.scale(base.start())[0].flow
    links = range(routes.links)
    model = pyo.ConcreteModel(routes.problem.name or "assignment")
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
