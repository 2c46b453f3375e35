"""The half-steps of the method `perceived-times`. `learn` counts in steps, `choose` in seconds."""

from typing import NamedTuple

import numpy as np

from ..._util.arrays import Bools, Floats, Ints
from ..._util.compiled import kernel


class LoadedLinks(NamedTuple):
    """A loading. "Link" includes the origin queues."""

    time: Floats  # by link and step
    inflow: Floats  # by step and link
    service: Floats  # likewise
    lag: Floats  # by link: the free-flow time
    capacity: Floats


class Learning(NamedTuple):
    """How beliefs follow observations."""

    memory: float  # the share of a surprise that is carried to the next step
    reaction: float  # the multiple of it that the next choice allows for
    rate: float  # the share of it that is kept as belief
    limit: float  # the largest surprise that counts


class TimeChoices(NamedTuple):
    """What travellers choose among."""

    pair_start: Ints
    demand: Floats  # by pair and group
    idle: Floats  # likewise: what is added to a choice's flow to give its weight
    open: Bools  # by pair, group and interval


@kernel
def learn(seen: LoadedLinks, learning: Learning, belief: Floats, perceived: Floats) -> None:
    """Update the believed delays, by link and step, and set the `perceived` link times.

    The surprise is the delay that one step of the observed traffic would make of the delay that is
    believed for the step before, less the belief for this step.
    """
    last = len(seen.inflow)
    for i in range(len(belief)):
        lag = seen.lag[i]
        expected = 0.0
        delay = 0.0
        perceived[i, 0] = lag
        for s in range(belief.shape[1] - 1):
            # The growth of the delay; where there is none, its fall if there had been enough.
            growth = -1.0
            after = max(delay - 1.0, 0.0)
            if s < last:
                after = seen.time[i, s + 1] - lag
                spare = seen.service[min(s + int(lag + 0.5), last - 1), i] - seen.inflow[s, i]
                growth = after - delay if after > 0 else min(-spare / seen.capacity[i], -delay)
            believed = belief[i, s + 1]
            surprise = max(expected + growth, 0.0) - believed
            surprise = min(max(surprise, -learning.limit), learning.limit)
            expected = believed + learning.memory * surprise
            perceived[i, s + 1] = lag + max(believed + learning.reaction * surprise, 0.0)
            belief[i, s + 1] = believed + learning.rate * surprise
            delay = after


@kernel
def choose(choices: TimeChoices, costs: Floats, pace: Floats, h: Floats) -> None:
    """Move each group's flows `h` towards its cheaper choices, at these costs.

    The new flow is max(0, h - weight (cost - level)), at the level that keeps the group's total.
    That is found by Michelot's method: choices that would be negative are left out, until none is.
    """
    widest = 0
    for w in range(len(choices.demand)):
        widest = max(widest, choices.pair_start[w + 1] - choices.pair_start[w])
    cost = np.empty(widest * h.shape[2])
    weight = np.empty(len(cost))
    flow = np.empty(len(cost))
    for w in range(len(choices.demand)):
        for g in range(h.shape[1]):
            demand = choices.demand[w, g]
            if demand == 0:
                continue
            count = 0
            level = np.inf
            for p in range(choices.pair_start[w], choices.pair_start[w + 1]):
                for k in range(h.shape[2]):
                    if choices.open[w, g, k]:
                        cost[count] = costs[p, g, k]
                        flow[count] = h[p, g, k]
                        weight[count] = pace[p, g, k] * (flow[count] + choices.idle[w, g])
                        count += 1
            active = count + 1
            while True:
                shortfall = demand
                total_weight = 0.0
                before = active
                active = 0
                for n in range(count):
                    if flow[n] > weight[n] * (cost[n] - level):
                        shortfall -= flow[n] - weight[n] * cost[n]
                        total_weight += weight[n]
                        active += 1
                if active >= before or active == 0:
                    break
                level = shortfall / total_weight
            served = 0.0
            for n in range(count):
                flow[n] = max(flow[n] - weight[n] * (cost[n] - level), 0.0)
                served += flow[n]
            count = 0
            for p in range(choices.pair_start[w], choices.pair_start[w + 1]):
                for k in range(h.shape[2]):
                    if choices.open[w, g, k]:
                        h[p, g, k] = flow[count] * (demand / served)
                        count += 1
