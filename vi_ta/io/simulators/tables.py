"""A record from a plain table of vehicle, link, entry and exit time, or from UXsim's log."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats, Ints, starts
from ...errors import InputError
from ...problem import Problem
from ...problem.clock import read_times
from ...problem.table import Table
from ...problem.unused import column_note
from ..sheet import aliases_of, apply_aliases
from .record import Record, Trip

COLUMNS = ("vehicle_id", "link_id", "entry_time", "exit_time")
ALIASES = aliases_of(
    {
        "vehicle_id": "vehicle veh_id vehicle_no agent_id trip_id",
        "link_id": "edge edge_id",
        "entry_time": "entry enter enter_time entered time_in",
        "exit_time": "exit leave leave_time left time_out",
    }
)
UXSIM_LOG = ("name", "dn", "orig", "dest", "t", "link_id")
UXSIM_STATES = ("waiting_at_origin_node", "trip_end", "trip_aborted")
_OPTIONAL = ("departure_time", "o_zone_id", "d_zone_id", "flow", "class_id", "teleported")
_PARKED = 300.0  # seconds between two links; nobody takes that long to cross a junction
_OVERLAP = 1.0  # seconds by which rounding may put an entry before the exit from the link before


def holds_record(table: Table) -> bool:
    """Whether the rows say when vehicles entered links."""
    names = {ALIASES.get(name, name) for name in table.frame.columns}
    if "link_id" not in names:
        return False
    return {"vehicle_id", "entry_time"} <= names or ("entry_time" in table and "flow" not in table)


def of_table(problem: Problem, table: Table, notes: list[str]) -> Record:
    is_uxsim = all(name in table for name in UXSIM_LOG)
    if is_uxsim:
        table = _from_uxsim(table)
    apply_aliases(table, ALIASES)
    if missing := [name for name in COLUMNS if name not in table]:
        raise InputError(
            f"{table.lacks(' or '.join(missing))} A check by recorded times needs a row for each "
            f"link that a vehicle entered, with {', '.join(COLUMNS)}."
        )
    others = [name for name in table.frame.columns if name not in (*COLUMNS, *_OPTIONAL)]
    notes += column_note(table.source, others)
    read_times(table, ["entry_time", "exit_time", "departure_time"])
    on_link = ~table.blank("link_id")
    entry = table.numbers("entry_time", rows=on_link)
    leave = table.numbers("exit_time", np.nan, signed=True)
    leave[leave == -1] = np.nan  # as SUMO and UXsim say "never"
    table.flag(leave < entry, "exit_time", "{} is before entry_time")
    link = np.full(len(table), -1)
    named = table if on_link.all() else table.take(np.flatnonzero(on_link))
    link[on_link] = named.lookup("link_id", problem.network.link_ids, "a link")
    vehicle = pd.factorize(table.ids("vehicle_id"))[0]
    table.check()

    order = np.lexsort((leave, entry, vehicle))
    first = _first_rows(table, order, np.diff(vehicle[order]) == 0, entry, leave, notes)
    last = np.append(first[1:], True)[: len(first)]
    heads = table.take(order[first])
    began = entry[order[first]]
    departure = heads.numbers("departure_time", np.nan_to_num(began))
    heads.flag(departure > began, "departure_time", "{} is after the first entry_time")
    trips = {
        "vehicle_id": heads.ids("vehicle_id"),
        "departure_time": departure,
        "end_time": leave[order[last]],
        "teleported": np.logical_or.reduceat(
            table.flags("teleported", False)[order], np.flatnonzero(first)
        ),
        "volume": heads.numbers("flow", 1.0, positive=True),
        "user_class": problem.user_classes.of(heads),
    }
    for end in ("o_zone_id", "d_zone_id"):
        trips[end] = np.full(len(heads), None)
        if not heads.blank(end).all():
            trips[end] = problem.network.zone_ids[
                heads.lookup(end, problem.network.zone_ids, "a zone")
            ]
    heads.check()
    driven = order[on_link[order]]
    return Record(
        table.source,
        pd.DataFrame(Trip._field_defaults | trips),
        starts(np.bincount((np.cumsum(first) - 1)[on_link[order]], minlength=len(heads))),
        link[driven],
        entry[driven],
        np.ones(len(driven), bool),
        shared_queue=is_uxsim,
    )


def _first_rows(
    table: Table, order: Ints, same: Bools, entry: Floats, leave: Floats, notes: list[str]
) -> Bools:
    """Of the rows in `order`, those that begin a trip. `same` says where the vehicle stays so."""
    pause = entry[order[1:]] - leave[order[:-1]]
    early = np.zeros(len(table), bool)
    early[order[1:]] = same & ~(pause >= -_OVERLAP)
    table.flag(early, "entry_time", "the vehicle has not left the link before")
    table.check()
    if (parked := same & (pause > _PARKED)).any():
        notes.append(
            f"{table.source}: {parked.sum()} times, a vehicle is on no link for over {_PARKED:g} s. "
            "What follows is taken as another trip."
        )
    return np.append(True, ~same | parked)[: len(table)]


def _from_uxsim(log: Table) -> Table:
    """UXsim logs each platoon's link or state at every step, from its departure on."""
    time = log.numbers("t")
    vehicle = pd.factorize(log.ids("name"))[0]
    log.check()
    order = np.lexsort((time, vehicle))
    link = log.frame["link_id"].to_numpy(object)[order]
    moves = (np.diff(vehicle[order], prepend=-1) != 0) | (link != np.roll(link, 1))
    table = log.take(order[moves])
    frame = table.frame
    times = frame.groupby("name", sort=False)["t"]
    states = frame["link_id"].isin(UXSIM_STATES)
    frame["departure_time"] = times.transform("first")
    frame["exit_time"] = times.shift(-1)
    frame["link_id"] = frame["link_id"].astype(object).mask(states, "")
    waited_in_vain = states.groupby(frame["name"]).transform("all") & (times.cumcount() == 0)
    ours = ("vehicle_id", "flow", "o_zone_id", "d_zone_id", "entry_time")
    for theirs, name in zip(UXSIM_LOG, ours, strict=False):
        table.rename(theirs, name)
    table.drop("x", "s", "v")
    return table.take(np.flatnonzero(~states | waited_in_vain))
