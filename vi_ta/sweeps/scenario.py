"""One scenario: its changes to the problem, and its row of the table."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._util import options as opts
from .._util.quiet import quietly
from ..api.solving import solve
from ..errors import InputError
from ..problem import Problem
from ..problem.edits import new_notes
from ..results.result import Result

FIGURES = ("relative_gap", "objective", "total_cost")
_OWN_COSTS = ("link_cost", "class_cost")  # functions that know the links only by their places

Row = dict[str, Any]  # a scenario's settings, or its figures, by name
Outcome = tuple[Row, Result | None]


def solve_scenario(problem: Problem, settings: Row, keep: bool) -> Outcome:
    keys = {*opts.defaults(Problem.changed), *problem.arguments()}
    changes = {name: value for name, value in settings.items() if name in keys}
    options = {name: value for name, value in settings.items() if name not in keys}
    with quietly():  # the row holds the notes and the status
        changed = problem.changed(**changes)
        _refuse_by_place(problem, changed, options)
        result = solve(changed, **options)
    row: Row = {
        "status": "converged" if result.converged else "not converged",
        "converged": result.converged,
    }
    row |= {name: getattr(result.certificate, name) for name in FIGURES}
    row |= result.certificate.details
    if "totals" in result.tables:
        row |= result.totals.to_dict()  # type: ignore[arg-type]
    notes = new_notes(result.notes, problem.notes)
    own_costs = [name for name in _OWN_COSTS if name in options]
    if own_costs and "set_links" in changes and not problem.dynamic:
        notes = [*notes, f"{own_costs[0]} gives the times, which edits to the links do not change."]
    row |= {
        "solve_seconds": result.solve_seconds,
        "notes": " ".join(notes),
        "error": "" if result.converged else result.verdict,
    }
    return row, result if keep else None


def _refuse_by_place(problem: Problem, changed: Problem, options: Row) -> None:
    """With as many links added as closed, values in the old links' order would land on others."""
    old, new = problem.network.link_ids, changed.network.link_ids
    if len(old) != len(new) or (old == new).all():
        return
    for name, value in options.items():
        listed = isinstance(value, list | tuple | np.ndarray) and len(value) == len(old)
        if listed or (name in _OWN_COSTS and not problem.dynamic):
            raise InputError(
                f"{name} goes by the links' order, which this scenario changes. Give it by link id, "
                "or solve problem.changed(...) yourself."
            )
