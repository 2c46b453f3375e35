"""Values for the blank cells of a link table, by link type."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats
from ..errors import InputError, some, unknown
from . import ids
from .table import Table

TYPE_COLUMNS = ("link_type", "facility_type", "link_type_name", "highway")
FILLABLE = (
    "free_speed",
    "lanes",
    "capacity",
    "b",
    "power",
    "alpha",
    "slope",
    "jam_density",
    "toll",
)
EVERY_TYPE = "*"
# Values by link type and column, or a table of them. The keys are Any, as a Mapping's are invariant.
Defaults = Mapping[Any, object] | pd.DataFrame | Table


def defaults_for(links: Table, given: object, notes: list[str]) -> dict[str, Floats]:
    """For each column that has defaults, each link's default; NaN where its type has none."""
    table = _as_table(given)
    key = next((column for column in TYPE_COLUMNS if column in table), None)
    if key is None:
        raise InputError(f"{table.source} needs a column link_type; write * for every type.")
    names = [ids.key(name).lower() for name in table.unique_ids(key)]
    types = _types(links)
    # A link's own type comes first. OpenStreetMap's ramps, such as primary_link, then fall back
    # on their road's type.
    candidates = [*types, *([name.removesuffix("_link") for name in column] for column in types)]
    candidates.append([EVERY_TYPE] * len(links))
    found = {}
    for column in table.frame.columns.difference(list(TYPE_COLUMNS), sort=False):
        if column not in FILLABLE and table.lines is not None:  # a file may describe its types
            notes.append(
                f"{table.source}: the column {column} is not used. Defaults can fill "
                f"{', '.join(FILLABLE)}."
            )
            continue
        if column not in FILLABLE:
            raise unknown(f"column of {table.source}:", column, FILLABLE)
        by_type = dict(zip(names, table.numbers(column, np.nan, infinite=True), strict=True))
        values = np.full(len(links), np.nan)
        for candidate in candidates:
            offered = [by_type.get(name, np.nan) for name in candidate]
            values = np.where(np.isnan(values), offered, values)
        found[column] = values
    table.check()
    if types and EVERY_TYPE in names and len(names) > 1:
        # A misspelt type would otherwise take the values of every type, unnoticed.
        wanting = np.any([links.blank(column) for column in found], axis=0)
        untyped = wanting & ~np.isin(candidates[:-1], names).any(axis=0)
        if others := sorted(set(np.array(types[-1])[untyped]) - {"", "nan", "none"}):
            notes.append(
                f"{table.source} does not list the types {some(others, len(others))}; they take "
                f"the values of {EVERY_TYPE}."
            )
    return found


def _as_table(given: object) -> Table:
    if isinstance(given, Mapping) and not set(TYPE_COLUMNS) & set(given):
        nested = {
            name: value if isinstance(value, Mapping) else {EVERY_TYPE: value}
            for name, value in given.items()
        }
        by_column = set(given) <= set(FILLABLE) or not all(
            isinstance(value, Mapping) for value in given.values()
        )
        given = pd.DataFrame(nested) if by_column else pd.DataFrame(nested).T
    if isinstance(given, pd.DataFrame) and not set(TYPE_COLUMNS) & set(given.columns):
        given = given.rename_axis("link_type").reset_index()
    return Table.of(given, "defaults")


def _types(links: Table) -> list[list[str]]:
    """Each link's type, in each of the columns that may hold it."""
    return [
        [ids.key(cell).lower() for cell in links.frame[column]]
        for column in TYPE_COLUMNS
        if column in links
    ]


def require_values(links: Table, column: str, rows: Bools) -> None:
    """Flag the rows that lack a value, and say how `defaults` would give them one."""
    blank = links.blank(column) & rows
    if not blank.any():
        return
    typed = [name for name in TYPE_COLUMNS if not links.blank(name)[blank].all()]
    # Names say more than the numbers that osm2gmns writes beside them.
    kinds = list(links.frame[typed[-1]][blank & ~links.blank(typed[-1])].unique()) if typed else []
    example = ids.key(kinds[0]) if kinds else EVERY_TYPE
    advice = (
        f"To fill blanks by link type, pass defaults={{{example!r}: {{{column!r}: ...}}}} "
        "(--defaults FILE)"
    )
    if kinds:
        advice += f"; the types that need it are {some(map(ids.key, kinds), len(kinds))}"
    if column in links:
        links.flag(blank, column, lambda _: f"the field is empty. {advice}")
    else:
        links.faults.append(f"{links.lacks(column)} {advice}.")
