"""What a formulation says of itself, and of a problem."""

from __future__ import annotations

import re
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from .._util import options as opts
from ..errors import InputError, NotConvergedWarning, SolverError
from ..problem import Problem
from ..results.result import Result
from ..typesetting.notation import WIDTH, Plain, Section, Typeset
from ..typesetting.programs import fits_a_page
from . import registry
from .program import build, rows_of_program
from .registry import Formulation

_TIME_LIMIT = 20.0  # seconds; nobody waits longer for an explanation

Part = Callable[[Plain], list[Section]]


class Explanation(Typeset):
    """Mathematics that prints as text, and is typeset in a notebook. Made by `vi_ta.explain`.

    Examples
    --------
    >>> import vi_ta
    >>> print(vi_ta.explain("static-vi").latex()[:18])
    $$
    \\begin{aligned}
    """

    def __init__(self, parts: list[Part]) -> None:
        self._parts = parts

    def _sections(self, notation: Plain) -> list[Section]:
        return [section for part in self._parts for section in part(notation)]

    def latex(self) -> str:
        """The explanation as one `aligned` environment, for a slide or a handout."""
        # Browsers need names for these two signs, which LaTeX itself does not have.
        return re.sub(r"\\([lg])t\b", lambda sign: "<>"[sign[1] == "g"], self._repr_latex_())


def explain(
    formulation: str | Formulation,
    problem: Problem | None = None,
    *,
    solve: bool = True,
    **options: object,
) -> Explanation:
    """State a formulation in mathematics, and apply it to a problem.

    For a small problem, the explanation has the rows of the program or the variational inequality
    with the numbers in, and the optimality conditions with the solution's values. A program over
    time is shown by one row from each family of constraints. A large problem gets an outline.

    Parameters
    ----------
    formulation : str or vi_ta.extend.Formulation
        A name from `vi_ta.formulations()`.
    problem : Problem, optional
        Without it, there is only the general statement.
    solve : bool
        Whether to solve a problem of up to 20 links and 6 OD pairs, and show its conditions.
    **options
        Those of the formulation. One that has no default, such as logit's `theta`, gets an example
        value if it is left out, and the explanation says so.

    Returns
    -------
    Explanation
        Print it, or end a notebook's cell with it.

    Examples
    --------
    >>> import vi_ta
    >>> text = str(vi_ta.explain("beckmann", vi_ta.examples.braess()))
    >>> print(*sorted(line for line in text.splitlines() if "[used]" in line), sep="\\n")
    h[1;3] = 2, c[1;3] = 92 = pi[1,2]   [used]
    h[1;4;5] = 2, c[1;4;5] = 92 = pi[1,2]   [used]
    h[2;5] = 2, c[2;5] = 92 = pi[1,2]   [used]
    """
    chosen = registry.find(formulation)
    parts: list[Part] = [lambda notation: notation.statement(chosen.text)]
    if problem is None:
        if options:
            raise InputError(f"The options {', '.join(options)} need a problem to apply to.")
        return Explanation(parts)
    chosen.factory(problem)  # refuses a problem of the wrong kind
    small = fits_a_page(problem)
    try:
        return Explanation(parts + _applied(chosen, problem, options, small, solve))
    except InputError:
        examples = {k: value for k, value in chosen.example_options.items() if k not in options}
        if not examples:
            raise
    parts.append(
        _words(f"As an example, this takes {_listed(examples)}. Give your own as options.")
    )
    return Explanation(parts + _applied(chosen, problem, options | examples, small, solve))


def _words(text: str) -> Part:
    return lambda notation: [Section(text)]


def _listed(options: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in options.items())


def _solved(solve: Callable[[], Result]) -> tuple[Result | None, Part]:
    """A result that is certified, and the verdict; or the reason why there is none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotConvergedWarning)  # the verdict says it
        try:
            result = solve()
        except (InputError, SolverError) as error:
            return None, _words(f"There is no solution to show. {error}")
    if result.converged:
        return result, _words(result.verdict)
    proof = result.certificate
    if proof.objective is None or proof.lower_bound is None:
        return None, _words(result.verdict)
    bracket = f"The optimum lies between {proof.lower_bound:.8g} and {proof.objective:.8g}."
    return None, _words(f"{result.verdict} {bracket}")


def _applied(
    formulation: Formulation, problem: Problem, options: dict[str, Any], small: bool, solve: bool
) -> list[Part]:
    by_path = (
        small
        and "path_costs" not in options
        and not problem.dynamic
        and "form" in opts.defaults(formulation.program)
    )
    form: dict[str, Any] = {"form": "path"} if by_path else {}
    try:
        program = build(problem, formulation, **form | options)
    except InputError:
        if not by_path:
            raise
        program = build(problem, formulation, **options)  # its routes are too many to list
    parts: list[Part] = [lambda notation: rows_of_program(program, notation)]
    if small and solve:
        parts.append(_solved(lambda: program.solve(time_limit=_TIME_LIMIT))[1])
    return parts


def _takers(formulation: Formulation) -> dict[str, Callable[..., object] | None]:
    return {
        "static problems": formulation.static,
        "dynamic problems": formulation.dynamic,
        "the program": formulation.program,
    } | {method.name: method.run for method in formulation.methods}


def explain_options(formulation: Formulation) -> str:
    lines = [f"methods: {', '.join(method.name for method in formulation.methods)}"]
    for label, taker in _takers(formulation).items():
        if defaults := opts.defaults(taker):
            listed = ", ".join(f"{name}={value}" for name, value in defaults.items())
            lines.append(f"options of {label}: {listed}")
    return "\n".join(
        textwrap.fill(line, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        for line in lines
    )


def options(formulation: str | Formulation) -> pd.DataFrame:
    """The options that a formulation and its methods take.

    Parameters
    ----------
    formulation : str or vi_ta.extend.Formulation
        A name from `vi_ta.formulations()`.

    Returns
    -------
    DataFrame
        One row an option: its `name`, what it is an option `of`, its `type`, `default` and `meaning`.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.options("logit").set_index("name").loc["theta", "meaning"]
    'How sharply travellers tell costs apart, in 1 / the unit of cost.'
    """
    rows = [
        (name, label, *described)
        for label, taker in _takers(registry.find(formulation)).items()
        for name, described in opts.described(taker).items()
    ]
    return pd.DataFrame(rows, columns=["name", "of", "type", "default", "meaning"])
