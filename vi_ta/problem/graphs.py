"""A problem's network from a NetworkX graph, and as one."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Set
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._util.optional import library
from ..errors import InputError, unknown
from . import geometry, link_table, matrix, osm
from .edits import Arguments
from .matrix import DemandLike
from .table import Table
from .units import Units

if TYPE_CHECKING:
    import networkx

Zones = Collection[Hashable]  # the nodes that are zones, or a mapping from each to its zone id

# The arguments of a Problem that travel as attributes of the graph.
SETTINGS = (
    "name",
    "crs",
    "cost",
    "time_unit",
    "length_unit",
    "toll_factor",
    "distance_factor",
    "capacity_per",
)
_OSM_UNITS = {"length_unit": "m", "speed_unit": "kph", "time_unit": "min"}
# The attributes in which an edge of an undirected graph may record its tail and head.
_RECORDED_ENDS = (("from", "to"), ("from_node_id", "to_node_id"))


def arguments_from(
    graph: networkx.Graph, columns: Mapping[str, str], zones: Zones | None, options: Arguments
) -> Arguments:
    """The arguments of a Problem, but for its demand. `options` override the graph's own."""
    if not (hasattr(graph, "is_multigraph") and hasattr(graph, "edges")):
        raise InputError(f"`graph` must be a NetworkX graph, not {type(graph).__name__}.")
    arguments = {name: graph.graph[name] for name in SETTINGS if graph.graph.get(name)} | options
    notes = list(arguments.get("notes", ()))
    links = _links(graph, columns)
    _settle_directions(graph, links, notes)
    if "free_flow_time" not in links and any(mark in links for mark in osm.MARKS):
        arguments = _OSM_UNITS | {name: v for name, v in arguments.items() if v is not None}
        links = osm.translate(links, Units.named(*map(arguments.get, _OSM_UNITS)), notes)
    elif "free_flow_time" not in links:
        links.frame = links.frame.rename(columns={"travel_time": "free_flow_time"})
    nodes = _nodes(graph, zones)
    _draw_from_tail_to_head(links, nodes)
    if "capacity_per" not in arguments and "capacity" not in links:
        arguments["capacity_per"] = "lane"
    return arguments | {"links": links, "nodes": nodes, "notes": notes}


def labelled(demand: Any, zones: Zones | None) -> DemandLike:
    """A matrix without labels has its rows and columns in the order in which `zones` was given."""
    if zones is None or isinstance(zones, Set):
        return demand
    order = list(dict.fromkeys(zones.values() if isinstance(zones, Mapping) else zones))
    if matrix.is_by_class(demand):
        return {name: labelled(part, zones) for name, part in demand.items()}
    if not matrix.lacks_labels(demand):
        return demand
    frame = Table.of(demand.toarray() if sparse.issparse(demand) else demand, "demand").frame
    if frame.shape != (len(order), len(order)) or not matrix.lacks_labels(frame):
        return demand
    labels = pd.Index(order, tupleize_cols=False)
    return frame.set_axis(labels).set_axis(labels, axis=1)


def _links(graph: networkx.Graph, columns: Mapping[str, str]) -> Table:
    rows = []
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    for tail, head, *key, data in edges:
        if not graph.is_directed() and (head, tail) in _recorded_ends(data):
            tail, head = head, tail
        ends = {"from_node_id": tail, "to_node_id": head}
        rows.append(ends | dict(zip(["key"], key, strict=False)) | data | ends)
    if not rows:
        raise InputError("The graph has no edges.")
    frame = pd.DataFrame(rows)
    for theirs in columns.keys() - set(frame.columns):
        raise unknown("edge attribute", theirs, map(str, frame.columns))
    frame = frame.drop(columns=list(set(columns.values()) - set(columns)), errors="ignore")
    frame = frame.rename(columns=columns)
    if "link_id" in frame:
        frame = frame.drop(columns="key", errors="ignore")
    # Errors then name the edge, where a table's would name its row.
    frame.index = pd.Index([f"{row['from_node_id']} -> {row['to_node_id']}" for row in rows])
    return Table(frame, "the graph's edge table")


def _recorded_ends(data: Mapping[str, object]) -> list[tuple[object, object]]:
    return [(data.get(tail), data.get(head)) for tail, head in _RECORDED_ENDS]


def _settle_directions(graph: networkx.Graph, links: Table, notes: list[str]) -> None:
    """Fill in `directed`. An undirected graph forgets which way a one-way street runs, so such an
    edge must record it."""
    if graph.is_directed():
        two_way = ~links.flags("directed", True) | osm.is_two_way(links, False)
        links.check()
        ends = zip(links.frame["from_node_id"], links.frame["to_node_id"], strict=True)
        lone = two_way & np.array([not graph.has_edge(head, tail) for tail, head in ends])
        if lone.any():
            notes.append(
                f"{links.source}, {links.row_name(int(lone.argmax()))}: {lone.sum()} edges are "
                "marked as two-way but have no opposite, and run one way, as the graph is directed."
            )
        links.frame["directed"] = True
        return
    column = "directed" if "directed" in links else "oneway"
    one_way = links.flags(column, False) if "directed" in links else ~osm.is_two_way(links, True)
    recorded = [
        not {(tail, head), (head, tail)}.isdisjoint(_recorded_ends(data))
        for tail, head, data in graph.edges(data=True)
    ]
    links.flag(
        one_way & ~np.array(recorded),
        column,
        "the edge is one-way, but an undirected graph does not keep its direction. Pass the "
        "directed graph, or give the edge the attributes `from` and `to`",
    )
    links.check()
    links.frame["directed"] = one_way


def _nodes(graph: networkx.Graph, zones: Zones | None) -> pd.DataFrame:
    rows = []
    for node, data in graph.nodes(data=True):
        x, y = data["pos"][:2] if "pos" in data else (data.get("x"), data.get("y"))
        rest = {name: value for name, value in data.items() if name not in ("pos", "x", "y")}
        rows.append({"node_id": node, "x_coord": x, "y_coord": y} | rest | {"node_id": node})
    frame = pd.DataFrame(rows, dtype=object)
    if zones is not None:
        zone_of = zones if isinstance(zones, Mapping) else {node: node for node in zones}
        if strange := [node for node in zone_of if node not in graph]:
            raise InputError(f"`zones` names the node {strange[0]!r}, which is not in the graph.")
        frame["zone_id"] = pd.Series([zone_of.get(node) for node in graph], dtype=object)
    return frame


def _draw_from_tail_to_head(links: Table, nodes: pd.DataFrame) -> None:
    """Turn the lines that start at their edge's head, as those of an undirected graph may."""
    if "geometry" not in links:
        return
    places = nodes[["x_coord", "y_coord"]].to_numpy(float)
    tails = places[links.lookup("from_node_id", nodes["node_id"].to_numpy(), "a node")]
    distance = abs(geometry.ends(links.frame["geometry"]) - tails[:, None]).sum(axis=2)
    link_table.turn_geometry(links, distance[:, 1] < distance[:, 0])


def graph_of(
    links: pd.DataFrame, nodes: pd.DataFrame, settings: Arguments
) -> networkx.MultiDiGraph:
    """A MultiDiGraph whose edge keys are the link ids. Blank cells give no attribute."""
    graph = library("networkx", "graphs", "Graphs").MultiDiGraph()
    graph.graph |= {
        name: settings[name] for name in SETTINGS if isinstance(settings[name], str | float)
    }
    for row in nodes.rename(columns={"x_coord": "x", "y_coord": "y"}).to_dict("records"):
        graph.add_nodes_from([(row.pop("node_id"), _stated(row))])
    for row in links.to_dict("records"):
        ends = row.pop("from_node_id"), row.pop("to_node_id")
        graph.add_edges_from([(*ends, row["link_id"], _stated(row))])
    return graph


def _stated(row: dict[Any, Any]) -> dict[Any, Any]:
    return {
        name: value
        for name, value in row.items()
        if pd.api.types.is_list_like(value) or not (pd.isna(value) or value == "")
    }
