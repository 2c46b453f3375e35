"""Solving the whole program at once, and sharpening the answer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ..._util.abandoning import abandonable
from ..._util.arrays import Floats
from ..._util.clock import Clock, deadline
from ...errors import InputError, SolverError
from ...models.model import Iterate
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows
from ...programs.static.convex_model import ConvexModel
from ...programs.static.outer import Point
from ...programs.static.reduction import StaticReduction
from ...programs.static.whole import solve_whole
from ...solvers import conic
from ...solvers.cone_programs import Solver
from ..averaging import successive_averages
from ..method import Task
from .generation import Generation
from .multipliers import find_multipliers
from .restriction import routing_of

_SLOW_TO_SET_UP = 20_000  # route flows, beyond which a solver may need a second for its first step
_ACCURATE = 1e-4  # from this gap on, multipliers are worth making as small as they can be
_SCALING_STEPS = 10  # of successive averages: enough to tell the size of flows and costs


def whole_program(
    task: Task, solver: str | None, options: Mapping[str, object]
) -> Iterator[Iterate]:
    """The iterates of `direct` for a static statement, on whichever of its models the task has."""
    model = task.model
    reduction = task.reduction
    if not isinstance(reduction, StaticReduction) or not isinstance(model, StaticModel):
        raise InputError("The method 'direct' needs a formulation that has a program.")
    reduction.explicit()
    general = reduction.general
    if reduction.pyomo is not None:
        whole = _WholeSolver(partial(reduction.pyomo.solve, solver, task.clock, options), None)
    else:
        whole = _in_cvxpy(conic.installed(solver or cp.CLARABEL), task.clock, options)
    start = getattr(model.observe(task.start, 0.0), "flows", None) or task.start
    points = _solutions(general, start, whole, task.clock, priced=model is general)
    for number, flows in enumerate(points):
        now = model.price(
            flows if model is general else model.fitted(PathFlows(flows.paths, flows.h))
        )
        # The remarks hold the solver's own reason, if it ended short.
        remarks = () if reduction.pyomo is None else tuple(reduction.pyomo.program.remarks)
        yield replace(now, remarks=remarks) if number else replace(now, provisional=True)


class _WholeSolver(NamedTuple):
    solve: Callable[
        [ConvexModel, Point], Floats
    ]  # the route flows h, from a point of about their size
    sharpen: Solver | None  # for Newton's steps from there, or None if that answer needs none


def _in_cvxpy(name: str, clock: Clock, options: Mapping[str, object]) -> _WholeSolver:
    def solve(model: ConvexModel, typical: Point) -> Floats:
        size = model.size(typical)
        work = partial(solve_whole, model.outer, typical, model.typical, size, name, clock, options)
        # Other solvers keep threads of their own, which a copy of the process would lack.
        slow = name == cp.CLARABEL and model.outer.routes.polytope.size > _SLOW_TO_SET_UP
        return abandonable(work) if slow else work()

    return _WholeSolver(solve, None if name == cp.IPOPT else Solver(name, options))


def _solutions(
    model: ConvexModel, start: PathFlows, whole: _WholeSolver, clock: Clock, priced: bool
) -> Iterator[PathFlows]:
    """The start; the solver's answer to the program as stated; and Newton's steps from that.

    A conic solver leaves the objective exact to its tolerance, and so the flows only to the square
    root of that. Each step solves the same program under the quadratic model of its integrals,
    which has no such loss. With `priced`, all flows come with multipliers.
    """
    model.outer.routes.polytope  # noqa: B018 (a program that is too large is refused here)
    start = model.fitted(PathFlows(start.paths, start.h))
    yield Generation(model, (start, None), clock, Solver(), whole=True).unpriced()
    run = Generation(model, (_rough(model, start, clock), None), clock, Solver(), whole=True)
    routing = run.routing
    try:
        # A solver that stops at the time limit has half of the grace to hand over its point.
        with deadline(lambda: clock.overtime() > clock.grace / 2):
            routing = routing_of(model, whole.solve(model, run.assess(run.unpriced()).point))
    except SolverError as error:
        # Newton's steps may still succeed, or prove that nothing can.
        if error.fatal:
            raise
    else:
        if not priced:
            yield routing[0]
    run = Generation(model, routing, clock, whole.sharpen or Solver(), whole=True)
    if whole.sharpen is None and priced:
        seen = run.assess(run.unpriced()).seen
        assert seen.flows is not None
        flows = replace(seen.flows, prices=find_multipliers(model, seen))
        yield flows
        if run.assess(flows).judgement.certificate.feasible:
            return
    elif whole.sharpen is None:
        return
    yield from run.rounds(_ACCURATE if priced else -np.inf)


def _rough(model: ConvexModel, start: PathFlows, clock: Clock) -> PathFlows:
    if not model.outer.routes.searchable or not model.outer.fixed_demand:
        return start
    steps = successive_averages(
        Task(StaticModel(model.problem, model.cost), start, True, 0.0, clock)
    )
    return min(
        (now for now, _ in zip(steps, range(_SCALING_STEPS), strict=False)),
        key=lambda now: now.excess,
    ).flows
