"""Formulations that are put together by hand from a model, stated in the language.

A subclass may override what its model's costs are. The package's own methods and certificates work
those costs out by other means, so they would pass the override by. Its costs therefore become a
frozen term, which every method and certificate must honour. What cannot be honoured is refused.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ..errors import InputError
from ..language.dynamic_routes import DynamicRoutes
from ..language.frozen import frozen
from ..language.integral import Integral
from ..language.model_costs import ModelCost, OverriddenCost
from ..language.polytope import fits
from ..language.routes import Routes
from ..language.statement import Statement
from ..models.black_box import BlackBox
from ..models.dynamic.equilibrium import DynamicModel
from ..models.model import Model
from ..models.static.interacting import InteractingModel
from ..models.static.separable import StaticModel
from ..routing.enumeration import TooManyRoutes

_PACKAGE = __name__.partition(".")[0]
_PATH_COSTS = {"path_costs", "costs", "travel_costs", "paid"}
_LINK_COSTS = {"link_times", "link_costs"}
_PROBES = (0.0, 0.7)  # shares of the start's flows, at which two link costs are compared
# Members of a dynamic model that only some of its parts call, and the option to use in their place.
_HALF_USED = {
    "traffic": "the option traffic_model",
    "traffic_by_turn": "the option traffic_model",
    "link_costs": "the option link_cost",
    "tolls": "an override of costs",
    "load": "a term of the program",
    "total_time": "a term of the program",
}


def _own_class(model: Model) -> type[Model]:
    """The nearest of the package's classes."""
    return next(c for c in type(model).__mro__ if c.__module__.partition(".")[0] == _PACKAGE)


def overridden(model: Model) -> set[str]:
    """The public methods of the package's model that the user has replaced."""
    own = _own_class(model)
    theirs = [vars(model), *(vars(c) for c in type(model).__mro__ if c not in own.__mro__)]
    names = {name for members in theirs for name in members if not name.startswith("_")}
    return {name for name in names if callable(getattr(own, name, None))}


def refuse(model: Model, names: set[str], reason: str) -> None:
    if names:
        raise InputError(
            f"{type(model).__name__} overrides {' and '.join(sorted(names))}, which cannot be "
            f"honoured {reason}."
        )


def changed_costs(model: Model) -> set[str]:
    """The overrides by which the model's F is not the one that its certificate uses."""
    names = overridden(model)
    if isinstance(model, DynamicModel):
        for name in sorted(names & _HALF_USED.keys()):
            if name != "link_costs" or model.link_cost is None:
                refuse(
                    model, {name}, f"by every method and the certificate. Use {_HALF_USED[name]}"
                )
        return names & _PATH_COSTS
    if not isinstance(model, StaticModel) or _own_class(model) not in (
        StaticModel,
        InteractingModel,
    ):
        return set()
    if "path_costs" in names:
        return names & (_PATH_COSTS | _LINK_COSTS)
    is_same = np.array_equal(model.fixed, model.problem.user_classes.fixed_cost)
    if (is_same and model.cost is model.own_cost and not names & _LINK_COSTS) or _agrees(model):
        return set()
    return names & _LINK_COSTS or {"cost" if is_same else "fixed"}


def _agrees(model: StaticModel) -> bool:
    """Whether a subclass with link costs of its own has a certificate that uses them."""
    if not overridden(model) & {"judge", "judge_at", "review", "report"}:
        return False
    seen = model.observe(model.start(), 0.0)
    if isinstance(seen, list) or model.fixed.shape != seen.x.shape:
        return True  # it has restated the network, and knows best
    probes = (replace(seen, x=share * seen.x) for share in (1.0, *_PROBES))
    return all(np.allclose(model.judge(at).cost, model.link_costs(at.x), 1e-12, 0) for at in probes)


def static_statement(model: StaticModel, costs: set[str]) -> Statement:
    """The inequality of a static model, whose `costs` are overridden."""
    refuse(
        model, overridden(model) - costs - {"settings", "objective"}, "in a statement of its costs"
    )
    problem = model.problem
    if not np.array_equal(model.demand, problem.pairs.volume):
        refuse(model, {"demand"}, "in a statement of its costs. Change the problem's demand")
    form = "path" if "path_costs" in costs else "auto"
    routes = Routes(problem, form, listed=fits(problem), links=problem.network.size)
    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(routes.links, name="link_flow")
    if "path_costs" in costs:
        paid = cp.multiply(routes.pce[routes.polytope.paths.pair], h)
        objective = frozen(OverriddenCost(model, routes.polytope.paths), h) @ paid
    elif costs:
        x = routes.by_class @ h
        fixed = problem.user_classes.fixed_cost
        time = frozen(lambda x: model.link_costs(x) - fixed, x)
        objective = cp.vdot(time, cp.multiply(model.pce[:, None], x)) + routes.fixed_cost @ h
    elif isinstance(model, InteractingModel):
        objective = frozen(model.times, f) @ f + routes.fixed_cost @ h
    else:
        objective = Integral(model.cost, f) + routes.fixed_cost @ h
    bound = np.inf if model.capacity_bound is None else model.capacity_bound
    return Statement(
        minimise=objective,
        subject_to={
            "demand": routes.of_pair @ h == routes.demand,
            "link_flow": f == routes.on_link @ h,
            "max_flow": f <= bound,
            "nonnegative": h >= 0,
        },
    )


def dynamic_statement(model: DynamicModel | BlackBox, costs: set[str]) -> Statement:
    """The inequality of a dynamic model, whose `costs` are overridden."""
    plain = model
    if costs:
        refuse(model, overridden(model) - costs, f"together with {' and '.join(sorted(costs))}")
        plain = copy(model)
        plain.__class__ = _own_class(model)  # type: ignore[assignment]
        for name in costs:
            vars(plain).pop(name, None)
    routes = DynamicRoutes(model.problem, None, True, plain)
    try:
        paths = routes.paths
    except TooManyRoutes:
        refuse(model, costs, "by a search for routes. Give the problem its `paths`, or k_shortest")
        routes = DynamicRoutes(model.problem, None, False, plain)
        paths = None
    h = cp.Variable(routes.shape, nonneg=True, name="route_flow")
    cost = frozen(ModelCost(plain, paths), h)
    if costs:
        cost = cost + frozen(OverriddenCost(model, paths, less=plain), h)
    return Statement(
        minimise={" and ".join(sorted(costs)) or "objective": routes.hours * cp.vdot(cost, h)},
        subject_to={"demand": routes.of_pair @ h == routes.demand},
    )
