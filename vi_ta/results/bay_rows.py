"""The tables of a problem with bays, in the user's links: a bay counts with the link before it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..models.model import Tables
from ..problem import ids
from ..problem.bays import WithBays


def without_bays(problem: WithBays, tables: Tables) -> Tables:
    """The same tables, in which no row and no path names a bay."""
    return {name: partial(_without_bays, problem, make) for name, make in tables.items()}


def _without_bays(problem: WithBays, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    table = make()
    bays = problem.network.link_ids[problem.source.network.size :]
    if "link_sequence" in table:
        # A bay's id has no `;` in it, and a path never starts with one.
        names = set(ids.escaped(bays))
        codes, texts = pd.factorize(table["link_sequence"])
        own = [";".join(part for part in text.split(";") if part not in names) for text in texts]
        return table.assign(link_sequence=np.array(own, object)[codes])
    if "link_id" not in table or not (is_bay := table["link_id"].isin(bays)).any():
        return table
    if "outflow" in table:
        table = _folded(problem, table)
    return table[~is_bay].reset_index(drop=True)


def _folded(problem: WithBays, links: pd.DataFrame) -> pd.DataFrame:
    """A link gets its bays' vehicles and outflow, and their waits by the shares of its traffic."""
    parent = problem.bay_link
    timed = [name for name in map(str, links) if name.partition("_")[0] in ("cost", "travel")]
    columns = {
        name: links[name].to_numpy(float, copy=True).reshape(problem.network.size, -1)
        for name in ("time", "flow", "outflow", "vehicles", *timed)
    }
    time, travel_time = columns["time"][0], columns["travel_time"].copy()
    bays = problem.source.network.size + np.arange(len(parent))
    weight = columns["flow"][bays].sum(axis=1) + np.finfo(float).eps  # even, on an idle link
    columns["outflow"][parent] = 0.0
    for bay, a, share in zip(
        bays, parent, weight / np.bincount(parent, weight)[parent], strict=True
    ):
        for name in ("outflow", "vehicles"):
            columns[name][a] += columns[name][bay]
        for name in timed:
            columns[name][a] += share * np.interp(time + travel_time[a], time, columns[name][bay])
    return links.assign(**{name: values.ravel() for name, values in columns.items()})
