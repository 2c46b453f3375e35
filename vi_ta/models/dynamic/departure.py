"""Equilibrium in the choice of route and departure time, as a variational inequality."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._util import options as opts
from ..._util.arrays import Floats, Ints
from ..._util.options import number
from ...certify.certificate import Certificate, infeasible, ratio
from ...certify.feasibility import ROUNDING, path_violations
from ...certify.paths import wardrop_on_paths
from ...errors import some, unknown
from ...loading.dynamics import DYNAMICS
from ...loading.routes import ROUNDING as SAME_COST
from ...loading.steps import choose_step
from ...loading.traffic import NodeModel, Traffic
from ...problem import Problem
from ...problem.diagrams import read_diagrams
from ...problem.paths import PathFlows, PathSet
from ...problem.table import Table
from ...problem.timing import common_length
from ..model import Iterate, Model, Report, Tables
from . import path_sums
from .departure_tables import departure_tables
from .equilibrium import DynamicModel
from .schedule_costs import LinearScheduleCost, ScheduleCost, schedule_cost_of
from .schedules import Schedules

# Cost is wrong by about an interval over the length of the peak, and a peak fills only a part of
# its window. So there are more intervals than for route choice, as far as the work allows.
_INTERVALS = 120
_NETWORK_INTERVALS = 60
_FEW_PAIRS = 10  # beyond which twice the intervals would take about eight times as long


class DepartureModel(DynamicModel):
    """Flows by path, group of travellers and departure interval, costed by time and punctuality.

    `h[p, g, k]` is in veh/h, and `demand[w, g, 0]` is its sum over pair w's paths and over the
    intervals. Costs are in seconds of travel, and are those of an interval's last vehicle.

    Parameters
    ----------
    problem : Problem
        A dynamic one, whose demand has `arrival_time`, in seconds.
    early : float
        The cost of arriving a second early, in seconds of travel; below 1.
    late : float
        The cost of arriving a second late, in seconds of travel.
    traffic : {"ctm", "mn", "ltm", "point-queue"}
        The traffic model, as in the formulations of those names.
    interval : float, optional
        Within which the departure rate is constant. By default there are about 120 intervals, or 60
        if there are more than 10 OD pairs.
    step, horizon, cell_length, node_model, fade, origin_queue, k_shortest
        As for `ctm-vi`.
    schedule_cost : callable, optional
        From the seconds late to a cost in seconds, in place of `early` and `late`.

    Attributes
    ----------
    schedules : Schedules
        The demand, in groups that have one window of departure and one arrival time.

    Examples
    --------
    >>> import vi_ta
    >>> model = DepartureModel(vi_ta.examples.bottleneck(), interval=1800)
    >>> model.path_costs(model.start()).ravel().tolist()  # spread evenly, nobody queues
    [1950.0, 1050.0, 900.0, 4500.0]
    """

    def __init__(
        self,
        problem: Problem,
        *,
        early: float = 0.5,
        late: float = 2.0,
        traffic: str = "ctm",
        step: float | None = None,
        interval: float | None = None,
        horizon: float | None = None,
        cell_length: float | None = None,
        node_model: str | NodeModel = "capacity-proportional",
        fade: float | None = None,
        origin_queue: str = "per-link",
        k_shortest: int | None = None,
        schedule_cost: Callable[[Floats], ArrayLike] | None = None,
    ) -> None:
        if not isinstance(traffic, str) or traffic not in DYNAMICS:
            raise unknown("traffic model", traffic, DYNAMICS)
        if interval is None:
            spillback = DYNAMICS[traffic].spillback
            step, interval = _default_times(problem, spillback, step, cell_length)
        super().__init__(
            traffic,
            problem,
            step=step,
            interval=interval,
            horizon=horizon,
            cell_length=cell_length,
            node_model=node_model,
            fade=fade,
            origin_queue=origin_queue,
            k_shortest=k_shortest,
        )
        cost = schedule_cost_of(schedule_cost, early, late)
        self.schedules = Schedules(problem, self.departures, cost)
        self.demand = self.schedules.volume[..., None] / self.departures.hours
        replaced = (*self.departures.notes, *self._unused_tables())
        kept = (note for note in self.notes if note not in replaced)
        self.notes = (*kept, *self.schedules.notes, *self._unused_tables(chooses_time=True))

    def settings(self) -> dict[str, Any]:
        cost = self.schedules.cost
        rates = vars(cost) if isinstance(cost, LinearScheduleCost) else {}
        return super().settings() | rates | {"traffic": self.dynamics.name}

    def with_schedule_cost(self, cost: ScheduleCost) -> Self:
        """The same model, with this cost of being early or late."""
        other = copy(self)
        other.schedules = Schedules(self.problem, self.departures, cost)
        return other

    def variant(self, **changes: Any) -> DynamicModel:
        """The model of the same choices, with some options changed."""
        options = opts.taken_by(DepartureModel, self.settings() | self._arguments) | changes
        model = DepartureModel(self.problem, **options)
        return self._as_stated(model.with_schedule_cost(self.schedules.cost))

    def spread(self, table: Table, flow: Floats) -> Floats:
        return self.schedules.spread(table, flow)

    def totals_of(self, by_source_pair: Floats) -> Floats:
        return by_source_pair.sum(axis=2, keepdims=True)

    def start(self) -> PathFlows:
        """Evenly over each window, on the routes that are cheapest in free flow."""
        paths, shares = self._free_flow_shares()
        is_open = self.schedules.open
        even = self.demand * is_open / np.maximum(is_open.sum(axis=2, keepdims=True), 1)
        return PathFlows(paths, shares[:, None, None] * even[paths.pair])

    def fitted(self, flows: PathFlows) -> PathFlows:
        start = self.start()
        flows = flows.within(self.paths)[0] if self.paths else flows.including(start.paths)
        pair = flows.paths.pair
        h = np.maximum(np.nan_to_num(flows.h, posinf=0.0), 0.0) * self.schedules.open[pair]
        bare = self.totals_of(flows.paths.sum_by_pair(h)) == 0
        h += start.on(flows.paths).h * bare[pair]
        return PathFlows(flows.paths, self._scaled(flows.paths, h))

    def _scaled(self, paths: PathSet, h: Floats) -> Floats:
        served = self.totals_of(paths.sum_by_pair(h))
        return h * (self.demand / np.where(served > 0, served, 1.0))[paths.pair]

    def all_or_nothing(self, paths: PathSet, costs: Floats) -> Floats:
        least = self.schedules.least(paths.least_by_pair(costs))[paths.pair, :, None]
        cheapest = (costs <= least + 1e-15 * np.abs(least)) & self.schedules.open[paths.pair]
        return self._scaled(paths, cheapest.astype(float))

    def traffic(self, flows: PathFlows) -> Traffic:
        return super().traffic(_together(flows))

    def tolls(self, paths: PathSet) -> Floats:
        """By path: its tolls and distance cost, in seconds."""
        return paths.incidence(len(self.fixed)) @ self.fixed

    def costs(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path, group and interval."""
        time = self.routes.times(paths, traffic)
        return self.schedules.penalty(time, paths.pair) + time[:, None] + self.paid(paths)

    def paid(self, paths: PathSet) -> Floats:
        """What each path costs beside travel and being early or late."""
        return self._fixed_costs(paths)[:, None] + self.charges.along(paths, 3)

    def price(
        self, flows: PathFlows, prune: bool = False, traffic: Traffic | None = None
    ) -> Iterate:
        traffic = traffic or self.traffic(flows)
        schedules = self.schedules
        costs = self.costs(flows.paths, traffic)
        least = schedules.least(flows.paths.least_by_pair(costs))
        if self.paths is None:
            best = costs <= least[flows.paths.pair, :, None]
            wanted = (flows.h > 0) | (best & schedules.open[flows.paths.pair])
            needed = np.asarray(wanted.any(axis=(1, 2)))
            least, found = self._cheaper_choices(flows.paths, traffic, least)
            if len(found) or (prune and not needed.all()):
                paths, old = path_sums.merged(flows.paths, needed | (not prune), found)
                flows = PathFlows(paths, flows.h[old] * (old >= 0)[:, None, None])
                costs = self.costs(paths, traffic)
        shortest = float((self.demand[..., 0] * least).sum())
        excess = float((flows.h * (costs - least[flows.paths.pair, :, None])).sum())
        return Iterate(
            flows, costs, ratio(excess, abs(shortest)), shortest, stranded=self.stranded(traffic)
        )

    def _cheaper_choices(
        self, paths: PathSet, traffic: Traffic, known: Floats
    ) -> tuple[Floats, PathSet]:
        """Each group's `known` cost lowered to the least in the network, and routes that gain."""
        schedules = self.schedules
        # A cheaper choice is a route that beats these times.
        to_beat = schedules.time_at(known)
        if (toll := self._link_tolls()) is None:
            if not isinstance(schedules.cost, LinearScheduleCost):  # they are then only nearly so
                to_beat = np.minimum(
                    to_beat, paths.least_by_pair(self.routes.times(paths, traffic))
                )
            fastest, found = self.routes.quicker(traffic, to_beat)
            at_best = schedules.least(fastest[:, None] + schedules.penalty(fastest))
            return np.minimum(known, at_best), found
        routes = self.routes.tolled(
            traffic, toll, known.max(axis=1)[:, None] * (to_beat > 0), False
        )
        costs = self._arrival_costs(routes.pair, routes.interval, routes.time, routes.toll)
        least = known.copy()
        np.minimum.at(least, routes.pair, costs)
        gain = np.maximum(known[routes.pair] * (1 - SAME_COST) - costs, 0.0)
        return least, routes.best((gain * schedules.volume[routes.pair]).sum(axis=1), len(known))

    def _arrival_costs(
        self, pair: Ints, k: Ints, time: Floats, toll: Floats, *, later: int = 0
    ) -> Floats:
        """By trip and group: the least cost of leaving in interval k for this time or longer."""
        ahead = self.schedules.ahead[pair, :, k] - later * self.cells.step
        costs = self.schedules.least_from(time[:, None], ahead) + toll[:, None]
        return np.where(self.schedules.open[pair, :, k], costs, np.inf)

    def _outside(self, flows: PathFlows, slack: Floats | float) -> list[str]:
        return self.violations(flows, slack) or self._off_paths(flows)

    def _wardrop(
        self, flows: PathFlows, traffic: Traffic, later: int = 0
    ) -> tuple[Certificate, Floats, Floats]:
        paths = flows.paths
        schedules = self.schedules
        time = self._fresh_costs(paths, traffic, later) - self._fixed_costs(paths)
        penalty = schedules.penalty(time + later * self.cells.step, paths.pair)
        costs = time[:, None] + penalty + self.paid(paths)
        least = schedules.least(paths.least_by_pair(costs))
        anywhere = least if self._paths_complete else None
        if anywhere is None and self._searchable:
            arrivals: tuple[Ints, Ints, Floats, Floats]
            if (toll := self._link_tolls()) is None:
                fastest = self.least_times(traffic, paths.least_by_pair(time), later)
                pair, k = np.indices(fastest.shape).reshape(2, -1)
                arrivals = pair, k, fastest.ravel(), np.zeros(fastest.size)
            else:  # a schedule cost is never negative, so time and toll alone must be below the least
                limit = np.repeat(least.max(axis=1)[:, None], self.departures.count, axis=1)
                arrivals = self._tolled_arrivals(traffic, toll, limit, later)
            anywhere = least.copy()
            np.minimum.at(anywhere, arrivals[0], self._arrival_costs(*arrivals, later=later))
            least = anywhere if self.paths is None else least
        wider = None if anywhere is None else anywhere[..., None]
        proof = wardrop_on_paths(flows, costs, least[..., None], wider, self.departures.hours)
        return proof, costs, least

    def violations(self, flows: PathFlows, slack: Floats | float = 0.0) -> list[str]:
        """Everything that keeps the flows out of H. Each group's total may be off by `slack`."""
        schedules = self.schedules
        by_pair = flows.served()
        # This judges the routes and the signs; the demand, being met by definition, is left to us.
        flat = PathFlows(flows.paths, flows.h.reshape(len(flows.h), by_pair[0].size))
        found = path_violations(self.problem, flat, flat.served(), np.inf)
        outside = np.argwhere(((by_pair != 0) & ~schedules.open).any(axis=2))
        if len(outside):
            names = some((schedules.name(*group) for group in outside), len(outside), 5)
            found.append(f"flow departs outside its window, for {names}")
        served = self.totals_of(by_pair)
        met = np.abs(served - self.demand) <= ROUNDING * self.demand + slack
        if len(wrong := np.argwhere(~met[..., 0])):
            trips = served[..., 0] * self.departures.hours
            cases = (
                f"{schedules.name(w, g)} has {trips[w, g]:.10g} of {schedules.volume[w, g]:.10g}"
                for w, g in wrong
            )
            found.append(f"demand is not met for {len(wrong)} rows: {some(cases, len(wrong), 5)}")
        return found

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        if violations := self._outside(flows, slack):
            return Report(infeasible(violations))
        if self._paths_unfinished:  # a gap over too few routes would flatter the flows
            return self.uncertified(flows)
        traffic, violations = self.audited_traffic(_together(flows))
        flows = self._on_open_paths(flows)
        proof, costs, least = self._wardrop(flows, traffic)
        time = self._fresh_costs(flows.paths, traffic) - self._fixed_costs(flows.paths)
        penalty = self.schedules.penalty(time, flows.paths.pair)
        hours = self.departures.hours
        details = {
            "step": self.cells.step,
            "interval": self.departures.interval,
            "total_travel_time": hours * float((flows.h * time[:, None]).sum()),
            "total_schedule_cost": hours * float((flows.h * penalty).sum()),
        }
        tables: Tables = {"links": lambda: self._links(traffic)}
        return Report(
            infeasible(violations) if violations else replace(proof, details=details),
            tables | departure_tables(self.schedules, flows, time, costs, least),
            self.schedules.coarseness(float((flows.h * costs).sum() / flows.h.sum())),
        )

    def uncertified(self, flows: PathFlows) -> Report:
        used = flows.used()
        unknown = np.broadcast_to(np.nan, used.h.shape)
        least = np.broadcast_to(np.nan, self.schedules.volume.shape)
        tables: Tables = {"links": lambda: self._links(self.traffic(used))}
        tables |= departure_tables(self.schedules, used, unknown[:, 0], unknown, least)
        return replace(Model.uncertified(self, flows), tables=tables)


def _together(flows: PathFlows) -> PathFlows:
    """All groups as one, which is how the road sees them."""
    return PathFlows(flows.paths, flows.h.sum(axis=1)) if flows.h.ndim == 3 else flows


def _default_times(
    problem: Problem, spillback: bool, step: float | None, cell_length: float | None
) -> tuple[float, float]:
    count = _INTERVALS if len(problem.pairs) <= _FEW_PAIRS else _NETWORK_INTERVALS
    number("step", step)
    number("cell_length", cell_length)
    if step is None:
        diagrams = read_diagrams(problem, spillback)
        step = choose_step(
            problem, diagrams, common_length(problem, count=count), True, cell_length
        )
    return step, common_length(problem, step, count)
