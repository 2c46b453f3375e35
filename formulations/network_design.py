"""The formulation `network-design`."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from vi_ta.extend import (
    InputError,
    Links,
    LinkValues,
    Routes,
    Statement,
    formulation,
    require_number,
)


@formulation(
    "network-design", methods=["columns", "direct"], example_options={"expansion_cost": 10}
)
def network_design(
    links: Links,
    routes: Routes,
    *,
    expansion_cost: LinkValues | None = None,
    budget: float | None = None,
    max_flow: LinkValues | None = None,
) -> Statement:
    """The system optimum, with capacity for sale.

        minimise    sum_a (t0_a f_a + y_a)  +  sum_p e_p m_p h_p  +  sum_a k_a z_a
        subject to  sum_{p in P_w} h_p = d_w       for each OD pair w     [least marginal cost]
                    f_a = sum_{p on a} e_p h_p     for each link a        [marginal cost]
                    y_a >= f_a t0_a b_a (f_a / (c_a + z_a))^p_a           for each link a
                    z_a >= 0                       where capacity is for sale
                    z_a = 0                        elsewhere
                    sum_a k_a z_a <= budget        if there is one
                    f_a <= max_flow_a              where one is given     [queue delay]
                    h >= 0

    z_a is the capacity added to link a, at k_a a unit, and y_a the total delay there under BPR
    times. f^(p+1) / (c + z)^p is convex in f and z together: it is a power cone. With a budget,
    sum_a k_a z_a leaves the objective and is held below the budget instead. The other symbols are
    those of `beckmann`.

    Parameters
    ----------
    expansion_cost : str, mapping, array or number
        The cost of a unit of capacity, in the unit of total cost (flow times link time): a link
        column's name, a mapping from link ids, or one number a link. A link without one, or with
        an infinite one, is not widened.
    budget : float, optional
        The most that may be spent, in the same unit.
    max_flow : str, mapping or array, optional
        Capacity bounds, as for `beckmann`.
    """
    if expansion_cost is None:
        raise InputError("network-design needs expansion_cost (-O expansion_cost=...).")
    require_number("budget", budget, zero=True)
    t0, t0_b, c, p = links.bpr()
    k = links.values(expansion_cost, "expansion_cost")
    for_sale = (t0_b > 0) & np.isfinite(k)
    if (k[for_sale] == 0).any():
        raise InputError("expansion_cost must be above zero: free capacity has no best amount.")

    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(links.count, name="link_flow")
    z = cp.Variable(links.count, name="added_capacity")
    y = cp.Variable(links.count, name="delay")
    spending = np.where(for_sale, k, 0) @ z
    root = 1 / (p + 1)
    return Statement(
        minimise=t0 @ f + cp.sum(y) + routes.fixed_cost @ h + (spending if budget is None else 0),
        subject_to={
            "demand": routes.of_pair @ h == routes.demand,
            "link_flow": f == routes.on_link @ h,
            "delay": cp.PowCone3D(y, c + z, cp.multiply(t0_b**root, f), root),
            "for_sale": z[for_sale] >= 0,
            "not_for_sale": z[~for_sale] == 0,
            "budget": spending <= (np.inf if budget is None else budget),
            "max_flow": f <= links.values(max_flow, "max_flow"),
            "nonnegative": h >= 0,
        },
        link_columns=lambda value: {
            "added_capacity": np.maximum(value(z), 0) * for_sale,
            "travel_time": t0 + t0_b * (value(f) / (c + value(z))) ** p,
        },
    )


FORMULATION = network_design
