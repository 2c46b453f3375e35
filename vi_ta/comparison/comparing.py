"""Several answers beside the exact one."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util import options as opts
from .._util.arrays import Bools, Floats
from ..api import solving
from ..api.registry import Formulation
from ..crosscheck.checking import check
from ..crosscheck.sources import as_result
from ..errors import InputWarning, NotConvergedWarning
from ..io.files import writing
from ..problem import Problem, ids
from ..results.check import TAKEN_AS_EXACT, Check
from ..results.counts import geh
from ..results.result import Result
from .candidates import by_name, solver_of, timed
from .page import page


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Made by `vi_ta.compare`.

    Attributes
    ----------
    reference : Result
        The exact solution.
    table : DataFrame
        One row a candidate: its certificate, its link errors, its GEH, and its seconds.
    links : DataFrame
        The exact flow, whether it is `unique`, and each candidate's `error_<name>`.
    history : DataFrame
        `candidate`, `seconds` and `relative_gap`, for those that were run.

    Examples
    --------
    >>> import vi_ta
    >>> comparison = vi_ta.compare(vi_ta.examples.braess(), {"mine": [3, 3, 3, 0, 3]})
    >>> comparison.links["error_mine"].round(6).tolist()
    [-1.0, 1.0, 1.0, -2.0, -1.0]
    """

    reference: Result
    table: pd.DataFrame
    links: pd.DataFrame
    history: pd.DataFrame

    def to_html(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a report that needs no other file.

        It names the best candidate, which is the feasible one with the least relative gap, and maps
        every candidate's errors on one colour scale.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether a file that is there may be replaced.
        """
        with writing(Path(path), overwrite) as scratch:
            scratch.write_text(
                page(self.reference, self.table, self.links, self.history), encoding="utf-8"
            )

    def __repr__(self) -> str:
        return f"Reference: {self.reference.verdict}\n{self.table.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, escape=True)


def compare(
    problem: Problem,
    candidates: Iterable[Any] | Mapping[str, Any],
    formulation: str | Formulation | None = None,
    *,
    reference: Result | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Comparison:
    """Judge several answers by one certificate, and against the exact solution.

    Parameters
    ----------
    problem : Problem
        That they all claim to solve.
    candidates : list, or mapping from names
        Each is a method's name, a formulation's, `"formulation:method"`, any flows that `check`
        takes, or a function of the problem that returns such flows. A generator function may yield
        them after each of its iterations.
    formulation : str or vi_ta.extend.Formulation, optional
        By which all are judged, as in `solve`.
    reference : Result, optional
        The exact solution; by default it is solved for.
    gap : float, optional
        For the methods that are run; by default each one's own.
    time_limit : float, optional
        In seconds, for each of them.
    **options
        Those of the formulations.

    Returns
    -------
    Comparison
        Its `table` has a row for each candidate, and `to_html` writes the report.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.compare(vi_ta.examples.braess(), ["aon", "gp"]).table["max_error"].round(3).tolist()
    [4.0, 0.0]
    """
    judge = solving.choose(problem, formulation)
    named = by_name(candidates)
    takers = [judge, *(spec[0] for c in named.values() if (spec := solver_of(problem, judge, c)))]
    opts.refuse_others(
        options, "these formulations", *(solving.model_factory(f, problem, options) for f in takers)
    )

    def own(chosen: Formulation) -> dict[str, Any]:
        return opts.taken_by(solving.model_factory(chosen, problem, options), options)

    if reference is None:
        exact = (
            {"gap": 1e-9, "time_limit": time_limit or 60.0} if problem.dynamic else {"gap": 1e-12}
        )
        reference = solving.solve(problem, judge, **exact, **own(judge))  # type: ignore[arg-type]
    timing = {
        name: reference.settings[name]
        for name in ("step", "interval")
        if name in reference.settings
    }
    options = timing | options
    links = _totals(reference.links)
    links["unique"] = _unique(problem, links["flow"].to_numpy())

    def judged(flows: Any) -> Check:
        flows = as_result(flows)
        return check(
            problem, flows.paths if isinstance(flows, Result) else flows, judge, **own(judge)
        )

    rows = []
    history: list[tuple[str, float, float]] = []
    for name, candidate in named.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotConvergedWarning)  # the table shows every gap
            warnings.simplefilter("ignore", InputWarning)  # and every note
            seconds: float | None = None
            if spec := solver_of(problem, judge, candidate):
                candidate = solving.solve(
                    problem, spec[0], method=spec[1], gap=gap, time_limit=time_limit, **own(spec[0])
                )
            if callable(candidate):
                found, seconds = timed(problem, name, candidate, judged, history, time_limit)
            else:
                found = judged(candidate := as_result(candidate))
        if isinstance(candidate, Result):
            seconds = candidate.solve_seconds
            if candidate.formulation == judge.name:
                history += [
                    (name, at, gap_then)
                    for at, gap_then in candidate.history[["seconds", "relative_gap"]]
                    .to_numpy()
                    .tolist()
                ]
        flow = (
            _totals(found.tables["links"])["flow"].to_numpy() if "links" in found.tables else np.nan
        )
        links[f"error_{name}"] = flow - links["flow"]
        unsaid = (*reference.notes, *([TAKEN_AS_EXACT] if found.feasible else []))
        remarks = [
            *found.violations,
            *(note for note in found.notes if note not in unsaid),
        ]
        if not found.feasible and any("taken to carry nothing" in note for note in found.notes):
            remarks.append("For traffic counts on some of the links, use vi_ta.compare_counts.")
        rows.append(
            {"candidate": name, "feasible": found.feasible}
            | {
                figure: getattr(found, figure)
                for figure in ("relative_gap", "objective", "total_cost")
            }
            | _errors(
                links["flow"].to_numpy(),
                links[f"error_{name}"].to_numpy(),
                links["unique"].to_numpy(),
            )
            | {
                "seconds": seconds,
                "remarks": " ".join(
                    f"{text[0].upper()}{text[1:].rstrip('.')}." for text in remarks
                ),
            }
        )
    table = pd.DataFrame(rows).astype(
        dict.fromkeys(("relative_gap", "objective", "total_cost", "seconds"), float)
    )
    return Comparison(
        reference,
        table,
        links,
        pd.DataFrame(history, columns=["candidate", "seconds", "relative_gap"]),
    )


def _totals(links: pd.DataFrame) -> pd.DataFrame:
    """One row a link. Over time, its flow is all the vehicles that enter it."""
    table = links[["link_id", "from_node_id", "to_node_id", "flow"]]
    if "time" not in links:
        return table.copy()
    times = np.unique(links["time"])
    first = ids.first_places(links["link_id"].to_numpy())
    hours = (times[1] - times[0] if len(times) > 1 else 3600) / 3600
    vehicles = table["flow"].groupby(first).sum().to_numpy() * hours
    return table.iloc[np.unique(first)].assign(flow=vehicles).reset_index(drop=True)


def _unique(problem: Problem, flow: Floats) -> Bools:
    """Where cost strictly rises with flow. Nothing is known of a dynamic problem, so all count."""
    cost = problem.link_cost
    return np.asarray((cost.value(2 * flow + flow.max()) > cost.value(0 * flow)) | problem.dynamic)


def _errors(exact: Floats, error: Floats, unique: Bools) -> dict[str, float]:
    exact = exact[unique]
    error = error[unique]
    if len(error) == 0 or np.isnan(error).any():
        return dict.fromkeys(("max_error", "rms_error", "max_geh", "geh_below_5"), np.nan)
    by_link = geh(exact + error, exact)
    return {
        "max_error": float(np.abs(error).max()),
        "rms_error": float(np.sqrt(np.mean(error**2))),
        "max_geh": float(by_link.max()),
        "geh_below_5": float(np.mean(by_link < 5)),
    }
