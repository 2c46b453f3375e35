"""SUMO's network for passenger cars: its edges, permitted turns and fixed-time signals."""

from __future__ import annotations

from collections import defaultdict
from itertools import accumulate, groupby
from statistics import fmean
from typing import TYPE_CHECKING

import pandas as pd

from ..._util.optional import library
from ...errors import InputError
from ..xml_files import Attributes, XmlFile
from .streets import CAR_SPACE, Row, Streets, leave_out

if TYPE_CHECKING:
    from sumolib.net import Connection, Edge, Net

_CAR = "passenger"
# SUMO's files state no capacity. This is the customary saturation flow of a lane, in veh/h.
_LANE_CAPACITY = 1800.0
_REACTION = 1.0  # seconds between cars, beyond their space: SUMO's default `tau`
_OPEN = (
    "GgsoO"  # a signal's states in which cars pass. Amber makes up for the time lost at the start.
)
# What sumolib asks of an element, and a network that was written by hand may lack.
_OPTIONAL = {
    "net": {"version": "1.0"},
    "junction": {"incLanes": "", "intLanes": "", "type": "unknown"},
    "connection": {"dir": "s", "state": "M"},
    "tlLogic": {"offset": "0", "type": "static", "programID": "0"},
}


def read_network(file: XmlFile, programs: list[XmlFile], notes: list[str]) -> Streets:
    """`programs` are additional files, whose signal plans replace those of the network."""
    reader = library("sumolib.net", "sumo", "SUMO's networks").NetReader(
        withInternal=True, withMacroConnectors=True, withLatestPrograms=True, withFoes=False
    )
    lines: dict[tuple[str, str], int] = {}

    def start(name: str, attributes: Attributes) -> None:
        if name in ("edge", "junction"):
            lines[name, attributes["id"]] = file.line
        if name == "lane" and not float(attributes["speed"]) > 0:
            raise ValueError("speed must be above zero")
        if name == "edge" and attributes.get("function", "normal") == "normal":
            attributes |= {"function": "", "from": attributes["from"], "to": attributes["to"]}
        reader.startElement(name, _OPTIONAL.get(name, {}) | attributes)

    file.read(start, reader.endElement)
    for extra in programs:
        extra.read(lambda name, found: start(name, found) if name in ("tlLogic", "phase") else None)
    net = reader.getNet()
    roads = [edge for edge in net.getEdges() if edge.getFunction() in ("", "connector")]
    edges = {edge: None for edge in roads if edge.allows(_CAR)}
    left_out = {"edges that cars may not use": [e.getID() for e in roads if e not in edges]}
    turns: dict[tuple[Edge, Edge], list[Connection]] = {}
    for edge in edges:
        for to, connections in edge.getOutgoing().items():
            usable = [
                c
                for c in connections
                if c.allows(_CAR) and c.getFromLane().allows(_CAR) and c.getToLane().allows(_CAR)
            ]
            if usable and to in edges:
                turns[edge, to] = usable
    try:
        signals = _signals(net, turns, file, notes)
        links = _links(net, edges, turns, lines)
    except (KeyError, IndexError) as error:
        raise InputError(
            f"{file.path}: a connection's lane or signal is missing ({error})."
        ) from None
    leave_out(file.path, {kind: names for kind, names in left_out.items() if names}, notes)
    notes.append(
        f"{file.path}: SUMO states no capacities. A lane is given {_LANE_CAPACITY:g} veh/h, or less "
        "at low speed, and right of way is not read. A check by recorded times uses neither."
    )
    nodes: list[Row] = [
        (lines["junction", node.getID()], node.getID(), *node.getCoord())
        for node in net.getNodes()
        if ("junction", node.getID()) in lines
    ]
    bans = [
        (edge.getID(), to.getID())
        for edge in edges
        for to in edge.getToNode().getOutgoing()
        if to in edges and (edge, to) not in turns
    ]
    return Streets(str(file.path), links, nodes, bans, signals)


def _links(
    net: Net,
    edges: dict[Edge, None],
    turns: dict[tuple[Edge, Edge], list[Connection]],
    lines: dict[tuple[str, str], int],
) -> list[Row]:
    """An edge begins with the mean way across the junction before it, as it does in SUMO's record."""
    crossings: dict[Edge, list[tuple[float, float]]] = defaultdict(list)
    for (_, to), connections in turns.items():
        for connection in connections:
            via, metres, seconds, seen = connection.getViaLaneID(), 0.0, 0.0, set()
            while via and via not in seen:
                seen.add(via)
                lane = net.getLane(via)
                metres += lane.getLength()
                seconds += lane.getLength() / lane.getSpeed()
                via = next((onward.getViaLaneID() for onward in lane.getOutgoing()), "")
            crossings[to].append((metres, seconds))
    links: list[Row] = []
    for edge in edges:
        lanes = [lane for lane in edge.getLanes() if lane.allows(_CAR)]
        metres, seconds = map(fmean, zip(*crossings[edge] or [(0.0, 0.0)], strict=True))
        metres += lanes[0].getLength()
        seconds += lanes[0].getLength() / max(lane.getSpeed() for lane in lanes)
        headway = _REACTION + CAR_SPACE * seconds / max(metres, 1e-9)
        capacity = len(lanes) * min(_LANE_CAPACITY, 3600 / headway)
        ends = edge.getFromNode().getID(), edge.getToNode().getID()
        road = edge.getType(), metres, seconds, len(lanes), capacity, len(lanes) / CAR_SPACE
        links.append((lines["edge", edge.getID()], edge.getID(), *ends, *road))
    return links


def _signals(
    net: Net, turns: dict[tuple[Edge, Edge], list[Connection]], file: XmlFile, notes: list[str]
) -> pd.DataFrame | None:
    """A row for each green of each turn. A turn that never has green is taken out of `turns`."""
    rows = []
    adaptive: dict[str, None] = {}
    for (edge, to), connections in list(turns.items()):
        if not all(c.getTLSID() for c in connections):
            continue
        name = connections[0].getTLSID()
        for program in net.getTLS(name).getPrograms().values():  # none at a railway crossing
            phases = program.getPhases()
            if program.getType() != "static" or any(phase.next for phase in phases):
                adaptive[name] = None
            begins = [0, *accumulate(phase.duration for phase in phases)]
            is_open = [
                any(p.state[c.getTLLinkIndex()] in _OPEN for c in connections) for p in phases
            ]
            if phases and not any(is_open):
                del turns[edge, to]
            for green, run in groupby(range(len(phases)), is_open.__getitem__):
                numbers = list(run)
                if green and not all(is_open):
                    start, end, cycle = begins[numbers[0]], begins[numbers[-1] + 1], begins[-1]
                    timing = cycle, (start + program.getOffset()) % cycle, end - start
                    rows.append((edge.getID(), to.getID(), *timing))
    if adaptive:
        notes.append(
            f"{file.path}: {len(adaptive)} signals respond to traffic, such as {next(iter(adaptive))}. "
            "They are read as fixed-time, with their phases' stated durations."
        )
    columns = ["link_id", "to_link_id", "cycle", "green_start", "green"]
    return pd.DataFrame(rows, columns=columns) if rows else None
