"""Multipliers that leave no price on the variables that are not flows.

Nothing limits such a variable in general, so the least price on it would undo a lower bound. A
solver leaves some, and on an idle link it may leave much. A small linear program takes it away, by
changes that keep the multipliers in their dual cone: it scales those of each curved cone, and moves
single ones that may have any sign or any size. `duality.bound` tests the outcome for itself.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..._util.arrays import Floats
from ...certify.cones import Cones, into_dual
from .conic_form import ConicForm
from .duality import own_curvature, unmatched

_ROUNDS = 6  # each gains the seven or more digits of the linear solver, on the largest prices left
_CANCELLED = 1e-9  # a multiplier that keeps less than this share of itself was meant to be zero
_LEAST_HARM = 1e-6  # of the greatest: what a change costs that does the bound no harm
_NO_LIMIT = 1e9  # times the largest price: the linear solver is upset by a limit further off


def stationary(
    form: ConicForm, w: Floats, gradient: Floats, multipliers: Floats, unit: Floats
) -> Floats:
    """The nearest such multipliers that are found, or else those that were given."""
    others = np.arange(form.network.stop, form.size)
    others = others[own_curvature(form)[others] == 0]
    on_others = form.A[:, others] @ sparse.diags_array(unit[others])
    on_network = form.A[:, form.network] @ sparse.diags_array(unit[form.network])
    slack = form.b - form.A @ w
    y = given = into_dual(form.cones, multipliers)
    for _ in range(_ROUNDS):
        price = (unmatched(form, gradient, y) * unit)[others]
        if not price.any():
            return y
        moves, room = _moves(form.cones, y)
        harm = np.abs(slack @ moves) + abs(on_network.T @ moves).sum(axis=0)
        step = _cheapest_step(sparse.csc_array(on_others.T @ moves), price, room, harm)
        if step is None:
            break
        moved = y + moves @ step
        y = into_dual(form.cones, np.where(np.abs(moved) > _CANCELLED * np.abs(y), moved, 0.0))
    return given if unmatched(form, gradient, y)[others].any() else y


def _moves(cones: Cones, y: Floats) -> tuple[sparse.csc_array, Floats]:
    """Directions in which multipliers may go any distance, as columns; and how far back."""
    row = np.arange(len(y))
    single = np.concatenate([row[: cones.linear], cones.nonnegative_elements()])
    curved = row[cones.linear :]
    block = cones.blocks()[curved] - cones.linear
    scaling = sparse.csc_array((y[curved], (curved, block)), (len(y), block.max(initial=-1) + 1))
    room = np.where(single < cones.zero, np.inf, np.where(single < cones.linear, y[single], 0.0))
    return (
        sparse.hstack([sparse.eye_array(len(y), format="csc")[:, single], scaling], format="csc"),
        np.append(room, np.ones(scaling.shape[1])),
    )


def _cheapest_step(
    effect: sparse.csc_array, price: Floats, room: Floats, harm: Floats
) -> Floats | None:
    """The step of least harm with `effect @ step == -price` and `step >= -room`."""
    size = abs(effect).max(axis=0).toarray().ravel()
    useful = np.flatnonzero(size > 0)
    if not len(useful):
        return None
    largest = np.abs(price).max()
    size = size[useful]
    matrix = effect[:, useful] @ sparse.diags_array(1 / size)
    cost = harm[useful] / size
    cost = np.clip(cost / (np.median(cost) or cost.max() or 1.0), _LEAST_HARM, 1 / _LEAST_HARM)
    back = room[useful] * size / largest
    limits = np.append(np.full(len(back), np.inf), np.where(back < _NO_LIMIT, back, np.inf))
    found = linprog(
        np.tile(cost, 2),
        A_eq=sparse.hstack([matrix, -matrix]),
        b_eq=-price / largest,
        bounds=np.column_stack([np.zeros(len(limits)), limits]),
    )
    if found.x is None:
        return None
    step = np.zeros(len(room))
    step[useful] = np.subtract(*found.x.reshape(2, -1)) * largest / size
    return np.maximum(step, -room)
