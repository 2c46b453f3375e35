"""The arguments of a problem, gathered from a folder one table after another."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard, overload

import numpy as np
import pandas as pd

from .. import examples
from .._util.arrays import Ids
from ..errors import InputError
from ..problem import Problem, changes, ids, matrix, signals
from ..problem.clock import read_times
from ..problem.defaults import FILLABLE, TYPE_COLUMNS
from ..problem.edits import with_former_columns
from ..problem.table import Table
from . import tntp
from .demand import Demand, DemandOptions, DemandSource, read_demand
from .files import Reading
from .folder import Folder
from .gmns import dialects, links, nodes
from .gmns.network import NetworkOptions, NetworkTables, is_general, open_network
from .gmns.signals import signal_plans
from .gmns.time_of_day import link_changes
from .periods import Period
from .sheet import TITLE_ROWS, counting
from .sources import Arguments, FilePath, TableSource
from .tabular import SUFFIXES, TEXT_SUFFIXES, Place, read_table
from .turn_files import TurnReader, own_turns

# For each table that is read as it stands: its file's name in a folder, and its columns.
_PLAIN_TABLES = {
    "paths": ("path", ("o_zone_id", "d_zone_id", "link_sequence", "node_sequence")),
    "classes": ("class", ("class_id", "pce", "value_of_time", "toll_factor", "distance_factor")),
    "changes": ("changes", (*changes.WINDOW, *changes.LIMITS, "toll")),
    "signals": ("signals", (*signals.PLAN, "to_link_id")),
}
_DEMAND_SUFFIXES = (".csv", ".omx", ".tsv", ".xlsx", ".parquet")


@overload
def _place(given: FilePath) -> Place: ...
@overload
def _place(given: TableSource) -> Place | pd.DataFrame: ...
def _place(given: TableSource) -> Place | pd.DataFrame:
    """A path as a place; a table in memory as it is."""
    return Place(Path(given).expanduser()) if isinstance(given, str | os.PathLike) else given


def _is_link_table(path: Path, reading: Reading) -> bool:
    """Whether a network file holds a table, and not TNTP. Its suffix tells, or else its header."""
    if path.suffix.lower() in SUFFIXES:
        return True
    if tntp.looks_like("network", path, reading):
        return False
    recognise = counting(links.header_names(), reading)
    top = replace(reading, notes=[]).text(path).split("\n", TITLE_ROWS)[:TITLE_ROWS]
    return any(recognise(re.split(r"[\s,;|\"]+", line)) > 1 and "~" not in line for line in top)


class Draft:
    """Call the methods in the order in which they stand."""

    def __init__(
        self,
        source: Path | pd.DataFrame,
        node_source: TableSource | None,
        options: NetworkOptions,
        reading: Reading,
    ) -> None:
        self.reading = reading
        self.folder = Folder()
        self.network: NetworkTables | None = None  # for link tables, which have dialects
        self.arguments: Arguments = {}
        self.period = Period(options.period)
        if isinstance(options.defaults, str | os.PathLike):
            table = read_table(_place(options.defaults), reading, (*TYPE_COLUMNS, *FILLABLE))
            options = replace(options, defaults=table)
        if isinstance(source, Path) and str(source).startswith("example:"):
            example = examples.named(str(source).removeprefix("example:"))
            self.arguments = example.arguments() | {"name": example.name}
            reading.notes += example.input_notes
            self._take_options(node_source, options)
            return
        link_source: Place | pd.DataFrame
        if isinstance(source, Path):
            self.folder = Folder.of(source.expanduser(), reading)
            assert self.folder.network is not None
            link_source = self.folder.network
            self.arguments["name"] = link_source.path.resolve().parent.name
            if not _is_link_table(link_source.path, reading):
                self.arguments |= tntp.read_network(link_source.path, reading)
                self._take_options(node_source, options)
                return
        else:
            link_source = source
        node_place = None if node_source is None else _place(node_source)
        self.network = open_network(link_source, node_place, self.folder, options, reading)
        self.period.known_as = self.network.settings.period_names
        self.arguments |= {"links": self.network.links, "nodes": self.network.nodes}

    def _take_options(self, node_source: TableSource | None, options: NetworkOptions) -> None:
        """For a network that states its link times, and has no dialects."""
        refused = {
            "speed_unit": options.units.speed,
            "dialect": options.dialect,
            "period_hours": options.period_hours,
        }
        for name, value in refused.items():
            if value is not None and (name, value) != ("dialect", "tntp"):
                raise InputError(
                    f"{name} applies to GMNS networks only; this one states its link times."
                )
        given = {"time_unit": options.units.time, "length_unit": options.units.length}
        given |= {"capacity_per": options.capacity_per}
        self.arguments |= {name: value for name, value in given.items() if value is not None}
        self.arguments["defaults"] = options.defaults
        if node_source is not None:
            table = nodes.read_nodes(_place(node_source), dialects.GMNS, self.reading)
            if (former := self.arguments.get("nodes")) is not None:
                table = with_former_columns(table, former, self.reading.notes)
            nodes.add_zones(table, None, self.reading)
            self.arguments["nodes"] = table

    def add_table(self, role: str, given: TableSource | None) -> None:
        name, columns = _PLAIN_TABLES[role]
        own = self.folder.find(name)
        source = own if given is None else _place(given)
        if isinstance(source, Place):
            self.arguments[role] = read_table(source, self.reading, columns)
        elif source is not None:
            self.arguments[role] = source

    def _class_ids(self) -> list[Hashable]:
        table = self.arguments.get("classes")
        return [] if table is None else list(Table.of(table, "classes").unique_ids("class_id"))

    def add_demand(self, given: object, options: DemandOptions, overridden: set[str]) -> None:
        """`overridden` are the cost factors that the user gave, which no file may then set."""
        if given is None and "demand" in self.arguments:  # an example's own
            self._refuse_unknown_period()
            return
        if given is None:
            sources = self._own_demand()
        elif _is_by_class(given):
            sources = [DemandSource(data, class_id) for class_id, data in given.items()]
        else:
            sources = [DemandSource(given)]
        if self.network is not None:
            options = replace(
                options,
                drop_unknown_zones=options.drop_unknown_zones
                or self.network.config.arguments.get("drop_unknown_zones", False),
            )
        modes = [] if self.network is None else [mode.name for mode in self.network.settings.modes]
        known = self._class_ids() or (modes if len(modes) > 1 else [])
        demand = read_demand(
            sources,
            replace(options, class_ids=known, period=self.period),
            self._zones(),
            self.reading,
        )
        self._refuse_unknown_period()
        table = self.arguments["demand"] = demand.table
        if len(self._class_ids()) == 1 and "class_id" not in table:
            table.frame["class_id"] = pd.Series(self._class_ids() * len(table), table.frame.index)
        if "class_id" in table and self.arguments.get("classes") is None:
            self._classes_of(list(ids.distinct(table.ids("class_id"))), overridden)
        elif self.network is not None and self._class_ids():
            self._complete_classes(overridden)
        self._factors_of(demand, overridden)
        if self.network is not None and self.network.nodes is not None:
            nodes.settle_zones(self.network.nodes, table, self.network.zones_guessed, self.reading)

    def _refuse_unknown_period(self) -> None:
        """A number may pick a link table's columns alone. A name must be known to some file."""
        asked = self.period.asked
        numbered = self.network is not None and str(asked) == str(self.network.settings.period)
        if not (asked is None or self.period.found or self.period.known_as or numbered):
            raise InputError(
                f"Neither a settings file nor the demand has a period {asked!r}. The demand may "
                "name periods in a column `period`, or have a column, sheet or matrix for each."
            )

    def _own_demand(self) -> list[DemandSource]:
        """The demand files that the settings list, or else the one that the folder holds."""
        folder = self.folder
        if self.network is not None and (files := self.network.settings.demand):
            lone = self.network.lone_mode()
            modes = {file.mode for file in files}
            named = modes != {lone.name} or not is_general(lone) or bool(self._class_ids())
            return [DemandSource(f.path, f.mode if named else None, f.scale) for f in files]
        if folder.network is None:
            raise InputError("A table of links needs its demand: pass demand=.")
        if self.network is None and (
            trips := tntp.companion(folder.network.path, "trips", self.reading)
        ):
            return [DemandSource(trips)]
        found = folder.all("demand", _DEMAND_SUFFIXES) or self._project_matrices()
        found = found or folder.all("demand", TEXT_SUFFIXES)
        if len(found) == 1:
            folder.taken.add(found[0])
            return [DemandSource(found[0])]
        lack = "no demand.csv or demand.omx" if self.network else "no trips file (*_trips.tntp)"
        what = f"both {' and '.join(place.path.name for place in found)}" if found else lack
        raise InputError(f"{folder.path} has {what}. Name the demand file with demand= (--demand).")

    def _project_matrices(self) -> list[Place]:
        """An AequilibraE project keeps demand and skims together, in a folder of their own."""
        assert self.folder.path is not None
        files = sorted((self.folder.path / "matrices").glob("*.omx"))
        found = [path for path in files if path.stem.lower() == "demand"]
        found = found or [path for path in files if "skim" not in path.stem.lower()]
        if len(found) == 1:
            self.reading.notes.append(
                f"{found[0]} is taken as the demand. To choose another, pass demand= (--demand)."
            )
        return [Place(path) for path in found]

    def _zones(self) -> Ids:
        if self.arguments["nodes"] is None:
            table = Table.of(self.arguments["links"], "links")
            return ids.distinct(table.ids("from_node_id"), table.ids("to_node_id"))
        table = Table.of(self.arguments["nodes"], "nodes")
        column = "zone_id" if "zone_id" in table else "node_id"
        return ids.distinct(table.take(np.flatnonzero(~table.blank(column))).ids(column))

    def _classes_of(self, class_ids: list[Hashable], overridden: set[str]) -> None:
        """A class table for demand that has classes and came without one."""
        if self.network is None:
            table = pd.DataFrame({"class_id": class_ids})
        else:
            table = self.network.classes(class_ids)
        if "toll_factor" in overridden:
            table = table.drop(columns="value_of_time", errors="ignore")
        pce = table.reindex(columns=["pce"])["pce"]
        described = [
            f"{name} ({'1, as none is given' if math.isnan(value) else f'{value:g}'})"
            for name, value in zip(class_ids, pce, strict=True)
        ]
        tolls = "; tolls count by each one's value of time" if "value_of_time" in table else ""
        self.reading.notes.append(
            f"The classes and their car equivalents are {', '.join(described)}{tolls}. To set them, pass "
            "classes= (--classes)."
        )
        self.arguments["classes"] = table

    def _complete_classes(self, overridden: set[str]) -> None:
        """What the class table leaves blank is taken from the folder's modes and uses."""
        assert self.network is not None
        table = Table.of(self.arguments["classes"], "classes")
        offered = self.network.classes(self._class_ids())
        for column in offered.columns.drop("class_id"):
            values = offered[column].to_numpy(float, copy=True)
            if column == "value_of_time":
                settled = "toll_factor" in {*overridden, *self.network.config.arguments}
                values[~table.blank("toll_factor") | settled] = np.nan
            unset = table.blank(column) & ~np.isnan(values)
            if unset.any() and (column != "pce" or (values[unset] != 1).any()):
                table.frame[column] = table.numbers(column, values, infinite=True)
                table.check()
                self.arguments["classes"] = table
                self.reading.notes.append(
                    f"{table.source} gives no {column} for {unset.sum()} classes, so that of the "
                    "network's modes and uses is taken."
                )

    def _factors_of(self, demand: Demand, overridden: set[str]) -> None:
        """tap-b takes the factors in a trips file as those of that file's class."""
        self.arguments |= demand.factors.pop(None, {})
        if not any(demand.factors.values()):
            return
        table = self.arguments["classes"] = Table.of(self.arguments["classes"], "classes")
        by_class = {ids.key(name): factors for name, factors in demand.factors.items()}
        found = [by_class.get(ids.key(name), {}) for name in table.ids("class_id")]
        for column, rival in (("toll_factor", "value_of_time"), ("distance_factor", "")):
            values = np.array([factors.get(column, np.nan) for factors in found])
            taken = ~table.blank(column) | ~table.blank(rival) | (column in overridden)
            if (taken & ~np.isnan(values)).any():
                self.reading.notes.append(
                    f"The {column} of the trips files gives way to the one that you set."
                )
            if not np.isnan(values[~taken]).all():
                table.frame[column] = table.numbers(column, np.where(taken, np.nan, values))

    def finish_network(self, through_zones: bool | None) -> None:
        if self.network is not None:
            class_ids = [ids.key(name) for name in self._class_ids()]
            dynamic = "start_time" in self.arguments["demand"]
            factors = {k: v for k, v in self.arguments.items() if k.endswith("_factor")}
            self.arguments |= self.network.arguments(class_ids or None, dynamic) | factors
        given = self.arguments["nodes"]
        if through_zones is None:
            if (network := self.network) is not None and given is not None:
                nodes.close_centroids(given, network.dialect, network.settings, self.reading)
                nodes.note_open_zones(given, network.links, self.arguments["demand"], self.reading)
            return
        table = Table.of({"node_id": self._zones()} if given is None else given, "nodes")
        is_zone = ~table.blank("zone_id")
        if "zone_id" not in table:  # every node is a zone, so those with trips are meant
            demand = Table.of(self.arguments["demand"], "demand")
            ends = ids.distinct(demand.ids("o_zone_id"), demand.ids("d_zone_id"))
            is_zone = ids.find(ends, table.ids("node_id")) >= 0
        table.frame["through"] = np.where(is_zone, through_zones, table.flags("through", True))
        table.check()
        self.arguments["nodes"] = table

    def add_turns(self, given: TableSource | None, unlisted_turns: str | None) -> None:
        own = own_turns(self.folder, self.reading)
        table = self.arguments["links"] = Table.of(self.arguments["links"], "links")
        class_ids = [ids.key(name) for name in self._class_ids()]
        time_unit = self.arguments.get("time_unit")
        reader = TurnReader(table, self.network, class_ids, time_unit, unlisted_turns, self.reading)
        self.arguments["turns"] = reader.read(
            own if given is None else _place(given), given is None
        )

    def _add_timed_tables(self) -> None:
        """Changes and signals that were not given: from our files in the folder, or from GMNS's."""
        for role in ("changes", "signals"):
            if self.arguments.get(role) is None:
                self.add_table(role, None)
        network, folder, reading = self.network, self.folder, self.reading
        if network is None or not (folder.all("link_tod") or folder.all("signal_timing_plan")):
            return
        table = self.arguments["links"] = Table.of(self.arguments["links"], "links")
        span = self._span()
        readers: dict[str, Callable[[], pd.DataFrame | None]] = {
            "changes": lambda: link_changes(
                table, network.left_out, span and span[1], folder, reading
            ),
            "signals": lambda: signal_plans(table, span, folder, reading),
        }
        for role, read in readers.items():
            try:
                if self.arguments.get(role) is None:
                    self.arguments[role] = read()
            except InputError as error:
                if span is not None:
                    raise
                reading.notes.append(
                    f"Static demand needs no {role}, so these are not used. {error}"
                )

    def _span(self) -> tuple[float, float] | None:
        """The seconds of the first and the last departure, if the demand has times."""
        demand = Table.of(self.arguments["demand"], "demand")
        if not ("start_time" in demand and "end_time" in demand and len(demand)):
            return None
        read_times(demand, ["start_time", "end_time"])
        first, last = demand.numbers("start_time").min(), demand.numbers("end_time").max()
        demand.check()
        return float(first), float(last)

    def problem(self, overrides: Arguments) -> Problem:
        """The problem, once everything that was passed over has its note."""
        reading = self.reading
        self._add_timed_tables()
        reading.refuse_unused_columns()
        if self.network is not None:
            class_ids = [ids.key(name) for name in self._class_ids()]
            links.note_unused(self.arguments["links"], class_ids, self.network.dialect, reading)
        self.folder.note_unread(reading)
        arguments = self.arguments | overrides
        factor = arguments.get("toll_factor") if "toll_factor" not in overrides else None
        if factor and self.network is not None and self.network.dialect.value_of_time:
            reading.notes.append(
                f"By the value of time, a unit of toll is worth {factor:g} {arguments['time_unit']}. "
                "To change that, pass toll_factor (--toll-factor)."
            )
        return Problem(**arguments, notes=reading.notes)


def _is_by_class(demand: object) -> TypeGuard[Mapping[Hashable, object]]:
    """Whether this maps each class to a file, a table or a matrix."""
    return (
        isinstance(demand, Mapping)
        and not set(matrix.COLUMNS) & set(demand)
        and len(demand) > 0
        and all(
            isinstance(part, str | os.PathLike) or matrix.is_by_class({name: part})
            for name, part in demand.items()
        )
    )
