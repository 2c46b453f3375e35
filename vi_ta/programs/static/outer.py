"""A statement with its route flows taken out.

Any feasible route flows enter a program through a few totals: the flow on each link, the vehicles
of each class there, and the trips of each pair. With a variable in the place of each total, what
is left is a program over links alone, the *outer program*. Its size does not depend on the number
of routes, and the network asks just one thing of it: that its totals can be routed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap, psd_wrap, symmetric_wrap
from cvxpy.constraints import Equality

from ..._util.arrays import Floats
from ...errors import InputError
from ...language.expressions import (
    Node,
    constant_value,
    parameter_value,
    rewritten,
    stacked,
    substituted,
    variables_of,
    walk,
    with_parameter_values,
)
from ...language.frozen_terms import split_frozen
from ...language.routes import RouteMap, Routes, RouteSum, Total, of_class_flows
from ...language.statement import Statement, attributes, is_floor_of_zero, named_terms


@dataclass(frozen=True, eq=False)
class Point:
    """Values for all of a program's variables."""

    class_flow: Floats  # vehicles by class and link
    trips: Floats  # by pair
    route_flow: Floats | None = None  # h, where it is needed
    own: Mapping[int, Floats] = field(default_factory=dict)  # by the id of each further variable


class OuterProgram:
    """
    Attributes
    ----------
    routes, route_flow
        The statement's routes, and the variable h of their flows.
    totals
        The outer program's variable for each sum over routes.
    costs, constraints
        The outer program's convex terms and its constraints, under the statement's names.
    frozen
        Its frozen terms. With any, it is a variational inequality.
    definitions
        The constraints that only give a total a name, or fix the trips, and that total.
    fixed_demand
        Whether each pair's trips are held at the problem's demand.
    uses_routes
        Whether the outer program holds h itself, as an entropy or a cap on a path does.
    own
        The outer program's other variables.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        terms = named_terms(statement)
        self.routes, self.route_flow = routes_of(statement)
        self.problem = self.routes.problem
        self.totals = {
            each.total: cp.Variable(each.shape, name=each.total.value) for each in self.routes.maps
        }
        self.definitions: dict[str, Total] = {}
        self.fixed_demand = False
        self._named: dict[int, Total] = {}
        rest = self._take_out_structure(statement.subject_to)
        costs = {name: self.restated(term) for name, term in terms.items()}
        self.costs, self.frozen = split_frozen(costs)
        self.constraints = {name: self.restated(constraint) for name, constraint in rest.items()}
        present = variables_of(*costs.values(), *self.constraints.values())
        self.uses_routes = any(variable is self.route_flow for variable in present)
        known = {self.route_flow.id, *(variable.id for variable in self.totals.values())}
        self.own = [variable for variable in present if variable.id not in known]
        for variable in self.own:
            _require_continuous(variable)

    def _take_out_structure(self, given: Mapping[str, cp.Constraint]) -> dict[str, cp.Constraint]:
        """Note the constraints that say what route flows are, and return the others."""
        h = self.route_flow
        if _restricts(h):
            raise InputError("Bound the route flows by a constraint, not by an attribute.")
        nonnegative = h.is_nonneg()
        rest = {}
        for name, constraint in given.items():
            if is_floor_of_zero(constraint, h):
                nonnegative = True
            elif (total := self._defined_by(constraint)) is not None:
                self.definitions[name] = total
            else:
                rest[name] = constraint
        if not nonnegative:
            raise InputError("Route flows must be kept from being negative; keep 'nonnegative'.")
        return rest

    def _defined_by(self, constraint: cp.Constraint) -> Total | None:
        if not isinstance(constraint, Equality):
            return None
        for side, other in (constraint.args, constraint.args[::-1]):
            if not isinstance(side, RouteSum):
                continue
            total = side.map.total
            if total is Total.IMBALANCE:
                return total
            if isinstance(other, cp.Variable) and other.shape == side.shape:
                if other is self.route_flow or other.id in self._named or _restricts(other):
                    return None
                self._named[other.id] = total
                return total
            if total is Total.OF_PAIR and not self.fixed_demand:
                value = constant_value(with_parameter_values(other))
                self.fixed_demand = value is not None and bool((value == self.routes.demand).all())
                return total if self.fixed_demand else None
        return None

    def restated(self, node: Node) -> Node:
        """An expression or a constraint of the statement, in the outer program's variables."""

        def rule(part: Node) -> Node | None:
            if isinstance(part, RouteSum):
                total = part.map.total
            elif isinstance(part, cp.Variable) and part.id in self._named:
                total = self._named[part.id]
            else:
                return parameter_value(part)
            if total is Total.OF_PAIR and self.fixed_demand:
                return cp.Constant(self.routes.demand)
            # cvxpy may have relied on a variable's sign to see that a term is convex.
            if part.is_nonneg():
                return nonneg_wrap(self.totals[total])
            return self.totals[total]

        return rewritten(node, rule)

    def with_balance(self) -> Statement:
        """The statement, with the rule of the origin form that what enters a node must leave it."""
        routes = self.routes
        if not (routes.listed and routes.polytope.imbalance.shape[0]):
            return self.statement
        balance = RouteMap(routes, Total.IMBALANCE) @ self.route_flow == 0
        return replace(self.statement, subject_to={**self.statement.subject_to, "balance": balance})

    @cached_property
    def stack(self) -> VariableStack:
        return VariableStack(self)

    def values(self, point: Point) -> dict[int, Floats]:
        """The value of each of the outer program's variables, by id."""
        values = dict(point.own)
        for total, variable in self.totals.items():
            if total is Total.OF_PAIR:
                values[variable.id] = point.trips
            else:
                flat = of_class_flows(self.routes, total) @ point.class_flow.ravel()
                values[variable.id] = flat.reshape(variable.shape)
        if point.route_flow is not None:
            values[self.route_flow.id] = point.route_flow
        return values

    def value(self, expression: cp.Expression, point: Point) -> Floats:
        """An expression of the statement's, evaluated."""
        return evaluated(self.restated(expression), self.values(point))

    def domain(self) -> Iterator[tuple[str, cp.Constraint]]:
        """What the further variables' attributes, such as `nonneg`, require of them."""
        for variable in self.own:
            for constraint in variable.domain:
                yield variable.name(), with_parameter_values(constraint)
            if variable.ndim == 2 and variable.is_symmetric():
                yield variable.name(), variable == variable.T


class VariableStack:
    """One vector, `whole`, for all of an outer program's variables, and their `parts` of it by id.

    It holds the vehicles by class and link; the trips and the route flows, if the program varies
    them; and then the program's own variables.
    """

    def __init__(self, outer: OuterProgram) -> None:
        problem = outer.problem
        flows = cp.Variable(len(problem.user_classes) * problem.network.size)
        trips = outer.totals[Total.OF_PAIR]
        network = [flows]
        network += [] if outer.fixed_demand else [trips]
        network += [outer.route_flow] if outer.uses_routes else []
        self.flows = slice(0, flows.size)
        self.trips = slice(flows.size, flows.size + trips.size * (not outer.fixed_demand))
        self.network = slice(0, sum(variable.size for variable in network))
        self.routes = slice(self.trips.stop, self.network.stop)
        self.stated = slice(0, self.network.stop + sum(v.size for v in outer.own))
        whole, parts = stacked([*network, *outer.own])
        for total in (Total.ON_LINK, Total.BY_CLASS, Total.FIXED_COST):
            variable = outer.totals[total]
            flat = of_class_flows(outer.routes, total) @ parts[flows.id]
            parts[variable.id] = cp.reshape(flat, variable.shape, order="C")
        for variable in (outer.route_flow, *outer.own):
            if variable.id in parts:
                parts[variable.id] = like(variable, parts[variable.id])
        self.whole = whole
        self.parts = parts


def like(variable: cp.Variable, part: cp.Expression) -> cp.Expression:
    """A stand-in for a variable, of which cvxpy knows as much as of the variable."""
    if variable.ndim == 2 and variable.is_psd() and variable.size > 1:
        return psd_wrap(part)
    if variable.ndim == 2 and variable.is_symmetric() and variable.size > 1:
        return symmetric_wrap(part)
    if variable.is_nonneg():
        return nonneg_wrap(part)
    return nonpos_wrap(part) if variable.is_nonpos() else part


def evaluated(node: Node, values: Mapping[int, Floats]) -> Floats:
    constants = {v.id: cp.Constant(values[v.id]) for v in variables_of(node)}
    with np.errstate(all="ignore"):
        return np.asarray(substituted(node, constants).value, float)


def routes_of(statement: Statement) -> tuple[Routes, cp.Variable]:
    """The one set of routes that a statement is over, and the variable of their flows."""
    nodes = [*named_terms(statement).values(), *statement.subject_to.values()]
    sums = [part for node in nodes for part in walk(node) if isinstance(part, RouteSum)]
    if len({(id(part.map.routes), part.args[0].id) for part in sums}) != 1:
        raise InputError(
            "A statement needs exactly one variable of route flows, tied to the network by "
            "routes.of_pair and routes.on_link. Keep the constraints 'demand' and 'link_flow'."
        )
    # Dynamic routes offer the same maps, and their reduction asks for nothing else.
    return cast(Routes, sums[0].map.routes), sums[0].args[0]


def _restricts(variable: cp.Variable) -> bool:
    """Whether the variable's attributes ask for more than any flow gives."""
    return bool(attributes(variable) - {"nonneg"})


def _require_continuous(variable: cp.Variable) -> None:
    stated = {"nonneg", "nonpos", "pos", "neg", "bounds", "symmetric", "PSD", "NSD"}
    if others := attributes(variable) - stated:
        raise InputError(
            f"The variable {variable.name()!r} is {others.pop()}. Only a convex program in real, "
            "continuous variables has a certificate."
        )
