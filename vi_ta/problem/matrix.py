"""Demand as a square matrix, turned into the long table that a problem holds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.arrays import Bools, Floats, Ids
from ..errors import InputError, some
from . import ids
from .table import Table, TableLike

# A long table, a square matrix, volumes by OD pair, or one of these for each class.
DemandLike: TypeAlias = (
    TableLike | ArrayLike | sparse.sparray | sparse.spmatrix | Mapping[Any, object]
)
COLUMNS = ("o_zone_id", "d_zone_id", "volume")
TOTAL_WORDS = {"total", "totals", "sum", "all", "grand total", "row total", "column total"}
_TITLES = dict(zip(COLUMNS, ("origin", "destination", "trips"), strict=True))
_ROUNDED_SUM = 1e-3  # a spreadsheet shows rounded cells, but adds up the exact ones
_ORIGIN = re.compile(r"o|orig(in)?s?|from|source|productions?")
_DESTINATION = re.compile(r"d|dest(ination)?s?|to|target|attractions?")


def is_by_class(demand: object) -> bool:
    """Whether this is a mapping from each class to its own matrix or table."""
    return (
        isinstance(demand, Mapping)
        and len(demand) > 0
        and not set(COLUMNS) & set(demand)
        and all(isinstance(part, Mapping | Table) or np.ndim(part) == 2 for part in demand.values())
    )


def demand_table(demand: Any, zones: Ids, notes: list[str], name: str = "demand") -> Table:
    """Whatever the user holds as demand, as a table of origins, destinations and volumes."""
    if is_by_class(demand):
        parts = {k: demand_table(part, zones, notes, f"{k} demand") for k, part in demand.items()}
        return joined(list(parts.items()), notes)
    if hasattr(demand, "dims") and hasattr(demand, "to_pandas"):  # an xarray.DataArray
        demand = demand.to_pandas()
    if isinstance(demand, pd.Series) or (
        isinstance(demand, Mapping) and demand and all(isinstance(key, tuple) for key in demand)
    ):
        if not all(isinstance(key, tuple) and len(key) == 2 for key in demand.keys()):  # noqa: SIM118
            raise InputError(f"`{name}` needs (origin, destination) as the key of each volume.")
        turned = isinstance(demand, pd.Series) and is_turned(name, demand.index.names, notes)
        items: list[tuple[Any, Any]] = list(demand.items())
        rows = [(*(pair[::-1] if turned else pair), volume) for pair, volume in items]
        demand = pd.DataFrame(rows, columns=list(COLUMNS))
    if sparse.issparse(demand):
        demand = demand.toarray()
    table = Table.of(demand, name)
    frame = table.frame
    if isinstance(demand, Table) or set(COLUMNS) & set(frame.columns) or frame.empty:
        return table
    source = f"{name} matrix"
    if lacks_labels(frame):
        if frame.shape[0] != frame.shape[1]:
            raise InputError(
                f"`{name}` has the shape {frame.shape}. It must be a square matrix, or a table "
                f"with the columns {', '.join(COLUMNS)}."
            )
        origins = destinations = zones_by_position(source, zones, len(frame), notes)
    elif not are_zones(np.asarray(frame.columns[1:], object), zones):
        return table  # it is refused for the columns that it lacks
    else:
        if _counts_from_zero(frame.index):
            first = np.asarray(frame.columns[:1], object)
            if ids.find(zones, first)[0] < 0 and frame.shape[1] > frame.shape[0]:
                frame = frame.set_index(frame.columns[0])
            elif frame.shape[0] == frame.shape[1]:
                notes.append(f"{source}: its rows have no labels, and take those of its columns.")
                frame = frame.set_axis(frame.columns)
        origins = frame.index.to_numpy()
        destinations = frame.columns.to_numpy()
    try:
        volumes = frame.to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"{source}: not every cell is a number ({error}).") from None
    table = long_table(source, origins, destinations, volumes, zones, notes)
    turned = is_turned(source, (frame.index.name, frame.columns.name), notes)
    return with_ends_swapped(table) if turned else table


def lacks_labels(demand: Any) -> bool:
    """Whether nothing but its place says which zone a row of this matrix is."""
    if isinstance(demand, pd.DataFrame):
        return _counts_from_zero(demand.index) and _counts_from_zero(demand.columns)
    return isinstance(demand, np.ndarray | list | tuple) or sparse.issparse(demand)


def is_turned(source: str, names: Sequence[object], notes: list[str]) -> bool:
    """Whether the names of the two axes say that destinations come first, and origins second.

    One name may stand for both, as `to \\ from` does in the corner of a table. A lone word there may
    be meant for either axis, and so may the halves of `to/from`; those give a note and no more.
    """
    text = "\\".join(str(name) for name in names if name is not None)
    ends = [
        "origin" if _ORIGIN.fullmatch(word) else "destination"
        for word in re.findall("[a-z]+", text.lower())
        if _ORIGIN.fullmatch(word) or _DESTINATION.fullmatch(word)
    ]
    if ends[:1] != ["destination"]:
        return False
    turned = ends == ["destination", "origin"] and "\\" in text
    if turned:
        notes.append(
            f"{source}: by the names of its axes ({text}), destinations come first and origins "
            "second. For the other reading, remove those names."
        )
    else:
        notes.append(
            f"{source}: its rows are read as origins, though it is headed {text!r}. If they are "
            "destinations, head it `to \\ from`."
        )
    return turned


def with_ends_swapped(table: Table) -> Table:
    origin, destination = COLUMNS[:2]
    swap = {origin: destination, destination: origin}
    headers = {
        swap.get(name, name): (number, title) for name, (number, title) in table.headers.items()
    }
    headers |= {end: (headers[end][0], _TITLES[end]) for end in swap}
    return replace(table, frame=table.frame.rename(columns=swap)[list(COLUMNS)], headers=headers)


def _counts_from_zero(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


def are_zones(labels: Ids, zones: Ids) -> bool:
    """Whether most labels are zones. The rest may be totals, or zones of a larger model."""
    return len(labels) > 0 and bool((ids.find(zones, labels) >= 0).mean() >= 0.5)


def zones_by_position(source: str, zones: Ids, size: int, notes: list[str]) -> Ids:
    """The zones that the rows of a matrix without labels stand for."""
    if zones.dtype.kind == "i":
        order = "in rising order"
        candidates = [np.sort(zones), np.sort(zones[zones != 0])]  # zone 0 often means no zone
    else:
        order = "in the order in which they first appear"
        candidates = [zones]
    for labels in candidates:
        if len(labels) == size:
            notes.append(
                f"{source} has no zone mapping; its rows are taken as the network's zones "
                f"{order}, {labels[0]} to {labels[-1]}."
            )
            return labels
    raise InputError(
        f"{source} has no zone mapping, so its {size} rows need exactly {size} zones; the network "
        f"has {len(zones)} zones. Label its rows and columns with their zones."
    )


def long_table(
    source: str,
    origins: Ids,
    destinations: Ids,
    volumes: Floats,
    zones: Ids,
    notes: list[str],
    keep_zeros: bool = False,
) -> Table:
    """The cells that hold trips, each traced to its row and column. NaN is a blank cell."""
    to_zone = ~_totals(source, "column", destinations, volumes.T, zones, notes)
    from_zone = ~_totals(source, "row", origins, volumes, zones, notes)
    for what, labels in (("origin", origins[from_zone]), ("destination", destinations[to_zone])):
        twice = np.flatnonzero(ids.first_places(labels) != np.arange(len(labels)))
        if twice.size:
            raise InputError(f"{source}: {what} {ids.key(labels[twice[0]])!r} stands twice.")
    _note_shifted_labels(source, origins[from_zone], zones, notes)
    counted = np.outer(from_zone, to_zone)
    blank = np.isnan(volumes) & counted
    if blank.any():
        notes.append(f"{source}: {blank.sum()} empty cells are taken as no trips.")
    rows, columns = np.nonzero(((volumes != 0) | keep_zeros) & counted & ~blank)
    cells = (origins[rows], destinations[columns], volumes[rows, columns])
    frame = pd.DataFrame(dict(zip(COLUMNS, cells, strict=True)), index=rows + 1, copy=False)
    columns += 1
    return Table(frame, source, None, {name: (columns, title) for name, title in _TITLES.items()})


def _note_shifted_labels(source: str, labels: Ids, zones: Ids, notes: list[str]) -> None:
    """A matrix that was saved with its row numbers has a zone 0, and lacks the last zone."""
    counts_rows = list(map(ids.key, labels)) == list(map(str, range(len(zones))))
    if counts_rows and ids.find(zones, labels[:1])[0] < 0:
        notes.append(
            f"{source}: its labels, 0 to {len(zones) - 1}, are taken as zones, though the network "
            "has no zone 0. If they are row numbers, put the zones in their place."
        )


def _totals(
    source: str, what: str, labels: Ids, lines: Floats, zones: Ids, notes: list[str]
) -> Bools:
    """Which of the rows, or of the columns, hold the sums of the others: the last or the first."""
    found = np.zeros(len(labels), bool)
    if min(lines.shape) < 2:
        return found
    for end, place in (("last", -1), ("first", 0)):
        label = ids.key(labels[place])
        if label.lstrip("-").isdigit() or ids.find(zones, labels[[place]])[0] >= 0:
            continue
        stated = ~np.isnan(lines[place])
        sums = np.nansum(lines[:-1] if place else lines[1:], axis=0)[stated]
        adds_up = np.allclose(lines[place][stated], sums, rtol=_ROUNDED_SUM, atol=0)
        if adds_up or label.lower() in TOTAL_WORDS:
            doubt = "" if adds_up else " They are not the sums of the cells; check the matrix."
            notes.append(
                f"{source}: the {end} {what}, {label!r}, holds totals and is no zone.{doubt}"
            )
            found[place] = True
            break
    return found


def joined(parts: Sequence[tuple[Any, Table]], notes: list[str]) -> Table:
    """The demand of several classes in one table. A class of None adds no `class_id`."""
    frames = []
    for class_id, table in parts:
        table.require(*COLUMNS)
        if class_id is not None and not table.blank("class_id").all():
            table = _rows_of_class(table, class_id, notes)
        table.numbers("volume")
        table.check()
        for column in COLUMNS[:2]:
            table.ids(column)
        frame = table.cleaned()
        frames.append(frame if class_id is None else frame.assign(class_id=class_id))
    return Table(pd.concat(frames, ignore_index=True), "demand table")


def _rows_of_class(table: Table, class_id: Any, notes: list[str]) -> Table:
    """A table that was given for one class, but names classes itself."""
    named = np.array([ids.key(name) for name in table.ids("class_id")])
    own = named == ids.key(class_id)
    if own.all():
        return table
    if own.any():
        notes.append(f"{table.source}: for {class_id}, only the trips of that class are read.")
        return table.take(np.flatnonzero(own))
    if len(set(named)) > 1:
        raise InputError(
            f"{table.source} is given as the demand of {class_id}, but holds that of "
            f"{some(dict.fromkeys(named), len(set(named)))}."
        )
    notes.append(f"{table.source}: its trips of {named[0]} are read as those of {class_id}.")
    return table
