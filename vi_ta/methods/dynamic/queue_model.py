"""A loading seen as point queues, which predict how its times answer a shift of routes.

Each link that is delayed or nearly full gets two queues. Its *own* queue holds the vehicles that
wait to leave it. Its *entry* queue holds those who wait, on any link, to turn into it. The second
is what first-in first-out adds: a vehicle that turns into a full link delays everyone on the links
that are held by it. The idea of a point-queue model is Vickrey's (1969); the entry queue is ours.

The model only steers the steps. It changes no cost at a fixed point, so its errors can slow the
method but cannot make an answer wrong. "Link" includes the origin queues, as in `Layout`.
"""

from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats, Ints
from ..._util.compiled import in_place
from ...loading.cells import Layout
from ...loading.traffic import Traffic

# The last axis of `Queues.table`: the net inflow in the step, the length as it starts, that length
# in the loading, and the seconds of delay for each vehicle in the queue.
NET, LENGTH, LOADED, SLOPE = range(4)
_NEARLY_FULL = 0.6  # the share of capacity below which one step's shifts seldom make a queue
_HEADROOM = 0.9  # the share of a link's spare service that is counted on; its rivals want it too
# The least shares of capacity at which an own and an entry queue are taken to be served. A queue
# that all but stands still would otherwise forbid every shift.
_SLOWEST_EXIT = 0.05
_SLOWEST_ENTRY = 0.1  # higher, since several links feed an entry queue
_AT_CAPACITY = 0.99  # a link that holds others back while it admits less than this is full


class Loaded(NamedTuple):
    """A loading's record, by step and link unless said otherwise."""

    inflow: Floats
    outflow: Floats
    service: Floats
    blocker: Ints
    blocked_share: Floats
    turn_demand: Floats  # by step and turn
    time: Floats  # by link and step, in steps


class Queues(NamedTuple):
    """Invariant: before the step `known[q]`, length[s + 1] = max(0, length[s] + net[s])."""

    table: Floats  # by queue and step
    known: Ints
    own: Ints  # by link: its own queue, or -1. Its entry queue is the next.
    shortfall: Floats  # by half the queue and step: the share of capacity lost by links it holds


class Slopes(NamedTuple):
    """How steeply time rises with the queues."""

    seconds: float  # that a step of predicted waiting counts for
    of_full_link: float  # the share of that which a full link adds to the queue upstream of it


def model_queues(
    layout: Layout, traffic: Traffic, time: Floats, slopes: Slopes
) -> tuple[Loaded, Queues]:
    """The model of a loading that has its `turn_demand`. `time` is its own, by link and step."""
    assert traffic.service is not None and traffic.turn_demand is not None
    assert traffic.blocker is not None and traffic.blocked_share is not None
    loaded = Loaded(
        traffic.inflow,
        traffic.outflow,
        traffic.service,
        traffic.blocker,
        traffic.blocked_share,
        traffic.turn_demand,
        time,
    )
    blocking = np.unique(traffic.blocker[traffic.blocker >= 0])
    modelled = traffic.inflow.max(axis=0) > _NEARLY_FULL * layout.capacity
    modelled |= time.max(axis=1) > layout.lag
    modelled |= np.isin(layout.head, layout.tail[blocking])
    modelled[blocking] = True
    links = np.flatnonzero(modelled)
    own = np.full(len(modelled), -1)
    own[links] = 2 * np.arange(len(links))
    steps = len(traffic.inflow)
    queues = Queues(
        np.zeros((2 * len(links), steps + 1, 4)),
        np.full(2 * len(links), steps),
        own,
        np.zeros((len(links), steps)),
    )
    _fill_own(layout, loaded, links, slopes, queues)
    _fill_entries(layout, loaded, links, slopes, queues)
    return loaded, queues


@in_place
def _fill_own(layout: Layout, loaded: Loaded, links: Ints, slopes: Slopes, queues: Queues) -> None:
    """Set the own queues, and add up in each entry queue the vehicles and the flow that it holds."""
    last = len(loaded.inflow) - 1
    for i in links:
        row = queues.table[queues.own[i]]
        lag = int(layout.lag[i] + 0.5)
        for s in range(last + 1):
            left = row[s, LOADED] + loaded.inflow[s, i] - loaded.service[min(s + lag, last), i]
            row[s, NET] = (left if left > 0 else _HEADROOM * left) - row[s, LOADED]
            row[s + 1, LOADED] = max(left, 0.0)
            row[s + 1, LENGTH] = max(left, 0.0)
            leaves = min(max(int(s + loaded.time[i, s] - 0.5), 0), last)
            service = max(loaded.service[leaves, i], _SLOWEST_EXIT * layout.capacity[i])
            row[s, SLOPE] = slopes.seconds / service
            if loaded.blocker[s, i] < 0:
                continue
            ahead = queues.own[loaded.blocker[s, i]]
            share = np.float64(loaded.blocked_share[s, i])
            waiting = max(row[max(s + 1 - lag, 0), LOADED], loaded.outflow[s, i])
            queues.table[ahead + 1, s + 1, LOADED] += share * waiting
            queues.table[ahead + 1, s, SLOPE] += share * loaded.outflow[s, i]
            # What the link would lose if its turn were large enough to hold it fully.
            lost = (1 - loaded.outflow[s, i] / layout.capacity[i]) * max(layout.fade / share, 1.0)
            queues.shortfall[ahead // 2, s] = max(queues.shortfall[ahead // 2, s], min(lost, 1.0))


@in_place
def _fill_entries(
    layout: Layout, loaded: Loaded, links: Ints, slopes: Slopes, queues: Queues
) -> None:
    for i in links:
        row = queues.table[queues.own[i] + 1]
        capacity = layout.capacity[i]
        for s in range(len(loaded.inflow)):
            waiting = row[s + 1, LOADED]
            spare = max(layout.entry_capacity[i] - loaded.inflow[s, i], 0.0)
            row[s, NET] = (waiting if waiting > 0 else -_HEADROOM * spare) - row[s, LOADED]
            row[s + 1, LENGTH] = waiting
            served = row[s, SLOPE] if waiting > 0 else capacity
            row[s, SLOPE] = slopes.seconds / max(served, _SLOWEST_ENTRY * capacity)
            # A queue that has spilled back over several links grows only at its tail.
            if waiting > 0 and loaded.inflow[s, i] < _AT_CAPACITY * capacity:
                queues.table[queues.own[i], s, SLOPE] *= slopes.of_full_link
