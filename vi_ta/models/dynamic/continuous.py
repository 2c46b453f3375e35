"""Route choice from one origin over point queues, in continuous time."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._util.arrays import Floats, rows
from ...certify.certificate import Certificate, infeasible, ratio
from ...certify.feasibility import path_violations
from ...certify.polylines import Polyline
from ...certify.queue_replay import QueueArcs, Replay, earliest_arrivals, replay
from ...errors import InputError, some
from ...problem import Problem
from ...problem.clock import read_times
from ...problem.diagrams import link_table
from ...problem.paths import PathFlows
from ...problem.peaks import Windows
from ...problem.table import Table
from ...problem.timing import seconds_a_unit
from ...problem.unused import unused_in_time
from ...routing.enumeration import k_shortest_routes
from ..model import Iterate, Model, Report, Tables

_SAME_TIME = 1e-13  # of a time: a file's edge that is this near to one of the demand's is that edge


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowedFlows(PathFlows):
    """Path flows whose columns are the windows between these `edges`, in seconds."""

    edges: Floats


class ContinuousModel(Model):
    """Departures are steady between `edges`, and `demand` is in veh/h by pair and window."""

    def __init__(self, problem: Problem) -> None:
        _require_supported(problem)
        self.problem = problem
        network = problem.network
        links = link_table(problem)
        self.seconds, self.notes = seconds_a_unit(problem)
        free_time = network.arc_values(links.numbers("free_flow_time"))
        capacity = np.full(len(free_time), np.inf)
        capacity[: network.size] = links.numbers("capacity", positive=True) / 3600
        links.check()
        if (turns := network.turns) is not None:
            free_time[network.size :][: len(turns.arc_penalty)] = turns.arc_penalty
        source = int(network.graph.source[problem.pairs.origin[0]])
        usable = network.open_arcs(problem.user_classes.allowed[0]) & (network.graph.head != source)
        self.arcs = QueueArcs(network.graph, source, self.seconds * free_time, capacity, usable)
        _require_no_free_cycle(problem, self.arcs)
        tables = problem.links, problem.nodes, problem.demand
        self.notes += unused_in_time(*tables, problem.cost, problem.notes, False)
        self._windows = Windows.of(problem)
        self._cut(np.zeros(0))
        self._quickest = k_shortest_routes(problem, free_time[None, : network.size], 1)

    def _cut(self, times: Floats) -> None:
        start, end, volume, pair = self._windows
        self.edges = np.union1d(np.append(start, end), times)
        self.demand = np.zeros((len(self.problem.pairs), len(self.edges) - 1))
        np.add.at(self.demand, pair, self._within(start, end, 3600 * volume / (end - start)))

    def _within(self, start: Floats, end: Floats, rate: Floats) -> Floats:
        middle = (self.edges[1:] + self.edges[:-1]) / 2
        return np.asarray(((start[:, None] <= middle) & (middle < end[:, None])) * rate[:, None])

    def cut_at(self, times: Floats) -> ContinuousModel:
        """The same model, in which flows may also change at these times."""
        own = np.union1d(self._windows.start, self._windows.end)
        near = np.isclose(times[:, None], own, rtol=_SAME_TIME, atol=0).any(axis=1)
        other = copy(self)
        other._cut(times[~near])
        return other

    def spread(self, table: Table, flow: Floats) -> Floats:
        if "start_time" not in table or "end_time" not in table:
            raise InputError(
                f"{table.source}: flows in continuous time need start_time and end_time."
            )
        read_times(table, ["start_time", "end_time"])
        start, end = table.numbers("start_time"), table.numbers("end_time")
        table.flag(end <= start, "end_time", "{} is not after start_time")
        table.check()
        return self._within(start, end, flow)

    def start(self) -> PathFlows:
        return PathFlows(self._quickest, self.demand)

    def _of(self, flows: PathFlows) -> ContinuousModel:
        return self.cut_at(flows.edges) if isinstance(flows, WindowedFlows) else self

    def _loaded(self, flows: PathFlows) -> tuple[Replay, Floats, Floats]:
        """The replay, and by window the mean time of each path and the mean least time of each pair."""
        paths, edges = flows.paths, self.edges
        turn_time = np.zeros(len(paths.links))
        if (turns := self.problem.network.turns) is not None:
            inner = 1 + np.flatnonzero(np.diff(rows(paths.start)) == 0)
            turn_time[inner] = turns.penalty_of(paths.links[inner - 1], paths.links[inner])
        found = replay(self.arcs, paths, self.seconds * turn_time, flows.h / 3600, edges)
        earliest = earliest_arrivals(self.arcs, found.wait, edges)
        sinks = self.arcs.graph.sink[self.problem.pairs.destination].tolist()

        def times(arrivals: list[Polyline]) -> Floats:
            return np.array([Polyline(x, y - x).means(edges) for x, y in arrivals])

        return found, times(found.arrival), times([earliest[sink] for sink in sinks])

    def path_costs(self, flows: PathFlows) -> Floats:
        return self._of(flows)._loaded(flows)[1]

    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        proof = self.report(flows).certificate
        gap = np.inf if proof.relative_gap is None else proof.relative_gap
        return Iterate(flows, self.path_costs(flows), gap, proof.shortest_path_cost or 0.0)

    def violations(self, flows: PathFlows) -> list[str]:
        return path_violations(self.problem, flows, self._of(flows).demand)

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        model = self._of(flows)
        if violations := path_violations(self.problem, flows, model.demand, slack):
            return Report(infeasible(violations))
        flows = flows.used()
        found, cost, least = model._loaded(flows)
        trips = flows.h * np.diff(model.edges) / 3600
        total = float((trips * cost).sum())
        shortest = float((trips * least[flows.paths.pair]).sum())
        excess = abs(total - shortest)
        certificate = Certificate(
            feasible=True,
            relative_gap=ratio(excess, shortest),
            network_gap=ratio(excess, shortest),
            gap_over_total_cost=ratio(excess, total),
            average_excess_cost=ratio(excess, float(trips.sum())),
            total_cost=total,
            shortest_path_cost=shortest,
        )
        return Report(certificate, model._tables(flows, found, cost, least))

    def _tables(self, flows: PathFlows, found: Replay, cost: Floats, least: Floats) -> Tables:
        problem, edges, h, pair = self.problem, self.edges, flows.h, flows.paths.pair
        network = problem.network

        def in_windows(labels: dict[str, Floats], where: Floats, **values: Floats) -> pd.DataFrame:
            row, k = np.nonzero(where)
            return pd.DataFrame(
                {name: column[row] for name, column in labels.items()}
                | {"start_time": edges[k], "end_time": edges[k + 1]}
                | {name: column[row, k] for name, column in values.items()}
            )

        def paths() -> pd.DataFrame:
            routes = np.array(flows.paths.sequences(network.link_ids), object)
            labels = problem.pair_labels(pair) | {"link_sequence": routes}
            return in_windows(labels, h, flow=h, cost=cost)

        def od() -> pd.DataFrame:
            rate = flows.served()
            mean = flows.paths.sum_by_pair(h * cost) / np.where(rate > 0, rate, 1)
            columns = {"cost": mean, "least_cost": least, "excess_cost": mean - least}
            volume = rate * np.diff(edges) / 3600
            return in_windows(problem.pair_labels(), rate, volume=volume, **columns)

        def phases() -> pd.DataFrame:
            rate = h.sum(axis=0)
            arrivals = np.array([arrival(edges) for arrival in found.arrival])
            share = h / np.where(rate > 0, rate, np.nan)
            return in_windows(
                {},
                np.ones((1, len(rate))),
                flow=rate[None],
                travel_time=(share * cost).sum(axis=0)[None],
                arrival_slope=(share * np.diff(arrivals) / np.diff(edges)).sum(axis=0)[None],
            )

        @cache
        def queues() -> pd.DataFrame:
            parts = [(np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0))]
            for a in sorted(found.wait):
                time = np.union1d(found.entered[a].x, found.wait[a].x)
                parts.append(
                    (np.full(len(time), a), time, found.entered[a](time), found.wait[a](time))
                )
            link, time, entered, wait = map(np.concatenate, zip(*parts, strict=True))
            columns = {"time": time, "entered": entered, "wait": wait}
            return pd.DataFrame({"link_id": network.link_ids[link]} | columns)

        def links() -> pd.DataFrame:
            vehicles, wait = np.zeros((2, network.size))
            for a, entered in found.entered.items():
                time = np.union1d(entered.x, found.wait[a].x)
                vehicles[a] = entered.y[-1]
                wait[a] = np.diff(entered(time)) @ found.wait[a].means(time) / vehicles[a]
            time = self.arcs.free_time[: network.size] + wait
            return pd.DataFrame(network.labels() | {"flow": vehicles, "travel_time": time})

        return {"links": links, "paths": paths, "od": od, "phases": phases, "queues": queues}


def _require_supported(problem: Problem) -> None:
    origins = problem.network.zone_ids[np.unique(problem.pairs.origin)]
    if len(origins) > 1:
        raise InputError(
            f"Trips start in {len(origins)} zones ({some(map(str, origins), len(origins))}), and "
            "the exact equilibrium is known only from one. With several, a vehicle can be delayed "
            "by one that left later, so the flows cannot be built forward in time. Keep one "
            "origin's demand, or use 'point-queue-vi'."
        )
    given = {
        "classes": problem.user_classes.named,
        "tolls or distance costs": problem.user_classes.fixed_cost.any(),
        "paths of its own": problem.given_paths is not None,
        "changes over time": problem.timed_changes is not None,
        "signals": problem.signal_plans is not None,
        "a preload": "preload" in problem.links and (problem.links["preload"] > 0).any(),
    }
    if found := [name for name, present in given.items() if present]:
        raise InputError(
            f"The problem has {' and '.join(found)}. The equilibrium in continuous time is for one "
            "class that takes the quickest routes over links of steady capacity; use 'point-queue-vi'."
        )


def _require_no_free_cycle(problem: Problem, arcs: QueueArcs) -> None:
    graph = arcs.graph
    free = np.flatnonzero(arcs.open & (arcs.free_time == 0))
    tail, head = graph.tail[free], graph.head[free]
    joined = sparse.csr_array((np.ones(len(free)), (tail, head)), (graph.vertices,) * 2)
    part = connected_components(joined, connection="strong")[1]
    links = free[(part[tail] == part[head]) & (free < problem.network.size)]
    if len(links):
        raise InputError(
            f"The links {some(map(problem.network.link_name, links), len(links))} form a cycle that "
            "takes no time, so the order in which they are reached is undefined. Give them a "
            "free_flow_time above zero."
        )
