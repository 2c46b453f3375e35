"""The static model with link times that have no potential."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._util.arrays import Floats
from ...certify import wardrop as certify
from ...costs.interacting import InNetwork, Interacting, Junctions, Separable
from ...costs.preloaded import without_preload
from ...errors import InputError
from ...problem import Problem
from .separable import StaticModel

LinkTimes = Callable[[Floats], ArrayLike]


class InteractingModel(StaticModel):
    """Each link's time is a function of the flows on all links.

    Parameters
    ----------
    link_cost : callable, optional
        From all link flows, any preload included, to all link times; by default the problem's own.
    junction_hours : float, optional
        Use `vi_ta.costs.Junctions`, for a demand that covers this many hours.
    junction_capacity : float, optional
        The capacity of every link that yields, in place of its own.

    Examples
    --------
    >>> import numpy as np, vi_ta
    >>> from vi_ta.extend import InteractingModel
    >>> model = InteractingModel(vi_ta.examples.pigou(), link_cost=lambda f: f + f[::-1] / 2)
    >>> model.link_times(np.array([1.0, 0.0])).tolist()
    [1.0, 0.5]
    """

    def __init__(
        self,
        problem: Problem,
        *,
        link_cost: LinkTimes | None = None,
        junction_hours: float | None = None,
        junction_capacity: float | None = None,
    ) -> None:
        super().__init__(problem)
        self.times = InNetwork(
            interacting_times(problem.source, link_cost, junction_hours, junction_capacity),
            np.zeros(problem.source.network.size),
        )
        self.notes = self.times.notes

    @staticmethod
    def of(problem: Problem, times: Interacting) -> InteractingModel:
        """The model of these times, which are of the flows without any preload."""
        model = InteractingModel.__new__(InteractingModel)
        StaticModel.__init__(model, problem)
        model.times = InNetwork(times, np.zeros(problem.source.network.size))
        model.notes = times.notes
        return model

    def diagonals(self, x: Floats) -> Callable[[int, Floats], Floats] | Floats:
        """The cost table of each link in its own flow, the others being held. Where classes differ,
        it is a function that gives a class's table at flows near `x`."""
        return self.times.diagonal(self.pce @ x)

    def link_times(self, flow: Floats) -> Floats:
        return self.times(flow)

    def objective(self, x: Floats) -> None:
        return None

    def judge_at(self, seen: certify.Observed, toll: Floats | float) -> certify.Judgement:
        time = self.times(self.pce @ seen.x)
        return certify.wardrop(self.problem, seen.x, time + self.fixed + toll, time=time)


def interacting_times(
    problem: Problem,
    link_cost: LinkTimes | None,
    junction_hours: float | None,
    junction_capacity: float | None,
) -> Interacting:
    """The link times that these options ask for, as a function of the flows without the preload."""
    notes: tuple[str, ...] = ()
    if junction_hours is not None and link_cost is None:
        link_cost = Junctions(problem, hours=junction_hours, capacity=junction_capacity)
    elif junction_hours is not None or junction_capacity is not None:
        raise InputError("Give either link_cost, or junction_hours and perhaps junction_capacity.")
    if link_cost is None:
        link_cost = Separable(without_preload(problem.link_cost))
        notes = (
            "No link_cost or junction_hours (--junction-hours) is given, so links do not "
            "interact: the problem's own costs are used.",
        )
    if not callable(link_cost):
        raise InputError("link_cost must be a function from link flows to link times.")
    times = link_cost if isinstance(link_cost, Interacting) else Interacting(link_cost)
    column = "preload" if "preload" in problem.links else 0.0
    found = InNetwork(times, problem.link_values(column, "preload", 0.0))
    found.notes = notes
    return found
