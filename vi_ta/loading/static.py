"""The static model: link flow is the sum of path flows, and path cost the sum of link costs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Floats, starts
from ..certify import static as certify
from ..certify.certificate import infeasible, ratio
from ..certify.feasibility import path_violations
from ..costs import LinkCost
from ..errors import InputError
from ..problem import Problem
from ..problem.paths import PathFlows, PathSet
from ..routing import sums
from ..routing.router import Router
from .model import Iterate, Model, Report, Tables
from .static_tables import static_tables


class StaticModel(Model):
    """Users equalise `cost` of the link flow, in car equivalents, plus their class's `fixed`."""

    def __init__(self, problem: Problem, cost: LinkCost | None = None) -> None:
        self.problem = problem
        self.demand = problem.pairs.volume.copy()
        self.cost = cost or problem.link_cost
        self.fixed = problem.user_classes.fixed_cost.copy()
        self.pce = problem.user_classes.pce
        self.pair_class = problem.pairs.user_class.copy()

    @cached_property
    def router(self) -> Router:
        return Router(self.problem)

    def load(self, flows: PathFlows) -> Floats:
        """The vehicles of each class on each link."""
        return sums.link_flows(flows, self.pair_class, self.fixed.shape)

    def link_costs(self, x: Floats) -> Floats:
        """The cost of each link to each class."""
        with np.errstate(over="ignore"):
            cost = self.cost.value(self.pce @ x) + self.fixed
        if not np.isfinite(cost).all():
            link = int(np.isfinite(cost).all(axis=0).argmin())
            raise InputError(
                f"The cost of link {self.problem.network.link_name(link)} is not finite at a flow "
                f"of {(self.pce @ x)[link]:.6g}. Check the units of demand and capacity."
            )
        return cost

    def objective(self, x: Floats) -> float | None:
        return float(self.cost.integral(self.pce @ x).sum() + self.pce @ (x * self.fixed).sum(axis=1))

    def path_costs(self, flows: PathFlows) -> Floats:
        return sums.path_costs(flows.paths, self.pair_class, self.link_costs(self.load(flows)))

    def start(self) -> PathFlows:
        """All or nothing, at the costs of the empty network."""
        cost = self.link_costs(np.zeros_like(self.fixed))
        _, length, links = self.router.cheaper(cost, np.full(len(self.demand), np.inf))
        paths = PathSet(starts((length > 0).astype(np.int64)), starts(length[length > 0]), links)
        if self.problem.given_paths is not None:
            paths = self.problem.given_paths.union(paths)[0]
        return PathFlows(paths, self.all_or_nothing(paths, sums.path_costs(paths, self.pair_class, cost)))

    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        paths, h, x = flows.paths, flows.h, self.load(flows)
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

    def lasting(self, paths: PathSet) -> np.ndarray:
        """The paths that a search would not find again."""
        return np.asarray(self.problem.confined[self.pair_class][paths.pair])

    def judge(self, x: Floats) -> certify.Judgement:
        """The certificate of feasible flows by class and link."""
        return certify.equilibrium(self.problem, x, self.cost)

    def report(self, flows: PathFlows) -> Report:
        if violations := path_violations(self.problem, flows, self.problem.pairs.volume):
            return Report(infeasible(violations))
        x = certify.class_flows(self.problem, flows)
        judgement = self.judge(x)
        return Report(judgement.certificate, self.tables(x, judgement, flows))

    def tables(self, x: Floats, judgement: certify.Judgement, flows: PathFlows | None) -> Tables:
        return static_tables(self.problem, x, judgement, flows)
