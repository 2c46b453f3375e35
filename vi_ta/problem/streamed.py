"""Tables that grow with the number of OD pairs, and so are made one part at a time.

A region has millions of paths, whose text would take gigabytes. A part keeps its routes as numbers,
and whatever can work part by part, such as saving or selecting a link, never holds them all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ids
from .._util.tables import Tables
from .paths import PathFlows, PathSet

if TYPE_CHECKING:
    from .problem import Problem

ROUTE_COLUMN = "link_sequence"
# Beyond this many OD pairs, paths as text take hundreds of megabytes and tens of seconds.
LARGE_PAIRS = 200_000


class Part(NamedTuple):
    """Consecutive rows. In a table of paths, row i has the route `routes[i]`."""

    columns: pd.DataFrame  # all but the routes
    routes: PathSet | None = None

    def select(self, keep: Bools) -> Part:
        routes = None if self.routes is None else self.routes.select(keep)
        return Part(self.columns[keep].reset_index(drop=True), routes)


class SolvedFlows(NamedTuple):
    """Flows as a method left them, and the problem whose links and pairs they count."""

    problem: Problem
    flows: PathFlows
    demand: Floats  # by pair, what they serve


@dataclass(frozen=True, eq=False)
class StreamedTable:
    """A table in parts. Calling it gives the whole.

    Attributes
    ----------
    parts : callable
        Yields at least one `Part`, and the same ones each time that it is called.
    pairs : int
        The number of OD pairs, by which the table's size is judged before it is made.
    link_ids : ndarray, optional
        In a table of paths, the ids of the links that the routes count.
    solved : SolvedFlows, optional
        What a table of paths is made from, for a warm start. It is neither saved nor pickled.
    """

    parts: Callable[[], Iterator[Part]]
    pairs: int
    link_ids: Ids | None = None
    solved: SolvedFlows | None = None

    def __call__(self) -> pd.DataFrame:
        return pd.concat(map(self.frame, self.parts()), ignore_index=True)

    @property
    def is_large(self) -> bool:
        """Whether the whole table should be made only if the user asks for it."""
        return self.pairs > LARGE_PAIRS

    def frame(self, part: Part) -> pd.DataFrame:
        """The part as users see it, with its routes as text before the column `flow`."""
        if part.routes is None or self.link_ids is None:
            return part.columns
        frame = part.columns.copy(deep=False)
        text = part.routes.sequences(self.link_ids)
        frame.insert(list(frame.columns).index("flow"), ROUTE_COLUMN, text or np.zeros(0, object))
        return frame

    def using(self, link: int) -> pd.DataFrame:
        """The rows whose routes use the link at this place of `link_ids`."""
        chosen = []
        for part in self.parts():
            assert part.routes is not None
            places = np.flatnonzero(part.routes.links == link)
            keep = np.zeros(len(part.routes), bool)
            keep[np.searchsorted(part.routes.start, places, "right") - 1] = True
            chosen.append(part.select(keep))
        chosen = [part for part in chosen if len(part.columns)] or chosen[:1]
        return pd.concat(map(self.frame, chosen), ignore_index=True)

    def __reduce__(self) -> tuple[object, ...]:
        return StreamedTable, (partial(iter, list(self.parts())), self.pairs, self.link_ids)


class StreamingTables(Tables):
    """Named tables, of which those in `streamed` can also be read part by part."""

    def __init__(self, tables: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]]) -> None:
        super().__init__(tables)
        known = tables.streamed if isinstance(tables, StreamingTables) else self._tables
        self.streamed: dict[str, StreamedTable] = {
            name: table for name, table in known.items() if isinstance(table, StreamedTable)
        }

    def __reduce__(self) -> tuple[object, ...]:
        return StreamingTables, ({name: self.streamed.get(name) or self[name] for name in self},)
