"""The judgement of static link flows, which show less than path flows do."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools, Floats, rows
from .._util.clock import Clock
from ..certify.balance import NOISE, balanced
from ..certify.certificate import infeasible, ratio
from ..certify.wardrop import Judgement, Observed
from ..errors import some
from ..models.model import Report
from ..models.static.separable import StaticModel
from ..problem import Problem
from ..results.check import UNDECIDED
from . import gap_band
from .link_rows import LinkFlows
from .rounding import allowed_for
from .routability import queue_delays, routes_within, shortfall
from .route_fitting import Target
from .turn_split import extreme_split

_SAME_COST = 1e-14  # of all that the flows cost: penalties so close differ by arithmetic alone
_NEARLY_CHEAPEST = (
    "Link flows do not say who turns where. They are charged the turns of the cheapest routes that "
    "were found within them, so the gap is an upper bound. Path flows give it exactly."
)
_DEAREST_TURNS = (
    "Link flows do not say who turns where, and no routes within them were found. They are "
    "charged the most in turn penalties that they can pay, so the gap is an upper bound. Path flows "
    "give it exactly."
)


class Finding(NamedTuple):
    """What is found of some flows: `level` and `rounding` are as in `Check`."""

    report: Report
    level: str
    rounding: float = 0.0


class Served(NamedTuple):
    """By pair, the trips that are made under elastic demand, and the rounding of their digits."""

    trips: Floats
    slack: Floats


def of_link_flows(
    model: StaticModel,
    given: LinkFlows,
    served: Served | None,
    tolerance: float,
    strict: bool,
    clock: Clock,
) -> Finding:
    """Balance, then routes if they are asked for or needed, and then the gap."""
    problem = model.source
    own = problem.network.size
    demand = model.demand if served is None else served.trips
    trips_slack = np.zeros(len(demand)) if served is None else served.slack
    notes: list[str] = []
    is_allowed = allowed_for(given.slack * (given.x != 0), float(np.abs(given.x).sum()), notes)
    slack = given.slack * is_allowed + tolerance
    allowance = trips_slack * allowed_for(trips_slack, float(demand.sum()), notes)
    x, violations = balanced(problem, given.x, slack, given.unknown, demand, allowance)
    violations = violations or _off_given_paths(problem, (given.x > slack) & ~given.unknown)
    bound = np.where(given.unknown, np.inf, x + slack + NOISE * x)
    turn_links = ((0, 0), (0, model.problem.network.size - own))
    bound = np.pad(bound, turn_links, constant_values=np.inf)

    def with_turns(dearest: bool) -> Floats:
        if problem.network.turns is None:
            return x
        return np.hstack([x, extreme_split(problem, x, demand, dearest)])

    seen = Observed(
        with_turns(dearest=False),
        served=None if served is None else served.trips,
        slack=model.pce @ np.pad(slack, turn_links),
    )
    if model.capacity_bound is not None and not violations:
        seen = replace(seen, prices=queue_delays(model, seen, clock))
    judgement = model.judge(seen)
    violations = violations or _unserved(problem, judgement.demand - demand, allowance)
    level = "routes" if _one_commodity(problem) else "balance"
    # A turn takes its flow from two links, either of which may be off.
    digits = given.slack + tolerance
    digits = np.pad(digits, turn_links, constant_values=2 * digits.max())

    if not violations and judgement.certificate.feasible:
        dearest = seen
        if level == "balance" and not np.array_equal(turned := with_turns(dearest=True), seen.x):
            dearest = replace(seen, x=turned)
        upper = judgement if dearest is seen else model.judge(dearest)
        # The gap cannot tell: flows that pay too little for their turns lie below a program's bound.
        penalties = ((dearest.x - seen.x) * model.problem.user_classes.fixed_cost).sum()
        is_open = bool(penalties > _SAME_COST * np.abs(seen.x * judgement.cost).sum())
        margin = np.pad(slack, turn_links, constant_values=2 * slack.max())
        violations = _too_cheap(dearest.x, upper, margin, allowance)
        if not violations and level == "balance" and (strict or is_open):
            least = np.maximum(demand - allowance, 0.0)
            target = Target(seen.x, bound, judgement.cost, least)
            routing = routes_within(model, target, clock, cheapest=is_open, decide=strict)
            if routing.fits is None:
                notes += [_DEAREST_TURNS] * is_open + [UNDECIDED] * strict
                seen = dearest if is_open else seen
            elif not routing.fits:
                violations = [shortfall(problem, routing)]
            elif is_open:
                seen = replace(seen, x=_paying_more(model, seen.x, routing.x))
                digits[:, own:] += routing.overflow.max()
                notes += [_NEARLY_CHEAPEST] * routing.nearly_cheapest
            level = "balance" if routing.fits is None else "routes"
            judgement = model.judge(seen) if is_open else judgement

    report = model.review(seen)
    report = replace(report, notes=(*notes, *report.notes))
    if violations:
        proof = infeasible([*violations, *judgement.certificate.violations])
        links_only = {name: make for name, make in report.tables.items() if name == "links"}
        return Finding(Report(proof, links_only, report.notes), level)
    if not judgement.certificate.feasible:
        return Finding(report, level)
    return Finding(report, level, gap_band.bound(model, seen, digits, trips_slack))


def _off_given_paths(problem: Problem, used: Bools) -> list[str]:
    """The violation, if a class that keeps to given paths has `used` a link that is on none."""
    paths = problem.given_paths
    if paths is None:
        return []
    off = used & problem.confined[:, None]
    off[problem.pairs.user_class[paths.pair][rows(paths.start)], paths.links] = False
    links = np.flatnonzero(off.any(axis=0))
    if not len(links):
        return []
    names = some(map(problem.network.link_name, links), len(links))
    return [f"flow is on links that none of its given paths uses: {names}"]


def _unserved(problem: Problem, missing: Floats, allowance: Floats) -> list[str]:
    """The violation, if `served` leaves out trips that the model does not let stay at home."""
    pairs = np.flatnonzero(missing > allowance + NOISE * problem.pairs.volume)
    if not len(pairs):
        return []
    names = some(map(problem.pair_name, pairs), len(pairs))
    return [f"demand is fixed under this formulation, but served is below it for OD pairs {names}"]


def _too_cheap(x: Floats, judgement: Judgement, slack: Floats, trips_slack: Floats) -> list[str]:
    """The violation, if the flows cost less than any that serve the demand."""
    # Where a program subsidises some links, flow round cycles can cost less than any route.
    if not judgement.certificate.feasible or judgement.cost.min() < 0:
        return []
    incurred = float((x * judgement.cost).sum())
    least = float(judgement.demand @ judgement.least)
    hidden = float((slack * judgement.cost).sum() + trips_slack @ judgement.least)
    if ratio(incurred + hidden - least, least) >= -NOISE:
        return []
    return [
        f"the gap is negative: the flows cost {incurred:.10g}, less than the {least:.10g} of the "
        "cheapest routes, so they do not carry every trip from its origin to its destination"
    ]


def _paying_more(model: StaticModel, x: Floats, routed: Floats) -> Floats:
    """`x`, with the turns of the routes for each class that pays more on them.

    Routes leave out any flow that goes round cycles, and so can pay less than the flows must.
    """
    turns = slice(model.source.network.size, None)
    penalty = model.problem.user_classes.fixed_cost[:, turns]
    pays_more = ((routed - x)[:, turns] * penalty).sum(axis=1) > 0
    x = x.copy()
    x[pays_more, turns] = routed[pays_more, turns]
    return x


def _one_commodity(problem: Problem) -> bool:
    """Balance is enough where each class has one origin or one destination, and any route."""
    pairs = problem.pairs
    return not problem.confined.any() and all(
        min(len(np.unique(end[pairs.user_class == k])) for end in (pairs.origin, pairs.destination))
        <= 1
        for k in range(len(problem.user_classes))
    )
