"""The master problem: the user's program over some of the routes.

Integrals of link costs are replaced by Newton's quadratic model, which a conic solver handles far
more accurately than their own cones. Everything else stands exactly as the user wrote it.

The known routes may be unable to meet the constraints. So the totals that the constraints see may
differ from those that the routes make, at a price: the *penalty*. This also keeps every toll below
the penalty (du Merle, Villeneuve, Desrosiers and Hansen, 1999), and so guides the search for
routes. The penalty is raised until nothing differs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ...certify.cones import Cones
from ...programs.static.conic_form import ConicForm
from ...programs.static.scaling import units
from ...solvers.cone_programs import Answer, ConeProgram
from .restriction import Restriction

# An interior-point solver stops just short of zero. A column with less than this share of its
# size, and a reduced cost larger than that, is emptied.
_RESIDUE = 1e-9
_SHORT = 1e-9  # the share of its size by which a total must differ for that to count


@dataclass(frozen=True, eq=False)
class Solution:
    flow: Floats  # by column
    w: Floats
    multipliers: Floats  # of the outer program's rows
    paid: float  # in penalties
    short: bool  # whether some total differs from what the routes make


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
        curvature = form.P if tangent_at is not None else form.P + form.smooth_curvature(w)
        if penalty_only:
            gradient = 0 * gradient
            curvature = 0 * curvature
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

        columns = len(restriction.flow)
        differences = 2 * len(loose)
        self.variables = np.cumsum([0, columns, form.size, differences])
        differ = sparse.eye_array(network, format="csc")[:, loose]
        differ = differ @ sparse.diags_array(self._difference_unit)
        per_column = sparse.diags_array(restriction.unit)
        per_variable = sparse.diags_array(self._unit, format="csr")
        effect = restriction.effect @ per_column
        balance = restriction.balance @ per_column
        balance_unit = abs(balance).max(axis=1).toarray() if balance.nnz else restriction.miss
        floor = slice(*restriction.nonnegative)
        on_rows = form.A @ per_variable
        slack = form.b - form.A @ w
        zero = form.cones.zero

        def block(on_columns: object, on_w: object, on_differences: object) -> sparse.csr_array:
            parts = (on_columns, on_w, on_differences)
            count = next(part.shape[0] for part in parts if sparse.issparse(part))  # type: ignore[attr-defined]
            filled = (
                sparse.csr_array((count, width)) if part is None else part
                for part, width in zip(parts, np.diff(self.variables), strict=True)
            )
            return sparse.hstack(list(filled), format="csr")

        # Each family of rows is its matrix, its right-hand side and its unit.
        families = [
            (
                block(-effect, per_variable[:network], sparse.hstack([-differ, differ])),
                restriction.totals - w[:network],
                unit[:network],
            ),
            (block(balance, None, None), restriction.miss, balance_unit),
            (block(None, on_rows[:zero], None), slack[:zero], self.units.row[:zero]),
            (block(-per_column, None, None), restriction.flow, restriction.unit),
            (block(-effect[floor], None, None), restriction.totals[floor], unit[floor]),
            (
                block(None, None, -sparse.eye_array(differences)),
                np.zeros(differences),
                np.ones(differences),
            ),
            (block(None, on_rows[zero:], None), slack[zero:], self.units.row[zero:]),
        ]
        ends = np.cumsum([0, *(len(rhs) for _, rhs, _ in families)])
        row_unit = np.concatenate([family[2] for family in families])
        self.outer_rows = np.r_[ends[2] : ends[3], ends[6] : ends[7]]
        self._column_rows = slice(ends[3], ends[4])
        cones = form.cones
        self.program = ConeProgram(
            P=sparse.block_diag(
                [
                    sparse.csr_array((columns, columns)),
                    per_variable @ curvature @ per_variable / self._money,
                    sparse.csr_array((differences, differences)),
                ]
            ),
            c=np.concatenate(
                [
                    np.zeros(columns),
                    gradient * self._unit,
                    np.tile(self._price * self._difference_unit, 2),
                ]
            )
            / self._money,
            A=sparse.diags_array(1 / row_unit) @ sparse.vstack([f[0] for f in families]),
            b=np.concatenate([family[1] for family in families]) / row_unit,
            cones=Cones(
                int(ends[3]),
                int(ends[6] - ends[3]) + cones.nonneg,
                cones.second_order,
                cones.semidefinite,
                cones.exponential,
                cones.power,
                cones.general_power,
            ),
        )

    def multipliers(self, scaled: Floats) -> Floats:
        """Those of the outer program in the user's units, from all of the master's."""
        return scaled[self.outer_rows] * self._money / self.units.row

    def solution(self, answer: Answer) -> Solution:
        on_columns, on_w, differences = np.split(answer.x, self.variables[1:3])
        restriction = self.restriction
        share = restriction.flow / restriction.unit + on_columns
        empty = share < np.minimum(_RESIDUE, answer.multipliers[self._column_rows])
        over, under = differences.reshape(2, -1)
        difference = np.abs(over - under) * self._difference_unit
        return Solution(
            flow=np.where(empty, 0.0, np.maximum(share, 0.0) * restriction.unit),
            w=self.form.mended(self._w + on_w * self._unit),
            multipliers=self.multipliers(answer.multipliers),
            paid=float(self._price @ difference),
            short=bool((difference > _SHORT * self.units.variable[self._loose]).any()),
        )
