"""GMNS's windows of days and hours, and its `link_tod.csv` as a table of changes."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats
from ...problem import ids
from ...problem.changes import flag_overlaps
from ...problem.clock import read_times
from ...problem.table import Table
from ...problem.unused import column_note, matters
from ..files import Reading
from ..folder import Folder
from ..tabular import read_table
from .turns import LinkEnds

DAY = 86_400
WINDOW = ("time_day", "timeday_id")
_TIME_DAY = re.compile(r"([01]{8,})_(\d\d):?([0-5]\d)_(\d\d):?([0-5]\d)")
_WEDNESDAY = 3  # in a bitmap from Sunday on. Demand names no day, and is mostly for midweek.
_APPLIED = ("capacity", "lanes", "toll")
_NOT_APPLIED = ("free_speed", "allowed_uses")


class DayWindows(NamedTuple):
    """By row of a table. A window that runs over midnight ends on the second day."""

    start: Floats
    end: Floats
    midweek: Bools


def day_windows(table: Table, folder: Folder, reading: Reading) -> DayWindows:
    """Each row's `time_day`, or its set of times. A row with neither holds at all times."""
    start, end, midweek = (
        np.zeros(len(table)),
        np.full(len(table), DAY, float),
        np.ones(len(table), bool),
    )
    spelt = ~table.blank("time_day")
    unread = np.zeros(len(table), bool)
    for row in np.flatnonzero(spelt):
        if found := _TIME_DAY.fullmatch(str(table.frame["time_day"].iloc[row])):
            hours, minutes = np.array(found.groups()[1:], float).reshape(2, 2).T
            start[row], end[row] = 3600 * hours + 60 * minutes
            midweek[row] = found[1][_WEDNESDAY] == "1"
        unread[row] = not found
    table.flag(unread, "time_day", "{} is not like 01111100_0700_0900")
    if len(named := np.flatnonzero(~spelt & ~table.blank("timeday_id"))):
        place = folder.find("time_set_definitions")
        table.flag(
            ~spelt & ~table.blank("timeday_id") & (place is None),
            "timeday_id",
            "{} needs a time_set_definitions.csv",
        )
        table.check()
        assert place is not None
        sets = read_table(place, reading, ("timeday_id", "wednesday", "start_time", "end_time"))
        sets.require("wednesday")
        naming = table.take(named)
        of_set = naming.lookup("timeday_id", sets.unique_ids("timeday_id"), f"in {sets.source}")
        naming.check()
        for column in ("start_time", "end_time"):
            sets.flag(~np.isnan(sets.peek(column)), column, "{} is not a time like 07:30")
        read_times(sets, ["start_time", "end_time"], dates=False)
        start[named], end[named] = (
            sets.numbers("start_time")[of_set],
            sets.numbers("end_time")[of_set],
        )
        midweek[named] = sets.flags("wednesday", False)[of_set]
        sets.check()
    table.check()
    end[end == DAY - 60] = DAY  # 23:59 is how GMNS's own examples end a day
    return DayWindows(start, np.where(end <= start, end + DAY, end), midweek)


def link_changes(
    links: Table, left_out: set[str], until: float | None, folder: Folder, reading: Reading
) -> pd.DataFrame | None:
    """The changes of the folder's `link_tod`, on every day up to the second `until`.

    A link that gains capacity for a time is given the higher one, and changes for the other times.
    With static demand, `until` is None and the links stay as they are.
    """
    if (place := next(iter(folder.all("link_tod")), None)) is None:
        return None
    table = read_table(place, reading, ("link_id", *WINDOW, *_APPLIED, *_NOT_APPLIED))
    if not len(table):
        return None
    table.require("link_id")
    windows = day_windows(table, folder, reading)
    table.flag(
        table.blank("time_day") & table.blank("timeday_id"), "link_id", "the row has no time_day"
    )
    ends = LinkEnds(links)
    directions = [ends.directions(name) for name in table.ids("link_id")]
    strange = [
        not rows and ids.key(n) not in left_out
        for rows, n in zip(directions, table.ids("link_id"), strict=True)
    ]
    table.flag(np.array(strange), "link_id", "{} is not a link of the network")
    per_lane, lanes = table.numbers("capacity", np.nan), table.numbers("lanes", np.nan)
    toll = table.numbers("toll", np.nan, signed=True)
    table.check()

    row = np.repeat(np.arange(len(table)), [len(rows) for rows in directions])
    link = np.array([a for rows in directions for a in rows], np.int64)
    usual = links.peek("capacity")
    own_lanes = np.where(links.peek("lanes") > 0, links.peek("lanes"), 1.0)[link]
    capacity = np.where(np.isnan(per_lane[row]), usual[link] / own_lanes, per_lane[row])
    capacity *= np.where(np.isnan(lanes[row]), own_lanes, lanes[row])
    capacity[np.isclose(capacity, usual[link], rtol=1e-9)] = np.nan
    rows = pd.DataFrame({"row": row, "link": link, "capacity": capacity, "toll": toll[row]})
    rows = rows[windows.midweek[row]].dropna(subset=["capacity", "toll"], how="all")
    days = int((until or 0) // DAY) + 1
    rows = rows.merge(pd.DataFrame({"day": DAY * np.arange(-1, days)}), how="cross")
    rows["start_time"] = np.maximum(windows.start[rows["row"]] + rows["day"], 0.0)
    rows["end_time"] = windows.end[rows["row"]] + rows["day"]
    rows = rows[rows["end_time"] > 0]
    traced = table.take(rows["row"].to_numpy())
    times = (rows[column].to_numpy() for column in ("link", "start_time", "end_time"))
    link, start, end = times
    for column in ("capacity", "toll"):
        flag_overlaps(traced, "link_id", link, start, end, rows[column].notna().to_numpy())
    traced.check()
    if until is None and (rows["capacity"] > usual[link]).any():
        return None

    folder.taken.add(place)
    reading.notes.append(
        f"{table.source} is read for a Wednesday, which {windows.midweek.sum()} of its {len(table)} "
        "rows cover. To give other changes, pass changes= (--changes)."
    )
    others = [c for c in _NOT_APPLIED if c in table and matters(table, c)]
    reading.notes += column_note(table.source, others, "Only capacity, lanes and toll may change.")
    rows = _at_highest_capacity(rows, links, DAY * (days + 1), reading)
    rows.insert(0, "link_id", ends.link_ids[rows["link"].to_numpy(np.int64)])
    kept = rows[["link_id", "start_time", "end_time", "capacity", "toll"]].dropna(axis=1, how="all")
    return kept.reset_index(drop=True) if len(kept) else None


def _at_highest_capacity(
    rows: pd.DataFrame, links: Table, until: float, reading: Reading
) -> pd.DataFrame:
    """A change can only lower a capacity, so widen the links that gain, and narrow them between."""
    usual = links.peek("capacity")
    highest = usual.copy()
    np.fmax.at(highest, rows["link"].to_numpy(), rows["capacity"].to_numpy())
    if not len(widened := np.flatnonzero(highest > usual)):
        return rows
    between = defaultdict(list)
    for a in widened:
        own = rows[(rows["link"] == a) & rows["capacity"].notna()].sort_values("start_time")
        for start, end in zip([0.0, *own["end_time"]], [*own["start_time"], until], strict=True):
            if end > start:
                for column, value in zip(
                    ("link", "start_time", "end_time", "capacity"),
                    (a, start, end, usual[a]),
                    strict=True,
                ):
                    between[column].append(value)
    links.frame["capacity"] = highest
    reading.notes.append(
        f"{len(widened)} links gain capacity at some times. Each is given its highest capacity, "
        "and a change that lowers it to the usual one at the other times."
    )
    return pd.concat([rows, pd.DataFrame(between)], ignore_index=True)
