"""The formulation `least-tolls`."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import cvxpy as cp

from vi_ta.extend import Equilibrium, InputError, Links, LinkValues, Routes, Statement, formulation


@formulation("least-tolls", methods=["bracketing"])
def least_tolls(
    links: Links,
    routes: Routes,
    *,
    least: str = "revenue",
    tolled: str | Collection[Hashable] | None = None,
    max_toll: LinkValues | None = None,
) -> Statement:
    """The tolls that bring about the system optimum for the least revenue, or at the fewest booths.

        minimise    sum_a u_a f_a,  or the number of links with u_a > 0
        subject to  h, f = the user equilibrium under the tolls u
                    h, f = the system optimum
                    0 <= u_a <= max_toll_a         on the links that may be tolled
                    u_a = 0                        elsewhere

    The symbols are those of `second-best-tolls`. Marginal-cost tolls are only one of many sets that
    give the optimum. All of them form a polyhedron, so the least revenue is a linear program, and
    the fewest booths a mixed-integer one.

    Parameters
    ----------
    least : {"revenue", "booths"}
        What to minimise.
    tolled : list or str, optional
        The links that may be tolled, as for `second-best-tolls`.
    max_toll : number, str, mapping or array, optional
        The highest toll, as for `second-best-tolls`. Counting booths needs one, and there the
        default is twice the dearest trip's marginal cost.
    """
    if least not in ("revenue", "booths"):
        raise InputError(f"least is 'revenue' or 'booths', not {least!r}.")
    u = cp.Variable(links.count, name="toll")
    drivers = Equilibrium(routes, toll=u, optimal=True)
    drivers.figures |= {"revenue": drivers.revenue, "booths": drivers.booths}
    return Statement(
        minimise=drivers.figures[least],
        subject_to={
            "nonnegative": u >= 0,
            "max_toll": u <= links.values(max_toll, "max_toll"),
            "untolled": u[~links.chosen(tolled, "tolled")] == 0,
        },
    )


FORMULATION = least_tolls
