"""Matrices in PTV's text formats `$O` and `$V`, which Visum writes and SUMO reads."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..problem.matrix import COLUMNS
from ..problem.table import Table
from .files import Reading

_FORMAT = re.compile(r"\s*\$([OV])([MNR]*)\s*(;.*)?$", re.MULTILINE)
_FACTOR = re.compile(r"\d+\.?\d*|\.\d+")
_CLOCK = re.compile(r"(\d+)(?:[.:]([0-5]\d))?")  # 7.30 is half past seven


def is_matrix(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        top = stream.read(200).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(_FORMAT.match(top.decode("latin-1")))


def read_matrix(path: Path, reading: Reading) -> Table:
    """The trips, with their window of departure if the file gives one."""
    text = reading.text(path)
    kind = _FORMAT.match(text)
    assert kind is not None
    rows = []
    for line, row in enumerate(text.split("\n"), 1):
        if row.startswith("$") and line > kind[0].count("\n") + 1:  # the zones' names follow
            break
        if row.strip() and row.lstrip()[0] not in "*$":
            rows.append((line, row.split()))
    rows = rows["M" in kind[2] :]  # the type of vehicle
    window, factor = {}, 1.0
    if "N" not in kind[2]:
        (line, times), (_, scale), *rows = rows + [(len(text.split("\n")), [])] * (2 - len(rows))
        clock = [_CLOCK.fullmatch(time) for time in times]
        factor = float(scale[0]) if len(scale) == 1 and _FACTOR.fullmatch(scale[0]) else -1.0
        if not ((times == ["-", "-"] or (len(clock) == 2 and all(clock))) and factor >= 0):
            raise InputError(
                f"{path}, line {line}: a line of times such as `7.00 8.30` must come first, and "
                "then one with a factor such as `1.00`."
            )
        if times[0] != times[1]:
            cells = [f"{time[1]}:{time[2] or '00'}" for time in clock if time]
            window = dict(zip(("start_time", "end_time"), cells, strict=True))
    if kind[1] == "V":
        rows = _listed(path, [(line, word) for line, words in rows for word in words])
    for line, words in rows:
        if len(words) != 3:
            raise InputError(f"{path}, line {line}: a row must be origin, destination and trips.")
    frame = pd.DataFrame([words for _, words in rows], columns=list(COLUMNS), dtype=object)
    lines = np.array([line for line, _ in rows], np.int64)
    table = Table(frame.assign(**window), str(path), lines, decimal=reading.decimal or ".")
    table.frame["volume"] = factor * table.numbers("volume")
    table.check()
    return table


def _listed(path: Path, words: list[tuple[int, str]]) -> list[tuple[int, list[str]]]:
    """`$V` has the number of zones, their names, and then all cells, row by row."""
    size = int(words[0][1]) if words and words[0][1].isdecimal() else -1
    if size < 0 or len(words) != 1 + size + size**2:
        raise InputError(
            f"{path}: the number of zones must be followed by that many names, and by a cell for "
            f"each pair. There are {len(words)} numbers in all."
        )
    zones = [name for _, name in words[1 : size + 1]]
    return [
        (line, [zones[n // size], zones[n % size], cell])
        for n, (line, cell) in enumerate(words[size + 1 :])
    ]
