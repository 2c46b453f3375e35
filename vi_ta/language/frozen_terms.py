"""An objective, split into its convex part and its frozen terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression, multiply
from cvxpy.atoms.affine.conj import conj
from cvxpy.atoms.affine.wraps import nonneg_wrap

from .._util.arrays import Floats
from ..errors import InputError
from .expressions import (
    Node,
    Values,
    linear_form,
    numeric,
    rewritten,
    stacked,
    substituted,
    summands,
    variables_of,
    walk,
)
from .frozen import Frozen


@dataclass(frozen=True, eq=False)
class FrozenTerm:
    """The sum of `weight * price * quantity`, in which `price` is taken as given."""

    name: str
    weight: Floats
    price: cp.Expression
    quantity: cp.Expression  # affine

    def prices(self, values: Values) -> Floats:
        """What one more of each element of `quantity` costs, the weight included."""
        return self.weight * numeric(self.price, values)


def has_frozen(node: Node) -> bool:
    return any(isinstance(part, Frozen) for part in walk(node))


def split_frozen(
    costs: Mapping[str, cp.Expression],
) -> tuple[dict[str, cp.Expression], list[FrozenTerm]]:
    """The named terms of an objective without their frozen terms, and those."""
    convex = {}
    terms: list[FrozenTerm] = []
    for name, cost in costs.items():
        if not has_frozen(cost):
            convex[name] = cost
            continue
        rest = []
        for weight, node in summands(cost):
            if has_frozen(node):
                terms += _terms(name, weight, node)
            else:
                rest.append(cp.sum(cp.multiply(weight, node)) if node.shape else weight * node)
        if rest:
            convex[name] = sum(rest[1:], rest[0])
    return convex, terms


def _terms(name: str, weight: Floats, node: Node) -> Iterator[FrozenTerm]:
    """Of a node that is affine in products of a frozen price and a linear quantity."""
    products: list[tuple[cp.Variable, Node]] = []

    def stand_in(part: Node) -> Node | None:
        if not isinstance(part, MulExpression) or part.is_constant():
            return None
        given, other = part.args if part.args[0].is_constant() else part.args[::-1]
        if not has_frozen(given) or has_frozen(other) or not other.is_affine():
            return None
        products.append((cp.Variable(part.shape), part))
        return products[-1][0]

    rest = rewritten(node, stand_in)
    stand_ins = [variable for variable, _ in products]
    if has_frozen(rest) or not rest.is_affine() or len(variables_of(rest)) != len(products):
        raise InputError(
            f"In the cost {name!r}, a frozen value must multiply a linear expression, as in "
            "frozen(t, f) @ f or cvxpy.vdot(frozen(t, x), x), and the product may only be scaled "
            "and added. Put any further arithmetic into the frozen function."
        )
    weights = weight.ravel()
    if rest is not stand_ins[0]:
        whole, parts = stacked(stand_ins)
        weights = weights @ linear_form(substituted(rest, parts), whole)[0]
    ends = np.cumsum([variable.size for variable in stand_ins])
    for (_, product), own in zip(products, np.split(weights, ends), strict=False):
        yield _term(name, own.reshape(product.shape), product)


def _term(name: str, weight: Floats, product: Node) -> FrozenTerm:
    left, right = product.args
    price_first = left.is_constant()
    price, quantity = (left, right) if price_first else (right, left)
    if not isinstance(product, multiply) and (left.ndim, right.ndim) != (1, 1):
        # The weights of a matrix product's elements pass to the frozen factor.
        if price.ndim == 1:
            ends = (price, weight) if price_first else (weight, price)
            price = cp.outer(*ends)
        else:
            price = price.T @ weight if price_first else weight @ price.T
        weight = np.array(1.0)
    weight = np.broadcast_to(weight, np.broadcast_shapes(price.shape, quantity.shape))
    if quantity.shape != weight.shape:
        quantity = quantity + np.zeros(weight.shape)
    price, quantity = bare(price), bare(quantity)
    if _flattened(price) and _flattened(quantity) and price.args[0].shape == quantity.args[0].shape:
        price, quantity = bare(price.args[0]), bare(quantity.args[0])  # as cvxpy.vdot leaves them
        weight = weight.reshape(quantity.shape, order="F")
    return FrozenTerm(name, weight, price, quantity)


def _flattened(node: Node) -> bool:
    return isinstance(node, cp.reshape) and node.ndim == 1 and node.order == "F"


def bare(node: Node) -> Node:
    """The node without the wrappers that leave its value as it is."""
    while isinstance(node, nonneg_wrap | conj):
        node = node.args[0]
    return node
