"""Dynamic user equilibrium as an optimal-control problem, judged by the loader."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ...certify.certificate import infeasible
from ...errors import InputError
from ...loading.traffic import Traffic
from ...problem import Problem
from ...problem.paths import PathFlows, PathSet
from ..model import Iterate, Report
from .equilibrium import DynamicModel

# The only settings under which a path's cost is an algebraic function of the state.
_ALGEBRAIC = {
    "link_time": "ratio",
    "travel_time": "instantaneous",
    "node_model": "demand-proportional",
}
_PATHS = 3  # a pair, unless the user says: the program grows with every path


class OptimalControl(NamedTuple):
    """An optimal-control problem over route shares. Its cost is never negative, and can be zero.

    Attributes
    ----------
    stage_cost : callable
        `stage_cost(equations, interval, state)` is the cost of that interval, in vehicle-seconds.
    next_state : callable
        `next_state(equations, step, state)` is the state after that step. A state maps a path and
        a link to a list of the vehicles in each cell.

    Examples
    --------
    >>> from vi_ta_formulations import mn_control
    >>> OptimalControl(mn_control.stage_cost, mn_control.next_state)._fields
    ('stage_cost', 'next_state')
    """

    stage_cost: Callable[..., Any]
    next_state: Callable[..., Any]


class Review(NamedTuple):
    """What a program that the user has changed says of some flows."""

    violations: tuple[str, ...]
    objective: float
    own_objective: bool  # whether that is still the distance to Wardrop alone


class ControlModel(DynamicModel):
    """`mn-vi` under the settings that are algebraic in the state, started from even shares.

    Parameters
    ----------
    control : OptimalControl
        The stage cost, and the rule by which the state moves.
    problem : Problem
        A dynamic one.
    step, interval, horizon, cell_length : float, optional
        As for `mn-vi`. No link may be shorter than a step's travel.
    k_shortest : int, optional
        The routes of each pair, where no paths are given; by default 3.
    restart : bool
        Whether flows found by `marching` may be returned if the program ends in a local minimum.
        The result's `method` then says so.
    link_time, travel_time, node_model : str
        Only the defaults are possible.

    Attributes
    ----------
    review : callable or None
        Judges flows by the program, if the user has changed it.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta_formulations.mn_control import FORMULATION
    >>> FORMULATION.dynamic(vi_ta.examples.two_route()).start().h[:, 0].tolist()
    [750.0, 750.0]
    """

    short_links = False
    paths: PathSet

    def __init__(
        self,
        control: OptimalControl,
        problem: Problem,
        *,
        step: float | None = None,
        interval: float | None = None,
        horizon: float | None = None,
        cell_length: float | None = None,
        k_shortest: int | None = None,
        restart: bool = True,
        link_time: str = "ratio",
        travel_time: str = "instantaneous",
        node_model: str = "demand-proportional",
    ) -> None:
        if [link_time, travel_time, node_model] != list(_ALGEBRAIC.values()):
            raise InputError(
                f"The control problem is stated for {_ALGEBRAIC} only; 'mn-vi' takes the others."
            )
        if not isinstance(restart, bool):
            raise InputError(f"restart must be True or False, not {restart!r}.")
        if problem.user_classes.named:
            raise InputError("The control problem takes no class table; 'mn-vi' does.")
        if problem.timed_changes is not None and problem.timed_changes.tolling.any():
            raise InputError(
                "The control problem takes no tolls that change in time; 'mn-vi' does."
            )
        super().__init__(
            False,
            problem,
            step=step,
            interval=interval,
            horizon=horizon,
            cell_length=cell_length,
            k_shortest=_PATHS if k_shortest is None and not problem.given_paths else k_shortest,
            link_time=link_time,
            travel_time=travel_time,
            read_at="start",
            node_model=node_model,
        )
        self.control = control
        self.restart = restart
        self.review: Callable[[PathFlows], Review] | None = None

    def start(self) -> PathFlows:
        return self.flows_of(self.even_shares())

    def even_shares(self) -> Floats:
        """By path and interval."""
        count = np.diff(self.paths.pair_start)[self.paths.pair, None]
        return np.tile(1 / count, self.departures.count)

    def flows_of(self, shares: Floats) -> PathFlows:
        """The flows with these route shares."""
        return PathFlows(self.paths, shares * self.demand[self.paths.pair])

    def shares_of(self, flows: PathFlows) -> Floats:
        """The route shares of these flows, which are even where there is no demand."""
        demand = self.demand[self.paths.pair]
        return np.divide(flows.on(self.paths).h, demand, out=self.even_shares(), where=demand > 0)

    def price(
        self, flows: PathFlows, prune: bool = False, traffic: Traffic | None = None
    ) -> Iterate:
        now = super().price(flows, prune, traffic)
        if self.review is None:
            return now
        review = self.review(flows)
        return replace(
            now,
            gap=now.gap if review.own_objective and not review.violations else math.inf,
            objective=review.objective,
            provisional=bool(review.violations),
        )

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        report = super().report(flows, slack)
        proof = report.certificate
        if self.review is None or proof.relative_gap is None:
            return report
        review = self.review(flows)
        if review.violations:
            return replace(report, certificate=infeasible(review.violations))
        proof = replace(proof, objective=review.objective)
        if review.own_objective:
            return replace(report, certificate=proof)
        details = proof.details | {"wardrop_gap": report.certificate.relative_gap or 0.0}
        note = (
            "The objective was changed, and the program is not convex, so no bound is known and "
            "the answer cannot be called converged. The flows keep to every constraint."
        )
        proof = replace(proof, relative_gap=math.inf, network_gap=None, details=details)
        return Report(proof, report.tables, (*report.notes, note))
