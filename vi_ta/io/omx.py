"""Open Matrix files: HDF5 with matrices under /data and zone mappings under /lookup."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.arrays import Floats, Ids
from .._util.optional import library
from ..errors import InputError, unknown
from ..problem.matrix import long_table, zones_by_position
from ..problem.table import Table
from .files import Reading, writing

if TYPE_CHECKING:
    from h5py import Dataset, File, Group

MAX_ZONES = 20_000  # one such matrix takes 3.2 GB


def _h5py() -> ModuleType:
    return library("h5py", "omx", "OMX files")


@contextmanager
def _opened(path: Path) -> Iterator[File]:
    try:
        with _h5py().File(path, "r") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} cannot be read as OMX: {error}") from None


def names(path: Path) -> list[str]:
    """The names of the file's matrices."""
    with _opened(path) as file:
        return list(_matrices(file))


def _matrices(file: File) -> dict[str, Dataset | Group]:
    """AequilibraE 2 may keep a matrix under /sparse, as a group of compressed rows."""
    return {**file.get("data", {}), **file.get("sparse", {})}


def read_matrix(
    path: Path, reading: Reading, zones: Ids, matrix: str | None, mapping: str | None
) -> Table:
    """The trips of one matrix. Cells that hold its `NA` value have none."""
    reading.opened.add(path.resolve())
    with _opened(path) as file:
        held = _matrices(file)
        data = _member(path, held, matrix, "matrix")
        lookup = _member(path, file.get("lookup", {}), mapping, "mapping")
        shape = tuple(getattr(data, "shape", file.attrs.get("SHAPE", ())))
        if data is None or len(shape) != 2 or shape[0] != shape[1]:
            raise InputError(f"{path} holds no square matrix under /data.")
        if shape[0] > MAX_ZONES:
            raise InputError(f"{path}: {shape[0]:,} zones is over the limit of {MAX_ZONES:,}.")
        if lookup is not None and lookup.shape != shape[:1]:
            raise InputError(f"{path}: the mapping has shape {lookup.shape}, the matrix {shape}.")
        source = f"{path} [{matrix}]" if len(held) > 1 else str(path)
        cells = np.asarray(data) if hasattr(data, "shape") else _unpacked(source, data, shape)
        volumes = _volumes(source, cells, data.attrs.get("NA", file.attrs.get("NA")))
        labels = None if lookup is None else np.asarray(lookup)
    if labels is None:
        labels = zones_by_position(source, zones, len(volumes), reading.notes)
    elif labels.dtype.kind in "SO":
        labels = np.array([label.decode() for label in labels], object)
    elif labels.dtype.kind in "iu":
        labels = labels.astype(np.int64)
    return long_table(source, labels, labels, volumes, zones, reading.notes)


def _member(
    path: Path, group: Mapping[str, Dataset | Group], wanted: str | None, kind: str
) -> Dataset | Group | None:
    held = list(group)
    if wanted is None and len(held) > 1:
        raise InputError(
            f"{path} has more than one {kind}: {', '.join(held)}. Name one (--{kind})."
        )
    if wanted is not None and wanted not in held:
        raise unknown(f"{kind} in {path}:", wanted, held)
    return group[wanted or held[0]] if held else None


def _unpacked(source: str, group: Group, shape: tuple[int, ...]) -> Floats:
    try:
        arrays = tuple(group[name][...] for name in ("data", "col_index", "row_index"))
        packed = sparse.csr_array(arrays, shape=shape)
        packed.check_format(full_check=True)
    except (KeyError, ValueError) as error:
        raise InputError(f"{source} is no matrix of compressed rows: {error}") from None
    return packed.toarray()


def _volumes(source: str, cells: Ids, missing: ArrayLike | None) -> Floats:
    try:
        volumes = cells.astype(float, copy=False)
        mark = np.nan if missing is None else float(np.ravel(missing)[0])
    except (ValueError, IndexError):
        raise InputError(f"{source}: its cells or its NA value are not numbers.") from None
    if mark != 0:
        # In single precision, the cells hold the mark as rounded to that.
        volumes[cells == (cells.dtype.type(mark) if cells.dtype.kind == "f" else mark)] = np.nan
    return volumes


def write_matrices(path: Path, zones: Ids, matrices: Mapping[str, Floats], overwrite: bool) -> None:
    h5py = _h5py()
    stored: dict[str, Floats] = {}
    for name, values in matrices.items():
        if (safe := name.replace("/", "_")) in stored:
            raise InputError(
                f"{path}: two matrices would both be named {safe!r}, since a name in an OMX file "
                "cannot hold a slash. Rename one of the classes."
            )
        stored[safe] = values
    with writing(path, overwrite) as scratch, h5py.File(scratch, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_(b"0.2")
        file.attrs["SHAPE"] = np.array([len(zones)] * 2, np.int32)
        for name, values in stored.items():
            file.create_dataset(f"data/{name}", data=values, chunks=True, compression="gzip")
        labels = (
            zones if zones.dtype.kind == "i" else np.array([str(zone).encode() for zone in zones])
        )
        file.create_dataset("lookup/zone_id", data=labels)
