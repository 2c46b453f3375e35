"""Exact traffic assignment, with a certificate for every answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InfeasibleError, InputError, InputWarning, NotConvergedWarning, SolverError

if TYPE_CHECKING:
    from . import costs, datasets, examples
    from .certify.certificate import Certificate
    from .io.problems import read
    from .io.writers import write
    from .problem import Problem
    from .program import Program, build
    from .registry import formulations
    from .result import Result
    from .solving import solve

__version__ = "0.1.0"
__all__ = [
    "Certificate",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "NotConvergedWarning",
    "Problem",
    "Program",
    "Result",
    "SolverError",
    "build",
    "costs",
    "datasets",
    "examples",
    "formulations",
    "make_dynamic",
    "read",
    "solve",
    "write",
]

# Where each name lives. It is imported when first used, so that `import vi_ta` is quick.
_HOMES = {
    "Certificate": "certify.certificate",
    "Problem": "problem",
    "Program": "program",
    "Result": "result",
    "build": "program",
    "formulations": "registry",
    "make_dynamic": "problem.profile",
    "read": "io.problems",
    "solve": "solving",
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
