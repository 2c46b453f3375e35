"""The formulation `second-best-tolls`."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import cvxpy as cp

from vi_ta.extend import Equilibrium, Links, LinkValues, Routes, Statement, formulation


@formulation("second-best-tolls", methods=["bracketing"])
def second_best_tolls(
    links: Links,
    routes: Routes,
    *,
    tolled: str | Collection[Hashable] | None = None,
    max_toll: LinkValues | None = None,
) -> Statement:
    """The tolls on some links that give selfish drivers the least total cost.

        minimise    sum_a f_a t_a(f_a)  +  sum_p e_p m_p h_p
        subject to  h, f = the user equilibrium under the tolls u
                    0 <= u_a <= max_toll_a         on the links that may be tolled
                    u_a = 0                        elsewhere

    The symbols are those of `beckmann`. The tolls u are a transfer, and so no part of the objective.
    They are money if the problem puts a value on money, and otherwise time.

    Parameters
    ----------
    tolled : list or str, optional
        The links that may be tolled: their ids or pairs of end nodes, or a link column that is
        above zero on them. By default all may.
    max_toll : number, str, mapping or array, optional
        The highest toll: one number, a link column's name, a mapping from link ids, or one number
        a link.
    """
    u = cp.Variable(links.count, name="toll")
    drivers = Equilibrium(routes, toll=u)
    drivers.figures["revenue"] = drivers.revenue
    return Statement(
        minimise=drivers.total_cost,
        subject_to={
            "nonnegative": u >= 0,
            "max_toll": u <= links.values(max_toll, "max_toll"),
            "untolled": u[~links.chosen(tolled, "tolled")] == 0,
        },
    )


FORMULATION = second_best_tolls
