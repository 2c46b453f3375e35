"""Walking and rewriting cvxpy expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression, multiply
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from scipy import sparse

from .._util.arrays import Floats
from ..errors import InputError
from .integral import Integral, integrated

Node = Any  # an expression or a constraint
Values = Mapping[int, Floats]  # of variables, by id


def children(node: Node) -> list[Node]:
    return [node.flow] if isinstance(node, Integral) else list(node.args)


def walk(node: Node, opaque: type | tuple[()] = ()) -> Iterator[Node]:
    """The node and all below it, each once. Nodes of the type `opaque` are not entered."""
    stack = [node]
    seen = set()
    while stack:
        node = stack.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            if not isinstance(node, opaque):
                stack += reversed(children(node))


def variables_of(*nodes: Node, opaque: type | tuple[()] = ()) -> list[cp.Variable]:
    below = (part for node in nodes for part in walk(node, opaque))
    return list({part.id: part for part in below if isinstance(part, cp.Variable)}.values())


def rewritten(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    """A copy in which each outermost node that `rule` answers for is replaced by the answer."""
    if (replacement := rule(node)) is not None:
        return replacement
    old = children(node)
    new = [rewritten(child, rule) for child in old]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return node
    return Integral(node.cost, new[0]) if isinstance(node, Integral) else node.copy(new)


def substituted(node: Node, by_id: Mapping[int, cp.Expression]) -> Node:
    """A copy with the variables of these ids replaced."""
    return rewritten(node, lambda n: by_id.get(n.id) if isinstance(n, cp.Variable) else None)


def constant_value(node: Node) -> Floats | None:
    """The value of an expression that has no variables."""
    if variables_of(node):
        return None
    value = node.value
    return np.asarray(value.toarray() if sparse.issparse(value) else value, float)


def numeric(node: Node, values: Values) -> Floats:
    """The value of an expression at these values of its variables, which keep their own."""
    if isinstance(node, cp.Variable):
        return values[node.id]
    if isinstance(node, Integral):
        return np.asarray(integrated(node.cost, numeric(node.flow, values)))
    if not node.args:
        return node.value
    found = node.numeric([numeric(argument, values) for argument in node.args])
    return np.reshape(found.toarray() if sparse.issparse(found) else found, node.shape)


def with_parameter_values(node: Node) -> Node:
    """A copy in which each parameter is the constant that it now stands for."""
    return rewritten(node, parameter_value)


def parameter_value(node: Node) -> cp.Constant | None:
    if not isinstance(node, cp.Parameter):
        return None
    if node.value is None:
        raise InputError(f"The parameter {node.name()!r} has no value.")
    return cp.Constant(node.value)


def short_text(node: Node, width: int = 80) -> str:
    """The node in cvxpy's words, for a message."""
    text = " ".join(str(node).split())
    return text if len(text) <= width else f"{text[:width]}..."


def summands(node: Node, weight: Floats | float = 1.0) -> Iterator[tuple[Floats, Node]]:
    """Weights and nodes, such that the sum of `weight * node` is the sum over all of theirs."""
    weight = np.broadcast_to(np.asarray(weight, float), node.shape)
    parts = children(node)
    if isinstance(node, AddExpression) and all(part.shape == node.shape for part in parts):
        for part in parts:
            yield from summands(part, weight)
    elif isinstance(node, NegExpression):
        yield from summands(parts[0], -weight)
    elif isinstance(node, Promote) and parts[0].shape == ():
        yield from summands(parts[0], weight.sum())
    elif isinstance(node, Sum) and node.shape == ():
        yield from summands(parts[0], weight)
    elif isinstance(node, MulExpression | DivExpression) and (scaled := _scaled(node)):
        yield from summands(scaled[1], weight * scaled[0])
    else:
        yield weight, node


def _scaled(node: Node) -> tuple[Floats, Node] | None:
    """The factor and the operand of an elementwise product, or of a dot product, with a constant."""
    left, right = node.args
    elementwise = isinstance(node, multiply | DivExpression)
    if left.shape != right.shape or not (elementwise or left.ndim == 1):
        return None
    if (factor := constant_value(right)) is not None:
        return (1 / factor if isinstance(node, DivExpression) else factor), left
    factor = constant_value(left)
    return None if factor is None else (factor, right)


def stacked(variables: Sequence[cp.Variable]) -> tuple[cp.Variable, dict[int, cp.Expression]]:
    """One vector that holds all these variables, and each one's part of it, by id."""
    ends = np.cumsum([0, *(variable.size for variable in variables)]).tolist()
    whole = cp.Variable(max(ends[-1], 1))
    parts = {
        variable.id: cp.reshape(whole[first:last], variable.shape, order="C")
        for variable, first, last in zip(variables, ends, ends[1:], strict=False)
    }
    return whole, parts


def linear_form(node: Node, whole: cp.Variable) -> tuple[sparse.csr_array, Floats]:
    """The M and m of an affine expression M @ whole + m, its elements in row-major order."""
    rows = cp.reshape(node, (node.size,), order="C")
    # The zero term keeps every column, and the constraint, in cvxpy's matrix.
    nothing = sparse.csr_array((node.size, whole.size)) @ whole
    problem = cp.Problem(cp.Minimize(0), [rows + nothing <= 0])
    data = problem_data(problem)[0]
    if data[keys.A].shape != (node.size, whole.size):  # cvxpy has added variables, as for cumsum
        at_zero = cp.Variable(whole.size, value=np.zeros(whole.size))
        rows = substituted(rows + nothing, {whole.id: at_zero})
        slopes = sparse.csr_array(rows.grad[at_zero].reshape((whole.size, node.size)))
        return sparse.csr_array(slopes.T), np.asarray(rows.value, float)
    return sparse.csr_array(data[keys.A]), -np.asarray(data[keys.B], float)


def problem_data(problem: cp.Problem) -> Any:
    """The problem's conic form, its chain of reductions and their inverse data."""
    try:
        return problem.get_problem_data(cp.CLARABEL, solver_opts={})
    except ValueError as error:
        raise InputError(f"The program's numbers cannot be used: {error}") from None
    except cp.SolverError:
        raise InputError(
            "The program has integer or discrete parts, so it is not convex and has no certificate."
        ) from None
