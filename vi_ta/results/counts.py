"""A result's flows beside traffic counts, on the links that were counted."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._util import display
from .._util.arrays import Floats, Ints
from .._util.warn import warn
from ..errors import InputError, some, unknown
from ..io.files import Reading
from ..io.flow_files import ALIASES, read_flows
from ..io.tabular import read_table
from ..problem import ids
from ..problem.link_table import REVERSE
from ..problem.link_values import ENDS, LinkValues, given_cells, link_places
from ..problem.network import Network, read_network
from ..problem.table import Table
from ..problem.units import SECONDS
from .result import Result
from .totals import row_seconds, vehicle_flow

GOOD_GEH = 5.0  # the customary bound for an hourly count that is well matched
_COUNT_COLUMNS = ("count", "counts", "observed", "obs_volume", "flow")  # the likeliest first
_WINDOW = ("start_time", "end_time")
Counts = LinkValues | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class CountComparison:
    """How well a result's flows match traffic counts. `vi_ta.compare_counts` makes it.

    Attributes
    ----------
    table : DataFrame
        A row for each count: its link, `count`, the modelled `flow`, their `difference` (flow less
        count), and `geh`.
    notes : tuple of str
        Counts that were set aside, and doubts about the others.

    Examples
    --------
    >>> import vi_ta
    >>> fit = vi_ta.compare_counts(vi_ta.solve(vi_ta.examples.braess()), {1: 5, 2: 2})
    >>> fit.table["difference"].round(3).abs().tolist()
    [1.0, 0.0]
    """

    table: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def rmse(self) -> float:
        """The root of the mean squared difference, in vehicles."""
        return float(np.sqrt((self.table["difference"] ** 2).mean()))

    @property
    def max_geh(self) -> float:
        """The largest GEH: the root of 2 (flow - count)^2 / (flow + count)."""
        return float(self.table["geh"].max())

    @property
    def geh_below_5(self) -> float:
        """The share of the counts whose GEH is below 5, from 0 to 1."""
        return float((self.table["geh"] < GOOD_GEH).mean())

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        worst = self.table["link_id"].iloc[int(self.table["geh"].argmax())]
        return f"Flows against {len(self.table):,} count{'s' * (len(self.table) > 1)}", [
            ("RMSE", f"{self.rmse:,.2f}"),
            ("largest GEH", f"{self.max_geh:.2f}, on link {worst}"),
            ("GEH below 5", f"{self.geh_below_5:.0%} of the counts"),
        ]

    def __repr__(self) -> str:
        return display.as_text(*self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(*self._summary())


def compare_counts(result: Result, counts: Counts, *, class_id: object = None) -> CountComparison:
    """Compare a result's flows with traffic counts. Links without a count are left out.

    Parameters
    ----------
    result : Result
        Its flows are taken in vehicles, not in car equivalents, and without any preload.
    counts : path, DataFrame, Series, mapping or array
        Vehicles by link, in any form that `Problem.link_values` takes. A file or a table has
        `link_id`, or `from_node_id` and `to_node_id`, and a column `count` or `flow`. For a dynamic
        result, a count is of the vehicles that enter the link between the row's `start_time` and
        `end_time`, in seconds, or else in the whole run.
    class_id : optional
        The class that was counted; by default that of the counts' column `class_id`, or else
        all together.

    Returns
    -------
    CountComparison
        Its `table`, `rmse`, `max_geh` and `geh_below_5`. `vi_ta.plot.counts` draws it.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.compare_counts(vi_ta.solve(vi_ta.examples.braess()), {1: 5, 2: 3})
    Flows against 2 counts
      RMSE         1.00
      largest GEH  0.63, on link 2
      GEH below 5  100% of the counts
    """
    if "links" not in getattr(result, "tables", ()):
        raise InputError("compare_counts needs a result that has link flows, and then the counts.")
    links = result.tables["links"]
    network = read_network(Table.of(links.drop_duplicates("link_id"), "links"), None)
    notes = [] if getattr(result, "converged", True) else [result.verdict]
    places, table = read_counts(network, counts, "time" in links, notes)
    if "class_id" in table:
        named = table.pop("class_id").iloc[0]
        if class_id is not None and ids.key(class_id) != ids.key(named):
            raise InputError(f"The counts are of the class {named}, but class_id is {class_id}.")
        class_id = named
    if class_id is None:
        flow = vehicle_flow(result.tables, links)
    else:
        known = result.tables["classes"]["class_id"] if "classes" in result.tables else []
        if ids.key(class_id) not in map(ids.key, known):
            raise unknown("class", class_id, map(ids.key, known))
        flow = links[f"flow_{ids.key(class_id)}"].to_numpy(float)
    if np.isnan(flow).any():
        raise InputError(
            "This result does not hold its flows in vehicles. Solve the problem again."
        )
    flow = _entered(result, network, flow, places, table) if "time" in links else flow[places]
    count = table["count"].to_numpy()
    figures = {"flow": flow, "difference": flow - count, "geh": geh(flow, count)}
    for note in notes:
        warn(note)
    shown = pd.concat([pd.DataFrame(network.labels(places)), table], axis=1)
    return CountComparison(shown.assign(**figures), tuple(notes))


def geh(modelled: Floats, counted: Floats) -> Floats:
    """The GEH statistic of each pair of flows; zero where both are."""
    both = modelled + counted
    squares = 2 * (modelled - counted) ** 2
    return np.sqrt(np.divide(squares, both, out=np.zeros(len(both)), where=both > 0))


def read_counts(
    network: Network, counts: Counts, dynamic: bool, notes: list[str]
) -> tuple[Ints, pd.DataFrame]:
    """Each count's link, and a table of `count` and of any times and class."""
    if isinstance(counts, str | os.PathLike | pd.DataFrame):
        table, column = _count_table(counts, notes)
        places = _links_of(network, table)
    else:
        places, table = given_cells(network, pd.DataFrame(network.labels()), counts, "counts")
        column = "counts"
    found = pd.DataFrame({"count": table.numbers(column, np.nan)})
    if any(name in table for name in _WINDOW):
        if not dynamic:
            raise InputError(f"{table.source} has times, but the result is static.")
        found[list(_WINDOW)] = np.column_stack([table.numbers(name) for name in _WINDOW])
        empty = (found["end_time"] <= found["start_time"]).to_numpy()
        table.flag(empty, "end_time", "{} is not after start_time")
    if "class_id" in table and table.frame["class_id"].notna().any():
        found["class_id"] = table.ids("class_id")
    counted = found["count"].notna().to_numpy()
    again = found.assign(count=counted, link=places).duplicated().to_numpy() & counted
    table.flag(
        again, column, lambda row: f"link {network.link_name(places[row])} was counted before"
    )
    table.check()
    if not counted.any():
        raise InputError(f"{table.source}: there are no counts.")
    if not counted.all() and len(table) < network.size:
        notes.append(f"{table.source}: {(~counted).sum()} rows have no count, and are left out.")
    places = places[counted]
    names = network.link_ids[places]
    backs = ids.find(network.link_ids, np.array([ids.key(n) + REVERSE for n in names], object))
    if not set(ENDS) <= set(table.frame) and (lone := (backs >= 0) & ~np.isin(backs, places)).any():
        notes.append(
            f"The counts of the two-way links {some(names[lone], int(lone.sum()), 5)} are taken for "
            f"one direction alone. The other has the id {network.link_ids[backs[lone][0]]}, and so on."
        )
    return places, found[counted].reset_index(drop=True)


def _count_table(
    source: str | os.PathLike[str] | pd.DataFrame, notes: list[str]
) -> tuple[Table, str]:
    """The table, and which of its columns holds the counts."""
    reading = Reading(notes=notes)
    if isinstance(source, pd.DataFrame):
        named = [name for name in source.index.names if name and name not in source]
        frame = source.reset_index(named) if named else source
        table = read_table(frame, reading, ("link_id", *ENDS, *_COUNT_COLUMNS), ALIASES)
        table.source = "counts table"
    else:
        table = read_flows(Path(source).expanduser(), reading)
    if "class_id" in table and table.frame["class_id"].nunique() > 1:
        raise InputError(f"{table.source} has several classes. Compare each in turn, by class_id=.")
    others = [
        name for name in table.frame.columns if name not in ("link_id", "class_id", *ENDS, *_WINDOW)
    ]
    candidates = [name for name in _COUNT_COLUMNS if name in table] or others * (len(others) == 1)
    if not candidates:
        raise InputError(table.lacks("count or flow"))
    if len(candidates) > 1:
        notes.append(f"{table.source}: the counts are taken from the column {candidates[0]}.")
    return table, candidates[0]


def _links_of(network: Network, table: Table) -> Ints:
    """Each row's link. A row that gives both an id and end nodes must agree with itself."""
    has_ends = all(end in table for end in ENDS)
    if "link_id" not in table:
        if not has_ends:
            raise InputError(table.lacks("link_id, or from_node_id and to_node_id"))
        pairs = list(zip(*(table.ids(end) for end in ENDS), strict=True))
        return link_places(network, pairs, table.source)
    places = table.lookup("link_id", network.link_ids, "a link of the network")
    table.check()
    for end, nodes in zip(ENDS, (network.tail, network.head), strict=True) if has_ends else ():
        wrong = ids.find(network.node_ids, table.ids(end)) != nodes[places]
        table.flag(
            wrong, end, lambda row: f"the link of this id is {network.link_name(places[row])}"
        )
    return places


def _entered(
    result: Result, network: Network, rate: Floats, places: Ints, counts: pd.DataFrame
) -> Floats:
    """The vehicles that enter each count's link in its window. `rate` is by row of `links`."""
    links = result.tables["links"]
    step = row_seconds(result.tables)
    starts, at = np.unique(links["time"], return_inverse=True)
    entered = np.zeros((network.size, len(starts) + 1))
    link = ids.find(network.link_ids, links["link_id"].to_numpy())
    entered[link, at + 1] = rate * step / SECONDS["h"]
    entered = entered.cumsum(axis=1)
    if "start_time" not in counts:
        return entered[places, -1]
    edges = np.append(starts, starts[-1] + step)
    windows = zip(counts[list(_WINDOW)].to_numpy(), entered[places], strict=True)
    return np.array([np.diff(np.interp(window, edges, curve))[0] for window, curve in windows])
