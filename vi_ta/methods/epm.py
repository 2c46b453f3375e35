"""The extra projection method: z = Proj(h - tau F(h)), then h+ = Proj(h - tau F(z)).

It works on route shares and on costs relative to each pair's least, which is a change of metric
that leaves the solutions alone and makes tau a pure number. With side constraints, Proj is onto the
H that they leave, and its multipliers over tau are their tolls.
"""

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Floats
from ..errors import InputError, unknown
from ..models.feasible_set import FeasibleSet
from ..models.inequality import InequalityModel
from ..models.model import Iterate
from ..problem.paths import PathFlows, PathSet
from .averaging import msa_start
from .dynamic.feasible_start import feasible_start
from .method import Method, Task
from .projection import PROJECTIONS, ConstrainedProjection

_SAFETY = 0.8  # tau stays below this share of 1 / L, L being the local Lipschitz constant
_LONGEST_IN_PROGRAM = 1e3  # a longer step would drown the distance in a solver's tolerance
_LARGEST_PROGRAM = 2000  # shares; beyond it, projection="auto" takes the closed form


def extra_projection(
    task: Task,
    *,
    projection: str = "cvxpy",
    step_rule: str = "backtracking",
    tau: float = 1.0,
    sigma: float = 0.9,
    mu: float = 0.025,
    msa_iterations: int = 20,
) -> Iterator[Iterate]:
    """Korpelevich's extra-gradient steps, as the source paper applies them to path flows.

    Parameters
    ----------
    task : Task
    projection : {"cvxpy", "simplex", "auto"}
        A quadratic program, its closed form, or the first for small problems only.
    step_rule : {"backtracking", "paper"}
        The first keeps tau just below 1 / L, and lets it grow again. The second multiplies tau by
        `sigma` whenever theta = <c, y - h> falls by more than `mu` |theta|.
    tau : float
        The first step.
    sigma : float
        The factor by which the paper's rule shortens the step.
    mu : float
        The relative worsening that the paper's rule lets pass.
    msa_iterations : int
        The steps of MSA that make the starting point, if there is no warm start.
    """
    if projection != "auto" and projection not in PROJECTIONS:
        raise unknown("projection", projection, [*PROJECTIONS, "auto"])
    if step_rule not in ("backtracking", "paper"):
        raise unknown("step rule", step_rule, ["backtracking", "paper"])
    if not (tau > 0 and 0 < sigma < 1 and mu >= 0 and msa_iterations >= 0):
        raise InputError("epm needs tau > 0, 0 < sigma < 1, mu >= 0 and msa_iterations >= 0.")
    model = task.model
    stated = model if isinstance(model, InequalityModel) and model.side is not None else None
    if stated is None:
        now = yield from msa_start(task, msa_iterations)
    else:
        if projection == "simplex":
            raise InputError(
                "projection='simplex' cannot honour side constraints, since H is then no product "
                "of simplices. Use 'cvxpy' or 'auto'."
            )
        now = model.price(feasible_start(stated, task.start))
        yield now

    # Free pairs would have no unit of cost; a tenth of the average stands in.
    region = FeasibleSet(model, now.flows.paths)
    least = np.zeros(model.demand.size + 1)
    least[region.row] = np.abs(region.least(now.costs))
    unit = np.maximum(least, 0.1 * least[:-1].mean() or float(np.abs(now.costs).max()) or 1.0)
    paths: PathSet | None = None
    while True:
        if now.flows.paths is not paths:
            paths = now.flows.paths
            region = FeasibleSet(model, paths, None if stated is None else stated.side)
            scale = unit[region.row]
            small = "cvxpy" if now.costs.size <= _LARGEST_PROGRAM else "simplex"
            kind = small if projection == "auto" else projection
            onto_h = stated and ConstrainedProjection(region, scale, projection == "cvxpy")
            project = onto_h or PROJECTIONS[kind](region.row)
        h = region.shares(now.flows.h)
        f_h = (now.costs - region.least(now.costs)) / scale
        while True:
            z = project(h - tau * f_h)
            costs = model.path_costs(PathFlows(paths, region.demand * z))
            f_z = (costs - region.least(costs)) / scale
            if step_rule == "paper":
                break
            limit = _step_limit(region, region.demand * scale, h, z, f_z - f_h)
            if tau <= limit or tau < 1e-12 or task.clock.expired:
                break
            tau = max(min(0.7 * tau, limit), 0.1 * tau)
        before = now
        h = region.demand * project(h - tau * f_z)
        now = model.price(PathFlows(paths, h, onto_h.multipliers / tau if onto_h else None))
        yield now
        if step_rule == "backtracking":
            tau = min(1.2 * tau, 0.9 * max(limit, tau), _LONGEST_IN_PROGRAM if onto_h else 1e9)
        elif now.excess > (1 + mu) * before.excess:
            tau *= sigma


def _step_limit(region: FeasibleSet, weight: Floats, h: Floats, z: Floats, change: Floats) -> float:
    """The safe tau between h and z. Only cost changes that can move flow count."""
    used = ((h > 0) | (z > 0) | (change < 0)).astype(float)
    mean = region.total(used * change) / np.maximum(region.total(used), 1.0)
    response = float((weight * used * (change - mean) ** 2).sum())
    moved = float((weight * (z - h) ** 2).sum())
    return _SAFETY * float(np.sqrt(moved / response)) if response > 0 else np.inf


EPM = Method("epm", extra_projection, gap=1e-6, patience=2000)
