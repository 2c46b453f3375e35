"""A problem as a GMNS or TNTP folder."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from ..problem import Problem, ids, units
from ..problem.link_costs import families
from ..problem.table import Table
from .delimited import csv_text
from .files import write_texts
from .tntp import LINK_COLUMNS


def write(
    problem: Problem,
    folder: str | os.PathLike[str],
    format: str = "gmns",
    *,
    overwrite: bool = False,
) -> None:
    """Write a problem so that `vi_ta.read` gives it back.

    Args:
        problem: any whose link cost is a built-in one.
        folder: made if need be.
        format: `"gmns"`, which holds every such problem, or `"tntp"`, which holds static BPR
            problems whose zones are the nodes 1 to n.
        overwrite: replace files that are there.
    """
    if format not in ("gmns", "tntp"):
        raise unknown("format", format, ["gmns", "tntp"])
    if not isinstance(problem.cost, str):
        raise InputError("A link cost of your own cannot be written to a file.")
    texts = _gmns(problem, problem.cost) if format == "gmns" else _tntp(problem, problem.cost)
    tables = {"path.csv": _paths(problem), "class.csv": problem.classes}
    texts |= {name: None if table is None else csv_text(table) for name, table in tables.items()}
    write_texts(Path(folder), texts, overwrite)


def _joined(cells: pd.Series) -> list[str]:
    return [
        ";".join(ids.escaped(np.array(cell, object))) if pd.api.types.is_list_like(cell) else cell
        for cell in cells
    ]


def _paths(problem: Problem) -> pd.DataFrame | None:
    if (paths := problem.paths) is not None:
        for column in {"link_sequence", "node_sequence"} & set(paths):
            paths[column] = _joined(paths[column])
    return paths


def _gmns(problem: Problem, cost: str) -> dict[str, str | None]:
    links, nodes, time_unit = problem.links, problem.nodes, problem.time_unit or "min"
    links = links.drop(columns=["directed", "dir_flag", "free_speed"], errors="ignore")
    links.insert(3, "directed", "true")
    lanes = pd.to_numeric(links.get("lanes", pd.Series(1, links.index)), errors="coerce")
    links["lanes"] = lanes.where(lanes > 0, 1)
    for column in {"capacity", "jam_density"} & set(links):
        links[column] = pd.to_numeric(links[column]) / links["lanes"]
    if cost != "bpr":
        given = Table.of(links, "links")
        links["cost_function"] = np.select(
            list(families(given, cost).values()), list(families(given, cost)), ""
        )
    if "allowed_uses" in links and problem.classes is None:
        links = links.drop(columns="allowed_uses")  # they bind no one here, and would when read
    elif "allowed_uses" in links:
        links["allowed_uses"] = _joined(links["allowed_uses"])
    speed_unit = problem.length_unit and ("kph" if problem.length_unit in ("m", "km") else "mph")
    if problem.length_unit and speed_unit and "length" in links:
        seconds = (
            links["free_flow_time"].where(links["free_flow_time"] > 0) * units.SECONDS[time_unit]
        )
        pace = links["length"] * units.METRES[problem.length_unit] / seconds
        links["free_speed"] = pace / units.METRES_A_SECOND[speed_unit]
    dialect = {"b": "VDF_alpha1", "power": "VDF_beta1"}
    if time_unit == "min":
        dialect["free_flow_time"] = "VDF_fftt1"
    nodes = nodes.reindex(columns=list(dict.fromkeys(["node_id", "x_coord", "y_coord", *nodes])))
    if "zone_id" not in nodes:
        nodes["zone_id"] = nodes["node_id"]
    nodes["through"] = np.where(problem.network.through, "true", "false")
    config = {
        "dataset_name": problem.name,
        "long_length": problem.length_unit,
        "speed": speed_unit,
        "time_unit": time_unit,
        "toll_factor": problem.toll_factor,
        "distance_factor": problem.distance_factor,
    }
    tables = {
        "link": links.rename(columns=dialect),
        "node": nodes,
        "demand": problem.demand,
        "config": pd.DataFrame([config]),
    }
    return {f"{name}.csv": csv_text(table) for name, table in tables.items()}


def _tntp(problem: Problem, cost: str) -> dict[str, str | None]:
    network, links = problem.network, problem.links
    node_ids, zones = network.node_ids, np.flatnonzero(network.zone >= 0)

    def require(holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"TNTP cannot hold this problem: it needs {what}. Write GMNS instead.")

    require(not problem.dynamic and problem.classes is None, "static demand of one class")
    require(bool(families(Table.of(links, "links"), cost)["bpr"].all()), "BPR costs")
    require(
        node_ids.dtype.kind == "i" and node_ids.min() > 0, "node ids that are whole numbers from 1"
    )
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

    demand = problem.demand.astype({"o_zone_id": int, "d_zone_id": int})
    trips = _metadata({"NUMBER OF ZONES": len(zones), "TOTAL OD FLOW": demand["volume"].sum()})
    for origin, rows in demand.groupby("o_zone_id"):
        entries = [f"{d} : {v!r};" for d, v in zip(rows["d_zone_id"], rows["volume"], strict=True)]
        trips += f"Origin {origin}\n"
        trips += "".join(
            "\t" + "\t".join(entries[i : i + 5]) + "\n" for i in range(0, len(entries), 5)
        )
    placed = problem.coordinates().dropna()
    stem = re.sub(r"[^A-Za-z0-9]+", "", problem.name) or "problem"
    return {
        f"{stem}_net.tntp": net,
        f"{stem}_trips.tntp": trips,
        f"{stem}_node.tntp": "Node\tX\tY\t;\n" + _lines(placed, "") if len(placed) else None,
    }


def _metadata(tags: dict[str, object]) -> str:
    return "".join(f"<{tag}> {value}\n" for tag, value in tags.items()) + "<END OF METADATA>\n\n"


def _lines(table: pd.DataFrame, indent: str) -> str:
    rows = table.itertuples(index=False)
    return "".join(
        indent + "".join(f"{str(v).removesuffix('.0')}\t" for v in row) + ";\n" for row in rows
    )
