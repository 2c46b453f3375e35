"""Demand from a file: a long table, a square one, an OMX or PTV matrix, or TNTP trips."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._util.arrays import Ids
from ..errors import InputError
from ..problem import ids, matrix
from ..problem.demand import zones_of
from ..problem.table import Table
from ..problem.unused import column_note
from . import omx, periods, ptv, tntp
from .files import Reading, plain_name
from .periods import Period
from .sheet import MISSING, Recogniser, Sheet, aliases_of, as_table, counting, decimal_mark
from .sources import MatrixNames
from .tabular import SUFFIXES, TYPED_SUFFIXES, Place, parts, read_sheet
from .xml_files import XmlFile

ALIASES = aliases_of(
    {
        "o_zone_id": "origin origin_zone_id o_zone orig_taz from_zone_id from_zone from o",
        "d_zone_id": "destination destination_zone_id d_zone dest_taz to_zone_id to_zone to d",
        "volume": "demand trips flow total ton",
    }
)
_USED = (
    *matrix.COLUMNS,
    "class_id",
    "start_time",
    "end_time",
    "arrival_time",
    "beta",
    *periods.COLUMNS,
)
_HARMLESS = ("name", "notes", "geometry", "column_1", "index")
_NO_TRIPS = ("", "-", "\u2013", "\u2014", ".", "NA", "N/A", *MISSING)  # in a cell of a matrix
_SURELY_SQUARE = 6  # no long table of demand is this wide and has its own labels across the top


@dataclass(frozen=True)
class DemandSource:
    """A file or a table in memory, the class that it is for, and what its volumes are scaled by."""

    data: object
    class_id: Hashable = None
    scale: float = 1.0


@dataclass(frozen=True)
class DemandOptions:
    """The options of `read` that bear on demand. `class_ids` are those of the class table."""

    matrix: MatrixNames | None = None
    mapping: str | None = None
    drop_unknown_zones: bool = False
    class_ids: Sequence[Hashable] = ()
    period: Period = field(default_factory=Period)


@dataclass
class Demand:
    """The table, and the cost factors that trip files set, under their class or else None."""

    table: Table
    factors: dict[Hashable, dict[str, float]] = field(default_factory=dict)


def read_demand(
    sources: list[DemandSource], options: DemandOptions, zones: Ids, reading: Reading
) -> Demand:
    sources = _split_by_class(sources, options)
    names = _matrix_names(sources, options)
    _note_other_matrices(sources, names, reading)
    tables = []
    factors = {}
    seen = set()
    whole = []
    for source, name in zip(sources, names, strict=True):
        period = replace(options.period, found=False)
        table, found = _read(source, name, replace(options, period=period), zones, reading)
        table = period.rows_of(table, reading.notes)
        options.period.found |= period.found
        if not period.found:
            whole.append(table.source)
        if source.scale != 1:
            table.frame["volume"] = table.numbers("volume") * source.scale
            table.check()
            reading.notes.append(f"{table.source}: volumes are multiplied by {source.scale:g}.")
        if table.source in seen:
            reading.notes.append(f"{table.source} is the demand of more than one class.")
        seen.add(table.source)
        factors[source.class_id] = found
        tables.append((source.class_id, table))
    if options.period.found and not options.period.known_as:
        reading.notes += [f"{name} names no period, and is read whole." for name in whole]
    if len(tables) == 1 and tables[0][0] is None:
        return Demand(tables[0][1], factors)
    for _, table in tables:  # here a fault can still be traced to its own file
        zones_of(table, zones, table.numbers("volume"), options.drop_unknown_zones, [])
        table.check()
    return Demand(matrix.joined(tables, reading.notes), factors)


def _place(data: object) -> Place | None:
    if isinstance(data, str | os.PathLike):
        return Place(Path(data).expanduser())
    return data if isinstance(data, Place) else None


def _matrices(place: Place | None) -> list[str]:
    if place is None or place.part is not None:
        return []
    return omx.names(place.path) if place.path.suffix.lower() == ".omx" else parts(place.path)


def _split_by_class(sources: list[DemandSource], options: DemandOptions) -> list[DemandSource]:
    """One file whose matrices are those of several classes, as a source for each."""
    if len(sources) > 1 or sources[0].class_id is not None:
        return sources
    chosen = options.matrix
    classes: Sequence[Hashable] = ()
    if chosen is not None and not isinstance(chosen, str):
        classes = list(chosen)
    elif chosen is None and len(options.class_ids):
        held = {name.lower() for name in _matrices(_place(sources[0].data))}
        classes = [name for name in options.class_ids if ids.key(name).lower() in held]
    return [replace(sources[0], class_id=name) for name in classes] or sources


def _matrix_names(sources: list[DemandSource], options: DemandOptions) -> list[str | None]:
    """The matrix that each source is to take from its file, where one is named."""
    chosen = options.matrix
    if isinstance(chosen, Mapping):
        by_class = {ids.key(name): value for name, value in chosen.items()}
        if strange := by_class.keys() - {ids.key(source.class_id) for source in sources}:
            raise InputError(f"matrix names the class {min(strange)!r}, which has no demand file.")
        return [by_class.get(ids.key(source.class_id)) for source in sources]
    if chosen is None or isinstance(chosen, str):
        return [chosen] * len(sources)
    if len(chosen) != len(sources):
        raise InputError(f"{len(chosen)} matrices are named for {len(sources)} demand files.")
    return list(chosen)


def _note_other_matrices(
    sources: list[DemandSource], names: list[str | None], reading: Reading
) -> None:
    """Name what else a file holds, where its matrices are picked by the names of classes."""
    wanted: dict[Place, set[str]] = {}
    for source, name in zip(sources, names, strict=True):
        if (place := _place(source.data)) and source.class_id is not None:
            wanted.setdefault(place, set()).add((name or ids.key(source.class_id)).lower())
    for place, taken in wanted.items():
        held = _matrices(place)
        if len(held) > 1 and (others := [name for name in held if name.lower() not in taken]):
            reading.notes.append(
                f"{place}: not used: {', '.join(others)}. To assign one, add a class of its name "
                "(classes=, --classes)."
            )


def _read(
    source: DemandSource, name: str | None, options: DemandOptions, zones: Ids, reading: Reading
) -> tuple[Table, dict[str, float]]:
    place = _place(source.data)
    if place is None:
        label = "demand" if source.class_id is None else f"{source.class_id} demand"
        return matrix.demand_table(source.data, zones, reading.notes, label), {}
    held = _matrices(place)
    if name is None and source.class_id is not None:
        own = ids.key(source.class_id).lower()
        name = next((its for its in held if its.lower() == own), None)
    if name is None and (name := options.period.among(held)) and len(held) > 1:
        reading.notes.append(f"{place}: of {', '.join(held)}, the period {name} is read.")
    suffix = place.path.suffix.lower()
    if suffix == ".aem":
        raise InputError(f"{place} is in AequilibraE's own format; export it as OMX.")
    if suffix == ".omx":
        return omx.read_matrix(place.path, reading, zones, name, options.mapping), {}
    if options.mapping or (name and not held):
        raise InputError(f"matrix and mapping apply to OMX files, not to {place}.")
    if name is None and len(held) > 1 and source.class_id is not None:
        raise InputError(
            f"{place} has no sheet named {source.class_id}. Name one of {', '.join(held)} (--matrix)."
        )
    if suffix not in TYPED_SUFFIXES and ptv.is_matrix(place.path):
        return ptv.read_matrix(place.path, reading), {}
    if suffix not in SUFFIXES and place.path.is_file() and XmlFile(place.path).root:
        raise InputError(f"{place} is XML. A simulator's trips are read only with its own network.")
    if suffix not in SUFFIXES and tntp.looks_like("trips", place.path, reading):
        return tntp.read_trips(place.path, reading)
    place = replace(place, part=name or place.part)
    return read_csv(place, reading, zones, options.class_ids, options.period), {}


def read_csv(
    place: Path | Place,
    reading: Reading,
    zones: Ids,
    class_ids: Sequence[Hashable] = (),
    period: Period | None = None,
) -> Table:
    """A long table or a square one, told apart by the header."""
    sheet = read_sheet(place, reading, _recogniser(reading, zones), typed=True)
    if _is_square(sheet, zones):
        return _square(sheet, reading, zones)
    table = as_table(sheet, reading, _USED, ALIASES)
    if period is not None:
        period.take_column(table, reading.notes)
    table = _without_total(table, reading)
    by_class = [name for name in class_ids if plain_name(ids.key(name)) in table]
    if by_class and "class_id" not in table:
        return _column_for_each_class(table, by_class, reading)
    if missing := [column for column in matrix.COLUMNS if column not in table]:
        raise InputError(
            f"{sheet.where(sheet.header_line)}: no column for {' or '.join(missing)}, and the header "
            f"is no row of zones. It has: {', '.join(sheet.header[:12])}. To name columns, pass "
            f"columns={{'THEIRS': '{missing[0]}'}} (--column THEIRS={missing[0]})."
        )
    titles = {name: table.headers[name][1] for name in matrix.COLUMNS}
    if taken := [
        f"{title} as {name}"
        for name, title in titles.items()
        if plain_name(title) in ALIASES and title not in reading.renamed
    ]:
        reading.notes.append(f"{place}: read {', '.join(taken)}.")
    others = [c for c in table.frame.columns if c not in (*_USED, *_HARMLESS)]
    reading.notes += column_note(
        str(place),
        [column for column in others if not table.blank(column).all()],
        "To use one under our name, such as class_id, pass columns= (--column).",
    )
    return table


def _recogniser(reading: Reading, zones: Ids) -> Recogniser:
    names = counting({*matrix.COLUMNS, *ALIASES} - {"total", "ton"}, reading)

    def recognise(row: list[str]) -> float:
        # A row of zones beats a title such as "Destination", but not the names of two columns.
        labels = np.array([cell for cell in row[1:] if cell], object)
        corner = np.array(row[:1], object)
        heads_matrix = (
            len(labels) > 1
            and not _is_number(row[0])
            and matrix.are_zones(labels, zones)
            and not matrix.are_zones(corner, zones)
        )
        return max(names(row), 1.5 * heads_matrix)

    return recognise


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).replace(",", "", 1).isdigit()


def _is_square(sheet: Sheet, zones: Ids) -> bool:
    """Whether the header is a row of zones. A first row of numbers that may be data is refused."""
    labels = np.array([cell for cell in sheet.header[1:] if cell], object)
    if len(labels) < 2:
        return False
    corner = sheet.header[0]
    origins = sheet.cells[0].to_numpy()
    mirrored = len(origins) == len(labels) and set(map(ids.key, origins)) == set(
        map(ids.key, labels)
    )
    corner_is_zone = matrix.are_zones(np.array([corner], object), zones)
    if not corner_is_zone and not _is_number(corner):
        return mirrored or matrix.are_zones(labels, zones)
    if mirrored and (not corner_is_zone or len(sheet.header) >= _SURELY_SQUARE):
        return True
    raise InputError(
        f"{sheet.where(sheet.header_line)}: the file has no header, so it could be a list of trips "
        f"or a matrix. For a list, add the header {','.join(matrix.COLUMNS)}. For a matrix, put the "
        "zones along the top and down the first column, and leave the corner empty."
    )


def _square(sheet: Sheet, reading: Reading, zones: Ids) -> Table:
    """Origins down the first column, and destinations along the header."""
    kept = [
        number
        for number, label in enumerate(sheet.header)
        if number > 0 and (label or (sheet.cells[number] != "").any())
    ]
    headers = {number: (number + 1, f"to zone {sheet.header[number]}") for number in kept}
    decimal = decimal_mark(sheet, reading)
    grid = Table(sheet.cells, sheet.source, sheet.lines, {}, decimal, True, sheet.line_word)
    volumes = np.empty((len(grid), len(kept)))
    for place, number in enumerate(kept):
        cells = sheet.cells[number]
        blank = cells.isin(_NO_TRIPS).to_numpy() | cells.isna().to_numpy()
        volumes[:, place] = grid.floats(np.where(blank, np.nan, cells.to_numpy()))
        if (faulty := np.isnan(volumes[:, place]) & ~blank).any():
            row = int(faulty.argmax())
            raise InputError(
                f"{sheet.where(sheet.lines[row])}, column {headers[number][0]} "
                f"({headers[number][1]}): {cells.iloc[row]!r} is not a number."
            )
    origins = ids.tidy(sheet.cells[0].to_numpy(), True)
    destinations = ids.tidy(np.array(sheet.header, object)[kept], True)
    table = matrix.long_table(
        sheet.source, origins, destinations, volumes, zones, reading.notes, keep_zeros=True
    )
    numbers = (np.array(kept) + 1)[table.headers["volume"][0] - 1]
    table = replace(
        table,
        lines=sheet.lines[table.frame.index - 1],
        line_word=sheet.line_word,
        headers={
            "o_zone_id": (1, "origin"),
            "d_zone_id": (numbers, "the header's zone"),
            "volume": (numbers, "trips"),
        },
    )
    turned = matrix.is_turned(sheet.source, sheet.header[:1], reading.notes)
    return matrix.with_ends_swapped(table) if turned else table


def _without_total(table: Table, reading: Reading) -> Table:
    """A long table without a last row such as `Total,,360600`."""
    if len(table) < 2 or not set(matrix.COLUMNS) <= set(table.frame.columns):
        return table
    ends = {str(table.frame[column].iloc[-1]).lower() for column in matrix.COLUMNS[:2]}
    if "" in ends and ends & matrix.TOTAL_WORDS:
        reading.notes.append(f"{table.source}, {table.row_name(-1)}: a row of totals is skipped.")
        return table.take(np.arange(len(table) - 1))
    return table


def _column_for_each_class(table: Table, class_ids: list[Hashable], reading: Reading) -> Table:
    """A long table with a column of volumes named after each class."""
    columns = {name: plain_name(ids.key(name)) for name in class_ids}
    reading.notes.append(
        f"{table.source}: the columns {', '.join(columns.values())} are read as the volumes of "
        "those classes, and no other column is."
    )
    volumes = [table.numbers(column, 0.0) for column in columns.values()]
    table.check()
    table.drop("volume", *columns.values())
    stacked = table.take(np.tile(np.arange(len(table)), len(columns)))
    stacked.frame["volume"] = np.concatenate(volumes)
    stacked.frame["class_id"] = pd.Series(list(columns)).repeat(len(table)).to_numpy()
    return stacked
