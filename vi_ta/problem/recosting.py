"""An edit of the links' cost parameters alone, which leaves the rest of a problem as it was checked.

A search over capacities makes thousands of such edits, and to check every table again would take
longer than to solve. Whatever might need a note or an error is left to the full edit.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from ..costs.power import Power
from ..errors import InputError
from .link_values import LinkValues

if TYPE_CHECKING:
    from .problem import Problem

_BPR = ("free_flow_time", "b", "capacity", "power")
# With any of these, a link's cost or capacity is more than what stands in the columns of BPR.
_BESIDE_BPR = ("cost_function", "preload", "link_capacity")


def with_links(problem: Problem, new: object) -> Problem | None:
    """The problem with a link table that differs in BPR's columns alone; for any other, None."""
    old = problem.arguments()["links"]
    if type(new) is not pd.DataFrame or not new.columns.equals(old.columns):
        return None
    if not all(new[name].array.equals(old[name].array) for name in old if name not in _BPR):
        return None
    return _recosted(problem, {name: new[name].to_numpy() for name in _BPR if name in new})


def with_values(problem: Problem, set_links: Mapping[str, LinkValues] | None) -> Problem | None:
    """The problem with these values of BPR's columns, or None if the full edit is needed."""
    links = problem.arguments()["links"]
    if not (isinstance(set_links, Mapping) and set_links.keys() <= set(_BPR).intersection(links)):
        return None
    columns = {}
    for name, given in set_links.items():
        if not _is_numbers(given, len(links)):
            if problem.network.link_ids.dtype.kind != "i":  # a link may have a way back to speak of
                return None
            try:
                given = problem.link_values(given, name, np.nan)
            except InputError:
                return None
            given = np.where(np.isnan(given), links[name], given)
        columns[name] = given
    return _recosted(problem, columns)


def _recosted(problem: Problem, columns: Mapping[str, object]) -> Problem | None:
    links = problem.arguments()["links"]
    derivation = problem.derivation
    if not (columns and _is_plain(problem, set(links.columns))):
        return None
    if not all(_is_numbers(values, len(links)) for values in columns.values()):
        return None
    old: dict[str, Floats] = {name: links[name].to_numpy() for name in _BPR}
    new = {name: np.array(columns.get(name, old[name]), float) for name in _BPR}
    time, b, capacity, power = new.values()
    both = np.array([*old.values(), *new.values()], float)
    usual = np.isfinite(both).all() and both.min() >= 0 and capacity.all() and old["capacity"].all()
    edited = [name for name in columns if not np.array_equal(old[name], new[name])]
    # A value that was worked out from others would have to stop following them.
    filled = derivation.filled
    if not usual or any(name in filled and filled[name].notna().any() for name in columns):
        return None
    links = links.copy()
    for name in edited:
        links[name] = new[name]
    changed = copy(problem)
    vars(changed).update(
        link_cost=Power(time, time * b, capacity, power),
        derivation=replace(derivation, hourly=capacity / (old["capacity"] / derivation.hourly)),
        _arguments=vars(problem)["_arguments"] | {"links": links},
    )
    return changed


def _is_plain(problem: Problem, columns: set[str]) -> bool:
    """Whether BPR's columns make the whole link cost, and no other check reads them."""
    return (
        problem.source is problem
        and problem.cost == "bpr"
        and columns.issuperset(_BPR)
        and columns.isdisjoint(_BESIDE_BPR)
        and problem.user_classes.fixed_cost.min() >= 0
        and problem.timed_changes is None
        and problem.signal_plans is None
    )


def _is_numbers(values: object, count: int) -> bool:
    return type(values) is np.ndarray and values.shape == (count,) and values.dtype.kind in "iuf"
