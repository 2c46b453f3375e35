"""The feasible route flows as sparse matrices, for any modelling language."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .._util.arrays import Floats, Ints, rows, totals
from ..errors import InputError
from ..problem import Problem
from ..problem.paths import PathFlows, PathSet
from ..routing.enumeration import all_routes

MAX_VARIABLES = 2_000_000  # beyond this, the matrices alone take gigabytes


def fits(problem: Problem) -> bool:
    """Whether the origin form is small enough to be written out."""
    leaders = problem.pairs.group_start[:-1]
    origins = np.count_nonzero(~problem.confined[problem.pairs.user_class[leaders]])
    return bool(origins * problem.network.size <= MAX_VARIABLES)


class Polytope:
    """The h >= 0 with `of_pair @ h == demand` and `imbalance @ h == 0`.

    The first `arc_columns` of h are the flows of a group (an origin and a class) on an arc. The
    rest are flows on `paths`. Together the columns are the arcs, from `tail` to `head`, of one
    graph. It holds a copy of the network for each group, a vertex for each pair that keeps to
    paths, and a `root` in the place of every origin. A pair's trips end at its `pair_vertex`.

    Flow round a cycle is feasible in the origin form, and not in the path form.
    """

    def __init__(self, problem: Problem, form: str = "auto", paths: PathSet | None = None) -> None:
        self.problem = problem
        pairs = problem.pairs
        graph = problem.network.graph
        self.by_path = problem.confined[pairs.user_class] | (form == "path" or paths is not None)
        if form == "origin" and self.by_path.any():
            raise InputError("form='origin' cannot keep to the given paths; use form='path'.")
        self.paths = paths or _path_set(problem, form)
        groups = np.flatnonzero(~self.by_path[pairs.group_start[:-1]])
        if (size := len(groups) * problem.network.size + len(self.paths)) > MAX_VARIABLES:
            raise InputError(
                f"The program would have about {size:,} variables; the limit is "
                f"{MAX_VARIABLES:,}. Solve with method 'gp' or 'columns', which never build it."
            )
        useful = [self._useful_arcs(group) for group in groups.tolist()]
        self.arc = np.concatenate([np.zeros(0, np.int64), *useful])
        self.group = np.repeat(groups, [len(arcs) for arcs in useful]).astype(np.int64)
        self.arc_columns = len(self.arc)
        self.size = self.arc_columns + len(self.paths)

        # A vertex's key is its group and place in the network, or a number after all those.
        beyond = len(pairs.group_start) * graph.vertices
        copy = self.group * graph.vertices
        head_keys = np.concatenate([copy + graph.head[self.arc], beyond + self.paths.pair])
        keys, self.head = np.unique(head_keys, return_inverse=True)
        self.root = len(keys)
        source = graph.source[pairs.origin[pairs.group_start[self.group]]]
        inner = np.flatnonzero(graph.tail[self.arc] != source)
        self.tail = np.full(self.size, self.root)
        self.tail[inner] = np.searchsorted(keys, (copy + graph.tail[self.arc])[inner])
        at_sink = rows(pairs.group_start) * graph.vertices + graph.sink[pairs.destination]
        pair_keys = np.where(self.by_path, beyond + np.arange(len(pairs)), at_sink)
        self.pair_vertex = np.searchsorted(keys, pair_keys)

    def _useful_arcs(self, group: int) -> Ints:
        """The arcs that lie on some walk from the group's origin to one of its destinations."""
        network = self.problem.network
        pairs = self.problem.pairs
        graph = network.graph
        first, last = pairs.group_start[group : group + 2]
        source = int(graph.source[pairs.origin[first]])
        usable = network.open_arcs(self.problem.user_classes.allowed[pairs.user_class[first]])
        arcs = np.flatnonzero(usable & (graph.head != source) & (graph.head != graph.tail))
        # One more vertex, joined to every destination, lets one search run back from them all.
        hub = graph.vertices
        sinks = graph.sink[pairs.destination[first:last]]
        tail = np.concatenate([graph.tail[arcs], sinks])
        head = np.concatenate([graph.head[arcs], np.full(len(sinks), hub)])
        matrix = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(hub + 1, hub + 1))
        ahead = breadth_first_order(matrix, source, return_predecessors=False)
        behind = breadth_first_order(matrix.T.tocsr(), hub, return_predecessors=False)
        return arcs[np.isin(graph.tail[arcs], ahead) & np.isin(graph.head[arcs], behind)]

    @cached_property
    def inflow(self) -> sparse.csr_array:
        """For each vertex but the root, what enters it less what leaves."""
        sign = np.repeat([1.0, -1.0], self.size)
        ends = (np.concatenate([self.head, self.tail]), np.tile(np.arange(self.size), 2))
        return sparse.csr_array((sign, ends), shape=(self.root + 1, self.size))[: self.root]

    @cached_property
    def of_pair(self) -> sparse.csr_array:
        return self.inflow[self.pair_vertex]

    @cached_property
    def imbalance(self) -> sparse.csr_array:
        """The rows of `inflow` at which no trips end."""
        return self.inflow[np.setdiff1d(np.arange(self.root), self.pair_vertex)]

    @cached_property
    def to_links(self) -> sparse.csr_array:
        """The vehicles by class and link, flattened."""
        pairs = self.problem.pairs
        links = self.problem.network.size
        real = np.flatnonzero(self.arc < links)
        path = rows(self.paths.start)
        pair = np.concatenate([pairs.group_start[self.group[real]], self.paths.pair[path]])
        place = pairs.user_class[pair] * links + np.concatenate([self.arc[real], self.paths.links])
        column = np.concatenate([real, self.arc_columns + path])
        shape = (len(self.problem.user_classes) * links, self.size)
        return sparse.csr_array((np.ones(len(place)), (place, column)), shape=shape)

    def trips_by_column(self, trips: Floats) -> Floats:
        """For each column, the trips of its group or pair: the most that routes could put on it."""
        by_group = np.add.reduceat(trips, self.problem.pairs.group_start[:-1])
        return np.concatenate([by_group[self.group], trips[self.paths.pair]])

    def columns(self, flows: PathFlows) -> Floats:
        """Path flows as h. Flow on a path or an arc for which there is no column is left out."""
        network = self.problem.network
        pairs = self.problem.pairs
        graph = network.graph
        listed = self.by_path[flows.paths.pair]
        on_paths = PathFlows(flows.paths.select(listed), flows.h[listed]).within(self.paths)[0].h
        if listed.all():
            return np.concatenate([np.zeros(self.arc_columns), on_paths])
        paths = flows.paths.select(~listed)
        path = rows(paths.start)
        arcs = [paths.links.astype(np.int64)]
        owners = [path]
        # A path does not list the free arcs that join a zone of several nodes to those nodes.
        free = graph.tail[network.size :] * graph.vertices + graph.head[network.size :]
        order = np.argsort(free)
        first_node = graph.tail[paths.links[paths.start[:-1]]]
        last_node = graph.head[paths.links[paths.start[1:] - 1]]
        for tail, head in (
            (graph.source[pairs.origin[paths.pair]], first_node),
            (last_node, graph.sink[pairs.destination[paths.pair]]),
        ):
            joined = np.flatnonzero(tail != head)
            place = np.searchsorted(free[order], (tail * graph.vertices + head)[joined])
            arcs.append(network.size + order[place])
            owners.append(joined)
        owner = np.concatenate(owners)
        keys = self.group * len(graph.tail) + self.arc
        wanted = rows(pairs.group_start)[paths.pair[owner]] * len(graph.tail) + np.concatenate(arcs)
        column = np.minimum(np.searchsorted(keys, wanted), self.arc_columns - 1)
        flow = flows.h[~listed][owner] * (keys[column] == wanted)
        return np.concatenate([totals(column, flow, self.arc_columns), on_paths])

    def column_labels(self) -> dict[str, dict[str, Any]]:
        """The columns that name each origin flow and each path flow in a table."""
        problem = self.problem
        origins = problem.pair_labels(problem.pairs.group_start[self.group])
        del origins["d_zone_id"]
        link_ids = np.append(problem.network.link_ids.astype(object), "zone connector")
        sequences = self.paths.sequences(problem.network.link_ids)
        return {
            "origin_flow": origins
            | {"link_id": link_ids[np.minimum(self.arc, problem.network.size)]},
            "path_flow": problem.pair_labels(self.paths.pair) | {"link_sequence": sequences},
        }


def _path_set(problem: Problem, form: str) -> PathSet:
    paths = problem.given_paths or PathSet.of([], [], len(problem.pairs))[0]
    if form == "path" and not problem.confined.all():
        return paths.union(all_routes(problem))[0]
    return paths
