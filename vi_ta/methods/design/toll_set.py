"""The best of the tolls that make the system optimum an equilibrium.

Those tolls are a polyhedron (D. Hearn and M. Ramana, "Solving congestion toll pricing models", 1998):
each origin has potentials at the nodes that no link's tolled cost undercuts, and that every link
which carries its flow meets exactly.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..._util.clock import OutOfTime, deadline
from ...costs.base import finite_slope
from ...errors import InputError
from ...language.expressions import variables_of, with_parameter_values
from ...programs.design.upper_level import TOTAL_COST
from ...solvers import conic
from .adjoint import listed
from .search import Search, cheapest_routes

_OPTIMUM_GAP = 1e-13  # the routes in use must tie well within the linear solver's tolerance
_UNUSED = 1e-8  # of its origin's trips: a link with less has them only because the solve is inexact
_TOLERANCE = 1e-9  # the solver's, and the share of a trip's cost below which a toll is none
_HIGHEST = 2.0  # times the dearest trip's marginal cost: the limit of a toll that is given none


def best_valid_tolls(search: Search) -> Iterator[None]:
    upper, levers = search.upper, search.levers
    drivers = upper.drivers
    if np.ptp(levers.toll_factor):
        raise InputError(
            "The classes put different values on money, so which of them takes which route is part "
            "of the design, and the least tolls are no linear program. Use 'second-best-tolls'."
        )
    worth = levers.toll_factor[0]
    time = search.model.cost
    model = search.model.with_cost(time.marginal())
    now = search.assign(model, _OPTIMUM_GAP)
    optimum = search.judged(np.zeros(upper.size), levers.unchanged, model, now, time)
    flow, total = optimum.flow, optimum.point[TOTAL_COST]
    search.claim = replace(search.claim, least_total=total)
    search.best = None
    marginal = levers.unchanged._replace(toll=flow * finite_slope(time, flow) / worth)
    choice = np.clip(upper.choice_like(marginal), upper.low, upper.high)
    search.attempt(choice, start=now.flows)
    yield

    polytope = drivers.routes.polytope
    used = polytope.columns(listed(now.flows)) > _UNUSED * polytope.trips_by_column(model.demand)
    toll = with_parameter_values(drivers.design["toll"])
    links = drivers.routes.links
    on_link = polytope.to_links.T @ sparse.vstack(
        [sparse.eye_array(len(flow), links)] * len(model.pce)
    )
    cost = polytope.to_links.T @ (time.value(flow) + model.fixed).ravel()
    trip = cheapest_routes(model, now)[1] / search.cars or 1.0
    slack = (cost + worth * (on_link @ toll)) / trip - polytope.inflow.T @ cp.Variable(
        polytope.root
    )
    valid = [
        slack[used] == 0,
        *([slack[~used] >= 0] if not used.all() else []),
        drivers.link_flow == flow[:links],
        drivers.total_cost == total,
        drivers.revenue == flow[:links] @ toll,
        *upper.constraints,
    ]
    booth = None
    if any(variable is drivers.booths for variable in variables_of(upper.cost, *upper.constraints)):
        most = upper.span("toll")[1][:links]
        if np.isinf(most).any():
            paths = listed(now.flows)
            limit = _HIGHEST * float(model.path_costs(paths).max()) / worth
            most = np.where(np.isinf(most), limit, most)
            search.claim = replace(search.claim, details={"max_toll": float(limit)})
        booth = cp.Variable(links, boolean=True)
        valid += [toll <= cp.multiply(most, booth), drivers.booths == cp.sum(booth)]
    bound = _solve(search, upper.cost, valid)
    search.bound = max(search.bound, bound)
    if booth is not None:  # Of the tolls at these booths, the lowest that are as good.
        same = [toll[booth.value < 0.5] == 0, booth == booth.value.round()]
        same.append(upper.cost <= upper.cost.value + _TOLERANCE * abs(upper.cost.value))
        _solve(search, drivers.revenue / total, valid + same, hurried=False)
    choice = np.concatenate([np.ravel(variable.value) for variable in upper.own])
    choice[np.abs(choice) < _TOLERANCE * trip / worth] = 0.0
    with deadline(
        lambda: False
    ):  # These flows are at equilibrium already, and the tolls dearly won.
        search.attempt(np.clip(choice, upper.low, upper.high), start=now.flows)


def _solve(
    search: Search, objective: cp.Expression, constraints: list[cp.Constraint], hurried: bool = True
) -> float:
    """Leaves the solution in the variables, and returns a lower bound."""
    program = cp.Problem(cp.Minimize(objective), constraints)
    if program.is_mixed_integer() and not program.is_lp():
        raise InputError("Where booths are counted, added costs and constraints must be linear.")
    options: dict[str, object] = dict.fromkeys(
        ["primal_feasibility_tolerance", "mip_feasibility_tolerance"], _TOLERANCE
    )
    options |= {"mip_rel_gap": search.target / 2} | ({} if hurried else {"time_limit": np.inf})
    solver = cp.HIGHS if program.is_lp() else cp.CLARABEL
    try:
        conic.solve(
            program, solver, search.task.clock, _TOLERANCE, options if program.is_lp() else None
        )
    except conic.Infeasible:
        limit = search.claim.details.get("max_toll")
        among = "" if limit is None else f" up to the default max_toll, {limit:.6g},"
        raise InputError(
            f"No tolls{among} that meet the constraints make the system optimum an equilibrium. "
            "'second-best-tolls' finds those that come nearest."
        ) from None
    if program.is_mixed_integer():
        found = program.solver_stats.extra_stats
        if not np.isfinite(found.objective_function_value):
            raise OutOfTime
        return float(program.value - found.objective_function_value + found.mip_dual_bound)
    return float(program.value) if program.status == cp.OPTIMAL else -np.inf
