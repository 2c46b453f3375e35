"""Dynamic equilibrium by steps that are scaled by the queues' sensitivity.

A vehicle added to a queue delays all who join it later, so plain projection steps must be tiny.
Each step here solves a model of the last loading instead, in which every link is a point queue.
What the model leaves out (merging, spillback) is covered by a proximal term. Its stiffness is kept
by pair and interval: it grows when that pair's step turns back, and relaxes while it does not.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..arrays import Floats
from ..dynamic.model import DynamicModel
from ..dynamic.traffic import Traffic
from ..errors import InputError
from ..loading.model import Iterate
from ..problem.paths import PathFlows
from . import queue_shifts
from .averaging import msa_start
from .method import Method, Task

_MSA_STEPS = 10
_STEPS_A_SEARCH = 2  # where paths grow
_FIRST, _STIFFEST = 1.0, 1e6  # in mean trip times for the pair's whole demand
# From bold to calm: the least stiffness, its growth on a turn, and its relaxation otherwise.
_TEMPERS = (
    (0.003, 1.5, 0.08),
    (0.003, 1.6, 0.02),
    (0.05, 1.5, 0.05),
    (0.2, 1.3, 0.02),
    (0.2, 2.0, 0.05),
)
_PATIENCE = 8  # iterations without a clearly better gap before the next temper; then longer
_SETBACK = 100  # times the best gap, at which the method returns to the best flows


def queue_steps(task: Task) -> Iterator[Iterate]:
    model = task.model
    assert isinstance(model, DynamicModel)
    if not model.routes.actual or model.link_cost is not None or model.traffic_model is not None:
        raise InputError(
            "The method 'queue' needs actual travel time under the CTM or MN model; try 'auto'."
        )
    best = now = yield from msa_start(task, _MSA_STEPS)
    traffic = model.traffic(now.flows)
    stiffness, temper, improved = np.full(model.demand.shape, _FIRST), 0, 0
    marked = best.gap
    last = PathFlows(now.flows.paths, np.zeros_like(now.costs))
    for iteration in count():
        flows, costs = now.flows, now.costs
        softest, growth, relaxation = _TEMPERS[temper % len(_TEMPERS)]
        paths, before = flows.paths, last.within(flows.paths)[0].h
        for step in range(1 if model.paths else _STEPS_A_SEARCH):
            costs = model.costs(paths, traffic) if step else costs
            change = _shifted(model, flows, costs, traffic, stiffness) - flows.h
            along = paths.sum_by_pair(change * before)
            rate = max(
                relaxation, 0.3 * 0.9**iteration
            )  # quick at first, to find each pair's scale
            factor = np.where(along < 0, growth, 1 - rate * np.where(along > 0, 1.0, 0.25))
            stiffness = np.clip(stiffness * factor, softest, _STIFFEST)
            h = flows.h + change
            served = np.maximum(paths.sum_by_pair(h), 1e-300)
            flows, before = PathFlows(paths, h * (model.demand / served)[paths.pair]), change
            traffic = model.traffic(flows)
        last, now = PathFlows(paths, before), model.price(flows, True, traffic)
        yield now
        if now.gap < best.gap:
            best = now
            if now.gap < 0.9 * marked:
                marked, improved = now.gap, iteration
        elif now.gap > max(_SETBACK * best.gap, 0.01) or (now.gap > 1 > best.gap):
            now, stiffness, traffic = best, 2 * stiffness, model.traffic(best.flows)
        elif iteration - improved > _PATIENCE * (1 + temper) ** 2:
            temper, improved = temper + 1, iteration


def _shifted(
    model: DynamicModel, flows: PathFlows, costs: Floats, traffic: Traffic, stiffness: Floats
) -> Floats:
    cells, paths, hours = model.cells, flows.paths, model.departures.hours
    least = paths.least_by_pair(costs)
    excess = costs - least[paths.pair]
    # An idle path that is much dearer than its pair's cheapest stays idle for this step.
    reach = np.minimum(5 * excess[flows.h > 0].max(), 0.1 * least[paths.pair])
    considered = (flows.h > 0) | (excess <= reach)
    choices = np.flatnonzero(
        ((paths.sum_by_pair(considered.astype(np.int64)) > 1) & (model.demand > 0)).T
    )
    mean_time = (model.demand * least).sum() / model.demand.sum() / cells.step
    trips, queues = flows.h * hours, _queues(model, traffic)
    late = cells.per_interval if model.routes.read_at == "start" else 0
    queue_shifts.sweep(
        paths.pair_start, paths.start, paths.links, cells.layout.gate, queues,
        model.routes.leave + late, cells.per_interval, np.where(considered, costs / cells.step, np.inf),
        stiffness * mean_time / np.maximum(model.demand * hours, 1e-300), trips, choices,
        np.empty(len(paths)), np.empty(len(queues.time), np.int64),
    )  # fmt: skip
    return np.maximum(trips, 0.0) / hours


def _queues(model: DynamicModel, traffic: Traffic) -> queue_shifts.Queues:
    time = np.ascontiguousarray(traffic.time.T)
    shape = traffic.inflow.shape[::-1]
    queues = queue_shifts.Queues(
        time, np.empty(shape), np.empty(shape), np.empty_like(time), np.empty_like(time)
    )
    assert traffic.service is not None
    layout = model.cells.layout
    queue_shifts.fill(traffic.inflow, traffic.service, layout.lag, layout.capacity, queues)
    return queues


QUEUE = Method(
    "queue", queue_steps, gap=1e-6, max_iterations=20_000, patience=2000, needs=DynamicModel
)
