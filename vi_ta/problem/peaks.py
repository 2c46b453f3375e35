"""What is lost of the demand's peaks when it is averaged over intervals.

Picture a bottleneck that just carries the averaged demand, in an interval and in its two neighbours.
A model shows no queue there. The queue that the demand as given would form is the *hidden queue*.
It is zero where a window merely starts inside an interval, and a short peak hides nearly all of its
vehicles. The measure and its constants are our own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._util.arrays import Floats, Ints, totals
from .problem import Problem

_PARTS = 8  # into which an interval is cut: a sudden peak then shows with 7/8 of its vehicles
_SMOOTH = 0.02  # of an interval's vehicles: a hidden queue that a smooth peak's very top may form
_CHANCE = 3.0  # standard deviations by which vehicles that are listed one by one may bunch


class Windows(NamedTuple):
    """The rows of a dynamic demand table that are assigned."""

    start: Floats
    end: Floats
    volume: Floats
    pair: Ints

    @classmethod
    def of(cls, problem: Problem) -> Windows:
        rows = np.flatnonzero(problem.pairs.of_row >= 0)
        start, end, volume = (
            problem.demand[["start_time", "end_time", "volume"]].to_numpy(float)[rows].T
        )
        return cls(start, end, volume, problem.pairs.of_row[rows])

    @property
    def span(self) -> float:
        """The seconds from the first departure to the last."""
        return float(self.end.max() - self.start.min())


class HiddenQueue(NamedTuple):
    """The longest, in vehicles, and the start of its interval."""

    vehicles: float
    time: float


def hidden_queue(problem: Problem, windows: Windows, interval: float) -> HiddenQueue | None:
    """Among the trips from any one zone, to any one zone, or in all. None if chance explains it."""
    ends = problem.pairs.origin[windows.pair], problem.pairs.destination[windows.pair]
    first = ((windows.start - windows.start.min()) // interval).astype(np.int64)
    found = []
    for zone in (*ends, 0 * windows.pair):
        group = np.unique(zone, return_inverse=True)[1]
        parts = _departing(windows, group, interval, _PARTS)
        carried = maximum_filter1d(parts.sum(axis=2), 3, axis=1)
        ahead = np.cumsum(parts - carried[..., None] / _PARTS, axis=2)
        queue = (ahead - np.minimum.accumulate(np.minimum(ahead, 0.0), axis=2)).max(axis=2)
        # Each row may be one vehicle that left when it did by chance. The rest of it is meant.
        place = group * queue.shape[1] + first
        variance = totals(place, np.minimum(windows.volume, 1.0) ** 2, queue.size)
        noise = _CHANCE * np.sqrt(variance).reshape(queue.shape) + _SMOOTH * carried
        queue[queue <= noise + 1e-9 * windows.volume.sum()] = 0.0
        worst = int(queue.max(axis=0).argmax())
        found.append(HiddenQueue(float(queue.max()), windows.start.min() + interval * worst))
    return max(found) if max(found).vehicles else None


def busiest_share(windows: Windows, interval: float) -> float:
    """The largest share of all the vehicles that departs in one interval."""
    return float(_departing(windows, 0 * windows.pair, interval, 1).max() / windows.volume.sum())


def _departing(windows: Windows, group: Ints, interval: float, parts: int) -> Floats:
    """Vehicles by group of rows, interval and part of it, from the changes in their rate."""
    groups = int(group.max()) + 1
    count = (int(windows.span // interval) + 2) * parts + 1
    edges = (np.array([windows.start, windows.end]) - windows.start.min()) * (parts / interval)
    change = np.array([[1.0], [-1.0]]) * windows.volume / (edges[1] - edges[0])
    place = (group * count + edges.astype(np.int64)).ravel()
    late = edges % 1
    rate = totals(place, (change * (1 - late)).ravel(), groups * count)
    rate += totals(place + 1, (change * late).ravel(), groups * count)
    return np.cumsum(rate.reshape(groups, count), axis=1)[:, :-1].reshape(groups, -1, parts)
