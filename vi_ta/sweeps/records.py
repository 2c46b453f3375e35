"""What a sweep's folder holds of each scenario, so that it can resume."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..io import store
from ..io.files import write_texts
from .fingerprints import fingerprint
from .scenario import FIGURES, Row

FORMAT_VERSION = 1
TABLE = "sweep.csv"
LAST_COLUMNS = ("status", "converged", *FIGURES, "solve_seconds", "notes", "error")
INTERRUPTED: Row = {"status": "failed", "converged": False, "error": "the sweep was interrupted"}
_RECORD = "scenario.json"
_LONGEST_NAME = 60  # leaves room within the 260 characters of a path on Windows
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")  # no folder's name on Windows


class Marks(NamedTuple):
    """A scenario's two fingerprints. Records of the first release have only the first."""

    brief: str
    full: str
    brief_suffices: bool  # not for edits that the first release let pass without effect


def folders(out: Path, names: Iterable[Hashable]) -> dict[Hashable, Path]:
    """A folder of its own for each scenario, under a name that every file system takes."""
    chosen: dict[Hashable, str] = {}
    # Text goes first, so that "1" has the folder 1 whether or not there is a scenario 1 too.
    for name in sorted(names, key=lambda name: not isinstance(name, str)):
        text = str(name)
        folder = re.sub(r"[^a-z0-9_.-]+", "_", text.lower()).strip(".")[:_LONGEST_NAME]
        if folder != text or folder in ("", TABLE):
            folder = f"{folder}-{fingerprint(text)[:8]}"
        # An earlier release gave such a name as it is, and its sweeps still resume.
        if _DEVICE.fullmatch(folder) and not (out / folder / _RECORD).is_file():
            folder = f"_{folder}"
        while folder in chosen.values():
            folder = f"{folder}-{fingerprint(repr(name))[:8]}"
        chosen[name] = folder
    return {name: out / folder for name, folder in chosen.items()}


def check_table(out: Path) -> None:
    """Refuse a `sweep.csv` that no sweep wrote, or that has other columns since."""
    if not (out / TABLE).exists():
        return
    try:
        with (out / TABLE).open(encoding="utf-8", newline="") as file:
            header = next(csv.reader(file), [])
    except (OSError, ValueError, csv.Error):
        header = []
    if header[:1] != ["scenario"] or tuple(header[-len(LAST_COLUMNS) :]) != LAST_COLUMNS:
        raise InputError(
            f"{out / TABLE} is not as a sweep wrote it, and would be replaced. Move it, or choose "
            "another `out`."
        )


def holds_own_result(folder: Path) -> bool:
    """Whether a sweep saved the result that is there, and so may replace it."""
    if not ((folder / _RECORD).is_file() and store.holds_results(folder)):
        return False
    # A scenario that failed saved nothing, so a result beside its record is someone else's.
    return bool(
        json.loads((folder / _RECORD).read_bytes())["row"].get("error") == INTERRUPTED["error"]
    )


def check_folder(folder: Path) -> None:
    """Refuse a scenario's folder in which saving would replace someone else's files."""
    try:
        store.check_target(folder, holds_own_result(folder))
    except InputError as error:
        raise InputError(
            f"{str(error).split('. ')[0].rstrip('.')}, and no sweep wrote it. Move it, rename the "
            "scenario, or choose another `out`."
        ) from None


def record(folder: Path, marks: Marks, row: Row) -> None:
    content = {"format_version": FORMAT_VERSION, "fingerprint": marks.brief}
    content |= {"full_fingerprint": marks.full, "row": row}
    write_texts(folder, {_RECORD: json.dumps(content, indent=2)}, True)


def finished(folder: Path, marks: Marks) -> Row | None:
    """The scenario's row, if the folder holds it solved."""
    if not (folder / _RECORD).exists():
        return None
    try:
        content = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        version = content["format_version"]
        same = content["fingerprint"] == marks.brief and marks.brief_suffices
        if "full_fingerprint" in content:
            same = content["full_fingerprint"] == marks.full
        row = dict(content["row"])
        failed = row["status"] == "failed"
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / _RECORD} is damaged, or is no sweep's ({error!r}). Move its folder away to "
            "solve the scenario."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder / _RECORD} has format version {version}; upgrade vi_ta to read it."
        )
    if not failed and not same:
        raise InputError(
            f"{folder} holds this scenario for another problem or other "
            "settings. Choose another `out`, or remove that folder."
        )
    return None if failed else row
