"""The formulation `ctm-optimum`."""

from __future__ import annotations

import cvxpy as cp

from vi_ta.extend import CellNetwork, CellTransmission, DynamicRoutes, Links, Statement, formulation


@formulation("ctm-optimum", dynamic="plan")
def ctm_optimum(links: Links, routes: DynamicRoutes) -> Statement:
    """Dynamic system optimum under the cell transmission model: Ziliaskopoulos's linear program.

        minimise    dt sum_s (x + q)                    vehicles in cells and at origins
        subject to  x(s + 1) = x(s) + inflow - y        in each cell, by destination
                    q(s) = q(s - 1) + demand - r        at each origin, by OD pair
                    what comes to a node enters its links, by destination
                    y <= v dt / dx  x                   by destination
                    outflow <= capacity dt,   inflow <= capacity dt    over all destinations
                    inflow <= w dt / dx  (jam storage - vehicles)

    x is a cell's vehicles as step s starts and y those that leave it; q wait at their origin and r are
    released. Those under way at the horizon pay their remaining free-flow time.

    Each min of the CTM has become inequalities, so vehicles may be held back or overtake. The solution
    is therefore a control plan with metering, and its value is a lower bound on what route choice alone
    can achieve. Unless metering=True, the answer is the best route flows found, and the gap is theirs
    from that bound.
    """
    return least_total_time(routes.by_cell(CellTransmission(links)))


def least_total_time(net: CellNetwork) -> Statement:
    """The program above. Every array has one column a step, and is in vehicles."""
    x_next = cp.Variable((net.rows, net.steps), nonneg=True, name="vehicles_after")
    y = cp.Variable((net.rows, net.steps), nonneg=True, name="leaving")
    u = cp.Variable((net.arcs, net.steps), nonneg=True, name="entering")
    q = cp.Variable((net.pairs, net.steps), nonneg=True, name="waiting")
    r = cp.Variable((net.pairs, net.steps), nonneg=True, name="release")

    x = x_next @ net.earlier
    received = net.along @ y + net.enter @ u
    vehicles = net.total @ x
    inflow = net.total @ received
    outflow = net.total @ y
    room = net.storage - vehicles
    unfinished = net.row_to_go @ x_next[:, -1] + net.pair_to_go @ q[:, -1]
    return Statement(
        minimise=net.dt * (cp.sum(x) + cp.sum(q) + unfinished),
        subject_to={
            "cells": x_next == x + received - y,
            "origins": q == q @ net.earlier + net.demand - r,  # dual: a trip's marginal cost
            "nodes": net.arrive @ y + net.leave @ u + net.release @ r == 0,
            "free_flow": y <= net.forward @ x,
            "capacity": outflow <= net.capacity,  # dual: a toll, as are those below
            "receiving": inflow <= net.capacity,
        }
        | ({"storage": inflow <= cp.multiply(net.backward, room)} if net.spillback else {}),
        variables={"x": x, "y": y, "entering": u, "waiting": q, "release": r}
        | {"vehicles": vehicles, "inflow": inflow, "outflow": outflow},
    )


FORMULATION = ctm_optimum
