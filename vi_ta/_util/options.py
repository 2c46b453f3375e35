"""Keyword options, each sent to the function that names it."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any
from weakref import WeakKeyDictionary

from ..errors import InputError, unknown

Options = Mapping[str, Any]  # keyword options as the user gave them, each checked by its taker
Function = Callable[..., object]

_SIGNATURES: WeakKeyDictionary[Function, inspect.Signature] = WeakKeyDictionary()

_RECORDED_ENTRIES = 20  # a longer mapping is a table of data, and no setting


def defaults(function: Function | None) -> dict[str, object]:
    """The keyword-only parameters of a function."""
    if function is None:
        return {}
    parameters = _signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def _signature(function: Function) -> inspect.Signature:
    """Remembered, since a solve asks some twenty times, which shows on a small network."""
    try:
        if function not in _SIGNATURES:
            _SIGNATURES[function] = inspect.signature(function)
        return _SIGNATURES[function]
    except TypeError:  # a callable object that cannot be a key
        return inspect.signature(function)


def described(function: Function | None) -> dict[str, tuple[str, object, str]]:
    """The type, the default and the docstring's account of each keyword-only parameter."""
    if function is None:
        return {}
    text = inspect.getdoc(function) or ""
    if inspect.isclass(function):
        text += f"\n{inspect.getdoc(function.__init__)}"
    meanings = {
        name.strip(): " ".join(meaning.split())
        for names, meaning in re.findall(r"^(\w[\w, ]*?)(?: : .*)?\n((?: +.*\n?)+)", text, re.M)
        for name in names.split(",")
    }
    parameters = inspect.signature(function).parameters
    return {
        name: (str(parameters[name].annotation), default, meanings.get(name, ""))
        for name, default in defaults(function).items()
    }


def joint_signature(*functions: Function | None) -> inspect.Signature:
    """A signature with the keyword-only parameters of all these functions."""
    found = {
        name: inspect.signature(function).parameters[name]
        for function in functions
        if function is not None
        for name in defaults(function)
    }
    return inspect.Signature(list(found.values()))


def taken_by(function: Function | None, options: Options) -> dict[str, Any]:
    return {name: options[name] for name in defaults(function) if name in options}


def refuse_others(options: Options, of: str, *functions: Function | None) -> None:
    known = {name for function in functions for name in defaults(function)}
    for name in options:
        if name not in known:
            raise unknown(f"option of {of}:", name, known)


def number(name: str, value: object, *, zero: bool = False, whole: bool = False) -> None:
    """Refuse an option that is given, and is not a finite number above zero.

    Parameters
    ----------
    name : str
        The option's name, for the message.
    value : object
        What the user gave. `None` passes.
    zero, whole : bool
        Whether zero is allowed too, and whether the number must be an integer.

    Examples
    --------
    >>> from vi_ta.extend import require_number
    >>> require_number("theta", -1)
    Traceback (most recent call last):
    vi_ta.errors.InputError: theta must be a number, above zero, not -1.
    """
    if value is None:
        return
    fits = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (
        fits and isinstance(value, Real) and 0 <= float(value) < math.inf and (zero or value != 0)
    ):
        kind = "whole number" if whole else "number"
        least = "zero or more" if zero else "above zero"
        raise InputError(f"{name} must be a {kind}, {least}, not {value!r}.")


def recorded(options: Options) -> dict[str, object]:
    """Options as JSON values. What JSON cannot hold is recorded by its kind, in angle brackets."""

    def plain(value: object) -> object:
        if value is None or isinstance(value, str | bool):
            return value
        if isinstance(value, Real) and math.isfinite(value):
            return int(value) if isinstance(value, Integral) else float(value)
        if isinstance(value, dict) and len(value) <= _RECORDED_ENTRIES:
            entries = {key: plain(item) for key, item in value.items() if isinstance(key, str)}
            if len(entries) == len(value) and all(
                isinstance(v, str | Real) for v in value.values()
            ):
                return entries if entries == value else "<dict>"
        return f"<{getattr(value, '__name__', type(value).__name__)}>"

    return {name: plain(value) for name, value in options.items()}
