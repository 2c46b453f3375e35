"""The formulation `demand-estimation`."""

from __future__ import annotations

from os import PathLike

import cvxpy as cp
import numpy as np

from vi_ta.extend import (
    Equilibrium,
    InputError,
    Links,
    LinkValues,
    Routes,
    Statement,
    counted_links,
    formulation,
    require_number,
)

_LEAST_VARIANCE = 0.01  # of the mean count, so that a count of zero does not outweigh all others


@formulation("demand-estimation", methods=["bracketing"], example_options={"counts": 1})
def demand_estimation(
    links: Links,
    routes: Routes,
    *,
    counts: LinkValues | PathLike[str] | None = None,
    prior_weight: float = 0.01,
    counts_in: str = "vehicles",
) -> Statement:
    """The demand nearest to the problem's own whose equilibrium fits traffic counts.

        minimise    sum_{a counted} (f_a - n_a)^2 / n_a  +  prior_weight sum_w (q_w - d_w)^2 / d_w
        subject to  h, f = the user equilibrium of the demand q
                    q >= 0

    n_a is the count on link a, and the problem's demand d is the prior. Each square is divided by
    its size, as the variance of a random count would be. A pair with no trips in the prior gets
    none. Counts do not determine demand: many matrices fit them, and the prior chooses among those.

    Parameters
    ----------
    counts : path, DataFrame, str, mapping or array
        As for `vi_ta.compare_counts`, or a link column's name. They leave out any preload.
    prior_weight : float
        How far the prior is trusted beside the counts. The default fits the counts closely.
    counts_in : {"vehicles", "pce"}
        Where classes have car equivalents other than 1, the counts must be in those: an
        equilibrium does not settle how many vehicles of each class take a link.
    """
    if counts is None:
        raise InputError("demand-estimation needs counts (-O counts=...).")
    require_number("prior_weight", prior_weight)
    if counts_in not in ("vehicles", "pce") or (counts_in != "pce" and (routes.pce != 1).any()):
        raise InputError(
            "counts_in is 'vehicles' or 'pce'. If a class's pce is not 1, give the counts in car "
            "equivalents and pass counts_in='pce'."
        )
    n = counted_links(links.problem, counts)
    counted = ~np.isnan(n)
    variance = np.maximum(n[counted], _LEAST_VARIANCE * n[counted].mean() or 1.0)
    d = routes.demand

    q = cp.Variable(len(d), name="demand")
    drivers = Equilibrium(routes, demand=q)
    error = drivers.link_flow[counted] - n[counted]
    drivers.figures |= {"count_rmse": cp.norm(error) / counted.sum() ** 0.5, "trips": cp.sum(q)}
    drivers.notes.append(
        f"Counts do not determine demand. Other matrices fit these {counted.sum():,} counts as well; "
        f"this one, of {len(d):,} OD pairs, was chosen for being near the prior."
    )
    return Statement(
        minimise={
            "counts": cp.sum_squares(error / variance**0.5),
            "prior": prior_weight * cp.sum_squares((q - d) / d**0.5),
        },
        subject_to={"nonnegative": q >= 0},
        link_columns=lambda value: {"count": n},
    )


FORMULATION = demand_estimation
