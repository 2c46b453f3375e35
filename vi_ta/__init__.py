"""Exact traffic assignment, with a certificate for every answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InfeasibleError, InputError, InputWarning, NotConvergedWarning, SolverError

if TYPE_CHECKING:
    from . import costs, datasets, examples, extend, plot, testing
    from .analysis.derivatives import sensitivity
    from .analysis.diagnosis import diagnose
    from .analysis.entropy import max_entropy
    from .analysis.reloading import distances
    from .certify.certificate import Certificate
    from .comparison import Comparison, compare
    from .crosscheck.checking import check
    from .io.problems import read
    from .io.writers import write
    from .problem import Problem
    from .problem.profile import make_dynamic
    from .program import Program, build
    from .registry import formulations
    from .result import Result
    from .saved import load
    from .solving import solve
    from .sweeping.sweep import sweep
    from .verdict import Check

__version__ = "0.1.0"
__all__ = [
    "Certificate",
    "Check",
    "Comparison",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "NotConvergedWarning",
    "Problem",
    "Program",
    "Result",
    "SolverError",
    "build",
    "check",
    "compare",
    "costs",
    "datasets",
    "diagnose",
    "distances",
    "examples",
    "extend",
    "formulations",
    "load",
    "make_dynamic",
    "max_entropy",
    "plot",
    "read",
    "sensitivity",
    "solve",
    "sweep",
    "testing",
    "write",
]

# Where each name lives. It is imported when first used, so that `import vi_ta` is quick.
_HOMES = {
    "Certificate": "certify.certificate",
    "Check": "verdict",
    "Comparison": "comparison",
    "Problem": "problem",
    "Program": "program",
    "Result": "result",
    "build": "program",
    "check": "crosscheck.checking",
    "compare": "comparison",
    "diagnose": "analysis.diagnosis",
    "distances": "analysis.reloading",
    "formulations": "registry",
    "load": "saved",
    "make_dynamic": "problem.profile",
    "max_entropy": "analysis.entropy",
    "read": "io.problems",
    "sensitivity": "analysis.derivatives",
    "solve": "solving",
    "sweep": "sweeping.sweep",
    "write": "io.writers",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
