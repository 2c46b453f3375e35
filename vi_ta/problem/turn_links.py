"""A static problem with turns, restated as one without.

Each turn arc of the graph becomes a *turn link*, with no travel time and the penalty as its fixed
cost. The user's links keep their places and the turn links follow them; zones, classes and OD pairs
stay as they are. So every static model, method and certificate applies unchanged.
"""

from __future__ import annotations

import numpy as np

from .._util.arrays import Ints, freeze, starts
from .bays import with_bays
from .extended import Extended, SplitNetwork, unused_ids
from .network import Network
from .paths import PathSet
from .problem import Problem
from .turns import Turns, find_pairs


def restated(problem: Problem) -> Problem:
    """The problem that models work on: with turn links if it is static and has turns, and with
    bays if it is dynamic and has signals by turn."""
    if problem.dynamic:
        return with_bays(problem)
    return (
        problem if problem.network.turns is None else WithTurnLinks(problem, problem.network.turns)
    )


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
