"""The whole program, scaled for a solver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import Clock
from ...costs.base import Scale
from ...language.expressions import substituted
from ...language.routes import Total, of_class_flows
from ...solvers import conic
from .conic_form import prepared, two_samples
from .outer import OuterProgram, Point, like

_TOLERANCE = 1e-13  # as far as the solver can get; the certificate says how far that was


def solve_whole(
    outer: OuterProgram,
    typical: Point,
    scale: Scale,
    size: float,
    solver: str,
    clock: Clock,
    options: Mapping[str, Any],
) -> Floats:
    """The route flows h that the solver finds, with flows in units of a typical link's.

    Unscaled, even Sioux Falls defeats Clarabel: its objective is in millions, and its cones hold
    fifth powers of thousands.
    """
    routes = outer.routes
    polytope = routes.polytope
    h = cp.Variable(polytope.size, name="route_flow")
    x = cp.Variable(polytope.to_links.shape[0], name="class_flow")
    constraints = [h >= 0, polytope.to_links @ h == x]
    if polytope.imbalance.shape[0]:
        constraints.append(polytope.imbalance @ h == 0)
    parts = {outer.route_flow.id: like(outer.route_flow, scale.flow * h)}
    for total in (Total.ON_LINK, Total.BY_CLASS, Total.FIXED_COST):
        variable = outer.totals[total]
        flat = (scale.flow * of_class_flows(routes, total)) @ x
        parts[variable.id] = cp.reshape(flat, variable.shape, order="C")
    share = cp.Variable(len(routes.demand), name="share_travelling")
    if outer.fixed_demand:
        constraints.append(polytope.of_pair @ h == routes.demand / scale.flow)
    else:
        parts[outer.totals[Total.OF_PAIR].id] = cp.multiply(routes.demand, share)
        constraints.append(polytope.of_pair @ h == cp.multiply(routes.demand / scale.flow, share))
        constraints.append(share >= 0)
    # Copies, so that the user's variables keep their values.
    parts |= {v.id: like(v, cp.Variable(v.shape, name=v.name())) for v in outer.own}
    samples = two_samples(outer, typical, scale)

    def scaled(node: Any) -> Any:
        return substituted(prepared(node, scale, samples), parts)

    # The unit is one link's share of the objective. With a unit of the whole, each link's price is
    # so small on a large network that the solver's regularisation stalls it.
    objective = sum(map(scaled, outer.costs.values())) / (size / routes.links)
    stated = [*outer.constraints.values(), *(constraint for _, constraint in outer.domain())]
    constraints += [_per_unit(scaled(constraint), scale.flow) for constraint in stated]
    conic.solve(cp.Problem(cp.Minimize(objective), constraints), solver, clock, _TOLERANCE, options)
    return scale.flow * np.asarray(h.value)


def _per_unit(constraint: cp.Constraint, flow: float) -> cp.Constraint:
    """A bound with each row divided by its limit, if that is large. Infinite rows are left out."""
    if not isinstance(constraint, cp.constraints.Inequality) or constraint.args[1].variables():
        return constraint.copy(constraint.args)
    limit = np.broadcast_to(constraint.args[1].value, constraint.shape).ravel()
    rows = np.flatnonzero(np.isfinite(limit))
    side = cp.reshape(constraint.args[0] + np.zeros(constraint.shape), limit.shape, order="C")
    unit = np.maximum(np.abs(limit[rows]), min(flow, 1.0))
    return side[rows] / unit <= limit[rows] / unit
