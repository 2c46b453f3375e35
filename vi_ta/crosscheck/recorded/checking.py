"""`check` by recorded times: of one run, or of each iteration of duaIterate."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..._util import options as opts
from ..._util.warn import warn
from ...errors import InputError
from ...io import exports
from ...io.files import Reading
from ...io.simulators import opening, sumo_runs, tables
from ...io.simulators.record import Record
from ...io.xml_files import XmlFile
from ...problem import Problem
from ...problem.table import Table
from ...results.check import Check
from ...results.result import Result
from ..sources import Flows, flow_table
from .exporting import to_vehicles
from .judging import INTERVAL, judge

_BY_ITERATION = ("noise", "never_entered", "never_arrived", "teleported")


def is_simulators(flows: object) -> bool:
    """Whether this names a file or a folder that only SUMO or MATSim writes."""
    if not isinstance(flows, str | os.PathLike) or not (path := Path(flows)).exists():
        return False
    return bool(sumo_runs.iterations(path) if path.is_dir() else XmlFile(path).root)


def check_recorded(
    problem: Problem,
    flows: Flows | Table,
    gap: float | None,
    tolerance: float,
    reading: Reading,
    options: Mapping[str, object],
) -> Check:
    if others := sorted(options.keys() - {"interval"}):
        raise InputError(
            f"A check by recorded times runs no model, and takes no {' or '.join(others)}. Its "
            "one option is interval, the seconds over which link times are averaged."
        )
    opts.number("interval", options.get("interval"))
    interval = float(options.get("interval") or INTERVAL)  # type: ignore[arg-type]

    def of_run(run: Flows | Table, reading: Reading) -> Check:
        record = _record(problem, run, reading)
        certificate, found = judge(problem, record, interval, tolerance, reading.notes)
        return Check(
            **certificate.figures(),
            formulation="recorded times",
            level="recorded",
            target_gap=gap,
            notes=tuple(dict.fromkeys([*problem.notes, *reading.notes])),
            tables={**found, **exports.place_tables(problem)} if found else {},
        )

    runs = sumo_runs.iterations(Path(flows)) if isinstance(flows, str | os.PathLike) else {}
    rows = []
    for number, run in runs.items() or [(0, flows)]:
        own = replace(reading, notes=list(reading.notes))
        found = of_run(run, own)
        row = {"iteration": number, "relative_gap": found.relative_gap}
        row |= {"mean_time": _mean_time(found)}
        rows.append(row | {name: found.details.get(name) for name in _BY_ITERATION})
    reading.refuse_unused_columns()
    for note in own.notes:
        if note not in problem.notes:
            warn(note)
    by_iteration = {"iterations": pd.DataFrame(rows, dtype=float).astype({"iteration": int})}
    return replace(found, tables={**found.tables, **by_iteration}) if runs else found


def _mean_time(found: Check) -> float | None:
    return found.tables["vehicles"]["recorded_time"].mean() if found.feasible else None


def _record(problem: Problem, run: Flows | Table, reading: Reading) -> Record:
    if isinstance(run, Result):
        run = to_vehicles(problem, run)
    if isinstance(run, str | os.PathLike) and (
        record := opening.read_record(Path(run), problem, reading)
    ):
        return record
    table = run if isinstance(run, Table) else flow_table(problem, run, reading)
    return tables.of_table(problem, table, reading.notes)
