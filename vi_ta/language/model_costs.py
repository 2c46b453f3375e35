"""A model's own path costs, as a function that a statement can freeze."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats
from ..models.model import Model
from ..problem.paths import PathFlows, PathSet
from .frozen import ByRoute


@dataclass(eq=False)
class ModelCost(ByRoute):
    """F(h) as `model.path_costs` gives it, with tolls and all."""

    model: Model
    paths: PathSet | None  # of the rows of h, unless h is a token
    __name__ = "path_costs"

    def __call__(self, h: Floats) -> Floats:
        return _path_costs(self.model, self.paths, h)


@dataclass(eq=False)
class OverriddenCost(ByRoute):
    """The same of a model whose costs a subclass has changed, `less` those of its parent."""

    model: Model
    paths: PathSet | None
    less: Model | None = None
    __name__ = "path_costs"

    def __call__(self, h: Floats) -> Floats:
        own = _path_costs(self.model, self.paths, h)
        return own if self.less is None else own - _path_costs(self.less, self.paths, h)


def _path_costs(model: Model, paths: PathSet | None, h: Floats) -> Floats:
    assert paths is not None
    # Where travellers choose when to leave, a statement's h has a row for each path and group.
    shape = (len(paths), -1, h.shape[-1]) if model.demand.ndim == 3 else h.shape
    return np.reshape(model.path_costs(PathFlows(paths, h.reshape(shape))), h.shape)
