"""Dynamic equilibrium by steps that are scaled by the queues' sensitivity.

A vehicle added to a queue delays all who join it later, so plain projection steps must be tiny.
Each step here loads the flows, and then shifts them toward the equilibrium of a model of that
loading in which every delay is a point queue. Damping covers what the model leaves out.

Invariant: every point that is yielded serves the demand, and is priced by the problem's own model.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import checkpoint
from ...costs.power import Power
from ...errors import InputError
from ...models.dynamic.equilibrium import DynamicModel
from ...models.dynamic.path_sums import carried
from ...models.inequality import InequalityModel
from ...models.model import Iterate, Model
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows, PathSet
from ..averaging import msa_start
from ..method import Method, Task
from ..projection import ConstrainedProjection
from ..static.gp import improved
from ..static.master import generate_columns
from .blending import RecentIterates
from .damping import Damping
from .feasible_start import feasible_start
from .queue_model import Slopes, model_queues
from .queue_shifts import VISIT_VALUES, VISITS_A_LINK, RouteChoices, Visits, shift_routes

_SMALL = 1000  # pairs times intervals, up to which loadings are so cheap that MSA gives the start
_MSA_STEPS = 10  # after these MSA gains little
_STATIC_GAP = 1e-3  # a static equilibrium is only a guess at the dynamic one, so this is enough
_STATIC_ROUNDS = 30  # about three times what that gap mostly takes
_STEPS_A_SEARCH = 2  # one step to take up new routes, and one to correct that
_STEPS_A_SWEEP = 4  # where tolls change in time, since a search then costs as much as two steps
_BLENDED = 16  # iterations, which covers a turn or two of steps that circle an equilibrium
_PROGRESS = 0.8  # a blend that gains less on its first iterate would only undo the steps since
_SETBACK = 100  # times the best gap, at which the method returns to the best flows
_ASTRAY = 0.01  # but only above this gap, since smaller swings die down by themselves
_REACH = 5  # times the mean excess cost, by which an idle route may be dearer and still be tried
# A full link's own time hardly changes with its traffic, since its queue grows upstream. This share
# of its slope is kept all the same, because its mix of turns can change.
_FULL_LINK = 0.2
# Mean trip times, by which queues are taken to resist the move of a pair's whole demand. It sets how
# far a toll rises for a given breach of its constraint. Random networks did worse at 0.1 and at 2.
_QUEUES_STIFFNESS = 0.5


def queue_steps(task: Task) -> Iterator[Iterate]:
    """Yield the start, and then the flows after each search for new routes."""
    stated = task.model
    model = stated.base if isinstance(stated, InequalityModel) else stated
    if not isinstance(model, DynamicModel) or not fits_queue(stated):
        raise InputError(
            "The method 'queue' needs actual travel time under the CTM or MN model; try 'auto'."
        )
    if not isinstance(stated, InequalityModel):
        start = yield from _start(task, model)
        yield from _Walk(model, start.flows).iterates()
        return
    free = min(_start(replace(task, model=model), model), key=lambda now: (now.stranded, now.gap))
    walk = _ConstrainedWalk(stated, feasible_start(stated, free.flows))
    yield walk.stated_iterate(walk.now)
    yield from map(walk.stated_iterate, walk.iterates())


def fits_queue(model: Model) -> bool:
    """Whether the costs are a loading's actual times plus tolls, and the departures are fixed."""
    if isinstance(model, InequalityModel):
        return model.further is None and fits_queue(model.base)
    return (
        isinstance(model, DynamicModel)
        and model.fixed_departures() is not None
        and model.routes.actual
        and model.link_cost is None
        and model.traffic_model is None
    )


class _Walk:
    """The flows as they move, with their loading, their last change and the recent iterates."""

    def __init__(self, model: DynamicModel, flows: PathFlows) -> None:
        self.model = model
        self.damping = Damping(model.demand.shape)
        self._go_to(flows)
        self.best = self.now

    def _go_to(self, flows: PathFlows) -> None:
        self.traffic = self.model.traffic_by_turn(flows)
        self.now = self.model.price(flows, True, self.traffic)
        self.change = np.zeros_like(self.now.costs)
        self.recent = RecentIterates(self.now)

    def iterates(self) -> Iterator[Iterate]:
        while True:
            self._iterate()
            yield self.now
            if self.now.beats(self.best):
                self.best = self.now
            if len(self.recent) > _BLENDED:
                yield self._try_blend()
            astray = self.now.gap > max(_SETBACK * self.best.gap, _ASTRAY)
            if astray or (self.now.stranded and not self.best.stranded):
                self._go_to(self.best.flows)
                self.damping.after_setback()
            else:
                self.damping.after_iteration(self.now.gap)

    def _iterate(self) -> None:
        model = self.model
        flows = self.now.flows
        costs = self.now.costs
        steps = _STEPS_A_SWEEP if model.tariff.changes_in_time else _STEPS_A_SEARCH
        for step in range(1 if model.paths else steps):
            if step:
                costs = self.model.costs(flows.paths, self.traffic)
            h = self._shifted(flows, costs)
            change = h - flows.h
            self.damping.after_step(flows.paths, change, self.change, costs)
            self.change = change
            flows = PathFlows(flows.paths, h)
            del self.traffic  # two loadings of a large network need not be held at once
            self.traffic = model.traffic_by_turn(flows)
        self.now, old = self.model.price_keeping(flows, self.traffic, self.recent.used)
        self.change = carried(self.change, old)
        self.recent.add(self.now, old)

    def _blend(self) -> PathFlows:
        return self.recent.blend(self.model.demand)

    def _try_blend(self) -> Iterate:
        flows = self._blend()
        traffic = self.model.traffic_by_turn(flows)
        blend = self.model.price(flows, True, traffic)
        if blend.beats(self.best):
            self.best = blend
        if blend.beats(self.now) and blend.gap < _PROGRESS * self.recent.first_gap:
            self.now = blend
            self.traffic = traffic
            self.change = np.zeros_like(blend.costs)
        self.recent = RecentIterates(self.now)
        return blend

    def _shifted(self, flows: PathFlows, costs: Floats) -> Floats:
        model = self.model
        cells = model.cells
        paths = flows.paths
        cars = model.departures.hours * model.pce[:, None]  # by pair, for each veh/h
        caution = self.damping.caution
        slopes = Slopes(caution * cells.step, min(_FULL_LINK * caution**2, 1.0))
        time = model.routes.timetable(self.traffic).time
        loaded, queues = model_queues(cells.layout, self.traffic, time, slopes)
        mean_time = max(self.now.shortest / model.demand.sum(), cells.step)
        choices = RouteChoices(
            pair_start=paths.pair_start,
            start=paths.start,
            links=paths.links,
            leave=cells.per_interval * (1.0 + np.arange(model.departures.count)),
            width=cells.per_interval,
            cost=costs,
            trips=flows.h * cars[paths.pair],
            damping=self.damping.by_pair * mean_time / np.maximum(model.demand * cars, 1e-100),
            charge=np.zeros(len(paths)),
            reach=_REACH * min(self.now.gap, 1.0) * mean_time,
        )
        routes = int(np.diff(paths.pair_start).max())
        # Those of all routes of a pair, and as many again for a shift.
        size = 2 * VISITS_A_LINK * (int(np.diff(paths.start[paths.pair_start]).max()) + routes)
        visits = Visits(
            queue=np.zeros(size, np.int64),
            values=np.zeros((size, VISIT_VALUES)),
            first=np.zeros(routes + 1, np.int64),
            path=np.zeros(routes, np.int64),
            cost=np.zeros(routes),
            place=np.full(len(queues.known), -1),
        )
        for k in range(model.departures.count):
            checkpoint()
            shift_routes(cells.layout, loaded, queues, choices, visits, k)
            choices.charge[:] *= self.damping.rule.memory
        served = np.maximum(paths.sum_by_pair(choices.trips), 1e-300)
        return choices.trips * (model.demand / served)[paths.pair]


class _ConstrainedWalk(_Walk):
    """The walk under the tolls that stand for side constraints.

    After each step the flows are projected back onto H, as if the tolls had just been lifted. The
    projection's multipliers are the next tolls. So every point is feasible, and at a fixed point
    the tolls are the constraints' multipliers. This splitting is our own.
    """

    def __init__(self, stated: InequalityModel, flows: PathFlows) -> None:
        assert isinstance(stated.base, DynamicModel)
        self.stated = stated
        self.base = stated.base
        super().__init__(stated.base, flows)

    def _charge(self, flows: PathFlows, multipliers: Floats) -> None:
        self.multipliers = multipliers
        self.model = self.base.charged(self.stated.tolls(flows, multipliers))

    def _go_to(self, flows: PathFlows) -> None:
        self._charge(flows, self.stated.multipliers_of(flows))
        super()._go_to(flows)

    def stated_iterate(self, now: Iterate) -> Iterate:
        # The walk goes back to its best flows with the multipliers that they were given here.
        vars(now.flows)["prices"] = self.multipliers
        return self.stated.without_tolls(now, self.multipliers)

    def _shifted(self, flows: PathFlows, costs: Floats) -> Floats:
        h, multipliers = self._projected(flows.paths, super()._shifted(flows, costs), costs)
        self._charge(flows, multipliers)
        return h

    def _blend(self) -> PathFlows:
        flows = super()._blend()
        return PathFlows(flows.paths, self._projected(flows.paths, flows.h, self.now.costs)[0])

    def _projected(self, paths: PathSet, h: Floats, costs: Floats) -> tuple[Floats, Floats]:
        region = self.stated.feasible_set(paths)
        mean_time = max(abs(self.now.shortest) / self.base.demand.sum(), self.base.cells.step)
        stiffness = (self.damping.by_pair + _QUEUES_STIFFNESS)[paths.pair] * mean_time
        tolls = self.stated.tolls(PathFlows(paths, h), self.multipliers)
        toll = tolls.along(self.base.problem, paths)
        # An idle route gains flow only once a change of tolls has made it as cheap as the rest.
        excess = np.where(h > 0, 0.0, costs - region.least(costs))
        project = ConstrainedProjection(region, stiffness, by_program=False)
        project.multipliers = self.multipliers
        shares = project(region.shares(h) + (toll - excess) / stiffness)
        return region.demand * shares, project.multipliers


def _start(task: Task, model: DynamicModel) -> Generator[Iterate, None, Iterate]:
    """All or nothing jams a large network. The routes of a static equilibrium at the peak rate,
    with time doubling at capacity, spread the traffic and cost no loading."""
    if task.warm or model.demand.size <= _SMALL:
        return (yield from msa_start(task, _MSA_STEPS))
    checkpoint()
    time = model.cells.free_time / model.cells.seconds
    capacity = model.cells.diagrams.capacity * 3600
    rate = model.demand.sum(axis=1)
    static = StaticModel(model.problem, Power(time, time, capacity, np.full(len(time), 4.0)))
    static.demand = rate * model.demand.sum(axis=0).max() / rate.sum()
    for k, now in enumerate(generate_columns(static, static.start(), partial(improved, static))):
        if now.gap < _STATIC_GAP or k == _STATIC_ROUNDS or task.clock.expired:
            break
    paths = now.flows.paths
    h = (now.flows.h / static.demand[paths.pair])[:, None] * model.demand[paths.pair]
    start = model.price(model.fitted(PathFlows(paths, h).used()))
    yield start
    return start


QUEUE = Method(
    "queue", queue_steps, gap=1e-6, max_iterations=20_000, patience=2000, needs=DynamicModel
)
