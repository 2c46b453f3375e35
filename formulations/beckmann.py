"""The formulation `beckmann`."""

from __future__ import annotations

import cvxpy as cp

from vi_ta.extend import Integral, Links, LinkValues, Routes, Statement, formulation


@formulation("beckmann", stated_in="cvxpy, Pyomo", by_period=True)
def beckmann(links: Links, routes: Routes, *, max_flow: LinkValues | None = None) -> Statement:
    """Static user equilibrium, as Beckmann's convex program.

        minimise    sum_a integral_0^{f_a} t_a(s) ds  +  sum_p e_p m_p h_p
        subject to  sum_{p in P_w} h_p = d_w       for each OD pair w     [least cost]
                    f_a = sum_{p on a} e_p h_p     for each link a        [link cost]
                    f_a <= max_flow_a              where one is given     [queue delay]
                    h >= 0

    h_p is the flow on path p, e_p its vehicles' car equivalents, and m_p its tolls and distance
    cost. t_a is the travel time of link a. In the origin form, each origin's link flows and their
    balance at each node take the place of h.

    Parameters
    ----------
    max_flow : str, mapping or array, optional
        Capacity bounds, in car equivalents: a link column's name, a mapping from link ids, or
        one number a link.
    """
    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(links.count, name="link_flow")
    return Statement(
        minimise=Integral(links.cost, f) + routes.fixed_cost @ h,
        subject_to={
            "demand": routes.of_pair @ h == routes.demand,
            "link_flow": f == routes.on_link @ h,
            "max_flow": f <= links.values(max_flow, "max_flow"),
            "nonnegative": h >= 0,
        },
    )


FORMULATION = beckmann
