"""A lower bound on a convex program over the whole network, from any multipliers.

For multipliers y in the dual cone, adding y'(A w - b) to the objective can only lower it at a
feasible point, and so can replacing its smooth part by a tangent. What is left is linear, r'w. Its
least value over all routable flows is the demand times the shortest paths at the link prices in r.
Nothing here solves a program or relies on how the multipliers were found.

That is a proof if r vanishes on the variables that are not flows, but for the last digits of its
terms, and if no cycle and no further trip has a negative price. Otherwise nothing need limit what
could be saved. An estimate of it is then charged, which guides the methods, and is no bound.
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

# A price within this share of its terms is exactly zero in a program whose numbers differ by as
# little from those given. It allows for the rounding of a long sum.
_ROUNDING = 1e-12
_REACH = 2.0  # how many times its size a variable is taken to be able to move
# Multipliers that leave this share of the variables' costs unmatched have not placed those
# variables at all, which may then be off by far more than their size.
_UNMATCHED = 1e-4
_FAR = 1e3  # times their size, in that case


@dataclass(frozen=True, eq=False)
class CheapestRoutes:
    """The cheapest routes at some prices."""

    least: Floats  # by pair
    charge: float = 0.0  # an estimate of what cycles of negative cost could save
    reduced: Floats | None = None  # by column of the polytope, if some prices are negative
    cycles: sparse.csr_array | None = None  # of negative cost, over those columns
    proved: bool = True  # whether there are no such cycles, but for rounding


@dataclass(frozen=True, eq=False)
class DualBound:
    excess: float  # how far the bound lies below the linearised objective at the point
    residual: float  # the part of that which is charged for cycles and for other variables
    prices: Floats  # by class and link, for one vehicle
    route_prices: Floats | None  # by column of the polytope, from terms in route flows
    pricing: CheapestRoutes
    size: float  # of the terms that make up the excess
    proved: bool  # whether the excess holds no estimate


def own_curvature(form: ConicForm) -> Floats:
    """By variable, its entry of P if it shares no square with another, and else 0."""
    return np.asarray(form.P.diagonal() * ((form.P != 0).sum(axis=1) == 1))


def unmatched(form: ConicForm, gradient: Floats, y: Floats) -> Floats:
    """The price r of each variable under the multipliers y, or 0 where it is mere rounding."""
    r = gradient + y @ form.A
    return np.where(np.abs(r) > _ROUNDING * (np.abs(gradient) + np.abs(y) @ abs(form.A)), r, 0.0)


def bound(
    form: ConicForm,
    w: Floats,
    gradient: Floats,
    multipliers: Floats,
    unit: Floats,
    curvature: Floats | float = 0.0,
) -> DualBound:
    """How much lower than at w the function `gradient @ w` could be at any feasible point.

    With a `curvature` by variable, the function also has the terms `curvature * step**2 / 2`.
    """
    outer = form.outer
    routes = outer.routes
    y = into_dual(form.cones, multipliers)
    r = gradient + y @ form.A
    slack = form.b - form.A @ w
    prices = r[form.flows].reshape(len(outer.problem.user_classes), -1)
    trips = routes.demand
    if not outer.fixed_demand:
        most = _upper_limits(form)[form.trips]
        trips = np.where(np.isfinite(most), most, np.maximum(trips, _REACH * w[form.trips]))
    on_routes = r[form.routes] if outer.uses_routes else None
    pricing = _cheapest(routes, prices, on_routes, trips, float(w[form.flows].max()))
    proved = pricing.proved
    if outer.fixed_demand:
        least = float(trips @ pricing.least)
    else:
        saving = np.minimum(pricing.least + r[form.trips], 0.0)
        least = float(trips @ saving)
        proved &= bool((np.isfinite(most) | (-saving <= _ROUNDING * np.abs(pricing.least))).all())

    others = np.arange(form.network.stop, form.size)
    curvature = np.broadcast_to(curvature, form.size)
    curved = others[curvature[others] > 0]
    least -= float((r[curved] ** 2 / curvature[curved]).sum()) / 2
    others = others[curvature[others] == 0]
    proved &= not unmatched(form, gradient, y)[others].any()
    left = np.abs(r[others]) * _REACH * unit[others]
    costly = form.c[others] != 0
    matched = ((np.abs(form.c) + np.abs(y) @ abs(form.A)) * unit)[others][costly].sum()
    residual = float(left.sum()) * (_FAR if left[costly].sum() > _UNMATCHED * matched else 1.0)
    residual += pricing.charge
    excess = float(y @ slack + r[form.network] @ w[form.network]) - least + residual
    size = float(np.abs(y) @ np.abs(slack) + np.abs(r * w)[form.network].sum())
    return DualBound(excess, residual, prices, on_routes, pricing, size, proved)


def _upper_limits(form: ConicForm) -> Floats:
    """By variable, the least limit that a linear row which holds no other puts on it."""
    rows = np.flatnonzero(np.diff(form.A.indptr)[: form.cones.linear] == 1)
    column, weight = form.A.indices[form.A.indptr[rows]], form.A.data[form.A.indptr[rows]]
    limiting = (weight > 0) | (rows < form.cones.zero)
    most = np.full(form.size, np.inf)
    np.minimum.at(most, column[limiting], (form.b[rows] / weight)[limiting])
    return most


def _cheapest(
    routes: Routes, prices: Floats, on_routes: Floats | None, trips: Floats, fullest: float
) -> CheapestRoutes:
    problem = routes.problem
    if routes.searchable and on_routes is None and (prices.min() >= 0 or not fits(problem)):
        # On a network too large to write out, a negative price is raised to zero, and paid for.
        raised = float(np.maximum(-prices, 0.0).sum())
        least, _ = least_costs(problem, np.maximum(prices, 0.0))
        charge = raised * _REACH * max(fullest, float(trips.sum()))
        return CheapestRoutes(least, charge, proved=bool(raised <= _ROUNDING * prices.max()))
    polytope = routes.polytope
    price = prices.ravel() @ polytope.to_links + (0.0 if on_routes is None else on_routes)
    potential, cycles = potentials(RootedGraph(polytope.tail, polytope.head, polytope.root), price)
    least, added = least_from_root(polytope.tail, polytope.head, polytope.root, price, potential)
    # Routes put at most their trips on an arc. A cycle is taken to carry no more than twice what
    # the fullest link does now.
    charge = added @ polytope.trips_by_column(trips) + added.max() * _REACH * fullest
    reduced = price + potential[polytope.tail] - potential[polytope.head]
    proved = bool(added.max() <= _ROUNDING * np.abs(price).max())
    return CheapestRoutes(least[polytope.pair_vertex], float(charge), reduced, cycles, proved)
