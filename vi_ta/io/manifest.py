"""Which files of a folder `vi_ta.write` made, so that it never removes or adopts any other."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path

from .._util.warn import warn
from ..errors import InputError
from .files import write_texts

FORMAT_VERSION = 1
NAME = ".vi_ta-written.json"


def write_folder(
    folder: Path, texts: Mapping[str, str], read_too: Collection[str], overwrite: bool
) -> None:
    """Write the files, and remove those of an earlier problem that nobody has changed since.

    `read_too` are the names, without suffix, of other files that reading would take for a part of
    the problem. Such a file is left as it is, and listed so that reading passes it over.
    """
    stale = written_files(folder) - texts.keys() if overwrite else set()
    present = [path for path in folder.iterdir() if path.is_file()] if folder.is_dir() else []
    foreign = [
        path.name
        for path in present
        if path.stem.lower() in read_too and path.name not in {*texts, *stale}
    ]
    write_texts(folder, texts, overwrite)
    for name in stale:
        (folder / name).unlink()
    record = {
        "format_version": FORMAT_VERSION,
        "written": {name: _checksum(folder / name) for name in texts},
        "foreign": {name: _checksum(folder / name) for name in sorted(foreign)},
    }
    write_texts(folder, {NAME: json.dumps(record, indent=2) + "\n"}, True)
    if foreign:
        warn(
            f"{folder}: {', '.join(sorted(foreign))} is no part of this problem. It is left as it "
            "is, and vi_ta.read passes it over until it changes."
        )


def written_files(folder: Path) -> set[str]:
    """The files that are still as `write` made them."""
    return _unchanged(folder, "written")


def foreign_files(folder: Path) -> set[str]:
    """The files that are still as `write` found them."""
    return _unchanged(folder, "foreign")


def _unchanged(folder: Path, key: str) -> set[str]:
    try:
        record = json.loads((folder / NAME).read_text(encoding="utf-8"))
        listed = dict(record[key])
        newer = record["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return set()  # without a record, no file is known to be ours
    if newer:
        raise InputError(f"{folder / NAME} was written by a later vi_ta; upgrade to read it.")
    return {
        name
        for name, checksum in listed.items()
        if Path(name).name == name
        and (folder / name).is_file()
        and _checksum(folder / name) == checksum
    }


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
