"""Sets of paths, and flows on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._util.arrays import Bools, Floats, Ids, Ints, gather, grouped, rows, starts
from . import ids
from .bushes import Bushes

_BLOCK = 1 << 20  # links of paths handled at a time, to bound temporary memory


@dataclass(frozen=True, eq=False)
class PathSet:
    """Paths grouped by OD pair.

    Pair w has the paths `pair_start[w]` to `pair_start[w + 1]`, and path p is the links
    `links[start[p]:start[p + 1]]`, in driving order. No path is empty.

    Attributes
    ----------
    pair_start, start : ndarray of int64
        Where each pair's paths, and each path's links, begin. The last entry is their count.
    links : ndarray of int32
        Places in the link table, from 0.

    Examples
    --------
    >>> from vi_ta.extend import PathSet
    >>> paths, _ = PathSet.of([[0, 2], [1, 4]], pair=[0, 0], pairs=1)
    >>> len(paths), paths[1].tolist()
    (2, [1, 4])
    """

    pair_start: Ints  # int64
    start: Ints  # int64
    links: Ints  # int32

    @staticmethod
    def sorted(pair: Ints, start: Ints, links: Ints, pairs: int) -> tuple[PathSet, Ints]:
        """The set of these paths, and for each of its paths the place it had."""
        pair_start, order = grouped(pair, pairs)
        new_start, places = gather(start, order)
        return PathSet(pair_start, new_start, links[places].astype(np.int32)), order

    @staticmethod
    def of(
        routes: Sequence[Sequence[int]], pair: Sequence[int], pairs: int
    ) -> tuple[PathSet, Ints]:
        """`sorted`, from lists of links."""
        start = starts(np.array([len(route) for route in routes], np.int64))
        links = np.fromiter(chain.from_iterable(routes), np.int32, int(start[-1]))
        return PathSet.sorted(np.array(pair, np.int64), start, links, pairs)

    @staticmethod
    def found(length: Ints, links: Ints) -> PathSet:
        """One path for each pair whose `length` is not zero."""
        return PathSet(starts((length > 0).astype(np.int64)), starts(length[length > 0]), links)

    @staticmethod
    def end_to_end(parts: Sequence[PathSet]) -> PathSet:
        """The set of the first part's pairs, then the second's, and so on."""
        if len(parts) == 1:
            return parts[0]
        return PathSet(
            starts(np.concatenate([np.diff(part.pair_start) for part in parts])),
            starts(np.concatenate([np.diff(part.start) for part in parts])),
            np.concatenate([part.links for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, path: int) -> Ints:
        return self.links[self.start[path] : self.start[path + 1]]

    @cached_property
    def pair(self) -> Ints:
        """The pair of each path."""
        return rows(self.pair_start)

    def select(self, keep: Bools) -> PathSet:
        if keep.all():
            return self
        lengths = np.diff(self.start)
        return PathSet(
            starts(keep.astype(np.int64))[self.pair_start],
            starts(lengths[keep]),
            self.links[np.repeat(keep, lengths)],
        )

    def union(self, other: PathSet) -> tuple[PathSet, Ints, Ints]:
        """The distinct paths of both sets, and the place there of each set's paths."""
        pair = np.concatenate([self.pair, other.pair])
        start = np.concatenate([self.start, other.start[1:] + self.start[-1]])
        links = np.concatenate([self.links, other.links])
        first = first_alike(pair, start, links)
        kept = np.flatnonzero(first == np.arange(len(pair)))
        kept_start, places = gather(start, kept)
        joined, order = PathSet.sorted(
            pair[kept], kept_start, links[places], len(self.pair_start) - 1
        )
        place = np.empty(len(pair), np.int64)
        place[kept[order]] = np.arange(len(kept))
        return joined, place[first[: len(self)]], place[first[len(self) :]]

    def incidence(self, links: int, first: int = 0, last: int | None = None) -> sparse.csr_array:
        """The matrix with a row a path and a 1 for each of its links."""
        start = self.start[first : (len(self) if last is None else last) + 1]
        used = self.links[start[0] : start[-1]]
        offsets = (start - start[0]).astype(np.int32)
        return sparse.csr_array((np.ones(len(used)), used, offsets), shape=(len(start) - 1, links))

    def blocks(self) -> Iterator[tuple[int, int]]:
        """Ranges of paths that cover the set, each of modest size."""
        cuts = np.searchsorted(self.start, np.arange(0, self.start[-1], _BLOCK))
        edges = np.unique(np.append(cuts, len(self))).tolist()
        return zip(edges[:-1], edges[1:], strict=True)

    def sum_by_pair(self, values: Floats) -> Floats:
        """Every pair must have a path."""
        return np.add.reduceat(values, self.pair_start[:-1], axis=0)

    def least_by_pair(self, values: Floats) -> Floats:
        """Every pair must have a path."""
        return np.minimum.reduceat(values, self.pair_start[:-1], axis=0)

    def most_by_pair(self, values: Floats) -> Floats:
        """Every pair must have a path."""
        return np.maximum.reduceat(values, self.pair_start[:-1], axis=0)

    def softmax(self, utility: Floats) -> tuple[Floats, Floats]:
        """Each path's logit share of its pair, and each pair's log of the sum of exp(utility)."""
        top = self.most_by_pair(utility)
        weight = np.exp(utility - top[self.pair])
        total = self.sum_by_pair(weight)
        return weight / total[self.pair], top + np.log(total)

    def sequences(self, link_ids: Ids) -> list[str]:
        """Each path as its link ids joined by `;`."""
        names = ids.escaped(link_ids)
        texts = []
        for first, last in self.blocks():
            words = names[self.links[self.start[first] : self.start[last]]].tolist()
            cuts = (self.start[first : last + 1] - self.start[first]).tolist()
            texts += [";".join(words[a:b]) for a, b in zip(cuts[:-1], cuts[1:], strict=True)]
        return texts


class Supplement:
    """The part of an answer beside its flows, where that is more than an array of multipliers."""


Prices = Floats | Supplement | None


@dataclass(frozen=True, eq=False)
class PathFlows:
    """`h[p]` is the flow on path p; in a dynamic problem, `h[p, k]` in departure interval k.

    Attributes
    ----------
    paths : PathSet
        The paths that the rows of `h` belong to.
    h : ndarray
        In the unit of the problem's demand.
    prices : optional
        The multipliers of side constraints that a method offers with the flows. A certificate
        takes them as witnesses: wrong ones can only make its gap larger.

    Examples
    --------
    >>> import numpy as np
    >>> from vi_ta.extend import PathFlows, PathSet
    >>> paths, _ = PathSet.of([[0, 2], [1, 4]], pair=[0, 0], pairs=1)
    >>> PathFlows(paths, np.array([4.0, 2.0])).served().tolist()
    [6.0]
    """

    paths: PathSet
    h: Floats
    prices: Prices = None

    @staticmethod
    def deferred(blocks: Callable[[], Blocks], bushes: Bushes | None = None) -> PathFlows:
        """Flows whose `paths` and `h` are built from `blocks()` when either is first read."""
        flows = object.__new__(PathFlows)
        vars(flows).update(_blocks=blocks, _bushes=bushes)
        return flows

    @property
    def bushes(self) -> Bushes | None:
        """The same flows by origin, if they are held so and `h` has never been handed out."""
        return vars(self).get("_bushes")

    @property
    def is_deferred(self) -> bool:
        """Whether `paths` and `h` have yet to be built."""
        return "_blocks" in vars(self)

    def in_blocks(self) -> Blocks:
        """The flows of one range of pairs after another, without building all paths at once."""
        return vars(self)["_blocks"]() if self.is_deferred else iter([(0, self)])

    if not TYPE_CHECKING:  # or any misspelt attribute would pass the type check

        def __getattr__(self, name: str) -> PathSet | Floats:
            if name not in ("paths", "h") or "_blocks" not in vars(self):
                raise AttributeError(f"PathFlows has no attribute {name!r}.")
            parts = [flows for _, flows in self.in_blocks()]
            vars(self).update(
                paths=PathSet.end_to_end([part.paths for part in parts]),
                h=np.concatenate([part.h for part in parts]),
            )
            vars(self).pop("_blocks", None)
            vars(self).pop("_bushes", None)
            return vars(self)[name]

    def __reduce__(self) -> tuple[object, ...]:
        return PathFlows, (self.paths, self.h, self.prices)

    def used(self) -> PathFlows:
        """Without the paths that never carry flow."""
        keep = (self.h != 0).any(axis=tuple(range(1, self.h.ndim)))
        return PathFlows(self.paths.select(keep), self.h[keep], self.prices)

    def on(self, paths: PathSet) -> PathFlows:
        """The same flows on exactly these paths, which must hold all that carry any."""
        if paths is self.paths:
            return self
        h = np.zeros((len(paths), *self.h.shape[1:]))
        used = self.used()
        np.add.at(h, paths.union(used.paths)[2], used.h)
        return PathFlows(paths, h, self.prices)

    def within(self, paths: PathSet) -> tuple[PathFlows, float]:
        """The flows on exactly these paths, and the total of those on others."""
        if paths is self.paths:
            return self, 0.0
        _, own, place = paths.union(self.paths)
        inside = np.isin(place, own)
        kept = PathFlows(self.paths.select(inside), self.h[inside], self.prices)
        return kept.on(paths), float(self.h[~inside].sum())

    def served(self) -> Floats:
        """The total of each pair."""
        total = np.zeros((len(self.paths.pair_start) - 1, *self.h.shape[1:]))
        np.add.at(total, self.paths.pair, self.h)
        return total

    def plus(self, other: PathFlows) -> PathFlows:
        """The sum of both flows, on the distinct paths of both."""
        paths, own, others = self.paths.union(other.paths)
        h = np.zeros((len(paths), *self.h.shape[1:]))
        np.add.at(h, own, self.h)
        np.add.at(h, others, other.h)
        return PathFlows(paths, h, self.prices)

    def including(self, other: PathSet) -> PathFlows:
        """The same flows, on a set that also holds `other`."""
        return self.plus(PathFlows(other, np.zeros((len(other), *self.h.shape[1:]))))


# Ranges of OD pairs: the first pair of each, and flows whose pairs are numbered from that one.
Blocks = Iterator[tuple[int, PathFlows]]


def first_alike(pair: Ints, start: Ints, links: Ints) -> Ints:
    """For each path, the first one with the same pair and links."""
    seen: dict[tuple[int, bytes], int] = {}
    text = links.astype(np.int32).tobytes()
    cuts = (4 * start).tolist()
    first = [
        seen.setdefault((w, text[cuts[p] : cuts[p + 1]]), p) for p, w in enumerate(pair.tolist())
    ]
    return np.array(first, np.int64)
