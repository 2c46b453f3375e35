"""The planner's side of a design problem, as numbers.

A *choice* is a vector with the elements of all the statement's own variables. A *point* is a choice
followed by what comes of it: the link flows, the total cost, the revenue and the number of booths.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from ..._util.arrays import Floats
from ...errors import InputError
from ...language.equilibrium import Consequence, Equilibrium
from ...language.expressions import (
    Node,
    stacked,
    substituted,
    variables_of,
    walk,
    with_parameter_values,
)
from ...language.routes import RouteSum
from ...language.statement import Statement, attributes, is_inequality, named_terms
from ...models.static.designed import Design, Levers
from .tangents import Tangents

TOTAL_COST, REVENUE = -3, -2  # their places in a point
# The shares of a constraint's terms by which it may be broken. Flows are known less exactly than a
# design, since they come from an iterative solve.
_DESIGN_SLACK = 1e-9
_FLOW_SLACK = 1e-6
_FEWEST_TRIPS = 1e-9  # of a pair's own: it keeps so many, and with them its routes and its cost


class UpperLevel:
    """
    Attributes
    ----------
    size, flows
        The length of a choice, and the link flows' place in a point.
    low, high
        The bounds of each element of a choice.
    objective, rows : Tangents
        In a point. The rows are all constraints but those bounds, and must not be above zero.
    is_equality, of_flows, names
        By row: whether it must be zero, whether it speaks of more than the choice, and its name.
    design : dict of Tangents
        The parts of a `Design` that the choice sets.
    """

    uses_routes = False
    frozen = ()

    def __init__(self, statement: Statement, drivers: Equilibrium) -> None:
        self.statement = statement
        self.drivers = drivers
        self.levers = Levers(drivers.routes.problem)
        self.cost = with_parameter_values(sum(map(cp.sum, named_terms(statement).values())))
        given = {name: with_parameter_values(c) for name, c in statement.subject_to.items()}
        present = variables_of(self.cost, *given.values(), *drivers.design.values())
        self.own = [variable for variable in present if not isinstance(variable, Consequence)]
        self._refuse_what_has_no_method(present)
        self.outcomes = [drivers.link_flow, drivers.total_cost, drivers.revenue, drivers.booths]
        self._whole, self._parts = stacked([*self.own, *self.outcomes])
        self.size = sum(variable.size for variable in self.own)
        self.flows = slice(self.size, TOTAL_COST)
        self.objective = self.tangents(self.cost)
        self.design = {name: self.tangents(part) for name, part in drivers.design.items()}
        self.constraints = list(given.values())
        self.low = np.full(self.size, 0.0 if "built" in self.design else -np.inf)
        self.high = np.full(self.size, 1.0 if "built" in self.design else np.inf)
        domains = [(variable.name(), c) for variable in self.own for c in variable.domain]
        rest = [(name, c, self._beyond_bounds(name, c)) for name, c in [*given.items(), *domains]]
        rest = [(name, c, rows) for name, c, rows in rest if rows.size]
        self.names = [name for name, _, rows in rest for _ in rows]
        self.is_equality = np.array(
            [isinstance(c, Equality) for _, c, at in rest for _ in at], bool
        )
        outcomes = [any(isinstance(v, Consequence) for v in variables_of(c)) for _, c, _ in rest]
        self.of_flows = np.repeat(outcomes, [len(rows) for *_, rows in rest]).astype(bool)
        rows = [cp.vec(c.expr, order="F")[rows] for _, c, rows in rest]
        self.rows = self.tangents(cp.hstack(rows)) if rows else None
        self._require_sound_bounds()

    def _refuse_what_has_no_method(self, present: list[cp.Variable]) -> None:
        drivers = self.drivers
        parts = [self.cost, *self.statement.subject_to.values()]
        if is_inequality(self.statement):
            raise InputError("A design problem cannot hold a frozen value.")
        if any(isinstance(node, RouteSum) for part in parts for node in walk(part)):
            raise InputError("A design problem has no route flows of its own. Use its link_flow.")
        if any(isinstance(v, Consequence) for v in variables_of(*drivers.design.values())):
            raise InputError("A design cannot be stated in terms of its own equilibrium.")
        if not drivers.optimal and any(variable is drivers.booths for variable in present):
            raise InputError("Booths are counted only where the equilibrium must be optimal.")
        for variable in self.own:
            if "built" in drivers.design and attributes(variable) != {"boolean"}:
                raise InputError(
                    f"The variable {variable.name()!r} must be boolean, since links are chosen."
                )
            others = attributes(variable) - {"nonneg", "nonpos", "bounds"}
            if "built" not in drivers.design and others:
                raise InputError(
                    f"The variable {variable.name()!r} is {others.pop()}, and this design is "
                    "searched for among real numbers."
                )

    def tangents(self, node: Node) -> Tangents:
        """An expression of the statement's, as a function of a point."""
        return Tangents(substituted(with_parameter_values(node), self._parts), self._whole)

    def _beyond_bounds(self, name: str, constraint: cp.Constraint) -> Floats:
        """Note the rows that bound one element of the choice, and return the places of the others."""
        if not isinstance(constraint, Equality | Inequality):
            raise InputError(f"State the constraint {name!r} of a design with <=, >= or ==.")
        form = self.tangents(constraint.expr)
        if form.curved:
            return np.arange(constraint.size)
        matrix = form.matrix
        matrix.eliminate_zeros()
        count = np.diff(matrix.indptr)
        single = np.flatnonzero((count == 1) & (np.diff(matrix[:, : self.size].indptr) == 1))
        column, factor = matrix[single].indices, matrix[single].data
        limit = -form.offset[single] / factor
        both = isinstance(constraint, Equality)
        np.minimum.at(self.high, column, np.where(both | (factor > 0), limit, np.inf))
        np.maximum.at(self.low, column, np.where(both | (factor < 0), limit, -np.inf))
        return np.setdiff1d(np.flatnonzero(form.offset > -np.inf), single)

    def _require_sound_bounds(self) -> None:
        if "built" in self.design:
            self.low, self.high = (
                np.ceil(self.low - _DESIGN_SLACK),
                np.floor(self.high + _DESIGN_SLACK),
            )
            form = self.design["built"]
            count = np.diff((form.matrix != 0).indptr)
            if (count + form.offset != 1).any() or not np.isin(form.matrix.data, (0, 1)).all():
                raise InputError("Each element of built must be 1, or one boolean variable.")
        if (self.low > self.high).any():
            raise InputError("No design meets the constraints: their bounds contradict each other.")
        for name in self.design:
            least, most = self.span(name)
            if (least < 0).any():
                raise InputError(f"The bounds of the design must keep {name} from being negative.")
            if name == "added_capacity" and most[np.isinf(self.levers.capacity)].any():
                raise InputError("added_capacity must be zero where the capacity is infinite.")

    def span(self, name: str) -> tuple[Floats, Floats]:
        """The least and the most that the bounds allow for a part of the design."""
        now = getattr(self.levers.unchanged, name)
        if name not in self.design:
            return now, now
        matrix = self.matrix(name)
        up, down = matrix.maximum(0), matrix.minimum(0)
        offset = getattr(self.design_of(np.zeros(self.size), floor=-np.inf), name)
        return offset + up @ self.low + down @ self.high, offset + up @ self.high + down @ self.low

    def matrix(self, name: str) -> sparse.csr_array:
        """The slopes of a part of the design in the choice. Turn links have rows of zeros."""
        matrix = self.design[name].matrix[:, : self.size]
        matrix.eliminate_zeros()
        matrix.resize(len(getattr(self.levers.unchanged, name)), self.size)
        return matrix

    def design_of(self, choice: Floats, floor: float = _FEWEST_TRIPS) -> Design:
        point = np.concatenate([choice, np.zeros(self._whole.size - self.size)])
        unchanged = self.levers.unchanged
        parts = {}
        for name, form in self.design.items():
            values = form.value(point)
            parts[name] = np.concatenate([values, getattr(unchanged, name)[len(values) :]])
        if "demand" in parts:
            parts["demand"] = np.maximum(parts["demand"], floor * unchanged.demand)
        return unchanged._replace(**parts)

    def choice_like(self, design: Design) -> Floats:
        """The choice that gives this design, if there is one and each link has one variable."""
        zero = self.design_of(np.zeros(self.size), floor=0.0)
        matrix = sparse.vstack([self.matrix(name) for name in self.design])
        wanted = np.concatenate([getattr(design, n) - getattr(zero, n) for n in self.design])
        weight = matrix.power(2).sum(axis=0)
        return np.divide(matrix.T @ wanted, weight, out=np.zeros(self.size), where=weight > 0)

    def point(self, choice: Floats, design: Design, flow: Floats, total_cost: float) -> Floats:
        outcomes = [total_cost, design.toll @ flow, np.count_nonzero(design.toll)]
        return np.concatenate([choice, flow[: self.drivers.routes.links], outcomes])

    def breaches(self, point: Floats) -> dict[str, float]:
        """The constraints that a point breaks, and by how much."""
        if self.rows is None:
            return {}
        value = self.rows.value(point)
        value = np.where(self.is_equality, np.abs(value), value)
        size = abs(self.rows.matrix) @ np.abs(point) + np.abs(self.rows.offset)
        slack = np.where(self.of_flows, _FLOW_SLACK, _DESIGN_SLACK)
        broken = np.flatnonzero(~(value <= slack * np.maximum(size, slack)))
        return {self.names[row]: float(value[row]) for row in broken[np.argsort(value[broken])]}

    def assign(self, point: Floats) -> None:
        """Leave a point in the statement's variables."""
        first = 0
        for variable in (*self.own, *self.outcomes):
            variable.save_value(point[first : first + variable.size].reshape(variable.shape))
            first += variable.size
