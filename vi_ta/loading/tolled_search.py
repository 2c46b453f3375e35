"""The methods' search for routes whose cost is time plus tolls.

A route that is dearer so far may still be worth going on with, if it is earlier. So a vertex keeps
every label that no other beats in both time and toll. Labels are settled in order of their sum.
Times and tolls are in steps, and "link" includes the origin queues.
"""

import heapq
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Index, Ints
from .._util.compiled import inlined, kernel
from .times import Arcs, Origins, Timetable


class Priced(NamedTuple):
    """What a search is asked."""

    toll: Floats  # by arc and departure; none is negative
    limit: Floats  # by pair and departure: the time plus toll to beat


@inlined
def _time(table: Timetable, i: Index, k: int, spent: float) -> float:
    """Link i's time for departure k, once `spent` has gone by."""
    at = table.leave[k] + spent * table.actual
    last = table.time.shape[1] - 1
    s = int(at)
    if s >= last:
        return float(max(table.lag[i], table.time[i, last] - (at - last)))
    return float(table.time[i, s] + (at - s) * (table.time[i, s + 1] - table.time[i, s]))


@kernel
def tolled_routes(
    table: Timetable, arcs: Arcs, origins: Origins, priced: Priced, first: int, last: int
) -> Floats:
    """The cheapest routes, where they are within the limits, from the origins `first` to `last`.

    Each is given as its pair, departure, cost and number of links, and then its links from
    the last to the first.
    """
    found = [0.0 for _ in range(0)]
    newest = np.empty(len(arcs.out_start) - 1, np.int64)  # by vertex: its last settled label
    for o in range(first, last):
        for k in range(len(table.leave)):
            enough = 0.0
            for w in range(origins.low[o], origins.high[o]):
                enough = max(enough, priced.limit[w, k])
            newest[:] = -1
            # A label is its time, toll, arc and parent, and the vertex's label before it.
            labels = [(0.0, 0.0, 0, 0, 0) for _ in range(0)]
            heap = [(np.inf, 0.0, 0.0, 0, 0)]
            for arc in origins.first_arc[origins.first_start[o] : origins.first_start[o + 1]]:
                a = np.int64(arcs.link[arc])
                if arcs.node[arc] != origins.node[o]:
                    time = _time(table, table.gate[a], k, 0.0)
                    time += _time(table, a, k, time)
                    toll = priced.toll[arc, k]
                    heapq.heappush(heap, (time + toll, time, toll, int(arc), -1))
            while heap[0][0] < enough:
                _, time, toll, arc, parent = heapq.heappop(heap)
                u = arcs.head[arc]
                n = newest[u]
                while n >= 0 and not (labels[n][0] <= time and labels[n][1] <= toll):
                    n = labels[n][4]
                if n >= 0:
                    continue
                labels.append((time, toll, arc, parent, newest[u]))
                newest[u] = len(labels) - 1
                for onward in range(arcs.out_start[u], arcs.out_start[u + 1]):
                    a = np.int64(arcs.link[onward])
                    reach = time + (_time(table, a, k, time) if a >= 0 else 0.0)
                    paid = toll + priced.toll[onward, k]
                    n = newest[arcs.head[onward]]
                    beaten = n >= 0 and labels[n][0] <= reach and labels[n][1] <= paid
                    if not beaten and arcs.node[onward] != origins.node[o]:
                        heapq.heappush(heap, (reach + paid, reach, paid, onward, newest[u]))
            for w in range(origins.low[o], origins.high[o]):
                n = newest[origins.sink[w]]
                while n >= 0 and labels[n][4] >= 0:  # the first to be settled is the cheapest
                    n = labels[n][4]
                if n < 0 or labels[n][0] + labels[n][1] >= priced.limit[w, k]:
                    continue
                for value in (float(w), float(k), labels[n][0] + labels[n][1], 0.0):
                    found.append(value)
                length = len(found) - 1
                while n >= 0:
                    if arcs.link[labels[n][2]] >= 0:
                        found.append(float(arcs.link[labels[n][2]]))
                        found[length] += 1
                    n = labels[n][3]
    return np.array(found)


@kernel
def record_starts(found: Floats) -> Ints:
    """The place of each route in what `tolled_routes` or `cheapest_routes` returns."""
    places = np.empty(len(found) // 5, np.int64)
    count = 0
    place = 0
    while place < len(found):
        places[count] = place
        count += 1
        place += int(found[place + 3]) + 4
    return places[:count]
