"""Euclidean projection onto H.

A projection works on route shares. Without side constraints H is a product of simplices, one for
each row of demand: the shares are not negative, and sum to 1.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

from .._util.arrays import Floats, Ints, grouped
from .._util.clock import running_clock
from ..errors import SolverError
from ..models.feasible_set import TOLERANCE, FeasibleSet
from ..solvers import conic

Projection = Callable[[Floats], Floats]

_OSQP = {
    "eps_abs": 1e-11,
    "eps_rel": 0,
    "polishing": False,
    "rho": 1.0,
    "adaptive_rho": False,
    "check_dualgap": False,
}
_USED = 1e-10  # ten times the solver's tolerance: a smaller share is taken as zero
_NEWTON_STEPS = 12  # on the multipliers; from the last ones, two or three mostly do
_RIDGE = 1e-10  # of its greatest curvature: lets a multiplier move where the shares do not answer
_EXACT = 1e-3 * TOLERANCE  # a miss that a certificate cannot see


def _simplex_sums(row: Ints) -> sparse.csr_array:
    """A row for each simplex, with a 1 for each of its shares."""
    entries = np.flatnonzero(row >= 0)
    simplex = np.unique(row.ravel()[entries], return_inverse=True)[1]
    return sparse.csr_array(
        (np.ones(len(entries)), (simplex, entries)), (simplex.max() + 1, row.size)
    )


def by_sorting(row: Ints) -> Projection:
    """The closed form: subtract the threshold at which the positive parts sum to 1.

    `row` gives each share's simplex, or -1 for a share that must be zero.
    """
    start, order = grouped(row.ravel() + 1, int(row.max()) + 2)
    first, counts = start[1:-1], np.diff(start)[1:]
    # Simplices with equally many shares are projected together, as one rectangular array.
    blocks = [order[first[counts == n, None] + np.arange(n)] for n in np.unique(counts[counts > 0])]

    def project(point: Floats) -> Floats:
        shares = np.zeros(point.size)
        for block in blocks:
            values = point.ravel()[block]
            values -= values.max(axis=1, keepdims=True)
            running = np.cumsum(np.sort(values, axis=1)[:, ::-1], axis=1) - 1
            threshold = (running / np.arange(1, block.shape[1] + 1)).max(axis=1, keepdims=True)
            shares[block] = np.maximum(values - threshold, 0.0)
        return shares.reshape(point.shape)

    return project


def by_cvxpy(row: Ints) -> Projection:
    """The quadratic program min |s - point|^2 over the shares s, built once with a Parameter."""
    sums = _simplex_sums(row)
    closed = row.ravel() < 0
    s = cp.Variable(row.size, name="share")
    target = cp.Parameter(s.size, name="point")
    # |s - point|^2 / 2, less its constant
    program = cp.Problem(cp.Minimize(cp.sum_squares(s) / 2 - target @ s), [s >= 0, sums @ s == 1])

    def project(point: Floats) -> Floats:
        # Neither a shift within a simplex nor the depth of a hopeless entry moves the projection.
        top = np.maximum.reduceat(point.ravel()[sums.indices], sums.indptr[:-1])
        clipped = np.where(closed, -2.0, np.maximum(point.ravel() - top @ sums, -2.0))
        target.value = clipped
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                program.solve(cp.OSQP, **_OSQP)
        except cp.SolverError as error:
            raise SolverError(f"the projection failed: {error}", fatal=False) from None
        # Polish: on the paths that the solver uses, the optimality conditions are linear.
        used = (np.asarray(s.value) > _USED).astype(float)
        level = (sums @ (used * clipped) - 1) / (sums @ used)
        shares = np.maximum(clipped - level @ sums, 0.0)
        return np.asarray(shares * ((1 / (sums @ shares)) @ sums)).reshape(point.shape)

    return project


PROJECTIONS = {"cvxpy": by_cvxpy, "simplex": by_sorting}


class ConstrainedProjection:
    """min sum of demand * stiffness * (s - point)^2 / 2, over the shares s of the flows in H.

    At the side constraints' multipliers, the solution is the closed form's projection of a shifted
    point. The quadratic program finds those multipliers, and Newton's method makes them exact.

    Parameters
    ----------
    stiffness : ndarray
        Shaped as h, and the same throughout a simplex: the cost that moves a share by 1.
    by_program : bool
        Whether the program is always solved, and not only where Newton's method fails without it.

    Attributes
    ----------
    multipliers : ndarray
        Those of the last projection, in the unit of `stiffness`. They start the next one.
    """

    def __init__(self, region: FeasibleSet, stiffness: Floats, by_program: bool) -> None:
        side = region.side
        assert side is not None
        self.multipliers = np.zeros(len(side.limit))
        self._by_program = by_program
        self._everywhere = by_sorting(region.row)
        # Only the simplices that the constraints touch take part.
        row = region.row.ravel()
        demand = region.demand.ravel()
        self._free = free = np.flatnonzero(np.isin(row, row[region.matrix.indices]) & (demand > 0))
        matrix = sparse.csr_array(region.matrix[:, free] @ sparse.diags_array(demand[free]))
        self._rows = rows = np.flatnonzero(np.diff(matrix.indptr))
        if not len(rows):
            return
        self._unit = abs(matrix[rows]).max(axis=1).toarray()
        self._matrix = sparse.csr_array(matrix[rows] / self._unit[:, None])
        self._limit = side.limit[rows] / self._unit
        self._floor = np.where(side.equal[rows], -np.inf, 0.0)
        weight = (demand * stiffness.ravel())[free]
        self._money = float(weight.mean())
        self._weight = weight / self._money
        self._sums = _simplex_sums(row[free])
        self._onto_simplices = by_sorting(row[free])

    def __call__(self, point: Floats) -> Floats:
        shares = self._everywhere(point)
        if not len(self._rows):
            return shares
        own = point.ravel()[self._free]
        start = self.multipliers[self._rows] * self._unit / self._money
        found = None if self._by_program else self._newton(own, start)
        if found is None:
            rough = self._program(own)
            found = self._newton(own, rough[1]) or rough
        shares.ravel()[self._free] = found[0]
        self.multipliers = np.zeros_like(self.multipliers)
        self.multipliers[self._rows] = found[1] * self._money / self._unit
        return shares

    def _program(self, point: Floats) -> tuple[Floats, Floats]:
        top = np.maximum.reduceat(point[self._sums.indices], self._sums.indptr[:-1])
        s = cp.Variable(len(point), name="share")
        distance = self._weight @ cp.square(s) / 2 - (self._weight * (point - top @ self._sums)) @ s
        equal = np.isinf(self._floor)
        rows = [np.flatnonzero(~equal), np.flatnonzero(equal)]
        excess = [self._matrix[each] @ s - self._limit[each] for each in rows]
        side = [
            (each, c)
            for each, c in zip(rows, [excess[0] <= 0, excess[1] == 0], strict=True)
            if len(each)
        ]
        program = cp.Problem(
            cp.Minimize(distance), [s >= 0, self._sums @ s == 1, *(c for _, c in side)]
        )
        conic.solve(program, cp.CLARABEL, running_clock(), 1e-11)
        multipliers = np.zeros(len(equal))
        for each, constraint in side:
            multipliers[each] = constraint.dual_value
        # An interior-point solver leaves a trace of a multiplier on every row.
        multipliers[~equal & (multipliers < self._limit - self._matrix @ s.value)] = 0.0
        return self._onto_simplices(np.asarray(s.value)), multipliers

    def _shares(self, point: Floats, multipliers: Floats) -> Floats:
        return self._onto_simplices(point - multipliers @ self._matrix / self._weight)

    def _newton(self, point: Floats, multipliers: Floats) -> tuple[Floats, Floats] | None:
        """Ascend the dual function, whose gradient is each row's excess and which is piecewise quadratic."""
        for _ in range(_NEWTON_STEPS):
            shares = self._shares(point, multipliers)
            excess = self._matrix @ shares - self._limit
            used = (shares > 0).astype(float)
            moving = (multipliers > self._floor) | (excess > 0)
            if (np.abs(excess) <= _EXACT * (abs(self._matrix) @ used))[moving].all():
                return shares, multipliers
            step = self._direction(used, excess, moving)
            while (blocked := (multipliers <= self._floor) & (step < 0)).any():
                moving &= ~blocked
                step = self._direction(used, excess, moving)
            room = np.divide(
                self._floor - multipliers, step, out=np.full(len(step), np.inf), where=step < 0
            )
            longest = min(float(room.min()), 1.0)

            def rise(length: float, at: Floats = multipliers, step: Floats = step) -> float:
                return float(
                    step @ (self._matrix @ self._shares(point, at + length * step) - self._limit)
                )

            length = longest
            if rise(longest) < -1e-3 * (step @ excess):
                length = brentq(rise, 0.0, longest, xtol=1e-300, rtol=1e-3, disp=False)
            multipliers = np.where(room <= length, self._floor, multipliers + length * step)
        return None

    def _direction(self, used: Floats, excess: Floats, moving: np.ndarray) -> Floats:
        step = np.zeros(len(excess))
        if moving.any():
            rows = self._matrix[np.flatnonzero(moving)] @ sparse.diags_array(self._weight**-0.5)
            ridge = _RIDGE * rows.multiply(rows).sum(axis=1)
            rows = rows @ sparse.diags_array(used)
            means = rows @ self._sums.T @ sparse.diags_array((self._sums @ used) ** -0.5)
            curvature = rows @ rows.T - means @ means.T + sparse.diags_array(ridge)
            step[moving] = spsolve(sparse.csc_array(curvature), excess[moving])
        return step
