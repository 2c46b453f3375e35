"""The methods of an optimal-control problem whose costs are causal.

No interval's cost depends on a later control, and each can be brought to zero. So the whole
program is solved by a receding horizon: solve one interval's program, apply its controls, advance
the state by the same equations, and go on. Each of these programs is small enough to be started
again from other shares when it ends in a local minimum.

Invariant: when interval k is reached, the state is exactly what the controls before k bring about.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import checkpoint
from ...errors import InputError
from ...language.equations import Equations, RouteNetwork
from ...models.dynamic.control import ControlModel
from ...models.model import Iterate
from ...problem.paths import PathFlows
from ...programs.reduction import ControlReduction
from ..driver import side_solve
from ..method import Method, Task
from .marching import MARCHING

if TYPE_CHECKING:
    from ...programs.dynamic.control_problem import ControlProblem

_RESTARTS = 16  # for one interval; nearly all that succeed do so within four
_MARGIN = 0.1  # the share of the gap that an interval aims for, which leaves room for a failed one


def control_program(model: ControlModel, start: PathFlows) -> ControlProblem:
    """The whole Pyomo program of a `ControlModel`, with its variables at the flows `start`.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta_formulations.mn_control import FORMULATION
    >>> model = FORMULATION.dynamic(vi_ta.examples.two_route(), step=20, interval=300)
    >>> len(control_program(model, model.start()).variables["share"])
    6
    """
    from ...programs.dynamic.control_problem import whole_program  # Pyomo is slow to import

    return whole_program(model, start)


class _Horizon:
    """The controls so far, and the state that they have brought about."""

    def __init__(
        self, task: Task, solver: str | None, options: Mapping[str, object] | None
    ) -> None:
        assert isinstance(task.model, ControlModel)
        self.task = task
        self.model = model = task.model
        self.solver = solver
        self.options = options or {}
        self.remarks: tuple[str, ...] = ()  # the solver's, on the last interval that it failed
        self.network = RouteNetwork(model)
        self.state = self.network.empty()
        self.shares = model.shares_of(task.start)
        free = model.free_flow_costs(model.paths)
        # By interval. No equilibrium costs less than free flow, so this is a strict measure.
        free_cost = model.departures.hours * (model.paths.least_by_pair(free) @ model.demand)
        self._allowed = _MARGIN * task.gap * free_cost

    def advance(self) -> Iterator[PathFlows]:
        """Yields the flows after each interval."""
        for k in range(self.model.departures.count):
            self._settle(k)
            if not self.task.warm:  # the latest shares are the best guess at the later ones
                self.shares[:, k:] = self.shares[:, k, None]
            equations = Equations(self.network, self.shares)
            for s in range(k * self.network.per_interval, (k + 1) * self.network.per_interval):
                checkpoint()
                self.state = self.model.control.next_state(equations, s, self.state)
            yield self.model.flows_of(self.shares)

    def _settle(self, k: int) -> None:
        """Lower interval k's cost until it is small enough, or the starts are used up."""
        least = math.inf
        for shares in self._candidates(k):
            cost = self.model.control.stage_cost(Equations(self.network, shares), k, self.state)
            if cost < least:
                least = cost
                self.shares = shares.copy()
            if least <= self._allowed[k] or self.task.clock.expired:
                return

    def _candidates(self, k: int) -> Iterator[Floats]:
        """The controls as they are, and then those of each stage of each start."""
        from ...programs.dynamic.control_problem import ControlProblem  # Pyomo is slow to import

        yield self.shares
        problem = ControlProblem(self.model, self.network, range(k, k + 1), self.state)
        problem.shares[:, :k] = self.shares[:, :k]
        problem.shares[:, k + 1 :] = self.shares[:, k + 1 :]
        yield from problem.refine(self.solver, self.task.clock, self.options)
        random = np.random.default_rng(k)
        for attempt in range(_RESTARTS):
            # The first stage is so smooth that it forgets its start, so a restart skips it.
            problem.shares = self._shaken(k, random, widely=attempt >= _RESTARTS / 2)
            yield from problem.refine(self.solver, self.task.clock, self.options, 1 + attempt % 2)
        self.remarks = problem.program.remarks or self.remarks

    def _shaken(self, k: int, random: np.random.Generator, widely: bool) -> Floats:
        """The best shares, with random ones for the pairs out of equilibrium.

        `widely` takes in the pairs of the same origins too, with which they share a queue.
        """
        model = self.model
        paths = model.paths
        flows = model.flows_of(self.shares)
        costs = model.path_costs(flows)[:, k]
        excess = costs - paths.least_by_pair(costs)[paths.pair]
        by_pair = paths.sum_by_pair(flows.h[:, k] * excess)
        uneven = by_pair >= by_pair.mean()
        if widely:
            origin = model.problem.pairs.origin
            uneven = np.isin(origin, origin[uneven])
        weight = random.exponential(size=len(paths)) ** 2
        shares = self.shares.copy()
        chosen = uneven[paths.pair]
        shares[chosen, k] = (weight / paths.sum_by_pair(weight)[paths.pair])[chosen]
        return shares


def by_receding_horizon(
    task: Task, *, solver: str | None = None, solver_options: Mapping[str, object] | None = None
) -> Iterator[Iterate]:
    """Solve the program an interval at a time.

    Parameters
    ----------
    solver : str, optional
        A solver that Pyomo can run, by name or path; by default Ipopt.
    solver_options : mapping, optional
        Passed to the solver as they are.
    """
    horizon = _Horizon(task, solver, solver_options)
    model = horizon.model
    if model.review is not None:
        raise InputError(
            "The method 'receding-horizon' builds each interval's program anew, so it cannot "
            "honour the changes made to the whole program. Use 'direct'."
        )
    yield model.price(task.start)
    for flows in horizon.advance():
        yield replace(model.price(flows), remarks=horizon.remarks)
    if model.restart:
        yield _marched(task)


def by_whole_program(
    task: Task, *, solver: str | None = None, solver_options: Mapping[str, object] | None = None
) -> Iterator[Iterate]:
    """Hand the whole program to the solver, from the receding horizon's answer and from the start.

    Parameters
    ----------
    solver, solver_options
        As for `receding-horizon`.
    """
    if not isinstance(task.reduction, ControlReduction):
        raise InputError("The method 'direct' needs a formulation that has a program.")
    horizon = _Horizon(task, solver, solver_options)
    model = horizon.model
    problem = task.reduction.problem(task.start)
    problem.program.begin()
    best = model.price(task.start)
    yield best
    *_, receded = horizon.advance()
    # An exact answer is only polished, which gives the duals. Smoothing would lead away from it.
    for start, smooth in ((receded, False), (receded, True), (task.start, True)):
        problem.shares = model.shares_of(start)
        found = problem.refine(solver, task.clock, solver_options or {}, 0 if smooth else -1)
        for flows in chain([] if smooth else [start], map(model.flows_of, found)):
            now = model.price(flows)
            if _rank(now) < _rank(best):
                best = now
        problem.follow(model.shares_of(best.flows))
        yield replace(best, remarks=problem.program.remarks or horizon.remarks)
    if model.restart and model.review is None and (now := _marched(task)).beats(best):
        problem.follow(model.shares_of(now.flows))
        yield now


def _rank(now: Iterate) -> tuple[bool, float, float]:
    """Flows that keep to the constraints come first. A changed objective has no finite gap."""
    value = now.objective
    return now.provisional, now.gap, math.inf if value is None or math.isnan(value) else value


def _marched(task: Task) -> Iterate:
    flows = side_solve(task.model, MARCHING, task.gap, task.clock).flows
    return replace(task.model.price(flows), found_by=MARCHING.name)


RECEDING_HORIZON = Method("receding-horizon", by_receding_horizon, needs=ControlModel)
