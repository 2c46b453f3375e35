"""The formulation `system-optimum`."""

from __future__ import annotations

import cvxpy as cp

from vi_ta.extend import (
    Integral,
    Links,
    LinkValues,
    Routes,
    Statement,
    formulation,
    price_of_anarchy,
)


@formulation("system-optimum", stated_in="cvxpy, Pyomo", afterwards=price_of_anarchy)
def system_optimum(
    links: Links, routes: Routes, *, max_flow: LinkValues | None = None
) -> Statement:
    """Static system optimum: the flows of least total cost.

        minimise    sum_a f_a t_a(f_a)  +  sum_p e_p m_p h_p
        subject to  sum_{p in P_w} h_p = d_w       for each OD pair w     [least marginal cost]
                    f_a = sum_{p on a} e_p h_p     for each link a        [marginal cost]
                    f_a <= max_flow_a              where one is given     [queue delay]
                    h >= 0

    The symbols are those of `beckmann`. f t(f) is the integral of the marginal cost t + f t', so
    the optimum is the equilibrium of users who pay the toll f t'. The price of anarchy is the
    equilibrium's total cost over the optimum's.

    Parameters
    ----------
    max_flow : str, mapping or array, optional
        Capacity bounds, as for `beckmann`.
    """
    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(links.count, name="link_flow")
    marginal = links.cost.marginal()
    return Statement(
        minimise=Integral(marginal, f) + routes.fixed_cost @ h,
        subject_to={
            "demand": routes.of_pair @ h == routes.demand,
            "link_flow": f == routes.on_link @ h,
            "max_flow": f <= links.values(max_flow, "max_flow"),
            "nonnegative": h >= 0,
        },
        link_columns=lambda value: {
            "marginal_toll": marginal.value(value(f)) - links.cost.value(value(f))
        },
    )


FORMULATION = system_optimum
