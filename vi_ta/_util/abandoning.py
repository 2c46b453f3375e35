"""Long calls into compiled libraries, made so that a time limit or Ctrl-C can end them.

Such a call reaches no `checkpoint`, so it runs in a copy of this process, which can be killed.
"""

from __future__ import annotations

import os
import signal
import sys
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn, TypeVar

from ..errors import SolverError
from .clock import checkpoint

T = TypeVar("T")

_POLL_SECONDS = 0.05  # between looks at the deadline: far less than a clock's grace


def abandonable(work: Callable[[], T]) -> T:
    """What `work` returns or raises, or `OutOfTime` at the deadline in force.

    Whatever else `work` changes is lost. Only Linux can copy a running process safely, so
    elsewhere the work is done here, and is not cut short.
    """
    if sys.platform != "linux":
        return work()
    receiver, sender = Pipe(duplex=False)
    with warnings.catch_warnings():
        # Python warns of other threads, but ours are idle, and `work` needs none of them.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        _answer(work, sender)
    try:
        sender.close()
        while not receiver.poll(_POLL_SECONDS):
            checkpoint()
        value, error = receiver.recv()
    except EOFError:
        raise SolverError("the solver's process died; memory may have run out", False) from None
    finally:
        receiver.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if error is not None:
        raise error
    result: T = value
    return result


def _answer(work: Callable[[], object], sender: Connection) -> NoReturn:
    try:
        sender.send((work(), None))
    except Exception as error:
        sender.send((None, error))
    finally:
        os._exit(0)  # the copy must never go on into its parent's program
