"""Finding the routes that the next master problem will want."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats, rows, starts
from ..._util.clock import Clock
from ...certify.shortest import path_costs
from ...models.static.separable import StaticModel
from ...problem.paths import PathFlows, PathSet
from ...programs.static.convex_model import ConvexModel
from ...programs.static.decomposition import Cycles
from ...programs.static.duality import CheapestRoutes, DualBound
from ...routing.cycles import RootedGraph, cheapest_routes
from .restriction import Routing
from .surrogate import Surrogate, equilibrate

_START_ROUNDS = 30  # of gradient projection, at most, before the first master
_START_GAP = 1e-5  # by then nearly all the routes in use have been found
_ROUNDS = 4  # between two masters: enough to find the second and third choices of routes
_IDLE = 1e-7  # the share of its pair's demand below which a path counts as unused
_NEARLY_TIED = 1e-3  # an unused path is kept while it costs less than this share above the least


def rough_equilibrium(model: ConvexModel, flows: PathFlows, clock: Clock) -> PathFlows:
    """Flows near the equilibrium of the link costs alone, as a place to start."""
    surrogate = StaticModel(model.problem, model.cost)
    flows = equilibrate(surrogate, flows, _START_ROUNDS, _START_GAP, clock, prune=True)
    # The surrogate searches the whole network, and the program may keep to a set of paths.
    return flows if model.outer.routes.paths is None else model.fitted(flows)


def more_routes(
    model: ConvexModel, routing: Routing, found: DualBound, clock: Clock, prune: bool
) -> Routing:
    """The routes in use, and those that the prices in `found` call for.

    Shortest paths at the prices would add one path a pair for each master. Gradient projection,
    under link costs that are tolled up or down to those prices, also finds the paths that become
    cheapest once traffic has shifted, and costs far less than a master.
    """
    flows, cycles = routing
    flows = PathFlows(flows.paths, flows.h)
    if prune:
        flows = _pruned(model, flows, found.prices)
    surrogate = Surrogate(model, model.load(flows), found.prices)
    served = flows.served()
    # A pair that makes no trips is given a few, so that its routes are searched too.
    surrogate.demand = np.maximum(served, _IDLE * model.demand)
    spread = (surrogate.demand - served) / np.diff(flows.paths.pair_start)
    flows = PathFlows(flows.paths, flows.h + spread[flows.paths.pair])
    flows = equilibrate(surrogate, flows, _ROUNDS, 0.0, clock, prune=False)
    if found.pricing.reduced is None:
        return flows, cycles
    return flows.including(_signed_routes(model, found.pricing)), _joined(model, cycles, found)


def _pruned(model: ConvexModel, flows: PathFlows, prices: Floats) -> PathFlows:
    paths = flows.paths
    cost = path_costs(model.problem, paths, prices)
    least = paths.least_by_pair(cost)[paths.pair]
    keep = (flows.h > _IDLE * model.demand[paths.pair]) | model.lasting(paths)
    keep |= cost <= least + _NEARLY_TIED * np.abs(least)
    return model.fitted(PathFlows(paths.select(keep), flows.h[keep]))


def _signed_routes(model: ConvexModel, pricing: CheapestRoutes) -> PathSet:
    """Each pair's cheapest route where some prices are negative, which the surrogate cannot see."""
    assert pricing.reduced is not None
    polytope = model.outer.routes.polytope
    pairs = np.flatnonzero(~polytope.by_path)
    if not pairs.size:
        return polytope.paths
    arcs = RootedGraph(polytope.tail, polytope.head, polytope.root)
    length, columns = cheapest_routes(arcs, pricing.reduced, polytope.pair_vertex[pairs])
    arc = polytope.arc[columns]
    real = arc < model.problem.network.size
    by_pair = np.bincount(pairs[rows(starts(length))][real], minlength=len(model.demand))
    return PathSet.found(by_pair, arc[real].astype(np.int32))


def _joined(model: ConvexModel, known: Cycles | None, found: DualBound) -> Cycles | None:
    """The known cycles and the new ones. Of cycles on the same links, one origin's is enough."""
    new = found.pricing.cycles
    if new is None or not new.nnz:
        return known
    known = known or Cycles(new[:0], np.zeros(0))
    columns = sparse.vstack([known.columns, new], format="csr")
    flow = np.concatenate([known.flow, np.zeros(new.shape[0])])
    links = (columns @ model.outer.routes.polytope.to_links.T).tocsr()
    links.sort_indices()
    first: dict[bytes, int] = {}
    for cycle, used in enumerate(np.split(links.indices, links.indptr[1:-1])):
        first.setdefault(used.tobytes(), cycle)
    kept = list(first.values())
    return replace(known, columns=columns[kept], flow=flow[kept])
