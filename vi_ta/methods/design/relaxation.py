"""Linear programs that no design can beat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import highspy
import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ...costs.base import finite_slope
from ...programs.design.upper_level import TOTAL_COST, UpperLevel
from .descent import descend
from .search import Search, Trial, cheapest_routes

_ROUNDS = 30  # of cutting planes, after a descent that has put most of them in place
_CLOSE = 1e-7  # of the objective: the relaxed problem is solved when its bounds are this close
_TOLERANCE = 1e-9  # HiGHS's, on rows whose largest number is 1


class LinearBound:
    """The least of linear functions over `rows @ x <= limits` and bounds on x.

    The first rows, `equal` in number, are equations. Rows that hold an infinite number are left out.
    `unit` is the size of each element of x.
    """

    def __init__(
        self, rows: Floats, limits: Floats, low: Floats, high: Floats, unit: Floats, equal: int = 0
    ) -> None:
        rows = rows * unit
        size = np.abs(rows).max(axis=1)
        kept = np.isfinite(size) & np.isfinite(limits) & (size > 0)
        matrix = sparse.csr_array(rows[kept] / size[kept, None])
        self._unit = unit
        self._highs = highs = highspy.Highs()
        for name, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_strategy": 0,  # the primal method after a change of objective, else the dual
            "small_matrix_value": 1e-12,
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
        }.items():
            highs.setOptionValue(name, value)
        highs.addVars(len(low), low / unit, high / unit)
        most = limits[kept] / size[kept]
        least = np.where(np.flatnonzero(kept) < equal, most, -np.inf)
        highs.addRows(
            len(most), least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def least(self, column: int, sign: float = 1.0) -> float:
        """Of `sign` times an element: infinite if there is no x, and -inf if HiGHS cannot say."""
        highs = self._highs
        column %= len(self._unit)
        highs.changeColCost(column, sign)
        highs.run()
        status = highs.getModelStatus()
        value = highs.getObjectiveValue() * self._unit[column]
        self._solution = highs.getSolution()
        highs.changeColCost(column, 0.0)
        if status == highspy.HighsModelStatus.kOptimal:
            return float(value - 10 * _TOLERANCE * (abs(value) + self._unit[column]))
        return np.inf if status == highspy.HighsModelStatus.kInfeasible else -np.inf

    @property
    def x(self) -> Floats:
        """Where the latest least value was found."""
        return np.array(self._solution.col_value) * self._unit


def planner_rows(upper: UpperLevel, points: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Rows and limits in a point and then the objective's value. They are tangents at `points`."""
    rows, limits = [], []
    for form in filter(None, (upper.objective, upper.rows)):
        for point in points if form.curved else points[:1]:
            slopes = form.slopes(point).toarray()
            limit = slopes @ point - form.value(point)
            value = np.full((len(slopes), 1), -1.0 * (form is upper.objective))
            rows.append(np.hstack([slopes, value]))
            limits.append(limit)
            if form is upper.rows:
                rows.append(-rows[-1][upper.is_equality])
                limits.append(-limit[upper.is_equality])
    return np.vstack(rows), np.concatenate(limits)


def point_bounds(search: Search, unit: Floats) -> tuple[Floats, Floats, Floats]:
    """The least, the most and the size of each element of a point, and then of the objective."""
    upper, best = search.upper, search.best
    assert best is not None
    links = upper.drivers.routes.links
    total = best.point[TOTAL_COST] or 1.0
    low = np.concatenate([upper.low, np.zeros(links + 3), [-np.inf]])
    high = np.concatenate([upper.high, np.full(links, search.cars), np.full(4, np.inf)])
    sizes = [total, total / search.levers.toll_factor.mean(), 1.0, abs(best.value) or 1.0]
    return (
        low,
        high,
        np.concatenate([np.where(unit > 0, unit, 1), np.full(links, best.flow.max()), sizes]),
    )


class Obedient:
    """The design problem if drivers did as they were told. It is convex, and its value is a bound.

    At any marginal costs u, no flows cost less than all trips on their cheapest routes at u, less
    f (u - t) on each link. That term grows in proportion to the link's capacity, so each system
    optimum gives a plane below the total cost of every design.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        upper = search.upper
        self.widest = upper.span("added_capacity")[1] if "added_capacity" in upper.design else None
        self.trials: list[Trial] = []
        self.planes: list[tuple[Floats, float]] = []  # the slopes in a choice, and the value at 0

    def attempt(self, choice: Floats) -> Trial:
        search = self.search
        upper = search.upper
        design = upper.design_of(choice)
        # With a preload the problem is not convex, but it is once that is spread as thin as can be.
        time = search.levers.cost(design.added_capacity, self.widest)
        model = search.model.with_cost(time.marginal())
        now = search.assign(model, 100 * search.gap)
        trial = search.judged(choice, design, model, now, time)
        price, routes = cheapest_routes(model, now)
        gain = trial.flow * (price - time.value(trial.flow))
        slopes = np.zeros(upper.size)
        if self.widest is not None:
            capacity = search.levers.capacity + design.added_capacity
            slopes = -(gain / capacity) @ upper.matrix("added_capacity")
        self.planes.append((slopes, routes - gain.sum() - slopes @ choice))
        self.trials = [*self.trials, trial][-2 * _ROUNDS :]
        return trial

    def _chain(self, search: Search, trial: Trial, slopes: Floats) -> Floats:
        return slopes[:, : len(trial.choice)] + np.outer(slopes[:, TOTAL_COST], self.planes[-1][0])

    def run(self, choice: Floats, unit: Floats) -> Iterator[None]:
        """Raises the search's bound, and sets `choice` to a start that is like the optimum."""
        search = self.search
        upper = search.upper
        last = self.attempt(choice)
        self._raise_bound(unit)
        yield
        if self.widest is not None:
            for last in descend(search, choice, self.attempt, self._chain, False):  # noqa: B007
                self._raise_bound(unit)
                yield
            for _ in range(_ROUNDS):
                lowest = self._raise_bound(unit)
                if lowest is None or last.value - search.bound <= _CLOSE * abs(last.value):
                    break
                self.attempt(np.clip(lowest[: upper.size], upper.low, upper.high))
        time = search.levers.cost(last.design.added_capacity)
        toll = last.flow * finite_slope(time, last.flow) / search.levers.toll_factor.mean()
        self.choice = upper.choice_like(last.design._replace(toll=toll))

    def _raise_bound(self, unit: Floats) -> Floats | None:
        """Returns the point at which the planes are lowest."""
        search = self.search
        rows, limits = planner_rows(search.upper, [trial.point for trial in self.trials])
        slopes, offsets = map(np.array, zip(*self.planes[-10 * _ROUNDS :], strict=True))
        planes = np.zeros((len(slopes), rows.shape[1]))
        planes[:, : search.upper.size] = slopes
        planes[:, TOTAL_COST - 1] = -1
        rows, limits = np.vstack([rows, planes]), np.append(limits, -offsets)
        program = LinearBound(rows, limits, *point_bounds(search, unit))
        least = program.least(-1)
        if least < np.inf or search.value == np.inf:  # a design that is known disproves HiGHS
            search.bound = max(search.bound, least)
        return program.x if np.isfinite(least) else None
