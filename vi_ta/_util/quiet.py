"""Silence for the warnings of one thread.

`warnings.catch_warnings` swaps the filters of the whole process, so two threads that use it at once
can leave each other's filters behind. The filter here asks which thread is warning, and is harmless
wherever it is left.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_thread = threading.local()


class _AsksTheThread(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_thread, "quiet", False)


class _InQuietThread(Warning, metaclass=_AsksTheThread):
    """Every warning counts as one of these while its thread is quiet."""


def install_filter() -> None:
    """Put the filter before all others."""
    if not warnings.filters or warnings.filters[0][2] is not _InQuietThread:
        warnings.simplefilter("ignore", _InQuietThread)


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore this thread's warnings, and no other's."""
    install_filter()
    before = getattr(_thread, "quiet", False)
    _thread.quiet = True
    try:
        yield
    finally:
        _thread.quiet = before
