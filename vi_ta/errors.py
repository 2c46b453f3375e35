"""The errors and warnings that vi_ta raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, table or argument cannot be used. The message says where and why."""


class InfeasibleError(InputError):
    """No flows meet the constraints. The message names those that bind."""


class SolverError(RuntimeError):
    """An algebraic solver is missing, or returned no point at all.

    If it is not `fatal`, a solve that meets it ends with the best flows so far.
    """

    def __init__(self, message: str, fatal: bool = True) -> None:
        super().__init__(message)
        self.fatal = fatal


class InputWarning(UserWarning):
    """Part of the input was set aside, merged or filled with a default."""


class NotConvergedWarning(UserWarning):
    """The certificate does not show the gap that was asked for."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest intent."""
    names = sorted(known)
    close = get_close_matches(str(name).lower(), [n.lower() for n in names], n=1)
    meant = [n for n in names if [n.lower()] == close]
    hint = f" Did you mean {meant[0]!r}?" if meant else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names) or 'none'}.")


def some(items: Iterable[object], total: int, most: int = 10) -> str:
    """The first few of `total` items, for a message."""
    shown = [str(item) for item, _ in zip(items, range(most), strict=False)]
    return ", ".join(shown) + (f" and {total - len(shown)} more" if total > len(shown) else "")
