"""The whole program, handed to an algebraic solver."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from ..language.polytope import MAX_VARIABLES
from ..models.model import Iterate
from ..models.static.separable import StaticModel
from ..problem.paths import PathFlows
from .averaging import successive_averages
from .method import Method, Task

_SCALING_STEPS = 10  # of successive averages, which is enough for the order of magnitude


def rough_flows(task: Task) -> PathFlows:
    """Flows of about the right size, by which to scale a program."""
    model = task.model
    problem = model.problem
    # A program that is going to be refused for its size needs no scaling.
    huge = (len(problem.pairs.group_start) - 1) * problem.network.size > MAX_VARIABLES
    if (
        task.warm
        or (huge and problem.given_paths is None)
        or not isinstance(task.model, StaticModel)
    ):
        return task.start
    steps = islice(successive_averages(replace(task, model=model)), _SCALING_STEPS)
    return min(steps, key=lambda now: now.excess).flows


def direct(
    task: Task, *, solver: str | None = None, solver_options: Mapping[str, Any] | None = None
) -> Iterator[Iterate]:
    """
    Args:
        solver: any installed solver of the program's language; by default Clarabel for a conic
            program, HiGHS for a linear one over time, and Ipopt for one in Pyomo.
        solver_options: passed to the solver as they are.
    """
    assert task.statement is not None
    model = task.model
    statement = task.statement(rough_flows(task))
    first = model.price(task.start)
    # The start is no answer to a program that the user has changed.
    yield replace(first, provisional=first.provisional or statement.changed)
    for flows in statement.solutions(solver, task.clock, solver_options or {}):
        yield model.price(model.fitted(flows))


DIRECT = Method("direct", direct, gap=1e-6, max_iterations=50, patience=4, min_iterations=1)
