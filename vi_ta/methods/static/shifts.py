"""Gradient projection's inner loop: shift flow from dearer options to each choice's cheapest.

Invariant: `link[a]` holds link a's flow, and its cost and the cost's slope at that flow. Small
changes of flow update the cost along its tangent; `link[a, DRIFT]` bounds how far that has gone.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats, Ints, Unsigned
from ..._util.compiled import helper, inlined, kernel
from ...costs.base import BASE, CAPACITY, CONICAL, KNEE, LOG, POWER, PRELOAD, WEIGHT
from ...costs.base import SLOPE as _KNEE_SLOPE
from ...routing.segments import SegmentPairs

FLOW, COST, SLOPE, DRIFT = range(4)
_SHAPE = 0  # its place in a row of the cost table
_EXPONENT = 4  # likewise
_TANGENT_REACH = 1e-3  # the share of a link's flow over which its tangent is trusted
WHOLE_EVERY = 8  # passes; the others skip what has settled on one side, and is likely to stay there
_NEGLIGIBLE = 0.1  # of an equal share of the excess cost allowed: no shift is made to save less
_NOISE = 1e-16  # of the costs that are compared: a smaller difference is rounding error
_OVERSHOOT = 0.9  # the share of a difference that a step may turn round; at 1 it would gain nothing
_HALVINGS = 60  # after which a step is below the rounding error of the flow it came from
# Pairs that share links undo each other's shifts. Going beyond each one's own balance hastens
# their agreement, as in successive over-relaxation; any factor below 2 converges.
_OVER_RELAXATION = 1.25
_FURTHEST = 100.0  # times a trend is followed, at most, since its rounding error grows as much
_WORTH_FOLLOWING = 0.1  # of a trend: less than this is left to the next pass
# A pair may have hundreds of members. A small step is left to the first few, if it takes no more
# than one part in this many of their flow.
_EASILY = 20.0
_SAME_COST = 1 + 4e-16  # whole routes within this factor may be the same sum in another order
_ROOT_SLOPE = 1e6  # a root is infinitely steep at zero; any large slope gets it started
_LEAST_REST = 1e-16  # of a logarithm's argument, which rounding could otherwise bring to zero


class Options(NamedTuple):
    """Choice c has the options `choice_start[c]` to `choice_start[c + 1]`.

    Option o has the links `links[start[o]:start[o + 1]]`, and the `fixed` cost beside theirs.
    """

    choice_start: Ints
    start: Ints
    links: Ints
    fixed: Floats


@helper
def _evaluate(table: Floats, link: Floats, a: Unsigned) -> None:
    """Set link a's cost and slope from its row of the cost table."""
    shape = table[a, _SHAPE]
    weight = table[a, WEIGHT]
    capacity = table[a, CAPACITY]
    power = table[a, _EXPONENT]
    flow = max(link[a, FLOW], 0.0)
    preload = table[a, PRELOAD] if table.shape[1] > PRELOAD else 0.0
    x = (flow + preload) / capacity
    reach = _TANGENT_REACH * flow
    if shape == POWER:
        if power == 1.0:
            g = x
            rise = 1.0
            reach = np.inf
        elif power == 4.0:
            g = (x * x) * (x * x)
            rise = 4.0 * x * x * x
        elif x > 0.0:
            g = x**power
            rise = power * g / x
        else:
            g = 0.0
            rise = 0.0 if power > 1.0 else _ROOT_SLOPE
    elif shape == CONICAL:
        beta = (2 * power - 1) / (2 * power - 2)
        u = power * (x - 1)
        root = math.sqrt(u * u + beta * beta)
        g = 2 - beta + u + root
        rise = power * (1 + u / root)
    elif shape == LOG:
        rest = max(1 - x, _LEAST_REST)
        g = -math.log(rest)
        rise = 1 / rest
        reach = _TANGENT_REACH * rest * capacity
    else:
        u = x + power
        g = max(u, 0.0) + math.log1p(math.exp(-abs(u)))
        rise = 1 / (1 + math.exp(-u))
    cost = table[a, BASE] + weight * g
    slope = weight * rise / capacity
    if table[a, _KNEE_SLOPE] > 0.0:
        beyond = flow - table[a, KNEE]
        reach = min(reach, abs(beyond))
        if beyond > 0.0:
            cost = cost + table[a, _KNEE_SLOPE] * beyond
            slope = slope + table[a, _KNEE_SLOPE]
    link[a, COST] = cost
    link[a, SLOPE] = slope
    link[a, DRIFT] = reach


@inlined
def _move(
    table: Floats,
    link: Floats,
    links: Ints,
    low: Unsigned,
    middle: Unsigned,
    high: Unsigned,
    amount: float,
) -> float:
    """Move flow from `links[low:middle]` to `links[middle:high]`. Returns how much dearer the
    first are then."""
    return _load(table, link, links, low, middle, -amount) - _load(
        table, link, links, middle, high, amount
    )


@inlined
def _load(table: Floats, link: Floats, links: Ints, low: int, high: int, change: float) -> float:
    """Add flow to `links[low:high]`. Returns their cost."""
    cost = 0.0
    for i in range(low, high):
        a = links[i]
        link[a, FLOW] += change
        link[a, DRIFT] -= abs(change)
        if link[a, DRIFT] < 0.0:
            _evaluate(table, link, a)
        else:
            link[a, COST] += link[a, SLOPE] * change
        cost += link[a, COST]
    return cost


@kernel
def sweep(
    options: Options, flow: Floats, table: Floats, link_flow: Floats, sweeps: int, enough: float
) -> float:
    """Pass over the choices until their excess cost is `enough`. Returns the last pass's excess.

    `flow` and `link_flow` are updated in place.
    """
    choice_start, start, links, fixed = options
    choices = len(choice_start) - 1
    size = len(link_flow)
    link = np.empty((size, 4))
    moved = np.empty(2 * size, np.uint32)
    seen = np.zeros(size, np.int64)
    stamp = 0
    agenda = np.empty(choices, np.int64)
    waiting = 0
    for a in range(size):
        link[a, FLOW] = link_flow[a]
    excess = 0.0
    for number in range(sweeps):
        whole = number % WHOLE_EVERY == 0
        if whole:
            for a in range(size):
                _evaluate(table, link, np.uint32(a))  # as `_load` calls it, so it is compiled once
        excess = 0.0
        todo = choices if whole else waiting
        waiting = 0
        for place in range(todo):
            c = place if whole else agenda[place]
            best = 0
            least = np.inf
            spent = 0.0
            total = 0.0
            dearest = 0.0
            for o in range(choice_start[c], choice_start[c + 1]):
                if not whole and flow[o] == 0.0:
                    continue
                cost = fixed[o]
                for i in range(np.uint64(start[o]), np.uint64(start[o + 1])):
                    cost += link[links[i], COST]
                spent += flow[o] * cost
                total += flow[o]
                if cost < least:
                    best = o
                    least = cost
                if flow[o] > 0.0:
                    dearest = max(dearest, cost)
            if flow[best] < total:
                agenda[waiting] = c
                waiting += 1
            if dearest <= least * _SAME_COST:
                continue
            own = spent - total * least
            excess += own
            if own * todo < _NEGLIGIBLE * enough:
                continue
            for o in range(choice_start[c], choice_start[c + 1]):
                if o == best or flow[o] == 0.0:
                    continue
                # List the links of o that the best lacks, then those of the best that o lacks.
                stamp += 2
                count = 0
                slope = 0.0
                offset = fixed[o] - fixed[best]
                difference = offset
                for i in range(np.uint64(start[best]), np.uint64(start[best + 1])):
                    seen[links[i]] = stamp
                for i in range(np.uint64(start[o]), np.uint64(start[o + 1])):
                    a = links[i]
                    if seen[a] == stamp:
                        seen[a] = stamp + 1
                    else:
                        moved[count] = a
                        count += 1
                        difference = difference + link[a, COST]
                        slope = slope + link[a, SLOPE]
                leaving = count
                for i in range(np.uint64(start[best]), np.uint64(start[best + 1])):
                    a = links[i]
                    if seen[a] == stamp:
                        moved[count] = a
                        count += 1
                        difference = difference - link[a, COST]
                        slope = slope + link[a, SLOPE]
                if difference <= 0.0:
                    continue
                # Newton's step, halved for as long as it overshoots by more than it gains.
                amount = min(flow[o], difference / slope)
                change = amount
                low = np.uint32(0)
                middle = np.uint32(leaving)
                high = np.uint32(count)
                floor = -_OVERSHOOT * difference - 10 * _NOISE * least
                for attempt in range(_HALVINGS):
                    after = offset + _move(table, link, moved, low, middle, high, change)
                    if after >= floor or attempt == _HALVINGS - 1:
                        break
                    amount /= 2
                    change = -amount
                flow[o] -= amount
                flow[best] += amount
        if excess <= enough:
            break
    for a in range(size):
        link_flow[a] = max(link[a, FLOW], 0.0)
    return excess


@inlined
def _movable(pairs: SegmentPairs, flow: Floats, row: Unsigned) -> float:
    """The flow that one member has on the whole of one segment."""
    least = np.inf
    for i in range(pairs.approach_start[row], pairs.approach_start[row + np.uint64(1)]):
        least = min(least, flow[pairs.approaches[i]])
    return least


@inlined
def _add(pairs: SegmentPairs, flow: Floats, row: Unsigned, amount: float) -> None:
    for i in range(pairs.approach_start[row], pairs.approach_start[row + np.uint64(1)]):
        flow[pairs.approaches[i]] += amount


class _Trend(NamedTuple):
    """The flows from which the recent passes began, and the shifts that they have made."""

    flow: Floats  # by approach
    link_flow: Floats  # by link
    shifted: Floats  # by pair, from side 0 to side 1


@helper
def _follow(
    trend: _Trend, pairs: SegmentPairs, flow: Floats, table: Floats, link: Floats, used: Ints
) -> None:
    """Go on in the direction of the recent passes, by Newton's step along that line.

    Where pairs nearly undo each other, pass after pass makes the same small net change, and one such
    step does the work of many. It then counts in the next trend, as in the method of parallel
    tangents. `used` are the links of the pairs.
    """
    gain = 0.0
    for p in range(len(pairs.fixed)):
        if trend.shifted[p] != 0.0:
            difference = pairs.fixed[p]
            for i in range(pairs.link_start[2 * p], pairs.link_start[2 * p + 1]):
                difference += link[pairs.links[i], COST]
            for i in range(pairs.link_start[2 * p + 1], pairs.link_start[2 * p + 2]):
                difference -= link[pairs.links[i], COST]
            gain += trend.shifted[p] * difference
    change = trend.link_flow  # until the step is known
    curvature = 0.0
    for a in used:
        change[a] = link[a, FLOW] - change[a]
        curvature += link[a, SLOPE] * change[a] * change[a]
    step = min(gain / curvature, _FURTHEST) if gain > 0.0 else 0.0
    for i in range(len(flow)):
        if flow[i] < step * (trend.flow[i] - flow[i]):
            step = flow[i] / (trend.flow[i] - flow[i])

    # The step is halved for as long as it overshoots by more than it gains.
    taken = 0.0
    rise = 0.0
    while taken > 0.0 or step > _WORTH_FOLLOWING:
        step = step if step > _WORTH_FOLLOWING else 0.0
        for a in used:
            before = link[a, COST]
            link[a, FLOW] += (step - taken) * change[a]
            _evaluate(table, link, a)
            rise += (link[a, COST] - before) * change[a]
        taken = step
        if rise <= (1 + _OVERSHOOT) * gain:
            break
        step /= 2
    for a in used:
        trend.link_flow[a] = link[a, FLOW] - taken * change[a]
    for i in range(len(flow)):
        now = flow[i]
        flow[i] = max(now + taken * (now - trend.flow[i]), 0.0)
        trend.flow[i] = now
    for p in range(len(pairs.fixed)):
        trend.shifted[p] *= taken


@kernel
def sweep_segments(
    pairs: SegmentPairs, flow: Floats, table: Floats, link_flow: Floats, sweeps: int, enough: float
) -> float:
    """Pass over the pairs until their excess cost is `enough`. Returns the last pass's excess.

    `flow`, by approach, and `link_flow` are updated in place. Pairs of one origin may overlap, so
    what a member can move is read from its approaches at each shift.
    """
    one = np.uint64(1)
    count = len(pairs.fixed)
    link = np.empty((len(link_flow), 4))
    a: Unsigned
    trend = _Trend(np.empty(len(flow)), np.empty(len(link_flow)), np.empty(count))
    for a in range(len(link_flow)):
        link[a, FLOW] = trend.link_flow[a] = link_flow[a]
        link[a, DRIFT] = 0.0
    for i in range(len(flow)):
        trend.flow[i] = flow[i]
    for i in range(count):
        trend.shifted[i] = 0.0
    # Late in a solve few links are in any pair, and to evaluate the others would take most time.
    used = np.empty(len(link_flow), np.uint32)
    listed = 0
    for a in pairs.links:
        if link[a, DRIFT] == 0.0:
            link[a, DRIFT] = 1.0
            used[listed] = a
            listed += 1
    used = used[:listed]
    movable = np.empty(len(pairs.approach_start) // 2)  # by member
    on_side = np.empty((count, 2))  # the flow on each segment when it was last counted, or -1
    agenda = np.empty(count, np.uint32)
    waiting = 0
    excess = 0.0
    for number in range(sweeps):
        whole = number % WHOLE_EVERY == 0
        if whole:
            for a in used:
                _evaluate(table, link, a)
            if number > 0:
                _follow(trend, pairs, flow, table, link, used)
        todo = count if whole else waiting
        waiting = 0
        excess = 0.0
        for place in range(todo):
            p = np.uint64(place) if whole else np.uint64(agenda[place])
            if whole:
                on_side[p, 0] = -1.0
                on_side[p, 1] = -1.0
            low = pairs.link_start[p + p]
            middle = pairs.link_start[p + p + one]
            high = pairs.link_start[p + p + one + one]
            first = 0.0
            second = 0.0
            slope = 0.0
            for i in range(low, middle):
                first += link[pairs.links[i], COST]
                slope += link[pairs.links[i], SLOPE]
            for i in range(middle, high):
                second += link[pairs.links[i], COST]
                slope += link[pairs.links[i], SLOPE]
            difference = pairs.fixed[p] + first - second
            dearer = np.uint64(difference < 0.0)
            sign = -1.0 if dearer else 1.0
            difference = abs(difference)
            noise = _NOISE * (abs(first) + abs(second))
            negligible = _NEGLIGIBLE * enough / todo
            known = on_side[p, dearer]
            if difference <= noise or 0.0 <= known * difference < negligible:
                if known != 0.0:
                    excess += max(known, 0.0) * difference
                    agenda[waiting] = p
                    waiting += 1
                continue

            # Count the members' flow on the dearer side: all, or enough to bear the step easily.
            step = _OVER_RELAXATION * difference / slope
            members = np.uint64(pairs.member_start[p])
            last = np.uint64(pairs.member_start[p + one])
            room = 0.0
            while members < last and (known < 0.0 or room <= _EASILY * step):
                movable[members] = _movable(pairs, flow, members + members + dearer)
                room += movable[members]
                members += one
            if members == last:
                on_side[p, dearer] = room
            if room == 0.0:
                continue
            excess += on_side[p, dearer] * difference
            agenda[waiting] = p
            waiting += 1
            if on_side[p, dearer] * difference < negligible:
                continue

            # The step is halved for as long as it overshoots by more than it gains.
            step = min(step, room)
            change = sign * step
            for attempt in range(_HALVINGS):
                after = _move(table, link, pairs.links, low, middle, high, change) + pairs.fixed[p]
                if sign * after >= -_OVERSHOOT * difference - noise or attempt == _HALVINGS - 1:
                    break
                step /= 2
                change = -sign * step
            on_side[p, dearer] = max(on_side[p, dearer] - step, 0.0)
            if on_side[p, one - dearer] >= 0.0:
                on_side[p, one - dearer] += step
            trend.shifted[p] += sign * step
            share = step / room
            for m in range(np.uint64(pairs.member_start[p]), members):
                member = np.uint64(m)
                if movable[member] > 0.0:
                    _add(pairs, flow, member + member + dearer, -share * movable[member])
                    _add(pairs, flow, member + member + one - dearer, share * movable[member])
        if excess <= enough:
            break
    for a in range(len(link_flow)):
        link_flow[a] = max(link[a, FLOW], 0.0)
    return excess
