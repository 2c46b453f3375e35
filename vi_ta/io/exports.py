"""A result's tables in the formats of other tools."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ids
from .._util.optional import library
from .._util.warn import warn
from ..errors import InputError, some
from ..problem import Problem, geometry, ids
from . import omx
from .files import writing

if TYPE_CHECKING:
    import geopandas


def place_tables(problem: Problem) -> dict[str, Callable[[], pd.DataFrame]]:
    """What a result keeps of its problem, so that it can be mapped and exported without it."""
    tables = {
        "nodes": problem.coordinates,
        "zone_ids": lambda: pd.DataFrame({"zone_id": problem.network.zone_ids}),
    }
    links = problem.arguments()["links"]
    if problem.crs or "geometry" in links:
        tables["link_shapes"] = lambda: pd.DataFrame(
            {
                "link_id": links["link_id"],
                "geometry": [
                    geometry.wkt(shape) for shape in links.get("geometry", [""] * len(links))
                ],
                "crs": problem.crs or "",
            }
        )
    return tables


def zones_of(tables: Mapping[str, pd.DataFrame]) -> Ids:
    """Every zone of a result. One saved without the list has only those with trips."""
    if "zone_ids" in tables:
        return tables["zone_ids"]["zone_id"].to_numpy()
    return ids.distinct(*(tables["od"][end].to_numpy() for end in ("o_zone_id", "d_zone_id")))


def link_ends(links: pd.DataFrame, nodes: pd.DataFrame) -> np.ndarray:
    """By link, end and axis, the coordinates; NaN where a node has none."""
    xy = nodes[["x_coord", "y_coord"]].to_numpy(float)
    known = nodes["node_id"].to_numpy()
    return np.stack(
        [xy[ids.find(known, links[end].to_numpy())] for end in ("from_node_id", "to_node_id")],
        axis=1,
    )


def _shapes(
    links: pd.DataFrame, tables: Mapping[str, pd.DataFrame]
) -> tuple[list[str], str | None]:
    """Each row's line as text, and their coordinate system. A link without a shape of its own is
    drawn straight between its nodes, and has no text if they have no coordinates."""
    own = np.full(len(links), "", object)
    crs = None
    if "link_shapes" in tables:
        given = tables["link_shapes"]
        rows = ids.find(given["link_id"].to_numpy(), links["link_id"].to_numpy())
        own = given["geometry"].to_numpy(object)[rows]
        crs = given["crs"].iloc[0] or None
    ends = link_ends(links, tables["nodes"])
    lines = [
        shape or (geometry.line(straight) if np.isfinite(straight).all() else "")
        for shape, straight in zip(own, ends, strict=True)
    ]
    if not any(lines):
        raise InputError(
            "A map needs x_coord and y_coord of the nodes, or the geometry of the links, and this "
            "problem has neither."
        )
    if bare := list(links["link_id"][[not line for line in lines]].unique()):
        warn(
            f"Links {some(bare, len(bare))} lack coordinates, and have no geometry.",
        )
    return lines, crs


def _with_uniform_ids(links: pd.DataFrame) -> pd.DataFrame:
    """A layer's column has one type, so ids such as 1 and `1:r` all become text."""
    mixed = [
        column
        for column in ("link_id", "from_node_id", "to_node_id")
        if pd.api.types.infer_dtype(links[column]).startswith("mixed")
    ]
    return links.assign(**{column: links[column].map(ids.key) for column in mixed})


def geodataframe(tables: Mapping[str, pd.DataFrame]) -> geopandas.GeoDataFrame:
    """A result's `links` with each one's geometry, in the problem's coordinate system."""
    gis = library("geopandas", "geo", "GeoDataFrames")
    links = _with_uniform_ids(tables["links"])
    lines, crs = _shapes(links, tables)
    shapes = gis.GeoSeries.from_wkt([line or None for line in lines], links.index, crs=crs)
    return gis.GeoDataFrame(links, geometry=shapes)


def write_links(path: Path, tables: Mapping[str, pd.DataFrame], overwrite: bool) -> None:
    """A result's `links` as GeoJSON, in longitude and latitude if their system is known."""
    links = _with_uniform_ids(tables["links"])
    lines, crs = _shapes(links, tables)
    drawn = [geometry.parts(line) for line in lines]
    if crs not in (None, "EPSG:4326", "epsg:4326") and find_spec("pyproj"):
        pyproj = library("pyproj", "geo", "Projections")
        with suppress(pyproj.exceptions.ProjError):  # a system that it does not know stays
            to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
            drawn = [[np.column_stack(to_degrees(*part.T)) for part in parts] for parts in drawn]
    rows = links.replace([np.inf, -np.inf], np.nan).astype(object)
    features = [
        {"type": "Feature", "geometry": _geojson(parts), "properties": properties}
        for parts, properties in zip(
            drawn, rows.where(rows.notna(), None).to_dict("records"), strict=True
        )
    ]
    with writing(path, overwrite) as scratch:
        collection = {"type": "FeatureCollection", "features": features}
        scratch.write_text(json.dumps(collection, allow_nan=False, default=str), encoding="utf-8")
    if any((np.abs(part) > (180, 90)).any() for parts in drawn for part in parts):
        warn(
            f"{path}: the coordinates are not longitude and latitude; set their system in your GIS.",
        )


def _geojson(parts: list[Floats]) -> dict[str, object] | None:
    if len(parts) > 1:
        return {"type": "MultiLineString", "coordinates": [part.tolist() for part in parts]}
    return {"type": "LineString", "coordinates": parts[0].tolist()} if parts else None


def write_od(path: Path, od: pd.DataFrame, overwrite: bool, zones: Ids | None = None) -> None:
    """The matrices `cost` and `volume` over all zones, for every class and departure time."""
    zones = zones_of({"od": od}) if zones is None else zones
    keys = [column for column in ("class_id", "start_time") if column in od]
    matrices = {}
    for key, rows in od.groupby(keys, sort=False) if keys else [((), od)]:
        places = tuple(ids.find(zones, rows[end].to_numpy()) for end in ("o_zone_id", "d_zone_id"))
        for column, empty in (("cost", np.nan), ("volume", 0.0)):
            name = "_".join([column, *map(ids.key, key)])
            matrices[name] = np.full((len(zones), len(zones)), empty)
            matrices[name][places] = rows[column]
    omx.write_matrices(path, zones, matrices, overwrite)
