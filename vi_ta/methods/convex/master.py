"""The master problem: the user's program over some of the routes.

Integrals of link costs are replaced by Newton's quadratic model, which a conic solver handles far
more accurately than their own cones. Everything else stands exactly as the user wrote it.

The known routes may be unable to meet the constraints. So the totals that the constraints see may
differ from those that the routes make, at a price: the *penalty*. This also keeps every toll below
the penalty (du Merle, Villeneuve, Desrosiers and Hansen, 1999), and so guides the search for
routes. The penalty is raised until nothing differs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ...programs.static.conic_form import ConicForm
from ...programs.static.scaling import units
from ...solvers.cone_programs import Answer, ConeProgram
from .restriction import Restriction

# An interior-point solver stops just short of zero. A column with less than this share of its
# size, and a reduced cost larger than that, is emptied.
_RESIDUE = 1e-9
_SHORT = 1e-9  # the share of its size by which a total must differ for that to count


@dataclass(frozen=True, eq=False)
class MasterSolution:
    flow: Floats  # by column
    w: Floats
    multipliers: Floats  # of the outer program's rows
    paid: float  # in penalties
    short: bool  # whether some total differs from what the routes make


class _Rows(NamedTuple):
    matrix: sparse.csr_array
    limit: Floats
    unit: Floats


class Master:
    """The master problem about the point `w`, in steps from that point and in natural units.

    Its variables are the step of the columns, the step of w, and the two parts of each difference.

    Parameters
    ----------
    size : float
        The size of the objective.
    penalty : float or None
        The price of a difference, as a multiple of a typical link's price. With None, no total
        may differ.
    tangent_at : array, optional
        Replaces the integrals by their tangents at this point.
    penalty_only : bool
        Leaves the objective out, so that only the differences cost anything.
    """

    def __init__(
        self,
        form: ConicForm,
        restriction: Restriction,
        w: Floats,
        typical_flow: float,
        size: float,
        penalty: float | None,
        tangent_at: Floats | None = None,
        penalty_only: bool = False,
    ) -> None:
        self.form = form
        self.restriction = restriction
        self._w = w
        gradient = form.smooth_gradient(w if tangent_at is None else tangent_at)
        gradient += form.P @ w + form.c
        curvature = form.P if tangent_at is not None else form.curvature(w)
        if penalty_only:
            gradient = 0 * gradient
            curvature = 0 * curvature
        self._choose_units(gradient, curvature, typical_flow, size, penalty)
        self.variables = np.cumsum([0, len(restriction.flow), form.size, 2 * len(self._loose)])
        families = self._families()
        ends = np.cumsum([0, *(len(family.limit) for family in families)])
        self.outer_rows = np.r_[ends[2] : ends[3], ends[6] : ends[7]]
        self._column_rows = slice(ends[3], ends[4])
        row_unit = np.concatenate([family.unit for family in families])
        quadratic, linear = self._objective(gradient, curvature)
        self.program = ConeProgram(
            P=quadratic,
            c=linear,
            A=sparse.diags_array(1 / row_unit) @ sparse.vstack([f.matrix for f in families]),
            b=np.concatenate([family.limit for family in families]) / row_unit,
            cones=replace(
                form.cones, zero=int(ends[3]), nonneg=int(ends[6] - ends[3]) + form.cones.nonneg
            ),
        )

    def _choose_units(
        self,
        gradient: Floats,
        curvature: sparse.csr_array,
        typical_flow: float,
        size: float,
        penalty: float | None,
    ) -> None:
        """Of the objective, of each step and of each difference; and the differences' prices."""
        form = self.form
        w = self._w
        network = form.network.stop
        # One unit of the objective is what a typical flow costs on one link.
        traffic = max(float(np.abs(w[form.flows]).sum()), typical_flow)
        self._money = size * typical_flow / traffic
        self.units = units(form, w, typical_flow)
        unit = self.units.variable
        with np.errstate(divide="ignore"):  # a steep cost leaves room for only a small step
            self._unit = np.minimum(unit, np.sqrt(self._money / curvature.diagonal().clip(0)))
        self._loose = loose = np.unique(
            form.A.indices[form.A.indices < (network if penalty else 0)]
        )
        self._price = (penalty or 0.0) * size / traffic + 2 * np.abs(gradient[loose])
        self._difference_unit = np.minimum(unit[loose], self._money / self._price)

    def _objective(
        self, gradient: Floats, curvature: sparse.csr_array
    ) -> tuple[sparse.sparray, Floats]:
        columns, _, differences = np.diff(self.variables)
        per_variable = sparse.diags_array(self._unit, format="csr")
        blocks = [
            sparse.csr_array((columns, columns)),
            per_variable @ curvature @ per_variable / self._money,
            sparse.csr_array((differences, differences)),
        ]
        penalties = np.tile(self._price * self._difference_unit, 2)
        linear = np.concatenate([np.zeros(columns), gradient * self._unit, penalties])
        return sparse.block_diag(blocks), linear / self._money

    def _families(self) -> list[_Rows]:
        """The equations (totals, balance, the user's), and then the inequalities (floors, the user's)."""
        form = self.form
        restriction = self.restriction
        network = form.network.stop
        unit = self.units.variable
        widths = np.diff(self.variables)
        differ = sparse.eye_array(network, format="csc")[:, self._loose]
        differ = differ @ sparse.diags_array(self._difference_unit)
        per_column = sparse.diags_array(restriction.unit)
        per_variable = sparse.diags_array(self._unit, format="csr")
        effect = restriction.effect @ per_column
        balance = restriction.balance @ per_column
        balance_unit = abs(balance).max(axis=1).toarray() if balance.nnz else restriction.miss
        floor = slice(*restriction.nonnegative)
        stated = form.A @ per_variable
        slack = form.b - form.A @ self._w
        zero = form.cones.zero

        def rows(limit: Floats, unit: Floats, **parts: sparse.sparray) -> _Rows:
            filled = (
                parts.get(name, sparse.csr_array((len(limit), width)))
                for name, width in zip(("columns", "w", "differences"), widths, strict=True)
            )
            return _Rows(sparse.hstack(list(filled), format="csr"), limit, unit)

        return [
            rows(
                restriction.totals - self._w[:network],
                unit[:network],
                columns=-effect,
                w=per_variable[:network],
                differences=sparse.hstack([-differ, differ]),
            ),
            rows(restriction.miss, balance_unit, columns=balance),
            rows(slack[:zero], self.units.row[:zero], w=stated[:zero]),
            rows(restriction.flow, restriction.unit, columns=-per_column),
            rows(restriction.totals[floor], unit[floor], columns=-effect[floor]),
            rows(np.zeros(widths[2]), np.ones(widths[2]), differences=-sparse.eye_array(widths[2])),
            rows(slack[zero:], self.units.row[zero:], w=stated[zero:]),
        ]

    def multipliers(self, scaled: Floats) -> Floats:
        """Those of the outer program in the user's units, from all of the master's."""
        return scaled[self.outer_rows] * self._money / self.units.row

    def solution(self, answer: Answer) -> MasterSolution:
        on_columns, on_w, differences = np.split(answer.x, self.variables[1:3])
        restriction = self.restriction
        share = restriction.flow / restriction.unit + on_columns
        empty = share < np.minimum(_RESIDUE, answer.multipliers[self._column_rows])
        over, under = differences.reshape(2, -1)
        difference = np.abs(over - under) * self._difference_unit
        return MasterSolution(
            flow=np.where(empty, 0.0, np.maximum(share, 0.0) * restriction.unit),
            w=self.form.mended(self._w + on_w * self._unit),
            multipliers=self.multipliers(answer.multipliers),
            paid=float(self._price @ difference),
            short=bool((difference > _SHORT * self.units.variable[self._loose]).any()),
        )
