"""Feasibility first, and then the gap, of flows from anywhere."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util import options as opts
from .._util.arrays import Floats, totals
from .._util.clock import Clock
from .._util.warn import warn
from ..api import solving
from ..api.program import Program
from ..api.registry import Formulation
from ..certify.balance import NOISE
from ..certify.certificate import infeasible
from ..certify.wardrop import Observed
from ..errors import InputError, unknown
from ..io import demand as demand_files
from ..io import exports
from ..io.files import Reading
from ..io.simulators.tables import holds_record
from ..models.model import Model, Report
from ..models.static.separable import StaticModel
from ..problem import Problem
from ..problem.paths import PathFlows
from ..problem.table import Table
from ..problem.turn_links import restated
from ..programs.design.reduction import DesignModel
from ..results.check import TAKEN_AS_EXACT, Check
from ..results.result import Result
from ..results.user_tables import own_rows
from . import gap_band
from .designs import of_design
from .link_flows import Finding, Served, of_link_flows
from .link_rows import read_link_flows
from .path_rows import holds_paths, read_path_flows
from .programs import judge_of_changed, with_circulation
from .recorded.checking import check_recorded, is_simulators
from .rounding import allowed_for, rounded_numbers
from .routability import queue_delays
from .row_times import fitted_to_rows
from .sources import ONLY_RECORDED, Flows, as_result, flow_table, holds_rows

Trips = str | os.PathLike[str] | pd.DataFrame | Mapping[str, ArrayLike]  # a demand table or file

_DELAYS_CUT_SHORT = (
    "Time ran out, and the search for the queue delays on full links may have been cut short. The "
    "gap is then an upper bound."
)


def check(
    problem: Problem | Program,
    flows: Flows,
    formulation: str | Formulation | None = None,
    *,
    gap: float | None = None,
    times: Literal["modelled", "recorded"] | None = None,
    strict: bool = False,
    tolerance: float = 0.0,
    time_limit: float | None = None,
    served: Trips | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Check:
    """A certificate for anybody's flows.

    Parameters
    ----------
    problem : Problem or Program
        That the flows claim to solve. A `Program` judges them as it stands, with your changes.
    flows : path, DataFrame, Result, mapping, Series or array
        Link flows or path flows: a file, a table, a result or its folder, flows by link id, or an
        array in the order of the links. A Series is read by its labels. Or a simulator's record:
        SUMO's `vehroute` output, a duaIterate folder, MATSim's events, UXsim's log, or a table of
        `vehicle_id`, `link_id`, `entry_time` and `exit_time`. For a design problem, it is the
        design, such as a table with `toll`; its flows are solved for.
    formulation : str or vi_ta.extend.Formulation, optional
        By which to judge them; by default a `Result`'s own, else as in `solve`.
    gap : float, optional
        The relative gap that they must meet to pass; by default, feasibility is enough.
    times : {"modelled", "recorded"}, optional
        Whether travel times come from the formulation, or from the record of a run. By default
        they are the record's for SUMO, MATSim and a table with `entry_time`.
    strict : bool
        For link flows, also decide whether they serve the right OD pairs. If that stays undecided,
        they do not pass.
    tolerance : float
        The error to allow in each flow, in vehicles, beyond the rounding of its digits. For a
        recorded run, the vehicles that may fail to arrive.
    time_limit : float, optional
        In seconds, for the search for routes within link flows, which `strict` and turn penalties
        need. What no verdict can do without, such as finding `logit`'s path set, is not cut short.
    served : DataFrame or path, optional
        For link flows under elastic demand, each pair's trips, as a demand table or file.
    columns, encoding, decimal : optional
        As in `read`.
    **options
        Those of the formulation. For a recorded run, `interval`: the seconds over which each
        link's times are averaged, by default 60.

    Returns
    -------
    Check
        The verdict, the certificate's figures, and the tables behind them.

    Examples
    --------
    >>> import vi_ta
    >>> found = vi_ta.check(vi_ta.examples.braess(), [3, 3, 3, 0, 3], gap=1e-4)
    >>> found.feasible, round(found.relative_gap, 4), found.passed
    (True, 0.1857, False)
    """
    for name, value in (("gap", gap), ("tolerance", tolerance), ("time_limit", time_limit)):
        opts.number(name, value, zero=True)
    if times not in (None, "modelled", "recorded"):
        raise unknown("times", times, ["modelled", "recorded"])
    flows = as_result(flows)
    reading = Reading(encoding, decimal, dict(columns or {}))
    table = None
    if times is None and is_simulators(flows):
        times = "recorded"
    elif (
        times is None and formulation is None and isinstance(problem, Problem) and holds_rows(flows)
    ):
        table = flow_table(problem, flows, reading)
        times = "recorded" if holds_record(table) else "modelled"
    if times == "recorded":
        if isinstance(problem, Program) or formulation is not None or served is not None:
            raise InputError(
                "A check by recorded times runs no model, and takes no program, formulation or "
                "served."
            )
        run = flows if table is None else table
        return check_recorded(problem, run, gap, tolerance, reading, options)
    is_program = isinstance(problem, Program)
    if isinstance(problem, Program):
        chosen, model = judge_of_changed(problem, formulation, options)
        problem = model.source
    else:
        chosen, model = judge_of(problem, flows, formulation, options)
    flows = with_circulation(model, flows)
    if table is None and not isinstance(model, DesignModel):
        table = flow_table(problem, flows, reading)
    if table is not None and holds_record(table):
        raise InputError(f"{table.source} is a record of link times; {ONLY_RECORDED}.")
    clock = Clock(time_limit)
    reading.refuse_unused_columns()
    if table is None:
        assert isinstance(model, DesignModel)
        report, level, rounding = of_design(model, flows, reading, clock)
    elif holds_paths(table):
        remake = None if is_program else with_interval(problem, flows, formulation, options)
        model = fitted_to_rows(model, [table], remake, reading.notes)
        if served is not None:
            reading.notes.append("served is not read, since path flows give each pair's trips.")
        report, level, rounding = _of_paths(model, table, tolerance, reading, clock)
    elif isinstance(model, StaticModel) and not problem.dynamic:
        trips = None if served is None else _served(problem, served, reading)
        given = read_link_flows(problem, table, reading.notes)
        report, level, rounding = of_link_flows(model, given, trips, tolerance, strict, clock)
    else:
        raise InputError(
            f"{table.source} holds link flows, which do not settle this problem's costs. Give path "
            "flows: o_zone_id, d_zone_id, link_sequence, flow, and start_time if it is dynamic."
        )
    notes = (*model.notes, *reading.notes, *report.notes)
    if clock.expired and isinstance(model, StaticModel) and model.capacity_bound is not None:
        notes += (_DELAYS_CUT_SHORT,) * report.certificate.feasible
    for note in notes:
        if note != TAKEN_AS_EXACT or not report.certificate.feasible:  # else it did no harm
            warn(note)
    tables = own_rows(problem, report.tables)
    return Check(
        **report.certificate.figures(),
        formulation=chosen.name,
        level=level,
        target_gap=gap,
        rounding=rounding,
        notes=(*problem.notes, *notes),
        tables=(tables | exports.place_tables(problem)) if tables else {},
    )


def judge_of(
    problem: Problem, flows: Any, formulation: str | Formulation | None, options: Mapping[str, Any]
) -> tuple[Formulation, Model]:
    """The formulation and its model. A result brings its own, and those of its settings that fit."""
    own = flows if isinstance(flows, Result) else None
    chosen = solving.choose(problem, formulation or (own.formulation if own else None))
    same = own is not None and own.formulation == chosen.name
    factory = solving.model_factory(
        chosen, problem, {**(own.settings if own and same else {}), **options}
    )
    opts.refuse_others(options, repr(chosen.name), factory)
    inherited = opts.taken_by(factory, own.settings) if own else {}
    if not same:
        inherited = {name: inherited[name] for name in ("step", "interval") if name in inherited}
    if lost := [
        name
        for name, value in inherited.items()
        if str(value).startswith("<") and name not in options
    ]:
        raise InputError(
            f"The result was solved with {' and '.join(lost)}, which it cannot hold; pass that again."
        )
    model = factory(restated(problem), **inherited | dict(options))
    if own is not None and same and "changed" in own.settings:
        model.notes += (
            f"The result was solved with changes to its program ({own.settings['changed']}), and "
            "is judged here without them. To count them, give the program in place of the problem.",
        )
    return chosen, model


def with_interval(
    problem: Problem,
    flows: Flows,
    formulation: str | Formulation | None,
    options: Mapping[str, object],
) -> Callable[[float], Model] | None:
    """What makes the model of `judge_of` with another interval, unless its own was given."""
    if isinstance(flows, Result) or options.get("interval") is not None:
        return None
    return lambda length: judge_of(problem, flows, formulation, {**options, "interval": length})[1]


def _of_paths(
    model: Model, table: Table, tolerance: float, reading: Reading, clock: Clock
) -> Finding:
    listed = read_path_flows(model, table, reading.notes)
    if listed.violations:
        return Finding(Report(infeasible(listed.violations)), "paths")
    flows = listed.flows
    listed_slack = listed.slack * (model.demand > 0)
    notes: list[str] = []
    slack = listed_slack * allowed_for(listed_slack, float(flows.h.sum()), notes)
    slack += NOISE * model.demand + tolerance
    # The listed slack allows for a solver's arithmetic too, which is no rounding of digits.
    digits = np.maximum(listed_slack - NOISE * flows.served(), 0.0) + tolerance
    if np.all(np.abs(flows.served() - model.demand) <= slack):
        fitted = model.fitted(flows)  # without the rounding error of each pair's total
        # A model with a fixed path set also drops the flow on other paths, which must be judged.
        flows = flows if flows.within(fitted.paths)[1] else fitted
    found = _judged(model, flows, slack, digits, clock)
    return found._replace(report=replace(found.report, notes=(*notes, *found.report.notes)))


def _judged(model: Model, flows: PathFlows, slack: Floats, digits: Floats, clock: Clock) -> Finding:
    """The effect of rounding is bounded where Wardrop's conditions judge, and else estimated."""
    if isinstance(model, StaticModel) and isinstance(seen := model.observe(flows, slack), Observed):
        if model.capacity_bound is None:
            report = model.report(flows, slack)
        else:
            seen = replace(seen, slack=model.pce @ gap_band.on_links(model, seen, slack))
            seen = replace(seen, prices=queue_delays(model, seen, clock))
            report = model.review(seen)
        if report.certificate.relative_gap is None:
            return Finding(report, "paths")
        on_links = gap_band.on_links(model, seen, digits)
        return Finding(report, "paths", gap_band.bound(model, seen, on_links, digits))
    report = model.report(flows, slack)
    gap = report.certificate.relative_gap
    rounding = 0.0 if gap is None else gap_band.estimate(model, flows, gap, digits)
    return Finding(report, "paths", rounding)


def _served(problem: Problem, served: Trips, reading: Reading) -> Served:
    zones = problem.network.zone_ids
    table = (
        demand_files.read_csv(Path(served), reading, zones)
        if isinstance(served, str | os.PathLike)
        else Table.of(served, "served")
    )
    ends = [table.lookup(end, zones, "a zone") for end in ("o_zone_id", "d_zone_id")]
    user_class = problem.user_classes.of(table)
    volume = table.numbers("volume")
    table.check()
    digits = rounded_numbers(table, "volume")[1]
    pair = problem.pairs.find(user_class, *ends)
    table.flag(
        (pair < 0) & (volume > 0) & (ends[0] != ends[1]), "volume", "this pair has no demand"
    )
    trips = totals(pair[pair >= 0], volume[pair >= 0], len(problem.pairs))
    slack = totals(pair[pair >= 0], digits[pair >= 0], len(problem.pairs))
    excess = trips - problem.pairs.volume * (1 + NOISE)
    table.flag(
        (pair >= 0) & (excess > slack * allowed_for(slack, trips.sum(), []))[pair],
        "volume",
        "{} is above the pair's demand",
    )
    table.check()
    return Served(np.minimum(trips, problem.pairs.volume), slack)
