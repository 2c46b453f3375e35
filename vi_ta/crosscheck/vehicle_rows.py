"""A simulator's list of vehicles, as path flows.

A simulator moves whole vehicles, and the demand is a fluid, so the two never agree interval by
interval. The list is therefore tested against the demand up to whole vehicles, and then gives the
routes: each OD pair's demand is shared among its vehicles in order of departure. Every route keeps
its share of the pair's trips, and a list that does agree with the demand is loaded as it stands.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ints, totals
from ..errors import InputError, some
from ..io.sheet import aliases_of, apply_aliases
from ..io.simulators.tables import UXSIM_LOG, UXSIM_STATES
from ..problem import Problem, ids
from ..problem.paths import PathFlows, PathSet
from ..problem.table import Table
from ..problem.timing import Departures

_ALIASES = aliases_of(
    {
        "o_zone_id": "orig from_zone_id",
        "d_zone_id": "dest to_zone_id",
        "node_sequence": "path_node_sequence",
        "flow": "dn",
    }
)
_MINUTES = "departure_time_in_min"
_CLOCK = "departure_time_hhmmss"  # beside it, DTALite's departure_time is in minutes
_CLOCK_TIME = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?")
_SAMPLE = 200  # rows, which are enough to tell routes of links from routes of nodes
_QUARTER_HOUR = 900.0  # simulated periods start on one
# Random departures stray from their profile by more than this many times the root of their number
# once in 30 million lists (Kolmogorov's bound, 2 exp(-2 x^2)).
STRAY = 3.0
# The share of all trips that a list may lack or add. Simulators that round each pair down to whole
# platoons lose a few percent; beyond this, the list is of another demand.
ROUNDED_AWAY = 0.05


def holds_vehicles(table: Table) -> bool:
    """Whether the rows are vehicles with a departure time, or UXsim's log of them."""
    timed = "departure_time" in table or _MINUTES in table
    return (timed and "start_time" not in table) or all(name in table for name in UXSIM_LOG)


def plain_vehicles(
    problem: Problem, table: Table, departures: Departures, notes: list[str]
) -> Table:
    """One row a vehicle or platoon, with its size as `flow` and its `departure_time` in seconds."""
    if all(name in table for name in UXSIM_LOG):
        table = _from_log(table)
    _realign(table, notes)
    apply_aliases(table, _ALIASES)
    table.require("o_zone_id", "d_zone_id")
    if "link_sequence" not in table and "node_sequence" not in table:
        _name_route(problem, table, notes)
    table.frame["flow"] = table.numbers("flow", 1.0)
    table.frame["departure_time"] = _departure_seconds(table, departures, notes)
    return table


def _from_log(table: Table) -> Table:
    """UXsim logs each platoon's link at every step. Its first row is its departure."""
    time = table.numbers("t")
    vehicle = pd.factorize(table.ids("name"))[0]
    table.check()
    order = np.lexsort((time, vehicle))
    vehicle = vehicle[order]
    link = table.frame["link_id"].to_numpy()[order]
    first = np.append(True, vehicle[1:] != vehicle[:-1])[: len(link)]
    enters = (first | (link != np.roll(link, 1))) & ~pd.Series(link).isin(UXSIM_STATES).to_numpy()
    routes = pd.Series(ids.escaped(link[enters])).groupby(vehicle[enters]).agg(";".join)
    vehicles = table.take(order[first])
    vehicles.rename("t", "departure_time")
    vehicles.rename("link_id", "link_sequence")
    vehicles.frame["link_sequence"] = routes.reindex(vehicle[first], fill_value="").to_numpy()
    return vehicles


def _realign(table: Table, notes: list[str]) -> None:
    """DTALite 0.8 names a travel_time in the header of trajectory.csv, and writes none."""
    shifted = "current_link_seq_no"
    if shifted in table and "link_sequence" in table and len(table):
        times = table.frame["link_sequence"].astype(str).str.contains(":")
        if times.all():
            number, _ = table.headers.get(shifted, (0, ""))
            table.rename(shifted, "link_sequence")
            table.headers = {**table.headers, "link_sequence": (number, "link_ids")}
            notes.append(f"{table.source}: its rows lack travel_time, so {shifted} holds link_ids.")


def _name_route(problem: Problem, table: Table, notes: list[str]) -> None:
    """A column `route` may list links or nodes. The reading under which more routes join up wins."""
    if "route" not in table:
        raise InputError(table.lacks("link_sequence, node_sequence or route"))
    network = problem.network
    sample = table.take(np.arange(0, len(table), max(len(table) // _SAMPLE, 1)))
    origin = ids.find(network.zone_ids, sample.ids("o_zone_id"))
    destination = ids.find(network.zone_ids, sample.ids("d_zone_id"))
    as_links = 0
    as_nodes = 0
    for cell, *ends in zip(sample.frame["route"], origin, destination, strict=True):
        words = np.array(ids.split(cell), object)
        links = ids.find(network.link_ids, words)
        nodes = ids.find(network.node_ids, words)
        if len(links) and (links >= 0).all():
            joined = (network.head[links[:-1]] == network.tail[links[1:]]).all()
            zones = network.zone[[network.tail[links[0]], network.head[links[-1]]]]
            as_links += int(joined) + (zones.tolist() == ends)
        if len(nodes) > 1 and (nodes >= 0).all():
            low, high, _ = network.between(nodes[:-1], nodes[1:])
            as_nodes += int((high > low).all()) + (network.zone[nodes[[0, -1]]].tolist() == ends)
    kind = "node" if as_nodes > as_links else "link"
    table.rename("route", f"{kind}_sequence")
    notes.append(f"{table.source}: route is read as a sequence of {kind}s.")


def _departure_seconds(table: Table, departures: Departures, notes: list[str]) -> Floats:
    in_minutes = _CLOCK in table or "departure_time" not in table
    if "departure_time" not in table:
        table.rename(_MINUTES, "departure_time")
    cells = table.frame["departure_time"]
    clock = [_CLOCK_TIME.fullmatch(cell) for cell in cells if isinstance(cell, str)]
    by_clock = len(clock) == len(cells) and all(clock)
    if by_clock:
        parts = [time.groups("0") for time in clock if time]
        seconds = np.array(parts, float).reshape(-1, 3) @ np.array([3600.0, 60.0, 1.0])
    else:
        seconds = table.numbers("departure_time", signed=True) * (60 if in_minutes else 1)
    table.check()
    if in_minutes:
        notes.append(
            f"{table.source}: departure times are read as minutes, as DTALite writes them."
        )
    if (in_minutes or by_clock) and len(seconds) and seconds.max() > departures.end:
        start = seconds.min() // _QUARTER_HOUR * _QUARTER_HOUR
        if start > departures.begin:
            seconds = seconds - start + departures.begin
            notes.append(
                f"{table.source}: the time of day {start // 3600:02.0f}:{start // 60 % 60:02.0f} is "
                f"taken as the start of the demand, {departures.begin:g} s."
            )
    return seconds


class Fleet(NamedTuple):
    """The vehicles on legal routes, by row."""

    pair: Ints
    path: Ints
    time: Floats  # of departure, in seconds
    size: Floats  # the vehicles that the row stands for


def count_vehicles(fleet: Fleet, departures: Departures, paths: PathSet) -> PathFlows:
    """By path and interval. One that leaves just as its pair's demand ends belongs to that demand."""
    place = (fleet.time - departures.begin) / departures.interval
    last = departures.count - 1
    after = np.clip(np.floor(place + 1e-9), 0, last).astype(np.int64)
    before = np.clip(np.ceil(place - 1e-9) - 1, 0, last).astype(np.int64)
    interval = np.where(departures.rate[fleet.pair, after] > 0, after, before)
    counts = np.zeros((len(paths), departures.count))
    np.add.at(counts, (fleet.path, interval), fleet.size)
    return PathFlows(paths, counts)


def demand_violations(
    problem: Problem, fleet: Fleet, counts: PathFlows, departures: Departures
) -> list[str]:
    """How the vehicles differ from the demand by more than whole vehicles or chance explain."""
    outside = (fleet.time < departures.begin - 1e-6) | (fleet.time > departures.end + 1e-6)
    if outside.any():
        return [
            f"{fleet.size[outside].sum():.6g} vehicles depart outside the demand's "
            f"{departures.begin:g} to {departures.end:g} s, the first at {fleet.time[outside][0]:g} s"
        ]
    pairs = problem.pairs
    wanted = departures.rate * departures.hours
    listed = counts.served()
    # Each row of the demand may be off by one vehicle, or by one platoon where all are platoons.
    sizes = fleet.size[fleet.size > 0]
    platoon = max(float(sizes.min()), 1.0) if len(sizes) else 1.0
    windows = np.bincount(pairs.of_row[pairs.of_row >= 0], minlength=len(pairs))
    allowed = platoon * windows * (1 + 1e-9)
    found = listed.sum(axis=1)
    wrong = np.flatnonzero(np.abs(found - pairs.volume) > allowed)
    if len(wrong):
        cases = (
            f"{problem.pair_name(w)} has {found[w]:g} for {pairs.volume[w]:.6g}" for w in wrong
        )
        return [f"the vehicles are not the demand: OD pair {some(cases, len(wrong), 5)}"]
    everyone = pairs.volume.sum()
    if abs(found.sum() - everyone) > ROUNDED_AWAY * everyone + platoon * np.sqrt(windows.sum()):
        return [
            f"the vehicles are not the demand: there are {found.sum():g} for {everyone:.6g} trips"
        ]
    ahead = np.abs(np.cumsum(listed - wanted, axis=1)).max(axis=1)
    untimely = ahead > allowed + STRAY * np.sqrt(platoon * pairs.volume)
    untimely |= ((listed > 0) & (wanted == 0)).any(axis=1)
    if untimely.any():
        names = some(map(problem.pair_name, np.flatnonzero(untimely)), int(untimely.sum()), 5)
        return [f"the vehicles do not depart when the demand does, for OD pair {names}"]
    together = np.abs(np.cumsum((listed / found.sum() - wanted / everyone).sum(axis=0))).max()
    # Where pairs have few vehicles, evenly spaced ones bunch: all pairs send their first at once.
    if together * everyone > allowed.sum() + STRAY * np.sqrt(platoon * everyone):
        return [
            f"the vehicles do not depart when the demand does: {together:.0%} are early or late"
        ]
    return []


def carrying_demand(counts: PathFlows, departures: Departures) -> PathFlows:
    """The demand in veh/h, on the routes of the vehicles that depart in the same order."""
    paths = counts.paths
    listed = counts.served()
    found = np.maximum(listed.sum(axis=1, keepdims=True), 1e-300)
    share = (counts.h / found[paths.pair]).T
    # By pair and interval, the share of the pair's vehicles that have left by its end.
    listed_by = np.cumsum(listed / found, axis=1)
    total = departures.rate.sum(axis=1)
    wanted_by = np.cumsum(departures.rate, axis=1) / total[:, None]
    width = np.maximum(listed / found, 1e-300)
    h = np.zeros_like(counts.h)
    taken = np.zeros(len(paths))
    for k in range(departures.count):
        reached = np.clip(1 - (listed_by - wanted_by[:, [k]]) / width, 0.0, 1.0)
        now = (share * reached[paths.pair].T).sum(axis=0)
        h[:, k] = np.where(now - taken > 1e-12, now - taken, 0.0) * total[paths.pair]
        taken = now
    return PathFlows(paths, h)


def fleet_note(problem: Problem, source: str, fleet: Fleet) -> str:
    """What was made of the list."""
    volume = problem.pairs.volume
    bare = totals(fleet.pair, fleet.size, len(volume)) == 0
    note = (
        f"{source}: {fleet.size.sum():g} vehicles stand for {volume.sum():.6g} trips. Each OD pair's "
        "demand takes the routes of its vehicles, in their order of departure."
    )
    if bare.any():
        note += (
            f" {bare.sum()} pairs, with {volume[bare].sum():.3g} trips, are too small to have a "
            "vehicle, and take their fastest route in free flow."
        )
    return note
