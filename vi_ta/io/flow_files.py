"""Other solvers' flows, from the files that they write."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..problem.table import Table
from .files import Reading, plain_name
from .sheet import aliases_of, as_table, counting
from .tabular import TYPED_SUFFIXES, read_sheet, read_table
from .tntp_text import fields_table, header_titles, read_document, usual_width

_NAMES = {
    "flow": "volume vehicle_volume link_flow total_flow vol",
    "from_node_id": "from from_node init_node tail a_node source",
    "to_node_id": "to to_node term_node head b_node target",
    "link_id": "link id",
    "link_sequence": "link_ids",
    "node_sequence": "node_ids",
    "o_zone_id": "origin",
    "d_zone_id": "destination",
    "class_id": "agent_type mode",
}
ALIASES = aliases_of(_NAMES)
_OF_RECORDS = ("vehicle_id", "entry_time", "link_id", "exit_time")


def read_flows(path: Path, reading: Reading) -> Table:
    """A table of link flows or of path flows, under our column names."""
    if path.suffix.lower() not in TYPED_SUFFIXES and _is_tntp(path, reading):
        return _tntp(path, reading)
    expected = [*_NAMES, "pce_ab", *_OF_RECORDS]
    # The digits of flows say how they were rounded. Those of a record's millions of rows do not.
    with suppress(OSError), path.open("rb") as stream:
        if all(name.encode() in stream.peek() for name in _OF_RECORDS):
            sheet = read_sheet(path, reading, counting(expected, reading), typed=True)
            return as_table(sheet, reading, expected, ALIASES)
    return read_table(path, reading, expected, ALIASES)


def _is_tntp(path: Path, reading: Reading) -> bool:
    text = replace(reading, notes=[]).text(path).lstrip()
    first = next((line for line in text[:100_000].split("\n") if line.strip()), "")
    spaced = not re.search(r"[,|]|;\s*\w", first) and ("\t" not in first or " \t" in first)
    suffix = path.suffix.lower()
    return suffix == ".tntp" or first.startswith(("<", "~")) or (spaced and suffix != ".csv")


def _tntp(path: Path, reading: Reading) -> Table:
    """`From To Volume Cost` under a header, or the same after metadata, with `:` and `;` between."""
    document = read_document(path, reading)
    document = replace(document, rows=[row.replace(":", " ") for row in document.rows])
    skip = next(
        (n for n, row in enumerate(document.rows) if re.match(r"\s*\d", row)), len(document.rows)
    )
    width = usual_width(document.rows[skip:])
    if width < 3:
        raise InputError(f"{path} holds no TNTP flows: rows of tail, head and volume.")
    comment = document.comments[-1][1] if document.comments else ""
    titles = header_titles(document.rows[skip - 1] if skip else comment.replace(":", " "))
    names = [ALIASES.get(name, name) for name in map(plain_name, titles)]
    standard = ["from_node_id", "to_node_id", "flow"]
    if len(set(names)) != width or len(names) != width or not set(standard) <= set(names):
        titles = names = [*standard, *(f"column_{n + 1}" for n in range(3, width))]
    return fields_table(document, names, titles, skip)
