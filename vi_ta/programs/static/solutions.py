"""An answer, carried back to the statement's own variables and constraints."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Floats
from ...certify.wardrop import Judgement, Observed
from ...language.expressions import variables_of
from ...language.routes import RouteSum, Total
from ...language.statement import named_terms
from ...models.model import Tables
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows
from .convex_model import ConvexModel
from .outer import OuterProgram, Point
from .recognition import Structure, frozen_tolls


@dataclass(frozen=True, eq=False)
class Solution:
    """Everything is in the user's units."""

    outer: OuterProgram
    point: Point
    judgement: Judgement
    multipliers: dict[str, list[Floats]]  # by constraint, as cvxpy gives them
    flows: PathFlows
    least: Floats  # by pair: what one more trip would add to the objective, per car equivalent
    route_prices: Floats | None = None  # what terms in route flows add to the price of each

    @property
    def link_prices(self) -> Floats:
        """By class and link: the price of a car equivalent, without the class's fixed cost."""
        prices = self.judgement.cost - self.outer.problem.user_classes.fixed_cost
        return prices[:, : self.outer.routes.links]

    def assign(self) -> None:
        """Give the statement's variables their values, and its constraints their duals."""
        outer = self.outer
        statement = outer.statement
        nodes = [*named_terms(statement).values(), *statement.subject_to.values()]
        for variable in variables_of(*nodes):
            if variable is not outer.route_flow or self.point.route_flow is not None:
                variable.project_and_assign(outer.value(variable, self.point))
        prices = {
            Total.OF_PAIR: -outer.routes.pce * self.least,
            Total.ON_LINK: self.link_prices[0],
        }
        multipliers = dict(self.multipliers)
        for name, total in outer.definitions.items():
            if total in prices:
                sign = 1 if isinstance(statement.subject_to[name].args[0], RouteSum) else -1
                multipliers[name] = [sign * prices[total]]
        for name, parts in multipliers.items():
            for dual, part in zip(statement.subject_to[name].dual_variables, parts, strict=False):
                dual.save_value(np.reshape(part, dual.shape) if dual.size == part.size else part)

    def dual_tables(self) -> dict[str, pd.DataFrame]:
        outer = self.outer
        problem = outer.problem
        links = problem.network.labels(slice(outer.routes.links))
        tables: dict[str, dict[str, Any]] = {}
        for name, total in outer.definitions.items():
            prices = self.link_prices
            if total is Total.OF_PAIR:
                tables[name] = problem.pair_labels() | {"least_cost": self.least}
            elif total is Total.ON_LINK and np.allclose(prices, prices[0]):
                tables[name] = links | {"cost": prices[0]}
            elif total in (Total.ON_LINK, Total.BY_CLASS):
                by_class = zip(problem.user_classes.ids, prices, strict=True)
                tables[name] = links | {f"cost_{class_id}": row for class_id, row in by_class}
        for name, parts in self.multipliers.items():
            tables[name] = {"dual": np.concatenate([np.ravel(part) for part in parts])}
        if "max_flow" in tables and "queue_delay" in self.judgement.by_link:
            limit = outer.constraints["max_flow"].args[1].value
            bounded = np.flatnonzero(np.broadcast_to(np.isfinite(limit), (outer.routes.links,)))
            delay = tables["max_flow"]["dual"][bounded]
            tables["max_flow"] = problem.network.labels(bounded) | {"queue_delay": delay}
        return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def of_general(model: ConvexModel, seen: Observed) -> Solution:
    found = model.assess(seen)
    outer = model.outer
    route_flow = model.route_flow(seen) if outer.routes.listed else None
    point = Point(found.point.class_flow, found.point.trips, route_flow, found.point.own)
    multipliers = found.completion.form.duals(found.completion.multipliers)
    assert seen.flows is not None
    judgement = found.judgement
    prices = found.bound.route_prices
    return Solution(outer, point, judgement, multipliers, seen.flows, judgement.least, prices)


def of_recognised(
    outer: OuterProgram, structure: Structure, model: StaticModel, seen: Observed
) -> Solution:
    assert seen.flows is not None
    judgement = model.judge(seen)
    routes = outer.routes
    route_flow = routes.polytope.columns(seen.flows) if routes.listed else None
    delay = judgement.by_link.get("queue_delay", np.zeros(outer.problem.network.size))
    multipliers = {
        name: [(delay[bound.place] * share / bound.factor).reshape(outer.constraints[name].shape)]
        for name, bound in structure.bounds.items()
        for share in [_shares(structure)[name]]
    }
    point = Point(seen.x, judgement.demand, route_flow)
    if structure.theta is None:
        return Solution(outer, point, judgement, multipliers, seen.flows, judgement.least)
    assert route_flow is not None and structure.prior is not None
    share = np.maximum(route_flow / structure.prior, np.finfo(float).tiny)
    prices = routes.pce[routes.pair] * np.log(share) / structure.theta
    logsum = judgement.by_pair["logsum"]
    return Solution(outer, point, judgement, multipliers, seen.flows, logsum, prices)


def _shares(structure: Structure) -> dict[str, Floats]:
    """For each row of each bound, 1 if its link's delay is its own: the first tightest row's."""
    capacity = structure.capacity
    shares = {}
    claimed = np.zeros(0 if capacity is None else len(capacity), bool)
    for name, bound in structure.bounds.items():
        shares[name] = np.zeros(len(bound.place))
        if capacity is not None:
            tight = (bound.factor > 0) & (bound.limit / bound.factor == capacity[bound.place])
            rows = np.flatnonzero(tight & ~claimed[bound.place])
            links, first = np.unique(bound.place[rows], return_index=True)
            shares[name][rows[first]] = 1.0
            claimed[links] = True
    return shares


def with_program_columns(
    outer: OuterProgram, structure: Structure, tables: Tables
) -> Callable[[], pd.DataFrame]:
    """A recognised model's link table, with the columns that the general one would have."""

    def links() -> pd.DataFrame:
        table = tables["links"]()
        size = len(table)
        toll = np.pad(structure.toll, (0, size - len(structure.toll)))
        if added := set(structure.bounds) - {"max_flow"}:
            delay = (
                table.pop("queue_delay").to_numpy() if "queue_delay" in table else np.zeros(size)
            )
            theirs = np.zeros(size, bool)
            for name, share in _shares(structure).items():
                theirs[structure.bounds[name].place[share > 0]] = name in added
            toll = toll + delay * theirs
            if "max_flow" in structure.bounds:
                table["queue_delay"] = delay * ~theirs
        classes = outer.problem.user_classes
        names = [f"flow_{name}" for name in classes.ids] if classes.named else ["flow"]
        tolls = toll[None]
        if (charged := frozen_tolls(outer)) is not None:
            x = table[names].to_numpy().T.ravel()
            tolls = toll + charged(np.pad(x, (0, outer.stack.stated.stop - x.size)))
        if not np.allclose(tolls, tolls[0], rtol=1e-12, atol=0):
            table[[f"toll_{name}" for name in classes.ids]] = tolls.T
        elif added or tolls.any():
            table["toll"] = tolls[0]
        if (more := outer.statement.link_columns) is not None:
            trips = outer.routes.demand if outer.fixed_demand else tables["od"]()["volume"]
            point = Point(table[names].to_numpy().T, np.asarray(trips))
            for name, column in more(lambda term: outer.value(term, point)).items():
                table[name] = np.pad(np.asarray(column, float), (0, size - len(column)))
        return table

    return links
