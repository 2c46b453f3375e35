"""The choices of route and departure time as tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._util.arrays import Floats
from ...problem.paths import PathFlows
from ..model import Tables
from .schedules import Schedules


def departure_tables(
    schedules: Schedules,
    flows: PathFlows,
    time: Floats,
    penalty: Floats,
    costs: Floats,
    least: Floats,
) -> Tables:
    """`paths` by group and open interval, `od` by group, and `times` by interval.

    `time` is by path and interval, `penalty` and `costs` are shaped as the flows, and `least` is by
    pair and group.
    """
    problem = schedules.problem
    departures = schedules.departures
    h = flows.h
    pair = flows.paths.pair

    def paths() -> pd.DataFrame:
        p, g, k = np.nonzero(schedules.open[pair])
        sequences = np.array(flows.paths.sequences(problem.network.link_ids), object)
        columns = {
            "link_sequence": sequences[p],
            "start_time": departures.starts[k],
            "end_time": departures.starts[k] + departures.interval,
            "flow": h[p, g, k],
            "cost": costs[p, g, k],
            "travel_time": time[p, k],
            "schedule_cost": penalty[p, g, k],
        }
        return pd.DataFrame(problem.pair_labels(pair[p]) | columns | schedules.labels(pair[p], g))

    def od() -> pd.DataFrame:
        w, g = np.nonzero(schedules.volume)

        def total(values: Floats | float) -> Floats:
            return departures.hours * PathFlows(flows.paths, h * values).served().sum(axis=2)[w, g]

        volume = total(1.0)
        weight = np.divide(1.0, volume, out=np.zeros_like(volume), where=volume > 0)
        excess = weight * total(costs - least[pair, :, None])
        columns = {
            "start_time": schedules.window_start[w, g],
            "end_time": schedules.window_end[w, g],
            "arrival_time": schedules.arrival_time[w, g],
            "volume": volume,
            "cost": least[w, g] + excess,
            "least_cost": least[w, g],
            "excess_cost": excess,
            "travel_time": weight * total(time[:, None]),
            "schedule_cost": weight * total(penalty),
        }
        return pd.DataFrame(problem.pair_labels(w) | columns)

    def times() -> pd.DataFrame:
        columns = {
            "start_time": departures.starts,
            "end_time": departures.starts + departures.interval,
            "flow": h.sum(axis=(0, 1)),
            "wardrop_distance": (h * (costs - least[pair, :, None])).sum(axis=(0, 1)),
        }
        return pd.DataFrame(columns)

    return {"paths": paths, "od": od, "times": times}
