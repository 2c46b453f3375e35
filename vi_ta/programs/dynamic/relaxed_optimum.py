"""Recognising the linear program of a dynamic optimum.

The method `descent`, and the recursion that proves its bound, know that one program and never read
a statement. So a statement is theirs only if each of its rows is one of that program's. Affine
expressions that agree at a random point are the same.
"""

from __future__ import annotations

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from ..._util.arrays import Floats
from ...errors import InputError
from ...language.expressions import numeric, variables_of
from ...language.statement import Statement, attributes, is_inequality, named_terms
from ...models.dynamic.commodities import Commodities

CONSERVATION = ("cells", "origins", "nodes")
PLAN = ("y", "entering", "release")  # the variables that a control plan is read from
_SAME = 1e-11  # of a row's size: far above rounding, and far below any edit that matters


def differences(statement: Statement, graph: Commodities) -> dict[str, str]:
    """By name, and in words: each part of the statement that is not as in the relaxed optimum."""
    if is_inequality(statement):
        raise InputError("A dynamic optimum is a program, and takes no frozen value.")
    if missing := [n for n in (*PLAN, "x", "waiting") if n not in statement.variables]:
        raise InputError(f"The statement of a dynamic optimum needs the variables {missing}.")
    terms = named_terms(statement)
    flows = [statement.variables[name] for name in (*PLAN, "waiting")]
    flows += variables_of(statement.variables["x"])
    random = np.random.default_rng(0)
    values = {v.id: random.random(v.shape) for v in variables_of(*flows)}

    def is_plain(expression: cp.Expression) -> bool:
        known = all(variable.id in values for variable in variables_of(expression))
        return known and expression.is_affine() and not expression.parameters()

    found = {}
    for variable in flows:
        if not isinstance(variable, cp.Variable) or len(flows) != 5:
            raise InputError(
                "The flows of a dynamic optimum's statement must each be one variable."
            )
        if attributes(variable) != {"nonneg"}:
            found[variable.name()] = f"the range of the variable {variable.name()!r}"
    own = _own_rows(graph, *(values[variable.id] for variable in flows))
    objective = next(own)[1]
    if not all(map(is_plain, terms.values())) or not np.isclose(
        sum(float(numeric(term, values)) for term in terms.values()), objective, _SAME, 0
    ):
        added = [name for name in terms if name != "objective"] or ["objective"]
        found[added[0]] = f"the cost {added[0]!r}"
    others = dict(statement.subject_to)
    for name, residual in own:
        constraint = others.pop(name, None)
        kind = Equality if name in CONSERVATION else Inequality
        if constraint is None:
            found[name] = f"a program without the constraint {name!r}"
        elif not (
            isinstance(constraint, kind)
            and is_plain(constraint.expr)
            and constraint.shape == residual.shape
            and np.allclose(numeric(constraint.expr, values), residual, _SAME, _SAME)
        ):
            found[name] = f"the constraint {name!r}"
    return found | {name: f"the constraint {name!r}" for name in others}


def _own_rows(
    graph: Commodities, y: Floats, u: Floats, r: Floats, q: Floats, after: Floats
) -> Iterator[tuple[str, Floats]]:
    """The objective, and then each constraint's left side less its right."""
    layout = graph.cells.layout
    matrices = graph.incidence

    def earlier(values: Floats) -> Floats:
        return np.pad(values[:, :-1], ((0, 0), (1, 0)))

    x = earlier(after)
    unfinished = graph.remaining[0] @ after[:, -1] + graph.remaining[1] @ q[:, -1]
    yield "objective", np.asarray(graph.cells.step * (x.sum() + q.sum() + unfinished))
    received = matrices.along @ y + matrices.enter @ u
    yield "cells", after - (x + received - y)
    yield "origins", q - (earlier(q) + graph.departures(y.shape[1]) - r)
    yield "nodes", matrices.arrive @ y + matrices.leave @ u + matrices.release @ r
    yield "free_flow", y - graph.forward[:, None] * x
    yield "capacity", matrices.total @ y - graph.by_cell(layout.capacity)
    yield "receiving", matrices.total @ received - graph.by_cell(layout.capacity)
    if graph.cells.spillback:
        room = graph.by_cell(layout.storage) - matrices.total @ x
        yield "storage", matrices.total @ received - graph.by_cell(layout.backward) * room
