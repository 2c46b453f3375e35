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
from ...certify import time_search
from ...certify.certificate import ratio
from ...certify.feasibility import ROUNDING, path_violations
from ...certify.route_bounds import route_bounds
from ...errors import some, unknown
from ...loading.dynamics import DYNAMICS
from ...loading.routes import joined
from ...loading.steps import choose_step
from ...loading.traffic import NodeModel, Traffic
from ...problem import Problem
from ...problem.diagrams import read_diagrams
from ...problem.fares import SAME_COST, Fare, Sought
from ...problem.paths import PathFlows, PathSet
from ...problem.table import Table
from ...problem.timing import common_length
from ..model import Iterate, Model, Report, Tables
from . import path_sums
from .departure_tables import departure_tables
from .equilibrium import DynamicModel, Judged
from .link_tables import link_tables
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
    intervals. Costs are in seconds of travel.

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
    step, horizon, cell_length, read_at, node_model, fade, origin_queue, k_shortest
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
        read_at: str | None = None,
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
            read_at=read_at,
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
        paths = self.paths
        flows = flows.within(paths)[0] if paths else self._allowed(flows).including(start.paths)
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

    def tolls(self, paths: PathSet) -> Floats:
        """By path: its usual tolls, distance cost and turn penalties, in seconds."""
        return self.tariff.along(paths)

    @property
    def _before_end(self) -> Floats:
        """By vehicle that stands for an interval: the seconds from its departure to the end."""
        leave = self.routes.timings[0].reading.leave[0]
        return (self.cells.per_interval - leave) * self.cells.step

    @property
    def ahead(self) -> Floats:
        """By pair, group and interval: the mean time from departure until the group is due."""
        return self.schedules.ahead + self._before_end.mean()

    def _penalty(self, time: Floats, pair: Ints) -> Floats:
        """By path, group and interval: the mean schedule cost of times by vehicle."""
        each = (time[..., j] - before for j, before in enumerate(self._before_end))
        return np.asarray(sum(self.schedules.penalty(t, pair) for t in each)) / time.shape[2]

    def costs(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path, group and interval."""
        time = self.routes.times_by_vehicle(paths, traffic)
        travel = time.mean(axis=2) + self.paid_by_the_clock(paths, traffic)
        return self._penalty(time, paths.pair) + travel[:, None] + self.paid(paths)

    def paid(self, paths: PathSet) -> Floats:
        """What each path costs beside travel and being early or late, whatever the traffic."""
        return self.tariff.along(paths)[:, None, None] + self.charges.along(self.problem, paths, 3)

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
            needed = np.asarray(wanted.any(axis=(1, 2))) | self._confined[flows.paths.pair]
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
        least = known.copy()
        found = []
        for fare in self._roaming(self.fares(traffic)):
            if self._takes_fastest(fare):
                # A cheaper choice is a route that beats these times.
                to_beat = schedules.time_at(known)
                if not isinstance(schedules.cost, LinearScheduleCost):  # then only nearly so
                    times = paths.least_by_pair(self.routes.times(paths, traffic))
                    to_beat = np.minimum(to_beat, times)
                fastest, new = self.routes.quicker(traffic, to_beat, fare)
                at_best = schedules.least(fastest[:, None] + schedules.penalty(fastest))
                least[fare.pairs] = np.minimum(known, at_best)[fare.pairs]
            else:
                routes = self.routes.priced(traffic, fare, self._trips(known))
                gain = known.ravel()[routes.row] - self.cells.step * routes.cost
                new = routes.best(gain * schedules.volume.ravel()[routes.row], len(known))
                # The search reads the schedule cost from a table, so it may offer a known route.
                _, old, place = paths.union(new)
                new = new.select(~np.isin(place, old))
                costs = self.costs(new, traffic)
                cheapest = costs.min(axis=2, where=schedules.open[new.pair], initial=np.inf)
                np.minimum.at(least, new.pair, cheapest)
            found.append(new)
        return least, joined(found)

    def _takes_fastest(self, fare: Fare) -> bool:
        """Whether the class's cheapest route in each interval is that of its last vehicle's least time."""
        return fare.is_time and not self._before_end.any() and not self.schedules.rewards_delay

    def _trips(self, known: Floats) -> Sought:
        """For a search: a row for each group, which is to beat its `known` cost within its window."""
        schedules = self.schedules
        step = self.cells.step
        limit = (known - SAME_COST * np.abs(known))[..., None] / step
        sought = schedules.open & (schedules.volume > 0)[..., None]
        return Sought(
            np.repeat(np.arange(len(known)), known.shape[1]),
            np.where(sought, limit, -np.inf).reshape(known.size, -1),
            (schedules.arrival_time.ravel() - self.departures.begin) / step,
            schedules.tabled(step),
        )

    def _outside(self, flows: PathFlows, slack: Floats | float) -> list[str]:
        return self.violations(flows, slack) or self._off_paths(flows)

    def _wardrop(self, flows: PathFlows, traffic: Traffic) -> Judged:
        paths = flows.paths
        schedules = self.schedules
        step = self.cells.step
        fares = self.fares(traffic)
        time, by_the_clock = self._fresh_sums(paths, traffic, fares)
        travel = time.mean(axis=2) + by_the_clock
        costs = travel[:, None] + self._penalty(time, paths.pair) + self.paid(paths)
        known = schedules.least(paths.least_by_pair(costs))
        found = known.copy()
        cut_short = 0
        network = self.problem, self.cells.layout.gate, traffic.time, self.cells.layout.lag
        for fare in fares if self._searches else ():
            if self._takes_fastest(fare):
                quickest = paths.least_by_pair(time[..., 0]) / step
                fastest = step * time_search.least_costs_in_time(*network, [fare], quickest)[0]
                at_best = schedules.least(schedules.least_from(fastest[:, None], schedules.ahead))
            else:
                trips = self._trips(known)
                bound, cut = route_bounds(*network, fare, trips)
                at_best = step * bound.min(axis=1, where=bound < trips.limit, initial=np.inf)
                cut_short += int(cut.sum())
            found[fare.pairs] = np.minimum(known, at_best.reshape(known.shape))[fare.pairs]
        against = self._against(flows, costs, known[..., None], found[..., None])
        return Judged(*against, time, cut_short)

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

    def _described(self, flows: PathFlows, judged: Judged) -> tuple[Tables, dict[str, float]]:
        time = judged.time.mean(axis=2)
        penalty = self._penalty(judged.time, flows.paths.pair)
        hours = self.departures.hours
        figures = {
            "total_travel_time": hours * float((flows.h * time[:, None]).sum()),
            "total_schedule_cost": hours * float((flows.h * penalty).sum()),
        }
        costs = time, penalty, judged.costs, judged.least[..., 0]
        return departure_tables(self.schedules, flows, *costs), figures

    def _remarks(self, flows: PathFlows, traffic: Traffic, judged: Judged) -> tuple[str, ...]:
        mean_cost = float((flows.h * judged.costs).sum() / flows.h.sum())
        return *super()._remarks(flows, traffic, judged), *self.schedules.coarseness(mean_cost)

    def uncertified(self, flows: PathFlows) -> Report:
        used = flows.used()
        unknown = np.broadcast_to(np.nan, used.h.shape)
        least = np.broadcast_to(np.nan, self.schedules.volume.shape)
        tables = link_tables(self, used, lambda: self.traffic(used))
        tables |= departure_tables(self.schedules, used, unknown[:, 0], unknown, unknown, least)
        return replace(Model.uncertified(self, flows), tables=tables)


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
