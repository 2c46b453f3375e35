"""Times of day in a table, as seconds."""

from __future__ import annotations

import datetime
import re

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .table import Table

_DAY = 86_400
_CLOCK = re.compile(
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[T ]|(?P<days>\d+) days?,? )?"
    r"(?P<hour>\d{1,3})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
# Few studies of traffic begin before 04:00, or run on beyond 06:00 of the next day.
_DAWN, _LATEST = 4 * 3600, 30 * 3600
_CROWDED = 10_000  # veh/h; five lanes carry no more, and one OD pair seldom fills them
_BRIEF = 180  # a window of more than this many minutes or hours is a rarity


def read_times(table: Table, columns: list[str], dates: bool = True) -> bool:
    """Turn the clock times in these columns into seconds after midnight, and say if there were any.

    With dates, midnight is that of the first day. A plain number beside clock times is a fault,
    since 8 after 07:00 is hardly eight seconds. Without `dates`, so is a date.
    """
    found = {}
    for column in columns:
        if column in table and table.frame[column].dtype.kind not in "biuf":
            codes, cells = pd.factorize(table.frame[column], use_na_sentinel=False)
            found[column] = np.array([_dated_seconds(cell) for cell in cells]).reshape(-1, 2)[codes]
    if all(np.isnan(times).all() for times in found.values()):
        return False
    for column, times in found.items():
        cause = "{} has a date. Give the time of day, as 07:30, or as 25:30 on the second day"
        table.flag(~np.isnan(times[:, 0]) & (not dates), column, cause)
    table.check()
    days = np.concatenate([times[:, 0] for times in found.values()])
    dated = not np.isnan(days).all()
    for column in (column for column in columns if column in table):
        date, seconds = found.get(column, np.full((len(table), 2), np.nan)).T
        if dated:
            seconds = seconds + _DAY * (date - np.nanmin(days))
        like = "2030-05-17 07:30" if dated else "07:30"
        cause = f"{{}} is not a time like {like}, as others in this table are"
        table.flag(np.isnan(seconds) & ~table.blank(column), column, cause)
        table.frame[column] = seconds
    table.check()
    return True


def _dated_seconds(cell: object) -> tuple[float, float]:
    """The number of a cell's day, and its seconds after midnight; NaN for what it lacks."""
    if isinstance(cell, datetime.timedelta):
        return np.nan, cell.total_seconds()
    if isinstance(cell, datetime.datetime):
        cell = cell.replace(tzinfo=None)
    found = _CLOCK.fullmatch(str(cell).strip())
    if not found or not (found["minute"] or found["half"]):
        return np.nan, np.nan
    hour = int(found["hour"])
    if half := found["half"]:
        if hour > 12:
            return np.nan, np.nan
        hour = hour % 12 + 12 * (half.lower() == "p")
    days, minutes, seconds = (float(found[part] or 0) for part in ("days", "minute", "second"))
    try:
        date = datetime.date.fromisoformat(found["date"]).toordinal() if found["date"] else np.nan
    except ValueError:
        return np.nan, np.nan
    return date, days * _DAY + hour * 3600 + minutes * 60 + seconds


def other_readings(start: Floats, end: Floats, volume: Floats) -> list[str]:
    """How windows that are taken as seconds might be meant instead, each with the period it gives.

    A reading is likely if it puts them within one day, and they then begin in its waking hours.
    From midnight on, they must be too crowded for seconds, or be even only on a clock.
    """
    edges = np.array([start, end])
    readings = {"fractions of a day": edges * _DAY, "hours": edges * 3600, "minutes": edges * 60}
    uneven = False
    if (edges % 1 == 0).all() and (edges % 100 < 60).all() and end.max() >= 100:
        clock = edges // 100 * 3600 + edges % 100 * 60
        readings = {"hours and minutes": clock} | readings
        uneven = bool(np.ptp(end - start) > 0 and np.ptp(np.diff(clock, axis=0)) == 0)
    readings = {name: times for name, times in readings.items() if times.max() <= _LATEST}
    likely = [name for name, times in readings.items() if times.min() >= _DAWN]
    crowded = ((volume * 3600 > _CROWDED * (end - start)) & (end - start <= _BRIEF)).any()
    if not likely and (crowded or uneven):
        likely = list(readings)[:2]
    return [
        f"{name} ({_shown(readings[name].min())} to {_shown(readings[name].max())})"
        for name in likely
    ]


def shown(seconds: float) -> str:
    """A moment for a message: in seconds, and beyond the first hour on the clock too."""
    return f"{seconds:g} s" + f" ({_shown(seconds)})" * bool(seconds > 3600)


def _shown(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(seconds / 60), 60))
