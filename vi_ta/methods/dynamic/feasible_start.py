"""The first flows that meet a dynamic inequality's side constraints."""

from __future__ import annotations

import numpy as np

from ...models.inequality import InequalityModel
from ...problem.paths import PathFlows
from ...programs.dynamic.linear_gap import solve_linear
from ..projection import ConstrainedProjection


def feasible_start(model: InequalityModel, flows: PathFlows) -> PathFlows:
    """The nearest flows in H, on the paths that the gap's linear program needs, with its multipliers."""
    paths, multipliers = solve_linear(model, flows)
    flows = flows.on(paths) if model.paths else flows.including(paths)
    region = model.feasible_set(flows.paths)
    if not region.breaches(flows.h).any():
        return PathFlows(flows.paths, flows.h, multipliers)
    project = ConstrainedProjection(region, np.ones(flows.h.shape), by_program=False)
    return PathFlows(flows.paths, region.demand * project(region.shares(flows.h)), multipliers)
