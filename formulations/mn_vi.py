"""The formulation `mn-vi`."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import cvxpy as cp
from numpy.typing import ArrayLike

from vi_ta.extend import (
    Cells,
    DynamicRoutes,
    Links,
    MerchantNemhauser,
    Statement,
    Traffic,
    formulation,
    frozen,
)


@formulation("mn-vi", dynamic=True)
def mn_vi(
    links: Links,
    routes: DynamicRoutes,
    *,
    link_cost: Callable[[Cells, Traffic], ArrayLike] | None = None,
    travel_time: str | Mapping[object, str] = "actual",
    read_at: str | None = None,
) -> Statement:
    """Dynamic user equilibrium under the Merchant-Nemhauser model, as a variational inequality.

        find h* in H  with  <F(h*), h - h*> >= 0  for all h in H

    H and F are those of `ctm-vi`, but a cell always receives its capacity:

        sends     S = min(v dt / dx  n,  capacity dt)
        receives  R = capacity dt

    Queues grow without bound before a bottleneck, and never spill back. F still has no potential:
    earlier departures delay later ones, but not the other way round.
    """
    traffic = MerchantNemhauser(links)
    cost = routes.along(traffic.link_cost(link_cost), travel_time, read_at)
    h = cp.Variable(routes.shape, nonneg=True, name="route_flow")
    return Statement(
        minimise=routes.hours * (cp.vdot(frozen(cost, h), h) + routes.fixed_cost @ h),
        subject_to={"demand": routes.of_pair @ h == routes.demand},
    )


FORMULATION = mn_vi
