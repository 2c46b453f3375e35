"""An edited link table, with the values that follow from the edits worked out again.

`Problem.links` shows free-flow times and whole capacities beside the lengths, speeds, lanes and
types that they came from. A cell that was edited keeps its new value. A cell that was not follows
its sources. Any edit that cannot take effect gets a note.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ints
from ..errors import some
from . import ids, link_table
from .defaults import FILLABLE, TYPE_COLUMNS, defaults_for
from .derivation import Derivation
from .link_table import BY_LANE
from .table import Table
from .units import METRES, METRES_A_SECOND, SECONDS, Units

SOURCES = ("lanes", "length", "free_speed", *TYPE_COLUMNS)  # the columns that others follow
_TIME = "free_flow_time"
_SAME = 1e-9  # values this close differ by rounding alone, as after a trip through a text file
# Other tools' columns, such as TNTP's `speed`, that a problem keeps but takes nothing from.
_LOOKALIKE = re.compile(r"(?!free_speed$|wave_speed$).*speed.*|vdf_.*|travel_time", re.IGNORECASE)
_CLASS_TOLL = re.compile("toll_.+")


class LinkEdit:
    """A new link table beside the old one. `finish` brings it up to date.

    `set_cells` marks, by column, the rows that count as edited even if their value is the same.
    """

    def __init__(
        self,
        old: pd.DataFrame,
        derivation: Derivation,
        new: Table,
        set_cells: Mapping[str, Bools],
        notes: list[str],
    ) -> None:
        link_table.number_links(new)
        place = self.place = _old_rows(old, new)
        self.links = new
        self.notes = notes
        self.is_new = place < 0
        self.old = Table(old, new.source)
        self.before = self.old.take(place)  # a new link's row here means nothing
        self.derivation = derivation
        self.was = derivation.take(place)
        self.edited = {
            column: ~self.is_new & (self.differs(column) | set_cells.get(column, False))
            for column in dict.fromkeys([*new.frame.columns, *old.columns])
            if column in (*SOURCES, *FILLABLE, _TIME)
            or _LOOKALIKE.match(str(column))
            or _CLASS_TOLL.match(str(column))
        }
        self.gave_whole = ~new.blank("link_capacity")
        self.edited["capacity"] = self._edited("capacity") | self.gave_whole

    def finish(
        self, units: Units, capacity_per: str | None, defaults: object, added_as_input: bool
    ) -> Table:
        """The finished table. The other arguments are those that the edit gives anew.

        A new link with a free-flow time is taken to be like a row of `Problem.links`, unless
        `added_as_input`, when it is read as the problem's own input was.
        """
        links, was = self.links, self.was
        link_table.check_capacity_per(capacity_per)
        other_units = units.or_else(was.units) != was.units
        as_input = self._like_the_input(added_as_input)
        self.is_new = self.is_new | as_input
        refilled = self._blank_stale_cells(defaults, other_units)
        per_lane = (as_input & (was.capacity_per == "lane") & (capacity_per is None)) | (
            capacity_per == "lane"
        )
        hourly = (as_input | links.blank("capacity")) & ~self.gave_whole
        stated = units.or_else(was.stated_units)
        link_table.complete(
            links,
            stated if other_units else was.units,
            per_lane,
            was.defaults if defaults is None else defaults,
            self.notes,
            ~(
                self.is_new
                | self._edited(*TYPE_COLUMNS)
                | (defaults is not None)
                | bool(capacity_per)
            ),
        )
        now = links.derivation
        assert now is not None
        now = replace(now, units=now.units.or_else(was.units))
        scale = self._for_the_period(hourly)
        if capacity_per is None:
            self._note_added(per_lane, now)
            for column in BY_LANE:
                self._follow_lanes(column, refilled.get(column, np.zeros(len(links), bool)))
        self._follow_speed(now)
        self._note_idle_columns()
        links.check()

        def kept(past: pd.DataFrame, column: str) -> Bools:
            return ~self.is_new & ~refilled.get(column, np.False_) & (column in past)

        filled = now.filled.reindex(columns=now.filled.columns.union(was.filled.columns))
        for column in filled.columns:
            still = kept(was.filled, column) & self._still_filled(column)
            filled[column] = np.where(still, links.peek(column), filled[column])
        by_lane = now.by_lane.copy()
        for column in BY_LANE if capacity_per is None else ():
            by_lane[column] |= kept(was.by_lane, column) & was.by_lane[column]
        links.derivation = replace(
            now,
            capacity_per=capacity_per or was.capacity_per,
            stated_units=stated if other_units else was.stated_units,
            filled=filled,
            by_lane=by_lane,
            hourly=links.peek("capacity") / scale,
        )
        return links

    def note_linear(self, linear: Bools) -> None:
        """A linear cost reads none of the columns of BPR's function."""
        self._note(
            linear & self._edited("lanes", "capacity", "b", "power") & ~self._edited("slope"),
            "the cost is linear, so lanes, capacity, b and power do not change the travel time",
        )

    def differs(self, column: str) -> Bools:
        tables = self.before, self.links
        if column in TYPE_COLUMNS:
            old, new = (
                np.where(table.blank(column), "", table.frame.get(column, "")) for table in tables
            )
            return np.array([ids.key(a) != ids.key(b) for a, b in zip(old, new, strict=True)])
        return ~np.isclose(self.before.peek(column), self.links.peek(column), _SAME, 0, True)

    def _edited(self, *columns: str) -> Bools:
        untouched = np.zeros(len(self.links), bool)
        return np.any([self.edited.get(column, untouched) for column in columns], axis=0)

    def _still_filled(self, column: str) -> Bools:
        """The cells that the user never gave, and that this edit leaves alone."""
        if column not in self.was.filled:
            return np.zeros(len(self.links), bool)
        value = self.was.hourly if column == "capacity" else self.before.peek(column)
        same: Bools = np.isclose(self.was.filled[column].to_numpy(), value, _SAME, 0)
        return same & ~self.is_new & ~self._edited(column)

    def _like_the_input(self, added_as_input: bool) -> Bools:
        """The rows whose capacity is given as the input's was, and not as in `Problem.links`."""
        links = self.links
        timed = ~links.blank(_TIME)
        if self.was.capacity_per == "lane" and not timed.any():
            # Either the user's own table again, or `Problem.links` without its times.
            wide = ~self.is_new & self.was.by_lane["capacity"].to_numpy()
            wide &= self.before.peek("lanes") > 1
            if wide.any() and self._edited("capacity")[wide].all():
                return np.ones(len(links), bool)
        if not (added_as_input and (self.is_new & timed).any()):
            return self.is_new & ~timed
        own, old = (
            pd.MultiIndex.from_arrays([table.peek(c) for c in (_TIME, "lanes", "capacity")])
            for table in (links, self.old)
        )
        copied: Bools = own.isin(old)
        states_times = ~self.derivation.fills(_TIME).all()
        return self.is_new & (~timed | (states_times & ~copied))

    def _blank_stale_cells(self, defaults: object, other_units: bool) -> dict[str, Bools]:
        """Empty the cells whose sources have changed. Returns all that are to be filled anew."""
        offered = {} if defaults is None else defaults_for(self.links, defaults, [])
        retyped = self._edited(*TYPE_COLUMNS)
        stale = {
            column: self._still_filled(column) & (retyped | ~np.isnan(offered.get(column, np.nan)))
            for column in self.was.filled.columns
        }
        moved = self._edited("length", "free_speed") | stale.get("free_speed", False) | other_units
        stale[_TIME] = self._still_filled(_TIME) & moved
        for column, rows in stale.items():
            if rows.any():
                self.links.frame[column] = self.links.frame[column].mask(rows)
        return {column: self.links.blank(column) for column in (*stale, *BY_LANE)}

    def _for_the_period(self, hourly: Bools) -> Floats:
        """Give these rows' capacity the factor that the reader gave, and return every factor."""
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = self.old.peek("capacity") / self.derivation.hourly
            own = self.before.peek("capacity") / self.was.hourly
        usual = pd.Series(factors[np.isfinite(factors)].round(9)).mode()
        known = np.isfinite(own) & (self.place >= 0)
        scale: Floats = np.where(known, own, usual.iloc[0] if len(usual) else 1.0)
        if (rows := hourly & (scale != 1) & ~self.links.blank("capacity")).any():
            self.links.frame["capacity"] *= np.where(rows, scale, 1.0)
            self._note(
                rows & ~known,
                f"capacity is taken as an hour's, and multiplied by {scale[rows][-1]:g} as on "
                "the other links. To give that of the whole link and period, use link_capacity",
            )
        return scale

    def _note_added(self, per_lane: Bools, now: Derivation) -> None:
        links = self.links
        # Input by the whole link leaves no doubt, if it had links of several lanes itself.
        if self.was.capacity_per == "link" and (self.old.peek("lanes") > 1).any():
            return
        given = self.is_new & (links.peek("lanes") > 1) & ~links.blank("capacity")
        given &= ~now.fills("capacity")
        self._note(
            given & per_lane & now.by_lane["capacity"].to_numpy(),
            "capacity is taken as that of a lane, as in the problem's input. To give that of the "
            "whole link, use link_capacity",
        )
        self._note(
            given & ~per_lane & ~self.gave_whole & ~self.is_new.all(),
            "capacity is taken as that of the whole link, as in problem.links, and is not "
            "multiplied by lanes",
        )

    def _follow_lanes(self, column: str, refilled: Bools) -> None:
        """Each lane keeps what it had, unless the column itself was edited."""
        links = self.links
        by_lane = self.was.by_lane[column].to_numpy()
        old, new = (table.peek("lanes") for table in (self.before, links))
        old, new = (np.where(np.isnan(lanes) & by_lane, 1.0, lanes) for lanes in (old, new))
        rows = ~self.is_new & (old != new) & ~np.isnan(new)
        rows &= self._edited("lanes") | ~np.isnan(old)
        if column == "capacity":
            links.flag(rows & (new == 0), "lanes", "a link needs a lane; to close it, remove it")
            self._note(rows & links.blank(column), "lanes has changed, but there is no capacity")
        if not (rows := rows & ~refilled & ~links.blank(column)).any():
            return
        links.numbers("lanes", np.nan, rows=rows)
        ratio = np.divide(new, old, out=np.full(len(links), np.nan), where=old > 0)
        self._note(
            rows & np.isnan(ratio) & ~self._edited(column),
            f"there was no number of lanes before, so {column} stays as it was",
        )
        followed = self._follow(column, "lanes", rows, ratio)
        self._note(
            followed & ~by_lane,
            f"{column} was given for the whole link, and now changes in proportion to lanes",
        )

    def _follow_speed(self, now: Derivation) -> None:
        """A time that the link states changes as length over speed does."""
        old, new = (table.peek("free_speed") for table in (self.before, self.links))
        lengthened = self._edited("length") & ~self.before.blank("length")
        rows = lengthened | ~np.isclose(old, new, _SAME, 0, equal_nan=True)
        rows &= ~self.is_new & ~now.fills(_TIME) & ~(np.isnan(new) & ~np.isnan(old))
        if not rows.any():
            return
        self.links.numbers("free_speed", np.nan, rows=rows & (old > 0), positive=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            old_length, length = (table.peek("length") for table in (self.before, self.links))
            ratio = np.where(lengthened, length / old_length, 1.0) * old / new
        for sizes, before, after, power in (
            (METRES, self.was.units.length, now.units.length, 1),
            (METRES_A_SECOND, self.was.units.speed, now.units.speed, -1),
            (SECONDS, self.was.units.time, now.units.time, -1),
        ):
            ratio *= (sizes[after] / sizes[before]) ** power if before and after else 1.0
        ratio[~np.isfinite(ratio)] = np.nan
        self._note(
            rows & np.isnan(ratio) & ~self._edited(_TIME),
            "length or free_speed has changed, but the time did not come from them and stays as it "
            "was. To change it, set free_flow_time",
        )
        followed = self._follow(_TIME, "length over free_speed", rows, ratio)
        self._note(
            followed & ~np.isclose(ratio, 1, _SAME, 0),
            "free_flow_time was given, and now changes in proportion to length over free_speed",
        )

    def _follow(self, column: str, source: str, rows: Bools, ratio: Floats) -> Bools:
        """Multiply the cells that were not edited by `ratio`, and return which those are."""
        value = self.links.numbers(column, np.nan, infinite=True)
        implied = self.before.peek(column) * ratio
        rows = rows & ~np.isnan(implied)
        self._note(
            rows & self._edited(column) & ~np.isclose(value, implied, 1e-6, 0),
            f"both {column} and {source} have changed. The new {column} is used as it stands"
            + ", for the whole link" * (column in BY_LANE),
        )
        rows &= ~self._edited(column)
        self.links.frame[column] = np.where(rows, implied, value)
        return rows

    def _note_idle_columns(self) -> None:
        for column in filter(_LOOKALIKE.fullmatch, map(str, self.old.frame.columns)):
            self._note(
                self._edited(column) & ~self.links.blank(column),
                f"{column} has changed, but is not used. A link's time comes from free_flow_time, "
                "capacity, b and power",
            )
        for column in filter(_CLASS_TOLL.fullmatch, map(str, self.links.frame.columns)):
            self._note(
                self._edited("toll") & ~self._edited(column) & ~self.links.blank(column),
                f"toll has changed, but {column} stays, and is what its class pays",
            )

    def _note(self, rows: Bools, text: str) -> None:
        if rows.any():
            names = some(self.links.frame["link_id"].to_numpy()[rows], int(rows.sum()), 5)
            self.notes.append(f"On link{'s' * int(rows.sum() > 1)} {names}, {text}.")


def _old_rows(old: pd.DataFrame, new: Table) -> Ints:
    """Each link's row in the old table, or -1. One that has moved both its ends is a new link."""
    place = ids.find(old["link_id"].to_numpy(), new.unique_ids("link_id"))
    stays = np.zeros(len(new), bool)
    for end in ("from_node_id", "to_node_id"):
        first = ids.first_places(np.append(old[end].to_numpy()[place], new.ids(end)))
        stays |= first[: len(new)] == first[len(new) :]
    return np.where(stays, place, -1)
