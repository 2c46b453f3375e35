"""CSV files as people and spreadsheets save them, and CSV that is safe to open in one."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .files import Reading, plain_name
from .sheet import TITLE_ROWS, Recogniser, Sheet, guard, header_score, of_rows, unguard

__all__ = ["csv_text", "guard", "read_sheet", "rows_of", "unguard"]

DELIMITERS = ",;\t|"
_LONGEST_FIELD = 2**24  # a geometry can be far longer than the csv module allows by default
_TOP = 2_000_000  # characters that surely hold the header, even of a matrix of 20,000 zones
_LARGE = 2**18  # characters from which pandas's parser is worth trying
_FENCE = "```"  # around a table that was pasted from a web page
_LEADING_ZERO = [re.compile(f"{before}0[0-9]") for before in ",\n "]


def rows_of(
    path: Path, text: str, delimiter: str, strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """The line and the trimmed cells of each row that is not empty."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row if cell or delimiter != " "]
            if any(cells) and not (len(cells) == 1 and cells[0].startswith(_FENCE)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "expected after" in str(error):  # padding after a closing quote
            yield from ((n, r) for n, r in rows_of(path, text, delimiter) if n >= line)
        else:
            raise InputError(f"{path}, line {line}: a quote is never closed.") from None


def read_sheet(path: Path, reading: Reading, recognise: Recogniser, typed: bool = False) -> Sheet:
    """The file from its header on. With `typed`, numbers need not keep the text they had."""
    text = reading.text(path)
    delimiters = DELIMITERS
    if stated := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):
        delimiters = stated[1]
        text = text[stated.end() - 1 :]
    top = "\n".join(text[:_TOP].split("\n", 2 * TITLE_ROWS)[: 2 * TITLE_ROWS])
    candidates = []
    for delimiter in delimiters:
        rows = list(islice(rows_of(path, top, delimiter), TITLE_ROWS))
        even = len({len(row) for _, row in rows[-5:]}) == 1 and len(rows[-1][1]) > 1
        candidates += [(header_score(row, recognise, even), delimiter, n, row) for n, row in rows]
    if not candidates:
        raise InputError(f"{path} is empty.")
    if max(score[0] for score, *_ in candidates) <= 1:
        # Spaces also part the words of a title, so they count only if nothing else gives a header.
        rows = list(islice(rows_of(path, top, " "), TITLE_ROWS))
        if any(recognise(row) > 1 and len(row) == len(rows[-1][1]) for _, row in rows[:-1]):
            candidates = [(header_score(row, recognise), " ", n, row) for n, row in rows]
    _, delimiter, first, header = max(candidates, key=lambda candidate: candidate[0])
    reading.notes += [
        f"{path}, line {line}: {max(row, key=len)[:40]!r} is above the header, and skipped."
        for _, mark, line, row in candidates
        if mark == delimiter and line < first
    ]
    if typed and delimiter == "," and reading.decimal != "," and len(text) > _LARGE:
        cells = _plain_cells(text, first, header)
        if cells is not None:
            return Sheet(str(path), header, first, cells, first + 1 + np.arange(len(cells)), ",")
    found = [(line, row) for line, row in rows_of(path, text, delimiter, True) if line >= first]
    return of_rows(str(path), [r for _, r in found], [n for n, _ in found], delimiter, reading)


def _plain_cells(text: str, header_line: int, header: list[str]) -> pd.DataFrame | None:
    """The rows below the header, by pandas's parser, which is far quicker and leaner than a list
    for each row. None wherever it might read them otherwise than `rows_of` does."""
    start = 0
    for _ in range(header_line):
        start = text.find("\n", start) + 1
    if '"' in text[start:] or any(zero.search(text, start - 1) for zero in _LEADING_ZERO):
        return None  # 007 is an id of its own, not the number 7
    body = text[start:].rstrip().encode()
    width = len(header)
    # The vehicles 1.1 and 1.10 are two. An exit_time is blank in the few rows of those that stayed.
    names = dict(enumerate(map(plain_name, header)))
    as_text = {n: object for n, name in names.items() if name in ("vehicle_id", "link_id")}
    blanks = {n: [""] for n, name in names.items() if name in ("entry_time", "exit_time")}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            cells = pd.read_csv(  # type: ignore[call-overload]  # the stubs lack columns by number
                io.BytesIO(body),
                header=None,
                dtype=as_text,
                na_filter=bool(blanks),
                na_values=blanks or None,
                keep_default_na=False,
                skip_blank_lines=False,
                float_precision="round_trip",
            )
    except (ValueError, pd.errors.DtypeWarning):
        return None
    if cells.shape[1] != width or body.count(b",") != len(cells) * (width - 1):
        return None
    for number in cells.columns:
        if cells[number].dtype.kind not in "if":
            codes, words = pd.factorize(cells[number].fillna(""))
            trimmed = np.array([str(word).strip() for word in words], object)
            cells[number] = pd.Series(trimmed[codes], dtype=object)
    return None if (cells.iloc[:, 0] == "").any() else cells


def csv_text(frame: pd.DataFrame) -> str:
    """The table as CSV at full precision, with its text guarded."""
    safe = frame.rename(columns=lambda name: guard(str(name)))
    for name in safe.columns:
        if safe[name].dtype.kind not in "biuf":
            cells = [guard(cell) if isinstance(cell, str) else cell for cell in safe[name].tolist()]
            safe[name] = pd.Series(cells, safe.index, object)
    return safe.to_csv(index=False, lineterminator="\r\n")
