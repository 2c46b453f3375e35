"""A result's tables in the formats of other tools."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, some
from ..problem import ids
from . import omx
from .files import writing


def link_ends(links: pd.DataFrame, nodes: pd.DataFrame) -> np.ndarray:
    """By link, end and axis, the coordinates; NaN where a node has none."""
    xy = nodes[["x_coord", "y_coord"]].to_numpy(float)
    known = nodes["node_id"].to_numpy()
    return np.stack(
        [xy[ids.find(known, links[end].to_numpy())] for end in ("from_node_id", "to_node_id")],
        axis=1,
    )


def write_geojson(
    path: Path, links: pd.DataFrame, nodes: pd.DataFrame, overwrite: bool
) -> list[str]:
    """One straight LineString a row of `links`. Returns notes on what a reader should know."""
    ends = link_ends(links, nodes)
    placed = np.isfinite(ends).all(axis=(1, 2))
    if not placed.any():
        raise InputError(
            "GeoJSON needs x_coord and y_coord of the nodes, and this problem has none."
        )
    rows = links.replace([np.inf, -np.inf], np.nan).astype(object)
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line.tolist()} if known else None,
            "properties": properties,
        }
        for line, known, properties in zip(
            ends, placed, rows.where(rows.notna(), None).to_dict("records"), strict=True
        )
    ]
    with writing(path, overwrite) as scratch:
        text = json.dumps(
            {"type": "FeatureCollection", "features": features}, allow_nan=False, default=str
        )
        scratch.write_text(text, encoding="utf-8")
    notes = []
    if not placed.all():
        bare = links["link_id"][~placed].unique()
        notes.append(
            f"{path}: links {some(bare, len(bare))} lack coordinates, and have no geometry."
        )
    if (np.abs(ends[placed]) > (180, 90)).any():
        notes.append(
            f"{path}: the coordinates are not longitude and latitude; set their system in your GIS."
        )
    return notes


def write_od(path: Path, od: pd.DataFrame, overwrite: bool) -> None:
    """The matrices `cost` and `volume`, one of each for every class and departure time."""
    zones = ids.distinct(od["o_zone_id"].to_numpy(), od["d_zone_id"].to_numpy())
    keys = [column for column in ("class_id", "start_time") if column in od]
    matrices = {}
    for key, rows in od.groupby(keys, sort=False) if keys else [((), od)]:
        places = tuple(ids.find(zones, rows[end].to_numpy()) for end in ("o_zone_id", "d_zone_id"))
        for column, empty in (("cost", np.nan), ("volume", 0.0)):
            name = "_".join([column, *map(ids.key, key)])
            matrices[name] = np.full((len(zones), len(zones)), empty)
            matrices[name][places] = rows[column]
    omx.write_matrices(path, zones, matrices, overwrite)
