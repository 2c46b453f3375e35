"""The feasible set H on some paths: a simplex for each row of demand, and any side constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints, totals
from ..problem import Problem
from ..problem.paths import PathFlows, PathSet
from .charges import Charges, car_incidence, link_departures
from .model import Model

# A row holds if moving each flow in it by this share of its demand could account for its miss.
# That does not depend on the row's units.
TOLERANCE = 1e-9


def demand_rows(model: Model, paths: PathSet) -> Ints:
    """Shaped as h: the place in `model.demand.ravel()` that each flow serves, or -1 for none."""
    row = np.arange(model.demand.size).reshape(model.demand.shape)[paths.pair]
    schedules = getattr(model, "schedules", None)
    return row if schedules is None else np.where(schedules.open[paths.pair], row, -1)


@dataclass(frozen=True, eq=False)
class SideConstraints:
    """The rows `on_links @ link departures + on_paths @ h <= limit`, both being flattened."""

    problem: Problem
    on_links: sparse.csr_array
    on_paths: sparse.csr_array | None  # for a model that keeps to a set of paths
    limit: Floats
    equal: Bools  # the rows that must hold with equality
    name: list[str]  # of each row's constraint

    def matrix(self, paths: PathSet, shape: tuple[int, ...]) -> sparse.csr_array:
        """The rows as a matrix of the flows on these paths."""
        intervals = shape[-1]
        used = np.unique(self.on_links.indices // intervals)
        by_row = sparse.kron(
            car_incidence(self.problem, paths)[:, used].T,
            np.ones((1, shape[1] if len(shape) == 3 else 1)),
        )
        columns = (used[:, None] * intervals + np.arange(intervals)).ravel()
        matrix = self.on_links[:, columns] @ sparse.kron(by_row, sparse.eye_array(intervals), "csr")
        return sparse.csr_array(matrix if self.on_paths is None else matrix + self.on_paths)

    def slack(self, flows: PathFlows) -> Floats:
        used = self.on_links @ link_departures(self.problem, flows.paths, flows.h).ravel()
        return self.limit - used - (0 if self.on_paths is None else self.on_paths @ flows.h.ravel())

    def charges(self, multipliers: Floats, shape: tuple[int, ...]) -> Charges:
        """The tolls that these multipliers stand for."""
        return Charges(
            (multipliers @ self.on_links).reshape(self.problem.network.size, -1),
            None if self.on_paths is None else (multipliers @ self.on_paths).reshape(shape),
        )


class FeasibleSet:
    """
    Attributes
    ----------
    row : ndarray
        As from `demand_rows`.
    demand : ndarray
        Shaped as h: the demand of each flow's row, or 0 where no flow may be.
    matrix : sparse matrix
        The side constraints on h, flattened. It has no rows if there are none.
    """

    def __init__(self, model: Model, paths: PathSet, side: SideConstraints | None = None) -> None:
        self.paths = paths
        self.side = side
        self.row = demand_rows(model, paths)
        self.demand = np.append(model.demand, 0.0)[self.row]
        self._rows = model.demand.size + 1
        self._flat = self.row.ravel() % self._rows
        self.matrix = sparse.csr_array((0, self.row.size))
        if side is not None:
            self.matrix = side.matrix(paths, self.row.shape)

    def total(self, values: Floats) -> Floats:
        """Shaped as h: the sum of the values over each flow's row."""
        return totals(self._flat, values.ravel(), self._rows)[self.row]

    def least(self, values: Floats) -> Floats:
        """Shaped as h: the least of the values over each flow's row."""
        least = np.full(self._rows, np.inf)
        np.minimum.at(least, self._flat, values.ravel())
        return least[self.row]

    def shares(self, h: Floats) -> Floats:
        return np.divide(h, self.demand, out=np.zeros_like(h), where=self.demand > 0)

    def breaches(self, h: Floats, rounding: Floats | float = 0.0) -> Floats:
        """By side constraint: how far it is broken, or 0 if that is within tolerance.

        `rounding` is how far a file's digits may have moved each row of demand.
        """
        if self.side is None:
            return np.zeros(0)
        error = np.append(np.broadcast_to(rounding, (self._rows - 1,)), 0.0)[self.row]
        move = (TOLERANCE * self.demand + 2 * error) * (h > 0)
        miss = self.matrix @ h.ravel() - self.side.limit
        miss = np.where(self.side.equal, np.abs(miss), miss)
        return np.where(miss <= abs(self.matrix) @ move.ravel(), 0.0, miss)
