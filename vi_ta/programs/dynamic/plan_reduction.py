"""The statement of a dynamic optimum: how it is solved whole, and judged if it is not the usual one."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from ..._util.arrays import Floats
from ..._util.clock import Clock
from ...errors import InfeasibleError, InputError
from ...language.expressions import variables_of
from ...language.statement import Statement
from ...models.dynamic import plan_tables
from ...models.dynamic.optimum import Evidence, PlanModel, Stated
from ...models.dynamic.relaxation import FEASIBILITY, Plan, Tolls, lower_bound
from ...models.model import Model
from ...problem.paths import PathFlows
from ...solvers import conic
from ...solvers.weak_duality import solve_and_bound
from ..cvxpy_program import CvxpyProgram
from ..reduction import Reduction
from .breaches import breaches
from .relaxed_optimum import CONSERVATION, PLAN, differences

MAX_VARIABLES = 1_000_000  # beyond which cvxpy and a general solver take hours
# A vertex holds fewer vehicles back, but beyond this many flows the crossover to one can fail.
_MAX_CROSSOVER = 5000


class PlanReduction(Reduction):
    """
    Parameters
    ----------
    state : callable
        Gives the statement over so many steps.
    statement : Statement
        One that it has given, over any horizon.
    """

    base: PlanModel
    program: CvxpyProgram | None

    def __init__(
        self, base: PlanModel, state: Callable[[int], Statement], statement: Statement
    ) -> None:
        super().__init__(base)
        self._state = state
        self._differences = differences(statement, base.graph)
        if lost := [name for name in CONSERVATION if name in self._differences]:
            raise InputError(
                f"The model has lost the constraints {', '.join(map(repr, lost))}, which conserve "
                "vehicles. Keep them as they are in the formulation, under those names."
            )
        self.obstacle = next(iter(self._differences.values()), "")
        self._steps = {statement.variables["y"].shape[1]: self.obstacle}
        self._solved = False

    @property
    def prefers_direct(self) -> bool:  # type: ignore[override]
        return self.program is not None

    def _obstacle_over(self, steps: int) -> str:
        """A statement may differ only in steps beyond the horizon at which it was first read."""
        if steps > max(self._steps) and self.program is None:
            found = differences(self._state(steps), self.base.graph)
            self._steps[steps] = next(iter(found.values()), "")
        return self._steps[max(self._steps)]

    @cached_property
    def _model(self) -> PlanModel:
        model = copy.copy(self.base)
        model.obstacle_over = self._obstacle_over
        if self.obstacle:  # such a program speaks of its own flows, so its answer is the plan
            model.changed = model.metering = True
        return model

    def models(self) -> Iterator[Model]:
        yield self._model

    def judge(self) -> Model:
        model = copy.copy(self._model)
        model.complete_plan = self._completed if self.obstacle else None
        return model

    def explicit(self, start: PathFlows | None = None) -> CvxpyProgram:
        if self.program is None:
            graph = self.base.graph
            self._refuse_if_large(self.base.steps or graph.departure_steps)
            self._refuse_if_large(steps := self.base.program_steps())
            statement = self._state(steps)
            self._differences = differences(statement, graph)
            self.obstacle = self._steps[max(steps, *self._steps)] = next(
                iter(self._differences.values()), ""
            )
            if self.obstacle:
                self._model.changed = self._model.metering = True
            self.program = CvxpyProgram(statement, self._by_link(statement.variables))
        return self.program

    def _refuse_if_large(self, steps: int) -> None:
        graph = self.base.graph
        size = (2 * len(graph.cell) + len(graph.link) + 2 * len(graph.source)) * steps
        if size > MAX_VARIABLES:
            descent = "; or solve by the method 'descent', which does not write the program out"
            raise InputError(
                f"The explicit program would have about {size:,} variables or more; the limit is "
                f"{MAX_VARIABLES:,}. Take a longer step, a shorter horizon or fewer destinations"
                f"{'' if self.obstacle else descent}."
            )

    def _by_link(self, variables: Mapping[str, cp.Expression]) -> dict[str, cp.Expression]:
        link = self.base.graph.link_of_cell
        cell_start = self.base.cells.layout.cell_start[: link[-1] + 2]
        on_link = sparse.csr_array((np.ones(len(link)), np.arange(len(link)), cell_start))
        return dict(variables) | {
            "link_vehicles": on_link @ variables["vehicles"],
            "link_inflow": variables["inflow"][cell_start[:-1]],
            "link_outflow": variables["outflow"][cell_start[1:] - 1],
        }

    def as_it_stands(self) -> PlanReduction:
        now = PlanReduction(self.base, self._state, self.explicit().statement())
        now.program = self.program
        return now

    def solve_whole(
        self, solver: str | None, clock: Clock, options: Mapping[str, object]
    ) -> Evidence:
        """The solver's plan, and the bound that its multipliers prove."""
        program = self.explicit()
        try:
            bound = self._solve(program.model, solver, clock, options)
        except conic.Infeasible as error:
            raise InfeasibleError(
                f"{error}: no plan keeps to the added constraints, {', '.join(self._added())}."
            ) from None
        self._solved = True
        return self._evidence(bound)

    def _solve(
        self, model: cp.Problem, solver: str | None, clock: Clock, options: Mapping[str, object]
    ) -> float:
        if model.is_mixed_integer():
            raise InputError("The program has integer variables, for which no bound can be proved.")
        name = conic.installed(solver or (cp.HIGHS if model.is_lp() else cp.CLARABEL))
        if name == cp.HIGHS:
            crossover = "on" if self.explicit().variables["y"].size <= _MAX_CROSSOVER else "off"
            options = {"highs_options": {"solver": "ipm", "run_crossover": crossover}, **options}
        everyone = float(self.base.problem.pairs.volume.sum())
        variables = self.explicit().variables
        # A junction's free arcs could carry flow round in circles, but no best plan needs them to.
        flows = variables_of(*(variables[name] for name in (*PLAN, "x", "waiting")))
        return solve_and_bound(model, name, clock, options, flows, everyone)

    def _added(self) -> list[str]:
        return [name for name in self._differences if name in self.explicit().constraints]

    def _evidence(self, bound: float, tolls: Tolls | None = None) -> Evidence:
        """Of the values in the variables."""
        program = self.explicit()
        graph = self.base.graph
        flows = (np.asarray(program.variables[name].value) for name in PLAN)
        evidence = Evidence(lower_bound(graph, tolls or self._tolls()), Plan(graph, *flows))
        if self.obstacle:
            broken = breaches(program.constraints, self._added())
            evidence.stated = Stated(broken, float(program.model.objective.value), bound)
        return evidence

    def _completed(self, inflow: Floats, outflow: Floats) -> Evidence:
        """The best plan that has these flows by link and step, judged against the program's bound."""
        program = self.explicit()
        parts = program.parts()
        duals = [dual for each in program.constraints.values() for dual in each.dual_variables]
        kept = [(variable, variable.value) for variable in [*variables_of(*parts), *duals]]
        room = FEASIBILITY / 10 * self.base.cells.layout.capacity.max()
        pins = []
        for name, given in (("link_inflow", inflow), ("link_outflow", outflow)):
            flow = program.variables[name]
            given = np.pad(given, ((0, 0), (0, flow.shape[1])))[:, : flow.shape[1]]
            pins += [flow <= given + room, flow >= given - room]
        usual = [c for name, c in program.constraints.items() if name not in self._differences]
        try:
            best = self.solve_whole(None, Clock(), {})
            assert best.stated is not None
            # If no such plan is feasible, one without the changes shows which it breaks.
            for constraints in (list(program.constraints.values()), usual):
                try:
                    self._solve(
                        cp.Problem(program.model.objective, constraints + pins), None, Clock(), {}
                    )
                except conic.Infeasible:
                    continue
                return self._evidence(best.stated.lower_bound, best.bound.tolls)
            cause = "no plan of the traffic model has these flows by link and step"
            return replace(best, stated=best.stated._replace(violations=(cause,)))
        finally:
            for variable, value in kept:
                variable.save_value(value)

    def _tolls(self) -> Tolls:
        program = self.explicit()
        none = np.zeros(program.variables["vehicles"].shape)
        usual = program.constraints.keys() - self._differences.keys()
        seconds = (program.constraints[n].dual_value if n in usual else none for n in Tolls._fields)
        return Tolls(*(toll / self.base.cells.step for toll in seconds))

    def duals(self) -> dict[str, pd.DataFrame]:
        if not self._solved:
            return {}
        cells = self.base.cells
        constraints = self.explicit().constraints
        tolls = self._tolls()
        if self.obstacle:
            marginal = -constraints["origins"].dual_value
        else:  # where nobody departs the solver's dual is not unique, and the recursion's is
            marginal = lower_bound(self.base.graph, tolls).marginal_cost
        added = {
            name: [v.value for v in constraints[name].dual_variables] for name in self._added()
        }
        tables = {
            name: pd.DataFrame({"dual": np.concatenate([np.ravel(part) for part in parts])})
            for name, parts in added.items()
            if all(part is not None for part in parts)
        }
        return tables | {
            "demand": plan_tables.by_step(cells, cells.problem.pair_labels, marginal_cost=marginal),
            "capacity": plan_tables.toll_table(cells, tolls),
        }
