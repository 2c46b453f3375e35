"""The routes of a dynamic problem by departure interval, as a formulation sees them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.arrays import Floats
from ..errors import InputError
from ..loading.readings import TravelTime
from ..models.black_box import BlackBox
from ..models.charges import car_incidence
from ..models.dynamic.departure import DepartureModel
from ..models.dynamic.equilibrium import DynamicModel
from ..models.dynamic.optimum import PlanModel
from ..models.dynamic.schedule_costs import ScheduleCost, schedule_cost_of
from ..models.feasible_set import demand_rows
from ..problem import Problem
from ..problem.paths import PathFlows, PathSet
from ..routing.enumeration import TooManyRoutes, all_routes
from .cell_network import CellNetwork
from .frozen import ByRoute
from .routes import Links, RouteSum, Total
from .traffic import CellTransmission, TimedCost, TrafficRule

_MAX_LISTED = 2000  # routes of a whole network; beyond this, a gap over all of them takes too long

ModelMaker = Callable[..., DynamicModel]


class DynamicRoutes:
    """All the routes of a dynamic problem, in each departure interval. A formulation is given one.

    A formulation makes one variable `h` of this `shape`, in vehicles an hour, and applies the maps
    to it with `@`. It has a row for each route and a column for each interval. Unless the
    statement speaks of single routes, `h` is never made: routes are found as they are needed.

    Where travellers choose when to leave, a route has a row for each row of its pair's demand.

    Attributes
    ----------
    of_pair
        `of_pair @ h` is the departure rate of each OD pair in each interval. Where travellers
        choose when to leave, it is the sum over the window of each row of demand.
    on_link
        `on_link @ h` is, by link and interval, the car equivalents an hour that depart in the
        interval on routes that use the link. They reach the link later.
    fixed_cost
        `fixed_cost @ h` is the sum of `h` times each route's tolls, distance cost and turn
        penalties, in seconds. A toll that changes in time is taken as given, like a frozen value,
        at the moment when the loading of `h` brings the vehicle to its link.

    Examples
    --------
    >>> import cvxpy as cp, vi_ta
    >>> from vi_ta.extend import CellTransmission, Statement, formulation, frozen
    >>> @formulation("mine", dynamic=True)
    ... def mine(links, routes):
    ...     cost = routes.along(CellTransmission(links).link_time)
    ...     h = cp.Variable(routes.shape, nonneg=True)
    ...     return Statement(
    ...         minimise=routes.hours * cp.vdot(frozen(cost, h), h),
    ...         subject_to={"demand": routes.of_pair @ h == routes.demand},
    ...     )
    >>> result = vi_ta.solve(vi_ta.examples.two_route(), mine, step=10, interval=30)
    >>> round(float(result.paths["cost"].max()))
    220
    """

    def __init__(
        self,
        problem: Problem,
        make: ModelMaker | None,
        listed: bool,
        model: DynamicModel | BlackBox | None,
    ) -> None:
        self.problem = problem
        self.listed = listed  # whether each row of h is a path; if not, h is a token for them all
        self.of_pair = TimedMap(self, Total.OF_PAIR)
        self.on_link = TimedMap(self, Total.ON_LINK)
        self.fixed_cost = TimedMap(self, Total.FIXED_COST)
        self.maps = (self.of_pair, self.on_link, self.fixed_cost)
        self._make = make or _no_model
        self._model = model
        self._costs: list[RouteCost] = []

    def along(
        self, link_cost: TimedCost, travel_time: TravelTime = "actual", read_at: str | None = None
    ) -> RouteCost:
        """The function from route flows to route costs, which adds up a link cost along each route.

        Parameters
        ----------
        link_cost
            A traffic model's `link_time`, or its `link_cost(function)`.
        travel_time : {"actual", "instantaneous"} or mapping
            Whether each link is read when the vehicle reaches it, or when the vehicle departs. A
            mapping says so by class, and the classes that it leaves out know actual time.
        read_at : {"start", "end", "mean"}, optional
            Whether an interval's cost is that of its first vehicle, of its last, or the mean over
            its steps. By default it is the mean where there are signals. Otherwise it is the end for
            actual time, and the start for instantaneous.
        """
        if not isinstance(link_cost, TimedCost):
            raise InputError(
                "routes.along takes a traffic model's link_time or link_cost(function), not "
                f"{type(link_cost).__name__}."
            )
        self._costs.append(cost := RouteCost(self, link_cost, travel_time, read_at))
        return cost

    def schedule_cost(
        self,
        function: Callable[[Floats], ArrayLike] | None = None,
        early: float = 0.5,
        late: float = 2.0,
    ) -> LatenessCost:
        """The function from each route's travel time to the cost of arriving when it then does.

        Parameters
        ----------
        function : callable, optional
            From the seconds late, which are negative for the early, to a cost in seconds.
        early, late : float
            Without a function, the cost of each second early and of each second late.
        """
        if not isinstance(model_of(self), DepartureModel):
            raise InputError('A schedule cost needs a formulation with dynamic="departures".')
        return LatenessCost(self, schedule_cost_of(function, early, late))

    def by_cell(self, traffic: TrafficRule) -> CellNetwork:
        """The routes as flows from cell to cell, for a formulation with dynamic="plan".

        Parameters
        ----------
        traffic
            A cell model.
        """
        if not isinstance(model := self._make(traffic.name), PlanModel):
            raise InputError('Flows by cell need a formulation with dynamic="plan".')
        return CellNetwork(model)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the variable that holds the routes' flows."""
        model = model_of(self)
        groups = model.demand.shape[1] if isinstance(model, DepartureModel) else 1
        return groups * (len(self.paths) if self.listed else len(model.demand)), len(self.starts)

    @property
    def demand(self) -> Floats:
        """What `of_pair @ h` must be, in vehicles an hour."""
        demand = model_of(self).demand
        return demand.ravel() if demand.ndim == 3 else demand

    @property
    def starts(self) -> Floats:
        """The second at which each interval starts."""
        departures = model_of(self).departures
        assert departures is not None
        return departures.starts

    @property
    def hours(self) -> float:
        """The length of an interval in hours, which turns a rate into vehicles."""
        departures = model_of(self).departures
        assert departures is not None
        return departures.hours

    @cached_property
    def paths(self) -> PathSet:
        """The path of each row of `h`: those given, the `k_shortest`, or all of a small network."""
        if (paths := model_of(self).paths) is not None:
            return paths
        try:
            if len(paths := all_routes(self.problem)) <= _MAX_LISTED:
                given = self.problem.given_paths
                return paths if given is None else paths.union(given)[0]
        except TooManyRoutes:
            pass
        raise TooManyRoutes(
            "This statement speaks of single routes, and the network has too many to list. Give "
            "the problem its `paths`, or the option k_shortest."
        )


def _no_model(traffic: str, **options: object) -> DynamicModel:
    raise InputError("These routes belong to a model that was made elsewhere, and take no other.")


def has_costs(routes: DynamicRoutes) -> bool:
    """Whether the statement has added up any link cost along the routes."""
    return bool(routes._costs)


def model_of(routes: DynamicRoutes) -> DynamicModel | BlackBox:
    """The model whose intervals the routes have: that of their first cost."""
    if routes._model is None:
        default = RouteCost(routes, CellTransmission(Links(routes.problem)).link_time)
        routes._model = (routes._costs[0] if routes._costs else default).model
    return routes._model


@dataclass(eq=False)
class RouteCost(ByRoute):
    """F(h): each route's cost in each interval, without its tolls, when the flows h are loaded."""

    routes: DynamicRoutes
    link_cost: TimedCost
    travel_time: TravelTime = "actual"
    read_at: str | None = None
    __name__ = "route_cost"

    @cached_property
    def model(self) -> DynamicModel:
        """All costs of one statement share the step and the interval of the first."""
        first = self.routes._model
        timing = first.settings() if first is not None else {}
        return self.routes._make(
            self.link_cost.traffic.name,
            link_cost=self.link_cost.function,
            travel_time=self.travel_time,
            read_at=self.read_at,
            **{name: timing[name] for name in ("step", "interval") if name in timing},
        )

    def __call__(self, h: Floats) -> Floats:
        paths = self.routes.paths
        by_path = np.reshape(h, (len(paths), -1, h.shape[-1]))
        traffic = self.model.traffic(PathFlows(paths, by_path.sum(axis=1)))
        cost = self.model.travel_costs(paths, traffic)
        return np.repeat(cost, by_path.shape[1], axis=0)


@dataclass(eq=False)
class LatenessCost(ByRoute):
    """From travel times, shaped as h, to the cost of being early or late."""

    routes: DynamicRoutes
    function: ScheduleCost
    __name__ = "schedule_cost"

    def __call__(self, time: Floats) -> Floats:
        model = model_of(self.routes)
        assert isinstance(model, DepartureModel)
        return self.function(time - model.ahead[self.routes.paths.pair].reshape(time.shape))


@dataclass(frozen=True, eq=False)
class TimedMap:
    """A linear map of route flows by interval, whose matrix is built only if it is needed."""

    routes: DynamicRoutes
    total: Total

    def __matmul__(self, flow: cp.Variable) -> RouteSum:
        if not isinstance(flow, cp.Variable) or flow.shape != self.routes.shape:
            raise InputError(
                f"routes.{self.total.value} applies to the variable of route flows itself, "
                "cvxpy.Variable(routes.shape)."
            )
        return RouteSum(flow, self)

    @property
    def shape(self) -> tuple[int, ...]:
        routes = self.routes
        on_link = (routes.problem.network.size, len(routes.starts))
        return {Total.OF_PAIR: routes.demand.shape, Total.ON_LINK: on_link}.get(self.total, ())

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A row for each element of the sum and a column for each of h, in row-major order."""
        routes = self.routes
        model = model_of(routes)
        size = int(np.prod(routes.shape))
        if self.total is Total.OF_PAIR:
            row = demand_rows(model, routes.paths).ravel()
            column = np.flatnonzero(row >= 0)
            entries = (np.ones(len(column)), (row[column], column))
            return sparse.csr_array(entries, shape=(model.demand.size, size))
        if self.total is Total.FIXED_COST:
            fixed = (
                model.tariff.along(routes.paths)
                if isinstance(model, DynamicModel)
                else np.zeros(len(routes.paths))
            )
            return sparse.csr_array(np.repeat(fixed, size // len(fixed))[None])
        groups = np.ones((1, routes.shape[0] // len(routes.paths)))
        by_row = sparse.kron(car_incidence(routes.problem, routes.paths).T, groups)
        return sparse.csr_array(sparse.kron(by_row, sparse.eye_array(routes.shape[1])))
