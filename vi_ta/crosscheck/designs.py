"""Somebody's design, judged by its own equilibrium, beside our best design and our bound."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from .._util.arrays import Floats, totals
from .._util.clock import Clock
from ..certify.certificate import infeasible
from ..errors import InputError
from ..io import demand as demand_files
from ..io.files import Reading
from ..io.flow_files import read_flows
from ..methods.design.bracketing import BRACKETING
from ..methods.design.search import Search
from ..methods.driver import side_solve
from ..methods.method import Task
from ..models.model import Model, Report
from ..models.static.designed import Design
from ..problem.link_values import ENDS, LinkValues
from ..programs.design.reduction import DesignClaim, DesignModel
from ..results.result import Result
from .link_flows import Finding
from .sources import Flows

_SAME = 1e-9  # of a value, or of 1: the rounding by which a design may pass its bounds
_FLOWS_UNREAD = "Only the design is read. Its equilibrium was solved for afresh."


def of_design(model: Model, given: Flows, reading: Reading, clock: Clock) -> Finding:
    """`clock` limits the search for our own design, and not the equilibrium of theirs."""
    assert isinstance(model, DesignModel)
    upper = model.upper
    none = upper.design_of(np.zeros(upper.size))
    theirs = none._replace(
        **{name: _part(model, given, name, none, reading) for name in upper.design}
    )
    choice = np.clip(upper.choice_like(theirs), upper.low, upper.high)
    choice = choice.round() if "built" in upper.design else choice
    if violations := _differences(model, theirs, upper.design_of(choice)):
        return Finding(Report(infeasible(violations)), "paths")
    search = Search(Task(model, model.start(), False, BRACKETING.gap, Clock()), 0.0)
    if search.attempt(choice).breach == np.inf:
        return Finding(
            Report(infeasible(["the design leaves some trips without a route"])), "paths"
        )
    ours = side_solve(model, BRACKETING, BRACKETING.gap, clock)
    claim, best = ours.flows.prices, ours.report.certificate.objective
    if isinstance(claim, DesignClaim):
        details = {} if best is None else {"best_objective": best}
        search.claim = replace(claim, details={**claim.details, **details})
        search.bound = claim.bound
    return Finding(model.report(search.standing().flows), "paths")


def _part(model: DesignModel, given: Flows, name: str, none: Design, reading: Reading) -> Floats:
    """One part of the design. What is not listed has no toll, capacity or trips, and is not built."""
    problem = model.problem
    if isinstance(given, Result):
        given = given.od if name == "demand" else given.links
    elif isinstance(given, os.PathLike) or (isinstance(given, str) and given not in problem.links):
        path, zones = Path(given), problem.network.zone_ids
        read = (
            demand_files.read_csv(path, reading, zones)
            if name == "demand"
            else read_flows(path, reading)
        )
        given = read.frame
    if name == "demand":
        return _demand(model, given)
    if isinstance(given, pd.DataFrame):
        given = given.rename(columns=reading.columns)
        if name not in given:
            raise InputError(
                f"A design is checked, not its flows: the table needs a column {name!r}."
            )
        if "flow" in given and _FLOWS_UNREAD not in reading.notes:
            reading.notes.append(_FLOWS_UNREAD)
        given = given[[column for column in given if column in ("link_id", *ENDS, name)]]
    elif len(model.upper.design) > 1:
        raise InputError(f"Give the design as a table with {' and '.join(model.upper.design)}.")
    values = problem.link_values(cast(LinkValues, _as_numbers(given)), name, np.nan, signed=True)
    return np.where(np.isnan(values), getattr(none, name), values)


def _as_numbers(given: object) -> object:
    """With 1 and 0 for the true and false that a result's `built` holds."""

    def number(cell: object) -> object:
        return {"true": 1, "false": 0}.get(str(cell).lower(), cell)

    if isinstance(given, pd.DataFrame | pd.Series):
        return given.map(number)
    if isinstance(given, dict):
        return {link: number(cell) for link, cell in given.items()}
    return (
        [number(cell) for cell in given] if isinstance(given, list | tuple | np.ndarray) else given
    )


def _demand(model: DesignModel, given: Flows) -> Floats:
    problem = model.problem.source
    theirs = problem.replace(demand=given)
    pairs = theirs.pairs
    place = problem.pairs.find(pairs.user_class, pairs.origin, pairs.destination)
    if (place < 0).any():
        name = theirs.pair_name(int(place.argmin()))
        raise InputError(f"The pair {name} has no trips in the prior, so it can be given none.")
    return totals(place, pairs.volume, len(problem.pairs))


def _differences(model: DesignModel, theirs: Design, nearest: Design) -> list[str]:
    """Where the design is none that the statement's variables and their bounds allow."""
    problem = model.problem
    found = []
    for name in model.upper.design:
        given, allowed = getattr(theirs, name), getattr(nearest, name)
        scale = model.demand if name == "demand" else 1.0
        for at in np.flatnonzero(~np.isclose(given, allowed, _SAME, 2 * _SAME * scale))[:5]:
            where = (
                f"pair {problem.pair_name(at)}"
                if name == "demand"
                else f"link {problem.network.link_name(at)}"
            )
            found.append(
                f"{name} is {given[at]:.10g} on {where}, and the nearest allowed is {allowed[at]:.10g}"
            )
    return found
