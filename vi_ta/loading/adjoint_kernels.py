"""The cell transmission model in reverse: how total time depends on each departure.

A loading moves the same *share* of every segment in a cell, and the shares depend on totals alone.
So a vehicle's marginal cost is its own time at the recorded shares, plus an externality in each
cell and step for what it does to those shares. One sweep back through time gives both. At a kink
of a min the derivative is that of the branch in force.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.compiled import helper, kernel
from .cells import Layout

_TRACE = 1e-12  # vehicles, or a share of them, that count as none
_HELD = 1 - 1e-9  # a link that passes less than this share of what it sends is held by its node
# Where the node rule does not fade, a first vehicle that turns into a full link holds up its whole
# link at once. The jump is taken as a slope over this share of the link's vehicles.
_JUMP_WIDTH = 0.02
_RISING = -2  # in `Node.blocker`, while the rule runs
_UNBLOCKED = -1  # there, for a link that sends all


class AdjointSegments(NamedTuple):
    """A segment is a link or origin queue together with all the links that follow it on a path."""

    link: Ints  # its link or origin queue
    first: Ints  # its cells are first[g] to first[g + 1] of the state
    onward: Ints  # the place in the state that it feeds; the last place of all is for arrivals
    turn: Ints
    entry: Ints  # by path: the place of its origin queue
    to_go: Floats  # by place: the free-flow time left


class NodeRule(NamedTuple):
    """The node rule: demand-proportional, or else by priority, with turns below `fade` fading."""

    by_demand: bool
    priority: Floats
    fade: float


class Node(NamedTuple):
    """One step's quantities at the nodes, and `d_`, the derivatives of total time by them."""

    total: Floats  # by cell
    turning: Floats  # by turn, as a share of the link's last cell
    sending: Floats  # by link or origin queue, and so on down
    supply: Floats
    flow: Floats
    blocker: Ints  # the outgoing link that holds it, counted within its node
    left: Floats  # the supply not yet given out
    level: Floats  # the flow for a unit of priority at which it fills; infinite if it does not
    d_outflow: Floats
    d_flow: Floats  # the same, with the effects through the other links of one run of the rule
    d_sending: Floats
    d_supply: Floats
    d_turning: Floats  # by turn
    d_demand: Floats  # by turn


@helper
def _observe(
    layout: Layout,
    parts: AdjointSegments,
    state: Floats,
    outflow: Floats,
    node: Node,
    share: Floats,
) -> None:
    """From the segments' vehicles: the totals, what nodes see, and the share that leaves each cell."""
    total = node.total
    total.fill(0.0)
    node.turning.fill(0.0)
    for g in range(len(parts.link)):
        cell = np.uint64(layout.cell_start[parts.link[g]])
        for n in range(parts.first[g], parts.first[g + 1]):
            total[cell] += state[n]
            cell += np.uint64(1)
        node.turning[parts.turn[g]] += state[parts.first[g + 1] - 1]
    for i in range(len(outflow)):
        forward = layout.forward[i]
        last = layout.cell_start[i + 1] - 1
        for c in range(layout.cell_start[i], last):
            limit = _supply(layout, i, total[c + 1])
            share[c] = limit / total[c] if forward * total[c] > limit else forward
        here = total[last]
        share[last] = min(outflow[i] / here, forward) if here > _TRACE else forward
        node.sending[i] = min(forward * here, layout.capacity[i]) if here > _TRACE else 0.0
        node.supply[i] = _supply(layout, i, total[layout.cell_start[i]])
        for t in range(layout.turn_start[i], layout.turn_start[i + 1]):
            node.turning[t] = node.turning[t] / here if here > _TRACE else 0.0


@helper
def _supply(layout: Layout, i: int, vehicles: float) -> float:
    if layout.backward[i] == np.inf:
        return float(layout.capacity[i])
    return float(
        min(layout.capacity[i], layout.backward[i] * max(layout.storage[i] - vehicles, 0.0))
    )


@helper
def _by_priority(layout: Layout, rule: NodeRule, node: Node, v: int, small: float) -> None:
    """Tampere's rule at node v, with turns of no more than the share `small` served first."""
    incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
    outgoing = layout.outward[layout.out_start[v] : layout.out_start[v + 1]]
    for j, out in enumerate(outgoing):
        node.left[out] = node.supply[out]
        node.level[out] = np.inf
        for i in incoming:
            if node.turning[layout.turn_start[i] + j] <= small:
                node.left[out] -= node.turning[layout.turn_start[i] + j] * node.sending[i]
    for i in incoming:
        node.blocker[i] = _RISING
    rising = len(incoming)
    while rising:
        level = np.inf
        tightest = -1
        for j, out in enumerate(outgoing):
            claim = 0.0
            for i in incoming:
                turning = node.turning[layout.turn_start[i] + j]
                if node.blocker[i] == _RISING and turning > small:
                    claim += rule.priority[i] * turning
            if claim > 0 and node.left[out] < level * claim:
                level = max(node.left[out], 0.0) / claim
                tightest = j
        some_done = False
        for i in incoming:
            some_done |= node.blocker[i] == _RISING and node.sending[i] <= level * rule.priority[i]
        if not some_done:
            node.level[outgoing[tightest]] = level
        for i in incoming:
            if node.blocker[i] != _RISING:
                continue
            if some_done and node.sending[i] <= level * rule.priority[i]:
                node.blocker[i] = _UNBLOCKED
                node.flow[i] = node.sending[i]
            elif not some_done and node.turning[layout.turn_start[i] + tightest] > small:
                node.blocker[i] = tightest
                node.flow[i] = level * rule.priority[i]
            else:
                continue
            rising -= 1
            for j, out in enumerate(outgoing):
                if node.turning[layout.turn_start[i] + j] > small:
                    node.left[out] -= node.flow[i] * node.turning[layout.turn_start[i] + j]


@helper
def _reverse_priority(
    layout: Layout, rule: NodeRule, node: Node, v: int, small: float, weight: float
) -> None:
    """Add `weight` times the derivatives of the last run of `_by_priority`.

    The flows into a full link sum to its supply. Those equations are triangular in the order in
    which the links filled, so they are undone from the last to the first.
    """
    incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
    outgoing = layout.outward[layout.out_start[v] : layout.out_start[v + 1]]
    for i in incoming:
        node.d_flow[i] = node.d_outflow[i]
    for out in outgoing:
        node.left[out] = node.level[out]  # now the list of those still to undo
    while True:
        j = -1
        for other, out in enumerate(outgoing):
            if node.left[out] < np.inf and (j < 0 or node.left[out] >= node.left[outgoing[j]]):
                j = other
        if j < 0:
            break
        node.left[outgoing[j]] = np.inf
        gain = 0.0
        claim = 0.0
        for i in incoming:
            if node.blocker[i] == j:
                gain += node.d_flow[i] * rule.priority[i]
                claim += node.turning[layout.turn_start[i] + j] * rule.priority[i]
        price = gain / claim if node.level[outgoing[j]] > 0 else 0.0
        node.d_supply[outgoing[j]] += weight * price
        for i in incoming:
            t = layout.turn_start[i] + j
            if node.turning[t] <= small:
                node.d_demand[t] -= weight * price
            else:
                node.d_turning[t] -= weight * price * node.flow[i]
                if node.blocker[i] != j:
                    node.d_flow[i] -= price * node.turning[t]
    for i in incoming:
        if node.blocker[i] == _UNBLOCKED:
            node.d_sending[i] += weight * node.d_flow[i]


@helper
def _reverse_faded(layout: Layout, rule: NodeRule, node: Node, v: int) -> None:
    """The derivatives of the mean of Tampere's rule over thresholds from 0 to `rule.fade`."""
    incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
    outgoing = layout.outward[layout.out_start[v] : layout.out_start[v + 1]]
    lower = _TRACE
    below = -1  # the turn whose share is `lower`
    while True:
        upper = rule.fade
        above = -1
        for i in incoming:
            for t in range(layout.turn_start[i], layout.turn_start[i] + len(outgoing)):
                if lower < node.turning[t] < upper:
                    upper = node.turning[t]
                    above = t
        _by_priority(layout, rule, node, v, lower)
        weight = (upper - lower) / rule.fade if rule.fade > 0 else 1.0
        _reverse_priority(layout, rule, node, v, lower, weight)

        # The turns at the two ends of this range of thresholds also change its weight.
        worth = 0.0
        for i in incoming:
            worth += node.d_outflow[i] * node.flow[i]
        if below >= 0:
            node.d_turning[below] -= worth / rule.fade
        else:
            for i in incoming:
                for j, out in enumerate(outgoing):
                    lost = node.flow[i] - node.level[out] * rule.priority[i]
                    t = layout.turn_start[i] + j
                    if lost > 0 and node.turning[t] <= _TRACE:
                        node.d_turning[t] -= node.d_flow[i] * lost / (rule.fade or _JUMP_WIDTH)
        if above < 0:
            return
        node.d_turning[above] += worth / rule.fade
        lower = upper
        below = above


@helper
def _reverse_by_demand(layout: Layout, node: Node, v: int) -> None:
    """The derivatives of the rule under which all pass the share that the fullest link admits."""
    incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
    outgoing = layout.outward[layout.out_start[v] : layout.out_start[v + 1]]
    passing = 1.0
    tightest = -1
    asked_there = 1.0
    for j, out in enumerate(outgoing):
        asked = 0.0
        for i in incoming:
            asked += node.turning[layout.turn_start[i] + j] * node.sending[i]
        if node.supply[out] < passing * asked:
            passing = node.supply[out] / asked
            tightest = j
            asked_there = asked
    price = 0.0
    for i in incoming:
        price += node.d_outflow[i] * node.sending[i] / asked_there
        node.d_sending[i] += passing * node.d_outflow[i]
    if tightest >= 0:
        node.d_supply[outgoing[tightest]] += price
        for i in incoming:
            node.d_demand[layout.turn_start[i] + tightest] -= price * passing


@helper
def _externalities(
    layout: Layout,
    rule: NodeRule,
    node: Node,
    share: Floats,
    d_share: Floats,
    by_cell: Floats,
    by_turn: Floats,
) -> None:
    """What one more vehicle in each cell, and for each turn, costs the others in this step."""
    total = node.total
    for array in (node.d_sending, node.d_supply, node.d_turning, node.d_demand, by_cell):
        array.fill(0.0)
    for v in range(len(layout.in_start) - 1):
        incoming = layout.inward[layout.in_start[v] : layout.in_start[v + 1]]
        held = False
        for i in incoming:
            last = layout.cell_start[i + 1] - 1
            node.d_outflow[i] = d_share[last] / total[last] if total[last] > _TRACE else 0.0
            held |= share[last] * total[last] < _HELD * node.sending[i] - _TRACE
        if not held:
            for i in incoming:
                node.d_sending[i] = node.d_outflow[i]
        elif rule.by_demand:
            _reverse_by_demand(layout, node, v)
        else:
            _reverse_faded(layout, rule, node, v)

    for i in range(len(node.sending)):
        forward = layout.forward[i]
        first = layout.cell_start[i]
        last = layout.cell_start[i + 1] - 1
        if 0 < node.supply[i] < layout.capacity[i]:
            by_cell[first] -= layout.backward[i] * node.d_supply[i]
        for c in range(first, last):
            if share[c] < forward:
                by_cell[c] -= d_share[c] * share[c] / total[c]
                if 0 < _supply(layout, i, total[c + 1]) < layout.capacity[i]:
                    by_cell[c + 1] -= d_share[c] * layout.backward[i] / total[c]
        here = total[last]
        for t in range(layout.turn_start[i], layout.turn_start[i + 1]):
            if here > _TRACE:
                by_turn[t] = (node.d_turning[t] + node.d_demand[t] * node.sending[i]) / here
                by_cell[last] -= by_turn[t] * node.turning[t]
                node.d_sending[i] += node.d_demand[t] * node.turning[t]
            else:
                by_turn[t] = node.d_demand[t] * forward
        by_cell[last] -= node.d_outflow[i] * share[last]
        if forward * here < layout.capacity[i]:
            by_cell[last] += forward * node.d_sending[i]


@kernel
def marginal_times(
    layout: Layout,
    parts: AdjointSegments,
    rule: NodeRule,
    node: Node,
    departing: Floats,
    outflow: Floats,
    states: Floats,
) -> Floats:
    """By departure step and path: the steps that one more vehicle adds to total time.

    `departing` is by step and path, and `outflow`, by step and link, is the loader's record. The
    segments' vehicles are first replayed at the recorded shares into `states`, a row a step.
    """
    cells = len(node.total)
    share = np.empty(cells)
    state = np.zeros(states.shape[1])
    for s in range(len(outflow)):
        if s < len(departing):
            for p in range(len(parts.entry)):
                state[parts.entry[p]] += departing[s, p]
        before = states[s]
        for n in range(len(state)):
            before[n] = state[n]
        _observe(layout, parts, before, outflow[s], node, share)
        for g in range(len(parts.link)):
            cell = np.uint64(layout.cell_start[parts.link[g]])
            moved = 0.0
            for n in range(parts.first[g], parts.first[g + 1]):
                leaving = before[n] * share[cell] if before[n] > _TRACE**2 else before[n]
                state[n] += moved - leaving
                moved = leaving
                cell += np.uint64(1)
            state[parts.onward[g]] += moved

    # `cost` is the derivative of total time by the state after step s; arrivals cost nothing.
    marginal = np.empty(departing.shape)
    cost = parts.to_go.copy()
    gain = np.zeros(len(cost))
    d_share = np.empty(cells)
    by_cell = np.empty(cells)
    by_turn = np.empty(len(node.turning))
    for s in range(len(outflow) - 1, -1, -1):
        before = states[s]
        _observe(layout, parts, before, outflow[s], node, share)
        d_share.fill(0.0)
        for g in range(len(parts.link)):
            cell = np.uint64(layout.cell_start[parts.link[g]])
            for n in range(parts.first[g], parts.first[g + 1]):
                ahead = cost[n + 1] if n + 1 < parts.first[g + 1] else cost[parts.onward[g]]
                gain[n] = ahead - cost[n]
                d_share[cell] += before[n] * gain[n]
                cell += np.uint64(1)
        _externalities(layout, rule, node, share, d_share, by_cell, by_turn)
        for g in range(len(parts.link)):
            cell = np.uint64(layout.cell_start[parts.link[g]])
            for n in range(parts.first[g], parts.first[g + 1]):
                cost[n] += 1 + share[cell] * gain[n] + by_cell[cell]
                cell += np.uint64(1)
            cost[parts.first[g + 1] - 1] += by_turn[parts.turn[g]]
        if s < len(departing):
            for p in range(len(parts.entry)):
                marginal[s, p] = cost[parts.entry[p]] - 1  # it was not there as the step began
    return marginal
