"""cvxpy's expressions and constraints as sums of terms, with the numbers in."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.elementwise.power import Power

from ..language.expressions import Node, linear_form, rewritten, stacked, substituted, variables_of
from ..language.integral import Integral
from .formulas import cost_formula
from .notation import Plain

_FUNCTIONS = {
    "Pnorm": "norm",
    "PnormApprox": "norm",
    "log": "ln",
    "maximum": "max",
    "minimum": "min",
    "GeoMean": "geo_mean",
    "GeoMeanApprox": "geo_mean",
}
# The attributes in which cvxpy's functions keep their settings: huber's, sum_largest's, geo_mean's.
_SETTINGS = ("M", "k", "w")


class Writer:
    """Writes each element of an expression as a sum of terms.

    Parameters
    ----------
    notation : Plain
    names : mapping, optional
        By the id of a variable, the name of each element. Others go by their positions.
    """

    def __init__(self, notation: Plain, names: Mapping[int, list[str]] | None = None) -> None:
        self.notation = notation
        self._names = dict(names or {})

    def names(self, variable: cp.Variable) -> list[str]:
        if variable.id not in self._names:
            places = np.ndindex(variable.shape)
            self._names[variable.id] = [self.notation.symbol(variable.name(), at) for at in places]
        return self._names[variable.id]

    def sums(self, node: Node) -> list[list[str]]:
        """The signed terms of each element, in row-major order."""
        # With a stand-in for each curved part, the rest is affine, and cvxpy gives its numbers.
        affine = rewritten(node, self._stand_in)
        variables = variables_of(affine)
        if not variables:
            return [[self.notation.number(value)] for value in np.ravel(affine.value)]
        whole, parts = stacked(variables)
        matrix, offset = linear_form(substituted(affine, parts), whole)
        matrix.sort_indices()
        names = np.array([name for v in variables for name in self.names(v)], object)
        rows = (slice(*ends) for ends in zip(matrix.indptr, matrix.indptr[1:], strict=False))
        return [
            self._sum([*matrix.data[row], constant], [*names[matrix.indices[row]], ""])
            for row, constant in zip(rows, offset, strict=True)
        ]

    def _sum(self, factors: list[float], names: list[str]) -> list[str]:
        def term(factor: float, name: str) -> str:
            size = "" if abs(factor) == 1 and name else self.notation.number(abs(factor))
            return " ".join(filter(None, ["-" if factor < 0 else "+", size, name]))

        pairs = list(zip(factors, names, strict=True))
        if factors[0] < 0 < factors[-1]:  # 6 - q reads better than - q + 6
            pairs.insert(0, pairs.pop())
        first, *rest = [term(factor, name) for factor, name in pairs if factor] or ["+ 0"]
        return [first.removeprefix("+ "), *rest]

    def texts(self, node: Node, bracketed: bool = False) -> Any:
        """Each element as one string, in an array of the node's shape."""
        texts = [" ".join(terms) for terms in self.sums(node)]
        simple = {name for v in variables_of(node) for name in self.names(v)}
        simple |= {text for text in texts if re.fullmatch(r"[\d.]+", text)}
        texts = [f"({text})" if bracketed and text not in simple else text for text in texts]
        return np.array(texts, object).reshape(node.shape)

    def _stand_in(self, node: Node) -> Node | None:
        if isinstance(node, cp.Parameter):
            return cp.Constant(node.value)
        if isinstance(node, Integral):
            ends = enumerate(self.texts(node.flow))
            texts = [self.notation.integral(cost_formula(node.cost, i), end) for i, end in ends]
        elif not isinstance(node, cp.atoms.atom.Atom) or isinstance(node, AffAtom):
            return None
        elif not variables_of(node):
            return cp.Constant(node.value)
        else:
            texts = self._curved(node)
        stand_in = cp.Variable(len(texts))
        self._names[stand_in.id] = texts
        if isinstance(node, Integral):
            return cp.sum(stand_in)
        return cp.reshape(stand_in, node.shape, order="C")

    def _curved(self, node: Node) -> list[str]:
        notation = self.notation
        name = _FUNCTIONS.get(type(node).__name__, type(node).__name__)
        if isinstance(node, Power):
            exponent = notation.number(float(node.p.value))
            return [notation.power(base, exponent) for base in self.texts(node.args[0], True).flat]
        if isinstance(node, cp.quad_over_lin) and node.shape == ():
            squares = [notation.power(base, "2") for base in self.texts(node.args[0], True).flat]
            below = self.texts(node.args[1], True).item()
            return [f"({' + '.join(squares)})" + ("" if below == "1" else f" / {below}")]
        arguments = [self.texts(argument) for argument in node.args]
        settings = self._settings(node)
        if isinstance(node, Elementwise):
            each = zip(*(np.broadcast_to(a, node.shape).flat for a in arguments), strict=True)
            if isinstance(node, cp.rel_entr):
                factors = (self.texts(argument, True) for argument in node.args)
                each = zip(*(np.broadcast_to(a, node.shape).flat for a in factors), strict=True)
                return [f"{x} {notation.call('ln', [f'{x} / {y}'])}" for x, y in each]
            return [notation.call(name, [*parts, *settings]) for parts in each]
        if name == "norm":
            name = f"norm{float(node.p):g}"
        axis = getattr(node, "axis", None)
        if isinstance(axis, int) and len(arguments) == 1 and node.size < arguments[0].size:
            lines = np.moveaxis(arguments[0], axis, -1).reshape(node.size, -1)
            return [notation.call(name, [*line, *settings]) for line in lines]
        texts = [text for argument in arguments for text in argument.flat]
        whole = notation.call(name, [*texts, *settings])
        return [whole] if node.size == 1 else [f"{whole}[{n}]" for n in range(node.size)]

    def _settings(self, node: Node) -> list[str]:
        """The numbers that a function takes beside its arguments, such as `k = 2`."""
        found = []
        for name in _SETTINGS:
            if (setting := getattr(node, name, None)) is not None:
                values = np.ravel(getattr(setting, "value", setting)).astype(float)
                numbers = ", ".join(map(self.notation.number, values))
                found.append(f"{name} = {numbers}" if len(values) == 1 else f"{name} = ({numbers})")
        return found

    def constraint(self, constraint: cp.Constraint) -> Iterator[tuple[int, list[str]]]:
        """The place and the pieces of each row. Rows whose bound is infinite are left out."""
        notation = self.notation
        sides = constraint.args
        if isinstance(constraint, kinds.PowCone3D):
            x, y = (self.texts(side, True).flat for side in sides[:2])
            z = self.texts(sides[2]).flat
            for n, alpha in enumerate(np.ravel(constraint.alpha.value)):
                first = notation.power(x[n], notation.number(alpha))
                second = notation.power(y[n], notation.number(1 - alpha))
                yield n, [f"{first} {second}", f"{notation.at_least} |{z[n]}|"]
            return
        if not isinstance(constraint, kinds.Inequality | kinds.Equality):
            texts = [text for side in sides for text in self.texts(side).flat]
            yield 0, [notation.call(type(constraint).__name__, texts)]
            return
        relation = notation.at_most if isinstance(constraint, kinds.Inequality) else "="
        if not variables_of(sides[0]):
            sides = sides[::-1]
            relation = notation.at_least if relation != "=" else relation
        left, right = (self.sums(side + np.zeros(constraint.shape)) for side in sides)
        for n, (terms, (first, *rest)) in enumerate(zip(left, right, strict=True)):
            if first != notation.number(np.inf):
                yield n, [*terms, f"{relation} {first}", *rest]
