"""The frozen terms of a static statement, as one map from its variables to their prices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ...errors import InputError
from ...language.expressions import linear_form, substituted, variables_of
from ...language.frozen_terms import FrozenTerm
from ...solvers.differences import SparseJacobian
from .outer import OuterProgram

_SMALLEST = 0.01  # of the mean flow: the size by which an emptier variable's slope is read


class FrozenMap:
    """Its argument is the outer program's variables, in the order of `OuterProgram.stack`."""

    def __init__(self, outer: OuterProgram, terms: Sequence[FrozenTerm]) -> None:
        self._stack = stack = outer.stack
        self._terms = terms
        self._quantities = [self._matrix(term.quantity).T.tocsr() for term in terms]
        read = variables_of(*(term.price for term in terms))
        self._variables = [(variable, self._matrix(variable)) for variable in read]
        self._typical: Floats | None = None
        self.size = stack.stated.stop

    def _matrix(self, node: object) -> sparse.csr_array:
        return linear_form(substituted(node, self._stack.parts), self._stack.whole)[0]

    def _by_term(self, w: Floats) -> list[Floats]:
        w = w[: self.size].copy()
        w[self._stack.network] = np.maximum(w[self._stack.network], 0.0)
        values = {v.id: (matrix @ w).reshape(v.shape) for v, matrix in self._variables}
        with np.errstate(all="ignore"):
            prices = [term.prices(values).ravel() for term in self._terms]
        return [matrix @ price for matrix, price in zip(self._quantities, prices, strict=True)]

    def __call__(self, w: Floats) -> Floats:
        """What one more unit of each variable costs in these terms."""
        parts = self._by_term(w)
        for term, part in zip(self._terms, parts, strict=True):
            if not np.isfinite(part).all():
                raise InputError(
                    f"The frozen value in the cost {term.name!r} is not finite at some flows that "
                    "serve the demand."
                )
        return sum(parts, np.zeros(self.size))

    def slopes(self, w: Floats) -> sparse.csr_array:
        """The Jacobian, by differences."""
        w = w[: self.size]
        size = np.abs(w) + (_SMALLEST * np.abs(w[self._stack.flows]).mean() or 1.0)
        if self._typical is None:
            self._typical = size + size.mean()
        with np.errstate(invalid="ignore"):
            return self._jacobian.at(w, size)

    @cached_property
    def _jacobian(self) -> SparseJacobian:
        assert self._typical is not None
        return SparseJacobian(lambda w: sum(self._by_term(w), np.zeros(self.size)), self._typical)


def frozen_map(outer: OuterProgram) -> FrozenMap:
    """That of all the frozen terms. It is kept, since finding its Jacobian's pattern takes time."""
    if "frozen_map" not in vars(outer):
        vars(outer)["frozen_map"] = FrozenMap(outer, outer.frozen)
    found: FrozenMap = vars(outer)["frozen_map"]
    return found
