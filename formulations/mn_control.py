"""Merchant-Nemhauser user equilibrium with instantaneous time, as optimal control.

    minimise    sum_k sum_p h_pk (c_pk - pi_wk)             the distance to Wardrop
    subject to  sum_{p in P_w} h_pk = d_wk,   h >= 0        controls: departures
                n(s + 1) = n(s) + inflow - y(s)             states: vehicles by path and cell
                a_i = max(1, phi N_i / C_i)                 a link's end
                b_v = max(1, max_j S_j / C_j)               its node
                y = phi n / (a_i b_v)                       at a link's end; elsewhere phi n
                c_pk = sum_{cells of p} dt n / y            as interval k starts
                c_pk >= pi_wk

phi is the share of a cell that empties in a step of free flow, and C a link's capacity in a step. N_i
is the vehicles at the end of link i, which meets the links j at node v, and S_j the sum of phi n / a_i
over all who turn into link j. The minimum is 0 exactly at an equilibrium. No cost depends on a later
departure, so the program can be solved an interval at a time. It is not convex, so the loader
certifies the answer.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from vi_ta.extend import (
    CONTROL_METHODS,
    ControlModel,
    Equations,
    Formulation,
    OptimalControl,
    control_program,
)

# By path, and by each link or origin queue on it: the path's vehicles in each cell.
State = dict[tuple[int, int], list[Any]]


def stage_cost(eq: Equations, k: int, n: State) -> Any:
    """The distance to Wardrop in interval k, in vehicle-seconds. Times are in steps."""
    net = eq.network
    s = k * net.per_interval
    hold = _holding(eq, s, _after_departures(eq, s, n))
    # Those who leave an origin queue in the step in which they join it have not waited.
    time = {i: (net.cells[i] - 1 + hold[i]) / net.phi[i] - net.is_queue[i] for i in hold}
    distance = 0
    for w, paths in enumerate(net.paths_of):
        eq.require("demand", (w, k), sum(eq.share(p, k) for p in paths) == 1)
        if len(paths) == 1 or net.demand[w][k] == 0:
            continue
        c = {
            p: eq.define("cost", (p, k), sum(time[i] for i in net.routes[p]) + net.fixed_cost[p])
            for p in paths
        }
        pi = eq.variable("least_cost", (w, k), least_of=c.values())
        for p in paths:
            eq.require("no_cheaper", (p, k), c[p] >= pi)
            distance += eq.departures(p, k) * (c[p] - pi)
    return net.hours * net.dt * distance


def next_state(eq: Equations, s: int, n: State) -> State:
    """The vehicles after step s."""
    net = eq.network
    n = _after_departures(eq, s, n)
    hold = _holding(eq, s, n)
    after: State = {}
    for p, route in enumerate(net.routes):
        inflow = 0
        for i in route:
            y = [net.phi[i] * vehicles for vehicles in n[p, i]]
            y[-1] = eq.define("leaving", (p, i, s), y[-1], over=hold[i])
            after[p, i] = [
                eq.define("vehicles", (p, i, cell, s + 1), n[p, i][cell] + entering - y[cell])
                for cell, entering in enumerate([inflow, *y[:-1]])
            ]
            inflow = y[-1]
    return after


def _after_departures(eq: Equations, s: int, n: State) -> State:
    """Step s's vehicles join the origin queue with which each route begins."""
    net = eq.network
    return n | {
        (p, queue): [n[p, queue][0] + eq.departures(p, s // net.per_interval) * (net.dt / 3600)]
        for p, (queue, *_) in enumerate(net.routes)
    }


def _holding(eq: Equations, s: int, n: State) -> dict[int, Any]:
    """By link, a_i b_v: the factor by which its end is slower than in free flow."""
    net = eq.network

    def ready(i: int, paths: list[int]) -> Any:
        return net.phi[i] * sum(n[p, i][-1] for p in paths)

    a = {
        i: eq.maximum("link_hold", (i, s), 1, ready(i, net.paths_on[i]) / net.capacity[i])
        for i in net.may_queue
    }
    b: dict[int, Any] = {}
    for j, turns in net.turns_into.items():
        sent = sum(eq.define("sent", (i, j, s), ready(i, turns[i]), over=a[i]) for i in turns)
        v = net.tail[j]
        b[v] = eq.maximum("node_hold", (j, s), b.get(v, 1), sent / net.capacity[j])
    return {i: eq.define("hold", (i, s), a.get(i, 1) * b.get(net.head[i], 1)) for i in net.paths_on}


FORMULATION = Formulation(
    name="mn-control",
    statement=__doc__,
    stated_in="Pyomo",
    dynamic=partial(ControlModel, OptimalControl(stage_cost, next_state)),
    program=control_program,
    methods=CONTROL_METHODS,
)
