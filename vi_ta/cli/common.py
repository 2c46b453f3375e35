"""What the commands share: the flags that read a problem and set its model, and how they end."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, InputWarning, NotConvergedWarning, SolverError
from .arguments import flag
from .model_flags import ModelFlags
from .reading_flags import ReadingFlags

if TYPE_CHECKING:
    from ..problem import Problem


Source = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A folder, a network file, or example:NAME.")
]
FormulationName = Annotated[
    str | None,
    flag("See `vi-ta list`. Default: beckmann, or ctm-vi if dynamic.", "--formulation", "-f"),
]
Overwrite = Annotated[bool, flag("Replace results that are there.", "--overwrite")]


@dataclass(frozen=True)
class Flags(ModelFlags, ReadingFlags):
    """The flags of every command that reads a problem."""

    def problem(self, source: str) -> "Problem":
        return self.adjusted(self.read(source))


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every field of `Flags` as a flag of its own, gathered in its argument `flags`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
    shared = [p.replace(kind=p.KEYWORD_ONLY) for p in inspect.signature(Flags).parameters.values()]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with reporting():
            command(flags=Flags(**{p.name: arguments.pop(p.name) for p in shared}), **arguments)

    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
    return run


@contextmanager
def reporting() -> Iterator[None]:
    """Show notes and errors as plain lines on standard error."""
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(
                f"{'note' if issubclass(category, InputWarning) else 'warning'}: {message}",
                file=sys.stderr,
            )

    with warnings.catch_warnings():
        for category in (InputWarning, NotConvergedWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        except (InputError, SolverError) as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from None
