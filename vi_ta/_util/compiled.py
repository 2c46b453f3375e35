"""The one way that kernels are compiled: by numba, when it pays, cached on disk, without the GIL.

Compiling a kernel takes seconds, in which Python would have solved a textbook network. So a kernel
runs as plain Python while its arrays are small and it has not yet used up a share of what compiling
would cost. Where Python objects to something that compiled code passes over, such as an overflow,
the call is undone and made again, compiled. Otherwise a kernel must give the same answer in Python:
it widens a float32 before it computes with it, and neither adds two booleans nor inverts one by `~`.

A kernel may call the helpers of another file if it imports them by name. Its cache is dropped when
that file changes, though not when a file changes from which it takes only constants.
"""

from __future__ import annotations

import functools
import gc
import logging
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from . import workers

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher
    from numba.core.event import Event

F = TypeVar("F", bound=Callable[..., object])

EAGER = "VI_TA_COMPILE"  # the environment variable which, if it is 1, has every kernel compiled
# Python is some 200 times slower than compiled code. On this many array elements a call still
# takes about a millisecond, whereas importing numba and loading its cache take half a second.
_TINY_ELEMENTS = 400
_LOADING_SECONDS = 0.5
# On this many it takes some tenths of a second, which is still less than compiling.
_SMALL_ELEMENTS = 100_000
_SECONDS_A_BYTE = 5e-4  # what compiling takes for each byte of a kernel's and its helpers' code
# A kernel that has run in Python for this share of that time is likely to be needed for longer.
_PATIENCE = 0.5
_PLAIN = (np.ndarray, np.generic, int, float, type(None))
_ANNOUNCEMENT = (
    "vi_ta is compiling its inner loops for this machine. That takes up to half a minute, is done "
    "once, and does not count as solve time."
)


class _Stopwatch:
    """The time during which at least one thread is inside it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._since = 0.0
        self._total = 0.0

    def __enter__(self) -> None:
        with self._lock:
            if self._inside == 0:
                self._since = time.perf_counter()
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if self._inside == 0:
                self._total += time.perf_counter() - self._since

    def read(self) -> float:
        with self._lock:
            return self._total + (time.perf_counter() - self._since if self._inside else 0.0)


_compiling = _Stopwatch()
_interpreting = _Stopwatch()
_setting_up = threading.RLock()
_unregistered: list[tuple[Callable[..., object], dict[str, bool]]] = []  # helpers, with options


def compile_seconds() -> float:
    """The seconds that this process has spent for want of compiled kernels.

    They went on compiling, on loading from the cache, or on running kernels in Python meanwhile.

    Examples
    --------
    >>> compile_seconds() >= 0
    True
    """
    return _compiling.read()


class _Kernel:
    """A function that is compiled once that is quicker than to run it in Python."""

    __wrapped__: Callable[..., object]

    def __init__(self, function: Callable[..., object], **options: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._options = options
        self._dispatcher: Dispatcher | None = None
        self._compiled: Callable[..., object] | None = None  # the dispatcher, once it is in use
        self._seconds_in_python = 0.0

    def __call__(self, *arguments: object, **named: object) -> object:
        if self._compiled is None:
            given = list(_leaves((*arguments, *named.values())))
            arrays = [each for each in given if isinstance(each, np.ndarray)]
            # What a list holds could be neither counted nor put back.
            known = all(isinstance(each, _PLAIN) for each in given)
            size = sum(array.size for array in arrays) if known else np.inf
            tiny = size <= _TINY_ELEMENTS and _interpreting.read() <= _LOADING_SECONDS
            # Work that is shared among threads is large, and Python would run it on one.
            free = os.environ.get(EAGER) != "1" and not workers.in_worker()
            if free and (tiny or (size <= _SMALL_ELEMENTS and self._has_patience())):
                with suppress(Exception), self._in_python(arrays, tiny):
                    return _as_from_numba(self._function(*arguments, **named))
            self._compiled = self.dispatcher()
        return self._compiled(*arguments, **named)

    def _has_patience(self) -> bool:
        return self._seconds_in_python < self._seconds_allowed

    @functools.cached_property
    def _seconds_allowed(self) -> float:
        """How long the kernel may run in Python: not at all, if it is in the cache."""
        if _cache_indices(self.dispatcher(), self._function):
            return 0.0
        size = sum(len(each.__code__.co_code) for each in _reached(self._function))
        return _PATIENCE * _SECONDS_A_BYTE * size

    @contextmanager
    def _in_python(self, arrays: list[np.ndarray], tiny: bool) -> Iterator[None]:
        """Time a call, and put its arrays back as they were if it fails."""
        before = [(array, array.copy()) for array in arrays if array.flags.writeable]
        began = time.thread_time()
        # NumPy's small integers overflow where numba would have widened them, so that must raise.
        quiet = np.errstate(all="ignore", over="raise")
        try:
            with _interpreting if tiny else _compiling, quiet:
                yield
        except Exception:
            for array, copy in before:
                array[...] = copy
            raise
        finally:
            self._seconds_in_python += time.thread_time() - began

    def dispatcher(self) -> Dispatcher:
        with _compiling, _setting_up:
            numba = _numba()
            common = {"error_model": "numpy", "no_cfunc_wrapper": True}
            while _unregistered:
                function, options = _unregistered.pop()
                numba.extending.register_jitable(**common, **options)(function)
            if self._dispatcher is None:
                jit = functools.partial(numba.njit, nogil=True, **common, **self._options)
                try:
                    self._dispatcher = jit(cache=True)(self._function)
                    _drop_outdated(self._dispatcher, self._function)
                except RuntimeError:  # no folder for the cache can be written
                    self._dispatcher = jit()(self._function)
        return self._dispatcher


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, tuple):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def _as_from_numba(value: object) -> object:
    """With Python's numbers for NumPy's, for which the next kernel would be compiled anew."""
    if type(value) is tuple:
        return tuple(map(_as_from_numba, value))
    return value.item() if isinstance(value, np.generic) else value


def _reached(function: Callable[..., object]) -> list[Callable[..., object]]:
    """A kernel's function, and the helpers and kernels that are compiled with it."""
    found = [function]
    for caller in found:
        for called in map(caller.__globals__.get, caller.__code__.co_names):
            called = called.__wrapped__ if isinstance(called, _Kernel) else called
            if isinstance(called, FunctionType) and called not in found:
                found.append(called)
    return found


def _cache_indices(dispatcher: Dispatcher, function: Callable[..., object]) -> list[Path]:
    folder = dispatcher.stats.cache_path
    module = function.__module__.rpartition(".")[2]
    return list(Path(folder).glob(f"{module}.{function.__name__}-*.nbi")) if folder else []


def _drop_outdated(dispatcher: Dispatcher, function: Callable[..., object]) -> None:
    """Delete an index of the function's cache that is older than any of its code.

    numba watches only the kernel's own file. And where an upgrade has left an old cache behind that
    names a class which no longer exists, numba fails on it before it sees that it is old.
    """
    files = {Path(each.__code__.co_filename) for each in _reached(function)}
    written = max((file.stat().st_mtime for file in files if file.exists()), default=0.0)
    for index in _cache_indices(dispatcher, function):
        with suppress(OSError):  # another process has been here first
            if index.stat().st_mtime < written or not _is_readable(index):
                index.unlink()


def _is_readable(index: Path) -> bool:
    with index.open("rb") as file, suppress(AttributeError, ImportError):
        pickle.load(file)  # numba's version
        pickle.load(file)
        return True
    return False


@functools.cache
def _numba() -> ModuleType:
    """numba, with listeners that time its work and announce it."""
    import numba
    import numba.extending
    from numba.core import event

    class Timing(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Event) -> None:
            _compiling.__enter__()

        def on_end(self, _: Event) -> None:
            _compiling.__exit__()

    class Announcing(event.Listener):  # type: ignore[misc]
        """It also pauses the garbage collector, which would take a seventh of the time."""

        paused_for: object = None

        def on_start(self, happened: Event) -> None:
            dispatcher = happened.data["dispatcher"]
            # The user's own numba code passes through here too.
            if dispatcher.py_func.__module__.startswith("vi_ta."):
                _announce()
                if gc.isenabled():
                    gc.disable()
                    self.paused_for = dispatcher

        def on_end(self, happened: Event) -> None:
            if happened.data["dispatcher"] is self.paused_for:
                self.paused_for = None
                gc.enable()

    event.register("numba:compiler_lock", Timing())
    event.register("numba:compile", Announcing())
    # So that one kernel may call another of its file.
    numba.extending.typeof_impl.register(_Kernel)(lambda own, _: numba.typeof(own.dispatcher()))
    return cast(ModuleType, numba)


@functools.cache
def _announce() -> None:
    logging.getLogger("vi_ta").warning(_ANNOUNCEMENT)


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return cast(F, _Kernel(function))


def in_place(function: F) -> F:
    """Compile a function that Python calls, and that makes no array; nor may its helpers.

    It is compiled without reference counting, which costs an atomic operation for each slice and
    for each array of a tuple that is passed on. That matters where inner loops are short.
    """
    return cast(F, _Kernel(function, _nrt=False))


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    _unregistered.append((function, {}))
    return function


def inlined(function: F) -> F:
    """Compile a small function into the kernels that call it."""
    _unregistered.append((function, {"forceinline": True}))
    return function
