"""A separable model, with further link costs that depend on any flows and differ by class."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Bools, Floats
from ...certify import wardrop as certify
from ...costs.base import BASE, finite_slope
from ...costs.tabled import tangent_table
from ...problem.paths import PathFlows, PathSet
from .interacting import InteractingModel
from .separable import StaticModel


class Coupling(NamedTuple):
    """Functions of the vehicles by class and link, whose values have that shape too."""

    cost: Callable[[Floats], Floats]  # of one vehicle
    slope: Callable[[Floats], Floats]  # of that cost, in the class's own car equivalents there
    time: Callable[[Floats], Floats] | None  # the travel times, if they are part of `cost`


class CoupledModel(InteractingModel):
    """Users equalise the costs of the `separable` model, plus those of the `coupling`."""

    def __init__(self, separable: StaticModel, coupling: Coupling) -> None:
        StaticModel.__init__(self, separable.problem, separable.own_cost)
        self.cost = separable.cost
        self.fixed = separable.fixed
        self._separable = separable
        self._coupling = coupling

    def _on_all(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """With zeros for the links that the separable model adds after the network's own."""
        links = self.problem.network.size
        return np.pad(function(x[:, :links]), ((0, 0), (0, x.shape[1] - links)))

    def link_times(self, flow: Floats) -> Floats:
        return self._separable.link_times(flow)

    def link_costs(self, x: Floats) -> Floats:
        # A search for routes cannot take a negative cost. The certificate takes the true one.
        cost = self._separable.link_costs(x) + self._on_all(self._coupling.cost, x)
        return np.maximum(cost, 0.0)

    def diagonals(self, x: Floats) -> Callable[[int, Floats], Floats]:
        slopes = np.maximum(self._on_all(self._coupling.slope, x), 0.0)
        exact = self.cost.table()

        def table(user_class: int, x: Floats) -> Floats:
            flow = self.pce @ x
            added = self._on_all(self._coupling.cost, x)[user_class]
            slope = finite_slope(self.cost, flow) + slopes[user_class]
            rows = tangent_table(self.cost.value(flow) + added, slope, flow)
            if exact is not None:
                flat = slopes[user_class] == 0
                rows[flat] = exact[flat]
                rows[flat, BASE] += added[flat]
            return rows

        return table

    def start(self) -> PathFlows:
        plain = type(self._separable) is StaticModel
        return StaticModel.start(self) if plain else self._separable.start()

    def fitted(self, flows: PathFlows) -> PathFlows:
        return self._separable.fitted(flows)

    def lasting(self, paths: PathSet) -> Bools:
        return self._separable.lasting(paths)

    def observe(self, flows: PathFlows, slack: Floats | float) -> certify.Observed | list[str]:
        return self._separable.observe(flows, slack)

    def judge_at(self, seen: certify.Observed, toll: Floats | float) -> certify.Judgement:
        judgement = self._separable.judge_at(seen, toll + self._coupling.cost(seen.x))
        time = None if self._coupling.time is None else self._coupling.time(seen.x)
        return without_objective(self, seen.x, judgement, time)


def without_objective(
    model: StaticModel, x: Floats, judgement: certify.Judgement, time: Floats | None
) -> certify.Judgement:
    """The judgement of an inequality. `time` is by class and link, where it is not the problem's."""
    proof = replace(judgement.certificate, objective=None, lower_bound=None)
    if time is None:
        return replace(judgement, certificate=proof)
    classes = model.problem.user_classes
    if proof.feasible:
        proof = replace(proof, total_cost=float((x * (time + classes.fixed_cost)).sum()))
    if np.allclose(time, time[0], rtol=1e-14, atol=0):
        return replace(judgement, certificate=proof, time=time[0])
    # A link's own time is then the mean over its vehicles.
    mean = np.average(time, axis=0, weights=x + (x.sum(axis=0) == 0))
    columns = {f"travel_time_{name}": row for name, row in zip(classes.ids, time, strict=True)}
    by_link = {"cost": mean, "travel_time": mean} | columns | judgement.by_link
    return replace(judgement, certificate=proof, time=time, by_link=by_link)
