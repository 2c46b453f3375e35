"""An explicit program of any kind and size, written out."""

from __future__ import annotations

import textwrap
from typing import Protocol, runtime_checkable

from ..problem import Problem
from ..problem.turn_links import restated
from ..programs.explicit import ExplicitProgram
from .notation import WIDTH, Plain, Section

_MAX_TURN_LINKS = 20  # a program with more is too large for its rows to be shown


@runtime_checkable
class SelfWriting(Protocol):
    """A program that knows what its variables mean, and so can name them by links and paths."""

    def sections(self, notation: Plain) -> list[Section]: ...


def problem_section(problem: Problem, sizes: str) -> Section:
    """The problem's name is the user's text, so it is shown as it is."""
    lines = [repr(problem).strip("<>"), *textwrap.wrap(sizes, WIDTH, break_on_hyphens=False)]
    return Section("", verbatim="\n".join(lines + _turn_links(problem)))


def _turn_links(problem: Problem) -> list[str]:
    """What the links stand for that a static problem's turns add to its network."""
    problem = problem.source
    network = restated(problem).network
    turns = problem.network.turns
    if turns is None or not 0 < network.size - problem.network.size <= _MAX_TURN_LINKS:
        return []
    names = network.link_ids[problem.network.size :]
    nodes = problem.network.node_ids[turns.arc_node]
    return [
        f"Link {str(name).strip()} stands for turning at node {node}, at a cost of {penalty:g}."
        for name, node, penalty in zip(names, nodes, turns.arc_penalty, strict=True)
    ]


def explicit_sections(problem: Problem, program: ExplicitProgram, notation: Plain) -> list[Section]:
    variables, constraints = program.sizes()
    sizes = problem_section(problem, f"{variables:,} variables, {constraints:,} constraints")
    if isinstance(program, SelfWriting):
        return [sizes, *program.sections(notation)]
    from .families import family_sections  # it imports cvxpy, which takes half a second

    return [sizes, *family_sections(program.model, program.constraints, notation)]
