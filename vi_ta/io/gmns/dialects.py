"""What each tool means by its files. All that differs between tools is stated here, as data.

A folder may speak two dialects at once: one tool wrote its link table, and another's settings lie
beside it. `combined` then takes each rule from the first that has one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

from ...errors import unknown
from ...problem import osm
from ...problem.link_table import Units
from ...problem.table import Table
from ..sheet import aliases_of
from . import polynomial


@dataclass(frozen=True)
class Dialect:
    """A tool's rules. None stands for no rule, which leaves GMNS's in force.

    Attributes
    ----------
    name
        As `read(dialect=...)` takes it.
    summary
        The rules in a sentence, for the note that says how the files were read.
    marks
        A link table is this tool's if it has all the columns of one of these entries.
    link_names
        Its names for link columns, each with ours.
    overriding
        Link columns that, where filled, replace one of ours; each with that and its own unit.
    units
        Of length and speed, unless a file or the user states them.
    capacity_per
        Whether `capacity` is that of a `"lane"` or of the `"link"`.
    direction
        The column whose 1, -1 and 0 mean forward, backward and both.
    hourly
        Whether capacity is for an hour while demand is for the whole period.
    centroids_first
        Whether the nodes before the first that is no zone are closed to through traffic.
    value_of_time
        In money an hour, for a mode that states none.
    banned_from
        The penalty of a movement from which it is a ban.
    lists_exceptions
        Whether movements are listed only where they cost something.
    zones_from_one
        Whether a zone_id of 0 or less means no zone.
    counts_rows
        Whether the tool knows a link by its row number, and does not count one that has no lane
        or no capacity.
    is_solver
        Whether the tool has settings files, and rules for running a network.
    reads_settings
        Whether settings files beside the network are read.
    keeps_closed_links
        Whether links that no class may use stay in the problem.
    translate
        Turns a link table into GMNS where renaming is not enough.
    also_reads
        The columns that `translate` takes into account, and leaves in the table.
    """

    name: str
    summary: str = ""
    marks: tuple[str, ...] = ()
    link_names: Mapping[str, str] = field(default_factory=dict)
    overriding: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    units: Units | None = None
    capacity_per: str | None = None
    direction: str | None = None
    hourly: bool | None = None
    centroids_first: bool | None = None
    value_of_time: float | None = None
    banned_from: float | None = None
    lists_exceptions: bool | None = None
    zones_from_one: bool | None = None
    counts_rows: bool | None = None
    is_solver: bool = False
    reads_settings: bool = True
    keeps_closed_links: bool = False
    translate: Callable[[Table, Units, list[str]], Table] | None = None
    also_reads: tuple[str, ...] = ()


def _modes_by_letter(links: Table, stated: Units, notes: list[str]) -> Table:
    """AequilibraE lists a link's modes as letters with nothing between them."""
    if "allowed_uses" in links and links.headers["allowed_uses"][1].lower() == "modes":
        links.frame["allowed_uses"] = links.frame["allowed_uses"].map(";".join).astype(object)
    return links


def _from_osm2gmns(links: Table, stated: Units, notes: list[str]) -> Table:
    _close_tracks(links)
    if "free_speed_raw" in links and "free_speed" in links:
        _convert_posted_speeds(links, stated.speed or "kph", notes)
    return links


def _convert_posted_speeds(links: Table, unit: str, notes: list[str]) -> None:
    """Some versions of osm2gmns copy the number of `45 mph` into a column of km/h, and others
    convert it. So a speed that equals the posted number is in the posted unit."""
    tags = [(osm.posted(cell) or [(np.nan, 1.0)])[0] for cell in links.frame["free_speed_raw"]]
    number, kph = np.array(tags).reshape(-1, 2).T
    speed = links.numbers("free_speed", np.nan)
    copied = (kph != 1) & (np.abs(speed - number) <= 0.5)  # it writes whole numbers
    links.frame["free_speed"] = np.where(copied, osm.from_kph(number * kph, unit), speed)
    if copied.any():
        notes.append(
            f"{links.where(int(copied.argmax()), 'free_speed')}: on {copied.sum()} links this is "
            "the number of free_speed_raw, and is read in the unit that stands there, such as mph."
        )
    converted = np.abs(speed - osm.from_kph(number * kph, unit)) <= 1
    if (other := ~np.isnan(number + speed) & ~copied & ~converted).any():
        notes.append(
            f"{links.where(int(other.argmax()), 'free_speed')}: on {other.sum()} links this differs "
            f"from free_speed_raw, and is used as it stands, in {unit}."
        )


def _close_tracks(links: Table) -> None:
    """osm2gmns gives railways and runways no uses, which in GMNS would open them to all."""
    for column in ("facility_type", "link_type_name"):
        if column in links:
            track = links.frame[column].isin(_TRACKS).to_numpy() & links.blank("allowed_uses")
            if track.any():
                given = links.frame.get("allowed_uses", "")
                links.frame["allowed_uses"] = np.where(track, "rail", given).astype(object)


_TRACKS = (
    *("rail", "railway", "light_rail", "tram", "subway", "monorail", "narrow_gauge", "funicular"),
    *("aeroway", "runway", "taxiway"),
)
_METRIC = Units("m", "kph")
GMNS = Dialect("gmns", reads_settings=False)
# What `vi_ta.write` made is plain GMNS, whichever tool's columns it carries along.
OWN = replace(GMNS, keeps_closed_links=True, lists_exceptions=True)
OWN_MARKS = ("time_unit", "toll_factor", "distance_factor")  # columns of its config.csv

# In the order in which their marks are tried.
_DIALECTS = (
    # github.com/asu-trans-ai-lab/TAPLite, src/TAPLite.cpp. GMNS Plus networks are made for it.
    Dialect(
        "taplite",
        "TAPLite's (DTALite, GMNS Plus): lengths in metres, speeds in km/h, and centroids first",
        marks=("vdf_length_mi", "vdf_free_speed_mph", "vdf_plf"),
        overriding={"vdf_length_mi": ("length", "mi"), "vdf_free_speed_mph": ("free_speed", "mph")},
        units=_METRIC,
        capacity_per="lane",
        hourly=True,
        centroids_first=True,
        value_of_time=10,
        banned_from=10,
        lists_exceptions=True,
        zones_from_one=True,
        counts_rows=True,
        is_solver=True,
    ),
    # github.com/jiawlu/OSM2GMNS, src/io.cpp. Its networks.cpp multiplies capacity by lanes.
    Dialect(
        "osm2gmns",
        "osm2gmns 1's: lengths in metres, speeds in km/h, and capacity over all lanes",
        marks=("osm_way_id directed facility_type", "osm_way_id free_speed_raw"),
        units=_METRIC,
        capacity_per="link",
        translate=_from_osm2gmns,
        also_reads=("free_speed_raw",),
    ),
    Dialect(
        "osm2gmns-0",
        "osm2gmns 0.7's: lengths in metres, speeds in km/h, and the capacity of a lane",
        marks=("osm_way_id", "from_biway"),
        units=_METRIC,
        capacity_per="lane",
        translate=_from_osm2gmns,
        also_reads=("free_speed_raw",),
    ),
    # TAPLite's columns, without those that show its units. GMNS Plus has such files in miles.
    Dialect(
        "gmns-plus",
        "GMNS Plus's: centroids first",
        marks=("vdf_fftt",),
        centroids_first=True,
        zones_from_one=True,
        is_solver=True,
    ),
    # github.com/AequilibraE/aequilibrae, project/database_specification/network/tables/links.sql
    Dialect(
        "aequilibrae",
        "AequilibraE's: distances in metres, speeds in km/h, and capacity over all lanes",
        marks=("a_node b_node",),
        link_names=aliases_of(
            {
                "from_node_id": "a_node",
                "to_node_id": "b_node",
                "length": "distance",
                "free_speed": "speed",
                "free_flow_time": "travel_time",
                "allowed_uses": "modes",
                "b": "alpha",
                "power": "beta",
            }
        ),
        units=_METRIC,
        capacity_per="link",
        direction="direction",
        translate=_modes_by_letter,
    ),
    Dialect(
        "osmnx",
        marks=("u v osmid", "u v highway"),
        # OSMnx saves an undirected graph, in which `from` and `to` keep the direction of travel.
        link_names=aliases_of({"from_node_id": "from u", "to_node_id": "to v"}),
        units=_METRIC,
        capacity_per="link",
        translate=osm.translate,
    ),
    Dialect(
        "tntp",
        "TNTP's: capacity over all lanes",
        marks=("init_node term_node",),
        link_names={"init_node": "from_node_id", "term_node": "to_node_id"},
        capacity_per="link",
    ),
    # github.com/bstabler/TransportationNetworks, SiouxFalls/CSV-data
    Dialect(
        "polynomial",
        "a polynomial's coefficients: the time at flow f is a0 + a1 f + a2 f^2 + ...",
        marks=("a b a0",),
        link_names={"link": "link_id", "a": "from_node_id", "b": "to_node_id"},
        capacity_per="link",
        translate=polynomial.translate,
    ),
    # github.com/asu-trans-ai-lab/DTALite, src/input.h and src/VDF.h
    Dialect(
        "dtalite",
        "DTALite's: capacity for a lane and an hour",
        hourly=True,
        value_of_time=10,
        zones_from_one=True,
        is_solver=True,
    ),
    # github.com/jdlph/Path4GMNS, path4gmns/io.py and classes.py
    Dialect(
        "path4gmns",
        "Path4GMNS's: capacity for a lane and the whole period",
        hourly=False,
        value_of_time=10,
        is_solver=True,
    ),
    GMNS,
)
BY_NAME = {dialect.name: dialect for dialect in _DIALECTS}

# Names that mean the same in every dialect. `{period}` is the period's number, or nothing.
LINK_NAMES = {
    "from_node_id": "from_node from_node_ from source tail",
    "to_node_id": "to_node to target head",
    "free_flow_time": "vdf_fftt{period}",
    "link_capacity": "vdf_cap{period}",
    "b": "vdf_alpha{period} bpr_alpha",
    "power": "vdf_beta{period} bpr_beta",
    "preload": "vdf_preload{period}",
    "peak_load_factor": "vdf_plf{period} vdf_peak_load_factor",
    "allowed_uses": "vdf_allowed_uses{period} allowed_use allowed_us",
}
DIRECTION_NAMES = ("direction", "dir")
CLASS_TOLLS = "vdf_toll{name}{period} vdf_toll_{name}"
# Columns whose names state their unit. They stand in where ours is missing.
WITH_UNIT = {
    **{f"length_{unit}": ("length", unit) for unit in ("m", "km", "ft", "mi")},
    **{f"speed_{unit}": ("free_speed", unit) for unit in ("kph", "mph")},
}
NODE_NAMES = aliases_of(
    {"node_id": "node osmid id", "x_coord": "x lon longitude", "y_coord": "y lat latitude"}
)
ZONE_NAMES = aliases_of(
    {
        "zone_id": "zone taz",
        "nodes": "activity_nodes access_node_vector centroid_node_id node_id",
        "x_coord": "centroid_x x",
        "y_coord": "centroid_y y",
        "geometry": "boundary",
    }
)
COST_FUNCTIONS = {"0": "bpr", "1": "conical"}  # by TAPLite's vdf_type
MARK_COLUMNS = {name for dialect in _DIALECTS for mark in dialect.marks for name in mark.split()}


def named(name: str) -> Dialect:
    if str(name).lower() not in BY_NAME:
        raise unknown("dialect", name, BY_NAME)
    return BY_NAME[name.lower()]


def of_links(columns: Collection[str]) -> Dialect | None:
    """The dialect whose marks these columns bear."""
    for dialect in _DIALECTS:
        if any(set(mark.split()) <= set(columns) for mark in dialect.marks):
            return dialect
    return None


def combined(writer: Dialect | None, runner: Dialect | None) -> Dialect:
    """The rules for links that one tool wrote, and for whose run another has settings."""
    if writer is None or runner is None or writer is runner:
        return writer or runner or GMNS
    if writer.is_solver:
        return runner  # both are solvers, and a settings file is surer than a column's name
    unset = [f.name for f in fields(Dialect) if getattr(writer, f.name) is None]
    return replace(writer, **{name: getattr(runner, name) for name in unset})
