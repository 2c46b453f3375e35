"""Array types, and operations on ragged arrays.

A ragged array is a flat array with a `start` array beside it: row i is
`flat[start[i]:start[i + 1]]`.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Ids = NDArray[Any]
Index = int | np.integer
# In a kernel: unsigned, so that numba need not allow for indices that count from the end.
Unsigned = Any


def starts(lengths: Ints) -> Ints:
    """The `start` array of rows with these lengths."""
    start = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=start[1:])
    return start


def rows(start: Ints) -> Ints:
    """The row that each element of the flat array belongs to."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def gather(start: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The `start` array of the chosen rows, and their elements' places in the flat array."""
    lengths = start[chosen + 1] - start[chosen]
    new = starts(lengths)
    return new, np.repeat(start[chosen] - new[:-1], lengths) + np.arange(new[-1])


def grouped(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """The ragged array whose row i lists, in order, the places where `labels` is i."""
    return starts(np.bincount(labels, minlength=count)), np.argsort(labels, kind="stable")


def totals(labels: Ints, values: Floats, count: int) -> Floats:
    """The sum of `values` under each label."""
    return np.bincount(labels, values, minlength=count).astype(float, copy=False)


def notable(values: Floats) -> Ints:
    """The places of the values above a thousandth of the largest, largest first."""
    return np.argsort(-values)[: int((values > 1e-3 * values.max()).sum())]


@lru_cache(maxsize=2)
def hash_keys(count: int) -> Ints:
    """Random 64-bit numbers, the same in every solve. They are shared, so leave them as they are."""
    return np.random.default_rng(0).integers(0, 2**64, count, np.uint64)


def for_kernels(values: Floats) -> Floats:
    """As a plain writable array, since numba compiles a kernel anew for every other kind."""
    return np.require(values, float, ["C", "W"])


def freeze(owner: object) -> None:
    """Make every array attribute of `owner` read-only."""
    for value in vars(owner).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
