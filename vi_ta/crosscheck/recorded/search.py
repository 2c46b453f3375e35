"""Recorded times by moment of entry, and the quickest routes by those times.

The search is A* over links, once for each trip. It is exact, since times are first-in first-out and
no link is ever quicker than the bound that guides it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats, Index, Ints, starts, totals
from ..._util.compiled import in_place, inlined


class RecordedTimes(NamedTuple):
    """For each link or queue, a line through the points `start[a]` to `start[a + 1]`."""

    start: Ints
    # Rows of a moment, the time taken then, and the latest exit so far, which nobody can precede.
    points: Floats
    window: float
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

    def at_points(values: Floats, if_empty: Floats) -> Floats:
        return np.concatenate([totals(cell, weight * values, len(used)) / vehicles, if_empty])[
            order
        ]

    moment = at_points(entry, (empty % width + before + 0.5) * window)
    mean = at_points(taken, idle[empty // width])
    earliest = pd.Series(moment + mean).groupby(owner).cummax()
    start = starts(np.bincount(owner, minlength=len(idle)))
    return RecordedTimes(start, np.column_stack([moment, mean, earliest]), window, idle)


class Lists(NamedTuple):
    """A ragged array of links."""

    start: Ints
    links: Ints


class OpenRoads(NamedTuple):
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
    points, low, end = times.points, times.start[link], times.start[link + 1]
    if low == end or entered < points[low, 0]:
        return float(entered + times.idle[link])
    # A busy link has a point in every window, so counting windows finds the place at once.
    high = end
    guess = low + int((entered - points[low, 0]) / times.window)
    if guess + 2 < end and points[guess + 2, 0] > entered:
        high = guess + 2
    if low < guess <= high and points[guess - 1, 0] <= entered:
        low = guess - 1
    while high - low > 1:
        middle = (low + high) // 2
        if points[middle, 0] <= entered:
            low = middle
        else:
            high = middle
    taken = points[low, 1]
    if high < end:
        share = (entered - points[low, 0]) / (points[high, 0] - points[low, 0])
        taken += share * (points[high, 1] - taken)
    return float(max(entered + taken, points[low, 2]))


@in_place
def drive(
    times: RecordedTimes, links: Ints, first: Ints, stop: Ints, queue: Ints, clock: Floats
) -> None:
    """Advance each trip's `clock` through its `queue`, unless that is -1, and `links[first:stop]`."""
    for trip in range(len(clock)):
        if queue[trip] >= 0:
            clock[trip] = _left(times, queue[trip], clock[trip])
        for n in range(first[trip], stop[trip]):
            clock[trip] = _left(times, links[n], clock[trip])


class SearchSpace(NamedTuple):
    """The search's working arrays."""

    key: Floats  # with `item`, a binary heap
    item: Ints
    bound: Floats  # by link: the least time from its entry to the goal
    entered: Floats
    mark: Ints  # 2 n when trip n has reached the link, and 2 n + 1 when it has gone on from it
    came_from: Ints
    is_last: Bools

    @staticmethod
    def of(roads: OpenRoads) -> SearchSpace:
        size = len(roads.head)
        room = size + max(len(roads.after.links), len(roads.before.links))
        return SearchSpace(
            key=np.empty(room),
            item=np.empty(room, np.int64),
            bound=np.empty(size),
            entered=np.empty(size),
            mark=np.full(size, -1),
            came_from=np.empty(size, np.int64),
            is_last=np.zeros(size, bool),
        )


@inlined
def _push(key: Floats, item: Ints, count: int, value: float, link: Index) -> int:
    place = count
    while place > 0 and key[(place - 1) // 2] > value:
        key[place], item[place] = key[(place - 1) // 2], item[(place - 1) // 2]
        place = (place - 1) // 2
    key[place], item[place] = value, link
    return count + 1


@inlined
def _drop_first(key: Floats, item: Ints, count: int) -> int:
    count -= 1
    place, child = 0, 1
    while child < count:
        if child + 1 < count and key[child + 1] < key[child]:
            child += 1
        if key[child] >= key[count]:
            break
        key[place], item[place] = key[child], item[child]
        place, child = child, 2 * child + 1
    key[place], item[place] = key[count], item[count]
    return count


@inlined
def _bound_to(
    roads: OpenRoads, goal: Index, on_link: bool, reach: float, work: SearchSpace
) -> None:
    """Fill in the least time from entering each link to the goal, or `reach` if that is less."""
    key, item, bound = work.key, work.item, work.bound
    for a in range(len(bound)):
        bound[a] = reach
    count = 0
    for n in range(roads.last.start[goal], roads.last.start[goal + 1]):
        a = roads.last.links[n]
        work.is_last[a] = True
        bound[a] = 0.0 if on_link else roads.quickest[a]
        count = _push(key, item, count, bound[a], a)
    while count > 0:
        rest, b = key[0], item[0]
        count = _drop_first(key, item, count)
        if rest <= bound[b]:
            for n in range(roads.before.start[b], roads.before.start[b + 1]):
                a = roads.before.links[n]
                if rest + roads.quickest[a] < bound[a]:
                    bound[a] = rest + roads.quickest[a]
                    count = _push(key, item, count, bound[a], a)


@in_place
def quickest(
    times: RecordedTimes,
    roads: OpenRoads,
    origin: Ints,
    home: Ints,
    goal: Index,
    clock: Floats,
    best: Floats,
    work: SearchSpace,
) -> int:
    """Lower `best` to when each trip could reach the goal. Returns the link by which the last trip
    does, or -1; `work.came_from` leads back from it.

    A place that is a link is left at its exit, with no wait, and is reached at its entry. No route
    comes back to the node `home`, where it would have jumped the queue.
    """
    key, item, bound, entered, mark, came_from, is_last = work
    link_places = len(roads.last.start) - 1 - len(bound)
    reach = 0.0
    for trip in range(len(clock)):
        reach = max(reach, best[trip] - clock[trip])
    _bound_to(roads, goal, bool(goal >= link_places), reach, work)
    final = -1
    for trip in range(len(clock)):
        final, count, place = -1, 0, origin[trip]
        for n in range(roads.first.start[place], roads.first.start[place + 1]):
            a = roads.first.links[n]
            entered[a] = clock[trip]
            if place < link_places:
                entered[a] = _left(times, roads.queue[a], clock[trip])
            mark[a], came_from[a] = 2 * trip, -1
            count = _push(key, item, count, entered[a] + bound[a], a)
        while count > 0 and key[0] < best[trip]:
            a = item[0]
            count = _drop_first(key, item, count)
            if mark[a] > 2 * trip:
                continue
            mark[a] += 1
            left = _left(times, a, entered[a])
            arrival = entered[a] if goal >= link_places else left
            if is_last[a] and arrival < best[trip]:
                best[trip], final = arrival, a
            if roads.head[a] == home[trip]:
                continue
            for n in range(roads.after.start[a], roads.after.start[a + 1]):
                b = roads.after.links[n]
                sooner = mark[b] < 2 * trip or (mark[b] == 2 * trip and left < entered[b])
                if sooner and left + bound[b] < best[trip]:
                    entered[b], mark[b], came_from[b] = left, 2 * trip, a
                    count = _push(key, item, count, left + bound[b], b)
    return final
