"""A design problem, written out."""

from __future__ import annotations

from typing import cast

import cvxpy as cp

from ..language.statement import named_terms
from ..programs.design.reduction import DesignReduction
from ..programs.static.outer import OuterProgram
from .formulas import cost_formula
from .notation import Plain, Row, Section
from .rows import outline
from .writer import Writer

_MEANINGS = {
    "toll": "each link's toll added to its cost",
    "added_capacity": "each link's capacity raised by added_capacity",
    "built": "only the links that are built",
    "demand": "the trips that the design gives",
}


def design_sections(reduction: DesignReduction, notation: Plain, is_small: bool) -> list[Section]:
    """The planner's program, the drivers' response to it, and the design if there is one."""
    upper = reduction.outer
    drivers = upper.drivers
    problem = reduction.base.source
    under = " and ".join(_MEANINGS[name] for name in drivers.design)
    response = (
        f"The link flows f are the user equilibrium with {under}. They are not chosen, and neither "
        "are their totals." + " They must also be the system optimum." * drivers.optimal
    )
    if not is_small:  # An outline reads only the statement, which both kinds of program have.
        return [Section("", verbatim=outline(cast(OuterProgram, upper))), Section(response)]
    links = problem.network.link_ids
    pairs = list(zip(*problem.pair_labels().values(), strict=True))
    labels = {name: pairs if name == "demand" else [[a] for a in links] for name in drivers.design}
    names = {
        part.id: [notation.symbol(name, label) for label in labels[name]]
        for name, part in drivers.design.items()
        if isinstance(part, cp.Variable)
    }
    names[drivers.link_flow.id] = [notation.symbol("f", [link]) for link in links]
    writer = Writer(notation, names)
    objective: list[Row] = []
    for name, term in named_terms(upper.statement).items():
        first, *rest = writer.sums(term)[0]
        signed = first if not objective or first[0] == "-" else f"+ {first}"
        objective.append(Row([signed, *rest], "" if name == "objective" else name))
    rows = [
        Row(pieces, "" if number else name)
        for name, constraint in upper.statement.subject_to.items()
        for number, (_, pieces) in enumerate(writer.constraint(constraint))
    ]
    for name, part in drivers.design.items():
        if not isinstance(part, cp.Variable):
            for label, terms in zip(labels[name], writer.sums(part), strict=True):
                rows.append(Row([notation.symbol(name, label), "=", *terms]))
    times = "\n".join(
        f"t[{a}](s) = {cost_formula(problem.link_cost, n)}" for n, a in enumerate(links)
    )
    sections = [
        Section("minimise", objective),
        Section("subject to", rows),
        Section(f"{response} Before the design, the link times are", verbatim=times),
    ]
    if (point := reduction.model.point) is not None:
        design = upper.design_of(point[: upper.size])
        found = [(name, labels[name], getattr(design, name)) for name in drivers.design]
        found.append(("f", [[a] for a in links], point[upper.flows]))
        values = [
            Row(
                [
                    f"{notation.symbol(name, at)} = {notation.number(v)},"
                    for at, v in zip(ats, vs, strict=False)
                ]
            )
            for name, ats, vs in found
        ]
        sections.append(Section("The design that was found, and its flows", values))
    return sections
