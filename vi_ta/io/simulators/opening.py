"""Which simulator's file this is, and the files that belong with it."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...problem import Problem
from ...problem.table import Table
from ..demand import DemandOptions
from ..draft import Draft
from ..files import Reading
from ..folder import Folder
from ..periods import Period
from ..sources import FilePath, TableSource
from ..xml_files import XmlFile
from . import matsim, sumo_network, sumo_runs, sumo_trips
from .record import Record

_TRIPS = ("routes", "trips", "flows", "additional", "tazs", "data", "tazRelations")
_EXPORTED = "as CSV or shapefiles, and read those; name their columns with columns= (--column)"
# Planning suites' own files, by how they begin, each with what to do.
_OTHER_TOOLS = {
    rb"\$VISION": "a Visum network. Export its lists of links and nodes, with both directions and "
    f"the zones' connectors, {_EXPORTED}. SUMO's `netconvert --visum-file` converts it too",
    rb"(c.*\n|\s)*t +(nodes|links)\b": "an Emme network transaction file. Export the scenario's "
    f"links and nodes {_EXPORTED}",
}


def _xml(given: object, reading: Reading) -> XmlFile | None:
    if not isinstance(given, str | os.PathLike) or not (path := Path(given).expanduser()).is_file():
        return None
    if not (file := XmlFile(path)).root:
        return None
    reading.opened.add(path.resolve())
    return file


def _required(given: object, reading: Reading) -> XmlFile:
    if file := _xml(given, reading):
        return file
    raise InputError(f"{given}: there is no such XML file.")


def simulated_network(source: Path, reading: Reading) -> XmlFile | None:
    """The XML file that names or holds the network. None for the files of our other readers."""
    if source.is_dir():
        source = sumo_runs.first_configuration(source) or source
    if (file := _xml(source, reading)) is None and source.is_file():
        with source.open("rb") as stream:
            top = stream.read(2**16).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
        for pattern, what in _OTHER_TOOLS.items():
            if re.match(pattern, top):
                raise InputError(f"{source} is {what}.")
    return file


class SimulatedDraft(Draft):
    """A network of SUMO or MATSim, whose zones depend on its districts and its trips."""

    def __init__(
        self, file: XmlFile, districts: FilePath | None, period: str | int | None, reading: Reading
    ) -> None:
        self.reading, self.folder, self.network = reading, Folder(), None
        self.period = Period(period)
        named: dict[str, list[Path]] = {}
        if file.root.lower().endswith("configuration"):
            named = sumo_runs.configured(file)
            file = _required(named["net-file"][0], reading)
        self.arguments = {"name": file.path.name.partition(".")[0]}
        self._own_trips = named.get("route-files", [])
        self._additional = [_required(p, reading) for p in named.get("additional-files", [])]
        if file.root == "net":
            self._streets = sumo_network.read_network(file, self._additional, reading.notes)
        elif file.root == "network":
            self._streets = matsim.read_network(file, reading.notes)
        else:
            raise InputError(
                f"{file.path} holds <{file.root}>, and is no network of SUMO (<net>) or of MATSim "
                "(<network>)."
            )
        sources = [file] * (file.root == "net") + self._additional
        for source in sources + ([_required(districts, reading)] if districts else []):
            sumo_trips.read_districts(source, self._streets, reading.notes)
        if districts and not self._streets.districts:
            raise InputError(f"{districts} holds no district (<taz>).")

    def add_demand(self, given: object, options: DemandOptions, overridden: set[str]) -> None:
        if given is None and not self._own_trips:
            raise InputError(
                f"{self._streets.source} holds no demand. Name SUMO's trips, MATSim's events, a "
                "matrix or a table with demand= (--demand)."
            )
        given = self._own_trips if given is None else given
        paths = list(given) if isinstance(given, list | tuple) else [given]
        if any(_xml(path, self.reading) for path in paths):
            given = self._trips([_required(path, self.reading) for path in paths])
        elif not self._streets.districts:
            self.reading.notes.append(
                f"{self._streets.source}: the demand's zones are taken to be its junctions. If they "
                "are districts, name their file with districts= (--districts)."
            )
        self.arguments |= self._streets.arguments()
        super().add_demand(given, options, overridden)

    def add_turns(self, given: TableSource | None, unlisted_turns: str | None) -> None:
        """The network has its own."""

    def _trips(self, files: list[XmlFile]) -> Table:
        notes, reader = self.reading.notes, sumo_trips.RouteFiles()
        tables = []
        for file in [*self._additional, *files]:
            if file.root == "events":
                tables.append(matsim.read_trips(file, self._streets, notes))
            elif file.root in _TRIPS or file in self._additional:
                if file in files:
                    sumo_trips.read_districts(file, self._streets, notes)
                tables.append(sumo_trips.read_trips(file, reader, self._streets, notes))
            else:
                raise InputError(
                    f"{file.path} holds <{file.root}>. As demand, SUMO's trips, flows and routes "
                    "are read, and MATSim's events."
                )
        tables = [table for table in tables if len(table)] or tables[-1:]
        table = tables[0]
        if len(tables) > 1:
            whole = pd.concat([part.frame for part in tables], ignore_index=True)
            table = Table(whole, " and ".join(part.source for part in tables))
        if table.frame["vehicle_id"].eq("").any():  # a matrix names no vehicles
            table.drop("vehicle_id", *sumo_trips.OF_VEHICLES)
        _as_clock_times(table)
        return table


def _as_clock_times(table: Table) -> None:
    """Mark a simulator's times as those of a clock, so that no other reading of them is offered."""
    for column in ("start_time", "end_time"):
        seconds = table.numbers(column)
        table.check()
        table.frame[column] = pd.to_timedelta(np.round(seconds, 6), unit="s")


def read_record(path: Path, problem: Problem, reading: Reading) -> Record | None:
    """None if the file is not XML."""
    if (file := _xml(path, reading)) is None:
        return None
    if file.root not in ("routes", "events"):
        raise InputError(
            f"{path} holds <{file.root}>. A run is checked by SUMO's --vehroute-output, or by "
            "MATSim's events."
        )
    if problem.user_classes.named:
        raise InputError(f"{path} names none of the problem's classes; check it without them.")
    tool = sumo_runs if file.root == "routes" else matsim
    return tool.read_record(file, problem, reading.notes)
