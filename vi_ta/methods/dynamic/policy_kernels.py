"""Sweeps through time over a *policy*: the shares in which vehicles go on, wait and turn.

Whatever the policy, the flows that follow from it conserve vehicles and are no faster than free
flow. Only the limits that destinations share, capacity and storage, are left to be priced. Every
array here has one row a step, and times are in steps.
"""

from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats, Ints
from ..._util.compiled import helper, kernel

_TRACE = 1e-14  # vehicles; fewer are not followed, which keeps subnormal numbers out of the sweeps
# An origin's queue holds many steps' worth of vehicles, so its release changes at a lower rate.
_RELEASE_RATE = 0.3


class CellGraph(NamedTuple):
    """`Commodities` as arrays."""

    vertices: Ints  # those with arcs, each after the heads of its free arcs
    arc_start: Ints  # vertex v is left by arcs[arc_start[v]:arc_start[v + 1]]
    arcs: Ints
    head: Ints  # by arc
    first: Ints  # by copy of a link: its rows are first[a] to first[a + 1]
    cell: Ints  # by row
    forward: Floats  # by row
    source: Ints  # by pair
    row_to_go: Floats  # the free-flow time left, by row
    pair_to_go: Floats
    departures: Floats  # by step and pair


class Moves(NamedTuple):
    """By step: out of each row, into each arc, and out of each pair's origin queue.

    As a policy these are shares: of what could leave the row, of what is at the arc's tail, and
    of the queue. As a plan they are vehicles.
    """

    row: Floats
    arc: Floats
    pair: Floats


class ByCell(NamedTuple):
    """By step and cell: the vehicles that leave, enter and are present, or the price of each."""

    outflow: Floats
    inflow: Floats
    vehicles: Floats


class CellLimits(NamedTuple):
    """By cell. Without spillback, `storage` is infinite."""

    capacity: Floats
    backward: Floats
    storage: Floats


@helper
def _turn(arcs: Ints, cost: Floats, share: Floats, rate: float) -> float:
    """Project `share - rate * cost` on the simplex (Michelot's rule). Returns the proximal value."""
    if len(arcs) == 1:
        share[arcs[0]] = 1.0
        return float(cost[arcs[0]])
    level = -np.inf
    count = len(arcs) + 1
    while True:
        total = 0.0
        above = 0
        for a in arcs:
            if share[a] - rate * cost[a] > level:
                total += share[a] - rate * cost[a]
                above += 1
        if above >= count:
            break
        count = above
        level = (total - 1) / above
    value = 0.0
    for a in arcs:
        new = max(share[a] - rate * cost[a] - level, 0.0)
        value += new * cost[a] + (new - share[a]) ** 2 * (0.5 / rate)
        share[a] = new
    return value


@kernel
def improve(graph: CellGraph, prices: ByCell, policy: Moves, rate: float) -> None:
    """Replace the policy by the best one at these prices, at a cost for straying from it.

    A vehicle pays (change of share)^2 / (2 rate) at each choice. Bellman's recursion, backwards in
    time, solves that exactly: `value` is the least cost to go of a vehicle in each row.
    """
    copies = len(graph.first) - 1
    value = graph.row_to_go.copy()
    waiting = graph.pair_to_go + 1
    at_vertex = np.zeros(len(graph.arc_start) - 1)
    by_arc = np.zeros(len(graph.head))
    penalty = 0.5 / rate
    for s in range(len(policy.row) - 1, -1, -1):
        leave_price = prices.outflow[s]
        enter_price = prices.inflow[s]
        stay_price = prices.vehicles[s]
        going = policy.row[s]
        turning = policy.arc[s]
        for a in range(copies):
            by_arc[a] = value[graph.first[a]] + enter_price[graph.cell[graph.first[a]]]
        for v in graph.vertices:
            arcs = graph.arcs[graph.arc_start[v] : graph.arc_start[v + 1]]
            for a in arcs:
                if a >= copies:
                    by_arc[a] = at_vertex[graph.head[a]]
            at_vertex[v] = _turn(arcs, by_arc, turning, rate)
        for w in range(len(waiting)):
            gain = at_vertex[graph.source[w]] - waiting[w]
            new = min(max(policy.pair[s, w] - _RELEASE_RATE * rate * gain, 0.0), 1.0)
            waiting[w] += 1 + new * gain + (new - policy.pair[s, w]) ** 2 * penalty / _RELEASE_RATE
            policy.pair[s, w] = new
        for a in range(copies):
            ahead = at_vertex[graph.head[a]]
            forward = graph.forward[graph.first[a]]
            for back in range(graph.first[a + 1] - graph.first[a]):
                r = np.uint64(graph.first[a + 1] - 1 - back)
                c = graph.cell[r]
                gain = ahead + leave_price[c] - value[r]
                new = min(max(going[r] - rate * gain, 0.0), 1.0)
                change = new * gain + (new - going[r]) ** 2 * penalty
                ahead = value[r] + enter_price[c]
                value[r] += 1 + stay_price[c] + forward * change
                going[r] = new


@helper
def _spread(graph: CellGraph, turning: Floats, at_vertex: Floats, entering: Floats) -> None:
    """Share out what has come to each vertex among its arcs."""
    copies = len(graph.first) - 1
    for n in range(len(graph.vertices) - 1, -1, -1):
        v = graph.vertices[n]
        for place in range(graph.arc_start[v], graph.arc_start[v + 1]):
            a = graph.arcs[place]
            entering[a] = at_vertex[v] * turning[a]
            if a >= copies:
                at_vertex[graph.head[a]] += entering[a]


@kernel
def follow(graph: CellGraph, policy: Moves, load: ByCell) -> None:
    """Set `load` to what the policy brings about if no limit holds anyone up."""
    copies = len(graph.first) - 1
    present = np.zeros(len(graph.cell))
    waiting = np.zeros(len(graph.source))
    at_vertex = np.zeros(len(graph.arc_start) - 1)
    entering = np.zeros(len(graph.head))
    for s in range(len(policy.row)):
        outflow = load.outflow[s]
        inflow = load.inflow[s]
        vehicles = load.vehicles[s]
        going = policy.row[s]
        for by_cell in (outflow, inflow, vehicles):
            by_cell.fill(0.0)
        at_vertex.fill(0.0)
        for w in range(len(waiting)):
            waiting[w] += graph.departures[s, w]
            at_vertex[graph.source[w]] += waiting[w] * policy.pair[s, w]
            waiting[w] *= 1 - policy.pair[s, w]
        for a in range(copies):
            moved = 0.0
            for r in range(np.uint64(graph.first[a]), np.uint64(graph.first[a + 1])):
                here = present[r]
                if here > _TRACE or moved > 0:
                    c = graph.cell[r]
                    leaving = graph.forward[r] * going[r] * here
                    vehicles[c] += here
                    inflow[c] += moved
                    outflow[c] += leaving
                    present[r] = here + moved - leaving
                    moved = leaving
            at_vertex[graph.head[a]] += moved
        _spread(graph, policy.arc[s], at_vertex, entering)
        for a in range(copies):
            if entering[a] > _TRACE:
                present[graph.first[a]] += entering[a]
                inflow[graph.cell[graph.first[a]]] += entering[a]


@kernel
def meter(graph: CellGraph, limits: CellLimits, policy: Moves, plan: Moves) -> None:
    """Set `plan` to the policy's flows, with vehicles held back wherever a limit would be passed.

    In each step the flows out of a cell are cut to its capacity, and then those into a cell to
    what it can receive. Cutting a flow breaks no other limit, so the plan is feasible.
    """
    copies = len(graph.first) - 1
    cells = len(limits.capacity)
    present = np.zeros(len(graph.cell))
    waiting = np.zeros(len(graph.source))
    for s in range(len(policy.row)):
        leaving = plan.row[s]
        entering = plan.arc[s]
        released = plan.pair[s]

        # What the policy wishes to move, within each cell's capacity.
        vehicles = np.zeros(cells)
        sent = np.zeros(cells)
        for r in range(len(present)):
            leaving[r] = graph.forward[r] * policy.row[s, r] * present[r] * (present[r] > _TRACE)
            vehicles[graph.cell[r]] += present[r]
            sent[graph.cell[r]] += leaving[r]
        asked = np.zeros(cells)
        at_vertex = np.zeros(len(graph.arc_start) - 1)
        for a in range(copies):
            for r in range(graph.first[a], graph.first[a + 1]):
                c = graph.cell[r]
                if sent[c] > limits.capacity[c]:
                    leaving[r] *= limits.capacity[c] / sent[c]
                if r + 1 < graph.first[a + 1]:
                    asked[c + 1] += leaving[r]
                else:
                    at_vertex[graph.head[a]] += leaving[r]
        for w in range(len(waiting)):
            waiting[w] += graph.departures[s, w]
            released[w] = waiting[w] * policy.pair[s, w]
            at_vertex[graph.source[w]] += released[w]
        _spread(graph, policy.arc[s], at_vertex, entering)
        for a in range(copies):
            asked[graph.cell[graph.first[a]]] += entering[a]

        # The share of that which each cell admits, and so each vertex.
        admitted = np.ones(cells)
        for c in range(cells):
            room = limits.backward[c] * max(limits.storage[c] - vehicles[c], 0.0)
            if asked[c] > min(limits.capacity[c], room):
                admitted[c] = min(limits.capacity[c], room) / asked[c]
        passing = np.ones(len(at_vertex))
        for v in graph.vertices:
            passing[v] = 0.0
            for a in graph.arcs[graph.arc_start[v] : graph.arc_start[v + 1]]:
                share = (
                    admitted[graph.cell[graph.first[a]]] if a < copies else passing[graph.head[a]]
                )
                passing[v] += policy.arc[s, a] * share
                entering[a] *= share

        for w in range(len(waiting)):
            released[w] *= passing[graph.source[w]]
            waiting[w] -= released[w]
        for a in range(copies):
            moved = entering[a]
            for r in range(graph.first[a], graph.first[a + 1]):
                inner = r + 1 < graph.first[a + 1]
                leaving[r] *= admitted[graph.cell[r] + 1] if inner else passing[graph.head[a]]
                present[r] += moved - leaving[r]
                moved = leaving[r]
