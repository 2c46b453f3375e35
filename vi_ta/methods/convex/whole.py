"""Solving the whole program at once, and sharpening the answer."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import Clock, deadline
from ...errors import SolverError
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows
from ...programs.static.convex_model import ConvexModel
from ...programs.static.outer import Point
from ...solvers.cone_programs import Solver
from ..averaging import successive_averages
from ..method import Task
from .generation import Generation
from .multipliers import find_multipliers
from .restriction import routing_of

_ACCURATE = 1e-4  # from this gap on, multipliers are worth making as small as they can be
_SCALING_STEPS = 10  # of successive averages: enough to tell the size of flows and costs


@dataclass(frozen=True)
class WholeSolver:
    """
    Attributes
    ----------
    solve
        Gives the route flows h, from a point of about the right size.
    sharpen
        The solver for Newton's steps from there, or None if its answer needs none.
    """

    solve: Callable[[ConvexModel, Point], Floats]
    sharpen: Solver | None


def whole_solutions(
    model: ConvexModel, start: PathFlows, whole: WholeSolver, clock: Clock, priced: bool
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
