"""A formulation applied to one problem, restated as the models that methods work on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import InputError
from ..models.model import Model, Report
from ..problem.paths import PathFlows

if TYPE_CHECKING:
    from .cvxpy_program import CvxpyProgram
    from .dynamic.control_problem import ControlProblem
    from .pyomo_program import PyomoProgram


class Reduction:
    """What `solve`, `build` and `check` ask of a formulation. Here, a model that is solved as it is.

    Attributes
    ----------
    base : Model
        The problem under the formulation's options, before any terms and constraints are added.
    obstacle : str
        The first part of the statement that only a general method can honour, in words.
    program
        The statement as the user may change it, once it has been asked for.
    answer : PathFlows or None
        That of the last solve, if it can start the next.
    """

    obstacle = ""
    prefers_direct = False  # whether `auto` hands a program that has been built to a solver
    program: CvxpyProgram | PyomoProgram | None = None
    answer: PathFlows | None = None

    def __init__(self, base: Model) -> None:
        self.base = base

    @property
    def changes(self) -> list[str]:
        """The names of what the user has changed in the program since it was built."""
        return [] if self.program is None else self.program.changes

    @property
    def plain(self) -> bool:
        """Whether figures that compare the answer with an equilibrium make sense."""
        return not self.changes

    def models(self) -> Iterator[Model]:
        """The models that are this statement, the one to prefer first."""
        yield self.base

    def judge(self) -> Model:
        """The model by which outside flows are judged."""
        return next(self.models())

    def explicit(self, start: PathFlows | None = None) -> CvxpyProgram | PyomoProgram:
        """The program, which is made when it is first asked for, with flows like `start`."""
        raise InputError("This formulation has no explicit program.")

    def as_it_stands(self) -> Reduction:
        """The reduction of the program with the user's changes and its parameters' values."""
        return self

    def finish(self, model: Model, flows: PathFlows, report: Report, method: str) -> Report:
        """Carry an answer back to the program's variables, and add to its report."""
        return report

    def duals(self) -> dict[str, pd.DataFrame]:
        """The multipliers of the last answer, by constraint, in the user's ids and units."""
        return {}


class ControlReduction(Reduction):
    """An optimal-control problem, whose program is in Pyomo."""

    prefers_direct = True
    program: PyomoProgram | None
    _problem: ControlProblem | None = None

    def __init__(self, base: Model, make: Callable[[PathFlows], ControlProblem]) -> None:
        super().__init__(base)
        self._make = make

    def models(self) -> Iterator[Model]:
        yield self.base if self._problem is None else self._problem.certifier(self.base)

    def problem(self, start: PathFlows | None) -> ControlProblem:
        self._problem = self._problem or self._make(start or self.base.start())
        self.program = self._problem.program
        return self._problem

    def explicit(self, start: PathFlows | None = None) -> PyomoProgram:
        return self.problem(start).program

    def finish(self, model: Model, flows: PathFlows, report: Report, method: str) -> Report:
        notes = () if self.program is None else self.program.notes
        return replace(report, notes=(*notes, *report.notes))

    def duals(self) -> dict[str, pd.DataFrame]:
        return {} if self.program is None else self.program.duals()
