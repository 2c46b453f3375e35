"""How equilibrium link flows answer to a small change, by implicit differentiation.

On the paths in use, the change dx of the flows by class and link solves

    minimise    1/2 sum_a t'_a df_a^2  +  dc . dx
    subject to  dx comes from path changes that sum to each pair's change of demand

where dc is the direct change of the link costs.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from .._util.arrays import rows
from .._util.warn import warn
from ..costs.base import finite_slope
from ..errors import InputError, InputWarning
from ..methods.static.softmax import Response
from ..problem import Problem
from ..problem.paths import PathSet
from ..problem.turn_links import restated
from ..results.result import Result
from ..routing.router import Router
from .entropy import most_likely, separable_model
from .parameters import chosen_links, chosen_pairs, cost_change, require_parameter

_MAX_ENTRIES = 50_000_000  # of one dense matrix, which then takes 400 MB
_UNUSED = 1e-7  # of its pair's trips: a path with less has them only because the solve is inexact
_NO_VARIANCE = 1e-12  # a link with less is on all of a pair's paths or on none, but for rounding
_NO_DIRECTION = 1e-10  # of the largest eigenvalue: a smaller one is rounding error
_NO_CURVATURE = 1e-13  # of the largest: with less, a change of flow leaves all costs as they are


def sensitivity(
    problem: Problem, to: str, result: Result | None = None, *, of: Sequence[object] | None = None
) -> pd.DataFrame:
    """The derivative of each link's flow (a row) by each parameter (a column).

    Parameters
    ----------
    problem : Problem
        A static one.
    to : {"demand", "capacity", "toll"}
        Demand is by OD pair, and the others by link. A toll is in money where the problem puts a
        value on it, and otherwise in units of cost.
    result : Result, optional
        Of `beckmann` or `system-optimum` on it; by default the equilibrium is solved for.
    of : sequence, optional
        The link ids, or the (origin, destination) pairs, with the class first if there are classes;
        by default all. Pairs without trips count too: those between the zones of the node table, or
        else of the demand table.

    Returns
    -------
    DataFrame
        In car equivalents for each unit of the parameter.

    Examples
    --------
    >>> import vi_ta
    >>> change = vi_ta.sensitivity(vi_ta.examples.braess(), "toll", of=[4])
    >>> (13 * change[4]).round(6).tolist()
    [-1.0, 1.0, 1.0, -2.0, -1.0]
    """
    require_parameter(problem, to)
    size = restated(problem).network.size  # with any turn links, which follow the user's
    classes = len(problem.user_classes)
    if to == "demand":
        every, chosen, labels = chosen_pairs(problem, of)
        pairs = every.pairs
        own = problem.pairs.find(pairs.user_class, pairs.origin, pairs.destination)[chosen]
        if of is None and len(problem.pairs) <= _MAX_ENTRIES / (size * classes) < len(chosen):
            warn(
                f"{(own < 0).sum():,} pairs without trips are too many, and are left out; see of=."
            )
            chosen, labels, own = chosen[own >= 0], labels[own >= 0], own[own >= 0]
    else:
        chosen, labels = chosen_links(problem, of)
    if len(chosen) * size * classes > _MAX_ENTRIES:
        raise InputError(
            f"{len(chosen):,} parameters on {size:,} links are too many; name some with of=."
        )
    model, flows = separable_model(problem, result)
    flows = most_likely(model, flows)
    used = flows.h > _UNUSED * model.demand[flows.paths.pair]
    if not used.all():
        warnings.warn(
            f"{(~used).sum()} cheapest paths carry no flow. They are held at zero, so a derivative "
            "may hold on one side only.", InputWarning, stacklevel=2,
        )  # fmt: skip
    paths = flows.paths.select(used)
    flow = model.pce @ model.load(flows)
    slope = finite_slope(model.cost, flow)

    incidence = _by_class(paths, model.problem)
    total = sparse.hstack([sparse.eye_array(size)] * classes, format="csr")
    direct, moved = np.zeros((2, classes * size, len(chosen)))  # flows are in car equivalents
    if to == "demand":
        # A pair's further trips take one of its routes; if it has no trips, its cheapest.
        cost = model.link_costs(model.load(flows))
        cheapest = PathSet.found(*Router(every).cheaper(cost, np.full(len(pairs), np.inf))[1:])
        routes = sparse.vstack([incidence, _by_class(cheapest, every)], format="csr")
        taken = np.where(own < 0, len(paths) + chosen, paths.pair_start[own])
        moved = routes[taken].T.toarray() * model.pce[pairs.user_class[chosen]]
    else:
        change = cost_change(model, to, flow, model.cost is not model.problem.link_cost)
        direct = (sparse.diags_array(change.ravel()) @ total.T).tocsc()[:, chosen].toarray()

    # The range of the covariance is the set of changes that keep every pair's total.
    spread = Response(paths, incidence, np.ones(len(paths))).matrix()
    live = np.flatnonzero(spread.diagonal() > _NO_VARIANCE)
    if len(live):
        values, vectors = linalg.eigh(spread[live][:, live].toarray())
        basis = vectors[:, values > _NO_DIRECTION * values.max()]
        response = total[:, live] @ basis
        push = basis.T @ direct[live] + response.T @ (slope[:, None] * (total @ moved))
        moved[live] -= basis @ (
            linalg.pinvh(response.T @ (slope[:, None] * response), rtol=_NO_CURVATURE) @ push
        )
    links = pd.Index(problem.network.link_ids, name="link_id")
    return pd.DataFrame((total @ moved)[: len(links)], links, labels)


def _by_class(paths: PathSet, problem: Problem) -> sparse.csr_array:
    """A row for each path, and a column for each class and link."""
    classes, size = problem.user_classes.allowed.shape
    own = paths.links + size * problem.pairs.user_class[paths.pair][rows(paths.start)]
    return PathSet(paths.pair_start, paths.start, own.astype(np.int32)).incidence(classes * size)
