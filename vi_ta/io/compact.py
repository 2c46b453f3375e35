"""Large tables as NumPy archives.

Column c of part p is the array `p_c`, both being counted from 0. A column of text holds places in
its list of labels, which the summary keeps. Neighbouring routes start alike, so they are *front
coded*: route i is the first `p_shared[i]` links of the route before it, and then the next
`p_added[i]` entries of `p_links`. Nothing is pickled, so opening an archive runs no code.
"""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Ids, Ints, starts
from .._util.compiled import kernel
from ..problem.paths import PathSet
from ..problem.streamed import Part, StreamedTable

Json = dict[str, Any]  # an object of `summary.json`
KINDS = {"b": "boolean", "i": "integer", "f": "number"}  # by NumPy's letter; all else is text
_TYPES = {"boolean": bool, "integer": np.int64, "number": float}


class _FrontCoded(NamedTuple):
    shared: Ints
    added: Ints
    links: Ints


def write(path: Path, table: StreamedTable) -> Json:
    """Write the table part by part. Returns what the summary must hold to read it back."""
    kinds: dict[str, str] = {}
    labels: dict[str, dict[object, int]] = {}
    sizes = []
    with zipfile.ZipFile(path, "w") as archive:
        for number, part in enumerate(table.parts()):
            arrays: dict[str, Any] = {}
            for place, (name, column) in enumerate(part.columns.items()):
                kinds[str(name)] = KINDS.get(column.dtype.kind, "text")
                values = column.to_numpy()
                if column.dtype.kind not in KINDS:
                    values = _places(values, labels.setdefault(str(name), {}))
                arrays[str(place)] = values
            if part.routes is not None:
                arrays |= _front_coded(part.routes)._asdict()
            for name, values in arrays.items():
                with archive.open(f"{number}_{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, _narrowed(values), allow_pickle=False)
            sizes.append(len(part.columns))
    schema = {"rows": sum(sizes), "columns": kinds, "pairs": table.pairs, "parts": sizes}
    schema["labels"] = {name: _plain(known) for name, known in labels.items()}
    return schema | ({} if table.link_ids is None else {"link_ids": _plain(table.link_ids)})


def read(path: Path, schema: Json) -> StreamedTable:
    """The table, held in memory as compactly as in its file. Raises ValueError if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {name: _member(archive, name) for name in archive.namelist()}
    except (zipfile.BadZipFile, EOFError, NotImplementedError) as error:
        raise ValueError(str(error)) from None
    labels = {name: np.array(known, object) for name, known in schema["labels"].items()}
    link_ids = np.array(schema["link_ids"], object) if "link_ids" in schema else None
    if not schema["parts"] or sum(schema["parts"]) != schema["rows"]:
        raise ValueError(f"its parts do not have {schema['rows']} rows")

    def array(name: str, rows: int | None = None, below: float | None = None) -> Any:
        values = arrays.get(f"{name}.npy")
        if values is None or values.ndim != 1 or rows not in (None, len(values)):
            raise ValueError(f"its array {name} is absent or has another length")
        if below is not None and (values.dtype.kind != "u" or (values >= below).any()):
            raise ValueError(f"its array {name} has numbers out of range")
        return values

    held = []
    for number, rows in enumerate(schema["parts"]):
        columns = {
            name: array(f"{number}_{place}", rows, len(labels[name]) if name in labels else None)
            for place, name in enumerate(schema["columns"])
        }
        coded = None
        if link_ids is not None:
            coded = _FrontCoded(
                array(f"{number}_shared", rows, 2**31),
                array(f"{number}_added", rows, 2**31),
                array(f"{number}_links", below=len(link_ids)),
            )
            _refuse_broken_routes(coded)
        held.append((columns, coded))

    def typed(name: str, values: Any) -> Any:
        if name in labels:
            return labels[name][values]
        return values.astype(_TYPES[schema["columns"][name]])

    def parts() -> Iterator[Part]:
        for columns, coded in held:
            frame = pd.DataFrame({name: typed(name, values) for name, values in columns.items()})
            yield Part(frame, None if coded is None else _decoded(coded))

    return StreamedTable(parts, schema["pairs"], link_ids)


def _member(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _places(values: Ids, known: dict[object, int]) -> Ints:
    """Each value's place among the `known` labels, to which new ones are added."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return np.array([known.setdefault(label, len(known)) for label in distinct], np.int64)[codes]


def _plain(labels: Any) -> list[Any]:
    """Labels as JSON holds them, so that 7 and "7" stay apart."""
    return [
        int(label)
        if isinstance(label, Integral)
        else (float(label) if isinstance(label, Real) else str(label))
        for label in labels
    ]


def _narrowed(values: Any) -> Any:
    """Whole numbers that are not negative, in the fewest bytes."""
    if values.dtype.kind != "i" or values.min(initial=0) < 0:
        return values
    return values.astype(np.min_scalar_type(values.max(initial=0)))


def _front_coded(routes: PathSet) -> _FrontCoded:
    shared = np.zeros(len(routes), np.int64)
    rest = np.empty_like(routes.links)
    used = _encode(routes.start, routes.links, shared, rest)
    return _FrontCoded(shared, np.diff(routes.start) - shared, rest[:used])


def _refuse_broken_routes(coded: _FrontCoded) -> None:
    """Compiled code checks no index, so every one that it will use is checked here."""
    before = np.append(0, coded.shared.astype(np.int64) + coded.added.astype(np.int64))[:-1]
    if (coded.shared > before).any() or coded.added.sum() != len(coded.links):
        raise ValueError("its routes do not fit together")


def _decoded(coded: _FrontCoded) -> PathSet:
    shared = coded.shared.astype(np.int64)
    start = starts(shared + coded.added.astype(np.int64))
    links = np.empty(start[-1], np.int32)
    _decode(start, shared, coded.links.astype(np.int32), links)
    return PathSet(np.array([0, len(shared)]), start, links)


@kernel
def _encode(start: Ints, links: Ints, shared: Ints, rest: Ints) -> int:
    """Set `shared`, and write the other links to `rest`. Returns how many those are."""
    used = 0
    for p in range(len(shared)):
        same = 0
        if p > 0:
            both = min(start[p] - start[p - 1], start[p + 1] - start[p])
            while same < both and links[start[p - 1] + same] == links[start[p] + same]:
                same += 1
        shared[p] = same
        for i in range(start[p] + same, start[p + 1]):
            rest[used] = links[i]
            used += 1
    return used


@kernel
def _decode(start: Ints, shared: Ints, rest: Ints, links: Ints) -> None:
    used = 0
    for p in range(len(shared)):
        for i in range(shared[p]):
            links[start[p] + i] = links[start[p - 1] + i]
        for i in range(start[p] + shared[p], start[p + 1]):
            links[i] = rest[used]
            used += 1
