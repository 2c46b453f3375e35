"""The explicit program, open to the user before it is solved."""

from __future__ import annotations

import os
import pickle
import re
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._util import display
from .._util import options as opts
from .._util.clock import Clock
from .._util.options import Options
from ..errors import InputError
from ..io.files import writing
from ..language import statement as statements
from ..methods.driver import Callback
from ..methods.method import Method
from ..models.model import Model
from ..problem import Problem
from ..problem.turn_links import restated
from ..programs.cvxpy_program import CvxpyProgram
from ..programs.reduction import ControlReduction, Reduction
from ..programs.static.reduction import StaticReduction
from ..results.result import Result
from ..typesetting.notation import Plain, Section, Typeset
from ..typesetting.programs import statement_sections
from . import solving
from .registry import Formulation
from .solving import WarmStart


class Program(Typeset):
    """A formulation's program for one problem. Made by `vi_ta.build`.

    What is printed, written, solved and certified is this one object, with your changes.

    Attributes
    ----------
    variables : dict
        By name, in your units. A static cvxpy program has `link_flow`, `class_flow`, either
        `origin_flow` or `path_flow`, and any variable that the formulation or you have named. A
        dynamic inequality has `link_departures`, and `path_flow` where its routes can be listed.
    constraints : dict
        By name.

    Examples
    --------
    >>> import vi_ta
    >>> program = vi_ta.build(vi_ta.examples.braess())
    >>> program.add(program.variables["link_flow"][3] <= 1, "shortcut")
    >>> program.solve().links["flow"].round(4).tolist()
    [3.5, 2.5, 2.5, 1.0, 3.5]
    """

    def __init__(
        self,
        formulation: Formulation,
        options: Options,
        reduction: Reduction,
        warm_start: WarmStart | None = None,
    ) -> None:
        self._formulation = formulation
        self._options = dict(options)
        self._reduction = reduction  # as last solved
        self._program = reduction.explicit()
        self._warm_start = warm_start
        self._solved_as: object = None
        self.variables = self._program.variables
        self.constraints = self._program.constraints

    def __reduce__(self) -> tuple[object, ...]:
        """cvxpy numbers its variables afresh in each process, so a program is built again there."""
        if changes := self._reduction.as_it_stands().changes:
            raise _Unpicklable(
                f"A program with changes ({', '.join(changes)}) cannot be sent to another process. "
                "Send a function that builds and changes it, or state it as a formulation."
            )
        return partial(build, **self._options), (self._reduction.base.source, self._formulation)

    @property
    def model(self) -> Any:
        """The `cvxpy.Problem` or Pyomo model.

        A `cvxpy.Problem` may be put in its place, and a Pyomo model may be changed where it is.
        The program is then solved and judged as changed.

        Examples
        --------
        >>> import cvxpy as cp, vi_ta
        >>> program = vi_ta.build(vi_ta.examples.pigou())
        >>> fullest = cp.Minimize(cp.max(program.variables["link_flow"]))
        >>> program.model = cp.Problem(fullest, program.model.constraints)
        >>> round(program.solve().certificate.objective, 6)
        0.5
        """
        if isinstance(self._reduction, StaticReduction) and self._reduction.pyomo is None:
            self._reduction.scale_integrals()
        return self._program.model

    @model.setter
    def model(self, model: Any) -> None:
        if not isinstance(self._program, CvxpyProgram) and model is not self._program.model:
            raise InputError(
                "Another Pyomo model cannot be certified in this one's place. Change "
                "`program.model` itself: add constraints and variables, or replace its objective."
            )
        self._program.model = model

    @property
    def objective_scale(self) -> float:
        """The model's objective times this is in your units. Every model is in them, so it is 1."""
        return 1.0

    @property
    def duals(self) -> dict[str, pd.DataFrame]:
        """After a solve: each constraint's multipliers, under your ids and in your units.

        The dual of a bound is the fall in the objective for one unit more of that bound. Where
        duals are not unique, a static program gives those of the least total toll.

        Examples
        --------
        >>> import vi_ta
        >>> program = vi_ta.build(vi_ta.examples.braess())
        >>> _ = program.solve()
        >>> program.duals["demand"]["least_cost"].round(4).tolist()
        [92.0]
        """
        return self._reduction.duals()

    def add(self, constraint: Any, name: str | None = None) -> None:
        """Add a convex constraint.

        Parameters
        ----------
        constraint : cvxpy.Constraint or a Pyomo relation
            In the program's `variables`, and any of your own.
        name : str, optional
            The key of its duals: letters, digits, spaces, `-` and `_`.

        Examples
        --------
        >>> import vi_ta
        >>> program = vi_ta.build(vi_ta.examples.pigou())
        >>> program.add(program.variables["link_flow"][0] <= 0.25, "cap")
        >>> program.solve().links["toll"].round(6).tolist()
        [0.75, 0.0]
        """
        name = _checked(name or self._unused_name())
        if name in self.constraints:
            raise InputError(f"There is already a constraint named {name!r}.")
        self._program.add(constraint, name)

    def _unused_name(self) -> str:
        number = len(self.constraints) + 1
        while f"constraint_{number}" in self.constraints:
            number += 1
        return f"constraint_{number}"

    def add_cost(self, expression: Any, name: str) -> None:
        """Add a convex term to the objective, or a frozen one.

        Parameters
        ----------
        expression : cvxpy.Expression or a Pyomo expression
            One number, in the objective's unit: flow times link time, or vehicle-seconds in a
            dynamic problem. It may hold variables and `cvxpy.Parameter`s of your own.
        name : str
            Its name in printouts and messages.

        Examples
        --------
        >>> import vi_ta
        >>> program = vi_ta.build(vi_ta.examples.braess())
        >>> program.add_cost(10 * program.variables["link_flow"][3], "shortcut toll")
        >>> (13 * program.solve().links["flow"]).round(4).tolist()
        [42.0, 36.0, 36.0, 6.0, 42.0]
        """
        self._program.add_cost(expression, _checked(name))

    def solve(
        self,
        *,
        method: str | Method = "auto",
        gap: float | None = None,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        warm_start: WarmStart | None = None,
        callback: Callback | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        **options: object,
    ) -> Result:
        """Solve the program as it stands, and certify the answer against it.

        The parameters are those of `vi_ta.solve`. A method that cannot honour some term of the
        program refuses, and names the term. A static program that is solved again starts from its
        last answer, so changing a `cvxpy.Parameter` and solving again is quick.

        Returns
        -------
        Result
            Its `certificate.objective` includes the added costs. The program's `variables` and
            `duals` then hold the solution too.

        Examples
        --------
        >>> import cvxpy as cp, vi_ta
        >>> program = vi_ta.build(vi_ta.examples.pigou())
        >>> toll = cp.Parameter(nonneg=True)
        >>> program.add_cost(toll * program.variables["link_flow"][0], "toll")
        >>> for toll.value in (0.25, 0.5):
        ...     print(program.solve().links["flow"].round(6).tolist())
        [0.75, 0.25]
        [0.5, 0.5]
        """
        solving.refuse_unknown_options(self._formulation, method, options)
        start = next((s for s in (warm_start, self._warm_start) if s is not None), None)
        limits = solving.Limits(gap, time_limit, max_iterations, start, callback, threads, progress)
        clock = Clock(time_limit)
        with limits.in_force(clock):
            reduction = self._reduction.as_it_stands()
            solver_is_named = "solver" in options and not is_inequality(self)
            if method == "auto" and (solver_is_named or reduction.prefers_direct):
                method = "direct"
            settings = self._options | options
            result = solving.run(
                self._formulation, reduction, method, set(options), limits, clock, settings
            )
        self._reduction = reduction
        self._solved_as = self._state()
        self._warm_start = reduction.answer or self._warm_start
        return result

    def _state(self) -> object:
        return self._program.state() if isinstance(self._program, CvxpyProgram) else None

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the program, in your units, for other solvers.

        Parameters
        ----------
        path : str or path
            Its suffix names the format: `.lp` or `.mps` for a linear or quadratic program, and
            `.nl` for any in Pyomo.
        overwrite : bool
            Whether a file that is there may be replaced.

        Examples
        --------
        >>> import pathlib, tempfile, vi_ta
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     vi_ta.build(vi_ta.examples.braess()).write(path := pathlib.Path(folder, "b.lp"))
        ...     "min" in path.read_text()
        True
        """
        with writing(Path(path), overwrite) as scratch:
            _ = self._reduction.as_it_stands(), self.model  # which refuse what is unfit, and scale
            self._program.write(scratch)

    def _sections(self, notation: Plain) -> list[Section]:
        formulation = self._formulation
        title = Section(f"{formulation.name}: {formulation.summary}")
        return [title, *rows_of_program(self, notation)]

    def __str__(self) -> str:
        rows = Plain().page(rows_of_program(self, Plain()))
        return f"{self._formulation.text}\n\n{rows}"

    def _repr_html_(self) -> str:
        return display.preformatted(str(self))

    def _ipython_display_(self) -> None:
        # Notebooks prefer HTML to mathematics wherever they are offered both.
        from IPython.display import display as show

        forms = {"text/markdown": self._repr_markdown_(), "text/latex": self._repr_latex_()}
        show({"text/plain": str(self)} | forms, raw=True)  # type: ignore[no-untyped-call]


def rows_of_program(program: Program, notation: Plain) -> list[Section]:
    """The program as it stands, and its optimality conditions if it has just been solved."""
    is_solved = program._solved_as is not None and program._solved_as == program._state()
    reduction = program._reduction
    if not is_solved and isinstance(program._program, CvxpyProgram):
        reduction = reduction.as_it_stands()
    return statement_sections(reduction, notation)


def is_inequality(program: Program) -> bool:
    """Whether the program as it stands is a variational inequality."""
    stated = program._program
    return isinstance(stated, CvxpyProgram) and statements.is_inequality(stated.statement())


def judge_of_program(program: Program) -> tuple[Formulation, Model]:
    """The formulation, and the model that judges flows by the program as it stands."""
    return program._formulation, program._reduction.as_it_stands().judge()


class _Unpicklable(InputError, pickle.PicklingError):
    pass


def _checked(name: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[\w -]+", name):
        raise InputError(f"A name is letters, digits, spaces, - and _, not {name!r}.")
    return name


def build(
    problem: Problem,
    formulation: str | Formulation | None = None,
    *,
    warm_start: WarmStart | None = None,
    **options: object,
) -> Program:
    """The program or the variational inequality of a formulation, not yet solved.

    A static program, and any inequality, can be built at any size that `solve` handles.

    Parameters
    ----------
    problem : Problem
        As for `solve`.
    formulation : str or vi_ta.extend.Formulation, optional
        As for `solve`; by default `"beckmann"`.
    warm_start : Result or DataFrame, optional
        As for `solve`.
    **options
        Those of the formulation, which `vi_ta.options(formulation)` lists. Every static program
        takes two more. `form` is `"origin"` (each origin's flow on each link), `"path"` (every
        path, for small networks) or `"auto"` (by path only where paths are given). `backend` is
        `"cvxpy"` or `"pyomo"`.

    Returns
    -------
    Program
        Add to it with `add` and `add_cost`, and then `solve` it.

    Examples
    --------
    >>> import vi_ta
    >>> program = vi_ta.build(vi_ta.examples.braess(), "beckmann", form="path")
    >>> list(program.variables), list(program.constraints)
    (['link_flow', 'class_flow', 'path_flow'], ['demand', 'link_flow', 'nonnegative'])
    """
    chosen = solving.choose(problem, formulation or "beckmann")
    factory = solving.model_factory(chosen, problem, options)
    opts.refuse_others(options, repr(chosen.name), factory, chosen.program)
    reduction = chosen.instantiate(restated(problem), options, explicit=True)
    if isinstance(reduction, ControlReduction):  # its variables start at these flows
        reduction.explicit(solving.start_of(reduction.base, warm_start)[0])
        warm_start = None
    return Program(chosen, options, reduction, warm_start)
