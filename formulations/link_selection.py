"""The formulation `link-selection`."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from vi_ta.extend import (
    Equilibrium,
    InputError,
    Links,
    LinkValues,
    Routes,
    Statement,
    formulation,
    require_number,
)


@formulation("link-selection", methods=["bracketing"], example_options={"build_cost": 1})
def link_selection(
    links: Links,
    routes: Routes,
    *,
    build_cost: LinkValues | None = None,
    budget: float | None = None,
    projects: LinkValues | None = None,
) -> Statement:
    """Which candidate links to build, when drivers respond to them selfishly.

        minimise    sum_a f_a t_a(f_a)  +  sum_p e_p m_p h_p  +  sum_j k_j y_j
        subject to  h, f = the user equilibrium            on the links that exist or are built
                    y_j = 0 or 1                   for each project j
                    sum_j k_j y_j <= budget        if there is one

    A project is one candidate link, or several that are built together, and k_j is the sum of their
    costs. With a budget, what is spent leaves the objective and is held below the budget instead.
    The other symbols are those of `beckmann`.

    Parameters
    ----------
    build_cost : str, mapping or array
        A link column's name, a mapping from link ids, or one number a link. A cost above zero marks
        a candidate, and the other links exist. Without a budget, its unit is that of total cost.
    budget : float, optional
        The most that may be spent.
    projects : str, mapping or array, optional
        A label for links, in the same forms. Links with the same label are built together or not
        at all, even if the whole cost stands on one of them.
    """
    if build_cost is None:
        raise InputError("link-selection needs build_cost (-O build_cost=...).")
    require_number("budget", budget, zero=True)
    k = links.values(build_cost, "build_cost", 0.0)
    if not k.any() or np.isinf(k).any():
        raise InputError("build_cost must be finite, and above zero on at least one link.")
    in_project = links.groups(projects, "projects", k > 0)
    exists = 1 - in_project.sum(axis=1)

    y = cp.Variable(in_project.shape[1], name="project", boolean=True)
    drivers = Equilibrium(routes, built=exists + in_project @ y)
    spent = drivers.figures["spent"] = (k @ in_project) @ y
    return Statement(
        minimise=drivers.total_cost + (spent if budget is None else 0),
        subject_to={"budget": spent <= (np.inf if budget is None else budget)},
        link_columns=lambda value: {"candidate": exists == 0},
    )


FORMULATION = link_selection
