"""An optimal-control problem in Pyomo, over all of its intervals or over one.

Each max becomes a complementarity: the result lies above both arguments, by amounts whose product
is the variable `smoothing`. That is zero in the program as stated. A solve starts with it above
zero, where the program is smooth, and lowers it in stages along with Ipopt's barrier.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..._util.arrays import Floats
from ..._util.clock import Clock, checkpoint
from ...errors import InputError
from ...language.equations import Equations, RouteNetwork
from ...models.dynamic.control import ControlModel, Review
from ...models.model import Model
from ...problem.paths import PathFlows
from ..pyomo_program import PyomoProgram, require_continuous

MAX_VARIABLES = 300_000  # beyond which Pyomo takes minutes to build the program
# A smoothed max is off by up to the root of the smoothing, so the last stage is exact to 1e-7.
SMOOTHING = (1e-2, 1e-4, 1e-7, 1e-10, 1e-14)
_IDLE = 1e-7  # a smaller share is what the barrier leaves on a path that is not used
_FINEST_BARRIER = 1e-10  # below which Ipopt's steps drown in rounding error
_STAGE_ITERATIONS = 150  # a stage that needs more has lost the path


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


class PyomoEquations(Equations):
    """Builds the model, and keeps the order in which its states follow from its controls."""

    def __init__(self, network: RouteNetwork, intervals: range, name: str) -> None:
        self.network = network
        self.model = m = pyo.ConcreteModel(name)
        m.share = pyo.Var(range(len(network.routes)), intervals, bounds=(0, None))
        m.departures = pyo.Expression(
            m.share.index_set(), rule=lambda _, p, k: Equations.departures(self, p, k)
        )
        m.smoothing = pyo.Var(bounds=(0, 0), initialize=0)
        # Each variable with the expressions whose least is its value.
        self._recipe: list[tuple[Any, list[Any]]] = []
        self._defined: dict[tuple[str, tuple[int, ...]], Any] = {}

    def _family(self, name: str, kind: Any) -> Any:
        if not hasattr(self.model, name):
            setattr(
                self.model, name, kind(pyo.Any, dense=False) if kind is pyo.Var else kind(pyo.Any)
            )
        return getattr(self.model, name)

    def share(self, path: int, interval: int) -> Any:
        return self.model.share[path, interval]

    def require(self, name: str, index: tuple[int, ...], relation: Any) -> None:
        self._family(name, pyo.Constraint)[index] = relation

    def variable(self, name: str, index: tuple[int, ...], least_of: Iterable[Any]) -> Any:
        variable = self._defined[name, index] = self._family(name, pyo.Var)[index]
        self._recipe.append((variable, list(least_of)))
        return variable

    def define(self, name: str, index: tuple[int, ...], expression: Any, over: Any = 1) -> Any:
        if _is_number(expression) and (expression == 0 or _is_number(over)):
            return expression / over if expression else 0.0
        if (name, index) not in self._defined:
            variable = self.variable(name, index, [expression / over])
            self.require(f"{name}_rule", index, variable * over == expression)
        return self._defined[name, index]

    def maximum(self, name: str, index: tuple[int, ...], first: Any, second: Any) -> Any:
        if _is_number(first) and _is_number(second):
            return max(first, second)
        if (name, index) not in self._defined:
            smoothing = self.model.smoothing
            root = pyo.sqrt((first - second) ** 2 + 4 * smoothing)
            top = self.variable(name, index, [(first + second + root) / 2])
            above_first = self.define(f"{name}_above", (*index, 0), top - first)
            above_second = self.define(f"{name}_above", (*index, 1), top - second)
            above_first.setlb(0)
            above_second.setlb(0)
            self.require(f"{name}_rule", index, above_first * above_second == smoothing)
        return self._defined[name, index]

    def smooth(self, smoothing: float) -> None:
        """Set the smoothing of every max."""
        self.model.smoothing.bounds = smoothing, smoothing
        self.model.smoothing.set_value(smoothing)

    def follow(self, shares: Floats, smoothing: float = 0.0) -> None:
        """Set the controls, and every state to what follows from them."""
        for index, variable in self.model.share.items():
            variable.set_value(float(shares[index]), skip_validation=True)
        self.smooth(smoothing)
        for variable, candidates in self._recipe:
            variable.set_value(min(map(pyo.value, candidates)), skip_validation=True)


class ControlProblem:
    """The Pyomo `program` over some intervals, from a given state. Its objective is in vehicle-seconds.

    Parameters
    ----------
    control : ControlModel
    network : RouteNetwork
    intervals : range
    state : dict
        As the first of the intervals starts.
    """

    def __init__(
        self, control: ControlModel, network: RouteNetwork, intervals: range, state: Any
    ) -> None:
        self._control = control
        self._intervals = intervals
        self._equations = equations = PyomoEquations(
            network, intervals, control.problem.name or "control"
        )
        cost = 0
        for k in intervals:
            cost += control.control.stage_cost(equations, k, state)
            # What follows the choice in a lone interval bears on no cost, and is left out.
            steps = range(k * network.per_interval, (k + 1) * network.per_interval)
            for s in steps if len(intervals) > 1 else ():
                checkpoint()
                state = control.control.next_state(equations, s, state)
        equations.model.objective = pyo.Objective(expr=cost)
        self._own_objective = equations.model.objective.expr
        # Ipopt's tolerances suit an objective whose unit is one step for a typical pair.
        self._unit = network.dt * network.hours * float(control.demand[control.demand > 0].mean())
        self.program = PyomoProgram(equations.model)
        self.model = equations.model
        self.variables = self.program.variables
        self.constraints = self.program.constraints
        self.shares = control.even_shares()
        self.follow(self.shares)

    def follow(self, shares: Floats, smoothing: float = 0.0) -> None:
        """Make these controls, and the states that follow from them, the variables' values."""
        self.shares = shares.copy()
        with self.program.keeping_values(only_fixed=True):
            self._equations.follow(shares, smoothing)

    def refine(
        self,
        solver: str | None,
        clock: Clock,
        options: Mapping[str, Any],
        first_stage: int = 0,
    ) -> Iterator[Floats]:
        """From `shares`, solve with less and less smoothing. Yields the controls of each stage.

        The later the `first_stage`, a place in `SMOOTHING`, the more is kept of the start.
        """
        stages = SMOOTHING[first_stage:]
        self.follow(self.shares, stages[0])
        paths = self._control.paths
        for smoothing in stages:
            barrier = max(smoothing, _FINEST_BARRIER)
            inside = min(barrier, SMOOTHING[0])  # how far from its bounds the start is pushed
            settings = {
                "mu_init": barrier,
                "bound_push": inside,
                "bound_frac": inside,
                "bound_relax_factor": 0.0,
                "nlp_scaling_method": "none",
                "obj_scaling_factor": 1 / self._unit,
                "tol": barrier / 10,
                "max_iter": _STAGE_ITERATIONS,
            }
            self._equations.smooth(smoothing)
            self.program.optimise(solver, clock, settings, options)
            found = np.array([share.value for share in self.model.share.values()], float)
            found = np.where(found > _IDLE, found, 0.0).reshape(len(paths), -1)
            total = paths.sum_by_pair(found)[paths.pair]
            if (np.isfinite(total) & (total > 0)).all():
                self.shares = self.shares.copy()
                self.shares[:, self._intervals] = found / total
                yield self.shares
            if clock.expired:
                return

    def certifier(self, model: Model) -> Model:
        """The loader's judgement, and that of the program's own rows if they were changed."""
        require_continuous(self.model)
        if not self.program.changes:
            return model
        judge = copy.copy(self._control)
        judge.review = self._review
        return judge

    def _review(self, flows: PathFlows) -> Review:
        with self.program.keeping_values() as kept:
            self._equations.follow(self._control.shares_of(flows))
            objective = self.program.active_objective()
            value = pyo.value(objective, exception=False)
            own = objective.expr is self._own_objective and objective.is_minimizing()
            return Review(self.program.violations(kept), np.nan if value is None else value, own)


def whole_program(model: ControlModel, start: PathFlows) -> ControlProblem:
    """The program over all intervals, with its variables at the flows `start`."""
    cells = np.diff(model.cells.layout.cell_start)
    steps = model.departures.count * model.cells.per_interval
    # Beside its cells, each link of a path has an outflow and a part in about two other states.
    if (size := steps * int((cells[model.paths.links] + 3).sum())) > MAX_VARIABLES:
        raise InputError(
            f"The program would have about {size:,} variables; the limit is {MAX_VARIABLES:,}. "
            "Take a longer step or fewer paths; or solve by the method 'receding-horizon', which "
            "builds one interval at a time."
        )
    network = RouteNetwork(model)
    program = ControlProblem(model, network, range(model.departures.count), network.empty())
    program.follow(model.shares_of(start))
    return program
