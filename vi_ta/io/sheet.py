"""The cells of one table of a file, whatever its format, and how they become a `Table`."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util.arrays import Ids, Ints
from ..errors import InputError
from ..problem.table import Table
from .files import Reading, plain_name

TITLE_ROWS = 50  # how far down a header is looked for
MISSING = ("NaN", "nan", "NULL", "null", "(null)")
_TOTAL_ROW = ("total", "totals", "grand total")  # first cells of a last row that no id would be
_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # what a spreadsheet would run, or our guard before that
_WITH_MARK = {
    ",": re.compile(r"[-+]?(\d[\d. \u00a0\u202f]*)?\d,\d+([eE][-+]?\d+)?|[-+]?\d,\d+"),
    ".": re.compile(r"[-+]?(\d[\d,' \u00a0\u202f]*)?\.\d+([eE][-+]?\d+)?"),
}
# 1,200 and 1.200 can each be read two ways.
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_NUMBERS = re.compile(r".*(_id|_ids|_uses?|_sequence|name|notes?|_nodes|_vector)|uses")

# How much a row looks like the header that is wanted; 0 for not at all.
Recogniser = Callable[[list[str]], float]


@dataclass(frozen=True)
class Sheet:
    """A header and the cells below it. Text is trimmed, and empty rows are gone.

    Attributes
    ----------
    source
        The file, and the sheet or layer in it, as messages name them.
    cells
        Its columns are numbered from 0, and hold text or numbers.
    lines
        The line or row of the file that each row of `cells` came from.
    delimiter
        That of a text file; empty for a format whose cells have types.
    """

    source: str
    header: list[str]
    header_line: int
    cells: pd.DataFrame
    lines: Ints
    delimiter: str = ""

    @property
    def names(self) -> list[str]:
        return [plain_name(cell) for cell in self.header]

    @property
    def line_word(self) -> str:
        return "line" if self.delimiter else "row"

    def where(self, line: int) -> str:
        return f"{self.source}, {self.line_word} {line}"


def counting(names: Collection[str], reading: Reading) -> Recogniser:
    """A header is the more likely, the more of these names it has."""
    known = {*names, *map(plain_name, reading.columns)}
    return lambda row: sum(plain_name(cell) in known for cell in row)


def header_score(
    row: list[str], recognise: Recogniser, even: bool = True
) -> tuple[float, bool, int]:
    """The header is the first row that is best recognised; failing that, the first of the widest."""
    if named := recognise(row):
        return named, True, 0
    return 0, even, 1 + sum(map(bool, row[1:]))  # the corner of a matrix may be empty


def of_rows(
    source: str,
    rows: list[list[str]] | list[list[object]],
    lines: Sequence[int],
    delimiter: str,
    reading: Reading,
) -> Sheet:
    """The sheet whose first row is its header. Short rows are filled with empty cells."""
    header = [str(cell) for cell in rows[0]]
    width = len(header)
    named = max(number for number, cell in enumerate(header, 1) if cell)
    body: list[Sequence[object]] = list(rows[1:])
    short = []
    for place, row in enumerate(body):
        if len(row) == width:
            continue
        if any(cell != "" for cell in row[width:]):
            raise InputError(
                f"{source}, line {lines[place + 1]}, column {width + 1}: {len(row)} fields under a "
                f"header of {width}. A field that holds {delimiter!r} needs quotes."
            )
        if delimiter == " ":
            raise InputError(
                f"{source}, line {lines[place + 1]}: {len(row)} fields under a header of {width}, "
                "and spaces do not show which is empty. Set the fields apart by tabs or commas."
            )
        if len(row) < named:
            short.append(lines[place + 1])
        body[place] = [*row, *[""] * width][:width]
    if short:
        reading.notes.append(
            f"{source}, line {short[0]}: {len(short)} rows have fewer fields than the header; "
            "their last fields are taken as empty."
        )
    cells = pd.DataFrame(np.array(body, object).reshape(len(body), width), dtype=object)
    return Sheet(source, header, lines[0], cells, np.array(lines[1:], np.int64), delimiter)


def of_frame(source: str, frame: pd.DataFrame) -> Sheet:
    """The sheet of a table whose columns have types."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns: dict[int, Ids | pd.Series] = {}
    for number, (_, cells) in enumerate(frame.items()):
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "if":
            columns[number] = cells.to_numpy()
        else:
            values = cells.astype(object).where(cells.notna(), "")
            columns[number] = pd.Series([_plain(cell) for cell in values], dtype=object)
    header = [str(name).strip() for name in frame.columns]
    return Sheet(source, header, 0, pd.DataFrame(columns), np.arange(1, len(frame) + 1))


def _plain(cell: object) -> object:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    if isinstance(cell, Iterable) and pd.api.types.is_list_like(cell):
        return ";".join(map(str, cell))
    return str(cell).strip()


def as_table(
    sheet: Sheet,
    reading: Reading,
    used: Collection[str],
    aliases: Mapping[str, str] | None = None,
) -> Table:
    """The sheet under our column names: the user's renaming first, then `aliases` for what is
    still missing. Two columns of one name must agree if it is among those `used`."""
    renaming = {plain_name(theirs): (theirs, ours) for theirs, ours in reading.columns.items()}
    names = [renaming[name][1] if name in renaming else name for name in sheet.names]
    reading.renamed |= {renaming[name][0] for name in sheet.names if name in renaming}
    columns: dict[str, pd.Series] = {}
    headers: dict[str, tuple[int, str]] = {}
    for number, name in enumerate(names):
        cells = _unguarded(sheet.cells[number])
        if name in columns:
            if cells.equals(columns[name]) or (cells == "").all():
                continue
            clash = f"columns {headers[name][0]} and {number + 1} both stand for {name!r}"
            if name in used or name in (aliases or {}):
                raise InputError(f"{sheet.where(sheet.header_line)}: {clash}, and they differ.")
            name = f"{name}_{number + 1}"
            reading.notes.append(f"{sheet.source}: {clash}; the second is kept as {name}.")
        if name or (cells != "").any():
            name = name or f"column_{number + 1}"
            columns[name] = cells
            headers[name] = number + 1, sheet.header[number]
    frame = pd.DataFrame(columns, copy=False)
    decimal = decimal_mark(sheet, reading)
    table = Table(frame, sheet.source, sheet.lines, headers, decimal, True, sheet.line_word)
    apply_aliases(table, aliases or {})
    if len(table) > 1 and str(sheet.cells.iat[-1, 0]).lower() in _TOTAL_ROW:
        reading.notes.append(f"{table.source}, {table.row_name(-1)}: a row of totals is skipped.")
        return table.take(np.arange(len(table) - 1))
    return table


def apply_aliases(table: Table, aliases: Mapping[str, str]) -> None:
    """Rename each of their columns whose place no column of ours fills."""
    for theirs, ours in aliases.items():
        if theirs in table and theirs != ours and (ours not in table or table.blank(ours).all()):
            table.rename(theirs, ours)


def aliases_of(names: Mapping[str, str]) -> dict[str, str]:
    """Their names to ours, from each of our names with theirs set apart by spaces."""
    return {theirs: ours for ours, listed in names.items() for theirs in listed.split()}


def decimal_mark(sheet: Sheet, reading: Reading) -> str:
    """The mark that the sheet's own numbers show. The other one then sets thousands apart."""
    if reading.decimal:
        return reading.decimal
    found: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    for number, name in enumerate(sheet.names):
        cells = sheet.cells[number]
        if cells.dtype.kind in "if" or _NOT_NUMBERS.fullmatch(name):
            continue
        for cell in pd.unique(cells):
            for mark, pattern in _WITH_MARK.items():
                if isinstance(cell, str) and mark in cell and pattern.fullmatch(cell):
                    found[mark].append((number, cell))
    sure = [m for m in found if any(not _EITHER_MARK.fullmatch(cell) for _, cell in found[m])]
    semicolons = sheet.delimiter == ";"

    def place(number: int, cell: str) -> str:
        line = sheet.lines[int(np.argmax(sheet.cells[number] == cell))]
        return f"{sheet.where(line)}, column {number + 1}: {cell!r}"

    if sure:
        mark = sure[0]
    elif not found[","] and not (semicolons and found["."]):
        mark = "."
    elif sheet.delimiter == "," or (semicolons and not found["."]):
        mark = "," if semicolons else "."  # the custom where such files are made
    else:
        raise InputError(
            f"{place(*(found[','] + found['.'])[0])} may hold a decimal mark or a thousands mark. "
            "State the decimal mark (--decimal)."
        )
    if mark == "," and not sure:
        reading.notes.append(
            f"{place(*found[','][0])} is read with ',' as the decimal mark. If that is a thousands "
            "mark, pass decimal='.' (--decimal)."
        )
    other = "," if mark == "." else "."
    if found[other] and other not in sure:
        reading.notes.append(
            f"{place(*found[other][0])} is read with {other!r} as a thousands mark. If that is the "
            f"decimal mark, pass decimal={other!r} (--decimal)."
        )
    return mark


def _unguarded(cells: pd.Series) -> pd.Series:
    """Cells without our guard against formulas, and with the words for "missing" made empty."""
    if cells.dtype.kind in "if" or cells.empty:
        return cells
    codes, different = pd.factorize(cells.to_numpy(object))
    plain: Ids = np.array(
        [("" if c in MISSING else unguard(c)) if isinstance(c, str) else c for c in different],
        object,
    )
    return pd.Series(plain[codes], dtype=object)


def guard(text: str) -> str:
    """Text that a spreadsheet will show and not run."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
