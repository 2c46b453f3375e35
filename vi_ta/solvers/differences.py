"""The sparse Jacobian of a function that can only be called.

Columns that share no row are moved together, so that a few calls give them all (Curtis, Powell and
Reid, 1974). Which entries there are is found first, by moving groups of columns. An entry that is
missed there makes the slopes less exact, which can slow a method and cannot mislead a certificate.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._util.arrays import Floats, Ints
from .._util.clock import checkpoint

_ONE_BY_ONE = 64  # columns, up to which groups would save no calls
_MAX_ENTRIES = (
    2_000_000  # beyond which only the diagonal is kept: such a matrix would fill a solver
)
_FAR = 0.1  # the share of its size by which a variable is moved to see what it bears on
_NEAR = 1e-7  # and to read slopes: the root of the precision, as is usual for a forward difference


class SparseJacobian:
    """Of a function from n numbers to n numbers, found about a point of ordinary size."""

    def __init__(self, function: Callable[[Floats], Floats], point: Floats) -> None:
        self._function = function
        pattern = self._pattern(point)
        whole = pattern is not None
        pattern = sparse.eye_array(len(point)) + (
            pattern if whole else 0 * sparse.eye_array(len(point))
        )
        self._row, self._column = sparse.coo_array(pattern).coords
        self._colour = _colours(sparse.csr_array(pattern)) if whole else np.arange(len(point))

    def _changes(self, point: Floats, step: Floats, group: Ints) -> Floats:
        """By group and row: how the function changes when that group's columns take their step."""
        value = self._function(point)
        changes = np.empty((int(group.max()) + 1, len(point)))
        for number in range(len(changes)):
            checkpoint()
            changes[number] = self._function(point + step * (group == number)) - value
        return changes

    def _pattern(self, point: Floats) -> sparse.coo_array | None:
        """A row depends on a column only if it answers to that column's group in every grouping."""
        size = len(point)
        random = np.random.default_rng(0)
        step = _FAR * point * random.uniform(0.5, 1.0, size)
        column = np.arange(size)
        if size <= _ONE_BY_ONE:
            return sparse.coo_array((self._changes(point, step, column).T != 0).astype(float))
        width = int(np.ceil(np.sqrt(size)))
        groupings = [column // width, column % width, *random.integers(0, width, (2, size))]
        high, low, *others = (self._changes(point, step, each) != 0 for each in groupings)
        if high.sum(axis=0) @ low.sum(axis=0) > _MAX_ENTRIES:
            return None
        group, row = np.nonzero(high)
        entry, place = np.nonzero(low.T[row])
        row, column = row[entry], group[entry] * width + place
        row, column = row[column < size], column[column < size]
        for grouping, answers in zip(groupings[2:], others, strict=True):
            kept = answers[grouping[column], row]
            row, column = row[kept], column[kept]
        return sparse.coo_array((np.ones(len(row)), (row, column)), shape=(size, size))

    def at(self, point: Floats, size: Floats) -> sparse.csr_array:
        """The slopes at a point, whose variables have about this `size`."""
        step = _NEAR * size
        row, column = self._row, self._column
        if len(row) == len(point) == self._colour.max() + 1:  # one call a column, for its own entry
            value = self._function(point)
            moved = (self._function(point + step * (column == j))[j] for j in column.tolist())
            changes = np.fromiter(moved, float) - value[column]
        else:
            changes = self._changes(point, step, self._colour)[self._colour[column], row]
        slopes = np.nan_to_num(changes / step[column], posinf=0.0, neginf=0.0)
        return sparse.csr_array((slopes, (row, column)), shape=(len(point),) * 2)


def _colours(pattern: sparse.csr_array) -> Ints:
    """By column, the first colour that no earlier column with a row in common has."""
    clashes = sparse.csr_array(pattern.T @ pattern)
    colour = np.full(pattern.shape[1], -1)
    for column in range(len(colour)):
        taken = set(colour[clashes.indices[slice(*clashes.indptr[column : column + 2])]].tolist())
        colour[column] = next(free for free in range(len(taken) + 1) if free not in taken)
    return colour
