"""A problem with links of our own after the user's: those of turns, or of bays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ids, Index, starts
from ..costs.mixed import Mixed
from ..costs.power import Power
from .link_values import LinkValues
from .network import Network
from .paths import PathSet
from .problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class SplitNetwork(Network):
    """Junctions are split into several nodes, each under the id of the user's node."""

    own_links: int

    def link_name(self, link: Index) -> str:
        if link < self.own_links:
            return super().link_name(link)
        return f"of a turn at node {self.node_ids[self.tail[link]]}"


class Extended(Problem):
    """A problem with more links after the user's. They take no time, and have these fixed costs."""

    _source: Problem

    def __init__(self, source: Problem, fixed_cost: Floats) -> None:
        own = source.network.size
        added = len(fixed_cost)
        classes = source.user_classes
        penalties = np.tile(fixed_cost, (len(classes), 1))
        free = Power(*np.zeros((4, added)))
        vars(self).update(
            vars(source),
            _source=source,
            link_cost=Mixed([(np.arange(own), source.link_cost), (own + np.arange(added), free)])
            if added
            else source.link_cost,
            user_classes=replace(
                classes,
                fixed_cost=np.hstack([classes.fixed_cost, penalties]),
                allowed=np.hstack([classes.allowed, np.ones(penalties.shape, bool)]),
            ),
        )

    @property
    def source(self) -> Problem:
        return self._source

    @property
    def links(self) -> pd.DataFrame:
        """The user's link table, and below it a row of blanks for each turn link."""
        table = self._source.links.reindex(range(self.network.size))
        return table.assign(**self.network.labels())

    def link_values(
        self, given: LinkValues, name: str, default: float, *, signed: bool = False
    ) -> Floats:
        """`given` speaks of the user's links; the turn links get the default."""
        values = self._source.link_values(given, name, default, signed=signed)
        return np.append(values, np.full(self.network.size - len(values), default))

    def restore(self, paths: PathSet) -> PathSet:
        """The paths without their turn links."""
        kept = paths.links < self._source.network.size
        return PathSet(
            paths.pair_start, starts(kept.astype(np.int64))[paths.start], paths.links[kept]
        )

    def __repr__(self) -> str:
        return repr(self._source)


def unused_ids(ids: Ids, count: int) -> Ids:
    """Ids for the turn links, of the same type as the user's so that tables keep their types."""
    if ids.dtype.kind == "i":
        return min(int(ids.min()), 0) - 1 - np.arange(count)
    # The user's ids are matched without the spaces around them, so none is like these.
    return np.array([f" turn {number}" for number in range(count)], object)
