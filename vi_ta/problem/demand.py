"""The OD pairs that need routes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .._util.arrays import Bools, Floats, Ids, Index, Ints, freeze, totals
from ..errors import InputError, some
from . import clock, ids
from .classes import Classes
from .network import Network
from .table import Table


@dataclass(frozen=True, eq=False)
class Pairs:
    """OD pairs with positive demand between different zones, by class, origin and destination.

    The pairs of one class and origin are a *group*: they share a shortest-path tree.
    """

    user_class: Ints
    origin: Ints
    destination: Ints
    volume: Floats
    of_row: Ints  # by row of the demand table: its pair, or -1 if it is not assigned
    zones: int

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.volume)

    @cached_property
    def group_start(self) -> Ints:
        return _group_start(self.user_class, self.origin)

    def find(self, user_class: Ints, origin: Ints, destination: Ints) -> Ints:
        """The pair of each class, origin and destination, or -1."""
        known = _code(self.user_class, self.origin, self.destination, self.zones)
        wanted = _code(user_class, origin, destination, self.zones)
        place = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        return np.where((known[place] == wanted) & (origin >= 0) & (destination >= 0), place, -1)

    def labels(self, network: Network, classes: Classes, pairs: Ints) -> dict[str, Ids]:
        """The columns that name these pairs in a table."""
        named = {"class_id": classes.ids[self.user_class[pairs]]} if classes.named else {}
        return named | {
            "o_zone_id": network.zone_ids[self.origin[pairs]],
            "d_zone_id": network.zone_ids[self.destination[pairs]],
        }

    def name(self, network: Network, classes: Classes, pair: Index) -> str:
        route = (
            f"{network.zone_ids[self.origin[pair]]} -> {network.zone_ids[self.destination[pair]]}"
        )
        return route + (f" ({classes.ids[self.user_class[pair]]})" if classes.named else "")


def read_pairs(
    table: Table,
    network: Network,
    classes: Classes,
    notes: list[str],
    *,
    drop_unreachable: bool,
    drop_unknown_zones: bool,
) -> Pairs:
    table.require("o_zone_id", "d_zone_id", "volume")
    if "class_id" in table and not classes.named:
        raise InputError(f"{table.source} has a class_id column, but there is no class table.")
    user_class = classes.of(table)
    volume = table.numbers("volume")
    origin, destination = zones_of(table, network.zone_ids, volume, drop_unknown_zones, notes)
    volume[(origin < 0) | (destination < 0)] = 0.0
    timed = _read_windows(table, volume, notes)
    table.check()

    within = (origin == destination) & (volume > 0)
    if within.any():
        notes.append(
            f"{volume[within].sum():.10g} intrazonal trips, in {len(np.unique(origin[within]))} "
            "of the zones, use no link and are not assigned."
        )
    wanted = (origin != destination) & (volume > 0)
    zones = len(network.zone_ids)

    def collect() -> Pairs:
        rows = np.flatnonzero(wanted)
        if len(rows) == 0:
            raise InputError(f"{table.source}: there is no demand to assign between two zones.")
        code = _code(user_class[rows], origin[rows], destination[rows], zones)
        _, first, pair = np.unique(code, return_index=True, return_inverse=True)
        of_row = np.full(len(table), -1)
        of_row[rows] = pair
        first = rows[first]
        total = totals(pair, volume[rows], len(first))
        return Pairs(user_class[first], origin[first], destination[first], total, of_row, zones)

    pairs = collect()
    cut = np.flatnonzero(~_reachable(pairs, network, classes))
    if len(cut):
        names = some((pairs.name(network, classes, pair) for pair in cut), len(cut))
        what = (
            f"{len(cut)} OD pairs with {pairs.volume[cut].sum():.10g} trips have no route: {names}"
        )
        if (
            not network.through.all()
            and _reachable(pairs, network.all_through(), classes)[cut].any()
        ):
            what += (
                f". Some {'have' if network.turns is None else 'may have'} one through a node that "
                "routes may not pass, such as a centroid; to allow that, pass through_zones=True to "
                "read (--through-zones), or set the nodes' `through`"
            )
        rows = np.isin(pairs.of_row, cut)
        if not drop_unreachable:
            raise InputError(
                f"{table.where(int(rows.argmax()), 'd_zone_id')}: {what}. To leave the trips out, "
                "pass drop_unreachable=True (--drop-unreachable)."
            )
        notes.append(f"{what}. They are left out.")
        wanted &= ~rows
        pairs = collect()
    if not timed and len(pairs) < wanted.sum():
        repeated = wanted.copy()
        repeated[np.unique(pairs.of_row, return_index=True)[1]] = False
        notes.append(
            f"{table.where(int(repeated.argmax()), 'd_zone_id')}: this OD pair was listed before. "
            f"The volumes of {repeated.sum()} such repeats are added to their pairs."
        )
    return pairs


def zones_of(
    table: Table, zone_ids: Ids, volume: Floats, drop_unknown: bool, notes: list[str]
) -> tuple[Ints, Ints]:
    """Each row's origin and destination, or -1. An unknown zone matters only if it has trips."""
    columns = ("o_zone_id", "d_zone_id")
    origin, destination = (ids.find(zone_ids, table.ids(column)) for column in columns)
    lost = ((origin < 0) | (destination < 0)) & (volume > 0)
    if not lost.any():
        return origin, destination
    faulty = {columns[0]: lost & (origin < 0), columns[1]: lost & (destination < 0)}
    strange = ids.distinct(*(table.frame[c].to_numpy()[rows] for c, rows in faulty.items()))
    what = (
        f"{volume[lost].sum():.10g} trips start or end at {len(strange)} zones that the network "
        f"lacks ({some(strange, len(strange))})"
    )
    if drop_unknown:
        notes.append(f"{table.source}: {what}. They are left out.")
        return origin, destination
    for column, rows in faulty.items():
        table.flag(rows, column, "{} is not a zone")
    table.faults.append(
        f"{what}. To leave them out, pass drop_unknown_zones=True (--drop-unknown-zones)."
    )
    return origin, destination


def _read_windows(table: Table, volume: Floats, notes: list[str]) -> bool:
    """Check the departure times, and say whether there are any."""
    by_clock = clock.read_times(table, ["start_time", "end_time", "arrival_time"])
    table.numbers("arrival_time", np.nan)
    if "start_time" not in table and "end_time" not in table:
        table.flag(~table.blank("arrival_time"), "arrival_time", "it needs start_time and end_time")
        return False
    start = table.numbers("start_time")
    end = table.numbers("end_time")
    late = "it is not after start_time; past midnight, count on, as in 24:30"
    table.flag(end <= start, "end_time", late if by_clock else "{} is not after start_time")
    plain = len(table) and not by_clock and not table.faults
    if plain and (others := clock.other_readings(start, end, volume)):
        notes.append(
            f"{table.source}: start_time and end_time are read as seconds, so all trips depart "
            f"within {end.max() - start.min():g} s. They may be {' or '.join(others)}; if so, "
            "write them as clock times, such as 07:30."
        )
    return True


def _code(user_class: Ints, origin: Ints, destination: Ints, zones: int) -> Ints:
    return (user_class.astype(np.int64) * zones + origin) * zones + destination


def _group_start(user_class: Ints, origin: Ints) -> Ints:
    change = np.flatnonzero((np.diff(origin) != 0) | (np.diff(user_class) != 0)) + 1
    return np.concatenate([[0], change, [len(origin)]])


def _reachable(pairs: Pairs, network: Network, classes: Classes) -> Bools:
    graph = network.graph
    reachable = np.zeros(len(pairs), bool)
    matrices = []
    for allowed in classes.allowed:
        arcs = network.open_arcs(allowed)
        entries = np.ones(int(arcs.sum())), (graph.tail[arcs], graph.head[arcs])
        matrices.append(sparse.csr_array(entries, shape=(graph.vertices, graph.vertices)))
    for first, last in zip(pairs.group_start[:-1], pairs.group_start[1:], strict=True):
        source = int(graph.source[pairs.origin[first]])
        _, before = breadth_first_order(matrices[pairs.user_class[first]], source)
        reachable[first:last] = before[graph.sink[pairs.destination[first:last]]] >= 0
    return reachable
