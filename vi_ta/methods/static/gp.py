"""Gradient projection: on flows by origin where it can be, and on paths elsewhere.

A round on paths finds each pair's cheapest route, and shifts flow to it from the pair's other paths
by Newton's step for that one difference of costs. The method is that of R. Jayakrishnan and others,
"A faster path-based algorithm for traffic assignment" (1994).

Invariant: every iterate is feasible.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ..._util.arrays import Floats, for_kernels
from ..._util.clock import Clock
from ...costs.base import finite_slope
from ...costs.tabled import tangent_table
from ...errors import SolverError
from ...models.model import Iterate
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows
from ..method import Method, Task, until_stalled
from .choices import Choices
from .master import damped, generate_columns
from .newton_step import newton_step
from .origin_based import origin_rounds
from .shifts import Options, sweep

_SWEEPS = 200  # over the choices, at most, between two searches for routes
_PROGRESS = 0.03  # the share of the excess cost that is left to the next round
# Costs of very unlike slopes make sweeps crawl. Newton's step then helps, if its program is small.
_SLOW_ROUNDS = 5  # in which the gap has not fallen to a quarter
_NEWTON_GAP = 1e-4  # above this, costs are too far from their tangents for Newton's step
_ROUNDING_GAP = 1e-13  # below this, it is rounding that slows a round
_NEWTON_SIZE = 500_000  # links of all options
_LISTED_PAIRS = 200_000  # OD pairs, at most, whose paths are listed for the sake of Newton's step


def gradient_projection(task: Task) -> Iterator[Iterate]:
    """On flows by origin, unless the model or the warm start needs paths."""
    model = task.model
    assert isinstance(model, StaticModel)
    gaps: deque[float] = deque(maxlen=_SLOW_ROUNDS)
    if not model.allows_bushes or (task.warm and not task.start.is_deferred):
        yield from path_rounds(task)
        return
    for now in origin_rounds(model, task.gap, task.start.bushes if task.warm else None):
        gaps.append(now.gap)
        if _crawls(gaps) and len(model.demand) <= _LISTED_PAIRS:
            break
        yield now
    yield from path_rounds(replace(task, start=now.flows), gaps)


def equilibrate(model: StaticModel, gap: float, start: PathFlows | None = None) -> Iterate:
    """The best flows on the way to `gap`, without a certificate: for the inner loop of a search.

    `start` is the `flows` of an earlier answer on the same network and demand, under any costs. It
    is left as it is. The answer's `gap` is above the one asked for if the rounds stalled.
    """
    task = Task(model, model.start() if start is None else start, start is not None, gap, Clock())
    assert GP.patience is not None
    best = None
    for now in islice(until_stalled(gradient_projection(task), GP.patience), GP.max_iterations):
        if best is None or now.beats(best):
            best = now
        if now.gap <= gap:
            break
    assert best is not None
    return best


def path_rounds(task: Task, earlier_gaps: Iterable[float] = ()) -> Iterator[Iterate]:
    """Gradient projection on paths, with a Newton step whenever it crawls."""
    model = task.model
    assert isinstance(model, StaticModel)
    gaps = deque(earlier_gaps, maxlen=_SLOW_ROUNDS)

    def improve(choices: Choices, now: Iterate) -> Floats:
        assert now.link_flow is not None
        gaps.append(now.gap)
        if _crawls(gaps) and len(choices.options.links) <= _NEWTON_SIZE:
            with suppress(SolverError):
                flow = newton_step(model.cost, choices, now.link_flow, "CLARABEL", task.clock)
                gaps.popleft()  # the next round is of sweeps
                return flow
            gaps.clear()
        return improved(model, choices, now)

    return generate_columns(model, task.start, improve)


def _crawls(gaps: deque[float]) -> bool:
    slow = len(gaps) == _SLOW_ROUNDS and gaps[0] / 4 < min(gaps)
    return slow and _ROUNDING_GAP < gaps[-1] < _NEWTON_GAP


def improved(model: StaticModel, choices: Choices, now: Iterate) -> Floats:
    """Option flows much nearer to the master problem's solution than `now` is to equilibrium."""
    cost = model.cost
    flow = now.link_flow
    assert flow is not None
    if (table := cost.table()) is not None:
        return shifted(table, choices, now)
    # A cost that compiled code cannot evaluate is replaced by its tangent: a Newton step.
    table = tangent_table(cost.value(flow), finite_slope(cost, flow), flow)
    return damped(cost, choices, flow, shifted(table, choices, now) - choices.flow)


def shifted(
    table: Floats,
    choices: Choices,
    now: Iterate,
    flow: Floats | None = None,
    among: slice = slice(None),
) -> Floats:
    """The option flows after sweeps under this cost table.

    They start from `flow`, if not from the choices' own. `among` keeps to a range of choices, and
    includes the one after its last.
    """
    assert now.link_flow is not None
    paths = choices.options
    options = Options(
        paths.pair_start[among], paths.start, paths.links.view(np.uint32), choices.fixed
    )
    flow = (choices.flow if flow is None else flow).copy()
    table = for_kernels(table)
    sweep(options, flow, table, now.link_flow.copy(), _SWEEPS, _PROGRESS * now.excess)
    return flow


GP = Method("gp", gradient_projection, gap=1e-10, max_iterations=5000, patience=100)
