"""The whole program, handed to an algebraic solver."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ..errors import InputError
from ..models.dynamic.control import ControlModel
from ..models.dynamic.optimum import PlanModel
from ..models.model import Iterate
from .method import Method, Task, until_stalled

_STATIC_PATIENCE = 4  # of Newton's steps from the solver's answer; each gains digits, or none will


def direct(
    task: Task,
    *,
    solver: str | None = None,
    solver_options: Mapping[str, object] | None = None,
    min_gain: float | None = None,
) -> Iterator[Iterate]:
    """Hand the whole program to one solver.

    Parameters
    ----------
    solver : str, optional
        Any installed solver of the program's language. By default Clarabel for a conic program,
        HiGHS for a linear one over time, and Ipopt for one in Pyomo.
    solver_options : mapping, optional
        Passed to the solver as they are.
    min_gain : float, optional
        For a dynamic optimum, as in the method `descent`, which goes on from the solver's plan.
    """
    # Each kind of program has its own module, and a solve should import only the one that it needs.
    if isinstance(task.model, PlanModel):
        from .dynamic.optimising import by_solver

        return by_solver(task, solver, solver_options or {}, min_gain)
    if min_gain is not None:
        raise InputError("min_gain is an option of the dynamic optima.")
    if isinstance(task.model, ControlModel):
        from .dynamic.receding import by_whole_program

        return by_whole_program(task, solver=solver, solver_options=solver_options)
    from .convex.whole import whole_program

    return until_stalled(whole_program(task, solver, solver_options or {}), _STATIC_PATIENCE)


DIRECT = Method("direct", direct, gap=1e-6, min_iterations=1)
