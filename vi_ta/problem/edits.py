"""The arguments of a problem after an edit: what was edited takes effect, and the rest stays."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Bools
from ..costs.base import LinkCost
from ..costs.picked import Picked
from ..errors import unknown
from . import geometry, ids
from .derivation import Derivation
from .link_costs import families
from .link_edits import LinkEdit
from .link_table import BY_LANE
from .table import Table
from .units import Units

Arguments = dict[str, Any]  # of `Problem`, by name
UNITS = ("length_unit", "speed_unit", "time_unit")
_OF_A_TABLE = re.compile(r"\w+ table[:,] ")
_OF_NODES = ("zone_id", "through", "node_type", "is_centroid", "x_coord", "y_coord")
_OF_THE_COST = ("free_flow_time", "capacity", "b", "power", "slope", "alpha")


def edited(
    settled: Arguments,
    derivation: Derivation,
    changes: Arguments,
    set_cells: Mapping[str, Bools] | None = None,
) -> Arguments:
    """`settled` are a problem's own arguments. `set_cells` comes with the links of a scenario."""
    for name in changes.keys() - settled.keys():
        raise unknown("argument", name, settled)
    arguments = settled | changes
    notes = list(arguments["notes"])
    arguments["crs"] = arguments["crs"] or geometry.crs_of(arguments["links"])
    arguments["crs"] = arguments["crs"] or geometry.crs_of(arguments["nodes"])

    def table(role: str) -> Table:
        return Table.of(geometry.with_plain_geometry(arguments[role], arguments["crs"]), role)

    links = table("links")
    old: pd.DataFrame = settled["links"]
    units = Units.named(*map(changes.get, UNITS))
    capacity_per, defaults = changes.get("capacity_per"), changes.get("defaults")
    if (
        "links" in changes
        or units.or_else(derivation.units) != derivation.units
        or capacity_per
        or defaults is not None
    ):
        if capacity_per and "links" not in changes:
            _as_they_were_given(links, derivation)
        edit = LinkEdit(old, derivation, links, set_cells or {}, notes)
        links = edit.finish(units, capacity_per, defaults, set_cells is not None)
        assert links.derivation is not None
        now = links.derivation.units
        arguments |= dict(zip(UNITS, (now.length, now.speed, now.time), strict=True))
        if isinstance(settled["cost"], LinkCost) and "cost" not in changes:
            arguments["cost"] = _own_cost(settled["cost"], old, edit, notes)
        elif isinstance(arguments["cost"], str) and "start_time" not in settled["demand"]:
            edit.note_linear(families(links, arguments["cost"])["linear"])
    else:
        links.derivation = derivation
    other_family = isinstance(arguments["cost"], str) and arguments["cost"] != settled["cost"]
    if other_family and (named := int((~links.blank("cost_function")).sum())):
        notes.append(f"{named} links name their own cost_function, and keep it.")
    if changes.get("nodes") is not None and settled["nodes"] is not None:
        arguments["nodes"] = with_former_columns(table("nodes"), settled["nodes"], notes)
    return arguments | {
        "links": links,
        "capacity_per": "link",
        "defaults": None,
        "notes": tuple(dict.fromkeys(notes)),
    }


def new_notes(notes: Iterable[str], earlier: Iterable[str]) -> list[str]:
    """The notes that say something new. An edited table has lost its file's name, so that is no news."""

    def gist(note: str) -> str:
        return note.partition(": ")[2] or note

    known = set(earlier)
    gists = set(map(gist, known))
    return [n for n in notes if n not in known and not (_OF_A_TABLE.match(n) and gist(n) in gists)]


def with_former_columns(nodes: Table, former: Table | pd.DataFrame, notes: list[str]) -> Table:
    """A new node table, with the zones, closed nodes and coordinates that it says nothing of."""
    old = Table.of(former, "nodes")
    place = ids.find(old.unique_ids("node_id"), nodes.unique_ids("node_id"))
    kept = [c for c in _OF_NODES if c in old and c not in nodes]
    if (place < 0).all():
        return nodes
    for column in kept:
        cells = np.array(old.frame[column], object)[place]
        cells[(place < 0) | old.blank(column)[place]] = None
        nodes.frame[column] = cells
    if bearing := [column for column in kept if not column.endswith("_coord")]:
        notes.append(
            f"{nodes.source} has no {' or '.join(bearing)}, so each node keeps what it had. To "
            "change that, give the column."
        )
    return nodes


def _as_they_were_given(links: Table, derivation: Derivation) -> None:
    """Undo the multiplying by lanes, so that the input can be read in the other way."""
    lanes = np.nan_to_num(links.peek("lanes"), nan=1.0)
    for column in BY_LANE:
        if column in links:
            values = links.peek(column) / np.where(derivation.by_lane[column], lanes, 1.0)
            defaulted = derivation.fills(column)
            links.frame[column] = np.where(defaulted, np.nan, values)


def _own_cost(cost: LinkCost, old: pd.DataFrame, edit: LinkEdit, notes: list[str]) -> LinkCost:
    """The user's function knows links by their places, and reads nothing from the table."""
    if columns := [c for c in _OF_THE_COST if edit.differs(c)[edit.place >= 0].any()]:
        notes.append(
            f"The links' {' and '.join(columns)} changed, but the link cost is your own function, "
            "which does not read the table. To change it too, pass cost=."
        )
    if (edit.place < 0).any():
        notes.append(
            "Your own link cost is now given the flows of other links, in the order of the new "
            "table. If it holds values by link, pass another as cost=."
        )
    elif not np.array_equal(edit.place, np.arange(len(old))):
        return Picked(cost, edit.place, len(old))
    return cost
