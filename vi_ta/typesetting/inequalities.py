"""A small variational inequality with the numbers in: its feasible set, its costs, its solution."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from .._util.arrays import Floats
from ..loading.cells import Cells
from ..models.dynamic.schedules import Schedules
from ..models.model import Model
from ..problem.paths import PathFlows
from .formulas import cost_formula
from .notation import Plain, Row, Section
from .routes import MAX_PATHS, path_rows, route_labels, with_idle_routes

DEFINITION = "Find h* in H with <F(h*), h - h*> >= 0 for all h in H."
_MAX_SPANS = 6  # of time, in a dynamic solution: its start and its end show how it reads
_DIGITS = 4  # of a dynamic solution: at the default gap, later ones are noise
_PROBES = (0.0, 0.37, 1.3)  # shares of the demand, at which two cost functions are compared


def listed(model: Model, flows: PathFlows) -> PathFlows | None:
    """The flows with every path that they may take, or None if those are too many to show."""
    flows = model.price(flows).flows
    if getattr(model, "paths", None) is None:
        flows = with_idle_routes(model.problem, flows)
    return flows if len(flows.paths) <= MAX_PATHS else None


def inequality_sections(model: Model, flows: PathFlows, notation: Plain) -> list[Section]:
    """H and F, on the paths of `flows`."""
    cells: Cells | None = getattr(model, "cells", None)
    schedules: Schedules | None = getattr(model, "schedules", None)
    if schedules is None:
        feasible = _feasible_set(model, flows, cells, notation)
    else:
        feasible = _windows(schedules, flows, notation)
    if cells is None:
        return [feasible, *_static_costs(model, flows, notation)]
    if getattr(model, "traffic_model", None) is not None:
        return [feasible, Section("F(h) comes from the traffic model that was given.")]
    dynamics = getattr(model, "dynamics", None)
    if dynamics is not None and not dynamics.has_cells:
        loading = (
            f"F(h) comes from loading h in steps of {cells.step:g} seconds, by the traffic model"
        )
        sections = [feasible, Section(f"{loading} {dynamics.name!r}, which has no cells.")]
    else:
        sections = [feasible, _cells(cells, notation)]
    timed = Section("At times, changes or signals lower what a link can send and receive.")
    return sections + [timed] * bool(len(cells.limits.links))


def _sum(terms: list[str]) -> list[str]:
    return [terms[0], *(f"+ {term}" for term in terms[1:])]


def _spans(cells: Cells | None, keys: list[object]) -> list[tuple[slice, str]]:
    """The intervals of each run of equal keys, and the run's times in words."""
    if cells is None:
        return [(slice(1), "")]
    edges = cells.times(len(keys) * cells.per_interval + 1)[:: cells.per_interval]
    runs = [list(run) for _, run in groupby(range(len(keys)), keys.__getitem__)]
    spans = [slice(run[0], run[-1] + 1) for run in runs]
    return [(span, f"from {edges[span.start]:g} to {edges[span.stop]:g} seconds") for span in spans]


def _feasible_set(model: Model, flows: PathFlows, cells: Cells | None, notation: Plain) -> Section:
    paths = flows.paths
    names = [notation.symbol("h", label) for label in route_labels(model.problem, paths)]
    rows = []
    for pair, demand in enumerate(model.demand):
        terms = _sum(names[slice(*paths.pair_start[pair : pair + 2])])
        totals: list[object] = [notation.number(total) for total in np.atleast_1d(demand)]
        for span, when in _spans(cells, totals)[:_MAX_SPANS]:
            rows.append(Row([*terms, f"= {totals[span][0]}"], when))
    rows.append(Row([*(f"{name}," for name in names[:-1]), names[-1], f"{notation.at_least} 0"]))
    unit = "" if cells is None else ", in vehicles an hour and in each departure interval"
    return Section(f"H holds these path flows h{unit}. A path is named by its links.", rows)


def _windows(schedules: Schedules, flows: PathFlows, notation: Plain) -> Section:
    """H, where travellers also choose when to leave."""
    paths = flows.paths
    names = [notation.symbol("h", label) for label in route_labels(schedules.problem, paths)]
    rows = []
    for pair, group in np.argwhere(schedules.volume > 0):
        terms = _sum(names[slice(*paths.pair_start[pair : pair + 2])])
        if len(terms) > 1:
            terms[0] = f"({terms[0]}"
            terms[-1] = f"{terms[-1]})"
        total = notation.number(schedules.volume[pair, group] / schedules.departures.hours)
        remark = (
            f"{schedules.volume[pair, group]:g} vehicles leave between "
            f"{schedules.window_start[pair, group]:g} and {schedules.window_end[pair, group]:g} "
            f"seconds, and are due at {schedules.arrival_time[pair, group]:g}"
        )
        rows.append(Row([notation.formula("sum_k"), *terms, f"= {total}"], remark))
    heading = (
        "H holds path flows h >= 0, in vehicles an hour, for each row of demand and each interval k "
        f"of {schedules.departures.interval:g} seconds in its window. A path is named by its links."
    )
    return Section(heading, rows)


def _static_costs(model: Model, flows: PathFlows, notation: Plain) -> list[Section]:
    problem = model.problem
    link_times = getattr(model, "link_times", None)
    if link_times is None or flows.h.ndim > 1:
        return [Section("F(h) comes from the function that was given.")]
    link_ids = problem.network.link_ids
    costs = []
    for path, label in enumerate(route_labels(problem, flows.paths)):
        links = flows.paths[path]
        terms = [notation.symbol("t", [link]) for link in link_ids[links]]
        user_class = problem.pairs.user_class[flows.paths.pair[path]]
        if fixed := problem.user_classes.fixed_cost[user_class, links].sum():
            terms.append(notation.number(fixed))
        first, *rest = _sum(terms)
        costs.append(Row([f"{notation.symbol('c', label)} = {first}", *rest]))
    sections = [Section("F(h) holds the path costs c, which add up the link times t.", costs)]
    spread = np.linspace(0.5, 1.0, len(link_ids)) * model.demand.sum()
    probes = [share * spread for share in _PROBES]
    if not all(np.allclose(link_times(f), problem.link_cost.value(f)) for f in probes):
        return [*sections, Section("The link times come from the function that was given.")]
    times = []
    for link, link_id in enumerate(link_ids):
        formula = notation.formula(cost_formula(problem.link_cost, link, "f"))
        times.append(Row([f"{notation.symbol('t', [link_id])} = {formula}"]))
    return [*sections, Section("Each link's time depends on its own flow f.", times)]


def _cells(cells: Cells, notation: Plain) -> Section:
    layout = cells.layout
    rows = []
    for link, link_id in enumerate(cells.problem.network.link_ids):
        capacity = f"{layout.capacity[link]:.4g}"
        sends = f"S = min({layout.forward[link]:.4g} n, {capacity}),".replace("(1 n", "(n")
        receives = f"R = {capacity}"
        if np.isfinite(layout.backward[link]):
            room = f"{layout.backward[link]:.4g} ({layout.storage[link]:.4g} - n)"
            receives = f"R = min({capacity}, {room})"
        count = layout.cell_start[link + 1] - layout.cell_start[link]
        remark = f"link {link_id}: {count} cell{'s' * int(count != 1)}"
        rows.append(Row([notation.formula(sends), notation.formula(receives)], remark))
    heading = (
        f"F(h) comes from loading h in steps of {cells.step:g} seconds. In one step, a cell that "
        "holds n vehicles can send S and receive R."
    )
    return Section(heading, rows)


def _shown(values: Floats) -> Floats:
    """Rounded to a few digits of the largest."""
    return values.round(_DIGITS - 1 - int(np.floor(np.log10(np.abs(values).max() or 1.0))))


def wardrop_sections(model: Model, flows: PathFlows, notation: Plain) -> list[Section]:
    """Wardrop's conditions with the values of these flows, interval by interval."""
    paths = flows.paths
    cost = model.path_costs(flows)
    if (schedules := getattr(model, "schedules", None)) is not None:
        return _choices_of_time(model, schedules, flows, cost, notation)
    least = paths.least_by_pair(cost)

    def rows_of(h: Floats, cost: Floats, least: Floats) -> list[Row]:
        return path_rows(model.problem, PathFlows(paths, h), cost, least, notation)

    heading = (
        "At a solution, no path's cost c is below its OD pair's least cost pi, and a path that is "
        "used costs just that."
    )
    if cost.ndim == 1:
        return [Section(heading, rows_of(flows.h, cost, least))]
    tied = cost <= least[paths.pair] * (1 + 10.0**-_DIGITS)
    shown = (
        _shown(values).T for values in (flows.h, np.where(tied, least[paths.pair], cost), least)
    )
    intervals = [rows_of(*columns) for columns in zip(*shown, strict=True)]
    spans = _spans(getattr(model, "cells", None), list(intervals))
    sections = [Section(f"Departures {when}:", intervals[span][0]) for span, when in spans]
    return [Section(heading), *_abridged(sections)]


def _choices_of_time(
    model: Model, schedules: Schedules, flows: PathFlows, cost: Floats, notation: Plain
) -> list[Section]:
    """Wardrop's conditions over paths and intervals together, for each group of travellers."""
    paths = flows.paths
    least = schedules.least(paths.least_by_pair(cost))
    tied = cost <= least[paths.pair, :, None] * (1 + 10.0**-_DIGITS)
    cost = np.where(tied, least[paths.pair, :, None], cost)
    rates = _shown(flows.h)
    sections = [
        Section(
            "At a solution, no path costs less than the least cost pi of its row of demand at any "
            "time in the window, and a path costs just that while it is used. The cost c includes "
            "being early or late. Where a path is unused, c is its least cost in that span of time."
        )
    ]
    for pair, group in np.argwhere(schedules.volume > 0):
        own = slice(*paths.pair_start[pair : pair + 2])
        is_open = schedules.open[pair, group]
        keys: list[object] = list(zip(is_open, *rates[own, group], strict=True))
        due = f"due at {schedules.arrival_time[pair, group]:g}"
        spans = []
        for span, when in _spans(getattr(model, "cells", None), keys):
            if is_open[span.start]:
                steady = PathFlows(paths, rates[:, group, span.start])
                lowest = cost[:, group, span].min(axis=1)
                rows = path_rows(model.problem, steady, lowest, least[:, group], notation)
                spans.append(Section(f"Departures {when}, {due}:", rows[own]))
        sections += _abridged(spans)
    return sections


def _abridged(spans: list[Section]) -> list[Section]:
    if len(spans) <= _MAX_SPANS:
        return spans
    left_out = len(spans) - _MAX_SPANS
    skipped = Section(f"The next {left_out} spans of time are left out; see `result.paths`.")
    return [*spans[: _MAX_SPANS // 2], skipped, *spans[-_MAX_SPANS // 2 :]]
