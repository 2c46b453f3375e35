"""Reading back what was saved."""

from __future__ import annotations

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..certify.certificate import Certificate
from ..errors import InputError
from ..io import store
from ..problem.streamed import StreamingTables
from .check import Check
from .result import Result


def load(folder: str | os.PathLike[str]) -> Any:
    """The `Result` or `Check` that `save` or `--out` wrote to this folder.

    Parameters
    ----------
    folder : path
        The folder, or its `summary.json`. Every earlier format is read too.

    Returns
    -------
    Result or Check
        Held wholly in memory, so the folder may then be moved or deleted.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.solve(vi_ta.examples.braess()).save("out")
    >>> vi_ta.load("out").links["flow"].round(3).tolist()
    [4.0, 2.0, 2.0, 2.0, 4.0]
    """
    path = Path(folder)
    path = path.parent if path.name == store.SUMMARY else path
    summary = store.read_summary(path)
    summary.setdefault("compile_seconds", 0.0)  # older results lack it

    def arguments(kind: type, *without: str) -> dict[str, Any]:
        values = {
            f.name: summary[f.name] for f in fields(kind) if f.name not in ("tables", *without)
        }
        return {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in values.items()
        }

    try:
        tables = {
            name: store.read_table(path, name, schema) for name, schema in summary["tables"].items()
        }
        if summary["kind"] == "check":
            return Check(**arguments(Check), tables=StreamingTables(tables))
        certificate = Certificate(**arguments(Certificate))
        return Result(**arguments(Result, "certificate"), certificate=certificate, tables=tables)
    except (KeyError, TypeError) as error:
        raise InputError(f"{path / store.SUMMARY} is damaged: {error!r}.") from None
