"""The linear program of a dynamic gap: minimise <F(h), y> over the flows y in H.

Routes are added as they price out. A side constraint may be broken at a high price, so that there
is always a solution whose multipliers guide the search; that price rises until none is broken, or
until the multipliers prove that one must be.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..._util.arrays import Floats, totals
from ..._util.clock import checkpoint
from ...certify.shortest import least_costs
from ...errors import InfeasibleError, SolverError
from ...models.dynamic.equilibrium import DynamicModel
from ...models.feasible_set import FeasibleSet, demand_rows
from ...models.inequality import InequalityModel
from ...problem.paths import PathFlows, PathSet

_FIRST_PENALTY = 100.0  # mean trips' costs, for each vehicle beyond a limit: few tolls are higher
_PENALTY_GROWTH = 100.0
_LAST_PENALTY = 1e9  # beside which the costs of travel lose their digits
_MAX_ROUNDS = 50  # a program takes two to five
_MARGIN = 1e-9  # the share of its terms by which a proof of infeasibility must hold
_SOLVER = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class LinearOptimum(NamedTuple):
    paths: PathSet  # on which some flows meet the side constraints
    multipliers: Floats


def best_multipliers(model: InequalityModel, flows: PathFlows) -> Floats:
    """Those that make the gap of these flows least, or zeros if none are found."""
    with suppress(SolverError, InfeasibleError):
        return solve_linear(model, flows).multipliers
    return model.multipliers_of(PathFlows(flows.paths, flows.h))


def solve_linear(model: InequalityModel, flows: PathFlows) -> LinearOptimum:
    """The program with F held at the flows, which need not meet the side constraints."""
    held = model.held_at(flows)
    searching = isinstance(held, DynamicModel) and held.paths is None
    traffic = held.traffic(flows) if isinstance(held, DynamicModel) else None
    penalty = _FIRST_PENALTY
    for _ in range(_MAX_ROUNDS):
        checkpoint()
        paths = flows.paths
        if isinstance(held, DynamicModel) and traffic is not None:
            costs = held.costs(paths, traffic)
        else:
            costs = held.path_costs(flows)
        multipliers, broken = _restricted(model.feasible_set(paths), costs, penalty)
        if searching:
            tolled = held.charged(model.tolls(flows, multipliers))
            assert isinstance(tolled, DynamicModel)
            flows = tolled.price(flows, False, traffic).flows
        if broken:
            _refute(model, flows, multipliers)
        if len(flows.paths) > len(paths) and len(paths.union(flows.paths)[0]) > len(paths):
            continue
        if not broken:
            break
        if (penalty := penalty * _PENALTY_GROWTH) > _LAST_PENALTY:
            raise SolverError("no flows were found that meet the constraints", fatal=False)
    return LinearOptimum(flows.paths, multipliers)


def _restricted(region: FeasibleSet, costs: Floats, penalty: float) -> tuple[Floats, bool]:
    """On the region's paths: the multipliers, and whether some constraint is broken."""
    side = region.side
    assert side is not None
    # Only the rows of demand that the constraints touch have anything to decide.
    row = region.row.ravel()
    demand = region.demand.ravel()
    free = np.flatnonzero(np.isin(row, row[region.matrix.indices]) & (demand > 0))
    groups, group = np.unique(row[free], return_inverse=True)
    typical = float(demand[demand > 0].mean())
    money = float(np.abs(costs[region.demand > 0]).mean()) or 1.0
    matrix = region.matrix[:, free]
    unit = abs(matrix).max(axis=1).toarray() if len(free) else np.zeros(len(side.limit))
    unit = np.where(unit > 0, unit, np.maximum(abs(side.on_links).max(axis=1).toarray(), 1e-300))
    twice = np.concatenate([np.arange(len(unit)), np.flatnonzero(side.equal)])
    sign = np.where(np.arange(len(twice)) < len(unit), 1.0, -1.0) / unit[twice]
    served = np.zeros(len(groups))
    served[group] = demand[free] / typical
    sums = (np.ones(len(free)), (group, np.arange(len(free))))
    found = linprog(
        np.concatenate(
            [(costs - region.least(costs)).ravel()[free] / money, [penalty] * len(twice)]
        ),
        A_ub=sparse.hstack(
            [sparse.diags_array(sign) @ matrix[twice], -sparse.eye_array(len(twice))]
        ),
        b_ub=np.clip(sign * side.limit[twice] / typical, -1e15, 1e15),
        A_eq=sparse.csr_array(sums, shape=(len(groups), len(free) + len(twice))),
        b_eq=served,
        options=_SOLVER,
    )
    if found.x is None:
        raise SolverError(f"the linear program of the gap failed: {found.message}", fatal=False)
    multipliers = totals(twice, -money * sign * found.ineqlin.marginals, len(unit))
    return multipliers, bool(found.x[len(free) :].max() > 1e-9)


def _refute(model: InequalityModel, flows: PathFlows, multipliers: Floats) -> None:
    """Farkas's lemma: no flows are feasible if even the least tolled routes pay more than the limits
    are worth. Tolls do not depend on when a link is reached, so a static search finds those routes."""
    side = model.side
    assert side is not None
    tolls = model.tolls(flows, multipliers)
    assert tolls.on_links is not None
    problem = model.problem
    paid = np.asarray(tolls.along(problem, flows.paths, flows.h.ndim))
    if model.paths is None:
        # A search takes no subsidies, so every route is credited with them all.
        pce = problem.user_classes.pce[:, None]
        charged = (least_costs(problem, pce * toll)[0] for toll in tolls.on_links.clip(min=0).T)
        user_class = problem.pairs.user_class
        found = np.column_stack(list(charged)) + pce[user_class] * tolls.on_links.clip(max=0).sum(0)
        by_path = (len(flows.h), *[1] * (flows.h.ndim - 2), -1)
        confined = problem.confined[user_class[flows.paths.pair]].reshape(by_path)
        paid = np.where(confined, paid, found[flows.paths.pair].reshape(by_path))
    row = demand_rows(model, flows.paths)
    least = np.full(model.demand.size + 1, np.inf)
    np.minimum.at(least, row, np.broadcast_to(paid, row.shape))
    served = np.flatnonzero(model.demand)
    terms = np.append(model.demand.ravel()[served] * least[served], -multipliers * side.limit)
    if terms.sum() > _MARGIN * np.abs(terms).sum():
        names = dict.fromkeys(np.array(side.name)[multipliers != 0].tolist())
        raise InfeasibleError(
            f"No flows serve the demand and meet {' and '.join(map(repr, names))}."
        )
