"""Changes and signals as the manual states them, for checking a loading. No loader uses this code.

Arrays are by link and step, in vehicles.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Index, Ints
from ..problem import Problem
from .cell_replay import BLOCKED, ROUNDING

_BREACH = 1e-6  # the share of its capacity by which a user's model may exceed a link's limit


class Prospect(NamedTuple):
    """A link that stops, through the steps of a loading and some beyond."""

    service: Floats
    entry: Floats
    last_service: float  # after those


class AuditedLimits:
    """The limits of a problem whose links pass `capacity` in a step, from the second `begin` on."""

    def __init__(self, problem: Problem, capacity: Floats, begin: float, step: float) -> None:
        self._problem = problem
        self._capacity = capacity
        self._begin = begin
        self._step = step
        # By link: the start, end and vehicles a step of its changes, and its greens.
        self._changes: dict[str, dict[int, list[tuple[float, float, float]]]] = {}
        for name in ("capacity", "exit_capacity"):
            self._changes[name] = {}
            if (rows := problem.timed_changes) is not None:
                for a, start, end, value in zip(
                    rows.link.tolist(), rows.start, rows.end, getattr(rows, name), strict=True
                ):
                    if not math.isnan(value):
                        change = start, end, value * step / 3600
                        self._changes[name].setdefault(a, []).append(change)
        self._greens: dict[int, list[tuple[float, float, float]]] = {}
        if (plans := problem.signal_plans) is not None:
            for row in np.flatnonzero(plans.green < plans.cycle):
                green = plans.cycle[row], plans.green_start[row], plans.green[row]
                self._greens.setdefault(int(plans.link[row]), []).append(green)

    def _share(self, start: float, end: float, steps: int) -> Floats:
        """The share of each step that lies between these seconds."""
        opens = self._begin + self._step * np.arange(steps)
        return _whole((np.minimum(end, opens + self._step) - np.maximum(start, opens)) / self._step)

    def _mean(self, name: str, a: Index, steps: int) -> tuple[Floats, Floats]:
        """A link's mean capacity under one column, and the share of each step that it covers."""
        mean, covered = np.zeros((2, steps))
        for start, end, value in self._changes[name].get(int(a), []):
            share = self._share(start, end, steps)
            mean += share * value
            covered += share
        return mean + (1 - _whole(covered)) * self._capacity[a], _whole(covered)

    def _exit(self, a: Index, steps: int) -> Floats:
        limit: Floats = np.minimum(*(self._mean(name, a, steps)[0] for name in self._changes))
        if int(a) not in self._greens:
            return limit
        edges = self._begin + self._step * np.arange(steps + 1)
        green_so_far = np.zeros(steps + 1)
        for cycle, start, green in self._greens[int(a)]:
            cycles = np.arange(edges[0] // cycle - 1, edges[-1] // cycle + 1)
            switches = (start + cycle * cycles)[:, None] + [0, green]
            so_far = green * (np.arange(len(cycles))[:, None] + [0, 1])
            green_so_far += np.interp(edges, switches.ravel(), so_far.ravel())
        return limit * _whole(np.diff(green_so_far) / self._step)

    def _limited(self) -> list[int]:
        return sorted({*self._greens, *(a for rows in self._changes.values() for a in rows)})

    def exit(self, usual: Floats, steps: int) -> Floats:
        """The most that may leave each link and origin queue."""
        limit = np.repeat(usual[:, None], steps, axis=1)
        for a in self._limited():
            limit[a] = self._exit(a, steps)
        return limit

    def restrict_entry(self, supply: Floats, receives_all: bool) -> None:
        """Lower the supply. A link that `receives_all` does so in any step that is partly free."""
        for a in self._changes["capacity"]:
            mean, covered = self._mean("capacity", a, supply.shape[1])
            supply[a] = np.minimum(supply[a], np.where(receives_all & (covered < 1), np.inf, mean))

    def stopping(self) -> Ints:
        """The links that are ever closed to all traffic."""
        closed = (a for by in self._changes.values() for a in by if any(v == 0 for *_, v in by[a]))
        return np.array(sorted({*self._greens, *closed}), np.int64)

    def from_now_on(self, a: Index, service: Floats, beyond: int) -> Prospect:
        """A link's recorded service, and its limits for so many steps after the record."""
        steps = len(service)
        limit = self._exit(a, steps + beyond)
        held = service[-1] < BLOCKED * limit[steps - 1]
        to_come = limit[steps:] * (BLOCKED if held else 1.0)
        entry = self._mean("capacity", a, steps + beyond)[0]
        return Prospect(np.append(service, to_come), entry, BLOCKED * self._capacity[a])

    def breaches(self, inflow: Floats, outflow: Floats) -> list[str]:
        """The first link on which a loading of any kind passes more than a change or signal lets."""
        steps = inflow.shape[1]
        for a in self._limited():
            entry, covered = self._mean("capacity", a, steps)
            leaving = self._exit(a, steps)
            over = np.maximum(
                (inflow[a] - entry) * (covered == 1),
                (outflow[a] - leaving) * (leaving < self._capacity[a]),
            )
            if len(wrong := np.flatnonzero(over > _BREACH * self._capacity[a])):
                return [
                    "the traffic model passes more than the changes or signals allow on link "
                    f"{self._problem.network.link_name(a)}, at "
                    f"{self._begin + self._step * wrong[0]:g} s"
                ]
        return []


def _whole(share: Floats) -> Floats:
    """Shares from 0 to 1, which are those ends if only rounding error says otherwise."""
    return np.where(share < 1e-9, 0.0, np.where(share > 1 - 1e-9, 1.0, share))


def stopped_times(inflow: Floats, link: Prospect, free_time: float, shift: float) -> Floats:
    """The mean time of those who enter within half a step of each step's start.

    One who enters at t leaves in the first step with any service in which he has reached the exit
    and all before him can leave. That moment is linear in t between the cuts that are listed here,
    so the midpoint rule is exact. His place in the count is moved by `shift` rounding errors.
    """
    steps, length = len(inflow), len(link.service)
    edges = np.arange(length + 1.0)
    inflow = np.pad(inflow, (0, length - steps))
    entered = np.append(0.0, inflow.cumsum())
    due = np.interp(edges[1:] - free_time, edges, entered)
    left = [0.0]
    for arrived, served in zip(due.tolist(), link.service.tolist(), strict=True):
        left.append(min(arrived, left[-1] + served))
    gone = np.array(left)
    place = entered + (shift - 1) * ROUNDING * entered[-1]
    rate = np.append(link.service, link.last_service)

    # The cuts: where the step of entry or of leaving changes, and where a queue starts or clears.
    cuts = [np.arange(0, steps + 1, 0.5), edges - free_time, np.interp(gone, place, edges)]
    for back in (0, 1):
        s = np.clip(np.floor(edges - free_time).astype(int) + back, 0, length - 1)
        with np.errstate(all="ignore"):
            surplus = place[s] - gone - rate * (s + free_time - edges)
            cuts.append(s + np.nan_to_num(surplus / (rate - inflow[s])))
    t = np.unique(np.clip(np.concatenate(cuts), 0, steps + 0.5))
    middle = (t[:-1] + t[1:]) / 2

    entering = np.append(np.flatnonzero(link.entry > 0), length)
    ready = np.maximum(middle, entering[np.searchsorted(entering, np.floor(middle))]) + free_time
    count = np.interp(middle, edges, place)
    soonest = np.maximum(np.searchsorted(gone[1:], count), np.minimum(ready, length).astype(int))
    serving = np.flatnonzero(rate > 0)
    j = serving[np.searchsorted(serving, soonest)]
    leaves = np.maximum(ready, j + np.maximum(count - gone[j], 0.0) / rate[j])
    nearest = np.minimum(np.floor(middle + 0.5).astype(int), steps)
    time = np.bincount(nearest, np.diff(t) * (leaves - middle), steps + 1).astype(float)
    time[0] *= 2
    return time
