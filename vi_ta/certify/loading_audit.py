"""Whether a loading obeys its traffic model: the equations that all the models share.

The loading is taken as a claim. Its flows at the ends of links fix, by the model's rule for a link,
what every link could send and receive and how every path's vehicles move. Those must agree with its
demands at the nodes, the node rule with its outflows, and its curves with its link times. Since a
step's flows follow from the state before it, a loading that passes is the loading of these flows.

A jam divides by amounts that are all but zero. So where a rule does, it is worked out for its input
moved both ways by rounding error, and the claim may lie anywhere between.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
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
from .cell_replay import PathTurns, ReplayLinks, waiting_times
from .limits import AuditedLimits, stopped_times
from .node_rules import NO_TURN, NodeStates

if TYPE_CHECKING:
    from ..loading.traffic import Traffic

# A flow may be off by the first share of its link's peak flow plus the second of all vehicles.
# Both are far above rounding error, and far below what could move a gap of 1e-6.
_FLOW_ERROR = 1e-8
_COUNT_ERROR = 1e-12  # of all vehicles
TIME_ERROR = 1e-7  # relative
_LEAST_SUPPLY = 1e-12  # the share of its capacity that even a full link receives
_ROOM_ERROR = 1e-14  # of a link's storage and all that enters it: the rounding error in its room
_UNHINDERED = 1e-9  # a link that loses a smaller share of its sending counts as not held back
_PIECE = 50_000_000  # links of paths times steps between looks at the clock

Equation = tuple[str, Floats, Floats, Floats]  # its name, its sides, and how far they may differ


@dataclass(frozen=True, eq=False)
class StatedModel:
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
    origin_rate: float | None  # if links receive everything: what origins can send beyond capacity
    look_ahead: int  # the steps after the loading in which signals and closures still count


def by_link(by_step: Floats | None) -> Floats:
    assert by_step is not None
    return np.ascontiguousarray(by_step.T)


class LoadingAudit(ABC):
    """Arrays are by link and step, in vehicles. "Link" includes the origin queues."""

    def __init__(self, model: StatedModel, flows: PathFlows, traffic: Traffic) -> None:
        self.model = model
        self.flows = flows.used()
        self.traffic = traffic
        self.inflow = by_link(traffic.inflow)
        self.outflow = by_link(traffic.outflow)
        self.demand = by_link(traffic.turn_demand)
        network = model.problem.network
        self.size = network.size
        columns = len(self.inflow)
        queues = columns - self.size
        gated = np.flatnonzero(model.gate >= 0)
        self.node = np.append(network.head, np.zeros(queues, np.int64))
        self.node[model.gate[gated]] = network.tail[gated]

        capacity = model.diagrams.capacity * model.step
        queue_capacity = totals(model.gate[gated], capacity[gated], columns)[self.size :]
        queue_rate = queue_capacity + (model.origin_rate or 0.0)
        free_time = model.diagrams.free_time / model.step
        is_whole = np.isclose(free_time, free_time.round(), rtol=1e-8, atol=0)
        wave_time = model.diagrams.wave_time / model.step + (0 if model.spillback else np.inf)
        self.links = ReplayLinks(
            starts(np.append(model.cell_count, np.ones(queues, np.int64))),
            np.append(np.where(is_whole, free_time.round(), free_time), np.zeros(queues)),
            np.append(wave_time, np.full(queues, np.inf)),
            np.append(capacity, queue_rate),
            (np.arange(columns) >= self.size) * int(model.shared_queues),
        )
        self.limits = AuditedLimits(model.problem, capacity, model.begin, model.step)
        self.exit_limit = self.limits.exit(self.links.capacity, self.inflow.shape[1])
        self.priority = np.append(model.diagrams.priority * model.step, queue_capacity)
        self.sending = self.summed(model.turn_from, self.demand)
        self.passing = np.divide(
            self.outflow, self.sending, out=np.ones_like(self.sending), where=self.sending > 0
        )
        peak = np.maximum(self.inflow.max(axis=1), self.sending.max(axis=1))
        self.error = (_FLOW_ERROR * peak + _COUNT_ERROR * self.inflow[self.size :].sum())[:, None]

        storage = self.links.capacity * np.nan_to_num(
            self.links.free_time + self.links.wave_time, posinf=0
        )
        self.room_error = _ROOM_ERROR * (storage + self.links.capacity + self.inflow.sum(axis=1))

    def violations(self) -> list[str]:
        """The first equation that the loading breaks, with its link and time; or nothing."""
        model = self.model
        for equation, found, expected, allowed in self.equations():
            wrong = ~(np.abs(found - expected) <= allowed)
            if wrong.any():
                step, link = np.argwhere(wrong.T)[0]
                return [
                    f"the loading breaks {equation}: {self.name(link)} has {found[link, step]:.9g} "
                    f"for {expected[link, step]:.9g} at {model.begin + model.step * step:g} s. "
                    "This is a fault in vi_ta's loader; please report it"
                ]
            checkpoint()
        return []

    def name(self, link: int) -> str:
        network = self.model.problem.network
        if link < self.size:
            return f"link {network.link_name(link)}"
        return f"the origin queue of link {network.link_name(np.argmax(self.model.gate == link))}"

    def summed(self, link: Ints, rows: Floats) -> Floats:
        """The sum of the rows under each link; rows under -1 are left out."""
        kept = np.flatnonzero(link >= 0)
        shape = len(self.inflow), len(link)
        return sparse.csr_array((np.ones(len(kept)), (link[kept], kept)), shape=shape) @ rows

    def equations(self) -> Iterator[Equation]:
        """The equations, in the order in which each rests on those before it."""
        model = self.model
        paths = self.flows.paths
        departing = self.flows.h * (model.step / 3600)
        departed = self.summed(model.gate[paths.links[paths.start[:-1]]], departing)
        entering = self._entering()
        by_step = np.repeat(departed[self.size :], model.per_interval, axis=1)
        entering[self.size :, : by_step.shape[1]] = by_step
        yield "conservation at a node", self.inflow, entering, self.error

        sending, supply = self.link_ends()
        yield "the sending function", self.sending, sending, self.error
        sent = np.clip(self.outflow, 0, self.sending)
        yield "the sending function", self.outflow, sent, self.error
        supply = np.maximum(supply, _LEAST_SUPPLY * self.links.capacity[:, None])
        self.limits.restrict_entry(supply, receives_all=model.origin_rate is not None)
        admitted = np.minimum(self.inflow, supply)
        admitted[self.size :] = self.inflow[self.size :]
        yield "the receiving function", self.inflow, admitted, self.error

        for misrouted in self.misrouted(self._trips(departing, departed)):
            misrouted = self.summed(model.turn_from, np.abs(misrouted, out=misrouted))
            yield "the turning shares of the paths", misrouted, np.zeros_like(misrouted), self.error

        outflow, doubt = self._node_rule(supply)
        yield "the node rule", self.outflow, outflow, self.error + doubt
        yield from self.time_equations(supply)

    @abstractmethod
    def link_ends(self) -> tuple[Floats, Floats]:
        """What each link can send within `exit_limit`, and what it has room to receive."""

    @abstractmethod
    def misrouted(self, trips: PathTurns) -> Iterator[Floats]:
        """By turn and step: how far what the loading claims is from what the paths' vehicles do."""

    def time_equations(self, supply: Floats) -> Iterator[Equation]:
        """Link times follow from the counts of entries, and the rate at which links are served."""
        time = by_link(self.traffic.time)
        service = by_link(self.traffic.service)
        expected, doubt = self._service(supply)
        yield "the rule for a link's service", service, expected, self.error + doubt
        latest, earliest = (self._times(service, shift) for shift in (0.5, -0.5))
        expected = np.clip(time, earliest, latest)
        yield "the cumulative rule for link times", time, expected, TIME_ERROR * (1 + expected)

    def _times(self, service: Floats, shift: float) -> Floats:
        """Link times, if each vehicle's place in the count were off by `shift` rounding errors."""
        time = waiting_times(self.links, self.inflow, service, shift)
        for a in self.limits.stopping():
            ahead = self.limits.from_now_on(a, service[a], self.model.look_ahead)
            time[a] = stopped_times(self.inflow[a], ahead, self.links.free_time[a], shift)
        return time

    def in_pieces(self, trips: PathTurns, follow: Callable[[Floats, int, int], None]) -> Floats:
        """What `follow` adds up by turn and step, called for a few of the paths at a time."""
        found = np.zeros_like(self.demand)
        paths = len(trips.order)
        size = max(_PIECE * paths // (len(trips.turns) * found.shape[1]), 1)
        for first in range(0, paths, size):
            checkpoint()
            follow(found, first, min(first + size, paths))
        return found

    def _entering(self) -> Floats:
        """What the nodes pass into each link. Tables by turn are the largest, so few are made."""
        passed = self.passing[self.model.turn_from]
        passed *= self.demand
        return self.summed(self.model.turn_to, passed)

    def _trips(self, departing: Floats, departed: Floats) -> PathTurns:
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
        return PathTurns(
            start,
            turns,
            order,
            np.ascontiguousarray(departing[::-1]),
            model.per_interval,
            model.turn_from,
            departed,
        )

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
        asked = self.summed(model.turn_to, self.demand)[: self.size]
        # A supply within rounding error of its demand may have been seen as too small.
        least = (supply - self.room_error[:, None])[: self.size] * (1 - _COUNT_ERROR)
        link, step = np.nonzero((asked > least) & (asked > 0))
        node, step = np.divmod(
            np.unique(network.tail[link] * asked.shape[1] + step), asked.shape[1]
        )
        in_start, incoming = grouped(self.node, nodes)
        out_start, outgoing = grouped(network.tail, nodes)
        in_order = np.lexsort(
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
            turns = in_order[turn_start[into][:, :, None] + np.arange(shape[1])]
            at = NodeStates(
                self.demand[turns, when[:, :, None]],
                self.sending[into, when],
                self.priority[into],
                supply[out_of, when],
            )
            outflow[into, when] = found = self._outflows(at)
            smallest = np.where(at.turning > NO_TURN, at.turning, 1.0).min(axis=(1, 2))
            doubt[into, when] = self._doubt(smallest)[:, None] * self.links.capacity[out_of].max()
            # Only where the claim is off is it worth asking what rounding in the room could do.
            off = (np.abs(found - self.outflow[into, when]) > self.error[into, 0]).any(axis=1)
            for sign in (-1, 1) * bool(off.any()):
                moved = np.maximum(at.supply + sign * self.room_error[out_of], 0.0)
                other = self._outflows(NodeStates(*(values[off] for values in (*at[:3], moved))))
                doubt[into[off], when[off]] += np.abs(other - found[off])
            checkpoint()
        return outflow, doubt

    def _outflows(self, at: NodeStates) -> Floats:
        if self.model.node_rule == "demand":
            return node_rules.by_demand(at)
        return node_rules.by_priority(at, self.model.fade)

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
        capacity = self.exit_limit.take(source)
        fair = capacity - hold * np.maximum(capacity - level[target] * self.priority[link], 0.0)
        spare = np.maximum(supply.take(target) - self.inflow.take(target), 0.0)
        bound = np.where(share > NO_TURN, np.maximum(flow + spare / share, fair), np.inf)
        service = self.exit_limit.flatten()
        np.minimum.at(service, source, bound)
        doubt = np.zeros(len(service))
        onto = model.turn_to[turn]
        error = (
            _COUNT_ERROR * np.maximum(capacity, self.links.capacity[onto]) + self.room_error[onto]
        )
        np.maximum.at(
            doubt,
            source,
            np.minimum(error / np.maximum(share, NO_TURN), hold * capacity),
        )
        held = (self.passing < 1 - _UNHINDERED) & (
            self.sending > _UNHINDERED * self.links.capacity[:, None]
        )
        return np.where(held, self.outflow, service.reshape(held.shape)), doubt.reshape(held.shape)
