"""Results on disk: `summary.json`, and one CSV file a table."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .delimited import csv_text, unguard
from .files import refuse_to_replace, scratch_beside

FORMAT_VERSION = 1
SUMMARY = "summary.json"
_USUAL = ("links", "paths", "od", "history", "nodes")


def check_target(folder: Path, overwrite: bool, tables: tuple[str, ...] = _USUAL) -> None:
    """Refuse a folder that `save` would refuse. A long solve asks first."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be a folder: a file is in the way.")
    if (folder / SUMMARY).exists() and not overwrite:
        raise InputError(
            f"{folder} already holds results. Choose another folder, or pass overwrite=True (--overwrite)."
        )
    for name in tables:
        refuse_to_replace(folder / f"{name}.csv", overwrite)


def save(
    folder: Path, summary: dict[str, Any], tables: Mapping[str, pd.DataFrame], overwrite: bool
) -> None:
    """A new folder appears whole. In an old one the summary goes first and comes back last, so
    that it never stands beside another run's tables."""
    check_target(folder, overwrite, tuple(tables))
    schema = {name: _schema(table) for name, table in tables.items()}
    whole = {"format_version": FORMAT_VERSION} | summary | {"tables": schema}
    text = json.dumps(_finite(whole), indent=2, allow_nan=False) + "\n"
    with scratch_beside(folder / SUMMARY if folder.exists() else folder) as scratch:
        ready = scratch / "ready"
        ready.mkdir()
        for name, table in tables.items():
            (ready / f"{name}.csv").write_text(csv_text(table), encoding="utf-8", newline="")
        (ready / SUMMARY).write_text(text, encoding="utf-8")
        if not folder.exists():
            ready.rename(folder)
            return
        for name in [SUMMARY, *(f"{table}.csv" for table in _old_tables(folder))]:
            (folder / name).unlink(missing_ok=True)
        for name in [*(f"{table}.csv" for table in tables), SUMMARY]:
            (ready / name).replace(folder / name)


def _old_tables(folder: Path) -> list[str]:
    try:
        return list(read_summary(folder)["tables"])
    except InputError:
        return []


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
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


def read_table(folder: Path, name: str, schema: dict[str, Any]) -> pd.DataFrame:
    path, kinds = folder / f"{name}.csv", list(schema["columns"].values())
    try:
        cells = pd.read_csv(
            path, dtype=object, na_filter=False, skip_blank_lines=False, encoding="utf-8-sig"
        )
        if [unguard(column) for column in cells.columns] != list(schema["columns"]) or len(
            cells
        ) != schema["rows"]:
            raise ValueError(
                f"{SUMMARY} expects {schema['rows']} rows of {', '.join(schema['columns'])}"
            )
        columns = [
            _typed(cells[column].to_numpy(), kind)
            for column, kind in zip(cells, kinds, strict=True)
        ]
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or was changed: {error}.") from None
    return pd.DataFrame(dict(zip(schema["columns"], columns, strict=True)))


def _schema(table: pd.DataFrame) -> dict[str, Any]:
    """Each column's kind. For text, the cells that were numbers, so that ids keep their types."""
    kinds: dict[str, Any] = {}
    for name in table.columns:
        kinds[name] = {"b": "boolean", "i": "integer", "f": "number"}.get(
            table[name].dtype.kind, "text"
        )
        if kinds[name] == "text":
            numbers = [cell for cell in table[name].dropna().unique() if isinstance(cell, Real)]
            if numbers:
                kinds[name] = {
                    "numbers": [int(n) if isinstance(n, Integral) else float(n) for n in numbers]
                }
    return {"rows": len(table), "columns": kinds}


def _typed(cells: np.ndarray, kind: Any) -> np.ndarray:
    if kind == "integer":
        return cells.astype(np.int64)
    if kind == "number":
        return np.where(cells == "", "nan", cells).astype(float)
    if kind == "boolean":
        return np.asarray(cells == "True")
    numbers = {str(number): number for number in kind["numbers"]} if isinstance(kind, dict) else {}
    return np.array([numbers.get(cell, unguard(cell)) for cell in cells], object)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN: they are written as {"float": "inf"}."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _infinite(item: dict[str, Any]) -> Any:
    return float(item["float"]) if item.keys() == {"float"} else item
