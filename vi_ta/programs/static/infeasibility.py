"""Proving that no flows meet a program's constraints.

Multipliers prove it if they bound an objective of zero by more than zero (Farkas's lemma).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._util.arrays import Floats
from ...errors import some
from .conic_form import ConicForm
from .duality import DualBound, bound
from .scaling import ConicUnits

_MARGIN = 1e-7  # the share of its terms by which a proof must hold: well above rounding
# A bound lets cycles and added variables reach twice their present size. No feasible point is
# known here to give them a size, so a proof must hold for ones this many times larger.
_REACH = 1e5
_INVOLVED = 1e-3  # of the largest: a smaller multiplier plays no part in the proof


@dataclass(frozen=True, eq=False)
class FarkasProof:
    form: ConicForm
    units: ConicUnits
    multipliers: Floats
    bound: DualBound

    def _holds(self, reach: float) -> bool:
        found = self.bound
        return found.excess + (reach - 1) * found.residual < -_MARGIN * found.size

    @property
    def suggestive(self) -> bool:
        """Whether nothing is feasible while cycles and added variables stay as they are."""
        return self._holds(0.0)

    @property
    def conclusive(self) -> bool:
        return self._holds(_REACH)

    def explanation(self) -> str:
        """The constraints and the links that the proof rests on."""
        form = self.form
        scaled = self.multipliers * self.units.row
        floor = _INVOLVED * np.abs(scaled).max()
        names = [
            repr(name)
            for name, parts in form.duals(scaled).items()
            if any(np.abs(part).max() > floor for part in parts)
        ]
        message = f"No flows serve the demand and meet {' and '.join(names) or 'the constraints'}."
        price = np.abs(self.bound.prices).max(axis=0)
        # Constraints that contradict each other leave no price, but each pulls on its links.
        pull = (np.abs(self.multipliers) @ abs(form.A))[form.flows]
        pull = pull.reshape(self.bound.prices.shape).max(axis=0)
        weight = price if price.max() > _INVOLVED * pull.max() else pull
        links = np.argsort(-weight)[: np.count_nonzero(weight > _INVOLVED * weight.max())]
        if not links.size:
            return message
        listed = some(map(form.outer.problem.network.link_name, links), len(links))
        return f"{message} The flow would have to differ on links {listed}."


def evidence(form: ConicForm, w: Floats, units: ConicUnits, multipliers: Floats) -> FarkasProof:
    # A variable may have to be as large as the rows that hold it ask, whatever it is now.
    weight = np.abs(multipliers)
    asked = (weight * np.abs(form.b - form.A @ w)) @ (form.A != 0)
    pull = weight @ abs(form.A)
    size = np.maximum(units.variable, np.divide(asked, pull, out=0 * pull, where=pull > 0))
    found = bound(form, w, np.zeros(form.size), multipliers, size)
    return FarkasProof(form, units, multipliers, found)
