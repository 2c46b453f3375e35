"""A method's steps, on a problem in which one number settles all the flows."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._util.arrays import Floats
from .._util.options import number
from ..api import registry
from ..api.solving import solve
from ..errors import InputError, NotConvergedWarning
from ..methods.driver import Progress
from ..methods.method import Method
from ..problem import Problem
from ..problem.paths import PathFlows
from ..routing.enumeration import all_routes
from .canvas import GREY, WIDTH, Picture, canvas, literal

Stepper = str | Method | Callable[[Problem], Iterable[ArrayLike]]
_TINY_GAP = 1e-14  # so that a method stops early only if it has arrived
_NEEDS = "plot.steps needs a static problem in which just one OD pair has a choice, of two routes."


class _TwoRoutes:
    """Link flows and the two routes' costs, as functions of the flow on the first route."""

    def __init__(self, problem: Problem) -> None:
        if problem.dynamic or problem.turns is not None:
            raise InputError(_NEEDS)
        self.model = registry.find("beckmann").factory(problem)(problem)
        self.paths = all_routes(problem)
        if problem.given_paths is not None:
            self.paths = problem.given_paths.union(self.paths)[0]
        choices = np.diff(self.paths.pair_start)
        if choices.max() != 2 or (choices == 2).sum() != 1:
            raise InputError(_NEEDS)
        first = int(self.paths.pair_start[choices.argmax()])
        incidence = self.paths.incidence(problem.network.size)
        free_flow = incidence @ problem.link_cost.value(np.zeros(problem.network.size))
        self.routes = sorted([first, first + 1], key=lambda route: free_flow[route])
        self.demand = float(self.model.demand[choices.argmax()])
        self.names = [self.paths.sequences(problem.network.link_ids)[p] for p in self.routes]
        pce = problem.user_classes.pce[problem.pairs.user_class[self.paths.pair]]
        self._base = (pce * self._path_flows(0.0)) @ incidence
        self._slope = (pce * self._path_flows(1.0)) @ incidence - self._base

    def _path_flows(self, first: float) -> Floats:
        h = np.array(self.model.demand[self.paths.pair], float)
        h[self.routes] = first, self.demand - first
        return h

    def costs(self, first: float) -> Floats:
        return self.model.path_costs(PathFlows(self.paths, self._path_flows(first)))[self.routes]

    def first_flow(self, link_flow: Floats, name: str) -> float:
        flow = np.asarray(link_flow, float)
        if flow.shape == self._base.shape:
            first = float((flow - self._base) @ self._slope / (self._slope @ self._slope))
            if np.allclose(flow, self._base + first * self._slope, atol=1e-6 * self.demand):
                return first
        raise InputError(f"{name} gave link flows that do not serve the demand: {link_flow}.")

    def equilibrium(self) -> float:
        def excess(first: float) -> float:
            return float(np.subtract(*self.costs(first)))

        if excess(0.0) >= 0:
            return 0.0
        return self.demand if excess(self.demand) <= 0 else brentq(excess, 0.0, self.demand)


def steps(
    problem: Problem, methods: Stepper | Sequence[Stepper] = "msa", *, iterations: int = 8
) -> Figure:
    """How methods move flow between two routes, step by step, towards user equilibrium.

    The upper panel has both routes' costs against the flow on the one that is quicker when empty;
    they cross at the equilibrium. The lower panel has each method's flow after each iteration,
    reading downwards.

    Parameters
    ----------
    problem : Problem
        A static one, in which one OD pair has two routes and any other has one.
    methods : str, callable or a list of them
        Names of methods of `beckmann`, or your own generators, which take the problem and yield
        link flows: the starting point first, and then those after each iteration.
    iterations : int
        How many to show. A method that reaches the equilibrium stops sooner.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> figure = vi_ta.plot.steps(vi_ta.examples.pigou(3), lambda problem: [[3, 0], [1.5, 1.5]])
    >>> figure.axes[1].lines[0].get_xdata().tolist()
    [3.0, 1.5]
    """
    number("iterations", iterations, whole=True)
    two = _TwoRoutes(problem)
    figure = Picture(figsize=(WIDTH, 6), layout="constrained")
    above, below = (canvas(ax)[1] for ax in figure.subplots(2, sharex=True))
    flows = np.linspace(0, two.demand, 101)
    curves = np.array([two.costs(flow) for flow in flows]).T
    for name, curve, style in zip(two.names, curves, ("-", "--"), strict=True):
        above.plot(flows, curve, style, color="black", label=f"route {literal(name)}")
    listed = [methods] if isinstance(methods, str) or not isinstance(methods, Sequence) else methods
    for count, method in enumerate(listed):
        name = str(getattr(method, "__name__", None) or getattr(method, "name", method))
        taken = [two.first_flow(flow, name) for flow in _link_flows(problem, method, iterations)]
        below.plot(taken, range(len(taken)), marker="os^D"[count % 4], label=literal(name))
        if count == 0:
            # A bar spans the two costs: the next step moves flow to the route at its lower end.
            ends = np.array([two.costs(flow) for flow in taken]).T
            above.vlines(taken, *ends, color="C0", alpha=0.6, label=f"steps of {literal(name)}")
    answer = two.equilibrium()
    for ax in (above, below):
        ax.axvline(answer, color=GREY, linestyle=":", zorder=0)
        ax.legend(frameon=False)
    above.set(ylabel="cost")
    title = f"At equilibrium, the flow on route {literal(two.names[0])} is {answer:.4g}"
    above.set_title(title, loc="left")
    below.set(xlabel=f"flow on route {literal(two.names[0])}", ylabel="iteration")
    below.yaxis.set_major_locator(MaxNLocator(integer=True))
    below.invert_yaxis()
    return figure


def _link_flows(problem: Problem, method: Stepper, iterations: int) -> list[Floats]:
    if not isinstance(method, str | Method):
        return [np.array(flow) for flow in islice(method(problem), iterations + 1)]
    seen: list[Floats] = []

    def record(progress: Progress) -> None:
        seen.append(np.array(progress.link_flow))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotConvergedWarning)  # it is cut short on purpose
        solve(problem, method=method, gap=_TINY_GAP, max_iterations=iterations, callback=record)
    return seen
