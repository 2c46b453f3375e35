"""From a problem to a result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from .._util import options as opts
from .._util import workers
from .._util.clock import Clock
from .._util.options import Options
from .._util.warn import warn
from ..errors import InputError, NotConvergedWarning
from ..io import exports
from ..methods.driver import Callback, drive, history_table
from ..methods.method import Method, Task
from ..methods.selection import GENERAL_METHODS, Selection
from ..methods.static.warm_bushes import start_from
from ..models import warm_start as starting
from ..models.model import Model, Tables
from ..models.static.separable import StaticModel
from ..problem import Problem
from ..problem.paths import PathFlows
from ..problem.streamed import StreamingTables
from ..problem.turn_links import restated
from ..programs.reduction import Reduction
from ..results.result import Result
from ..results.user_tables import user_tables
from . import progress as display
from . import registry
from .registry import Formulation, model_factory

__all__ = ["Limits", "WarmStart", "choose", "model_factory", "run", "solve", "start_of"]

WarmStart = (
    Result | pd.DataFrame | PathFlows | Mapping[str, object]
)  # the last is a table's columns

# Options that shape an explicit program, so that `auto` hands the program to a solver.
_PROGRAM_OPTIONS = {"form", "backend"}
_MAX_THREADS = 8  # by default: beyond this, the searches wait for memory and not for cores


def solve(
    problem: Problem,
    formulation: str | Formulation | None = None,
    *,
    method: str | Method = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    warm_start: WarmStart | None = None,
    callback: Callback | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **options: object,
) -> Result:
    """Solve a problem and certify the answer.

    A solve that ends short of its gap, by a limit or by Ctrl-C, returns the best flows so far
    and warns with `NotConvergedWarning`.

    Parameters
    ----------
    problem : Problem
        From `vi_ta.read`, `vi_ta.Problem` or `vi_ta.examples`.
    formulation : str or vi_ta.extend.Formulation, optional
        A name from `vi_ta.formulations()`. By default it is `"beckmann"` for a static problem and
        `"ctm-vi"` for a dynamic one.
    method : str or vi_ta.extend.Method
        A name, `"auto"`, or a method of your own.
    gap : float, optional
        The relative gap to certify; by default the method's own.
    time_limit : float, optional
        In seconds, set-up included.
    max_iterations : int, optional
        By default the method's own.
    warm_start : Result or DataFrame, optional
        A result, or a table like its `paths`. Its route shares are the starting point.
    callback : callable, optional
        Called with a `vi_ta.extend.Progress` after each iteration. It may return True to stop.
    threads : int, optional
        By default the number of cores, up to 8. Results do not depend on it.
    progress : bool, optional
        Whether long solves show a line of progress; by default they do on a terminal.
    **options
        Those of the formulation and of the method. `vi_ta.options(formulation)` lists them with
        their types, defaults and meanings.

    Returns
    -------
    Result
        The flows, in the problem's own units, and their certificate.

    Examples
    --------
    >>> import vi_ta
    >>> result = vi_ta.solve(vi_ta.examples.braess(), gap=1e-12)
    >>> result.converged, result.links["flow"].round(6).tolist()
    (True, [4.0, 2.0, 2.0, 2.0, 4.0])
    """
    limits = Limits(gap, time_limit, max_iterations, warm_start, callback, threads, progress)
    chosen = choose(problem, formulation)
    clock = Clock(time_limit)
    factory = model_factory(chosen, problem, options)
    refuse_unknown_options(chosen, method, options, factory, chosen.program)
    with limits.in_force(clock), display.showing(chosen.name, None, limits.progress):
        reduction = chosen.instantiate(restated(problem), options)
        # The options that are not the formulation's own decide which method `auto` can take.
        own = opts.defaults(factory).keys() - _PROGRAM_OPTIONS
        return run(chosen, reduction, method, options.keys() - own, limits, clock, options)


def choose(problem: Problem, formulation: str | Formulation | None) -> Formulation:
    dynamic = isinstance(problem, Problem) and problem.dynamic
    return registry.find(formulation or ("ctm-vi" if dynamic else "beckmann"))


def refuse_unknown_options(
    formulation: Formulation,
    method: str | Method,
    options: Options,
    factory: Callable[..., object] | None = None,
    program: Callable[..., object] | None = None,
) -> None:
    if not isinstance(method, str | Method):
        raise InputError(f"method must be a name or a vi_ta.extend.Method, not {method!r}.")
    name = method if isinstance(method, str) else method.name
    # A statement that has been changed may need a general method that its formulation does not list.
    every = (*formulation.methods, *GENERAL_METHODS)
    named = [m for m in every if m.name == name] or formulation.methods
    candidates = named if isinstance(method, str) else [method]
    label = repr(formulation.name) + ("" if name == "auto" else f" by {name!r}")
    # Only `direct` is handed an explicit program, so only it can honour that program's options.
    handed = program if any(m.name == "direct" for m in candidates) else None
    opts.refuse_others(options, label, factory, handed, *(m.run for m in candidates))
    if "backend" in options and name not in ("auto", "direct"):
        raise InputError(f"backend is an option of the method 'direct', not of {name!r}.")


@dataclass(frozen=True)
class Limits:
    """The arguments that every solve takes."""

    gap: float | None = None
    time_limit: float | None = None
    max_iterations: int | None = None
    warm_start: WarmStart | None = None
    callback: Callback | None = None
    threads: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        opts.number("gap", self.gap, zero=True)
        opts.number("time_limit", self.time_limit, zero=True)
        opts.number("max_iterations", self.max_iterations, zero=True, whole=True)
        opts.number("threads", self.threads, whole=True)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}.")

    @contextmanager
    def in_force(self, clock: Clock) -> Iterator[None]:
        threads = self.threads or min(workers.cores(), _MAX_THREADS)
        with clock.catching_ctrl_c(), workers.threads(threads):
            yield


def start_of(model: Model, warm_start: WarmStart | None) -> tuple[PathFlows, list[str]]:
    if warm_start is None:
        return model.start(), []
    if isinstance(warm_start, PathFlows):
        return model.fitted(PathFlows(warm_start.paths, warm_start.h)), []
    if isinstance(warm_start, Result) and isinstance(model, StaticModel):
        paths = StreamingTables(warm_start.tables).streamed.get("paths")
        if paths is not None and (found := start_from(model, paths)) is not None:
            return found
    return starting.warm_start(
        model, warm_start.paths if isinstance(warm_start, Result) else warm_start
    )


def run(
    formulation: Formulation,
    reduction: Reduction,
    asked: str | Method,
    for_method: set[str],
    limits: Limits,
    clock: Clock,
    options: Options,
) -> Result:
    """Choose a method that takes the options `for_method`, run it, and certify its answer."""
    shaping = set(opts.defaults(formulation.program)) | _PROGRAM_OPTIONS
    methods = Selection(formulation.name, formulation.methods, formulation.auto, reduction, shaping)
    model, method = methods.choose(asked, for_method)
    gap = max(method.gap, model.finest_gap) if limits.gap is None else limits.gap
    iterations = method.max_iterations if limits.max_iterations is None else limits.max_iterations
    with display.showing(f"{formulation.name} by {method.name}", gap, limits.progress) as callbacks:
        start, notes = start_of(model, limits.warm_start)
        notes = [*model.notes, *notes]
        _warn_of(notes)
        warm = limits.warm_start is not None
        task = Task(model, start, warm, gap, clock, reduction.explicit, reduction)
        points = method.run(task, **opts.taken_by(method.run, options))
        callbacks = [*callbacks, *([limits.callback] if limits.callback else [])]
        outcome = drive(task, method, points, iterations, callbacks)
        report = outcome.report
        if formulation.afterwards and report.certificate.feasible and reduction.plain:
            report = formulation.afterwards(replace(task, start=outcome.flows), report)
        report = reduction.finish(model, outcome.flows, report, method.name)
    _warn_of(report.notes)
    problem = model.source
    dual_tables: Tables = {f"dual_{name}": table.copy for name, table in reduction.duals().items()}
    changed = {"changed": ", ".join(reduction.changes)} if reduction.changes else {}
    result = Result(
        problem_name=problem.name,
        formulation=formulation.name,
        method=outcome.found_by,
        certificate=report.certificate,
        target_gap=gap,
        stop_reason=outcome.stop_reason,
        solve_seconds=clock.seconds,
        compile_seconds=clock.compile_seconds,
        settings=opts.recorded(options) | model.settings() | changed,
        notes=(*problem.notes, *notes, *report.notes),
        tables=user_tables(model, report.tables | dual_tables, outcome.flows)
        | {"history": partial(history_table, outcome.rows)}
        | exports.place_tables(problem),
    )
    if not result.converged:
        warn(result.verdict, NotConvergedWarning)
    return result


def _warn_of(notes: list[str] | tuple[str, ...]) -> None:
    for note in notes:
        warn(note)
