"""A lower bound on a convex program over the whole network, from any multipliers.

For multipliers y in the dual cone, adding y'(A w - b) to the objective can only lower it at a
feasible point, and so can replacing its smooth part by a tangent. What is left is linear, r'w. Its
least value over all routable flows is the demand times the shortest paths at the link prices in r.
Nothing here solves a program or relies on how the multipliers were found.

r should vanish on the variables that are not flows. What rounding leaves of it there is charged
against the bound, as if each such variable could be off by its whole size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ...certify.cones import into_dual
from ...certify.shortest import least_costs
from ...certify.signed_routes import least_from_root
from ...language.polytope import fits
from ...language.routes import Routes
from ...routing.cycles import RootedGraph, potentials
from .conic_form import ConicForm

_REACH = 2.0  # how many times its size a variable is taken to be able to move
# Multipliers that leave this share of the variables' costs unmatched have not placed those
# variables at all, which may then be off by far more than their size.
_UNMATCHED = 1e-4
_FAR = 1e3  # times their size, in that case


@dataclass(frozen=True, eq=False)
class CheapestRoutes:
    """The cheapest routes at some prices."""

    least: Floats  # by pair
    charge: float = 0.0  # what cycles of negative cost could save
    reduced: Floats | None = None  # by column of the polytope, if some prices are negative
    cycles: sparse.csr_array | None = None  # of negative cost, over those columns


@dataclass(frozen=True, eq=False)
class DualBound:
    excess: float  # how far the bound lies below the linearised objective at the point
    residual: float  # the part of that which is charged for variables other than flows
    prices: Floats  # by class and link, for one vehicle
    route_prices: Floats | None  # by column of the polytope, from terms in route flows
    pricing: CheapestRoutes
    size: float  # of the terms that make up the excess


def bound(
    form: ConicForm, w: Floats, gradient: Floats, multipliers: Floats, unit: Floats
) -> DualBound:
    """How much lower than at w the function `gradient @ w` could be at any feasible point."""
    outer = form.outer
    routes = outer.routes
    y = into_dual(form.cones, multipliers)
    r = gradient + y @ form.A
    slack = form.b - form.A @ w
    prices = r[form.flows].reshape(len(outer.problem.user_classes), -1)
    trips = routes.demand
    if not outer.fixed_demand:
        trips = np.maximum(routes.demand, _REACH * w[form.trips])
    on_routes = r[form.routes] if outer.uses_routes else None
    pricing = _cheapest(routes, prices, on_routes, trips, float(w[form.flows].max()))
    if outer.fixed_demand:
        least = float(trips @ pricing.least)
    else:
        least = float(trips @ np.minimum(pricing.least + r[form.trips], 0.0))

    others = np.arange(form.network.stop, form.size)
    left = np.abs(r[others]) * _REACH * unit[others]
    costly = form.c[others] != 0
    matched = ((np.abs(form.c) + np.abs(y) @ abs(form.A)) * unit)[others][costly].sum()
    residual = float(left.sum()) * (_FAR if left[costly].sum() > _UNMATCHED * matched else 1.0)
    residual += pricing.charge
    excess = float(y @ slack + r[form.network] @ w[form.network]) - least + residual
    size = float(np.abs(y) @ np.abs(slack) + np.abs(r * w)[form.network].sum())
    return DualBound(excess, residual, prices, on_routes, pricing, size)


def _cheapest(
    routes: Routes, prices: Floats, on_routes: Floats | None, trips: Floats, fullest: float
) -> CheapestRoutes:
    problem = routes.problem
    if routes.searchable and on_routes is None and (prices.min() >= 0 or not fits(problem)):
        # On a network too large to write out, a negative price is raised to zero, and paid for.
        raised = float(np.maximum(-prices, 0.0).sum())
        least, _ = least_costs(problem, np.maximum(prices, 0.0))
        return CheapestRoutes(least, raised * _REACH * max(fullest, float(trips.sum())))
    polytope = routes.polytope
    price = prices.ravel() @ polytope.to_links + (0.0 if on_routes is None else on_routes)
    potential, cycles = potentials(RootedGraph(polytope.tail, polytope.head, polytope.root), price)
    least, added = least_from_root(polytope.tail, polytope.head, polytope.root, price, potential)
    # Routes put at most their trips on an arc. A cycle is taken to carry no more than twice what
    # the fullest link does now.
    charge = added @ polytope.trips_by_column(trips) + added.max() * _REACH * fullest
    reduced = price + potential[polytope.tail] - potential[polytope.head]
    return CheapestRoutes(least[polytope.pair_vertex], float(charge), reduced, cycles)
