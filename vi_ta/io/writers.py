"""A problem as a GMNS or TNTP folder."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from ..problem import Problem, ids
from . import manifest, tntp_writer
from .delimited import csv_text
from .gmns import writer as gmns_writer

# Files that `read` would take for a part of the problem, by their names without suffix.
_READ_TOO = (
    "path",
    "class",
    "movement",
    "use_group",
    "demand",
    "changes",
    "signals",
    "link_tod",
    "signal_timing_plan",
)


def write(
    problem: Problem,
    folder: str | os.PathLike[str],
    format: Literal["gmns", "tntp"] = "gmns",
    *,
    overwrite: bool = False,
) -> None:
    """Write a problem so that `vi_ta.read` gives it back.

    Parameters
    ----------
    problem : Problem
        Any whose link cost is a built-in one.
    folder : path
        It is made if need be.
    format : {"gmns", "tntp"}
        GMNS holds every such problem. TNTP holds static BPR problems of one class, without turns,
        preloads, changes or signals, whose zones are the nodes 1 to n.
    overwrite : bool
        Replace the files of this problem if they are there. No other file is removed, unless an
        earlier `write` made it and nobody has changed it since.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.write(vi_ta.examples.braess(), "braess")
    >>> vi_ta.read("braess")
    <Problem Braess: static, 4 nodes, 5 links, 1 OD pair, 6 trips>
    """
    if format not in ("gmns", "tntp"):
        raise unknown("format", format, ["gmns", "tntp"])
    if not isinstance(problem.cost, str):
        raise InputError("A link cost of your own cannot be written to a file.")
    target = Path(folder).expanduser()
    tables = {"path.csv": _paths(problem), "class.csv": problem.classes}
    texts = {}
    read_too = list(_READ_TOO)
    if format == "gmns":
        tables |= gmns_writer.tables(problem, problem.cost)
        # Ours is only a list of ids, so someone's own table of zones is never given up for it.
        if (target / "zone.csv").exists() and "zone.csv" not in manifest.written_files(target):
            del tables["zone.csv"]
            read_too.append("zone")
    else:
        texts = tntp_writer.texts(problem, problem.cost)
    texts |= {name: csv_text(table) for name, table in tables.items() if table is not None}
    manifest.write_folder(target, texts, read_too, overwrite)


def _paths(problem: Problem) -> pd.DataFrame | None:
    if (paths := problem.paths) is not None:
        for column in {"link_sequence", "node_sequence"} & set(paths):
            paths[column] = [
                ";".join(ids.escaped(np.array(cell, object)))
                if pd.api.types.is_list_like(cell)
                else cell
                for cell in paths[column]
            ]
    return paths
