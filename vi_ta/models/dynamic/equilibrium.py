"""Dynamic user equilibrium as a variational inequality."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._util.arrays import Bools, Floats, Ints
from ..._util.clock import running_clock
from ...certify import dynamic as certify
from ...certify import time_search
from ...certify.certificate import Certificate, infeasible, ratio
from ...certify.feasibility import path_violations
from ...certify.loadings import loading_violations
from ...certify.paths import class_gaps, wardrop_on_paths
from ...errors import InputError
from ...loading.cells import Cells
from ...loading.dynamics import dynamics_named
from ...loading.readings import TravelTime
from ...loading.routes import ROUNDING, RouteTimes
from ...loading.traffic import NodeModel, Traffic, TrafficModel
from ...problem import Problem, ids
from ...problem.bays import WithBays
from ...problem.fares import EntryCosts, Fare, keeps_order
from ...problem.paths import PathFlows, PathSet
from ...problem.table import Table
from ...problem.timing import Departures
from ...problem.unused import unused_in_time
from ...routing.enumeration import k_shortest_routes
from ..charges import Charges
from ..model import Iterate, Model, Report, Tables
from ..path_tables import path_tables
from ..static.separable import StaticModel
from . import path_sums
from .link_tables import link_tables
from .tariff import Tariff

LinkCostInTime = Callable[[Cells, Traffic], ArrayLike]
_LOOPS = "routes with loops"
_OTHERS = "other routes than the k_shortest in free flow"


class Judged(NamedTuple):
    """What the certificate's code makes of some flows and their loading."""

    proof: Certificate
    costs: Floats  # shaped as the flows
    least: Floats  # by pair, over the routes that are open to it; it broadcasts to the costs
    time: Floats  # by path, interval and vehicle that stands for it
    cut_short: int  # searches


class DynamicModel(Model):
    """Path flows by departure interval, costed by loading them onto the network.

    Flows are in veh/h, and times and costs in seconds.

    Parameters
    ----------
    spillback : bool or str
        The traffic model: "ctm" or True, "mn" or False, "ltm", or "point-queue".
    problem : Problem
        A dynamic one.
    step : float, optional
        Of the loading. By default it is chosen from the links on which trips spend their time.
    interval : float, optional
        Over which route shares are constant; a whole number of steps. By default there are about
        30 intervals, and down to 12 in large problems.
    horizon : float, optional
        When the loading ends; by default, when everyone has arrived.
    cell_length : float, optional
        In the unit of `length`; by default cells are as short as the step allows.
    link_time : {"cumulative", "ratio"}
        Whether a link's time is read from its cumulative counts, or is vehicles over outflow.
    travel_time : {"actual", "instantaneous"} or mapping
        Whether each link's time is read as the driver reaches it, or all at departure. A mapping
        says so by class, and the classes that it leaves out know actual time.
    read_at : {"start", "end", "mean"}, optional
        Whether an interval's cost is that of its first vehicle, of its last, or the mean over its
        steps. By default it is the mean where there are signals. Otherwise it is the end for actual
        time, and the start for instantaneous.
    node_model : {"capacity-proportional", "tampere", "demand-proportional"} or callable
        `"tampere"` is the rule of Tampère et al. (2011) as published. The default is our
        continuous version of it.
    fade : float, optional
        For the default node model: the share of a link's vehicles below which a blocked turn's
        hold on the rest fades. By default 0.02; 0 is the published rule.
    origin_queue : {"per-link", "shared"}
        Whether vehicles wait at their origin node in one queue for each first link, or all in one
        first-in first-out queue.
    k_shortest : int, optional
        Keep to this many routes a pair, the fastest in free flow.
    traffic_model : callable, optional
        Takes the place of the cell transmission model.
    link_cost : callable, optional
        Gives what users minimise in place of time.

    Examples
    --------
    >>> import vi_ta
    >>> model = DynamicModel(True, vi_ta.examples.two_route(), step=10, interval=30)
    >>> model.path_costs(model.start())[0, :3].round().tolist()
    [175.0, 190.0, 205.0]
    """

    short_links: ClassVar[bool] = True  # whether links may be shorter than a step's travel
    pays_for_turns: ClassVar[bool] = True  # whether turn penalties are part of the cost
    certificate_effort = 2.0

    def __init__(
        self,
        spillback: bool | str,
        problem: Problem,
        *,
        step: float | None = None,
        interval: float | None = None,
        horizon: float | None = None,
        cell_length: float | None = None,
        link_time: str = "cumulative",
        travel_time: TravelTime = "actual",
        read_at: str | None = None,
        node_model: str | NodeModel = "capacity-proportional",
        fade: float | None = None,
        origin_queue: str = "per-link",
        k_shortest: int | None = None,
        traffic_model: TrafficModel | None = None,
        link_cost: LinkCostInTime | None = None,
    ) -> None:
        self._confined = problem.confined[problem.pairs.user_class]  # by pair
        if k_shortest is not None and self._confined.all():
            raise InputError("This problem has its own paths, so k_shortest does not apply.")
        self.problem = problem
        self.dynamics = dynamics_named(spillback)(node_model, fade, link_time, traffic_model)
        self.node_model = node_model
        self.link_time = link_time
        self.link_cost = link_cost
        self.traffic_model = traffic_model
        self.cells = self.dynamics.cells(
            problem, step, interval, horizon, cell_length, origin_queue, self.short_links
        )
        self.routes = RouteTimes(self.cells, travel_time, read_at)
        self.departures = self.cells.departures
        self.demand = self.departures.rate
        self.notes = self.cells.notes + self.dynamics.notes(self.cells)
        self.notes += self._unused_input() + self._unused_tables()
        self.tariff = Tariff.of(self.cells, self.routes.timings, self.pays_for_turns)
        self.charges = Charges()
        # The routes that flows keep to; None if some grow.
        self.paths = problem.given_paths if self._confined.all() else None
        self._paths_unfinished = False
        self._paths_complete = False  # whether they are all the routes that anyone may take
        if k_shortest is not None:
            free_flow = self.cells.free_time + self.tariff.fixed
            self.paths = k_shortest_routes(problem, free_flow, k_shortest, running_clock())
            self._paths_unfinished = running_clock().expired
        self._arguments: dict[str, Any] = {
            "horizon": horizon,
            "cell_length": cell_length,
            "node_model": node_model,
            "fade": fade,
            "traffic_model": traffic_model,
            "link_cost": link_cost,
            "k_shortest": k_shortest,
        }

    @property
    def fixed(self) -> Floats:
        """By link, its usual toll and distance cost in seconds; by class too if there are classes."""
        return self.tariff.fixed if self.problem.user_classes.named else self.tariff.fixed[0]

    @fixed.setter
    def fixed(self, value: Floats) -> None:
        self.tariff = replace(self.tariff, fixed=np.atleast_2d(value))

    @property
    def cost_is_time(self) -> bool:
        uncharged = self.charges.on_links is None and self.charges.on_paths is None
        return self.link_cost is None and uncharged and self.tariff.is_free

    @cost_is_time.setter
    def cost_is_time(self, value: bool) -> None:
        """It follows from the costs, so a subclass that changes them and says so says nothing new."""

    def fares(self, traffic: Traffic) -> list[Fare]:
        """How each class that has demand is timed and charged under this loading."""
        own = None
        if self.link_cost is not None:
            cost = self._own_costs(traffic).T / self.cells.step
            own = EntryCosts(np.arange(len(cost)), np.ascontiguousarray(cost))
        return [self.tariff.fare(timing, self.charges, own) for timing in self.routes.timings]

    def _roaming(self, fares: list[Fare]) -> list[Fare]:
        """Those of the classes that are free to take any route."""
        return [fare for fare in fares if not self.problem.confined[fare.user_class]]

    def charged(self, charges: Charges) -> Self:
        """The same model, with these tolls on top of its costs."""
        other = copy(self)
        other.charges = self.charges.plus(charges)
        return other

    def on_every_route(self, paths: PathSet) -> Self:
        """The same model, given all the routes of its network so that it need not search."""
        other = copy(self)
        other.paths = paths
        other._paths_complete = True
        return other

    def _unused_input(self) -> tuple[str, ...]:
        problem = self.problem
        turns = problem.network.turns
        unused = {
            "This formulation obeys turn bans, but does not use turn penalties.": (
                not self.pays_for_turns
                and turns is not None
                and (np.isfinite(turns.penalty) & (turns.penalty != 0)).any()
            ),
            "Some turns with different greens are green at once. Each then waits in a bay with its "
            "link's whole capacity, so together they can discharge more than the link carries.": (
                isinstance(problem, WithBays) and problem.discharge_together
            ),
            "Dynamic models do not use the links' preload.": (
                "preload" in problem.links and (problem.links["preload"] > 0).any()
            ),
        }
        return tuple(note for note, applies in unused.items() if applies)

    def _unused_tables(self, chooses_time: bool = False) -> tuple[str, ...]:
        problem = self.problem
        tables = problem.links, problem.nodes, problem.demand
        tolls = [f"toll_{name}" for name in problem.user_classes.ids]
        tables = tables[0].drop(columns=tolls, errors="ignore"), *tables[1:]
        return unused_in_time(*tables, problem.cost, problem.notes, chooses_time)

    def settings(self) -> dict[str, Any]:
        names = self.problem.user_classes.ids
        by_class = {ids.key(names[t.user_class]): t.travel_time for t in self.routes.timings}
        kinds = set(by_class.values())
        settings = {
            "step": self.cells.step,
            "interval": self.departures.interval,
            "link_time": self.link_time,
            "travel_time": by_class if len(kinds) > 1 else kinds.pop(),
            "read_at": self.routes.read_at,
            "origin_queue": "shared" if self.cells.layout.shared else "per-link",
        }
        if isinstance(self.node_model, str):
            settings["node_model"] = self.node_model
        return settings

    def variant(self, **changes: Any) -> DynamicModel:
        """The equilibrium model of the same problem and routes, with some options changed."""
        options = DynamicModel.settings(self) | self._arguments | changes
        return self._as_stated(DynamicModel(self.dynamics.name, self.problem, **options))

    def _as_stated(self, variant: DynamicModel) -> DynamicModel:
        """A variant, with what a statement has changed in this model."""
        variant.tariff = replace(variant.tariff, fixed=self.tariff.fixed, weight=self.tariff.weight)
        if self._paths_complete and self.paths is not None:
            variant = variant.on_every_route(self.paths)
        return variant.charged(self.charges)

    def fixed_departures(self) -> Departures | None:
        return self.departures if self.demand is self.departures.rate else None

    def spread(self, table: Table, flow: Floats) -> Floats:
        return self.departures.spread(table, flow)

    def start(self) -> PathFlows:
        """All or nothing, in free flow."""
        paths, share = self._free_flow_shares()
        return PathFlows(paths, share[:, None] * self.demand[paths.pair])

    def free_flow_costs(self, paths: PathSet) -> Floats:
        """By path: its time on empty roads, with its usual tolls."""
        time = paths.incidence(self.problem.network.size) @ self.cells.free_time
        return time + self.tariff.along(paths)

    def _free_flow_shares(self) -> tuple[PathSet, Floats]:
        paths = self.paths or StaticModel(self.problem).start().paths
        free = self.free_flow_costs(paths)
        cheapest = free <= paths.least_by_pair(free)[paths.pair] * (1 + 1e-15)
        return paths, cheapest / paths.sum_by_pair(cheapest.astype(float))[paths.pair]

    def fitted(self, flows: PathFlows) -> PathFlows:
        if self.paths is None:
            return super().fitted(self._allowed(flows))
        return super().fitted(flows.within(self.paths)[0]).on(self.paths)

    def _allowed(self, flows: PathFlows) -> PathFlows:
        """Without the paths that are not among those given to a confined class."""
        if self.problem.given_paths is None:
            return flows
        _, given, own = self.problem.given_paths.union(flows.paths)
        keep = np.isin(own, given) | ~self._confined[flows.paths.pair]
        return PathFlows(flows.paths.select(keep), flows.h[keep], flows.prices)

    @property
    def pce(self) -> Floats:
        """By pair, the car equivalents of a vehicle."""
        return self.problem.user_classes.pce[self.problem.pairs.user_class]

    def on_the_road(self, flows: PathFlows) -> PathFlows:
        """The flows as the road sees them: in car equivalents, by path and interval."""
        h = flows.h.sum(axis=1) if flows.h.ndim == 3 else flows.h
        if self.problem.user_classes.named:
            h = h * self.pce[flows.paths.pair, None]
        return flows if h is flows.h else PathFlows(flows.paths, h)

    def traffic(self, flows: PathFlows) -> Traffic:
        """Load the flows."""
        return self.dynamics.load(self.cells, self.on_the_road(flows))

    def traffic_by_turn(self, flows: PathFlows) -> Traffic:
        """Load the flows, and record each turn's demand."""
        return self.dynamics.load(self.cells, self.on_the_road(flows), by_turn=True)

    def costs(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path and interval."""
        costs = self.travel_costs(paths, traffic)
        if self.cost_is_time:
            return costs
        return costs + self.paid(paths) + self.paid_by_the_clock(paths, traffic)

    def travel_costs(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path and interval, without tolls and distance costs."""
        if self.link_cost is None:
            return self.routes.times(paths, traffic)
        untolled = copy(self)
        untolled.tariff = self.tariff.times(0.0)
        return np.asarray(self.routes.paid_on_entry(paths, traffic, untolled.fares(traffic)))

    def paid(self, paths: PathSet) -> Floats:
        """What each path costs beside travel, whatever the traffic."""
        return self.tariff.along(paths)[:, None] + self.charges.along(self.problem, paths)

    def paid_by_the_clock(self, paths: PathSet, traffic: Traffic) -> Floats | float:
        """By path and interval, what tolls that change in time add to the usual ones."""
        if not self.tariff.changes_in_time:
            return 0.0
        fares = [self.tariff.fare(timing) for timing in self.routes.timings]
        return self.routes.paid_on_entry(paths, traffic, fares)

    def path_costs(self, flows: PathFlows) -> Floats:
        return self.costs(flows.paths, self.traffic(flows))

    def stranded(self, traffic: Traffic) -> float:
        """The share of vehicles that never arrive; 0 if it is within the certificate's allowance."""
        share = float(traffic.stranded.sum() / (self.problem.pairs.volume @ self.pce))
        return share if share > certify.STRANDED else 0.0

    def price(
        self, flows: PathFlows, prune: bool = False, traffic: Traffic | None = None
    ) -> Iterate:
        keep = np.full(len(flows.h), not prune)
        return self.price_keeping(flows, traffic or self.traffic(flows), keep)[0]

    def price_keeping(
        self, flows: PathFlows, traffic: Traffic, keep: Bools
    ) -> tuple[Iterate, Ints]:
        """As `price`, from the flows' `traffic`. Idle paths are dropped, but for those to `keep`.

        Also returns each path's place among the paths of `flows`, or -1 if it is new.
        """
        costs = self.costs(flows.paths, traffic)
        least, excess, needed = path_sums.excess(
            flows.paths.pair_start, flows.h, costs, self.demand
        )
        old: Ints = np.arange(len(costs))
        if self.paths is None:
            known = np.where(self.demand > 0, least, 0.0)
            least, found = self.routes.cheaper(traffic, self._roaming(self.fares(traffic)), known)
            needed |= self._confined[flows.paths.pair]
            excess += float((self.demand * (known - least)).sum())
            if len(found) or not (keep | needed).all():
                paths, old = path_sums.merged(flows.paths, keep | needed, found)
                flows = PathFlows(paths, path_sums.carried(flows.h, old))
                costs = costs[old]
                if len(found):
                    costs[old < 0] = self.costs(found, traffic)
        shortest = float((self.demand * least).sum())
        gap = ratio(excess, abs(shortest))
        return Iterate(flows, costs, gap, shortest, stranded=self.stranded(traffic)), old

    def _own_costs(self, traffic: Traffic) -> Floats:
        """By step and by link or origin queue: the travel time, or the user's cost in its place."""
        if self.link_cost is None:
            return traffic.time * self.cells.step
        cost = np.array(self.link_cost(self.cells, traffic), dtype=float)
        if cost.shape != traffic.time.shape or not (np.isfinite(cost) & (cost >= 0)).all():
            raise InputError(
                f"link_cost must give finite costs, zero or more, of shape {traffic.time.shape}."
            )
        return cost

    def link_costs(self, traffic: Traffic) -> Floats:
        """By step and by link or origin queue: what a vehicle that enters then pays.

        Where there are classes, each pays its own tolls on top of this.
        """
        cost = self._own_costs(traffic)
        if not self.problem.user_classes.named:
            cost[:, : self.problem.network.size] += self.tariff.by_step(0, len(cost))
        return cost

    def _fresh_sums(
        self, paths: PathSet, traffic: Traffic, fares: list[Fare]
    ) -> tuple[Floats, Floats]:
        """As `time_search.trip_sums`, for all classes and in seconds."""
        layout = self.cells.layout
        sums = [
            time_search.trip_sums(paths, layout.gate, traffic.time, layout.lag, fare)
            for fare in fares
        ]
        time, paid = (self.cells.step * np.concatenate(parts) for parts in zip(*sums, strict=True))
        return time, paid

    def least_times(self, traffic: Traffic, known: Floats, later: int = 0) -> Floats:
        """By the certificate's search: the `known` times, lowered to the least in the network."""
        layout = self.cells.layout
        leave, actual = self.routes.timings[0].reading
        steps = known / self.cells.step
        found = time_search.least_times(
            self.problem, layout.gate, traffic.time, layout.lag, leave[:, -1] + later, actual, steps
        )
        return np.where(found < steps * (1 - ROUNDING), found * self.cells.step, known)

    def audited_traffic(self, flows: PathFlows) -> tuple[Traffic, list[str]]:
        """A fresh loading of the flows, and what the certificate finds wrong with it."""
        traffic = self.traffic_by_turn(flows)
        return traffic, loading_violations(
            self.dynamics, self.cells, self.on_the_road(flows), traffic
        )

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        if violations := self._outside(flows, slack):
            return Report(infeasible(violations))
        if self._paths_unfinished:  # a gap over too few routes would flatter the flows
            return self.uncertified(flows)
        traffic, violations = self.audited_traffic(flows)
        flows = self._on_open_paths(flows)
        judged = self._wardrop(flows, traffic)
        details = {"step": self.cells.step, "interval": self.departures.interval}
        tables, figures = self._described(flows, judged)
        classes = self.problem.user_classes
        if classes.named:
            gaps = class_gaps(self.problem, flows, judged.costs, judged.least)
            figures |= {
                f"relative_gap_{c}": gap for c, gap in zip(classes.ids, gaps.tolist(), strict=True)
            }
        return Report(
            infeasible(violations)
            if violations
            else replace(judged.proof, details=details | figures),
            link_tables(self, flows, lambda: traffic) | tables,
            self._remarks(flows, traffic, judged),
        )

    def _described(self, flows: PathFlows, judged: Judged) -> tuple[Tables, dict[str, float]]:
        """The tables of the flows on paths, and further figures for the certificate."""
        return path_tables(self.problem, flows, judged.costs, judged.least, self.departures), {}

    def _remarks(self, flows: PathFlows, traffic: Traffic, judged: Judged) -> tuple[str, ...]:
        """On what the search for the least costs could not prove."""
        if judged.cut_short:
            return (
                f"The certificate's search for the cheapest route was cut short {judged.cut_short:,} "
                "times, and took a lower bound on its cost. So the gap over the whole network is an "
                "upper bound. With k_shortest, the gap over those routes is exact.",
            )
        forward = any(f.is_time_and_tolls and f.reading.actual for f in self.fares(traffic))
        if forward and self._searches and not keeps_order(traffic.time):
            return (
                "These link times are not first-in first-out, so the search may have missed a "
                "faster route: the gap over the whole network is a lower estimate.",
            )
        return ()

    def gap_and_total_time(
        self, flows: PathFlows, every_step: bool = False
    ) -> tuple[Certificate, float]:
        """The flows' gap, and their total time in vehicle-hours, or NaN if they are infeasible.

        With `every_step`, each step's departures are costed, not one vehicle of each interval.
        """
        if violations := self._outside(flows, 1e-9 * self.demand):
            return infeasible(violations), np.nan
        traffic, violations = self.audited_traffic(flows)
        if violations:
            return infeasible(violations), np.nan
        flows = self._on_open_paths(flows)
        trips = (flows.h.sum(axis=1) if flows.h.ndim == 3 else flows.h) * self.departures.hours
        steps = self.cells.per_interval if every_step else 1
        total = shortest = seconds = 0.0
        for step in range(steps):
            model = copy(self)
            model.routes = self.routes.of_step(step) if every_step else self.routes
            judged = model._wardrop(flows, traffic)
            total += judged.proof.total_cost or 0.0
            shortest += judged.proof.shortest_path_cost or 0.0
            seconds += float((trips * judged.time.mean(axis=2)).sum())
        proof = Certificate(feasible=True, relative_gap=ratio(total - shortest, abs(shortest)))
        return proof, seconds / steps / 3600

    appraisal = gap_and_total_time  # its earlier name

    def _outside(self, flows: PathFlows, slack: Floats | float) -> list[str]:
        """What keeps the flows out of H."""
        return path_violations(self.problem, flows, self.demand, slack) or self._off_paths(flows)

    def _off_paths(self, flows: PathFlows) -> list[str]:
        if self.paths is not None and (off := flows.within(self.paths)[1]):
            trips = off * self.departures.hours
            return [f"{trips:.6g} trips are on {_LOOPS if self._paths_complete else _OTHERS}"]
        return []

    def _on_open_paths(self, flows: PathFlows) -> PathFlows:
        """The same flows, on a set that has a path for every pair and all that are given."""
        flows = flows.on(self.paths) if self.paths else flows.used()
        if self.paths is None and self.problem.given_paths is not None:
            flows = flows.including(self.problem.given_paths)
        if not np.diff(flows.paths.pair_start).all():  # a pair's flows have all rounded to nothing
            flows = flows.including(self.start().paths)
        return flows

    @property
    def _searches(self) -> bool:
        """Whether the certificate searches the network: if it can, and has no list of all routes."""
        listed = self._paths_complete and not self._confined.any()
        return self.charges.on_paths is None and not listed

    def _wardrop(self, flows: PathFlows, traffic: Traffic) -> Judged:
        paths = flows.paths
        layout = self.cells.layout
        step = self.cells.step
        fares = self.fares(traffic)
        time, costs = self._fresh_sums(paths, traffic, fares)
        costs += DynamicModel.paid(self, paths) + time.mean(axis=2) * (self.link_cost is None)
        known = paths.least_by_pair(costs)
        found, cut_short = known, 0
        if self._searches:
            steps = known / step
            times = layout.gate, traffic.time, layout.lag
            found, cut_short = time_search.least_costs_in_time(self.problem, *times, fares, steps)
            found = np.where(found < steps, step * found, known)
        return Judged(*self._against(flows, costs, known, found), time, cut_short)

    def _against(
        self, flows: PathFlows, costs: Floats, known: Floats, found: Floats
    ) -> tuple[Certificate, Floats, Floats]:
        """The first fields of `Judged`, from the least costs on the flows' paths and in the search."""
        least = known.copy()
        if self.paths is None:
            least[~self._confined] = found[~self._confined]
        is_known = self._searches or (self._paths_complete and not self._confined.any())
        anywhere = found if is_known else None
        return wardrop_on_paths(flows, costs, least, anywhere, self.departures.hours), costs, least

    def uncertified(self, flows: PathFlows) -> Report:
        """The flows as tables, without costs. Those of the links are loaded when asked for."""
        used = flows.used()
        unknown = np.broadcast_to(np.nan, used.h.shape)
        least = np.broadcast_to(np.nan, self.demand.shape)
        tables = link_tables(self, used, lambda: self.traffic(used))
        tables |= path_tables(self.problem, used, unknown, least, self.departures)
        return replace(super().uncertified(flows), tables=tables)
