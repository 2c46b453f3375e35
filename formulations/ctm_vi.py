"""The formulation `ctm-vi`."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import cvxpy as cp
from numpy.typing import ArrayLike

from vi_ta.extend import (
    Cells,
    CellTransmission,
    DynamicRoutes,
    Links,
    Statement,
    Traffic,
    formulation,
    frozen,
)


@formulation("ctm-vi", dynamic=True)
def ctm_vi(
    links: Links,
    routes: DynamicRoutes,
    *,
    link_cost: Callable[[Cells, Traffic], ArrayLike] | None = None,
    travel_time: str | Mapping[object, str] = "actual",
    read_at: str | None = None,
) -> Statement:
    """Dynamic user equilibrium under the cell transmission model, as a variational inequality.

        find h* in H  with  <F(h*), h - h*> >= 0  for all h in H

    H holds the departure rates h_p(k) >= 0 that sum to each OD pair's demand in each interval k.
    F(h) is the path costs when h is loaded. In each step dt, a cell that holds n vehicles

        sends     S = min(v dt / dx  n,  capacity dt)
        receives  R = min(capacity dt,  w dt / dx  (jam storage - n))

    and min(S, R) cross to the next cell, shared among paths by their part of n. A full cell holds up
    those behind it, whatever their route, so F has no potential and need not be monotone.
    """
    traffic = CellTransmission(links)
    cost = routes.along(traffic.link_cost(link_cost), travel_time, read_at)
    h = cp.Variable(routes.shape, nonneg=True, name="route_flow")
    return Statement(
        minimise=routes.hours * (cp.vdot(frozen(cost, h), h) + routes.fixed_cost @ h),
        subject_to={"demand": routes.of_pair @ h == routes.demand},
    )


FORMULATION = ctm_vi
