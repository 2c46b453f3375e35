"""A problem as TNTP's files, where that format can hold it."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._util.warn import warn
from ..errors import InputError
from ..problem import Problem, ids
from ..problem.link_costs import families
from ..problem.table import Table
from .tntp import LINK_COLUMNS


def texts(problem: Problem, cost: str) -> dict[str, str]:
    """Each file's name and text."""
    network = problem.network
    links = problem.links
    node_ids = network.node_ids
    zones = np.flatnonzero(network.zone >= 0)

    def require(holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"TNTP cannot hold this problem: it needs {what}. Write GMNS instead.")

    require(not problem.dynamic and problem.classes is None, "static demand of one class")
    require(bool(families(Table.of(links, "links"), cost)["bpr"].all()), "BPR costs")
    require(
        node_ids.dtype.kind == "i" and node_ids.min() > 0, "node ids that are whole numbers from 1"
    )
    require("toll_all" not in links, "its tolls in the column toll")
    require(network.turns is None, "no turns")
    require(problem.changes is None and problem.signals is None, "no changes or signals")
    require(not Table(links, "").numbers("preload", 0.0).any(), "no preload")
    require(bool(problem.user_classes.allowed.all()), "every link to be open")
    own = node_ids[zones] == network.zone_ids[network.zone[zones]]
    require(
        bool(own.all()) and node_ids[zones].max() == len(zones), "zones that are the nodes 1 to n"
    )
    first_through = int(node_ids[~network.through].max(initial=0)) + 1
    require(
        bool(((node_ids >= first_through) == network.through).all()),
        "the closed nodes to be the first",
    )
    numbered = np.array_equal(network.link_ids, np.arange(1, network.size + 1))
    require(numbered or problem.paths is None, "links numbered by row, for its paths to name")

    table = links.reindex(columns=list(LINK_COLUMNS))
    table = (
        table.apply(pd.to_numeric, errors="coerce")
        .fillna({"capacity": 1, "b": 0.15, "power": 4})
        .fillna(0)
    )
    tags = {
        "NUMBER OF ZONES": len(zones),
        "NUMBER OF NODES": node_ids.max(),
        "FIRST THRU NODE": first_through,
        "NUMBER OF LINKS": network.size,
        "TOLL FACTOR": problem.toll_factor,
        "DISTANCE FACTOR": problem.distance_factor,
    }
    titles = ["init_node", "term_node", *list(LINK_COLUMNS)[2:]]
    net = _metadata(tags) + "~\t" + "\t".join(titles) + "\t;\n" + _lines(table, "\t")

    demand = problem.demand
    ends = ("o_zone_id", "d_zone_id")
    known = np.all(
        [ids.find(network.zone_ids, demand[end].to_numpy()) >= 0 for end in ends], axis=0
    )
    demand = demand[known].astype(dict.fromkeys(ends, int))
    if not numbered:
        warn("TNTP numbers links by row; their ids are not written.")
    trips = _metadata({"NUMBER OF ZONES": len(zones), "TOTAL OD FLOW": demand["volume"].sum()})
    for origin, rows in demand.groupby("o_zone_id"):
        entries = [f"{d} : {v!r};" for d, v in zip(rows["d_zone_id"], rows["volume"], strict=True)]
        trips += f"Origin {origin}\n"
        trips += "".join(
            "\t" + "\t".join(entries[i : i + 5]) + "\n" for i in range(0, len(entries), 5)
        )
    placed = problem.coordinates().dropna()
    stem = re.sub(r"[^A-Za-z0-9]+", "", problem.name) or "problem"
    files = {f"{stem}_net.tntp": net, f"{stem}_trips.tntp": trips}
    if len(placed):
        files[f"{stem}_node.tntp"] = "Node\tX\tY\t;\n" + _lines(placed, "")
    return files


def _metadata(tags: dict[str, object]) -> str:
    return "".join(f"<{tag}> {value}\n" for tag, value in tags.items()) + "<END OF METADATA>\n\n"


def _lines(table: pd.DataFrame, indent: str) -> str:
    rows = table.itertuples(index=False)
    return "".join(
        indent + "".join(f"{str(v).removesuffix('.0')}\t" for v in row) + ";\n" for row in rows
    )
