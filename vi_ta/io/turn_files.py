"""A problem's turns, from our own table, GMNS's movements or AequilibraE's restrictions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._util.arrays import Bools
from ..errors import InputError
from ..problem.table import Table
from .files import Reading
from .folder import Folder
from .gmns import dialects, restrictions, turns
from .gmns.access import Access
from .gmns.network import NetworkTables
from .gmns.turns import LinkEnds, Penalties
from .tabular import Place, has_rows, read_table


def own_turns(folder: Folder, reading: Reading) -> Place | None:
    if place := folder.find("movement"):
        return place
    # Other tables go by AequilibraE's name too; those are left to be named as not used.
    for place in filter(has_rows, folder.all("turn_restrictions")[:1]):
        if "via_node" in read_table(place, Reading(reading.encoding), restrictions.NODES):
            return folder.find("turn_restrictions")
    return None


@dataclass
class TurnReader:
    """What a table of turns is read against. `unlisted` is `read`'s `unlisted_turns`."""

    links: Table
    network: NetworkTables | None
    class_ids: list[str]
    time_unit: str | None
    unlisted: str | None
    reading: Reading

    def read(self, source: Place | pd.DataFrame | None, found: bool) -> Table | pd.DataFrame | None:
        """The turn table of a problem. `found` says that the user did not name the source."""
        if source is None:
            return self._with_bans_of_links({}) if "restricted_turn_nodes" in self.links else None
        place = source if isinstance(source, Place) else None
        columns = (*turns.COLUMNS, *restrictions.NODES)
        given = source if isinstance(source, Place) else pd.DataFrame(source)
        table = read_table(given, self.reading, columns)
        if "via_node" in table and "ib_link_id" not in table and "from_link_id" not in table:
            return self._with_bans_of_links(self._restrictions(table, place))
        if "ib_link_id" in table or self.unlisted == "ban":
            return self._with_bans_of_links(self._movements(table))
        if found and "penalty" in table:
            self.reading.notes.append(
                f"{table.source} has our columns and not GMNS's, so its penalties are read "
                "in the unit of link time, and not in seconds."
            )
        return table if isinstance(source, Place) else source

    @cached_property
    def _ends(self) -> LinkEnds:
        if "link_id" not in self.links:
            self.links.frame.insert(0, "link_id", np.arange(1, len(self.links) + 1))
        return LinkEnds(self.links)

    def _with_bans_of_links(self, penalties: Penalties) -> pd.DataFrame | None:
        return self._ends.table(penalties | turns.restricted(self.links, self._ends))

    def _allowed(self, table: Table) -> Bools:
        """By class and row, whom the table's `allowed_uses` names."""
        access = Access() if self.network is None else self.network.access
        return access.resolve(table, self.class_ids or None)

    def _restrictions(self, table: Table, place: Place | None) -> Penalties:
        if self.unlisted == "ban":
            raise InputError(
                f"{table.source} lists only restrictions, so unlisted_turns='ban' does not apply."
            )
        u_turns = restrictions.allows_u_turns(place, self.reading)
        return restrictions.penalties(
            table, self.links, self._ends, self.class_ids, self._allowed, u_turns, self.reading
        )

    def _movements(self, table: Table) -> Penalties:
        network, ends, reading = self.network, self._ends, self.reading
        dialect = dialects.GMNS if network is None else network.dialect
        if not self.time_unit:
            reading.notes.append(
                f"{table.source}: its penalties are in seconds, and link times are taken as minutes "
                "(time_unit, --time-unit)."
            )
        if dialect.counts_rows:
            turns.from_row_numbers(table, ends, reading)
        left_out = set() if network is None else network.left_out
        listed = turns.movements(
            table, ends, left_out, self._allowed, dialect, self.time_unit or "min", reading
        )
        others = turns.unlisted(listed, ends)
        if self.unlisted == "ban":
            return listed | dict.fromkeys(others, math.inf)
        onward = sum(ends.tail[before] != ends.head[after] for before, after in others)
        if onward and self.unlisted is None and not dialect.lists_exceptions:
            reading.notes.append(
                f"{table.source} leaves out {onward} turns, U-turns aside, at nodes where it lists "
                "others. They are allowed; to ban them, pass unlisted_turns='ban' (--unlisted-turns)."
            )
        return listed
