"""Whether a point meets a cvxpy constraint, by arithmetic alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from cvxpy import Constraint, Expression
from cvxpy import constraints as kinds

from .._util.arrays import Floats
from ..errors import InputError

# A constraint holds if moving each variable by this share of its size could account for its miss.
# That does not depend on the units of the constraint, or on how loose its other rows are.
TOLERANCE = 1e-8
_TRIALS = 4  # random moves; in one alone, the moves of two variables might cancel
_ROUNDING = 1e-14  # of a row's sides: some fifty roundings in double precision

Values = Mapping[int, Floats]


def breach(
    constraint: Constraint,
    evaluate: Callable[[Expression, Values], Floats],
    values: Values,
    moves: Values,
) -> float:
    """The most by which a row of the constraint is broken, or 0 if none is beyond tolerance.

    Parameters
    ----------
    evaluate
        Gives the value of an expression from the values of its variables, by id.
    moves
        How far each variable may be off.
    """

    def margin(at: Values) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            return _margin(constraint, [evaluate(side, at) for side in constraint.args])

    miss, size = margin(values)
    allowed = _ROUNDING * np.where(np.isfinite(size), size, 0.0)
    random = np.random.default_rng(0)
    for _ in range(_TRIALS):
        if (miss <= allowed).all():
            return 0.0
        # Moves lead away from zero, so that they stay where powers and logarithms are defined.
        moved = {
            key: value + np.copysign(moves[key], value) * random.random(np.shape(value))
            for key, value in values.items()
        }
        with np.errstate(invalid="ignore"):
            change = np.abs(margin(moved)[0] - miss)
        allowed = np.maximum(allowed, np.nan_to_num(change, nan=0.0, posinf=0.0))
    return float(np.max(np.where(miss <= allowed, 0.0, np.nan_to_num(miss, nan=np.inf))))


def _margin(constraint: Constraint, sides: list[Floats]) -> tuple[Floats, Floats]:
    """By how much each row is broken (less than zero where it holds), and its sides' size."""
    first = sides[0]
    if isinstance(constraint, kinds.Inequality):
        return first - sides[1], np.minimum(np.abs(first), np.abs(sides[1]))
    if isinstance(constraint, kinds.Equality):
        return np.abs(first - sides[1]), np.minimum(np.abs(first), np.abs(sides[1]))
    if isinstance(constraint, kinds.Zero):
        miss = np.abs(first)
    elif isinstance(constraint, kinds.NonNeg):
        miss = -first
    elif isinstance(constraint, kinds.SOC):
        axis = constraint.axis if sides[1].ndim == 2 else None
        miss = np.linalg.norm(sides[1], axis=axis) - first
    elif isinstance(constraint, kinds.PSD):
        miss = -np.linalg.eigvalsh((first + np.swapaxes(first, -1, -2)) / 2)[..., 0]
    elif isinstance(constraint, kinds.ExpCone):
        x, y, z = sides
        miss = np.maximum(np.where(y > 0, y * np.exp(x / y), np.maximum(x, -y)) - z, -z)
    elif isinstance(constraint, kinds.PowCone3D):
        x, y, z = sides
        alpha = constraint.alpha.value
        mean = np.maximum(x, 0.0) ** alpha * np.maximum(y, 0.0) ** (1 - alpha)
        miss = np.stack(np.broadcast_arrays(np.abs(z) - mean, -x, -y))
    elif isinstance(constraint, kinds.PowConeND):
        axis = constraint.axis if first.ndim == 2 else None
        mean = np.prod(np.maximum(first, 0.0) ** constraint.alpha.value, axis=axis)
        miss = np.maximum(np.abs(sides[1]) - mean, -first.min(axis=axis))
    else:
        raise InputError(f"A constraint of the kind {type(constraint).__name__} cannot be checked.")
    return miss, np.zeros_like(miss)
