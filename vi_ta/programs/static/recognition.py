"""Recognising the programs that have a faster method than the general one.

A program is *separable* if it minimises integrals of link costs, the classes' fixed costs and a
linear term in link flows, subject to the demand and at most upper bounds on link flows. That is an
equilibrium under some link cost, which compiled code can find. Two further terms keep such a form:
the integral of an inverse demand function, and the entropy of path flows. Frozen terms that price
link flows by link flows leave it an equilibrium, under costs that are no longer separable.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from ..._util.arrays import Floats, Ints
from ...costs import LinkCost
from ...costs.forgone import InverseDemand
from ...costs.interacting import Interacting
from ...costs.mixed import Mixed
from ...costs.tabled import Combined
from ...errors import InputError
from ...language.expressions import (
    Node,
    constant_value,
    linear_form,
    short_text,
    substituted,
    summands,
    variables_of,
)
from ...language.frozen import Frozen
from ...language.frozen_terms import FrozenTerm, bare
from ...language.integral import Integral
from ...language.model_costs import ModelCost
from ...language.routes import Total
from ...models.black_box import BlackBox
from ...models.static.capacitated import Capacitated
from ...models.static.coupled import CoupledModel, Coupling
from ...models.static.elastic import ElasticModel
from ...models.static.interacting import InteractingModel
from ...models.static.logit import LogitModel
from ...models.static.separable import StaticModel
from ...problem import Problem
from .frozen_map import FrozenMap, frozen_map
from .outer import OuterProgram

_SAME = 1e-13  # two coefficients that differ by no more than this share differ by rounding


class Unrecognised(Exception):
    """The message names the first part of the program that only the general method can honour."""


@dataclass(frozen=True, eq=False)
class ElementBound:
    """A constraint whose every row bounds one element: `factor * x[place] <= limit`."""

    place: Ints
    factor: Floats
    limit: Floats


@dataclass(eq=False)
class Structure:
    """What a recognised program consists of."""

    cost: LinkCost  # of every link of the network
    toll: Floats  # the part of that which is the objective's linear term
    capacity: Floats | None = None  # the upper bound on each link's flow
    bounds: dict[str, ElementBound] = field(default_factory=dict)  # those bounds, by constraint
    forgone_cost: InverseDemand | None = None
    theta: float | None = None  # the logit dispersion
    prior: Floats | None = None  # by path


def recognise(outer: OuterProgram) -> Structure:
    """The structure of the program, or `Unrecognised`."""
    return _Reader(outer).structure()


def model_of(outer: OuterProgram, found: Structure, base: StaticModel) -> StaticModel:
    """The model that a structure amounts to. If that is what `base` already is, it is `base`."""
    problem = outer.problem
    captive = problem.pairs.volume
    model: StaticModel
    if found.theta is not None:
        assert found.prior is not None and outer.routes.paths is not None
        paths = outer.routes.paths
        log_size = np.log(found.prior / captive[paths.pair])
        model = LogitModel(problem, paths, found.theta, 0.0, log_size=log_size)
    elif (times := _interacting_times(outer, found)) is not None:
        model = InteractingModel.of(problem, times)
        return _bounded(model, found, captive)
    elif found.forgone_cost is not None:
        model = ElasticModel(problem, found.cost, found.forgone_cost)
        captive = captive * (found.forgone_cost.beta == 0)
    elif found.cost is base.cost and np.array_equal(base.fixed, problem.user_classes.fixed_cost):
        model = base
    else:
        model = StaticModel(problem, found.cost)
    if outer.frozen:
        model = CoupledModel(model, _coupling(outer))
    return _bounded(model, found, captive)


def _bounded(model: StaticModel, found: Structure, captive: Floats) -> StaticModel:
    if found.capacity is None:
        return model
    names = [name for name, bound in found.bounds.items() if np.isfinite(bound.limit).any()]
    called = " and ".join(name if name == "max_flow" else f"limit {name!r}" for name in names)
    return Capacitated(model, found.capacity, captive, called)


def _function_of(term: FrozenTerm, variable: cp.Variable) -> object:
    """The F of a term `frozen(F, variable) @ variable`, or None for any other."""
    price = term.price
    simple = isinstance(price, Frozen) and len(price.args) == 1 and (term.weight == 1).all()
    is_it = simple and bare(price.args[0]) is variable and term.quantity is variable
    return price.function if is_it and price.shape == variable.shape else None


def _interacting_times(outer: OuterProgram, found: Structure) -> Interacting | None:
    """The link times, if they are all that the program adds to the fixed costs."""
    if len(outer.frozen) != 1 or found.forgone_cost is not None or found.toll.any():
        return None
    times = _function_of(outer.frozen[0], outer.totals[Total.ON_LINK])
    return times if isinstance(times, Interacting) and travel_cost(outer) is None else None


def black_box_of(outer: OuterProgram) -> BlackBox | None:
    """The model, if the statement is no more than the inequality of a black box's path costs."""
    if outer.costs or outer.constraints or len(outer.frozen) != 1 or not outer.fixed_demand:
        return None
    cost = _function_of(outer.frozen[0], outer.route_flow)
    return cost.model if isinstance(cost, ModelCost) and isinstance(cost.model, BlackBox) else None


def _per_vehicle(
    outer: OuterProgram, prices: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    """From the stacked variables to a cost by class and link. The objective counts car equivalents."""
    pce = outer.problem.user_classes.pce[:, None]
    return lambda w: prices(w)[outer.stack.flows].reshape(len(pce), -1) / pce


def travel_times(outer: OuterProgram) -> Callable[[Floats], Floats] | None:
    """Where no link cost is integrated, the first frozen prices of link flows are the times."""
    on_links = {outer.totals[total].id for total in (Total.ON_LINK, Total.BY_CLASS)}
    terms = [t for t in outer.frozen if {v.id for v in variables_of(t.quantity)} <= on_links]
    if not terms or terms[0] is not outer.frozen[0] or travel_cost(outer) is not None:
        return None
    return _per_vehicle(outer, FrozenMap(outer, [t for t in terms if t.name == terms[0].name]))


def frozen_tolls(outer: OuterProgram) -> Callable[[Floats], Floats] | None:
    """By class and link, what the frozen terms charge that were added beside the objective."""
    times = outer.frozen[0].name if outer.frozen and travel_times(outer) is not None else None
    terms = [term for term in outer.frozen if term.name not in ("objective", times)]
    return _per_vehicle(outer, FrozenMap(outer, terms)) if terms else None


def _coupling(outer: OuterProgram) -> Coupling:
    prices = frozen_map(outer)
    pce = outer.problem.user_classes.pce[:, None]

    def of_class_flows(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        return lambda x: function(np.pad(x.ravel(), (0, prices.size - x.size)))

    slope = _per_vehicle(outer, lambda w: prices.slopes(w).diagonal())
    times = travel_times(outer)
    return Coupling(
        of_class_flows(_per_vehicle(outer, prices)),
        of_class_flows(lambda w: slope(w) / pce),
        times and of_class_flows(times),
    )


class _Reader:
    def __init__(self, outer: OuterProgram) -> None:
        self.outer = outer
        self.routes = outer.routes
        self.flow = outer.totals[Total.ON_LINK]
        self.trips = outer.totals[Total.OF_PAIR]
        self.integrals: list[tuple[float, LinkCost]] = []
        self.toll = np.zeros(self.flow.size)
        self.constant = 0.0
        self.fixed_weight = 0.0
        self.forgone_cost: InverseDemand | None = None
        self.entropy: tuple[Floats, Floats] | None = None  # weight and prior, by path
        self.by_path: Floats | float = 0.0  # the linear term in route flows
        self.capacity = np.full(outer.problem.network.size, np.inf)
        self.bounds: dict[str, ElementBound] = {}
        self.trip_range: list[Floats | float] = [0.0, np.inf]

    def structure(self) -> Structure:
        for name, term in self.outer.costs.items():
            for weight, node in summands(term):
                if weight.any() and not self._read_term(weight, bare(node)):
                    what = (
                        f"the term {short_text(node)}"
                        if name == "objective"
                        else f"the cost {name!r}"
                    )
                    raise Unrecognised(what)
        on_links = {self.flow.id, self.outer.totals[Total.BY_CLASS].id}
        for frozen in self.outer.frozen:
            if {
                v.id for v in variables_of(frozen.price, frozen.quantity)
            } - on_links or self.entropy:
                raise Unrecognised(f"the frozen term of the cost {frozen.name!r}")
        for name, constraint in self.outer.constraints.items():
            if not self._read_constraint(name, constraint):
                raise Unrecognised(f"the constraint {name!r}")
        problem = self.outer.problem
        if self.fixed_weight != 1 and problem.user_classes.fixed_cost.any():
            raise Unrecognised("an objective that does not count tolls and distance costs once")
        self._require_known_demand()
        found = Structure(
            self._link_cost(), self.toll, bounds=self.bounds, forgone_cost=self.forgone_cost
        )
        if self.outer.frozen and self._pays_when_empty(found):
            raise Unrecognised("a frozen term that makes the cost of some links negative")
        if np.isfinite(self.capacity).any():
            found.capacity = self.capacity
        if self.entropy is not None or not self.routes.searchable or self.outer.uses_routes:
            self._read_route_choice(found)
        return found

    def _pays_when_empty(self, found: Structure) -> bool:
        """Whether an empty link costs less than nothing, which a search for routes cannot take."""
        outer = self.outer
        prices = frozen_map(outer)
        try:
            added = _per_vehicle(outer, prices)(np.zeros(prices.size))
        except (InputError, ArithmeticError):  # as a share of no flow is
            return False
        fixed = outer.problem.user_classes.fixed_cost
        return bool((found.cost.value(np.zeros(added.shape[1])) + fixed + added < 0).any())

    def _read_term(self, weight: Floats, node: Node) -> bool:
        if isinstance(node, Integral):
            if bare(node.flow) is self.flow:
                self.integrals.append((float(weight), node.cost))
                return True
            return weight == 1 and self._read_forgone(node)
        if node is self.outer.totals[Total.FIXED_COST]:
            self.fixed_weight += float(weight)
        elif node is self.flow:
            self.toll += weight
        elif node is self.outer.route_flow:
            self.by_path = self.by_path + weight
        elif (value := constant_value(node)) is not None:
            self.constant += float((weight * value).sum())
        elif isinstance(node, cp.rel_entr):
            prior = constant_value(node.args[1])
            if bare(node.args[0]) is not self.outer.route_flow or prior is None or self.entropy:
                return False
            self.entropy = weight, np.broadcast_to(prior, node.shape)
        elif (form := _affine_in(node, self.flow)) is not None:
            self.toll += weight.ravel() @ form[0]
            self.constant += float(weight.ravel() @ form[1])
        else:
            return False
        return True

    def _read_forgone(self, node: Integral) -> bool:
        """Whether the term integrates an inverse demand up to the forgone car equivalents."""
        if not isinstance(node.cost, InverseDemand) or self.forgone_cost is not None:
            return False
        potential = self.routes.pce * self.routes.demand
        form = _affine_in(node.flow, self.trips)
        if form is None or form[1].shape != potential.shape:
            return False
        self.forgone_cost = node.cost
        return (
            _same(form[1], potential)
            and _same(node.cost.potential, potential)
            and abs(form[0] + sparse.diags_array(self.routes.pce)).max() <= _SAME
        )

    def _read_constraint(self, name: str, constraint: cp.Constraint) -> bool:
        if not isinstance(constraint, Inequality | Equality):
            return False
        equal = isinstance(constraint, Equality)
        if (bound := _as_bound(constraint.expr, self.trips)) is not None:
            ends = [np.array(np.broadcast_to(end, self.trips.shape)) for end in self.trip_range]
            upper = bound.factor > 0
            value = bound.limit / bound.factor
            np.maximum.at(ends[0], bound.place[~upper | equal], value[~upper | equal])
            np.minimum.at(ends[1], bound.place[upper | equal], value[upper | equal])
            self.trip_range = [*ends]
            return True
        if equal or (bound := _as_bound(constraint.expr, self.flow)) is None:
            return False
        # A lower bound of zero or less says nothing. An upper bound below zero cannot be met.
        if (bound.limit < 0).any():
            return False
        upper = bound.factor > 0
        np.minimum.at(self.capacity, bound.place[upper], (bound.limit / bound.factor)[upper])
        self.bounds[name] = bound
        return True

    def _require_known_demand(self) -> None:
        if self.outer.fixed_demand:
            return
        demand = self.routes.demand
        floor = demand if self.forgone_cost is None else demand * (self.forgone_cost.beta == 0)
        if not (_same(self.trip_range[0], floor) and _same(self.trip_range[1], demand)):
            raise Unrecognised("a demand other than the problem's own")

    def _link_cost(self) -> LinkCost:
        problem = self.outer.problem
        count = self.flow.size
        if [weight for weight, _ in self.integrals] == [1] and not (
            self.toll.any() or self.constant
        ):
            cost = self.integrals[0][1]
        else:
            cost = Combined(self.integrals, self.toll, self.constant)
            # A search for shortest paths needs costs that are never negative.
            empty = cost.value(np.zeros(count)) + problem.user_classes.fixed_cost[:, :count]
            if (empty < 0).any() and not self.outer.frozen:
                raise Unrecognised("a term that makes the cost of some links negative")
        return _on_all_links(problem, cost, count)

    def _read_route_choice(self, found: Structure) -> None:
        """Fisk's entropy term, pce h (ln(h / prior) - 1) / theta, over a set of paths."""
        paths = self.routes.paths
        if self.entropy is None and paths is None and not np.any(self.by_path):
            return
        if self.entropy is None or paths is None:
            raise Unrecognised("a set of paths, or a term in route flows, of the program's own")
        weight, prior = self.entropy
        theta = self.routes.pce[paths.pair] / weight
        plain = found.cost is self.outer.problem.link_cost and found.forgone_cost is None
        if not (plain and _same(theta, theta[0]) and _same(self.by_path, -weight)):
            raise Unrecognised("the entropy of path flows together with other terms")
        if found.capacity is not None:
            raise Unrecognised("the entropy of path flows together with capacity bounds")
        found.theta = float(theta[0])
        found.prior = prior


def travel_cost(outer: OuterProgram) -> LinkCost | None:
    """The cost whose integrals over link flows the objective holds, whatever else it holds."""
    flow = outer.totals[Total.ON_LINK]
    parts = [
        (float(weight), node.cost)
        for term in outer.costs.values()
        for weight, node in summands(term)
        if isinstance(node, Integral) and bare(node.flow) is flow and weight > 0
    ]
    if not parts:
        return None
    single = len(parts) == 1 and parts[0][0] == 1
    cost = parts[0][1] if single else Combined(parts, np.zeros(flow.size))
    return _on_all_links(outer.problem, cost, flow.size)


def _on_all_links(problem: Problem, cost: LinkCost, count: int) -> LinkCost:
    """A cost of the first `count` links, extended to the turn links, which take no time."""
    if cost is problem.source.link_cost:
        return problem.link_cost
    if (turns := problem.network.size - count) == 0:
        return cost
    free = Combined([], np.zeros(turns))
    return Mixed([(np.arange(count), cost), (count + np.arange(turns), free)])


def _same(first: Floats | float, second: Floats | float) -> bool:
    return bool(np.allclose(first, second, rtol=_SAME, atol=0))


def _affine_in(node: Node, variable: cp.Variable) -> tuple[sparse.csr_array, Floats] | None:
    """The linear form of an expression, if it is affine in this variable and has no other."""
    present = variables_of(node)
    if len(present) != 1 or present[0] is not variable or not node.is_affine():
        return None
    whole = cp.Variable(variable.size)
    return linear_form(substituted(node, {variable.id: whole}), whole)


def _as_bound(excess: Node, variable: cp.Variable) -> ElementBound | None:
    if (form := _affine_in(excess, variable)) is None:
        return None
    matrix, offset = form
    matrix.eliminate_zeros()
    if (np.diff(matrix.indptr) != 1).any():
        return None
    return ElementBound(matrix.indices, matrix.data, -offset)
