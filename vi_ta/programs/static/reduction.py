"""A static statement, restated as the fast model that it is recognised as, or as the general one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from ...certify.wardrop import Observed
from ...costs.base import Scale
from ...costs.interacting import Interacting
from ...errors import InputError, unknown
from ...language.expressions import walk
from ...language.flows import route_flow_parts
from ...language.frozen import Frozen
from ...language.integral import Integral, set_scale
from ...language.routes import Total
from ...models.model import Model, Report
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows
from ..cvxpy_program import CvxpyProgram
from ..reduction import Reduction
from . import solutions
from .convex_model import Completion, ConvexModel
from .frozen_model import FrozenModel
from .outer import OuterProgram
from .recognition import Structure, Unrecognised, black_box_of, model_of, recognise

if TYPE_CHECKING:
    from ..pyomo_program import PyomoProgram
    from .in_pyomo import PyomoTranslation

_GENERAL_GAP = 1e-8  # as far as a conic solver reliably gets

FindMultipliers = Callable[[ConvexModel, Observed], Completion]


class StaticReduction(Reduction):
    """
    Parameters
    ----------
    find_multipliers
        The method by which the general model completes flows that come without multipliers.
    backend : {"cvxpy", "pyomo"}
        The language of the program that the user may change.
    """

    base: StaticModel
    pyomo: PyomoTranslation | None = None
    solution: solutions.Solution | None = None

    def __init__(
        self,
        base: StaticModel,
        outer: OuterProgram,
        find_multipliers: FindMultipliers,
        backend: str = "cvxpy",
    ) -> None:
        if backend not in ("cvxpy", "pyomo"):
            raise unknown("backend", backend, ["cvxpy", "pyomo"])
        super().__init__(base)
        self.outer = outer
        self.backend = backend
        self.prefers_direct = backend != "cvxpy"
        self._find_multipliers = find_multipliers
        self.structure: Structure | None = None
        try:
            self.structure = recognise(outer)
        except Unrecognised as part:
            self.obstacle = str(part)
        if outer.frozen and not self.obstacle:  # which only the methods of inequalities can honour
            self.obstacle = f"the frozen term of the cost {outer.frozen[0].name!r}"

    @property
    def plain(self) -> bool:
        return not (self.changes or self.outer.constraints or self.outer.frozen)

    @cached_property
    def general(self) -> ConvexModel:
        model = (FrozenModel if self.outer.frozen else ConvexModel)(
            self.outer, self._find_multipliers
        )
        model.finest_gap = _GENERAL_GAP
        model.notes = self._notes
        return model

    @property
    def _notes(self) -> tuple[str, ...]:
        """Those of the functions that are frozen, such as link times that do not interact."""
        below = (node for term in self.outer.frozen for node in walk(term.price))
        functions = (node.function for node in below if isinstance(node, Frozen))
        return tuple(note for f in functions if isinstance(f, Interacting) for note in f.notes)

    @cached_property
    def recognised(self) -> Model | None:
        if self.structure is None:
            return black_box_of(self.outer)
        return model_of(self.outer, self.structure, self.base)

    def models(self) -> Iterator[Model]:
        # A solver that is given the bounds finds their multipliers itself.
        added_bounds = self.structure is not None and set(self.structure.bounds) - {"max_flow"}
        general_first = added_bounds and not self.outer.frozen
        if general_first:
            yield self.general
        if self.recognised is not None:
            yield self.recognised
        if not general_first:
            yield self.general

    def explicit(self, start: PathFlows | None = None) -> CvxpyProgram | PyomoProgram:
        if self.program is None and self.backend == "pyomo":
            from .in_pyomo import PyomoTranslation  # Pyomo takes a second to import

            self.pyomo = PyomoTranslation(self.outer, self.structure, self.base)
            self.program = self.pyomo.program
        self.program = self.program or self._in_cvxpy()
        return self.program

    def _in_cvxpy(self) -> CvxpyProgram:
        routes = self.outer.routes
        h = self.outer.route_flow
        statement = self.outer.with_balance()
        variables = {"link_flow": routes.on_link @ h, "class_flow": routes.by_class @ h}
        return CvxpyProgram(statement, variables | route_flow_parts(routes, h), h)

    def scale_integrals(self) -> None:
        """Size the cones in which cvxpy writes the integrals, for a model that is handed out."""
        assert isinstance(self.program, CvxpyProgram)
        below = (node for part in self.program.parts() for node in walk(part))
        for node in (node for node in below if isinstance(node, Integral)):
            set_scale(node, self._scale)

    @cached_property
    def _scale(self) -> Scale:
        return self.base.scale(self.base.start())[0]

    def as_it_stands(self) -> StaticReduction:
        program = self.explicit()
        stating = program if isinstance(program, CvxpyProgram) else self.pyomo
        assert stating is not None
        outer = OuterProgram(stating.statement())
        needs_balance = outer.routes.listed and outer.routes.polytope.imbalance.shape[0]
        if needs_balance and Total.IMBALANCE not in outer.definitions.values():
            raise InputError("Route flows must be conserved at each node; keep 'balance'.")
        now = StaticReduction(self.base, outer, self._find_multipliers, self.backend)
        now.program = self.program
        now.pyomo = self.pyomo
        return now

    def finish(self, model: Model, flows: PathFlows, report: Report, method: str) -> Report:
        if not isinstance(model, StaticModel):  # a black box, on the paths of the user's problem
            if self.program is None or not report.certificate.feasible:
                return report
            flows = PathFlows(self.outer.problem.adopt(flows.paths), flows.h)
            model = self.general
        structure = None if isinstance(model, ConvexModel) else self.structure
        if structure and "links" in report.tables and model.source is self.outer.problem.source:
            links = solutions.with_program_columns(self.outer, structure, report.tables)
            report = replace(report, tables=report.tables | {"links": links})
        seen = None if self.program is None else model.observe(flows, 0.0)
        if seen is None or isinstance(seen, list):
            return report
        if structure:
            self.solution = solutions.of_recognised(self.outer, structure, model, seen)
        else:
            self.solution = solutions.of_general(self.general, seen)
        self.answer = seen.flows
        if self.pyomo is None:
            self.solution.assign()
        else:
            self.pyomo.keep(self.solution, by_pyomo=method == "direct")
        return report

    def duals(self) -> dict[str, pd.DataFrame]:
        tables = {} if self.solution is None else self.solution.dual_tables()
        return tables if self.pyomo is None else tables | self.pyomo.added_duals()
