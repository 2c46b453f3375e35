"""The methods of a dynamic system optimum.

Both find an equilibrium, solve the relaxation for its bound and its control plan, and then descend
on the loaded cost from the plan's routes and from the equilibrium. They differ in how the
relaxation is solved: `direct` hands the explicit program to a solver, and `descent` never writes
it out. Invariant: each point yielded is the best so far, and so no worse than the equilibrium.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..._util.options import number
from ...errors import InputError
from ...models.dynamic.optimum import (
    EQUILIBRIUM_GAP,
    RELAXATION_GAP,
    Evidence,
    Selfish,
)
from ...models.dynamic.plan_routes import route_flows
from ...models.dynamic.relaxation import Tolls, lower_bound
from ...models.model import Iterate
from ...problem.paths import PathFlows
from ...programs.dynamic.plan_reduction import PlanReduction
from ..driver import drive
from ..method import Method, Task
from .descent import TimedFlows, cycle
from .optimum_model import OptimumModel
from .primal_dual import PrimalDual
from .queue import QUEUE

_EQUILIBRIUM_ITERATIONS = 300  # it is only a start and a yardstick, so it need not be exact
_EQUILIBRIUM_PATIENCE = 25  # iterations without a better gap; heavy spillback may have none
_EQUILIBRIUM_TIME = 0.25  # the share of a time limit by which the equilibrium must end
_RELAXATION_TIME = 0.6  # and the relaxation
_METERING_ROUNDS = 200  # of the primal-dual method, where its plan is the answer
_FIRST_CYCLE = 100  # steps; each later cycle is twice as long as the last
_LONGEST_CYCLE = 6400  # so that a solve without a time limit ends
_FIRST_STEP = 0.05  # as a share of demand: short, so as to keep what is good in the start
# Later cycles start at this times the root of the gap, to get out of local minima.
_STEP_BY_GAP = 1.5
_LONGEST_STEP = 0.5  # a longer one would forget the start altogether
_REACH = 10  # a cycle is expected to close at most one part in this many of the gap
_MIN_GAIN = 5e-4  # the default of `min_gain`: less than the error of the bound


class _Incumbent:
    """The best route flows so far, and the evidence by which they are judged."""

    def __init__(self, task: Task) -> None:
        assert isinstance(task.model, OptimumModel)
        self.task = task
        self.model = model = task.model
        self.evidence = Evidence(lower_bound(model.graph, Tolls.none(model.graph)))
        self.best = self._loaded(task.start)
        self.found_by: str | None = None
        self._starts = [self.best] if task.warm else []
        self._allowed = task.clock.left

    def point(self) -> Iterate:
        now = self.model.price(replace(self.best.flows, prices=self.evidence))
        return replace(now, provisional=self.evidence.plan is None, found_by=self.found_by)

    def out_of_time(self, share: float) -> bool:
        """Whether this share of the time limit has gone."""
        clock = self.task.clock
        return clock.expired or clock.left < (1 - share) * self._allowed

    def _loaded(self, flows: PathFlows) -> TimedFlows:
        return TimedFlows(self.model.load(flows)[0], flows)

    def _offer(self, found: TimedFlows, found_by: str | None = None) -> None:
        if found.total_time < self.best.total_time:
            self.best = found
            self.found_by = found_by

    def find_equilibrium(self) -> None:
        selfish = self.model.equilibrium()
        task = Task(selfish, selfish.start(), False, EQUILIBRIUM_GAP, self.task.clock)
        outcome = drive(
            task,
            replace(QUEUE, patience=_EQUILIBRIUM_PATIENCE),
            QUEUE.run(task),
            _EQUILIBRIUM_ITERATIONS,
            [lambda _: self.out_of_time(_EQUILIBRIUM_TIME)],
        )
        found = self._loaded(outcome.flows)
        self._starts.append(found)
        self._offer(found, QUEUE.name)
        if (gap := outcome.report.certificate.relative_gap) is not None:
            self.evidence.selfish = Selfish(found.total_time, gap)

    def adopt_plan(self) -> None:
        """Take the routes of the plan as a start, or under metering as the answer's."""
        assert self.evidence.plan is not None
        found = self._loaded(self.model.fitted(route_flows(self.evidence.plan)[0]))
        self._starts.append(found)
        if self.model.metering or found.total_time <= self.best.total_time:
            self.best = found
            self.found_by = None

    def descend(self, min_gain: float) -> Iterator[Iterate]:
        """A short cycle from each start, and then ever longer ones from the best flows."""
        paths = self.best.flows.paths
        for start in self._starts:
            paths = paths.union(start.flows.used().paths)[0]
        if len(paths) == len(self.model.demand):  # nobody has a choice
            return

        def run(start: TimedFlows, steps: int, first_step: float) -> Iterator[Iterate]:
            start = TimedFlows(start.total_time, start.flows.on(paths))
            for found in cycle(self.model, start, steps, first_step):
                self._offer(found)
                yield self.point()

        for start in sorted(self._starts, key=lambda start: start.total_time):
            yield from run(start, _FIRST_CYCLE, _FIRST_STEP)
        steps = 2 * _FIRST_CYCLE
        gains = [math.inf, math.inf]
        bound = self.evidence.bound.total_time
        while steps <= _LONGEST_CYCLE:
            gap = self.best.total_time / bound - 1
            # One cycle may be unlucky, so two must fail. A gap that is nearly met is worth more.
            worthwhile = (
                min(min_gain, self.task.gap / _REACH) if gap < 3 * self.task.gap else min_gain
            )
            if min(max(gains[-2:]), gap / _REACH) <= worthwhile:
                return
            before = self.best.total_time
            yield from run(self.best, steps, min(_STEP_BY_GAP * math.sqrt(gap), _LONGEST_STEP))
            gains.append(
                (before - self.best.total_time) / bound if self.best.total_time < before else 0.0
            )
            steps *= 2


def by_descent(
    task: Task, *, relaxation_gap: float = RELAXATION_GAP, min_gain: float = _MIN_GAIN
) -> Iterator[Iterate]:
    """Solve the relaxation by a primal-dual method, and descend on the loaded cost.

    Parameters
    ----------
    relaxation_gap : float
        The gap to which the relaxation is solved. Under metering, `gap` takes its place.
    min_gain : float
        The descent ends when a cycle cannot be expected to save this share of total time.
    """
    number("relaxation_gap", relaxation_gap, zero=True)
    number("min_gain", min_gain, zero=True)
    search = _Incumbent(task)
    model = search.model
    if model.changed:
        obstacle = task.reduction.obstacle if task.reduction else ""
        raise InputError(
            f"The method 'descent' does not read the explicit program, so it cannot honour "
            f"{obstacle or 'the changes made to it'}. Use 'direct'."
        )
    solver = PrimalDual(model.graph, model.steps)
    yield search.point()
    search.find_equilibrium()
    yield search.point()
    if model.metering:
        rounds = solver.rounds(task.gap, _METERING_ROUNDS)
    elif relaxation_gap < RELAXATION_GAP:
        rounds = solver.rounds(relaxation_gap, _METERING_ROUNDS)
    else:
        rounds = solver.rounds(relaxation_gap)
    for _ in rounds:
        search.evidence.bound = solver.bound
        search.evidence.plan = solver.plan
        if model.metering and solver.gap <= task.gap and not solver.growing:
            break
        yield search.point()
        if not model.metering and search.out_of_time(_RELAXATION_TIME):
            break
    search.adopt_plan()
    yield search.point()
    if not model.metering:
        yield from search.descend(min_gain)


def by_solver(
    task: Task, solver: str | None, options: Mapping[str, object], min_gain: float | None
) -> Iterator[Iterate]:
    """Hand the explicit program to a solver, and descend on the loaded cost."""
    number("min_gain", min_gain, zero=True)
    reduction = task.reduction
    if not isinstance(reduction, PlanReduction):
        raise InputError("The method 'direct' needs a formulation that has a program.")
    reduction.explicit()
    search = _Incumbent(task)
    yield search.point()
    if not search.model.changed:
        search.find_equilibrium()
        yield search.point()
    found = reduction.solve_whole(solver, task.clock, options)
    search.evidence = replace(found, selfish=search.evidence.selfish)
    search.adopt_plan()
    yield search.point()
    if not search.model.metering:
        yield from search.descend(_MIN_GAIN if min_gain is None else min_gain)


DESCENT = Method("descent", by_descent, needs=OptimumModel)
