"""GMNS's `movement.csv` and DTALite's `restricted_turn_nodes`, as a table of turns."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._util.arrays import Bools
from ...problem import ids, units
from ...problem.link_table import REVERSE, ROW_NUMBER
from ...problem.table import Table
from ...problem.unused import unused_turn_columns
from ..files import Reading
from .dialects import Dialect

COLUMNS = ("ib_link_id", "ob_link_id", "node_id", "penalty", "from_link_id", "to_link_id")
Penalties = dict[tuple[int, int], float]  # by the rows of the two links


class LinkEnds:
    """The links that meet at each node. Ids are held as their keys."""

    def __init__(self, links: Table) -> None:
        self.link_ids = links.ids("link_id")
        self.tail = [ids.key(node) for node in links.ids("from_node_id")]
        self.head = [ids.key(node) for node in links.ids("to_node_id")]
        self.row = {ids.key(name): row for row, name in enumerate(self.link_ids)}
        numbers = map(ids.key, links.frame.get(ROW_NUMBER, ()))
        names = (name.removesuffix(REVERSE) for name in self.row)
        self.by_number = dict(zip(numbers, names, strict=False))
        self.outgoing = defaultdict(list)
        for row, node in enumerate(self.tail):
            self.outgoing[node].append(row)

    def directions(self, link_id: object) -> list[int]:
        """The rows of a link of the file: two, if it is two-way."""
        names = (ids.key(link_id), ids.key(link_id) + REVERSE)
        return [self.row[name] for name in names if name in self.row]

    def meet(self, inbound: object, outbound: object) -> bool:
        return bool(self.turns(inbound, outbound, ""))

    def turns(self, inbound: object, outbound: object, node: object) -> list[tuple[int, int]]:
        """The pairs of rows that a movement joins: at this node, or at any if that is blank."""
        return [
            (before, after)
            for before in self.directions(inbound)
            for after in self.directions(outbound)
            if self.head[before] == self.tail[after] and ids.key(node) in ("", self.head[before])
        ]

    def table(self, penalties: Penalties) -> pd.DataFrame | None:
        """The turns that cost something."""
        costly = {turn: penalty for turn, penalty in penalties.items() if penalty}
        if not costly:
            return None
        before, after = self.link_ids[np.array(list(costly)).T]
        return pd.DataFrame(
            {"from_link_id": before, "to_link_id": after, "penalty": list(costly.values())}
        )


def from_row_numbers(table: Table, ends: LinkEnds, reading: Reading) -> None:
    """TAPLite takes a movement's links for row numbers, whatever their ids. Its users may mean
    either, so the ids stand if more movements then join two links."""
    if all(number == name for number, name in ends.by_number.items()):
        return
    as_ids = [table.ids(column) for column in COLUMNS[:2]]
    as_rows = [[ends.by_number.get(ids.key(n), f"row {n}") for n in side] for side in as_ids]
    if sum(map(ends.meet, *as_rows)) >= sum(map(ends.meet, *as_ids)):
        for column, side in zip(COLUMNS[:2], as_rows, strict=True):
            table.frame[column] = np.array(side, object)
        reading.notes.append(
            f"{table.source}: its links are read as row numbers, as TAPLite reads them. To read "
            "them as ids, pass dialect='gmns' (--dialect)."
        )


def movements(
    table: Table,
    ends: LinkEnds,
    left_out: set[str],
    allowed: Callable[[Table], Bools],
    dialect: Dialect,
    time_unit: str,
    reading: Reading,
) -> Penalties:
    """Each listed turn's penalty in the unit of link time. GMNS gives it in seconds.

    `left_out` are the ids of links that the file had and the problem lacks, and `allowed` says by
    class and row who may make a movement.
    """
    seconds = table.numbers("penalty", 0.0, infinite=True)
    if dialect.banned_from is not None and (seconds > 0).any():
        seconds[seconds >= dialect.banned_from] = math.inf
        reading.notes.append(
            f"{table.source}: a penalty of {dialect.banned_from:g} or more is a ban, as in "
            f"{dialect.name}. To read all as seconds, pass dialect='gmns' (--dialect)."
        )
    by_class = allowed(table)
    seconds[~by_class.any(axis=0)] = math.inf
    if (partly := by_class.any(axis=0) & ~by_class.all(axis=0)).any():
        reading.notes.append(
            f"{table.where(int(partly.argmax()), 'allowed_uses')}: {partly.sum()} movements are for "
            "some classes only. That is not applied: turns are the same for every class."
        )
    reading.notes += unused_turn_columns(table)

    penalties: Penalties = {}
    astray = np.zeros(len(table), bool)
    nodes = np.where(table.blank("node_id"), "", table.frame.get("node_id", ""))
    rows = zip(table.ids("ib_link_id"), table.ids("ob_link_id"), nodes, strict=True)
    for row, (inbound, outbound, node) in enumerate(rows):
        turns = ends.turns(inbound, outbound, node)
        astray[row] = not turns and not {ids.key(inbound), ids.key(outbound)} & left_out
        for turn in turns:  # of several rows, one for each lane, a driver takes the best
            penalty = seconds[row] / units.SECONDS[time_unit]
            penalties[turn] = min(penalty, penalties.get(turn, math.inf))
    cause = "no link of this id starts at the node where the link of ib_link_id ends"
    table.flag(astray & (seconds > 0), "ob_link_id", cause)
    table.check()
    if astray.any():
        reading.notes.append(
            f"{table.where(int(astray.argmax()), 'ob_link_id')}: {cause}. {astray.sum()} such "
            "movements have no penalty, and are skipped."
        )
    return penalties


def unlisted(listed: Penalties, ends: LinkEnds) -> list[tuple[int, int]]:
    """The other turns at the nodes where some are listed."""
    nodes = {ends.head[before] for before, _ in listed}
    return [
        (before, after)
        for before, node in enumerate(ends.head)
        if node in nodes
        for after in ends.outgoing[node]
        if (before, after) not in listed
    ]


def restricted(links: Table, ends: LinkEnds) -> Penalties:
    """DTALite lists for a link the nodes that may not come next after it."""
    bans = {}
    for before in np.flatnonzero(~links.blank("restricted_turn_nodes")):
        nodes = set(map(ids.key, ids.split(links.frame["restricted_turn_nodes"].iloc[before])))
        for after in ends.outgoing[ends.head[before]]:
            if ends.head[after] in nodes:
                bans[int(before), after] = math.inf
    links.drop("restricted_turn_nodes")
    return bans
