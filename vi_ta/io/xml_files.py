"""XML files, plain or compressed, read as a stream.

No entity is expanded and no DTD is fetched, so a file can neither fill the memory nor reach out.
"""

from __future__ import annotations

import gc
import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path
from xml.parsers import expat

from .._util.optional import library
from ..errors import InputError

Attributes = dict[str, str]
_SUFFIXES = (".xml", ".sumocfg", ".duarcfg")
_GZIP, _ZSTANDARD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"


class _Enough(Exception):
    """Ends the reading of a file."""


@contextmanager
def unpacked(path: Path) -> Iterator[BufferedIOBase]:
    """The file's bytes, whether it is compressed or not."""
    try:
        with path.open("rb") as raw:
            mark = raw.peek(4)
            if mark.startswith(_ZSTANDARD):
                pyarrow = library("pyarrow", "tables", "Files compressed by Zstandard")
                yield pyarrow.input_stream(raw, compression="zstd")
            else:
                yield gzip.GzipFile(fileobj=raw) if mark.startswith(_GZIP) else raw
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}.") from None


@contextmanager
def _without_collecting() -> Iterator[None]:
    """What is read is kept, so searching it for garbage, again and again, would only take time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class XmlFile:
    """A file whose elements are handed to a function, one by one.

    Attributes
    ----------
    root
        The name of its outermost element; empty if the file's own name is not that of XML.
    preamble
        The comments above that element, in which SUMO lists the options of its run.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.root = ""
        self.preamble = ""

        def first(name: str, _: Attributes) -> None:
            self.root = name
            raise _Enough

        if set(_SUFFIXES) & {suffix.lower() for suffix in path.suffixes[-2:]}:
            with suppress(_Enough):
                self.read(first)

    @property
    def line(self) -> int:
        """Of the element that is being read."""
        return self._parser.CurrentLineNumber

    def fault(self, cause: str) -> InputError:
        column = self._parser.CurrentColumnNumber + 1
        return InputError(f"{self.path}, line {self.line}, column {column}: {cause}.")

    def read(
        self, start: Callable[[str, Attributes], None], end: Callable[[str], None] | None = None
    ) -> None:
        """Call `start` and `end` for each element. Their `KeyError` is something that the element
        lacks, and their `ValueError` a bad value in it."""

        def refuse(name: str, *_: object) -> None:
            raise self.fault(f"it declares the entity {name}, and entities are not expanded")

        def remember(comment: str) -> None:
            if not self.root:
                self.preamble += comment

        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.EntityDeclHandler = refuse
        parser.CommentHandler = remember
        try:
            with unpacked(self.path) as stream, _without_collecting():
                while chunk := stream.read(2**16):
                    parser.Parse(chunk)
        except InputError:
            raise
        except expat.ExpatError as error:
            raise self.fault(f"this is not XML ({expat.ErrorString(error.code)})") from None
        except LookupError as error:
            raise self.fault(f"{error} is needed here, and is missing") from None
        except (ValueError, TypeError, ArithmeticError) as error:
            raise self.fault(str(error)) from None
        try:
            parser.Parse(b"", True)
        except expat.ExpatError:
            raise self.fault("the file breaks off; was it written to its end?") from None

    def listen(self, take: Callable[[str], object] | None) -> None:
        """Hand the text between elements to `take`, from here on."""
        self._parser.CharacterDataHandler = take
