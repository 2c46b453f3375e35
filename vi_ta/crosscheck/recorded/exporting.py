"""Our own equilibrium as whole vehicles: as a record, or as routes for SUMO."""

from __future__ import annotations

from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ints, gather, rows, starts
from ..._util.warn import warn
from ...errors import InputError
from ...io.files import writing
from ...io.simulators.streets import CONNECTOR
from ...io.sources import FilePath
from ...problem import Problem, ids
from ...problem.table import Table
from ...results.result import Result

# Multiples of the golden ratio fill the unit interval more evenly than any other sequence does, so
# any run of vehicles divides among the routes very nearly as the flow does.
_GOLDEN = (5**0.5 - 1) / 2


def to_vehicles(problem: Problem, result: Result) -> pd.DataFrame:
    """A dynamic result as whole vehicles, in the form of a simulator's record.

    Parameters
    ----------
    problem : Problem
        That was solved. If its demand has a `vehicle_id`, as SUMO's trips give it, the vehicles
        keep their names and departure times.
    result : Result
        Of a dynamic traffic model.

    Returns
    -------
    DataFrame
        A row for each link that a vehicle enters: `vehicle_id`, its class and zones,
        `departure_time`, `link_id`, `entry_time` and `exit_time`. `check` takes it.

    Examples
    --------
    >>> import vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> vehicles = vi_ta.to_vehicles(problem, vi_ta.solve(problem, step=10, interval=30))
    >>> vehicles["vehicle_id"].nunique(), vehicles["link_id"].head(4).tolist()
    (375, [1, 2, 3, 5])
    """
    fleet, start, link = _fleet(problem, result)
    if not {"time", "travel_time", "waiting"} <= set(result.links):
        raise InputError(f"{result.formulation} does not follow the traffic from link to link.")
    by_link = {
        name: result.links.pivot(index="link_id", columns="time", values=name).reindex(
            problem.network.link_ids
        )
        for name in ("travel_time", "waiting")
    }
    moments = by_link["waiting"].columns.to_numpy(float)
    taken, waiting = (table.to_numpy(float) for table in by_link.values())
    clock = fleet["departure_time"].to_numpy(copy=True)
    paths = result.paths
    gate = ids.find(
        problem.network.link_ids,
        np.array([ids.split(p)[0] for p in paths["link_sequence"]], object),
    )
    for a in np.flatnonzero(waiting.max(axis=1) > 0):
        # A vehicle enters once all who departed before it have.
        departed = _departed(paths[gate == a], moments)
        own = link[start[:-1]] == a
        ahead = np.interp(clock[own], moments, departed) - 1e-9
        served = np.maximum.accumulate(departed - waiting[a])
        clock[own] = np.maximum(clock[own], np.interp(ahead, served, moments))
    entry, leave = np.empty((2, len(link)))
    for depth in range(np.diff(start).max()):
        moving = np.flatnonzero(np.diff(start) > depth)
        here = start[moving] + depth
        place = np.interp(clock[moving], moments, np.arange(len(moments)))
        low = np.minimum(place.astype(int), len(moments) - 2)
        before, after = taken[link[here], low], taken[link[here], low + 1]
        entry[here] = clock[moving]
        leave[here] = clock[moving] = clock[moving] + before + (place - low) * (after - before)
    table = fleet.iloc[rows(start)].reset_index(drop=True)
    return table.assign(link_id=problem.network.link_ids[link], entry_time=entry, exit_time=leave)


def _departed(paths: pd.DataFrame, moments: Floats) -> Floats:
    """The vehicles that have set out on these paths by each moment."""
    rate = paths.groupby(["start_time", "end_time"])["flow"].sum().reset_index()
    begin, end, flow = rate.to_numpy(float).T
    return np.clip(moments[:, None] - begin, 0, end - begin) @ flow / 3600


def write_sumo_routes(
    problem: Problem, result: Result, path: FilePath, *, overwrite: bool = False
) -> None:
    """Write a result as a route file, which SUMO can run and duaIterate can start from.

    Parameters
    ----------
    problem : Problem
        That was solved, with SUMO's edges as its links. The vehicles of a trips file keep their
        names and departure times; all are of SUMO's default type.
    result : Result
        Of any formulation whose demand has departure times.
    path : path
        The file to write.
    overwrite : bool
        Replace the file if it is there.

    Examples
    --------
    >>> import pathlib, vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> vi_ta.write_sumo_routes(problem, vi_ta.solve(problem), "ours.rou.xml")
    >>> pathlib.Path("ours.rou.xml").read_text().count("<vehicle ")
    375
    """
    fleet, start, link = _fleet(problem, result)
    if not result.converged:
        warn(f"The routes in {path} are no equilibrium. {result.verdict}")
    links = problem.links
    real = (links["link_type"] != CONNECTOR).to_numpy() if "link_type" in links else None
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<routes>"]
    for n, (name, time) in enumerate(
        zip(fleet["vehicle_id"], fleet["departure_time"], strict=True)
    ):
        route = link[start[n] : start[n + 1]]
        edges = problem.network.link_ids[route if real is None else route[real[route]]]
        if len(edges):
            lines.append(
                f'    <vehicle id={quoteattr(str(name))} depart="{time:.2f}" departLane="best" '
                f'departSpeed="max"><route edges={quoteattr(" ".join(map(str, edges)))}/></vehicle>'
            )
    with writing(Path(path).expanduser(), overwrite) as scratch:
        scratch.write_text("\n".join([*lines, "</routes>\n"]), encoding="utf-8")


def _fleet(problem: Problem, result: Result) -> tuple[pd.DataFrame, Ints, Ints]:
    """The vehicles in order of departure, and their routes as a ragged array."""
    if not (problem.dynamic and "paths" in result.tables and "start_time" in result.paths):
        raise InputError(
            "Vehicles need departure times. Give the demand start_time and end_time, or use "
            "make_dynamic (--duration)."
        )
    paths = Table.of(result.paths.query("flow > 0"), "the result's paths")
    network = problem.network
    ends = [paths.lookup(end, network.zone_ids, "a zone") for end in ("o_zone_id", "d_zone_id")]
    pair = problem.pairs.find(problem.user_classes.of(paths), *ends)
    paths.flag(pair < 0, "d_zone_id", "the problem has no such trips")
    paths.check()
    flows = paths.frame.assign(pair=pair).sort_values(["pair", "start_time"], kind="stable")
    flows["volume"] = flows["flow"] * (flows["end_time"] - flows["start_time"]) / 3600
    cells = flows.groupby(["pair", "start_time", "end_time"])["volume"].sum().reset_index()
    fleet = _departures(problem, cells)

    # All cells lie end to end on a line, each with its routes, and a vehicle picks a point in its own.
    cell = pd.merge_asof(
        fleet,
        cells.reset_index(names="cell").sort_values("start_time"),
        left_on="departure_time",
        right_on="start_time",
        by="pair",
    )["cell"]
    if cell.isna().any():
        raise InputError("The result has no route for some of the problem's trips.")
    place = cell.to_numpy(np.int64)
    turn = np.argsort(np.argsort(fleet["pair"].to_numpy(), kind="stable"))
    size = cells["volume"].to_numpy()
    point = np.cumsum(size)[place] - size[place] * ((0.5 + _GOLDEN * turn) % 1)
    sequence, routes = pd.factorize(flows["link_sequence"])
    words = [ids.split(route) for route in routes]
    links = ids.find(network.link_ids, np.array([w for route in words for w in route], object))
    if (links < 0).any():
        raise InputError("The result's routes use links that the problem lacks.")
    row = np.minimum(np.searchsorted(np.cumsum(flows["volume"]), point), len(flows) - 1)
    start, places = gather(starts(np.array([len(route) for route in words])), sequence[row])
    labels = problem.pair_labels(fleet["pair"].to_numpy())
    fleet = fleet[["vehicle_id"]].assign(**labels, departure_time=fleet["departure_time"])
    return fleet, start, links[places]


def _departures(problem: Problem, cells: pd.DataFrame) -> pd.DataFrame:
    """Whole vehicles, evenly spaced. A fraction of one is carried on to the next row."""
    demand = problem.demand.assign(pair=problem.pairs.of_row).query("pair >= 0")
    named = "vehicle_id" in demand and "arrival_time" not in demand
    table = demand if named else cells
    begin, end, volume = table[["start_time", "end_time", "volume"]].to_numpy(float).T
    so_far = np.cumsum(volume)
    start = np.append(0, np.floor(so_far + 0.5 + 1e-9).astype(np.int64))
    row = rows(start)
    within = np.arange(len(row)) - start[row]
    if named:  # as SUMO spaces and names the vehicles of a flow
        share = within / np.diff(start)[row]
        if "headway" in table:
            spaced = within * (table["headway"].to_numpy(float) / (end - begin))[row]
            share = np.where((np.ceil(volume) == np.diff(start))[row] & (spaced < 1), spaced, share)
        names = table["vehicle_id"].to_numpy(object)[row]
        several = np.diff(start)[row] > 1
        names[several] = [
            f"{name}.{k}" for name, k in zip(names[several], within[several], strict=True)
        ]
    else:
        share = np.clip((np.arange(len(row)) + 0.5 - (so_far - volume)[row]) / volume[row], 0, 1)
    time = begin[row] + share * (end - begin)[row]
    fleet = pd.DataFrame({"pair": table["pair"].to_numpy(np.int64)[row], "departure_time": time})
    order = np.argsort(time, kind="stable")
    fleet["vehicle_id"] = names if named else np.argsort(order)
    return fleet.iloc[order].reset_index(drop=True)
