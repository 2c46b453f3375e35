"""What each recorded trip could choose from, and whether the route that it took is among that."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._util.arrays import Bools, Floats, Ints, rows
from ...errors import some
from ...io.simulators.record import Record
from ...problem import Problem, ids
from .search import Lists, OpenRoads

ZONES = ("o_zone_id", "d_zone_id")


def _marks(row: Ints, column: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(row), bool), (row, column)), shape=shape)


def _holds(marks: sparse.csr_array, row: Ints, column: Ints) -> Bools:
    return np.asarray(marks[row, column], bool) if len(row) else np.zeros(0, bool)


class TripChoices:
    """The trips' ends as places, which are numbered: first the zones, then the nodes, then the links.

    A trip that had to take its first or last link has that link as its place. So has one that never
    arrived: it is judged as far as the link on which it stands.

    Attributes
    ----------
    zones, arrived : array
        By trip: its origin and destination, or -1; and whether it got there.
    chosen : array of int
        The trips that had a choice. The other attributes are for these.
    first, stop : array of int
        Their links of choice are `record.link[first:stop]`.
    """

    def __init__(self, problem: Problem, record: Record, free_time: Floats) -> None:
        self.problem, self.record = problem, record
        network, trips = problem.network, record.trips
        zones, nodes, size = len(network.zone_ids), len(network.node_ids), network.size
        self.link_places = zones + nodes
        every = np.arange(size)
        leaving, entering = (
            _marks(end, every, (nodes, size)) for end in (network.tail, network.head)
        )
        a, b = (entering.T @ leaving).nonzero()
        allowed = network.through[network.head[a]]
        if network.turns is not None:
            allowed &= network.turns.penalty_of(a, b) < np.inf
        self.turns = _marks(a[allowed], b[allowed], (size, size))

        # A simulator knows no centroid connectors, so its trips begin on the links beyond them.
        unseen = (free_time == 0) & (np.bincount(record.link, minlength=size) == 0)
        members = np.flatnonzero(network.zone >= 0)
        of_zone = _marks(network.zone[members], members, (zones, nodes))

        def ends(at_node: sparse.csr_array, turns: sparse.csr_array) -> list[sparse.csr_array]:
            at_zone = of_zone @ at_node
            return [at_zone.multiply(~unseen) + at_zone.multiply(unseen) @ turns, at_node]

        self.starts = sparse.vstack([*ends(leaving, self.turns), self.turns], "csr")
        itself = _marks(every, every, (size, size))
        self.ends = sparse.vstack([*ends(entering, self.turns.T), itself], "csr")

        # No route passes through a centroid, so the search need not look into its connectors.
        self.open = ~unseen | (network.through[network.tail] & network.through[network.head])

        entered = np.flatnonzero(np.diff(record.start) > 0)
        link = record.link[[record.start[entered], record.start[entered + 1] - 1]]
        keeps_first, keeps_last, captive = (
            trips[name].to_numpy(bool)[entered] for name in ("keeps_first", "keeps_last", "captive")
        )
        ended = (trips["end_time"].notna() & ~trips["gave_up"]).to_numpy()[entered]
        # A trip that names no zone drove between the zones, or else the nodes, at its route's ends.
        self.zones = np.array(
            [ids.find(network.zone_ids, trips[end].to_numpy(object)) for end in ZONES]
        )
        node = np.array([network.tail[link[0]], network.head[link[1]]])
        passed = np.where([np.ones_like(ended), ended], network.zone[node], -1)
        zone = self.zones[:, entered]
        zone = self.zones[:, entered] = np.where(zone < 0, passed, zone)
        place = np.where(zone < 0, zones + node, zone)
        self.arrived = np.zeros(len(trips), bool)
        self.arrived[entered] = ended & (
            keeps_last | captive | _holds(self.ends, place[1], link[1])
        )
        keeps_last = keeps_last | ~self.arrived[entered]
        first = record.start[entered] + keeps_first
        stop = record.start[entered + 1] - keeps_last
        free = ~captive & (first <= stop)
        self.chosen, self.first, self.stop = entered[free], first[free], stop[free]
        self.origin = np.where(keeps_first, self.link_places + link[0], place[0])[free]
        self.goal = np.where(keeps_last, self.link_places + link[1], place[1])[free]
        self.home = np.where(keeps_first, -1, network.tail[link[0]])[free]

    def roads(self, user_class: int, queue: Ints, quickest: Floats) -> OpenRoads:
        def lists(marks: sparse.csr_array) -> Lists:
            marks = marks.multiply(
                self.problem.user_classes.allowed[user_class] & self.open
            ).tocsr()
            marks.eliminate_zeros()
            return Lists(marks.indptr.astype(np.int64), marks.indices.astype(np.int64))

        after, before, first, last = map(lists, (self.turns, self.turns.T, self.starts, self.ends))
        head = self.problem.network.head.astype(np.int64)
        return OpenRoads(after, before, first, last, head, queue, quickest)

    def violations(self) -> list[str]:
        """How routes break the problem's rules. The search could not have found such a route."""
        record, network = self.record, self.problem.network
        names = record.trips["vehicle_id"].to_numpy()
        trip = rows(record.start)
        judged = np.isin(np.arange(len(names)), self.chosen)[trip]
        turning = np.flatnonzero(judged[:-1] & (trip[:-1] == trip[1:]))
        user_class = record.trips["user_class"].to_numpy()[trip]
        own = record.link[self.first]
        faults = {
            "cannot pass to its next link from": turning[
                ~_holds(self.turns, record.link[turning], record.link[turning + 1])
            ],
            "is of a class that may not use": np.flatnonzero(
                judged & ~self.problem.user_classes.allowed[user_class, record.link]
            ),
            "cannot leave its origin by": self.first[
                (self.origin < self.link_places) & ~_holds(self.starts, self.origin, own)
            ],
        }
        if (paths := self.problem.given_paths) is not None:
            given = {tuple(paths[p].tolist()) for p in range(len(paths))}
            kept = self.problem.confined[record.trips["user_class"]] & self.arrived
            faults["takes none of the given paths from"] = record.start[
                [
                    n
                    for n in self.chosen[kept[self.chosen]]
                    if tuple(record.link[record.start[n] : record.start[n + 1]].tolist())
                    not in given
                ]
            ]
        return [
            some(
                (
                    f"vehicle {names[trip[n]]} {fault} link {network.link_name(record.link[n])}"
                    for n in found
                ),
                len(found),
                3,
            )
            for fault, found in faults.items()
            if len(found)
        ]
