"""What a trip pays in a dynamic model, as plain data for any search. All is in steps.

A trip's cost is the sum of its travel time, if that counts; of what each arc costs in the interval
of its departure; and of what each link costs at the moment when it is entered. An interval's cost
is the mean over the vehicles that stand for it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, Ints
from .problem import Problem

SAME_COST = 1e-12  # a route that is cheaper by a smaller share may be a known one, summed otherwise
_OVERTAKING = 1e-9  # steps, by which rounding may let a later vehicle leave a link first


class Sampling(NamedTuple):
    """When a class's vehicles depart, and when they read each link."""

    leave: Floats  # by interval and vehicle that stands for it
    actual: bool  # whether a link is read when it is reached, not at departure


class EntryCosts(NamedTuple):
    """Costs by the moment of entry. They are linear between steps, and stay at the last value."""

    row: Ints  # by link or origin queue: its row of the table, or -1 if it has no such cost
    table: Floats  # by row and step; at least two steps

    def by_link(self, steps: int) -> Floats:
        """By link or origin queue, and for so many steps."""
        dense = np.zeros((len(self.row), steps))
        held = np.minimum(np.arange(steps), self.table.shape[1] - 1)
        dense[self.row >= 0] = self.table[self.row[self.row >= 0]][:, held]
        return dense

    def least_from(self, step: int) -> Floats:
        """By link or origin queue, the least cost from this step on."""
        least = self.table[:, min(step, self.table.shape[1] - 1) :].min(axis=1, initial=np.inf)
        return np.append(least, 0.0)[self.row]


@dataclass(frozen=True, eq=False)
class Fare:
    """How the trips of one class are timed and charged."""

    user_class: int
    pairs: slice
    reading: Sampling
    counts_time: bool = True
    on_arcs: Floats | None = None  # by arc of the network's graph and departure interval
    on_entry: EntryCosts | None = None

    @property
    def rises_with_time(self) -> bool:
        """Whether an earlier arrival at a junction is never the worse for the rest of the trip."""
        return self.counts_time and self.on_entry is None

    @property
    def is_time_and_tolls(self) -> bool:
        """Whether a search forward from each origin finds the least cost."""
        paid = self.on_arcs is None or self.on_arcs.min() >= 0
        return self.rises_with_time and self.reading.leave.shape[1] == 1 and paid

    @property
    def is_time(self) -> bool:
        """Whether the cost is one vehicle's travel time."""
        return self.on_arcs is None and self.is_time_and_tolls

    def filled(self, problem: Problem, links: int) -> tuple[Floats, EntryCosts]:
        """`on_arcs` and `on_entry`, with zeros for None. `links` counts the origin queues too."""
        shape = len(problem.network.graph.tail), len(self.reading.leave)
        return (
            np.zeros(shape) if self.on_arcs is None else self.on_arcs,
            self.on_entry or EntryCosts(np.full(links, -1), np.zeros((0, 2))),
        )


class ArrivalCost(NamedTuple):
    """A cost of the moment of arrival, linear between these moments and constant beyond them."""

    moment: Floats
    cost: Floats

    def least_by_slot(self, parts: int, last: int) -> Floats:
        """With each step cut into `parts`: the least within each. The `last` goes on for ever."""
        moment = self.moment * parts
        ends = np.interp(np.append(np.arange(last + 1), np.inf), moment, self.cost)
        least = np.minimum(ends[:-1], ends[1:])
        within = moment >= 0
        np.minimum.at(least, moment[within].clip(max=last).astype(int), self.cost[within])
        return least


class Sought(NamedTuple):
    """Whose routes are sought. Each row is an OD pair, or those of it who are due at one time."""

    pair: Ints
    limit: Floats  # by row and interval: the cost to beat, or minus infinity to seek nothing
    due: Floats  # by row
    lateness: ArrivalCost | None = None  # for those who are due at step 0

    @property
    def reward_delay(self) -> bool:
        """Whether a step of travel can save more than a step's cost of being early."""
        late = self.lateness
        return late is not None and bool((np.diff(late.moment + late.cost) < 0).any())

    @classmethod
    def below(cls, known: Floats, sought: Bools | bool = True) -> Sought:
        """A row for each pair, which is to beat these costs by more than rounding."""
        limit = np.where(sought, known - SAME_COST * np.abs(known), -np.inf)
        return cls(np.arange(len(known)), limit, np.zeros(len(known)))

    def by_goal(self, problem: Problem, fare: Fare) -> Iterator[tuple[Ints, int, ArrivalCost]]:
        """The class's rows that end alike: with the vertex at which they do, and what that costs."""
        own = (self.pair >= fare.pairs.start) & (self.pair < fare.pairs.stop)
        rows = np.flatnonzero(own & (self.limit > -np.inf).any(axis=1))
        sink = problem.network.graph.sink[problem.pairs.destination[self.pair[rows]]]
        goals, goal = np.unique(np.column_stack([sink, self.due[rows]]), False, True, axis=0)
        moment, cost = self.lateness or ArrivalCost(np.array([0.0, 1.0]), np.zeros(2))
        for n, (vertex, due) in enumerate(goals):
            yield rows[goal.ravel() == n], int(vertex), ArrivalCost(moment + due, cost)


def keeps_order(time: Floats) -> bool:
    """Whether link times, by step and link, are first-in first-out."""
    return bool((np.diff(time, axis=0) >= -1 - _OVERTAKING).all())
