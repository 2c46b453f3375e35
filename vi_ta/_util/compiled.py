"""The one way that kernels are compiled: by numba, on first use, cached on disk, without the GIL.

numba's cache watches only the file that a kernel is in, so a kernel calls no compiled code of
another file. Importing numba takes longer than solving a textbook network, so it is put off
until a kernel needs it.
"""

import functools
import logging
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Python is some 200 times slower than compiled code. On this many array elements a call still
# takes about a millisecond, whereas compiling takes seconds.
_TINY_ELEMENTS = 400
# A process that has interpreted for this long is solving many problems, and compiling will pay.
_INTERPRETING_SECONDS = 0.5
_ANNOUNCEMENT = (
    "vi_ta is compiling its inner loops for this machine. That takes some seconds, is done once, "
    "and does not count as solve time."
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
_unregistered: list[tuple[Callable[..., Any], dict[str, bool]]] = []  # helpers, and their options


def compile_seconds() -> float:
    """The seconds that this process has spent compiling kernels or loading them from the cache.

    Examples
    --------
    >>> compile_seconds() >= 0
    True
    """
    return _compiling.read()


class _Kernel:
    """A function that is compiled when it is first called."""

    def __init__(self, function: Callable[..., Any], interpretable: bool, **options: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._interpretable = interpretable
        self._options = options
        self._compiled: Any = None

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self._interpretable and _interprets(self._compiled is not None, arguments):
            # Compiled code divides by zero and overflows without a word, so this must too.
            with _interpreting, np.errstate(all="ignore"):
                return self._function(*arguments, **named)
        return (self._compiled or self.dispatcher())(*arguments, **named)

    def dispatcher(self) -> Any:
        with _compiling, _setting_up:
            numba = _numba()
            while _unregistered:
                function, options = _unregistered.pop()
                numba.extending.register_jitable(
                    error_model="numpy", no_cfunc_wrapper=True, **options
                )(function)
            if self._compiled is None:
                jit = functools.partial(
                    numba.njit, nogil=True, error_model="numpy", **self._options
                )
                try:
                    self._compiled = jit(cache=True)(self._function)
                    _drop_outdated(self._compiled.stats.cache_path, self._function)
                except RuntimeError:  # no folder for the cache can be written
                    self._compiled = jit()(self._function)
        return self._compiled


def _drop_outdated(folder: str, function: Callable[..., Any]) -> None:
    """Delete an index of the function's cache that names a class which no longer exists.

    An upgrade leaves the old cache behind, and numba fails on it before it sees that it is old.
    """
    module = function.__module__.rpartition(".")[2]
    for index in Path(folder).glob(f"{module}.{function.__name__}-*.nbi"):
        with suppress(OSError):  # another process has been here first
            try:
                with index.open("rb") as file:
                    pickle.load(file)  # numba's version
                    pickle.load(file)
            except (AttributeError, ImportError):
                index.unlink()


def _interprets(is_loaded: bool, arguments: tuple[Any, ...]) -> bool:
    """Whether this call is quicker left to Python."""
    if is_loaded or _interpreting.read() > _INTERPRETING_SECONDS:
        return False
    return _elements(arguments) <= _TINY_ELEMENTS


def _elements(value: object) -> int:
    if isinstance(value, tuple):
        return sum(map(_elements, value))
    return value.size if isinstance(value, np.ndarray) else 0


@functools.cache
def _numba() -> Any:
    """numba, with listeners that time its work and announce it."""
    import numba
    import numba.extending
    from numba.core import event

    class Timing(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            _compiling.__enter__()

        def on_end(self, _: object) -> None:
            _compiling.__exit__()

    class Announcing(event.Listener):  # type: ignore[misc]
        def on_start(self, happened: Any) -> None:
            # The user's own numba code passes through here too.
            if happened.data["dispatcher"].py_func.__module__.startswith("vi_ta."):
                _announce()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compiler_lock", Timing())
    event.register("numba:compile", Announcing())
    # So that one kernel may call another of its file.
    numba.extending.typeof_impl.register(_Kernel)(lambda own, _: numba.typeof(own.dispatcher()))
    return numba


@functools.cache
def _announce() -> None:
    logging.getLogger("vi_ta").warning(_ANNOUNCEMENT)


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return cast(F, _Kernel(function, interpretable=False))


def interpretable(function: F) -> F:
    """Compile a function that Python calls, unless its arrays are tiny.

    The function must give the same answer in Python, and its work must be bounded by the size of
    its arrays. A textbook network is then solved without compiling anything.
    """
    return cast(F, _Kernel(function, interpretable=True))


def in_place(function: F) -> F:
    """Compile a function that Python calls, and that makes no array; nor may its helpers.

    It is compiled without reference counting, which costs an atomic operation for each slice and
    for each array of a tuple that is passed on. That matters where inner loops are short.
    """
    return cast(F, _Kernel(function, interpretable=False, _nrt=False))


def interpretable_in_place(function: F) -> F:
    """Both `interpretable` and `in_place`."""
    return cast(F, _Kernel(function, interpretable=True, _nrt=False))


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    _unregistered.append((function, {}))
    return function


def inlined(function: F) -> F:
    """Compile a small function into the kernels that call it."""
    _unregistered.append((function, {"forceinline": True}))
    return function
