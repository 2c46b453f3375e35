"""The rows of a table of path flows, or of vehicles, as flows on the problem's paths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from ..errors import InputError, some
from ..models.model import Model
from ..problem import Problem, ids
from ..problem.path_table import read_path_rows
from ..problem.paths import PathFlows, PathSet
from ..problem.table import Table
from . import vehicle_rows
from .rounding import rounded_numbers
from .row_numbers import from_row_numbers


@dataclass(frozen=True, eq=False)
class ListedFlows:
    """Flows as a table gave them, and what is wrong with its rows."""

    flows: PathFlows
    slack: Floats  # shaped as the model's demand: how far rounding may have moved each total
    violations: list[str]


class _Routes(NamedTuple):
    """The rows that are legal routes of a pair with demand."""

    rows: Ints
    pair: Ints  # of each of those rows, like `path`
    path: Ints
    paths: PathSet
    violations: list[str]


def holds_paths(table: Table) -> bool:
    """Whether the rows are routes, and not links."""
    routes = "link_sequence" in table or "node_sequence" in table
    return routes or vehicle_rows.holds_vehicles(table)


def read_path_flows(model: Model, table: Table, notes: list[str]) -> ListedFlows:
    """The flows of a table for which `holds_paths` is true, averaged over the model's intervals."""
    problem = model.source
    if vehicle_rows.holds_vehicles(table) and (problem.dynamic or "flow" not in table):
        return _read_vehicles(model, table, notes)
    table = _assigned_rows(problem, table, notes)
    flow, slack = rounded_numbers(table, "flow")
    h = model.spread(table, flow)
    routes = _read_routes(problem, table, flow, slack)
    total = np.zeros((len(routes.paths), *h.shape[1:]))
    np.add.at(total, routes.path, np.maximum(h[routes.rows], 0.0))
    allowed = np.zeros((len(problem.pairs), *h.shape[1:]))
    # A row of zero was rounded too, but a dynamic table has too many of them to allow for each.
    rounded = (flow != 0) | (not problem.dynamic)
    error = model.spread(table, slack * rounded + 1e-9 * np.abs(flow))
    np.add.at(allowed, routes.pair, error[routes.rows])
    # Rows that round to nothing may have been left out.
    allowed += slack.min(initial=np.inf) if len(slack) else 0.0
    flows = PathFlows(routes.paths, total)
    if (stray := model.stray(flows)).any():
        routes.violations.append(
            "flow departs when there is no demand, for OD pair "
            f"{problem.pair_name(int(np.argwhere(stray)[0, 0]))}"
        )
    return ListedFlows(model.adopt(flows), model.totals_of(allowed), routes.violations)


def _read_vehicles(model: Model, table: Table, notes: list[str]) -> ListedFlows:
    problem = model.source
    departures = model.fixed_departures()
    if departures is None:
        raise InputError(
            f"{table.source} lists vehicles by departure time, which needs a dynamic problem whose "
            "departure times are fixed. make_dynamic (--duration) makes one from a static problem."
        )
    table = vehicle_rows.plain_vehicles(problem, table, departures, notes)
    table = _assigned_rows(problem, table, notes)
    size = table.numbers("flow")
    routes = _read_routes(problem, table, size, np.zeros(len(size)))
    time = table.numbers("departure_time", signed=True)
    fleet = vehicle_rows.Fleet(routes.pair, routes.path, time[routes.rows], size[routes.rows])
    counts = vehicle_rows.count_vehicles(fleet, departures, routes.paths)
    violations = routes.violations or vehicle_rows.demand_violations(
        problem, fleet, counts, departures
    )
    flows = model.adopt(vehicle_rows.carrying_demand(counts, departures))
    if not violations:
        notes.append(vehicle_rows.fleet_note(problem, table.source, fleet))
        flows = Model.fitted(model, flows)  # which, unlike a model's own, drops no route
    return ListedFlows(flows, 1e-9 * model.demand, violations)


def _assigned_rows(problem: Problem, table: Table, notes: list[str]) -> Table:
    """The rows between different zones, with one column that names their routes by id."""
    ends = zip(table.ids("o_zone_id"), table.ids("d_zone_id"), strict=True)
    within = np.array([ids.key(o) == ids.key(d) for o, d in ends], bool)
    if within.any():
        notes.append(
            f"{table.source}: {within.sum()} intrazonal rows are not assigned, and not checked."
        )
        table = table.take(np.flatnonzero(~within))
    if "link_sequence" in table and "node_sequence" in table and table.blank("link_sequence").any():
        table.drop("link_sequence")
    from_row_numbers(problem, table, notes)
    return table


def _read_routes(problem: Problem, table: Table, flow: Floats, slack: Floats) -> _Routes:
    listed = read_path_rows(table, problem.network, problem.user_classes)
    table.check()
    pair = problem.pairs.find(listed.user_class, listed.origin, listed.destination)
    faults = listed.illegal(problem.network, problem.user_classes, loops=True)
    for row in np.flatnonzero((pair < 0) & (flow > slack)).tolist():
        faults[row] = "its OD pair has no demand"
    usable = np.setdiff1d(np.flatnonzero(pair >= 0), list(faults))
    faults = {row: cause for row, cause in faults.items() if flow[row] != 0}
    for row in np.flatnonzero(flow < -slack - 1e-12 * np.abs(flow).max(initial=0)).tolist():
        faults[row] = f"its flow is negative, {flow[row]:.6g}"
    violations = []
    if faults:
        cases = (f"{table.row_name(row)}: {faults[row]}" for row in sorted(faults))
        violations.append(
            f"{len(faults)} paths of {table.source} are at fault: {some(cases, len(faults), 5)}"
        )
    paths, path = listed.path_set(usable, pair, len(problem.pairs))
    return _Routes(usable, pair[usable], path, paths, violations)
