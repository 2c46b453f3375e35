"""Marks by which a sweep knows that a saved scenario had the same data and settings."""

from __future__ import annotations

import dis
import hashlib
import inspect
import json
import os
import pickle
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import astuple
from functools import partial
from io import IOBase
from logging import Logger
from pathlib import Path
from types import CodeType, FunctionType

import numpy as np
import pandas as pd
from scipy import sparse

from ..problem import Problem
from ..problem.derivation import Derivation
from ..problem.table import Table
from ..results.result import Result

# The arguments of a problem that format 1 always recorded, in its order.
_ALWAYS_RECORDED = (
    *("links", "demand", "nodes", "paths", "classes", "cost", "drop_unreachable"),
    *("toll_factor", "distance_factor", "time_unit", "length_unit"),
)
# Code in these folders is a library's. It is known by its name, and its globals are not followed.
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
)
_ORDINARY = str | int | float | None


def recorded_arguments(problem: Problem) -> dict[str, object]:
    """Later arguments count only where they are used, so that older sweeps still resume."""
    arguments = problem.arguments()
    later = [name for name in ("turns", "changes", "signals") if arguments[name] is not None]
    return {name: arguments[name] for name in (*_ALWAYS_RECORDED, *later)}


def fingerprint(value: object) -> str:
    """The mark that every `scenario.json` has. It sees only part of what a function holds."""

    def text(item: object) -> object:
        if isinstance(item, pd.DataFrame | pd.Series):
            return item.to_csv(lineterminator="\n")
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if isinstance(item, partial):
            return [item.func, item.args, item.keywords]
        if inspect.isfunction(item):
            held = [*(item.__defaults__ or ()), *_closed_over(item)]
            plain = [v for v in held if isinstance(v, int | float | str | np.ndarray)]
            return [item.__qualname__, _source(item) or item.__code__.co_code.hex(), plain]
        if hasattr(item, "__qualname__"):
            return f"{item.__module__}.{item.__qualname__}"
        return [type(item).__qualname__, vars(item)] if hasattr(item, "__dict__") else repr(item)

    try:
        return _digest(json.dumps(value, default=text))
    except (TypeError, ValueError):  # keys that JSON lacks, or an object that holds itself
        return full_fingerprint(value)


def full_fingerprint(value: object) -> str:
    """A mark of all that the value holds: for a function, also its closure and its globals."""
    return _digest(json.dumps(_contents(value, {})))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _contents(item: object, met: dict[int, tuple[object, str]]) -> object:
    """The item as a JSON value that is the same in every process.

    `met` has the digest of each object so far, and keeps the object so that its id stays its own.
    """
    if isinstance(item, np.generic | np.ndarray) and item.dtype.kind in "biuf":
        return item.tolist()
    if isinstance(item, _ORDINARY):
        return item
    if id(item) not in met:
        met[id(item)] = item, "itself"
        parts = [json.dumps(_contents(part, met)) for part in _parts(item)]
        met[id(item)] = item, _digest(",".join(sorted(parts) if isinstance(item, Set) else parts))
    return met[id(item)][1]


def _parts(item: object) -> Iterator[object]:
    if isinstance(item, pd.DataFrame | pd.Series):
        yield _digest(item.to_csv(lineterminator="\n"))
    elif isinstance(item, Problem):
        yield recorded_arguments(item)
    elif isinstance(item, Derivation):  # by its values, so that no name of ours is in the mark
        yield from (item.defaults, item.capacity_per, astuple(item.units), item.hourly)
        yield from (item.filled.dropna(axis=1, how="all"), item.by_lane)
    elif isinstance(item, Table):  # wherever its file lay
        yield item.frame
    elif isinstance(item, Result):
        yield from (item.certificate, item.tables.get("links"))
    elif sparse.issparse(item):
        yield from sparse.find(item)
    elif isinstance(item, Mapping):
        yield from item.items()
    elif isinstance(item, list | tuple | Set | pd.Index):
        yield from item
    elif isinstance(item, np.ndarray):
        yield item.tolist()
    elif isinstance(item, partial):
        yield from (item.func, item.args, item.keywords)
    elif inspect.ismethod(item):
        yield from (item.__func__, item.__self__)
    elif inspect.isfunction(item):
        yield from _of_function(item)
    elif isinstance(item, CodeType):
        yield from (item.co_names, item.co_consts)
    elif inspect.ismodule(item):
        yield item.__name__
    elif isinstance(item, Logger | IOBase):  # what was written has no bearing
        yield "output"
    elif inspect.isclass(item):
        yield item.__qualname__
        if not _is_library_class(item):
            yield {k: v for k, v in vars(item).items() if k[0] != "_" or inspect.isfunction(v)}
            yield item.__bases__
    elif hasattr(item, "__wrapped__"):  # a cached or compiled function
        yield item.__wrapped__
    elif hasattr(item, "__qualname__") or isinstance(item, np.ufunc):
        yield item.__name__  # type: ignore[attr-defined]
    elif isinstance(item, property):
        yield item.fget
    else:
        yield type(item)
        if getattr(item, "__dict__", None):
            yield vars(item)
        else:
            with suppress(Exception):  # a lock or an open file has no value to tell it by
                yield hashlib.sha256(pickle.dumps(item, 4)).hexdigest()


def _of_function(function: FunctionType) -> Iterator[object]:
    yield from (function.__qualname__, function.__defaults__, function.__kwdefaults__)
    yield _closed_over(function)
    code = function.__code__
    if not _is_library(code.co_filename):
        yield from (_source(function) or code.co_code.hex(), code)
        known = function.__globals__
        yield {name: known[name] for name in _names(code) if name in known}


def _is_library(path: str) -> bool:
    return path.startswith(_LIBRARIES) or "site-packages" in path


def _is_library_class(kind: type) -> bool:
    module = inspect.getmodule(kind)
    path = getattr(module, "__file__", None)
    return _is_library(path) if path else kind.__module__ != "__main__"


def _names(code: CodeType) -> Iterator[str]:
    """The globals that the code reads."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _closed_over(function: FunctionType) -> list[object]:
    held = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that has no value yet
            held.append(cell.cell_contents)
    return held


def _source(function: Callable[..., object]) -> str:
    try:
        return inspect.getsource(function)
    except OSError:  # typed at a prompt
        return ""
