"""Dynamic user equilibrium as a variational inequality."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util.arrays import Bools, Floats, Ints
from ..._util.clock import running_clock
from ...certify import dynamic as certify
from ...certify import time_search
from ...certify.certificate import Certificate, infeasible, ratio
from ...certify.feasibility import path_violations
from ...certify.loadings import loading_violations
from ...certify.paths import wardrop_on_paths
from ...errors import InputError
from ...loading.cells import Cells
from ...loading.dynamics import dynamics_named
from ...loading.routes import ROUNDING, RouteTimes
from ...loading.traffic import NodeModel, Traffic, TrafficModel
from ...problem import Problem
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

LinkCostInTime = Callable[[Cells, Traffic], ArrayLike]
_FALLBACK_PATHS = 5  # a pair, where cost is not time plus tolls and so cannot be searched
_LOOPS = "routes with loops"
_OTHERS = "other routes than the k_shortest in free flow"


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
    travel_time : {"actual", "instantaneous"}
        Whether each link's time is read as the driver reaches it, or all at departure.
    read_at : {"start", "end"}, optional
        When the vehicle that stands for an interval departs. By default at the end for actual
        time, and at the start for instantaneous.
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
        travel_time: str = "actual",
        read_at: str | None = None,
        node_model: str | NodeModel = "capacity-proportional",
        fade: float | None = None,
        origin_queue: str = "per-link",
        k_shortest: int | None = None,
        traffic_model: TrafficModel | None = None,
        link_cost: LinkCostInTime | None = None,
    ) -> None:
        if problem.user_classes.named:
            raise InputError(
                "The dynamic models take one class of users, and this problem has a class table."
            )
        if k_shortest is not None and problem.given_paths is not None:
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
        self.fixed = self.cells.seconds * problem.user_classes.fixed_cost[0]
        self.charges = Charges()
        self.paths = problem.given_paths  # the routes that flows keep to; None if they grow
        self._paths_unfinished = False
        self._paths_complete = False  # whether they are all the routes of the network
        if self.paths is None and k_shortest is None and not self._searchable:
            k_shortest = _FALLBACK_PATHS
            self.notes += (
                "Cost is not time plus tolls of zero or more, so each pair keeps to "
                f"its {k_shortest} cheapest routes in free flow.",
            )
        if k_shortest is not None:
            free_flow = (self.cells.free_time + self.fixed)[None]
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
    def cost_is_time(self) -> bool:
        return (
            self.link_cost is None and self._link_tolls() is None and self.charges.on_paths is None
        )

    @cost_is_time.setter
    def cost_is_time(self, value: bool) -> None:
        """It follows from the costs, so a subclass that changes them and says so says nothing new."""

    @property
    def _searchable(self) -> bool:
        """Whether the cheapest route of the whole network can be found."""
        return self.link_cost is None and self.charges.on_paths is None and self.fixed.min() >= 0

    def _link_tolls(self) -> Floats | None:
        """By link and departure interval, all that is paid beside time; None if nothing is."""
        added = self.charges.on_links
        if not self.fixed.any() and (added is None or not added.any()):
            return None
        return self.fixed[:, None] + (np.zeros(self.departures.count) if added is None else added)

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
            "Dynamic models obey turn bans, but do not use turn penalties.": (
                turns is not None and (np.isfinite(turns.penalty) & (turns.penalty != 0)).any()
            ),
            "Dynamic models do not use the links' preload.": (
                "preload" in problem.links and (problem.links["preload"] > 0).any()
            ),
        }
        return tuple(note for note, applies in unused.items() if applies)

    def _unused_tables(self, chooses_time: bool = False) -> tuple[str, ...]:
        problem = self.problem
        tables = problem.links, problem.nodes, problem.demand
        return unused_in_time(*tables, problem.cost, problem.notes, chooses_time)

    def settings(self) -> dict[str, Any]:
        settings = {
            "step": self.cells.step,
            "interval": self.departures.interval,
            "link_time": self.link_time,
            "travel_time": "actual" if self.routes.actual else "instantaneous",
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
        variant.fixed = self.fixed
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

    def _free_flow_shares(self) -> tuple[PathSet, Floats]:
        paths = self.paths or StaticModel(self.problem).start().paths
        free = paths.incidence(len(self.fixed)) @ (self.cells.free_time + self.fixed)
        cheapest = free <= paths.least_by_pair(free)[paths.pair] * (1 + 1e-15)
        return paths, cheapest / paths.sum_by_pair(cheapest.astype(float))[paths.pair]

    def fitted(self, flows: PathFlows) -> PathFlows:
        if self.paths is None:
            return super().fitted(flows)
        return super().fitted(flows.within(self.paths)[0]).on(self.paths)

    def traffic(self, flows: PathFlows) -> Traffic:
        """Load the flows."""
        return self.dynamics.load(self.cells, flows)

    def traffic_by_turn(self, flows: PathFlows) -> Traffic:
        """Load the flows, and record each turn's demand."""
        return self.dynamics.load(self.cells, flows, by_turn=True)

    def costs(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path and interval."""
        costs = self.travel_costs(paths, traffic)
        return costs if self.cost_is_time else costs + self.paid(paths)

    def travel_costs(self, paths: PathSet, traffic: Traffic) -> Floats:
        """By path and interval, without tolls and distance costs."""
        if self.link_cost is None:
            return self.routes.times(paths, traffic)
        return self._fresh_costs(paths, traffic) - self._fixed_costs(paths)

    def _fixed_costs(self, paths: PathSet) -> Floats:
        return (paths.incidence(len(self.fixed)) @ self.fixed)[:, None]

    def paid(self, paths: PathSet) -> Floats:
        """What each path costs beside travel."""
        return self._fixed_costs(paths) + self.charges.along(paths)

    def path_costs(self, flows: PathFlows) -> Floats:
        return self.costs(flows.paths, self.traffic(flows))

    def stranded(self, traffic: Traffic) -> float:
        """The share of vehicles that never arrive; 0 if it is within the certificate's allowance."""
        share = float(traffic.stranded.sum() / self.problem.pairs.volume.sum())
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
            least, found = self._cheaper(traffic, known)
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

    def _cheaper(self, traffic: Traffic, known: Floats) -> tuple[Floats, PathSet]:
        """The `known` costs lowered to the least in the network, and routes that gain most."""
        if (toll := self._link_tolls()) is None:
            return self.routes.quicker(traffic, known)
        found = self.routes.tolled(traffic, toll, known * (1 - ROUNDING))
        place = found.pair, found.interval
        least = known.copy()
        np.minimum.at(least, place, found.time + found.toll)
        gain = (known[place] - found.time - found.toll) * self.demand[place]
        return least, found.best(gain, len(known))

    def link_costs(self, traffic: Traffic) -> Floats:
        """By step and by link or origin queue: what a vehicle that enters then pays."""
        cost = traffic.time * self.cells.step
        if self.link_cost is not None:
            cost = np.array(self.link_cost(self.cells, traffic), dtype=float)
            if cost.shape != traffic.time.shape or not (np.isfinite(cost) & (cost >= 0)).all():
                raise InputError(
                    f"link_cost must give finite costs, zero or more, of shape {traffic.time.shape}."
                )
        cost[:, : len(self.fixed)] += self.fixed
        return cost

    def _fresh_costs(self, paths: PathSet, traffic: Traffic, later: int = 0) -> Floats:
        """Path costs by the certificate's code, for vehicles that leave so many steps `later`."""
        return certify.path_costs(
            paths,
            self.cells.layout.gate,
            traffic.time,
            self.cells.layout.lag,
            self.link_costs(traffic),
            self.routes.leave + later,
            self.routes.actual,
            self.cells.step if self.link_cost is None else 0.0,
        )

    def least_times(self, traffic: Traffic, known: Floats, later: int = 0) -> Floats:
        """By the certificate's search: the `known` times, lowered to the least in the network."""
        layout = self.cells.layout
        leave = self.routes.leave + later
        steps = known / self.cells.step
        found = time_search.least_times(
            self.problem, layout.gate, traffic.time, layout.lag, leave, self.routes.actual, steps
        )
        return np.where(found < steps * (1 - ROUNDING), found * self.cells.step, known)

    def _tolled_arrivals(
        self, traffic: Traffic, toll: Floats, limit: Floats, later: int
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """As `time_search.tolled_arrivals`, in seconds."""
        layout = self.cells.layout
        step = self.cells.step
        times = layout.gate, traffic.time, layout.lag, self.routes.leave + later, self.routes.actual
        pair, k, time, paid = time_search.tolled_arrivals(
            self.problem, *times, toll / step, limit / step
        )
        return pair, k, step * time, step * paid

    def audited_traffic(self, flows: PathFlows) -> tuple[Traffic, list[str]]:
        """A fresh loading of the flows, and what the certificate finds wrong with it."""
        traffic = self.traffic_by_turn(flows)
        return traffic, loading_violations(self.dynamics, self.cells, flows, traffic)

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        if violations := self._outside(flows, slack):
            return Report(infeasible(violations))
        if self._paths_unfinished:  # a gap over too few routes would flatter the flows
            return self.uncertified(flows)
        traffic, violations = self.audited_traffic(flows)
        flows = self._on_open_paths(flows)
        proof, costs, least = self._wardrop(flows, traffic)
        notes = []
        searched = self._searchable and self.routes.actual and not self._paths_complete
        if searched and (np.diff(traffic.time, axis=0) < -1 - 1e-9).any():
            notes.append(
                "These link times are not first-in first-out, so the search may have missed a "
                "faster route: the gap over the whole network is a lower estimate."
            )
        proof = replace(
            proof, details={"step": self.cells.step, "interval": self.departures.interval}
        )
        tables = path_tables(self.problem, flows, costs, least, self.departures)
        return Report(
            infeasible(violations) if violations else proof,
            {"links": lambda: self._links(traffic)} | tables,
            tuple(notes),
        )

    def gap_and_total_time(
        self, flows: PathFlows, every_step: bool = False
    ) -> tuple[Certificate, float]:
        """The flows' gap, and their total time in vehicle-hours, or NaN if they are infeasible.

        With `every_step`, each step's departures are costed, not one vehicle of each interval.
        """
        if violations := self._outside(flows, 1e-9 * self.demand):
            return infeasible(violations), np.nan
        together = PathFlows(flows.paths, flows.h.sum(axis=1)) if flows.h.ndim == 3 else flows
        traffic, violations = self.audited_traffic(together)
        if violations:
            return infeasible(violations), np.nan
        flows = self._on_open_paths(flows)
        steps = np.arange(self.cells.per_interval if every_step else 1)
        offsets = steps if self.routes.read_at == "start" else -steps
        timed = copy(self)
        timed.link_cost = None
        total = shortest = seconds = 0.0
        for later in offsets.tolist():
            proof = self._wardrop(flows, traffic, later)[0]
            total += proof.total_cost or 0.0
            shortest += proof.shortest_path_cost or 0.0
            time = timed._fresh_costs(together.paths, traffic, later)
            time -= self._fixed_costs(together.paths)
            seconds += float((together.h * time).sum()) * self.departures.hours
        proof = Certificate(feasible=True, relative_gap=ratio(total - shortest, shortest))
        return proof, seconds / len(offsets) / 3600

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
        if not np.diff(flows.paths.pair_start).all():  # a pair's flows have all rounded to nothing
            flows = flows.including(self.start().paths)
        return flows

    def _wardrop(
        self, flows: PathFlows, traffic: Traffic, later: int = 0
    ) -> tuple[Certificate, Floats, Floats]:
        """The gap by the certificate's code, the paths' costs, and each pair's least cost."""
        costs = self._fresh_costs(flows.paths, traffic, later) + self.charges.along(flows.paths)
        least = flows.paths.least_by_pair(costs)
        anywhere = least if self._paths_complete else None
        if anywhere is None and self._searchable:
            if (toll := self._link_tolls()) is None:
                anywhere = self.least_times(traffic, least, later)
            else:
                pair, k, time, paid = self._tolled_arrivals(
                    traffic, toll, least * (1 - ROUNDING), later
                )
                anywhere = least.copy()
                np.minimum.at(anywhere, (pair, k), time + paid)
        if anywhere is not None and self.paths is None:
            least = anywhere
        return wardrop_on_paths(flows, costs, least, anywhere, self.departures.hours), costs, least

    def uncertified(self, flows: PathFlows) -> Report:
        """The flows as tables, without costs. Those of the links are loaded when asked for."""
        used = flows.used()
        unknown = np.broadcast_to(np.nan, used.h.shape)
        least = np.broadcast_to(np.nan, self.demand.shape)
        tables: Tables = {"links": lambda: self._links(self.traffic(used))}
        tables |= path_tables(self.problem, used, unknown, least, self.departures)
        return replace(super().uncertified(flows), tables=tables)

    def _links(self, traffic: Traffic) -> pd.DataFrame:
        cells = self.cells
        size = self.problem.network.size
        steps = len(traffic.inflow)
        vehicles = traffic.vehicles
        # A shared origin queue is shown once, at the first of its links.
        queue, link = np.unique(cells.layout.gate, return_index=True)
        waiting = np.zeros((steps + 1, size))
        waiting[:, link[queue >= 0]] = vehicles[:, queue[queue >= 0]]
        values = {
            "flow": traffic.inflow * (3600 / cells.step),
            "cost": self.link_costs(traffic),
            "travel_time": traffic.time * cells.step,
            "outflow": traffic.outflow * (3600 / cells.step),
            "vehicles": vehicles,
            "waiting": waiting,
        }
        columns = self.problem.network.labels(np.repeat(np.arange(size), steps))
        columns["time"] = np.tile(cells.times(steps), size)
        return pd.DataFrame(
            columns | {name: value[:steps, :size].T.ravel() for name, value in values.items()}
        )
