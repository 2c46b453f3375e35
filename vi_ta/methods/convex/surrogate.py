"""A separable stand-in for a program, whose equilibrium compiled code can find."""

from __future__ import annotations

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import Clock
from ...costs.tabled import Combined, Penalised
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows
from ...programs.static.convex_model import ConvexModel
from ..static.choices import Choices
from ..static.gp import improved

_SMALLEST_FLOW = 0.01  # of a typical link's: no toll is spread over less flow than this


class Surrogate(StaticModel):
    """Link costs that equal the program's prices at the flows `x`, and rise with flow.

    Each is the program's travel cost, if it has one, plus a toll that is linear in the link's own
    flow. A surrogate only proposes flows and routes. The certificate never sees it.

    Parameters
    ----------
    x, prices : array
        By class and link: vehicles, and the price of one more.
    slope : array, optional
        By link: how fast the toll rises with flow. By default it is in proportion to the flow.
    """

    def __init__(
        self, model: ConvexModel, x: Floats, prices: Floats, slope: Floats | None = None
    ) -> None:
        flow = model.pce @ x
        travel = model.cost if model.has_travel_cost else Combined([], np.zeros(len(flow)))
        toll = prices / model.pce[:, None] - travel.value(flow)
        shared = np.maximum((toll - model.fixed).min(axis=0), 0.0)
        if slope is None:
            slope = shared / np.maximum(flow, _SMALLEST_FLOW * model.typical.flow)
        # As flow falls, so does this part of the toll, but not below zero.
        varying = np.minimum(shared, slope * flow)
        super().__init__(model.problem, Penalised(travel, slope, flow, varying))
        self.fixed = toll - varying

    def link_costs(self, x: Floats) -> Floats:
        # A subsidy may exceed the travel cost, and a search for routes cannot take that.
        return np.maximum(super().link_costs(x), 0.0)


def equilibrate(
    surrogate: StaticModel, flows: PathFlows, rounds: int, gap: float, clock: Clock, prune: bool
) -> PathFlows:
    """Rounds of gradient projection, until the surrogate's own gap is met."""
    for _ in range(rounds):
        now = surrogate.price(flows, prune)
        choices = Choices(surrogate, now.flows)
        if not len(choices) or abs(now.gap) <= gap or clock.expired:
            return now.flows
        flows = choices.path_flows(improved(surrogate, choices, now))
    return flows
