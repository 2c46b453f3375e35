"""Threads over fixed pieces of work, so that no result depends on how many there are."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from .arrays import Ints

S = TypeVar("S")
T = TypeVar("T")
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_WORKER = "vi_ta worker"  # how the names of the threads begin
_PIECE = 200_000  # the least work, in array elements, that is worth a piece of its own
_MAX_PIECES = 16  # twice the default limit on threads, so that uneven pieces even out


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Let `each` use this many threads."""
    with ThreadPoolExecutor(count, _WORKER) if count > 1 else nullcontext() as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def in_worker() -> bool:
    """Whether this thread is one of several that share some work."""
    return threading.current_thread().name.startswith(_WORKER)


def pieces(start: Ints, work: int) -> list[tuple[int, int]]:
    """Ranges of the rows of a ragged array, of about equal length. `work` decides how many."""
    count = min(max(work // _PIECE, 1), _MAX_PIECES)
    if count == 1:
        return [(0, len(start) - 1)]
    cuts = np.searchsorted(start, np.linspace(start[0], start[-1], count + 1)[1:-1])
    edges = np.unique(np.concatenate([[0], cuts, [len(start) - 1]])).tolist()
    return list(zip(edges[:-1], edges[1:], strict=True))


def over(function: Callable[[S], T], items: Iterable[S]) -> list[T]:
    """`function(item)` for each item, in order."""
    pool = _pool.get()
    todo = list(items)
    if pool is None or len(todo) == 1:
        return [function(item) for item in todo]
    return list(pool.map(function, todo))


def each(function: Callable[[int, int], T], ranges: Iterable[tuple[int, int]]) -> list[T]:
    """`function(first, last)` for each range, in order."""
    return over(lambda bounds: function(*bounds), ranges)
