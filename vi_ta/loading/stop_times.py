"""The times of links whose traffic is stopped now and then, by a signal or a closure.

There a vehicle waits for green even if nobody is ahead of it, and its time jumps when it just misses
one. So the time at a step's start is the mean over the moments of entry within half a step of it.
That keeps vehicles in order, moves smoothly with the flows, and adds up to the true total delay.
The rule is our own. Times are in steps.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.compiled import helper, inlined, kernel
from .cells import Cells
from .node_kernels import BLOCKED, LinkHistory

_ROUNDING = 1e-13  # the relative error of a sum over the steps of a loading


class Stops(NamedTuple):
    """By link that stops and by step, for some steps beyond the end of the loading."""

    inflow: Floats
    service: Floats
    opens: Ints  # the first step from this one on in which the link may be entered
    lag: Floats  # by link
    last_service: Floats  # by link: the rate at which it is served after these steps


def time_stops(cells: Cells, record: LinkHistory, time: Floats) -> None:
    """Set `time`, by link and step, on the links that stop."""
    limits = cells.limits
    links = limits.links[limits.stops]
    lag = cells.layout.lag[links]
    steps = len(record.inflow)
    length = steps + cells.look_ahead(steps)
    table = limits.table(length)
    inflow = np.zeros((len(links), length))
    inflow[:, :steps] = record.inflow[:, links].T
    service = np.ascontiguousarray(table.exit[:length, limits.stops].T)
    # A link that is held back at the end is taken to stay so.
    held = record.service[-1, links] < service[:, steps - 1] * BLOCKED
    service[held] *= BLOCKED
    service[:, :steps] = record.service[:, links].T
    opens = np.where(table.entry[:length, limits.stops].T > 0, np.arange(length), length)
    opens = np.ascontiguousarray(np.minimum.accumulate(opens[:, ::-1], axis=1)[:, ::-1])
    stops = Stops(inflow, service, opens, lag, BLOCKED * cells.layout.capacity[links])
    time[links] = mean_times(stops, steps)


@inlined
def _zero(first: float, last: float) -> float:
    """Where a line crosses zero, as a share of its length; 0 if it does not."""
    return first / (first - last) if first * last < 0 else 0.0


@helper
def _mean_of_max(a0: float, a1: float, b0: float, b1: float) -> float:
    """The mean of max(0, a, b), where the lines a and b run between these values."""
    x, y, z = _zero(a0, a1), _zero(b0, b1), _zero(a0 - b0, a1 - b1)
    low, high = min(x, y, z), max(x, y, z)
    mean = before = 0.0
    for kink in (low, x + y + z - low - high, high, 1.0):
        middle = (before + kink) / 2
        mean += (kink - before) * max(0.0, a0 + middle * (a1 - a0), b0 + middle * (b1 - b0))
        before = kink
    return mean


@kernel
def mean_times(stops: Stops, steps: int) -> Floats:
    """By link, the times at the start of each step and after the last.

    Each half step of entry is cut into the pieces that leave in one step j. Within a piece, the
    moment of leaving is the latest of j, the arrival in free flow, and the vehicle's turn.
    """
    length = stops.inflow.shape[1]
    time = np.zeros((len(stops.lag), steps + 1))
    entered = np.zeros(length + 1)
    gone = np.zeros(length + 1)
    for i in range(len(stops.lag)):
        lag, inflow, service = stops.lag[i], stops.inflow[i], stops.service[i]
        whole = int(lag)
        for s in range(length):
            entered[s + 1] = entered[s] + inflow[s]
            due = entered[s + 1 - whole] - (lag - whole) * inflow[s - whole] if s >= whole else 0.0
            gone[s + 1] = min(due, gone[s] + service[s])
        j = 0
        for half in range(2 * steps + 1):
            s = half // 2
            t, end = half / 2, half / 2 + 0.5
            before = entered[s] - _ROUNDING * entered[length]
            earliest = stops.opens[i, s] + lag
            j = min(max(j, int(max(t + lag, earliest))), length)
            while t < end:
                until, rate = end, stops.last_service[i]
                if j < length:
                    rate = service[j]
                    until = min(end, j + 1 - lag) if rate > 0 else t
                    if before + (end - s) * inflow[s] > gone[j + 1]:
                        passed = gone[j + 1] - before
                        until = min(until, s + passed / inflow[s]) if passed > 0 else t
                if until > t:
                    ahead = before - gone[j]
                    leaves = j + _mean_of_max(
                        max(t + lag, earliest) - j,
                        max(until + lag, earliest) - j,
                        (ahead + (t - s) * inflow[s]) / rate,
                        (ahead + (until - s) * inflow[s]) / rate,
                    )
                    time[i, (half + 1) // 2] += (until - t) * (leaves - (t + until) / 2)
                    t = until
                j += t < end
        time[i, 0] *= 2  # it has only the half step after it
        for s in range(steps + 1):
            time[i, s] = time[i, s] if time[i, s] > lag + 1e-9 else lag
    return time
