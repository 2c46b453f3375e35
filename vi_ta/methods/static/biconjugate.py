"""Bi-conjugate Frank-Wolfe.

Frank-Wolfe steps towards the all-or-nothing flows y, and zigzags. This method steps towards a mix
of y and its last two targets, chosen so that the direction is conjugate to the last two under the
Hessian of Beckmann's objective. That Hessian is diagonal: the slopes of the link costs.

Invariant: each target is a convex combination of all-or-nothing flows, so all flows are feasible,
and each step lowers the objective.

Source: Mitradjieva and Lindberg (2013), "The stiff is moving: conjugate direction Frank-Wolfe
methods with applications to traffic assignment", Transportation Science 47(2).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ...costs.base import finite_slope
from ...models.model import Iterate
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows, PathSet
from ..line_search import exact_step
from ..method import Method, Task

# A step this near to 1 ends at its target, and leaves no direction to be conjugate to.
_FULL_STEP = 1 - 1e-9


class _TargetFlows(NamedTuple):
    path_flow: Floats
    link_flow: Floats


def biconjugate_frank_wolfe(task: Task) -> Iterator[Iterate]:
    """The module's docstring has the mathematics."""
    model = task.model
    assert isinstance(model, StaticModel)
    flows = task.start
    earlier: list[_TargetFlows] = []  # the latest first
    step = 0.0
    while True:
        now = model.price(flows)
        yield now
        assert now.link_flow is not None
        paths = now.flows.paths
        earlier = [_carried(target, flows.paths, paths) for target in earlier]
        y = model.all_or_nothing(paths, now.costs)
        plain = _TargetFlows(y, model.pce @ model.load(PathFlows(paths, y)))
        target = _conjugate(model, now.link_flow, plain, earlier, step)

        excess = now.costs - paths.least_by_pair(now.costs)[paths.pair]
        gradient = model.pce[model.pair_class[paths.pair]] * excess
        if not gradient @ (target.path_flow - now.flows.h) < 0:  # uphill, so start afresh
            target = plain
            earlier = []
        slope = float(gradient @ (target.path_flow - now.flows.h))
        step = exact_step(model.cost, now.link_flow, target.link_flow - now.link_flow, slope)
        flows = PathFlows(paths, (1 - step) * now.flows.h + step * target.path_flow)
        earlier = [target, *earlier[:1]] if step < _FULL_STEP else []


def _carried(target: _TargetFlows, old: PathSet, new: PathSet) -> _TargetFlows:
    """The target on a set in which each pair's new paths follow its old ones."""
    if new is old:
        return target
    flow = np.zeros(len(new))
    flow[np.arange(len(old)) + (new.pair_start - old.pair_start)[old.pair]] = target.path_flow
    return _TargetFlows(flow, target.link_flow)


def _conjugate(
    model: StaticModel, flow: Floats, plain: _TargetFlows, earlier: list[_TargetFlows], step: float
) -> _TargetFlows:
    """The mix of `plain` and the earlier targets. `step` is the length of the last step."""
    if not earlier:
        return plain
    hessian = finite_slope(model.cost, flow)

    def weight(direction: Floats, change: Floats) -> float:
        """How much of `change` makes the plain direction conjugate to `direction`."""
        cross = float((direction * hessian) @ change)
        own = float((direction * hessian) @ (plain.link_flow - flow))
        return -own / cross if cross else 0.0

    last = earlier[0].link_flow
    before = earlier[-1].link_flow
    mu = max(weight(step * last + (1 - step) * before - flow, before - last), 0.0)
    nu = max(weight(last - flow, last - flow) + mu * step / (1 - step), 0.0)
    if not np.isfinite(mu + nu):
        return plain
    parts = zip(plain, earlier[0], earlier[-1], strict=True)
    return _TargetFlows(
        *((y + nu * first + mu * second) / (1 + nu + mu) for y, first, second in parts)
    )


BFW = Method("bfw", biconjugate_frank_wolfe, gap=1e-4, needs=StaticModel)
