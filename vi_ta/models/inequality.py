"""Any variational inequality in dynamic path flows, judged exactly as it is stated.

With F held at the flows h, the gap is that of the linear program min <F, y> over H. For any
multipliers of the side constraints, that minimum is at least the cost of the cheapest routes under
the tolls that they stand for, less what the constraints' limits are worth at those tolls. So wrong
multipliers can only make the gap larger, and those of the linear program make it exact.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from .._util.arrays import Floats
from ..certify.certificate import infeasible, ratio
from ..problem.paths import PathFlows, PathSet
from ..problem.table import Table
from ..problem.timing import Departures
from .black_box import BlackBox
from .charges import Charges
from .dynamic.equilibrium import DynamicModel
from .feasible_set import FeasibleSet, SideConstraints
from .model import Iterate, Model, Report, Tables


class InequalityModel(Model):
    """F is the `base` model's path costs plus the `further` terms, and H has `side` constraints.

    Flows carry the multipliers of those constraints as their `prices`.

    Parameters
    ----------
    further : callable or None
        The charges that depend on the flows.
    best_multipliers : callable
        Solves the linear program, for flows whose own multipliers may not be the best.
    """

    def __init__(
        self,
        base: DynamicModel | BlackBox,
        further: Callable[[PathFlows], Charges] | None,
        side: SideConstraints | None,
        best_multipliers: Callable[[InequalityModel, PathFlows], Floats],
    ) -> None:
        self.base = base
        self.further = further
        self.side = side
        self._best_multipliers = best_multipliers
        self.problem = base.problem
        self.demand = base.demand
        self.notes = base.notes
        self.paths = base.paths
        self.departures = base.departures
        self.schedules = getattr(base, "schedules", None)
        self.certificate_effort = 3 * base.certificate_effort  # it reports twice, and searches
        self.multipliers = np.zeros(0)  # those of the last report

    def feasible_set(self, paths: PathSet) -> FeasibleSet:
        return FeasibleSet(self, paths, self.side)

    def held_at(self, flows: PathFlows) -> DynamicModel | BlackBox:
        """The base model, with the further terms held at their values for these flows."""
        return self.base if self.further is None else self.base.charged(self.further(flows))

    def tolls(self, flows: PathFlows, multipliers: Floats | None = None) -> Charges:
        """What these multipliers stand for; by default those that come with the flows."""
        if self.side is None:
            return Charges()
        given = self.multipliers_of(flows) if multipliers is None else multipliers
        return self.side.charges(given, flows.h.shape)

    def multipliers_of(self, flows: PathFlows) -> Floats:
        if self.side is None:
            return np.zeros(0)
        given = flows.prices
        if not isinstance(given, np.ndarray) or given.shape != self.side.limit.shape:
            return np.zeros(len(self.side.limit))
        return np.where(self.side.equal, given, np.maximum(given, 0.0))

    def path_costs(self, flows: PathFlows) -> Floats:
        return self.held_at(flows).path_costs(flows)

    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        now = self.held_at(flows).charged(self.tolls(flows)).price(flows, prune)
        return self.without_tolls(now, self.multipliers_of(flows))

    def without_tolls(self, now: Iterate, multipliers: Floats) -> Iterate:
        """From an iterate under the multipliers' tolls: its costs F, and its gap over H."""
        if self.side is None:
            return now
        flows = PathFlows(now.flows.paths, now.flows.h, multipliers)
        floor = now.shortest - float(multipliers @ self.side.limit)
        costs = now.costs - self.tolls(flows).along(self.problem, flows.paths, flows.h.ndim)
        broken = bool(self.feasible_set(flows.paths).breaches(flows.h).any())
        gap = np.inf if broken else ratio(float((flows.h * costs).sum()) - floor, abs(floor))
        return replace(now, flows=flows, costs=costs, gap=gap, shortest=floor, provisional=broken)

    def violations(self, flows: PathFlows) -> list[str]:
        return self.base.violations(flows) or self._broken(flows, 0.0)

    def _broken(self, flows: PathFlows, slack: Floats | float) -> list[str]:
        if self.side is None:
            return []
        rounding = np.broadcast_to(slack, self.demand.shape).ravel()
        miss = self.feasible_set(flows.paths).breaches(flows.h, rounding)
        name = np.array(self.side.name)
        return [
            f"the constraint {each!r} is broken by {miss[name == each].max():.6g}"
            for each in dict.fromkeys(name[miss > 0].tolist())
        ]

    def report(self, flows: PathFlows, slack: Floats | float = 0.0) -> Report:
        if self.paths is not None:
            if flows.within(self.paths)[1]:
                return self.base.report(flows, slack)  # which names the routes outside the set
            flows = flows.within(self.paths)[0]
        held = self.held_at(flows)
        if self.side is None:
            return held.report(flows, slack)
        self.multipliers = self.multipliers_of(flows)
        report = self._at_multipliers(held, flows, slack, self.multipliers)
        if broken := self._broken(flows, slack):
            violations = [*report.certificate.violations, *broken]
            return replace(report, certificate=infeasible(violations))
        if (gap := report.certificate.relative_gap) is None:
            return report
        best = self._best_multipliers(self, flows)
        other = self._at_multipliers(held, flows, slack, best)
        if other.certificate.meets(gap):
            self.multipliers = best
            return other
        return report

    def _at_multipliers(
        self,
        held: DynamicModel | BlackBox,
        flows: PathFlows,
        slack: Floats | float,
        multipliers: Floats,
    ) -> Report:
        assert self.side is not None and self.departures is not None
        tolled = held.charged(self.tolls(flows, multipliers)).report(flows, slack)
        proof = tolled.certificate
        if proof.total_cost is None or proof.shortest_path_cost is None:
            return tolled
        hours = self.departures.hours
        worth = hours * float(multipliers @ self.side.limit)
        slackness = hours * float(multipliers @ self.side.slack(flows))
        total = proof.total_cost - worth + slackness

        def gap_above(floor: float) -> float:
            return ratio(abs(total - floor + worth), abs(floor - worth))

        gap = gap_above(proof.shortest_path_cost)
        network_gap = gap if proof.network_gap == proof.relative_gap else None
        if network_gap is None and proof.network_gap is not None and proof.network_gap < np.inf:
            network_gap = gap_above(proof.total_cost / (1 + proof.network_gap))
        excess = abs(total - proof.shortest_path_cost + worth)
        proof = replace(
            proof,
            relative_gap=gap,
            network_gap=network_gap,
            gap_over_total_cost=ratio(excess, abs(total)),
            average_excess_cost=ratio(excess, hours * float(flows.h.sum())),
            total_cost=total,
            shortest_path_cost=proof.shortest_path_cost - worth,
            details=proof.details | {"complementary_slackness": slackness},
        )
        untolled = cache(lambda: held.report(flows, slack).tables)
        with_tolls = tolled.tables
        tables: Tables = {
            "paths": lambda: untolled()["paths"]().assign(
                equalised_cost=with_tolls["paths"]()["cost"]
            ),
            "od": lambda: with_tolls["od"]().assign(cost=untolled()["od"]()["cost"]),
        }
        return Report(proof, with_tolls | tables, tolled.notes)

    # The base model knows the paths, the intervals and the demand.

    def start(self) -> PathFlows:
        """The base model's start, which may break the side constraints."""
        return self.base.start()

    def fitted(self, flows: PathFlows) -> PathFlows:
        return self.base.fitted(flows)

    def all_or_nothing(self, paths: PathSet, costs: Floats) -> Floats:
        return self.base.all_or_nothing(paths, costs)

    def uncertified(self, flows: PathFlows) -> Report:
        return self.base.uncertified(flows)

    def settings(self) -> dict[str, Any]:
        return self.base.settings()

    def fixed_departures(self) -> Departures | None:
        return self.base.fixed_departures()

    def spread(self, table: Table, flow: Floats) -> Floats:
        return self.base.spread(table, flow)

    def totals_of(self, by_source_pair: Floats) -> Floats:
        return self.base.totals_of(by_source_pair)
