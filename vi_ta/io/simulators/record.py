"""What a simulator recorded of a run, in the one form that is judged."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats, Ints, starts


class Trip(NamedTuple):
    """A row of `Record.trips`."""

    vehicle_id: object
    o_zone_id: object
    d_zone_id: object
    departure_time: float  # when it wanted to set out
    end_time: float  # when it left its last link; NaN if it never did
    keeps_first: bool = False  # it had no choice of its first link
    keeps_last: bool = False
    captive: bool = False  # it had no choice at all, as a bus has none
    teleported: bool = False
    gave_up: bool = False  # it was taken off the road at `end_time`, short of its goal
    volume: float = 1.0
    user_class: int = 0


@dataclass(frozen=True)
class Record:
    """Trips, and the links that each entered: `link[start[n]:start[n + 1]]` for trip n.

    A trip with no link never entered the network.

    Attributes
    ----------
    entry
        When each link was entered, in seconds. It was left when the next one was entered.
    whole
        Whether that time is one of driving the whole link, and so holds for other vehicles too.
    shared_queue
        Whether those who wait to enter at a node form one queue, and not one for each link.
    """

    source: str
    trips: pd.DataFrame
    start: Ints
    link: Ints
    entry: Floats
    whole: Bools
    shared_queue: bool = False


class Recorder:
    """Gathers a `Record` trip by trip, in 13 bytes for each link entered."""

    def __init__(self) -> None:
        self._trips: list[Trip] = []
        self._lengths = array("q")
        self._links = array("i")
        self._entries = array("d")
        self._whole = array("b")

    def add(
        self,
        trip: Trip,
        links: Sequence[int] = (),
        entries: Sequence[float] = (),
        stops: bool = False,
    ) -> None:
        """With `stops`, the vehicle's times say nothing of the traffic."""
        self._trips.append(trip)
        self._lengths.append(len(links))
        self._links.extend(links)
        self._entries.extend(entries)
        self._whole.frombytes(bytes([not stops]) * len(links))
        # One that arrives somewhere on its last link has not queued at the junction beyond.
        if links and trip.keeps_last and not (trip.gave_up or np.isnan(trip.end_time)):
            self._whole[-1] = False

    def record(self, source: str, shared_queue: bool = False) -> Record:
        return Record(
            source,
            pd.DataFrame(self._trips, columns=list(Trip._fields)),
            starts(np.asarray(self._lengths)),
            np.asarray(self._links),
            np.asarray(self._entries),
            np.asarray(self._whole).view(bool),
            shared_queue,
        )
