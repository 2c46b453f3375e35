"""CSV files as people and spreadsheets save them, and CSV that is safe to open in one."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..problem.table import Table
from .files import Reading, plain_name

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50  # how far down a header is looked for
_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # what a spreadsheet would run, or our guard before that
_COMMA = re.compile(r"[-+]?[\d.]*\d,\d+([eE][-+]?\d+)?")
_POINT = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_MISSING = ["NaN", "nan", "NULL", "null", "(null)"]


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that are not empty, trimmed, from its header on."""

    path: Path
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    @property
    def names(self) -> list[str]:
        return [plain_name(cell) for cell in self.rows[0]]


def _rows(path: Path, text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    csv.field_size_limit(max(csv.field_size_limit(), 2**24))  # geometries can be long
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "expected after" in str(error):  # padding after a closing quote
            yield from ((n, r) for n, r in _rows(path, text, delimiter, False) if n >= line)
        else:
            raise InputError(f"{path}, line {line}: a quote is never closed.") from None


def read_sheet(path: Path, reading: Reading, expected: Collection[str]) -> Sheet:
    """The header is the first row with the most of the `expected` names; failing that, the
    first of the widest rows."""
    text = reading.text(path)
    delimiters = _DELIMITERS
    if stated := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):
        delimiters, text = stated[1], text[stated.end() - 1 :]
    known = {*expected, *map(plain_name, reading.columns)}
    top = "\n".join(text[:2_000_000].split("\n", 2 * _TITLE_ROWS)[: 2 * _TITLE_ROWS])
    best, delimiter, first = (0, False, 0), delimiters[0], 0
    for candidate in delimiters:
        rows = list(islice(_rows(path, top, candidate, False), _TITLE_ROWS))
        even = len({len(row) for _, row in rows[-5:]}) == 1 and len(rows[-1][1]) > 1
        for line, row in rows:
            named = sum(plain_name(cell) in known for cell in row)
            # A matrix's corner may be empty, and is still part of its header.
            score = (named, even, 1 + sum(map(bool, row[1:]))) if not named else (named, True, 0)
            if score > best:
                best, delimiter, first = score, candidate, line
    found = [(line, row) for line, row in _rows(path, text, delimiter, True) if line >= first]
    if not found:
        raise InputError(f"{path} is empty.")
    for line, row in islice(_rows(path, top, delimiter, False), _TITLE_ROWS):
        if line < first:
            reading.notes.append(
                f"{path}, line {line}: {row[0][:40]!r} is above the header, and skipped."
            )
    return Sheet(path, [row for _, row in found], [line for line, _ in found], delimiter)


def as_table(sheet: Sheet, reading: Reading, aliases: Mapping[str, str] | None = None) -> Table:
    """The sheet under our column names: the user's renaming first, then `aliases` for what is
    still missing."""
    header, lines = sheet.rows[0], np.array(sheet.lines[1:], np.int64)
    cells = grid(sheet, reading)
    renaming = {plain_name(theirs): (theirs, ours) for theirs, ours in reading.columns.items()}
    names = [renaming[name][1] if name in renaming else name for name in sheet.names]
    reading.renamed |= {renaming[name][0] for name in sheet.names if name in renaming}
    for theirs, ours in (aliases or {}).items():
        if theirs in names and ours not in names:
            names[names.index(theirs)] = ours
    columns: dict[str, np.ndarray] = {}
    headers: dict[str, tuple[int, str]] = {}
    for number, name in enumerate(names):
        if name in columns:
            raise InputError(
                f"{sheet.path}, line {sheet.lines[0]}: columns {headers[name][0]} and "
                f"{number + 1} both stand for {name!r}."
            )
        if name or cells[:, number].any():
            name = name or f"column_{number + 1}"
            columns[name], headers[name] = (
                _unguarded(cells[:, number]),
                (number + 1, header[number]),
            )
    table = Table(pd.DataFrame(columns, dtype=object), str(sheet.path), lines, headers)
    table.decimal = decimal_mark(sheet, cells, reading)
    return table


def read_table(
    path: Path,
    reading: Reading,
    expected: Collection[str],
    aliases: Mapping[str, str] | None = None,
) -> Table:
    return as_table(read_sheet(path, reading, {*expected, *(aliases or {})}), reading, aliases)


def grid(sheet: Sheet, reading: Reading) -> np.ndarray:
    """The cells below the header, as a rectangle."""
    width, body = len(sheet.rows[0]), sheet.rows[1:]
    named = max(number for number, cell in enumerate(sheet.rows[0], 1) if cell)
    short = []
    for place, row in enumerate(body):
        if len(row) != width:
            line = sheet.lines[place + 1]
            if any(row[width:]):
                raise InputError(
                    f"{sheet.path}, line {line}, column {width + 1}: {len(row)} fields under a "
                    f"header of {width}. A field that holds {sheet.delimiter!r} needs quotes."
                )
            if len(row) < named:
                short.append(line)
            body[place] = (row + [""] * width)[:width]
    if short:
        reading.notes.append(
            f"{sheet.path}, line {short[0]}: {len(short)} rows have fewer fields than the header; "
            "their last fields are taken as empty."
        )
    return np.array(body, object).reshape(len(body), width)


def decimal_mark(sheet: Sheet, cells: np.ndarray, reading: Reading) -> str:
    if reading.decimal or sheet.delimiter == ",":
        return reading.decimal or "."
    different = pd.unique(cells.ravel())
    commas = [cell for cell in different if "," in cell and _COMMA.fullmatch(cell)]
    points = [cell for cell in different if "." in cell and _POINT.fullmatch(cell)]
    if any(not _GROUPED.fullmatch(cell) for cell in points):
        return "."
    if any(not _GROUPED.fullmatch(cell) for cell in commas) or (
        commas and not points and sheet.delimiter == ";"
    ):
        return ","
    doubtful = commas + (points if sheet.delimiter == ";" else [])
    if doubtful:
        row, column = np.argwhere(cells == doubtful[0])[0]
        raise InputError(
            f"{sheet.path}, line {sheet.lines[row + 1]}, column {column + 1}: {doubtful[0]!r} may "
            "hold a decimal mark or a thousands mark. State the decimal mark (--decimal)."
        )
    return "."


def _unguarded(cells: np.ndarray) -> np.ndarray:
    """Cells without our guard against formulas, and with the words for "missing" made empty."""
    codes, different = pd.factorize(cells)
    plain = ["" if cell in _MISSING else unguard(cell) for cell in different]
    return np.array(plain, object)[codes] if len(cells) else cells


def guard(text: str) -> str:
    """Text that a spreadsheet will show and not run."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    """The table as CSV at full precision, with its text guarded."""
    safe = frame.rename(columns=lambda name: guard(str(name)))
    for name in safe.columns:
        if safe[name].dtype.kind not in "biuf":
            cells = [guard(cell) if isinstance(cell, str) else cell for cell in safe[name].tolist()]
            safe[name] = pd.Series(cells, safe.index, object)
    return safe.to_csv(index=False, lineterminator="\r\n")
