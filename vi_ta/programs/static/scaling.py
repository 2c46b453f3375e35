"""Units for the variables and rows of a conic form, so that a solver sees numbers near 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ...certify.cones import Cones
from .conic_form import ConicForm

_SMALLEST_FLOW = 0.1  # of a typical link's: no flow is measured against less
_MAX_PASSES = 50  # far more than the depth of cvxpy's chains of auxiliary variables


class ConicUnits(NamedTuple):
    variable: Floats
    row: Floats


def units(form: ConicForm, w: Floats, typical_flow: float) -> ConicUnits:
    """The size of each variable and of each row, about the point w.

    Flows have a natural size. It is handed on through the rows: a variable is as large as it
    must be to balance the others in the smallest row that holds it.
    """
    routes = form.outer.routes
    unit = np.zeros(form.size)
    unit[form.flows] = _SMALLEST_FLOW * typical_flow
    if not form.outer.fixed_demand:
        unit[form.trips] = routes.demand
    if form.outer.uses_routes:
        unit[form.routes] = np.minimum(routes.polytope.trips_by_column(routes.demand), typical_flow)
    unit[form.network] = np.maximum(unit, np.abs(w))[form.network]
    entries = sparse.coo_array(abs(form.A))
    row, column = entries.coords

    def row_sizes(floor: Floats | float) -> Floats:
        size = np.zeros(len(form.b)) + floor
        np.maximum.at(size, row, entries.data * unit[column])
        return size

    slack = np.abs(form.b - form.A @ w)
    ceiling = np.full(len(form.b), np.inf)
    affordable = _affordable(form, w, typical_flow)
    np.minimum.at(ceiling, row, entries.data * affordable[column])
    for _ in range(_MAX_PASSES):
        # The constants of rows are a last resort, since a loose bound says nothing of size.
        for floor in (0.0, np.maximum(np.abs(form.b), slack) * (form.b != 0)):
            size = _within_cones(form.cones, row_sizes(floor), ceiling)
            telling = (unit[column] == 0) & (size[row] > 0)
            if telling.any():
                break
        else:
            break
        least = np.full(form.size, np.inf)
        np.minimum.at(least, column[telling], (size[row] / entries.data)[telling])
        found = np.isfinite(least)
        unit[found] = np.maximum(least, np.abs(w))[found]
    # Where the rows say nothing, as of the delay on a link that has none, the cost may.
    unit = np.where((unit == 0) & np.isfinite(affordable), affordable, unit)
    unit = np.where(unit > 0, unit, np.maximum(np.abs(w), 1.0))
    size = row_sizes(slack)
    return ConicUnits(unit, _within_cones(form.cones, np.where(size > 0, size, 1.0), None))


def _affordable(form: ConicForm, w: Floats, typical_flow: float) -> Floats:
    """For each added variable, the size at which it costs as much as a typical link, or its own."""
    traffic = max(float(np.abs(w[form.flows]).sum()), typical_flow)
    link_cost = float(np.abs(form.gradient(w) * w).sum()) * typical_flow / traffic
    size = np.full(form.size, np.inf)
    priced = (form.c != 0) & (np.arange(form.size) >= form.network.stop) & (link_cost > 0)
    size[priced] = np.maximum(link_cost / np.abs(form.c[priced]), np.abs(w[priced]))
    return size


def _within_cones(cones: Cones, size: Floats, ceiling: Floats | None) -> Floats:
    """Row sizes by which the rows can be divided without changing any cone.

    Most cones allow only one size for all their rows. The cone x^a y^(1-a) >= |z| allows any that
    satisfy it with equality, which matters because x and z may differ by many powers of ten.

    While sizes are still being handed on, 0 stands for one that is not known, and x is kept below
    its `ceiling`: under a high power, a small y would otherwise give it a size far beyond any that
    is paid for. Without a ceiling, the sizes are final.
    """
    final = ceiling is None
    block = cones.blocks()
    largest = np.zeros(len(size))
    np.maximum.at(largest, block, size)
    common = largest[block]
    span = list(cones.spans())[3]
    alpha = np.array(cones.power, float)
    x, y, z = size[span].reshape(-1, 3).T
    with np.errstate(all="ignore"):
        needed = (z / y ** (1 - alpha)) ** (1 / alpha)
        x = np.where((y * z > 0) & (final | (x == 0)), np.maximum(needed, x), x)
        lowered = np.zeros(len(x), bool) if ceiling is None else x > ceiling[span][::3]
        x = x if ceiling is None else np.minimum(x, ceiling[span][::3])
        y = np.where((x * z > 0) & ((y == 0) | lowered), (z / x**alpha) ** (1 / (1 - alpha)), y)
        z = np.where(final | (z == 0), x**alpha * y ** (1 - alpha), z)
    own = np.column_stack([x, y, z])
    usable = (np.isfinite(own) & ((own > 0) | (not final))).all(axis=1, keepdims=True)
    common[span] = np.where(usable, own, common[span].reshape(-1, 3)).ravel()
    return common
