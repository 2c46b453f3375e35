"""What a problem's changes and signals leave of the links' capacities, step by step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from ..errors import InputError
from ..problem import Problem
from ..problem.clock import shown

_SHUT = 1e-3  # the share of its capacity below which a link's traffic seems to stand still


class LimitTable(NamedTuple):
    """The most vehicles that may enter and leave the limited links, by step and link of these."""

    links: Ints
    entry: Floats
    exit: Floats


class StepLimits:
    """A step that is partly green, or partly within a change, has that share of the capacity.

    Attributes
    ----------
    links : array of int
        Those that have a signal, or a change of capacity.
    stops : array of bool
        For each of them, whether it is ever closed to all traffic.
    cycle : int
        The longest cycle, in steps.
    usual_entry : float or None
        The vehicles that may enter in a step without a change, if that is not the capacity.
    """

    def __init__(self, problem: Problem, capacity: Floats, begin: float, step: float) -> None:
        self._problem = problem
        self._capacity = capacity * step
        self._begin = begin
        self._step = step
        limited, stops = np.zeros((2, len(capacity)), bool)
        self._reopenings = np.zeros(0)
        self.cycle = 0
        if (changes := problem.timed_changes) is not None:
            limited[changes.link[changes.limiting]] = True
            least = np.fmin(changes.capacity, changes.exit_capacity) / 3600
            stops[changes.link[least == 0]] = True
            shut = least < _SHUT * capacity[changes.link]
            self._reopenings = np.ceil((changes.end[shut] - begin) / step)
        if (signals := problem.signal_plans) is not None:
            if (signals.to_link >= 0).any():
                raise InputError(
                    "Signals by turn need the waiting bays that vi_ta.solve, build and check give "
                    "a problem. A model that is made directly takes signals by link only."
                )
            real = signals.green < signals.cycle
            limited[signals.link[real]] = stops[signals.link[real]] = True
            self.cycle = math.ceil(signals.cycle[real].max(initial=0) / step)
        self.links = np.flatnonzero(limited)
        self.stops = stops[self.links]
        self.usual_entry: float | None = None
        self._table = LimitTable(self.links, *np.zeros((2, 0, len(self.links))))

    def reopening(self, steps: int) -> int:
        """The last of these steps in which a closed link opens again, or -1."""
        return int(self._reopenings[self._reopenings < steps].max(initial=-1))

    def table(self, steps: int) -> LimitTable:
        """The limits in at least this many steps."""
        table = self._table
        if len(table.entry) < steps and len(self.links):
            self._table = table = self._tabulated(max(steps, 2 * len(table.entry)))
        return table

    def _tabulated(self, steps: int) -> LimitTable:
        edges = self._begin + self._step * np.arange(steps + 1)
        capacity = self._capacity[self.links]
        through, entering = self._changed(edges, "capacity")
        leaving = np.minimum(through, self._changed(edges, "exit_capacity")[0])
        if self.usual_entry is not None:  # which a step has, unless a change covers all of it
            through = np.where(entering == 1, through, self.usual_entry)
        green = np.ones((steps, len(capacity)))
        if (signals := self._problem.signal_plans) is not None:
            rows = np.flatnonzero(signals.green < signals.cycle)
            column = np.searchsorted(self.links, signals.link[rows])
            cycles, into = np.divmod(
                edges[:, None] - signals.green_start[rows], signals.cycle[rows]
            )
            so_far = cycles * signals.green[rows] + np.minimum(into, signals.green[rows])
            green[:, column] = 0.0
            np.add.at(green.T, column, np.diff(so_far, axis=0).T / self._step)
        return LimitTable(self.links, through, leaving * _snapped(green))

    def _changed(self, edges: Floats, name: str) -> tuple[Floats, Floats]:
        """By step and link: the mean capacity under this column, and the share that it covers."""
        covered, changed = np.zeros((2, len(edges) - 1, len(self.links)))
        if (changes := self._problem.timed_changes) is not None:
            values = getattr(changes, name) * (self._step / 3600)
            for row in np.flatnonzero(~np.isnan(values)):
                window = np.clip(edges, changes.start[row], changes.end[row])
                share = _snapped(np.diff(window) / self._step)
                column = np.searchsorted(self.links, changes.link[row])
                covered[:, column] += share
                changed[:, column] += share * values[row]
        covered = _snapped(covered)
        return changed + (1 - covered) * self._capacity[self.links], covered

    def notes(self, last_departure: float) -> tuple[str, ...]:
        """On greens and changes that the steps cannot show, or that no trip is likely to meet."""
        notes = []
        changes, signals = self._problem.timed_changes, self._problem.signal_plans
        if signals is not None and self.cycle:
            green = signals.green[signals.green < signals.cycle].min()
            if green < self._step * (1 - 1e-9):
                notes.append(
                    f"The step of {self._step:g} s is longer than the shortest green, {green:g} s. "
                    "Such a signal keeps its capacity, but much of the wait at red is lost."
                )
        # A change that begins after the last departure may still catch those under way.
        far = 2 * last_departure - self._begin
        met = changes is None or ((changes.end > self._begin) & (changes.start < far)).any()
        if changes is not None and len(changes.link) and not met:
            notes.append(
                f"Trips depart from {shown(self._begin)} to {shown(last_departure)}, but the "
                f"changes, of which the first starts at {shown(changes.start.min())}, all end "
                "before that or start well after the last departure. Their times are on the "
                "demand's clock."
            )
        return tuple(notes)


def refuse_limits(problem: Problem) -> None:
    """For the formulations that restate the cell equations, with one capacity for each link."""
    changes, signals = problem.timed_changes, problem.signal_plans
    held = {
        "changes": changes is not None and changes.limiting.any(),
        "signals": signals is not None and (signals.green < signals.cycle).any(),
    }
    if names := [name for name, holds in held.items() if holds]:
        raise InputError(
            f"This formulation does not take the problem's {' and '.join(names)}: its program gives "
            "a link one capacity at all times. The equilibria, such as ctm-vi, take them. To solve "
            f"without them, use problem.replace({', '.join(f'{name}=None' for name in names)})."
        )


def _snapped(share: Floats) -> Floats:
    """A light that is red but for rounding error must let nobody through."""
    return np.where(np.abs(share - share.round()) < 1e-9, share.round(), share)
