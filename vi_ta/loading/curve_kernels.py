"""The link transmission model (Yperman, 2007) and point queues, step by step.

With U and V a link's counts of entries and exits, T its free-flow time and W its wave time, it

    sends     min(U(t + dt - T) - V(t),  capacity dt)
    receives  min(V(t + dt - W) + storage - U(t),  capacity dt),   or everything

The vehicles that it sends, its *front*, are the first of those that have entered. The node passes
some share of each turn's part of the front, and again those are the first to have entered.

A vehicle's place in the order is its moment of entry, in steps. Amounts are kept as differences,
since a small one would be lost in a large count. "Link" includes the origin queues, as in `Layout`.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, Index, Ints
from .._util.compiled import helper, in_place, inlined
from .cells import Layout
from .limits import LimitTable
from .node_kernels import (
    AGREED,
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


class Rings(NamedTuple):
    """For each turn, the last few steps' entries by segment: as many as may not have left yet."""

    pool: Floats
    first: Ints  # by turn: where its rows start in the pool; then, where the pool's free part does
    size: Ints  # by turn: its number of rows. Step s has the row s % size.


class Counts(NamedTuple):
    """The vehicles in the network."""

    arriving: Floats  # by segment: what enters it in this step; then the count of arrivals
    gone: Floats  # by turn: the moment of entry up to which its vehicles have left
    waiting: Floats  # by turn: what the last step left of its front
    front: Floats  # by turn
    fed: Floats  # by link: the moment of entry up to which the last step's front reached
    reach: Floats  # by link: likewise for this step's
    busy: Floats  # by link: the moment after which nobody has entered
    room: Floats  # by link: what it can receive, but for its capacity
    revised: Bools  # by link: whether it is short and its entries have just changed


@inlined
def _ring_row(parts: Segments, rings: Rings, t: Index, s: int) -> slice:
    width = parts.turn_start[t + 1] - parts.turn_start[t]
    first = rings.first[t] + s % rings.size[t] * width
    return slice(first, first + width)


@helper
def _make_room(layout: Layout, parts: Segments, rings: Rings, counts: Counts, s: int) -> bool:
    """Double each ring that has no row for step s. False if the pool is too small for that."""
    for t in range(layout.turn_start[layout.links]):
        width = parts.turn_start[t + 1] - parts.turn_start[t]
        if width and s - int(counts.gone[t]) >= rings.size[t]:
            size, first = 2 * rings.size[t], rings.first[-1]
            if first + size * width > len(rings.pool):
                return False
            for k in range(int(counts.gone[t]), s):
                row = rings.pool[_ring_row(parts, rings, t, k)]
                for g in range(width):
                    rings.pool[first + k % size * width + g] = row[g]
            rings.first[-1] += size * width
            rings.first[t], rings.size[t] = first, size
    return True


@helper
def _begin(
    layout: Layout,
    parts: Segments,
    counts: Counts,
    nodes: Nodes,
    plan: LoadingInput,
    record: LinkHistory,
    s: int,
) -> None:
    """Let step s's vehicles depart, and set what each link can receive."""
    entering = record.entering[s]
    for t in range(len(entering)):
        entering[t] = 0.0
    k = s // plan.per_interval
    base = parts.link_start[layout.links]
    for i in range(layout.links, len(layout.lag)):
        record.inflow[s, i] = (
            plan.departing[k, i - layout.links] if k < len(plan.departing) else 0.0
        )
        if record.inflow[s, i] > 0:
            counts.busy[i] = s + 1
            for t in range(layout.turn_start[i], layout.turn_start[i + 1]):
                low, high = parts.turn_start[t] - base, parts.turn_start[t + 1] - base
                entering[t] = total_of(parts.departing[k, low:high])
    for a in range(layout.links):
        supply = nodes.entry_limit[a]
        if layout.backward[a] < np.inf:
            # The room that leaving vehicles make reaches the entrance a wave time later.
            wave = 1 / layout.backward[a]
            whole = int(wave)
            if s >= whole:
                counts.room[a] += (whole + 1 - wave) * record.outflow[s - whole, a]
            if s > whole:
                counts.room[a] += (wave - whole) * record.outflow[s - whole - 1, a]
            supply = min(supply, max(counts.room[a], LEAST_SUPPLY * layout.capacity[a]))
        nodes.supply[a] = supply


@helper
def _offer(
    layout: Layout, counts: Counts, nodes: Nodes, entering: Floats, s: int, anew: bool
) -> None:
    """Set front, sending and demand: of all links if a step starts `anew`, else of those revised."""
    for i in range(len(layout.lag)):
        if not (anew or counts.revised[i]):
            continue
        low, high = layout.turn_start[i], layout.turn_start[i + 1]
        held = 0.0
        for t in range(low, high):
            counts.front[t] = counts.waiting[t]
            held += counts.waiting[t]
        at, due = counts.fed[i], s + 1 - layout.lag[i]
        if at >= counts.busy[i]:
            at = max(at, due)
        while at < due and held < layout.capacity[i]:
            k = int(at)
            end = min(k + 1.0, due)
            entered = 0.0
            for t in range(low, high):
                entered += entering[k, t]
            if held + (end - at) * entered > layout.capacity[i]:
                due = end = min(at + (layout.capacity[i] - held) / entered, end)
            for t in range(low, high):
                counts.front[t] += (end - at) * entering[k, t]
            held += (end - at) * entered
            at = end
        counts.reach[i] = at
        # A front that is over the capacity by rounding error alone leaves no trace behind.
        cut = held > nodes.exit_limit[i] * (1 + 1e-12)
        nodes.sending[i] = nodes.exit_limit[i] if cut else held
        for t in range(low, high):
            nodes.demand[t] = counts.front[t] * (nodes.exit_limit[i] / held if cut else 1.0)
        nodes.passing[i] = 1.0
        counts.revised[i] = False
        if held > 0 or not anew:
            nodes.unsettled[layout.head[i]] = True


@inlined
def _last_to_leave(counts: Counts, entering: Floats, i: Index, t: Index, amount: float) -> float:
    """The moment of entry up to which the first `amount` vehicles of link i's turn t reach."""
    at, reach = counts.gone[t], counts.reach[i]
    while at < reach and amount < counts.front[t]:
        k = int(at)
        entered = (k + 1 - at) * entering[k, t]
        if entered > amount:
            return float(min(at + amount / entering[k, t], reach))
        amount -= entered
        at = k + 1.0
    return float(reach)


@helper
def _take(
    layout: Layout,
    parts: Segments,
    rings: Rings,
    counts: Counts,
    entering: Floats,
    per_interval: int,
    i: Index,
    t: Index,
    until: float,
) -> None:
    """Add to `arriving` those of link i's turn t who entered before `until`, and have not left."""
    onward = parts.onward[parts.turn_start[t] : parts.turn_start[t + 1]]
    arriving = counts.arriving
    at = counts.gone[t]
    while at < until:
        k = int(at)
        if i >= layout.links:  # an origin's entries are the same throughout an interval
            interval = k // per_interval
            end = min(float((interval + 1) * per_interval), until)
            if entering[k, t] > 0:
                first = parts.turn_start[t] - parts.link_start[layout.links]
                row = parts.departing[interval, first : first + len(onward)]
                for g in range(len(onward)):
                    arriving[onward[g]] += (end - at) * row[g]
        else:  # those who leave in one step have mostly entered in two, which are taken together
            end = min(k + 2.0, until)
            part = (min(k + 1.0, end) - at) * (entering[k, t] > 0)
            later = end - (k + 1) if end > k + 1 and entering[k + 1, t] > 0 else 0.0
            if part > 0 or later > 0:
                row = rings.pool[_ring_row(parts, rings, t, k if part > 0 else k + 1)]
                after = rings.pool[_ring_row(parts, rings, t, k + 1 if later > 0 else k)]
                for g in range(len(onward)):
                    arriving[onward[g]] += part * row[g] + later * after[g]
        at = end


@helper
def _store(
    layout: Layout,
    parts: Segments,
    rings: Rings,
    counts: Counts,
    entering: Floats,
    a: Index,
    s: int,
) -> None:
    """Make `arriving` link a's entries in step s, and clear it."""
    for t in range(layout.turn_start[a], layout.turn_start[a + 1]):
        arriving = counts.arriving[parts.turn_start[t] : parts.turn_start[t + 1]]
        if len(arriving):
            entering[s, t] = total_of(arriving)
            row = rings.pool[_ring_row(parts, rings, t, s)]
            for g in range(len(row)):
                row[g] = arriving[g]
                arriving[g] = 0.0
    counts.busy[a] = s + 1


@helper
def _pass_through(
    layout: Layout,
    parts: Segments,
    rings: Rings,
    counts: Counts,
    nodes: Nodes,
    plan: LoadingInput,
    entering: Floats,
    s: int,
) -> bool:
    """Let the short links know what enters them in this step. True if that has changed on any."""
    changed = False
    for a in plan.short:
        v = layout.tail[a]
        if not nodes.unsettled[v]:
            continue
        for i in layout.inward[layout.in_start[v] : layout.in_start[v + 1]]:
            t = layout.turn_start[i] + layout.out_index[a]
            amount = nodes.passing[i] * nodes.demand[t]
            if amount > 0:
                until = _last_to_leave(counts, entering, i, t, amount)
                _take(layout, parts, rings, counts, entering, plan.per_interval, i, t, until)
        difference = before = 0.0
        for t in range(layout.turn_start[a], layout.turn_start[a + 1]):
            arriving = counts.arriving[parts.turn_start[t] : parts.turn_start[t + 1]]
            before += entering[s, t]
            if entering[s, t] > 0:
                row = rings.pool[_ring_row(parts, rings, t, s)]
                for g in range(len(row)):
                    difference += abs(arriving[g] - row[g])
            else:
                difference += total_of(arriving)
        # A moment of entry is known to a share of the step's number, and so is an amount.
        counts.revised[a] = difference > AGREED * max(
            before, s * layout.capacity[a] * 1e-2 * (before > 0)
        )
        changed |= counts.revised[a]
    # The new entries wait until every link has had its turn with the old.
    for a in plan.short:
        if counts.revised[a]:
            _store(layout, parts, rings, counts, entering, a, s)
        elif nodes.unsettled[layout.tail[a]]:
            for g in range(parts.link_start[a], parts.link_start[a + 1]):
                counts.arriving[g] = 0.0
    for v in range(len(nodes.unsettled)):
        nodes.unsettled[v] = False
    return changed


@helper
def _move(
    layout: Layout,
    parts: Segments,
    rings: Rings,
    counts: Counts,
    nodes: Nodes,
    plan: LoadingInput,
    record: LinkHistory,
    s: int,
) -> tuple[float, bool]:
    """Move the vehicles across the nodes. Returns how many moved, and whether any are left."""
    moved = 0.0
    left = False
    for i in range(len(layout.lag)):
        record.outflow[s, i] = nodes.passing[i] * nodes.sending[i]
        moved += record.outflow[s, i]
        onto = layout.outward[
            layout.out_start[layout.head[i]] : layout.out_start[layout.head[i] + 1]
        ]
        for j, t in enumerate(range(layout.turn_start[i], layout.turn_start[i + 1])):
            amount = nodes.passing[i] * nodes.demand[t]
            if amount > 0:
                until = _last_to_leave(counts, record.entering, i, t, amount)
                if j == len(onto) or layout.through[onto[j]] == 0:  # a short link has them already
                    _take(
                        layout,
                        parts,
                        rings,
                        counts,
                        record.entering,
                        plan.per_interval,
                        i,
                        t,
                        until,
                    )
                counts.gone[t] = until
            counts.waiting[t] = max(counts.front[t] - amount, 0.0)
            if counts.waiting[t] == 0:
                counts.gone[t] = counts.reach[i]
            left |= counts.waiting[t] > 0
        counts.fed[i] = counts.reach[i]
    for i in range(len(layout.lag)):
        if i < layout.links and record.inflow[s, i] > 0:
            if layout.through[i] == 0:
                _store(layout, parts, rings, counts, record.entering, i, s)
            counts.room[i] -= record.inflow[s, i]
        left |= counts.fed[i] < counts.busy[i]
    return moved, left


@in_place
def advance(
    layout: Layout,
    parts: Segments,
    rings: Rings,
    counts: Counts,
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
            if not _make_room(layout, parts, rings, counts, s):
                return Position(s, 0, False, False, moving)
            set_limits(limits, nodes, s)
            _begin(layout, parts, counts, nodes, plan, record, s)
            rounds = 0
        changed = True
        while changed:
            if not answered:
                _offer(layout, counts, nodes, record.entering, s, rounds == 0)
                if plan.rule == BY_CALLER:
                    return Position(s, rounds, True, False, moving)
                settle(layout, nodes, plan.rule)
            answered = False
            rounds += 1
            changed = rounds <= FREE_ROUNDS and _pass_through(
                layout, parts, rings, counts, nodes, plan, record.entering, s
            )
        for t in range(record.demand.shape[1]):
            record.demand[s, t] = nodes.demand[t]
        cross(layout, nodes, plan.rule, record, s)
        moved, left = _move(layout, parts, rings, counts, nodes, plan, record, s)
        if s + 1 >= len(plan.departing) * plan.per_interval:
            inside = plan.everyone - counts.arriving[-1]
            moving = max(moving, s) if moved > GRIDLOCK * inside else moving
            if not left or s - moving > plan.patience:
                return Position(s + 1, 0, False, True, moving)
    return Position(until, 0, False, False, moving)
