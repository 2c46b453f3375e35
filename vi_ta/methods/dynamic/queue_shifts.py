"""Route shifts against the point queues of `queue_model`.

One pair at a time, flow moves from each dearer route to the cheapest until the model says that
their costs have met, and the queues take in the change before the next pair looks at them. This
is path-based gradient projection (Jayakrishnan et al., 1994), with queues in place of link costs.

A route is read as its *visits*: the queues that it meets, and when. A visit *imposes* some vehicles
on its queue for each vehicle of the route, and *feels* some multiple of that queue's delay.
"""

from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats, Index, Ints
from ..._util.compiled import helper, in_place, inlined
from ...loading.cells import Layout
from .queue_model import LENGTH, LOADED, NET, SLOPE, Loaded, Queues

# The last axis of `Visits.values`. AHEAD is the queue that the visit meets or, below zero, the
# vehicles that would fit before there is one; RISE is the seconds that each vehicle in it adds.
_STEP, _IMPOSED, _FELT, _AHEAD, _RISE = range(5)
VISIT_VALUES = 5  # the length of that axis
VISITS_A_LINK = 3  # its own queue, its entry queue, and that of the link that blocks it
# A small turn into a full link holds up its link more with every vehicle, until its share reaches
# the fade. Turns up to this many fades are treated so, since one shift can take them below it.
_SMALL_TURN = 2.5
_SMALL_TURN_FELT = 1.3  # a little above 1, which damps shifts between routes that share the link
_CLOSE_ENOUGH = 0.03  # the share of a cost difference that a shift may miss; the model is no better
_TRIALS = 12  # of false position, which mostly needs three


class RouteChoices(NamedTuple):
    """The routes of all pairs, and their flows and costs by path and interval."""

    pair_start: Ints
    start: Ints
    links: Ints
    leave: Floats  # by interval: the step at which its last vehicle departs
    width: int  # of an interval, in steps
    cost: Floats  # in seconds
    trips: Floats
    damping: Floats  # by pair and interval: the seconds charged for each trip that a path gains
    charge: Floats  # by path: the seconds that it has been charged so of late
    reach: float  # the seconds by which an idle route may be dearer, and still be tried


class Visits(NamedTuple):
    """Room for the visits of one pair's routes, and after them those of one shift."""

    queue: Ints
    values: Floats
    first: Ints  # route r has the visits first[r] to first[r + 1]
    path: Ints  # by route
    cost: Floats  # by route
    place: Ints  # by queue: its visit in the shift at hand, or -1


@inlined
def _advance(queues: Queues, q: Index, until: int) -> None:
    """Queues are brought up to date only as far as someone reads them."""
    row = queues.table[q]
    length = row[queues.known[q], LENGTH]
    for s in range(queues.known[q], until):
        length = max(length + row[np.uint64(s), NET], 0.0)
        row[np.uint64(s + 1), LENGTH] = length
    queues.known[q] = until


@inlined
def _join(queues: Queues, q: Index, end: float, width: int, amount: float) -> None:
    """Add `amount` vehicles to queue q, over the `width` steps before `end`."""
    row = queues.table[q]
    first = max(int(end) - width, 0)
    rate = amount / width
    queued = False
    for s in range(first, int(end) + 1):
        now = np.uint64(s)
        row[now, NET] += rate * (min(s + 1.0, end) - max(s, end - width))
        queued |= row[now, LENGTH] + row[now, NET] > 0 or row[np.uint64(s + 1), LENGTH] > 0
    if queued:
        queues.known[q] = min(queues.known[q], first)


@inlined
def _visit(visits: Visits, n: int, q: Index, at: float, imposed: float, felt: float) -> int:
    visits.queue[n] = q
    visits.values[n, _STEP] = at
    visits.values[n, _IMPOSED] = imposed
    visits.values[n, _FELT] = felt
    return n + 1


@inlined
def _is_small_turn(layout: Layout, loaded: Loaded, i: Index, onto: Index, s: int) -> bool:
    demand = loaded.turn_demand[s]
    sending = 0.0
    for t in range(layout.turn_start[i], layout.turn_start[i + 1]):
        sending += demand[t]
    turning = demand[layout.turn_start[i] + layout.out_index[onto]]
    return bool(turning < _SMALL_TURN * layout.fade * sending)


@helper
def _trace(
    layout: Layout, loaded: Loaded, queues: Queues, route: Ints, at: float, visits: Visits, n: int
) -> int:
    """List from place n the visits of a vehicle that departs `at`. Returns where they end."""
    latest = len(loaded.inflow) - 1e-9
    blocker: Index = -1
    for place in range(-1, len(route)):
        i = np.int64(route[place]) if place >= 0 else layout.gate[route[0]]
        q = queues.own[i]
        at = min(at, latest)
        if q < 0:
            at += layout.lag[i]
            blocker = -1
            continue
        if blocker != i and place >= 0:
            # Who enters from a light stream delays others, not himself. Charging him all the same
            # keeps such vehicles from coming faster than the others leave.
            n = _visit(visits, n, q + 1, at, 1.0, 1.0)
        n = _visit(visits, n, q, at, 1.0, 1.0)
        s = int(at)
        at += loaded.time[i, s] + (at - s) * (loaded.time[i, s + 1] - loaded.time[i, s])
        at = min(at, latest)
        s = max(int(at - 0.5), 0)
        onto = np.int64(route[place + 1]) if place + 1 < len(route) else -1
        if onto >= 0 and queues.own[onto] >= 0:
            lost = queues.shortfall[queues.own[onto] // 2, s]
            if lost > 0 and _is_small_turn(layout, loaded, i, onto, s):
                visits.values[n - 1, _IMPOSED] += lost / layout.fade
                visits.values[n - 1, _FELT] = _SMALL_TURN_FELT
        blocker = np.int64(loaded.blocker[s, i])
        if blocker >= 0:
            # The own queue stands for a vehicle with the link's mean turns. This is the rest.
            beyond_mean = (blocker == onto) - np.float64(loaded.blocked_share[s, i])
            n = _visit(visits, n, queues.own[blocker] + 1, at, beyond_mean, 1 + beyond_mean)
    return n


@helper
def _read(queues: Queues, choices: RouteChoices, visits: Visits, route: int, k: int) -> None:
    """Set the route's cost as the model has it now, and what its visits meet."""
    p = visits.path[route]
    cost = choices.cost[p, k] + choices.charge[p]
    for n in range(visits.first[route], visits.first[route + 1]):
        q = visits.queue[n]
        s = int(visits.values[n, _STEP])
        part = visits.values[n, _STEP] - s
        if queues.known[q] <= s:
            _advance(queues, q, s + 1)
        now = queues.table[q, s]
        after = queues.table[q, s + 1]
        length = now[LENGTH] + part * (after[LENGTH] - now[LENGTH])
        loaded = now[LOADED] + part * (after[LOADED] - now[LOADED])
        cost += (length - loaded) * now[SLOPE] * visits.values[n, _FELT]
        visits.values[n, _AHEAD] = length if length > 0 else min(now[NET], 0.0) * choices.width
        visits.values[n, _RISE] = now[SLOPE]
    visits.cost[route] = cost


@helper
def _difference(visits: Visits, cheap: int, dear: int, first: int) -> int:
    """List from `first` on the visits of one route less those of another. Returns their end."""
    values = visits.values
    last = first
    for route, sign in ((cheap, 1.0), (dear, -1.0)):
        for n in range(visits.first[route], visits.first[route + 1]):
            q = visits.queue[n]
            m = visits.place[q]
            if m < 0:
                m = last
                visits.place[q] = m
                last = _visit(visits, m, q, values[n, _STEP], 0.0, 0.0)
                values[m, _AHEAD] = values[n, _AHEAD]
                values[m, _RISE] = values[n, _RISE]
            values[m, _IMPOSED] += sign * values[n, _IMPOSED]
            values[m, _FELT] += sign * values[n, _FELT]
    kept = first
    for m in range(first, last):
        visits.place[visits.queue[m]] = -1
        imposed = values[m, _IMPOSED]
        if imposed != 0:
            # A queue that would widen the difference is left out, which errs toward a short step.
            felt = max(values[m, _FELT] if imposed > 0 else -values[m, _FELT], 0.0)
            values[kept, _AHEAD] = values[m, _AHEAD]
            values[kept, _RISE] = values[m, _RISE] * felt
            kept = _visit(visits, kept, visits.queue[m], values[m, _STEP], imposed, felt)
    return kept


@inlined
def _closed(shift: Floats, damping: float, amount: float) -> float:
    """The seconds by which a shift of `amount` trips narrows the difference in cost."""
    closed = damping * amount
    for n in range(len(shift)):
        ahead = shift[n, _AHEAD]
        grown = max(ahead + amount * shift[n, _IMPOSED], 0.0) - max(ahead, 0.0)
        closed += abs(grown) * shift[n, _RISE]
    return closed


@helper
def _amount(shift: Floats, damping: float, difference: float, trips: float) -> float:
    """The trips, up to all, whose shift closes the `difference`: by the Illinois method."""
    high = min(trips, difference / damping)
    over = _closed(shift, damping, high) - difference
    if over <= _CLOSE_ENOUGH * difference:
        return high
    low = 0.0
    under = difference
    for _ in range(_TRIALS):
        amount = low + (high - low) * under / (under + over)
        miss = _closed(shift, damping, amount) - difference
        if abs(miss) <= _CLOSE_ENOUGH * difference:
            return amount
        if miss > 0:
            high = amount
            over = miss
            under *= 0.5
        else:
            low = amount
            under = -miss
            over *= 0.5
    return low


@inlined
def _open_routes(choices: RouteChoices, visits: Visits, w: int, k: int) -> int:
    """List the pair's paths that are used, or nearly as cheap as those. Returns how many."""
    least = np.inf
    worst = -np.inf
    for p in range(choices.pair_start[w], choices.pair_start[w + 1]):
        least = min(least, choices.cost[p, k])
        worst = max(worst, choices.cost[p, k] if choices.trips[p, k] > 0 else -np.inf)
    count = 0
    for p in range(choices.pair_start[w], choices.pair_start[w + 1]):
        if choices.cost[p, k] <= worst + (worst - least) + choices.reach:
            visits.path[count] = p
            count += 1
    return count


@in_place
def shift_routes(
    layout: Layout, loaded: Loaded, queues: Queues, choices: RouteChoices, visits: Visits, k: int
) -> None:
    """One pass over the pairs in interval k, which changes `trips`, `charge` and the queues."""
    for w in range(len(choices.pair_start) - 1):
        count = _open_routes(choices, visits, w, k)
        if count < 2:
            continue
        best = 0
        for r in range(count):
            p = visits.path[r]
            route = choices.links[choices.start[p] : choices.start[p + 1]]
            at = choices.leave[k]
            visits.first[r + 1] = _trace(layout, loaded, queues, route, at, visits, visits.first[r])
            _read(queues, choices, visits, r, k)
            best = r if visits.cost[r] < visits.cost[best] else best
        first = visits.first[count]
        stale = False
        for r in range(count):
            p = visits.path[r]
            if r == best or choices.trips[p, k] == 0:
                continue
            if stale:
                _read(queues, choices, visits, r, k)
                _read(queues, choices, visits, best, k)
            difference = visits.cost[r] - visits.cost[best]
            if difference <= 0:
                continue
            shift = visits.values[first : _difference(visits, best, r, first)]
            amount = _amount(shift, 2 * choices.damping[w, k], difference, choices.trips[p, k])
            for n in range(len(shift)):
                joining = amount * shift[n, _IMPOSED]
                _join(queues, visits.queue[first + n], shift[n, _STEP], choices.width, joining)
            for path, change in ((p, -amount), (visits.path[best], amount)):
                choices.trips[path, k] += change
                choices.charge[path] += choices.damping[w, k] * change
            stale = True
