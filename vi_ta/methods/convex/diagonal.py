"""A head start for column generation, by diagonalisation.

With the flows held, the program is one over links alone, and quick to solve. Its multipliers are
the price of each link. A second solve, with each flow moved a little up or down at random, shows
how each price rises with the link's own flow. The equilibrium under those separable costs is a
Newton step that ignores how links affect each other.

That converges fast where the added terms are smooth, as a norm is. A maximum or a bound has no
slope to read, so the gap does not fall, and master problems take over from the best flows so far.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._util.arrays import Floats
from ...certify.wardrop import class_flows
from ...errors import SolverError
from ...problem.paths import PathFlows
from ...programs.static.outer import Point
from ...solvers.cone_programs import Answer, Claim
from .generation import TOLERANCE, Generation, gap_of
from .least_duals import least_multipliers
from .master import Master, MasterSolution
from .restriction import pinned
from .surrogate import Surrogate, equilibrate

_GAIN = 0.5  # a round that leaves more than this share of the least gap has not gained
_PATIENCE = 2  # rounds in a row without a gain
_SURROGATE_ROUNDS = 20  # of gradient projection, at most, for each surrogate
_SURROGATE_SHARE = 0.01  # of the program's gap: how nearly each surrogate is solved
_PROBE = 0.01  # the share of its flow by which each link is moved: well above a solver's noise
_STILL = 1e-6  # the share of its flow below which a link's move is lost in that noise
_SMALLEST_FLOW = 0.1  # of a typical link's: an emptier link is moved as if it had this much


def diagonal_rounds(run: Generation, gap: float) -> Iterator[PathFlows]:
    """Each round's flows, while they gain. `run` is left at the best, with its tolls' slopes."""
    model = run.model
    if run.whole or not model.outer.fixed_demand or model.outer.frozen:
        return
    random = np.random.default_rng(0)
    best_routing = run.routing
    best_point = run.assess(run.unpriced()).point
    best_objective = np.inf
    least_gap = np.inf
    stale = 0
    last: MasterSolution | None = None
    with suppress(SolverError):
        if model.outer.own:  # the first solve only finds the sizes of the program's variables
            _move(run, best_point)
            run.restate(replace(best_point, own=run.form.own_values(_held(run, run.w)[2].w)))
        while not run.clock.expired:
            flows = run.routing[0]
            x = class_flows(model.problem, flows)
            _move(run, Point(x, model.demand))
            master, answer, solution = _held(run, run.w)
            run.w = solution.w
            priced = run.priced(run.routing, solution.w, solution.multipliers)
            found = run.assess(priced)
            now = gap_of(found)
            objective = run.form.objective(solution.w)
            if objective <= best_objective:
                best_routing = run.routing
                best_point = found.point
                best_objective = objective
            stale = 0 if now < _GAIN * least_gap else stale + 1
            least_gap = min(least_gap, now)
            # Only a master can choose among multipliers that are not unique.
            if now <= gap and least_multipliers(master, answer, run.clock) is not None:
                break
            yield priced
            if stale >= _PATIENCE:
                break
            slope = _slopes(run, solution, last, random)
            last = solution
            surrogate = Surrogate(model, x, found.bound.prices, slope)
            rough = _SURROGATE_SHARE * min(now, 1.0)
            run.routing = (
                equilibrate(surrogate, flows, _SURROGATE_ROUNDS, rough, run.clock, True),
                None,
            )
    run.routing = best_routing
    run.restate(best_point)


def _move(run: Generation, point: Point) -> None:
    run.w = run.form.vector(point, run.w)


def _held(run: Generation, w: Floats) -> tuple[Master, Answer, MasterSolution]:
    """Solve the program with the flows held at those of w."""
    held = pinned(w[run.form.network], run.routing)
    master = Master(run.form, held, w, run.model.typical.flow, run.size, None)
    answer = run.solver.solve(master.program, run.clock, TOLERANCE)
    if answer.claim is not Claim.POINT:
        raise SolverError("the flows cannot be held", fatal=False)
    return master, answer, master.solution(answer)


def _slopes(
    run: Generation, now: MasterSolution, before: MasterSolution | None, random: np.random.Generator
) -> Floats:
    """By link: how its price, less its travel cost, changes with its own flow.

    Where the price rose faster over the last round than it does here, that slope is taken. It
    keeps a link whose price is flat on one side of a bend from being thrown across it again.
    """
    model = run.model
    x = now.w[run.form.flows].reshape(len(model.pce), -1)
    flow = model.pce @ x
    floor = _SMALLEST_FLOW * model.typical.flow
    size = np.maximum(flow, floor)
    sign = np.where(flow > floor, random.choice([-1.0, 1.0], len(flow)), 1.0)
    mix = np.where(flow > 0, x / np.where(flow > 0, flow, 1.0), 1 / model.pce.sum())
    moved = now.w.copy()
    moved[run.form.flows] += (mix * _PROBE * sign * size).ravel()
    others = [_held(run, moved)[2], *([before] if before else [])]
    return np.max([_secants(run, now, other, _STILL * size) for other in others], axis=0)


def _secants(
    run: Generation, one: MasterSolution, other: MasterSolution, least_step: Floats
) -> Floats:
    """By link: the change in price over the change in flow, or 0 if that is less or not clear."""
    form = run.form
    pce = run.model.pce
    moved = other.w - one.w
    change = (other.multipliers - one.multipliers) @ form.A + form.P @ moved
    rise = (change[form.flows].reshape(len(pce), -1) / pce[:, None]).mean(axis=0)
    step = pce @ moved[form.flows].reshape(len(pce), -1)
    clear = np.abs(step) > least_step
    return np.divide(rise, step, out=np.zeros(len(step)), where=clear).clip(0)
