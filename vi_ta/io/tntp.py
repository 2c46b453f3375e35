"""Networks, trip tables and node files in the TNTP format."""

from __future__ import annotations

import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..problem.table import Table
from .files import Reading, plain_name
from .tntp_text import Document, fields_table, header_titles, read_document, usual_width

MOST_NODES, MOST_LINKS, MOST_ZONES = 5_000_000, 10_000_000, 100_000
LINK_COLUMNS = {  # in the standard order, each with the names that files give it
    "from_node_id": "init_node init tail tail_node from from_node",
    "to_node_id": "term_node term head head_node to to_node",
    "capacity": "cap",
    "length": "",
    "free_flow_time": "fft fftt freeflow_time",
    "b": "alpha",
    "power": "beta",
    "speed": "speed_limit",
    "toll": "",
    "link_type": "type",
}
_OURS = {theirs: ours for ours, names in LINK_COLUMNS.items() for theirs in [ours, *names.split()]}
_NEEDED = list(LINK_COLUMNS)[:7]
_ROLES = {"network": "net|network", "trips": "trips", "nodes": "nodes?"}


def role_of(path: Path) -> str | None:
    if path.suffix.lower() in (".tntp", ".txt", ".dat") and not path.name.startswith("."):
        for role, words in reversed(_ROLES.items()):
            if re.search(rf"(^|[_\-. ])({words})\d*($|[_\-. ])", path.stem.lower()):
                return role
    return None


def companion(network: Path, role: str) -> Path | None:
    """The file of this role that belongs to the network file."""

    def stem(path: Path) -> str:
        return re.split(rf"[_\-. ]?({'|'.join(_ROLES.values())})\d*($|[_\-. ])", path.stem.lower())[
            0
        ]

    beside = sorted(path for path in network.parent.iterdir() if path != network)
    found = [path for path in beside if role_of(path) == role]
    alone = not any(role_of(path) == "network" for path in beside)
    found = [path for path in found if stem(path) == stem(network)] or (found if alone else [])
    if len(found) > 1:
        advice = "Name one as the demand (--demand)." if role == "trips" else "Keep one there."
        raise InputError(
            f"{network} has several {role} files: {', '.join(p.name for p in found)}. {advice}"
        )
    return found[0] if found else None


def read_network(path: Path, reading: Reading) -> dict[str, Any]:
    """The arguments of a Problem, but for its demand."""
    document = read_document(path, reading)
    if not document.rows or not document.tags:
        raise InputError(
            f"{path} is no TNTP network: it needs <...> metadata, then one link a line."
        )
    declared = document.count("NUMBER OF NODES", MOST_NODES)
    zones, count = (
        document.count("NUMBER OF ZONES", MOST_ZONES),
        document.count("NUMBER OF LINKS", MOST_LINKS),
    )
    links = _link_table(document, reading)
    if count is not None and count != len(links):
        raise InputError(
            f"{document.where('NUMBER OF LINKS')}: it says {count}, but {len(links)} follow."
        )
    ends = [_node_numbers(links, column) for column in ("from_node_id", "to_node_id")]
    links.check()
    used = np.unique(np.concatenate(ends))
    if declared is not None and len(used) > declared:
        reading.notes.append(
            f"{document.where('NUMBER OF NODES')}: it says {declared}, but links join {len(used)}."
        )
    if "lanes" in links:
        reading.notes.append(
            f"{path}: capacity is used as it stands, not multiplied by the lanes column."
        )
    # Zones are the first nodes. Where the ids do not start low, any node may be a zone.
    numbered = zones is not None and used[0] <= zones
    zone_ids = np.arange(min(used[0], 1), (zones or 0) + 1) if numbered else used
    nodes = pd.DataFrame({"node_id": np.union1d(used, zone_ids)})
    nodes["zone_id"] = nodes["node_id"].astype(object).where(nodes["node_id"].isin(zone_ids), None)
    first = document.count("FIRST THRU NODE")
    if first is None:
        reading.notes.append(
            f"{path} has no <FIRST THRU NODE>; routes may pass through every node."
        )
    nodes["through"] = (nodes["node_id"] >= (first or 0)) | (first == 1)
    if node_file := companion(path, "nodes"):
        nodes = nodes.merge(_coordinates(node_file, reading), "left", "node_id")
    return {"links": links, "nodes": nodes} | factors(document)


def factors(document: Document) -> dict[str, float]:
    found = {
        name: document.number(name.upper().replace("_", " "))
        for name in ("toll_factor", "distance_factor")
    }
    return {name: value for name, value in found.items() if value is not None}


def _link_table(document: Document, reading: Reading) -> Table:
    width = usual_width(document.rows)
    if width < len(_NEEDED):
        raise InputError(
            f"{document.path}, line {document.lines[0]}, column {width + 1}: a link needs at least "
            f"{len(_NEEDED)} fields ({', '.join(_NEEDED)}), separated by tabs or spaces."
        )
    titles = header_titles(document.header)
    renaming = {plain_name(theirs): theirs for theirs in reading.columns}
    names = []
    for title in titles:
        name = plain_name(re.sub(r"\(.*?\)", "", title))
        reading.renamed |= {renaming[name]} if name in renaming else set()
        names.append(reading.columns[renaming[name]] if name in renaming else _OURS.get(name, name))
    if not (set(_NEEDED) <= set(names[:width]) and len(set(names)) == len(names)):
        titles = names = list(LINK_COLUMNS)  # a comment, not a header
    spare = [f"column_{n + 1}" for n in range(len(names), width)]
    return fields_table(document, [*names, *spare][:width], [*titles, *spare][:width])


def _node_numbers(table: Table, column: str) -> np.ndarray:
    values = table.ids(column)
    if values.dtype.kind != "i":
        whole = np.array([bool(re.fullmatch(r"[-+]?\d{1,18}", str(value))) for value in values])
        table.flag(~whole, column, "{} is not a whole number")
        table.check()
        table.frame[column] = values = np.array([int(value) for value in values], np.int64)
    return values


def _coordinates(path: Path, reading: Reading) -> pd.DataFrame:
    document = read_document(path, reading)
    titled = bool(document.rows) and not document.rows[0].strip()[0].isdigit()
    width = max(usual_width(document.rows[titled:]), 3)
    names = ["node_id", "x_coord", "y_coord", *(f"column_{n + 1}" for n in range(3, width))]
    table = fields_table(document, names, names, titled)
    if len(table):
        _node_numbers(table, "node_id")
    columns: dict[str, Any] = {"node_id": table.unique_ids("node_id").astype(np.int64)}
    columns |= {name: table.numbers(name, signed=True) for name in names[1:3]}
    table.check()
    return pd.DataFrame(columns)


def read_trips(path: Path, reading: Reading) -> tuple[Table, dict[str, float]]:
    """The demand table, and any factors that the file sets."""
    document = read_document(path, reading)
    document.count("NUMBER OF ZONES", MOST_ZONES)
    origin, words = "", list[str]()
    origins, lines, counts = list[str](), list[int](), list[int]()
    for line, row in zip(document.lines, document.rows, strict=True):
        items = row.replace(":", " : ").replace(";", " ").split()
        if items and items[0].lower().startswith("origin"):
            items = " ".join(items)[len("origin") :].lstrip(" :").split()
            if not items:
                raise InputError(f"{path}, line {line}, column 2: the origin has no number.")
            origin, items = items[0], items[1:]
        if len(items) % 3 or items[1::3].count(":") * 3 != len(items) or (items and not origin):
            entry = next((n for n, mark in enumerate(items[1::3]) if mark != ":"), len(items) // 3)
            expected = "`destination : trips;`" if origin else "`Origin` and its number"
            raise InputError(
                f"{path}, line {line}, column {entry + 1}: expected {expected}, not {row.strip()[:50]!r}."
            )
        words += items
        origins.append(origin)
        lines.append(line)
        counts.append(len(items) // 3)
    lengths = np.array(counts, np.int64)
    entry = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths) + 1
    cells = np.array(words, object)
    columns = {
        "o_zone_id": np.repeat(np.array(origins, object), lengths),
        "d_zone_id": cells[::3],
        "volume": cells[2::3],
    }
    headers = {
        name: (entry, title)
        for name, title in zip(columns, ("its origin", "destination", "trips"), strict=True)
    }
    table = Table(
        pd.DataFrame(columns, dtype=object),
        str(path),
        np.repeat(lines, lengths),
        headers,
        document.decimal,
    )
    total = table.numbers("volume").sum()
    table.check()
    for column in ("o_zone_id", "d_zone_id"):
        _node_numbers(table, column)
    if (stated := document.number("TOTAL OD FLOW")) is not None:
        digit = 10.0 ** int(
            Decimal(document.tags["TOTAL OD FLOW"][1].replace(",", ".")).as_tuple().exponent
        )
        if abs(total - stated) > max(digit, 1e-9 * total):
            reading.notes.append(
                f"{document.where('TOTAL OD FLOW')}: it says {stated:.10g}, but the entries add up "
                f"to {total:.10g}. The entries are used; check that the file is whole."
            )
    return table, factors(document)
