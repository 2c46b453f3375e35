"""MATSim's network for cars, and the car legs among its events."""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from ...problem import Problem, ids
from ...problem.table import Table
from ..xml_files import Attributes, XmlFile
from .record import Record, Recorder, Trip
from .streets import CAR_SPACE, DEMAND_COLUMNS, SINK, Row, Streets, leave_out, table_of

_CAR = "car"


def read_network(file: XmlFile, notes: list[str]) -> Streets:
    links: list[Row] = []
    nodes: list[Row] = []
    bans: list[tuple[str, str]] = []
    left_out: dict[str, list[str]] = defaultdict(list)
    hours, space, link, attribute = 1.0, CAR_SPACE, "", ""
    crs = None
    text: list[str] = []

    def start(name: str, found: Attributes) -> None:
        nonlocal hours, space, link, attribute
        if name == "node":
            nodes.append((file.line, found["id"], float(found["x"]), float(found["y"])))
        elif name == "links":
            clock = found.get("capperiod", "01:00:00").split(":")
            parts = [float(part) / 60**n for n, part in enumerate(clock)]
            hours = sum(parts) if len(parts) > 1 else parts[0] / 3600
            space = float(found.get("effectivecellsize", CAR_SPACE))
        elif name == "link":
            link = found["id"]
            if _CAR not in found.get("modes", _CAR).replace(",", " ").split():
                return left_out["links that cars may not use"].append(link)
            length, lanes = float(found["length"]), float(found["permlanes"])
            time, capacity = length / float(found["freespeed"]), float(found["capacity"]) / hours
            # Like MATSim, give a link room for its capacity in free flow; and a third more to queue in.
            density = max(lanes / space, 4 / 3 * capacity / 3600 * time / length if length else 0)
            road = found.get("type", ""), length, time, lanes, capacity, density
            links.append((file.line, link, found["from"], found["to"], *road))
        elif name == "attribute":
            attribute = found["name"]
            text.clear()
            file.listen(text.append)

    def end(name: str) -> None:
        nonlocal crs
        if name != "attribute":
            return
        file.listen(None)
        value = "".join(text).strip()
        if attribute == "coordinateReferenceSystem" and value.upper().startswith("EPSG:"):
            crs = value
        elif attribute == "disallowedNextLinks":
            for onward in dict(json.loads(value)).get(_CAR, []):
                if len(onward) == 1:
                    bans.append((link, onward[0]))
                else:
                    left_out["turn restrictions over several links"].append(link)

    file.read(start, end)
    leave_out(file.path, left_out, notes)
    known = {row[1] for row in links}
    bans = [turn for turn in dict.fromkeys(bans) if known.issuperset(turn)]
    return Streets(str(file.path), links, nodes, bans, crs=crs)


@dataclass
class _Leg:
    """A car leg. It sets out from the end of its link, so it does not drive that one."""

    name: str
    line: int
    departure: float
    links: list[str] = field(default_factory=list)
    entries: list[float] = field(default_factory=list)
    end: float = math.nan
    arrived: bool = False


def _read_legs(file: XmlFile, take: Callable[[_Leg], None], notes: list[str]) -> None:
    """Only the legs that are under way are held in memory."""
    by_person: dict[str, _Leg] = {}
    by_vehicle: dict[str, _Leg] = {}
    by_other_mode: set[str] = set()
    legs: Counter[str] = Counter()
    others: Counter[str] = Counter()

    def start(name: str, event: Attributes) -> None:
        kind = event["type"] if name == "event" else ""
        if kind == "entered link":
            if leg := by_vehicle.get(event.get("vehicle") or event["person"]):
                leg.links.append(event["link"])
                leg.entries.append(float(event["time"]))
        elif kind == "departure":
            person = event["person"]
            if (mode := event["legMode"]) != _CAR:
                others[f"by {mode}"] += 1
                by_other_mode.add(person)
                return
            if person in by_person:
                raise ValueError(f"{person} departs again before arriving")
            legs[person] += 1
            leg = _Leg(f"{person}#{legs[person]}", file.line, float(event["time"]))
            by_person[person] = leg
        elif kind in ("vehicle enters traffic", "wait2link"):
            vehicle = event.get("vehicle") or event["person"]
            if leg := by_person.get(event["person"]):
                by_vehicle[vehicle] = leg
            else:
                by_vehicle.pop(vehicle, None)
                if event["person"] not in by_other_mode:
                    others["that enter traffic with no departure event"] += 1
        elif kind == "arrival" and event["person"] in by_other_mode:
            by_other_mode.remove(event["person"])
        elif kind == "vehicle leaves traffic":
            by_vehicle.pop(event["vehicle"], None)
        elif kind in ("arrival", "stuckAndAbort") and (leg := by_person.pop(event["person"], None)):
            leg.end, leg.arrived = float(event["time"]), kind == "arrival"
            if leg.arrived and not leg.links:
                others["by car that enter no link"] += 1
            else:
                take(leg)

    file.read(start)
    for leg in by_person.values():
        take(leg)
    if others:
        listed = ", ".join(f"{count} {kind}" for kind, count in others.most_common())
        notes.append(f"{file.path}: only car legs are read. Legs left out: {listed}.")


def read_trips(file: XmlFile, streets: Streets, notes: list[str]) -> Table:
    """A row for each car leg, from the end of its first link to the end of its last."""
    rows: list[Row] = []
    left_out: dict[str, list[str]] = defaultdict(list)

    def take(leg: _Leg) -> None:
        if not leg.arrived:
            return left_out["legs that never arrived, whose goal is unknown"].append(leg.name)
        for link in (leg.links[0], leg.links[-1]):
            if link not in streets.by_id:
                raise file.fault(f"{link} is no link of {streets.source} that cars may use")
        ends = streets.by_id[leg.links[0]][2], streets.zone_on(leg.links[-1], SINK)
        rows.append((leg.line, leg.name, *ends, 1.0, leg.departure, leg.departure + 1))

    _read_legs(file, take, notes)
    leave_out(file.path, left_out, notes)
    return table_of(file.path, rows, DEMAND_COLUMNS)


def read_record(file: XmlFile, problem: Problem, notes: list[str]) -> Record:
    places = {ids.key(name): n for n, name in enumerate(problem.network.link_ids)}
    zones = {ids.key(name) for name in problem.network.zone_ids}
    recorder = Recorder()

    def take(leg: _Leg) -> None:
        try:
            links = [places[link] for link in leg.links]
        except KeyError as error:
            raise file.fault(f"leg {leg.name} drove {error}, which the problem lacks") from None
        goal = leg.links[-1] + SINK if leg.arrived and leg.links[-1] + SINK in zones else None
        trip = Trip(leg.name, None, goal, leg.departure, leg.end, keeps_last=True)
        recorder.add(trip._replace(gave_up=not leg.arrived), links, leg.entries)

    _read_legs(file, take, notes)
    return recorder.record(str(file.path), shared_queue=True)
