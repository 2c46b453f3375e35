"""A fixed set of paths, for the programs that weigh each path."""

from __future__ import annotations

from ...errors import InputError
from ...language.routes import Routes
from ..static import choice_set as search


def choice_set(routes: Routes, k_shortest: int = 5) -> Routes:
    """The routes, kept to the paths that a traveller would consider.

    Where the problem gives paths, they are the set. Otherwise it is each pair's `k_shortest`
    routes in free flow, and every route that is cheapest in the deterministic equilibrium.

    Returns
    -------
    Routes
        Its route flows are those of its `paths`, in their order.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import Routes, choice_set
    >>> choice_set(Routes(vi_ta.examples.braess())).count
    3
    """
    if routes.form == "origin":
        raise InputError("This program is stated over paths, so it has no origin form.")
    return Routes(routes.problem, "path", search.choice_set(routes.problem, k_shortest))
