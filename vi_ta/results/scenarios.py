"""Two scenarios side by side, whose links and trips may differ: what changes, and who gains."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util import display
from .._util.arrays import Ints
from .._util.warn import warn
from ..errors import InputError
from ..problem import ids
from ..problem.link_values import ENDS
from ..problem.units import SECONDS
from .remarks import tolls_are_extra
from .result import Result
from .skims import surcharges
from .totals import row_seconds
from .turn_flows import parsed_paths

_LINK = ["link_id", *ENDS]


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioComparison:
    """What a scheme changes from its base case. `vi_ta.compare_scenarios` makes it.

    Attributes
    ----------
    totals : DataFrame
        The results' totals as rows, with the columns `base`, `scheme` and `change`.
    links : DataFrame
        Every link of either: its `status` (`"kept"`, `"closed"` or `"added"`), `flow_base`,
        `flow_scheme` and `flow_change`. A dynamic result's flow is that of the whole run.
    od : DataFrame
        Every OD pair and class of either: its volume and mean cost in each, `cost_change`, and
        `benefit`, the fall in cost times the mean of the two volumes (the rule of a half).
    notes : tuple of str
        What the figures leave out.

    Examples
    --------
    >>> import vi_ta
    >>> braess = vi_ta.examples.braess()
    >>> base, scheme = vi_ta.solve(braess), vi_ta.solve(braess.changed(close=[4]))
    >>> vi_ta.compare_scenarios(base, scheme).links["status"].tolist()
    ['kept', 'kept', 'kept', 'kept', 'closed']
    """

    totals: pd.DataFrame
    links: pd.DataFrame
    od: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def benefit(self) -> float:
        """The sum of `benefit` over the pairs that have trips in both, in the unit of cost."""
        return float(self.od["benefit"].sum())

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [
            (str(name).replace("_", " "), f"{base:,.6g} to {scheme:,.6g} ({change:+,.6g})")
            for name, (base, scheme, change) in self.totals.dropna().iterrows()
        ]
        rows.append(("users' benefit", f"{self.benefit:+,.6g}"))
        return "From the base case to the scheme", [*rows, *(("note", n) for n in self.notes)]

    def __repr__(self) -> str:
        return display.as_text(*self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(*self._summary())


def compare_scenarios(base: Result, scheme: Result) -> ScenarioComparison:
    """Compare a scheme with its base case: in total, by link, and by OD pair.

    Parameters
    ----------
    base, scheme : Result
        Both static or both dynamic, and in the same units. Their links and trips may differ.

    Returns
    -------
    ScenarioComparison
        Its `totals`, `links`, `od` and `benefit`.

    Examples
    --------
    >>> import vi_ta
    >>> braess = vi_ta.examples.braess()
    >>> base, scheme = vi_ta.solve(braess), vi_ta.solve(braess.changed(close=[4]))
    >>> round(vi_ta.compare_scenarios(base, scheme).benefit)  # 6 trips, each 92 - 83 quicker
    54
    """
    both = {"base": base, "scheme": scheme}
    for name, result in both.items():
        if not (isinstance(result, Result) and "links" in result.tables):
            raise InputError(f"{name} must be a result with link flows, as vi_ta.solve returns.")
    if ("time" in base.tables["links"]) != ("time" in scheme.tables["links"]):
        raise InputError("One result is static and the other dynamic, so their units differ.")
    if ("classes" in base.tables) != ("classes" in scheme.tables):
        raise InputError("Only one of the results has classes, so their trips cannot be matched.")
    for unit in ("time_unit", "length_unit"):
        old, new = (result.settings.get(unit) for result in both.values())
        if old and new and old != new:
            raise InputError(f"The base has the {unit} {old!r} and the scheme {new!r}. Use one.")
    notes = [f"The {name}: {one.verdict}" for name, one in both.items() if not one.converged]
    totals = pd.DataFrame({name: result.totals for name, result in both.items()})
    totals = totals.loc[list(dict.fromkeys([*base.totals.index, *scheme.totals.index]))]
    if "queue_delay" in totals.index:  # a result without bounds has none
        totals.loc["queue_delay"] = totals.loc["queue_delay"].fillna(0.0)
    totals["change"] = totals["scheme"] - totals["base"]
    od = _by_pair(base, scheme, notes)
    for note in notes:
        warn(note)
    return ScenarioComparison(totals, _by_link(base, scheme), od, tuple(notes))


def joined_links(base: pd.DataFrame, scheme: pd.DataFrame) -> tuple[pd.DataFrame, Ints, Ints]:
    """The scheme's links and then the closed ones, and each one's row in either table, or -1.

    A link is the same in both if its id and its end nodes are. Ids that are row numbers shift when a
    file gains or loses a row, so a link is also known by end nodes that no other link has.
    """
    old, new = (table[_LINK].map(ids.key) for table in (base, scheme))
    place = pd.MultiIndex.from_frame(old).get_indexer(pd.MultiIndex.from_frame(new))
    spare = [
        table.set_axis(range(len(table)))[free][list(ENDS)].drop_duplicates(keep=False)
        for table, free in ((old, ~np.isin(np.arange(len(old)), place)), (new, place < 0))
    ]
    # A link that was closed, beside a new one between the same nodes, keeps an id of its own.
    if np.isin(new["link_id"][place < 0], old["link_id"]).any():
        moved = spare[0].reset_index(names="old").merge(spare[1].reset_index(names="new"))
        place[moved["new"]] = moved["old"]
    closed = np.setdiff1d(np.arange(len(base)), place)
    links = pd.concat([scheme[_LINK], base[_LINK].iloc[closed]], ignore_index=True)
    own = np.append(np.arange(len(scheme)), np.full(len(closed), -1))
    return links, np.append(place, closed), own


def _by_link(base: Result, scheme: Result) -> pd.DataFrame:
    def flows(result: Result) -> pd.DataFrame:
        links: pd.DataFrame = result.tables["links"]
        if "time" not in links:
            return links
        vehicles = links["flow"] * row_seconds(result.tables) / SECONDS["h"]
        return vehicles.groupby([links[name] for name in _LINK], sort=False).sum().reset_index()

    old, new = flows(base), flows(scheme)
    links, in_base, in_scheme = joined_links(old, new)
    links["status"] = np.select([in_base < 0, in_scheme < 0], ["added", "closed"], "kept")
    links["flow_base"] = np.append(old["flow"], 0.0)[in_base]
    links["flow_scheme"] = np.append(new["flow"], 0.0)[in_scheme]
    return links.assign(flow_change=links["flow_scheme"] - links["flow_base"])


def _by_pair(base: Result, scheme: Result, notes: list[str]) -> pd.DataFrame:
    keys = ["class_id"] * ("classes" in base.tables) + ["o_zone_id", "d_zone_id"]
    parts = [_spent(result, keys) for result in (base, scheme)]
    rows = pd.concat(parts, ignore_index=True)
    pair = _pair_numbers(rows[keys])
    od = rows[keys].iloc[np.unique(pair, return_index=True)[1]].reset_index(drop=True)
    sides = np.split(pair, [len(parts[0])])
    for name, part, own in zip(("base", "scheme"), parts, sides, strict=True):
        volume, spent = (np.bincount(own, part[c], len(od)) for c in ("volume", "spent"))
        idle = np.full(len(od), np.nan)
        idle[own] = part["cost"]  # elastic demand may be priced off, and its route still has a cost
        od[f"volume_{name}"] = volume
        od[f"cost_{name}"] = np.divide(spent, volume, out=idle, where=volume > 0)
    od["cost_change"] = od["cost_scheme"] - od["cost_base"]
    worth = od[["cost_base", "cost_scheme"]].to_numpy(copy=True)
    volumes = od[["volume_base", "volume_scheme"]].to_numpy()
    for side, (part, own) in enumerate(zip(parts, sides, strict=True)):
        listed = part["cost"].notna().to_numpy()
        if "logsum" in rows and rows["logsum"][rows["cost"].notna()].notna().all():
            worth[own[listed], side] = part["logsum"][listed]
        if "potential_volume" in part:
            # Where all are priced off on the other side, the loss ends at the cost that did so.
            most = np.bincount(own[listed], part["potential_volume"][listed], len(od))
            ends = (volumes[:, 1 - side] == 0) & (volumes[:, side] > 0) & (volumes[:, side] < most)
            choke = worth[ends, side] * most[ends] / (most - volumes[:, side])[ends]
            worth[ends, 1 - side] = np.minimum(worth[ends, 1 - side], choke)
    od["benefit"] = (worth[:, 0] - worth[:, 1]) * volumes.mean(axis=1)
    for name, other in (("base", "scheme"), ("scheme", "base")):
        if (lone := od[f"cost_{other}"].isna() & (od[f"volume_{name}"] > 0)).any():
            notes.append(
                f"{od[f'volume_{name}'][lone].sum():.10g} trips of {lone.sum()} OD pairs are in the "
                f"{name} alone. They are in its totals, but their benefit is not known."
            )
    return od


def _spent(result: Result, keys: list[str]) -> pd.DataFrame:
    """The rows of `od`, and rows for the paths' `surcharges`, with what their trips pay."""
    od = result.od
    spent = od.filter([*keys, "volume", "cost", "logsum", "potential_volume"])
    spent = spent.assign(spent=od["volume"] * od["cost"])
    links = result.tables["links"]
    classes = result.tables["classes"]["class_id"] if "classes" in result.tables else [None]
    extra = [surcharges(links, name, tolls_are_extra(result.certificate)) for name in classes]
    if "time" in links or not np.any(extra) or "paths" not in result.tables:
        return spent
    paths = result.paths
    routes = parsed_paths(paths, links["link_id"].to_numpy()).routes
    assert routes is not None
    own = ids.find(np.asarray(classes), paths["class_id"].to_numpy()) if "class_id" in keys else 0
    delay = (routes.incidence(len(links)) @ np.transpose(extra))[np.arange(len(paths)), own]
    queues = paths[keys].assign(volume=0.0, cost=np.nan, spent=paths["flow"] * delay)
    return pd.concat([queues, spent], ignore_index=True)


def _pair_numbers(labels: pd.DataFrame) -> Ints:
    """One number for all rows that have the same ids."""
    places = {name: ids.first_places(labels[name].to_numpy()) for name in labels.columns}
    return pd.DataFrame(places).groupby(list(places), sort=False).ngroup().to_numpy()
