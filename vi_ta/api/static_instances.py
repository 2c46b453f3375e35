"""A static program applied to one problem. Its models and methods are derived from its statement."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._util import options as opts
from .._util.clock import Clock
from ..errors import InputError
from ..language.definition import Definition
from ..language.polytope import fits
from ..language.statement import Statement
from ..methods.convex import methods as convex
from ..methods.convex.multipliers import find_multipliers
from ..methods.convex.whole import whole_solutions
from ..methods.method import Method
from ..methods.static.selection import LOGIT_METHODS, STATIC_METHODS
from ..models.model import Model, Report
from ..models.static.separable import StaticModel
from ..problem.paths import PathFlows
from ..programs.explicit import ExplicitProgram
from ..programs.static import solutions
from ..programs.static.convex_model import ConvexModel
from ..programs.static.outer import OuterProgram
from ..programs.static.recognition import Structure, Unrecognised, model_of, recognise
from .instances import Instance, Offer, fitting
from .static_programs import StaticProgram, in_language

if TYPE_CHECKING:
    from .registry import Formulation


def instantiate(
    formulation: Formulation, base: Model, options: Mapping[str, Any], explicit: bool
) -> Instance:
    """State the formulation's program. With `explicit`, it is open to the user's changes."""
    make = formulation.program
    if make is None or not isinstance(base, StaticModel):
        return Instance(formulation, base, options)
    taken = opts.taken_by(make, options)
    backend = options.get("backend", "cvxpy")
    if isinstance(make, Definition):
        listed = backend != "cvxpy" or (explicit and fits(base.problem))
        outer = OuterProgram(make.state(base, listed, taken))
        if outer.uses_routes and not outer.routes.listed:
            outer = OuterProgram(make.state(base, True, taken))
    elif isinstance(statement := make(base, base.start(), **taken), Statement):
        outer = OuterProgram(statement)
    else:
        return Instance(formulation, base, options)
    instance = StaticInstance(formulation, base, options, outer)
    if explicit or backend != "cvxpy":
        instance.program = in_language(backend, instance)
    return instance


class StaticInstance(Instance):
    base: StaticModel
    program: StaticProgram | None

    def __init__(
        self,
        formulation: Formulation,
        base: StaticModel,
        options: Mapping[str, Any],
        outer: OuterProgram,
        changed: bool = False,
    ) -> None:
        super().__init__(formulation, base, options)
        self.outer = outer
        self.plain = not changed and not outer.constraints
        self.structure: Structure | None = None
        self.obstacle = ""  # what keeps the program from being recognised
        try:
            self.structure = recognise(outer)
        except Unrecognised as part:
            self.obstacle = str(part)
        self._start: PathFlows | None = None

    @property
    def prefers_direct(self) -> bool:
        return self.options.get("backend", "cvxpy") != "cvxpy"

    def as_it_stands(self) -> StaticInstance:
        """The instance of the program with the user's changes, and its parameters' present values."""
        assert self.program is not None
        outer = OuterProgram(self.program.statement())
        now = StaticInstance(self.formulation, self.base, self.options, outer, self.program.changed)
        now.program = self.program
        self.program.instance = now
        return now

    @cached_property
    def general(self) -> ConvexModel:
        return ConvexModel(self.outer, find_multipliers)

    @cached_property
    def recognised(self) -> StaticModel:
        assert self.structure is not None
        return model_of(self.outer, self.structure, self.base)

    def offers(self) -> list[Offer]:
        general = Offer(lambda: self.general, (convex.COLUMNS, convex.DIRECT), False)
        found = self.structure
        if found is None:
            return [general]
        methods = self.formulation.methods
        # The package's own methods for one structure do not solve the other.
        own, other = (STATIC_METHODS, LOGIT_METHODS)[:: 1 if found.theta is None else -1]
        methods = tuple(m for m in methods if m in own or m not in other)
        methods = (*methods, *(m for m in own if self.program is not None and m not in methods))
        added_bounds = set(found.bounds) - {"max_flow"}
        if found.capacity is not None:
            # A solver that is given the bounds finds their multipliers itself.
            handed_over = {"direct", "columns"} if added_bounds else {"direct"}
            methods = tuple(m for m in methods if m.name not in handed_over)
        fast = Offer(lambda: self.recognised, self._preferred_first(methods, self.recognised))
        return [general, fast] if added_bounds else [fast, general]

    def _refusal(self, name: str, offers: list[Offer], own: bool = False) -> InputError:
        static = {method.name for method in (*STATIC_METHODS, *LOGIT_METHODS)}
        listed = {method.name for method in self.formulation.methods}
        if not self.obstacle or not (own or name in static | listed):
            return super()._refusal(name, offers, own)
        return InputError(
            f"The method {name!r} cannot honour {self.obstacle}. These can: {fitting(offers)}."
        )

    def explicit(self, start: PathFlows) -> ExplicitProgram:
        self._start = start
        self.program = self.program or in_language("cvxpy", self)
        return self.program

    def solutions(
        self, solver: str | None, clock: Clock, options: Mapping[str, Any]
    ) -> Iterator[PathFlows]:
        """The start, and then the whole program's solutions, as the model of `direct` takes them."""
        assert self.program is not None and self._start is not None
        model, _ = self.select("direct", set())
        priced = model is self.general
        whole = self.program.whole_solver(solver, clock, options)
        seen = model.observe(self._start, 0.0) if isinstance(model, StaticModel) else None
        start = getattr(seen, "flows", None) or self._start
        for flows in whole_solutions(self.general, start, whole, clock, priced):
            yield flows if priced else model.fitted(PathFlows(flows.paths, flows.h))

    def finish(
        self, model: Model, flows: PathFlows, report: Report, method: Method
    ) -> tuple[Report, dict[str, pd.DataFrame]]:
        assert isinstance(model, StaticModel)
        recognised = model is not self.__dict__.get("general")
        if recognised and "links" in report.tables and model.source is self.outer.problem.source:
            assert self.structure is not None
            links = solutions.with_program_columns(self.outer, self.structure, report.tables)
            report = replace(report, tables=report.tables | {"links": links})
        seen = None if self.program is None else model.observe(flows, 0.0)
        if self.program is None or seen is None or isinstance(seen, list):
            return report, {}
        if recognised:
            assert self.structure is not None
            solution = solutions.of_recognised(self.outer, self.structure, model, seen)
        else:
            solution = solutions.of_general(self.general, seen)
        self.answer = seen.flows
        self.program.keep(solution, method)
        return report, self.program.duals()
