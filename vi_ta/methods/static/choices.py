"""The restricted master problem, made small.

Only pairs with several paths have a choice, and only the links on which those paths differ bear
on it. Pairs whose paths differ in the same way face the same choice, and are merged. A *choice*
has *options*; an option is a list of links, with a flow in car equivalents.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._util import workers
from ..._util.arrays import Floats, Ints, hash_keys, rows, totals
from ..._util.compiled import kernel
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows, PathSet

_MIXER = np.uint64(0xBF58476D1CE4E5B9)  # an odd number with well-mixed bits, from SplitMix64


class _Paths(NamedTuple):
    """A `PathSet`, as kernels read it."""

    pair_start: Ints
    start: Ints
    links: Ints


class _PathHashes(NamedTuple):
    """By path: a hash and the number of its links that some path of its pair lacks."""

    mark: Ints
    length: Ints


class Choices:
    """The choices that some path flows leave open.

    Attributes
    ----------
    options : PathSet
        The options of each choice, with choices for pairs.
    user_class : ndarray
        By choice.
    flow : ndarray
        By option, in car equivalents.
    fixed : ndarray
        By option, the cost that flow does not change.
    """

    def __init__(self, model: StaticModel, flows: PathFlows) -> None:
        paths = flows.paths
        self._size = model.fixed.shape[1]
        keys = hash_keys(self._size)
        arrays = _Paths(paths.pair_start, paths.start, paths.links.view(np.uint32))
        marks = _PathHashes(np.zeros(len(paths), np.uint64), np.zeros(len(paths), np.int64))
        workers.each(
            lambda first, last: _differences(arrays, keys, marks, first, last),
            workers.pieces(paths.start[paths.pair_start], len(paths.links)),
        )
        option = np.full(len(paths), -1)
        leader, choice_start, start, kept, self.fixed = _merge(
            arrays, model.pair_class, model.fixed, marks, option
        )
        self.options = PathSet(choice_start, start, kept.view(np.int32))
        self._flows = flows
        self._paths = np.flatnonzero(option >= 0)
        self._option = option[self._paths]
        self._demand = model.demand[paths.pair[self._paths]]
        self.user_class = model.pair_class[leader]
        pce = model.pce[self.user_class][rows(choice_start)]
        self.flow = pce * totals(self._option, flows.h[self._paths], len(self.options))

    def __len__(self) -> int:
        return len(self.options.pair_start) - 1

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """A row an option, with a 1 for each of its links."""
        return self.options.incidence(self._size)

    def excess(self, link_cost: Floats) -> Floats:
        """What each option costs above the cheapest of its choice."""
        cost = self.incidence @ link_cost + self.fixed
        return np.asarray(cost - self.options.least_by_pair(cost)[self.options.pair])

    def path_flows(self, flow: Floats) -> PathFlows:
        """Every pair takes the options in the same proportions as its whole choice."""
        share = flow / self.options.sum_by_pair(flow)[self.options.pair]
        h = self._flows.h.copy()
        h[self._paths] = share[self._option] * self._demand
        return PathFlows(self._flows.paths, h)


@kernel
def _differences(arrays: _Paths, keys: Ints, marks: _PathHashes, first: int, last: int) -> None:
    """Set the marks of the paths of these pairs."""
    pair_start, start, links = arrays
    mark, length = marks
    count = np.zeros(len(keys), np.int64)
    for w in range(first, last):
        paths = pair_start[w + 1] - pair_start[w]
        if paths < 2:
            continue
        low = np.uint64(start[pair_start[w]])
        high = np.uint64(start[pair_start[w + 1]])
        for i in range(low, high):
            count[links[i]] += 1
        for p in range(pair_start[w], pair_start[w + 1]):
            total = np.uint64(0)
            differing = 0
            for i in range(np.uint64(start[p]), np.uint64(start[p + 1])):
                if count[links[i]] < paths:
                    total ^= keys[links[i]]
                    differing += 1
            # As a function, NumPy's product wraps round as compiled code does, without objecting.
            total = np.multiply(total ^ (total >> np.uint64(31)), _MIXER)
            mark[p] = total ^ (total >> np.uint64(29))
            length[p] = differing
        for i in range(low, high):
            count[links[i]] = 0


@kernel
def _merge(
    arrays: _Paths, pair_class: Ints, link_fixed: Floats, marks: _PathHashes, option: Ints
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """Merge pairs by the hashes of their paths, and set each path's `option`.

    Returns each choice's first pair, the choices' and options' starts, the options' links, and
    their fixed costs. A clash of 64-bit hashes could slow a solve; it could not pass the certificate.
    """
    pair_start, start, links = arrays
    mark, length = marks
    pairs = len(pair_start) - 1
    slots = 2 * (len(mark) - pairs) + 1
    slot_key = np.zeros(slots, np.uint64)
    slot_pair = np.zeros(slots, np.int64)
    leader = np.empty(pairs, np.int64)
    choices = 0
    options = 0
    size = 0
    for w in range(pairs):
        if pair_start[w + 1] - pair_start[w] < 2:
            continue
        key = np.uint64(pair_class[w])
        for p in range(pair_start[w], pair_start[w + 1]):
            key ^= mark[p]
        slot = np.int64(key % np.uint64(slots))
        while slot_pair[slot] > 0 and slot_key[slot] != key:
            slot = (slot + 1) % slots
        if slot_pair[slot] == 0:
            slot_key[slot] = key
            slot_pair[slot] = w + 1
            leader[choices] = w
            choices += 1
            for p in range(pair_start[w], pair_start[w + 1]):
                option[p] = options
                options += 1
                size += length[p]
            continue
        twin = slot_pair[slot] - 1
        for p in range(pair_start[w], pair_start[w + 1]):
            for q in range(pair_start[twin], pair_start[twin + 1]):
                if mark[q] == mark[p]:
                    option[p] = option[q]

    choice_start = np.zeros(choices + 1, np.int64)
    option_start = np.zeros(options + 1, np.int64)
    kept = np.empty(size, np.uint32)
    fixed = np.zeros(options)
    count = np.zeros(link_fixed.shape[1], np.int64)
    size = 0
    for c in range(choices):
        w = leader[c]
        paths = pair_start[w + 1] - pair_start[w]
        low = np.uint64(start[pair_start[w]])
        high = np.uint64(start[pair_start[w + 1]])
        for i in range(low, high):
            count[links[i]] += 1
        for p in range(pair_start[w], pair_start[w + 1]):
            for i in range(np.uint64(start[p]), np.uint64(start[p + 1])):
                if count[links[i]] < paths:
                    kept[size] = links[i]
                    fixed[option[p]] += link_fixed[pair_class[w], links[i]]
                    size += 1
            option_start[option[p] + 1] = size
        choice_start[c + 1] = choice_start[c] + paths
        for i in range(low, high):
            count[links[i]] = 0
    return leader[:choices], choice_start, option_start, kept, fixed
