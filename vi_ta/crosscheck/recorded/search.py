"""Recorded times by moment of entry, and the quickest routes by those times.

The search is A* over links, once for each trip. It is exact, since times are first-in first-out and
no link is ever quicker than the bound that guides it.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Index, Ints, starts, totals
from ..._util.compiled import inlined, kernel


class RecordedTimes(NamedTuple):
    """For each link or queue, a line through the points `start[a]` to `start[a + 1]`."""

    start: Ints
    moment: Floats
    taken: Floats
    earliest: Floats  # the latest exit of any point so far, before which nobody behind can leave
    idle: Floats  # by link or queue: its time before the first point and after the last


def recorded_times(
    key: Ints, entry: Floats, taken: Floats, weight: Floats, idle: Floats, window: float
) -> RecordedTimes:
    """One point for each window in which vehicles entered: their mean entry and their mean time.
    An empty window beside it has the `idle` time at its middle."""
    place = np.floor(entry / window).astype(np.int64)
    before = int(place.min(initial=0)) - 1
    width = int(place.max(initial=0)) - before + 2
    cell, used = pd.factorize(key.astype(np.int64) * width + (place - before), sort=True)
    empty = np.setdiff1d(np.concatenate([used - 1, used + 1]), used)
    order = np.argsort(np.concatenate([used, empty]))
    owner = (np.concatenate([used, empty]) // width)[order]
    vehicles = totals(cell, weight, len(used))

    def points(values: Floats, if_empty: Floats) -> Floats:
        return np.concatenate([totals(cell, weight * values, len(used)) / vehicles, if_empty])[
            order
        ]

    moment = points(entry, (empty % width + before + 0.5) * window)
    mean = points(taken, idle[empty // width])
    earliest = pd.Series(moment + mean).groupby(owner).cummax().to_numpy(np.float64, copy=True)
    return RecordedTimes(
        starts(np.bincount(owner, minlength=len(idle))), moment, mean, earliest, idle
    )


class Lists(NamedTuple):
    """A ragged array of links."""

    start: Ints
    links: Ints


class Roads(NamedTuple):
    """What a class may drive. A place is a zone, a node or a link."""

    after: Lists  # by link: those that may follow it
    before: Lists
    first: Lists  # by place: the links by which a trip may leave it
    last: Lists  # by place: those by which a trip may reach it
    head: Ints  # by link: its end node
    queue: Ints  # by link: where in `RecordedTimes` the wait to enter it is
    quickest: Floats  # by link: the least time that it ever takes


@inlined
def _left(times: RecordedTimes, link: Index, entered: float) -> float:
    """When a vehicle leaves a link or queue."""
    low, high = times.start[link], times.start[link + 1]
    if low == high or entered < times.moment[low]:
        return float(entered + times.idle[link])
    end = high
    while high - low > 1:
        middle = (low + high) // 2
        if times.moment[middle] <= entered:
            low = middle
        else:
            high = middle
    taken = times.taken[low]
    if high < end:
        share = (entered - times.moment[low]) / (times.moment[high] - times.moment[low])
        taken += share * (times.taken[high] - taken)
    return float(max(entered + taken, times.earliest[low]))


@kernel
def drive(
    times: RecordedTimes, links: Ints, first: Ints, stop: Ints, queue: Ints, clock: Floats
) -> Floats:
    """When each trip ends that sets out at `clock`, waits in `queue` unless that is -1, and drives
    `links[first:stop]`."""
    ends = clock.copy()
    for trip in range(len(clock)):
        if queue[trip] >= 0:
            ends[trip] = _left(times, queue[trip], ends[trip])
        for n in range(first[trip], stop[trip]):
            ends[trip] = _left(times, links[n], ends[trip])
    return ends


@inlined
def _bound_to(roads: Roads, goal: Index, reach: float, bound: Floats) -> None:
    """Fill in the least time from entering each link to the goal, or `reach` if that is less."""
    on_link = goal - (len(roads.last.start) - 1 - len(bound))
    for a in range(len(bound)):
        bound[a] = reach
    heap = [(np.inf, 0)]
    for a in roads.last.links[roads.last.start[goal] : roads.last.start[goal + 1]]:
        bound[a] = 0.0 if on_link >= 0 else roads.quickest[a]
        heapq.heappush(heap, (bound[a], a))
    while heap[0][0] < reach:
        rest, b = heapq.heappop(heap)
        if rest <= bound[b]:
            for n in range(roads.before.start[b], roads.before.start[b + 1]):
                a = roads.before.links[n]
                if rest + roads.quickest[a] < bound[a]:
                    bound[a] = rest + roads.quickest[a]
                    heapq.heappush(heap, (bound[a], a))


@kernel
def quickest(
    times: RecordedTimes,
    roads: Roads,
    origin: Ints,
    home: Ints,
    goal: Index,
    clock: Floats,
    known: Floats,
) -> tuple[Floats, Ints]:
    """When each trip could reach the goal, if sooner than `known`; and the last one's route, backwards.

    A place that is a link is left at its exit, with no wait, and is reached at its entry. No route
    comes back to the node `home`, where it would have jumped the queue.
    """
    size = len(roads.head)
    first_link_place = len(roads.last.start) - 1 - size
    bound = np.empty(size)
    reach = 0.0
    for trip in range(len(clock)):
        reach = max(reach, known[trip] - clock[trip])
    _bound_to(roads, goal, reach, bound)
    is_last = np.zeros(size, np.bool_)
    for a in roads.last.links[roads.last.start[goal] : roads.last.start[goal + 1]]:
        is_last[a] = True
    best = known.copy()
    entered = np.empty(size)
    seen_by = np.full(size, -1)
    came_from = np.empty(size, np.int64)
    final = -1
    for trip in range(len(clock)):
        final = -1
        heap = [(np.inf, 0)]
        place = origin[trip]
        for a in roads.first.links[roads.first.start[place] : roads.first.start[place + 1]]:
            waits = place < first_link_place
            entered[a] = _left(times, roads.queue[a], clock[trip]) if waits else clock[trip]
            seen_by[a], came_from[a] = trip, -1
            heapq.heappush(heap, (entered[a] + bound[a], a))
        while heap[0][0] < best[trip]:
            estimate, a = heapq.heappop(heap)
            if estimate > entered[a] + bound[a]:
                continue
            left = _left(times, a, entered[a])
            arrival = entered[a] if goal >= first_link_place else left
            if is_last[a] and arrival < best[trip]:
                best[trip], final = arrival, a
            if roads.head[a] == home[trip]:
                continue
            for n in range(roads.after.start[a], roads.after.start[a + 1]):
                b = roads.after.links[n]
                if (seen_by[b] != trip or left < entered[b]) and left + bound[b] < best[trip]:
                    entered[b], seen_by[b], came_from[b] = left, trip, a
                    heapq.heappush(heap, (left + bound[b], b))
    route = np.empty(size, np.int64)
    length = 0
    while final >= 0:
        route[length] = final
        length += 1
        final = came_from[final]
    return best, route[:length]
