"""All of F as one function of the user's."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util.arrays import Floats
from ..certify.certificate import infeasible, ratio
from ..certify.feasibility import path_violations
from ..certify.paths import wardrop_on_paths
from ..errors import InputError
from ..problem import Problem
from ..problem.path_table import read_path_rows
from ..problem.paths import PathFlows, PathSet
from ..problem.table import Table
from ..problem.timing import Departures
from .charges import Charges
from .model import Iterate, Model, Report
from .path_tables import path_tables


class BlackBox(Model):
    """`function` maps the flows on `paths` to their costs, and nothing more is known of it.

    In a dynamic problem both have one column a departure interval, and flows are in veh/h.
    """

    def __init__(
        self,
        problem: Problem,
        paths: PathSet,
        departures: Departures | None,
        function: Callable[[Floats], Floats],
        complete: bool = False,
    ) -> None:
        self.problem = problem
        self.paths = paths
        self.function = function
        self.departures = departures
        self.demand = departures.rate if departures else problem.pairs.volume
        self.notes = departures.notes if departures else ()
        self.charges = Charges()
        self._complete = complete  # whether the paths are all the routes of the network

    def charged(self, charges: Charges) -> Self:
        """The same model, with these tolls on top of its costs."""
        other = copy(self)
        other.charges = self.charges.plus(charges)
        return other

    def settings(self) -> dict[str, Any]:
        return {"interval": self.departures.interval} if self.departures else {}

    def spread(self, table: Table, flow: Floats) -> Floats:
        return self.departures.spread(table, flow) if self.departures else flow

    def start(self) -> PathFlows:
        even = self.all_or_nothing(self.paths, np.zeros_like(self.demand)[self.paths.pair])
        return PathFlows(self.paths, even)

    def path_costs(self, flows: PathFlows) -> Floats:
        return self.function(flows.on(self.paths).h) + self.charges.along(self.problem, self.paths)

    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        flows = flows.on(self.paths)
        costs = self.path_costs(flows)
        least = self.paths.least_by_pair(costs)
        shortest = float((self.demand * least).sum())
        excess = (flows.h * (costs - least[self.paths.pair])).sum()
        return Iterate(flows, costs, ratio(excess, abs(shortest)), shortest)

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        if violations := path_violations(self.problem, flows, self.demand, slack):
            return Report(infeasible(violations))
        flows, outside = flows.within(self.paths)
        if outside:
            return Report(infeasible(["some trips use paths outside the path set"]))
        network = self.problem.network
        costs = self.path_costs(flows)
        least = self.paths.least_by_pair(costs)
        hours = self.departures.hours if self.departures else 1.0

        def links() -> pd.DataFrame:
            trips = hours * flows.h.reshape(len(costs), -1).sum(axis=1)
            flow = self.paths.incidence(network.size).T @ trips
            return pd.DataFrame(network.labels() | {"flow": flow, "cost": np.nan})

        return Report(
            wardrop_on_paths(flows, costs, least, least if self._complete else None, hours),
            {"links": links} | path_tables(self.problem, flows, costs, least, self.departures),
        )


def black_box(
    problem: Problem, *, path_costs: Callable[[Floats], ArrayLike], interval: float | None = None
) -> BlackBox:
    """`path_costs` maps flows to costs, both with one row for each row of the problem's paths."""
    problem = problem.source
    if not callable(path_costs):
        raise InputError("path_costs must be a function from path flows to path costs.")
    if problem.given_paths is None or not problem.confined.all():
        raise InputError("A black-box F needs the problem's `paths` to hold every class's routes.")
    table = Table.of(problem.paths, "paths")
    if problem.user_classes.named:
        table.require("class_id")
    listed = read_path_rows(table, problem.network, problem.user_classes)
    pair = problem.pairs.find(listed.user_class, listed.origin, listed.destination)
    rows = np.flatnonzero(pair >= 0)
    _, path = listed.path_set(rows, pair, len(problem.pairs))
    row = rows[np.unique(path, return_index=True)[1]]  # of each path

    def by_path(h: Floats) -> Floats:
        by_row = np.zeros((len(table), *h.shape[1:]))
        by_row[row] = h
        costs = np.asarray(path_costs(by_row), dtype=float)
        if costs.shape != by_row.shape:
            raise InputError(f"path_costs must return shape {by_row.shape}, not {costs.shape}.")
        if not (np.isfinite(costs[row]) & (costs[row] >= 0)).all():
            raise InputError("path_costs returned a cost that is negative or not finite.")
        return costs[row]

    departures = Departures(problem, interval) if problem.dynamic else None
    box = BlackBox(problem, problem.given_paths, departures, by_path)
    if problem.user_classes.fixed_cost.any():
        box.notes += (
            "path_costs gives the whole cost, so tolls and distance costs are not added.",
        )
    return box
