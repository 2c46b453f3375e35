"""Exact traffic assignment, with a certificate for every answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InfeasibleError, InputError, InputWarning, NotConvergedWarning, SolverError

if TYPE_CHECKING:
    from . import costs, datasets, examples, extend, plot, testing
    from .analysis.derivatives import sensitivity
    from .analysis.diagnosis import diagnose
    from .analysis.entropy import max_entropy
    from .analysis.gradients import gradient
    from .analysis.reloading import distances
    from .analysis.robustness import robustness
    from .api.explaining import explain, options
    from .api.program import Program, build
    from .api.registry import formulations
    from .api.solving import solve
    from .certify.certificate import Certificate
    from .comparison.comparing import Comparison, compare
    from .crosscheck.checking import check
    from .crosscheck.recorded.exporting import to_vehicles, write_sumo_routes
    from .io.problems import read
    from .io.writers import write
    from .problem import Problem
    from .problem.profile import make_dynamic
    from .results.check import Check
    from .results.counts import CountComparison, compare_counts
    from .results.result import Result
    from .results.saved import load
    from .results.scenarios import ScenarioComparison, compare_scenarios
    from .sweeps.sweep import sweep

__version__ = "0.1.0"
__all__ = [
    "Certificate",
    "Check",
    "Comparison",
    "CountComparison",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "NotConvergedWarning",
    "Problem",
    "Program",
    "Result",
    "ScenarioComparison",
    "SolverError",
    "build",
    "check",
    "compare",
    "compare_counts",
    "compare_scenarios",
    "costs",
    "datasets",
    "diagnose",
    "distances",
    "examples",
    "explain",
    "extend",
    "formulations",
    "gradient",
    "load",
    "make_dynamic",
    "max_entropy",
    "options",
    "plot",
    "read",
    "robustness",
    "sensitivity",
    "solve",
    "sweep",
    "testing",
    "to_vehicles",
    "write",
    "write_sumo_routes",
]

# Where each name lives. It is imported when first used, so that `import vi_ta` is quick.
_HOMES = {
    "Certificate": "certify.certificate",
    "Check": "results.check",
    "Comparison": "comparison.comparing",
    "CountComparison": "results.counts",
    "Problem": "problem",
    "Program": "api.program",
    "Result": "results.result",
    "ScenarioComparison": "results.scenarios",
    "build": "api.program",
    "check": "crosscheck.checking",
    "compare": "comparison.comparing",
    "compare_counts": "results.counts",
    "compare_scenarios": "results.scenarios",
    "diagnose": "analysis.diagnosis",
    "distances": "analysis.reloading",
    "explain": "api.explaining",
    "formulations": "api.registry",
    "load": "results.saved",
    "make_dynamic": "problem.profile",
    "max_entropy": "analysis.entropy",
    "options": "api.explaining",
    "read": "io.problems",
    "robustness": "analysis.robustness",
    "gradient": "analysis.gradients",
    "sensitivity": "analysis.derivatives",
    "solve": "api.solving",
    "sweep": "sweeps.sweep",
    "to_vehicles": "crosscheck.recorded.exporting",
    "write": "io.writers",
    "write_sumo_routes": "crosscheck.recorded.exporting",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
