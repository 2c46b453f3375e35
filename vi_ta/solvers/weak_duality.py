"""Solve a convex cvxpy program, and prove a lower bound on it without trusting the solver.

In conic form the program is: minimise c x, with b - A x in a cone K. For any z in the dual cone,
c x >= (c + A'z) x - b z at every feasible x. The solver's z is first moved into the dual cone, and
what is left of c + A'z is then charged at its worst over a box around the solution.
"""

from __future__ import annotations

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims
from scipy import sparse

from .._util.arrays import Floats
from .._util.clock import Clock
from ..errors import InputError
from . import conic
from .clarabel import Interruptible

_TOLERANCE = 1e-9  # of the solver, well inside the default gap of 1e-6


def solve_and_bound(
    program: cp.Problem, solver: str, clock: Clock, options: Mapping[str, object], radius: float
) -> float:
    """Leave the solver's answer in the program's variables, and return the bound.

    Parameters
    ----------
    radius : float
        The bound holds over all points that have no variable further from the solution than this,
        or than its own size if that is more.
    """
    try:
        data, chain, inverse = program.get_problem_data(
            cp.CLARABEL, ignore_dpp=True, solver_opts={"use_quad_obj": False}
        )
    except cp.DCPError as error:
        raise InputError(f"cvxpy cannot see that the program is convex: {error}") from None
    cones = data["dims"]
    if cones.psd or cones.pnd:
        raise InputError("No bound can be proved with semidefinite or general power cones.")
    matrix = sparse.csr_array(data[keys.A])
    limit = data[keys.B]
    if cones.zero + cones.nonneg == len(limit):
        x = cp.Variable(matrix.shape[1])
        rows = [
            matrix[: cones.zero] @ x == limit[: cones.zero],
            matrix[cones.zero :] @ x <= limit[cones.zero :],
        ]
        linear = cp.Problem(cp.Minimize(data[keys.C] @ x), rows)
        conic.solve(linear, solver, clock, _TOLERANCE, options)
        point = x.value
        multipliers = np.concatenate([row.dual_value for row in rows])
        found = SimpleNamespace(status="Solved", solve_time=0.0, iterations=0)
        found.__dict__.update(x=point, z=multipliers, obj_val=linear.value)
        program.unpack_results(found, chain, inverse)
    else:
        # Only Clarabel's multipliers can be read in this form, whoever finds the point.
        witness = _Recording(clock)
        own = dict(options) if solver == cp.CLARABEL else {}
        own |= {"solver": witness, "use_quad_obj": False, "ignore_dpp": True}
        conic.solve(program, cp.CLARABEL, clock, _TOLERANCE, own)
        point = np.array(witness.solution.x)
        multipliers = np.array(witness.solution.z)
        if solver != cp.CLARABEL:
            conic.solve(program, solver, clock, _TOLERANCE, options)
    return float(inverse[-1][keys.OFFSET]) + conic_bound(data, point, multipliers, radius)


def conic_bound(
    data: Mapping[str, Any], point: Floats, multipliers: Floats, radius: float
) -> float:
    """The bound that any `multipliers` prove of a program in Clarabel's form."""
    cones = data["dims"]
    matrix = sparse.csr_array(data[keys.A])
    matrix.eliminate_zeros()
    limit = data[keys.B]
    z = _in_dual_cone(multipliers, cones)
    reach = np.maximum(np.abs(point), radius)
    low = point - reach
    high = point + reach

    # An inequality in one variable narrows the box, which is worth more than its multiplier.
    rows = cones.zero + np.flatnonzero(np.diff(matrix.indptr)[cones.zero :][: cones.nonneg] == 1)
    column = matrix.indices[matrix.indptr[rows]]
    weight = matrix.data[matrix.indptr[rows]]
    np.maximum.at(low, column[weight < 0], (limit[rows] / weight)[weight < 0])
    np.minimum.at(high, column[weight > 0], (limit[rows] / weight)[weight > 0])
    z[rows] = 0.0
    residual = data[keys.C] + matrix.T @ z
    return float(np.minimum(residual * low, residual * high).sum() - (limit * z).sum())


def _in_dual_cone(multipliers: Floats, cones: ConeDims) -> Floats:
    z = np.nan_to_num(np.array(multipliers, float))
    at = cones.zero + cones.nonneg
    z[cones.zero : at] = np.maximum(z[cones.zero : at], 0.0)
    for size in cones.soc:
        z[at] = max(z[at], np.linalg.norm(z[at + 1 : at + size]))
        at += size
    u, v, w = z[at : at + 3 * cones.exp].reshape(-1, 3).T
    u[:] = np.minimum(u, -np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        w[:] = np.maximum(w, -u * np.exp(v / u - 1))
    u, v, w = z[at + 3 * cones.exp :].reshape(-1, 3).T
    power = np.array(cones.p3d, float)
    u[:] = np.maximum(u, 0.0)
    v[:] = np.maximum(v, 0.0)
    largest = (u / power) ** power * (v / (1 - power)) ** (1 - power)
    w[:] = np.clip(w, -largest, largest)
    return z


class _Recording(Interruptible):
    """Clarabel, keeping its raw solution."""

    solution: Any = None

    def solve_via_data(self, *arguments: Any, **named: Any) -> Any:
        self.solution = super().solve_via_data(*arguments, **named)
        return self.solution
