"""SUMO's districts, trips, flows and vehicles, as demand."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from ...problem.table import Table
from ..xml_files import Attributes, XmlFile
from .streets import DEMAND_COLUMNS, SINK, SOURCE, Row, Streets, leave_out, table_of

UNDEFINED = "undefined"  # the class of a type that no file defines; it is taken for a car
CARS = (UNDEFINED, "passenger", "private", "taxi", "evehicle", "hov", "vip", "ignoring")
MOTOR_VEHICLES = (
    *CARS,
    *("truck", "trailer", "delivery", "bus", "coach", "motorcycle", "moped"),
    *("emergency", "authority", "army", "custom1", "custom2"),
)
_BUILT_IN = {"DEFAULT_VEHTYPE": "passenger", "DEFAULT_TAXITYPE": "taxi"}
_BUILT_IN |= {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_RAILTYPE": "rail"}
OF_VEHICLES = ("headway", "sumo_type", "sumo_class")  # further columns of the demand
_NOT_READ = (
    *("person", "personFlow", "container", "containerFlow"),
    *("rerouter", "variableSpeedSign", "calibrator", "WAUT"),
)
_DAY = 86_400.0  # how long SUMO runs a flow that has no end


def seconds(text: str) -> float:
    """A time in seconds, or as `hh:mm:ss` or `d:hh:mm:ss`."""
    if ":" not in text:
        return float(text)
    parts = [float(part) for part in reversed(text.lstrip("-").split(":"))]
    if len(parts) not in (3, 4):
        raise ValueError(f"{text!r} is no time")
    total = sum(part * unit for part, unit in zip(parts, (1, 60, 3600, _DAY), strict=False))
    return -total if text.startswith("-") else total


@dataclass
class Vehicle:
    """A `<vehicle>`, `<trip>` or `<flow>`, with the routes inside it or named by it."""

    element: str
    line: int
    attributes: Attributes
    kind: str  # its vClass
    routes: list[Attributes] = field(default_factory=list)
    stops: bool = False


class RouteFiles:
    """Reads files one after another, since one may use the types and routes of those before."""

    def __init__(self) -> None:
        self._kinds = dict(_BUILT_IN)
        self._routes: dict[str, list[Attributes]] = {}
        self.left_out: dict[str, list[str]] = defaultdict(list)

    def read(self, file: XmlFile, take: Callable[[Vehicle], None]) -> None:
        """Call `take` for each motor vehicle. The others are listed in `left_out`."""
        vehicle: Vehicle | None = None
        interval: Attributes = {}
        skipping = ""  # the element whose contents are passed over
        group: list[Attributes] | None = None  # of the named routeDistribution that is open

        def start(name: str, found: Attributes) -> None:
            nonlocal vehicle, interval, group, skipping
            if skipping:
                return
            if name in ("vehicle", "trip", "flow"):
                kind = self._kinds.get(found.get("type", "DEFAULT_VEHTYPE"), UNDEFINED)
                named = self._routes[found["route"]] if "route" in found else []
                found = interval | found | {"id": found["id"]}
                vehicle = Vehicle(name, file.line, found, kind, list(named))
            elif name == "route":
                routes = [found] if "edges" in found else self._routes[found["refId"]]
                if vehicle is not None:
                    vehicle.routes += routes
                    return
                if "id" in found:
                    self._routes[found["id"]] = routes
                if group is not None:
                    group += routes
            elif name == "routeDistribution" and vehicle is None:
                listed = [r for one in found.get("routes", "").split() for r in self._routes[one]]
                group = self._routes[found["id"]] = listed
            elif name == "stop" and vehicle is not None:
                vehicle.stops = True
            elif name == "vType":
                self._kinds[found["id"]] = found.get("vClass", "passenger")
            elif name == "vTypeDistribution":  # its vehicles are taken for cars
                self._kinds[found["id"]] = "passenger"
            elif name == "interval":
                interval = {key: found[key] for key in ("begin", "end") if key in found}
            elif name == "tazRelation":
                ends = {"fromTaz": found["from"], "toTaz": found["to"], "number": found["count"]}
                take(Vehicle(name, file.line, interval | ends | {"id": ""}, "passenger"))
            elif name in _NOT_READ:
                self.left_out[f"<{name}>"].append(found["id"])
                skipping = name
            elif name == "include":
                raise file.fault("<include> is not followed; name that file beside this one")

        def end(name: str) -> None:
            nonlocal vehicle, interval, group, skipping
            if skipping:
                skipping = "" if name == skipping else skipping
            elif vehicle is not None and name == vehicle.element:
                if vehicle.kind in MOTOR_VEHICLES:
                    take(vehicle)
                else:
                    self.left_out[f"of the class {vehicle.kind}"].append(vehicle.attributes["id"])
                vehicle = None
            elif name == "routeDistribution":
                group = None
            elif name == "interval":
                interval = {}

        file.read(start, end)


def read_districts(file: XmlFile, streets: Streets, notes: list[str]) -> None:
    ends: tuple[list[str], list[str]] = [], []
    closed: dict[str, list[str]] = defaultdict(list)
    weighted = False

    def add(links: list[str], *to: list[str]) -> None:
        for link in links:
            for listed in to if link in streets.by_id else [closed["edges that cars cannot use"]]:
                listed += [link] * (link not in listed)

    def start(name: str, found: Attributes) -> None:
        nonlocal ends, weighted
        if name == "taz":
            ends = streets.districts.setdefault(found["id"], ([], []))
            add(found.get("edges", "").split(), *ends)
        elif name in ("tazSource", "tazSink"):
            weighted = True
            add([found["id"]] * (float(found.get("weight", 1)) > 0), ends[name == "tazSink"])

    file.read(start)
    leave_out(file.path, closed, notes)
    if weighted:
        notes.append(
            f"{file.path}: weights are not used; a trip chooses among its district's edges."
        )


def read_trips(file: XmlFile, reader: RouteFiles, streets: Streets, notes: list[str]) -> Table:
    """A row for each trip, which departs within a second, and one for each flow."""
    rows: list[Row] = []
    left_out = reader.left_out = defaultdict(list)
    simplified: dict[str, int] = defaultdict(int)

    def take(vehicle: Vehicle) -> None:
        found = vehicle.attributes
        if found.get("depart", "").endswith(("riggered", "split")):
            return left_out["vehicles that wait for a passenger"].append(found["id"])
        zones = []
        for side, place, end in (("from", 0, SOURCE), ("to", -1, SINK)):
            edges = {route["edges"].split()[place] for route in vehicle.routes}
            edges = edges or ({found[side]} if side in found else set())
            district = found.get(f"{side}Junction", found.get(f"{side}Taz"))
            # A router writes a trip's junctions as districts, beside the route that it chose.
            junctions = {streets.by_id[a][2 - place] for a in edges if a in streets.by_id}
            is_junction = district in junctions and district not in streets.districts
            if len(edges) == 1 and not (is_junction and vehicle.routes):
                (edge,) = edges
                if edge in streets.by_id:
                    district = streets.zone_on(edge, end)
                elif vehicle.kind == "passenger":
                    raise ValueError(f"{edge} is no edge of {streets.source} that cars may use")
                else:
                    return left_out["vehicles on edges closed to cars"].append(found["id"])
            elif district is None:
                raise ValueError(f"it needs one {side}, {side}Taz or {side}Junction")
            zones.append(district)
        simplified["have stops or via edges, which are not read"] += vehicle.stops or "via" in found
        simplified["are no cars, and each counts as one"] += vehicle.kind not in CARS
        simplified["have a type that is not defined, and count as cars"] += (
            vehicle.kind == UNDEFINED
        )
        kind = found.get("type", ""), vehicle.kind
        rows.append((vehicle.line, found["id"], *zones, *_departures(vehicle), *kind))

    reader.read(file, take)
    leave_out(file.path, left_out, notes)
    notes += [f"{file.path}: {n} trips or flows {what}." for what, n in simplified.items() if n]
    return table_of(file.path, rows, (*DEMAND_COLUMNS, *OF_VEHICLES))


def _departures(vehicle: Vehicle) -> tuple[float, float, float, float]:
    """The vehicles, their window, and the seconds between them unless those are random."""
    found = vehicle.attributes
    if vehicle.element in ("vehicle", "trip"):
        begin = 0.0 if found["depart"] == "begin" else seconds(found["depart"])
        return 1.0, begin, begin + 1, 0.0
    begin = seconds(found.get("begin", "0"))
    end = seconds(found["end"]) if "end" in found else begin + _DAY
    number = float(found.get("number", "inf"))
    hourly, period = found.get("vehsPerHour", found.get("perHour")), found.get("period", "")
    is_random = "probability" in found or period.startswith("exp(")
    if is_random:
        rate = float(found.get("probability", period[4:-1]))
    elif hourly or period:
        rate = float(hourly) / 3600 if hourly else 1 / seconds(period)
    else:
        rate = float(found["number"]) / (end - begin)
        return number, begin, end, 1 / rate if rate and found["id"] else math.nan
    if "number" in found and rate:
        end = min(begin + number / rate, end if "end" in found else math.inf)
    volume = rate * (end - begin)
    if is_random or not rate:
        return volume, begin, end, math.nan
    return math.ceil(volume - 1e-6), begin, end, 1 / rate
