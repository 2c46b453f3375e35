"""Completing outside flows, so that a program can judge them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import Clock
from ...certify.wardrop import Observed
from ...errors import InfeasibleError, InputError, SolverError
from ...programs.static.convex_model import Completion, ConvexModel
from ...programs.static.outer import Point
from ...solvers.cone_programs import Solver
from .generation import Generation, gap_of
from .restriction import pinned
from .search import rough_equilibrium

_MAX_ROUNDS = 40  # of each kind; a solve takes about ten
_EXACT = 1e-12  # a gap that no further round would improve
_STALE = 3  # rounds without a gain, after which the search for multipliers ends
_SETTLED = 1e-9  # of a variable's size, or the objective's: a smaller change is the solver's noise
_GAIN = 0.99  # a round that leaves more than this share of the gap has not gained


def find_multipliers(model: ConvexModel, seen: Observed) -> Completion:
    """The best values of the program's own variables for these flows, and the best multipliers.

    The multipliers of the program's solution are good for flows near it. The best of all solve
    the program with its integrals linearised at the flows. Whichever give the least gap are kept.
    """
    clock = Clock()
    point = model.point(seen)
    start = rough_equilibrium(model, model.start(), clock) if seen.flows is None else seen.flows
    routing = (model.fitted(start), None)
    run = Generation(model, routing, clock, Solver())
    cycles = model.cycles(seen.prices)
    unpriced = run.unpriced().prices
    assert isinstance(unpriced, Completion)
    best = replace(unpriced, cycles=cycles)
    if model.outer.own:
        tried = [best]
        with suppress(SolverError, InfeasibleError):
            for own in _own_values(Generation(model, routing, clock, Solver()), seen):
                tried.append(replace(best, own=own))
        # Of values that are all infeasible, the last are the nearest to meeting the constraints.
        best = min(reversed(tried), key=lambda completion: _objective(model, seen, completion))
    least = _gap(model, seen, best)
    if least == np.inf and not model.outer.own:
        return best
    # Linearised, a program may have no least value: its cycles can pay, and costs no longer rise.
    with suppress(SolverError, InputError):
        for linearised in (False, True):
            held = replace(point, own=best.own)
            run.tangent_at = run.form.vector(held, run.w) if linearised else None
            stale = 0
            progress = np.inf
            for flows in islice(run.rounds(), _MAX_ROUNDS):
                own_gap = gap_of(run.assess(flows))
                assert isinstance(flows.prices, Completion)
                # Near the solution, its own values may be better than those found with flows held.
                borrowed = [_mended(flows.prices, point)] if model.outer.own else []
                candidates = [
                    replace(flows.prices, own=own, cycles=cycles) for own in (best.own, *borrowed)
                ]
                gaps = [_gap(model, seen, candidate) for candidate in candidates]
                if min(gaps) < least:
                    best = candidates[int(np.argmin(gaps))]
                    least = min(gaps)
                measure = min(gaps) if linearised else own_gap
                if measure < np.inf:
                    stale = 0 if measure < _GAIN * progress else stale + 1
                    progress = min(progress, measure)
                if least <= _EXACT or progress <= _EXACT or stale >= _STALE:
                    break
            if least <= _EXACT or not run.form.smooth:
                break
    return best


def _gap(model: ConvexModel, seen: Observed, completion: Completion) -> float:
    return gap_of(model.assess(replace(seen, prices=completion)))


def _mended(completion: Completion, point: Point) -> dict[int, Floats]:
    """The own values of another point, with those that are upper bounds raised to hold at this one."""
    form = completion.form
    w = form.vector(replace(point, own=completion.own), completion.w)
    return form.own_values(form.mended(w))


def _objective(model: ConvexModel, seen: Observed, completion: Completion) -> float:
    objective = model.judge(replace(seen, prices=completion)).certificate.objective
    return np.inf if objective is None else objective


def _own_values(run: Generation, seen: Observed) -> Iterator[dict[int, Floats]]:
    """Solve the program with the flows held, and give the values of each solve.

    The last need not be the best: a variable that is far from its assumed size is solved for badly.
    """
    point = run.model.point(seen)
    for _ in range(2):  # the first pass finds the variables' sizes
        run.restate(point)
        held = pinned(run.w[run.form.network], run.routing)
        solves = 0
        for _ in range(_MAX_ROUNDS):
            before = run.w
            try:
                master, answer = run.solve(held)
            except SolverError:
                break
            solution = master.solution(answer)
            run.advance(master, solution, refute=False)
            if run.exhausted:
                break
            if solution.short:
                continue
            solves += 1
            if run.form.smooth:
                settled = all(np.abs(run.w - before) <= _SETTLED * master.units.variable)
            else:
                gain = abs(run.form.objective(before) - run.form.objective(run.w))
                settled = gain <= _SETTLED * run.size or solves >= _STALE
            if settled:
                break
            yield run.form.own_values(run.w)
        point = replace(point, own=run.form.own_values(run.w))
        yield dict(point.own)
