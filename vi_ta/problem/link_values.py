"""The one rule by which any argument gives a value for each link, or for some of them.

- Text names a column of the link table, and a number stands for every link.
- A list or an array has a value for each link, in the order of the link table.
- A mapping's keys are link ids, or pairs of end nodes.
- A DataFrame has `link_id`, or `from_node_id` and `to_node_id`, and a column of values.
- A Series is a mapping if its index is named `link_id`. Otherwise its labels may be link ids or the
  row numbers of `problem.links`, and it is refused unless only one meaning is possible.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._util.arrays import Ids, Ints
from ..errors import InputError, some
from . import ids
from .network import Network
from .table import Table

# The keys are Any because a Mapping's key type is invariant: a dict[int, float] must fit.
LinkValues = (
    str | float | Sequence[float] | NDArray[Any] | Mapping[Any, float] | pd.Series | pd.DataFrame
)
ENDS = ("from_node_id", "to_node_id")


def given_cells(
    network: Network, links: pd.DataFrame, given: object, name: str
) -> tuple[Ints, Table]:
    """The places of the links that `given` speaks of, and their cells in a table of one column.

    The cells are as they were given, and each row of the table is labelled by its link.
    """
    places: Ints = np.arange(network.size)
    if isinstance(given, str):
        table = Table(links, "links table")
        table.require(given)
        return places, Table(links[[given]].copy(), table.source)
    if isinstance(given, pd.DataFrame):
        given = _labelled(given, name)
    if isinstance(given, pd.Series):
        places, cells = _series_places(network, links, given.index, name), given.to_numpy()
    elif isinstance(given, Mapping):
        places, cells = link_places(network, list(given), name), _objects(list(given.values()))
    elif isinstance(given, Sequence | pd.Index) or np.ndim(given) > 0:  # type: ignore[arg-type]
        cells = _objects(given) if isinstance(given, Sequence) else np.asarray(given)
        if cells.shape != places.shape:
            raise InputError(f"{name} needs one number for each of the {network.size} links.")
    else:
        cells = _objects([given] * network.size)
    if (twice := pd.Index(places).duplicated()).any():
        raise InputError(f"{name} has two values for link {network.link_name(places[twice][0])}.")
    frame = pd.DataFrame({name: cells}, pd.Index(network.link_ids[places], name="link_id"))
    return places, _ByLink(frame, name)


def link_places(network: Network, labels: Sequence[Hashable], name: str) -> Ints:
    """The place of each link that is named by its id, or by the pair of its end nodes."""
    wanted = _objects(labels)
    places = np.array(ids.find(network.link_ids, wanted))
    pairs = [k for k in np.flatnonzero(places < 0) if isinstance(wanted[k], tuple)]
    if pairs := [k for k in pairs if len(wanted[k]) == len(ENDS)]:
        tail, head = (
            ids.find(network.node_ids, _objects([wanted[k][end] for k in pairs])) for end in (0, 1)
        )
        low, high, order = network.between(tail, head)
        count = np.where((tail >= 0) & (head >= 0), high - low, 0)
        for k in np.flatnonzero(count > 1):
            parallel = some(network.link_ids[order[low[k] : high[k]]], int(count[k]))
            raise InputError(
                f"{name}: the links {parallel} all run from {wanted[pairs[k]][0]} to "
                f"{wanted[pairs[k]][1]}. Name the one that is meant by its link_id."
            )
        places[np.array(pairs)[count == 1]] = order[low[count == 1]]
    if (strangers := wanted[places < 0]).size:
        more = f" (nor {some(strangers[1:], len(strangers) - 1, 5)})" if strangers[1:].size else ""
        raise InputError(f"{name}: {str(strangers[0])!r} is not a link{more}.")
    return places


class _ByLink(Table):
    def where(self, row: int, column: str) -> str:
        return f"{self.source}, {self.row_name(row)}"

    def row_name(self, row: int) -> str:
        return f"link {self.frame.index[row]}"


def _objects(items: Sequence[object]) -> Ids:
    """One element for each item, even where the items are tuples."""
    return np.fromiter(items, object, len(items))


def _labelled(frame: pd.DataFrame, name: str) -> pd.Series:
    """The column of values of a table whose other columns name links."""
    if any(level in ("link_id", *ENDS) and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    keys = ["link_id"] if "link_id" in frame else list(ENDS)
    others = [column for column in frame if column not in ("link_id", *ENDS)]
    if not set(keys) <= set(frame) or (name not in others and len(others) != 1):
        raise InputError(
            f"A table of {name} needs link_id, or from_node_id and to_node_id, and one column of "
            f"values. Its columns are: {', '.join(map(str, frame)) or 'none'}."
        )
    return frame.set_index(keys)[name if name in others else others[0]]


def _series_places(network: Network, links: pd.DataFrame, index: pd.Index, name: str) -> Ints:
    if set(index.names) == set(ENDS):
        return link_places(network, list(index.reorder_levels(ENDS)), name)  # type: ignore[attr-defined]
    if index.name == "link_id" or index.nlevels > 1:
        return link_places(network, list(index), name)
    advice = (
        "To go by link id, use .set_index('link_id') on its table, or .to_dict(); to go by the "
        "order of the links, use .to_numpy()."
    )
    if index.name in links:
        raise InputError(f"{name} is a Series by {index.name}, not by link_id. {advice}")
    labels = np.array(index.tolist()) if len(index) else np.zeros(0, np.int64)
    if labels.dtype.kind != "i" or ((labels < 0) | (labels >= network.size)).any():
        return link_places(network, list(index), name)
    as_ids = ids.find(network.link_ids, labels)
    if np.array_equal(as_ids, labels):
        return labels
    if (as_ids >= 0).all():
        k = np.flatnonzero(as_ids != labels)[0]
        raise InputError(
            f"{name} is a Series whose index has no name link_id, so its label {labels[k]} could "
            f"be link {labels[k]} or the row of link {network.link_ids[labels[k]]}. {advice}"
        )
    if len(labels) != network.size:
        raise InputError(
            f"{name} is a Series whose index holds neither link ids nor all the {network.size} "
            f"rows of the link table. {advice}"
        )
    return labels
