"""The plots that suit a result."""

from __future__ import annotations

from collections.abc import Callable

from matplotlib.figure import Figure

from ..problem import Problem
from ..results.counts import CountComparison
from ..results.result import Result
from . import convergence, counts, cumulative, density, network, paths


def fitting(
    problem: Problem, result: Result, fit: CountComparison | None = None
) -> dict[str, Callable[[], Figure]]:
    if "links" not in result.tables:
        return {}
    plots: dict[str, Callable[[], Figure]] = {
        "network": lambda: network(result),
        "convergence": lambda: convergence(result),
    }
    if fit is not None:
        plots["counts"] = lambda: counts(fit)
    if problem.dynamic:
        plots["paths"] = lambda: paths(result)
    if "outflow" in result.tables["links"]:
        plots["network"] = lambda: network(result, "vehicles")
        plots |= {
            "cumulative": lambda: cumulative(result),
            "density": lambda: density(problem, result),
        }
    return plots
