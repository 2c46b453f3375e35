"""The formulation `point-queue-vi`."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import cvxpy as cp
from numpy.typing import ArrayLike

from vi_ta.extend import (
    Cells,
    DynamicRoutes,
    Links,
    PointQueue,
    Statement,
    Traffic,
    formulation,
    frozen,
)


@formulation("point-queue-vi", dynamic=True)
def point_queue_vi(
    links: Links,
    routes: DynamicRoutes,
    *,
    link_cost: Callable[[Cells, Traffic], ArrayLike] | None = None,
    travel_time: str | Mapping[object, str] = "actual",
    read_at: str | None = None,
) -> Statement:
    """Dynamic user equilibrium under Vickrey's point queues, as a variational inequality.

        find h* in H  with  <F(h*), h - h*> >= 0  for all h in H

    H and F are those of `ltm-vi`, but a queue takes no room. With U and V a link's counts of entries
    and exits, and T its free-flow time, in each step dt it

        sends     S = min(U(t + dt - T) - V(t),  capacity dt)
        receives  everything

    Vehicles drive to the end of a link, and wait there in order. No queue ever blocks another link.
    """
    traffic = PointQueue(links)
    cost = routes.along(traffic.link_cost(link_cost), travel_time, read_at)
    h = cp.Variable(routes.shape, nonneg=True, name="route_flow")
    return Statement(
        minimise=routes.hours * (cp.vdot(frozen(cost, h), h) + routes.fixed_cost @ h),
        subject_to={"demand": routes.of_pair @ h == routes.demand},
    )


FORMULATION = point_queue_vi
