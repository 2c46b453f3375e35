"""Scenarios on an executor, some of whose workers may die."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import queue
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Protocol, runtime_checkable

import cloudpickle

from .._util import workers
from ..errors import InputError
from ..problem import Problem
from .scenario import Outcome, Row, solve_scenario

Jobs = Mapping[
    Hashable, tuple[Row, bool]
]  # each scenario's settings, and whether to keep its result


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


@dataclass(frozen=True, eq=False)
class _Job:
    """A scenario to solve. Another process is sent its functions whole, and not by their names,
    which a new process does not know if they were defined in a notebook."""

    problem: Problem
    settings: Row
    keep: bool

    def __call__(self) -> Outcome:
        return solve_scenario(self.problem, self.settings, self.keep)

    def __reduce__(self) -> tuple[object, ...]:
        return partial, (_solve_sent, cloudpickle.dumps((self.problem, self.settings, self.keep)))


def _solve_sent(job: bytes) -> Outcome:
    # Unpacked here, a job that cannot be read fails alone, and does not break its pool.
    return solve_scenario(*pickle.loads(job))


def _run(job: Callable[[], Outcome]) -> Outcome:
    return job()


def outcomes(
    executor: Executor | DaskClient | None, problem: Problem, jobs: Jobs
) -> Iterator[tuple[Hashable, Outcome]]:
    """Each job's outcome, as it ends."""
    if executor is not None:
        if isinstance(executor, DaskClient):
            executor = executor.get_executor(pure=False)
        yield from _on(executor, problem, jobs, _failed)
        return
    try:
        cloudpickle.dumps((problem, jobs))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"Other processes cannot be sent this problem or these options ({error}). Pass "
            "executor=ThreadPoolExecutor()."
        ) from None
    # A process that dies takes its pool's other jobs with it, so those are tried again alone.
    broken: list[Hashable] = []

    def lost(name: Hashable, error: BaseException) -> Outcome | None:
        if not isinstance(error, BrokenExecutor):
            return _failed(name, error)
        broken.append(name)
        return None

    if jobs:
        with _processes(min(workers.cores(), len(jobs))) as pool:
            yield from _on(pool, problem, jobs, lost)
    for name in broken:
        with _processes(1) as pool:
            yield from _on(pool, problem, {name: jobs[name]}, _failed)


def _processes(count: int) -> Executor:
    # Forking spares a script the `if __name__ == "__main__"` guard, where it is safe.
    start = "fork" if os.name == "posix" and os.uname().sysname == "Linux" else "spawn"
    return ProcessPoolExecutor(count, multiprocessing.get_context(start))


def _on(
    executor: Executor,
    problem: Problem,
    jobs: Jobs,
    on_error: Callable[[Hashable, BaseException], Outcome | None],
) -> Iterator[tuple[Hashable, Outcome]]:
    futures: dict[Future[Outcome], Hashable] = {}
    ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    try:
        for name, job in jobs.items():
            try:
                future = executor.submit(_run, _Job(problem, *job))
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            futures[future] = name
            future.add_done_callback(ended.put)
        while futures:
            name = futures.pop(future := ended.get())
            try:
                outcome: Outcome | None = future.result()
            except Exception as error:
                outcome = on_error(name, error)
            if outcome is not None:
                yield name, outcome
    finally:
        for future in futures:
            future.cancel()


def _failed(name: Hashable, error: BaseException) -> Outcome:
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, BrokenExecutor):
        cause += (
            " It may have run out of memory. On macOS and Windows, a script must call sweep under "
            '`if __name__ == "__main__":`.'
        )
    return {"status": "failed", "converged": False, "error": cause}, None
