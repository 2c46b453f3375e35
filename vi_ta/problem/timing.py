"""Demand over time, cut into departure intervals."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .._util.arrays import Floats
from .._util.options import number
from ..errors import InputError
from .clock import read_times
from .peaks import Windows, busiest_share, hidden_queue
from .problem import Problem
from .table import Table
from .units import SECONDS

MAX_ENTRIES = 50_000_000  # of an array by pair and interval, or by link and step
INTERVALS = 30  # about how many there are, unless the user says: enough to show a peak's shape
MAX_INTERVALS = 5_000  # that are chosen for the user: as many as a loading has steps by default
_ROUTE_CHOICES = 300_000  # pairs times intervals, beyond which an iteration takes seconds
_PEAK_EFFORT = (
    10  # times as many are spent so as not to hide a queue, which would be a wrong answer
)
_PEAK_PARTS = 4  # of the interval that just shows a peak, which costs all its trips as the last
_A_CHANGE = 3  # intervals within the briefest change, so that some drivers choose with it in view
_BUSIEST = 1 / 6  # of all vehicles: with more in one interval, a peak has no shape


class Departures:
    """Equal intervals from the first departure to the last.

    Attributes
    ----------
    interval, hours : float
        The length of an interval, in seconds and in hours.
    starts : ndarray
        Of the intervals, in seconds.
    rate : ndarray
        By pair and interval, in vehicles an hour.
    """

    def __init__(self, problem: Problem, interval: float | None) -> None:
        number("interval", interval)
        start, end, volume, pair = windows = Windows.of(problem)
        self.interval = float(interval or common_length(problem))
        self.begin = float(start.min())
        self.count = whole_above((end.max() - self.begin) / self.interval)
        if self.count * max(len(problem.pairs), len(start)) > MAX_ENTRIES:
            raise InputError(
                f"Intervals of {self.interval:g} s make {self.count:,} of them, for "
                f"{len(problem.pairs):,} OD pairs; that is too many. Choose a longer interval."
            )
        self.hours = self.interval / 3600
        self.starts = self.begin + self.interval * np.arange(self.count)
        self.end = self.begin + self.interval * self.count
        self.rate = np.zeros((len(problem.pairs), self.count))
        covered = self._covered(start, end)
        np.add.at(self.rate, pair, covered * (volume / covered.sum(axis=1) / self.hours)[:, None])
        self.notes: tuple[str, ...] = ()
        if ((covered > 0) & (covered < 1)).any():
            self.notes = (
                f"Some demand windows start or end inside a {self.interval:g} s interval; their "
                "vehicles there are spread over the whole interval.",
            )
            if hidden := hidden_queue(problem, windows, self.interval):
                self.notes += (
                    f"The interval from {hidden.time:g} s flattens a peak of demand, and may hide a "
                    f"queue of about {hidden.vehicles:,.0f} vehicles, so travel times may be far "
                    "too low. Give a shorter `interval` (--interval), or solve the peak alone.",
                )
        if _briefest_change(problem) < self.interval * (1 - 1e-9):
            self.notes += (
                f"Some changes are briefer than the {self.interval:g} s interval, so drivers may "
                "not react to them. Give a shorter `interval` (--interval).",
            )

    def _covered(self, start: Floats, end: Floats) -> Floats:
        """The share of each interval that each window covers."""
        edges = ((np.array([start, end]) - self.begin) / self.interval)[:, :, None]
        edges = np.where(np.abs(edges - edges.round()) < 1e-9, edges.round(), edges)
        first, last = np.clip(edges - np.arange(self.count), 0.0, 1.0)
        return np.asarray(last - first)

    def spread(self, table: Table, flow: Floats) -> Floats:
        """Rows of flows in veh/h, from `start_time` to `end_time` or for one interval."""
        if "start_time" not in table:
            raise InputError(
                f"{table.source}: flows of a dynamic problem need a start_time column."
            )
        read_times(table, ["start_time", "end_time"])
        start = table.numbers("start_time")
        end = table.numbers("end_time", start + self.interval)
        table.flag(end <= start, "end_time", "{} is not after start_time")
        table.check()
        covered = self._covered(start, end)
        outside = (covered.sum(axis=1) < (end - start) / self.interval - 1e-6) & (flow != 0)
        cause = f"flow departs outside the demand's {self.begin:g} to {self.end:g} s"
        table.flag(outside, "start_time", cause)
        return covered * flow[:, None]


def whole_above(value: float) -> int:
    """The ceiling, but for rounding error."""
    return max(math.ceil(value - 1e-9 * max(value, 1)), 1)


def common_measure(values: Floats) -> float:
    """The longest length that divides every value, or 0 if they are not simple fractions."""
    fractions = [Fraction(value).limit_denominator(1000) for value in np.unique(values).tolist()]
    if not np.allclose(np.array(fractions, float), np.unique(values), rtol=1e-9, atol=0):
        return 0.0
    below = math.lcm(*(f.denominator for f in fractions))
    return math.gcd(*(f.numerator * below // f.denominator for f in fractions)) / below


def departure_span(problem: Problem) -> float:
    """The seconds from the first departure to the last."""
    return Windows.of(problem).span


def affordable_intervals(problem: Problem) -> int:
    """How many intervals keep an iteration quick: fewer where pairs or links are very many."""
    return _ROUTE_CHOICES // max(len(problem.pairs), 2 * problem.network.size)


def common_length(
    problem: Problem, multiple_of: float | None = None, count: int = INTERVALS
) -> float:
    """An interval that cuts demand into about `count`, or into more if its peaks need that.

    It is halved while it hides a queue, and twice more; and while it holds much of the demand.
    It is short enough to show the briefest of the problem's changes.
    """
    windows = Windows.of(problem)
    whole = common_measure(np.append(windows.start, windows.end) - windows.start.min())
    quick = affordable_intervals(problem)
    most = min(_PEAK_EFFORT * quick, MAX_INTERVALS, MAX_ENTRIES // len(windows.start) - 1)
    count = max(count, min(math.ceil(_A_CHANGE * windows.span / _briefest_change(problem)), most))
    length = _on_edges(windows.span / count, whole, multiple_of)
    enough = math.inf  # the length that gives a shape to a peak that was hidden
    while (count := 2 * count) <= 2 * most:
        finer = _on_edges(windows.span / min(count, most), whole, multiple_of)
        if finer >= length or windows.span / finer > most * (1 + 1e-9):
            continue
        if not divides(length, whole) and hidden_queue(problem, windows, length):
            enough = finer / _PEAK_PARTS * (1 + 1e-9)
        elif windows.span / finer > quick or (
            length <= enough and busiest_share(windows, length) <= _BUSIEST
        ):
            break
        length = finer
    return length


def _briefest_change(problem: Problem) -> float:
    """In seconds, of those that are not over before the first departure."""
    if (changes := problem.timed_changes) is None:
        return math.inf
    later = changes.end > Windows.of(problem).start.min()
    return float((changes.end - changes.start)[later].min(initial=math.inf))


def _on_edges(aim: float, whole: float, multiple_of: float | None) -> float:
    """A length near `aim`, which divides `whole`, the windows' common measure, if one does."""
    if multiple_of is None:
        # Windows whose edges have only a tiny common measure are not worth following.
        return whole / whole_above(whole / aim) if whole > aim / 8 else aim
    steps = max(round(aim / multiple_of), 1)
    fitting = [n for n in range(1, 2 * steps + 1) if divides(n * multiple_of, whole)]
    fitting = [n for n in fitting if 4 * n >= steps] or [steps]
    return multiple_of * min(fitting, key=lambda n: abs(math.log(n / steps)))


def divides(part: float, whole: float) -> bool:
    """Whether `whole` is a whole number of `part`, but for rounding error."""
    return round(whole / part) >= 1 and math.isclose(
        whole / part, round(whole / part), rel_tol=1e-9
    )


def seconds_a_unit(problem: Problem) -> tuple[float, tuple[str, ...]]:
    """The seconds in the problem's unit of link time, and a note if it states none."""
    if problem.time_unit is None:
        return 1.0, ("The problem states no time_unit; free_flow_time is taken as seconds.",)
    return SECONDS[problem.time_unit], ()
