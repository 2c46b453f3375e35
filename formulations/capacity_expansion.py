"""The formulation `capacity-expansion`."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from vi_ta.extend import (
    Equilibrium,
    InputError,
    Links,
    LinkValues,
    Routes,
    Statement,
    formulation,
    require_number,
)


@formulation("capacity-expansion", methods=["bracketing"], example_options={"expansion_cost": 10})
def capacity_expansion(
    links: Links,
    routes: Routes,
    *,
    expansion_cost: LinkValues | None = None,
    max_expansion: LinkValues | None = None,
    cost_power: float = 1,
    budget: float | None = None,
) -> Statement:
    """The capacity to add, when drivers respond to it selfishly.

        minimise    sum_a f_a t_a(f_a; c_a + z_a)  +  sum_p e_p m_p h_p  +  sum_a k_a z_a^q
        subject to  h, f = the user equilibrium under the capacities c + z
                    0 <= z_a <= max_expansion_a    where capacity is for sale
                    z_a = 0                        elsewhere
                    sum_a k_a z_a^q <= budget      if there is one

    z_a is the capacity added to link a. With a budget, what is spent leaves the objective and is
    held below the budget instead. The other symbols are those of `beckmann`. `network-design` is
    the same problem for drivers who obey, and its value is a lower bound for this one.

    Parameters
    ----------
    expansion_cost : str, mapping, array or number
        k, in the unit of total cost (flow times link time): a link column's name, a mapping from
        link ids, or one number a link. A link without one, or with an infinite one, is not widened.
    max_expansion : number, str, mapping or array, optional
        The most capacity that may be added to a link.
    cost_power : float
        q, which is 1 or more.
    budget : float, optional
        The most that may be spent.
    """
    if expansion_cost is None:
        raise InputError("capacity-expansion needs expansion_cost (-O expansion_cost=...).")
    require_number("budget", budget, zero=True)
    require_number("cost_power", cost_power)
    if cost_power < 1:
        raise InputError(
            f"cost_power must be 1 or more, not {cost_power}: spending must be convex."
        )
    z = cp.Variable(links.count, name="added_capacity", nonneg=True)
    drivers = Equilibrium(routes, added_capacity=z)
    k = links.values(expansion_cost, "expansion_cost")
    most = links.values(max_expansion, "max_expansion")
    for_sale = np.isfinite(k) & np.isfinite(drivers.capacity)
    if (for_sale & (k == 0) & np.isinf(most)).any():
        raise InputError("Free capacity has no best amount: give it a cost, or a max_expansion.")

    bought = z if cost_power == 1 else cp.power(z, cost_power, approx=False)
    spent = drivers.figures["spent"] = np.where(for_sale, k, 0) @ bought
    return Statement(
        minimise=drivers.total_cost + (spent if budget is None else 0),
        subject_to={
            "max_expansion": z <= most,
            "not_for_sale": z[~for_sale] == 0,
            "budget": spent <= (np.inf if budget is None else budget),
        },
    )


FORMULATION = capacity_expansion
