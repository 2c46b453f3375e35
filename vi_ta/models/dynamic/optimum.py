"""The dynamic system optimum: flows are judged by their total time, against a proved bound."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._util.arrays import Floats
from ..._util.options import number
from ...certify.certificate import Certificate, infeasible, ratio
from ...certify.dynamic import STRANDED
from ...errors import InputError
from ...loading.traffic import NodeModel, Traffic, load_cells
from ...problem import Problem
from ...problem.paths import PathFlows, Supplement
from ..model import Iterate, Report, Tables
from . import plan_tables
from .commodities import Commodities
from .equilibrium import DynamicModel
from .relaxation import FEASIBILITY, Bound, Plan, lower_bound

EQUILIBRIUM_GAP = 1e-4  # that an equilibrium must meet for a price of anarchy to be given
RELAXATION_GAP = 1e-3  # to which the relaxation is solved by default, where it converges slowly
_LEFT_OVER = 1e-3  # the share of vehicles that may be under way at the horizon, as a cell's tail
_CROSSED = 1e-6  # the share by which rounding may put a bound above an objective
_OWN_PLAN = (
    "The program was changed, so the answer is its own control plan, in which vehicles may be held "
    "back, as with metering=True."
)
_BEST_SPLIT = "Its flows by link and step are given the best split by destination."
_AS_PLANNED = f"What is judged is the result's control plan, the table 'plan'. {_BEST_SPLIT}"
_AS_LOADED = f"These flows come with no control plan, so their loading is judged. {_BEST_SPLIT}"


class Selfish(NamedTuple):
    """The equilibrium that an optimum is compared with."""

    total_time: float
    gap: float


class Stated(NamedTuple):
    """What is proved about a plan under a program that the user has changed."""

    violations: tuple[str, ...]
    objective: float
    lower_bound: float


@dataclass(eq=False)
class Evidence(Supplement):
    """What a method offers with its flows, as their `prices`, and adds to as it runs.

    The certificate recomputes the bound from the tolls, and checks the plan.
    """

    bound: Bound
    plan: Plan | None = None
    selfish: Selfish | None = None
    stated: Stated | None = None


class PlanModel(DynamicModel):
    """Route flows and control plans, judged by their total time. `OptimumModel` documents its options.

    Attributes
    ----------
    obstacle_over : callable or None
        For a number of steps, what in the statement is not as the bound's recursion has it.
    complete_plan : callable or None
        For `check` under such a statement: the evidence of flows by link and step.
    given_plan : DataFrame or None
        For `check`: the control plan that comes with the flows.
    """

    obstacle_over: Callable[[int], str] | None = None
    complete_plan: Callable[[Floats, Floats], Evidence] | None = None
    given_plan: pd.DataFrame | None = None
    short_links = False
    pays_for_turns = False

    def __init__(
        self,
        spillback: bool | str,
        problem: Problem,
        *,
        metering: bool = False,
        step: float | None = None,
        interval: float | None = None,
        horizon: float | None = None,
        cell_length: float | None = None,
        node_model: str | NodeModel = "capacity-proportional",
    ) -> None:
        number("horizon", horizon)
        if problem.user_classes.named:
            raise InputError(
                "A dynamic optimum takes one class of users, and this problem has a class table. "
                "Give it the demand in car equivalents, without classes."
            )
        if not isinstance(metering, bool):
            raise InputError(f"metering must be True or False, not {metering!r}.")
        options: dict[str, Any] = {"cell_length": cell_length, "node_model": node_model}
        super().__init__(spillback, problem, step=step, interval=interval, **options)
        if not self.cost_is_time:
            raise InputError(
                "A dynamic optimum minimises time alone; set toll_factor and distance_factor to 0."
            )
        options |= {"step": self.cells.step, "interval": self.departures.interval}
        self._options = options
        self.metering = metering
        self.changed = False
        self.steps = None if horizon is None else self.cells.steps_until(horizon)
        self.graph = Commodities(self.cells, self.paths)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"metering": self.metering}

    def equilibrium(self) -> DynamicModel:
        """The model of selfish users on the same cells."""
        return DynamicModel(self.dynamics.name, self.problem, **self._options)

    @abstractmethod
    def program_steps(self) -> int:
        """The horizon of the explicit program: the user's, or the time that a rough plan takes."""

    @property
    @abstractmethod
    def _own_evidence(self) -> Evidence:
        """A bound for flows that come with none, such as those given to `check`."""

    def total_time(self, traffic: Traffic) -> float:
        """The time that a loading takes, in vehicle-seconds."""
        return float(traffic.vehicles.sum()) * self.cells.step

    def load(self, flows: PathFlows) -> tuple[float, Floats]:
        """The flows' total time, infinite if some never arrive, and each step's outflows."""
        record = load_cells(self.cells, flows, self.node_model).record
        under_way = np.cumsum(record.inflow.sum(axis=1) - record.outflow.sum(axis=1))
        if under_way[-1] > STRANDED * self.problem.pairs.volume.sum():
            return math.inf, record.outflow
        return float(under_way.sum()) * self.cells.step, record.outflow

    def price(
        self, flows: PathFlows, prune: bool = False, traffic: Traffic | None = None
    ) -> Iterate:
        evidence = self._evidence(flows)
        bound = evidence.bound.total_time
        if evidence.stated:
            violations, value, bound = evidence.stated
            value = math.inf if violations else value
        elif self.metering and evidence.plan:
            value = evidence.plan.total_time
        else:
            value = math.inf if self.changed else self.load(flows)[0]
        unfinished = self.metering and evidence.plan and self._unfinished(evidence.plan)
        gap = math.inf if unfinished else _gap(value, bound)
        return Iterate(flows, self.path_costs(flows), gap, abs(bound), value)

    def _leaves_vehicles(self, plan: Plan) -> bool:
        """Whether the plan ends with vehicles under way, in all or at any one pair's origin."""
        volume = self.problem.pairs.volume
        at_origin = (plan.waiting[:, -1] > _LEFT_OVER * volume + FEASIBILITY).any()
        return bool(at_origin or plan.under_way[-1] > _LEFT_OVER * volume.sum())

    def _unfinished(self, plan: Plan) -> tuple[str, ...]:
        """A user who sets no horizon asks for a plan that brings everyone to their destination."""
        if self.steps is not None or not self._leaves_vehicles(plan):
            return ()
        return (
            f"{plan.under_way[-1]:.6g} vehicles have not arrived when the plan ends, after "
            f"{plan.steps * self.cells.step:g} s; give a longer horizon",
        )

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        loaded = super().report(flows, slack)
        if self.complete_plan and not loaded.tables:  # the flows do not serve the demand
            return loaded
        evidence = self._evidence(flows)
        steps = max(
            evidence.bound.tolls.capacity.shape[1], evidence.plan.steps if evidence.plan else 0
        )
        if not self.changed and self.obstacle_over and (obstacle := self.obstacle_over(steps)):
            raise InputError(
                f"The bound of 'descent' cannot honour {obstacle}, which tells only late in the "
                "plan. Give a horizon, and 'direct' will solve the program as it is stated."
            )
        if self.changed and evidence.stated is None:
            return Report(
                infeasible(["no solution of the changed program was found"]), loaded.tables
            )
        bound = lower_bound(self.graph, evidence.bound.tolls)
        cost = self.load(flows)[0] if loaded.certificate.feasible else math.inf
        plan = (
            evidence.plan if evidence.plan and (evidence.stated or evidence.plan.feasible) else None
        )
        if self.metering and plan:
            stated = evidence.stated or Stated((), plan.total_time, bound.total_time)
            violations = stated.violations + self._unfinished(plan)
            report = _of_plan(plan, stated._replace(violations=violations))
            details = {"unmetered_total_cost": cost} if cost < math.inf else {}
        else:
            report = self._of_loading(loaded, cost, bound.total_time, plan)
            details = {}
        proof = report.certificate
        notes = list(report.notes)
        if self.complete_plan:
            notes.append(_AS_PLANNED if self.given_plan is not None else _AS_LOADED)
        elif self.changed:
            notes.insert(0, _OWN_PLAN)
        tables = report.tables | self._evidence_tables(bound, plan)
        if plan and proof.feasible and self._leaves_vehicles(plan):
            notes.append(
                f"{plan.under_way[-1]:.6g} vehicles are under way at the program's horizon, and pay "
                "only the free-flow time that is left. A longer horizon would count their queueing."
            )
        if proof.total_cost is not None and evidence.selfish:
            details |= _anarchy(evidence.selfish, proof.total_cost, bound.total_time)
            if evidence.selfish.gap > EQUILIBRIUM_GAP:
                notes.append(
                    f"No equilibrium was found to {EQUILIBRIUM_GAP:g}, so the price of anarchy has "
                    "no bounds."
                )
        return Report(replace(proof, details=proof.details | details), tables, tuple(notes))

    def _evidence(self, flows: PathFlows) -> Evidence:
        if isinstance(flows.prices, Evidence):
            return flows.prices
        if self.complete_plan is None:
            return self._own_evidence
        links = self.problem.network.size
        if self.given_plan is None:
            record = load_cells(self.cells, flows, self.node_model).record
            return self.complete_plan(record.inflow[:, :links].T, record.outflow[:, :links].T)
        return self.complete_plan(*plan_tables.link_flows(self.cells, self.given_plan))

    def _of_loading(self, loaded: Report, cost: float, bound: float, plan: Plan | None) -> Report:
        if not loaded.certificate.feasible:
            return replace(loaded, certificate=replace(loaded.certificate, lower_bound=bound))
        gap = _gap(cost, bound)
        details = {"loading_gap": gap}
        notes = ["These flows come with no control plan, and are loaded without metering."]
        notes *= self.metering
        if plan:
            details |= {
                "relaxation_gap": _gap(plan.total_time, bound),
                "plan_total_cost": plan.total_time,
                "holding": plan.holding,
            }
            if cost > (1 + RELAXATION_GAP) * plan.total_time:
                notes.append(
                    f"The bound allows vehicles to be held back and to overtake, so route choice "
                    f"alone may not reach it: its best lies between {bound:.8g} and these flows' "
                    f"{cost:.8g} vehicle-seconds. The control plan takes {plan.total_time:.8g}; "
                    "see the table 'plan', or solve with metering=True."
                )
        proof = Certificate(
            feasible=True,
            relative_gap=gap,
            total_cost=cost,
            objective=cost,
            lower_bound=bound,
            details=details,
        )
        return Report(proof, loaded.tables, tuple(notes))

    def _evidence_tables(self, bound: Bound, plan: Plan | None) -> Tables:
        cells = self.cells
        tables: Tables = {
            "dual_capacity": lambda: plan_tables.toll_table(cells, bound.tolls),
            "dual_demand": lambda: plan_tables.by_step(
                cells, self.problem.pair_labels, marginal_cost=bound.marginal_cost
            ),
        }
        if plan:
            tables["plan"] = lambda: plan_tables.link_table(plan)
            tables["plan_origins"] = lambda: plan_tables.origin_table(plan)
        return tables


def _gap(value: float, bound: float) -> float:
    return max(ratio(value - bound, abs(bound)), 0.0) if math.isfinite(bound) else math.inf


def _of_plan(plan: Plan, stated: Stated) -> Report:
    tables = {"links": lambda: plan_tables.link_table(plan)} | plan_tables.route_tables(plan)
    if stated.violations:
        return Report(infeasible(stated.violations), tables)
    if stated.lower_bound - stated.objective > _CROSSED * (abs(stated.objective) + plan.total_time):
        cause = "the plan costs less than any that keeps to the constraints, so it breaks one"
        return Report(infeasible([cause]), tables)
    gap = _gap(stated.objective, stated.lower_bound)
    proof = Certificate(
        feasible=True,
        relative_gap=gap,
        total_cost=plan.total_time,
        objective=stated.objective,
        lower_bound=stated.lower_bound if math.isfinite(stated.lower_bound) else None,
        details={
            "relaxation_gap": gap,
            "plan_total_cost": plan.total_time,
            "holding": plan.holding,
        },
    )
    return Report(proof, tables)


def _anarchy(selfish: Selfish, cost: float, bound: float) -> dict[str, float]:
    """The optimum lies between the bound and the cost of the answer."""
    details = {"equilibrium_total_cost": selfish.total_time, "equilibrium_gap": selfish.gap}
    if selfish.gap <= EQUILIBRIUM_GAP:
        details["price_of_anarchy_at_least"] = selfish.total_time / cost
        details["price_of_anarchy_at_most"] = selfish.total_time / bound
    return details
