"""Whatever the user calls flows, as a table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..io import store
from ..io.files import Reading, plain_name
from ..io.flow_files import ALIASES, read_flows
from ..io.xml_files import XmlFile
from ..problem import Problem
from ..problem.link_values import LinkValues, given_cells
from ..problem.table import Table
from ..results.result import Result
from ..results.saved import load

# What `check` takes: a file or a folder, a result, a table or its columns, or flows by link or class.
Flows = os.PathLike[str] | Result | Mapping[str, ArrayLike] | LinkValues | Sequence[ArrayLike]
ONLY_RECORDED = 'that is judged only by check, with times="recorded" (--times recorded)'
_Given = TypeVar("_Given")


def as_result(flows: _Given) -> _Given | Result:
    """A folder of results as its `Result`; anything else as it is."""
    if isinstance(flows, str | os.PathLike) and store.holds_results(Path(flows)):
        saved = load(flows)
        if not isinstance(saved, Result):
            raise InputError(f"{flows} holds a check, not a result; name one of its CSV files.")
        return saved
    return flows


def holds_rows(flows: Flows) -> bool:
    """Whether these are a file or a table, and so may be a record."""
    return isinstance(flows, str | os.PathLike | pd.DataFrame | Mapping)


def flow_table(problem: Problem, flows: Flows, reading: Reading) -> Table:
    if isinstance(flows, Result):
        flows = flows.paths
    if isinstance(flows, str | os.PathLike):
        if Path(flows).is_dir():
            raise InputError(
                f"{flows} is a folder without vi_ta's results; name the file of flows."
            )
        if Path(flows).is_file() and XmlFile(Path(flows)).root:
            raise InputError(f"{flows} is XML, as a simulator's record is; {ONLY_RECORDED}.")
        return read_flows(Path(flows), reading)
    if isinstance(flows, pd.Series) or (
        isinstance(flows, Mapping) and all(np.ndim(value) == 0 for value in flows.values())
    ):
        flows = given_cells(problem.network, problem.links, flows, "flows")[1].frame
        flows = flows.set_axis(["flow"], axis=1)
    if isinstance(flows, list | tuple) and any(
        isinstance(row, pd.Series | Mapping) for row in flows
    ):
        raise InputError(
            "The flows of each class have labels, which a list would lose. Give one table, with "
            "link_id and a column flow_<class> for each class."
        )
    if not isinstance(flows, pd.DataFrame | Mapping):
        values = np.atleast_2d(np.asarray(flows))
        size = problem.network.size
        classes = len(problem.user_classes)
        if values.shape != (classes, size):
            by_class = f", in a row for each of the {classes} classes: shape {(classes, size)}"
            raise InputError(
                f"Flows must be a file, a table, a Result, or {size} numbers in the order of the "
                f"links{by_class if classes > 1 else ''}. These have shape {np.asarray(flows).shape}."
            )
        names = (
            ["flow"] if len(values) == 1 else [f"flow_{name}" for name in problem.user_classes.ids]
        )
        flows = {"link_id": problem.network.link_ids} | dict(zip(names, values, strict=True))
    table = Table.of(flows, "flows")
    if named := [n for n in table.frame.index.names if n is not None and n not in table.frame]:
        table.frame = table.frame.reset_index(named)
    reading.renamed |= reading.columns.keys() & set(table.frame.columns)
    names = [plain_name(str(reading.columns.get(name, name))) for name in table.frame.columns]
    for theirs, ours in ALIASES.items():
        if theirs in names and ours not in names:
            names[names.index(theirs)] = ours
    return Table.of(table.frame.set_axis(names, axis=1), "flows")
