"""A problem from a folder, a network file, or the name of an example."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pandas as pd

from .._util import options as opts
from ..costs import LinkCost
from ..errors import InputError, unknown
from ..problem import Problem
from ..problem.link_table import Units, check_capacity_per
from .demand import DemandOptions
from .draft import Draft
from .files import Reading
from .gmns.network import NetworkOptions
from .simulators.opening import SimulatedDraft, simulated_network
from .sources import Arguments, Defaults, FilePath, MatrixNames, TableSource


def read(
    source: TableSource,
    *,
    demand: object = None,
    nodes: TableSource | None = None,
    paths: TableSource | None = None,
    classes: TableSource | None = None,
    turns: TableSource | None = None,
    changes: TableSource | None = None,
    signals: TableSource | None = None,
    districts: FilePath | None = None,
    defaults: FilePath | Defaults | None = None,
    cost: str | LinkCost | None = None,
    toll_factor: float | None = None,
    distance_factor: float | None = None,
    drop_unreachable: bool = False,
    drop_unknown_zones: bool = False,
    dialect: str | None = None,
    capacity_per: Literal["lane", "link"] | None = None,
    through_zones: bool | None = None,
    unlisted_turns: Literal["allow", "ban"] | None = None,
    period: str | int | None = None,
    period_hours: float | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    time_unit: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    matrix: MatrixNames | None = None,
    mapping: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Problem:
    """Read a problem from TNTP or GMNS files, or from those of another tool or simulator.

    Whatever in the input could change the answer is either used, or named in `problem.notes`.
    Each option overrides what the files say. A table may be CSV, Excel, Parquet or a GIS layer.

    Parameters
    ----------
    source : path, str or DataFrame
        A folder, its network file (such as `*_net.tntp`, `link.csv` or `roads.gpkg`), a table of
        links, or `"example:NAME"`. Or SUMO's `.net.xml` or `.sumocfg`, a duaIterate folder, or
        MATSim's network.
    demand : path, DataFrame, matrix or mapping, optional
        TNTP trips, a long or square table, an OMX, `$O` or `$V` matrix, or anything that `Problem`
        takes; or one of those for each class id. By default it is the folder's own. With a
        simulator's network, also SUMO's trips, flows or routes, a list of those, or MATSim's events.
    nodes, paths, classes : path or DataFrame, optional
        Those tables of `Problem`; by default the folder's `node.csv`, `path.csv` and `class.csv`.
    turns : path or DataFrame, optional
        The turn table of `Problem`, GMNS's movements or AequilibraE's turn restrictions; by default
        the folder's own.
    changes, signals : path or DataFrame, optional
        Those tables of `Problem`; by default the folder's own, or the signals of SUMO's network.
    districts : path, optional
        For SUMO's network, the file of its districts (`<taz>`), which are then zones.
    defaults : path, DataFrame or mapping, optional
        Values for blank cells by link type, as in `Problem`.
    cost : str or LinkCost, optional
        As in `Problem`.
    toll_factor, distance_factor : float, optional
        The time that a unit of toll, and a unit of length, is worth.
    drop_unreachable : bool
        Leave out, with a note, the demand that has no route.
    drop_unknown_zones : bool
        Leave out, with a note, the demand at zones that the network lacks.
    dialect : str, optional
        Whose rules the tables follow: `"gmns"`, `"gmns-plus"`, `"taplite"`, `"dtalite"`,
        `"path4gmns"`, `"osm2gmns"`, `"osm2gmns-0"`, `"aequilibrae"`, `"osmnx"`, `"tntp"` or
        `"polynomial"`. By default their columns and the settings files beside them tell.
    capacity_per : {"lane", "link"}, optional
        What the columns `capacity` and `jam_density` are given for.
    through_zones : bool, optional
        Whether routes may pass through the nodes of zones.
    unlisted_turns : {"allow", "ban"}, optional
        What holds for a turn that the movements leave out at a node where they list others. By
        default it is allowed, with a note.
    period : str or int, optional
        The name or number of the demand period to read, as the settings or the demand have it.
        By default it is the first of the settings; without settings, all the demand is read.
    period_hours : float, optional
        How many hours static demand is for. Hourly capacities are multiplied by it.
    length_unit : {"m", "km", "ft", "yd", "mi"}, optional
        Of the links' lengths; by default the one that the files state.
    speed_unit : {"kph", "mph", "m/s", "ft/s"}, optional
        Of the links' free speeds; by default the one that the files state.
    time_unit : {"s", "min", "h"}, optional
        Of free-flow times; minutes in GMNS, and unstated in TNTP.
    crs : str, optional
        The coordinate reference system, where the files do not state it.
    columns : mapping, optional
        A file's names for columns, each with the name that it stands for.
    matrix : str, sequence or mapping, optional
        Which matrix of an OMX file, or sheet of a workbook, holds the demand; or which for each
        class. By default a class takes the one that bears its name.
    mapping : str, optional
        Which zone mapping of an OMX file is used.
    encoding : str, optional
        Of text files that are neither UTF-8 nor marked.
    decimal : {".", ","}, optional
        The decimal mark, where a file leaves it in doubt.

    Returns
    -------
    Problem
        Its `notes` list each default that was used, and all that was set aside.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.write(vi_ta.examples.braess(), "network")
    >>> vi_ta.read("network", demand={(1, 2): 4}).demand
       o_zone_id  d_zone_id  volume
    0          1          2     4.0
    """
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"read takes a path or a DataFrame, not {type(source).__name__}. For other tables, use "
            "vi_ta.Problem."
        )
    check_capacity_per(capacity_per)
    opts.number("period_hours", period_hours)
    if unlisted_turns not in (None, "allow", "ban"):
        raise unknown("unlisted_turns", unlisted_turns, ["allow", "ban"])
    reading = Reading(encoding, decimal, dict(columns or {}))
    units = Units.named(length_unit, speed_unit, time_unit)
    options = NetworkOptions(units, dialect, capacity_per, period, period_hours, defaults)
    factors = {"toll_factor": toll_factor, "distance_factor": distance_factor}
    overrides = {name: value for name, value in factors.items() if value is not None}

    place = source if isinstance(source, pd.DataFrame) else Path(source)
    draft: Draft
    if isinstance(place, Path) and (file := simulated_network(place.expanduser(), reading)):
        stated: Arguments = {"nodes": nodes, "turns": turns, "unlisted_turns": unlisted_turns}
        stated |= {"defaults": defaults, "dialect": dialect, "capacity_per": capacity_per}
        stated |= {"length_unit": length_unit, "speed_unit": speed_unit, "time_unit": time_unit}
        stated |= {"period_hours": period_hours, "through_zones": through_zones}
        if refused := [name for name, value in stated.items() if value is not None]:
            raise InputError(
                f"{refused[0]} does not apply to a simulator's network. To alter what is read, use "
                "problem.changed."
            )
        draft = SimulatedDraft(file, districts, period, reading)
    elif districts is not None:
        raise InputError("districts applies to SUMO's networks only. Give the nodes a zone_id.")
    else:
        draft = Draft(place, nodes, options, reading)
    draft.add_table("classes", classes)
    draft.add_demand(demand, DemandOptions(matrix, mapping, drop_unknown_zones), set(overrides))
    draft.finish_network(through_zones)
    draft.add_turns(turns, unlisted_turns)
    draft.add_table("paths", paths)
    for role, table in (("changes", changes), ("signals", signals)):
        if table is not None:
            draft.add_table(role, table)
    chosen: Arguments = {"cost": cost, "crs": crs}
    chosen |= {"drop_unreachable": drop_unreachable, "drop_unknown_zones": drop_unknown_zones}
    return draft.problem(overrides | {name: value for name, value in chosen.items() if value})
