"""The relaxed system optimum, solved without writing out its linear program.

This is the primal-dual hybrid gradient method of Chambolle and Pock. The dual step raises the toll
on each limit that is exceeded. The primal step lets vehicles answer the tolls, and is taken over
policies instead of flows, so that one sweep back through time solves it exactly and vehicles are
always conserved. That change of metric is our own and comes with no proof of convergence. None is
relied on: any tolls give a true bound, and any policy a feasible plan.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._util.arrays import Floats, grouped
from ...models.dynamic.commodities import Commodities
from ...models.dynamic.relaxation import Bound, Plan, Tolls, lower_bound
from . import policy_kernels as kernels

_POLICY_RATE = 0.07  # the share that changes its choice in one iteration, for a gain of one step
_FREE_FLOW_RATE = 1e3  # so large that the first policy takes the fastest routes
_FIRST_TOLL_RATE = 0.1  # steps of toll for an excess of one capacity; it adapts from here
# Too high a toll rate shows as loads that reverse at each iteration. It is reviewed this often,
# and is cut if they did, or else raised a little.
_REVIEW = 10
_CUT = 0.75
_RAISE = 1.04
_ROUND = 100  # iterations between certificates, each of which costs about ten
_MAX_ROUNDS = 40  # by which the gap is about 1e-3 even in heavy congestion
_ROUGH_ROUNDS = 5  # after which the plan is good enough to show when traffic clears
_FAST = 0.5  # while a round cuts the gap to this share, the exact answer is near and worth having
_EXACT = 1e-11  # a gap that is rounding error
_MARGIN = 1.15  # by which a horizon is longer than is known to be needed
_CLEARED = 1e-4  # the share of vehicles that may be under way at a horizon that we choose


class PrimalDual:
    """The iteration's state, and the best bound and plan that it has come upon.

    Parameters
    ----------
    graph : Commodities
    steps : int or None
        The horizon. If None, it grows until the plan brings everyone to their destination.

    Attributes
    ----------
    bound : Bound
    plan : Plan
    """

    bound: Bound
    plan: Plan

    def __init__(self, graph: Commodities, steps: int | None) -> None:
        self._graph = graph
        self._grows = steps is None
        steps = steps or int(graph.departure_steps + _MARGIN * graph.remaining[1].max()) + 2
        graph.refuse_if_large(steps)
        layout = graph.cells.layout
        spills = np.isfinite(layout.backward)
        self._limits = kernels.CellLimits(
            layout.capacity[graph.link_of_cell],
            np.where(spills, layout.backward, 1.0)[graph.link_of_cell],
            np.where(spills, layout.storage, np.inf)[graph.link_of_cell],
        )
        self._toll_rate = _FIRST_TOLL_RATE
        self._tolls = np.zeros((3, 0, len(graph.link_of_cell)))  # as `Tolls`, but by step and cell
        sizes = (len(graph.cell), len(graph.link), len(graph.source))
        self._policy = kernels.Moves(*(np.zeros((0, size)) for size in sizes))
        self.bound = lower_bound(graph, Tolls.none(graph))
        self._extend(steps)

    @property
    def gap(self) -> float:
        """How far the plan is above the bound, as a share of the bound."""
        return self.plan.total_time / self.bound.total_time - 1

    @property
    def growing(self) -> bool:
        """Whether the horizon is too short for the plan, and can be lengthened."""
        late = self.plan.under_way[-1] > _CLEARED * self._arrays.departures.sum()
        return bool(self._grows and late and self._graph.fits(self._longer))

    @property
    def _longer(self) -> int:
        return int(_MARGIN * self.plan.steps) + 2

    def run_until_cleared(self) -> int:
        """Iterate until a rough plan brings everyone in. Returns its steps, with a margin."""
        for done in range(_MAX_ROUNDS):
            if done >= _ROUGH_ROUNDS and not self.growing:
                break
            self.advance()
        busy = np.flatnonzero(self.plan.under_way > _CLEARED * self._arrays.departures.sum())
        return max(int(_MARGIN * busy.max(initial=0)) + 2, self._graph.departure_steps)

    def rounds(self, gap: float, max_rounds: int = _MAX_ROUNDS) -> Iterator[None]:
        """Advance a round at a time, until this gap is met and progress has become slow."""
        before = np.inf
        for _ in range(max_rounds):
            self.advance()
            yield
            if (self.gap <= _EXACT or _FAST * before < self.gap <= gap) and not self.growing:
                return
            before = self.gap

    def advance(self) -> None:
        """Make a round of iterations, and keep its bound and its plan where they are better."""
        before = self._excess()
        last_change = np.zeros_like(before)
        alignment = 0.0
        for iteration in range(1, _ROUND + 1):
            excess = self._excess() if iteration > 1 else before
            change = excess - before
            before = excess
            self._tolls += self._toll_rate * (excess + change)
            np.maximum(self._tolls, 0.0, out=self._tolls)
            capacity, receiving, storage = self._tolls
            prices = kernels.ByCell(capacity, receiving + storage, storage * self._limits.backward)
            kernels.improve(self._arrays, prices, self._policy, _POLICY_RATE)

            change *= self._tolls > 0
            alignment += (change * last_change).sum()
            last_change = change
            if iteration % _REVIEW == 0:
                self._toll_rate *= _CUT if alignment < 0 else _RAISE
                alignment = 0.0

        bound = lower_bound(self._graph, Tolls(*self._tolls.transpose(0, 2, 1).copy()))
        self.bound = max(self.bound, bound, key=lambda bound: bound.total_time)
        self.plan = min(self.plan, self._metered(), key=lambda plan: plan.total_time)
        if self.growing:
            self._extend(self._longer)

    def _excess(self) -> Floats:
        """By limit, step and cell: how far the policy's flows pass it, as a share of capacity."""
        excess = np.empty_like(self._tolls)
        outflow, inflow, vehicles = load = kernels.ByCell(*excess)
        kernels.follow(self._arrays, self._policy, load)
        capacity, backward, storage = self._limits
        # A storage that is far from full, or infinite, counts as one capacity short of its limit.
        np.maximum(inflow - backward * (storage - vehicles), -capacity, out=vehicles)
        outflow -= capacity
        inflow -= capacity
        excess /= capacity
        return excess

    def _metered(self) -> Plan:
        flows = kernels.Moves(*map(np.empty_like, self._policy))
        kernels.meter(self._arrays, self._limits, self._policy, flows)
        return Plan(self._graph, *(np.ascontiguousarray(part.T) for part in flows))

    def _extend(self, steps: int) -> None:
        """Lengthen the horizon. The new steps have no tolls, and the free-flow policy."""
        self._arrays = _as_arrays(self._graph, steps)
        added = np.zeros((3, steps - self._tolls.shape[1], self._tolls.shape[2]))
        free = kernels.Moves(*(np.zeros((added.shape[1], part.shape[1])) for part in self._policy))
        kernels.improve(self._arrays, kernels.ByCell(*added), free, _FREE_FLOW_RATE)
        self._policy = kernels.Moves(*map(np.vstack, zip(self._policy, free, strict=True)))
        self._tolls = np.concatenate([self._tolls, added], axis=1)
        self.plan = self._metered()


def _as_arrays(graph: Commodities, steps: int) -> kernels.CellGraph:
    arc_start, arcs = grouped(graph.tail, len(graph.is_sink))
    vertices = np.unique(graph.tail)
    vertices = vertices[np.argsort(graph.free_depth[vertices], kind="stable")]
    # Unsigned indices spare the kernels a test for negative ones.
    return kernels.CellGraph(
        vertices=vertices.astype(np.uint32),
        arc_start=arc_start,
        arcs=arcs.astype(np.uint32),
        head=graph.head.astype(np.uint32),
        first=np.append(graph.first, len(graph.cell)),
        cell=graph.cell.astype(np.uint32),
        forward=graph.forward,
        source=graph.source.astype(np.uint32),
        row_to_go=graph.remaining[0],
        pair_to_go=graph.remaining[1],
        departures=np.ascontiguousarray(graph.departures(steps).T),
    )
