"""When each class's vehicles depart and read the links, and the tolls that they meet by the clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..problem import Problem, ids
from ..problem.fares import EntryCosts, Sampling
from .cells import Cells

TravelTime = str | Mapping[object, str]
_TRAVEL_TIMES = ("actual", "instantaneous")
_READ_AT = ("start", "end", "mean")


class Timing(NamedTuple):
    """How one class is timed. Only classes that have demand have one."""

    user_class: int
    pairs: slice
    travel_time: str
    read_at: str
    reading: Sampling

    @property
    def leads(self) -> bool:
        """Whether a vehicle stands for the departures of the step after it, not the step before."""
        return self.read_at == "start" or (self.read_at == "mean" and not self.reading.actual)

    def every_step(self, cells: Cells) -> Timing:
        """With a vehicle for each step of an interval."""
        steps = np.arange(cells.departures.count * cells.per_interval, dtype=float) + (
            not self.leads
        )
        leave = steps.reshape(-1, cells.per_interval)
        return self._replace(reading=Sampling(leave, self.reading.actual))


def class_timings(cells: Cells, travel_time: TravelTime, read_at: str | None) -> list[Timing]:
    """Signals make times swing within a cycle, so that no one vehicle can stand for an interval."""
    if read_at is not None and read_at not in _READ_AT:
        raise unknown("read_at", read_at, _READ_AT)
    by_class = _by_class(cells.problem, travel_time)
    edges = np.searchsorted(cells.problem.pairs.user_class, np.arange(len(by_class) + 1)).tolist()
    timings = []
    for user_class, kind in enumerate(by_class):
        actual = kind == "actual"
        own = read_at or ("mean" if cells.has_signals else "end" if actual else "start")
        leave = cells.per_interval * (np.arange(cells.departures.count) + float(own == "end"))
        pairs = slice(*edges[user_class : user_class + 2])
        timing = Timing(user_class, pairs, kind, own, Sampling(leave[:, None], actual))
        if pairs.stop > pairs.start:
            timings.append(timing.every_step(cells) if own == "mean" else timing)
    return timings


def _by_class(problem: Problem, travel_time: TravelTime) -> list[str]:
    classes = problem.user_classes
    keys = [ids.key(name) for name in classes.ids]
    if not isinstance(travel_time, Mapping):
        given = dict.fromkeys(keys, travel_time)
    elif classes.named:
        given = {ids.key(name): kind for name, kind in travel_time.items()}
    else:
        raise InputError("travel_time is given by class, but the problem has no class table.")
    for key, kind in given.items():
        if key not in keys:
            raise unknown("class in travel_time:", key, keys)
        if not isinstance(kind, str) or kind not in _TRAVEL_TIMES:
            raise unknown("travel time", kind, _TRAVEL_TIMES)
    return [given.get(key, "actual") for key in keys]


def tolls_by_time(cells: Cells, timing: Timing) -> EntryCosts | None:
    """What the table `changes` adds to the class's usual tolls, in steps; None if nothing.

    A vehicle stands for a step's departures, so it pays the mean toll of a step. Costs then stay
    continuous in the moment of entry, without which an equilibrium need not exist.
    """
    changes = cells.problem.timed_changes
    if changes is None:
        return None
    tolling = np.nan_to_num(changes.extra_cost[timing.user_class]) != 0
    if not tolling.any():
        return None
    tolled = np.unique(changes.link[tolling])
    row = np.full(len(cells.layout.lag), -1)
    row[tolled] = np.arange(len(tolled))
    # A window may last "for ever". The table ends with the last change that any trip could meet.
    edges = np.append(changes.start[tolling], changes.end[tolling]) - cells.departures.begin
    edges /= cells.step
    steps = int(edges[edges < cells.steps + cells.layout.lag.sum()].max(initial=0)) + 3
    moments = cells.times(steps + 1) - cells.step * (not timing.leads)
    on_rows = replace(changes, link=row[changes.link])
    extra = on_rows.extra_by_step(moments, len(tolled), timing.user_class)
    return EntryCosts(row, np.ascontiguousarray(extra.T) * (cells.seconds / cells.step))
