"""Node files: which nodes are zones, and which of those no route may pass through."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..._util.arrays import Bools, Floats, Ids
from ...errors import InputError
from ...problem import geometry, ids
from ...problem.table import Table
from ..files import Reading
from ..tabular import Place, read_table
from . import dialects
from .dialects import Dialect
from .settings import Settings

_COLUMNS = ("node_id", "x_coord", "y_coord", "zone_id", "through", "is_centroid")


def read_nodes(source: Place | pd.DataFrame, dialect: Dialect, reading: Reading) -> Table:
    nodes = read_table(source, reading, _COLUMNS, dialects.NODE_NAMES)
    nodes.require("node_id")
    if dialect.zones_from_one and "zone_id" in nodes:
        none = nodes.floats(nodes.frame["zone_id"].to_numpy()) <= 0
        nodes.frame["zone_id"] = np.where(none, "", nodes.frame["zone_id"].to_numpy(object))
    if "is_centroid" in nodes and nodes.blank("zone_id").all():
        centroid = nodes.flags("is_centroid", False)
        nodes.check()
        nodes.frame["zone_id"] = np.where(centroid, nodes.ids("node_id").astype(object), "")
    return nodes


def add_zones(nodes: Table, zone_file: Place | None, reading: Reading) -> bool:
    """Give nodes the zones of `zone.csv`. Returns whether the nodes had to be guessed."""
    guessed = False
    if zone_file is not None:
        zones = read_table(zone_file, reading, ["zone_id"], dialects.ZONE_NAMES)
        if "zone_id" not in zones or len(zones) == 0:
            reading.notes.append(f"{zones.source} lists no zone_id, and is not used.")
        elif not zones.blank("nodes").all():
            lists = [ids.split(cell) for cell in zones.frame["nodes"].fillna("")]
            _tie(zones, nodes, "the nodes that it lists", lists, reading)
        elif nodes.blank("zone_id").all():
            try:
                _tie(zones, nodes, *_one_node_each(zones, nodes), reading)
                guessed = True
            except InputError as error:  # such a file often holds only census tracts, for a map
                reading.notes.append(f"{zones.source} is not used. {error}")
    if nodes.blank("zone_id").all():
        nodes.drop("zone_id")
        reading.notes.append(
            f"{nodes.source} has no zone_id; every node is a zone under its own id."
        )
    return guessed


def _tie(zones: Table, nodes: Table, how: str, lists: list[list[object]], reading: Reading) -> None:
    """Put in each zone the nodes of its list. `how` says which those are."""
    zone_ids = zones.ids("zone_id")
    node_ids = nodes.unique_ids("node_id")
    of_node = np.where(nodes.blank("zone_id"), "", nodes.frame.get("zone_id", "")).astype(object)
    changed = False
    for row, listed in enumerate(lists):
        for name, node in zip(listed, ids.find(node_ids, np.array(listed, object)), strict=True):
            where = zones.where(row, "nodes" if "nodes" in zones else "zone_id")
            if node < 0:
                raise InputError(f"{where}: {ids.key(name)} is not a node of {nodes.source}.")
            if ids.key(of_node[node]) not in ("", ids.key(zone_ids[row])):
                raise InputError(
                    f"{where}: node {node_ids[node]} would be in the zones {of_node[node]} and "
                    f"{zone_ids[row]}. Give each zone a node of its own."
                )
            changed |= of_node[node] == ""
            of_node[node] = zone_ids[row]
    nodes.frame["zone_id"] = of_node
    if changed:
        reading.notes.append(
            f"{zones.source}: each zone's trips start and end at {how}. To choose otherwise, fill "
            f"in zone_id in {nodes.source}."
        )


def _one_node_each(zones: Table, nodes: Table) -> tuple[str, list[list[object]]]:
    """The node under the zone's own id if each lies at its zone; otherwise the nearest."""
    zone_ids = zones.ids("zone_id")
    node_ids = nodes.ids("node_id")
    own = ids.find(node_ids, zone_ids)
    places = _places(nodes)
    centres = _places(zones)
    placed = np.flatnonzero(np.isfinite(places).all(axis=1))
    if np.isfinite(centres).all() and len(placed):
        # A node belongs to the zone whose centre is nearest to it.
        home = KDTree(centres).query(np.nan_to_num(places[own]))[1]
        if (own < 0).any() or (home != np.arange(len(zones))).any():
            nearest = placed[KDTree(places[placed]).query(centres)[1]]
            return "the node nearest to its centre", [[node] for node in node_ids[nearest]]
    if (own < 0).any():
        raise InputError(
            f"{zones.where(int(own.argmin()), 'zone_id')}: nothing ties this zone to a node. Fill in "
            f"zone_id in {nodes.source}, or give the zones a node_id, coordinates or a boundary."
        )
    return "the node of the same id", [[node] for node in zone_ids]


def _places(table: Table) -> Floats:
    """Each row's coordinates, or else the middle of its shape."""
    xy = np.column_stack([table.numbers(c, np.nan, signed=True) for c in ("x_coord", "y_coord")])
    table.check()
    for row in np.flatnonzero(np.isnan(xy).any(axis=1) & ~table.blank("geometry")):
        if parts := geometry.parts(table.frame["geometry"].iloc[row]):
            vertices = np.vstack(parts)
            xy[row] = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    return xy


def close_centroids(nodes: Table, dialect: Dialect, settings: Settings, reading: Reading) -> None:
    """Set `through` by the files' own rule, unless the nodes have that column."""
    if "through" in nodes:
        return
    closed, why = _centroids(nodes, dialect, settings)
    if closed.any():
        nodes.frame["through"] = ~closed
        reading.notes.append(
            f"{nodes.source}: routes may not pass through the {closed.sum()} centroids ({why}). To "
            "let them, pass through_zones=True (--through-zones)."
        )


def _centroids(nodes: Table, dialect: Dialect, settings: Settings) -> tuple[Bools, str]:
    rows = np.arange(len(nodes))
    if dialect.centroids_first and settings.first_through >= 0:
        first = ids.find(nodes.unique_ids("node_id"), np.array([int(settings.first_through)]))[0]
        if first < 0 < settings.first_through:
            raise InputError(
                f"{settings.source}: first_through_node_id {settings.first_through:g} is not a node "
                f"of {nodes.source}."
            )
        return rows < (first if settings.first_through else 0), "those before first_through_node_id"
    if "node_type" in nodes:
        typed = np.array(
            [str(kind).lower() == "centroid" for kind in nodes.frame["node_type"]], bool
        )
        if typed.any():
            return typed, "by node_type"
    marked = nodes.flags("is_centroid", False)
    if marked.any() and not marked.all():
        return marked, "by is_centroid"
    first = nodes.blank("zone_id").argmax() if dialect.centroids_first else 0
    return rows < first, "the zones before the first node that is none"


def settle_zones(nodes: Table, demand: Table, guessed: bool, reading: Reading) -> None:
    """Some networks give every node the zone that it lies in, or have a `zone.csv` for the map, and
    state demand between nodes. That shows where it names nodes only, some of which are no zones."""
    is_zone = ~nodes.blank("zone_id")
    if not (is_zone.all() or guessed) or not ("o_zone_id" in demand and "d_zone_id" in demand):
        return
    named = ids.distinct(demand.ids("o_zone_id"), demand.ids("d_zone_id"))
    zones = nodes.take(np.flatnonzero(is_zone)).ids("zone_id")
    real = zones[[ids.key(zone) != "0" for zone in zones]]
    strange = int((ids.find(ids.distinct(zones), named) < 0).sum())
    shared = strange > 1 and len(ids.distinct(real)) < len(real)
    if (strange == len(named) if guessed else shared) and (
        ids.find(nodes.unique_ids("node_id"), named) >= 0
    ).all():
        nodes.drop("zone_id")
        reading.notes.append(
            f"{demand.source}: {strange} of its zones are no zone_id of {nodes.source}, but all are "
            "node ids. Trips are taken to run between those nodes, and zone_id is not used."
        )


def note_open_zones(nodes: Table, links: Table, demand: Table, reading: Reading) -> None:
    """Say so if zones look like centroids, being one node each, and routes can pass through."""
    if "through" in nodes or "zone_id" not in nodes:
        return
    zones = pd.Series([ids.key(zone) for zone in nodes.frame["zone_id"]])
    is_zone = ~nodes.blank("zone_id")
    if "o_zone_id" in demand and "d_zone_id" in demand:
        # Some files fill in 0 or -1 for no zone.
        named = ids.distinct(demand.ids("o_zone_id"), demand.ids("d_zone_id"))
        is_zone &= ~zones.isin({"0", "-1"} - set(map(ids.key, named))).to_numpy()
    if is_zone.all() or not is_zone.any():
        return
    centroids: Ids = nodes.ids("node_id")[is_zone & ~zones.duplicated(keep=False).to_numpy()]
    tail, head = (list(map(ids.key, links.ids(end))) for end in ("from_node_id", "to_node_id"))
    before = pd.Series(tail).groupby(np.array(head)).agg(set) if len(tail) else pd.Series()
    after = pd.Series(head).groupby(np.array(tail)).agg(set) if len(tail) else pd.Series()
    passable = sum(
        node in before and node in after and len(before[node] | after[node]) > 1
        for node in map(ids.key, centroids)
    )
    if passable:
        reading.notes.append(
            f"{nodes.source}: routes may pass through the nodes of {passable} zones. If those are "
            "centroids, pass through_zones=False (--no-through-zones)."
        )
