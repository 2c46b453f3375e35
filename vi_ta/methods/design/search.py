"""What every search for a design needs: the equilibrium of a choice, and the bracket so far."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._util.arrays import Floats
from ..._util.clock import checkpoint
from ...costs.base import LinkCost
from ...costs.redesigned import Ramped
from ...models.model import Iterate
from ...models.static.designed import Design
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows
from ...programs.design.reduction import OPTIMAL, DesignClaim, DesignModel
from ...programs.design.upper_level import TOTAL_COST
from ..method import Task
from ..static.gp import equilibrate
from ..static.origin_based import with_demand
from .adjoint import listed

# The gap of the equilibria by which designs are compared. Total cost is not what an equilibrium
# minimises, so it is less exact than the gap.
TIGHT = 1e-11
# An unbuilt link costs this many times all links together under all the traffic, so that only trips
# with no other route take it.
_CLOSED = 10.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A choice, and the flows that come of it."""

    choice: Floats
    design: Design
    model: StaticModel
    now: Iterate
    point: Floats
    value: float
    breach: float  # zero if the design is feasible

    @property
    def flow(self) -> Floats:
        assert self.now.link_flow is not None
        return self.now.link_flow


class Standing(Iterate):
    """The best design so far. Its gap is only that of its flows, so the latest is the one to keep."""

    def beats(self, other: Iterate) -> bool:
        return True


class Search:
    """
    Attributes
    ----------
    best : Trial or None
        The feasible design of least objective, or failing any, the one that is nearest to feasible.
    bound : float
        No design has an objective below it.
    claim : dict
        Further fields for the `DesignClaim` that goes with the flows.
    """

    def __init__(self, task: Task, target: float) -> None:
        assert isinstance(task.model, DesignModel)
        self.task = task
        self.target = target
        self.upper = task.model.upper
        self.levers = self.upper.levers
        self.model = StaticModel(task.model.problem)
        self.best: Trial | None = None
        self.bound = 0.0 if self.upper.cost.is_nonneg() else -np.inf
        self.gap = min(task.gap / 2, TIGHT)
        self.claim = DesignClaim(np.zeros(0), self.bound, target)
        self.cars = float(self.model.pce[self.model.pair_class] @ self.model.demand)
        self._latest = (task.start, self.model.demand) if task.warm else None
        self._closed: float | None = None

    @property
    def value(self) -> float:
        """The objective of the best feasible design."""
        return np.inf if self.best is None or self.best.breach else self.best.value

    @property
    def cutoff(self) -> float:
        """Designs that cannot beat this need no search. It is just inside the target."""
        return self.value - 0.99 * self.target * abs(self.value) if self.value < np.inf else np.inf

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.cutoff

    def closing(self, cost: LinkCost, built: Floats) -> Ramped:
        """The cost, with the links that are not built too dear to use."""
        none = np.zeros(len(built))
        if self._closed is None:
            full = self.model.cost.marginal().value(none + self.cars) + np.abs(self.model.fixed)
            self._closed = _CLOSED * float(full.sum())
        return Ramped(cost, built == 0, none + self._closed, none, none)

    def assign(self, model: StaticModel, gap: float, start: PathFlows | None = None) -> Iterate:
        """The one place where flows are solved for. By default they start from the latest."""
        if self.best is not None:
            checkpoint()
        if start is None and self._latest is not None:
            start, demand = self._latest
            if demand is not model.demand and not np.array_equal(demand, model.demand):
                start = with_demand(model, start.bushes) if start.bushes else model.fitted(start)
        now = equilibrate(model, gap, start)
        self._latest = now.flows, model.demand
        return now

    def attempt(
        self, choice: Floats, gap: float | None = None, start: PathFlows | None = None
    ) -> Trial:
        """The equilibrium of a choice. At the search's own gap, it may become the best."""
        design = self.upper.design_of(choice)
        cost = self.levers.cost(design.added_capacity)
        model = self.model.with_cost(
            cost if design.built.all() else self.closing(cost, design.built)
        )
        model.fixed = self.levers.fixed(design.toll)
        model.demand = np.array(design.demand)
        now = self.assign(model, self.gap if gap is None else gap, start)
        trial = self.judged(choice, design, model, now, cost)
        if gap is None and (
            self.best is None or (trial.breach, trial.value) < (self.best.breach, self.best.value)
        ):
            if not design.built.all() and trial.breach < np.inf:
                # A warm start may leave a trace on an unbuilt link, which a fresh one never loads.
                now = self.assign(model, self.gap, model.start())
                trial = self.judged(choice, design, model, now, cost)
            self.best = trial
        return trial

    def judged(
        self, choice: Floats, design: Design, model: StaticModel, now: Iterate, time: LinkCost
    ) -> Trial:
        flow = now.link_flow
        assert flow is not None
        if design.toll.any():
            fixed = model.pce @ (model.load(listed(now.flows)) * self.model.fixed).sum(axis=1)
        else:
            fixed = fixed_costs(model, now)
        point = self.upper.point(choice, design, flow, float(flow @ time.value(flow) + fixed))
        breach = sum(self.upper.breaches(point).values())
        if point[TOTAL_COST] > (1 + OPTIMAL) * self.claim.least_total:
            breach += point[TOTAL_COST] - self.claim.least_total
        if not design.built.all() and self.strands(flow, design.built):
            breach = np.inf
        value = float(self.upper.objective.value(point)[0])
        return Trial(choice, design, model, now, point, value, breach)

    def strands(self, flow: Floats, built: Floats) -> bool:
        """Whether some trips may have no route but over a link that is not built."""
        return bool(flow[built == 0].sum() > self.model.pce.min() * self.model.demand.min() / 2)

    def standing(self, final: bool = False) -> Standing:
        """The best design's flows and the bracket, for the driver."""
        best = self.best
        assert best is not None
        claim = replace(self.claim, choice=best.choice, bound=self.bound)
        now = best.now
        # Bushes and path sets may list unbuilt links without flow, which the certificate refuses.
        flows = PathFlows.deferred(
            lambda: ((first, part.used()) for first, part in now.flows.in_blocks()),
            now.flows.bushes if best.design.built.all() else None,
        )
        vars(flows)["prices"] = claim
        return Standing(
            flows, now.costs, now.gap, now.shortest, best.value, best.flow,
            provisional=not final, lower_bound=self.bound,
        )  # fmt: skip


def fixed_costs(model: StaticModel, now: Iterate) -> float:
    """What the flows pay beside their link times, weighted by car equivalents."""
    assert now.objective is not None and now.link_flow is not None
    if not model.fixed.any():
        return 0.0
    return now.objective - float(model.cost.integral(now.link_flow).sum())


def cheapest_routes(model: StaticModel, now: Iterate) -> tuple[Floats, float]:
    """The links' costs, and at most what all trips would pay on their cheapest routes at those.

    It is weighted by car equivalents, and holds however far the flows are from equilibrium.
    """
    assert now.link_flow is not None
    price = model.cost.value(now.link_flow)
    if np.ptp(model.pce) == 0:
        return price, float(model.pce[0] * now.shortest)
    excess = model.pce.max() * max(now.gap, 0.0) * now.shortest
    return price, float(price @ now.link_flow + fixed_costs(model, now) - excess)
