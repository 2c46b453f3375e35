"""A formulation from the one function that states it."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from ..errors import InputError, unknown
from ..language.statement import Statement
from ..methods import selection
from ..methods.design.bracketing import BRACKETING
from ..methods.dynamic.optimum_model import OptimumModel
from ..methods.dynamic.phases import PHASES
from ..methods.method import Method, Task
from ..models.dynamic.continuous import ContinuousModel
from ..models.dynamic.departure import DepartureModel
from ..models.dynamic.equilibrium import DynamicModel
from ..models.model import Model, Report
from ..models.static.periods import Periods
from ..models.static.separable import StaticModel
from ..programs.stating import DynamicFunction, StaticFunction
from .registry import Formulation

_Choice = Callable[[Model], Method]

# By the value of `dynamic`: the model whose options are taken, its methods, and the choice among them.
_DYNAMIC: dict[
    object, tuple[type[DynamicModel | ContinuousModel], tuple[Method, ...], _Choice | None]
] = {
    True: (DynamicModel, selection.DYNAMIC_METHODS, selection.dynamic_method),
    "departures": (DepartureModel, selection.DEPARTURE_METHODS, None),
    "plan": (OptimumModel, selection.OPTIMUM_METHODS, selection.optimum_method),
    "phases": (ContinuousModel, (PHASES,), None),
}
_STATIC = (*selection.LOGIT_METHODS, *selection.STATIC_METHODS, *selection.INTERACTING_METHODS)


def formulation(
    name: str,
    *,
    methods: Sequence[str] | None = None,
    stated_in: str | None = None,
    by_period: bool = False,
    afterwards: Callable[[Task, Report], Report] | None = None,
    example_options: Mapping[str, object] | None = None,
    dynamic: bool | Literal["departures", "plan", "phases"] = False,
) -> Callable[[Callable[..., Statement]], Formulation]:
    """Make a formulation of a function that states a program or a variational inequality in cvxpy.

    The function takes a `Links` and a `Routes` (or `DynamicRoutes`), and returns a `Statement`. Its
    keyword-only parameters are the formulation's options, and its docstring is what `vi-ta explain`
    prints. Nothing else is needed: the method and the certificate are derived from the statement.

    Parameters
    ----------
    name : str
        The formulation's name in results.
    methods : sequence of str, optional
        The names of the methods to list for it; by default those of its kind. A method that
        cannot honour some term of the statement refuses it, whether it is listed or not.
    stated_in : str, optional
        The modelling languages to list for it, or `"VI"`. By default it is `"VI"` for a dynamic
        equilibrium, and `"cvxpy"` otherwise.
    by_period : bool
        Whether it also takes a demand profile, as one static problem for each period.
    afterwards : callable, optional
        Adds figures that need another solve to the report, as `price_of_anarchy` does. It is not
        called for a program that was changed, or that has constraints beyond the demand.
    example_options : mapping, optional
        Values for the options that have no default, which `vi_ta.explain` takes as an example.
    dynamic : bool, "departures", "plan" or "phases"
        True for a formulation of dynamic problems in which travellers choose their routes. With
        `"departures"` they also choose when to leave, and with `"plan"` the flows are by cell. It
        then also takes the options of the step, the interval and the cells. With `"phases"` time is
        continuous, and the function is given each `Phase` in place of the routes.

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
    if dynamic is not False and dynamic not in _DYNAMIC:
        raise InputError(
            f'dynamic must be True, False, "departures", "plan" or "phases", not {dynamic!r}.'
        )
    if dynamic and by_period:
        raise InputError("by_period is for static formulations; leave it out, or dynamic.")
    kind, usual, auto = _DYNAMIC.get(dynamic) or (
        None,
        selection.STATIC_METHODS,
        selection.default_method,
    )
    known = {method.name: method for method in (usual if dynamic else (*_STATIC, BRACKETING))}
    for method in methods or ():
        if method not in known:
            raise unknown("dynamic method" if dynamic else "static method", method, known)

    def decorate(function: Callable[..., Statement]) -> Formulation:
        if not callable(function):
            raise InputError(f"A formulation is made of a function, not of {function!r}.")
        text = inspect.getdoc(function) or f"The program stated by {function.__name__}."
        over_time = None if kind is None else DynamicFunction(function, kind)
        program = over_time.program if over_time else StaticFunction(function)
        return Formulation(
            name=name,
            statement=re.split(r"\n+Parameters\n-+\n", text)[0],
            stated_in=stated_in or ("VI" if dynamic in (True, "departures") else "cvxpy"),
            methods=usual if methods is None else tuple(known[m] for m in methods),
            static=None if dynamic else StaticModel,
            dynamic=over_time or (Periods if by_period else None),
            program=None if dynamic in (True, "departures") else program,
            auto=auto,
            afterwards=afterwards,
            example_options=dict(example_options or {}),
        )

    return decorate
