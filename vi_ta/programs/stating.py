"""From the function that states a formulation to its reduction."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeVar

import cvxpy as cp

from .._util import options as opts
from .._util.options import Options
from ..errors import InputError
from ..language.dynamic_routes import DynamicRoutes, ModelMaker
from ..language.equilibrium import equilibrium_of
from ..language.frozen import frozen
from ..language.model_costs import ModelCost
from ..language.phase import Phase
from ..language.polytope import fits
from ..language.routes import Links, Routes
from ..language.statement import Statement
from ..models.black_box import BlackBox, black_box
from ..models.dynamic.continuous import ContinuousModel
from ..models.dynamic.departure import DepartureModel
from ..models.dynamic.equilibrium import DynamicModel
from ..models.dynamic.optimum import PlanModel
from ..models.model import Model
from ..models.static.separable import StaticModel
from ..problem import Problem
from ..problem.paths import PathFlows
from ..routing.enumeration import TooManyRoutes
from .design.upper_level import UpperLevel
from .dynamic.phase_reduction import PhaseReduction
from .dynamic.plan_reduction import PlanReduction
from .dynamic.reduction import DynamicReduction
from .reduction import Reduction
from .static.outer import OuterProgram, routes_of

# The options of a model that the statement settles, by the parts that it is composed of.
_STATED = {"link_cost", "travel_time", "read_at", "early", "late", "schedule_cost", "traffic"}
_FREE_FLOW_MARGIN = (
    2.0  # times the longest trip in free flow: a first guess at an optimum's horizon
)

Read = TypeVar("Read")


def _form_options(*, form: str = "auto", backend: str = "cvxpy") -> None:
    """
    form : {"auto", "origin", "path"}
        Whether route flows are each origin's flows on links, or flows on every path. "auto" is
        by path only where paths are given.
    backend : {"cvxpy", "pyomo"}
        The modelling language of `program.model`, and of the solver that `direct` calls.
    """


class StatingFunction:
    """A formulation's function, with the options that every formulation of its kind takes."""

    def __init__(self, function: Callable[..., Statement], shared: Callable[..., object]) -> None:
        self.function = function
        self.__doc__ = f"{inspect.getdoc(shared)}\n\n{inspect.getdoc(function)}"
        own = opts.defaults(function)
        parameters = opts.joint_signature(function, shared).parameters.values()
        self.__signature__ = inspect.Signature(
            [each for each in parameters if each.name in own or each.name not in _STATED]
        )

    def stated(
        self, links: Links, routes: Routes | DynamicRoutes | Phase, options: Options
    ) -> Statement:
        statement = self.function(links, routes, **opts.taken_by(self.function, options))
        if not isinstance(statement, Statement):
            raise InputError(
                f"{self.function.__name__} must return a vi_ta.extend.Statement, not "
                f"{type(statement).__name__}."
            )
        return statement


class StaticFunction(StatingFunction):
    """Called like the `program` of any formulation."""

    def __init__(self, function: Callable[..., Statement]) -> None:
        super().__init__(function, _form_options)

    def __call__(
        self, model: StaticModel, near: PathFlows | None = None, **options: object
    ) -> Statement:
        return self._state(model, True, options)

    def _state(self, model: StaticModel, listed: bool, options: Options) -> Statement:
        routes = Routes(model.problem, options.get("form", "auto"), listed=listed)
        statement = self.stated(Links(model.problem, model.own_cost), routes, options)
        if "path_costs" not in options or "path_costs" in opts.defaults(self.function):
            return statement
        return with_costs(statement, black_box(model.problem, path_costs=options["path_costs"]))

    def outer(
        self, model: StaticModel, options: Options, explicit: bool
    ) -> OuterProgram | UpperLevel:
        listed = options.get("backend", "cvxpy") != "cvxpy" or "path_costs" in options

        def read(listed: bool) -> OuterProgram | UpperLevel:
            statement = self._state(model, listed, options)
            drivers = equilibrium_of(statement)
            return OuterProgram(statement) if drivers is None else UpperLevel(statement, drivers)

        return _token_first(
            read,
            lambda outer: outer.uses_routes,
            listed or (explicit and fits(model.problem)),
        )


class DynamicFunction(StatingFunction):
    """Called like the `dynamic` of any formulation, it gives the model that judges flows.

    Parameters
    ----------
    kind : type
        The model whose options the formulation takes, and which says what its travellers choose.
    """

    def __init__(
        self, function: Callable[..., Statement], kind: type[DynamicModel | ContinuousModel]
    ) -> None:
        super().__init__(function, kind)
        self.kind = kind

    def __call__(self, problem: Problem, **options: object) -> Model:
        return self.reduction(problem, options, False).judge()

    def _maker(self, problem: Problem, options: Options) -> ModelMaker:
        """What makes the model of each traffic model and link cost that the statement holds."""
        kind = self.kind
        assert issubclass(kind, DynamicModel)
        shared = {k: v for k, v in opts.taken_by(kind, options).items() if k not in _STATED}
        usual = opts.defaults(DynamicModel)

        def make(traffic: str, **stated: Any) -> DynamicModel:
            for name in stated.keys() - opts.defaults(kind).keys():
                if stated.pop(name) != usual[name]:
                    raise InputError(f"A formulation of this kind cannot honour {name}.")
            if issubclass(kind, DepartureModel):
                return kind(problem, traffic=traffic, **shared | stated)
            return kind(traffic, problem, **shared | stated)

        return make

    def reduction(self, problem: Problem, options: Options, explicit: bool) -> Reduction:
        if issubclass(self.kind, ContinuousModel):
            state = partial(self.stated, Links(problem), options=options)
            return PhaseReduction(self.kind(problem), state)
        make = self._maker(problem, options)
        if issubclass(self.kind, PlanModel):
            return self._plan_reduction(problem, cache(make), options)
        box = None
        if "path_costs" in options and "path_costs" not in opts.defaults(self.function):
            if issubclass(self.kind, DepartureModel):
                raise InputError(
                    "path_costs is for fixed departure times. Where travellers choose them, add a "
                    "frozen term to the program."
                )
            box = black_box(problem, **opts.taken_by(black_box, options))

        def read(listed: bool) -> DynamicReduction:
            statement = self.stated(
                Links(problem), DynamicRoutes(problem, make, listed, box), options
            )
            return DynamicReduction(statement if box is None else with_costs(statement, box))

        if explicit and box is None:
            with suppress(TooManyRoutes):
                return read(True)
        return _token_first(read, lambda found: bool(found.terms.on_routes), box is not None)

    def program(
        self, model: PlanModel, start: PathFlows | None = None, **options: object
    ) -> Statement:
        """The statement of a dynamic optimum, for a model that was made elsewhere."""
        routes = DynamicRoutes(model.problem, lambda traffic: model, False, None)
        return self.stated(Links(model.problem), routes, options)

    def _plan_reduction(
        self, problem: Problem, make: ModelMaker, options: Options
    ) -> PlanReduction:
        used: list[PlanModel] = []

        def state(steps: int | None) -> Statement:
            def at_horizon(traffic: str) -> DynamicModel:
                model = make(traffic)
                assert isinstance(model, PlanModel)
                used.append(model)
                return over(model, steps)

            routes = DynamicRoutes(problem, at_horizon, False, None)
            return self.stated(Links(problem), routes, options)

        statement = state(None)
        if len(set(map(id, used))) != 1:
            raise InputError("A dynamic optimum is stated over one routes.by_cell(traffic).")
        return PlanReduction(used[0], state, statement)


def over(model: PlanModel, steps: int | None) -> PlanModel:
    """The model with this horizon; by default its own, or a guess that costs nothing."""
    graph = model.graph
    guess = graph.departure_steps + int(_FREE_FLOW_MARGIN * graph.remaining[1].max())
    model = copy.copy(model)
    model.steps = steps or model.steps or guess
    return model


def _token_first(
    read: Callable[[bool], Read], speaks_of_routes: Callable[[Read], bool], listed: bool
) -> Read:
    """Read a statement in which h is a token, which costs the same on any network; and again with
    its routes listed, if it turns out to speak of single ones."""
    if not listed:
        try:
            if not speaks_of_routes(found := read(False)):
                return found
        except InputError:
            raise
        except (ValueError, IndexError):  # as where the token meets an array by route
            pass
    return read(True)


def with_costs(statement: Statement, box: BlackBox) -> Statement:
    """The statement with all of F replaced, as the option `path_costs` asks."""
    h = routes_of(statement)[1]
    cost = cp.vdot(frozen(ModelCost(box, box.paths), h), h)
    hours = 1.0 if box.departures is None else box.departures.hours
    return replace(statement, minimise={"path_costs": hours * cost}, link_columns=None)
