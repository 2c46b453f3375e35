"""Runs a method: limits, history, callback, the best iterate, and the certificate's verdict."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.clock import Clock, OutOfTime, deadline
from ..errors import SolverError
from ..models.model import Iterate, Model, Report
from ..problem.paths import PathFlows
from .method import Method, Task

_HOPELESS = 200  # iterations that all leave vehicles stranded, after which more seldom help
# The share of the clock's grace that a certificate may use. The rest is for building the result.
_CERTIFYING = 0.85
_LEAST_CERTIFYING_SECONDS = 1.0  # so that a small problem is certified however late it is


@dataclass(frozen=True)
class Progress:
    """What a callback is given after each iteration. To stop the solve, it returns True.

    Attributes
    ----------
    iteration : int
        0 for the starting point.
    seconds : float
        Since the solve began.
    relative_gap : float
        The method's own estimate.
    objective : float or None
        Where the formulation has one.
    link_flow : ndarray or None
        In the order of the link table, for static problems.
    stranded : float
        In a dynamic problem, the share of vehicles that never arrive. Flows are an answer only
        if it is 0, whatever their gap.
    lower_bound : float or None
        In a design problem, what no design can beat. `objective` is then the best design's.

    Examples
    --------
    >>> import vi_ta
    >>> seen = []
    >>> result = vi_ta.solve(vi_ta.examples.braess(), callback=seen.append)
    >>> seen[0].iteration
    0
    """

    iteration: int
    seconds: float
    relative_gap: float
    objective: float | None
    link_flow: Floats | None = field(repr=False)
    stranded: float = 0.0
    lower_bound: float | None = None


Callback = Callable[[Progress], object]
HistoryRow = tuple[int, float, float, float | None]  # iteration, seconds, gap and objective


@dataclass(frozen=True, eq=False)
class CertifiedRun:
    """The best flows of a run, and their certificate."""

    report: Report
    rows: list[HistoryRow]
    stop_reason: str
    flows: PathFlows
    found_by: str


def history_table(rows: list[HistoryRow]) -> pd.DataFrame:
    columns = np.array(rows, float).reshape(-1, 4).T  # an objective of None becomes NaN
    figures = dict(zip(("seconds", "relative_gap", "objective"), columns[1:], strict=True))
    return pd.DataFrame({"iteration": columns[0].astype(np.int64)} | figures, copy=False)


class _Iterations:
    """What the driver remembers of a method's iterates."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.best: Iterate | None = None
        self.best_iteration = 0
        self.report: Report | None = None  # of `best`, once asked for
        self.history: list[HistoryRow] = []
        self.remarks: tuple[str, ...] = ()
        self._reserve = 0.0

    def note(self, iteration: int, now: Iterate) -> Progress:
        model = self.task.model
        if self.best is None or now.beats(self.best):
            self.best = now
            self.best_iteration = iteration
            self.report = None
        self.remarks = now.remarks or self.remarks
        self.history.append((iteration, self.task.clock.seconds, now.gap, now.objective))
        if model.certificate_effort and math.isfinite(self.task.clock.end):
            recent = np.diff([0.0, *(row[1] for row in self.history[-9:])])[-8:]
            self._reserve = model.certificate_effort * statistics.median(recent)
        flow = now.link_flow
        if flow is not None:
            flow = flow[: model.problem.source.network.size].copy()
        return Progress(*self.history[-1], flow, now.stranded, now.lower_bound)

    def time_is_up(self) -> bool:
        """Whether iterations must end: early, if a certificate would outlast the clock's grace."""
        clock = self.task.clock
        if self.best is None:  # the first iterate has a part of the grace, since it is all there is
            return clock.overtime() > clock.grace / 4
        return clock.overtime() >= min(_CERTIFYING * clock.grace - self._reserve, 0.0)

    def certified(self, flows: PathFlows) -> Report:
        """The model's report, or one that proves nothing if that would break the time limit."""
        clock = self.task.clock
        earliest = clock.seconds + _LEAST_CERTIFYING_SECONDS

        def overdue() -> bool:
            return clock.overtime() > _CERTIFYING * clock.grace and clock.seconds > earliest

        try:
            with deadline(overdue):
                return self.task.model.report(flows)
        except OutOfTime:
            return self.task.model.uncertified(flows)


def drive(
    task: Task,
    method: Method,
    points: Iterator[Iterate | PathFlows],
    max_iterations: int,
    callbacks: list[Callback],
) -> CertifiedRun:
    """Take a method's `points` until one is certified or a limit is met, and keep the best."""
    run = _Iterations(task)
    try:
        with deadline(run.time_is_up):
            reason = _iterate(run, method, points, max_iterations, callbacks)
    except OutOfTime:
        reason = "interrupted" if task.clock.interrupted else "time limit"
    except KeyboardInterrupt:
        if run.best is None:
            raise
        reason = "interrupted"
    except SolverError as error:
        if run.best is None or error.fatal:
            raise
        reason = f"solver failure ({error})"
    flows = task.start if run.best is None else run.best.flows
    report = run.report or run.certified(flows)
    if report.certificate.meets(task.gap):
        reason = "gap reached"
    elif run.remarks:
        report = replace(report, notes=report.notes + run.remarks)
    found_by = (run.best and run.best.found_by) or method.name
    return CertifiedRun(report, run.history, reason, flows, found_by)


def _iterate(
    run: _Iterations,
    method: Method,
    points: Iterator[Iterate | PathFlows],
    max_iterations: int,
    callbacks: list[Callback],
) -> str:
    """Returns why the iterations ended."""
    task = run.task
    for iteration, point in enumerate(points):
        now = point if isinstance(point, Iterate) else _priced(task, point)
        progress = run.note(iteration, now)
        answers = [callback(progress) for callback in callbacks]
        promising = now.gap <= task.gap and not now.provisional and not now.stranded
        if promising and iteration >= method.min_iterations:
            report = run.certified(now.flows)
            if report.certificate.meets(task.gap):
                run.best = now
                run.report = report
                return "gap reached"
            if now is run.best:
                run.report = report
        assert run.best is not None
        ends = {
            "interrupted": task.clock.interrupted,
            "stopped by the callback": any(_is_true(answer) for answer in answers),
            "time limit": run.time_is_up(),
            "iteration limit": iteration >= max_iterations,
            "vehicles stay stranded": run.best.stranded > 0 and iteration >= _HOPELESS,
            "stalled": iteration - run.best_iteration >= (method.patience or math.inf),
        }
        if any(ends.values()):
            return next(end for end, reached in ends.items() if reached)
    if task.clock.expired:
        return "interrupted" if task.clock.interrupted else "time limit"
    return "stalled"


def side_solve(
    model: Model, method: Method, gap: float, clock: Clock | None = None
) -> CertifiedRun:
    """A plain solve in aid of another, such as the equilibrium that an optimum is measured by."""
    task = Task(model, model.start(), False, gap, clock or Clock())
    return drive(task, method, method.run(task), method.max_iterations, [])


def _priced(task: Task, flows: PathFlows) -> Iterate:
    if flows.paths.links.max() < task.model.problem.network.size and (
        violations := task.model.violations(flows)
    ):
        raise SolverError(f"the method left the feasible set: {'; '.join(violations)}", fatal=False)
    return task.model.price(flows)


def _is_true(answer: object) -> bool:
    """True itself, not a count of characters written or the like."""
    return isinstance(answer, bool | np.bool_) and bool(answer)
