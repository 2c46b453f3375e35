"""Projected descent on the total time of loaded route flows.

Total time is not convex in the route shares, and has a kink wherever a queue begins. Its best
points lie on those kinks, where a line search stalls. So the steps are taken blindly, as in
subgradient methods: with momentum, scaled for each OD pair and interval by the size of its recent
gradients (Adam, by Kingma and Ba), and shrinking to nothing over a cycle. The best flows are kept.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...loading.adjoint import Adjoint
from ...models.dynamic.optimum import PlanModel
from ...models.feasible_set import demand_rows
from ...problem.paths import PathFlows
from ..projection import by_sorting

_MOMENTUM = 0.9  # averages the gradients from the two sides of a kink
_MEMORY = 0.9  # of the mean square by which a gradient is scaled
_CLIP = 3.0  # the largest scaled gradient; an idle path may be very much dearer than the rest
_COOLING = 1.5  # the power by which steps shrink; above 1, more of a cycle goes to short steps
_TIE = 1e-6  # seconds of marginal cost that are rounding error, and are not scaled up
_STEPS_A_REPORT = 25  # so that reports, which need a loading each, take little of the time


class TimedFlows(NamedTuple):
    """Route flows and their total time, which is infinite if they lock up."""

    total_time: float
    flows: PathFlows


def cycle(
    model: PlanModel, start: TimedFlows, steps: int, first_step: float
) -> Iterator[TimedFlows]:
    """Descend from `start`, on its paths. Yields the best flows so far at intervals.

    Parameters
    ----------
    steps : int
        Each takes one loading and one reverse sweep.
    first_step : float
        About the share of a pair's demand that the first steps move.
    """
    best = start
    paths = start.flows.paths
    demand = model.demand[paths.pair]
    share = np.divide(start.flows.h, demand, out=np.zeros_like(demand), where=demand > 0)
    adjoint = Adjoint(model.cells, paths, model.node_model == "demand-proportional")
    project = by_sorting(demand_rows(model, paths))
    velocity = np.zeros_like(share)
    mean_square = np.zeros_like(model.demand)
    for step in range(1, steps + 1):
        flows = PathFlows(paths, share * demand)
        total_time, outflow = model.load(flows)
        if total_time < best.total_time:
            best = TimedFlows(total_time, flows)
        if step % _STEPS_A_REPORT == 0 or step == steps:
            yield best
        if total_time == math.inf and best.total_time < math.inf:
            # The steps led into gridlock. Go back, and take shorter ones.
            share = np.divide(best.flows.h, demand, out=np.zeros_like(demand), where=demand > 0)
            velocity *= 0
            first_step /= 2
            continue

        # Only differences within a pair matter: among its used paths, and to its cheapest.
        gradient = adjoint.marginal_costs(flows.h, outflow)
        gradient -= paths.sum_by_pair(share * gradient)[paths.pair]
        square = paths.sum_by_pair(share * gradient**2) + paths.least_by_pair(gradient) ** 2
        mean_square += (1 - _MEMORY) * (square - mean_square)
        scale = np.sqrt(mean_square / (1 - _MEMORY**step)) + _TIE
        velocity += (1 - _MOMENTUM) * (
            np.clip(gradient / scale[paths.pair], -_CLIP, _CLIP) - velocity
        )
        share = project(share - first_step * (1 - step / steps) ** _COOLING * velocity)
