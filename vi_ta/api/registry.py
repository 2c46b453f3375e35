"""The formulations, found through the entry-point group `vi_ta.formulations`."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, SupportsIndex

import pandas as pd

from .._util import options as opts
from .._util.options import Options
from ..errors import InputError, unknown
from ..models.black_box import black_box
from ..models.model import Model, Report
from ..problem import Problem

if TYPE_CHECKING:
    from ..methods.method import Method, Task
    from ..programs.reduction import Reduction

GROUP = "vi_ta.formulations"


@dataclass(frozen=True, kw_only=True)
class Formulation:
    """A way to state a problem. The keyword-only arguments of its functions are its options.

    `vi_ta.extend.formulation` makes one from a single function, which is the way to write one. One
    that is put together by hand from a model is solved and certified under that model's costs.

    Attributes
    ----------
    name : str
        Its name in results.
    statement : str
        The program in mathematics. The first line is its summary.
    stated_in : str
        The modelling language, or `"VI"`.
    methods : tuple of Method
        Those that fit.
    static, dynamic : callable, optional
        Makes the model of a static or of a dynamic problem, if the formulation takes one.
    program : callable, optional
        States the program, from the model and from flows of about the right size. If it returns
        a `Statement`, that is what every method solves and what the certificate judges.
    auto : callable, optional
        Chooses among the methods for a model; by default the first is taken.
    afterwards : callable, optional
        Adds figures that need another solve to the report.
    example_options : mapping, optional
        Values for the options that have no default, which `vi_ta.explain` takes as an example.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import STATIC_METHODS, Formulation, StaticModel
    >>> selfless = Formulation(
    ...     name="selfless",
    ...     statement="Users equalise marginal costs.",
    ...     stated_in="VI",
    ...     static=lambda problem: StaticModel(problem, problem.link_cost.marginal()),
    ...     methods=STATIC_METHODS,
    ... )
    >>> vi_ta.solve(vi_ta.examples.pigou(), selfless).links["flow"].round(6).tolist()
    [0.5, 0.5]
    """

    name: str
    statement: str
    stated_in: str
    methods: tuple[Method, ...]
    static: Callable[..., Model] | None = None
    dynamic: Callable[..., Model] | None = None
    program: Callable[..., object] | None = None
    auto: Callable[[Model], Method] | None = None
    afterwards: Callable[[Task, Report], Report] | None = None
    example_options: Mapping[str, object] = field(default_factory=dict, hash=False)

    @property
    def text(self) -> str:
        """The name and the statement: the one source for the terminal, notebooks and the manual."""
        return f"{self.name}: {inspect.cleandoc(self.statement)}"

    @property
    def summary(self) -> str:
        """The first line of the statement."""
        return inspect.cleandoc(self.statement).splitlines()[0]

    @property
    def takes(self) -> list[str]:
        """The kinds of problem that it takes: `"static"`, `"dynamic"` or both."""
        return [kind for kind in ("static", "dynamic") if getattr(self, kind)]

    def factory(self, problem: Problem) -> Callable[..., Model]:
        """What makes this problem's model from the problem and the formulation's options."""

        def judge(problem: Problem, **options: object) -> Model:
            return self.instantiate(problem, options).judge()

        maker = self._maker(problem)
        vars(judge)["__signature__"] = opts.joint_signature(
            maker, None if problem.dynamic else self.program
        )
        return judge

    def instantiate(self, problem: Problem, options: Options, explicit: bool = False) -> Reduction:
        """The formulation applied to a problem. With `explicit`, its statement can be changed."""
        # These import cvxpy, which takes half a second.
        from ..methods.convex.multipliers import find_multipliers
        from ..programs.reducing import reduction_of

        maker = self._maker(problem)
        return reduction_of(
            self.name, maker, self.program, problem, options, explicit, find_multipliers
        )

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        """A decorated function is known to pickle only by the name that its formulation has taken."""
        for part in (self.program, self.dynamic):
            function = getattr(part, "function", None)
            module = sys.modules.get(getattr(function, "__module__", ""))
            if function is not None and getattr(module, function.__name__, None) is self:
                return _imported, (function.__module__, function.__name__)
        return super().__reduce_ex__(protocol)

    def _maker(self, problem: Problem) -> Callable[..., Model]:
        if not isinstance(problem, Problem):
            raise InputError(
                f"Expected a Problem, not {type(problem).__name__}. To read files, use vi_ta.read."
            )
        kind = "dynamic" if problem.dynamic else "static"
        factory: Callable[..., Model] | None = getattr(self, kind)
        if factory is None:
            fitting = ", ".join(name for name in _entries() if kind in _takes(name))
            advice = (
                "give its demand start_time and end_time, or use vi_ta.make_dynamic (--duration)"
                if kind == "static"
                else "leave start_time and end_time out of its demand"
            )
            raise InputError(
                f"{self.name!r} needs a {self.takes[0]} problem, and this one is {kind}. Choose "
                f"one of {fitting}; or {advice}."
            )
        return factory

    def method(self, name: str) -> Method:
        """The one of its methods that has this name."""
        names = [method.name for method in self.methods]
        if name not in names:
            raise unknown(f"or unfit method for {self.name!r}:", name, [*names, "auto"])
        return self.methods[names.index(name)]


def _imported(module: str, name: str) -> Formulation:
    found: Formulation = getattr(import_module(module), name)
    return found


def model_factory(
    formulation: Formulation, problem: Problem, options: Options
) -> Callable[..., Model]:
    """The formulation's own; but a variational inequality takes any F as `path_costs`."""
    factory = formulation.factory(problem)
    own = opts.defaults(factory)
    is_inequality = formulation.program is None or formulation.stated_in == "VI"
    if "path_costs" in options and "path_costs" not in own and is_inequality:
        # All that the formulation's other options would have said of F gives way.
        kept = [p for p in inspect.signature(factory).parameters.values() if p.name == "max_flow"]
        given = opts.joint_signature(black_box).parameters.values()
        factory = partial(factory)
        vars(factory)["__signature__"] = inspect.Signature([*given, *kept])
    return factory


@cache
def _entries() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group=GROUP))}


def names() -> list[str]:
    return list(_entries())


def find(formulation: str | Formulation) -> Formulation:
    """The formulation of this name, loaded now."""
    if isinstance(formulation, Formulation):
        return formulation
    if formulation not in _entries():
        raise unknown("formulation", formulation, _entries())
    entry = _entries()[formulation]
    try:
        found = entry.load()
    except Exception as error:  # another package's fault must not take the rest down
        raise InputError(
            f"{entry.value}, the formulation {entry.name!r}, fails: {error!r}"
        ) from error
    if not isinstance(found, Formulation):
        raise InputError(f"{entry.value}, registered as {entry.name!r}, is no Formulation.")
    return found


def _takes(name: str) -> list[str]:
    try:
        return find(name).takes
    except InputError:
        return []


def formulations() -> pd.DataFrame:
    """The formulations that are installed.

    Returns
    -------
    DataFrame
        One row a formulation: its `name`, the kinds of `problem` that it takes, the language it is
        `stated_in`, its `methods` and a `summary`.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.formulations().set_index("name").loc["beckmann", "summary"]
    "Static user equilibrium, as Beckmann's convex program."
    """
    rows = []
    for name in _entries():
        try:
            found = find(name)
        except InputError as error:
            rows.append((name, "", "", "", str(error)))
        else:
            methods = ", ".join(method.name for method in found.methods)
            rows.append((name, ", ".join(found.takes), found.stated_in, methods, found.summary))
    return pd.DataFrame(rows, columns=["name", "problem", "stated_in", "methods", "summary"])
