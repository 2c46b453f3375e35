"""AequilibraE's `turn_restrictions`, which names a turn by three nodes, as turn penalties.

The rules are those of aequilibrae/routing/routing_context.py in version 2.0.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..._util.arrays import Bools
from ...problem import ids, uses
from ...problem.table import Table
from ...problem.unused import unused_turn_columns
from ..files import Reading
from ..tabular import Place, parts, read_table
from .turns import LinkEnds, Penalties

NODES = ("from_node", "via_node", "to_node")


def allows_u_turns(place: Place | None, reading: Reading) -> bool | None:
    """The setting of the project that holds this table; None if it is in no project."""
    if place is None or "about" not in parts(place.path):
        return None
    about = read_table(Place(place.path, "about"), reading, ("infoname", "infovalue"))
    about.require("infoname", "infovalue")
    settings = dict(zip(about.frame["infoname"], about.frame["infovalue"], strict=True))
    return ids.key(settings.get("allow_uturns")) == "1"


def penalties(
    table: Table,
    links: Table,
    ends: LinkEnds,
    class_ids: list[str],
    allowed: Callable[[Table], Bools],
    u_turns: bool | None,
    reading: Reading,
) -> Penalties:
    """Each restricted turn's penalty, in the unit of link time. A blank one is a ban.

    `allowed` says by class and row whom a table's `allowed_uses` names.
    """
    table.require(*NODES, "penalty")
    cost = table.numbers("penalty", math.inf, infinite=True)
    table.check()
    reading.notes += unused_turn_columns(table)
    if "modes" in table:  # letters, with nothing between them
        table.frame["allowed_uses"] = table.frame["modes"].map(";".join).astype(object)
    binds = allowed(table)
    strange = [
        any(uses.admitted(word, class_ids) is None for word in uses.words(cell))
        for cell in table.frame.get("allowed_uses", ())
    ]
    table.flag(np.array(strange, bool), "modes", "{} has a mode that no table of modes defines")
    table.check()
    if (idle := ~binds.any(axis=0)).any():
        reading.notes.append(
            f"{table.source}, {table.row_name(int(idle.argmax()))}: {idle.sum()} restrictions are "
            "for modes that are not assigned, and are skipped."
        )
    drives = allowed(Table.of(links, "links"))

    between = defaultdict(list)
    for link, pair in enumerate(zip(ends.tail, ends.head, strict=True)):
        between[pair].append(link)
    by_class: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    row_of = {}
    astray = np.array(binds.any(axis=0))
    for row, nodes in enumerate(zip(*(map(ids.key, table.ids(c)) for c in NODES), strict=True)):
        for turn in ((a, b) for a in between[nodes[:2]] for b in between[nodes[1:]]):
            astray[row] = False
            for k in np.flatnonzero(binds[:, row]).tolist():
                by_class[turn][k] = max(cost[row], by_class[turn].get(k, 0.0))
                row_of[turn] = row
    if astray.any():
        reading.notes.append(
            f"{table.where(int(astray.argmax()), 'via_node')}: no two links that the traffic may "
            f"use make this turn. {astray.sum()} such restrictions are skipped."
        )

    found: Penalties = {}
    if u_turns is False and binds.any():
        found = {
            (before, after): math.inf
            for before, pair in enumerate(zip(ends.tail, ends.head, strict=True))
            for after in between[pair[::-1]]
        }
        reading.notes.append(
            f"{table.source} is applied. As in AequilibraE, U-turns that it does not list are then "
            "banned, since the project's allow_uturns is not 1."
        )
    elif u_turns is None and binds.any():
        reading.notes.append(
            f"{table.source} is read as AequilibraE's: a blank penalty is a ban, and others are in "
            "the unit of link time. U-turns that it does not list are allowed, which AequilibraE "
            "does only with allow_uturns."
        )
    differs = np.zeros(len(table), bool)
    for turn, listed in by_class.items():
        users = np.flatnonzero(drives[:, turn].all(axis=1)).tolist()
        costs = {listed.get(k, found.get(turn, 0.0)) for k in users}
        differs[row_of[turn]] |= len(costs) > 1
        found[turn] = max(costs, default=0.0)
    table.flag(
        differs,
        "modes",
        "this turn is restricted for some of the classes that may make it, but turns are the same "
        "for every class. Give a table for all of them as turns= (--turns)",
    )
    table.check()
    return found
