"""The formulation `static-vi`."""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
from numpy.typing import ArrayLike

from vi_ta.extend import InputError, Links, LinkValues, Routes, Statement, formulation, frozen


@formulation("static-vi", stated_in="VI", methods=["diagonalisation", "epm", "msa", "columns"])
def static_vi(
    links: Links,
    routes: Routes,
    *,
    link_cost: Callable[..., ArrayLike] | None = None,
    class_cost: Callable[..., ArrayLike] | None = None,
    junction_hours: float | None = None,
    junction_capacity: float | None = None,
    max_flow: LinkValues | None = None,
) -> Statement:
    """Static user equilibrium for any continuous cost, as a variational inequality.

        find h* in H  with  <F(h*), h - h*> >= 0  for all h in H

    H holds the path flows h >= 0 that sum to each OD pair's demand, and keep to any max_flow. F(h)
    is the path costs. A link's time may depend on other links' flows, as where one stream yields to
    another, and may differ by class. F is then the gradient of no function, so there is nothing to
    minimise.

    Parameters
    ----------
    link_cost : callable, optional
        From all link flows, any preload included, to all link times; by default the problem's own.
    class_cost : callable, optional
        In its place: from the vehicles by class and link, without any preload, to their times.
    junction_hours : float, optional
        Use `vi_ta.costs.Junctions`, for a demand that covers this many hours.
    junction_capacity : float, optional
        The capacity of every link that yields, in place of its own.
    max_flow : str, mapping or array, optional
        Capacity bounds, as for `beckmann`.
    """
    h = cp.Variable(routes.count, name="route_flow")
    f = cp.Variable(links.count, name="link_flow")
    if class_cost is None:
        travel = frozen(links.times(link_cost, junction_hours, junction_capacity), f) @ f
    elif (link_cost, junction_hours, junction_capacity) == (None, None, None):
        x = routes.by_class @ h
        travel = cp.vdot(frozen(links.class_times(class_cost), x), cp.multiply(routes.class_pce, x))
    else:
        raise InputError("Give only one of link_cost, class_cost and the options of junctions.")
    return Statement(
        minimise=travel + routes.fixed_cost @ h,
        subject_to={
            "demand": routes.of_pair @ h == routes.demand,
            "link_flow": f == routes.on_link @ h,
            "max_flow": f <= links.values(max_flow, "max_flow"),
            "nonnegative": h >= 0,
        },
    )


FORMULATION = static_vi
