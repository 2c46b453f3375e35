"""Continuous piecewise linear functions of time, and what a point queue does to them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats

# The share of a function's largest value below which a bend is rounding error. Without it, one bend
# that two computations place a hair apart would multiply from link to link.
_STRAIGHT = 1e-13


class Polyline(NamedTuple):
    """The corners of a function that is constant before the first and after the last."""

    x: Floats
    y: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.interp(x, self.x, self.y)

    def later(self, seconds: float) -> Polyline:
        return Polyline(self.x, self.y + seconds)

    def above(self, other: Polyline) -> float:
        """The most by which it lies above the other."""
        x = np.concatenate([self.x, other.x])
        return float((self(x) - other(x)).max())

    def means(self, edges: Floats) -> Floats:
        """Its mean between each edge and the next."""
        x = np.union1d(edges, self.x.clip(edges[0], edges[-1]))
        y = self(x)
        areas = np.diff(x) * (y[1:] + y[:-1]) / 2
        return np.add.reduceat(areas, np.searchsorted(x, edges[:-1])) / np.diff(edges)


def straightened(x: Floats, y: Floats) -> Polyline:
    """Without the corners that are none. Two neighbours never go at once, as they may share a bend."""
    tolerance = _STRAIGHT * np.abs(y).max()
    while len(x) > 2:
        chord = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        straight = 1 + np.flatnonzero(np.abs(y[1:-1] - chord) <= tolerance)
        if not len(straight):
            break
        spaced = straight[(straight % 2 == 1) | (np.diff(straight, prepend=-1) > 1)]
        spaced = spaced[np.diff(spaced, prepend=-1) > 1]
        x, y = np.delete(x, spaced), np.delete(y, spaced)
    return Polyline(x, y)


def _crossings(x: Floats, before: Floats, after: Floats) -> Floats:
    """Where a value changes sign, that runs straight from `before` to `after` between the x."""
    at = np.flatnonzero(before * after < 0)
    return np.asarray(x[at] + np.diff(x)[at] * before[at] / (before[at] - after[at]))


def lower(one: Polyline, other: Polyline) -> Polyline:
    """The lesser of the two at each moment."""
    x = np.union1d(one.x, other.x)
    excess = one(x) - other(x)
    x = np.union1d(x, _crossings(x, excess[:-1], excess[1:]))
    return straightened(x, np.minimum(one(x), other(x)))


def waiting_time(entered: Polyline, capacity: float) -> Polyline:
    """By the moment of entry, the wait in a queue that these counts join and `capacity` empties.

    With g the time needed to serve all who have entered, less the clock, it is g less its least
    value so far.
    """
    x = np.append(entered.x, entered.x[-1] + entered.y[-1] / capacity + 1)
    g = entered(x) / capacity - x
    least = np.minimum.accumulate(g)
    emptied = _crossings(x, (g - least)[:-1], g[1:] - least[:-1])
    x, first = np.unique(np.concatenate([x, emptied]), return_index=True)
    wait = np.concatenate([g - least, 0 * emptied])[first]
    return straightened(x, wait) if wait.any() else Polyline(x[:1], wait[:1])


def after_waiting(arrival: Polyline, wait: Polyline) -> Polyline:
    """By departure time, when those who join a queue at `arrival` have left it."""
    if len(wait.x) == 1:
        return arrival
    x = np.union1d(arrival.x, np.interp(wait.x, arrival.y, arrival.x))
    return straightened(x, np.maximum.accumulate(arrival(x) + wait(arrival(x))))
