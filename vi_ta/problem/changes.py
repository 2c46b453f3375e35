"""Capacities and tolls that hold for a time: incidents, work zones, meters and peak charges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Bools, Floats, Ints, freeze
from ..errors import InputError
from .classes import Classes
from .clock import read_times, shown
from .network import Network
from .table import Table
from .unused import column_note

WINDOW = ("link_id", "start_time", "end_time")
LIMITS = ("capacity", "exit_capacity")
_DESCRIBING = ("name", "note", "notes")


@dataclass(frozen=True, eq=False)
class TimedChanges:
    """The rows of the table `changes`. A value that a row leaves as it is, is NaN.

    Attributes
    ----------
    link : array of int
    start, end : array of float
        In seconds.
    capacity, exit_capacity : array of float
        In vehicles an hour: the most that may enter and leave, and the most that may leave.
    extra_cost : array of float
        By class and row: the toll less the link's usual one, in the unit of link time.
    """

    link: Ints
    start: Floats
    end: Floats
    capacity: Floats
    exit_capacity: Floats
    extra_cost: Floats

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def limiting(self) -> Bools:
        """By row, whether it sets a capacity."""
        return ~(np.isnan(self.capacity) & np.isnan(self.exit_capacity))

    @property
    def tolling(self) -> Bools:
        """By row, whether it changes what any class pays."""
        return np.asarray(np.nan_to_num(self.extra_cost).any(axis=0))

    def extra_by_step(self, edges: Floats, links: int, user_class: int) -> Floats:
        """By step and link, the mean of `extra_cost` between these moments."""
        extra = np.zeros((len(edges) - 1, links))
        for row in np.flatnonzero(np.nan_to_num(self.extra_cost[user_class])):
            covered = np.diff(np.clip(edges, self.start[row], self.end[row])) / np.diff(edges)
            extra[:, self.link[row]] += self.extra_cost[user_class, row] * covered
        return extra


def read_changes(
    table: Table, links: Table, network: Network, classes: Classes, notes: list[str]
) -> TimedChanges:
    """Check the table against the problem's links and classes."""
    tolls = ["toll", *(f"toll_{name}" for name in classes.ids if classes.named)]
    if not len(table):
        table.frame = table.frame.reindex(columns=list(dict.fromkeys([*WINDOW, *table.frame])))
    table.require(*WINDOW)
    if len(table) and not any(column in table for column in (*LIMITS, *tolls)):
        raise InputError(table.lacks("capacity, exit_capacity or toll"))
    link = table.lookup("link_id", network.link_ids, "a link of the network")
    read_times(table, ["start_time", "end_time"], dates=False)
    start, end = table.numbers("start_time"), table.numbers("end_time")
    table.flag(end <= start, "end_time", "{} is not after start_time")
    values = {column: table.numbers(column, np.nan) for column in LIMITS}
    values |= {column: table.numbers(column, np.nan, signed=True) for column in tolls}
    table.check()

    if "class_id" in table:
        cause = "a change holds for every class; give one class's toll as toll_<class_id>"
        table.flag(~table.blank("class_id"), "class_id", cause)
    empty = np.asarray(np.isnan(list(values.values())).all(axis=0))
    table.flag(empty, "link_id", "the row gives link {} no capacity, exit_capacity or toll")
    for column, value in values.items():
        flag_overlaps(table, column, link, start, end, ~np.isnan(value))
    usual = links.peek("capacity")[link]
    for column in LIMITS:
        table.flag(
            values[column] > usual * (1 + 1e-9),
            column,
            lambda row: (
                f"this is above the link's own capacity, {usual[row]:g}. Give the link its "
                "highest capacity, and lower it here for the other times"
            ),
        )
    extra = _extra_costs(table, links, classes, link, values, notes)
    table.check()
    known = (*WINDOW, *values, *_DESCRIBING)
    others = [c for c in map(str, table.frame) if c not in known and not c.endswith("_id")]
    notes += column_note(table.source, others, "A change has capacity, exit_capacity or toll.")
    return TimedChanges(link, start, end, values["capacity"], values["exit_capacity"], extra)


def _extra_costs(
    table: Table,
    links: Table,
    classes: Classes,
    link: Ints,
    values: dict[str, Floats],
    notes: list[str],
) -> Floats:
    """As among the links, a class pays what its own column says, and else what `toll` says."""
    start, end = table.peek("start_time"), table.peek("end_time")
    for_all = np.nan_to_num(links.peek("toll"))
    extra = np.empty((len(classes), len(table)))
    for k, name in enumerate(classes.ids):
        column = f"toll_{name}" if f"toll_{name}" in table and classes.named else "toll"
        toll = np.where(np.isnan(values[column]), values["toll"], values[column])
        own = links.peek(f"toll_{name}")
        difference = toll - np.where(np.isnan(own), for_all, own)[link]
        extra[k] = classes.toll_factor[k] * difference
        if column != "toll":
            flag_overlaps(table, column, link, start, end, ~np.isnan(toll))
        cost = np.nan_to_num(links.peek("free_flow_time")) + classes.fixed_cost[k]
        table.flag(cost[link] + extra[k] < 0, column, "the toll makes the link's cost negative")
        if not classes.toll_factor[k] and np.nan_to_num(difference).any():
            who = f"class {name}" if classes.named else "anyone"
            notes.append(
                f"{table.source}: with a toll factor of 0, {column} does not affect {who}. To count "
                "it, give the time that a unit of toll is worth as toll_factor (--toll-factor)."
            )
    return extra


def flag_overlaps(
    table: Table, column: str, group: Ints, start: Floats, end: Floats, given: Bools
) -> None:
    """Flag each of the `given` rows whose window begins within that of another of its group."""
    order = np.flatnonzero(given)
    order = order[np.lexsort((start[order], group[order]))]
    earlier, later = order[:-1], order[1:]
    clash = (group[earlier] == group[later]) & (start[later] < end[earlier])
    other = np.full(len(table), -1)
    other[later[clash]] = earlier[clash]
    table.flag(
        other >= 0,
        column,
        lambda row: (
            f"the window from {shown(start[row])} overlaps that of {table.row_name(other[row])}, "
            f"which sets the same link until {shown(end[other[row]])}"
        ),
    )
