"""The certificate of a static equilibrium."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..costs import LinkCost
from ..problem import Problem
from ..problem.paths import PathFlows
from .certificate import Certificate, infeasible, ratio
from .shortest import least_costs


@dataclass(frozen=True, eq=False)
class Judgement:
    """A certificate, and the costs that it was drawn from."""

    certificate: Certificate
    cost: Floats  # by class and link: what users equalise
    least: Floats  # by pair


def class_flows(problem: Problem, flows: PathFlows) -> Floats:
    """The vehicles of each class on each link."""
    paths, classes = flows.paths, len(problem.user_classes)
    weights = np.zeros((len(paths), classes))
    weights[np.arange(len(paths)), problem.pairs.user_class[paths.pair]] = flows.h
    x = np.zeros((problem.network.size, classes))
    for first, last in paths.blocks():
        x += paths.incidence(len(x), first, last).T @ weights[first:last]
    return np.ascontiguousarray(x.T)


def wardrop(
    problem: Problem,
    x: Floats,
    cost: Floats,
    *,
    time: Floats | None = None,
    objective: float | None = None,
    demand: Floats | None = None,
) -> Judgement:
    """How far feasible flows `x`, by class and link, are from using only the cheapest routes.

    Args:
        cost: what users equalise, by class and link.
        time: the links' travel times, if not the problem's own at `x`.
        objective: the value at `x` of a convex function whose gradient is `cost` times the car
            equivalents. By convexity, no feasible flows are lower by more than the excess cost.
        demand: the trips of each pair, if not the problem's own.
    """
    classes, pairs = problem.user_classes, problem.pairs
    demand = pairs.volume if demand is None else demand
    if not np.isfinite(cost).all():
        return Judgement(infeasible(["link costs overflow at these flows"]), cost, demand * np.nan)
    least, anywhere = least_costs(problem, cost)
    incurred = (x * cost).sum(axis=1)
    shortest = np.array([(demand * least)[pairs.user_class == k].sum() for k in range(len(x))])
    excess, floor = float((incurred - shortest).sum()), float((demand * anywhere).sum())
    gap = ratio(excess, shortest.sum())
    if time is None:
        time = problem.link_cost.value(classes.pce @ x)
    bound = None if objective is None else objective - max(classes.pce @ (incurred - shortest), 0)
    certificate = Certificate(
        feasible=True,
        relative_gap=gap,
        network_gap=gap if least is anywhere else ratio(incurred.sum() - floor, floor),
        gap_over_total_cost=ratio(excess, incurred.sum()),
        average_excess_cost=ratio(excess, demand.sum()),
        total_cost=float((x * (time + classes.fixed_cost)).sum()),
        shortest_path_cost=float(shortest.sum()),
        objective=objective,
        lower_bound=None if bound is None else float(bound),
    )
    return Judgement(certificate, cost, least)


def potential(problem: Problem, x: Floats, link_cost: LinkCost) -> float:
    """Beckmann's objective for this link cost, with the classes' fixed costs."""
    classes = problem.user_classes
    fixed = classes.pce @ (x * classes.fixed_cost).sum(axis=1)
    return float(link_cost.integral(classes.pce @ x).sum() + fixed)


def equilibrium(problem: Problem, x: Floats, link_cost: LinkCost) -> Judgement:
    """`wardrop`, for users who equalise this separable link cost plus their fixed costs."""
    cost = link_cost.value(problem.user_classes.pce @ x) + problem.user_classes.fixed_cost
    return wardrop(problem, x, cost, objective=potential(problem, x, link_cost))
