"""What a planner reads first: how full each link is, and the time and distance of all travel.

They are worked out from the table `links`, so they need nothing of the model that made it.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from ..errors import InputError
from ..problem import Problem, ids
from ..problem.table import Table
from ..problem.timing import seconds_a_unit
from ..problem.units import SECONDS

Frames = Mapping[str, pd.DataFrame]


def with_volume_capacity(problem: Problem, links: pd.DataFrame) -> pd.DataFrame:
    """The links with `volume_capacity`: the flow that their cost sees, over their capacity."""
    given = Table(problem.arguments()["links"], "links table")
    if "capacity" not in given or (problem.dynamic and "time" not in links):
        return links
    link = ids.find(problem.network.link_ids, links["link_id"].to_numpy())
    capacity = given.peek("capacity")[link] + np.asarray(links.get("added_capacity", 0.0))
    flow = links["flow"].to_numpy()
    if "outflow" not in links:  # a loading takes no preload
        flow = flow + np.nan_to_num(given.peek("preload"))[link]
    ratio = np.divide(flow, capacity, out=np.full(len(links), np.nan), where=capacity > 0)
    return links.assign(volume_capacity=ratio)


def vehicle_flow(tables: Frames, links: pd.DataFrame) -> Floats:
    """The flow in each row of `links` in vehicles, where the column `flow` has car equivalents."""
    if "classes" in tables:
        columns = [f"flow_{name}" for name in tables["classes"]["class_id"]]
        if set(columns) <= set(links):
            return links[columns].to_numpy(float).sum(axis=1)
        if (tables["classes"]["pce"] != 1).any():
            return np.full(len(links), np.nan)
    return links["flow"].to_numpy(float)


def row_seconds(tables: Frames) -> float:
    """The seconds that each row of a dynamic result's `links` stands for."""
    times = np.unique(tables["links"]["time"])
    if len(times) > 1:
        return float(times[1] - times[0])
    return float((tables["times"]["end_time"] - tables["times"]["start_time"]).iloc[0])


def totals_table(problem: Problem, tables: Frames, turn_time: float, hours: float) -> pd.DataFrame:
    """The totals as one row. `turn_time` is spent in turn penalties, and static flows last `hours`."""
    given = Table(problem.arguments()["links"], "links table")
    free_time = given.peek("free_flow_time")
    if not (isinstance(problem.cost, str) or "outflow" in tables["links"]):
        free_time = problem.cost.value(np.zeros(len(given)))
    seconds = seconds_a_unit(problem)[0] if problem.dynamic else 1.0
    by_link = {
        "link_id": problem.network.link_ids,
        "length": given.peek("length"),
        "free_flow_time": seconds * free_time,
    }
    return pd.DataFrame([hours * _totals(tables, pd.DataFrame(by_link), seconds * turn_time)])


def totals_of(tables: Frames) -> pd.Series:
    """A result's totals. One that was saved without them gives those that its tables allow."""
    if "totals" in tables:
        return tables["totals"].iloc[0].rename(None)
    if "links" not in tables:
        raise InputError("These flows are infeasible, so they have no totals.")
    links = tables["links"]
    by_link = tables.get("link_attributes", links[["link_id"]].drop_duplicates())
    turn_time = 0.0
    if "turns" in tables and "outflow" not in links:
        turns = tables["turns"].query("flow > 0")
        turn_time = np.nan if "time" in links else vehicle_flow(tables, turns) @ turns["penalty"]
    return _totals(tables, by_link, float(turn_time))


def _totals(tables: Frames, by_link: pd.DataFrame, turn_time: float) -> pd.Series:
    links = tables["links"]
    if "class_totals" in tables:  # a loading counts car equivalents
        by_class = tables["class_totals"][["vehicle_time", "vehicle_distance", "delay"]]
        return by_class.sum(skipna=False)
    link = ids.find(by_link["link_id"].to_numpy(), links["link_id"].to_numpy())
    length, free_time = by_link.reindex(columns=["length", "free_flow_time"]).to_numpy(float).T
    vehicles = vehicle_flow(tables, links)
    if "time" in links:
        vehicles = vehicles * row_seconds(tables) / SECONDS["h"]

    def total(values: Floats) -> float:
        used = vehicles != 0  # an idle link needs no length
        return float(vehicles[used] @ values[used])

    if "outflow" in links:
        # The area between the curves of all departures and all arrivals.
        waiting = links if "waiting" in links else tables["plan_origins"]
        time = row_seconds(tables) * float(links["vehicles"].sum() + waiting["waiting"].sum())
    else:
        time = total(links.reindex(columns=["travel_time"]).to_numpy(float)[:, 0]) + turn_time
    found = {
        "vehicle_time": time,
        "vehicle_distance": total(length[link]),
        "delay": time - total(free_time[link]),
    }
    if "queue_delay" in links:
        found["queue_delay"] = total(links["queue_delay"].to_numpy(float))
    return pd.Series(found)
