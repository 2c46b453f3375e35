"""A static problem under a design: tolls, added capacity, links left unbuilt, or other demand."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ...costs.base import LinkCost
from ...costs.redesigned import Widened
from ...errors import InputError
from ...problem import Problem
from ...problem.link_costs import families
from ...problem.table import Table


class Design(NamedTuple):
    """The first three are by link, turn links included, and the last is by OD pair."""

    toll: Floats
    added_capacity: Floats
    built: Floats  # 1 or 0
    demand: Floats


def widenable_capacity(problem: Problem) -> Floats:
    """Each link's capacity; infinite where its time does not depend on that."""
    source = problem.source
    if not isinstance(source.cost, str):
        raise InputError("How a cost of your own depends on capacity is not known.")
    capacity = np.full(problem.network.size, np.inf)
    if "capacity" in source.links:
        given = source.link_values("capacity", "capacity", np.inf)
        linear = families(Table.of(source.links, "links"), source.cost)["linear"]
        rises = source.link_cost.derivative(np.where(np.isfinite(given), given, 0.0) + 1) > 0
        capacity[: len(given)] = np.where(rises & ~linear, given, np.inf)
    return capacity


class Levers:
    """How the parts of a design act on a problem that has been restated with its turn links.

    Attributes
    ----------
    unchanged : Design
        The network as it is, with every link open.
    toll_factor : ndarray
        By class, the time that a unit of toll is worth: 1 if the problem puts no value on money.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        size = problem.network.size
        self.unchanged = Design(np.zeros(size), np.zeros(size), np.ones(size), problem.pairs.volume)
        factor = problem.user_classes.toll_factor
        self.toll_factor = factor if factor.any() else np.ones(len(factor))

    @cached_property
    def capacity(self) -> Floats:
        return widenable_capacity(self.problem)

    @cached_property
    def preload(self) -> Floats:
        given = "preload" if "preload" in self.problem.source.links else 0.0
        return self.problem.link_values(given, "preload", 0.0)

    def cost(self, added: Floats, widest: Floats | None = None) -> LinkCost:
        """The link times with capacity added. With `widest`, any preload is spread over that much."""
        if not (added.any() or widest is not None):
            return self.problem.link_cost
        spread = 1 + (added if widest is None else widest) / self.capacity
        relief = self.preload * (1 - 1 / spread)
        return Widened(self.problem.link_cost, 1 + added / self.capacity, relief)

    def fixed(self, toll: Floats) -> Floats:
        """By class and link, the cost that flow does not change."""
        return self.problem.user_classes.fixed_cost + np.outer(self.toll_factor, toll)

    def applied(self, design: Design) -> Problem:
        """The problem with the design in place. Every link keeps its number, built or not."""
        problem = self.problem
        classes = problem.user_classes
        allowed = classes.allowed & (design.built > 0)
        paths = problem.given_paths
        changed = copy(problem)
        vars(changed).update(
            link_cost=self.cost(design.added_capacity),
            user_classes=replace(classes, fixed_cost=self.fixed(design.toll), allowed=allowed),
            pairs=replace(problem.pairs, volume=design.demand),
            given_paths=paths
            and paths.select(paths.incidence(len(design.built)) @ (1 - design.built) == 0),
        )
        return changed

    def described(self, design: Design) -> Problem:
        """The user's problem with the design's tolls and closures, which a result's skims read."""
        source = self.problem.source
        own = slice(source.network.size)
        classes = source.user_classes
        links = source.links
        if design.toll.any():
            table = Table(links, "links table")
            for name in ["toll", *(f"toll_{k}" for k in classes.ids if f"toll_{k}" in links)]:
                blank = 0.0 if name == "toll" else np.nan
                links[name] = table.numbers(name, blank, signed=True) + design.toll[own]
        changed = copy(source)
        vars(changed).update(
            _arguments=vars(source)["_arguments"] | {"links": links},
            user_classes=replace(classes, allowed=classes.allowed & (design.built[own] > 0)),
        )
        return changed
