"""The one place where bytes become text, and where files are put in place."""

from __future__ import annotations

import codecs
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError

LARGEST_FILE = 2 * 2**30
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, or a workbook without the suffix .xlsx",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\x89HDF": "an HDF5 file; as a demand matrix it needs the suffix .omx",
    b"PAR1": "a Parquet file; it needs the suffix .parquet",
    b"SQLite format": "an SQLite database; it needs the suffix .gpkg or .sqlite",
}


@dataclass
class Reading:
    """How the user asked for files to be read, and the notes that reading them has made."""

    encoding: str | None = None
    decimal: str | None = None
    columns: dict[str, str] = field(default_factory=dict)  # a file's name for a column, to ours
    notes: list[str] = field(default_factory=list)
    renamed: set[str] = field(default_factory=set)  # the keys of `columns` that some file had
    opened: set[Path] = field(default_factory=set)
    crs: str | None = None  # of the first map layer, which later layers are converted to

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")

    def refuse_unused_columns(self) -> None:
        if unused := self.columns.keys() - self.renamed:
            raise InputError(
                f"No file has a column named {' or '.join(map(repr, sorted(unused)))}."
            )

    def text(self, path: Path) -> str:
        """The file's text, with every line end made a line feed."""
        data = _bytes(path)
        self.opened.add(path.resolve())
        for start, what in _NOT_TEXT.items():
            if data.startswith(start):
                raise InputError(f"{path} is {what}.")
        marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        encoding = marked or self.encoding or _wide(data)
        try:
            text = data.decode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"Unknown encoding {encoding!r}.") from None
        except UnicodeDecodeError as error:
            line = data[: error.start].count(b"\n") + 1
            if encoding:
                raise InputError(f"{path}, line {line}: this is not {encoding} text.") from None
            text = data.decode("cp1252", "backslashreplace")
            self.notes.append(
                f"{path}, line {line}: not UTF-8, so the file is read as Windows-1252. If names "
                "look wrong, give its encoding (--encoding)."
            )
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{path}, line {line}: a zero byte; this is not a text file.")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        if not text.isascii():
            text = text.replace("\ufeff", "").replace("\u200b", "")
        return text


def _bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is over the limit of {LARGEST_FILE // 2**30} GiB a file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _wide(data: bytes) -> str | None:
    """UTF-16 without its mark shows as a zero beside each Latin letter."""
    head = data[:200]
    for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high.count(0) > len(high) / 2:
            return name
    return None


def plain_name(header: str) -> str:
    """A column's name whatever its case and spacing."""
    return re.sub(r"[\s\-]+", "_", header.strip().lower())


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """An empty folder on the same disk as `path`, from which finished files can be renamed."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not by mkdtemp: on Windows, all that is made in its folder stays private to the owner,
        # even once it is moved out.
        folder = path.parent / f".vi_ta-{secrets.token_hex(6)}"
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def refuse_to_replace(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} already exists. To replace it, pass overwrite=True (--overwrite)."
        )


@contextmanager
def writing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Where to write a file that then appears at `path` whole, or not at all."""
    refuse_to_replace(path, overwrite)
    with scratch_beside(path) as folder:
        yield folder / path.name
        (folder / path.name).replace(path)


def write_texts(folder: Path, texts: Mapping[str, str], overwrite: bool) -> None:
    """Write these files of a folder, or none if one is in the way."""
    for name in texts:
        refuse_to_replace(folder / name, overwrite)
    for name, text in texts.items():
        with writing(folder / name, overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="")
