"""A monotone affine variational inequality over cones, solved as a convex program.

x solves it if some y in the dual cone has P x + c + A'y = 0 and y'(b - A x) = 0, where P need not
be symmetric. Given the first equation, the second's left side is x'P x + c'x + b'y. That is never
negative, and is convex where P + P' is semidefinite. So the solution is its minimum over x and y
together (Cottle, Pang and Stone, "The Linear Complementarity Problem", 1992, section 3.1).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._util.clock import Clock
from .cone_programs import Answer, Claim, ConeProgram, Solver

_SYMMETRIC = 1e-6  # of P's largest entry: a skew part below this is the noise of its differences
_LARGEST_BLOCK = 300  # variables that bear on each other, beyond which eigenvalues take too long


class AffineSolver(Solver):
    """Takes a `ConeProgram` whose P is not symmetric as the inequality of the map P x + c."""

    def solve(self, program: ConeProgram, clock: Clock, tolerance: float) -> Answer:
        matrix = sparse.csr_array(program.P)
        plain = Solver(self.name, self.options)
        symmetric = replace(program, P=(matrix + matrix.T) / 2)
        cones = program.cones
        skewed = abs(matrix - matrix.T).max() > _SYMMETRIC * abs(matrix).max()
        if not skewed or cones.exponential or len(cones.power) or len(cones.general_power):
            return plain.solve(symmetric, clock, tolerance)  # these cones are not their own duals
        found = plain.solve(_gap_program(program), clock, tolerance)
        if found.claim is not Claim.POINT:  # the symmetric program says which way it fails
            return plain.solve(symmetric, clock, tolerance)
        return Answer(Claim.POINT, *np.split(found.x, [len(program.c)]))


def _gap_program(program: ConeProgram) -> ConeProgram:
    cones = program.cones
    rows = sparse.csr_array(program.A)
    count = len(program.b)
    of_y = -sparse.eye_array(count, format="csr")
    second_order, semidefinite, *_ = cones.spans()
    blocks = [[program.P, rows.T], [rows[: cones.zero], None]]
    sides = [-program.c, program.b[: cones.zero]]
    for span in (slice(cones.zero, cones.linear), second_order, semidefinite):
        blocks += [[rows[span], None], [None, of_y[span]]]
        sides += [program.b[span], np.zeros(span.stop - span.start)]
    return ConeProgram(
        P=sparse.block_diag([program.P + program.P.T, sparse.csr_array((count, count))]),
        c=np.concatenate([program.c, program.b]),
        A=sparse.block_array(blocks, format="csr"),
        b=np.concatenate(sides),
        cones=replace(
            cones,
            zero=len(program.c) + cones.zero,
            nonneg=2 * cones.nonneg,
            second_order=[*cones.second_order] * 2,
            semidefinite=[*cones.semidefinite] * 2,
        ),
    )


def made_monotone(matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix with as little added as makes its symmetric part semidefinite."""
    symmetric = sparse.csr_array(matrix + matrix.T) / 2
    symmetric.eliminate_zeros()
    # Scaled so that links of very unlike slopes are mended alike.
    weight = np.abs(symmetric.diagonal())
    weight = np.maximum(weight, 0.1 * abs(symmetric).max(axis=1).toarray())
    root = np.sqrt(np.where(weight > 0, weight, 1.0))
    scaled = sparse.coo_array(symmetric / root[:, None] / root)
    _, block = connected_components(symmetric, directed=False)
    size = np.bincount(block)[block]
    order = np.lexsort((block, size))
    added = sparse.csr_array(matrix.shape)
    for width in np.unique(size).tolist():
        members = order[size[order] == width].reshape(-1, width)
        if width > _LARGEST_BLOCK:  # Gershgorin's bound
            own = scaled.diagonal()
            lack = (abs(scaled).sum(axis=1) - np.abs(own) - own).clip(0) * (size == width)
            added += sparse.diags_array(lack)
            continue
        row, column = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        dense = sparse.csr_array(scaled)[row.ravel(), column.ravel()].reshape(row.shape)
        values, vectors = np.linalg.eigh(dense)
        lack = (vectors * (-values).clip(0)[:, None, :]) @ vectors.transpose(0, 2, 1)
        added += sparse.csr_array((lack.ravel(), (row.ravel(), column.ravel())), shape=matrix.shape)
    added.eliminate_zeros()
    return sparse.csr_array(matrix + added * root[:, None] * root)
