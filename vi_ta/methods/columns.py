"""Column generation: a master problem over the known routes, and a search for cheaper ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from .._util.arrays import Floats
from ..models.model import Iterate
from ..models.static.separable import StaticModel
from ..problem import Problem
from ..programs.static.convex_model import ConvexModel
from ..solvers import conic
from ..solvers.cone_programs import Solver
from .convex.diagonal import diagonal_rounds
from .convex.generation import Generation
from .convex.search import rough_equilibrium
from .method import Method, Task, until_stalled
from .static.choices import Choices
from .static.gp import improved
from .static.master import generate_columns
from .static.newton_step import newton_step

_SMALL = 10_000  # OD pairs times links
_ROUGH = 1e-5  # the gap to which compiled rounds start a larger problem
_GENERAL_PATIENCE = 12  # rounds without a better gap, each of which is a whole conic program


def is_small(problem: Problem) -> bool:
    """Whether the algebraic route is quick from a cold start."""
    return len(problem.pairs) * problem.network.size <= _SMALL


def column_generation(
    task: Task, *, solver: str = "CLARABEL", compiled_start: bool | None = None
) -> Iterator[Iterate]:
    """Newton's method on the known routes, with a search for cheaper ones after each step.

    Parameters
    ----------
    solver : str
        Any installed cvxpy solver that takes the program's cones and gives duals.
    compiled_start : bool, optional
        Whether compiled rounds first bring the flows near an equilibrium, since the first master
        problems would be large and their costs far from quadratic. By default they do, unless a
        plain problem is small or a changed one has a warm start.
    """
    model = task.model
    solver = conic.installed(solver)
    assert isinstance(model, StaticModel)
    if isinstance(model, ConvexModel):
        starting = not task.warm if compiled_start is None else compiled_start
        return until_stalled(_as_stated(task, model, Solver(solver), starting), _GENERAL_PATIENCE)
    starting = not is_small(model.problem) if compiled_start is None else compiled_start

    def improve(choices: Choices, now: Iterate) -> Floats:
        nonlocal starting
        assert now.link_flow is not None
        if starting := starting and now.gap > _ROUGH:
            return improved(model, choices, now)
        return newton_step(model.cost, choices, now.link_flow, solver, task.clock)

    return generate_columns(model, task.start, improve)


def _as_stated(task: Task, model: ConvexModel, solver: Solver, starting: bool) -> Iterator[Iterate]:
    """The master is the user's own program, where it is not merely separable."""
    flows = rough_equilibrium(model, task.start, task.clock) if starting else task.start
    run = Generation(model, (flows, None), task.clock, solver)
    yield replace(model.price(run.unpriced()), provisional=True)
    yield from map(model.price, diagonal_rounds(run, task.gap))
    yield from map(model.price, run.rounds(task.gap))


COLUMNS = Method("columns", column_generation, gap=1e-10, max_iterations=1000, patience=40)
