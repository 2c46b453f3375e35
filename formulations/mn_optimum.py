"""The formulation `mn-optimum`."""

from __future__ import annotations

from vi_ta_formulations.ctm_optimum import least_total_time

from vi_ta.extend import DynamicRoutes, Links, MerchantNemhauser, Statement, formulation


@formulation("mn-optimum", dynamic="plan")
def mn_optimum(links: Links, routes: DynamicRoutes) -> Statement:
    """Dynamic system optimum under the Merchant-Nemhauser model, with Carey's relaxation.

        minimise    dt sum_s (x + q)                    vehicles in cells and at origins
        subject to  x(s + 1) = x(s) + inflow - y        in each cell, by destination
                    q(s) = q(s - 1) + demand - r        at each origin, by OD pair
                    what comes to a node enters its links, by destination
                    y <= v dt / dx  x                   by destination
                    outflow <= capacity dt,   inflow <= capacity dt    over all destinations

    x is a cell's vehicles as step s starts and y those that leave it; q wait at their origin and r are
    released. Those under way at the horizon pay their remaining free-flow time.

    The model's outflow = min(v dt / dx x, capacity dt) makes no convex set. It has become inequalities,
    so vehicles may be held back or overtake. The solution is therefore a control plan with metering,
    and its value is a lower bound on what route choice alone can achieve. Unless metering=True, the
    answer is the best route flows found, and the gap is theirs from that bound.
    """
    return least_total_time(routes.by_cell(MerchantNemhauser(links)))


FORMULATION = mn_optimum
