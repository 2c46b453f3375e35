"""The static model: link flow is the sum of path flows, and path cost the sum of link costs."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from ..._util.arrays import Bools, Floats
from ...certify import wardrop as certify
from ...certify.bushes import bush_flows
from ...certify.certificate import infeasible, ratio
from ...certify.feasibility import path_violations
from ...costs.base import LinkCost, Scale
from ...errors import InputError
from ...problem import Problem
from ...problem.paths import PathFlows, PathSet
from ...routing import sums
from ...routing.router import Router
from ..model import Iterate, Model, Report
from .tables import static_tables


class StaticModel(Model):
    """Users equalise `cost` of the link flow, in car equivalents, plus their class's `fixed`.

    A variant may extend `cost` for the methods' sake; `own_cost` stays that of the links.

    Parameters
    ----------
    problem : vi_ta.Problem
        A static one.
    cost : vi_ta.costs.LinkCost, optional
        By default the problem's own travel time.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import StaticModel
    >>> model = StaticModel(vi_ta.examples.braess())
    >>> model.load(model.start()).tolist()
    [[6.0, 0.0, 0.0, 6.0, 6.0]]
    """

    most: Floats | None = None  # the older name of `capacity_bound`, which subclasses may set

    def __init__(self, problem: Problem, cost: LinkCost | None = None) -> None:
        self.problem = problem
        self.demand = problem.pairs.volume.copy()
        self.cost = self.own_cost = cost or problem.link_cost
        self.fixed = problem.user_classes.fixed_cost.copy()
        self.pce = problem.user_classes.pce
        self.pair_class = problem.pairs.user_class.copy()

    @property
    def capacity_bound(self) -> Floats | None:
        """By link, the hard limit on its flow, or None if no link has one."""
        return self.most

    @cached_property
    def router(self) -> Router:
        return Router(self.problem)

    def with_cost(self, cost: LinkCost) -> StaticModel:
        """The same network and demand under another link cost. It shares this model's router."""
        _ = self.router
        other = copy(self)
        other.cost = other.own_cost = cost
        return other

    def load(self, flows: PathFlows) -> Floats:
        """The vehicles of each class on each link."""
        return sums.link_flows(flows, self.pair_class, self.fixed.shape)

    def link_times(self, flow: Floats) -> Floats:
        return self.cost.value(flow)

    def link_costs(self, x: Floats) -> Floats:
        """The cost of each link to each class."""
        with np.errstate(over="ignore"):
            cost = self.link_times(self.pce @ x) + self.fixed
        if not np.isfinite(cost).all():
            link = int(np.isfinite(cost).all(axis=0).argmin())
            raise InputError(
                f"The cost of link {self.problem.network.link_name(link)} is not finite at a flow "
                f"of {(self.pce @ x)[link]:.6g}. Check the units of demand and capacity."
            )
        return cost

    def objective(self, x: Floats) -> float | None:
        return float(
            self.cost.integral(self.pce @ x).sum() + self.pce @ (x * self.fixed).sum(axis=1)
        )

    def path_costs(self, flows: PathFlows) -> Floats:
        return sums.path_costs(flows.paths, self.pair_class, self.link_costs(self.load(flows)))

    @property
    def allows_bushes(self) -> bool:
        """Whether flows may be held by origin, and their paths built only when asked for.

        That needs every route to be open, and nothing but `cost` and `fixed` to bear on the choice.
        A subclass may change anything, so it keeps to paths unless it says otherwise here.
        """
        return type(self) is StaticModel and self.problem.given_paths is None

    def start(self) -> PathFlows:
        """All or nothing, at the costs of the empty network."""
        cost = self.link_costs(np.zeros_like(self.fixed))
        if not self.allows_bushes:
            return self._loaded(cost)
        _ = self.router  # so that the copy shares it
        as_now = copy(self)
        return PathFlows.deferred(lambda: as_now._loaded(cost).in_blocks())

    def _loaded(self, cost: Floats) -> PathFlows:
        _, length, links = self.router.cheaper(cost, np.full(len(self.demand), np.inf))
        paths = PathSet.found(length, links)
        if self.problem.given_paths is not None:
            paths = self.problem.given_paths.union(paths)[0]
        costs = sums.path_costs(paths, self.pair_class, cost)
        return PathFlows(paths, self.all_or_nothing(paths, costs))

    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        paths = flows.paths
        h = flows.h
        x = self.load(flows)
        cost = self.link_costs(x)
        costs = sums.path_costs(paths, self.pair_class, cost)
        least, length, links = self.router.cheaper(cost, paths.least_by_pair(costs))
        excess = costs - least[paths.pair]
        shortest = float((self.demand * least).sum())
        gap = ratio((h * excess).sum(), shortest)
        keep = (h > 0) | (excess <= 0) | self.lasting(paths) if prune else np.ones(len(h), bool)
        if length.any() or not keep.all():
            paths, old = sums.joined(paths, keep, length, links)
            flows = PathFlows(paths, np.where(old < 0, 0.0, h[old]))
            costs = np.where(old < 0, least[paths.pair], costs[old])
        return Iterate(flows, costs, gap, shortest, self.objective(x), self.pce @ x)

    def lasting(self, paths: PathSet) -> Bools:
        """The paths that a search would not find again."""
        return np.asarray(self.problem.confined[self.pair_class][paths.pair])

    def scale(self, near: PathFlows) -> tuple[Scale, float]:
        """A typical link's flow and cost at the flows `near`, and a unit for the objective."""
        x = self.load(near)
        links = self.problem.network.size
        flow = (self.pce @ x)[:links]
        spent = (self.pce @ (x * self.link_costs(x)))[:links]
        typical = float(flow[flow > 0].mean() if flow.any() else self.demand.mean())
        cost = float(spent.sum() / flow.sum()) if spent.any() else 1.0
        return Scale(typical, cost), typical * cost

    def further_terms(self, names: list[str]) -> list[str]:
        """What the objective holds beside integrals and fixed costs, in these path flows' names."""
        return []

    def judge_at(self, seen: certify.Observed, toll: Floats | float) -> certify.Judgement:
        """The certificate of feasible flows, `toll` being added to the costs by class and link."""
        return certify.equilibrium(self.problem, seen.x, self.own_cost, toll)

    def judge(self, seen: certify.Observed) -> certify.Judgement:
        return self.judge_at(seen, 0.0)

    def observe(self, flows: PathFlows, slack: Floats | float) -> certify.Observed | list[str]:
        """The link flows of these path flows, or what keeps them out of H."""
        if flows.bushes is not None and self.problem.given_paths is None:
            x = bush_flows(self.problem, flows.bushes, self.demand)
            return x if isinstance(x, list) else certify.Observed(x, flows)
        return path_violations(self.problem, flows, self.demand, slack) or certify.Observed(
            certify.class_flows(self.problem, flows), flows, prices=flows.prices
        )

    def settings(self) -> dict[str, str]:
        """The units that the problem states, by which two results are known to be comparable."""
        units = {"time_unit": self.problem.time_unit, "length_unit": self.problem.length_unit}
        return {name: unit for name, unit in units.items() if unit}

    def review(self, seen: certify.Observed) -> Report:
        return self._described(seen, self.judge(seen))

    def _described(self, seen: certify.Observed, judgement: certify.Judgement) -> Report:
        return Report(judgement.certificate, static_tables(self.problem, seen, judgement))

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        seen = self.observe(flows, slack)
        return Report(infeasible(seen)) if isinstance(seen, list) else self.review(seen)
