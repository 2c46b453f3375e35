"""The formulation `ltm-vi`."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import cvxpy as cp
from numpy.typing import ArrayLike

from vi_ta.extend import (
    Cells,
    DynamicRoutes,
    Links,
    LinkTransmission,
    Statement,
    Traffic,
    formulation,
    frozen,
)


@formulation("ltm-vi", dynamic=True)
def ltm_vi(
    links: Links,
    routes: DynamicRoutes,
    *,
    link_cost: Callable[[Cells, Traffic], ArrayLike] | None = None,
    travel_time: str | Mapping[object, str] = "actual",
    read_at: str | None = None,
) -> Statement:
    """Dynamic user equilibrium under the link transmission model, as a variational inequality.

        find h* in H  with  <F(h*), h - h*> >= 0  for all h in H

    H and F are those of `ctm-vi`, but a link has no cells. With U and V its counts of entries and exits,
    T its free-flow time and W the time of its backward wave, in each step dt it

        sends     S = min(U(t + dt - T) - V(t),  capacity dt)
        receives  R = min(V(t + dt - W) + jam storage - U(t),  capacity dt)

    Those who leave by a turn are the first who entered for it, so a queue keeps its order. This is the
    kinematic wave model that `ctm-vi` approaches as its step shrinks.
    """
    traffic = LinkTransmission(links)
    cost = routes.along(traffic.link_cost(link_cost), travel_time, read_at)
    h = cp.Variable(routes.shape, nonneg=True, name="route_flow")
    return Statement(
        minimise=routes.hours * (cp.vdot(frozen(cost, h), h) + routes.fixed_cost @ h),
        subject_to={"demand": routes.of_pair @ h == routes.demand},
    )


FORMULATION = ltm_vi
