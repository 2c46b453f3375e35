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
from .limits import LimitTable
from .node_kernels import (
    AGREED,
    BLOCKED,
    BY_CALLER,
    FREE_ROUNDS,
    GRIDLOCK,
    LEAST_SUPPLY,
    LinkHistory,
    LoadingInput,
    Nodes,
    Position,
    cross,
    set_limits,
    settle,
    total_of,
)
from .segments import Segments

_EMPTY = 1e-12  # the share of the demand that may be left when a loading ends
_TRACE = 1e-22  # the share of the demand that counts as none, lest cells decay to slow subnormals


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
                turning = total_of(cell[low - parts.link_start[i] : high - parts.link_start[i]])
                if not anew:
                    turning += total_of(state.early[low:high])
            nodes.demand[t] = max(turning, 0.0)
            held += nodes.demand[t]
        state.total[last] = held
        if anew:
            room = layout.storage[i] - state.total[first]
            supply = _supply(layout.backward[i], room, layout.capacity[i])
            supply = max(supply, LEAST_SUPPLY * layout.capacity[i])
            nodes.supply[i] = min(supply, nodes.entry_limit[i])
        nodes.sending[i] = min(layout.forward[i] * held, nodes.exit_limit[i])
        nodes.passing[i] = 1.0
        state.revised[i] = False
        if held > 0 or not anew:
            nodes.unsettled[layout.head[i]] = True
        if held > 0:
            for t in range(layout.turn_start[i], layout.turn_start[i + 1]):
                nodes.demand[t] *= nodes.sending[i] / held


@helper
def _pass_through(
    layout: Layout, parts: Segments, state: State, nodes: Nodes, short: Ints, only_lower: bool
) -> bool:
    """Offer what has just entered the short links to their next nodes. True if any has changed.

    With `only_lower`, no offer may rise, so that the rounds of a step come to an end.
    """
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
        state.revised[a] = difference > AGREED * total_of(arriving)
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
            most = nodes.exit_limit[i] if c == last else capacity
            sent = most / free if free > most else 1.0  # as a share of the free flow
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
                state.total[layout.cell_start[i]] = total_of(cell)


@in_place
def advance(
    layout: Layout,
    parts: Segments,
    state: State,
    nodes: Nodes,
    plan: LoadingInput,
    limits: LimitTable,
    record: LinkHistory,
    at: Position,
    until: int,
) -> Position:
    """Take the steps before `until`, or stop where traffic has ended or the caller is needed."""
    rounds = at.rounds
    answered = at.asking
    moving = at.moving
    for s in range(at.step, until):
        if not answered:
            for n in range(len(plan.watch)):
                record.cells[s, n] = state.total[plan.watch[n]]
            set_limits(limits, nodes, s)
            _depart(layout, parts, state, plan, s, record.inflow[s])
            rounds = 0
        changed = True
        while changed:
            if not answered:
                _offer(layout, parts, state, nodes, rounds == 0)
                if plan.rule == BY_CALLER:
                    return Position(s, rounds, True, False, moving)
                settle(layout, nodes, plan.rule)
            answered = False
            rounds += 1
            changed = _pass_through(layout, parts, state, nodes, plan.short, rounds > FREE_ROUNDS)
        for t in range(record.demand.shape[1]):
            record.demand[s, t] = nodes.demand[t]
        cross(layout, nodes, plan.rule, record, s)
        moved = _move_totals(layout, state, nodes, record, s, _TRACE * plan.everyone)
        _move_segments(layout, parts, state, record.inflow[s], _TRACE * plan.everyone)
        if s + 1 >= len(plan.departing) * plan.per_interval:
            inside = total_of(state.total) + total_of(state.backlog)
            moving = max(moving, s) if moved > GRIDLOCK * inside else moving
            if inside <= _EMPTY * plan.everyone or s - moving > plan.patience:
                return Position(s + 1, 0, False, True, moving)
    return Position(until, 0, False, False, moving)
