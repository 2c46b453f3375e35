"""Fixed-time signal plans, by link or by turn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, Ints, freeze
from . import ids
from .network import Network
from .table import Table
from .unused import column_note

PLAN = ("link_id", "cycle", "green_start", "green")
_DESCRIBING = ("name", "note", "notes")


@dataclass(frozen=True, eq=False)
class Signals:
    """The rows of the table `signals`. Each is one green, which comes again in every cycle.

    Attributes
    ----------
    link : array of int
        The link at whose end the signal stands.
    to_link : array of int
        The link that the green leads into, or -1 for all those that have no row of their own.
    cycle, green_start, green : array of float
        In seconds. A cycle starts at second 0 of the problem's clock.
    """

    link: Ints
    to_link: Ints
    cycle: Floats
    green_start: Floats
    green: Floats

    def __post_init__(self) -> None:
        freeze(self)


def read_signals(table: Table, network: Network, notes: list[str]) -> Signals:
    """Check the table against the network."""
    if not len(table):
        table.frame = table.frame.reindex(columns=list(dict.fromkeys([*PLAN, *table.frame])))
    table.require(*PLAN)
    link = table.lookup("link_id", network.link_ids, "a link of the network")
    to_link = _next_links(table, network)
    cycle = table.numbers("cycle", positive=True)
    start = table.numbers("green_start")
    green = table.numbers("green", positive=True)
    table.check()
    table.flag(
        (to_link >= 0) & (network.tail[to_link] != network.head[link]),
        "to_link_id",
        lambda row: (
            f"link {network.link_name(to_link[row])} does not start where link "
            f"{network.link_name(link[row])} ends"
        ),
    )
    table.flag(
        green > cycle * (1 + 1e-9),
        "green",
        lambda row: f"{green[row]:g} s is longer than the cycle of {cycle[row]:g} s",
    )
    first = ids.first_places(link)
    table.flag(
        cycle != cycle[first],
        "cycle",
        lambda row: (
            f"the same link has a cycle of {cycle[first[row]]:g} s in {table.row_name(first[row])}"
        ),
    )
    table.check()
    signals = Signals(link, to_link, cycle, start % cycle, np.minimum(green, cycle))
    _flag_overlaps(table, signals, link * (network.size + 1) + to_link)
    table.check()
    known = (*PLAN, *_DESCRIBING)
    others = [c for c in map(str, table.frame) if c not in known and not c.endswith("_id")]
    notes += column_note(
        table.source, others, "A signal has one cycle, green_start and green at all times."
    )
    return signals


def _next_links(table: Table, network: Network) -> Ints:
    to_link = np.full(len(table), -1)
    if len(given := np.flatnonzero(~table.blank("to_link_id"))):
        turning = table.take(given)
        to_link[given] = turning.lookup("to_link_id", network.link_ids, "a link of the network")
        table.faults += turning.faults
        cells = np.full(len(table), None, object)
        cells[given] = turning.frame["to_link_id"].to_numpy(object)
        table.frame["to_link_id"] = cells
    return to_link


def _flag_overlaps(table: Table, signals: Signals, head: Ints) -> None:
    """Each green of a signal head must end before the next begins, around the cycle."""
    order = np.lexsort((signals.green_start, head))
    first = np.searchsorted(head[order], head[order])
    is_last = np.append(np.diff(head[order]) != 0, True)[: len(order)]
    following = np.empty(len(order), np.int64)
    following[order] = order[np.where(is_last, first, np.arange(len(order)) + 1)]
    room = (signals.green_start[following] - signals.green_start) % signals.cycle
    table.flag(
        (following != np.arange(len(order))) & (signals.green > room + 1e-9 * signals.cycle),
        "green",
        lambda row: f"this green overlaps that of {table.row_name(following[row])}",
    )
