"""A loading as tables: each link in each step, and what each class has travelled."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, totals
from ...loading.class_flows import class_inflows
from ...loading.traffic import Traffic
from ...problem.paths import PathFlows
from ...problem.table import Table
from ..model import Tables

if TYPE_CHECKING:
    from .equilibrium import DynamicModel


def link_tables(model: DynamicModel, flows: PathFlows, load: Callable[[], Traffic]) -> Tables:
    """`links`, and with classes `class_totals`. `load` gives the loading of the flows."""
    load = cache(load)
    if not model.problem.user_classes.named:
        return {"links": lambda: _links(model, load(), None)}
    by_class = cache(lambda: class_inflows(model.cells, model.on_the_road(flows), load()))
    return {
        "links": lambda: _links(model, load(), by_class()),
        "class_totals": lambda: _class_totals(model, flows, load(), by_class()),
    }


def _links(model: DynamicModel, traffic: Traffic, by_class: Floats | None) -> pd.DataFrame:
    cells = model.cells
    size = model.problem.network.size
    steps = len(traffic.inflow)
    vehicles = traffic.vehicles
    # A shared origin queue is shown once, at the first of its links.
    queue, link = np.unique(cells.layout.gate, return_index=True)
    waiting = np.zeros((steps + 1, size))
    waiting[:, link[queue >= 0]] = vehicles[:, queue[queue >= 0]]
    values = {
        "flow": traffic.inflow * (3600 / cells.step),
        "cost": model.link_costs(traffic),
        "travel_time": traffic.time * cells.step,
        "outflow": traffic.outflow * (3600 / cells.step),
        "vehicles": vehicles,
        "waiting": waiting,
    }
    if by_class is not None:
        classes = model.problem.user_classes
        for name, entering, pce in zip(classes.ids, by_class, classes.pce, strict=True):
            values[f"flow_{name}"] = entering.T * (3600 / cells.step / pce)
        for k, name in enumerate(classes.ids):
            values[f"cost_{name}"] = values["cost"][:steps, :size] + model.tariff.by_step(k, steps)
    columns = model.problem.network.labels(np.repeat(np.arange(size), steps))
    columns["time"] = np.tile(cells.times(steps), size)
    return pd.DataFrame(
        columns | {name: value[:steps, :size].T.ravel() for name, value in values.items()}
    )


def _class_totals(
    model: DynamicModel, flows: PathFlows, traffic: Traffic, by_class: Floats
) -> pd.DataFrame:
    """The time that the loading spends on a link is shared by the classes' travel times there."""
    problem = model.problem
    classes = problem.user_classes
    held = traffic.vehicles[:-1].sum(axis=0) * model.cells.step
    spent = np.einsum("cls,sl->cl", by_class, (traffic.time[:-1] + traffic.time[1:]) / 2)
    spent = np.where(spent.any(axis=0), spent, by_class.sum(axis=2))
    time = (spent @ (held / np.maximum(spent.sum(axis=0), 1e-300))) / classes.pce

    used = flows.used()
    trips = model.departures.hours * used.h.reshape(len(used.h), -1).sum(axis=1)
    whose = problem.pairs.user_class[used.paths.pair]
    incidence = used.paths.incidence(problem.network.size)
    length = Table(problem.arguments()["links"], "links table").peek("length")
    columns = {
        "class_id": classes.ids,
        "trips": totals(whose, trips, len(classes)),
        "vehicle_time": time,
        "vehicle_distance": totals(whose, trips * (incidence @ length), len(classes)),
        "delay": time - totals(whose, trips * (incidence @ model.cells.free_time), len(classes)),
    }
    return pd.DataFrame(columns)
