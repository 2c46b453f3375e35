"""`columns` and `direct` for any convex program."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...models.model import Iterate
from ...problem.paths import PathFlows
from ...programs.static.convex_model import ConvexModel
from ...solvers import conic
from ...solvers.cone_programs import Solver
from ..method import Method, Task
from .diagonal import diagonal_rounds
from .generation import Generation
from .search import rough_equilibrium


def column_generation(
    task: Task, *, solver: str = "CLARABEL", compiled_start: bool | None = None
) -> Iterator[Iterate]:
    """Column generation over the program as it is stated.

    Parameters
    ----------
    solver : str
        Any installed cvxpy solver that takes the program's cones and gives duals.
    compiled_start : bool, optional
        Whether `gp` first brings the flows near the equilibrium of the link costs alone. By
        default it does, unless there is a warm start.
    """
    model = task.model
    assert isinstance(model, ConvexModel)
    flows = task.start
    if not task.warm if compiled_start is None else compiled_start:
        flows = rough_equilibrium(model, flows, task.clock)
    run = Generation(model, (flows, None), task.clock, Solver(conic.installed(solver)))
    yield replace(model.price(run.unpriced()), provisional=True)
    yield from map(model.price, diagonal_rounds(run, task.gap))
    yield from map(model.price, run.rounds(task.gap))


def direct(
    task: Task, *, solver: str | None = None, solver_options: Mapping[str, Any] | None = None
) -> Iterator[Iterate]:
    """The whole program, handed to one solver.

    Parameters
    ----------
    solver : str, optional
        Any installed solver of the program's language; by default Clarabel, or Ipopt for Pyomo.
    solver_options : mapping, optional
        Passed to the solver as they are.
    """
    assert task.statement is not None
    solutions: Iterator[PathFlows] = task.statement(task.start).solutions(
        solver, task.clock, solver_options or {}
    )
    yield replace(task.model.price(next(solutions)), provisional=True)
    yield from map(task.model.price, solutions)


COLUMNS = Method("columns", column_generation, gap=1e-8, max_iterations=300, patience=12)
DIRECT = Method("direct", direct, gap=1e-6, max_iterations=50, patience=4, min_iterations=1)
