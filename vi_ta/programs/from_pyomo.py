"""Pyomo expressions in cvxpy, so that a changed Pyomo model can be certified."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..errors import InputError

_FUNCTIONS = {"exp": cp.exp, "log": cp.log, "sqrt": cp.sqrt, "abs": cp.abs}


class Translation:
    """What has been translated of one model so far.

    Attributes
    ----------
    places
        For each Pyomo variable, by `id`: the variable itself, a cvxpy vector and its place there.
    known
        Whole expressions that are already in cvxpy, by `id`.
    """

    def __init__(self) -> None:
        self.places: dict[int, tuple[Any, cp.Expression, int]] = {}
        self.known: dict[int, cp.Expression] = {}

    def place(self, family: Any, vector: cp.Expression) -> None:
        self.places |= {id(each): (each, vector, n) for n, each in enumerate(family.values())}

    def expression(self, node: Any) -> cp.Expression:
        if id(node) in self.known:
            return self.known[id(node)]
        if not hasattr(node, "polynomial_degree"):
            return cp.Constant(float(node))
        whole = any(id(part) in self.known for part in _below(node))
        if not whole and node.polynomial_degree() in (0, 1):
            return self._polynomial(node)
        if node.is_named_expression_type():
            return self.expression(node.expr)
        parts = [self.expression(argument) for argument in node.args]
        if isinstance(node, nodes.SumExpression):
            return cp.sum(cp.hstack(parts)) if not whole else sum(parts[1:], parts[0])
        if isinstance(node, nodes.NegationExpression):
            return -parts[0]
        if isinstance(node, nodes.PowExpression) and parts[1].is_constant():
            return _power(node, parts[0], float(parts[1].value))
        if isinstance(node, nodes.DivisionExpression) and parts[1].is_constant():
            return parts[0] / parts[1]
        if isinstance(node, nodes.ProductExpression):
            if node.args[0] is node.args[1]:
                return cp.square(parts[0])
            if parts[0].is_constant() or parts[1].is_constant():
                return parts[0] * parts[1]
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
            return _FUNCTIONS[node.getname()](parts[0])
        raise InputError(
            f"The Pyomo term {str(node)[:80]} cannot be seen to be convex, and only a convex "
            "program has a certificate. Use sums, constant factors, powers, exp, log, sqrt and abs."
        )

    def _polynomial(self, node: Any) -> cp.Expression:
        """A linear expression, with one matrix for each vector that it draws on."""
        form = generate_standard_repn(node, quadratic=False)
        terms: dict[int, tuple[cp.Expression, list[int], list[float]]] = {}
        for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
            _, vector, place = self.places[id(variable)]
            _, places, factors = terms.setdefault(id(vector), (vector, [], []))
            places.append(place)
            factors.append(float(factor))
        total = cp.Constant(float(pyo.value(form.constant)))
        for vector, places, factors in terms.values():
            total = total + np.array(factors) @ vector[places]
        return total

    def constraints(self, family: Any) -> list[cp.Constraint]:
        """The active rows of one Pyomo constraint, as at most one of each sense."""
        senses: dict[str, list[cp.Expression]] = {"==": [], "<=": []}
        for row in (row for row in family.values() if row.active):
            body = self.expression(row.body)
            if row.equality:
                senses["=="].append(body - row.ub)
                continue
            senses["<="] += [] if row.ub is None else [body - row.ub]
            senses["<="] += [] if row.lb is None else [row.lb - body]
        equal, below = (cp.hstack(rows) if rows else None for rows in senses.values())
        return ([] if equal is None else [equal == 0]) + ([] if below is None else [below <= 0])


def _power(node: Any, base: cp.Expression, exponent: float) -> cp.Expression:
    """A whole power has a value for a negative base too, which cvxpy's own would rule out."""
    if not exponent.is_integer() or exponent in (0, 1) or base.is_nonneg():
        return cp.power(base, exponent)
    if exponent > 0 and exponent % 2 == 0:
        return cp.power(cp.abs(base), exponent) if exponent > 2 else cp.square(base)
    least = compute_bounds_on_expr(node.args[0])[0]
    if least is None or least < 0:
        raise InputError(
            f"The Pyomo term {str(node)[:80]} is not convex where its base may be negative, and "
            "only a convex program has a certificate. Give the base a variable with a bound of 0."
        )
    return cp.power(base, exponent)


def _below(node: Any) -> list[Any]:
    if not (hasattr(node, "is_expression_type") and node.is_expression_type()):
        return []
    return [node, *(part for argument in node.args for part in _below(argument))]


def row_times(matrix: sparse.csr_array, row: int, variables: Any) -> Any:
    """One row of a matrix times Pyomo variables."""
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    pairs = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
    return pyo.quicksum(factor * variables[place] for factor, place in pairs)
