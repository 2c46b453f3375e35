"""The reduction of any formulation: one function, or parts that were put together by hand."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from .._util import options as opts
from .._util.options import Options
from ..errors import InputError
from ..language.statement import Statement
from ..models.black_box import BlackBox, black_box
from ..models.dynamic.control import ControlModel
from ..models.dynamic.equilibrium import DynamicModel
from ..models.dynamic.optimum import PlanModel
from ..models.model import Model
from ..models.static.separable import StaticModel
from ..problem import Problem
from . import from_models
from .design.reduction import DesignReduction
from .design.upper_level import UpperLevel
from .dynamic.plan_reduction import PlanReduction
from .dynamic.reduction import DynamicReduction
from .reduction import ControlReduction, Reduction
from .static.outer import OuterProgram
from .static.reduction import FindMultipliers, StaticReduction
from .stating import DynamicFunction, StaticFunction, over, with_costs


def reduction_of(
    name: str,
    maker: Callable[..., Model],
    program: Callable[..., Any] | None,
    problem: Problem,
    options: Options,
    explicit: bool,
    find_multipliers: FindMultipliers,
) -> Reduction:
    """From a formulation's `static` or `dynamic`, and its `program`."""
    if isinstance(maker, DynamicFunction) and program in (None, maker.program):
        return maker.reduction(problem, options, explicit)
    if program is None and "path_costs" in options and "path_costs" not in opts.defaults(maker):
        base: Model = black_box(problem, **opts.taken_by(black_box, options))
    else:
        base = _model(name, maker, problem, options)
    costs = from_models.changed_costs(base)

    def static(outer: OuterProgram | UpperLevel, model: StaticModel) -> Reduction:
        if isinstance(outer, UpperLevel):
            return DesignReduction(model, outer, options.get("backend", "cvxpy"))
        found = StaticReduction(model, outer, find_multipliers, options.get("backend", "cvxpy"))
        if found.prefers_direct:
            found.explicit()
        return found

    if program is not None or isinstance(base, PlanModel | ControlModel):
        from_models.refuse(
            base, costs, "beside a program, which decides what is solved. Add a term to that"
        )
    if program is not None:
        taken = opts.taken_by(program, options)
        if isinstance(base, StaticModel) and isinstance(program, StaticFunction):
            return static(program.outer(base, options, explicit), base)
        if isinstance(base, StaticModel):
            statement = program(base, base.start(), **taken)
            if not isinstance(statement, Statement):
                raise InputError(f"The program of {name!r} must return a vi_ta.extend.Statement.")
            return static(OuterProgram(statement), base)
        if isinstance(plan := base, PlanModel):
            state = partial(_plan_statement, program, plan, taken)
            return PlanReduction(plan, state, state(None))
        return ControlReduction(base, partial(program, base, **taken))
    if not (costs or explicit) or isinstance(base, PlanModel | ControlModel):
        return Reduction(base)
    if isinstance(base, StaticModel):
        return static(OuterProgram(from_models.static_statement(base, costs)), StaticModel(problem))
    if isinstance(base, BlackBox) and not problem.dynamic:
        plain = StaticModel(problem)
        return static(
            OuterProgram(with_costs(from_models.static_statement(plain, set()), base)), plain
        )
    if isinstance(base, DynamicModel | BlackBox):
        return DynamicReduction(from_models.dynamic_statement(base, costs))
    return Reduction(base)


def _model(name: str, maker: Callable[..., Model], problem: Problem, options: Options) -> Model:
    base = maker(problem, **opts.taken_by(maker, options))
    if not isinstance(base, Model):
        members = ", ".join(sorted(m for m in Model.__abstractmethods__ if not hasattr(base, m)))
        raise InputError(
            f"The model of {name!r} is a {type(base).__name__}, and must derive from "
            f"vi_ta.extend.StaticModel.{f' It lacks {members}.' if members else ''}"
        )
    return base


def _plan_statement(
    program: Callable[..., Statement], model: PlanModel, options: Options, steps: int | None
) -> Statement:
    return program(over(model, steps), model.start(), **options)
