"""Path flows from one origin, replayed through point queues in continuous time.

Departures are steady between given edges, so every count and every arrival time is piecewise linear,
and is worked out exactly. Nothing here takes the flows for an equilibrium.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats
from .._util.clock import checkpoint
from ..problem.network import Graph
from ..problem.paths import PathSet
from .polylines import Polyline, after_waiting, lower, straightened, waiting_time

_SETTLED = 1e-12  # of the latest arrival: a smaller change in an arrival time is rounding error


class QueueArcs(NamedTuple):
    """The arcs of a network's graph as point queues. Those that are no links have no limit."""

    graph: Graph
    source: int  # the vertex at which all trips start
    free_time: Floats  # in seconds
    capacity: Floats  # in vehicles a second
    open: Bools


class Replay(NamedTuple):
    """Arrivals are by departure time, and the rest by the time of entry to a link."""

    arrival: list[Polyline]  # by path
    entered: dict[int, Polyline]  # by link that has traffic, its count
    wait: dict[int, Polyline]


def replay(
    arcs: QueueArcs, paths: PathSet, turn_time: Floats, rate: Floats, edges: Floats
) -> Replay:
    """Load `rate`, in vehicles a second by path and window. `turn_time` comes before each link.

    Paths that begin alike share those visits. A link's queue is worked out again whenever the
    arrival of one of its visits changes. That ends, since no queue depends on later traffic.
    """
    visits: dict[tuple[int, int], int] = {}  # by the visit before, and the link
    link, turning, leaving, last = [-1], [0.0], [Polyline(edges[[0, -1]], edges[[0, -1]])], []
    before, sent = [0], [np.zeros(len(edges))]
    on_link, onward = defaultdict(list), defaultdict(set)
    for path, counts in enumerate(np.cumsum(rate * np.diff(edges), axis=1)):
        visit = 0
        for place in range(paths.start[path], paths.start[path + 1]):
            a = int(paths.links[place])
            if (visit, a) not in visits:
                visits[visit, a] = len(link)
                on_link[a].append(len(link))
                onward[visit].add(a)
                link.append(a)
                before.append(visit)
                turning.append(turn_time[place])
                leaving.append(leaving[visit].later(turn_time[place] + arcs.free_time[a]))
                sent.append(np.zeros(len(edges)))
            visit = visits[visit, a]
            sent[visit][1:] += counts
        last.append(visit)

    entered: dict[int, Polyline] = {}
    wait: dict[int, Polyline] = {}
    order = sorted(on_link, key=lambda a: max(leaving[visit].y[0] for visit in on_link[a]))
    stale = set(order)
    while stale:
        for a in (a for a in order if a in stale):
            checkpoint()
            stale.remove(a)
            coming = {visit: leaving[before[visit]].later(turning[visit]) for visit in on_link[a]}
            entered[a] = _count([(coming[v], Polyline(edges, sent[v])) for v in coming])
            wait[a] = waiting_time(entered[a], arcs.capacity[a])
            for visit, arrival in coming.items():
                new = after_waiting(arrival, wait[a]).later(arcs.free_time[a])
                old, leaving[visit] = leaving[visit], new
                if max(new.above(old), old.above(new)) > _SETTLED * new.y[-1]:
                    stale |= onward[visit]
    return Replay([leaving[visit] for visit in last], entered, wait)


def _count(streams: list[tuple[Polyline, Polyline]]) -> Polyline:
    """The vehicles that have come by each moment, from each stream's arrival and its departures."""
    parts = []
    for arrival, departed in streams:
        x = np.union1d(arrival.x, departed.x)
        parts.append(Polyline(arrival(x), departed(x)))
    x = np.unique(np.concatenate([part.x for part in parts]))
    return straightened(x, np.sum([part(x) for part in parts], axis=0))


def earliest_arrivals(
    arcs: QueueArcs, wait: dict[int, Polyline], edges: Floats
) -> dict[int, Polyline]:
    """By vertex and departure time, over every route of the network, by correcting labels."""
    graph = arcs.graph
    leaving = defaultdict(list)
    for a in np.flatnonzero(arcs.open).tolist():
        leaving[int(graph.tail[a])].append(a)
    label = {arcs.source: Polyline(edges[[0, -1]], edges[[0, -1]])}
    heap = [(0.0, arcs.source)]
    waiting = {arcs.source}
    while heap:
        checkpoint()
        waiting.remove(v := heapq.heappop(heap)[1])
        for a in leaving[v]:
            new = after_waiting(label[v], wait[a]) if a in wait else label[v]
            new = new.later(arcs.free_time[a])
            old = label.get(w := int(graph.head[a]))
            if old is None or old.above(new) > _SETTLED * new.y[-1]:
                label[w] = new if old is None else lower(old, new)
                if w not in waiting:
                    waiting.add(w)
                    heapq.heappush(heap, (float(label[w].y[[0, -1]].sum()), w))
    return label
