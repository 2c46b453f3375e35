"""The methods for the choice of route and departure time.

`perceived-times` works in rounds. Learning (`perceived`) brings the flows near an equilibrium from
anywhere, and Newton steps (`least_squares`) close in on it. If they end in a local minimum, the
next round's learning leads away from it.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from ...models.dynamic.departure import DepartureModel
from ...models.model import Iterate
from ..method import Method, Task
from .least_squares import MAX_UNKNOWNS, refinements
from .perceived import LOADINGS_A_SEARCH, Learner

_COOLING_LOADINGS = 10  # for each interval: a change of belief crosses one in about five loadings
_SETTLING_LOADINGS = 3  # for each choice in use, which is as much as three measurements of slopes
_CLOSE = 5e-3  # a gap at which the first learning hands over, since Newton steps seldom fail there
_PROGRESS = 0.95  # a gap must fall to this share of the best so far to count as progress
_IDLE_RUNS = 4  # of Newton steps without progress, after which a round ends
_IDLE_ROUNDS = 3  # without progress, after which the method has stalled


def by_perceived_times(task: Task) -> Iterator[Iterate]:
    """Learn perceived times, and refine the best flows by Newton steps."""
    model = task.model
    assert isinstance(model, DepartureModel)
    now = model.price(task.start)
    yield now
    if task.warm:
        now = yield from _refined(model, now)
    least = math.inf
    idle = 0
    for number in count():
        now = yield from _learnt(model, now, from_afar=number == 0 or bool(now.stranded))
        now = yield from _refined(model, now)
        idle = 0 if now.gap < _PROGRESS * least else idle + 1
        least = min(least, now.gap)
        if idle == _IDLE_ROUNDS:
            return


def _learnt(
    model: DepartureModel, start: Iterate, from_afar: bool
) -> Generator[Iterate, None, Iterate]:
    """Returns the best flows. Unless `from_afar`, steps are short, and the start does not count."""
    learner = Learner(model, start)
    best = start
    searches = math.ceil(_COOLING_LOADINGS * model.departures.count / LOADINGS_A_SEARCH)
    for cooling in np.linspace(0, 1, 2 * searches) if from_afar else np.ones(searches):
        yield (now := learner.advance(cooling))
        if from_afar and now.gap < _CLOSE and not now.stranded:
            return now
        best = now if now.beats(best) or not from_afar else best
    in_use = min(int(np.count_nonzero(best.flows.h)), MAX_UNKNOWNS)
    for _ in range(math.ceil(_SETTLING_LOADINGS * in_use / LOADINGS_A_SEARCH)):
        now = learner.advance(1.0)
        best = now if now.beats(best) else best
        yield now
    return best


def _refined(model: DepartureModel, best: Iterate) -> Generator[Iterate, None, Iterate]:
    """Returns the best flows."""
    mark = best.gap
    idle = 0
    for run in refinements(model, best):
        for now in run:
            best = now if now.beats(best) else best
            yield now
        idle += 1
        if best.gap < _PROGRESS * mark:
            mark = best.gap
            idle = 0
        if idle == _IDLE_RUNS:
            break
    return best


PERCEIVED_TIMES = Method("perceived-times", by_perceived_times, needs=DepartureModel)
