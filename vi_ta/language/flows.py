"""The usual variables and constraints of a static program, ready made."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from .._util.arrays import Bools, Floats
from ..models.static.separable import StaticModel
from ..problem.paths import PathFlows, PathSet
from .polytope import fits
from .routes import Routes
from .statement import Statement


class Flows:
    """The variables and constraints of `beckmann`, for a formulation that changes only its objective.

    `vi_ta.extend.formulation` is the plainer way to state a program. This class serves the
    `program` of a `Formulation` that is put together by hand.

    Parameters
    ----------
    model : StaticModel
        Its capacity bounds, if it has any, become the constraint `max_flow`.
    near : PathFlows
        Flows of about the right size, which set `price`.
    form : {"auto", "origin", "path"}
        As in `vi_ta.build`.
    paths : PathSet, optional
        The only paths that may be used.
    elastic : array of bool, optional
        The pairs that may make fewer trips than their demand.

    Attributes
    ----------
    link_flow, class_flow, path_flow, origin_flow, demand
        As in `Program.variables`; `None` where the form has no such variable.
    fixed_cost
        What all users pay in tolls and distance, weighted by car equivalents.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import Flows, Integral, StaticModel
    >>> model = StaticModel(vi_ta.examples.braess())
    >>> flows = Flows(model, model.start())
    >>> list(flows.minimise(Integral(model.cost, flows.link_flow)).subject_to)
    ['demand', 'link_flow', 'nonnegative']
    """

    def __init__(
        self,
        model: StaticModel,
        near: PathFlows,
        form: str = "auto",
        *,
        paths: PathSet | None = None,
        elastic: Bools | None = None,
    ) -> None:
        self.model = model
        self.scale, self.total = model.scale(near)
        problem = model.problem
        routes = Routes(problem, form, paths, listed=fits(problem), links=problem.network.size)
        self._routes = routes
        h = cp.Variable(routes.count, name="route_flow")
        self.link_flow = cp.Variable(routes.on_link.shape, name="link_flow")
        self.class_flow = routes.by_class @ h
        self.fixed_cost = routes.fixed_cost @ h
        parts = route_flow_parts(routes, h)
        self.origin_flow = parts.get("origin_flow")
        self.path_flow = parts.get("path_flow")
        self.demand: Any = routes.demand
        if elastic is not None:
            self.demand = cp.Variable(len(routes.demand), name="demand")
        self._constraints = {
            "demand": routes.of_pair @ h == self.demand,
            "link_flow": self.link_flow == routes.on_link @ h,
            "nonnegative": h >= 0,
        }
        if elastic is not None:
            self._constraints["captive"] = self.demand >= np.where(elastic, 0.0, routes.demand)
            self._constraints["potential"] = self.demand <= routes.demand
        if model.capacity_bound is not None:
            self._constraints["max_flow"] = self.link_flow <= model.capacity_bound

    @property
    def price(self) -> float:
        """A typical link's cost at the flows `near`."""
        return self.total / self.scale.flow

    def entropy(self, prior: Floats) -> cp.Expression:
        """The sum over paths of pce h (ln(h / prior) - 1)."""
        pce = self._routes.pce[self._routes.polytope.paths.pair]
        return pce @ (cp.rel_entr(self.path_flow, prior) - self.path_flow)

    def minimise(self, *terms: cp.Expression) -> Statement:
        """The program that minimises the sum of the terms over these flows."""
        return Statement(minimise=sum(terms, cp.Constant(0.0)), subject_to=self._constraints)


def route_flow_parts(routes: Routes, h: cp.Variable) -> dict[str, cp.Expression]:
    """The route flows by origin and link, and those by path, where the form has them."""
    if not routes.listed:
        return {}
    split = routes.polytope.arc_columns
    if split in (0, routes.count):
        return {"origin_flow" if split else "path_flow": h}
    return {"origin_flow": h[:split], "path_flow": h[split:]}
