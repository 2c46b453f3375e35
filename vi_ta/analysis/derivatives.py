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

from .._util.arrays import Floats, Ints, rows
from ..costs.base import finite_slope
from ..errors import InputError, InputWarning, unknown
from ..methods.static.softmax import Response
from ..models.static.separable import StaticModel
from ..problem import Problem, ids
from ..problem.link_costs import families
from ..problem.paths import PathSet
from ..problem.table import Table
from ..problem.turn_links import restated
from ..results.result import Result
from .entropy import most_likely, separable_model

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
        by default all.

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
    if to not in ("demand", "capacity", "toll"):
        raise unknown("parameter", to, ["demand", "capacity", "toll"])
    chosen, labels = _parameters(problem, to, of)
    size = restated(problem).network.size  # with any turn links, which follow the user's
    classes = len(problem.user_classes)
    if len(chosen) * size * classes > _MAX_ENTRIES:
        raise InputError(
            f"{len(chosen):,} parameters on {size:,} links are too many; name some with of=."
        )
    if to == "capacity" and not isinstance(problem.cost, str):
        raise InputError("How a cost of your own depends on capacity is not known.")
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

    own = paths.links + size * model.pair_class[paths.pair][rows(paths.start)]
    incidence = PathSet(paths.pair_start, paths.start, own.astype(np.int32)).incidence(
        classes * size
    )
    total = sparse.hstack([sparse.eye_array(size)] * classes, format="csr")
    direct, moved = np.zeros((2, classes * size, len(chosen)))  # flows are in car equivalents
    if to == "demand":
        moved = (
            incidence[paths.pair_start[chosen]].T.toarray() * model.pce[model.pair_class[chosen]]
        )
    else:
        change = _by_toll(model.problem) if to == "toll" else _by_capacity(model, flow, slope)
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


def _parameters(problem: Problem, to: str, of: Sequence[object] | None) -> tuple[Ints, pd.Index]:
    if to == "demand":
        labels: pd.Index = pd.MultiIndex.from_frame(pd.DataFrame(problem.pair_labels()))
    else:
        labels = pd.Index(problem.network.link_ids, name="link_id")
    if of is None:
        return np.arange(len(labels)), labels

    def key(label: object) -> tuple[str, ...]:
        return tuple(map(ids.key, label if isinstance(label, tuple | list) else [label]))

    places = {key(label): place for place, label in enumerate(labels)}
    if strange := [label for label in of if key(label) not in places]:
        raise InputError(
            f"{strange[0]!r} is no {'OD pair with demand' if to == 'demand' else 'link'} of this problem."
        )
    chosen = np.array([places[key(label)] for label in of], np.int64)
    return chosen, labels[chosen]


def _by_toll(problem: Problem) -> Floats:
    factor = problem.user_classes.toll_factor
    return np.outer(factor if factor.any() else np.ones(len(factor)), np.ones(problem.network.size))


def _by_capacity(model: StaticModel, flow: Floats, slope: Floats) -> Floats:
    """By class and link, the change in the cost m that users equalise, for a unit of capacity c.

    m stays the same if flow f, preload p and c all double, so c dm/dc = -f dm/df - p dm/dp. For the
    travel time t, dm/dp is dm/df. For the marginal cost t + f t', it is less than that by t'.
    """
    problem = model.problem
    assert isinstance(problem.cost, str)
    linear = families(Table.of(problem.source.links, "links"), problem.cost)["linear"]
    curved = ~np.pad(linear, (0, len(slope) - len(linear))) & (slope > 0)
    change = flow * slope
    if "preload" in problem.links:
        by_preload = slope
        if model.cost is not problem.link_cost:
            by_preload = slope - finite_slope(problem.link_cost, flow)
        change = change + problem.link_values("preload", "preload", 0.0) * by_preload
    capacity = problem.link_values("capacity", "capacity", np.inf)
    return np.tile(
        np.divide(-change, capacity, out=np.zeros_like(flow), where=curved), (len(model.pce), 1)
    )
