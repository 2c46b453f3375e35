"""The value and the slopes of a cvxpy expression, quickly enough for the inner loop of a search."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse

from ..._util.arrays import Floats
from ...errors import InputError
from ...language.expressions import Node, linear_form, rewritten, short_text, variables_of
from ...language.integral import Integral

_INSIDE = 1e-12  # a step into a function's domain, at whose edge cvxpy gives no slope


class Tangents:
    """An expression in the vector `whole`, as a matrix times that vector and its curved parts."""

    def __init__(self, node: Node, whole: cp.Variable) -> None:
        atoms: list[Node] = []

        def collect(part: Node) -> Node | None:
            if isinstance(part, Integral):
                raise InputError("A design's objective and constraints cannot hold an Integral.")
            if part.args and not isinstance(part, AffAtom) and variables_of(part):
                atoms.append(part)
                return part
            return None

        rewritten(node, collect)
        ends = np.cumsum([whole.size, *(atom.size for atom in atoms)])
        wider = cp.Variable(int(ends[-1]))
        parts = {id(whole): wider[: whole.size]} | {
            id(atom): cp.reshape(wider[first:last], atom.shape, order="F")
            for atom, first, last in zip(atoms, ends, ends[1:], strict=False)
        }
        # cvxpy's slopes list the elements of a matrix by columns.
        flat = cp.vec(rewritten(node, lambda part: parts.get(id(part))), order="F")
        matrix, self.offset = linear_form(flat, wider)
        self.matrix = matrix[:, : whole.size]
        self.curved = [
            (atom, matrix[:, first:last], [Tangents(argument, whole) for argument in atom.args])
            for atom, first, last in zip(atoms, ends, ends[1:], strict=False)
        ]

    def value(self, point: Floats) -> Floats:
        """The elements of the expression."""
        found = self.matrix @ point + self.offset
        for atom, weight, arguments in self.curved:
            found += weight @ np.ravel(atom.numeric(_values(atom, arguments, point)), order="F")
        return found

    def slopes(self, point: Floats) -> sparse.csr_array:
        """A row for each element, and a column for each element of `whole`."""
        found = self.matrix
        for atom, weight, arguments in self.curved:
            values = _values(atom, arguments, point)
            if (slopes := atom._grad(values))[0] is None:
                slopes = atom._grad([value + _INSIDE for value in values])
            for slope, argument, node in zip(slopes, arguments, atom.args, strict=False):
                if not variables_of(node):
                    continue
                if slope is None:
                    raise InputError(f"{short_text(atom)} has no slope at one of the designs.")
                slope = slope if sparse.issparse(slope) else np.reshape(slope, (node.size, -1))
                found = found + weight @ sparse.csr_array(slope).T @ argument.slopes(point)
        return sparse.csr_array(found)


def _values(atom: Node, arguments: list[Tangents], point: Floats) -> list[Floats]:
    pairs = zip(arguments, atom.args, strict=True)
    return [argument.value(point).reshape(node.shape, order="F") for argument, node in pairs]
