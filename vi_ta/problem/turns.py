"""The penalties and bans of a network's turns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ints, freeze, rows, totals
from .paths import PathSet


@dataclass(frozen=True, eq=False)
class Turns:
    """The listed turns of a network, and the arcs that stand for them in its graph.

    The turn arcs follow the links in the graph, and come before the arcs that join zones to nodes.

    Attributes
    ----------
    from_link, to_link : array of int
        By row of the turn table, the places of its two links.
    penalty : array of float
        By row, in the unit of link time. A ban is infinite.
    arc_node, arc_penalty : array
        By turn arc, its junction and its penalty.
    start_vertex, end_vertex : array of int
        By node, the vertices at which trips start and end there. Neither pays a penalty.
    """

    from_link: Ints
    to_link: Ints
    penalty: Floats
    arc_node: Ints
    arc_penalty: Floats
    start_vertex: Ints
    end_vertex: Ints

    def __post_init__(self) -> None:
        freeze(self)

    def penalty_of(self, from_link: Ints, to_link: Ints) -> Floats:
        """The penalty of each of these turns: infinite if it is banned, and zero if not listed."""
        row = find_pairs(self.from_link, self.to_link, from_link, to_link)
        return np.append(self.penalty, 0.0)[row]

    def paid_on(self, paths: PathSet) -> Floats:
        """The sum of the penalties along each path."""
        path = rows(paths.start)
        turning = np.flatnonzero(path[:-1] == path[1:])
        penalty = self.penalty_of(paths.links[turning], paths.links[turning + 1])
        return totals(path[turning], penalty, len(paths))


def find_pairs(known_first: Ints, known_second: Ints, first: Ints, second: Ints) -> Ints:
    """The place of each (first, second) among the distinct known pairs of indices, or -1."""
    known = pd.Index(known_first.astype(np.int64) << 32 | known_second)
    return known.get_indexer(pd.Index(first.astype(np.int64) << 32 | second))
