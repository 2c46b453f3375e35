"""A network of link and node tables, read in two steps around its demand.

The demand needs the zones, and the links need the classes that the demand has. So `open_network`
reads the tables, and `NetworkTables.arguments` finishes them once the classes are known.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError
from ...problem import ids, link_table, units, uses
from ...problem.edits import with_former_columns
from ...problem.link_table import Units
from ...problem.table import Table
from ..files import Reading, plain_name
from ..folder import Folder
from ..sheet import counting
from ..sources import Arguments, Defaults, FilePath
from ..tabular import Place, read_sheet
from . import access, dialects, links, nodes
from .config import Config, read_config
from .dialects import Dialect
from .settings import Mode, Settings, period_number, read_settings


@dataclass(frozen=True)
class NetworkOptions:
    """The options of `read` that bear on a network's tables."""

    units: Units
    dialect: str | None = None
    capacity_per: str | None = None
    period: str | int | None = None
    period_hours: float | None = None
    defaults: FilePath | Defaults | Table | None = None


@dataclass
class NetworkTables:
    links: Table
    nodes: Table | None
    dialect: Dialect
    config: Config
    settings: Settings
    access: access.Access
    options: NetworkOptions
    reading: Reading
    zones_guessed: bool = False  # whether only their place or id ties the zones to nodes
    left_out: set[str] = field(default_factory=set)  # the ids of links that are not in the problem

    @property
    def units(self) -> Units:
        """Those that the user or a file states."""
        stated = self.options.units.or_else(self.config.units).or_else(self.settings.units)
        return stated.or_else(Units(time="min"))

    def arguments(self, class_ids: list[str] | None, dynamic: bool) -> Arguments:
        """The arguments of a Problem that the network's files settle."""
        table = self.links
        reading = self.reading
        period = self.settings.period
        every_id = set(map(ids.key, table.ids("link_id")))
        if self.dialect.counts_rows:
            table = links.counted(table, reading)
        allowed = self.access.resolve(table, class_ids)
        if not self.dialect.keeps_closed_links:
            table = access.roads(table, np.any(allowed, axis=0), class_ids is not None, reading)
        table = links.one_way(table, self.dialect, period, reading)
        lone = self.lone_mode()
        tolls = {name: f"toll_{name}" for name in class_ids or ()} or {lone.name: "toll"}
        links.name_class_tolls(table, tolls, period)
        links.cost_functions(table, reading)

        chosen = links.settle_units(table, self.nodes, self.units, self.dialect, reading)
        if self.config.units.length and self.config.units.speed:
            links.note_overruled_speed(table, chosen, reading)
        capacity_per = self.options.capacity_per or self.dialect.capacity_per or "lane"
        by_specification = bool(self.config.units.length) or self.dialect.keeps_closed_links
        certain = bool(self.options.capacity_per) or (by_specification and capacity_per == "lane")
        links.note_capacity(table, capacity_per, certain, reading)
        table.check()
        hourly = table.blank("link_capacity")
        chosen = link_table.complete(
            table, chosen, capacity_per, self.options.defaults, reading.notes
        )
        if "vdf_distance_factor" in table:
            links.add_fixed_time(table, reading)
        if not dynamic:
            table = links.for_the_period(table, hourly, self._hours(), self.settings, reading)
        self.links = table
        self.left_out = every_id - set(map(ids.key, table.ids("link_id")))

        arguments: Arguments = {"links": table, "nodes": self.nodes, "capacity_per": "link"}
        arguments |= {"time_unit": chosen.time, "length_unit": chosen.length, "crs": reading.crs}
        if class_ids is None and "toll_factor" not in self.config.arguments:
            arguments |= self._toll_factor(lone)
        return arguments | self.config.arguments

    def _hours(self) -> float:
        """What an hour's capacity is multiplied by."""
        if self.options.period_hours is not None:
            return self.options.period_hours
        if self.settings.hours != 1 and not self.dialect.hourly:
            self.reading.notes.append(
                f"{self.settings.source}: the period lasts {self.settings.hours:g} hours, and "
                "capacity is taken as that of the whole period, as Path4GMNS takes it. If it is an "
                f"hour's, pass period_hours={self.settings.hours:g} (--period-hours)."
            )
            return 1.0
        return self.settings.hours

    def lone_mode(self) -> Mode:
        """The mode of a problem without classes: the first that is general traffic."""
        with_demand = [file.mode for file in self.settings.demand]
        modes = sorted(self.settings.modes, key=lambda mode: mode.name not in with_demand)
        return next(filter(is_general, modes), Mode("auto", "", 1.0, math.nan))

    def _per_unit_of_time(self, mode: Mode) -> float:
        """The mode's value of time in money for a unit of link time; NaN if it has none."""
        hourly = (
            self.dialect.value_of_time if math.isnan(mode.value_of_time) else mode.value_of_time
        )
        return (hourly or math.nan) * units.SECONDS[self.units.time or "min"] / units.SECONDS["h"]

    def _toll_factor(self, mode: Mode) -> dict[str, float]:
        value = self._per_unit_of_time(mode)
        if math.isnan(value) or not self.links.numbers("toll", 0.0, signed=True).any():
            return {}
        return {"toll_factor": 1 / value}

    def classes(self, class_ids: list[Hashable]) -> pd.DataFrame:
        """A class table for these classes, from the folder's modes and uses."""
        modes = {mode.name.lower(): mode for mode in self.settings.modes}
        rows = []
        for class_id in class_ids:
            name = ids.key(class_id).lower()
            mode = modes.get(name, Mode(name, "", self.access.pce.get(name, math.nan), math.nan))
            # AequilibraE's older projects hold 0 where no value was set.
            rows.append((class_id, mode.pce or math.nan, self._per_unit_of_time(mode)))
        table = pd.DataFrame(rows, columns=["class_id", "pce", "value_of_time"])
        return table.dropna(axis=1, how="all")


def is_general(mode: Mode) -> bool:
    """Whether a problem of this mode alone needs no class table."""
    return mode.pce == 1 and uses.admits_general_traffic(mode.name)


def open_network(
    source: Place | pd.DataFrame,
    node_source: Place | pd.DataFrame | None,
    folder: Folder,
    options: NetworkOptions,
    reading: Reading,
) -> NetworkTables:
    sheet = read_sheet(source, reading, counting(links.header_names(), reading))
    config = read_config(folder.find("config"), reading)
    renamed = {plain_name(theirs): ours for theirs, ours in reading.columns.items()}
    writer = dialects.of_links([renamed.get(name, name) for name in sheet.names])
    if options.dialect is not None:
        writer = dialects.named(options.dialect)
    elif config.is_ours:
        writer = dialects.OWN
    if writer is None or writer.reads_settings:
        settings = read_settings(folder, writer, options.period, reading)
    else:
        settings = Settings(period=period_number(options.period))
    runner = settings.dialect
    dialect = dialects.combined(writer, runner)
    if options.dialect is not None and writer is not None and writer.is_solver:
        dialect = writer
    if dialect.summary and options.dialect is None:
        stated = options.units.or_else(config.units)
        overruled = dialect.units and (stated.length or stated.speed)
        reading.notes.append(
            f"{sheet.source} is read as {dialect.summary}"
            f"{', but in the units that are stated' if overruled else ''}. To read it otherwise, "
            "pass dialect= (--dialect)."
        )
    if settings.source:
        reading.notes.append(f"Modes, demand files and the period are read from {settings.source}.")

    stated = options.units.or_else(config.units).or_else(settings.units)
    table = links.named_table(sheet, dialect, settings.period, stated, reading)
    _blank_placeholders(table)
    if "geometry_id" in table and (shapes := folder.find("geometry")):
        links.add_geometry(table, shapes, reading)
    node_table = None
    guessed = False
    own = folder.find("node")
    if (chosen := own if node_source is None else node_source) is not None:
        node_table = nodes.read_nodes(chosen, dialect, reading)
        _blank_placeholders(node_table)
        if node_source is not None and own is not None:
            node_table = _completed(node_table, own, dialect, reading)
        guessed = nodes.add_zones(node_table, folder.find("zone"), reading)
    else:
        reading.notes.append(
            f"{folder.path or sheet.source} has no node.csv; every node is a zone under its own id, "
            "and routes may pass through it. To close those with trips, pass through_zones=False "
            "(--no-through-zones)."
        )
    who = access.Access.of(folder, settings, reading)
    return NetworkTables(
        table, node_table, dialect, config, settings, who, options, reading, guessed
    )


def _completed(given: Table, own: Place, dialect: Dialect, reading: Reading) -> Table:
    """The user's nodes, with the zones and centroids of the folder's where they name none."""
    if "zone_id" in given and "through" in given:
        return given
    try:
        former = nodes.read_nodes(own, dialect, reading)
        place = ids.find(former.unique_ids("node_id"), given.ids("node_id"))
    except InputError as error:  # that may be why the user gave another
        reading.notes.append(f"{own} is not used. {error}")
        return given
    _blank_placeholders(former)
    if dialect.centroids_first and "zone_id" not in given:  # their order tells the centroids
        given = given.take(np.argsort(np.where(place < 0, len(former), place), kind="stable"))
    return with_former_columns(given, former, reading.notes)


def _blank_placeholders(table: Table) -> None:
    """Undo the zeros that `vi_ta.write` put where other tools demand a number."""
    if "placeholders" not in table:
        return
    listed = [str(cell).split(";") for cell in table.frame["placeholders"]]
    table.drop("placeholders")
    for column in {name for names in listed for name in names} & set(table.frame.columns):
        cells = table.frame[column].to_numpy(object)
        # A number that someone has typed over the zero is meant.
        unset = np.array([column in names for names in listed]) & (table.floats(cells) == 0)
        table.frame[column] = np.where(unset, "", cells)
        if unset.all():
            table.drop(column)
