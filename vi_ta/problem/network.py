"""Nodes, links and zones as arrays, and the graph that routes run on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._util.arrays import Bools, Floats, Ids, Index, Ints, freeze
from . import ids
from .link_table import number_links
from .table import Table
from .turns import Turns


@dataclass(frozen=True, eq=False)
class Graph:
    """The network as a plain directed graph, on which every walk is a legal route.

    A node that may not be passed through is two vertices: links arrive at one and leave from the
    other. A zone of several nodes has a source and a sink vertex of its own, joined to its nodes
    by free arcs. Arc a is link a; the free arcs come after the links.
    """

    vertices: int
    tail: Ints
    head: Ints
    source: Ints  # by zone
    sink: Ints  # by zone

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, links and zones are numbered from 0, in the order of the user's tables."""

    node_ids: Ids
    link_ids: Ids
    zone_ids: Ids
    tail: Ints  # by link, the node it leaves
    head: Ints  # by link, the node it enters
    zone: Ints  # by node, its zone or -1
    through: Bools  # by node, whether routes may pass through it
    graph: Graph
    turns: Turns | None = None  # the graph obeys their bans, by free arcs within junctions

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def size(self) -> int:
        """The number of links."""
        return len(self.link_ids)

    def labels(self, links: Ints | slice = slice(None)) -> dict[str, Ids]:
        """The columns that name these links in a table."""
        return {
            "link_id": self.link_ids[links],
            "from_node_id": self.node_ids[self.tail[links]],
            "to_node_id": self.node_ids[self.head[links]],
        }

    def arc_values(self, by_link: Floats) -> Floats:
        """A value for each arc of the graph: the link's own, and zero on the free arcs."""
        return np.concatenate([by_link, np.zeros(len(self.graph.tail) - self.size)])

    def open_arcs(self, allowed: Bools) -> Bools:
        """The arcs of the graph that are open where these links are."""
        return np.concatenate([allowed, np.ones(len(self.graph.tail) - self.size, bool)])

    def between(self, tail: Ints, head: Ints) -> tuple[Ints, Ints, Ints]:
        """`low`, `high` and `order`: the links from tail[i] to head[i] are order[low[i]:high[i]]."""
        known = self.tail * len(self.node_ids) + self.head
        wanted = tail * len(self.node_ids) + head
        order = np.argsort(known, kind="stable")
        return (
            np.searchsorted(known[order], wanted),
            np.searchsorted(known[order], wanted, "right"),
            order,
        )

    def all_through(self) -> Network:
        """The same network, if routes could pass through every node and make every turn."""
        through = np.ones(len(self.node_ids), bool)
        graph = plain_graph(self.tail, self.head, self.zone, len(self.zone_ids), through)
        return replace(self, through=through, graph=graph, turns=None)

    def link_name(self, link: Index) -> str:
        tail = self.node_ids[self.tail[link]]
        head = self.node_ids[self.head[link]]
        return f"{self.link_ids[link]} ({tail} -> {head})"


def read_network(links: Table, nodes: Table | None) -> Network:
    number_links(links)
    link_ids = links.unique_ids("link_id")
    zone: Ints
    if nodes is None:
        node_ids = ids.distinct(links.ids("from_node_id"), links.ids("to_node_id"))
        zone_ids = node_ids
        zone = np.arange(len(node_ids))
        through = np.ones(len(node_ids), bool)
    else:
        node_ids = nodes.unique_ids("node_id")
        zone_ids, zone = _zones(nodes, node_ids)
        through = nodes.flags("through", True)
        for column in ("x_coord", "y_coord"):
            nodes.numbers(column, np.nan, signed=True)
        nodes.check()
    known = f"a node of {nodes.source}" if nodes is not None else "a node"
    tail, head = (links.lookup(end, node_ids, known) for end in ("from_node_id", "to_node_id"))
    links.check()
    graph = plain_graph(tail, head, zone, len(zone_ids), through)
    return Network(node_ids, link_ids, zone_ids, tail, head, zone, through, graph)


def _zones(nodes: Table, node_ids: Ids) -> tuple[Ids, Ints]:
    if "zone_id" not in nodes:
        return node_ids, np.arange(len(node_ids))
    members = np.flatnonzero(~nodes.blank("zone_id"))
    labels = nodes.take(members).ids("zone_id")
    zone_ids = ids.distinct(labels)
    zone = np.full(len(node_ids), -1)
    zone[members] = ids.find(zone_ids, labels)
    column = np.full(len(node_ids), None, object)
    column[members] = labels
    nodes.frame["zone_id"] = column
    return zone_ids, zone


def plain_graph(tail: Ints, head: Ints, zone: Ints, zones: int, through: Bools) -> Graph:
    """The graph of these links, on which every turn is free."""
    nodes = len(through)
    leave = np.where(through, np.arange(nodes), nodes + np.cumsum(~through) - 1)
    vertices = nodes + int((~through).sum())
    members = np.flatnonzero(zone >= 0)
    source = np.empty(zones, np.int64)
    sink = np.empty(zones, np.int64)
    source[zone[members]] = leave[members]
    sink[zone[members]] = members
    # A zone of several nodes gets a source and a sink of its own.
    wide = np.flatnonzero(np.bincount(zone[members], minlength=zones) > 1)
    source[wide] = vertices + np.arange(len(wide))
    sink[wide] = source[wide] + len(wide)
    joined = members[np.isin(zone[members], wide)]
    return Graph(
        vertices + 2 * len(wide),
        np.concatenate([leave[tail], source[zone[joined]], joined]),
        np.concatenate([head, leave[joined], sink[zone[joined]]]),
        source,
        sink,
    )
