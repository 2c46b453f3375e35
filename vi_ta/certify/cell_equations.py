"""Whether a loading obeys the cell transmission model.

The loading is taken as a claim. Its flows at the ends of links fix, by the cell equations, what
every link could send and receive and how every path's vehicles move. Those must agree with its
demands at the nodes, the node rule with its outflows, and its curves with its link times. Since a
step's flows follow from the state before it, a loading that passes is the loading of these flows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints, gather, grouped, starts, totals
from .._util.clock import checkpoint
from ..problem import Problem
from ..problem.diagrams import Diagrams
from ..problem.paths import PathFlows
from . import node_rules
from .cell_replay import Replay, ReplayLinks, Trips, follow_paths, replay_cells, waiting_times
from .node_rules import NO_TURN, NodeStates

if TYPE_CHECKING:
    from ..loading.traffic import Traffic

# A flow may be off by the first share of its link's peak flow plus the second of all vehicles.
# Both are far above rounding error, and far below what could move a gap of 1e-6.
_FLOW_ERROR = 1e-8
_COUNT_ERROR = 1e-12  # of all vehicles
_TIME_ERROR = 1e-7  # relative
_UNHINDERED = 1e-9  # a link that loses a smaller share of its sending counts as not held back
_PIECE = 50_000_000  # links of paths times steps between looks at the clock


@dataclass(frozen=True, eq=False)
class CellModel:
    """The model as the user stated it, and how a loading's columns are numbered."""

    problem: Problem
    diagrams: Diagrams
    spillback: bool
    step: float
    begin: float  # the second at which the first step starts
    per_interval: int
    cell_count: Ints  # by link
    gate: Ints  # by link: the column of its origin queue, or -1
    shared_queues: bool
    turn_from: Ints  # by turn, in order of this column: that of the link or origin queue it leaves
    turn_to: Ints  # the link that it enters, or -1 to arrive
    node_rule: str | None  # "priority", "demand", or None for a user's, which need only be lawful
    fade: float
    link_time: str


def equation_violations(model: CellModel, flows: PathFlows, traffic: Traffic) -> list[str]:
    """The first equation that the loading breaks, with its link and time; or nothing."""
    audit = _Audit(model, flows, traffic)
    for equation, found, expected, allowed in audit.equations():
        wrong = ~(np.abs(found - expected) <= allowed)
        if wrong.any():
            step, link = np.argwhere(wrong.T)[0]
            return [
                f"the loading breaks {equation}: {audit.name(link)} has {found[link, step]:.9g} for "
                f"{expected[link, step]:.9g} at {model.begin + model.step * step:g} s. "
                "This is a fault in vi_ta's loader; please report it"
            ]
        checkpoint()
    return []


def _by_link(by_step: Floats | None) -> Floats:
    assert by_step is not None
    return np.ascontiguousarray(by_step.T)


class _Audit:
    """Arrays are by link and step, in vehicles. "Link" includes the origin queues."""

    def __init__(self, model: CellModel, flows: PathFlows, traffic: Traffic) -> None:
        self.model = model
        self.flows = flows.used()
        self.traffic = traffic
        self.inflow = _by_link(traffic.inflow)
        self.outflow = _by_link(traffic.outflow)
        self.demand = _by_link(traffic.turn_demand)
        network = model.problem.network
        self.size = network.size
        columns = len(self.inflow)
        queues = columns - self.size
        gated = np.flatnonzero(model.gate >= 0)
        self.node = np.append(network.head, np.zeros(queues, np.int64))
        self.node[model.gate[gated]] = network.tail[gated]

        capacity = model.diagrams.capacity * model.step
        queue_capacity = totals(model.gate[gated], capacity[gated], columns)[self.size :]
        free_time = model.diagrams.free_time / model.step
        is_whole = np.isclose(free_time, model.cell_count, rtol=1e-8, atol=0)
        wave_time = model.diagrams.wave_time / model.step + (0 if model.spillback else np.inf)
        self.links = ReplayLinks(
            starts(np.append(model.cell_count, np.ones(queues, np.int64))),
            np.append(np.where(is_whole, model.cell_count, free_time), np.zeros(queues)),
            np.append(wave_time, np.full(queues, np.inf)),
            np.append(capacity, queue_capacity),
            (np.arange(columns) >= self.size) * int(model.shared_queues),
        )
        self.priority = np.append(model.diagrams.priority * model.step, queue_capacity)
        self.sending = self._sum(model.turn_from, self.demand)
        self.passing = np.divide(
            self.outflow, self.sending, out=np.ones_like(self.sending), where=self.sending > 0
        )
        peak = np.maximum(self.inflow.max(axis=1), self.sending.max(axis=1))
        self.error = (_FLOW_ERROR * peak + _COUNT_ERROR * self.inflow[self.size :].sum())[:, None]

    def name(self, link: int) -> str:
        network = self.model.problem.network
        if link < self.size:
            return f"link {network.link_name(link)}"
        return f"the origin queue of link {network.link_name(np.argmax(self.model.gate == link))}"

    def _sum(self, link: Ints, rows: Floats) -> Floats:
        """The sum of the rows under each link; rows under -1 are left out."""
        kept = np.flatnonzero(link >= 0)
        shape = len(self.inflow), len(link)
        return sparse.csr_array((np.ones(len(kept)), (link[kept], kept)), shape=shape) @ rows

    def equations(self) -> Iterator[tuple[str, Floats, Floats, Floats]]:
        """Each equation's name, its two sides, and by how much they may differ."""
        model = self.model
        paths = self.flows.paths
        departing = self.flows.h * (model.step / 3600)
        departed = self._sum(model.gate[paths.links[paths.start[:-1]]], departing)
        entering = self._entering()
        by_step = np.repeat(departed[self.size :], model.per_interval, axis=1)
        entering[self.size :, : by_step.shape[1]] = by_step
        yield "conservation at a node", self.inflow, entering, self.error

        replay = replay_cells(self.links, self.inflow, self.outflow)
        yield "the sending function", self.sending, replay.sending, self.error
        yield (
            "the sending function",
            self.outflow,
            np.clip(self.outflow, 0, self.sending),
            self.error,
        )
        admitted = np.minimum(self.inflow, replay.supply)
        admitted[self.size :] = self.inflow[self.size :]
        yield "the receiving function", self.inflow, admitted, self.error

        misrouted = self._demand_of_paths(replay, departing, departed)
        misrouted -= self.demand
        misrouted = self._sum(model.turn_from, np.abs(misrouted, out=misrouted))
        yield "the turning shares of the paths", misrouted, np.zeros_like(misrouted), self.error

        outflow, doubt = self._node_rule(replay.supply)
        yield "the node rule", self.outflow, outflow, self.error + doubt

        time = _by_link(self.traffic.time)
        if model.link_time == "ratio":
            # The ratio of a cell that is all but empty is one rounding error over another.
            certain = replay.sending * _TIME_ERROR > self.error
            expected = np.where(certain, replay.ratio, np.maximum(time[:, :-1], 0.0))
            yield "the ratio rule for link times", time[:, :-1], expected, 1e-5 * (1 + expected)
            return
        service = _by_link(self.traffic.service)
        expected, doubt = self._service(replay.supply)
        yield "the rule for a link's service", service, expected, self.error + doubt
        expected = waiting_times(self.links, self.inflow, service)
        yield "the cumulative rule for link times", time, expected, _TIME_ERROR * (1 + expected)

    def _entering(self) -> Floats:
        """What the nodes pass into each link. Tables by turn are the largest, so few are made."""
        passed = self.passing[self.model.turn_from]
        passed *= self.demand
        return self._sum(self.model.turn_to, passed)

    def _demand_of_paths(self, replay: Replay, departing: Floats, departed: Floats) -> Floats:
        """By turn and step, what the paths' vehicles ask for if all cells are first-in first-out."""
        model = self.model
        paths = self.flows.paths
        # Each path's columns, with its origin queue in front. Reversed, the last path comes first.
        column = np.insert(paths.links, paths.start[:-1], model.gate[paths.links[paths.start[:-1]]])
        start = paths.start + np.arange(len(paths.start))
        following = np.append(column[1:], -1)
        following[start[1:] - 1] = -1
        lookup = sparse.csr_array(
            (np.arange(len(model.turn_to)), (model.turn_from, model.turn_to + 1)),
            shape=(len(self.inflow), self.size + 1),
        )
        turns = np.ascontiguousarray(lookup[column, following + 1][::-1], dtype=np.int32)
        start = start[-1] - start[::-1]
        text = turns.tobytes()
        cuts = (turns.itemsize * start).tolist()
        order = np.array(sorted(range(len(paths)), key=lambda p: text[cuts[p] : cuts[p + 1]]))
        trips = Trips(
            start,
            turns,
            order,
            np.ascontiguousarray(departing[::-1]),
            model.per_interval,
            model.turn_from,
            departed,
        )
        demand = np.zeros_like(self.demand)
        size = max(_PIECE * len(paths) // (len(turns) * demand.shape[1]), 1)
        for first in range(0, len(paths), size):
            checkpoint()
            follow_paths(self.links, replay, trips, demand, first, min(first + size, len(paths)))
        return demand

    def _doubt(self, share: Floats) -> Floats:
        """The share of capacity by which rounding in a supply can move a link that needs it.

        The rule divides that error by the turn's `share`, and weighs it by the turn's hold.
        """
        return _COUNT_ERROR / np.maximum(share, self.model.fade)

    def _node_rule(self, supply: Floats) -> tuple[Floats, Floats]:
        """The outflows that the rule gives for these demands, and how far rounding can move them."""
        model = self.model
        doubt = np.zeros_like(self.outflow)
        if model.node_rule is None:
            return self.outflow, doubt
        network = model.problem.network
        nodes = len(network.node_ids)
        asked = self._sum(model.turn_to, self.demand)[: self.size]
        # A supply within rounding error of its demand may have been seen as too small.
        link, step = np.nonzero((asked > supply[: self.size] * (1 - _COUNT_ERROR)) & (asked > 0))
        node, step = np.divmod(
            np.unique(network.tail[link] * asked.shape[1] + step), asked.shape[1]
        )
        in_start, incoming = grouped(self.node, nodes)
        out_start, outgoing = grouped(network.tail, nodes)
        by_link = np.lexsort(
            (np.where(model.turn_to < 0, self.size, model.turn_to), model.turn_from)
        )
        turn_start = starts(np.bincount(model.turn_from, minlength=len(self.node)))
        shapes = np.column_stack([np.diff(in_start)[node], np.diff(out_start)[node]])
        outflow = self.sending.copy()
        for shape in np.unique(shapes, axis=0):
            chosen: Bools = (shapes == shape).all(axis=1)
            when = step[chosen, None]
            into = incoming[gather(in_start, node[chosen])[1]].reshape(-1, shape[0])
            out_of = outgoing[gather(out_start, node[chosen])[1]].reshape(-1, shape[1])
            turns = by_link[turn_start[into][:, :, None] + np.arange(shape[1])]
            at = NodeStates(
                self.demand[turns, when[:, :, None]],
                self.sending[into, when],
                self.priority[into],
                supply[out_of, when],
            )
            if model.node_rule == "demand":
                outflow[into, when] = node_rules.by_demand(at)
            else:
                outflow[into, when] = node_rules.by_priority(at, model.fade)
            smallest = np.where(at.turning > NO_TURN, at.turning, 1.0).min(axis=(1, 2))
            doubt[into, when] = self._doubt(smallest)[:, None] * self.links.capacity[out_of].max()
            checkpoint()
        return outflow, doubt

    def _service(self, supply: Floats) -> tuple[Floats, Floats]:
        """What each link could have passed, and how far rounding can move that.

        If it was held back, that is its outflow. Otherwise each of its turns could have taken the
        spare supply, or the link could have risen to the level of that turn's best-served rival.
        """
        model = self.model
        steps = self.demand.shape[1]
        turn, step = np.nonzero((self.demand > 0) & (model.turn_to >= 0)[:, None])
        link = model.turn_from[turn]
        # Places in the flattened tables, of the link that a turn leaves and the one that it enters.
        source = link * steps + step
        target = model.turn_to[turn] * steps + step
        share = self.demand[turn, step] / self.sending.take(source)
        hold = np.minimum(share / model.fade, 1.0) if model.fade else 1.0 * (share > NO_TURN)
        flow = self.outflow.take(source)
        level = np.zeros(self.outflow.size)
        if model.node_rule == "priority":
            np.maximum.at(level, target, hold * flow / self.priority[link])
        capacity = self.links.capacity[link]
        fair = capacity - hold * np.maximum(capacity - level[target] * self.priority[link], 0.0)
        spare = np.maximum(supply.take(target) - self.inflow.take(target), 0.0)
        bound = np.where(share > NO_TURN, np.maximum(flow + spare / share, fair), np.inf)
        service = np.repeat(self.links.capacity, steps)
        np.minimum.at(service, source, bound)
        doubt = np.zeros(len(service))
        scale = np.maximum(capacity, self.links.capacity[model.turn_to[turn]])
        np.maximum.at(
            doubt,
            source,
            np.minimum(_COUNT_ERROR * scale / np.maximum(share, NO_TURN), hold * capacity),
        )
        held = (self.passing < 1 - _UNHINDERED) & (
            self.outflow > _UNHINDERED * self.links.capacity[:, None]
        )
        return np.where(held, self.outflow, service.reshape(held.shape)), doubt.reshape(held.shape)
