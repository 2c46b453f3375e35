"""The flags that say how to read a problem's files."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import vi_ta

from .arguments import flag, pairs

if TYPE_CHECKING:
    from ..problem import Problem


@dataclass(frozen=True)
class ReadingFlags:
    demand: Annotated[
        list[str] | None,
        flag("Trips, a table or a matrix; or CLASS=FILE for each class.", metavar="FILE"),
    ] = None
    nodes: Annotated[Path | None, flag("A table of nodes, in place of node.csv.")] = None
    paths: Annotated[Path | None, flag("A CSV file of the routes that demand keeps to.")] = None
    classes: Annotated[Path | None, flag("A CSV file of user classes.")] = None
    turns: Annotated[
        Path | None, flag("A table of turn penalties, movements or turn restrictions.")
    ] = None
    changes: Annotated[Path | None, flag("A table of capacities and tolls by time.")] = None
    signals: Annotated[Path | None, flag("A table of fixed-time signals.")] = None
    districts: Annotated[Path | None, flag("SUMO's districts, as zones.")] = None
    defaults: Annotated[
        Path | None, flag("A table by link_type of free_speed, lanes and capacity, for blanks.")
    ] = None
    cost: Annotated[str | None, flag("bpr, linear or conical.")] = None
    toll_factor: Annotated[float | None, flag("The time that a unit of toll is worth.")] = None
    distance_factor: Annotated[float | None, flag("The time that a unit of length is worth.")] = (
        None
    )
    drop_unreachable: Annotated[
        bool, flag("Leave out demand that has no route.", "--drop-unreachable")
    ] = False
    drop_unknown_zones: Annotated[
        bool, flag("Leave out demand at zones that the network lacks.", "--drop-unknown-zones")
    ] = False
    dialect: Annotated[
        str | None, flag("Whose rules the tables follow, such as gmns, taplite or osm2gmns.")
    ] = None
    capacity_per: Annotated[str | None, flag("What capacity is given for: lane or link.")] = None
    through_zones: Annotated[
        bool | None,
        flag("Whether routes may pass through zones.", "--through-zones/--no-through-zones"),
    ] = None
    unlisted_turns: Annotated[
        str | None, flag("allow or ban the turns that movement.csv leaves out.")
    ] = None
    period: Annotated[str | None, flag("The name or number of the demand period.")] = None
    period_hours: Annotated[float | None, flag("How many hours static demand is for.")] = None
    crs: Annotated[str | None, flag("The coordinate system, such as EPSG:4326.")] = None
    length_unit: Annotated[str | None, flag("Overrides config.csv: m, km, ft, yd or mi.")] = None
    speed_unit: Annotated[str | None, flag("Overrides config.csv: kph, mph, m/s or ft/s.")] = None
    time_unit: Annotated[str | None, flag("Of free-flow times: s, min or h.")] = None
    column: Annotated[
        list[str] | None, flag("Read a file's column under our name.", metavar="THEIRS=OURS")
    ] = None
    matrix: Annotated[
        list[str] | None,
        flag("Which OMX matrix or sheet; or CLASS=NAME for each class.", metavar="NAME"),
    ] = None
    mapping: Annotated[str | None, flag("Which zone mapping of an OMX file.")] = None
    encoding: Annotated[str | None, flag("Of files that are not UTF-8.")] = None
    decimal: Annotated[str | None, flag("The decimal mark, . or ,")] = None

    def read(self, source: str) -> "Problem":
        files = self.demand or []
        plain = len(files) == 1 and (Path(files[0]).exists() or "=" not in files[0])
        are_xml = len(files) > 1 and all(".xml" in name and "=" not in name for name in files)
        options = {field.name: getattr(self, field.name) for field in fields(ReadingFlags)}
        options["demand"] = (
            files[0] if plain else files if are_xml else pairs(files, "--demand") or None
        )
        options["columns"] = pairs(options.pop("column"), "--column")
        names = self.matrix or []
        if any("=" in name for name in names):
            options["matrix"] = pairs(names, "--matrix")
        else:
            options["matrix"] = names[0] if len(names) == 1 else names or None
        return vi_ta.read(source, **options)
