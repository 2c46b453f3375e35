"""Whether F is symmetric and monotone near a point, from finite differences."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util import display
from .._util.arrays import Floats
from .._util.clock import Clock
from ..api.registry import Formulation
from ..api.solving import WarmStart, start_of
from ..crosscheck.checking import judge_of
from ..errors import InputError
from ..methods.averaging import successive_averages
from ..methods.method import Task
from ..models.static.separable import StaticModel
from ..problem import Problem
from ..problem.paths import PathFlows
from ..results.result import Result

_DIRECTIONS = 200  # each costs two evaluations of F
_WARMING_STEPS = 10  # of MSA, which spread the trips over enough routes for links to interact
_OFF_EDGE = 1e-3  # of the mean flow: what an unused path is given, so that a step back is feasible
_STEP = 1e-4  # of the mean flow: central differences are then good to about eight digits
_TOLERANCE = 1e-5  # finite differences see no finer


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """An estimate at one point, and no proof for any other.

    Attributes
    ----------
    asymmetry : float
        |J - J'| / |J + J'|, J being F's Jacobian in the directions tried.
    least_curvature : float
        The least eigenvalue of J's symmetric part, over the norm of J.
    directions : int
        How many were tried. If fewer than `dimension`, they were drawn at random.
    dimension : int
        Of the point.
    fits : tuple of str
        The formulations that suit such an F.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.diagnose(vi_ta.examples.braess()).fits
    ('beckmann', 'static-vi')
    """

    asymmetry: float
    least_curvature: float
    directions: int
    dimension: int
    fits: tuple[str, ...]

    @property
    def symmetric(self) -> bool:
        """Whether F is locally the gradient of a function."""
        return self.asymmetry <= _TOLERANCE

    @property
    def monotone(self) -> bool:
        """Whether F is locally monotone, under which `epm` converges."""
        return self.least_curvature >= -_TOLERANCE

    def __repr__(self) -> str:
        rows = [
            ("symmetric", f"{'yes' if self.symmetric else 'no'} (asymmetry {self.asymmetry:.2g})"),
            (
                "monotone",
                f"{'yes' if self.monotone else 'no'} (least curvature {self.least_curvature:.2g})",
            ),
            (
                "fits",
                ", ".join(self.fits) + ("" if self.monotone else "; no method is sure to converge"),
            ),
        ]
        return display.as_text(
            f"F near one point, in {self.directions} of {self.dimension} directions", rows
        )


def diagnose(
    target: Problem | Callable[[Floats], ArrayLike],
    formulation: str | Formulation | None = None,
    *,
    at: ArrayLike | Result | pd.DataFrame | None = None,
    **options: Any,
) -> Diagnosis:
    """Estimate whether F is symmetric and monotone near a point.

    Parameters
    ----------
    target : Problem or callable
        A problem, whose path costs are F; or any function from flows to costs.
    formulation : str or vi_ta.extend.Formulation, optional
        Whose model gives the problem's path costs, as in `solve`.
    at : array, Result or DataFrame, optional
        For a function, its argument. For a problem, a result or a table of path flows; by default
        the flows after a few steps of MSA.
    **options
        Those of the formulation.

    Returns
    -------
    Diagnosis
        The two estimates, and the formulations that suit such an F.

    Examples
    --------
    >>> import vi_ta
    >>> found = vi_ta.diagnose(lambda f: [2 * f[0] + f[1], 2 * f[1]], at=[1, 2])
    >>> found.symmetric, found.monotone
    (False, True)
    """
    if not isinstance(target, Problem):
        if at is None or not callable(target):
            raise InputError("diagnose needs a Problem, or a function and the point `at`.")
        return _of_function(target, np.asarray(at, dtype=float), False)
    _, model = judge_of(target, at, formulation, options)
    start = start_of(model, cast("WarmStart | None", at))[0]
    *_, now = islice(
        successive_averages(Task(model, start, False, 0.0, Clock())),
        _WARMING_STEPS if at is None else 1,
    )
    paths = now.flows.paths
    h = now.flows.h.copy()
    live = model.demand[paths.pair] > 0
    weight = model.pce[model.pair_class[paths.pair]] if isinstance(model, StaticModel) else 1.0

    def costs(flows: Floats) -> Floats:
        h[live] = flows
        return np.asarray((weight * model.path_costs(PathFlows(paths, h)))[live])

    return _of_function(costs, h[live], target.dynamic and not isinstance(model, StaticModel))


def _of_function(
    function: Callable[[Floats], ArrayLike], point: Floats, dynamic: bool
) -> Diagnosis:
    size = point.size
    unit = float(np.abs(point).mean()) or 1.0
    point = np.where(point >= 0, np.maximum(point, _OFF_EDGE * unit), point)
    basis = (
        np.eye(size)
        if size <= _DIRECTIONS
        else np.linalg.qr(np.random.default_rng(0).normal(size=(size, _DIRECTIONS)))[0]
    )

    def value(shift: Floats) -> Floats:
        costs = np.asarray(function(point + shift.reshape(point.shape)), dtype=float)
        if costs.shape != point.shape or not np.isfinite(costs).all():
            raise InputError(f"F must give finite costs of shape {point.shape}.")
        return costs.ravel()

    step = _STEP * unit
    jacobian = basis.T @ np.column_stack(
        [(value(step * v) - value(-step * v)) / (2 * step) for v in basis.T]
    )
    # Below this, a difference of costs is rounding error.
    floor = 1e-8 * float(np.abs(value(np.zeros(size))).max()) / step or 1e-300
    both = jacobian + jacobian.T
    asymmetry = float(
        np.linalg.norm(jacobian - jacobian.T) / max(float(np.linalg.norm(both)), floor)
    )
    curvature = float(
        np.linalg.eigvalsh(both / 2)[0] / max(float(np.linalg.norm(jacobian, 2)), floor)
    )
    convex = asymmetry <= _TOLERANCE and curvature >= -_TOLERANCE
    fits = ("beckmann",) * convex + (("ctm-vi", "mn-vi") if dynamic else ("static-vi",))
    return Diagnosis(asymmetry, curvature, basis.shape[1], size, fits)
