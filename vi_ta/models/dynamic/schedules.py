"""When travellers may depart and wish to arrive, and what it costs them to miss that time."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..._util.arrays import Bools, Floats, Ints
from ...errors import InputError
from ...problem import Problem
from ...problem.fares import ArrivalCost
from ...problem.path_table import read_path_rows
from ...problem.table import Table
from ...problem.timing import MAX_ENTRIES, Departures
from .schedule_costs import LinearScheduleCost, ScheduleCost

# The columns of a path table that say whose flow it is, within an OD pair.
GROUP_COLUMNS = ("window_start", "window_end", "arrival_time")
_SAME_TIME = 1e-6  # the share of an interval within which two times are the same
_COARSE = 0.1  # the share of mean cost from which the intervals' error would mislead a planner
_GRID = 20_001  # arrival times at which a schedule cost is searched for a dip: one or two a second
_WEEK = 7 * 86400.0  # seconds early or late, up to which a linear schedule cost is tabled


class Schedules:
    """The demand as groups: the rows of an OD pair that have one window and one arrival time.

    Arrays are by pair and group, or by pair, group and interval. A pair that has fewer groups than
    another is filled up with empty ones. Times are in seconds.

    Attributes
    ----------
    volume : ndarray
        The vehicles of each group.
    window_start, window_end, arrival_time : ndarray
    open : ndarray of bool
        Whether the group may depart in the interval.
    ahead : ndarray
        The time from the interval's end until the group wishes to arrive.
    """

    def __init__(self, problem: Problem, departures: Departures, cost: ScheduleCost) -> None:
        self.problem = problem
        self.departures = departures
        self.cost = cost

        rows = np.flatnonzero(problem.pairs.of_row >= 0)
        table = Table.of(problem.demand, "demand").take(rows)
        if "arrival_time" not in table:
            raise InputError(
                f"{table.lacks('arrival_time')} To choose a departure time, each row needs the "
                "second at which its travellers wish to arrive."
            )
        times = [table.numbers(name) for name in ("start_time", "end_time", "arrival_time")]
        table.check()
        keys = np.column_stack([problem.pairs.of_row[rows], *times])
        keys, group = np.unique(keys, axis=0, return_inverse=True)
        pair = keys[:, 0].astype(np.int64)
        place = np.arange(len(keys)) - np.searchsorted(pair, pair)
        shape = len(problem.pairs), int(place.max()) + 1
        if shape[0] * shape[1] * departures.count > MAX_ENTRIES:
            raise InputError(
                f"{shape[0]:,} OD pairs, up to {shape[1]:,} rows a pair and {departures.count:,} "
                "intervals are too many choices. Choose a longer interval, or merge rows."
            )
        filled = np.zeros((4, *shape))
        filled[:3, pair, place] = keys[:, 1:].T
        filled[3, pair, place] = np.bincount(group.ravel(), table.numbers("volume"))
        self.window_start, self.window_end, self.arrival_time, self.volume = filled
        self.ahead = self.arrival_time[..., None] - (departures.starts + departures.interval)
        self.open, self.notes = self._open_intervals()

    def coarseness(self, mean_cost: float) -> tuple[str, ...]:
        """A note if the intervals are too long for the peak, as they may be in a long window.

        A peak must begin and end with an interval, and one more interval of Vickrey's peak adds
        early * late / (early + late) times its length to everyone's cost. Those two rates are read
        from the schedule cost, one interval from the wished time.
        """
        interval = self.departures.interval
        early, on_time, late = self.cost(np.array([-interval, 0.0, interval]))
        early, late = max(early - on_time, 0.0), max(late - on_time, 0.0)
        error = early * late / (early + late or 1.0)
        if not error > _COARSE * mean_cost:
            return ()
        return (
            f"With intervals of {interval:g} s, costs may be off by {error:.0f} s, against a mean "
            f"of {mean_cost:.0f} s, and a short peak may show no queue at all. Give a shorter "
            "interval, or narrow the demand's windows.",
        )

    def _open_intervals(self) -> tuple[Bools, tuple[str, ...]]:
        """Those that lie within the window; failing any, the one that holds most of it."""
        starts = self.departures.starts
        interval = self.departures.interval
        first = np.maximum(self.window_start[..., None], starts)
        covered = (np.minimum(self.window_end[..., None], starts + interval) - first) / interval
        whole = covered > 1 - _SAME_TIME
        narrow = ~whole.any(axis=2) & (self.volume > 0)
        notes = []
        if ((covered > _SAME_TIME) & ~whole)[~narrow].any():
            notes.append(
                f"Some demand windows start or end inside a {interval:g} s interval; their "
                "travellers choose among the intervals that lie wholly within the window."
            )
        if narrow.any():
            notes.append(
                f"{narrow.sum()} demand windows hold no whole {interval:g} s interval; their "
                "travellers depart in the interval that holds most of the window."
            )
        whole[narrow, covered[narrow].argmax(axis=1)] = True
        return whole, tuple(notes)

    def penalty(self, time: Floats, pair: Ints | slice = slice(None)) -> Floats:
        """By group too: the schedule cost of travel times, which are by row and interval."""
        return self.cost(time[:, None] - self.ahead[pair])

    @cached_property
    def _envelope(self) -> tuple[Floats, Floats]:
        """Some latenesses, and the least of lateness plus its cost from each of them on."""
        reach = self.departures.end - self.departures.begin + np.abs(self.ahead[self.open]).max()
        lateness = np.linspace(-self.ahead[self.open].max(), reach, _GRID)
        return lateness, np.minimum.accumulate((lateness + self.cost(lateness))[::-1])[::-1]

    @property
    def rewards_delay(self) -> bool:
        """Whether a slower trip can cost less, since a second early costs more than a second's travel."""
        if isinstance(self.cost, LinearScheduleCost):
            return False
        lateness, least = self._envelope
        return bool((least < lateness + self.cost(lateness)).any())

    def tabled(self, step: float) -> ArrivalCost:
        """The schedule cost in steps, as a search reads it."""
        linear = isinstance(self.cost, LinearScheduleCost)
        lateness = np.array([-_WEEK, -1.0, 0.0, 1.0, _WEEK]) if linear else self._envelope[0]
        return ArrivalCost(lateness / step, self.cost(lateness) / step)

    def least_from(self, time: Floats, ahead: Floats) -> Floats:
        """The least time plus schedule cost of any trip that takes this `time` or longer."""
        cost = time + self.cost(time - ahead)
        if isinstance(self.cost, LinearScheduleCost):
            return cost
        lateness, least = self._envelope
        later = np.append(least, np.inf)[np.searchsorted(lateness, time - ahead)]
        return np.minimum(cost, later + ahead)

    def time_at(self, cost: Floats) -> Floats:
        """By pair and interval: the travel time below which some group pays less than its `cost`."""
        spare = cost[..., None] - self.ahead
        if isinstance(rates := self.cost, LinearScheduleCost):
            late = np.minimum(spare / (1 - rates.early), spare / (1 + rates.late))
        else:
            lateness, least = self._envelope
            late = np.minimum(np.append(lateness, np.inf)[np.searchsorted(least, spare)], spare)
        return np.where(self.open, late + self.ahead, 0.0).max(axis=1).clip(min=0.0)

    def least(self, costs: Floats) -> Floats:
        """By pair and group, the least of its costs over its window; 0 for an empty group."""
        least = costs.min(axis=2, where=self.open, initial=np.inf)
        return np.where(self.volume > 0, least, 0.0)

    def labels(self, pair: Ints, group: Ints) -> dict[str, Any]:
        """The columns that name these groups in a path table."""
        return {name: getattr(self, name)[pair, group] for name in GROUP_COLUMNS}

    def name(self, pair: int, group: int) -> str:
        """A group, in a message."""
        start, end, arrival = (getattr(self, name)[pair, group] for name in GROUP_COLUMNS)
        return f"{self.problem.pair_name(pair)} ({start:g} to {end:g} s, due at {arrival:g} s)"

    def spread(self, table: Table, flow: Floats) -> Floats:
        """The flows in the rows of a path table, by row, group and interval.

        A row belongs to the group of its pair that agrees with those of `GROUP_COLUMNS` that it
        has. If several do, it is the one whose window holds the row's departures. A pair with one
        group needs none of these columns.
        """
        problem = self.problem
        by_interval = self.departures.spread(table, flow)
        listed = read_path_rows(table, problem.source.network, problem.user_classes)
        pair = problem.pairs.find(listed.user_class, listed.origin, listed.destination)
        fits = self.volume[pair] > 0
        choice = (fits.sum(axis=1) > 1) & (pair >= 0) & (flow != 0)
        for name in GROUP_COLUMNS:
            given = table.numbers(name, np.nan)[:, None]
            apart = np.abs(getattr(self, name)[pair] - given)
            fits &= ~(choice[:, None] & (apart > _SAME_TIME * self.departures.interval))
        within = fits & (self.open[pair] | (by_interval == 0)[:, None]).all(axis=2)
        fits = np.where(within.any(axis=1, keepdims=True), within, fits)
        columns = ", ".join(GROUP_COLUMNS)
        cause = f"no demand row of this OD pair has this row's {columns}"
        table.flag(choice & ~fits.any(axis=1), "start_time", cause)
        cause = f"this flow fits several demand rows of its OD pair; add the columns {columns}"
        table.flag(choice & (within.sum(axis=1) > 1), "start_time", cause)
        spread = np.zeros((len(flow), *self.open.shape[1:]))
        spread[np.arange(len(flow)), fits.argmax(axis=1)] = by_interval
        return spread
