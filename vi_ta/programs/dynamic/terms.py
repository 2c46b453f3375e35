"""A dynamic inequality's objective, read as a model's own costs plus charges.

The model's own costs are a link cost added up along the routes and, where travellers choose when to
leave, the cost of being early or late. Every other term is a charge: a toll by link and departure
interval, which a search for routes can follow, or a cost on a listed path, which it cannot.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ...errors import InputError
from ...language.dynamic_routes import DynamicRoutes, LatenessCost, RouteCost, has_costs, model_of
from ...language.expressions import (
    Node,
    Values,
    constant_value,
    linear_form,
    stacked,
    substituted,
    summands,
    variables_of,
)
from ...language.frozen import Frozen
from ...language.frozen_terms import FrozenTerm, bare
from ...language.model_costs import ModelCost
from ...language.routes import Total
from ...models.black_box import BlackBox
from ...models.charges import Charges, link_departures
from ...models.dynamic.departure import DepartureModel
from ...models.dynamic.equilibrium import DynamicModel
from ...models.dynamic.schedule_costs import LinearScheduleCost
from ...problem.paths import PathFlows
from ..static.outer import OuterProgram

_SAME = 1e-12  # two weights that differ by no more than this share differ by rounding


class Terms:
    """
    Attributes
    ----------
    model : DynamicModel or BlackBox
        Without the charges.
    weight : float
        Of the model's own costs in the objective. Charges are divided by it, and so are in seconds.
    constant : Charges
    varying : dict
        By a description of each term that depends on the flows: its gradient, from the variables.
    on_routes : str
        The first term that speaks of single routes, if any does.
    """

    def __init__(self, outer: OuterProgram, routes: DynamicRoutes) -> None:
        self._outer = outer
        self.routes = routes
        self._h = outer.route_flow
        self._on_link = outer.totals[Total.ON_LINK]
        self._whole, self._parts = stacked([self._on_link, self._h])
        self.model = model_of(routes)
        self.weight = 0.0
        self.on_routes = ""
        self.varying: dict[str, Callable[[Values], Floats]] = {}
        self._linear = np.zeros(self._whole.size)
        self._fixed_weight = 0.0
        self._lateness: tuple[float, LatenessCost] | None = None
        self._own: RouteCost | ModelCost | None = None
        for term in outer.frozen:
            self._read_frozen(term)
        for name, cost in outer.costs.items():
            for weight, node in summands(cost):
                self._read_convex(name, weight, bare(node))
        self._settle()
        self.constant = self.charges(self._linear)

    def matrix(self, node: Node) -> tuple[sparse.csr_array, Floats]:
        """Of an affine expression, in the link departures and then the route flows."""
        return linear_form(substituted(self._in_flows(node), self._parts), self._whole)

    def _in_flows(self, node: Node) -> Node:
        """The expression with `routes.fixed_cost @ h` written out."""
        total = self._outer.totals[Total.FIXED_COST]
        if not any(variable is total for variable in variables_of(node)):
            return node
        model = model_of(self.routes)
        paid = 0 * cp.sum(self._on_link)  # a black box gives the whole cost
        if isinstance(model, DynamicModel):
            if model.tariff.changes_in_time:
                raise InputError(
                    "These tolls change in time, so routes.fixed_cost @ h is not linear in h. It "
                    "can only be added to the cost of routes.along, in the objective."
                )
            if model.tariff.is_by_link:
                paid = cp.sum(model.fixed @ self._on_link)
            else:
                self.on_routes = self.on_routes or "fixed costs by class or by turn, in this place"
                if self.routes.listed:
                    paid = cp.sum(self.routes.fixed_cost.matrix @ cp.vec(self._h, order="C"))
        return substituted(node, {total.id: paid})

    def note_routes(self, what: str, *nodes: Node) -> None:
        if any(variable is self._h for variable in variables_of(*nodes)):
            self.on_routes = self.on_routes or what

    def _read_frozen(self, term: FrozenTerm) -> None:
        whole = term.quantity is self._h and term.price.shape == term.quantity.shape
        pieces = summands(term.price, term.weight) if whole else [(term.weight, term.price)]
        for weight, price in pieces:
            is_even = whole and np.allclose(weight, weight.flat[0], rtol=_SAME, atol=0)
            if is_even and self._read_own(float(weight.flat[0]), price):
                continue
            what = f"the frozen term of the cost {term.name!r}"
            self.note_routes(what, price, term.quantity)
            piece = FrozenTerm(term.name, weight, self._in_flows(price), term.quantity)
            if constant_value(price) is not None:
                self._linear += piece.prices({}).ravel() @ self.matrix(term.quantity)[0]
            else:
                self._add_varying(what, piece)

    def _add_varying(self, what: str, term: FrozenTerm) -> None:
        matrix = self.matrix(term.quantity)[0]
        before = self.varying.get(what, lambda values: np.zeros(1))
        self.varying[what] = lambda values: before(values) + term.prices(values).ravel() @ matrix

    def _cost_of_h(self, node: Node) -> RouteCost | ModelCost | None:
        is_it = isinstance(node, Frozen) and len(node.args) == 1 and node.args[0] is self._h
        return node.function if is_it and isinstance(node.function, RouteCost | ModelCost) else None

    def _read_own(self, weight: float, price: Node) -> bool:
        """Whether the price is the model's own cost, or the schedule cost of its travel times."""
        if self._own is None and weight > 0 and (cost := self._cost_of_h(price)) is not None:
            self._own = cost
            self.weight = weight
            return True
        if not (isinstance(price, Frozen) and isinstance(price.function, LatenessCost)):
            return False
        of_own = self._own is not None and self._cost_of_h(price.args[0]) is self._own
        if self._lateness or not of_own or not np.isclose(weight, self.weight, _SAME, 0):
            return False
        self._lateness = weight, price.function
        return True

    def _read_convex(self, name: str, weight: Floats, node: Node) -> None:
        if node is self._outer.totals[Total.FIXED_COST]:
            self._fixed_weight += float(weight)
            return
        if not weight.any() or not variables_of(node):
            return
        what = f"the cost {name!r}"
        self.note_routes(what, node)
        if node.is_affine():
            self._linear += weight.ravel() @ self.matrix(node)[0]
            return
        term = cp.sum(cp.multiply(weight, self._in_flows(node)))
        before = self.varying.get(what, lambda values: np.zeros(1))
        self.varying[what] = lambda values: before(values) + self._gradient(what, term, values)

    def _gradient(self, what: str, term: cp.Expression, values: Values) -> Floats:
        copies = {v.id: cp.Variable(v.shape, value=values[v.id]) for v in variables_of(term)}
        slopes = substituted(term, copies).grad
        parts = []
        for variable in (self._on_link, self._h):
            slope = (
                slopes[copies[variable.id]] if variable.id in copies else np.zeros(variable.size)
            )
            if slope is None:
                raise InputError(f"At some flows that serve the demand, {what} has no gradient.")
            dense = sparse.csr_array(slope if sparse.issparse(slope) else np.atleast_2d(slope))
            parts.append(np.reshape(dense.toarray(), variable.shape, order="F").ravel())
        return np.concatenate(parts)

    def _settle(self) -> None:
        """Choose the model, now that all terms are known."""
        routes = self.routes
        if self._own is None:  # then every term is a charge, in place of the model's costs
            self.weight = routes.hours
            self.on_routes = self.on_routes or "an objective without routes.along"
            if not has_costs(routes) and not isinstance(self.model, DepartureModel):
                self.model = BlackBox(
                    routes.problem,
                    routes.paths,
                    self.model.departures,
                    np.zeros_like,
                    self.model.paths is None and routes.problem.given_paths is None,
                )
            if self._fixed_weight:
                paid = self.matrix(self._outer.totals[Total.FIXED_COST])[0].toarray()[0]
                self._linear += self._fixed_weight * paid
            return
        assert isinstance(self._own.model, DynamicModel | BlackBox)
        self.model = self._own.model
        share = self._fixed_weight / self.weight + isinstance(self._own, ModelCost)
        if isinstance(self.model, DynamicModel) and not np.isclose(share, 1.0, _SAME, 0):
            self.model = copy(self.model)
            self.model.tariff = self.model.tariff.times(share)
        if isinstance(self.model, DepartureModel) and isinstance(self._own, RouteCost):
            cost = self._lateness[1].function if self._lateness else LinearScheduleCost(0, 0)
            self.model = self.model.with_schedule_cost(cost)

    @property
    def replaces_costs(self) -> bool:
        """Whether the model's own costs are no part of the objective."""
        return self._own is None

    def charges(self, gradient: Floats) -> Charges:
        """A gradient of the objective, in seconds."""
        on_links, on_paths = np.split(gradient / self.weight, [self._on_link.size])
        shape = (-1, *self.model.demand.shape[1:-1], self._h.shape[1])
        return Charges(
            on_links.reshape(self._on_link.shape) if on_links.any() else None,
            on_paths.reshape(shape) if on_paths.any() else None,
        )

    def values(self, flows: PathFlows) -> dict[int, Floats]:
        """Of the link departures and, if the routes are listed, of the route flows."""
        values = {self._on_link.id: link_departures(self.routes.problem, flows.paths, flows.h)}
        if self.routes.listed:
            values[self._h.id] = flows.within(self.routes.paths)[0].h.reshape(self._h.shape)
        return values

    def fixed_cost(self, flows: PathFlows) -> float:
        """The value of `routes.fixed_cost @ h`."""
        model = model_of(self.routes)
        if not isinstance(model, DynamicModel):
            return 0.0
        paid = model.tariff.along(flows.paths)[:, None]
        if model.tariff.changes_in_time:
            paid = paid + model.paid_by_the_clock(flows.paths, model.traffic(flows))
        return float((paid * (flows.h.sum(axis=1) if flows.h.ndim == 3 else flows.h)).sum())

    def varying_charges(self, flows: PathFlows) -> Charges:
        values = self.values(flows)
        total = np.zeros(self._whole.size)
        for what, gradient in self.varying.items():
            total += gradient(values)
            if not np.isfinite(total).all():
                raise InputError(f"At some flows that serve the demand, {what} is not finite.")
        charges = self.charges(total)
        if self._own is None:
            own = self.model.path_costs(flows.on(self.routes.paths))
            return charges.plus(Charges(on_paths=-own))
        return charges
