"""What a statement adds to a dynamic model's own path costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats
from ..problem.paths import PathSet


class Charges(NamedTuple):
    """Tolls in seconds, such as added costs and the multipliers of side constraints."""

    on_links: Floats | None = None  # by link and by the interval in which the trip departs
    on_paths: Floats | None = None  # shaped as h, for a model that keeps to a set of paths

    def along(self, paths: PathSet, ndim: int = 2) -> Floats | float:
        """What each path is charged, for flows with so many axes."""
        total = 0.0 if self.on_paths is None else self.on_paths
        if self.on_links is None:
            return total
        by_path = paths.incidence(len(self.on_links)) @ self.on_links
        return total + (by_path[:, None] if ndim == 3 else by_path)

    def plus(self, other: Charges) -> Charges:
        pairs = zip(self, other, strict=True)
        return Charges(*(a if b is None else b if a is None else a + b for a, b in pairs))


def link_departures(paths: PathSet, h: Floats, links: int) -> Floats:
    """By link and interval, the rate at which trips depart on routes that use the link."""
    return np.asarray(paths.incidence(links).T @ (h.sum(axis=1) if h.ndim == 3 else h))
