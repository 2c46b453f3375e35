"""Any convex program over the flows, judged exactly as it is stated."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.atoms.elementwise.power import Power

from ..._util.arrays import Floats
from ...certify import margins
from ...certify.certificate import Certificate, infeasible, ratio
from ...certify.feasibility import path_violations
from ...certify.shortest import path_costs
from ...certify.wardrop import Judgement, Observed, class_flows
from ...costs.base import Scale
from ...errors import InputError, some
from ...language.expressions import summands, variables_of, walk
from ...language.routes import Total
from ...models.model import Iterate, Report
from ...models.static.elastic import NO_TRIPS
from ...models.static.separable import StaticModel
from ...models.static.tables import static_tables
from ...problem.paths import PathFlows, Prices, Supplement
from .conic_form import ConicForm, two_samples
from .decomposition import Cycles, decompose
from .duality import DualBound, bound, own_curvature
from .outer import OuterProgram, Point, evaluated
from .recognition import travel_cost
from .routable import unroutable
from .scaling import units
from .stationarity import stationary

# An objective without travel costs may be zero at its optimum, as a perfect fit to counts is. Its
# gap is then measured against this share of what it is at ordinary flows.
_LEAST_BASE = 1e-4
_LEAST_FLOW = 0.01  # of a pair's demand: the typical flow, where nearly all trips are priced out
_NO_TOLL = 1e-8  # of a typical link's price: a smaller toll is a solver's residue, and shown as 0
_NO_BOUND = (
    "No lower bound is proved, since a cycle or a variable without a limit is left with a price "
    "below zero. The gap includes an estimate of what that could save."
)


@dataclass(frozen=True, eq=False)
class Completion(Supplement):
    """What a method offers with its flows: the rest of the solution, and multipliers.

    `own` and `cycles` are part of the answer, and are tested. The rest only serves the bound:
    if it is wrong, the gap is larger.
    """

    form: ConicForm
    w: Floats
    multipliers: Floats
    own: Mapping[int, Floats]
    cycles: Cycles | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    seen: Observed
    point: Point
    completion: Completion
    bound: DualBound
    judgement: Judgement


class ConvexModel(StaticModel):
    """`cost` only guides the search for routes. The objective is the program's.

    Parameters
    ----------
    find_multipliers
        Completes flows that come without a completion, such as those given to `check`.
    """

    def __init__(
        self, outer: OuterProgram, find_multipliers: Callable[[ConvexModel, Observed], Completion]
    ) -> None:
        cost = travel_cost(outer)
        super().__init__(outer.problem, cost)
        self.outer = outer
        self.has_travel_cost = cost is not None
        self._find_multipliers = find_multipliers
        self._last: Assessment | None = None
        self._last_flows: tuple[PathFlows, Observed] | None = None
        self.typical = Scale(1.0, 1.0)
        self._ordinary = 0.0
        self._given_cycles: Cycles | None = None
        nodes = [*outer.costs.values(), *outer.constraints.values()]
        # An atom such as 1 / x has a value outside the range on which it is convex.
        self._ranges = [
            limit
            for node in nodes
            for part in walk(node)
            if hasattr(part, "_domain") and not part.is_affine() and not hasattr(part, "cost")
            if not _is_even_everywhere(part)
            for limit in part._domain()
        ]

    def conic_form(self, point: Point) -> ConicForm:
        """The outer program, scaled for a point of about the solution's size."""
        flow = self.pce @ point.class_flow
        spent = float(flow @ self.cost.value(flow))
        typical = float(flow[flow > 0].mean() if flow.any() else self.demand.mean())
        typical = max(typical, _LEAST_FLOW * float(self.demand.mean()))
        self.typical = Scale(typical, spent / flow.sum() if spent > 0 else 1.0)
        samples = two_samples(self.outer, point, self.typical)
        self._ordinary = self._ordinary or max(self._terms(at)[1] for at in samples) or 1.0
        return ConicForm(self.outer, point, self.typical)

    def size(self, point: Point) -> float:
        """The magnitude of the objective at a point."""
        own = {variable.id: np.zeros(variable.shape) for variable in self.outer.own}
        size = self._terms(own | self.outer.values(point))[1]
        return max(size, 0.0 if self.has_travel_cost and size else _LEAST_BASE * self._ordinary)

    def _terms(self, values: Mapping[int, Floats]) -> tuple[float, float]:
        """The objective, and the sum of the sizes of its terms."""
        parts = np.array(
            [
                (weight * evaluated(node, values)).sum()
                for term in self.outer.costs.values()
                for weight, node in summands(term)
                if weight.any()
            ]
        )
        return float(parts.sum()), float(np.abs(parts[np.isfinite(parts)]).sum())

    def point(self, seen: Observed) -> Point:
        outer = self.outer
        if seen.served is None and not outer.fixed_demand:
            raise InputError(NO_TRIPS)
        if seen.flows is None and outer.uses_routes:
            raise InputError(
                "This program speaks of route flows, which link flows do not settle. Check path flows."
            )
        trips = self.demand if seen.served is None or outer.fixed_demand else seen.served
        point = Point(seen.x, trips, self.route_flow(seen) if outer.uses_routes else None)
        return replace(point, own=seen.prices.own) if isinstance(seen.prices, Completion) else point

    def route_flow(self, seen: Observed) -> Floats:
        assert seen.flows is not None
        h = self.outer.routes.polytope.columns(seen.flows)
        cycles = self.cycles(seen.prices)
        return h if cycles is None else h + cycles.flow @ cycles.columns

    def observe(self, flows: PathFlows, slack: Floats | float) -> Observed | list[str]:
        if self._last_flows is not None and self._last_flows[0] is flows:
            return self._last_flows[1]
        routes = self.outer.routes
        served = None if self.outer.fixed_demand else flows.served()
        demand = self.demand if served is None else served
        if violations := path_violations(self.problem, flows, demand, slack):
            return violations
        if routes.paths is not None and (outside := flows.within(routes.paths)[1]):
            return [f"{outside:.10g} trips use paths outside the path set"]
        x = class_flows(self.problem, flows)
        if (cycles := self.cycles(flows.prices)) is not None:
            if (cycles.flow < 0).any() or (
                routes.polytope.inflow @ cycles.columns.T
            ).count_nonzero():
                return ["the flow that should go round cycles does not"]
            x += (routes.polytope.to_links @ (cycles.flow @ cycles.columns)).reshape(x.shape)
        seen = Observed(x, flows, served, flows.prices, float(np.max(slack)))
        self._last_flows = flows, seen
        return seen

    def start(self) -> PathFlows:
        if (paths := self.outer.routes.paths) is None:
            return super().start()
        costs = path_costs(self.problem, paths, self.link_costs(np.zeros_like(self.fixed)))
        return PathFlows(paths, self.all_or_nothing(paths, costs))

    def fitted(self, flows: PathFlows) -> PathFlows:
        if self.outer.routes.paths is not None:
            flows = flows.within(self.outer.routes.paths)[0]
        if not self.outer.fixed_demand and np.diff(flows.paths.pair_start).all():
            return replace(flows, h=np.maximum(flows.h, 0.0))
        return super().fitted(flows)

    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        seen = self.observe(flows, 0.0)
        if isinstance(seen, list):
            return Iterate(flows, np.zeros(len(flows.h)), np.inf, 0.0)
        proof = self.judge(seen).certificate
        gap = np.inf if proof.relative_gap is None else proof.relative_gap
        shortest = proof.shortest_path_cost or 0.0
        flow = self.pce @ seen.x
        return Iterate(flows, np.zeros(len(flows.h)), gap, shortest, proof.objective, flow)

    def judge(self, seen: Observed) -> Judgement:
        return self.assess(seen).judgement

    def assess(self, seen: Observed) -> Assessment:
        """The certificate, and all that went into it."""
        last = self._last
        if last is None or last.seen is not seen:
            last = self._last = self._assess(seen, self._completion_of(seen))
        return last

    def _completion_of(self, seen: Observed) -> Completion:
        if isinstance(seen.prices, Completion):
            return seen.prices
        # `check` asks again once it has taken the rounding out of the same flows.
        last = self._last if self.outer.fixed_demand and not self.outer.uses_routes else None
        if last is not None and np.allclose(last.seen.x, seen.x, 1e-14, 0):
            return last.completion
        return self._find_multipliers(self, seen)

    def _assess(self, seen: Observed, completion: Completion) -> Assessment:
        form = completion.form
        point = replace(self.point(seen), own=completion.own)
        values = self.outer.values(point)
        w = form.vector(point, completion.w)
        unit = units(form, w, self.typical.flow).variable
        gradient = form.gradient(w)
        multipliers = stationary(form, w, gradient, completion.multipliers, unit)
        found = bound(form, w, gradient, multipliers, unit, own_curvature(form))
        objective, size = self._terms(values)
        violations = self._violations(form, point, unit, seen.slack)
        if not violations and not np.isfinite(objective):
            violations = ["the objective is not finite at these flows"]

        columns = self._tolls(form, w, completion, found.prices)
        if self.outer.statement.link_columns is not None:
            own = self.outer.statement.link_columns(lambda e: self.outer.value(e, point))
            columns |= {name: self._padded(column) for name, column in own.items()}
        flow = self.pce @ seen.x
        time = columns.pop("travel_time", self.problem.link_cost.value(flow))
        lower = form.objective(w) - found.excess
        excess = abs(objective - lower)
        shortest = float(point.trips @ found.pricing.least)
        base = self._base(abs(shortest), float(np.abs(form.smooth_gradient(w) * w).sum()), size)
        if self.outer.frozen:
            # An inequality's gap is a share of the least cost in its feasible set, with no tolls.
            total = float(np.abs(gradient * w).sum())
            base = min(base, max(total - excess, _LEAST_BASE * total)) or base
        gap = ratio(excess, base)
        certificate = Certificate(
            feasible=True,
            relative_gap=gap,
            gap_over_total_cost=ratio(excess, base + excess),
            network_gap=None if self.problem.confined.any() or form.outer.routes.paths else gap,
            average_excess_cost=ratio(excess, float(point.trips.sum()) or float(self.demand.sum())),
            total_cost=float((seen.x * (time + self.problem.user_classes.fixed_cost)).sum()),
            shortest_path_cost=shortest,
            objective=objective,
            lower_bound=min(lower, objective) if found.proved else None,
            details={} if self.outer.fixed_demand else {"trips": float(point.trips.sum())},
        )
        judgement = Judgement(
            infeasible(violations) if violations else certificate,
            cost=found.prices / self.pce[:, None],
            least=found.pricing.least / self.outer.routes.pce,
            time=time,
            demand=point.trips,
            by_link=columns,
            by_pair={} if self.outer.fixed_demand else {"potential_volume": self.demand},
        )
        return Assessment(seen, point, completion, found, judgement)

    def _base(self, shortest: float, travel: float, size: float) -> float:
        """What the gap is a share of: the cost of the cheapest routes at the prices.

        Tolls can be made huge where they are not unique, so the base is no more than the
        objective's own size. Subsidies can cancel it, so it is no less than half the cost of travel.
        """
        base = min(max(shortest, travel / 2), travel + size)
        return base if travel > 0 else max(base, _LEAST_BASE * self._ordinary)

    def _violations(
        self, form: ConicForm, point: Point, unit: Floats, rounding: Floats | float
    ) -> list[str]:
        outer = self.outer
        move = margins.TOLERANCE * unit
        ends = np.cumsum([form.network.stop, *(variable.size for variable in outer.own)])
        moves = outer.values(
            Point(
                move[form.flows].reshape(point.class_flow.shape) + 2 * rounding,
                margins.TOLERANCE * self.demand + 2 * np.max(rounding),
                move[form.routes] + 2 * np.max(rounding) if outer.uses_routes else None,
                {
                    variable.id: move[first : first + variable.size].reshape(variable.shape)
                    for variable, first in zip(outer.own, ends, strict=False)
                },
            )
        )
        values = outer.values(point)
        tests: list[tuple[str, cp.Constraint]] = [
            *((f"the constraint {name!r}", c) for name, c in outer.constraints.items()),
            *((f"the range of the variable {name!r}", c) for name, c in outer.domain()),
            *(("the range on which a term is convex", c) for c in self._ranges),
        ]
        misses = ((what, margins.breach(c, evaluated, values, moves)) for what, c in tests)
        return [f"{what} is broken by {miss:.6g}" for what, miss in misses if miss]

    def _padded(self, column: Floats) -> Floats:
        """A column of the user's links, with zeros for any turn links."""
        return np.pad(np.asarray(column, float), (0, self.problem.network.size - len(column)))

    def _tolls(
        self, form: ConicForm, w: Floats, completion: Completion, prices: Floats
    ) -> dict[str, Floats]:
        """What the program's further terms and constraints add to the price of each link."""
        outer = self.outer
        columns = {}
        toll = (prices - form.smooth_gradient(w)[form.flows].reshape(prices.shape)) / self.pce[
            :, None
        ]
        toll += self._further_tolls(w) - self.problem.user_classes.fixed_cost
        noise = _NO_TOLL * float(np.abs(prices).mean())
        bounded = outer.constraints.get("max_flow")
        if bounded is not None and bounded.shape == outer.totals[Total.ON_LINK].shape:
            delay = self._padded(form.duals(completion.multipliers)["max_flow"][0])
            columns["queue_delay"] = np.where(delay > noise, delay, 0.0)
            toll -= delay
        toll = np.where(np.abs(toll) > noise, toll, 0.0)
        link_totals = {outer.totals[total].id for total in (Total.ON_LINK, Total.BY_CLASS)}
        others = any(
            name != "max_flow" and link_totals & {v.id for v in variables_of(constraint)}
            for name, constraint in outer.constraints.items()
        )
        if not self.has_travel_cost or not (others or toll.any()):
            return columns
        if np.allclose(toll, toll[0], rtol=0, atol=noise):
            return columns | {"toll": toll[0]}
        names = self.problem.user_classes.ids
        return columns | {f"toll_{name}": row for name, row in zip(names, toll, strict=True)}

    def _further_tolls(self, w: Floats) -> Floats | float:
        """The part of the smooth terms' gradient that is no cost of travel."""
        return 0.0

    def review(self, seen: Observed) -> Report:
        judgement = self.judge(seen)
        tables = static_tables(self.problem, seen, judgement)
        proof = judgement.certificate
        if seen.flows is None and proof.feasible:
            violations = unroutable(self.outer, seen.x, seen.slack)
            proof = infeasible(violations) if violations else proof
        notes = [_NO_BOUND] * (proof.feasible and not self.assess(seen).bound.proved)
        if self.outer.own and not isinstance(seen.prices, Completion):
            names = some((variable.name() for variable in self.outer.own), len(self.outer.own))
            notes.append(
                f"Only flows are read. The program's other variables ({names}) are given the best "
                "values that were found for these flows."
            )
        cycles = self.cycles(seen.prices)
        if cycles is None or not cycles.flow.any():
            return Report(proof, tables, tuple(notes))
        table = self._origin_links().assign(flow=self._on_arcs(cycles)).query("flow > 0")
        note = (
            f"Flow goes round cycles on {table['link_id'].nunique()} links, as the origin form "
            "allows. It is in `links` and in the table `circulation`, but on no path. "
            "form='path' forbids it."
        )
        tables = tables | {"circulation": lambda: table.reset_index(drop=True)}
        return Report(proof, tables, (*notes, note))

    def _origin_links(self) -> pd.DataFrame:
        return pd.DataFrame(self.outer.routes.polytope.column_labels()["origin_flow"])

    def _on_arcs(self, cycles: Cycles) -> Floats:
        return (cycles.flow @ cycles.columns)[: self.outer.routes.polytope.arc_columns]

    def allow_for(self, circulation: pd.DataFrame) -> None:
        """Count this flow round cycles, as a result lists it, with any flows given to `check`."""
        polytope = self.outer.routes.polytope
        labels = self._origin_links().astype(str)
        given = circulation.astype(dict.fromkeys(labels.columns, str))
        on_arcs = labels.merge(given, how="left")["flow"].fillna(0.0).to_numpy(float)
        h = np.pad(on_arcs, (0, polytope.size - len(on_arcs)))
        cycles = decompose(polytope, h, np.zeros(len(self.demand)))[1]
        if cycles is None or not np.isclose(self._on_arcs(cycles).sum(), given["flow"].sum()):
            raise InputError("The table `circulation` does not go round this program's cycles.")
        self._given_cycles = cycles

    def cycles(self, prices: Prices) -> Cycles | None:
        """The flow round cycles that goes with flows which carry these `prices`."""
        return prices.cycles if isinstance(prices, Completion) else self._given_cycles


def _is_even_everywhere(atom: cp.Expression) -> bool:
    """cvxpy solves x^2, x^4, x^8 and so on for any x, but lists x >= 0 if the power is a float."""
    return isinstance(atom, Power) and atom.p_used > 1 and math.log2(atom.p_used).is_integer()
