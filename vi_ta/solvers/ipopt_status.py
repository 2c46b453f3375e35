"""What Ipopt says of a run. It never decides convergence, but it tells the user what went wrong."""

from __future__ import annotations

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError, SolverError

_ENDED_WELL = (0, 1, 5, 6)  # solved, nearly solved, stopped by our clock, and feasible
_INVALID_OPTION = -12  # as when a linear solver's library cannot be loaded
_INVALID_PROBLEM = -11
_INTERNAL = -100  # and below: an exception, or no memory


def complaint(info: Mapping[str, Any], options: Mapping[str, object]) -> str | None:
    """Why a run ended short, if it did, from cyipopt's `info`. Raises if Ipopt could not run."""
    status, words = info["status"], info["status_msg"]
    if status in _ENDED_WELL:
        return None
    reason = (words.decode() if isinstance(words, bytes) else str(words)).rstrip(".")
    if status == _INVALID_OPTION:
        given = ", ".join(f"{name}={value!r}" for name, value in options.items())
        raise InputError(
            f"Ipopt cannot run with the options {given}: {reason}."
            + " Is the library of that linear solver installed?" * ("linear_solver" in options)
        )
    if status == _INVALID_PROBLEM or status <= _INTERNAL:
        raise SolverError(f"Ipopt failed: {reason}.")
    return reason


def require_usable(options: Mapping[str, object]) -> None:
    """Try the user's linear solver on a program of one variable, since cvxpy drops the status."""
    if "linear_solver" not in options:
        return
    import cyipopt

    own = {
        name: options[name] for name in ("linear_solver", "hsllib", "pardisolib") if name in options
    }
    square = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
    trial = cyipopt.Problem(1, 0, square)
    for name, value in ({"print_level": 0, "sb": "yes"} | own).items():
        try:
            trial.add_option(name, value)
        except TypeError:
            raise InputError(f"Ipopt does not accept the option {name}={value!r}.") from None
    complaint(trial.solve(np.ones(1))[1], own)
