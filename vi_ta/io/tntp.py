"""Networks, trip tables and node files in the TNTP format."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from .._util.arrays import Ids
from ..errors import InputError
from ..problem.table import Table
from ..problem.unused import column_note, matters
from .files import Reading, plain_name
from .sources import Arguments
from .tntp_text import Document, fields_table, header_titles, read_document, usual_width

# Counts beyond these are typing errors, and would exhaust memory before anything else showed it.
MAX_NODES = 5_000_000
MAX_LINKS = 10_000_000
MAX_ZONES = 100_000
_ROWS_AT_ONCE = 20_000  # of a trips file: so few that their words take little memory
_KNOWN_TAGS = re.compile(
    r"NUMBER OF (ZONES|NODES|LINKS)|FIRST THRU NODE|(TOLL|DISTANCE) FACTOR|TOTAL OD FLOW"
    r"|END OF METADATA|ORIGINAL HEADER|SCENARIO"
)
LINK_COLUMNS = {  # in the standard order, each with the names that files give it
    "from_node_id": "init_node init tail tail_node from from_node",
    "to_node_id": "term_node term head head_node to to_node",
    "capacity": "cap",
    "length": "",
    "free_flow_time": "fft fftt fftime ff_time freeflow_time t0",
    "b": "alpha",
    "power": "beta",
    "speed": "speed_limit",
    "toll": "",
    "link_type": "type",
}
_OURS = {theirs: ours for ours, names in LINK_COLUMNS.items() for theirs in [ours, *names.split()]}
_NEEDED = list(LINK_COLUMNS)[:7]
_FEWEST_TITLES = 3  # a remark may well have two of these names in it, such as `to` and `from`
_ROLES = {"network": "net|network", "trips": "trips", "nodes": "nodes?"}
_SIGNS = {  # a line that only a file of this role has
    "network": re.compile(
        r"^\s*<\s*(NUMBER +OF|END +OF|FIRST +THRU)", re.IGNORECASE | re.MULTILINE
    ),
    "trips": re.compile(
        r"^\s*origin[\s:]*\d+\s*($|~|\s\d+\s*:)|<TOTAL OD FLOW>|<NUMBER OF ZONES>",
        re.IGNORECASE | re.MULTILINE,
    ),
    "nodes": re.compile(
        r"^\s*\d+([ \t]+[-+]?[\d.,]+(e[-+]?\d+)?){2}", re.IGNORECASE | re.MULTILINE
    ),
}
# The collection's asymmetric networks by their number of zones, with the hours that their trips
# cover. Only AsymmetricCostFunctions_Codina.pdf beside them says so.
_ASYMMETRIC = {154: ("Winnipeg", 7), 55: ("Terrassa", 5), 245: ("Hessen", 21.5)}
_ASYMMETRIC_COSTS = {"free_flow_time": 0.75, "b": 0.1, "power": 1.5}  # on each of their links


def _name_parts(path: Path) -> tuple[str, str | None, str]:
    """What a file's name has before the word for its role, that role, and what follows."""
    if path.suffix.lower() in (".tntp", ".txt", ".dat") and not path.name.startswith("."):
        for role, words in reversed(_ROLES.items()):
            if found := re.search(rf"(^|[_\-. ])({words})(?=\d*($|[_\-. ]))", path.stem.lower()):
                return found.string[: found.start()], role, found.string[found.end() :]
    return path.stem.lower(), None, ""


def role_of(path: Path) -> str | None:
    return _name_parts(path)[1]


def looks_like(role: str, path: Path, reading: Reading) -> bool:
    """Whether the file starts as a TNTP file of this role does."""
    start = replace(reading, notes=[], opened=set()).text(path)[:100_000]
    return _SIGNS[role].search(start) is not None


def files_of(role: str, paths: Iterable[Path], reading: Reading) -> list[Path]:
    """Those with this role. A name that goes on after it, as `Node-Conversion` and `net_readme` do,
    leaves the content to tell."""
    found = []
    for path in (path for path in paths if role_of(path) == role):
        with suppress(InputError):  # it holds no text
            if not _name_parts(path)[2] or looks_like(role, path, reading):
                found.append(path)
    return found


def companion(network: Path, role: str, reading: Reading) -> Path | None:
    """The file of this role that belongs to the network file."""

    def stem(path: Path) -> str:
        return re.split(rf"[_\-. ]?({'|'.join(_ROLES.values())})\d*($|[_\-. ])", path.stem.lower())[
            0
        ]

    beside = sorted(path for path in network.parent.iterdir() if path != network and path.is_file())
    found = files_of(role, beside, reading)
    alone = not files_of("network", beside, reading)
    found = [path for path in found if stem(path) == stem(network)] or (found if alone else [])
    if (
        role == "nodes"
    ):  # they only draw the map, so the one that is named as the network is will do
        found = [path for path in found if _name_parts(path)[2] == _name_parts(network)[2]] or found
    if len(found) > 1:
        advice = "Name one as the demand (--demand)." if role == "trips" else "Keep one there."
        raise InputError(
            f"{network} has several {role} files: {', '.join(p.name for p in found)}. {advice}"
        )
    return found[0] if found else None


def read_network(path: Path, reading: Reading) -> Arguments:
    """The arguments of a Problem, but for its demand."""
    document = read_document(path, reading)
    if not document.rows or not document.tags:
        raise InputError(
            f"{path} is no TNTP network: it needs <...> metadata, then one link a line. Nor is it a "
            "table whose header names from_node_id and to_node_id."
        )
    declared = document.count("NUMBER OF NODES", MAX_NODES)
    zones = document.count("NUMBER OF ZONES", MAX_ZONES)
    count = document.count("NUMBER OF LINKS", MAX_LINKS)
    _note_other_tags(document, reading)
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
            f"{path}: capacity is used as it stands, not multiplied by the lanes column. For the other "
            "reading, pass capacity_per='lane' (--capacity-per)."
        )
    known = (*LINK_COLUMNS, "lanes", "preload", "jam_density", "allowed_uses")
    others = [c for c in links.frame.columns if c not in known and matters(links, c)]
    reading.notes += column_note(str(path), others)
    _note_asymmetric(links, zones, reading)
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
    if node_file := companion(path, "nodes", reading):
        nodes = nodes.merge(_coordinates(node_file, reading), "left", "node_id")
    return {"links": links, "nodes": nodes, "capacity_per": "link"} | factors(document)


def _note_asymmetric(links: Table, zones: int | None, reading: Reading) -> None:
    if zones in _ASYMMETRIC and all(
        (links.floats(links.frame[column].to_numpy()) == value).all()
        for column, value in _ASYMMETRIC_COSTS.items()
    ):
        name, hours = _ASYMMETRIC[zones]
        reading.notes.append(
            f"{links.source} is the asymmetric network of {name}: its trips cover {hours:g} hours, "
            "its capacities one, and its links of type 0 yield at junctions. Only the formulation "
            f"'static-vi' with junction_hours={hours:g} (--junction-hours {hours:g}) counts that. "
            "Any other takes plain BPR costs, as if all trips were made in one hour."
        )


def _note_other_tags(document: Document, reading: Reading, *known: str) -> None:
    for tag in document.tags:
        if not _KNOWN_TAGS.fullmatch(tag) and tag not in known:
            reading.notes.append(f"{document.where(tag)} is not used.")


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
    titles, names = _columns(document, width, reading)
    spare = [f"column_{n + 1}" for n in range(len(names), width)]
    if spare and names == list(LINK_COLUMNS)[:-1]:  # Hessen's header leaves out the last title
        spare[0] = "link_type"
    return fields_table(document, [*names, *spare][:width], [*titles, *spare][:width])


def _columns(document: Document, width: int, reading: Reading) -> tuple[list[str], list[str]]:
    """The titles of the links' columns and our names for them: by the comment that is most like a
    header, and by the standard order where that does not contradict it."""
    standard = list(LINK_COLUMNS)
    renaming = {plain_name(theirs): theirs for theirs in reading.columns}

    def plain(comment: str) -> list[str]:
        return [plain_name(re.sub(r"\(.*?\)", "", title)) for title in header_titles(comment)]

    def ours(comment: str) -> list[str]:
        return [
            reading.columns[renaming[n]] if n in renaming else _OURS.get(n, n)
            for n in plain(comment)
        ]

    line, header = max(
        reversed(document.comments), key=lambda c: len({*ours(c[1])} & {*standard}), default=(0, "")
    )
    titles = header_titles(header)
    names = ours(header)
    reading.renamed |= {renaming[name] for name in plain(header) if name in renaming}
    known = [name for name in dict.fromkeys(names) if name in standard]
    if len(known) < _FEWEST_TITLES:
        return standard, standard
    # Titles of several words, set apart by spaces alone, cannot be matched to the fields.
    aligned = len(set(names)) == len(names) and (len(names) == width or "\t" in header.strip())
    if len(set(names)) == len(names) and set(_NEEDED) <= set(names[:width]):
        return titles, names
    if aligned and set(_NEEDED) - {"length"} <= set(names[:width]) and names[3] in standard:
        return titles, names
    placed = [name for name in known if name in _NEEDED or name in names[: len(_NEEDED)]]
    if aligned and all(names.index(name) == standard.index(name) for name in placed):
        return [*titles, *_NEEDED[len(titles) :]], [*_NEEDED, *names[len(_NEEDED) :]]
    if not aligned and known == sorted(known, key=standard.index):
        return standard, standard
    missing = [name for name in _NEEDED if name not in names] or _NEEDED
    raise InputError(
        f"{document.path}, line {line}: the header is not in the standard order, and does not name "
        f"{' and '.join(missing)} once. It has: {', '.join(titles)}. To name columns, pass "
        f"columns={{'THEIRS': '{missing[0]}'}} (--column THEIRS={missing[0]})."
    )


def _node_numbers(table: Table, column: str) -> Ids:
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
    columns: dict[str, Ids] = {"node_id": table.unique_ids("node_id").astype(np.int64)}
    columns |= {name: table.numbers(name, signed=True) for name in names[1:3]}
    table.check()
    return pd.DataFrame(columns)


def read_trips(path: Path, reading: Reading) -> tuple[Table, dict[str, float]]:
    """The demand table, and any cost factors that the file sets for its class."""
    document = read_document(path, reading)
    document.count("NUMBER OF ZONES", MAX_ZONES)
    _note_other_tags(document, reading, "DEMAND MULTIPLIER")
    pieces = []
    origin = ""
    for first in range(0, len(document.rows) or 1, _ROWS_AT_ONCE):
        piece, origin = _trip_entries(document, slice(first, first + _ROWS_AT_ONCE), origin)
        pieces.append(piece)
    entry = np.concatenate([piece.headers["volume"][0] for piece in pieces])
    table = Table(
        pd.concat([piece.frame for piece in pieces], ignore_index=True),
        str(path),
        np.concatenate([piece.lines for piece in pieces]),
        {name: (entry, title) for name, (_, title) in pieces[0].headers.items()},
    )
    total = table.frame["volume"].sum()
    if (stated := document.number("TOTAL OD FLOW")) is not None:
        written = Decimal(document.tags["TOTAL OD FLOW"][1].replace(",", "."))
        last_digit = 10.0 ** int(written.as_tuple().exponent)
        if abs(total - stated) > max(last_digit, 1e-9 * total):
            reading.notes.append(
                f"{document.where('TOTAL OD FLOW')}: it says {stated:.10g}, but the entries add up "
                f"to {total:.10g}. The entries are used; check that the file is whole."
            )
    if (multiplier := document.number("DEMAND MULTIPLIER")) not in (None, 1):
        table.frame["volume"] *= multiplier
        reading.notes.append(
            f"{document.where('DEMAND MULTIPLIER')}: volumes are multiplied by {multiplier:g}."
        )
    return table, factors(document)


def _trip_entries(document: Document, rows: slice, origin: str) -> tuple[Table, str]:
    """The entries of these rows as numbers, and the origin that is in force after them."""
    words: list[str] = []
    origins = []
    counts = []
    for line, row in zip(document.lines[rows], document.rows[rows], strict=True):
        items = row.replace(":", " : ").replace(";", " ").split()
        if items and items[0].lower().startswith("origin"):
            items = " ".join(items)[len("origin") :].lstrip(" :").split()
            if not items:
                raise InputError(
                    f"{document.path}, line {line}, column 2: the origin has no number."
                )
            origin = items.pop(0)
        if len(items) % 3 or items[1::3].count(":") * 3 != len(items) or (items and not origin):
            place = next((n for n, mark in enumerate(items[1::3]) if mark != ":"), len(items) // 3)
            expected = "`destination : trips;`" if origin else "`Origin` and its number"
            raise InputError(
                f"{document.path}, line {line}, column {place + 1}: expected {expected}, not "
                f"{row.strip()[:50]!r}."
            )
        words += items
        origins.append(origin)
        counts.append(len(items) // 3)
    lengths = np.array(counts, np.int64)
    entry = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths) + 1
    cells = np.array(words, object)
    columns = {
        "o_zone_id": np.repeat(np.array(origins, object), lengths),
        "d_zone_id": cells[::3],
        "volume": cells[2::3],
    }
    titles = ("its origin", "destination", "trips")
    table = Table(
        pd.DataFrame(columns, dtype=object),
        str(document.path),
        np.repeat(np.array(document.lines[rows], np.int64), lengths),
        {name: (entry, title) for name, title in zip(columns, titles, strict=True)},
        document.decimal,
    )
    table.numbers("volume")
    table.check()
    for column in ("o_zone_id", "d_zone_id"):
        _node_numbers(table, column)
    return table, origin
