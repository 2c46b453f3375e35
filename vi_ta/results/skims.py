"""Skims: what the cheapest route between each two zones costs, at a result's link costs.

They are made from the result's tables alone, so a result that was saved and loaded gives them too.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._util.arrays import Floats, Ids, starts
from ..errors import InputError
from ..io import exports, omx
from ..problem import ids
from ..problem.network import Graph, Network, read_network
from ..problem.table import Table
from ..problem.turn_graph import read_turns
from ..problem.turns import find_pairs

SKIMS = ("cost", "time", "length", "toll")
_LABELS = 500_000  # origins times vertices searched at a time, to bound temporary memory

Frames = Mapping[str, pd.DataFrame]


def surcharges(links: pd.DataFrame, class_id: object, with_tolls: bool) -> Floats:
    """By link, what a class meets beside its `cost`: queues under `max_flow` and, `with_tolls`, the
    prices of a program's further terms and constraints."""
    tolls = [name for name in (f"toll_{class_id}", "toll") if with_tolls and name in links]
    return np.asarray(links.reindex(columns=["queue_delay", *tolls[:1]]).sum(axis=1), float)


def skim_table(tables: Frames, with_tolls: bool) -> pd.DataFrame:
    """One row for each class, origin and destination."""
    network, links = _network(tables)
    zones = network.zone_ids
    parts = []
    for name, matrices in _by_class(tables, network, links, with_tolls):
        labels = {} if name is None else {"class_id": name}
        labels |= {
            "o_zone_id": np.repeat(zones, len(zones)),
            "d_zone_id": np.tile(zones, len(zones)),
        }
        values = dict(zip(SKIMS, matrices.reshape(len(SKIMS), -1), strict=True))
        parts.append(pd.DataFrame(labels | values))
    return pd.concat(parts, ignore_index=True)


def write_omx(path: Path, tables: Frames, with_tolls: bool, overwrite: bool) -> None:
    """Write each class's skims, and its `volume` and `mean_cost` from the table `od`.

    A result that has no skims gets the costs and volumes of the pairs with demand.
    """
    if _why_no_skims(tables):
        exports.write_od(path, tables["od"], overwrite, exports.zones_of(tables))
        return
    network, links = _network(tables)
    zones = network.zone_ids
    od = tables["od"]
    matrices: dict[str, Floats] = {}
    for name, skims in _by_class(tables, network, links, with_tolls):
        own = od if name is None else od[od["class_id"] == name]
        places = tuple(ids.find(zones, own[end].to_numpy()) for end in ("o_zone_id", "d_zone_id"))
        found = dict(zip(SKIMS, skims, strict=True))
        for title, column, empty in (("volume", "volume", 0.0), ("mean_cost", "cost", np.nan)):
            found[title] = np.full((len(zones), len(zones)), empty)
            found[title][places] = own[column]
        suffix = "" if name is None else f"_{ids.key(name)}"
        matrices |= {title + suffix: values for title, values in found.items()}
    omx.write_matrices(path, zones, matrices, overwrite)


def _why_no_skims(tables: Frames) -> str | None:
    if "links" in tables and "time" in tables["links"]:
        return "Skims are for static results. A dynamic result has its costs by time in `od`."
    if "link_attributes" not in tables:
        return "This result does not hold its network, which skims need. Solve the problem again."
    if "links" not in tables or "travel_time" not in tables["links"]:
        return "Skims need link costs, and this result has none."
    return None


def _network(tables: Frames) -> tuple[Network, pd.DataFrame]:
    """The network and its links, both in the order of their ids.

    So the choice among equally cheap routes does not depend on the order of the input's rows.
    """
    if reason := _why_no_skims(tables):
        raise InputError(reason)
    attributes = tables["link_attributes"]
    # A result's own column `toll` is the price of added constraints; skims report the link's.
    links = tables["links"].drop(columns=attributes.columns.drop("link_id"), errors="ignore")
    links = links.merge(attributes, on="link_id")  # a saved table may since have been sorted
    links = links.iloc[_order(links["link_id"].to_numpy())].reset_index(drop=True)
    node_ids = tables["nodes"]["node_id"].to_numpy()
    node_ids = node_ids[_order(node_ids)]
    zones = tables["zones"]
    zone = np.full(len(node_ids), None, object)
    zone[ids.find(node_ids, zones["node_id"].to_numpy())] = zones["zone_id"].to_numpy()
    through = np.ones(len(node_ids), bool)
    through[ids.find(node_ids, links["to_node_id"].to_numpy())] = links["through"].to_numpy()
    nodes = Table.of({"node_id": node_ids, "zone_id": zone, "through": through}, "nodes")
    network = read_network(Table.of(links, "links"), nodes)
    if "turns" in tables:
        listed = tables["turns"][["from_link_id", "to_link_id", "penalty"]]
        network = read_turns(Table.of(listed, "turns"), network)
    return network, links


def _order(labels: Ids) -> Ids:
    keys = labels if labels.dtype.kind == "i" else np.array([ids.key(label) for label in labels])
    return np.argsort(keys, kind="stable")


def _by_class(
    tables: Frames, network: Network, links: pd.DataFrame, with_tolls: bool
) -> Iterator[tuple[object, Floats]]:
    """Each class's id, or None if there are no classes, and its matrices in the order of `SKIMS`."""
    delay = links["queue_delay"].to_numpy() if "queue_delay" in links else 0.0
    priced = links[["link_id"]].merge(tables["links"], how="left")
    penalty = np.zeros(0) if network.turns is None else network.turns.arc_penalty
    for name in tables["classes"]["class_id"] if "classes" in tables else [None]:
        suffix = "" if name is None else f"_{name}"
        cost = links[f"cost{suffix}"] + surcharges(priced, name, with_tolls)
        if (cost[links[f"allowed{suffix}"]] < 0).any():
            raise InputError(
                "A subsidy makes some links cost less than nothing, so there are no skims."
            )
        by_link = [
            np.where(links[f"allowed{suffix}"], cost, np.inf),
            links["travel_time"] + delay,
            links["length"],
            links[f"toll{suffix}"],
        ]
        by_arc = np.array([network.arc_values(np.asarray(values, float)) for values in by_link])
        by_arc[:2, network.size : network.size + len(penalty)] = penalty
        yield name, _along_cheapest_routes(network.graph, by_arc)


def _along_cheapest_routes(graph: Graph, by_arc: Floats) -> Floats:
    """By row of `by_arc`, origin and destination: the row's sum along the route cheapest in row 0.

    Each vertex of a shortest-path tree holds the sum over the arcs up to some ancestor. A round
    adds that ancestor's sum and jumps to its ancestor, so rounds grow as the log of the depth.
    """
    # Of parallel arcs only the cheapest can be on a route. SciPy counts stored zeros as arcs.
    arcs = np.lexsort((by_arc[0], graph.head, graph.tail))
    arcs = arcs[np.isfinite(by_arc[0, arcs])]
    arcs = arcs[np.unique(graph.tail[arcs] * graph.vertices + graph.head[arcs], True)[1]]
    tail = graph.tail[arcs]
    head = graph.head[arcs]
    offsets = starts(np.bincount(tail, minlength=graph.vertices))
    matrix = sparse.csr_array(
        (by_arc[0, arcs], head.astype(np.int32), offsets.astype(np.int32)),
        shape=(graph.vertices, graph.vertices),
    )
    carried = np.vstack([by_arc[1:, arcs].T, np.zeros(len(by_arc) - 1)])  # the last is for no arc
    zones = len(graph.source)
    skims = np.empty((len(by_arc), zones, zones))
    batch = max(1, _LABELS // graph.vertices)
    for first in range(0, zones, batch):
        origins = slice(first, first + batch)
        least, parent = dijkstra(matrix, indices=graph.source[origins], return_predecessors=True)
        vertex = np.broadcast_to(np.arange(graph.vertices), parent.shape)
        arc = find_pairs(tail, head, parent.ravel(), vertex.ravel())
        total = carried[arc]
        offset = graph.vertices * np.arange(len(parent))[:, None]
        ancestor = (np.where(parent < 0, vertex, parent) + offset).ravel()
        while not np.array_equal(further := ancestor[ancestor], ancestor):
            total += total[ancestor]
            ancestor = further
        skims[0, origins] = least[:, graph.sink]
        skims[1:, origins] = np.moveaxis(total[offset + graph.sink], 2, 0)
    skims[:, np.isinf(skims[0])] = np.inf
    skims[:, np.arange(zones), np.arange(zones)] = 0.0
    return skims
