"""A warm start from an earlier result, without turning its paths into text and back.

On the same network, the bushes or paths that the earlier solve left are used as they are. Otherwise
they are summed to each origin's flow on each arc. The problem's own demand is then loaded so that it
enters every vertex in the same shares, and by a cheapest route where there was no flow. If nothing
has changed, that gives the earlier link flows again.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats, Ints, rows
from ..._util.clock import running_clock
from ...errors import InputError
from ...models.static.separable import StaticModel
from ...problem import Problem, ids
from ...problem.paths import PathFlows, PathSet
from ...problem.streamed import Part, SolvedFlows, StreamedTable
from ...problem.turns import find_pairs
from ...routing.bushes import path_flows
from .origin_based import loaded_like, with_demand

# OD pairs, up to which reading paths as text takes a few milliseconds. That keeps each
# pair's own shares, and names every row that is no longer a route.
_READ_PAIRS = 100


def start_from(model: StaticModel, table: StreamedTable) -> tuple[PathFlows, list[str]] | None:
    """Feasible flows like those of a result's paths, and notes. None if its rows must be read."""
    problem = model.problem
    solved = table.solved
    if solved is not None and model.source is problem.source and _same(problem, solved.problem):
        bushes = solved.flows.bushes
        if bushes is not None and model.allows_bushes:
            if np.array_equal(solved.demand, model.demand):
                return path_flows(model.router, model.demand.copy(), bushes), []
            return with_demand(model, bushes), []
        if not (model.allows_bushes and table.is_large):
            # Reading `paths` would cost the result its bushes, which the next solve may want.
            parts = [part.used() for _, part in solved.flows.in_blocks()]
            paths = problem.restore(PathSet.end_to_end([part.paths for part in parts]))
            flows = PathFlows(paths, np.concatenate([part.h for part in parts]))
            return model.fitted(model.adopt(flows)), []
    if not (model.allows_bushes and (table.is_large or table.pairs > _READ_PAIRS)):
        return None
    return (solved and _carried_over(model, solved)) or warm_bushes(model, table)


def _carried_over(model: StaticModel, solved: SolvedFlows) -> tuple[PathFlows, list[str]] | None:
    """The start from bushes on other links or pairs, or None if it must go by their paths.

    It must if the classes differ, or if some arcs are no links and so have no ids to match.
    """
    problem, old, bushes = model.problem, solved.problem, solved.flows.bushes
    if bushes is None or any(
        len(each.network.graph.tail) > each.source.network.size for each in (problem, old)
    ):
        return None
    if not np.array_equal(problem.user_classes.ids, old.user_classes.ids):
        return None
    leaders = old.pairs.group_start[:-1]
    origin = ids.find(problem.network.zone_ids, old.network.zone_ids[old.pairs.origin[leaders]])
    group = _group_table(problem)[old.pairs.user_class[leaders], origin]
    link = ids.find(problem.network.link_ids, old.network.link_ids)
    node = ids.find(problem.network.node_ids, old.network.node_ids)
    same_ends = node[old.network.tail] == problem.network.tail[link]
    same_ends &= node[old.network.head] == problem.network.head[link]
    link = np.where(same_ends, link, -1)[bushes.graph_arc]
    shape = (len(problem.pairs.group_start) - 1, problem.network.size)
    parts = []
    lost = np.zeros(len(link), bool)
    for block in bushes.blocks:
        row = group[block.groups].repeat(np.diff(block.start))
        column = link.take(block.arcs)
        used = block.flow > 0
        lost[block.arcs[used & (column < 0)]] = True
        used &= (row >= 0) & (column >= 0)
        parts.append(sparse.csr_array((block.flow[used], (row[used], column[used])), shape))
    if not any(part.nnz for part in parts):
        return None
    note = f"The warm start's flow on {lost.sum()} links that this problem lacks was not used."
    return loaded_like(model, parts), [note] if lost.any() else []


def _same(problem: Problem, other: Problem) -> bool:
    """Whether both have the same OD pairs and the same routes for each, under the same numbers."""
    if problem.given_paths is not None:
        return False
    network, pairs = problem.network, problem.pairs
    return all(
        getattr(own, name) is getattr(theirs, name)
        or np.array_equal(getattr(own, name), getattr(theirs, name))
        for own, theirs, names in (
            (network, other.network, ("link_ids", "zone_ids")),
            (network.graph, other.network.graph, ("vertices", "tail", "head", "source", "sink")),
            (pairs, other.pairs, ("user_class", "origin", "destination")),
            (problem.user_classes, other.user_classes, ("ids", "allowed")),
        )
        for name in names
    )


def warm_bushes(model: StaticModel, table: StreamedTable) -> tuple[PathFlows, list[str]]:
    """Feasible flows that are like the table's, and a note on its rows that do not fit."""
    problem = model.problem
    assert table.link_ids is not None
    link = ids.find(problem.source.network.link_ids, table.link_ids).astype(np.int32)
    summed = []
    lost = 0
    for part in table.parts():
        if running_clock().expired:
            return model.start(), [
                "Time ran out before the warm start was read, so it is not used."
            ]
        assert part.routes is not None
        routes = PathSet(part.routes.pair_start, part.routes.start, link[part.routes.links])
        group = _groups(problem, part)
        usable = group.max(axis=0) >= 0
        usable[rows(routes.start)[routes.links < 0]] = False
        lost += int((~usable).sum())
        if usable.any():
            flow = part.columns["flow"].to_numpy()[usable]
            summed.append(_by_origin(problem, routes.select(usable), group[:, usable], flow))
    if not summed:
        raise InputError("No path of the warm start is a route of this problem.")
    note = f"{lost} rows of the warm start are no routes of this problem and were not used."
    return loaded_like(model, summed), [note] if lost else []


def _group_table(problem: Problem) -> Ints:
    """The group of each class and origin, or -1. The last row and column are for the place -1."""
    pairs = problem.pairs
    leaders = pairs.group_start[:-1]
    group = np.full((len(problem.user_classes) + 1, pairs.zones + 1), -1)
    group[pairs.user_class[leaders], pairs.origin[leaders]] = np.arange(len(leaders))
    return group


def _groups(problem: Problem, part: Part) -> Ints:
    """The group of each row, or -1. A table without classes serves every class, one a line."""
    classes = problem.user_classes
    group = _group_table(problem)
    origin = ids.find(problem.network.zone_ids, part.columns["o_zone_id"].to_numpy())
    if classes.named and "class_id" in part.columns:
        return np.atleast_2d(
            group[ids.find(classes.ids, part.columns["class_id"].to_numpy()), origin]
        )
    return group[:-1, origin]


def _by_origin(problem: Problem, routes: PathSet, group: Ints, flow: Floats) -> sparse.csr_array:
    """The flows of these paths, by group and by arc of the graph."""
    network = problem.network
    graph = network.graph
    arcs = len(graph.tail)
    routes = problem.adopt(routes)
    on_arc = routes.incidence(arcs)
    # A zone of several nodes is joined to them by free arcs, which paths do not list.
    free = slice(network.size, arcs)
    first = routes.links[routes.start[:-1]]
    last = routes.links[routes.start[1:] - 1]
    for tail, head in (
        (graph.source[network.zone[network.tail[first]]], graph.tail[first]),
        (graph.head[last], graph.sink[network.zone[network.head[last]]]),
    ):
        arc = find_pairs(graph.tail[free], graph.head[free], tail, head)
        if len(path := np.flatnonzero(arc >= 0)):
            ends = (np.ones(len(path)), (path, network.size + arc[path]))
            on_arc = on_arc + sparse.csr_array(ends, on_arc.shape)
    line, path = np.nonzero(group >= 0)
    shape = (len(problem.pairs.group_start) - 1, len(routes))
    return sparse.csr_array((flow[path], (group[line, path], path)), shape) @ on_arc
