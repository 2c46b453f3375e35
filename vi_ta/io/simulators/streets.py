"""A simulator's network, whose trips begin and end on links, as the tables of a problem.

Each junction is a zone under its own id. A district, and each link on which trips begin or end, gets
a zone of its own, joined to just those links by connectors that take no time.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import some
from ...problem.table import Table
from ..sources import Arguments

CONNECTOR = "zone connector"  # the link_type of the links that are added
SOURCE, SINK = "-source", "-sink"  # after a link's id, its zone for trips that begin or end on it
CAR_SPACE = 7.5  # metres of lane for a car in a queue: the default of both SUMO and MATSim
LINK_COLUMNS = (
    *("link_id", "from_node_id", "to_node_id", "link_type"),
    *("length", "free_flow_time", "lanes", "capacity", "jam_density"),
)
NODE_COLUMNS = ("node_id", "x_coord", "y_coord")
DEMAND_COLUMNS = ("vehicle_id", "o_zone_id", "d_zone_id", "volume", "start_time", "end_time")
Row = Sequence[object]


def table_of(source: object, rows: Sequence[Row], columns: Sequence[str]) -> Table:
    """Rows that each begin with their line in the file."""
    frame = pd.DataFrame(list(rows), columns=["line", *columns])
    lines = frame.pop("line").to_numpy(np.int64)
    return Table(frame, str(source), lines)


def leave_out(source: object, kinds: dict[str, list[str]], notes: list[str]) -> None:
    """Count and name what was left out, of each kind."""
    notes += [
        f"{source}: left out: {len(names)} {kind} ({some(names, len(names), 3)})."
        for kind, names in kinds.items()
    ]


@dataclass
class Streets:
    """Lengths are in metres, times in seconds, and capacities for whole links.

    Attributes
    ----------
    links, nodes
        Rows of a line, and then `LINK_COLUMNS` or `NODE_COLUMNS`.
    bans
        Pairs of links between which one may not turn.
    districts
        Each one's links on which trips begin, and those on which they end.
    """

    source: str
    links: list[Row]
    nodes: list[Row]
    bans: list[tuple[str, str]] = field(default_factory=list)
    signals: pd.DataFrame | None = None
    crs: str | None = None
    districts: dict[str, tuple[list[str], list[str]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.by_id = {str(link[1]): link for link in self.links}

    def zone_on(self, link: str, end: str) -> str:
        """The zone of the trips that begin (`SOURCE`) or end (`SINK`) on this link."""
        self.districts[link + end] = ([link], []) if end == SOURCE else ([], [link])
        return link + end

    def arguments(self) -> Arguments:
        links, nodes = list(self.links), list(self.nodes)
        # A district often has the number of some junction, which is then no zone.
        zones = [None if node[1] in self.districts else node[1] for node in nodes]
        place = {node[1]: node[2:] for node in nodes}
        leads_to: dict[str, str] = {}  # by connector, the one link that it serves
        for name, (sources, sinks) in self.districts.items():
            centre, junctions = f"zone {name}", []
            for link, leaves in [(a, True) for a in sources] + [(a, False) for a in sinks]:
                line, _, tail, head, _, _, _, lanes, capacity, _ = self.by_id[link]
                connector = f"{name} > {link}" if leaves else f"{link} > {name}"
                ends = (centre, tail) if leaves else (head, centre)
                links.append((line, connector, *ends, CONNECTOR, 0, 0, lanes, capacity, np.nan))
                leads_to[connector] = link
                junctions.append(place.get(tail if leaves else head, (np.nan, np.nan)))
            middle = np.mean(np.array(junctions, float), axis=0) if junctions else (np.nan, np.nan)
            nodes.append((0, centre, *middle))
            zones.append(name)
        link_table = table_of(self.source, links, LINK_COLUMNS)
        node_table = table_of(self.source, nodes, NODE_COLUMNS)
        node_table.frame["zone_id"] = pd.Series(zones, dtype=object)
        node_table.frame["through"] = np.arange(len(nodes)) < len(self.nodes)
        bans = [*self.bans, *_other_turns(link_table.frame, leads_to, place)]
        turns = pd.DataFrame(bans, columns=["from_link_id", "to_link_id"]).assign(penalty=np.inf)
        return {
            "links": link_table,
            "nodes": node_table,
            "turns": turns if bans else None,
            "signals": self.signals,
            "crs": self.crs,
            "capacity_per": "link",
            "time_unit": "s",
            "length_unit": "m",
        }


def _other_turns(
    links: pd.DataFrame, leads_to: dict[str, str], junctions: Collection[object]
) -> list[tuple[str, str]]:
    """The turns from or into a connector, other than that of its own link."""
    into = links[links["to_node_id"].isin(list(junctions))]
    turns = into.merge(links, left_on="to_node_id", right_on="from_node_id")
    return [
        (a, b)
        for a, b in zip(turns["link_id_x"], turns["link_id_y"], strict=True)
        if (a in leads_to or b in leads_to) and leads_to.get(a) != b and leads_to.get(b) != a
    ]
