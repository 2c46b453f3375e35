"""A problem as the methods see it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from ..certify.certificate import Certificate, infeasible
from ..certify.feasibility import path_violations
from ..problem import Problem
from ..problem.paths import PathFlows, PathSet
from ..problem.table import Table
from ..problem.timing import Departures

Tables = dict[str, Callable[[], pd.DataFrame]]


@dataclass(frozen=True, eq=False)
class Iterate:
    """Flows on a path set that holds a cheapest route for every pair.

    Attributes
    ----------
    flows : PathFlows
    costs : ndarray
        F(h), shaped as `flows.h`.
    gap : float
        A method's own estimate. It decides when to ask for a certificate, nothing more.
    shortest : float
        The gap's denominator.
    objective : float, optional
    link_flow : ndarray, optional
    master_gap : float, optional
        The part of `gap` that a shift of flows can close, if that is not all of it.
    provisional : bool
        Whether this is a start that answers another question than the one asked. It is kept only
        until any other point comes, whatever its gap.
    found_by : str, optional
        The method that found the flows, where that is not the one that is running.
    stranded : float
        The share of vehicles that never arrive. Such flows are no answer, however even their costs.
    remarks : tuple of str
        What the user should be told if the solve ends short of its gap. The latest count.
    lower_bound : float, optional
        In the search for a design, what no design can beat.
    """

    flows: PathFlows
    costs: Floats
    gap: float
    shortest: float
    objective: float | None = None
    link_flow: Floats | None = None
    master_gap: float | None = None
    provisional: bool = False
    found_by: str | None = None
    stranded: float = 0.0
    remarks: tuple[str, ...] = ()
    lower_bound: float | None = None

    def beats(self, other: Iterate) -> bool:
        """Whether this is the better answer of the two."""
        if self.provisional != other.provisional:
            return other.provisional
        if not math.isclose(self.stranded, other.stranded):
            return self.stranded < other.stranded
        return self.gap < other.gap or not math.isfinite(other.gap)

    @property
    def excess(self) -> float:
        """The cost that shifting flows to cheaper paths would save, at these costs."""
        return (self.gap if self.master_gap is None else self.master_gap) * self.shortest


@dataclass(frozen=True, eq=False)
class Report:
    """The certificate of some flows, and the tables that describe them, made when asked for."""

    certificate: Certificate
    tables: Tables = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Model(ABC):
    """The variational inequality <F(h*), h - h*> >= 0 for all h in H.

    H holds the flows h >= 0 whose sum over each pair's paths is `demand`. Flows, costs and
    demand have one column a departure interval in a dynamic model, and no columns otherwise.
    """

    problem: Problem
    demand: Floats
    notes: tuple[str, ...] = ()  # defaults used and input set aside
    # About how many iterations' time a certificate takes, where a time limit must allow for it.
    certificate_effort: float = 0.0
    finest_gap: float = 0.0  # below which no method aims, unless it is told to

    @abstractmethod
    def start(self) -> PathFlows:
        """A point of H."""

    @abstractmethod
    def path_costs(self, flows: PathFlows) -> Floats:
        """F(h)."""

    @abstractmethod
    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        """Cost the flows, add any cheaper routes and, with `prune`, drop the idle ones."""

    @abstractmethod
    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        """Certify the flows, relying on nothing that a method has computed.

        `slack` is how far rounding in a file may have moved each total of `demand`.
        """

    def violations(self, flows: PathFlows) -> list[str]:
        """Everything that keeps the flows out of H."""
        return path_violations(self.problem, flows, self.demand)

    def uncertified(self, flows: PathFlows) -> Report:
        """What can be said of flows at once, when time has run out in the middle of `report`."""
        return Report(
            infeasible(
                [
                    "time ran out before the flows were certified, so nothing is proved about "
                    "them; vi_ta.check (vi-ta check) certifies them later"
                ]
            )
        )

    def settings(self) -> dict[str, Any]:
        """The options in force, defaults included, as JSON values."""
        return {}

    @property
    def source(self) -> Problem:
        """The problem as the user gave it, of which `problem` may be a restatement."""
        return self.problem.source

    def fixed_departures(self) -> Departures | None:
        """The demand of `source` by interval, if it has one and travellers must keep to it."""
        return getattr(self, "departures", None)

    def spread(self, table: Table, flow: Floats) -> Floats:
        """The flows in the rows of a path table, each shaped as a row of h."""
        return flow

    def adopt(self, flows: PathFlows) -> PathFlows:
        """Flows on paths of `source`, as flows on paths of `problem`."""
        return replace(flows, paths=self.problem.adopt(flows.paths))

    def totals_of(self, by_source_pair: Floats) -> Floats:
        """Values by pair of `source`, shaped as `demand`."""
        return by_source_pair

    def stray(self, flows: PathFlows) -> Floats:
        """By pair of `source`, the flow that `adopt` has no place for."""
        return np.zeros(0)

    def all_or_nothing(self, paths: PathSet, costs: Floats) -> Floats:
        """Each pair's demand on its cheapest paths, split equally among ties."""
        least = paths.least_by_pair(costs)[paths.pair]
        cheapest = (costs <= least + 1e-15 * np.abs(least)).astype(float)
        return cheapest * (self.demand / paths.sum_by_pair(cheapest))[paths.pair]

    def fitted(self, flows: PathFlows) -> PathFlows:
        """The point of H with the shares of `flows`; where they have none, the start's."""
        paths = flows.paths
        h = np.maximum(np.nan_to_num(flows.h, posinf=0.0), 0.0)
        served = PathFlows(paths, h).served()
        h *= np.divide(self.demand, served, out=np.zeros_like(served), where=served > 0)[paths.pair]
        bare = (served == 0) & (self.demand > 0)
        if not bare.any() and self.problem.given_paths is None and np.diff(paths.pair_start).all():
            return PathFlows(paths, h, flows.prices)
        start = self.start()
        fallback = PathFlows(start.paths, start.h * bare[start.paths.pair])
        return PathFlows(paths, h, flows.prices).plus(fallback)
