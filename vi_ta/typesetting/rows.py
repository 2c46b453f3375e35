"""A small static program's objective and constraints, row by row, with the numbers in."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.sum import Sum

from ..language.expressions import Node, rewritten, variables_of
from ..language.frozen_terms import FrozenTerm, bare, split_frozen
from ..language.routes import RouteSum, Total
from ..language.statement import named_terms
from ..programs.static.outer import OuterProgram
from .notation import Plain, Row, Section
from .routes import route_labels
from .writer import Writer

_INEQUALITY = (
    "This is a variational inequality: find z* in H with <F(z*), z - z*> >= 0 for all z in H. With "
    "the frozen values held at z*, no point of H gives a smaller sum of"
)
_OUTLINE_WIDTH = 200  # characters of cvxpy's text for one term; the rest says nothing new


def own_variables(outer: OuterProgram) -> list[cp.Variable]:
    """The variables that are not route flows, or sums of them."""
    statement = outer.statement
    defining = [statement.subject_to[name] for name in outer.definitions]
    flows = {variable.id for variable in variables_of(outer.route_flow, *defining)}
    parts = [*named_terms(statement).values(), *statement.subject_to.values()]
    return [variable for variable in variables_of(*parts) if variable.id not in flows]


def network_writer(outer: OuterProgram, notation: Plain) -> Writer:
    """A writer in which variables go by the ids of their paths, links and zones."""
    problem = outer.problem
    polytope = outer.routes.polytope

    def named(letter: str, labels: Mapping[str, Iterable[object]]) -> list[str]:
        return [notation.symbol(letter, parts) for parts in zip(*labels.values(), strict=True)]

    links = {"link_id": problem.network.link_ids[: outer.routes.links]}
    routes = named("x", polytope.column_labels()["origin_flow"])
    routes += [notation.symbol("h", parts) for parts in route_labels(problem, polytope.paths)]
    names = {outer.route_flow.id: routes}
    for variable in own_variables(outer):
        if variable.shape == (outer.routes.links,):
            names[variable.id] = named(variable.name(), links)
    by_total = {Total.ON_LINK: named("f", links), Total.OF_PAIR: named("q", problem.pair_labels())}
    for name, total in outer.definitions.items():
        for side in outer.statement.subject_to[name].args:
            if isinstance(side, cp.Variable) and total in by_total:
                names[side.id] = by_total[total]
    return Writer(notation, names)


def program_sections(outer: OuterProgram, notation: Plain) -> list[Section]:
    writer = network_writer(outer, notation)
    statement = outer.statement
    objective: list[Row] = []
    convex, frozen = split_frozen(named_terms(statement))
    sums = [(name, writer.sums(term)[0]) for name, term in convex.items()]
    sums += [(term.name, _frozen_sum(writer, term, n)) for n, term in enumerate(frozen, 1)]
    for name, (first, *rest) in sums:
        signed = first if not objective or first[0] == "-" else f"+ {first}"
        objective.append(Row([signed, *rest], "" if name == "objective" else name))
    rows = []
    for name, constraint in [*statement.subject_to.items(), *outer.domain()]:
        written = _gathered([pieces for _, pieces in writer.constraint(constraint)], notation)
        rows += [Row(pieces, "" if n else name) for n, pieces in enumerate(written)]
    if not frozen:
        return [Section("minimise", objective), Section("subject to", rows), _legend(outer)]
    meanings = (f"F{n} is {_brief(term.price)}" for n, term in enumerate(frozen, 1))
    return [
        Section(_INEQUALITY, objective),
        Section("H holds the points that meet", rows),
        _legend(outer),
        Section("The frozen values are worked out at the solution.", verbatim="\n".join(meanings)),
    ]


def _frozen_sum(writer: Writer, term: FrozenTerm, number: int) -> list[str]:
    """Its terms, in which each element of the frozen price goes by its place, counted from 1."""
    notation = writer.notation
    terms = []
    quantities = writer.texts(term.quantity, bracketed=True)
    for place in np.ndindex(term.weight.shape):
        if (weight := float(term.weight[place])) and quantities[place] != "0":
            price = notation.symbol(
                f"F{number}", [n + 1 for n in place] if term.price.shape else ()
            )
            size = "" if abs(weight) == 1 else f"{notation.number(abs(weight))} "
            terms.append(f"{'-' if weight < 0 else '+'} {size}{price} {quantities[place]}")
    first, *rest = terms or ["0"]
    return [first.removeprefix("+ "), *rest]


def _gathered(rows: list[list[str]], notation: Plain) -> list[list[str]]:
    """Rows such as `x >= 0` and `y >= 0`, as `x, y >= 0`."""
    if not rows or any(row[1:] != [f"{notation.at_least} 0"] for row in rows):
        return rows
    return [[*(f"{row[0]}," for row in rows[:-1]), *rows[-1]]]


def _legend(outer: OuterProgram) -> Section:
    polytope = outer.routes.polytope
    who = "class, " if outer.problem.user_classes.named else ""
    meanings = ["Here f is the flow on a link, named by its id."]
    if polytope.arc_columns:
        meanings.append(f"x is the flow of one origin on one link, named by {who}origin and link.")
    if len(polytope.paths):
        meanings.append(f"h is the flow on a path, named by its {who.replace(',', ' and')}links.")
    if not outer.fixed_demand:
        meanings.append("q is the trips that an OD pair makes.")
    if any(variable.shape == (outer.routes.links,) for variable in own_variables(outer)):
        meanings.append("Other variables with one element for each link go by link ids too.")
    return Section(" ".join(meanings))


# Masks and exponents are no constants to cvxpy, which prints them whole.
_LONG_LIST = re.compile(r"\[(?:[\w.+-]+,? ){3,}[^]]*\]")


def _brief(node: Node) -> str:
    def brief(part: Node) -> Node | None:
        if isinstance(part, cp.Constant) and part.size > 3:
            return cp.Parameter(part.shape, name=f"<{part.size:,} numbers>")
        if isinstance(part, RouteSum):
            return cp.Variable(part.shape, name=part.name())
        if isinstance(part, Sum) and isinstance(product := part.args[0], cp.multiply):
            sides = [bare(side) for side in product.args]
            if all(isinstance(side, cp.reshape) for side in sides):  # as cvxpy.vdot leaves them
                return cp.Variable(name=f"vdot({', '.join(_brief(s.args[0]) for s in sides)})")
        return None

    text = " ".join(str(rewritten(node, brief)).split())
    text = re.sub(r"\d+\.\d{7,}", lambda number: f"{float(number[0]):.6g}", text)
    text = _LONG_LIST.sub("[...]", text).replace(", None, False)", ")")
    return text if len(text) <= _OUTLINE_WIDTH else f"{text[:_OUTLINE_WIDTH]}..."


def outline(outer: OuterProgram) -> str:
    """Each term and constraint in cvxpy's words, for a program of any size."""

    statement = outer.statement
    terms = [Row(_brief(term).split(), name) for name, term in named_terms(statement).items()]
    rows = [
        Row(_brief(constraint).split(), name) for name, constraint in statement.subject_to.items()
    ]
    if outer.frozen:
        return Plain().page(
            [Section(_INEQUALITY, terms), Section("H holds the points that meet", rows)]
        )
    return Plain().page([Section("minimise the sum of", terms), Section("subject to", rows)])
