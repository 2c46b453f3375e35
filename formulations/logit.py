"""The formulation `logit`."""

from __future__ import annotations

import cvxpy as cp

from vi_ta.extend import (
    InputError,
    Integral,
    Links,
    LinkValues,
    Routes,
    Statement,
    choice_set,
    formulation,
    require_number,
)


@formulation(
    "logit", methods=["newton", "direct", "msa", "columns"], example_options={"theta": 0.1}
)
def logit(
    links: Links,
    routes: Routes,
    *,
    theta: float | None = None,
    path_size: float = 0.0,
    k_shortest: int = 5,
    max_flow: LinkValues | None = None,
) -> Statement:
    """Logit stochastic user equilibrium, as Fisk's entropy program.

        minimise    sum_a integral_0^{f_a} t_a(s) ds  +  sum_p e_p m_p h_p
                      +  (1 / theta) sum_p e_p h_p (ln(h_p / (d_w S_p)) - 1)
        subject to  sum_{p in P_w} h_p = d_w       for each OD pair w     [logsum]
                    f_a = sum_{p on a} e_p h_p     for each link a        [link cost]
                    f_a <= max_flow_a              where one is given     [queue delay]
                    h >= 0

    P_w is a fixed set of paths. At the solution each pair splits in proportion to
    S_p exp(-theta c_p). S_p is 1, or the path's size to the power `path_size`, which discounts
    paths that overlap. The other symbols are those of `beckmann`.

    Parameters
    ----------
    theta : float
        How sharply travellers tell costs apart, in 1 / the unit of cost.
    path_size : float
        The power of the path size; 0 gives the plain logit model.
    k_shortest : int
        Without given paths, the set is each pair's `k_shortest` routes in free flow, and every
        route that is cheapest in the deterministic equilibrium, which a large theta then reaches.
    max_flow : str, mapping or array, optional
        Capacity bounds, as for `beckmann`.
    """
    if theta is None:
        raise InputError("logit needs theta, in 1 / the unit of cost (-O theta=...).")
    require_number("theta", theta)
    require_number(
        "path_size", int(path_size) if path_size in (True, False) else path_size, zero=True
    )
    routes = choice_set(routes, k_shortest)
    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(links.count, name="link_flow")
    prior = routes.demand[routes.pair] * routes.path_size**path_size
    entropy = routes.pce[routes.pair] @ (cp.rel_entr(h, prior) - h)
    return Statement(
        minimise=Integral(links.cost, f) + routes.fixed_cost @ h + entropy / theta,
        subject_to={
            "demand": routes.of_pair @ h == routes.demand,
            "link_flow": f == routes.on_link @ h,
            "max_flow": f <= links.values(max_flow, "max_flow"),
            "nonnegative": h >= 0,
        },
    )


FORMULATION = logit
