"""Newton's method for logit equilibrium, in the logs of the paths' shares.

With u the logs and r = log_size - theta cost - u, equilibrium is r = 0 up to a constant a pair.
Newton's step couples paths only through links, so it is solved for in the space of links:

    (I + theta S M S) z = S A' C r,        du = r - theta A S z

A is the incidence of paths and links, S the root of the links' slopes, C the covariance of the
logit split and M = A' C A.

Invariant: flows serve the demand, and each step lowers Fisk's convex objective at the current
theta. A large theta is reached in stages, as an interior-point method lowers its barrier. The
shares are updated, never recomputed from costs: on steep links that would magnify rounding twice.

Source: the objective is that of Fisk (1980). The stages and the limits on a step are our own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import Clock
from ...costs.base import finite_slope
from ...models.model import Iterate
from ...models.static.logit import LogitModel
from ...problem.paths import PathFlows
from ..method import Method, Task
from .softmax import Response

_SPREAD = 1.0  # theta times the mean excess cost at the first stage: choice is nearly at random
_STAGE_GAP = 0.05  # the share of trips out of place at which a stage is near enough to its solution
_STAGE_GROWTH = 4.0  # of theta, from one stage to the next
_ENTRY = 0.02  # the most share that a path may gain in a step beyond what the linear model foresees
_EXIT = np.log(0.01)  # and the log of the most by which it may fall faster than its log foresees
# A full step achieves half the linear fall where the objective is quadratic. One that achieves more
# than this has stopped short.
_SHORT = 0.6
_DESCENT = 1e-4  # Armijo's rule: the share of the foreseen fall that a step must achieve
_HALVINGS = 60  # of a step, before it is below the rounding of any share
_LEAST_LOG = -700.0  # of a share; exp of anything much lower is zero
# Gauss-Legendre points on [0, 1]. Ten integrate a polynomial of degree 19 exactly.
_POINTS, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(10)) + [[1.0], [0.0]]) / 2


class _LogitPoint(NamedTuple):
    log_share: Floats
    now: Iterate


def newton(task: Task) -> Iterator[Iterate]:
    """Damped Newton steps on Fisk's objective. The module's docstring has the mathematics."""
    model = task.model
    assert isinstance(model, LogitModel)
    now = model.price(task.start)
    yield now
    steps = _Steps(model, task.clock)
    share = now.flows.h / model.demand[model.paths.pair]
    point = _LogitPoint(np.log(np.maximum(share, np.exp(_LEAST_LOG))), now)
    theta = model.theta
    if not task.warm or now.gap > _STAGE_GAP:
        theta = 0.0
        point = steps.at(model.log_size)
    while not task.clock.expired:
        theta = steps.next_theta(point, theta)
        point = steps.step(point, theta)
        yield point.now


class _Steps:
    def __init__(self, model: LogitModel, clock: Clock) -> None:
        self.model = model
        self.paths = model.paths
        self.clock = clock
        self.cars = (model.pce[model.pair_class] * model.demand)[model.paths.pair]
        self.incidence = model.paths.incidence(model.problem.network.size).sorted_indices()

    def normalised(self, utility: Floats) -> Floats:
        utility = utility - self.paths.most_by_pair(utility)[self.paths.pair]
        log_sum = np.log(self.paths.sum_by_pair(np.exp(utility)))
        return np.maximum(utility - log_sum[self.paths.pair], _LEAST_LOG)

    def at(self, utility: Floats) -> _LogitPoint:
        log_share = self.normalised(utility)
        flow = np.exp(log_share) * self.model.demand[self.paths.pair]
        return _LogitPoint(log_share, self.model.price(PathFlows(self.paths, flow)))

    def excess(self, point: _LogitPoint) -> Floats:
        return point.now.costs - self.paths.least_by_pair(point.now.costs)[self.paths.pair]

    def next_theta(self, point: _LogitPoint, theta: float) -> float:
        """The stage to work on: the next, once the flows are near the solution of this one."""
        model = self.model
        if theta == model.theta:
            return theta
        excess = self.excess(point)
        share = np.exp(point.log_share)
        split = self.paths.softmax(model.log_size - theta * excess)[0]
        if self.cars @ np.abs(share - split) < 2 * _STAGE_GAP * (self.cars @ share):
            theta *= _STAGE_GROWTH
        mean_excess = float(self.cars @ (share * excess) / (self.cars @ share))
        if mean_excess * model.theta <= _SPREAD:
            return model.theta
        return min(max(theta, _SPREAD / mean_excess), model.theta)

    def step(self, point: _LogitPoint, theta: float) -> _LogitPoint:
        paths = self.paths
        link_flow = point.now.link_flow
        assert link_flow is not None
        share = np.exp(point.log_share)
        flow = share * self.cars

        def centred(values: Floats) -> Floats:
            return values - paths.sum_by_pair(share * values)[paths.pair]

        residual = centred(self.model.log_size - theta * self.excess(point) - point.log_share)
        root = np.sqrt(theta * finite_slope(self.model.cost, link_flow))
        response = Response(paths, self.incidence, flow)
        z = response.solve(root, root * (response.apart.T @ (flow * residual)), self.clock)
        change = centred(residual - response.apart @ (root * z))

        # A path that is all but unused is invisible to the linear model, and could flood its links.
        # It may enter with the share that raises theta times its own cost by about 1.
        stiffness = (abs(response.apart) @ root**2) * self.cars
        entry = _ENTRY / (1 + _ENTRY * stiffness)

        def trial(length: float) -> tuple[Floats, float, float]:
            """The new logs, and theta times the objective's change: its linear part, and all."""
            move = length * change
            # Steep links allow only the flows that the linear model foresees, so keep near those.
            with np.errstate(divide="ignore"):
                ceiling = np.log(np.maximum(share * (1 + move) + length * entry, 0.0))
            ceiling = np.maximum(ceiling, point.log_share + np.minimum(move, 0.0) + _EXIT)
            log_share = self.normalised(np.minimum(point.log_share + move, ceiling))
            rise = log_share - point.log_share
            shift = flow * np.expm1(rise)
            linear = -float(residual @ shift)
            entropy = float((flow + shift) @ rise - shift.sum())
            congestion = self.congestion(link_flow, response.apart.T @ shift)
            return log_share, linear, linear + entropy + theta * congestion

        for length in 0.5 ** np.arange(_HALVINGS):
            log_share, linear, total = trial(length)
            if total <= _DESCENT * linear or self.clock.expired:
                break
        # From above, Newton's step on a steep cost falls short: it lowers the cost only e-fold.
        while length >= 1 and total < _SHORT * linear:
            length *= 2
            further = trial(length)
            if not further[2] < total:
                break
            log_share, linear, total = further
        return self.at(log_share)

    def congestion(self, flow: Floats, change: Floats) -> float:
        """What Beckmann's objective rises by beyond its tangent, without a difference of integrals."""
        cost = self.model.cost
        before = cost.value(flow)
        with np.errstate(over="ignore", invalid="ignore"):
            rises = [cost.value(np.maximum(flow + at * change, 0.0)) - before for at in _POINTS]
            return float(_WEIGHTS @ np.array(rises) @ change)


NEWTON = Method("newton", newton, gap=1e-10, max_iterations=1000, patience=100)
