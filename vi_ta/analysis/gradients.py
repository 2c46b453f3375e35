"""The derivative of one weighted sum of link flows, in all tolls, capacities or demands at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.warn import warn
from ..api.solving import solve, start_of
from ..crosscheck.checking import judge_of
from ..errors import InputError
from ..methods.design.adjoint import Derivatives, Linearised
from ..methods.static.equilibrium_paths import TIE
from ..methods.static.gp import equilibrate
from ..models.static.logit import LogitModel, path_sizes
from ..models.static.separable import StaticModel
from ..problem import Problem
from ..problem.link_values import LinkValues
from ..problem.paths import PathFlows, PathSet
from ..problem.turn_links import restated
from ..results.result import Result
from ..routing import sums
from ..routing.enumeration import k_shortest_routes, shortest_routes
from ..routing.router import Router
from .entropy import require_plain
from .parameters import chosen_links, chosen_pairs, cost_change, require_parameter

_GAP = 1e-12  # at which the routes in use are told from the others
_NUDGE = 1e-7  # of a trip's cost: enough to break a tie between routes, and too little to make one
_AGREED = 1e-4  # of the largest derivative: two ways to it that differ by more show a kink
KINK = (
    "The equilibrium stands on a kink: a route is about to come into use or fall out of it, or flows "
    "can move without changing any cost. Some derivatives hold on one side only, or on neither."
)


def gradient(
    problem: Problem,
    to: str,
    result: Result | None = None,
    *,
    weights: LinkValues | None = None,
    of: Sequence[object] | None = None,
) -> pd.Series:
    """The derivative of a weighted sum of the links' flows, by each toll, capacity or demand.

    It takes one sparse linear solve, however many parameters there are. On a kink, where the
    derivatives on the two sides differ, it warns and gives those with the same routes in use.

    Parameters
    ----------
    problem : Problem
        A static one.
    to : {"demand", "capacity", "toll"}
        As for `sensitivity`.
    result : Result, optional
        Of `beckmann`, `system-optimum` or `logit` on it; by default the equilibrium is solved for.
    weights : str, mapping, array or number, optional
        Of each link's flow in car equivalents, in any form that `Problem.link_values` takes. Links
        that are left out weigh nothing. Without weights, the derivative is of the total cost, which
        is the objective of `system-optimum`; a further toll is then a transfer, and no cost.
    of : sequence, optional
        As for `sensitivity`.

    Returns
    -------
    Series
        By link, or by OD pair. Its `attrs["kink"]` says whether the equilibrium stands on one.

    Examples
    --------
    A toll on Braess's shortcut takes traffic off it, and lowers the total cost.

    >>> import vi_ta
    >>> braess = vi_ta.examples.braess()
    >>> (13 * vi_ta.gradient(braess, "toll", weights={4: 1})).round(6).tolist()
    [-1.0, 1.0, 1.0, -2.0, -1.0]
    >>> round(13 * float(vi_ta.gradient(braess, "toll")[4]), 6)
    -80.0
    """
    require_parameter(problem, to)
    require_plain(problem, result, ("beckmann", "system-optimum", "logit"))
    given = (
        None
        if weights is None
        else restated(problem).link_values(weights, "weights", 0.0, signed=True)
    )
    if given is not None and not np.isfinite(given).all():
        raise InputError("weights must be finite.")
    linearised = Linearised(*_solution(problem, result))
    model = linearised.model
    flow = model.pce @ linearised.x
    time = model.problem.link_cost
    found = linearised.with_ties(
        time.marginal().value(flow) + model.fixed if given is None else given
    )
    if to == "demand":
        values, labels, is_smooth = _by_demand(problem, of, linearised, found, result)
    else:
        places, labels = chosen_links(problem, of)
        change = cost_change(
            model, to, flow, bool(result and result.formulation == "system-optimum")
        )
        values = (change * found.by_cost).sum(axis=0)
        if given is None and to == "capacity":
            values += flow * cost_change(model.with_cost(time), to, flow, False)[0]
        values, is_smooth = (
            values[places],
            not (to == "toll" and linearised.classes_swap(change[:, 0])),
        )
    series = pd.Series(values, labels, name=to)
    series.attrs["kink"] = not (is_smooth and found.is_smooth)
    if series.attrs["kink"]:
        warn(KINK)
    return series


def _solution(problem: Problem, result: Result | None) -> tuple[StaticModel, PathFlows]:
    """The model, and its solution to a tight gap."""
    if result is not None and result.formulation == "logit":
        model = judge_of(problem, result, None, {})[1]
        assert isinstance(model, LogitModel)
        flows = start_of(model, result)[0]
        if model.price(flows).gap > 100 * _GAP:
            options = {
                k: result.settings[k]
                for k in ("theta", "path_size", "k_shortest")
                if k in result.settings
            }
            flows = start_of(model, solve(problem, "logit", warm_start=result, **options))[0]
        return model, flows
    problem = restated(problem)
    optimal = result is not None and result.formulation == "system-optimum"
    model = StaticModel(problem, problem.link_cost.marginal() if optimal else None)
    now = equilibrate(model, _GAP, None if result is None else start_of(model, result)[0])
    if not now.gap <= 100 * _GAP:
        warn(f"The gap got no lower than {now.gap:.1e}, so the routes in use are in doubt.")
    return model, now.flows


def _by_demand(
    problem: Problem,
    of: Sequence[object] | None,
    linearised: Linearised,
    found: Derivatives,
    result: Result | None,
) -> tuple[Floats, pd.Index, bool]:
    """A pair without trips would put its first on the routes that it would choose at these costs."""
    model = linearised.model
    every, places, labels = chosen_pairs(problem, of)
    pairs = every.pairs
    cost = model.link_costs(linearised.x)
    if isinstance(model, LogitModel):
        assert result is not None
        free_flow = model.link_costs(0 * linearised.x)
        paths = k_shortest_routes(every, free_flow, result.settings.get("k_shortest", 5))
        paths = paths.union(shortest_routes(every, cost, TIE))[0]
        sizes = result.settings.get("path_size", 0.0) * np.log(path_sizes(every, paths))
        share = paths.softmax(sizes - model.theta * sums.path_costs(paths, pairs.user_class, cost))[
            0
        ]
        sides = [
            paths.sum_by_pair(share * sums.path_costs(paths, pairs.user_class, found.link_change))
        ]
    else:
        trip = float((linearised.x * cost).sum() / model.demand.sum())
        nudge = _NUDGE * trip * found.link_change / (np.abs(found.link_change).max() or 1.0)
        router = Router(every)
        cheapest = (
            router.cheaper(cost + side, np.full(len(pairs), np.inf)) for side in (nudge, -nudge)
        )
        sides = [
            sums.path_costs(PathSet.found(*routes[1:]), pairs.user_class, found.link_change)
            for routes in cheapest
        ]
    own = problem.pairs.find(pairs.user_class, pairs.origin, pairs.destination)
    values = np.where(own < 0, model.pce[pairs.user_class] * sides[0], found.by_demand[own])
    apart = np.abs(sides[0] - sides[-1])[own < 0] > _AGREED * np.abs(values).max(initial=0.0)
    return values[places], labels, not apart.any()
