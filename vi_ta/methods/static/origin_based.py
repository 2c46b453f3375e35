"""Gradient projection on flows by origin.

A round repairs each origin's shortest-path tree, finds the pairs of alternative segments where its
flow leaves that tree, and shifts flow within those pairs until their costs nearly agree. No path is
listed, so neither time nor memory grows with the number of OD pairs.

Invariant: the bushes are feasible, and no round raises the objective.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._util import workers
from ..._util.arrays import Floats, for_kernels, hash_keys, rows, starts
from ..._util.clock import OutOfTime, checkpoint, interruptible
from ..._util.memory import release_freed
from ...certify.certificate import ratio
from ...costs.base import LinkCost, finite_slope
from ...costs.tabled import tangent_table
from ...models.model import Iterate
from ...models.static.separable import StaticModel
from ...problem.bushes import BushBlock, Bushes
from ...problem.paths import PathFlows
from ...routing import segments
from ...routing.bushes import NO_ARC, path_flows, rebuilt
from ...routing.segments import Approaches, Pricing, SegmentPairs, Traced
from ...routing.trees import Buckets, Labels, buckets_for, label_block
from ..line_search import exact_step
from .shifts import WHOLE_EVERY, sweep_segments

# The share of the excess cost left to the next round, whose search is dear. Near the end that search
# finds little, so the share then falls with the root of the gap, as in an inexact Newton method.
_PROGRESS = 0.01
_ENOUGH = 0.05  # and the share of the excess cost allowed at the end, below which no round need go
_SWEEPS = 400  # over the pairs, at most, in one round
_WORK_AT_ONCE = 50_000_000  # links visited between two looks at the clock: a tenth of a second
_DEAREST = 1e290  # a link's cost in a search, so that the sum along a route stays finite
_LARGE = 5_000_000  # origins times vertices, beyond which a round frees hundreds of megabytes
_BLOCK_WORK = 4  # blocks may be this much larger than other pieces, since each has a cost to join


class _Survey(NamedTuple):
    """What the search finds in one block."""

    shortest: float
    excess: float  # what its vehicles pay above the cost of their cheapest routes
    approaches: Approaches
    traced: Traced


def origin_rounds(model: StaticModel, gap: float, warm: Bushes | None = None) -> Iterator[Iterate]:
    """The `warm` flows or all or nothing on the empty network, and the flows after each round."""
    state = _OriginFlows(model)
    if warm is not None:
        x = state.take_over(warm)
    else:
        surveys = state.survey(np.zeros_like(model.fixed), may_stop=False)
        x = state.reload([survey.approaches for survey in surveys])
    try:
        surveys = state.survey(x, may_stop=True)
    except OutOfTime:  # These flows are all there is. Their gap is left to the certificate.
        yield Iterate(state.flows(), np.zeros(0), np.inf, 0.0, model.objective(x), model.pce @ x)
        raise
    table = model.cost.table()
    while True:
        approaches = [survey.approaches for survey in surveys]
        shortest = sum(survey.shortest for survey in surveys)
        excess = sum(survey.excess for survey in surveys)
        reached = ratio(excess, shortest)
        link_flow = model.pce @ x
        flows = state.flows()
        # There are no paths to cost.
        yield Iterate(flows, np.zeros(0), reached, shortest, model.objective(x), link_flow)
        pairs = segments.join(
            [survey.traced for survey in surveys], [len(found.arc) for found in approaches]
        )
        del surveys, flows
        progress = min(_PROGRESS, math.sqrt(max(reached, 0.0)))
        enough = max(progress * excess, _ENOUGH * min(gap * shortest, excess))
        approaches = _improved(model.cost, table, pairs, approaches, link_flow, enough)
        del pairs
        x = state.reload(approaches)
        surveys = state.survey(x, may_stop=True)


def with_demand(model: StaticModel, bushes: Bushes) -> PathFlows:
    """The model's demand, in the shares of bushes that served other demand from the same origins."""
    state = _OriginFlows(model)
    router = model.router
    pricing = state.pricing(state.take_over(bushes))

    def approaches(block: BushBlock) -> Approaches:
        labels, _ = state.labels(block, pricing)
        return segments.list_approaches(router.arcs, router.groups, pricing, block, labels)[0]

    state.reload(workers.over(approaches, state.blocks))
    return state.flows()


def loaded_like(model: StaticModel, parts: list[sparse.csr_array]) -> PathFlows:
    """The demand, loaded so that it enters each vertex in the shares of some other flows.

    Those are the sum of `parts`, by group and by arc of the graph. They need not be feasible.
    """
    state = _OriginFlows(model)
    router = model.router
    arcs = router.arcs
    user_class = router.groups.user_class
    by_class = sparse.csr_array(user_class == np.arange(len(model.pce))[:, None], dtype=float)
    x = np.sum([(by_class @ part).toarray() for part in parts], axis=0)
    pricing = state.pricing(x[:, : model.problem.network.size])
    by_head = np.argsort(arcs.head, kind="stable").astype(np.uint32)

    def approaches(empty: BushBlock) -> Approaches:
        labels, _ = state.labels(empty, pricing)
        given = reduce(add, (part[empty.groups] for part in parts))
        given = given.tocsc()[:, router.graph_arc[by_head]].tocsr()
        row = rows(given.indptr)
        arc = by_head[given.indices]
        reach = labels.cost[row, arcs.tail[arc]] + pricing.cost[user_class[empty.first + row], arc]
        legal = (reach < np.inf) & (arcs.head[arc] != router.groups.source[empty.first + row])
        start = starts(legal.astype(np.int64))[given.indptr]
        block = BushBlock(empty.first, start, arc[legal], given.data[legal])
        return segments.list_approaches(arcs, router.groups, pricing, block, labels)[0]

    found = workers.over(approaches, state.blocks)
    parts.clear()  # they are as large as the bushes
    state.reload(found)
    return state.flows()


class _OriginFlows:
    """The bushes, and the shortest-path trees of the latest survey."""

    def __init__(self, model: StaticModel) -> None:
        self.model = model
        self.demand = np.array(model.demand, float)
        router = model.router
        groups = len(router.groups.source)
        arcs = len(router.graph_arc)
        self.blocks = [
            BushBlock(
                first, np.zeros(last - first + 1, np.int64), np.zeros(0, np.uint32), np.zeros(0)
            )
            for first, last in workers.pieces(np.arange(groups + 1), groups * arcs // _BLOCK_WORK)
        ]
        self._via = np.full((groups, router.arcs.vertices), NO_ARC, np.uint32)
        self._fixed = router.by_arc(model.fixed)
        self._pce = np.array(model.pce, float)
        self._buckets: dict[int, Buckets] = {}  # by a block's first group
        self._key = hash_keys(arcs)
        self._link_arc = np.argsort(router.graph_arc)[: model.problem.network.size]

    def flows(self) -> PathFlows:
        router = self.model.router
        return path_flows(router, self.demand, Bushes(self.blocks, router.graph_arc))

    def take_over(self, bushes: Bushes) -> Floats:
        """Begin with these bushes, which serve the demand. Returns flows by class and link."""
        self.blocks = bushes.blocks
        user_class = self.model.router.groups.user_class
        shape = self._fixed.shape
        x = np.zeros(self._fixed.size)
        for block in self.blocks:
            place = block.arcs
            if shape[0] > 1:
                place = place + shape[1] * user_class[block.groups].repeat(np.diff(block.start))
            x += np.bincount(place, block.flow, len(x))
        return x.reshape(shape).take(self._link_arc, axis=1)

    def pricing(self, x: Floats) -> Pricing:
        """The arcs' costs at these flows, by class and link."""
        cost = self.model.router.arc_costs(np.minimum(self.model.link_costs(x), _DEAREST))
        return Pricing(cost, self._fixed, self._pce, self._key)

    def labels(self, block: BushBlock, pricing: Pricing) -> tuple[Labels, float]:
        """Repair a block's trees. Also returns what its trips cost on cheapest routes."""
        router = self.model.router
        via = self._via[block.groups]
        labels = Labels(np.empty(via.shape), via)
        buckets = self._buckets.get(block.first) or buckets_for(router.arcs.vertices, pricing.cost)
        if len(block.arcs):  # an empty network's costs are no guide to the width of later buckets
            self._buckets[block.first] = buckets
        return labels, label_block(
            router.arcs, router.groups, pricing.cost, self.demand, block, labels, buckets
        )

    def survey(self, x: Floats, may_stop: bool) -> list[_Survey]:
        """Search at the costs of these flows, by class and link."""
        router = self.model.router
        pricing = self.pricing(x)
        if self._via.size > _LARGE:
            release_freed()

        def piece(number: int, _: int) -> _Survey:
            block = self.blocks[number]
            labels, shortest = self.labels(block, pricing)
            found = segments.find_segments(router.arcs, router.groups, pricing, block, labels)
            return _Survey(shortest, *found)

        numbers = [(number, number + 1) for number in range(len(self.blocks))]
        return workers.each(interruptible(piece) if may_stop else piece, numbers)

    def reload(self, approaches: list[Approaches]) -> Floats:
        """Replace the bushes by those with these approaches. Returns flows by class and link."""
        classes = len(self.model.pce)

        def piece(number: int) -> tuple[BushBlock, Floats]:
            old = self.blocks[number]
            via = self._via[old.groups]
            return rebuilt(self.model.router, self.demand, old, via, approaches[number], classes)

        results = workers.over(piece, range(len(self.blocks)))
        self.blocks = [block for block, _ in results]
        return reduce(add, (total for _, total in results)).take(self._link_arc, axis=1)


def _improved(
    cost: LinkCost,
    table: Floats | None,
    pairs: SegmentPairs,
    approaches: list[Approaches],
    link_flow: Floats,
    enough: float,
) -> list[Approaches]:
    """The approaches after shifts that leave the pairs an excess cost of about `enough`."""
    before = np.concatenate([found.flow for found in approaches])
    if table is not None:
        flow, _ = _shifted(pairs, before, table, link_flow, enough)
    else:  # A cost that compiled code cannot evaluate is replaced by its tangent: a Newton step.
        table = tangent_table(cost.value(link_flow), finite_slope(cost, link_flow), link_flow)
        flow, link_change = _shifted(pairs, before, table, link_flow, enough)
        slope = np.concatenate([found.excess for found in approaches]) @ (flow - before)
        step = exact_step(cost, link_flow, link_change, float(slope))
        flow = (1 - step) * before + step * flow
    shifted = []
    for found in approaches:
        shifted.append(found._replace(flow=flow[: len(found.flow)]))
        flow = flow[len(found.flow) :]
    return shifted


def _shifted(
    pairs: SegmentPairs, flow: Floats, table: Floats, link_flow: Floats, enough: float
) -> tuple[Floats, Floats]:
    """The approaches' flows after sweeps under this cost table, and the change of link flows."""
    flow = flow.copy()
    moved = link_flow.copy()
    table = for_kernels(table)
    at_once = min(max(_WORK_AT_ONCE // (len(pairs.links) + 1), WHOLE_EVERY), _SWEEPS)
    for _ in range(_SWEEPS // at_once):
        if sweep_segments(pairs, flow, table, moved, at_once, enough) <= enough:
            break
        checkpoint()
    return flow, moved - link_flow
