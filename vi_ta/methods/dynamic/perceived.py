"""Choice of route and departure time by perceived times, which are learnt over many loadings.

A queue sums the flows that came before, so steps against the true costs make waves that travel
through the peak and never die out. Here each link has a believed delay for each step instead. The
surprise in a loading is how much faster its delay grows than the belief does. Travellers choose by
the belief plus a multiple of the surprise, and the belief takes in a small part of it. This is the
method of multipliers, with delays as the prices of capacity; applying it so is our own idea.

Invariant: the flows serve every group within its window. At a fixed point there is no surprise, so
perceived times are true times and the flows are an equilibrium. Where links block each other the
fixed point can be unstable, and the flows then wander near it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._util.clock import checkpoint
from ...models.dynamic.departure import DepartureModel
from ...models.model import Iterate
from ...problem.paths import PathFlows
from .perceived_kernels import Learning, LoadedLinks, TimeChoices, choose, learn


class _Gains(NamedTuple):
    """Steps are stable while pace * reaction * memory is below about 0.3."""

    pace: float  # the share of a choice's flow that leaves it, for an interval of excess time
    reaction: float  # the multiple of the surprise that travellers allow for
    memory: float  # the intervals over which a surprise fades
    rate: float  # the share of the surprise that becomes belief


# Long steps find the height and width of the peak soon. Short ones then wander least.
_LONG_STEPS = _Gains(pace=0.08, reaction=1.3, memory=1.0, rate=0.2)
_SHORT_STEPS = _Gains(pace=0.012, reaction=4.0, memory=5.0, rate=0.025)
_LARGEST_SURPRISE = 2.0  # intervals; a jam's delays say no more than that there are too many
_IDLE_FLOW = 0.5  # an idle choice moves as if it had this share of an even spread over the window
# A second of queueing is taken to cost at least this, though the early may gain by it. Steps are
# divided by that cost, since it turns a difference in cost into the delay that would close it.
_LEAST_MARGINAL = 0.1

LOADINGS_A_SEARCH = 50  # between searches for faster routes, each of which costs a few loadings


class Learner:
    """The flows, and the beliefs that go with them.

    Attributes
    ----------
    now : Iterate
        The latest flows, at their true costs.
    """

    def __init__(self, model: DepartureModel, start: Iterate) -> None:
        self.model = model
        self.now = start
        self._traffic = model.traffic(start.flows)
        self._belief = self._traffic.time.T - model.cells.layout.lag[:, None]
        if start.stranded:
            self._belief *= 0

    def advance(self, cooling: float) -> Iterate:
        """Learn from some loadings, with steps from long at a `cooling` of 0 to short at 1."""
        model = self.model
        schedules = model.schedules
        gains = _Gains(*np.power(_LONG_STEPS, 1 - cooling) * np.power(_SHORT_STEPS, cooling))
        steps = model.cells.per_interval
        learning = Learning(
            memory=1 - 1 / (1 + gains.memory * steps),
            reaction=gains.reaction,
            rate=gains.rate,
            limit=_LARGEST_SURPRISE * steps,
        )
        paths = self.now.flows.paths
        choices = TimeChoices(
            pair_start=paths.pair_start,
            demand=model.demand[..., 0],
            idle=_IDLE_FLOW * model.demand[..., 0] / np.maximum(schedules.open.sum(axis=2), 1),
            open=schedules.open,
        )
        flows = PathFlows(paths, self.now.flows.h.copy())
        ahead = model.ahead[paths.pair]
        paid = model.paid(paths)
        for _ in range(LOADINGS_A_SEARCH):
            checkpoint()
            perceived = replace(self._traffic, time=self._perceive(learning))
            time = model.routes.times(paths, perceived)
            travel = time + model.paid_by_the_clock(paths, perceived)
            lateness = time[:, None] - ahead
            costs = travel[:, None] + schedules.cost(lateness) + paid
            marginal = np.maximum(1 + schedules.cost.slope(lateness), _LEAST_MARGINAL)
            choose(choices, costs, gains.pace / model.departures.interval / marginal, flows.h)
            self._traffic = model.traffic(flows)
        self.now = model.price(flows, True, self._traffic)
        return self.now

    def _perceive(self, learning: Learning) -> np.ndarray:
        """Update the beliefs from the last loading. Returns perceived times, by step and link."""
        traffic = self._traffic
        layout = self.model.cells.layout
        assert traffic.service is not None
        missing = len(traffic.time) - self._belief.shape[1]
        if missing > 0:
            self._belief = np.pad(self._belief, ((0, 0), (0, missing)))
        seen = LoadedLinks(
            traffic.time.T, traffic.inflow, traffic.service, layout.lag, layout.capacity
        )
        perceived = np.empty_like(self._belief)
        learn(seen, learning, self._belief, perceived)
        return perceived.T
