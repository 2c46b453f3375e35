"""Solve a convex cvxpy program, and prove a lower bound on it without trusting the solver.

In conic form the program is: minimise c x, with b - A x in a cone K. For any z in the dual cone,
c x >= (c + A'z) x - b z at every feasible x. The solver's z is first moved into the dual cone, and
what is left of c + A'z is then charged at its worst over the variables' ranges. On a variable that
has no range it must be nothing but the solver's last digits, or there is no bound.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
# A price within this share of its terms is zero in a program whose numbers differ by as little.
_LAST_DIGITS = 1e-6


def solve_and_bound(
    program: cp.Problem,
    solver: str,
    clock: Clock,
    options: Mapping[str, object],
    flows: Sequence[cp.Variable],
    largest: float,
) -> float:
    """Leave the solver's answer in the program's variables, and return the bound, or -inf.

    Parameters
    ----------
    flows, largest
        Some variables, and a value that no element of theirs exceeds at any feasible point.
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
    ceiling = np.full(len(point), np.inf)
    renamed = chain.compose_var_id_map()
    for variable in flows:
        first = data[keys.PARAM_PROB].var_id_to_col[renamed.get(variable.id, [variable.id])[0]]
        ceiling[first : first + variable.size] = largest
    return float(inverse[-1][keys.OFFSET]) + conic_bound(data, point, multipliers, ceiling)


def conic_bound(
    data: Mapping[str, Any], point: Floats, multipliers: Floats, ceiling: Floats
) -> float:
    """The bound that any `multipliers` prove of a program in Clarabel's form."""
    cones = data["dims"]
    matrix = sparse.csr_array(data[keys.A])
    matrix.eliminate_zeros()
    limit = data[keys.B]
    z = _in_dual_cone(multipliers, cones)
    low = np.full(len(point), -np.inf)
    high = ceiling.copy()

    # An inequality in one variable narrows the box, which is worth more than its multiplier.
    rows = cones.zero + np.flatnonzero(np.diff(matrix.indptr)[cones.zero :][: cones.nonneg] == 1)
    column = matrix.indices[matrix.indptr[rows]]
    weight = matrix.data[matrix.indptr[rows]]
    np.maximum.at(low, column[weight < 0], (limit[rows] / weight)[weight < 0])
    np.minimum.at(high, column[weight > 0], (limit[rows] / weight)[weight > 0])
    z[rows] = 0.0
    residual = data[keys.C] + matrix.T @ z
    worst = np.where(residual > 0, low, high)
    unlimited = ~np.isfinite(worst)
    terms = np.abs(data[keys.C]) + abs(matrix.T) @ np.abs(z)
    # A variable that has no part in the solution has terms that are last digits themselves.
    noise = _LAST_DIGITS * (terms + _LAST_DIGITS * terms.max())
    if (np.abs(residual) > noise)[unlimited].any():
        return -np.inf
    return float(residual @ np.where(unlimited, point, worst) - (limit * z).sum())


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
