"""Solving a conic program that is already in matrices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from .._util.arrays import Floats, Ints, starts
from .._util.clock import Clock
from ..certify.cones import Cones
from ..errors import InputError, SolverError
from . import conic
from .power_cones import without_power_cones

_FEASIBILITY = 1e-11  # asked of every solve, however rough: the certificate tests constraints
# Clarabel's settings, tried in turn until an answer is accurate. Programs arrive in natural units,
# which its own scaling spoils, and near the optimum its factorisation needs a firmer diagonal.
_ATTEMPTS: tuple[dict[str, object], ...] = (
    {"equilibrate_enable": False, "static_regularization_constant": 1e-7},
    {},
)
_ACCURATE = 1e-9  # in residuals and gap: enough for the certificate's 1e-8
_MAX_ITERATIONS = 100  # a solve that is getting anywhere takes about 30


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise 1/2 x'Px + c'x subject to b - A x in the cones."""

    P: sparse.sparray
    c: Floats
    A: sparse.sparray
    b: Floats
    cones: Cones


class Claim(Enum):
    """What a solver says of its answer. It is a hint, never a proof."""

    POINT = "a point"
    INFEASIBLE = "infeasible"  # the multipliers are then a ray
    UNBOUNDED = "unbounded"


@dataclass(frozen=True, eq=False)
class Answer:
    claim: Claim
    x: Floats
    multipliers: Floats


@dataclass(frozen=True)
class Solver:
    """An installed cvxpy solver, and the user's options for it."""

    name: str = cp.CLARABEL
    options: Mapping[str, object] = field(default_factory=dict)

    def solve(self, program: ConeProgram, clock: Clock, tolerance: float) -> Answer:
        if len(program.cones.power):
            return self._solve_as_second_order(program, clock, tolerance)
        run = _by_clarabel if self.name == cp.CLARABEL else _by_cvxpy
        answer = run(self, program, clock, tolerance)
        if not (np.isfinite(answer.x).all() and np.isfinite(answer.multipliers).all()):
            raise SolverError(f"{self.name} returned no point", fatal=False)
        return answer

    def _solve_as_second_order(
        self, program: ConeProgram, clock: Clock, tolerance: float
    ) -> Answer:
        cones, on_slack, on_added = without_power_cones(program.cones)
        added = on_added.shape[1]
        larger = ConeProgram(
            P=sparse.block_diag([program.P, sparse.csr_array((added, added))]),
            c=np.pad(program.c, (0, added)),
            A=sparse.hstack([on_slack @ program.A, -on_added]),
            b=on_slack @ program.b,
            cones=cones,
        )
        answer = self.solve(larger, clock, tolerance)
        return Answer(answer.claim, answer.x[: len(program.c)], answer.multipliers @ on_slack)


def _by_clarabel(solver: Solver, program: ConeProgram, clock: Clock, tolerance: float) -> Answer:
    shared = {
        "verbose": False,
        "max_threads": 1,  # so that results do not depend on the machine
        "max_iter": _MAX_ITERATIONS,
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "tol_feas": min(tolerance, _FEASIBILITY),
    }
    tried = []
    for attempt in _ATTEMPTS:
        tried.append(_attempt(program, shared | attempt | dict(solver.options), clock))
        if tried[-1][0] <= max(_ACCURATE, tolerance) or clock.expired:
            break
    return min(tried, key=lambda pair: pair[0])[1]


def _attempt(
    program: ConeProgram, options: dict[str, object], clock: Clock
) -> tuple[float, Answer]:
    """One run of Clarabel: its own estimate of its error, and its answer."""
    settings = clarabel.DefaultSettings()
    try:
        for name, value in options.items():
            setattr(settings, name, value)
    except (AttributeError, OverflowError, TypeError) as error:
        raise InputError(f"CLARABEL does not accept these solver_options: {error}") from None
    cones = program.cones
    kinds = [
        clarabel.ZeroConeT(cones.zero),
        clarabel.NonnegativeConeT(cones.nonneg),
        *map(clarabel.SecondOrderConeT, cones.second_order),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite),
        *(clarabel.ExponentialConeT() for _ in range(cones.exponential)),
        *(clarabel.GenPowerConeT(exponents, 1) for exponents in cones.general_power),
    ]
    upper = sparse.csc_matrix(sparse.triu(program.P))
    matrix = sparse.csc_matrix(program.A)
    run = clarabel.DefaultSolver(upper, program.c, matrix, program.b, kinds, settings)
    run.set_termination_callback(lambda info: clock.expired)
    found = run.solve()
    status = str(found.status)
    claim = Claim.INFEASIBLE if "PrimalInfeasible" in status else Claim.POINT
    claim = Claim.UNBOUNDED if "DualInfeasible" in status else claim
    # The objective is in units of one link's cost, so the gap is shared among the variables.
    gap = abs(found.obj_val - found.obj_val_dual) / max(abs(found.obj_val), len(program.c))
    inexact = np.nan_to_num([found.r_prim, found.r_dual, gap], nan=np.inf).max()
    sure = claim is not Claim.POINT and "Almost" not in status
    return 0.0 if sure else float(inexact), Answer(claim, np.array(found.x), np.array(found.z))


def _by_cvxpy(solver: Solver, program: ConeProgram, clock: Clock, tolerance: float) -> Answer:
    cones = program.cones
    if cones.semidefinite or cones.general_power:
        raise InputError("Only CLARABEL is offered for semidefinite and general power cones.")
    x = cp.Variable(len(program.c))
    matrix = sparse.csr_array(program.A)

    def slack(rows: Ints) -> cp.Expression:
        return program.b[rows] - matrix[rows] @ x

    def thirds(span: slice) -> list[Ints]:
        return [np.arange(span.start + k, span.stop, 3) for k in range(3)]

    # Each constraint comes with the rows of each of its arguments.
    second_order, _, exponential, _, _ = cones.spans()
    equal = np.arange(cones.zero)
    nonneg = np.arange(cones.zero, cones.linear)
    stated: list[tuple[cp.Constraint, list[Ints]]] = []
    if equal.size:
        stated.append((-slack(equal) == 0, [equal]))
    if nonneg.size:
        stated.append((slack(nonneg) >= 0, [nonneg]))
    lengths = cones.lengths()[0]
    for length in np.unique(lengths).tolist():
        first = second_order.start + starts(lengths)[:-1][lengths == length]
        rest = first + np.arange(1, length)[:, None]
        body = cp.reshape(slack(rest.ravel()), rest.shape, order="C")
        stated.append((cp.SOC(slack(first), body), [first, rest]))
    if cones.exponential:
        stated.append((cp.ExpCone(*map(slack, thirds(exponential))), thirds(exponential)))
    objective = program.c @ x + cp.quad_form(x, sparse.csc_array(program.P), assume_PSD=True) / 2
    problem = cp.Problem(cp.Minimize(objective), [constraint for constraint, _ in stated])
    y = np.zeros(len(program.b))
    try:
        conic.solve(problem, solver.name, clock, tolerance, solver.options)
    except SolverError:
        if problem.status not in cp.settings.INF_OR_UNB:
            raise
        # Few solvers give the ray that proves it.
        return _by_clarabel(Solver(), program, clock, tolerance)
    for constraint, places in stated:
        for dual, rows in zip(constraint.dual_variables, places, strict=False):
            y[rows] = 0.0 if dual.value is None else np.reshape(dual.value, rows.shape)
    return Answer(Claim.POINT, np.asarray(x.value), y)
