"""A small static program's objective and constraints, row by row, with the numbers in."""

from __future__ import annotations

import re
from typing import Any

import cvxpy as cp

from ..language.expressions import Node, rewritten, variables_of
from ..language.routes import RouteSum, Total
from ..language.statement import named_terms
from ..programs.static.outer import OuterProgram
from .notation import Plain, Row, Section
from .routes import route_labels
from .writer import Writer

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

    def named(letter: str, labels: dict[str, Any]) -> list[str]:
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
    for name, term in named_terms(statement).items():
        first, *rest = writer.sums(term)[0]
        signed = first if not objective or first[0] == "-" else f"+ {first}"
        objective.append(Row([signed, *rest], "" if name == "objective" else name))
    rows = []
    for name, constraint in [*statement.subject_to.items(), *outer.domain()]:
        written = _gathered([pieces for _, pieces in writer.constraint(constraint)], notation)
        rows += [Row(pieces, "" if n else name) for n, pieces in enumerate(written)]
    return [Section("minimise", objective), Section("subject to", rows), _legend(outer)]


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


def outline(outer: OuterProgram) -> str:
    """Each term and constraint in cvxpy's words, for a program of any size."""

    def line(node: Node) -> str:
        def brief(part: Node) -> Node | None:
            if isinstance(part, cp.Constant) and part.size > 3:
                return cp.Parameter(part.shape, name=f"<{part.size:,} numbers>")
            if isinstance(part, RouteSum):
                return cp.Variable(part.shape, name=part.name())
            return None

        text = " ".join(str(rewritten(node, brief)).split())
        text = _LONG_LIST.sub("[...]", text).replace(", None, False)", ")")
        return text if len(text) <= _OUTLINE_WIDTH else f"{text[:_OUTLINE_WIDTH]}..."

    statement = outer.statement
    terms = [Row([line(term)], name) for name, term in named_terms(statement).items()]
    rows = [Row([line(constraint)], name) for name, constraint in statement.subject_to.items()]
    return Plain().page([Section("minimise the sum of", terms), Section("subject to", rows)])
