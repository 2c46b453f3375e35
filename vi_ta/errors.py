"""The errors and warnings that vi_ta raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, table or argument cannot be used. The message says where and why.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.solve(vi_ta.examples.braess(), "beckman")
    Traceback (most recent call last):
    vi_ta.errors.InputError: Unknown formulation 'beckman'. Did you mean 'beckmann'? ...
    """


class InfeasibleError(InputError):
    """No flows meet the constraints. The message names those that bind.

    Examples
    --------
    >>> import vi_ta
    >>> program = vi_ta.build(vi_ta.examples.pigou())
    >>> program.add(program.variables["link_flow"] <= 0.4, "narrow")
    >>> program.solve()
    Traceback (most recent call last):
    vi_ta.errors.InfeasibleError: No flows serve the demand and meet 'narrow'. ...
    """


class SolverError(RuntimeError):
    """An algebraic solver is missing, or returned no point at all.

    Parameters
    ----------
    message : str
        What went wrong.
    fatal : bool
        If not, a solve whose method raises it ends with the best flows so far.

    Examples
    --------
    >>> import vi_ta
    >>> def gives_up(task):
    ...     yield task.start
    ...     raise vi_ta.SolverError("no step was found", fatal=False)
    >>> method = vi_ta.extend.Method("gives up", gives_up)
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore")
    ...     vi_ta.solve(vi_ta.examples.braess(), method=method).stop_reason
    'solver failure (no step was found)'
    """

    def __init__(self, message: str, fatal: bool = True) -> None:
        super().__init__(message)
        self.fatal = fatal


class InputWarning(UserWarning):
    """Part of the input was set aside, merged or filled with a default.

    The same words are kept in `notes`. To make every such doubt an error:

    Examples
    --------
    >>> import warnings, vi_ta
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", vi_ta.InputWarning)
    ...     vi_ta.solve(vi_ta.examples.braess(), "static-vi")
    Traceback (most recent call last):
    vi_ta.errors.InputWarning: No link_cost or junction_hours ...
    """


class NotConvergedWarning(UserWarning):
    """The certificate does not show the gap that was asked for.

    Examples
    --------
    >>> import warnings, vi_ta
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", vi_ta.NotConvergedWarning)
    ...     result = vi_ta.solve(vi_ta.examples.braess(), method="msa", max_iterations=1)
    >>> result.converged, caught[-1].category.__name__
    (False, 'NotConvergedWarning')
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest intent."""
    names = sorted(known)
    close = get_close_matches(str(name).lower(), [n.lower() for n in names], n=1)
    meant = [n for n in names if [n.lower()] == close]
    hint = f" Did you mean {meant[0]!r}?" if meant else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names) or 'none'}.")


def some(items: Iterable[object], total: int, limit: int = 10) -> str:
    """The first few of `total` items, for a message."""
    shown = [str(item) for item, _ in zip(items, range(limit), strict=False)]
    return ", ".join(shown) + (f" and {total - len(shown)} more" if total > len(shown) else "")
