"""A problem as the files of a GMNS folder, valid by the schema and readable by Path4GMNS."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ids
from ...problem import Problem, geometry, ids, units, uses
from ...problem.link_costs import families
from ...problem.table import Table
from .config import FLAGS
from .links import changes_when_read

_FASTEST = 200  # the schema's bound on free_speed, in any unit
_STRAIGHT = np.radians(30)  # a movement that bends less than this goes through


def tables(problem: Problem, cost: str) -> dict[str, pd.DataFrame]:
    """Each file's name and table."""
    time_unit = problem.time_unit or "min"
    speed_unit = problem.length_unit and ("kph" if problem.length_unit in ("m", "km") else "mph")
    config = {
        "dataset_name": problem.name,
        "long_length": problem.length_unit,
        "speed": speed_unit,
        "crs": problem.crs,
        "geometry_field_format": "wkt",
        "time_unit": time_unit,
        "toll_factor": problem.toll_factor,
        "distance_factor": problem.distance_factor,
    }
    config |= {name: "true" for name in FLAGS if problem.arguments()[name]}
    found = {
        "link.csv": _links(problem, cost, time_unit, speed_unit),
        "node.csv": _nodes(problem),
        "zone.csv": pd.DataFrame({"zone_id": problem.network.zone_ids}),
        "demand.csv": problem.arguments()["demand"],
        "config.csv": pd.DataFrame([config]),
    }
    if (turns := problem.turns) is not None and len(turns):
        found["movement.csv"] = _movements(problem, turns, time_unit)
    # GMNS's own tables hold neither seconds nor an exit's capacity, so these are ours.
    for name, table in (("changes.csv", problem.changes), ("signals.csv", problem.signals)):
        if table is not None and len(table):
            found[name] = table
    return found


def _links(problem: Problem, cost: str, time_unit: str, speed_unit: str | None) -> pd.DataFrame:
    # A geometry_id would name a file that we do not write; the shapes themselves are in the table.
    links = problem.links.drop(columns=["directed", "dir_flag", "geometry_id"], errors="ignore")
    if time_unit != "min":  # an earlier `write` put it beside free_flow_time, and it is made anew
        links = links.drop(columns="vdf_fftt1", errors="ignore")
    own_tolls = [f"toll_{name}" for name in problem.user_classes.ids]
    idle = [name for name in links if name not in own_tolls and changes_when_read(str(name))]
    links = links.rename(columns={name: f"{name}_unused" for name in idle})
    links.insert(3, "directed", "true")
    _lanes_and_capacity(links)
    if cost != "bpr":
        of_family = families(Table.of(links, "links"), cost)
        links["cost_function"] = np.select(list(of_family.values()), list(of_family), "")
    if "allowed_uses" in links:
        blank = Table(links, "").blank("allowed_uses")
        links["allowed_uses"] = [
            "" if empty else ",".join(uses.words(cell))
            for cell, empty in zip(links["allowed_uses"], blank, strict=True)
        ]
    if "parent_link_id" in links:
        known = ids.find(problem.network.link_ids, links["parent_link_id"].to_numpy()) >= 0
        links["parent_link_id"] = links["parent_link_id"].where(known)
    if "geometry" in links:
        links["geometry"] = links["geometry"].astype(object).map(lambda s: geometry.wkt(s) or s)

    seconds = links["free_flow_time"] * units.SECONDS[time_unit]
    links["free_speed"] = np.nan
    if problem.length_unit and speed_unit and "length" in links:
        pace = links["length"] * units.METRES[problem.length_unit] / seconds.where(seconds > 0)
        speed = pace / units.METRES_A_SECOND[speed_unit]
        links["free_speed"] = speed.where(speed <= _FASTEST)
    if time_unit == "min":
        links = links.rename(columns={"free_flow_time": "VDF_fftt1"})
    else:
        links["VDF_fftt1"] = seconds / units.SECONDS["min"]
    names = {"b": "VDF_alpha1", "power": "VDF_beta1", "preload": "VDF_preload1"}
    links = links.rename(columns=names)
    return _with_placeholders(links, "length")


def _lanes_and_capacity(links: pd.DataFrame) -> None:
    """GMNS counts whole lanes, and gives capacity and jam density for one."""
    lanes = pd.to_numeric(links.get("lanes", pd.Series(1, links.index)), errors="coerce")
    links["lanes"] = lanes.where(lanes > 0, 1).round().clip(lower=1).astype(np.int64)
    if "jam_density" in links:
        links["jam_density"] = pd.to_numeric(links["jam_density"]) / links["lanes"]
    if "capacity" in links:
        whole = pd.to_numeric(links["capacity"])
        per_lane = whole / links["lanes"]
        links["capacity"] = per_lane.where(np.isfinite(per_lane))
        # Path4GMNS cuts a lane's capacity to a whole number, but takes VDF_cap1 as it is.
        if (inexact := whole.notna() & (links["capacity"] != links["capacity"].round())).any():
            links["VDF_cap1"] = whole.where(inexact)


def _nodes(problem: Problem) -> pd.DataFrame:
    nodes = problem.nodes
    places = problem.coordinates()
    nodes = pd.concat([places, nodes.drop(columns=places.columns, errors="ignore")], axis=1)
    if "zone_id" not in nodes:
        nodes["zone_id"] = nodes["node_id"]
    nodes["through"] = np.where(problem.network.through, "true", "false")
    return _with_placeholders(nodes, "x_coord", "y_coord")


def _with_placeholders(table: pd.DataFrame, *required: str) -> pd.DataFrame:
    """Zero where a required number is missing, and a column that says so for each row."""
    missing = table.reindex(columns=list(required)).isna()
    if missing.any(axis=None):
        for column in required:
            table[column] = table[column].fillna(0) if column in table else 0
        table["placeholders"] = [";".join(np.array(required)[row]) for row in missing.to_numpy()]
    return table


def _movements(problem: Problem, turns: pd.DataFrame, time_unit: str) -> pd.DataFrame:
    network = problem.network
    before, after = (
        ids.find(network.link_ids, turns[column].to_numpy())
        for column in ("from_link_id", "to_link_id")
    )
    xy = problem.coordinates()[["x_coord", "y_coord"]].to_numpy(float)
    heading = np.arctan2(*(xy[network.head] - xy[network.tail]).T[::-1])
    back = network.tail[before] == network.head[after]
    return pd.DataFrame(
        {
            "mvmt_id": np.arange(1, len(turns) + 1),
            "node_id": network.node_ids[network.head[before]],
            "ib_link_id": network.link_ids[before],
            "ob_link_id": network.link_ids[after],
            "type": np.where(back, "uturn", _turn_types(heading[after] - heading[before])),
            "penalty": turns["penalty"].to_numpy() * units.SECONDS[time_unit],
        }
    )


def _turn_types(bend: Floats) -> Ids:
    bend = (bend + np.pi) % (2 * np.pi) - np.pi
    return np.select([bend > _STRAIGHT, bend < -_STRAIGHT], ["left", "right"], "thru")
