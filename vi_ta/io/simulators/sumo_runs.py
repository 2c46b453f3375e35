"""SUMO's record of a run, its configuration files, and duaIterate's folders."""

from __future__ import annotations

import math
import re
from pathlib import Path

from ...errors import InputError
from ...problem import Problem, ids
from ..xml_files import XmlFile, unpacked
from .record import Record, Recorder, Trip
from .streets import SINK, SOURCE, leave_out
from .sumo_trips import CARS, RouteFiles, Vehicle, seconds

_HOW = "--vehroute-output FILE --vehroute-output.exit-times --vehroute-output.write-unfinished"
_TELEPORT = re.compile(rb"Teleporting vehicle '([^']+)'")


def read_record(file: XmlFile, problem: Problem, notes: list[str]) -> Record:
    """From `vehroute` output. The problem's demand says when each vehicle wanted to depart."""
    if ".alt." in file.path.name or re.search(r"generated on .* by .*router", file.preamble):
        raise InputError(
            f"{file.path} is a router's output, whose times are only estimates. Run SUMO with {_HOW}."
        )
    network = problem.network
    links = {ids.key(name): n for n, name in enumerate(network.link_ids)}
    zones = {ids.key(name) for name in network.zone_ids}
    planned = _Planned(problem)
    teleported = _teleported(file, notes)
    recorder, reader = Recorder(), RouteFiles()
    unplanned = 0

    def take(vehicle: Vehicle) -> None:
        nonlocal unplanned
        found = vehicle.attributes
        if not vehicle.routes or "exitTimes" not in vehicle.routes[-1]:
            raise file.fault(f"vehicle {found['id']} has no exitTimes. Run SUMO with {_HOW}")
        route = vehicle.routes[-1]  # those before it were given up on the way
        edges, exits = route["edges"].split(), route["exitTimes"].split()
        if len(exits) > len(edges):
            raise ValueError("there are more exitTimes than edges")
        exits += ["-1"] * (len(edges) - len(exits))
        captive = vehicle.stops or "via" in found or vehicle.kind not in CARS
        # The way across a junction counts towards the next edge.
        steps = [(a, seconds(t)) for a, t in zip(edges, exits, strict=True) if a[0] != ":"]
        steps = steps[int(found.get("departEdge", 0)) : int(found.get("arrivalEdge", 10**9)) + 1]
        clock = depart = seconds(found["depart"])
        driven, entries = [], []
        for edge, left in steps if depart >= 0 else []:
            if edge in links:
                driven.append(links[edge])
                entries.append(clock)
            elif vehicle.kind == "passenger":
                raise ValueError(f"{edge} is no link of the problem")
            else:
                captive = True
            if not 0 <= clock <= left < math.inf:
                if left != -1:
                    raise ValueError(f"it leaves {edge} before it enters")
                clock = seconds(found["arrival"]) if "arrival" in found else math.nan
                break
            clock = left
        plan = planned.take(found["id"])
        unplanned += plan is None
        ends, keeps = [], []
        for n, (side, end) in enumerate((("from", SOURCE), ("to", SINK))):
            edge = steps[-n][0]
            zone = plan[n] if plan else found.get(f"{side}Taz", found.get(f"{side}Junction", ""))
            keeps.append(zone not in zones or zone == edge + end)
            if zone not in zones and edge + end in zones:
                zone = edge + end
            elif zone not in zones and edge in links:
                zone = ids.key(network.node_ids[(network.tail, network.head)[n][links[edge]]])
            ends.append(zone)
        wanted = plan[2] if plan and (plan[2] < depart or depart < 0) else max(depart, 0.0)
        trip = Trip(found["id"], ends[0], ends[1], wanted, clock, keeps[0], keeps[1], captive)
        trip = trip._replace(teleported=found["id"] in teleported, gave_up=steps[-1][1] < 0)
        recorder.add(trip, driven, entries, vehicle.stops or vehicle.kind not in CARS)

    reader.read(file, take)
    leave_out(file.path, reader.left_out, notes)
    if unplanned or planned.random:
        notes.append(
            f"{file.path}: the problem's demand does not say when {unplanned + planned.random} "
            "vehicles wanted to depart, so any wait of theirs to enter is not counted."
        )
    if not unplanned:  # else the demand has other names, and is compared by OD pair
        for name, (origin, destination, wanted) in planned.waiting.items():
            recorder.add(Trip(name, origin, destination, wanted, math.nan))
    return recorder.record(str(file.path))


class _Planned:
    """The zones and the wanted departure of each vehicle that the demand names."""

    def __init__(self, problem: Problem) -> None:
        self.waiting: dict[str, tuple[str, str, float]] = {}  # not yet met in the record
        self._flows: dict[str, tuple[str, str, float]] = {}
        self.random = 0
        demand = problem.demand
        if not {"vehicle_id", "start_time", "headway"} <= set(demand):
            return
        names = (map(ids.key, demand[name]) for name in ("vehicle_id", "o_zone_id", "d_zone_id"))
        numbers = demand[["volume", "start_time", "headway"]].to_numpy(float).tolist()
        for name, origin, goal, (volume, begin, headway) in zip(*names, numbers, strict=True):
            if headway == 0:
                self.waiting[name] = origin, goal, begin
            elif math.isnan(headway):
                self._flows[name] = origin, goal, math.inf
            else:
                for k in range(round(volume)):
                    self.waiting[ids.key(f"{name}.{k}")] = origin, goal, begin + k * headway

    def take(self, name: str) -> tuple[str, str, float] | None:
        if plan := self.waiting.pop(ids.key(name), None):
            return plan
        plan = self._flows.get(name.rpartition(".")[0])
        self.random += plan is not None
        return plan


def _teleported(file: XmlFile, notes: list[str]) -> set[str]:
    """Only the log of a run names them. It is looked for beside the record."""
    options = dict(re.findall(r'<([\w.-]+) value="([^"]*)"', file.preamble))
    if options.get("time-to-teleport", "").startswith("-"):
        return set()
    prefix = options.get("output-prefix", "")
    names = [prefix + options[key] for key in ("log", "error-log") if key in options]
    for log in (file.path.parent / re.split(r"[/\\]", name)[-1] for name in names):
        if log.is_file() and options.get("no-warnings", "false").lower() == "false":
            with unpacked(log) as stream:
                return {name.decode(errors="replace") for name in _TELEPORT.findall(stream.read())}
    notes.append(
        f"{file.path} does not say which vehicles were teleported. To have them counted, run SUMO "
        "with --log FILE, and keep that file beside it."
    )
    return set()


def configured(file: XmlFile) -> dict[str, list[Path]]:
    """The files that a configuration names, by option."""
    found: dict[str, list[Path]] = {}

    def start(name: str, attributes: dict[str, str]) -> None:
        if name in ("net-file", "route-files", "additional-files"):
            names = attributes["value"].replace("%20", " ").split(",")
            found[name] = [file.path.parent / name.strip() for name in names if name.strip()]

    file.read(start)
    if len(found.get("net-file", ())) != 1:
        raise InputError(f"{file.path} must name one net-file.")
    return found


def _numbered(folder: Path, pattern: str) -> dict[int, Path]:
    """duaIterate's files, by iteration. Older versions keep them all in one folder."""
    paths = sorted([*folder.glob(pattern), *folder.glob(f"[0-9]*/{pattern}")], reverse=True)
    numbers = (re.match(r"[a-z]+_(\d+)", path.name) for path in paths)
    return dict(
        sorted({int(n[1]): path for n, path in zip(numbers, paths, strict=True) if n}.items())
    )


def first_configuration(folder: Path) -> Path | None:
    """Of a duaIterate folder: the configuration that names its network and its trips."""
    runs = _numbered(folder, "iteration_*.sumocfg")
    return runs[min(runs)] if runs else None


def iterations(folder: Path) -> dict[int, Path]:
    """The record of each iteration; none if this is no duaIterate folder."""
    records = _numbered(folder, "vehroute_*.xml*")
    if not records and first_configuration(folder):
        raise InputError(
            f"{folder} holds no record of duaIterate's runs: the times in its .rou.alt.xml files are "
            "only the router's estimates. Run duaIterate.py with --vehroute-file detailed."
        )
    return records
