"""Diagonalisation: hold the other links' flows, and solve the separable problem that is left.

Its fixed points are the equilibria, and every iterate is feasible. It converges if links bear on
one another weakly: S. Dafermos, "Relaxation algorithms for the general asymmetric traffic
equilibrium problem" (1982). The shortening of steps is a rule of our own.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from ..._util.arrays import Floats
from ...models.model import Iterate
from ...models.static.separable import StaticModel
from ..method import Method, Task
from .choices import Choices
from .gp import shifted
from .master import generate_columns

_PASSES = 3  # over the classes between two searches for routes, each of which takes as long
_ALIGNED = 0.5  # two steps whose cosine is below this may be circling the equilibrium
_SHRINKING = 0.9  # but not if the second is below this share of the first
_SHORTER = 0.7  # the factor on a step that circles
_LONGER = 1.1  # and on any other: so much milder that the circling ends
_SHORTEST = 1e-3  # with shorter steps the iteration limit would come before any progress


@runtime_checkable
class Diagonalisable(Protocol):
    """A model that gives each link's cost in its own flow, as `InteractingModel` does."""

    def diagonals(self, x: Floats) -> Callable[[int, Floats], Floats] | Floats: ...


def diagonalisation(task: Task) -> Iterator[Iterate]:
    """One round of `gp` for each diagonal. Steps shorten while they undo one another."""
    model = task.model
    assert isinstance(model, Diagonalisable) and isinstance(model, StaticModel)
    step = 1.0
    last_change = np.zeros(model.fixed.shape[1])

    def improve(choices: Choices, now: Iterate) -> Floats:
        nonlocal step, last_change
        change = _shifted(model, choices, now) - choices.flow
        link_change = choices.incidence.T @ change
        size = np.linalg.norm(link_change)
        last_size = np.linalg.norm(last_change)
        turned = link_change @ last_change < _ALIGNED * size * last_size
        if turned and size > _SHRINKING * last_size:
            step = max(_SHORTER * step, _SHORTEST)
        else:
            step = min(_LONGER * step, 1.0)
        last_change = link_change
        return np.maximum(choices.flow + step * change, 0.0)

    return generate_columns(model, task.start, improve)


def _shifted(model: StaticModel, choices: Choices, now: Iterate) -> Floats:
    """The option flows after sweeps. Classes whose costs differ take turns."""
    assert isinstance(model, Diagonalisable)
    x = model.load(now.flows)
    tables = model.diagonals(x)
    if not callable(tables):
        return shifted(tables, choices, now)
    flow = choices.flow
    for k in np.unique(choices.user_class).tolist() * _PASSES:
        own = np.flatnonzero(choices.user_class == k)
        before = flow
        at = replace(now, link_flow=model.pce @ x)
        flow = shifted(tables(k, x), choices, at, before, slice(own[0], own[-1] + 2))
        x[k] = np.maximum(x[k] + choices.incidence.T @ (flow - before) / model.pce[k], 0.0)
    return flow


DIAGONALISATION = Method(
    "diagonalisation",
    diagonalisation,
    gap=1e-10,
    max_iterations=20_000,
    patience=1000,
    needs=Diagonalisable,
)
