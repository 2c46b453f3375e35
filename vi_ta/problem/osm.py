"""The edges of an OSMnx graph, whose attributes are OpenStreetMap's tags, as a link table."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats
from . import ids, units
from .link_table import Units, number_links, one_way
from .table import Table

MARKS = ("osmid", "highway", "maxspeed", "speed_kph")  # any one of these marks such a table
_NOT_FOR_CARS = {
    *("footway", "path", "cycleway", "pedestrian", "steps", "bridleway", "corridor", "elevator"),
    *("escalator", "platform", "busway", "bus_guideway", "raceway"),
    *("construction", "proposed", "planned", "abandoned", "razed"),
}
_ACCESS_TAGS = ("access", "vehicle", "motor_vehicle", "motorcar")
_RESTRICTED = r"\b(?:no|private|destination|bus|psv|hov)\b"
_NUMBER = re.compile(r"(?<![\w:.-])(\d+(?:\.\d+)?)\s*(mph|knots)?")
_KPH = {"": 1.0, "mph": 1.609344, "knots": 1.852}  # OpenStreetMap marks every unit but km/h
# A tag for one direction, also as a GIS spells it, or as a shapefile cuts it.
_SIDED = re.compile(r"(lanes|maxspeed)[:_](forw|back|both)(?:ard|ward|_ways)?")


def translate(links: Table, stated: Units, notes: list[str]) -> Table:
    """Speeds and times in the stated units, by default km/h and minutes, and the lanes of one
    direction. Lengths stay as they are.

    An edge that OSMnx merged from several ways has a list of values; their mean is used.
    """
    time_unit = stated.time or "min"
    speed_unit = stated.speed or "kph"
    if "highway" in links:
        links.frame["highway"] = [_first_word(cell) for cell in links.frame["highway"]]
    against = _directions(links, notes)
    sided = {found.groups(): c for c in links.frame.columns if (found := _SIDED.fullmatch(str(c)))}
    if sided and not (directed := links.flags("directed", True)).all():
        number_links(links)  # the way back differs, so it needs a row of its own
        links, turned = one_way(links, np.ones(len(links), bool), ~directed)
        against = np.repeat(against, 2 - directed)
        against = np.where(turned, 1 - against, against)
        links.frame["oneway"] = np.repeat(directed, 2 - directed) & ~is_two_way(links, False)
        links.frame["directed"] = True
    frame = links.frame
    two_way = is_two_way(links, False)

    def by_side(tag: str) -> list[Floats]:
        return [_numbers(links, sided.get((tag, side), "")) for side in ("forw", "back", "both")]

    if "free_speed" not in links:
        limits = [_or(side, _numbers(links, "maxspeed")) for side in by_side("maxspeed")[:2]]
        limit = _own_side(links, "maxspeed", limits, np.where(two_way, against, 0), notes)
        frame["free_speed"] = from_kph(_or(_numbers(links, "speed_kph"), limit), speed_unit)
    if "travel_time" in links and "free_flow_time" not in links:
        frame["free_flow_time"] = links.numbers("travel_time", np.nan) / units.SECONDS[time_unit]
    if "lanes" in links or any(tag == "lanes" for tag, _ in sided):
        frame["lanes"] = _lanes(links, by_side("lanes"), two_way, against, notes)
    for column in frame.columns[frame.dtypes == object].difference(["geometry"]):  # noqa: E721
        if column not in ("from_node_id", "to_node_id"):
            frame[column] = pd.Series([_as_text(cell) for cell in frame[column]]).to_numpy()
    links.frame = frame.drop(columns=["oneway", "travel_time", "speed_kph"], errors="ignore")
    links.drop(*sided.values())
    notes.append(
        f"{links.source} is read as OSMnx's: length in {stated.length or 'm'}, maxspeed in km/h "
        f"unless marked otherwise, and travel_time in seconds. Times are in {time_unit}."
    )
    for tag in (tag for tag in _ACCESS_TAGS if tag in links):
        if count := frame[tag].astype(str).str.contains(_RESTRICTED).sum():
            notes.append(
                f"{links.source}: the tag {tag} restricts {count} links, and is not applied. To "
                "close them, remove them, or give them allowed_uses."
            )
    if "highway" in links and (closed := frame["highway"].isin(_NOT_FOR_CARS).to_numpy()).any():
        notes.append(f"{links.source}: {closed.sum()} footways and the like are left out.")
        return links.take(np.flatnonzero(~closed))
    return links


def _directions(links: Table, notes: list[str]) -> Floats:
    """Fill in `directed`. Returns for each edge 1 if it runs against its way as OpenStreetMap draws
    it, 0 if it runs along it, and NaN if nothing tells."""
    # The ends of an undirected graph's edge are in no order, unless it records them.
    as_drawn = "directed" not in links or "from" in links
    if "directed" not in links:
        two_way = is_two_way(links, False)
        as_drawn = _lists_streets_once(links, two_way)
        links.frame["directed"] = ~two_way if as_drawn else True
        if two_way.any() and as_drawn:
            notes.append(
                f"{links.source} lists a two-way street once, so {two_way.sum()} links get a way "
                "back. To choose otherwise, add a column `directed`."
            )
    elif not as_drawn and not links.flags("directed", True).all():
        return np.full(len(links), np.nan)
    if "reversed" not in links:
        return np.full(len(links), 0.0 if as_drawn else np.nan)
    said = [set(re.findall("true|false|[01]", ids.key(c).lower())) for c in links.frame["reversed"]]
    return np.array([float(s <= {"true", "1"}) if len(s) == 1 else np.nan for s in said])


def _lanes(
    links: Table, sides: list[Floats], two_way: Bools, against: Floats, notes: list[str]
) -> Floats:
    """The lanes of each edge's own direction. A lane for both, to turn from, counts for neither."""
    forward, backward, shared = sides
    total = _numbers(links, "lanes") - np.nan_to_num(shared)
    halved = two_way & (total > 1) & np.isnan(forward) & np.isnan(backward)
    if halved.any():
        notes.append(
            f"{links.source}: OpenStreetMap counts the lanes of both directions, so each "
            f"direction of a two-way street gets half ({halved.sum()} links), where neither "
            "lanes:forward nor lanes:backward is given."
        )
    each = [
        np.where(two_way, _or(own, _or(total - other, total / 2)), np.nan)
        for own, other in ((forward, backward), (backward, forward))
    ]
    # A one-way street that is drawn against its traffic has all its lanes backward.
    alone = _or(forward, _or(np.where(total > backward, total - backward, total), backward))
    return np.maximum(np.where(two_way, _own_side(links, "lanes", each, against, notes), alone), 1)


def _own_side(
    links: Table, tag: str, sides: list[Floats], against: Floats, notes: list[str]
) -> Floats:
    """Of a tag's forward and backward values, that of each edge; their mean if it is not known."""
    forward, backward = sides
    doubtful = np.isnan(against) & (np.nan_to_num(forward) != np.nan_to_num(backward))
    if doubtful.any():
        notes.append(
            f"{links.source}, {links.row_name(int(doubtful.argmax()))}: {tag}:forward and "
            f"{tag}:backward differ on {doubtful.sum()} links whose `reversed` does not say which "
            "applies, so their mean is used."
        )
    mean = (_or(forward, backward) + _or(backward, forward)) / 2
    return np.select([against == 0, against == 1], [forward, backward], mean)


def _or(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def is_two_way(links: Table, default: bool) -> Bools:
    """By the tag `oneway`. `default` holds for an edge without it."""
    if "oneway" not in links:
        return np.full(len(links), default)
    said = [ids.key(cell).lower() in ("false", "no", "0") for cell in links.frame["oneway"]]
    return np.where(links.blank("oneway"), default, said)


def _lists_streets_once(links: Table, two_way: Bools) -> bool:
    """Whether these are the edges of an undirected graph. A directed one has an edge each way.

    Some edges of an undirected graph have an opposite too, as where a crescent leaves a street and
    rejoins it, so the majority decides, unless OSMnx's columns `from` and `to` settle it.
    """
    if links.headers.get("from_node_id", (0, ""))[1].lower() == "from":
        return True
    ends = list(zip(links.frame["from_node_id"], links.frame["to_node_id"], strict=True))
    present = set(ends)
    paired = [
        (h, t) in present for (t, h), both in zip(ends, two_way, strict=True) if both and t != h
    ]
    return 2 * sum(paired) <= len(paired)


def from_kph(speed: Floats, unit: str) -> Floats:
    return speed * (units.METRES_A_SECOND["kph"] / units.METRES_A_SECOND[unit])


def posted(cell: object) -> list[tuple[float, float]]:
    """Each number in a tag, with the km/h that its unit has if it is a speed."""
    return [(float(number), _KPH[mark]) for number, mark in _NUMBER.findall(str(cell).lower())]


def _numbers(links: Table, column: str) -> Floats:
    """The mean of the numbers in each cell, such as `['30 mph', '50']`; NaN for `signals`. Speeds
    are in km/h."""
    values = np.full(len(links), np.nan)
    for row, cell in enumerate(links.frame.get(column, [])):
        if any(found := [number * unit for number, unit in posted(cell)]):
            values[row] = np.mean(found)
    return values


def _first_word(cell: object) -> str | None:
    """The road type. Of several, a road for cars comes before a footway."""
    words = [] if cell is None or cell != cell else re.findall(r"\w+", str(cell))
    return min(words, key=lambda word: word in _NOT_FOR_CARS, default=None)


def _as_text(cell: object) -> object:
    listed = pd.api.types.is_list_like(cell)
    return ";".join(map(str, ids.split(cell))) if listed else cell
