"""The times at which checked flows change, beside the intervals in which they are judged.

A model holds each flow steady through an interval. Flows that change within one are averaged over
it, which can hide a queue.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from .._util.arrays import Floats
from ..errors import InputError
from ..models.dynamic.continuous import ContinuousModel
from ..models.model import Model
from ..problem.clock import read_times
from ..problem.table import Table
from ..problem.timing import MAX_INTERVALS, Departures, common_measure, whole_above

_ON_EDGE = 1e-6  # the share of an interval within which a time counts as its edge


def fitted_to_rows(
    model: Model,
    tables: Sequence[Table],
    with_interval: Callable[[float], Model] | None,
    notes: list[str],
) -> Model:
    """The model, or one `with_interval` so much shorter that no flow changes within an interval.

    A note names each table whose flows are averaged all the same.
    """
    departures: Departures | None = getattr(model, "departures", None)
    timed = [table for table in tables if "start_time" in table and "flow" in table]
    if timed and isinstance(model, ContinuousModel):
        return model.cut_at(np.concatenate([_edges(table) for table in timed]))
    if departures is None or not timed:
        return model
    edges = [_edges(table) - departures.begin for table in timed]
    interval = departures.interval
    if with_interval is not None and any(_within(times, interval) for times in edges):
        measure = common_measure(np.concatenate(edges))
        if measure * MAX_INTERVALS >= departures.end - departures.begin:
            with suppress(InputError):  # it may not suit the step or the network
                return with_interval(measure / whole_above(measure / interval))
    notes += [
        f"{table.source}: some flows start or end inside a {interval:g} s interval. What is judged "
        "is their average over the interval, which may hide a queue. To judge them as they are, "
        "give an `interval` that divides their times."
        for table, times in zip(timed, edges, strict=True)
        if _within(times, interval)
    ]
    return model


def _within(times: Floats, interval: float) -> bool:
    places = times / interval
    return bool((np.abs(places - places.round()) > _ON_EDGE).any())


def _edges(table: Table) -> Floats:
    """When the rows start and end."""
    columns = [name for name in ("start_time", "end_time") if name in table]
    read_times(table, columns)
    times = np.concatenate([table.floats(table.frame[name].to_numpy(object)) for name in columns])
    return np.unique(times[np.isfinite(times)])
