"""A user's table, read column by column, with every fault traced to its cell."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ids, Ints
from ..errors import InputError
from . import ids
from .derivation import Derivation

_TRUTH = {"true": True, "t": True, "yes": True, "y": True, "1": True}
_TRUTH |= {"false": False, "f": False, "no": False, "n": False, "0": False}
# A number whose thousands are set apart, once its decimal mark is a point.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,' \u00a0\u202f\u2019]\d{3})+(\.\d*)?")


@dataclass
class Table:
    """A DataFrame and where it came from.

    Faults are gathered by `flag` and raised together by `check`, so that one run shows all
    that is wrong with a file.

    Attributes
    ----------
    frame
        The cells; text if they come from a file.
    source
        The file's path, or the table's name.
    lines
        Each row's line in the file.
    headers
        For a column, its number in the file (one, or one a row) and its name there.
    decimal
        The decimal mark of numbers in text.
    grouped
        Whether numbers in text may have thousands marks.
    line_word
        What the file's rows are called in messages.
    derivation
        Of a link table whose times and capacities have been worked out: how that was done.
    """

    frame: pd.DataFrame
    source: str
    lines: Ints | None = None
    headers: Mapping[str, tuple[int | Ints, str]] = field(default_factory=dict)
    decimal: str = "."
    grouped: bool = False
    line_word: str = "line"
    faults: list[str] = field(default_factory=list)
    derivation: Derivation | None = None

    @staticmethod
    def of(data: object, name: str) -> Table:
        """The table behind an argument: a Table, a DataFrame, or what makes a DataFrame."""
        if isinstance(data, Table):
            return replace(data, frame=data.frame.copy(), faults=[])
        try:
            frame = pd.DataFrame(data).copy()  # type: ignore[call-overload]
        except (ValueError, TypeError) as error:
            raise InputError(
                f"`{name}` must be a DataFrame, not {type(data).__name__} ({error}). "
                "To read files, use vi_ta.read."
            ) from None
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{name} table: two columns are named {twice!r}.")
        return Table(frame, f"{name} table")

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def take(self, rows: Ints) -> Table:
        """These rows, each still traced to its line."""
        headers = {
            name: (number if isinstance(number, int) else number[rows], title)
            for name, (number, title) in self.headers.items()
        }
        lines = None if self.lines is None else self.lines[rows]
        derivation = self.derivation and self.derivation.take(rows)
        frame = self.frame.iloc[rows].copy()
        return replace(self, frame=frame, lines=lines, headers=headers, derivation=derivation)

    def row_name(self, row: int) -> str:
        if self.lines is None:
            return f"row {self.frame.index[row]}"
        return f"{self.line_word} {self.lines[row]}"

    def rename(self, theirs: str, ours: str) -> None:
        """Give a column our name, in place of any that had it. Messages keep the file's."""
        self.frame = self.frame.drop(columns=ours, errors="ignore").rename(columns={theirs: ours})
        if theirs in self.headers:
            self.headers = {**self.headers, ours: self.headers[theirs]}

    def drop(self, *columns: str) -> None:
        self.frame = self.frame.drop(columns=list(columns), errors="ignore")

    def where(self, row: int, column: str) -> str:
        if column in self.headers:
            number, title = self.headers[column]
            column = f"{number if isinstance(number, int) else number[row]} ({title})"
        return f"{self.source}, {self.row_name(row)}, column {column}"

    def flag(self, bad: Bools, column: str, cause: str | Callable[[int], str]) -> None:
        """Record a fault at the first bad row. `{}` in the cause stands for the cell."""
        rows = np.flatnonzero(bad)
        if len(rows) == 0:
            return
        row = int(rows[0])
        if callable(cause):
            cause = cause(row)
        elif "{}" in cause:
            cause = cause.replace("{}", repr(str(self.frame[column].iloc[row])[:60]), 1)
        more = (
            f" ({len(rows)} cells in all; next, {self.row_name(rows[1])})" if rows[1:].size else ""
        )
        self.faults.append(f"{self.where(row, column)}: {cause}{more}.")

    def check(self) -> None:
        if self.faults:
            raise InputError("\n".join(dict.fromkeys(self.faults)))

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if column not in self]:
            raise InputError(self.lacks(" or ".join(missing)))

    def lacks(self, column: str) -> str:
        """The message for a missing column."""
        found = ", ".join(map(str, self.frame.columns)) or "none"
        return f"{self.source}: no column named {column}. Its columns are: {found}."

    def blank(self, column: str) -> Bools:
        """Where the cell is empty; everywhere, if there is no such column."""
        if column not in self:
            return np.ones(len(self), bool)
        cells = self.frame[column]
        missing: Bools = cells.isna().to_numpy()
        if cells.dtype.kind in "biuf":
            return missing
        values = cells.to_numpy(object)
        if self.lines is not None and column != "geometry":  # readers trim their cells
            return np.asarray(missing | (values == ""))
        return missing | np.array([isinstance(v, str) and not v.strip() for v in values], bool)

    def numbers(
        self,
        column: str,
        default: float | Floats | None = None,
        *,
        rows: Bools | None = None,
        signed: bool = False,
        positive: bool = False,
        infinite: bool = False,
    ) -> Floats:
        """A column as numbers, which it then stays. Only `rows` need to hold one."""
        needed = np.ones(len(self), bool) if rows is None else rows
        if default is None and needed.any():
            self.require(column)
        blank = self.blank(column)
        values = self.peek(column)
        if default is None:
            self.flag(blank & needed, column, "the field is empty")
        mark = "a point" if self.decimal == "." else "a comma"
        self.flag(np.isnan(values) & ~blank, column, f"{{}} is not a number (decimal mark: {mark})")
        if not infinite:
            self.flag(np.isinf(values) & needed, column, "{} is not finite")
        if positive:
            self.flag((values <= 0) & needed, column, "{} must be above zero")
        elif not signed:
            self.flag((values < 0) & needed, column, "{} is negative")
        if default is not None:
            values = np.where(blank & needed, default, values)
        if column in self:
            self.frame[column] = values
        return values.copy()

    def peek(self, column: str) -> Floats:
        """A column as numbers, NaN where it has none. The table is left as it is."""
        values = np.full(len(self), np.nan)
        if (given := ~self.blank(column)).any():
            values[given] = self.floats(self.frame[column].to_numpy()[given])
        return values

    def floats(self, cells: Ids) -> Floats:
        """Cells as numbers, NaN where they are not."""
        if self.decimal == "," and cells.dtype.kind == "O":
            swap = str.maketrans(",.", ".,")
            cells = np.array(
                [c.translate(swap) if isinstance(c, str) else c for c in cells], object
            )
        if cells.dtype.kind not in "biufO":
            return np.full(len(cells), np.nan)
        try:
            return cells.astype(float)
        except (ValueError, TypeError):
            return np.array([_float(cell, self.grouped) for cell in cells])

    def ids(self, column: str) -> Ids:
        """A column as ids, which it then stays."""
        self.require(column)
        blank = self.blank(column)
        if blank.any():
            self.flag(blank, column, "the field is empty")
            self.check()
        values = ids.tidy(self.frame[column].to_numpy(), self.lines is not None)
        self.frame[column] = values
        return values.copy()

    def unique_ids(self, column: str) -> Ids:
        values = self.ids(column)
        first = ids.first_places(values)
        self.flag(
            first != np.arange(len(values)),
            column,
            lambda row: f"id {values[row]} was already used in {self.row_name(first[row])}",
        )
        self.check()
        return values

    def lookup(self, column: str, known: Ids, what: str) -> Ints:
        """The place of each of a column's ids among `known`."""
        places = ids.find(known, self.ids(column))
        self.flag(places < 0, column, f"{{}} is not {what}")
        return places

    def flags(self, column: str, default: bool) -> Bools:
        """A column as true or false, which it then stays."""
        values = np.full(len(self), default)
        if column in self:
            given = ~self.blank(column)
            words = [ids.key(cell).lower() for cell in self.frame[column]]
            self.flag(given & ~np.isin(words, list(_TRUTH)), column, "{} is not true or false")
            values = np.array([_TRUTH.get(word, default) for word in words], bool)
            self.frame[column] = values
        return values.copy()

    def cleaned(self) -> pd.DataFrame:
        """The frame, with the columns of a file that hold only numbers turned into numbers."""
        frame = self.frame.reset_index(drop=True)
        if self.lines is not None:
            for column in frame.columns:
                textual = column.endswith(("_id", "_sequence", "_uses")) or column == "name"
                if frame[column].dtype.kind in "biuf" or textual:
                    continue
                values = self.peek(column)
                if not np.isnan(values[~self.blank(column)]).any():
                    frame[column] = values
        return frame


# What a user may pass as a table: also its columns by name, or its rows.
TableLike = pd.DataFrame | Table | Mapping[str, object] | Sequence[Mapping[str, object]]


def _float(cell: object, grouped: bool) -> float:
    if isinstance(cell, str):
        cell = cell.replace("\u2212", "-")  # the typographer's minus
    if grouped and isinstance(cell, str) and (marks := _GROUPED.fullmatch(cell)):
        cell = cell.replace(marks[1][0], "")
    try:
        return float(cell)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        return np.nan
