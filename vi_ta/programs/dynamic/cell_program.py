"""The program of a dynamic optimum in cvxpy: how it is solved, and judged if it was changed."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from ..._util.clock import Clock
from ...errors import InfeasibleError, InputError
from ...models.dynamic import plan_tables
from ...models.dynamic.optimum import Evidence, OptimumModel, Stated
from ...models.dynamic.relaxation import Plan, Tolls, lower_bound
from ...models.model import Model
from ...problem.paths import PathFlows
from ...solvers import conic
from ...solvers.weak_duality import solve_and_bound
from ..cvxpy_program import CvxpyProgram, Family

_CONSERVATION = ("cells", "origins", "nodes")
# A vertex holds fewer vehicles back, but beyond this many flows the crossover to one can fail.
_MAX_CROSSOVER = 5000


class CellProgram(CvxpyProgram):
    """Made by `CellNetwork.program`."""

    def __init__(
        self,
        optimum: OptimumModel,
        objective: cp.Expression,
        constraints: dict[str, cp.Constraint],
        variables: dict[str, cp.Expression],
    ) -> None:
        self._optimum = optimum
        link = optimum.graph.link_of_cell
        cell_start = optimum.cells.layout.cell_start[: link[-1] + 2]
        on_link = sparse.csr_array((np.ones(len(link)), np.arange(len(link)), cell_start))
        by_link = {
            "link_vehicles": on_link @ variables["vehicles"],
            "link_inflow": variables["inflow"][cell_start[:-1]],
            "link_outflow": variables["outflow"][cell_start[1:] - 1],
        }
        families = {name: Family(constraint) for name, constraint in constraints.items()}
        super().__init__(objective, families, variables | by_link, 1.0)

    def require_checkable(self) -> None:
        if self.changed:
            raise InputError(
                "A changed dynamic optimum is judged by its control plan, which route flows do not "
                "settle. program.solve() certifies its own plan. To judge route flows by the "
                "optimum as it was before the change, give check the problem and the formulation."
            )

    def certifier(self, model: Model) -> Model:
        """A changed program speaks of its own flows, so its answer is the plan."""
        if not self.changed:
            return model
        judge = copy.copy(self._optimum)
        judge.changed = True
        judge.metering = True
        return judge

    def solutions(
        self, solver: str | None, clock: Clock, options: Mapping[str, Any]
    ) -> Iterator[PathFlows]:
        self._refuse_unfit()
        name = conic.installed(solver or (cp.HIGHS if self.model.is_lp() else cp.CLARABEL))
        if name == cp.HIGHS:
            crossover = "on" if self.variables["y"].size <= _MAX_CROSSOVER else "off"
            options = {"highs_options": {"solver": "ipm", "run_crossover": crossover}, **options}
        graph = self._optimum.graph
        everyone = float(self._optimum.problem.pairs.volume.sum())
        try:
            bound = solve_and_bound(self.model, name, clock, options, everyone)
        except conic.Infeasible as error:
            raise InfeasibleError(
                f"{error}: no plan keeps to the added constraints, {', '.join(self.additions())}."
            ) from None
        flows = (np.asarray(self.variables[name].value) for name in ("y", "entering", "release"))
        evidence = Evidence(lower_bound(graph, self._tolls()), Plan(graph, *flows))
        self.notes = []
        if self.changed:
            evidence.stated = Stated(self.violations(), float(self.model.objective.value), bound)
            self.notes.append(
                "The program was changed, so the answer is its own control plan, in which vehicles "
                "may be held back, as with metering=True."
            )
        yield replace(self._optimum.start(), prices=evidence)

    def _refuse_unfit(self) -> None:
        if not isinstance(self.model, cp.Problem) or not isinstance(
            self.model.objective, cp.Minimize
        ):
            raise InputError("The model must be a cvxpy.Problem that minimises.")
        if self.model.is_mixed_integer():
            raise InputError("The program has integer variables, for which no bound can be proved.")
        if lost := [name for name in self.removed() if name in _CONSERVATION]:
            raise InputError(
                f"The model has lost the constraints {', '.join(map(repr, lost))}, which conserve "
                "vehicles. Keep `program.model.constraints` in a model that you put in its place."
            )

    def _tolls(self) -> Tolls:
        kept = {name: self.constraints[name] for name in self._families.keys() - self.removed()}
        none = np.zeros(self.variables["vehicles"].shape)
        seconds = (kept[name].dual_value if name in kept else none for name in Tolls._fields)
        return Tolls(*(toll / self._optimum.cells.step for toll in seconds))

    def duals(self) -> dict[str, pd.DataFrame]:
        if self.variables["y"].value is None:
            return {}
        cells = self._optimum.cells
        tolls = self._tolls()
        if self.changed:
            marginal = -self.constraints["origins"].dual_value
        else:  # where nobody departs the solver's dual is not unique, and the recursion's is
            marginal = lower_bound(self._optimum.graph, tolls).marginal_cost
        return super().duals() | {
            "demand": plan_tables.by_step(cells, cells.problem.pair_labels, marginal_cost=marginal),
            "capacity": plan_tables.toll_table(cells, tolls),
        }
