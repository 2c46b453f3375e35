"""Products of convex cones, and multipliers that are proved to lie in their duals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, Ints, rows, starts


@dataclass(frozen=True)
class Cones:
    """The cones that a vector's consecutive parts lie in, in the order of these fields."""

    zero: int = 0
    nonneg: int = 0
    second_order: Sequence[int] = ()  # the length of each
    semidefinite: Sequence[int] = ()  # the order of each matrix, held as its scaled triangle
    exponential: int = 0
    power: Sequence[float] = ()  # the exponent of each cone of three elements
    general_power: Sequence[Sequence[float]] = ()  # the exponents of each

    @property
    def linear(self) -> int:
        return self.zero + self.nonneg

    def lengths(self) -> list[Ints]:
        """The lengths of the cones of each kind after the linear ones."""
        kinds = (
            self.second_order,
            [order * (order + 1) // 2 for order in self.semidefinite],
            [3] * self.exponential,
            [3] * len(self.power),
            [len(exponents) + 1 for exponents in self.general_power],
        )
        return [np.array(kind, np.int64) for kind in kinds]

    def spans(self) -> Iterator[slice]:
        """The elements of each kind of cone after the linear ones."""
        ends = self.linear + starts(np.array([kind.sum() for kind in self.lengths()]))
        return (slice(first, last) for first, last in zip(ends, ends[1:], strict=False))

    def blocks(self) -> Ints:
        """The cone of each element, each linear row counting as one."""
        return rows(starts(np.concatenate([np.ones(self.linear, np.int64), *self.lengths()])))

    def nonnegative_elements(self) -> Ints:
        """The elements of the curved cones that are never negative within them."""
        second_order, semidefinite, exponential, power, general = self.spans()
        lengths = self.lengths()
        diagonals = [np.equal(*np.tril_indices(order)) for order in self.semidefinite]
        parts = [
            second_order.start + starts(lengths[0])[:-1],
            semidefinite.start + np.flatnonzero(np.concatenate([np.zeros(0, bool), *diagonals])),
            np.delete(np.arange(exponential.start, exponential.stop), slice(0, None, 3)),
            np.delete(np.arange(power.start, power.stop), slice(2, None, 3)),
            np.delete(np.arange(general.start, general.stop), starts(lengths[4])[1:] - 1),
        ]
        return np.concatenate(parts)


def shortfall(cones: Cones, point: Floats) -> Floats:
    """How far the element that bounds each cone from above must rise for the point to be inside.

    That is an inequality's only element, the first of a second-order or power cone, and the last of
    an exponential one. Every other element has NaN.
    """
    least = np.full(len(point), np.nan)
    least[cones.zero : cones.linear] = 0.0
    second_order, _, exponential, power, _ = cones.spans()
    if len(cones.second_order):
        first = starts(cones.lengths()[0])[:-1]
        squares = point[second_order] ** 2
        squares[first] = 0.0
        least[second_order][first] = np.sqrt(np.add.reduceat(squares, first))
    with np.errstate(all="ignore"):
        x, y, _ = point[exponential].reshape(-1, 3).T
        least[exponential][2::3] = y * np.exp(x / y)
        _, y, z = point[power].reshape(-1, 3).T
        alpha = np.array(cones.power, float)
        least[power][::3] = (np.abs(z) / y ** (1 - alpha)) ** (1 / alpha)
    return np.maximum(np.where(np.isfinite(least), least, np.nan) - point, 0.0)


def into_dual(cones: Cones, multipliers: Floats) -> Floats:
    """A point of the dual cone: the multipliers themselves, or as little changed as is simple.

    Any such point gives a valid bound, so a solver's multipliers need not be trusted.
    """
    y = np.nan_to_num(multipliers, nan=0.0, posinf=0.0, neginf=0.0)
    y[cones.zero : cones.linear] = np.maximum(y[cones.zero : cones.linear], 0.0)
    second_order, semidefinite, exponential, power, general = (y[s] for s in cones.spans())
    lengths = cones.lengths()
    if len(second_order):
        first = starts(lengths[0])[:-1]
        squares = second_order**2
        squares[first] = 0.0
        norm = np.sqrt(np.add.reduceat(squares, first))
        second_order[first] = np.maximum(second_order[first], norm)
    for order, first in zip(cones.semidefinite, starts(lengths[1]), strict=False):
        _into_semidefinite(semidefinite[first : first + order * (order + 1) // 2], order)
    _into_dual_exponential(exponential.reshape(-1, 3))
    alpha = np.array(cones.power, float)
    _into_dual_power(power.reshape(-1, 3), np.column_stack([alpha, 1 - alpha]))
    for exponents, first in zip(cones.general_power, starts(lengths[4]), strict=False):
        _into_dual_power(general[None, first : first + len(exponents) + 1], np.array([exponents]))
    return y


def _into_semidefinite(triangle: Floats, order: int) -> None:
    """Raise the diagonal until no eigenvalue is negative."""
    row, column = np.tril_indices(order)
    matrix = np.zeros((order, order))
    matrix[row, column] = np.where(row == column, triangle, triangle / np.sqrt(2))
    triangle[row == column] -= min(float(np.linalg.eigvalsh(matrix)[0]), 0.0)


def _into_dual_exponential(points: Floats) -> None:
    """The dual holds the (u, v, w) with u < 0 and v >= u (1 + ln(w / -u)), and its closure."""
    u, v, w = points.T
    inside = (u < 0) & (w > 0)
    u[~inside] = 0.0
    w[~inside] = np.maximum(w[~inside], 0.0)
    least = np.zeros(len(u))
    least[inside] = u[inside] * (1 + np.log(w[inside] / -u[inside]))
    np.maximum(v, least, out=v)


def _into_dual_power(points: Floats, exponents: Floats) -> None:
    """The dual holds the (u, w) with u >= 0 and |w| at most the product of (u / alpha)^alpha."""
    points[:, :-1] = np.maximum(points[:, :-1], 0.0)
    room = np.prod((points[:, :-1] / exponents) ** exponents, axis=1)
    points[:, -1] = np.clip(points[:, -1], -room, room)
