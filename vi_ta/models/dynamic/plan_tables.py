"""A control plan and its tolls as tables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ints
from ...errors import InputError
from ...loading.cells import Cells
from ...problem.table import Table
from ..model import Tables
from ..path_tables import path_tables
from .plan_routes import route_flows
from .relaxation import Plan, Tolls

_NOBODY = 1e-6  # the share of a step's capacity below which no vehicle is timed


def by_step(
    cells: Cells, labels: Callable[[Ints], dict[str, Any]], **values: Floats
) -> pd.DataFrame:
    """A long table of arrays that have a row for each labelled thing and a column a step."""
    count, steps = next(iter(values.values())).shape
    columns = labels(np.repeat(np.arange(count), steps))
    columns["time"] = np.tile(cells.times(steps), count)
    return pd.DataFrame(columns | {name: value.ravel() for name, value in values.items()})


def toll_table(cells: Cells, tolls: Tolls) -> pd.DataFrame:
    """The seconds that a vehicle pays for a link's capacity and storage, by step."""
    network = cells.problem.network
    by_link = np.add.reduceat(np.sum(tolls, axis=0), cells.layout.cell_start[: network.size])
    return by_step(cells, network.labels, toll=cells.step * by_link)


def link_table(plan: Plan) -> pd.DataFrame:
    """The plan by link and step, with the columns of a loading's `links`."""
    graph = plan.graph
    cells = graph.cells
    network = cells.problem.network
    inflow, outflow = np.zeros((2, network.size, plan.steps))
    links = graph.link[: len(graph.first)]
    np.add.at(inflow, links, np.maximum(plan.inflow[: len(links)], 0.0))
    np.add.at(outflow, links, np.maximum(plan.outflow[graph.last], 0.0))
    entered, left = (np.pad(flow.cumsum(axis=1), ((0, 0), (1, 0))) for flow in (inflow, outflow))

    # The middle vehicle of each step is timed from the entry curve to the exit curve.
    clock = np.arange(plan.steps + 1.0)
    middle = entered[:, :-1] + inflow / 2
    leaves = np.array([np.interp(*curves, clock) for curves in zip(middle, left, strict=True)])
    timed = inflow > _NOBODY * cells.layout.capacity[: network.size, None]
    seconds = np.maximum(cells.step * (leaves - clock[:-1] - 0.5) * timed, cells.free_time[:, None])
    return by_step(
        cells,
        network.labels,
        flow=inflow * 3600 / cells.step,
        cost=seconds,
        travel_time=seconds,
        outflow=outflow * 3600 / cells.step,
        vehicles=np.maximum(entered - left, 0.0)[:, :-1],
    )


def origin_table(plan: Plan) -> pd.DataFrame:
    """By OD pair and step: the rate at which vehicles are let in, and those who then still wait."""
    cells = plan.graph.cells
    return by_step(
        cells,
        cells.problem.pair_labels,
        release=np.maximum(plan.release, 0.0) * 3600 / cells.step,
        waiting=np.maximum(plan.waiting, 0.0),
    )


def route_tables(plan: Plan) -> Tables:
    """`paths`, `od` and `times` under the plan. A path has rows only where it carries flow."""
    cells = plan.graph.cells
    flows, times = route_flows(plan)
    used = flows.h > 0
    least = np.full((len(plan.graph.source), cells.departures.count), np.nan)
    np.fmin.at(least, flows.paths.pair, times)
    costs = np.where(used, times, 0.0)
    tables = path_tables(cells.problem, flows, costs, np.nan_to_num(least), cells.departures)
    return tables | {"paths": lambda: tables["paths"]()[used.ravel()].reset_index(drop=True)}


def link_flows(cells: Cells, table: pd.DataFrame) -> tuple[Floats, Floats]:
    """From a `link_table`: the vehicles that enter and leave, by link and step."""
    rows = Table.of(table, "plan")
    link = rows.lookup("link_id", cells.problem.network.link_ids, "a link")
    place = (rows.numbers("time") - cells.departures.begin) / cells.step
    rates = [rows.numbers(name) for name in ("flow", "outflow")]
    rows.flag((np.abs(place - place.round()) > 1e-6) | (place < 0), "time", "{} starts no step")
    rows.check()
    flows = np.zeros((2, cells.problem.network.size, int(place.round().max()) + 1))
    flows[:, link, place.round().astype(int)] = np.array(rates) * cells.step / 3600
    if len(np.unique(place.round())) != flows.shape[2]:
        raise InputError(f"The plan is not in this program's steps of {cells.step:g} s.")
    return flows[0], flows[1]
