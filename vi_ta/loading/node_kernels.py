"""What the loaders share: the node rules, each link's service, and the record of a loading.

"Link" includes the origin queues, as in `Layout`.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, Index, Ints
from .._util.compiled import helper, inlined
from .cells import Layout
from .limits import LimitTable

BY_PRIORITY, BY_DEMAND, BY_CALLER = range(3)  # node rules
BLOCKED = 1e-3  # the least share of its free rate at which a blocked link is timed
GRIDLOCK = 1e-7  # traffic stands still when a smaller share of the vehicles moves in a step
AGREED = 1e-13  # the relative change in a short link's inflow that needs no further round
FREE_ROUNDS = 200  # of settling the nodes in a step, which mostly takes fewer than ten
# The share of its capacity that even a full link receives. A full link's room is rounding error,
# which would otherwise decide whether a yet smaller trace of vehicles holds up a whole road.
LEAST_SUPPLY = 1e-12
_NO_TURN = 1e-12  # a turn with a smaller share of its link's vehicles is rounding error
_UNHINDERED = 1e-9  # a link that loses a smaller share of its sending counts as not held back


class Junction(NamedTuple):
    """Room for one node: its incoming links, and those outgoing links that are asked too much."""

    turning: Floats  # by outgoing and incoming link: the turn's share of the sending
    sending: Floats  # by incoming link, like the next three
    priority: Floats
    passing: Floats
    trial: Floats  # `passing` from one run of Tampère's rule
    supply: Floats  # by outgoing link, like the next two
    left: Floats  # the supply that this run has not given away yet
    reserved: Floats  # the supply that it gives to small turns first


class Nodes(NamedTuple):
    """What the node rules read and write, by link unless said otherwise."""

    demand: Floats  # by turn: its part of its link's sending
    sending: Floats
    supply: Floats
    entry_limit: Floats  # the most that may enter in this step
    exit_limit: Floats  # and leave
    passing: Floats  # the share of its sending that its node lets through
    unsettled: Bools  # by node: whether its demands have changed since `passing` was set
    junction: Junction


class LinkHistory(NamedTuple):
    """By step and link, unless said otherwise. The last four may have no columns."""

    inflow: Floats
    outflow: Floats
    service: Floats  # what could have left, had more been there
    blocker: Ints  # the full link ahead that holds this one back, or -1
    blocked_share: Floats  # where there is one: the share of the sending that turns into it
    ratio: Floats  # the sum over cells of vehicles / outflow
    demand: Floats  # by step and turn: what was sent, before the node cut it
    entering: Floats  # by step and turn: what enters the link, and will make that turn
    cells: Floats  # by step and watched cell: the vehicles at the step's start


class LoadingInput(NamedTuple):
    """What stays the same through a loading."""

    rule: int
    per_interval: int
    departing: Floats  # vehicles a step, by interval and origin queue
    everyone: float  # the vehicles that depart in all
    watch: Ints  # the cells to record
    short: Ints  # the links with a `through` above zero
    patience: int  # the steps for which traffic may stand still without being locked


class Position(NamedTuple):
    """Where a loading stands, so that it can go on from there."""

    step: int
    rounds: int  # of settling the nodes, in this step
    asking: bool  # whether the caller must now set `passing` at the unsettled nodes
    ended: bool
    moving: int  # the last step in which traffic has moved, or is known to be about to


@inlined
def total_of(values: Floats) -> float:
    """In four strands, which the processor adds side by side."""
    a = b = c = d = 0.0
    whole = len(values) // 4
    for n in range(whole):
        a += values[4 * n]
        b += values[4 * n + 1]
        c += values[4 * n + 2]
        d += values[4 * n + 3]
    rest = values[4 * whole :]
    for n in range(len(rest)):
        a += rest[n]
    return (a + b) + (c + d)


@inlined
def set_limits(limits: LimitTable, nodes: Nodes, s: int) -> None:
    """Take up the capacities that changes and signals leave in step s."""
    for n, a in enumerate(limits.links):
        nodes.entry_limit[a] = limits.entry[s, n]
        nodes.exit_limit[a] = limits.exit[s, n]


@helper
def settle(layout: Layout, nodes: Nodes, rule: int) -> None:
    """Set `passing` at the unsettled nodes."""
    for v in range(len(nodes.unsettled)):
        if not nodes.unsettled[v]:
            continue
        incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
        # Only an outgoing link that is asked for more than its supply can hold anyone back.
        fitting = 1.0
        tight = 0
        for j in range(layout.out_start[v + 1] - layout.out_start[v]):
            supply = nodes.supply[layout.outward[layout.out_start[v] + j]]
            asked = 0.0
            for i in incoming:
                asked += nodes.demand[layout.turn_start[i] + j]
            if asked > supply:
                fitting = min(fitting, supply / asked)
                nodes.junction.supply[tight] = supply
                for n, i in enumerate(incoming):
                    demand = nodes.demand[layout.turn_start[i] + j]
                    nodes.junction.turning[tight, n] = demand / nodes.sending[i] if demand else 0.0
                tight += 1
        if tight and rule == BY_PRIORITY:
            for n, i in enumerate(incoming):
                nodes.junction.sending[n] = nodes.sending[i]
                nodes.junction.priority[n] = layout.priority[i]
            _faded(nodes.junction, len(incoming), tight, layout.fade)
            for n, i in enumerate(incoming):
                nodes.passing[i] = min(nodes.junction.passing[n], 1.0)
        else:
            for i in incoming:
                nodes.passing[i] = fitting


@inlined
def _faded(at: Junction, ins: int, outs: int, fade: float) -> None:
    """The mean of Tampère's rule over the sizes of turn, from 0 to `fade`, that are served first.

    By his rule a single vehicle that turns into a full link holds up its whole link, so costs
    jump, and an equilibrium need not exist. The mean, which is our own rule, is continuous. It is
    his rule itself wherever no turn's share is below `fade`.
    """
    for i in range(ins):
        at.passing[i] = 0.0
    widest = max(fade, 2 * _NO_TURN)
    lower = _NO_TURN
    while lower < widest:
        # The rule's answer changes only where the size passes some turn's share.
        upper = widest
        for j in range(outs):
            for i in range(ins):
                if at.turning[j, i] > lower:
                    upper = min(upper, at.turning[j, i])
        _tampere(at, ins, outs, lower)
        for i in range(ins):
            at.passing[i] += at.trial[i] * ((upper - lower) / (widest - _NO_TURN))
        lower = upper


@inlined
def _tampere(at: Junction, ins: int, outs: int, small: float) -> None:
    """The first-order node model of Tampère et al. (2011), into `trial`.

    All incoming flows rise in proportion to their priorities. Each stops when its link has sent
    all, or when an outgoing link that it needs is full. A link that is still rising has a `trial`
    below zero. Turns of no more than the share `small` are served first.
    """
    for j in range(outs):
        at.reserved[j] = 0.0
        for i in range(ins):
            if _NO_TURN < at.turning[j, i] <= small:
                at.reserved[j] += at.turning[j, i] * at.sending[i]
        at.left[j] = at.supply[j] - at.reserved[j]
    rising = 0
    for i in range(ins):
        at.trial[i] = -1.0 if at.sending[i] > 0 else 1.0
        rising += at.sending[i] > 0
    while rising > 0:
        # The level, in flow for a unit of priority, at which the next outgoing link is full.
        level = np.inf
        tightest = 0
        for j in range(outs):
            claim = 0.0
            for i in range(ins):
                if at.trial[i] < 0 and at.turning[j, i] > small:
                    claim += at.priority[i] * at.turning[j, i]
            if claim > 0 and at.left[j] < level * claim:
                level = max(at.left[j], 0.0) / claim
                tightest = j
        # Links that have sent all before that level leave more for the others, so they stop first.
        some_done = False
        for i in range(ins):
            some_done |= at.trial[i] < 0 and at.sending[i] <= level * at.priority[i]
        for i in range(ins):
            done = at.sending[i] <= level * at.priority[i]
            if at.trial[i] < 0 and (done if some_done else at.turning[tightest, i] > small):
                at.trial[i] = 1.0 if done else level * at.priority[i] / at.sending[i]
                rising -= 1
                for j in range(outs):
                    if at.turning[j, i] > small:
                        at.left[j] -= at.trial[i] * at.sending[i] * at.turning[j, i]
    # Small turns that overfill a link by themselves are cut to fit it.
    for j in range(outs):
        if at.reserved[j] > at.supply[j]:
            for i in range(ins):
                if _NO_TURN < at.turning[j, i] <= small:
                    at.trial[i] = min(at.trial[i], at.supply[j] / at.reserved[j])


@inlined
def _hold(fade: float, turning: float) -> float:
    """How fully a blocked turn with this share holds up its link."""
    return min(turning / fade, 1.0) if fade > 0 else 1.0 * (turning > _NO_TURN)


@helper
def cross(layout: Layout, nodes: Nodes, rule: int, record: LinkHistory, s: int) -> None:
    """Set what enters each link, and each link's service: what it could have passed.

    A link that is held back is served at its outflow. Any other could have grown into the spare
    supply of each link that it turns into, or up to the level at which its rivals feed that link.
    """
    inflow = record.inflow[s]
    service = record.service[s]
    for v in range(len(nodes.unsettled)):
        incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
        for i in incoming:
            service[i] = nodes.exit_limit[i]
            record.blocker[s, i] = -1
        for j in range(layout.out_start[v + 1] - layout.out_start[v]):
            out = layout.outward[layout.out_start[v] + j]
            entering = 0.0
            for i in incoming:
                entering += nodes.passing[i] * nodes.demand[layout.turn_start[i] + j]
            inflow[out] = entering
            spare = max(nodes.supply[out] - entering, 0.0)
            level = -1.0
            for i in incoming:
                # Most links could reach capacity within the spare supply.
                headroom = nodes.exit_limit[i] - nodes.passing[i] * nodes.sending[i]
                if spare * nodes.sending[i] >= headroom * nodes.demand[layout.turn_start[i] + j]:
                    continue
                turning = nodes.demand[layout.turn_start[i] + j] / nodes.sending[i]
                if turning <= _NO_TURN:
                    continue
                if level < 0:
                    level = 0.0
                    for rival in incoming[: len(incoming) * (rule == BY_PRIORITY)]:
                        flow = nodes.passing[rival] * nodes.sending[rival]
                        if flow > 0:
                            share = (
                                nodes.demand[layout.turn_start[rival] + j] / nodes.sending[rival]
                            )
                            level = max(
                                level, _hold(layout.fade, share) * flow / layout.priority[rival]
                            )
                shortfall = max(nodes.exit_limit[i] - level * layout.priority[i], 0.0)
                fair = nodes.exit_limit[i] - shortfall * _hold(layout.fade, turning)
                flow = nodes.passing[i] * nodes.sending[i]
                service[i] = min(service[i], max(flow + spare / turning, fair))
        for i in incoming:
            held = nodes.passing[i] < 1 - _UNHINDERED
            if held and nodes.sending[i] > _UNHINDERED * layout.capacity[i]:
                service[i] = nodes.passing[i] * nodes.sending[i]
                _name_blocker(layout, nodes, record, s, i)


@inlined
def _name_blocker(layout: Layout, nodes: Nodes, record: LinkHistory, s: int, i: Index) -> None:
    """Of the links that i turns into, note the one whose spare supply would let it grow least."""
    v = layout.head[i]
    least = np.inf
    for j in range(layout.out_start[v + 1] - layout.out_start[v]):
        out = layout.outward[layout.out_start[v] + j]
        turning = nodes.demand[layout.turn_start[i] + j] / nodes.sending[i]
        spare = max(nodes.supply[out] - record.inflow[s, out], 0.0)
        room = spare + _UNHINDERED * layout.capacity[out]
        if turning > _NO_TURN and room < least * turning:
            least = room / turning
            record.blocker[s, i] = out
            record.blocked_share[s, i] = turning
