"""A turn table, read into a graph in which a turn is an arc.

A junction with listed turns is split into several vertices. Incoming links end at some of them,
outgoing links start at the others, and a *turn arc* joins the two wherever the turn is allowed. A
ban is a missing arc. So any search of the graph obeys the bans, and may pass a junction twice to
get round one.

The split is kept small: incoming links that face the same penalties share a vertex, as do outgoing
links, and a free turn that leaves no choice needs no arc.

Invariant: each legal route over the user's links is exactly one walk in the graph.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints, grouped
from ..errors import InputError
from .network import Graph, Network
from .table import Table
from .turns import Turns


def read_turns(table: Table | None, network: Network) -> Network:
    """The network with the turns of this table, if there are any."""
    if table is None or len(table) == 0:
        return network
    table.require("from_link_id", "to_link_id", "penalty")
    if not table.blank("class_id").all():
        raise InputError(f"{table.source} has a class_id column, but turns apply to every class.")
    from_link = table.lookup("from_link_id", network.link_ids, "a link")
    to_link = table.lookup("to_link_id", network.link_ids, "a link")
    penalty = table.numbers("penalty", infinite=True)
    table.check()
    table.flag(
        network.head[from_link] != network.tail[to_link],
        "to_link_id",
        lambda row: (
            f"link {network.link_name(to_link[row])} does not start where link "
            f"{network.link_name(from_link[row])} ends"
        ),
    )
    _, first, same = np.unique(from_link * network.size + to_link, True, True)
    table.flag(
        first[same] != np.arange(len(table)),
        "to_link_id",
        lambda row: f"this turn was already listed in {table.row_name(first[same[row]])}",
    )
    table.check()
    return with_turns(network, from_link, to_link, penalty)


class _Junction(NamedTuple):
    """One junction, split. Its vertices are numbered from 0."""

    vertices: int
    incoming: list[int]  # the vertex of each incoming link, and last that of trips that start
    outgoing: list[int]  # the vertex of each outgoing link, and last that of trips that end
    arcs: list[tuple[int, int, float]]  # tail, head and penalty


def with_turns(network: Network, from_link: Ints, to_link: Ints, penalty: Floats) -> Network:
    """The network with these turns. A `to_link` of -1 stands for ending a trip at the node."""
    graph = network.graph
    nodes = len(network.node_ids)
    tail = graph.tail[: network.size].copy()
    head = graph.head[: network.size].copy()
    # The graph keeps each node's number for the vertex that links arrive at.
    end_vertex = np.arange(nodes)
    start_vertex = np.arange(nodes)
    start_vertex[network.tail] = tail
    vertices = graph.vertices
    arcs: list[tuple[int, int, float, int]] = []
    for node, incoming, outgoing, penalties in _junctions(network, from_link, to_link, penalty):
        junction = _split(penalties)
        number = np.append(node, vertices + np.arange(junction.vertices - 1))
        vertices += junction.vertices - 1
        head[incoming] = number[junction.incoming[: len(incoming)]]
        tail[outgoing] = number[junction.outgoing[: len(outgoing)]]
        start_vertex[node] = number[junction.incoming[-1]]
        end_vertex[node] = number[junction.outgoing[-1]]
        arcs += [(number[a], number[b], cost, node) for a, b, cost in junction.arcs]
    arc_tail, arc_head, arc_penalty, arc_node = np.array(arcs, float).reshape(-1, 4).T

    def moved(vertex: Ints, to: Ints) -> Ints:
        """These vertices, with that of each split junction replaced by its entry in `to`."""
        split = np.where(network.through, to, np.arange(nodes))
        return np.append(split, np.arange(nodes, graph.vertices))[vertex]

    zone_tail = moved(graph.tail[network.size :], end_vertex)
    zone_head = moved(graph.head[network.size :], start_vertex)
    return replace(
        network,
        graph=Graph(
            vertices,
            np.concatenate([tail, arc_tail.astype(np.int64), zone_tail]),
            np.concatenate([head, arc_head.astype(np.int64), zone_head]),
            moved(graph.source, start_vertex),
            moved(graph.sink, end_vertex),
        ),
        turns=Turns(
            from_link,
            to_link,
            penalty,
            arc_node.astype(np.int64),
            arc_penalty.copy(),
            start_vertex,
            end_vertex,
        ),
    )


def _junctions(
    network: Network, from_link: Ints, to_link: Ints, penalty: Floats
) -> Iterator[tuple[int, Ints, Ints, list[list[float]]]]:
    """Each node at which a turn costs something: its links in and out, and the penalties between.

    At a zone's node, a last row stands for the trips that start and a last column for those that end.
    """
    binding = (penalty > 0) & network.through[network.head[from_link]]
    listed = zip(from_link[binding].tolist(), to_link[binding].tolist(), strict=True)
    cost = dict(zip(listed, penalty[binding].tolist(), strict=True))
    in_start, in_links = grouped(network.head, len(network.node_ids))
    out_start, out_links = grouped(network.tail, len(network.node_ids))
    for node in np.unique(network.head[from_link[binding]]).tolist():
        incoming = in_links[in_start[node] : in_start[node + 1]]
        outgoing = out_links[out_start[node] : out_start[node + 1]]
        trips = [-1] if network.zone[node] >= 0 else []
        exits = outgoing.tolist() + trips
        penalties = [[cost.get((a, b), 0.0) for b in exits] for a in incoming.tolist() + trips]
        yield node, incoming, outgoing, penalties


def _split(penalties: list[list[float]]) -> _Junction:
    """The vertices and arcs for one junction's penalties, by incoming and outgoing link."""
    distinct_rows: dict[tuple[float, ...], int] = {}
    incoming = [distinct_rows.setdefault(tuple(row), len(distinct_rows)) for row in penalties]
    columns: dict[tuple[float, ...], int] = {}
    outgoing = [
        len(distinct_rows) + columns.setdefault(column, len(columns))
        for column in zip(*distinct_rows, strict=True)
    ]
    allowed = [
        (tail, len(distinct_rows) + head, cost)
        for column, head in columns.items()
        for tail, cost in enumerate(column)
        if cost < np.inf
    ]
    degree = defaultdict[int, int](int)
    for tail, head, _ in allowed:
        degree[tail] += 1
        degree[head] += 1

    # A free arc that is the only one at either of its ends is no choice: join those ends.
    joined = list(range(len(distinct_rows) + len(columns)))
    arcs = []
    for tail, head, cost in allowed:
        if cost == 0 and degree[tail] == 1:
            joined[tail] = head
        elif cost == 0 and degree[head] == 1:
            joined[head] = tail
        else:
            arcs.append((tail, head, cost))
    numbers: dict[int, int] = {}
    vertex = [numbers.setdefault(kept, len(numbers)) for kept in joined]
    return _Junction(
        len(numbers),
        [vertex[v] for v in incoming],
        [vertex[v] for v in outgoing],
        [(vertex[tail], vertex[head], cost) for tail, head, cost in arcs],
    )
