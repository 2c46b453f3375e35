"""The method of design problems: a good design from above, and a proof from below."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._util import options as opts
from ..._util.clock import OutOfTime
from ...errors import InputError
from ...models.model import Iterate
from ...programs.design.reduction import DesignModel
from ..method import Method, Task
from .descent import descend, units
from .search import Search

_EXACT = 1e-7  # the default bracket where the search is finite: rounding error, with room to spare
_NEAR = 1e-4  # and where boxes are split, whose number grows without end as the bracket narrows
_STARTS = 8
_FEW_STARTS = 2  # the network as it is, and the system optimum's design
_LARGE = 10_000  # origins times links, beyond which a descent takes many seconds
# Linear programs, some seconds' worth: the branching of a solve that has no time limit.
_PROGRAMS = 3000


def bracketing(
    task: Task, *, design_gap: float | None = None, starts: int | None = None
) -> Iterator[Iterate]:
    """
    design_gap : float, optional
        The width of the bracket, as a share of the objective, at which a design is proved optimal.
        By default it is 1e-7 for links and for least tolls, and otherwise 1e-4.
    starts : int, optional
        The number of descents on a continuous design. The first start from the system optimum's
        design and from the network as it is, and the others at random. By default there are 8, or
        2 on a large network, or 1 for demand.
    """
    opts.number("design_gap", design_gap)
    opts.number("starts", starts, whole=True)
    assert isinstance(task.model, DesignModel)
    upper = task.model.upper
    finite = upper.drivers.optimal or "built" in upper.design
    search = Search(task, design_gap or (_EXACT if finite else _NEAR))
    with suppress(OutOfTime):
        for _ in _steps(search, starts):
            yield search.standing()
    if search.best is None:
        raise OutOfTime
    if search.bound == search.value == np.inf:
        raise InputError("No design meets the constraints and leaves every trip a route.")
    if not search.is_closed and task.clock.expired:
        note = "The search for a design was cut short, so a better one may be easy to find."
        search.claim = replace(search.claim, notes=(note,))
    yield search.standing(final=True)


def _steps(search: Search, starts: int | None) -> Iterator[object]:
    # These load HiGHS and cvxpy, which a plain equilibrium does without.
    from .boxes import Boxes, can_branch
    from .projects import Projects
    from .relaxation import Obedient
    from .toll_set import best_valid_tolls

    upper = search.upper
    as_it_is = upper.low if "built" in upper.design else upper.choice_like(search.levers.unchanged)
    first = search.attempt(np.clip(as_it_is, upper.low, upper.high))
    if first.breach < np.inf and (first.choice == as_it_is).all():
        search.claim = replace(search.claim, before=first.point)
    if upper.drivers.optimal:
        yield from best_valid_tolls(search)
        return
    yield None
    if "built" in upper.design:
        yield from Projects(search).run()
        return
    if (upper.low == upper.high).all():  # there is only this design
        search.bound = search.value
        return
    unit = units(search)
    choices = [first.choice]
    problem = search.model.problem
    if "demand" not in upper.design:
        obedient = Obedient(search)
        yield from obedient.run(first.choice, unit)
        choices.insert(0, obedient.choice)
        large = len(problem.pairs.group_start) * problem.network.size > _LARGE
        starts = starts or (_FEW_STARTS if large else _STARTS)
    random = np.random.default_rng(0)
    for number in range(starts or 1):
        if search.is_closed and number:
            return
        # A random start is as far from the system optimum's design as that is from none, or so.
        spread = np.maximum(np.abs(choices[0] - first.choice), unit / 2)
        nearby = choices[0] + spread * random.standard_normal(upper.size)
        yield from descend(
            search, choices[number] if number < len(choices) else nearby, search.attempt
        )
    if not search.is_closed and can_branch(search):
        yield from Boxes(search, unit).run(_PROGRAMS if search.task.clock.end == np.inf else np.inf)


BRACKETING = Method("bracketing", bracketing, gap=1e-10, max_iterations=10**9, needs=DesignModel)
