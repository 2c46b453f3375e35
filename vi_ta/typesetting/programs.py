"""An explicit program of any kind and size, written out."""

from __future__ import annotations

import textwrap

from .._util.arrays import Floats
from ..models.inequality import InequalityModel
from ..models.model import Model
from ..models.static.interacting import InteractingModel
from ..problem import Problem
from ..problem.paths import PathFlows
from ..problem.turn_links import restated
from ..programs.cvxpy_program import CvxpyProgram
from ..programs.design.reduction import DesignReduction
from ..programs.dynamic.reduction import DynamicReduction
from ..programs.reduction import Reduction
from ..programs.static.reduction import StaticReduction
from . import inequalities
from .conditions import condition_sections
from .designs import design_sections
from .families import family_sections
from .notation import WIDTH, Plain, Row, Section
from .rows import outline, program_sections

_MAX_TURN_LINKS = 20  # a program with more is too large for its rows to be shown
_TINY = 60  # variables; a static program up to this size is shown in full
_MAX_LINKS = 20  # each takes a line of the conditions
_MAX_PAIRS = 6  # each takes a line for every path
_SOLVED = 1e-5  # the gap within which a solution's optimality conditions are worth showing


def fits_a_page(problem: Problem) -> bool:
    """Whether the problem is quick to solve, and its answer short enough to be shown."""
    return problem.network.size <= _MAX_LINKS and len(problem.pairs) <= _MAX_PAIRS


def problem_section(problem: Problem, sizes: str) -> Section:
    """The problem's name is the user's text, so it is shown as it is."""
    lines = [repr(problem).strip("<>"), *textwrap.wrap(sizes, WIDTH, break_on_hyphens=False)]
    return Section("", verbatim="\n".join(lines + _turn_links(problem)))


def _turn_links(problem: Problem) -> list[str]:
    """What the links stand for that a static problem's turns add to its network."""
    problem = problem.source
    turns = problem.network.turns
    if turns is None or problem.dynamic or len(turns.arc_node) > _MAX_TURN_LINKS:
        return []
    names = restated(problem).network.link_ids[problem.network.size :]
    nodes = problem.network.node_ids[turns.arc_node]
    return [
        f"Link {str(name).strip()} stands for turning at node {node}, at a cost of {penalty:g}."
        for name, node, penalty in zip(names, nodes, turns.arc_penalty, strict=True)
    ]


def statement_sections(reduction: Reduction, notation: Plain) -> list[Section]:
    """The statement and, if the reduction holds an answer, its optimality conditions."""
    program = reduction.explicit()
    if isinstance(reduction, DynamicReduction):
        return _over_time(reduction, notation)
    variables, constraints = program.sizes()
    counts = f"{variables:,} variables, {constraints:,} constraints"
    sizes = problem_section(reduction.base.source, counts)
    if isinstance(reduction, DesignReduction):
        return [sizes, *design_sections(reduction, notation, fits_a_page(reduction.base.source))]
    if not isinstance(reduction, StaticReduction):
        return [sizes, *family_sections(program.model, program.constraints, notation)]
    if not isinstance(program, CvxpyProgram):
        reduction = reduction.as_it_stands()
    outer = reduction.outer
    model = reduction.recognised if outer.frozen and not outer.constraints else None
    if model is not None and (type(model) is InteractingModel or not hasattr(model, "cost")):
        answer = reduction.answer if isinstance(model, InteractingModel) else None
        return [sizes, *_on_paths(model, answer, notation)]
    if not outer.routes.listed or variables > _TINY:
        return [sizes, Section("", verbatim=outline(outer))]
    sections = [sizes, *program_sections(outer, notation)]
    solution = reduction.solution
    if solution is not None and solution.judgement.certificate.meets(_SOLVED):
        sections += condition_sections(solution, notation)
    return sections


def _on_paths(
    model: Model, answer: PathFlows | None, notation: Plain, added: list[Section] | None = None
) -> list[Section]:
    """An inequality in path flows: H, F, what has been `added`, and Wardrop's conditions."""
    sections = [Section(inequalities.DEFINITION)]
    flows = (
        inequalities.listed(model, answer or model.start()) if fits_a_page(model.source) else None
    )
    if flows is None:
        limits = f"up to {_MAX_LINKS} links and {_MAX_PAIRS} OD pairs"
        return [*sections, Section(f"H and F are written out only for {limits}."), *(added or [])]
    sections += [*inequalities.inequality_sections(model, flows, notation), *(added or [])]
    if answer is not None and model.price(flows).gap <= _SOLVED:
        sections += inequalities.wardrop_sections(model, flows, notation)
    return sections


def _over_time(reduction: DynamicReduction, notation: Plain) -> list[Section]:
    model = reduction.judge()
    rows = int((model.demand > 0).sum())
    settings = ", ".join(f"{name}={value}" for name, value in model.settings().items())
    sizes = problem_section(
        model.source, f"{rows:,} demand constraint{'s' * (rows != 1)}; {settings}"
    )
    added = [Section("", verbatim=outline(reduction.outer))]
    answer = reduction.answer
    if reduction.outer.constraints:
        added.insert(0, Section("Side constraints narrow that H. The whole statement follows."))
    if isinstance(model, InequalityModel):
        flows = answer or model.start()
        if answer is not None and reduction.outer.constraints:
            duals = {name: reduction.duals()[name]["dual"] for name in reduction.outer.constraints}
            priced = [Row([], _multipliers(name, dual.to_numpy())) for name, dual in duals.items()]
            added.append(
                Section("The constraints' multipliers are tolls, and part of c below.", priced)
            )
        model = model.held_at(flows).charged(model.tolls(flows))
    return [sizes, *_on_paths(model, answer, notation, added)]


def _multipliers(name: str, duals: Floats) -> str:
    if len(duals) == 1:
        return f"{name}: {duals[0]:.6g}"
    return f"{name}: {(duals != 0).sum():,} of {len(duals):,} rows, up to {abs(duals).max():.6g}"
