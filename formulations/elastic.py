"""The formulation `elastic`."""

from __future__ import annotations

import cvxpy as cp

from vi_ta.extend import Integral, Links, LinkValues, Routes, Statement, formulation, inverse_demand


@formulation("elastic", example_options={"beta": 0.01})
def elastic(
    links: Links,
    routes: Routes,
    *,
    demand_function: str = "linear",
    beta: float | None = None,
    max_flow: LinkValues | None = None,
) -> Statement:
    """Static user equilibrium with demand that falls as cost rises.

        minimise    sum_a integral_0^{f_a} t_a(s) ds  +  sum_p e_p m_p h_p
                      +  sum_w e_w integral_0^{d_w - q_w} W_w(s) ds
        subject to  sum_{p in P_w} h_p = q_w       for each OD pair w     [least cost]
                    f_a = sum_{p on a} e_p h_p     for each link a        [link cost]
                    q_w <= d_w                     for each OD pair w
                    q_w >= d_w                     where beta is 0
                    f_a <= max_flow_a              where one is given     [queue delay]
                    h >= 0

    At a least cost u, pair w makes q = d max(0, 1 - beta u) trips (linear), or q = d exp(-beta u)
    (exponential). W_w(s) is the cost at which s of its d trips are forgone: s / (beta d), or
    -ln(1 - s / d) / beta. The other symbols are those of `beckmann`.

    Parameters
    ----------
    demand_function : {"linear", "exponential"}
    beta : float, optional
        In 1 / the unit of cost, for the pairs to which the demand column `beta` gives none.
    max_flow : str, mapping or array, optional
        Capacity bounds, as for `beckmann`.
    """
    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(links.count, name="link_flow")
    q = cp.Variable(len(routes.demand), name="demand")
    d = routes.demand
    W = inverse_demand(routes.problem, demand_function, beta)
    forgone = cp.multiply(routes.pce, d - q)
    return Statement(
        minimise=Integral(links.cost, f) + routes.fixed_cost @ h + Integral(W, forgone),
        subject_to={
            "demand": routes.of_pair @ h == q,
            "link_flow": f == routes.on_link @ h,
            "potential": q <= d,
            "captive": q >= d * (W.beta == 0),
            "max_flow": f <= links.values(max_flow, "max_flow"),
            "nonnegative": h >= 0,
        },
    )


FORMULATION = elastic
