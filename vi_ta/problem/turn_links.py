"""A static problem with turns, restated as one without.

Each turn arc of the graph becomes a *turn link*, with no travel time and the penalty as its fixed
cost. The user's links keep their places and the turn links follow them; zones, classes and OD pairs
stay as they are. So every static model, method and certificate applies unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ids, Index, Ints, freeze, starts
from ..costs.mixed import Mixed
from ..costs.power import Power
from .link_values import LinkValues
from .network import Network
from .paths import PathSet
from .problem import Problem
from .turns import Turns, find_pairs


def restated(problem: Problem) -> Problem:
    """The problem that models work on: with turn links if it is static and has turns, and with
    bays if it is dynamic and has signals by turn."""
    from .bays import with_bays  # which builds on this file

    if problem.dynamic:
        return with_bays(problem)
    return (
        problem if problem.network.turns is None else WithTurnLinks(problem, problem.network.turns)
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class SplitNetwork(Network):
    """Junctions are split into several nodes, each under the id of the user's node."""

    own_links: int

    def link_name(self, link: Index) -> str:
        if link < self.own_links:
            return super().link_name(link)
        return f"of a turn at node {self.node_ids[self.tail[link]]}"


class Extended(Problem):
    """A problem with more links after the user's. They take no time, and have these fixed costs."""

    _source: Problem

    def __init__(self, source: Problem, fixed_cost: Floats) -> None:
        own = source.network.size
        added = len(fixed_cost)
        classes = source.user_classes
        penalties = np.tile(fixed_cost, (len(classes), 1))
        free = Power(*np.zeros((4, added)))
        vars(self).update(
            vars(source),
            _source=source,
            link_cost=Mixed([(np.arange(own), source.link_cost), (own + np.arange(added), free)])
            if added
            else source.link_cost,
            user_classes=replace(
                classes,
                fixed_cost=np.hstack([classes.fixed_cost, penalties]),
                allowed=np.hstack([classes.allowed, np.ones(penalties.shape, bool)]),
            ),
        )

    @property
    def source(self) -> Problem:
        return self._source

    @property
    def links(self) -> pd.DataFrame:
        """The user's link table, and below it a row of blanks for each turn link."""
        table = self._source.links.reindex(range(self.network.size))
        return table.assign(**self.network.labels())

    def link_values(
        self, given: LinkValues, name: str, default: float, *, signed: bool = False
    ) -> Floats:
        """`given` speaks of the user's links; the turn links get the default."""
        values = self._source.link_values(given, name, default, signed=signed)
        return np.append(values, np.full(self.network.size - len(values), default))

    def restore(self, paths: PathSet) -> PathSet:
        """The paths without their turn links."""
        kept = paths.links < self._source.network.size
        return PathSet(
            paths.pair_start, starts(kept.astype(np.int64))[paths.start], paths.links[kept]
        )

    def __repr__(self) -> str:
        return repr(self._source)


class WithTurnLinks(Extended):
    """The restated problem."""

    _turns: Turns

    def __init__(self, source: Problem, turns: Turns) -> None:
        super().__init__(source, turns.arc_penalty)
        vars(self).update(_turns=turns, network=_split_network(source.network, turns))
        if source.given_paths is not None:
            vars(self)["given_paths"] = self.adopt(source.given_paths)
            freeze(self.given_paths)

    def adopt(self, paths: PathSet) -> PathSet:
        """The paths with their turn links. One that makes a banned turn is left broken there."""
        network = self._source.network
        graph = network.graph
        arcs = slice(network.size, self.network.size)

        def turn_link(tail: Ints, head: Ints) -> Ints:
            arc = find_pairs(graph.tail[arcs], graph.head[arcs], tail, head)
            return np.where((arc >= 0) & (tail != head), network.size + arc, -1)

        links = paths.links
        first = paths.start[:-1]
        last = paths.start[1:] - 1
        onward = np.roll(graph.tail[links], -1)
        onward[last] = self._turns.end_vertex[network.head[links[last]]]
        # Each link gets a slot before it, for the start of a trip, and a slot after it.
        slots = np.full((len(links), 3), -1, np.int32)
        origin = self._turns.start_vertex[network.tail[links[first]]]
        slots[first, 0] = turn_link(origin, graph.tail[links[first]])
        slots[:, 1] = links
        slots[:, 2] = turn_link(graph.head[links], onward)
        filled = slots >= 0
        return PathSet(paths.pair_start, starts(filled.sum(axis=1))[paths.start], slots[filled])


def _split_network(network: Network, turns: Turns) -> Network:
    size = network.size + len(turns.arc_node)
    graph = network.graph
    # Vertices that no link touches, such as a zone's source, lie on no path; any node will do.
    node = np.zeros(graph.vertices, np.int64)
    node[: len(network.node_ids)] = np.arange(len(network.node_ids))
    node[graph.tail[:size]] = np.append(network.tail, turns.arc_node)
    node[graph.head[:size]] = np.append(network.head, turns.arc_node)
    return SplitNetwork(
        node_ids=network.node_ids[node],
        link_ids=np.append(network.link_ids, unused_ids(network.link_ids, len(turns.arc_node))),
        zone_ids=network.zone_ids,
        tail=graph.tail[:size],
        head=graph.head[:size],
        zone=network.zone[node],
        through=network.through[node],
        graph=graph,
        own_links=network.size,
    )


def unused_ids(ids: Ids, count: int) -> Ids:
    """Ids for the turn links, of the same type as the user's so that tables keep their types."""
    if ids.dtype.kind == "i":
        return min(int(ids.min()), 0) - 1 - np.arange(count)
    # The user's ids are matched without the spaces around them, so none is like these.
    return np.array([f" turn {number}" for number in range(count)], object)
