"""Progress of long solves: a line that is kept up to date on a terminal, plain lines elsewhere."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..methods.driver import Callback, Progress

_QUIET_SECONDS = 1.0  # a solve that ends sooner shows nothing
_REDRAW_SECONDS = 0.25  # often enough to look alive, and too seldom to cost time
_LOG_SECONDS = 10.0  # between plain lines, which stay in a log


class _Line:
    """Written by a thread of its own, so that it goes on during set-up and long iterations."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.ended = threading.Event()
        self._began = time.perf_counter()

    def _shown(self) -> str:
        return f"{self.text} ({time.perf_counter() - self._began:.0f} s)"

    def show(self) -> None:
        if self.ended.wait(_QUIET_SECONDS):
            return
        if not sys.stderr.isatty():
            while not self.ended.is_set():
                print(self._shown(), file=sys.stderr, flush=True)
                self.ended.wait(_LOG_SECONDS)
            return
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        console = Console(stderr=True)
        with Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        ) as live:
            while not self.ended.is_set():
                live.update(Text(self._shown()), refresh=True)
                self.ended.wait(_REDRAW_SECONDS)


_current: ContextVar[_Line | None] = ContextVar("progress", default=None)


@contextmanager
def _line(text: str) -> Iterator[_Line]:
    """The line that is being shown, or else a new one."""
    if (line := _current.get()) is not None:
        line.text = text
        yield line
        return
    line = _Line(text)
    token = _current.set(line)
    thread = threading.Thread(target=line.show, daemon=True)
    thread.start()
    try:
        yield line
    finally:
        line.ended.set()
        thread.join()
        _current.reset(token)


@contextmanager
def showing(label: str, gap: float | None, wanted: bool | None) -> Iterator[list[Callback]]:
    """Show progress on standard error if `wanted`; by default, if that is a terminal.

    Gives the callbacks that keep it up to date. A call inside another takes over its line, so the
    set-up of a solve can be shown before its method and its `gap` are known.
    """
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield []
        return
    with _line(f"{label}: setting up") as line:

        def update(now: Progress) -> None:
            if now.lower_bound is not None:
                line.text = f"{label}: best {now.objective:.8g}, bound {now.lower_bound:.8g}"
                return
            line.text = f"{label}: iteration {now.iteration}, gap {now.relative_gap:.2e}"
            if gap is not None:
                line.text += f", target {gap:g}"
            if now.stranded:
                line.text += f", {now.stranded:.1%} of vehicles stranded"
            if gap is not None and now.relative_gap <= gap and not now.stranded:
                line.text += ", certifying"

        yield [update]
