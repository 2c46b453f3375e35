"""One scenario: its changes to the problem, and its row of the table."""

from __future__ import annotations

from typing import Any

from .._util import options as opts
from .._util.quiet import quietly
from ..api.solving import solve
from ..problem import Problem
from ..problem.edits import new_notes
from ..results.result import Result

FIGURES = ("relative_gap", "objective", "total_cost")
Row = dict[str, Any]  # a scenario's settings, or its figures, by name
Outcome = tuple[Row, Result | None]


def solve_scenario(problem: Problem, settings: Row, keep: bool) -> Outcome:
    keys = {*opts.defaults(Problem.changed), *problem.arguments()}
    changes = {name: value for name, value in settings.items() if name in keys}
    options = {name: value for name, value in settings.items() if name not in keys}
    with quietly():  # the row holds the notes and the status
        result = solve(problem.changed(**changes), **options)
    row: Row = {
        "status": "converged" if result.converged else "not converged",
        "converged": result.converged,
    }
    row |= {name: getattr(result.certificate, name) for name in FIGURES}
    row |= result.certificate.details
    if "totals" in result.tables:
        row |= result.totals.to_dict()  # type: ignore[arg-type]
    notes = new_notes(result.notes, problem.notes)
    row |= {
        "solve_seconds": result.solve_seconds,
        "notes": " ".join(notes),
        "error": "" if result.converged else result.verdict,
    }
    return row, result if keep else None
