"""Newton steps on the conditions of an equilibrium in route and departure time.

A choice with h vehicles and an excess e over its group's cost level is in equilibrium when h >= 0,
e >= 0 and one of them is zero. That is so exactly when the Fischer-Burmeister function
a h + e - sqrt((a h)^2 + e^2) is zero, where a turns vehicles into seconds. That function never
exceeds a h, and so would hardly notice a gridlock; a multiple of h e is therefore added to it. The
residuals are lowered by the method of Levenberg and Marquardt, over the flows and the levels. Large
ones count by their size and not by its square, as they do in the gap. This needs no monotonicity,
and so it closes in on equilibria that repel every adjustment process.

Slopes of travel time are measured by one loading for each choice, so they hold all that the traffic
model does. Between measurements they are corrected by Broyden's rule. Invariant: every point tried
serves each group within its window.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._util import workers
from ..._util.arrays import Floats, Ints, totals
from ..._util.clock import checkpoint, interruptible
from ...models.dynamic.departure import DepartureModel
from ...models.model import Iterate
from ...problem.paths import PathFlows

MAX_UNKNOWNS = 4500  # flows and levels; a step then takes some seconds and about 1 GB
_VEHICLE = 2.0  # a, in headways of the route's narrowest link: the delay that one causes, or more
_PRODUCT = 0.5  # the multiple of its excess that is added for a choice of average flow
_LARGE = (
    0.7  # times the mean excess cost: the residual beyond which its square gives way to its size
)
# A choice that is too cheap counts against its whole group in the gap, and one too dear only
# against its own vehicles.
_TOO_CHEAP = 8.0
# A small flow can hold up a whole link at a junction. So a choice is damped in inverse proportion
# to its flow, to which this share of the average is added.
_SMALL_FLOW = 0.05
_LEVEL_DAMPING = 0.1  # beside that of flows; a level moves freely, but not without limit
_LEVEL_ROUNDS = 3  # of Gauss-Newton steps on the levels alone
_MOVABLE = 0.005  # an idle choice may gain flow if its excess is below this share of its level
_WATCHED = 0.05  # and below this share, the steps take care that it does not become the cheapest
_PROBE = 0.02  # the delay by which slopes are measured, as a share of the mean excess cost
_PROBE_SECONDS = (1e-6, 0.05)  # but well above rounding error, and short of the next kink
_PROBES_A_PIECE = 16  # that one thread makes between looks at the clock
_STEPS = 25  # for one measurement of the slopes, so that the two take about as long
_STEPS_A_SEARCH = 5  # between searches for faster routes, which give the true gap
# Costs have a kink wherever a queue begins. Steps that only go downhill stop at the first.
_UPHILL = 1.3
_MAX_FIRST_DAMPING = 1.3  # fresh slopes get a long step, however badly the old ones served
_LESS_DAMPING = 0.6  # after a good step; gentle, since a kink can make any one step mislead
_MORE_DAMPING = 1.5  # after a bad one
_GOOD_FORECAST = 0.4  # the share of the forecast gain from which damping is lowered
_ACTIVE_SETS = 6  # guesses at which flows a step empties; later ones change little
_WILD = 100.0  # a step that multiplies the merit by this, as into gridlock, says nothing of slopes
_RIDGE = 1e-11  # the share of its diagonal that keeps the normal matrix definite despite rounding


class _Point(NamedTuple):
    """Some flows and levels, by watched choice and by group."""

    vehicles: Floats
    level: Floats
    time: Floats


class _Linear(NamedTuple):
    """By watched choice: its residual, and the derivatives of that."""

    residual: Floats
    by_vehicles: Floats
    by_excess: Floats
    by_time: Floats


class _Conditions:
    """The conditions of the choices that are used or nearly cheapest, and their slopes."""

    def __init__(self, model: DepartureModel, now: Iterate, level: Floats) -> None:
        self.model = model
        self.paths = paths = now.flows.paths
        schedules = model.schedules
        self._shape = now.flows.h.shape
        pays = level[paths.pair, :, None]
        excess = np.where(schedules.open[paths.pair], now.costs - pays, np.inf)
        used = now.flows.h > 0
        self._choice = path, group, interval = np.nonzero(used | (excess <= _WATCHED * pays))
        pair = paths.pair[path]
        self._has_volume = schedules.volume > 0
        self._volume = schedules.volume[self._has_volume]
        self._group = (np.cumsum(self._has_volume) - 1).reshape(level.shape)[pair, group]
        self._ahead = model.ahead[pair, group, interval]
        headway = model.cells.step / model.cells.layout.capacity[paths.links]
        self._seconds = _VEHICLE * np.maximum.reduceat(headway, paths.start[:-1])[path]
        self._seconds *= model.pce[pair]
        self._movable = np.flatnonzero((used | (excess <= _MOVABLE * pays))[self._choice])
        self.unknowns = len(self._movable) + len(self._volume)
        vehicles = now.flows.h[self._choice] * model.departures.hours
        self._product = _PRODUCT / (self._seconds * vehicles)[vehicles > 0].mean()
        self.mean_excess = max(now.excess / model.demand.sum(), _PROBE_SECONDS[0] ** 2)
        first = _Point(vehicles, level[self._has_volume], self._times(vehicles))
        self._toll = np.broadcast_to(model.paid(paths), self._shape)[self._choice]
        if model.tariff.changes_in_time or model.routes.read_at == "mean":
            # Tolls by the clock, and what the spread of arrivals costs, are held as they are now.
            travel = first.time + schedules.cost(first.time - self._ahead)
            self._toll = now.costs[self._choice] - travel
        self.start = self._levelled(first)
        self._slopes = np.empty((0, 0))  # of time, by watched and by movable choice

    def flows(self, vehicles: Floats) -> PathFlows:
        h = np.zeros(self._shape)
        h[self._choice] = vehicles / self.model.departures.hours
        return PathFlows(self.paths, h)

    def levels(self, point: _Point) -> Floats:
        """By pair and group."""
        level = np.zeros(self._has_volume.shape)
        level[self._has_volume] = point.level
        return level

    def _times(self, vehicles: Floats) -> Floats:
        checkpoint()
        traffic = self.model.traffic(self.flows(vehicles))
        return self.model.routes.times(self.paths, traffic)[self._choice[0], self._choice[2]]

    def measure(self, seconds: float, random: np.random.Generator) -> None:
        """Measure the slopes at the start. At a kink, chance picks the side."""
        vehicles, _, time = self.start
        probes = seconds / self._seconds[self._movable]
        probes[(vehicles[self._movable] > probes) & (random.random(len(probes)) < 0.5)] *= -1
        slopes = np.empty((len(probes), len(vehicles)))

        def probe(first: int, last: int) -> None:
            for column in range(first, last):
                probed = vehicles.copy()
                probed[self._movable[column]] += probes[column]
                slopes[column] = (self._times(probed) - time) / probes[column]

        edges = [*range(0, len(probes), _PROBES_A_PIECE), len(probes)]
        workers.each(interruptible(probe), pairwise(edges))
        self._slopes = np.ascontiguousarray(slopes.T)

    def _sides(self, point: _Point) -> tuple[Floats, Floats, Floats]:
        """Each choice's a h and e, and the cost of one more second of travel."""
        penalty = self.model.schedules.cost
        lateness = point.time - self._ahead
        excess = point.time + self._toll + penalty(lateness) - point.level[self._group]
        return self._seconds * point.vehicles, excess, 1 + penalty.slope(lateness)

    def _residual(self, point: _Point) -> tuple[Floats, Floats]:
        """Each choice's residual, and the factor by which a large one's square counts for less."""
        flow, excess, _ = self._sides(point)
        residual = flow + excess - np.hypot(flow, excess)
        residual += np.where(excess < 0, (_TOO_CHEAP - 1) * residual, self._product * flow * excess)
        return residual, np.hypot(1, residual / (_LARGE * self.mean_excess))

    def _losses(self, point: _Point) -> Floats:
        residual, discount = self._residual(point)
        return 2 * residual**2 / (1 + discount)

    def _linearised(self, point: _Point) -> _Linear:
        """The residuals whose squares have the same gradient as the losses have here."""
        flow, excess, marginal = self._sides(point)
        residual, discount = self._residual(point)
        length = np.maximum(np.hypot(flow, excess), np.finfo(float).tiny)
        weight = np.where(excess < 0, _TOO_CHEAP, 1.0)
        product = self._product * (excess > 0)
        scale = discount**-0.5
        by_flow = scale * (weight * (1 - flow / length) + product * excess)
        by_excess = scale * (weight * (1 - excess / length) + product * flow)
        return _Linear(scale * residual, self._seconds * by_flow, by_excess, by_excess * marginal)

    def _by_group(self, values: Floats) -> Floats:
        return totals(self._group, values, len(self._volume))

    def _levelled(self, point: _Point) -> _Point:
        """With the levels that fit these flows better, which takes no loading."""
        for _ in range(_LEVEL_ROUNDS):
            residual, _, by_excess, _ = self._linearised(point)
            rise = self._by_group(residual * by_excess) / (self._by_group(by_excess**2) + _RIDGE)
            trial = point._replace(level=point.level + rise)
            better = self._by_group(self._losses(trial) - self._losses(point)) < 0
            point = point._replace(level=point.level + rise * better)
        return point

    def merit(self, point: _Point) -> float:
        return float(self._losses(point).sum())

    def attempt(self, point: _Point, damping: float) -> tuple[_Point, _Point]:
        """Take a step and learn from it. Returns where it leads, and where it was forecast to."""
        movable = self._movable
        change = self._direction(point, damping)
        vehicles = point.vehicles.copy()
        vehicles[movable] = np.maximum(vehicles[movable] + change[: len(movable)], 0.0)
        served = self._by_group(vehicles)
        if not (served > 0).all():
            return point, point
        vehicles *= (self._volume / served)[self._group]
        moved = (vehicles - point.vehicles)[movable]
        level = point.level + change[len(movable) :]
        forecast = self._levelled(_Point(vehicles, level, point.time + self._slopes @ moved))
        found = self._levelled(_Point(vehicles, level, self._times(vehicles)))
        if moved.any() and self.merit(found) < _WILD * self.merit(point):
            self._slopes += np.outer(found.time - forecast.time, moved / (moved @ moved))
        return found, forecast

    def _direction(self, point: _Point, damping: float) -> Floats:
        """The damped Gauss-Newton change of the movable flows, and then of the levels."""
        movable = self._movable
        count = len(movable)
        residual, by_vehicles, by_excess, by_time = self._linearised(point)
        # An idle choice that is too dear depends on its own flow alone, and needs no row.
        rows = np.flatnonzero(by_excess)
        has_row = by_excess[movable] != 0
        own = np.flatnonzero(has_row)
        jacobian = np.zeros((len(rows), self.unknowns))
        np.multiply(by_time[rows, None], self._slopes[rows], out=jacobian[:, :count])
        jacobian[np.searchsorted(rows, movable[own]), own] += by_vehicles[movable[own]]
        jacobian[np.arange(len(rows)), count + self._group[rows]] = -by_excess[rows]
        normal = jacobian.T @ jacobian

        vehicles = point.vehicles[movable]
        diagonal = np.full(self.unknowns, damping * _LEVEL_DAMPING)
        size = vehicles / vehicles.mean() + _SMALL_FLOW
        diagonal[:count] = damping * self._seconds[movable] ** 2 / size
        diagonal[:count] += np.where(has_row, 0.0, by_vehicles[movable] ** 2)
        normal[np.diag_indices_from(normal)] += diagonal + _RIDGE * (normal.diagonal() + 1)
        return _bounded_minimum(normal, residual[rows] @ jacobian, self._group[movable], -vehicles)


def _bounded_minimum(normal: Floats, gradient: Floats, group: Ints, lowest: Floats) -> Floats:
    """Nearly the least of a quadratic, whose first variables are bounded and sum to 0 by group.

    In the variables of the Cholesky factor this is a projection. So a new guess at which bounds
    bind, in the primal-dual active set method, needs no new factor.
    """
    factor = linalg.cholesky(normal.T, overwrite_a=True, check_finite=False)
    inverse = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
    count = len(lowest)
    sums = sparse.csr_array((np.ones(count), (group, np.arange(count)))) @ inverse[:count]
    unconstrained = -gradient @ inverse
    binding = np.zeros(count, bool)
    for _ in range(_ACTIVE_SETS):
        checkpoint()
        rows = np.vstack([sums, inverse[:count][binding]])
        wanted = np.append(np.zeros(len(sums)), lowest[binding])
        products = rows @ rows.T
        products[np.diag_indices_from(products)] *= 1 + _RIDGE
        prices = np.linalg.solve(products, wanted - rows @ unconstrained)
        change = inverse @ (unconstrained + prices @ rows)
        change[:count][binding] = lowest[binding]
        guess = change[:count] < lowest
        guess[binding] = prices[len(sums) :] > 0
        if (guess == binding).all():
            break
        binding = guess
    return change


def refinements(model: DepartureModel, now: Iterate) -> Iterator[Iterator[Iterate]]:
    """Steps from `now`, in runs that each begin by measuring the slopes.

    They go on for as long as they are asked for, unless the unknowns are too many.
    """
    volume = np.maximum(model.demand[..., 0], np.finfo(float).tiny)
    level = now.flows.paths.sum_by_pair(now.flows.h * now.costs).sum(axis=2) / volume
    random = np.random.default_rng(0)
    damping = math.inf
    record = math.inf  # the least merit so far

    def run(conditions: _Conditions) -> Iterator[Iterate]:
        nonlocal now, level, damping, record
        conditions.measure(np.clip(_PROBE * conditions.mean_excess, *_PROBE_SECONDS), random)
        damping = min(damping, _MAX_FIRST_DAMPING)
        point = conditions.start
        for step in range(1, _STEPS + 1):
            found, forecast = conditions.attempt(point, damping)
            merit = conditions.merit(point)
            gain = merit - conditions.merit(found)
            if gain <= 0:
                damping *= _MORE_DAMPING
            elif gain > _GOOD_FORECAST * (merit - conditions.merit(forecast)):
                damping *= _LESS_DAMPING
            record = min(record, merit)
            if conditions.merit(found) < max(_UPHILL * record, merit):
                point = found
            if step % _STEPS_A_SEARCH == 0:
                now = model.price(conditions.flows(point.vehicles), prune=True)
                level = conditions.levels(point)
                yield now

    while not now.stranded:
        conditions = _Conditions(model, now, level)
        if conditions.unknowns > MAX_UNKNOWNS:
            return
        yield run(conditions)
