"""One table from a file of any format that holds tables: CSV, Excel, Parquet, GIS or SQLite."""

from __future__ import annotations

import os
import re
import sqlite3
import struct
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path, PurePath
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd

from .._util.optional import library
from ..errors import InputError, some, unknown
from ..problem import geometry
from ..problem.table import Table
from ..problem.unused import likeliest_first
from . import delimited
from .files import Reading
from .sheet import (
    TITLE_ROWS,
    Recogniser,
    Sheet,
    as_table,
    counting,
    header_score,
    of_frame,
    of_rows,
)

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from openpyxl import Workbook

DRAWN_LENGTH = "drawn_length_m"  # the column that a layer of lines gets, measured on the ellipsoid
_SHAPEFILE_LETTERS = 10  # a shapefile cuts the names of its columns to this many
_CUT_NAMES = (
    "from_node_id free_flow_time allowed_uses link_capacity jam_density facility_type "
    "cost_function is_centroid capacity_ab capacity_ba link_type_name"
)
# The tables in which SQLite and SpatiaLite keep their own records and indexes.
_INTERNAL = re.compile(
    r"sqlite_.*|idx_.*|rtree_.*|gpkg_.*|spatial_?(ref_sys.*|index)|spatialite_history|knn2?"
    r"|((views|virts)_)?geometry_columns.*|elementarygeometries|sql_statements_log|data_licenses"
    r"|(raster|vector)_coverages.*|(wms|rl2map)_.*|topologies",
    re.IGNORECASE,
)
_SURELY_ROWS = 2**16  # bytes of text that are more than a header and empty lines


class _Empty(InputError):
    """A sheet without a cell."""


@dataclass(frozen=True)
class Place:
    """A file, and which of its sheets, layers or tables is meant."""

    path: Path
    part: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.part is None else f"{self.path} [{self.part}]"


def read_sheet(
    source: Place | Path | pd.DataFrame,
    reading: Reading,
    recognise: Recogniser,
    typed: bool = False,
) -> Sheet:
    """The table at this place. A file whose suffix we do not know is taken for delimited text."""
    if isinstance(source, pd.DataFrame):
        return _of_layer("the table", source, reading)
    place = source if isinstance(source, Place) else Place(source)
    kind = _FORMATS.get(place.path.suffix.lower())
    if kind is None:
        return delimited.read_sheet(place.path, reading, recognise, typed)
    names = parts(place.path)
    if place.part is not None and place.part not in names:
        raise unknown(f"table in {place.path}:", place.part, names)
    reading.opened.add(place.path.resolve())
    with _faults_named(place.path):
        if place.part is None and len(names) > 1:
            name = _first_recognised(place.path, names, kind, reading, recognise)
            place = Place(place.path, name)
            others = [n for n in names if n != name and has_rows(Place(place.path, n))]
            if others:
                listed = some(likeliest_first(others), len(others))
                reading.notes.append(f"{place} is read, and not the file's other tables: {listed}.")
        return kind.read(place, reading, recognise)


def _first_recognised(
    path: Path, names: list[str], kind: _Format, reading: Reading, recognise: Recogniser
) -> str:
    """The first table whose header looks right, since a sheet of remarks often comes before it."""
    for name in names:
        try:
            header = kind.read(Place(path, name), replace(reading, notes=[]), recognise).header
        except _Empty:
            continue
        if recognise(header) > 1:  # one known name, such as `length`, may stand in any table
            return name
    return names[0]


def read_table(
    source: Place | Path | pd.DataFrame,
    reading: Reading,
    expected: Collection[str],
    aliases: Mapping[str, str] | None = None,
) -> Table:
    """The table whose header has the most of the `expected` names and their `aliases`."""
    sheet = read_sheet(source, reading, counting({*expected, *(aliases or {})}, reading))
    return as_table(sheet, reading, expected, aliases)


def parts(path: Path) -> list[str]:
    """The names of a file's sheets, layers or tables; none if its format holds just one."""
    kind = _FORMATS.get(path.suffix.lower())
    if kind is None:
        return []
    if not path.is_file():
        raise InputError(f"{path}: No such file or directory.")
    with _faults_named(path):
        return kind.parts(path)


def has_rows(place: Place) -> bool:
    """Whether there is more than a header here. What cannot be looked into may have more."""
    path, suffix = place.path, place.path.suffix.lower()
    try:
        with _faults_named(path):
            if place.part and suffix == ".sqlite":
                with _database(path) as database:
                    return bool(database.execute(f"{_select(place)} LIMIT 1").fetchall())
            if place.part and suffix == ".gpkg":
                return len(_geopandas().read_file(path, layer=place.part, rows=1)) > 0
            if place.part:
                with _workbook(path, False) as book:
                    sheet = book[place.part]
                    sheet.reset_dimensions()
                    rows = (r for r in sheet.iter_rows(values_only=True) if set(r) - {None, ""})
                    return len(list(islice(rows, 2))) > 1
            if path.stat().st_size >= _SURELY_ROWS:
                return True
            lines = [line for line in path.read_bytes().splitlines() if line.strip(b" \t,;\0")]
            return len(lines) > (suffix in (".csv", ".tsv"))
    except InputError:
        return True


@contextmanager
def _faults_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path} cannot be read as {path.suffix}: {error}") from error


@contextmanager
def _workbook(path: Path, values: bool) -> Iterator[Workbook]:
    openpyxl = library("openpyxl", "tables", "Excel workbooks")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=values)) as book:
            yield book


def _sheet_names(path: Path) -> list[str]:
    with _workbook(path, True) as book:
        return [sheet.title for sheet in book.worksheets]


def _worksheet(place: Place, values: bool) -> list[tuple[object, ...]]:
    with _workbook(place.path, values) as book:
        sheet = book[place.part] if place.part else book.worksheets[0]
        sheet.reset_dimensions()  # some writers state them wrongly
        return list(sheet.iter_rows(values_only=True))


def _read_workbook(place: Place, reading: Reading, recognise: Recogniser) -> Sheet:
    values = _worksheet(place, True)
    if any(None in row for row in values):
        for line, (row, typed) in enumerate(zip(values, _worksheet(place, False), strict=True), 1):
            uncomputed = [a is None and b is not None for a, b in zip(row, typed, strict=True)]
            # A formula that gives empty text has no value either, but it has quotes.
            if any(uncomputed) and '""' not in str(typed[uncomputed.index(True)]):
                raise InputError(
                    f"{place}, row {line}, column {uncomputed.index(True) + 1}: a formula has no "
                    "value. Open the workbook in a spreadsheet, and save it."
                )
    width = max(map(len, values), default=0)
    rows = {}
    for line, row in enumerate(values, 1):
        cells = [c if type(c) in (int, float) else "" if c is None else str(c).strip() for c in row]
        if any(cell != "" for cell in cells):
            rows[line] = cells + [""] * (width - len(cells))
    if not rows:
        raise _Empty(f"{place} is empty.")
    # A table need not start in the first column.
    margin = min(next(n for n, cell in enumerate(row) if cell != "") for row in rows.values())
    top = list(rows)[:TITLE_ROWS]
    first = max(top, key=lambda n: header_score(list(map(str, rows[n][margin:])), recognise))
    reading.notes += [
        f"{place}, row {n} is above the header, and skipped." for n in top if n < first
    ]
    lines = [line for line in rows if line >= first]
    return of_rows(str(place), [rows[line][margin:] for line in lines], lines, "", reading)


def _read_parquet(place: Place, reading: Reading, _: Recogniser) -> Sheet:
    schema = library("pyarrow.parquet", "tables", "Parquet files").read_schema(place.path)
    if b"geo" in (schema.metadata or {}):
        return _of_layer(str(place), _geopandas().read_parquet(place.path), reading)
    return of_frame(str(place), pd.read_parquet(place.path))


def _geopandas() -> ModuleType:
    return library("geopandas", "geo", "GIS files")


def _layer_names(path: Path) -> list[str]:
    return list(_geopandas().list_layers(path)["name"])


def _read_layer(place: Place, reading: Reading, _: Recogniser) -> Sheet:
    layer = _geopandas().read_file(place.path, layer=place.part)
    if place.path.suffix.lower() == ".shp":
        whole = {name[:_SHAPEFILE_LETTERS]: name for name in _CUT_NAMES.split()}
        layer = layer.rename(columns=lambda name: whole.get(name.lower(), name))
    return _of_layer(str(place), layer, reading)


def _of_layer(source: str, layer: GeoDataFrame, reading: Reading) -> Sheet:
    """A DataFrame, with the shapes of a GeoDataFrame as text in the reading's coordinates."""
    if (crs := geometry.crs_of(layer)) is None:
        return of_frame(source, geometry.with_plain_geometry(layer, None))
    reading.crs = reading.crs or crs
    layer = geometry.with_plain_geometry(layer, reading.crs)
    frame = pd.DataFrame(layer).assign(geometry=layer.geometry.to_wkt(rounding_precision=-1))
    if layer.geom_type.str.contains("Line").any() and layer.crs.get_geod() is not None:
        measure = layer.crs.get_geod().geometry_length
        lines = layer.geometry.to_crs(layer.crs.geodetic_crs)
        frame[DRAWN_LENGTH] = [measure(line) if line else np.nan for line in lines]
    return of_frame(source, frame)


def read_only_uri(path: PurePath) -> str:
    """SQLite's address of an absolute path. It allows no host, so a Windows share such as
    `//server/share` is a part of the path, and not a host as `Path.as_uri` makes it."""
    text = path.as_posix()
    return f"file://{'' if text[0] == '/' else '/'}{quote(os.fsencode(text), '/:')}?mode=ro"


def _database(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(read_only_uri(path.resolve()), uri=True))


def _table_names(path: Path) -> list[str]:
    with _database(path) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        return [name for (name,) in tables if not _INTERNAL.fullmatch(name)]


def _select(place: Place) -> str:
    name = (place.part or _table_names(place.path)[0]).replace('"', '""')
    return f'SELECT * FROM "{name}"'


def _read_database(place: Place, reading: Reading, _: Recogniser) -> Sheet:
    with _database(place.path) as database:
        rows = database.execute(_select(place))
        frame = pd.DataFrame(rows.fetchall(), columns=[column[0] for column in rows.description])
    if "geometry" in frame:
        shapes = [_spatialite(blob) for blob in frame["geometry"]]
        frame["geometry"] = [text for text, _ in shapes]
        reading.crs = reading.crs or next((f"EPSG:{code}" for _, code in shapes if code > 0), None)
    return of_frame(str(place), frame.drop(columns="ogc_fid", errors="ignore"))


def _spatialite(blob: object) -> tuple[str, int]:
    """A SpatiaLite point or line as text, and its EPSG code. Other shapes give no text.

    The blob is a zero, a byte for the byte order, the code, four bounds, a mark and the kind of
    shape. A point's x and y follow, or a line's number of vertices and then each one's x and y.
    """
    if not isinstance(blob, bytes) or blob[:1] != b"\0":
        return geometry.wkt(blob), 0
    order = "<" if blob[1] else ">"
    head = struct.Struct(f"{order}2xi32xxi")
    code, kind = head.unpack_from(blob)
    if kind == 1:
        return "POINT ({!r} {!r})".format(*struct.unpack_from(f"{order}2d", blob, head.size)), code
    if kind == 2:
        (count,) = struct.unpack_from(f"{order}i", blob, head.size)
        vertices = np.frombuffer(blob, f"{order}f8", 2 * count, head.size + 4)
        return geometry.line(vertices.reshape(-1, 2)), code
    return "", code


class _Format(NamedTuple):
    read: Callable[[Place, Reading, Recogniser], Sheet]
    parts: Callable[[Path], list[str]] = lambda path: []


_FORMATS = {
    ".xlsx": _Format(_read_workbook, _sheet_names),
    ".xlsm": _Format(_read_workbook, _sheet_names),
    ".parquet": _Format(_read_parquet),
    ".gpkg": _Format(_read_layer, _layer_names),
    ".shp": _Format(_read_layer),
    ".geojson": _Format(_read_layer),
    ".sqlite": _Format(_read_database, _table_names),
}
TEXT_SUFFIXES = (".txt", ".dat")  # such a file may hold a table, TNTP or mere remarks
TYPED_SUFFIXES = tuple(_FORMATS)
SUFFIXES = (".csv", ".tsv", *_FORMATS)  # where a table is there twice, the earlier is read
