"""The derivative of one weighted sum of an equilibrium's flows, in everything at once.

The Jacobian of link flows in link costs is symmetric. So the derivative of w . f in each link's cost
is the change of that link's flow when w is charged as a toll. That change dx solves

    minimise    1/2 sum_a t'_a df_a^2  +  w . dx
    subject to  dx comes from shifts among the routes in use

It leaves all of a pair's routes dearer by the same amount, which is the derivative in its demand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from ..._util.arrays import Bools, Floats
from ...costs.base import finite_slope
from ...models.static.logit import LogitModel
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows, PathSet
from ...routing import sums
from ..static.choices import Choices
from ..static.softmax import Response

_UNUSED = 1e-7  # of its choice's trips: an option with less has them only as the solve is inexact
_RIDGE = 1e-10  # on a unit diagonal: many shifts are sums of others, so the system is singular
_REFINEMENTS = 4  # each takes the ridge's error, or that of logit's solver, to its next power
# Routes are searched for under this share of the costs as a toll. It is far above the error of
# costs at a tight gap, and below the difference between all but a very few routes that do not tie.
_NUDGE = 1e-7
_AGREED = 1e-2  # of the largest change of a link's cost: routes that differ by less respond alike
_SWAPS = 1e-6  # of a toll's push on the routes: what is left unbalanced beyond this is no rounding
_SEARCHES = 5  # for routes that tie; a symmetric grid needs two or three


class Derivatives(NamedTuple):
    """The derivatives of the weighted sum."""

    by_cost: Floats  # in each class's cost of each link
    link_change: Floats  # by class and link; along a pair's route, it sums to that in its demand
    by_demand: Floats
    is_smooth: bool = True


def listed(flows: PathFlows) -> PathFlows:
    """The flows on their paths. `flows` itself keeps its bushes, for the next warm start."""
    if not flows.is_deferred:
        return flows
    parts = [part for _, part in flows.in_blocks()]
    paths = PathSet.end_to_end([part.paths for part in parts])
    return PathFlows(paths, np.concatenate([part.h for part in parts]))


class Linearised:
    """An equilibrium, ready to give the derivatives of any weighted sum of its flows."""

    def __init__(self, model: StaticModel, flows: PathFlows) -> None:
        self.model = model
        self.flows = flows = listed(flows)
        self.x = model.load(flows)
        self.slope = finite_slope(model.cost, model.pce @ self.x)
        if not isinstance(model, LogitModel):
            self._choices = Choices(model, flows)
            whole = self._choices.options.sum_by_pair(self._choices.flow) if self._has_choice else 0
            self._used = self._choices.flow > _UNUSED * np.take(whole, self._choices.options.pair)
            self._factorise()

    @property
    def _has_choice(self) -> bool:
        return len(self._choices) > 0

    def _shifts(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """By option, the change of flow when a car takes it in place of its choice's fullest: on
        each link, and by class and link."""
        choices = self._choices
        options = choices.options
        size = len(self.slope)
        if not self._has_choice:
            return sparse.csr_array((0, size)), sparse.csr_array((0, self.x.size))
        fullest = np.lexsort((-choices.flow, options.pair))[options.pair_start[:-1]]
        shifts = choices.incidence - choices.incidence[fullest[options.pair]]
        first = np.repeat(size * choices.user_class[options.pair], np.diff(shifts.indptr))
        parts = shifts.data.copy(), shifts.indices + first, shifts.indptr
        return shifts, sparse.csr_array(parts, (len(options), self.x.size))

    def _factorise(self) -> None:
        shifts, by_class = self._shifts()
        curvature = abs(shifts) @ self.slope
        live = self._used & (curvature > 0)
        self._flat = by_class[self._used & ~live]
        unit = sparse.diags_array(curvature[live] ** -0.5)
        self._by_class = unit @ by_class[live]
        self._root = unit @ shifts[live] @ sparse.diags_array(np.sqrt(self.slope))
        # There are fewer links than shifts in any large network, so the system is solved by link.
        system = self._root.T @ self._root + _RIDGE * sparse.eye_array(len(self.slope))
        options = {"SymmetricMode": True}
        self._factors = splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options=options)

    def of(self, weights: Floats) -> Derivatives:
        """For weights by class and link on the flows in car equivalents. Idle routes stay idle."""
        model = self.model
        weights = np.broadcast_to(weights, self.x.shape)
        paths = self.flows.paths
        by_cost = self._of_logit(weights) if isinstance(model, LogitModel) else self._moved(weights)
        change = weights + self.slope * by_cost.sum(axis=0)
        along = sums.path_costs(paths, model.pair_class, change)
        mean = paths.sum_by_pair(self.flows.h * along) / paths.sum_by_pair(self.flows.h)
        return Derivatives(by_cost, change, model.pce[model.pair_class] * mean)

    def _moved(self, weights: Floats) -> Floats:
        root, solve = self._root, self._factors.solve
        push = -(self._by_class @ weights.ravel())
        amount = np.zeros(len(push))
        for _ in range(_REFINEMENTS):
            # The shifts of least size among those that balance the push best.
            left = push - root @ (root.T @ amount)
            amount += root @ solve(solve(root.T @ left))
        return (self._by_class.T @ amount).reshape(weights.shape)

    def _of_logit(self, weights: Floats) -> Floats:
        model, paths = self.model, self.flows.paths
        assert isinstance(model, LogitModel)
        cars = self.flows.h * model.pce[model.pair_class[paths.pair]]
        response = Response(paths, paths.incidence(len(self.slope)), cars)

        def moved(change: Floats) -> Floats:
            along = sums.path_costs(paths, model.pair_class, change)
            mean = paths.sum_by_pair(cars * along) / paths.sum_by_pair(cars)
            return model.load(PathFlows(paths, -model.theta * cars * (along - mean[paths.pair])))

        root = np.sqrt(self.slope)
        z = np.zeros(len(root))
        for _ in range(_REFINEMENTS):
            left = root * moved(weights + root * z).sum(axis=0) - z
            z += response.solve(np.sqrt(model.theta) * root, left)
        return moved(weights + root * z)

    def with_ties(self, weights: Floats) -> Derivatives:
        """`of`, counting the routes that tie and that another equilibrium would use.

        It is not smooth if a route that no equilibrium uses would respond, or the flows would jump.
        """
        found = self.of(weights)
        if isinstance(self.model, LogitModel):
            return found
        for _ in range(_SEARCHES):
            flows = self._with_responding_routes(found)
            if flows is self.flows:
                break
            self.flows = flows
            self._choices = Choices(self.model, flows)
            self._used = self._usable()
            self._factorise()
            found = self.of(weights)
        size = _AGREED * np.abs(found.link_change).max()
        jumps = np.abs(self._flat @ found.link_change.ravel()).max(initial=0.0) > size
        return found._replace(is_smooth=not (jumps or self._responding(found)))

    def classes_swap(self, worth: Floats) -> bool:
        """Whether classes that put these values on money could trade routes at no cost to anyone.

        The least toll would then sort them at once. If so, no flows can balance a toll at random.
        """
        if isinstance(self.model, LogitModel) or not np.ptp(worth):
            return False
        toll = np.outer(worth, np.random.default_rng(0).random(len(self.slope)))
        found = self.with_ties(toll)
        left = self._by_class @ found.link_change.ravel()
        push = self._by_class @ toll.ravel()
        return bool(not found.is_smooth or np.linalg.norm(left) > _SWAPS * np.linalg.norm(push))

    def _responding(self, found: Derivatives) -> list[PathSet]:
        """Routes that tie with their pair's own, and whose cost changes by another amount."""
        model = self.model
        cost = model.link_costs(self.x)
        if not (size := np.abs(found.link_change).max()):
            return []
        paths = self.flows.paths
        routes = []
        scale = _NUDGE * float((self.x * cost).sum() / model.demand.sum())
        for sign in (1, -1):
            nudged = np.maximum(cost + sign * scale / size * found.link_change, 0.0)
            along = sums.path_costs(paths, model.pair_class, nudged)
            used = self.flows.h > _UNUSED * model.demand[paths.pair]
            beaten = paths.least_by_pair(np.where(used, along, np.inf)) - _AGREED * scale
            _, length, links = model.router.cheaper(nudged, beaten)
            routes += [PathSet.found(length, links)] * bool(length.any())
            if (idle := along < beaten[paths.pair]).any():
                routes.append(paths.select(idle))
        return routes

    def _with_responding_routes(self, found: Derivatives) -> PathFlows:
        flows = self.flows
        for routes in self._responding(found):
            flows = flows.including(routes)
        return flows if len(flows.paths) > len(self.flows.paths) else self.flows

    def _usable(self) -> Bools:
        """The options in use, and those that can take flow while no link's time changes."""
        choices = self._choices
        options = choices.options
        used = choices.flow > _UNUSED * options.sum_by_pair(choices.flow)[options.pair]
        cost = self.model.cost.value(self.model.pce @ self.x)
        tied = choices.excess(cost) <= _NUDGE * (choices.incidence @ cost + choices.fixed)
        if not len(idle := np.flatnonzero(tied & ~used)):
            return used
        # Each idle option's flow is a part of at most 1, which counts, and any more.
        of_choice = sparse.csr_array((np.ones(len(used)), np.arange(len(used)), options.pair_start))
        kept = sparse.vstack([of_choice, choices.incidence.T.tocsr()[self.slope > 0]]).tocsc()
        matrix = sparse.hstack([kept[:, idle], kept[:, idle], kept[:, used]])
        counts = [len(idle), len(idle), int(used.sum())]
        bounds = np.repeat([[0, 1], [0, np.inf], [-np.inf, np.inf]], counts, axis=0)
        gain = np.repeat([-1.0, 0, 0], counts)
        answer = linprog(gain, A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds)
        used[idle] = answer.success and answer.x[: len(idle)] > 0.5
        return used
