"""The outer program as matrices.

    minimise    sum of integrals of (L w + l)  +  1/2 w'Pw + c'w + offset
    subject to  b - A w  in a product of cones

Frozen terms add to the gradient of that objective, and to nothing else.

w holds the network's totals (vehicles by class and link, then trips and route flows if the
program varies them), then the program's own variables, then those that cvxpy adds.
"""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from scipy import sparse

from ..._util.arrays import Floats
from ...certify.cones import Cones, shortfall
from ...costs.base import LinkCost, Scale, finite_slope
from ...language.expressions import (
    Node,
    children,
    linear_form,
    problem_data,
    rewritten,
    substituted,
    summands,
    variables_of,
)
from ...language.integral import Integral, integrated
from ...solvers.affine_inequalities import made_monotone
from .frozen_map import FrozenMap, frozen_map
from .outer import OuterProgram, Point, evaluated
from .vanishing import without_vanishing_powers

_SMALLEST_SIZE = 0.1  # of its vector's typical element: no element is measured against less


@dataclass(frozen=True, eq=False)
class Smooth:
    """The term `weight` times the integrals of `cost` up to `matrix @ w + offset`."""

    weight: float
    cost: LinkCost
    matrix: sparse.csr_array
    offset: Floats

    def flow(self, w: Floats) -> Floats:
        return self.matrix @ w + self.offset

    def value(self, w: Floats) -> float:
        return self.weight * integrated(self.cost, self.flow(w))

    def gradient(self, w: Floats) -> Floats:
        return self.weight * self.cost.value(np.maximum(self.flow(w), 0.0)) @ self.matrix

    def curvature(self, w: Floats) -> sparse.csr_array:
        slope = self.weight * finite_slope(self.cost, np.maximum(self.flow(w), 0.0))
        return self.matrix.T @ sparse.diags_array(slope) @ self.matrix


@dataclass(frozen=True, eq=False)
class Unintegrable:
    """The frozen terms. They have a gradient, and no value of which it is the gradient."""

    prices: FrozenMap

    def value(self, w: Floats) -> float:
        return 0.0

    def gradient(self, w: Floats) -> Floats:
        return np.pad(self.prices(w), (0, len(w) - self.prices.size))

    def curvature(self, w: Floats) -> sparse.csr_array:
        slopes = self.prices.slopes(w)
        slopes.resize(len(w), len(w))
        return slopes


class ConicForm:
    """
    Parameters
    ----------
    typical : Point
        Values of about the right size, by which powers and squares are scaled.
    """

    def __init__(self, outer: OuterProgram, typical: Point, scale: Scale) -> None:
        self.outer = outer
        self._scale = scale
        self._typical = two_samples(outer, typical, scale)
        stack = outer.stack
        whole, parts = stack.whole, stack.parts
        self.flows, self.trips, self.routes = stack.flows, stack.trips, stack.routes
        self.network, self.stated = stack.network, stack.stated
        terms, rest = self._split_objective()
        stated = [(name, without_vanishing_powers(c)) for name, c in outer.constraints.items()]
        stated += outer.domain()
        self._names = [name for name, _ in stated]
        self._constraints = [substituted(self._prepared(c), parts) for _, c in stated]
        objective = substituted(self._prepared(rest), parts) + np.zeros(whole.size) @ whole
        # cvxpy writes no matrix for a program without constraints.
        problem = cp.Problem(cp.Minimize(objective), [*self._constraints, 0 * whole[0] <= 1])
        data, self._chain, self._inverse = problem_data(problem)

        self.size = data[keys.C].size
        first = data[keys.PARAM_PROB].var_id_to_col[whole.id]
        self._order = np.r_[first : first + whole.size, :first, first + whole.size : self.size]
        self.c = np.asarray(data[keys.C], float)[self._order]
        self.offset = float(self._inverse[-1][keys.OFFSET])
        curvature = data.get(keys.P, sparse.csr_array((self.size, self.size)))
        self.P = sparse.csr_array(curvature)[self._order][:, self._order]
        # A row whose bound is infinite says nothing.
        self._rows = ~np.isposinf(data[keys.B])
        self.A = sparse.csr_array(data[keys.A])[self._rows][:, self._order]
        self.A.eliminate_zeros()
        self.b = np.asarray(data[keys.B], float)[self._rows]
        dims = data["dims"]
        nonneg = dims.nonneg - int((~self._rows).sum())
        self.cones = Cones(dims.zero, nonneg, dims.soc, dims.psd, dims.exp, dims.p3d, dims.pnd)
        self.smooth: list[Smooth | Unintegrable] = []
        for weight, term in terms:
            matrix, offset = linear_form(substituted(term.flow, parts), whole)
            matrix.resize(matrix.shape[0], self.size)
            self.smooth.append(Smooth(weight, term.cost, matrix, offset))
        if outer.frozen:
            self.smooth.append(Unintegrable(frozen_map(outer)))

    def _split_objective(self) -> tuple[list[tuple[float, Integral]], cp.Expression]:
        """The integrals that Newton's method can take, and everything else."""
        terms = []
        rest = cp.Constant(0.0)
        for cost in self.outer.costs.values():
            for weight, node in summands(cost):
                if isinstance(node, Integral) and node.flow.is_affine():
                    terms.append((float(weight), node))
                elif weight.any():
                    rest = rest + cp.sum(cp.multiply(weight, node))
        return terms, rest

    def _prepared(self, node: Node) -> Node:
        return prepared(node, self._scale, self._typical)

    def vector(self, point: Point, rest: Floats | None = None) -> Floats:
        """The w of a point. What the point does not give is taken from `rest`, or is zero."""
        w = np.zeros(self.size) if rest is None else rest.copy()
        w[self.flows] = point.class_flow.ravel()
        if not self.outer.fixed_demand:
            w[self.trips] = point.trips
        if self.outer.uses_routes:
            w[self.routes] = point.route_flow
        if point.own:
            own = [np.ravel(point.own[variable.id]) for variable in self.outer.own]
            w[self.network.stop : self.stated.stop] = np.concatenate(own)
        return w

    def own_values(self, w: Floats) -> dict[int, Floats]:
        """The program's own variables, within the signs and bounds that they were declared with."""
        first = self.network.stop
        values = {}
        for variable in self.outer.own:
            part = w[first : first + variable.size].reshape(variable.shape)
            values[variable.id] = np.asarray(variable.project(part), float)
            first += variable.size
        return values

    def mended(self, w: Floats) -> Floats:
        """The point, with each own variable that is only an upper bound raised until it is one.

        A solver meets a curved cone less exactly than the certificate asks. Raising such a variable
        breaks no other row, and what it costs shows in the gap.
        """
        own = slice(self.network.stop, self.stated.stop)
        entries = sparse.coo_array(self.A[:, own])
        row, column = entries.coords
        needed = shortfall(self.cones, self.b - self.A @ w)[row] / -entries.data
        rise = np.zeros(entries.shape[1])
        with np.errstate(invalid="ignore"):  # one NaN marks the variable as no mere bound
            np.maximum.at(rise, column, np.where(entries.data < 0, needed, np.nan))
        w = w.copy()
        w[own] += np.nan_to_num(rise)
        return w

    def objective(self, w: Floats) -> float:
        smooth = sum(term.value(w) for term in self.smooth)
        return float(smooth + w @ (self.P @ w) / 2 + self.c @ w + self.offset)

    def work(self, w: Floats, step: Floats) -> float:
        """What the frozen terms charge along a step, by Simpson's rule: their part of its merit."""
        if not self.outer.frozen:
            return 0.0
        start, middle, end = (self.smooth[-1].gradient(w + share * step) for share in (0, 0.5, 1))
        return float((start + 4 * middle + end) @ step) / 6

    def smooth_gradient(self, w: Floats) -> Floats:
        return sum((term.gradient(w) for term in self.smooth), np.zeros(self.size))

    def gradient(self, w: Floats) -> Floats:
        return self.smooth_gradient(w) + self.P @ w + self.c

    def curvature(self, w: Floats) -> sparse.csr_array:
        """The Jacobian of `gradient`, made monotone if frozen terms keep it from being so."""
        slopes = sparse.csr_array(sum((term.curvature(w) for term in self.smooth), self.P))
        return made_monotone(slopes) if self.outer.frozen else slopes

    def duals(self, multipliers: Floats) -> dict[str, list[Floats]]:
        """The multipliers of each named constraint, as cvxpy gives them."""
        y = np.zeros(len(self._rows))
        y[self._rows] = multipliers
        answer = SimpleNamespace(
            status="Solved", x=np.zeros(self.size), z=y, obj_val=0.0, solve_time=0.0, iterations=0
        )
        found = self._chain.invert(answer, self._inverse).dual_vars
        duals = {}
        for name, constraint in zip(self._names, self._constraints, strict=True):
            if name in self.outer.constraints and name not in duals:
                # A copy, since cvxpy sorts the multipliers out into the constraint itself.
                shaped = constraint.copy()
                shaped.save_dual_value(found[constraint.id])
                duals[name] = [np.asarray(dual.value, float) for dual in shaped.dual_variables]
        return duals


def two_samples(outer: OuterProgram, point: Point, scale: Scale) -> list[dict[int, Floats]]:
    """The point's values and larger ones, since a term such as an overflow may be zero at one."""
    own = {variable.id: np.zeros(variable.shape) for variable in outer.own} | dict(point.own)
    routes = point.route_flow
    larger = Point(
        1.5 * point.class_flow + _SMALLEST_SIZE * scale.flow,
        1.5 * point.trips,
        None if routes is None else 1.5 * routes + _SMALLEST_SIZE * routes.mean(),
        own,
    )
    return [own | outer.values(point), outer.values(larger)]


def prepared(node: Node, scale: Scale, samples: list[dict[int, Floats]]) -> Node:
    """The node in cvxpy's own atoms, with each power taken of a number near 1.

    cvxpy states x^p by cones that hold x^p beside 1, which no solver resolves if x is a flow of
    thousands. So x^p becomes s^p (x / s)^p, s being the size of x.
    """

    def size_of(argument: Node) -> Floats:
        if any(variable.id not in samples[0] for variable in variables_of(argument)):
            return np.ones(argument.shape)
        values = (np.nan_to_num(evaluated(argument, at), posinf=0, neginf=0) for at in samples)
        size = np.maximum(*map(np.abs, values))
        return np.maximum(size, _SMALLEST_SIZE * float(np.sqrt(np.mean(size**2))) or 1.0)

    def rule(part: Node) -> Any:
        if isinstance(part, Integral):
            return part.cost.expression(rewritten(part.flow, rule), scale)
        if not isinstance(part, Power | cp.quad_over_lin) or not variables_of(part):
            return None
        sizes = [size_of(argument) for argument in children(part)]
        arguments = [rewritten(argument, rule) for argument in children(part)]
        if isinstance(part, Power):
            factor = sizes[0] ** float(part.p_used)
            return cp.multiply(factor, part.copy([arguments[0] / sizes[0]]))
        above = float(np.linalg.norm(sizes[0]))
        below = float(sizes[1])
        return above**2 / below * part.copy([arguments[0] / above, arguments[1] / below])

    return rewritten(node, rule)
