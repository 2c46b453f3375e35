"""What a statement adds to a dynamic model's own path costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._util.arrays import Floats
from ..problem import Problem
from ..problem.paths import PathSet


class Charges(NamedTuple):
    """Tolls in seconds, such as added costs and the multipliers of side constraints."""

    on_links: Floats | None = (
        None  # for a car equivalent, by link and the trip's departure interval
    )
    on_paths: Floats | None = None  # shaped as h, for a model that keeps to a set of paths

    def along(self, problem: Problem, paths: PathSet, ndim: int = 2) -> Floats | float:
        """What each path is charged, for flows with so many axes."""
        total = 0.0 if self.on_paths is None else self.on_paths
        if self.on_links is None:
            return total
        by_path = car_incidence(problem, paths) @ self.on_links
        return total + (by_path[:, None] if ndim == 3 else by_path)

    def plus(self, other: Charges) -> Charges:
        pairs = zip(self, other, strict=True)
        return Charges(*(a if b is None else b if a is None else a + b for a, b in pairs))


def car_incidence(problem: Problem, paths: PathSet) -> sparse.csr_array:
    """By path and link, the car equivalents that a vehicle on the path puts on the link."""
    incidence = paths.incidence(problem.network.size)
    if problem.user_classes.named:
        pce = problem.user_classes.pce[problem.pairs.user_class[paths.pair]]
        incidence.data = np.repeat(pce, np.diff(paths.start))
    return incidence


def link_departures(problem: Problem, paths: PathSet, h: Floats) -> Floats:
    """By link and interval, the car equivalents an hour that depart on routes that use the link."""
    return np.asarray(car_incidence(problem, paths).T @ (h.sum(axis=1) if h.ndim == 3 else h))
