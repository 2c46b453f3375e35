"""The blend of recent flows whose costs, blended alike, are most even.

Under spillback, steps tend to circle an equilibrium, or to creep toward it. Costs are nearly
linear in flows over a few steps, so a weighted sum of the steps can be priced without loading it,
and the best weights follow from least squares. This is Anderson's (1965) mixing, with the ridge of
Scieur, d'Aspremont and Bach (2016), applied to cost differences.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._util.arrays import Bools, Floats, Ints
from ...models.dynamic.path_sums import carried
from ...models.model import Iterate
from ...problem.paths import PathFlows

_RIDGE = 0.005  # of the mean square, which keeps the weights near those of a plain mean


class _Remembered(NamedTuple):
    h: Floats
    costs: Floats
    place: Ints  # by path of the latest iterate: its row here, or -1


class RecentIterates:
    """Recent iterates, whose path sets differ.

    Attributes
    ----------
    used : ndarray of bool
        By path of the latest iterate, whether any of them has flow on it. These must be kept.
    first_gap : float
        That of the earliest.
    """

    def __init__(self, start: Iterate) -> None:
        self._points = [_Remembered(start.flows.h, start.costs, np.arange(len(start.costs)))]
        self._latest = start
        self.first_gap = start.gap
        self.used: Bools = start.flows.h.sum(axis=1) > 0

    def __len__(self) -> int:
        return len(self._points)

    def add(self, now: Iterate, old: Ints) -> None:
        """`old` gives each path's place in the iterate before, or -1."""
        self._points = [
            point._replace(place=np.where(old < 0, -1, point.place[old])) for point in self._points
        ]
        self._points.append(_Remembered(now.flows.h, now.costs, np.arange(len(old))))
        self._latest = now
        self.used = (self.used[old] & (old >= 0)) | now.flows.h.any(axis=1)

    def blend(self, demand: Floats) -> PathFlows:
        """The blended flows, which serve the `demand`."""
        paths = self._latest.flows.paths
        h = np.zeros_like(self._latest.costs)
        for weight, point in zip(self._weights(), self._points, strict=True):
            h += weight * carried(point.h, point.place)
        h = np.maximum(h, 0.0)
        return PathFlows(paths, h * (demand / np.maximum(paths.sum_by_pair(h), 1e-300))[paths.pair])

    def _weights(self) -> Floats:
        """They sum to 1, and may be negative."""
        flows = self._latest.flows
        pair = flows.paths.pair
        # Only where a pair splits its flow must costs be equal, and they must be known throughout.
        h = flows.h * (self._points[0].place >= 0)[:, None]
        path, k = np.nonzero((h > 0) & (flows.paths.sum_by_pair((h > 0).astype(float)) > 1)[pair])
        flow = h[path, k]
        _, group = np.unique(pair[path] * h.shape[1] + k, return_inverse=True)
        uneven = np.array([point.costs[point.place[path], k] for point in self._points])
        for costs in uneven:
            costs -= (np.bincount(group, flow * costs) / np.bincount(group, flow))[group]
        # The gap adds up cost differences, not their squares, so each is divided by its size.
        size = np.sqrt((uneven**2).mean(axis=0))
        products = (uneven * (flow / np.maximum(size, 1e-100))) @ uneven.T
        ridge = _RIDGE * np.trace(products) / len(self) or 1.0
        weights = np.linalg.solve(products + ridge * np.eye(len(self)), np.ones(len(self)))
        return weights / weights.sum()
