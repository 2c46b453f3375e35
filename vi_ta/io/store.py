"""Results on disk: `summary.json`, and one file a table: CSV, or an archive if it is large."""

from __future__ import annotations

import json
import math
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..problem.streamed import StreamedTable, StreamingTables
from . import compact as archives
from .compact import Json
from .delimited import csv_text, unguard
from .files import refuse_to_replace, scratch_beside

FORMAT_VERSION = 2  # which adds archives
_CSV_VERSION = 1  # a folder without archives is marked so, and older releases can open it
SUMMARY = "summary.json"
# A result that is saved into an old folder waits whole in this one, while its files are moved up.
_INCOMING = ".vi_ta-incoming"
_REPLACED = "replaced.json"  # there: the old summary, which lists the files to remove
_USUAL = ("links", "paths", "od", "history", "nodes")


def holds_results(folder: Path) -> bool:
    return _current(folder, SUMMARY).exists()


def _current(folder: Path, name: str) -> Path:
    """Where a file of the folder's result is, even if its saving was cut short."""
    waiting = folder / _INCOMING / name
    return waiting if waiting.exists() else folder / name


def check_target(folder: Path, overwrite: bool, tables: tuple[str, ...] = _USUAL) -> None:
    """Refuse a folder that `save` would refuse. A long solve asks first."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be a folder: a file is in the way.")
    if holds_results(folder) and not overwrite:
        raise InputError(
            f"{folder} already holds results. Choose another folder, or pass overwrite=True (--overwrite)."
        )
    for name in tables:
        for suffix in ("csv", "npz"):
            refuse_to_replace(folder / f"{name}.{suffix}", overwrite)


def save(
    folder: Path,
    summary: Json,
    tables: Mapping[str, pd.DataFrame],
    overwrite: bool,
    compact: bool | None = None,
) -> None:
    """Write the folder. Streamed tables become archives if `compact`, or by default if large.

    One renaming makes the new result the folder's own, so a save that is cut short at any point
    leaves the old result or the new one.
    """
    check_target(folder, overwrite, tuple(tables))
    streamed = StreamingTables(tables).streamed
    with scratch_beside(folder / SUMMARY if folder.exists() else folder) as scratch:
        ready = scratch / "ready"
        ready.mkdir()
        schema = {}
        for name in tables:
            table = streamed.get(name)
            if table is None:
                schema[name] = _write_csv(ready / f"{name}.csv", [tables[name]])
            elif table.is_large if compact is None else compact:
                schema[name] = archives.write(ready / f"{name}.npz", table)
            else:
                schema[name] = _write_csv(ready / f"{name}.csv", map(table.frame, table.parts()))
        version = FORMAT_VERSION if any(map(_is_archive, schema.values())) else _CSV_VERSION
        whole = {"format_version": version} | summary | {"tables": schema}
        text = json.dumps(_finite(whole), indent=2, allow_nan=False) + "\n"
        (ready / SUMMARY).write_text(text, encoding="utf-8")
        if not folder.exists():
            ready.rename(folder)
            return
        _move_up(folder)  # what an earlier save left waiting
        ready.rename(folder / _INCOMING)
        try:
            _move_up(folder)
        except KeyboardInterrupt:
            _move_up(folder)
            raise


def _move_up(folder: Path) -> None:
    """Put the waiting result in the old one's place. Every step can be taken again.

    The summary goes first and comes back last, so it never stands beside another run's tables.
    """
    incoming = folder / _INCOMING
    if (incoming / SUMMARY).exists():
        if (folder / SUMMARY).exists():
            (folder / SUMMARY).replace(incoming / _REPLACED)
        new = table_files(_summary(incoming / SUMMARY, folder))
        with suppress(InputError):  # there was no result, or none of ours
            for name in set(table_files(_summary(incoming / _REPLACED, folder))) - set(new):
                (folder / name).unlink(missing_ok=True)
        for name in [*new, SUMMARY]:
            if (incoming / name).exists():
                (incoming / name).replace(folder / name)
    if incoming.exists():
        shutil.rmtree(incoming)


def table_files(summary: Json) -> list[str]:
    """The names of the files that hold a summary's tables."""
    return [_file(name, schema) for name, schema in summary["tables"].items()]


def _is_archive(schema: Json) -> bool:
    return isinstance(schema, dict) and "parts" in schema


def _file(name: str, schema: Json) -> str:
    return f"{name}.npz" if _is_archive(schema) else f"{name}.csv"


def read_summary(folder: Path) -> Json:
    return _summary(_current(folder, SUMMARY), folder)


def _summary(path: Path, folder: Path) -> Json:
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"), object_hook=_infinite)
    except OSError as error:
        raise InputError(f"{folder} holds no results: {SUMMARY}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not JSON: {error}.") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int) or not isinstance(summary.get("tables"), dict):
        raise InputError(f"{path} was not written by vi_ta.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}; this vi_ta reads up to {FORMAT_VERSION}. Upgrade it."
        )
    if strange := [name for name in summary["tables"] if Path(name).name != name]:
        raise InputError(f"{path}: {strange[0]!r} is no name of a table.")
    return dict(summary)


def read_table(folder: Path, name: str, schema: Json) -> pd.DataFrame | StreamedTable:
    path = _current(folder, _file(name, schema))
    try:
        return archives.read(path, schema) if _is_archive(schema) else _read_csv(path, schema)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or was changed: {error}.") from None


def _read_csv(path: Path, schema: Json) -> pd.DataFrame:
    kinds = schema["columns"]
    cells = pd.read_csv(
        path, dtype=object, na_filter=False, skip_blank_lines=False, encoding="utf-8-sig"
    )
    if list(map(unguard, cells.columns)) != list(kinds) or len(cells) != schema["rows"]:
        raise ValueError(f"{SUMMARY} expects {schema['rows']} rows of {', '.join(kinds)}")
    return pd.DataFrame(
        {
            name: _typed(cells[column].to_numpy(), kinds[name])
            for name, column in zip(kinds, cells, strict=True)
        }
    )


def _write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> Json:
    """Returns the number of rows, and each column's kind.

    The kind of a column of text lists the cells that were numbers, so that ids keep their types.
    """
    rows = 0
    kinds: Json = {}
    numbers: dict[str, dict[float, None]] = {}
    with path.open("w", encoding="utf-8", newline="") as file:
        for place, part in enumerate(parts):
            text = csv_text(part)
            file.write(text.removeprefix(csv_text(part.iloc[:0])) if place else text)
            rows += len(part)
            for name in part.columns:
                kinds[name] = archives.KINDS.get(part[name].dtype.kind, "text")
                cells = part[name].dropna().unique() if kinds[name] == "text" else ()
                for cell in cells:
                    if isinstance(cell, Real):
                        number = int(cell) if isinstance(cell, Integral) else float(cell)
                        numbers.setdefault(name, {})[number] = None
    mixed = {name: {"numbers": list(found)} for name, found in numbers.items()}
    return {"rows": rows, "columns": kinds | mixed}


def _typed(cells: np.ndarray, kind: str | Json) -> np.ndarray:
    if kind == "integer":
        return cells.astype(np.int64)
    if kind == "number":
        return np.where(cells == "", "nan", cells).astype(float)
    if kind == "boolean":
        return np.asarray(cells == "True")
    numbers = {str(number): number for number in kind["numbers"]} if isinstance(kind, dict) else {}
    return np.array([numbers.get(cell, unguard(cell)) for cell in cells], object)


def _finite(value: object) -> object:
    """JSON has no infinity and no NaN: they are written as {"float": "inf"}."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _infinite(item: Json) -> object:
    return float(item["float"]) if item.keys() == {"float"} else item
