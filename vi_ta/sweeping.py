"""Many scenarios of one problem, on any executor."""

from __future__ import annotations

import hashlib
import json
import multiprocessing
import os
import pickle
import queue
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import options as opts
from . import workers
from .errors import InputError, NotConvergedWarning
from .io.delimited import csv_text
from .io.files import write_texts
from .problem import Problem, ids
from .solving import solve

FORMAT_VERSION = 1
_RECORD = "scenario.json"
_CHANGES = (
    "links",
    "demand",
    "nodes",
    "paths",
    "classes",
    "cost",
    "toll_factor",
    "distance_factor",
    "drop_unreachable",
)
_FIGURES = ("relative_gap", "objective", "total_cost")
Row = dict[str, Any]


def sweep(
    problem: Problem,
    scenarios: Mapping[str, Mapping[str, Any]] | Sequence[Mapping[str, Any]],
    *,
    executor: Any = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve many scenarios, and return one row for each.

    A scenario that fails has `status` `"failed"` and its `error`; the others go on.

    Args:
        problem: that the scenarios change.
        scenarios: a list, or a mapping from names. Each is a mapping that may hold
            `demand_scale`; `close`, a list of link ids; `set_links`, from link columns to a
            value or to values by link id; arguments of `Problem.replace`; and options of `solve`.
        executor: any `concurrent.futures.Executor`, or a Dask `Client`; by default local processes.
        out: a folder for each scenario's result, and `sweep.csv`. Scenarios that it already holds
            are not solved again, unless they failed.
        **options: of `solve`, for all scenarios.
    """
    listed = scenarios if isinstance(scenarios, Mapping) else dict(enumerate(scenarios, 1))
    if not listed or not all(isinstance(scenario, Mapping) for scenario in listed.values()):
        raise InputError(
            "scenarios must be mappings, such as [{'demand_scale': 1.1}, {'close': [7]}]."
        )
    jobs, rows, base = {}, dict[Any, Row](), _fingerprint(problem.arguments())
    for name, scenario in listed.items():
        settings = {"threads": 1, "progress": False} | options | dict(scenario)
        mark = _fingerprint(
            [
                base,
                {k: v for k, v in settings.items() if k not in ("threads", "progress", "callback")},
            ]
        )
        folder = None if out is None else Path(out) / _folder_name(name)
        if folder is not None and (done := _finished(folder, mark)):
            rows[name] = done
        else:
            jobs[name] = (settings, mark, folder)
    try:
        for name, outcome in _outcomes(
            executor, problem, {name: (job[0], out is not None) for name, job in jobs.items()}
        ):
            (_, mark, folder), (rows[name], result) = jobs[name], outcome
            if folder is not None:
                record = {"format_version": FORMAT_VERSION, "fingerprint": mark, "row": rows[name]}
                if result is not None:
                    result.save(folder, overwrite=True)
                write_texts(folder, {_RECORD: json.dumps(record, indent=2)}, True)
    except KeyboardInterrupt:
        if not rows:
            raise
    waiting = {"status": "failed", "converged": False, "error": "the sweep was interrupted"}
    table = pd.DataFrame(
        [
            {"scenario": name} | _described(scenario) | rows.get(name, waiting)
            for name, scenario in listed.items()
        ]
    )
    last = ["status", "converged", *_FIGURES, "solve_seconds", "notes", "error"]
    table = table.reindex(columns=[*(column for column in table if column not in last), *last])
    if out is not None:
        write_texts(Path(out), {"sweep.csv": csv_text(table)}, True)
    if missed := int((~table["converged"]).sum()):
        warnings.warn(
            f"{missed} of {len(table)} scenarios failed or did not converge; see `status`.",
            NotConvergedWarning,
            stacklevel=2,
        )
    return table


def _described(scenario: Mapping[str, Any]) -> Row:
    return opts.recorded(
        {
            k: ";".join(map(str, v)) if isinstance(v, list | tuple) else v
            for k, v in scenario.items()
        }
    )


def _folder_name(name: object) -> str:
    """The name itself where every file system keeps it apart from others."""
    plain = re.sub(r"[^a-z0-9_.-]+", "_", str(name).lower()).strip(".")[:60]
    return (
        plain
        if plain == str(name) != "sweep.csv" and plain
        else f"{plain}-{_fingerprint(str(name))[:8]}"
    )


def _fingerprint(value: Any) -> str:
    def text(item: Any) -> Any:
        if isinstance(item, pd.DataFrame | pd.Series):
            return item.to_csv()
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if hasattr(item, "__qualname__"):
            return f"{item.__module__}.{item.__qualname__}"
        return [type(item).__qualname__, vars(item)] if hasattr(item, "__dict__") else repr(item)

    return hashlib.sha256(json.dumps(value, default=text, skipkeys=False).encode()).hexdigest()


def _finished(folder: Path, mark: str) -> Row | None:
    if not (folder / _RECORD).exists():
        return None
    try:
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        version, same, row = (
            record["format_version"],
            record["fingerprint"] == mark,
            dict(record["row"]),
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / _RECORD} is damaged ({error!r}); remove its folder to solve it again."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder / _RECORD} has format version {version}; upgrade vi_ta to read it."
        )
    if row["status"] != "failed" and not same:
        raise InputError(
            f"{folder} holds this scenario for another problem or other "
            "settings. Choose another `out`, or remove that folder."
        )
    return None if row["status"] == "failed" else row


def _outcomes(
    executor: Any, problem: Problem, jobs: dict[Any, tuple[Row, bool]]
) -> Iterator[tuple[Any, tuple[Row, Any]]]:
    """Each job's outcome, as it ends."""
    if executor is not None:
        is_dask = hasattr(executor, "get_executor")
        yield from _on(
            executor.get_executor(pure=False) if is_dask else executor, problem, jobs, _failed
        )
        return
    try:
        pickle.dumps((problem, jobs))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"Other processes cannot be sent this problem or these options ({error}). Define functions "
            "at a module's top level, or pass executor=ThreadPoolExecutor()."
        ) from None
    # A process that dies takes its pool's other jobs with it, so those are tried again alone.
    broken: list[Any] = []

    def lost(name: Any, error: BaseException) -> tuple[Row, Any] | None:
        return broken.append(name) if isinstance(error, BrokenExecutor) else _failed(name, error)  # type: ignore[func-returns-value]

    if jobs:
        with _processes(min(workers.cores(), len(jobs))) as pool:
            yield from _on(pool, problem, jobs, lost)
    for name in broken:
        with _processes(1) as pool:
            yield from _on(pool, problem, {name: jobs[name]}, _failed)


def _processes(count: int) -> Executor:
    # Forking spares a script the `if __name__ == "__main__"` guard, where it is safe.
    start = "fork" if os.name == "posix" and os.uname().sysname == "Linux" else "spawn"
    return ProcessPoolExecutor(count, multiprocessing.get_context(start))


def _on(
    executor: Executor,
    problem: Problem,
    jobs: dict[Any, tuple[Row, bool]],
    on_error: Callable[[Any, BaseException], tuple[Row, Any] | None],
) -> Iterator[tuple[Any, tuple[Row, Any]]]:
    futures: dict[Future[tuple[Row, Any]], Any] = {}
    ended: queue.SimpleQueue[Future[tuple[Row, Any]]] = queue.SimpleQueue()
    try:
        for name, job in jobs.items():
            try:
                future = executor.submit(_scenario, problem, *job)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            futures[future] = name
            future.add_done_callback(ended.put)
        while futures:
            name = futures.pop(future := ended.get())
            try:
                outcome: tuple[Row, Any] | None = future.result()
            except Exception as error:
                outcome = on_error(name, error)
            if outcome is not None:
                yield name, outcome
    finally:
        for future in futures:
            future.cancel()


def _failed(name: Any, error: BaseException) -> tuple[Row, Any]:
    return {
        "status": "failed",
        "converged": False,
        "error": f"{type(error).__name__}: {error}",
    }, None


def _scenario(problem: Problem, settings: Row, keep: bool) -> tuple[Row, Any]:
    settings = dict(settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the row holds the notes and the status
        result = solve(_changed(problem, settings), **settings)
    row: Row = {
        "status": "converged" if result.converged else "not converged",
        "converged": result.converged,
    }
    row |= {
        name: getattr(result.certificate, name) for name in _FIGURES
    } | result.certificate.details
    notes = [note for note in result.notes if note not in problem.notes]
    row |= {
        "solve_seconds": result.solve_seconds,
        "notes": " ".join(notes),
        "error": "" if result.converged else result.verdict,
    }
    return row, result if keep else None


def _changed(problem: Problem, settings: Row) -> Problem:
    """The scenario's problem. What it takes is removed from `settings`."""
    changes = {name: settings.pop(name) for name in _CHANGES if name in settings}
    factors = {
        name: changes.pop(name) for name in ("toll_factor", "distance_factor") if name in changes
    }
    problem = problem.replace(**changes) if changes else problem
    links, demand, paths = problem.links, problem.demand, problem.paths
    scale, closed, values = (
        settings.pop("demand_scale", 1.0),
        settings.pop("close", []),
        settings.pop("set_links", {}),
    )
    opts.number("demand_scale", scale)
    demand["volume"] *= scale
    for column, value in values.items():
        if column not in links and column != "toll":
            raise InputError(f"set_links: the links have no column {column!r}.")
        new = problem.link_values(value, column, np.nan)
        links[column] = np.where(np.isnan(new), links.get(column, 0.0), new)
    shut = problem.link_values(dict.fromkeys(ids.split(closed), 1.0), "close", 0.0) > 0
    if paths is not None and shut.any():
        assert problem.given_paths is not None
        open_ = problem.given_paths.select(problem.given_paths.incidence(len(shut)) @ shut == 0)
        paths = pd.DataFrame(
            problem.pair_labels(open_.pair)
            | {"link_sequence": open_.sequences(problem.network.link_ids)}
        )
    return problem.replace(
        links=links[~shut], demand=demand, paths=paths, nodes=problem.nodes, **factors
    )
