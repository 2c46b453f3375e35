"""The one period that is read, out of demand that holds several."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import some, unknown
from ..problem import ids
from ..problem.table import Table
from .files import plain_name

COLUMNS = ("period", "time_period", "demand_period", "period_id", "time_of_day", "tod")
_VOLUME_NAMES = ("{}", "volume_{}", "{}_volume", "trips_{}", "{}_trips", "demand_{}", "{}_demand")


@dataclass
class Period:
    """The period to read.

    Attributes
    ----------
    asked
        Its name or number, if the user gave one.
    known_as
        What a settings file calls it: its name, its hours and its number.
    found
        Whether some demand was picked by it.
    """

    asked: str | int | None = None
    known_as: tuple[str, ...] = ()
    found: bool = False

    @property
    def _names(self) -> list[str]:
        names = self.known_as or (() if self.asked is None else (ids.key(self.asked),))
        return [plain_name(name) for name in names if name]

    def among(self, held: Iterable[str], forms: Iterable[str] = ("{}",)) -> str | None:
        """Which of these matrices, columns or labels bears the period's name."""
        by_name = {plain_name(name): name for name in held}
        spelt = (form.format(name) for form in forms for name in self._names)
        picked = next((by_name[name] for name in spelt if name in by_name), None)
        self.found |= picked is not None
        return picked

    def take_column(self, table: Table, notes: list[str]) -> None:
        """In a table with a column of trips for each period, make this one's the volume."""
        # A total of all periods may have been taken for the volume.
        if "volume" in table and plain_name(table.headers["volume"][1]) != "total":
            return
        if column := self.among(table.frame.columns, _VOLUME_NAMES):
            table.rename(column, "volume")
            notes.append(f"{table.source}: the column {column} is read as the volume.")

    def rows_of(self, table: Table, notes: list[str]) -> Table:
        """The rows of this period, in a table that has a column of periods."""
        named = {plain_name(str(column)): column for column in table.frame.columns}
        filled = (named[c] for c in COLUMNS if c in named and not table.blank(named[c]).all())
        if (column := next(filled, None)) is None:
            return table
        labels = np.array([ids.key(cell) for cell in table.frame[column]], object)
        held = list({plain_name(name): name for name in labels[~table.blank(column)]}.values())
        picked = self.among(held)
        # A number may be meant for the links' columns alone, if this file holds but one period.
        lone = len(held) == 1 and str(self.asked).isdigit() and not held[0].isdigit()
        if picked is None and self.asked is not None and not self.known_as and not lone:
            picked = self._by_place(held, table.source)
        if picked is None:
            if len(held) > 1 and "start_time" not in table:
                notes.append(
                    f"{table.source}: the trips of the periods {some(held, len(held))} are added "
                    "up, and assigned as one. To read one period, pass period= (--period)."
                )
            return table
        table.flag(table.blank(column), column, "the field is empty, so the row has no period")
        table.check()
        if len(held) > 1:
            notes.append(
                f"{table.source}: of the periods {some(held, len(held))}, {picked} is read."
            )
        table.drop(column)
        return table.take(np.flatnonzero([plain_name(n) == plain_name(picked) for n in labels]))

    def _by_place(self, held: list[str], source: str) -> str:
        """Periods with names are numbered from 1, in the order in which they first stand."""
        places = {str(place): name for place, name in enumerate(held, 1)}
        if ids.key(self.asked) not in places or any(name.isdigit() for name in held):
            raise unknown(f"period in {source}:", self.asked, held)
        self.found = True
        return places[ids.key(self.asked)]
