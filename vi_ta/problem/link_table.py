"""A link table as engineers keep it, made into one-way links with a time and a whole capacity.

Files, DataFrames and graphs all take these steps, so that a column means the same in each.
"""

from __future__ import annotations

import re
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats
from ..errors import InputError, unknown
from . import geometry, ids, units
from .defaults import defaults_for, require_values
from .derivation import Derivation
from .table import Table
from .units import Units as Units

BY_LANE = ("capacity", "jam_density")  # the columns that may be given for one lane
REVERSE = ":r"  # after the id of a two-way link, for its way back
ROW_NUMBER = "row_number"  # the column of the numbers by which TAPLite knows the links
SIDE = "file_direction"  # the column that says whether a link is its file's `ab` or `ba`
# A median link outside these ranges points to a wrong unit.
_USUAL_METRES = (3, 50_000)
_USUAL_KPH = (3, 200)
_DENSEST = 0.5  # vehicles a metre of one lane; no queue of cars is tighter
_A_TIME = re.compile(r"vdf_fftt\d*|ff(t|tt|_?time)|(travel_|freeflow_)?time|t0")


def check_capacity_per(value: str | None) -> None:
    if value not in (None, "lane", "link"):
        raise unknown("capacity_per", value, ["lane", "link"])


def complete(
    links: Table,
    given: Units,
    capacity_per: str | Bools,
    defaults: object,
    notes: list[str],
    settled: Bools | None = None,
) -> Units:
    """Fill in each link's free-flow time and whole capacity. Returns the units in force.

    `capacity_per` may also mark the rows that are by lane. The table is left with its `derivation`.
    In the `settled` rows a blank toll or jam density is meant, and takes no default.
    """
    offered = {} if defaults is None else defaults_for(links, defaults, notes)
    if settled is not None:
        for column in offered.keys() & {"toll", "jam_density"}:
            offered[column] = np.where(settled, np.nan, offered[column])
    filled = _fill(links, offered, notes)
    filled["free_flow_time"] = links.blank("free_flow_time")
    chosen = _times(links, given, notes)
    per_lane = capacity_per == "lane" if isinstance(capacity_per, str) else capacity_per
    by_lane = {c: (filled.get(c, np.False_) | per_lane) & ~links.blank(c) for c in BY_LANE}
    if "capacity" in filled:
        filled["capacity"] &= links.blank("link_capacity")
    filled["lanes"] = filled.get("lanes", np.False_) | links.blank("lanes")
    _over_all_lanes(links, by_lane, chosen, notes)
    links.check()
    links.derivation = Derivation(
        deepcopy(defaults),
        "lane" if np.all(per_lane) else "link",
        given,
        chosen,
        pd.DataFrame({c: np.where(rows, links.peek(c), np.nan) for c, rows in filled.items()}),
        pd.DataFrame(by_lane),
        links.peek("capacity"),
    )
    return chosen


def _fill(links: Table, offered: dict[str, Floats], notes: list[str]) -> dict[str, Bools]:
    """Put defaults in blank cells. Returns, for each column, the rows that got one."""
    filled = {}
    for column, values in offered.items():
        filled[column] = links.blank(column) & ~np.isnan(values)
        if filled[column].any():
            links.frame[column] = links.numbers(column, values, signed=True, infinite=True)
    if counts := [f"{name} on {rows.sum()}" for name, rows in filled.items() if rows.any()]:
        notes.append(f"{links.source}: defaults give {', '.join(counts)} of its links.")
    return filled


def _times(links: Table, given: Units, notes: list[str]) -> Units:
    """Length over speed, where there is no free-flow time."""
    derived = links.blank("free_flow_time")
    if not derived.any() or ("length" not in links and "free_speed" not in links):
        return given
    metric = given.length in ("m", "km") or given.speed in ("kph", "m/s")
    chosen = given.or_else(Units("km", "kph", "min") if metric else Units("mi", "mph", "min"))
    assert chosen.length and chosen.speed and chosen.time
    if not (given.length and given.speed):
        notes.append(
            f"{links.source}: the units are not both stated; used {chosen.length} for length and "
            f"{chosen.speed} for speed (length_unit, speed_unit; --length-unit, --speed-unit)."
        )
    if not given.time and not derived.all():
        notes.append(f"{links.source}: free_flow_time is taken as minutes (time_unit).")
    metres = links.numbers("length", rows=derived) * units.METRES[chosen.length]
    moving = derived & (metres > 0)
    if "free_flow_time" in links and "free_speed" not in links:
        links.numbers("free_flow_time")  # it is the time that was meant to be given
    else:
        require_values(links, "free_speed", moving)
    speed = links.numbers("free_speed", np.nan, rows=moving, positive=True)
    speed *= units.METRES_A_SECOND[chosen.speed]
    seconds = np.divide(metres, speed, out=np.zeros(len(links)), where=moving & (speed > 0))
    links.frame["free_flow_time"] = links.numbers(
        "free_flow_time", seconds / units.SECONDS[chosen.time]
    )
    if moving.any() and not links.faults:
        length = float(np.median(metres[moving]))
        kph = float(np.median(speed[moving])) / units.METRES_A_SECOND["kph"]
        if not (_within(length, _USUAL_METRES) and _within(kph, _USUAL_KPH)):
            notes.append(
                f"{links.source}: the units look wrong. In {chosen.length} and {chosen.speed}, the "
                f"median link is {length / 1000:,.4g} km long and its speed {kph:,.4g} km/h. To "
                "override them, pass length_unit or speed_unit (--length-unit, --speed-unit)."
            )
    return chosen


def _within(value: float, bounds: tuple[int, int]) -> bool:
    return bounds[0] < value < bounds[1]


def _over_all_lanes(
    links: Table, by_lane: dict[str, Bools], chosen: Units, notes: list[str]
) -> None:
    """Multiply by the number of lanes what is given for one lane. `link_capacity` is never so."""
    by_lane["capacity"] &= links.blank("link_capacity")
    needed = by_lane["capacity"] | by_lane["jam_density"]
    if (unstated := links.blank("lanes") & needed).any():
        notes.append(
            f"{links.source}: lanes is not given on {unstated.sum()} links; used 1. To set it by "
            "link type, pass defaults= (--defaults)."
        )
    lanes = links.numbers("lanes", 1.0) if needed.any() else np.ones(len(links))
    links.flag((lanes == 0) & by_lane["capacity"], "lanes", "a link without a lane has no capacity")
    if by_lane["capacity"].any() or "link_capacity" in links:
        whole = links.numbers("capacity", np.nan, infinite=True, rows=links.blank("link_capacity"))
        whole *= np.where(by_lane["capacity"], lanes, 1.0)
        if "link_capacity" in links.headers and not links.blank("link_capacity").any():
            links.headers = {**links.headers, "capacity": links.headers["link_capacity"]}
        links.frame["capacity"] = links.numbers("link_capacity", whole, infinite=True)
        links.drop("link_capacity")
    if by_lane["jam_density"].any():
        density = links.numbers("jam_density", np.nan, positive=True)
        links.frame["jam_density"] = density * np.where(by_lane["jam_density"], lanes, 1.0)
        if chosen.length and (density / units.METRES[chosen.length] > _DENSEST).any():
            notes.append(
                f"{links.source}: jam_density looks wrong. It is read as vehicles a lane and "
                f"{chosen.length}, which puts more than one in two metres."
            )


def number_links(links: Table) -> None:
    """Without a column of ids, a link's id is its row number from 1."""
    links.require("from_node_id", "to_node_id")
    if len(links) == 0:
        raise InputError(f"{links.source}: there are no links.")
    if "link_id" not in links:
        links.frame.insert(0, "link_id", np.arange(1, len(links) + 1))


def one_way(links: Table, forward: Bools, backward: Bools) -> tuple[Table, Bools]:
    """A row for each direction in which a link is driven, and which of them run backwards.

    The way back of a two-way link follows it, under its id and `REVERSE`.
    """
    link_ids = links.unique_ids("link_id")
    rows = np.repeat(np.arange(len(links)), forward.astype(int) + backward)
    second = np.append(False, np.diff(rows) == 0)[: len(rows)]
    turned = second | ~forward[rows]
    links = links.take(rows)
    if not turned.any():
        return links, turned
    ends = links.frame[["from_node_id", "to_node_id"]].to_numpy(object)
    links.frame["from_node_id"] = np.where(turned, ends[:, 1], ends[:, 0])
    links.frame["to_node_id"] = np.where(turned, ends[:, 0], ends[:, 1])
    turn_geometry(links, turned)
    if second.any():
        names = link_ids.astype(object)[rows]
        names[second] = [ids.key(name) + REVERSE for name in names[second]]
        links.frame["link_id"] = names
    return links, turned


def turn_geometry(links: Table, rows: Bools) -> None:
    """Draw the lines of these rows from their other end."""
    if "geometry" in links and rows.any():
        shapes = links.frame["geometry"].to_numpy(object, copy=True)
        for row in np.flatnonzero(rows):
            shapes[row] = geometry.backwards(shapes[row])
        links.frame["geometry"] = shapes


def set_node_columns_aside(links: Table, notes: list[str]) -> None:
    """Many tools call a link's ends A and B. Such a column b is not BPR's."""
    if "a" in links and "b" in links:
        ends, nodes = (
            [set(map(ids.key, pair)) for pair in links.frame[columns].to_numpy(object)]
            for columns in (["a", "b"], ["from_node_id", "to_node_id"])
        )
        if ends == nodes:
            links.drop("a", "b")
            notes.append(f"{links.source}: the columns a and b repeat the nodes, and are not used.")


def from_frame(
    links: Table, given: Units, capacity_per: str | None, defaults: object, notes: list[str]
) -> tuple[Table, Units]:
    """The steps above, for a table that was handed to `Problem`."""
    check_capacity_per(capacity_per)
    number_links(links)
    if capacity_per is None:
        # A table of lengths and speeds is a GMNS table. One of times is like `Problem.links`.
        is_gmns = "free_flow_time" not in links and "free_speed" in links
        capacity_per, other = ("lane", "link") if is_gmns else ("link", "lane")
        counted = links.frame["lanes"].astype(str) if "lanes" in links else None
        if counted is not None and not links.blank("capacity").all():
            several = ~links.blank("lanes") & ~counted.isin(["1", "1.0"]).to_numpy()
            if several.any():
                notes.append(
                    f"{links.source}: capacity is taken as that of a {capacity_per}, and is "
                    f"{'' if is_gmns else 'not '}multiplied by lanes, which is not 1 on "
                    f"{several.sum()} links. For the other reading, pass capacity_per={other!r}."
                )
    if "free_flow_time" not in links and "free_speed" in links:
        notes += [
            f"{links.source}: times are length over free_speed, and the column {column} is not "
            "used. Our name for such a column is free_flow_time."
            for column in links.frame.columns
            if _A_TIME.fullmatch(str(column).lower())
        ]
    set_node_columns_aside(links, notes)
    earlier = links.derivation  # a reader or an edit has taken the steps already
    chosen = complete(links, given, capacity_per, defaults, notes)
    if earlier is not None and len(earlier.hourly) == len(links):
        chosen = chosen.or_else(earlier.units)
        links.derivation = replace(earlier, units=chosen)
    two_way = ~links.flags("directed", True)
    links.check()
    if two_way.any():
        notes.append(
            f"{links.source}: {two_way.sum()} links are not directed, so each has a way back, "
            f"under its id and {REVERSE!r}."
        )
        links, _ = one_way(links, np.ones(len(links), bool), two_way)
        links.frame["directed"] = True
    return links, chosen
