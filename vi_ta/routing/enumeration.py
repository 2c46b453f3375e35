"""Path sets by enumeration: every route, the near-shortest routes, or the k shortest."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ids, Ints, grouped, starts
from .._util.clock import Clock
from ..errors import InputError
from ..problem import Problem, ids
from ..problem.network import Graph
from ..problem.paths import PathSet
from .listing import Incoming, Origin, cheapest_routes, routes_within
from .router import Router

# Arcs stepped along or stored before a search gives up.
_TIED_STEPS = 100_000_000  # the near-shortest routes then take about a gigabyte
_ALL_STEPS = 2_000_000  # all routes are then few enough for a program to have a variable each
# Where routes tie, each link's cost is raised by up to this share, by an amount of its own. That is
# far above the rounding of a sum and far below any difference that a user would mean.
_TIE_BREAK = 1e-10
# Routes looked at for each one wanted. Only those with a needless loop round a junction are passed over.
_TRIES = 200
_SINKS = 256  # searched at a time, so that the clock is read often enough for a large k

_Batch = tuple[Ints, Ints, Ints]  # each route's pair and its number of links, and their links


class TooManyRoutes(InputError):
    """A search for all the routes of some kind gave up."""


def all_routes(problem: Problem) -> PathSet:
    """Every route without a loop, for the classes that are free to choose."""
    free = np.zeros_like(problem.user_classes.fixed_cost)
    advice = "Give the problem a path set, or use form='origin'."
    return _within(problem, free, 0.0, _ALL_STEPS, advice, Clock())


def shortest_routes(
    problem: Problem,
    cost: Floats,
    tolerance: float,
    clock: Clock | None = None,
    steps: int = _TIED_STEPS,
) -> PathSet:
    """Every route within this share of its pair's least cost, for the classes that are free.

    If the clock runs out, the pairs not yet reached get none.
    """
    advice = "Give the problem a path set."
    return _within(problem, cost, tolerance, steps, advice, clock or Clock())


def k_shortest_routes(
    problem: Problem, cost: Floats, k: int, clock: Clock | None = None
) -> PathSet:
    """The given paths, and for the classes that are free, each pair's k cheapest routes.

    Ties are settled by the ids of the nodes, and never by the order of the input's rows. If the
    clock runs out, the pairs not yet reached get their cheapest route alone.
    """
    if not isinstance(k, Integral) or k < 1:
        raise InputError(f"k_shortest must be a whole number, 1 or more, not {k!r}.")
    graph, order = _incoming(problem)
    cost = _without_ties(problem, cost)
    batches: list[_Batch] = []
    for first, origin, _ in _origins(problem, cost, order):
        if clock is not None and clock.expired:
            batches.append(_cheapest_from(first, problem, cost))
            break
        owner, length, links = cheapest_routes(graph, origin, int(k), int(k) * _TRIES)
        batches.append((first + owner, length, links.astype(np.int32)))
    found = _path_set(batches, len(problem.pairs))
    return found if problem.given_paths is None else found.union(problem.given_paths)[0]


def _cheapest_from(first: int, problem: Problem, cost: Floats) -> _Batch:
    """One route for each free pair from `first` on, read from trees in a fraction of the time."""
    known = np.where(np.arange(len(problem.pairs)) < first, 0.0, np.inf)
    _, length, links = Router(problem).cheaper(cost, known)
    return np.flatnonzero(length), length[length > 0], links


def _within(
    problem: Problem, cost: Floats, tolerance: float, steps: int, advice: str, clock: Clock
) -> PathSet:
    graph, order = _incoming(problem)
    batches: list[_Batch] = []
    for first, origin, least in _origins(problem, cost, order):
        if clock.expired:
            break
        owner, length, links, steps = routes_within(graph, origin, tolerance * least, steps)
        if steps < 0:
            raise TooManyRoutes(f"There are too many routes to list. {advice}")
        batches.append((first + owner, length, links.astype(np.int32)))
    return _path_set(batches, len(problem.pairs))


def _path_set(batches: list[_Batch], pairs: int) -> PathSet:
    """The batches must come in the order of the pairs."""
    none = np.zeros(0, np.int32)
    pair, length, links = map(np.concatenate, zip((none, none, none), *batches, strict=True))
    return PathSet(starts(np.bincount(pair, minlength=pairs)), starts(length), links)


def _incoming(problem: Problem) -> tuple[Incoming, Ints]:
    """The graph as the kernels take it, and for each of its arcs the arc's own number."""
    network = problem.network
    # The last arc is tried first. That sets the order of `path_flow`, on which users' scripts rely.
    start, order = grouped(network.graph.head[::-1], network.graph.vertices)
    order = len(order) - 1 - order
    own = problem.source.network
    turns = 0 if own.turns is None else len(own.turns.arc_node)
    is_turn = (order >= own.size) & (order < own.size + turns)
    link = np.where(order < network.size, order, -1)
    return Incoming(start, network.graph.tail[order], link, is_turn.astype(np.int64)), order


def _origins(problem: Problem, cost: Floats, order: Ints) -> Iterator[tuple[int, Origin, Floats]]:
    """Searches for all free pairs, in order: each one's first pair, and its pairs' least costs."""
    pairs = problem.pairs
    graph = problem.network.graph
    tail = graph.tail[order]
    head = graph.head[order]
    router = Router(problem)
    by_arc = router.arc_costs(cost)[:, np.argsort(router.graph_arc)[order]]
    for group, label in router.labels(cost):
        reach = label[tail] + by_arc[router.groups.user_class[group]]
        detour = np.full(len(reach), np.inf)
        np.subtract(reach, label[head], out=detour, where=np.isfinite(reach))
        source = int(router.groups.source[group])
        _close_returns(graph, order, source, detour)
        end = int(pairs.group_start[group + 1])
        for first in range(pairs.group_start[group], end, _SINKS):
            sinks = graph.sink[pairs.destination[first : min(first + _SINKS, end)]]
            yield first, Origin(source, sinks, np.maximum(detour, 0.0)), label[sinks]


def _close_returns(graph: Graph, order: Ints, source: int, detour: Floats) -> None:
    """Where one arc alone leaves the source, as a connector does, close the others into its head.

    No loop-free route takes them, and a search would cover the whole network to find that out.
    """
    leaving = np.flatnonzero((graph.tail == source)[order] & np.isfinite(detour))
    if len(leaving) == 1:
        detour[(graph.head == graph.head[order[leaving[0]]])[order]] = np.inf
        detour[leaving] = 0.0


def _without_ties(problem: Problem, cost: Floats) -> Floats:
    """The costs, each raised a hair by an amount that follows from its link's end nodes."""
    source = problem.source
    network = source.network

    def keys(labels: Ids) -> Ids:
        return np.array([ids.key(label) for label in labels], object)

    ends = pd.DataFrame({"tail": network.tail, "head": network.head})
    # Parallel links are told apart by what they are; by their ids, which may be row numbers, last.
    traits = [
        *source.user_classes.allowed,
        *source.user_classes.fixed_cost,
        *(source.link_cost.value(np.full(network.size, flow)) for flow in (0.0, 1.0, 1000.0)),
        np.nan_to_num(source.link_values("length", "length", 0.0))
        if "length" in source.links
        else np.zeros(network.size),
    ]
    order = np.lexsort((keys(network.link_ids).astype(str), *traits))
    parallel = ends.iloc[order].groupby(["tail", "head"]).cumcount().sort_index()
    names = keys(network.node_ids)
    identity = pd.DataFrame(
        {"tail": names[network.tail], "head": names[network.head], "n": parallel}
    )
    share = pd.util.hash_pandas_object(identity, index=False).to_numpy() / 2.0**64
    positive = cost[cost > 0]
    typical = float(np.median(positive)) if len(positive) else 1.0
    raised = cost.copy()
    raised[:, : network.size] += _TIE_BREAK * share * (cost[:, : network.size] + typical)
    return raised
