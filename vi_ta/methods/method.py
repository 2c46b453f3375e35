"""What a method is, and what it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .._util.clock import Clock
from ..models.model import Iterate, Model
from ..problem.paths import PathFlows
from ..programs.reduction import Reduction


@dataclass(frozen=True, eq=False)
class Task:
    """What a method is given to work on.

    Attributes
    ----------
    model : Model
        The variational inequality to solve.
    start : PathFlows
        A feasible point: the user's warm start if `warm`, else the model's own.
    warm : bool
        Whether the user gave a warm start.
    gap : float
        The relative gap asked for.
    clock : Clock
        Says when time is up or Ctrl-C was pressed; long steps should ask it.
    statement : callable or None
        Builds the formulation's explicit program, scaled for flows like those given.
    reduction : optional
        The statement as it was restated for the model, for the package's own methods.

    Examples
    --------
    >>> import vi_ta
    >>> def look(task):
    ...     print(task.gap, task.warm)
    ...     yield task.start
    >>> result = vi_ta.solve(vi_ta.examples.braess(), method=Method("look", look), gap=0.5)
    0.5 False
    """

    model: Model
    start: PathFlows
    warm: bool
    gap: float
    clock: Clock
    statement: Callable[[PathFlows], object] | None = None
    reduction: Reduction | None = None


@dataclass(frozen=True)
class Method:
    """A way to solve a model, which `solve` takes as its `method`.

    Parameters
    ----------
    name : str
        Its name in results.
    run : callable
        Called with a `Task` and any keyword options. It yields its start and then one point an
        iteration, as `PathFlows` or as what `model.price` makes of them.
    gap : float
        The relative gap that it aims for unless told otherwise.
    max_iterations : int
        Its iteration limit unless told otherwise.
    patience : int, optional
        The iterations without a better gap after which it counts as stalled.
    min_iterations : int
        The iterations that it makes even if its start is good enough.
    needs : type
        The kind of model that it works on.

    Examples
    --------
    >>> import vi_ta
    >>> stay = Method("stay", lambda task: iter([task.start]), gap=0.5)
    >>> vi_ta.solve(vi_ta.examples.braess(), method=stay).method
    'stay'
    """

    name: str
    run: Callable[..., Iterator[Iterate | PathFlows]]
    gap: float = 1e-6
    max_iterations: int = 10_000
    patience: int | None = None
    min_iterations: int = 0
    needs: type = Model


def until_stalled(points: Iterator[Iterate], patience: int) -> Iterator[Iterate]:
    """The points, until so many in a row have not beaten the best."""
    best = None
    idle = 0
    for now in points:
        yield now
        best, idle = (now, 0) if best is None or now.beats(best) else (best, idle + 1)
        if idle >= patience:
            return
