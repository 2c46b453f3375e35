"""Closing, changing and adding links, as edits to a problem's tables."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from .._util.arrays import Bools, rows
from ..errors import InputError, some, unknown
from . import geometry, ids
from .classes import Classes
from .edits import Arguments
from .link_table import REVERSE
from .link_values import ENDS, LinkValues, given_cells, link_places
from .network import Network
from .path_table import read_path_rows
from .table import Table, TableLike

LinkIds = int | str | Iterable[Hashable]
# The columns that an edit may give to links that had none.
_OPTIONAL = (
    *("toll", "preload", "allowed_uses", "cost_function", "length", "free_speed", "lanes"),
    *("capacity", "link_capacity", "b", "power", "slope", "alpha", "jam_density", "wave_speed"),
    "merge_priority",
)
_ONLY_ADDED = ("free_flow_time", "directed", "geometry", "name")
_TEXT = ("allowed_uses", "cost_function")


def scenario_changes(
    settled: Arguments,
    network: Network,
    classes: Classes,
    close: LinkIds | None,
    set_links: Mapping[str, LinkValues] | None,
    add_links: TableLike | None,
) -> tuple[Arguments, dict[str, Bools]]:
    """The arguments that change, and the cells of the new link table that were set."""
    changes: Arguments = {}
    notes = list(settled["notes"])
    shut = _closed(network, close)
    links, set_cells = _with_values(settled["links"], network, classes, set_links)
    if not (shut.any() or set_cells or add_links is not None):
        return changes, {}
    _note_other_way(network, shut, "stays open", notes)
    touched = np.any([np.zeros(network.size, bool), *set_cells.values()], axis=0)
    _note_other_way(network, touched, "stays as it was", notes, shut)
    links = links[~shut]
    # A node whose last link is closed remains, so that its trips are said to have no route.
    nodes = settled["nodes"]
    nodes = pd.DataFrame({"node_id": network.node_ids}) if nodes is None else nodes
    if add_links is not None:
        added = _added(add_links, network, settled["crs"])
        known = {*links.columns, *_OPTIONAL, *_ONLY_ADDED, *_class_tolls(classes)}
        if strange := [name for name in added.frame.columns if name not in known]:
            notes.append(f"add_links: not used: the columns {some(strange, len(strange))}.")
        links = pd.concat([links, added.frame], ignore_index=True)
        nodes = _with_new_nodes(nodes, network, added, notes)
        if settled["paths"] is not None:
            notes.append("Trips that keep to the given paths do not use the added links.")
    if settled["paths"] is not None and shut.any():
        changes["paths"] = _open_paths(settled["paths"], network, classes, shut, notes)
    if (turns := settled["turns"]) is not None and network.turns is not None:
        changes["turns"] = turns[~(shut[network.turns.from_link] | shut[network.turns.to_link])]
    for role in ("changes", "signals"):
        if (table := settled[role]) is not None and shut.any():
            named = [table[c].to_numpy() for c in ("link_id", "to_link_id") if c in table]
            gone = [ids.find(network.link_ids[shut], cells) >= 0 for cells in named]
            changes[role] = table[~np.any(gone, axis=0)]
    if shut.any() or settled["nodes"] is not None:
        changes["nodes"] = nodes
    links.index = pd.Index([f"of link {link_id}" for link_id in links["link_id"]])  # for errors
    more = len(links) - int((~shut).sum())
    return changes | {"links": links, "notes": notes}, {
        column: np.pad(cells[~shut], (0, more)) for column, cells in set_cells.items()
    }


def _closed(network: Network, close: LinkIds | None) -> Bools:
    shut = np.zeros(network.size, bool)
    labels = [] if close is None else ids.split(close)
    if isinstance(close, Mapping | pd.DataFrame) or any(
        isinstance(label, bool | np.bool_) for label in labels
    ):
        raise InputError("close takes link ids, such as [7, 9] or links['link_id'][chosen].")
    shut[link_places(network, labels, "close")] = True
    return shut


def _with_values(
    links: pd.DataFrame,
    network: Network,
    classes: Classes,
    set_links: Mapping[str, LinkValues] | None,
) -> tuple[pd.DataFrame, dict[str, Bools]]:
    if set_links is not None and not isinstance(set_links, Mapping):
        raise InputError("set_links maps columns to values, as in {'lanes': {7: 3}}.")
    known = {*map(str, links), *_OPTIONAL, *_class_tolls(classes)}
    new = links.copy()
    set_cells = {}
    for column, given in (set_links or {}).items():
        if column not in known or column == "link_id":
            raise unknown("column of set_links:", column, known - {"link_id"})
        is_text = column in _TEXT or (column in links and links[column].dtype.kind == "O")
        if is_text and isinstance(given, str) and given not in links:
            given = np.full(network.size, given, object)
        places, table = given_cells(network, links, given, column)
        own = table.frame.columns[0]
        if not (is_text or column in (*ENDS, "directed", "link_type")):
            table.numbers(own, np.nan, signed=True, infinite=True)
            table.check()
        stated = table.frame[own].notna().to_numpy()
        unset = {"toll": 0.0, "preload": 0.0}.get(column, np.nan)
        cells = (
            np.array(links[column], object) if column in links else np.full(len(new), unset, object)
        )
        cells[places[stated]] = table.frame[own].to_numpy(object)[stated]
        new[column] = pd.Series(cells, new.index).infer_objects()
        set_cells[column] = np.isin(np.arange(network.size), places[stated])
    return new, set_cells


def _class_tolls(classes: Classes) -> list[str]:
    return [f"toll_{name}" for name in classes.ids] if classes.named else []


def _note_other_way(
    network: Network, chosen: Bools, fate: str, notes: list[str], shut: Bools | None = None
) -> None:
    """A two-way link of the input is two links here, and an edit names just one of them."""
    if network.link_ids.dtype.kind == "i":
        return
    names = [ids.key(name) for name in network.link_ids[chosen]]
    twins = [n.removesuffix(REVERSE) if n.endswith(REVERSE) else n + REVERSE for n in names]
    found = ids.find(network.link_ids, np.array(twins, object))
    done = chosen if shut is None else chosen | shut
    if left := [k for k, place in enumerate(found) if place >= 0 and not done[place]]:
        notes.append(
            f"Only one direction of a two-way link is named, so {some((twins[k] for k in left), len(left))} "
            f"{fate}. For both directions, name both, as in [{names[left[0]]!r}, {twins[left[0]]!r}]."
        )


def _added(given: TableLike, network: Network, crs: str | None) -> Table:
    if isinstance(given, pd.Series) or (
        isinstance(given, Mapping) and not any(map(pd.api.types.is_list_like, given.values()))
    ):
        given = [dict(given)]
    added = Table.of(geometry.with_plain_geometry(given, crs), "add_links")
    if len(added) == 0:
        return Table.of(dict.fromkeys(("link_id", *ENDS), np.zeros(0, np.int64)), "add_links")
    added.require(*ENDS)
    if "link_id" not in added:
        keys = (ids.key(name).removesuffix(REVERSE) for name in network.link_ids)
        first = max((int(key) for key in keys if key.isdecimal()), default=0) + 1
        added.frame.insert(0, "link_id", first + np.arange(len(added)))
    taken = ids.find(network.link_ids, added.unique_ids("link_id")) >= 0
    added.flag(taken, "link_id", "the problem has a link {} already; to change it, use set_links")
    added.check()
    return added


def _with_new_nodes(
    nodes: pd.DataFrame, network: Network, added: Table, notes: list[str]
) -> pd.DataFrame:
    ends = ids.distinct(*(added.ids(end) for end in ENDS))
    new = ends[ids.find(network.node_ids, ends) < 0]
    if not len(new):
        return nodes
    notes.append(f"The added links have nodes that the network lacked: {some(new, len(new))}.")
    return pd.concat([nodes, pd.DataFrame({"node_id": new})], ignore_index=True)


def _open_paths(
    paths: pd.DataFrame, network: Network, classes: Classes, shut: Bools, notes: list[str]
) -> pd.DataFrame:
    """The rows of the path table that use no closed link."""
    table = Table.of(paths, "paths")
    by_class = classes.named and "class_id" in table
    if classes.named and not by_class:
        table.frame["class_id"] = classes.ids[0]
    given = read_path_rows(table, network, classes)
    cut = np.isin(np.arange(len(table)), rows(given.start)[shut[given.links]])
    # A class without a row would be free to take any route.
    if len(bare := np.setdiff1d(given.user_class, given.user_class[~cut])):
        whose = f" of class {classes.ids[bare[0]]}" if by_class else ""
        raise InputError(f"close: every given path{whose} uses a closed link.")
    if cut.any():
        notes.append(f"{cut.sum()} of the given paths use a closed link, and are left out.")
    return paths[~cut]
