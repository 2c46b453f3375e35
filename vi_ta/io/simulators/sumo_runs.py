"""SUMO's record of a run, its configuration files, and duaIterate's folders."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...problem import Problem, ids
from ..xml_files import XmlFile, unpacked
from .record import Record, Recorder, Trip
from .streets import SINK, SOURCE, leave_out
from .sumo_trips import CARS, OF_VEHICLES, RouteFiles, Vehicle, seconds

_HOW = "--vehroute-output FILE --vehroute-output.exit-times --vehroute-output.write-unfinished"
_SIDES = ("from", "to")
_TELEPORT = re.compile(rb"Teleporting vehicle '([^']+)'")


def read_record(file: XmlFile, problem: Problem, notes: list[str]) -> Record:
    """From `vehroute` output. It holds neither the vehicles' classes nor when they wanted to depart,
    so those come from the problem's demand."""
    if ".alt." in file.path.name or re.search(r"generated on .* by .*router", file.preamble):
        raise InputError(
            f"{file.path} is a router's output, whose times are only estimates. Run SUMO with {_HOW}."
        )
    network = problem.network
    links = {ids.key(name): n for n, name in enumerate(network.link_ids)}
    zones = {ids.key(name) for name in network.zone_ids}
    waiting, flows, types = _plans(problem)
    named = len(waiting)
    teleported = _teleported(file, notes)
    recorder, reader = Recorder(), RouteFiles()
    untimed = 0

    def take(vehicle: Vehicle) -> None:
        nonlocal untimed
        found, name = vehicle.attributes, vehicle.attributes["id"]
        if not vehicle.routes or "exitTimes" not in vehicle.routes[-1]:
            raise file.fault(f"vehicle {name} has no exitTimes. Run SUMO with {_HOW}")
        plan = waiting.pop(ids.key(name), None) or flows.get(name.rpartition(".")[0])
        if plan is None and types and found.get("type", "") not in {*types, ""}:
            return reader.left_out["of types that the demand does not have"].append(name)
        if plan is None:
            origin, goal = (found.get(f"{s}Taz", found.get(f"{s}Junction", "")) for s in _SIDES)
            plan = _Intent(origin, goal, math.inf, vehicle.kind)
        untimed += plan.departure == math.inf
        edges, times = _passages(vehicle)
        entered = edges[: len(times) - 1]
        driven = [n for n, edge in enumerate(entered) if edge in links]
        if len(driven) < len(entered) and plan.kind == "passenger":
            raise ValueError(
                f"{next(a for a in entered if a not in links)} is no link of the problem"
            )
        ends, keeps = [], []
        for zone, edge, end, node in (
            (plan.origin, edges[0], SOURCE, network.tail),
            (plan.destination, edges[-1], SINK, network.head),
        ):
            if zone.endswith(end) and zone != edge + end:  # another edge of its district
                zone = ""
            keeps.append(zone not in zones or zone == edge + end)
            if zone not in zones and edge in links:
                zone = edge + end if edge + end in zones else network.node_ids[node[links[edge]]]
            ends.append(zone)
        is_odd = vehicle.stops or plan.kind not in CARS
        wanted = min(plan.departure, times[0]) if entered else plan.departure
        trip = Trip(
            *(name, ends[0], ends[1], wanted, times[-1], keeps[0], keeps[1]),
            captive=is_odd or "via" in found or len(driven) < len(entered),
            teleported=name in teleported,
            gave_up=len(entered) < len(edges) or "arrival" not in found or _removed(vehicle),
        )
        recorder.add(trip, [links[edges[n]] for n in driven], [times[n] for n in driven], is_odd)

    reader.read(file, take)
    leave_out(file.path, reader.left_out, notes)
    if untimed:
        notes.append(
            f"{file.path}: the problem's demand does not say when {untimed} vehicles wanted to "
            "depart, so any wait of theirs to enter is not counted."
        )
    if len(waiting) < named:  # else the demand has other names, and is compared by OD pair
        for name, plan in waiting.items():
            recorder.add(Trip(name, plan.origin, plan.destination, plan.departure, math.nan))
    return recorder.record(str(file.path))


def _removed(vehicle: Vehicle) -> bool:
    """Whether it was taken off the network on its last edge, which leaves that exit time at -1."""
    exits = vehicle.routes[-1]["exitTimes"].split()
    last = int(vehicle.attributes.get("arrivalEdge", len(exits) - 1))
    return 0 <= last < len(exits) and exits[last].startswith("-")


def _passages(vehicle: Vehicle) -> tuple[list[str], list[float]]:
    """The edges of its route; when it entered each, as far as it came; and last, when it left.

    The way across a junction counts towards the edge beyond it.
    """
    found, route = vehicle.attributes, vehicle.routes[-1]  # those before it were given up
    edges, exits = route["edges"].split(), route["exitTimes"].split()
    if len(exits) > len(edges) or not edges:
        raise ValueError("the exitTimes are not those of the edges")
    if ":" in route["edges"]:
        exits = [time for edge, time in zip(edges, exits, strict=False) if edge[0] != ":"]
        edges = [edge for edge in edges if edge[0] != ":"]
    part = slice(int(found.get("departEdge", 0)), int(found.get("arrivalEdge", len(edges))) + 1)
    edges = edges[part]
    times = [seconds(found["depart"])]
    if times[0] < 0:
        return edges, [math.nan]
    times += map(seconds if ":" in route["exitTimes"] else float, exits[part])
    while times[-1] < 0:
        times.pop()
    if times != sorted(times) or not math.isfinite(sum(times)):
        raise ValueError("the vehicle leaves an edge before it enters")
    if len(times) <= len(edges):
        times.append(seconds(found.get("arrival", "nan")))
    return edges, times


class _Intent(NamedTuple):
    origin: str
    destination: str
    departure: float  # infinite where it is left to chance
    kind: str


def _plans(problem: Problem) -> tuple[dict[str, _Intent], dict[str, _Intent], set[str]]:
    """Of each vehicle that the demand names; of each random flow; and the types of all of them."""
    vehicles: dict[str, _Intent] = {}
    flows: dict[str, _Intent] = {}
    demand = problem.demand
    if not {"vehicle_id", "start_time", *OF_VEHICLES} <= set(demand):
        return vehicles, flows, set()
    words = ("vehicle_id", "o_zone_id", "d_zone_id", "sumo_class")
    numbers = demand[["volume", "start_time", "headway"]].to_numpy(float).tolist()
    for name, origin, goal, kind, (volume, begin, headway) in zip(
        *(map(ids.key, demand[column].tolist()) for column in words), numbers, strict=True
    ):
        if headway == 0:
            vehicles[name] = _Intent(origin, goal, begin, kind)
        elif math.isnan(headway):
            flows[name] = _Intent(origin, goal, math.inf, kind)
        else:
            for k in range(round(volume)):
                vehicles[ids.key(f"{name}.{k}")] = _Intent(origin, goal, begin + k * headway, kind)
    return vehicles, flows, set(map(ids.key, demand["sumo_type"].unique()))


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
