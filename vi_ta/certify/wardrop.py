"""The certificate of a static equilibrium."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse.csgraph import NegativeCycleError

from .._util.arrays import Floats
from ..costs import LinkCost
from ..problem import Problem
from ..problem.paths import PathFlows, Prices
from .certificate import Certificate, infeasible, ratio
from .shortest import least_costs


@dataclass(frozen=True, eq=False)
class Observed:
    """Static flows that are known to serve their demand."""

    x: Floats  # by class and link
    flows: PathFlows | None = None
    served: Floats | None = None  # by pair, where demand is elastic
    prices: Prices = None  # as in PathFlows
    slack: Floats | float = 0.0  # by link: how far rounding in a file may have moved its flow


@dataclass(frozen=True, eq=False)
class Judgement:
    """A certificate, and what it was drawn from."""

    certificate: Certificate
    cost: Floats  # by class and link: what users equalise
    least: Floats  # by pair
    time: Floats  # by link
    demand: Floats  # by pair
    by_link: dict[str, Floats] = field(default_factory=dict)  # further columns for the tables
    by_pair: dict[str, Floats] = field(default_factory=dict)


def class_flows(problem: Problem, flows: PathFlows) -> Floats:
    """The vehicles of each class on each link."""
    paths = flows.paths
    classes = len(problem.user_classes)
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

    Parameters
    ----------
    cost : ndarray
        What users equalise, by class and link.
    time : ndarray, optional
        The links' travel times, if not the problem's own at `x`.
    objective : float, optional
        The value at `x` of a convex function whose gradient is `cost` times the car equivalents.
        By convexity, no feasible flows are lower by more than the excess cost.
    demand : ndarray, optional
        The trips of each pair, if not the problem's own.
    """
    classes = problem.user_classes
    pairs = problem.pairs
    demand = pairs.volume if demand is None else demand
    time = problem.link_cost.value(classes.pce @ x) if time is None else time

    def failed(cause: str) -> Judgement:
        return Judgement(infeasible([cause]), cost, demand * np.nan, time, demand)

    if not np.isfinite(cost).all():
        return failed("link costs overflow at these flows")
    try:
        least, anywhere = least_costs(problem, cost)
    except NegativeCycleError:
        return failed("some cycle of links has a negative cost, so no route is cheapest")
    incurred = (x * cost).sum(axis=1)
    shortest = np.array([(demand * least)[pairs.user_class == k].sum() for k in range(len(x))])
    excess = float((incurred - shortest).sum())
    floor = float((demand * anywhere).sum())
    gap = ratio(excess, shortest.sum())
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
    return Judgement(certificate, cost, least, time, demand)


def potential(problem: Problem, x: Floats, link_cost: LinkCost) -> float:
    """Beckmann's objective for this link cost, with the classes' fixed costs."""
    classes = problem.user_classes
    fixed = classes.pce @ (x * classes.fixed_cost).sum(axis=1)
    return float(link_cost.integral(classes.pce @ x).sum() + fixed)


def equilibrium(
    problem: Problem, x: Floats, link_cost: LinkCost, toll: Floats | float = 0.0
) -> Judgement:
    """`wardrop`, for users who equalise this separable link cost, their fixed costs and `toll`."""
    cost = link_cost.value(problem.user_classes.pce @ x) + problem.user_classes.fixed_cost + toll
    return wardrop(problem, x, cost, objective=potential(problem, x, link_cost))


def with_excess(judgement: Judgement, excess: float, **details: float) -> Judgement:
    """The judgement with a further term of the duality gap counted in."""
    old = judgement.certificate
    if old.relative_gap is None or old.shortest_path_cost is None:
        return judgement
    share = ratio(excess, old.shortest_path_cost)

    def plus(figure: float | None, more: float) -> float | None:
        return None if figure is None else figure + more

    certificate = replace(
        old,
        relative_gap=old.relative_gap + share,
        network_gap=plus(old.network_gap, share),
        gap_over_total_cost=plus(old.gap_over_total_cost, share / (1 + old.relative_gap)),
        average_excess_cost=plus(old.average_excess_cost, ratio(excess, judgement.demand.sum())),
        lower_bound=plus(old.lower_bound, -excess),
        details=old.details | details,
    )
    return replace(judgement, certificate=certificate)
