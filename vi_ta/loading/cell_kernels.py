"""The cell transmission model (Daganzo, 1994), step by step.

A step lets vehicles depart, sets what each link can send and receive, settles the nodes, and moves
the vehicles. Where a link is shorter than a step, what it can send depends on what it receives in
the same step, so the nodes around it are settled again until the two agree.

Invariant: `total[c]` is the sum of the segments' vehicles in cell c, and every flow takes the same
share of each segment in its cell. "Link" includes the origin queues, as in `Layout`.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, Index, Ints
from .._util.compiled import helper, in_place, inlined
from .cells import Layout
from .segments import Segments

BY_PRIORITY, BY_DEMAND, BY_CALLER = range(3)  # node rules
BLOCKED = 1e-3  # the least share of its free rate at which a blocked link is timed
GRIDLOCK = 1e-7  # traffic stands still when a smaller share of the vehicles moves in a step
_NO_TURN = 1e-12  # a turn with a smaller share of its link's vehicles is rounding error
_EMPTY = 1e-12  # the share of the demand that may be left when a loading ends
_TRACE = 1e-22  # the share of the demand that counts as none, lest cells decay to slow subnormals
_AGREED = 1e-13  # the relative change in a short link's inflow that needs no further round
_FREE_ROUNDS = 200  # after these, short links may only lower their sending, so that rounds end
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
    passing: Floats  # the share of its sending that its node lets through
    unsettled: Bools  # by node: whether its demands have changed since `passing` was set
    junction: Junction


class State(NamedTuple):
    """The vehicles in the network."""

    vehicles: Floats  # by cell and segment, as `Segments.block` says
    arriving: Floats  # by segment: what enters it in this step; then the counts of arrivals
    early: Floats  # by segment of a short link: the part of `arriving` that may leave again
    total: Floats  # by cell
    share: Floats  # by cell: the part of it that moves on in this step
    revised: Bools  # by link: whether it is short and its `early` has just changed
    admitted: Floats  # by origin queue: the departure time, in steps, up to which its cell is fed
    backlog: Floats  # by origin queue: the vehicles that wait behind its cell


class LinkHistory(NamedTuple):
    """By step and link, unless said otherwise. `ratio` and `demand` may have no columns."""

    inflow: Floats
    outflow: Floats
    service: Floats  # what could have left, had more been there
    blocker: Ints  # the full link ahead that holds this one back, or -1
    blocked_share: Floats  # where there is one: the share of the sending that turns into it
    ratio: Floats  # the sum over cells of vehicles / outflow
    demand: Floats  # by step and turn: what was sent, before the node cut it
    cells: Floats  # by step and watched cell: the vehicles at the step's start


class LoadingInput(NamedTuple):
    """What stays the same through a loading."""

    rule: int
    per_interval: int
    departing: Floats  # vehicles a step, by interval and origin queue
    everyone: float  # the vehicles that depart in all
    watch: Ints  # the cells to record
    short: Ints  # the links with a `through` above zero


class Position(NamedTuple):
    """Where a loading stands, so that it can go on from there."""

    step: int
    rounds: int  # of settling the nodes, in this step
    asking: bool  # whether the caller must now set `passing` at the unsettled nodes
    ended: bool


@inlined
def _sum(values: Floats) -> float:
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
def _row(parts: Segments, i: Index, cell: Index) -> slice:
    """The place in `vehicles` of one of link i's cells, counted from its first."""
    width = parts.link_start[i + 1] - parts.link_start[i]
    first = parts.block[i] + cell * width
    return slice(first, first + width)


@inlined
def _supply(backward: float, room: float, capacity: float) -> float:
    return capacity if backward == np.inf else min(capacity, backward * max(room, 0.0))


@helper
def _depart(
    layout: Layout, parts: Segments, state: State, plan: LoadingInput, s: int, inflow: Floats
) -> None:
    """Let step s's vehicles join their origin queues.

    A cell mixes its vehicles. A shared queue must keep their order, so its cell takes in only as
    many as it can send, and the others wait behind it in order of departure.
    """
    end = min(s + 1, len(plan.departing) * plan.per_interval)
    for q in range(len(state.admitted)):
        i = layout.links + q
        inflow[i] = plan.departing[s // plan.per_interval, q] if s < end else 0.0
        state.backlog[q] += inflow[i]
        cell = state.vehicles[_row(parts, i, 0)]
        first = parts.link_start[i] - parts.link_start[layout.links]
        room = layout.capacity[i] - state.total[layout.cell_start[i]] if layout.shared else np.inf
        while state.admitted[q] < end and room > 0:
            k = int(state.admitted[q]) // plan.per_interval
            until = float(min(end, (k + 1) * plan.per_interval))
            span = until - state.admitted[q]
            if span * plan.departing[k, q] > room:
                span = room / plan.departing[k, q]
                until = state.admitted[q] + span
                room = 0.0
            joining = span * plan.departing[k, q]
            rates = parts.departing[k, first : first + len(cell)]
            for g in range(len(cell)):
                cell[g] += span * rates[g]
            room -= joining
            state.total[layout.cell_start[i]] += joining
            state.backlog[q] = state.backlog[q] - joining if until < end else 0.0
            state.admitted[q] = until


@helper
def _offer(layout: Layout, parts: Segments, state: State, nodes: Nodes, anew: bool) -> None:
    """Set sending and demand: of all links if a step starts `anew`, else of those revised."""
    for i in range(len(layout.lag)):
        if not (anew or state.revised[i]):
            continue
        first = layout.cell_start[i]
        last = layout.cell_start[i + 1] - 1
        occupied = state.total[last] != 0.0 or not anew
        cell = state.vehicles[_row(parts, i, last - first)]
        held = 0.0
        for t in range(layout.turn_start[i], layout.turn_start[i + 1]):
            low = parts.turn_start[t]
            high = parts.turn_start[t + 1]
            turning = 0.0
            if occupied and high > low:
                turning = _sum(cell[low - parts.link_start[i] : high - parts.link_start[i]])
                if not anew:
                    turning += _sum(state.early[low:high])
            nodes.demand[t] = max(turning, 0.0)
            held += nodes.demand[t]
        state.total[last] = held
        if anew:
            room = layout.storage[i] - state.total[first]
            nodes.supply[i] = _supply(layout.backward[i], room, layout.capacity[i])
        nodes.sending[i] = min(layout.forward[i] * held, layout.capacity[i])
        nodes.passing[i] = 1.0
        state.revised[i] = False
        if held > 0 or not anew:
            nodes.unsettled[layout.head[i]] = True
        if held > 0:
            for t in range(layout.turn_start[i], layout.turn_start[i + 1]):
                nodes.demand[t] *= nodes.sending[i] / held


@helper
def _settle(layout: Layout, nodes: Nodes, rule: int) -> None:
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


@helper
def _pass_through(
    layout: Layout, parts: Segments, state: State, nodes: Nodes, short: Ints, only_lower: bool
) -> bool:
    """Offer what has just entered the short links to their next nodes. True if any has changed."""
    changed = False
    for a in short:
        v = layout.tail[a]
        if not nodes.unsettled[v]:
            continue
        arriving = state.arriving[parts.link_start[a] : parts.link_start[a + 1]]
        for i in layout.inward[layout.in_start[v] : layout.in_start[v + 1]]:
            t = layout.turn_start[i] + layout.out_index[a]
            if nodes.demand[t] > 0:
                last = layout.cell_start[i + 1] - 1
                share = nodes.passing[i] * nodes.sending[i] / state.total[last]
                low = parts.turn_start[t]
                onward = parts.onward[low : parts.turn_start[t + 1]]
                held = state.vehicles[_row(parts, i, last - layout.cell_start[i])]
                held = held[low - parts.link_start[i] :]
                passed = state.early[low:]
                for g in range(len(onward)):
                    state.arriving[onward[g]] += share * (held[g] + passed[g])
        early = state.early[parts.link_start[a] : parts.link_start[a + 1]]
        # `arriving` becomes the new `early`, which waits there until every link has had its turn.
        difference = 0.0
        for g in range(len(early)):
            arriving[g] *= layout.through[a]
            if only_lower:
                arriving[g] = min(arriving[g], early[g])
            difference += abs(arriving[g] - early[g])
        state.revised[a] = difference > _AGREED * _sum(arriving)
        changed |= state.revised[a]
    for a in short:
        if nodes.unsettled[layout.tail[a]]:
            arriving = state.arriving[parts.link_start[a] : parts.link_start[a + 1]]
            early = state.early[parts.link_start[a] : parts.link_start[a + 1]]
            revised = state.revised[a]
            for g in range(len(early)):
                early[g] = arriving[g] if revised else early[g]
                arriving[g] = 0.0
    for v in range(len(nodes.unsettled)):
        nodes.unsettled[v] = False
    return changed


@inlined
def _hold(fade: float, turning: float) -> float:
    """How fully a blocked turn with this share holds up its link."""
    return min(turning / fade, 1.0) if fade > 0 else 1.0 * (turning > _NO_TURN)


@helper
def _cross(layout: Layout, nodes: Nodes, rule: int, record: LinkHistory, s: int) -> None:
    """Set what enters each link, and each link's service: what it could have passed.

    A link that is held back is served at its outflow. Any other could have grown into the spare
    supply of each link that it turns into, or up to the level at which its rivals feed that link.
    """
    inflow = record.inflow[s]
    service = record.service[s]
    for v in range(len(nodes.unsettled)):
        incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
        for i in incoming:
            service[i] = layout.capacity[i]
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
                headroom = layout.capacity[i] - nodes.passing[i] * nodes.sending[i]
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
                shortfall = max(layout.capacity[i] - level * layout.priority[i], 0.0)
                fair = layout.capacity[i] - shortfall * _hold(layout.fade, turning)
                flow = nodes.passing[i] * nodes.sending[i]
                service[i] = min(service[i], max(flow + spare / turning, fair))
        for i in incoming:
            flow = nodes.passing[i] * nodes.sending[i]
            if nodes.passing[i] < 1 - _UNHINDERED and flow > _UNHINDERED * layout.capacity[i]:
                service[i] = flow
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


@helper
def _move_totals(
    layout: Layout, state: State, nodes: Nodes, record: LinkHistory, s: int, trace: float
) -> float:
    """Move each cell's total, and note its `share`. Returns how many vehicles moved."""
    total = state.total
    timed = record.ratio.shape[1] > 0
    moved = 0.0
    for i in range(len(layout.lag)):
        forward = layout.forward[i]
        capacity = layout.capacity[i]
        last = layout.cell_start[i + 1] - 1
        # A short link's total holds its early vehicles already, and an origin queue's all.
        same_step = layout.through[i] if i < layout.links else 1.0
        entering = record.inflow[s, i] * (1 - same_step)
        time = -same_step
        for c in range(layout.cell_start[i], last + 1):
            free = forward * total[c]
            sent = capacity / free if free > capacity else 1.0  # as a share of the free flow
            part = sent
            if c == last:
                part *= nodes.passing[i]
            elif free > 0:
                room = layout.storage[i] - total[c + 1]
                part = min(part, _supply(layout.backward[i], room, capacity) / free)
            state.share[c] = forward * part if total[c] > trace else 0.0
            if timed:
                cell_time = 1 / (forward * max(part, BLOCKED * sent))
                if i >= layout.links and total[c] > 0:
                    cell_time *= 1 + state.backlog[i - layout.links] / total[c]
                time += cell_time
            leaving = state.share[c] * total[c]
            total[c] += entering - leaving
            entering = leaving
            moved += leaving
        record.outflow[s, i] = entering
        if timed:
            record.ratio[s, i] = time
    return moved


@helper
def _move_segments(
    layout: Layout, parts: Segments, state: State, inflow: Floats, trace: float
) -> None:
    """Move every segment by its cell's share: first out of each cell, then into the next links."""
    for i in range(len(layout.lag)):
        first = layout.cell_start[i]
        cells = layout.cell_start[i + 1] - first
        ahead = state.vehicles[_row(parts, i, cells - 1)]
        if layout.through[i] > 0 and inflow[i] > 0:
            early = state.early[parts.link_start[i] : parts.link_start[i + 1]]
            for g in range(len(ahead)):
                ahead[g] += early[g]
        share = state.share[first + cells - 1]
        if share > 0:
            onward = parts.onward[parts.link_start[i] : parts.link_start[i + 1]]
            for g in range(len(ahead)):
                leaving = ahead[g] * (share if ahead[g] > trace else 1.0)
                ahead[g] -= leaving
                state.arriving[onward[g]] += leaving
        for c in range(cells - 2, -1, -1):
            behind = state.vehicles[_row(parts, i, c)]
            share = state.share[first + c]
            for g in range(len(ahead) if share > 0 else 0):
                leaving = behind[g] * (share if behind[g] > trace else 1.0)
                behind[g] -= leaving
                ahead[g] += leaving
            ahead = behind
    for i in range(layout.links):
        if inflow[i] > 0:
            cell = state.vehicles[_row(parts, i, 0)]
            arriving = state.arriving[parts.link_start[i] : parts.link_start[i + 1]]
            if layout.through[i] > 0:
                early = state.early[parts.link_start[i] : parts.link_start[i + 1]]
                for g in range(len(cell)):
                    arriving[g] -= early[g]
                    early[g] = 0.0
            for g in range(len(cell)):
                cell[g] += arriving[g]
                arriving[g] = 0.0
            if layout.through[i] > 0:
                state.total[layout.cell_start[i]] = _sum(cell)


@in_place
def advance(
    layout: Layout,
    parts: Segments,
    state: State,
    nodes: Nodes,
    plan: LoadingInput,
    record: LinkHistory,
    at: Position,
    until: int,
) -> Position:
    """Take the steps before `until`, or stop where traffic has ended or the caller is needed."""
    rounds = at.rounds
    answered = at.asking
    for s in range(at.step, until):
        if not answered:
            for n in range(len(plan.watch)):
                record.cells[s, n] = state.total[plan.watch[n]]
            _depart(layout, parts, state, plan, s, record.inflow[s])
            rounds = 0
        changed = True
        while changed:
            if not answered:
                _offer(layout, parts, state, nodes, rounds == 0)
                if plan.rule == BY_CALLER:
                    return Position(s, rounds, True, False)
                _settle(layout, nodes, plan.rule)
            answered = False
            rounds += 1
            changed = _pass_through(layout, parts, state, nodes, plan.short, rounds > _FREE_ROUNDS)
        for t in range(record.demand.shape[1]):
            record.demand[s, t] = nodes.demand[t]
        _cross(layout, nodes, plan.rule, record, s)
        moved = _move_totals(layout, state, nodes, record, s, _TRACE * plan.everyone)
        _move_segments(layout, parts, state, record.inflow[s], _TRACE * plan.everyone)
        if s + 1 >= len(plan.departing) * plan.per_interval:
            inside = _sum(state.total) + _sum(state.backlog)
            if inside <= _EMPTY * plan.everyone or moved <= GRIDLOCK * inside:
                return Position(s + 1, 0, False, True)
    return Position(until, 0, False, False)
