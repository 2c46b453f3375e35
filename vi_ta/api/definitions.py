"""A static formulation from the one function that states its program."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import InputError, unknown
from ..language.definition import Definition
from ..language.statement import Statement
from ..methods.method import Task
from ..methods.static.selection import LOGIT_METHODS, STATIC_METHODS, default_method
from ..models.model import Report
from ..models.static.periods import Periods
from ..models.static.separable import StaticModel
from .registry import Formulation


def formulation(
    name: str,
    *,
    methods: Sequence[str] | None = None,
    stated_in: str = "cvxpy",
    by_period: bool = False,
    afterwards: Callable[[Task, Report], Report] | None = None,
    example_options: Mapping[str, Any] | None = None,
) -> Callable[[Callable[..., Statement]], Formulation]:
    """Make a static formulation of a function that states a convex program in cvxpy.

    The function takes a `Links` and a `Routes`, and returns a `Statement`. Its keyword-only
    parameters are the formulation's options, and its docstring is what `vi-ta explain` prints.
    Nothing else is needed: the method and the certificate are derived from the statement.

    Parameters
    ----------
    name : str
        The formulation's name in results.
    methods : sequence of str, optional
        The names of the methods to list for it; by default those of `beckmann`. A method that
        cannot honour some term of the program refuses it, whether it is listed or not.
    stated_in : str
        The modelling languages to list for it.
    by_period : bool
        Whether it also takes a demand profile, as one static problem for each period.
    afterwards : callable, optional
        Adds figures that need another solve to the report, as `price_of_anarchy` does. It is not
        called for a program that was changed, or that has constraints beyond the demand.
    example_options : mapping, optional
        Values for the options that have no default, which `vi_ta.explain` takes as an example.

    Returns
    -------
    callable
        A decorator, whose result can be passed to `solve`, `build` and `check`.

    Examples
    --------
    >>> import cvxpy as cp, vi_ta
    >>> from vi_ta.extend import Statement, formulation
    >>> @formulation("even")
    ... def even(links, routes):
    ...     "Spread the traffic: minimise the sum of the squares of link flows."
    ...     h = cp.Variable(routes.count, nonneg=True)
    ...     return Statement(
    ...         minimise=cp.sum_squares(routes.on_link @ h),
    ...         subject_to={"demand": routes.of_pair @ h == routes.demand},
    ...     )
    >>> vi_ta.solve(vi_ta.examples.pigou(), even).links["flow"].round(6).tolist()
    [0.5, 0.5]
    """
    known = {method.name: method for method in (*LOGIT_METHODS, *STATIC_METHODS)}
    for method in methods or ():
        if method not in known:
            raise unknown("static method", method, known)

    def decorate(function: Callable[..., Statement]) -> Formulation:
        if not callable(function):
            raise InputError(f"A formulation is made of a function, not of {function!r}.")
        text = inspect.getdoc(function) or f"The program stated by {function.__name__}."
        return Formulation(
            name=name,
            statement=re.split(r"\n+Parameters\n-+\n", text)[0],
            stated_in=stated_in,
            methods=STATIC_METHODS if methods is None else tuple(known[m] for m in methods),
            static=StaticModel,
            dynamic=Periods if by_period else None,
            program=Definition(function),
            auto=default_method,
            afterwards=afterwards,
            example_options=dict(example_options or {}),
        )

    return decorate
