"""Columns that look as if they should change the answer, but do not."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from ..costs.base import LinkCost
from ..errors import some
from .classes import Classes
from .defaults import TYPE_COLUMNS
from .table import Table

# The columns of links that some model reads.
LINK_COLUMNS = (
    *("link_id", "from_node_id", "to_node_id", "directed", "dir_flag", "allowed_uses"),
    *("length", "free_speed", "free_flow_time", "lanes", "capacity", "link_capacity"),
    *("cost_function", "b", "power", "slope", "alpha", "toll", "preload"),
    *("jam_density", "wave_speed", "merge_priority"),
)
# Those that describe a link and bear on no assignment.
DESCRIBES_LINK = re.compile(
    r"(name|notes?)(_\d+)?|geometry|row_number|file_direction|key|from_biway|is_link|grade"
    r"|jurisdiction|row_width|parking|(bike|ped)_facility|.*_id|osmid|ref|reversed|bridge|tunnel"
    r"|junction|width|maxspeed|u|v|(ref|obs)_(volume|cost)\w*|vdf_(mu|gamma)\d*|placeholders"
    r"|column_1|" + "|".join(TYPE_COLUMNS)
)
# The words of a name that suggest a bearing on the answer, from the strongest to the weakest.
_TELLING = [
    re.compile(words, re.IGNORECASE)
    for words in (
        r"turn|movement|restrict|prohibit|clos(ed|ure)|incident|(^|_)bans?($|_)",
        r"demand|trip|(^|_)od($|_)|matri|truck|background|preload",
        r"cap(acity|$|_|\d)|toll|cost|penalt|delay|signal|green|cycle|(^|_)tod($|_)|vdf|bpr",
        r"time|period|lane|speed|class|mode|setting|param|config",
    )
]
# What a dynamic model might be expected to take from a link or a node.
_IN_TIME = re.compile(
    r"time|period|hour|(^|_)(start|end|until|open|red|tod)($|_)|clos|incident|green|cycle|signal"
    r"|phase|offset|c(on)?tro?l|meter|sat(uration)?_|storage|jam|wave|priority|yield|cap",
    re.IGNORECASE,
)
_SCHEDULE_RATE = re.compile(r"(^|_)(early|late)($|_)", re.IGNORECASE)
# Other tools' names for what we hold in the column on the right.
_MISTAKEN = {
    r"one_?way|two_?way|bidirectional|dir|dir_flag|direction": "directed",
    r"(vdf|bpr)_alpha\d?|alpha": "b",
    r"(vdf|bpr)_beta\d?|beta": "power",
    r"vdf_preload\d?|background_(flow|volume)": "preload",
    r"modes|allowed_use": "allowed_uses",
    r"vdf_toll\w*|tolls": "toll",
}
# Other tools' columns that `read` applies to their files.
_ONLY_READ = re.compile(
    r"vdf_(cap|plf|allowed_uses)\d*|vdf_(type|distance_factor)|peak_load_factor"
    r"|restricted_turn_nodes|.+_(ab|ba)|(ab|ba)_.+"
)
# For each table, the columns that may be left out, so that one spelt otherwise raises no error.
_OPTIONAL = {
    "links": "directed allowed_uses lanes capacity link_capacity b power toll preload cost_function "
    "free_flow_time jam_density wave_speed merge_priority",
    "nodes": "zone_id through",
    "demand": "class_id start_time end_time arrival_time",
}
_SPLITS_DEMAND = re.compile(
    r"(user_|vehicle_)?class|(mode|agent|vehicle)(_type)?|(demand_|time_)?period|pce|scale_factor"
    r"|departure(_time)?"
)
_AT_NODES = re.compile(
    "delay|penalty|toll|cost|capacity|turn|thru|.through|^centroid", re.IGNORECASE
)
_ON_TURNS = re.compile(
    r"penalty|delay|toll|cost|time$|prohibit|restrict|forbid|closed|(^|_)(ban(ned)?|allow(ed)?)$"
    r"|capacity|green|cycle|sat(uration)?_",
    re.IGNORECASE,
)
_CENTROID = {"node_type": ("centroid",), "is_centroid": ("true", "1", "1.0")}
# Columns in which 1 is the value that changes nothing; in any other it is 0.
_ONE_WAY = re.compile(r"one_?way|dir|dir_flag|direction")
_CLASS_COLUMNS = ("class_id", "pce", "value_of_time", "toll_factor", "distance_factor", "name")


def matters(table: Table, column: str) -> bool:
    """Whether the column holds anything but blanks and the value that would change nothing."""
    cells = table.frame[column].to_numpy(object)[~table.blank(column)]
    return bool((table.floats(cells) != bool(_ONE_WAY.fullmatch(str(column).lower()))).any())


def likeliest_first(names: Iterable[str]) -> list[str]:
    """Names of files, tables or columns, in the order in which they may bear on the answer."""
    return sorted(names, key=lambda name: [not words.search(name) for words in _TELLING])


def column_note(source: str, columns: Collection[str], advice: str = "") -> list[str]:
    """The note that names these columns as not used, if there are any."""
    listed = some(likeliest_first(columns), len(columns), 30)
    return [f"{source}: not used: the columns {listed}. {advice}".strip()] if columns else []


def _filled(table: Table, known: Collection[str], like: re.Pattern[str] | None = None) -> list[str]:
    """The columns beyond the `known` that hold something, and whose names are `like` this."""
    return [
        str(column)
        for column in table.frame.columns
        if column not in known and (not like or like.search(str(column))) and matters(table, column)
    ]


def mistaken(links: Table, class_ids: Collection[str], bpr: bool = True) -> dict[str, str]:
    """The columns of links that bear a name which counts elsewhere, each with advice."""
    kinds = {str(kind).strip().lower() for kind in set(links.frame.get("cost_function", ()))}
    found = {}
    if "slope" in links and bpr and "linear" not in kinds:
        found["slope"] = "It counts where the cost, or a link's cost_function, is linear."
    for column in links.frame.columns:
        name = _plain(column)
        for pattern, ours in _MISTAKEN.items():
            conical = column == "alpha" and "conical" in kinds  # which has an alpha
            irrelevant = conical or (ours in ("b", "power") and not bpr)
            if re.fullmatch(pattern, name) and ours not in links and not irrelevant:
                found[column] = f"Our name for such a column is {ours}."
        if _ONLY_READ.fullmatch(name) and links.lines is None:
            found[column] = "vi_ta.read takes a table with other tools' columns."
        if name.startswith("toll_") and str(column).removeprefix("toll_") not in class_ids:
            found[column] = "A class's own toll is in the column toll_<class_id>."
    return found


def _plain(column: object) -> str:
    return re.sub(r"[\s\-]+", "_", str(column).strip().lower())


def _misspelt(table: Table, optional: list[str]) -> dict[str, str]:
    """The columns that differ from one of ours by case or spacing alone, each with advice."""
    by_letters = {ours.replace("_", ""): ours for ours in optional}
    return {
        column: f"Our name for such a column is {ours}."
        for column in table.frame.columns
        if (ours := by_letters.get(_plain(column).replace("_", ""))) and column != ours
    }


def note_unused(
    tables: Mapping[str, Table], classes: Classes, cost: object, notes: list[str]
) -> None:
    """`tables` are the problem's, under the names of its arguments."""
    links = tables["links"]
    class_ids = [str(name) for name in classes.ids]
    advice = {
        role: _misspelt(tables[role], _OPTIONAL[role].split())
        for role in _OPTIONAL
        if role in tables
    }
    others = mistaken(links, class_ids, cost == "bpr")
    advice["links"] |= {column: text for column, text in others.items() if matters(links, column)}
    if (demand := tables["demand"]).lines is None:  # the reader of a file has named its columns
        advice["demand"] |= {
            column: "All rows are assigned together, and classes are told apart by class_id."
            for column in demand.frame.columns
            if _SPLITS_DEMAND.fullmatch(_plain(column))
        }
    notes += [
        f"{tables[role].source}: the column {column} is not used. {text}"
        for role, columns in advice.items()
        for column, text in columns.items()
    ]
    _note_tolls(links, classes, notes)
    if (table := tables.get("classes")) is not None:
        has = f"A class has {', '.join(_CLASS_COLUMNS[1:-1])}."
        notes += column_note(table.source, _filled(table, _CLASS_COLUMNS), has)
    if "nodes" in tables:
        _note_nodes(tables["nodes"], notes)
    if "turns" in tables:
        notes += unused_turn_columns(tables["turns"])


def unused_turn_columns(turns: Table) -> list[str]:
    """A note on the columns of a table of turns that look like penalties, bans or limits."""
    advice = "A turn's cost is in the column penalty, where inf is a ban."
    return column_note(
        turns.source, _filled(turns, ["penalty", "restriction_id"], _ON_TURNS), advice
    )


def _note_nodes(nodes: Table, notes: list[str]) -> None:
    advice = "A cost at a node is given by its turns."
    notes += column_note(nodes.source, _filled(nodes, [], _AT_NODES), advice)
    if "through" not in nodes and any(
        str(cell).lower() in words
        for column, words in _CENTROID.items()
        for cell in set(nodes.frame.get(column, ()))
    ):
        notes.append(
            f"{nodes.source}: routes may pass through the nodes that are marked as centroids. "
            "To close a node, set its `through` to false."
        )


def _note_tolls(links: Table, classes: Classes, notes: list[str]) -> None:
    for k, name in enumerate(classes.ids):
        column = f"toll_{name}" if f"toll_{name}" in links else "toll"
        if classes.toll_factor[k] or column not in links:
            continue
        tolled = np.count_nonzero(pd.to_numeric(links.frame[column]).fillna(0))
        if tolled:
            who = f"class {name}" if classes.named else "anyone"
            notes.append(
                f"{links.source}: {column} is set on {tolled} links, but with a toll factor of 0 it "
                f"does not affect {who}. To count it, give the time that a unit of toll is worth as "
                "toll_factor (--toll-factor)."
            )


def unused_in_time(
    links: pd.DataFrame,
    nodes: pd.DataFrame,
    demand: pd.DataFrame,
    cost: str | LinkCost,
    said: Iterable[str],
    chooses_time: bool = False,
) -> tuple[str, ...]:
    """The notes of a dynamic model on what it passes over in a problem's tables and `cost`.

    `said` are the problem's own notes, whose columns are not named again. `chooses_time` is
    whether travellers choose when to depart.
    """
    link_table, node_table, trips = (Table(frame, "") for frame in (links, nodes, demand))
    lists = re.findall(r"not used: the columns (.*?)\.(?:\s|$)", "\n".join(said))
    named = [_plain(column) for listed in lists for column in listed.split(", ")]
    notes = []
    # TNTP's `speed` only repeats the time, and `from` and `to` are OSMnx's copy of the ends.
    known = (*LINK_COLUMNS, "speed", "from", "to", "vdf_fftt1", *named)
    on_links = [
        name
        for name in _filled(link_table, known)
        if not DESCRIBES_LINK.fullmatch(name)
        and (_IN_TIME.search(name) or name in links.select_dtypes(["number", "bool"]))
    ]
    notes += column_note(
        "Links in a dynamic model",
        on_links,
        "Give capacities and tolls by time as the table changes, and greens as signals.",
    )
    notes += column_note(
        "Nodes in a dynamic model",
        _filled(node_table, named, _IN_TIME),
        "Give fixed-time plans as the table signals; links share a node by merge_priority.",
    )

    reasons = {"beta": "Dynamic demand is fixed; beta is for the formulation 'elastic'."}
    if not chooses_time:
        choice = (
            "Travellers keep their departure times, unless the formulation is 'departure-time'."
        )
        reasons["arrival_time"] = choice
    else:
        choice = "All travellers have the schedule cost that the options give."
    reasons |= dict.fromkeys(_filled(trips, [], _SCHEDULE_RATE), choice)
    notes += [
        f"The demand's column {name} is not used. {reason}"
        for name, reason in reasons.items()
        if name in trips and matters(trips, name)
    ]
    read = ("volume", "start_time", "end_time", "arrival_time", *reasons, *named)
    notes += column_note(
        "Demand in a dynamic model",
        [
            name
            for name in _filled(trips, read)
            if not name.endswith(("_id", "period"))
            and name in demand.select_dtypes(["number", "bool"])
        ],
    )

    kinds = {str(kind).strip().lower() for kind in links.get("cost_function", pd.Series()).dropna()}
    if cost != "bpr" or kinds - {"bpr", ""}:
        notes.append(
            "The problem's link cost is not used: in a dynamic model, a link takes its "
            "free_flow_time and the wait in its queue. ctm-vi and mn-vi take a cost of your own as "
            "link_cost."
        )
    return tuple(notes)
