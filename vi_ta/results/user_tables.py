"""A model's tables as the user sees them, with the few that describe the network."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from ..models.model import Model, Tables
from ..models.static.periods import PeriodCopies
from ..problem import Problem
from ..problem.bays import WithBays, with_bays
from ..problem.paths import PathFlows
from ..problem.streamed import StreamingTables
from ..problem.table import Table
from .bay_rows import without_bays
from .totals import totals_table, vehicle_flow, with_volume_capacity
from .turn_flows import turns_of_table


def user_tables(model: Model, tables: Tables, flows: PathFlows | None) -> Tables:
    """The tables without rows for turn links, and with `turns` if the problem has any.

    A static result also gets `zones` and `link_attributes`, and any result with classes gets
    `classes`. They let a result that was saved and loaded give its skims and turn flows. One that
    has `links` gets their `volume_capacity`, and `totals`.
    """
    problem = model.source
    if "links" in tables:
        tables = tables | {"links": cache(tables["links"])}
    shown = own_rows(problem, tables)
    if "links" in tables:
        plain = shown["links"]
        shown["links"] = lambda: with_volume_capacity(problem, plain())
        shown["totals"] = partial(_totals, problem, shown, tables["links"])
    if problem.network.turns is not None and "paths" in tables:
        routed = shown if problem.dynamic else tables  # whose paths hold no bays
        shown["turns"] = lambda: turns_of_table(
            StreamingTables(routed).streamed.get("paths") or routed["paths"](),
            shown["links"](),
            _classes(problem),
            problem.turns,
        )
    if problem.user_classes.named:
        shown["classes"] = partial(_classes, problem)
    if not problem.dynamic:
        shown["zones"] = partial(_zones, problem)
        shown["link_attributes"] = partial(_link_attributes, problem)
    return shown


def own_rows(problem: Problem, tables: Tables) -> Tables:
    """The tables without rows for turn links, and with each bay counted in its link."""
    if problem.dynamic and isinstance(restated := with_bays(problem.source), WithBays):
        tables = without_bays(restated, tables)
    if problem.network.turns is None:
        return dict(tables)
    streamed = StreamingTables(tables).streamed  # which have no rows for links
    return {
        name: streamed.get(name) or partial(_own_rows, problem, make)
        for name, make in tables.items()
    }


def _own_rows(problem: Problem, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    table = make()
    if "link_id" not in table:
        return table
    return table[table["link_id"].isin(problem.network.link_ids)].reset_index(drop=True)


def _totals(problem: Problem, shown: Tables, all_links: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """`all_links` has a static problem's turn links after its own, with the flow of each."""
    tables = StreamingTables(shown)
    turn_time = 0.0
    if (turns := problem.network.turns) is not None and turns.arc_penalty.any():
        turn_links = all_links().iloc[problem.network.size :]
        if not problem.dynamic and len(turn_links) == len(turns.arc_penalty):
            turn_time = float(vehicle_flow(tables, turn_links) @ turns.arc_penalty)
        elif "turns" in tables and "outflow" not in turn_links:  # a loading takes no penalties
            made = tables["turns"].query("flow > 0")
            turn_time = float(vehicle_flow(tables, made) @ made["penalty"])
    hours = problem.hours if isinstance(problem, PeriodCopies) else 1.0
    return totals_table(problem, tables, turn_time, hours)


def _classes(problem: Problem) -> pd.DataFrame:
    return pd.DataFrame({"class_id": problem.user_classes.ids, "pce": problem.user_classes.pce})


def _zones(problem: Problem) -> pd.DataFrame:
    network = problem.network
    members = np.flatnonzero(network.zone >= 0)
    return pd.DataFrame(
        {"zone_id": network.zone_ids[network.zone[members]], "node_id": network.node_ids[members]}
    )


def _link_attributes(problem: Problem) -> pd.DataFrame:
    """By link: its plain columns, who may use it, and whether a route may go on from its end."""
    network = problem.network
    classes = problem.user_classes
    links = Table(problem.links, "links table")
    toll = links.numbers("toll", 0.0, signed=True)
    columns = {
        "link_id": network.link_ids,
        "length": links.numbers("length", np.nan),
        **{name: links.peek(name) for name in ("free_flow_time", "capacity") if name in links},
        "through": network.through[network.head],
    }
    for name, allowed in zip(classes.ids, classes.allowed, strict=True):
        suffix = f"_{name}" if classes.named else ""
        columns[f"toll{suffix}"] = links.numbers(f"toll_{name}", toll, signed=True)
        columns[f"allowed{suffix}"] = allowed
    return pd.DataFrame(columns)
