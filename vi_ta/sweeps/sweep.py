"""A sweep: what is still to solve, and the table of it all."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd

from .._util import options as opts
from .._util.quiet import install_filter
from .._util.warn import warn
from ..errors import InputError, NotConvergedWarning
from ..io.delimited import csv_text
from ..io.files import write_texts
from ..io.store import holds_results
from ..problem import Problem
from ..problem.edits import UNITS
from ..problem.link_edits import SOURCES
from ..results.result import Result
from . import records
from .executors import DaskClient, outcomes
from .fingerprints import fingerprint, full_fingerprint, recorded_arguments
from .scenario import Row

_NO_BEARING = ("threads", "progress", "callback")  # options that do not change a result
_EDITING_LINKS = ("set_links", "add_links", "links", "defaults", "capacity_per", *UNITS)


def sweep(
    problem: Problem,
    scenarios: Mapping[str, Mapping[str, Any]] | Sequence[Mapping[str, Any]],
    *,
    executor: Executor | DaskClient | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve many scenarios, and return one row for each.

    A scenario that fails has `status` `"failed"` and its `error`; the others go on.

    Parameters
    ----------
    problem : Problem
        The problem that the scenarios change.
    scenarios : list of mappings, or a mapping from names to them
        Each may hold arguments of `Problem.changed`, such as `close`, `set_links`, `add_links` and
        `demand_scale`, and options of `solve`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the scenarios run; by default in local processes.
    out : path, optional
        A folder for each scenario's result, and for `sweep.csv`. Scenarios that it already holds
        are not solved again, unless they failed. Files that no sweep wrote are never replaced.
    **options
        Options of `solve`, for all scenarios.

    Returns
    -------
    DataFrame
        Each scenario's name, changes, `status`, gap, objective, total cost and totals.

    Examples
    --------
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> import vi_ta
    >>> scenarios = {"open": {}, "closed": {"close": [4]}}
    >>> with ThreadPoolExecutor(1) as pool:
    ...     table = vi_ta.sweep(vi_ta.examples.braess(), scenarios, executor=pool)
    >>> table["total_cost"].round().tolist()
    [552.0, 498.0]
    """
    listed: dict[Hashable, Mapping[str, Any]] = dict(
        scenarios.items() if isinstance(scenarios, Mapping) else enumerate(scenarios, 1)
    )
    if not listed or not all(isinstance(scenario, Mapping) for scenario in listed.values()):
        raise InputError(
            "scenarios must be mappings, such as [{'demand_scale': 1.1}, {'close': [7]}]."
        )
    folders = {} if out is None else records.folders(Path(out), listed)
    if out is not None:
        records.check_table(Path(out))
    marks = _marks(problem, listed, options) if folders else {}
    rows: dict[Hashable, Row] = {}
    jobs = {}
    for name, scenario in listed.items():
        settings = {"threads": 1, "progress": False} | options | dict(scenario)
        if folders and (done := records.finished(folders[name], marks[name])):
            rows[name] = done
            continue
        if folders:
            records.check_folder(folders[name])
        jobs[name] = settings, bool(folders)
    try:
        # Solvers on several threads may swap the filters at once; the user's come back after all.
        with warnings.catch_warnings():
            install_filter()
            for name, (row, result) in outcomes(executor, problem, jobs):
                rows[name] = _saved(folders[name], marks[name], row, result) if folders else row
    except KeyboardInterrupt:
        if not rows:
            raise
    table = pd.DataFrame(
        [
            {"scenario": name} | _described(scenario) | rows.get(name, records.INTERRUPTED)
            for name, scenario in listed.items()
        ]
    )
    first = [column for column in table if column not in records.LAST_COLUMNS]
    table = table.reindex(columns=[*first, *records.LAST_COLUMNS])
    if out is not None:
        write_texts(Path(out), {records.TABLE: csv_text(table)}, True)
    if missed := int((~table["converged"]).sum()):
        warn(
            f"{missed} of {len(table)} scenarios failed or did not converge; see `status`.",
            NotConvergedWarning,
        )
    return table


def _marks(
    problem: Problem, scenarios: Mapping[Hashable, Mapping[str, Any]], options: Row
) -> dict[Hashable, records.Marks]:
    brief, full = fingerprint(recorded_arguments(problem)), full_fingerprint(problem)
    derivation = full_fingerprint(problem.derivation)
    marks = {}
    for name, scenario in scenarios.items():
        settings = options | dict(scenario)
        bearing = {key: value for key, value in settings.items() if key not in _NO_BEARING}
        columns = bearing.get("set_links")
        edits_links = not bearing.keys().isdisjoint(_EDITING_LINKS)
        marks[name] = records.Marks(
            fingerprint([brief, bearing]),
            full_fingerprint([full, edits_links and derivation, sorted(bearing.items())]),
            not (isinstance(columns, Mapping) and columns.keys() & SOURCES),
        )
    return marks


def _saved(folder: Path, marks: records.Marks, row: Row, result: Result | None) -> Row:
    """Save a scenario, and return its row; a failed one if someone's file is in the way."""
    replaceable = records.holds_own_result(folder)
    if result is None:
        if not replaceable:  # or the next sweep would take that result for someone else's
            records.record(folder, marks, row)
        return row
    if not holds_results(folder):
        # Should the sweep die while saving, this record shows the next one whose files these are.
        records.record(folder, marks, records.INTERRUPTED)
    try:
        result.save(folder, overwrite=replaceable)
    except InputError as error:
        return row | {"status": "failed", "converged": False, "error": f"not saved: {error}"}
    records.record(folder, marks, row)
    return row


def _described(scenario: Mapping[str, Any]) -> Row:
    return opts.recorded(
        {
            k: ";".join(map(str, v)) if isinstance(v, list | tuple) else v
            for k, v in scenario.items()
        }
    )
