"""The formulation `departure-time`."""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
from numpy.typing import ArrayLike

from vi_ta.extend import (
    CellTransmission,
    DynamicRoutes,
    InputError,
    Links,
    LinkTransmission,
    MerchantNemhauser,
    PointQueue,
    Statement,
    formulation,
    frozen,
)

TRAFFIC = {
    "ctm": CellTransmission,
    "mn": MerchantNemhauser,
    "ltm": LinkTransmission,
    "point-queue": PointQueue,
}


@formulation("departure-time", dynamic="departures")
def departure_time(
    links: Links,
    routes: DynamicRoutes,
    *,
    early: float = 0.5,
    late: float = 2.0,
    schedule_cost: Callable[..., ArrayLike] | None = None,
    traffic: str = "ctm",
    read_at: str | None = None,
) -> Statement:
    """Equilibrium in the choice of route and departure time, as a variational inequality.

        find h* in H  with  <F(h*), h - h*> >= 0  for all h in H

    H holds the departure rates h_rpk >= 0 of demand row r on path p in interval k, which carry the
    row's volume within its window, from start_time to end_time. With T_pk the travel time when h is
    loaded, a = t_k + T_pk the arrival of the vehicle that stands for the interval, by default its last,
    and m_p the path's tolls,

        F_rpk = T_pk + m_p + g(a - arrival_time_r)
        g(s) = early max(0, -s) + late max(0, s)        unless schedule_cost gives another

    At an equilibrium, all the paths and intervals that a row uses cost the same, and no other in its
    window costs less. F has no potential and is not monotone, even at a single bottleneck.
    """
    if not isinstance(traffic, str) or traffic not in TRAFFIC:
        raise InputError(f"Unknown traffic model {traffic!r}. Choose one of {', '.join(TRAFFIC)}.")
    travel_time = routes.along(TRAFFIC[traffic](links).link_time, read_at=read_at)
    h = cp.Variable(routes.shape, nonneg=True, name="route_flow")
    time = frozen(travel_time, h)
    penalty = frozen(routes.schedule_cost(schedule_cost, early, late), time)
    return Statement(
        minimise=routes.hours * (cp.vdot(time + penalty, h) + routes.fixed_cost @ h),
        subject_to={"demand": routes.of_pair @ h == routes.demand},
    )


FORMULATION = departure_time
