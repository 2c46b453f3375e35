"""The formulation `mixed`."""

from __future__ import annotations

from collections.abc import Mapping

import cvxpy as cp
import numpy as np

from vi_ta.extend import (
    InputError,
    Integral,
    Links,
    LinkValues,
    Routes,
    Statement,
    formulation,
    frozen,
)


@formulation("mixed", stated_in="VI", methods=["diagonalisation", "epm", "msa", "columns"])
def mixed(
    links: Links,
    routes: Routes,
    *,
    behaviour: Mapping[object, str] | None = None,
    max_flow: LinkValues | None = None,
) -> Statement:
    """Selfish users beside fleets that minimise their own or everyone's time.

        find h* in H  with  <F(h*), h - h*> >= 0  for all h in H

    H is that of `static-vi`. F(h) adds up each path's tolls and its links' costs to its class k:

        selfish     t_a(f_a)
        cournot     t_a(f_a) + x_ka t_a'(f_a)       the fleet counts the delay to its own vehicles
        social      t_a(f_a) + f_a t_a'(f_a)        and this one the delay to all

    x_ka is the class's flow on link a and f_a that of all classes, both in car equivalents.

    Parameters
    ----------
    behaviour : mapping, optional
        From class ids to "cournot", "social" or "selfish". Classes that are left out are selfish.
    max_flow : str, mapping or array, optional
        Capacity bounds, as for `beckmann`.
    """
    kind = routes.class_values(behaviour, "behaviour", "selfish")
    if odd := [each for each in kind if each not in ("selfish", "cournot", "social")]:
        raise InputError(f"A behaviour is 'selfish', 'cournot' or 'social', not {odd[0]!r}.")
    # Whose delay each class counts: nobody's, its own, or that of all classes.
    counts = np.diag([k == "cournot" for k in kind]) | np.array([[k == "social"] for k in kind])

    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(links.count, name="link_flow")
    x = cp.multiply(routes.class_pce, routes.by_class @ h)
    delay_caused = frozen(lambda x: (counts @ x) * links.slopes(x.sum(axis=0)), x)
    return Statement(
        minimise=Integral(links.cost, f) + cp.vdot(delay_caused, x) + routes.fixed_cost @ h,
        subject_to={
            "demand": routes.of_pair @ h == routes.demand,
            "link_flow": f == routes.on_link @ h,
            "max_flow": f <= links.values(max_flow, "max_flow"),
            "nonnegative": h >= 0,
        },
    )


FORMULATION = mixed
