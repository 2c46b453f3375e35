"""The most likely path flows of an equilibrium.

    maximise    -sum_p h_p ln h_p
    subject to  each pair's trips, and the equilibrium's flow on every link whose cost rises

Its solution is a logit split under one multiplier a link, which Newton's method finds.

Invariant: every iterate serves each pair's trips, on paths that are cheapest at equilibrium.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from .._util.arrays import Floats
from ..api.solving import solve
from ..errors import InputError, SolverError
from ..io import exports
from ..methods.static.equilibrium_paths import TIE, equilibrium_paths
from ..methods.static.softmax import Response
from ..models.static.separable import StaticModel
from ..models.warm_start import warm_start
from ..problem import Problem
from ..problem.paths import PathFlows
from ..problem.turn_links import restated
from ..results.result import Result
from ..results.user_tables import user_tables

_MATCH = 1e-12  # of the largest link flow: the aim, which is as near as long sums allow
_ENOUGH = 1e-8  # the like share that will do, since no planner's table shows more digits
_NEWTON_STEPS = 300  # a path that must be empty loses only a share of its flow in each
_HALVINGS = 40  # of a step, before it is below the rounding of a utility
_DAMPING = 1e-3  # times the largest miss, so that Newton's step is whole only near the solution
_CLOSED = -1e3  # the utility of a path over a link without flow: its exponential is zero


def require_plain(problem: Problem, result: Result | None, names: tuple[str, ...]) -> None:
    """Refuse a result that is not of one of these formulations, just as it is stated."""
    if problem.dynamic or (
        result and (result.formulation not in names or result.settings.get("max_flow") is not None)
    ):
        listed = " or ".join(map(repr, names))
        raise InputError(f"This needs a static problem under {listed}, without side constraints.")
    if result and (
        "changed" in result.settings or any(str(name).startswith("toll") for name in result.links)
    ):
        raise InputError("This needs a result without added constraints or costs.")


def separable_model(problem: Problem, result: Result | None) -> tuple[StaticModel, PathFlows]:
    """The model of a plain equilibrium or optimum, and its solution on all its cheapest paths."""
    require_plain(problem, result, ("beckmann", "system-optimum"))
    name = result.formulation if result else "beckmann"
    problem = restated(problem)
    model = StaticModel(
        problem, problem.link_cost if name == "beckmann" else problem.link_cost.marginal()
    )
    start = warm_start(model, result.paths)[0] if result else None
    return model, equilibrium_paths(problem, model.cost, start)


def most_likely(model: StaticModel, flows: PathFlows) -> PathFlows:
    """The flows of maximum entropy on the same paths, with the same flow where cost rises."""
    paths = flows.paths
    cars = model.pce[model.pair_class] * model.demand
    link_flow = model.pce @ model.load(flows)
    # Where cost is constant the equilibrium leaves the flow open, and so does this.
    rising = np.flatnonzero(
        model.cost.value(2 * link_flow + link_flow.max()) > model.cost.value(0 * link_flow)
    )
    incidence = paths.incidence(len(link_flow))[:, rising]
    wanted = link_flow[rising]
    utility = np.where(incidence @ (wanted == 0) > 0, _CLOSED, 0.0)

    def at(utility: Floats) -> tuple[Floats, Floats]:
        share = paths.softmax(utility)[0]
        return share, wanted - incidence.T @ (share * cars[paths.pair])

    share, short = at(utility)
    for _ in range(_NEWTON_STEPS):
        size = float(np.abs(short).max(initial=0))
        if size <= _MATCH * link_flow.max():
            break
        response = Response(paths, incidence, share * cars[paths.pair])
        scale = np.full(len(wanted), (_DAMPING * size) ** -0.5)
        direction = scale * response.solve(scale, scale * short)
        change = incidence @ direction
        # The dual is concave: halve the step until it does not overshoot by more than it gains.
        for step in 0.5 ** np.arange(_HALVINGS):
            share, after = at(utility + step * change)
            if after @ direction >= -0.5 * (short @ direction):
                break
        utility = utility + step * change
        short = after
    if np.abs(short).max(initial=0) > _ENOUGH * link_flow.max():
        raise SolverError("The path flows of maximum entropy were not found.")
    return PathFlows(paths, share * model.demand[paths.pair])


def max_entropy(problem: Problem, result: Result | None = None) -> Result:
    """The solution whose path flows have maximum entropy, and so do not depend on the method.

    The path set is every loop-free route, or every given path, that is cheapest for its pair once
    the gap has been driven to rounding error. The result's notes give its size.

    Parameters
    ----------
    problem : Problem
        A static one.
    result : Result, optional
        Of `beckmann` or `system-optimum` on it; by default the equilibrium is solved for.

    Returns
    -------
    Result
        Its `certificate.details` hold the `entropy`.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.max_entropy(vi_ta.examples.braess()).paths["flow"].round(6).tolist()
    [2.0, 2.0, 2.0]
    """
    began = time.perf_counter()
    base = result or solve(problem, "beckmann", method="gp")
    model, flows = separable_model(problem, base)
    flows = most_likely(model, flows)
    report = model.report(flows)
    entropy = -float(xlogy(flows.h, flows.h / model.demand[flows.paths.pair]).sum())
    note = (
        f"Path flows have maximum entropy over the {len(flows.paths):,} "
        f"paths within {TIE:g} of their pair's least cost."
    )
    kept = {"history": base.tables["history"]} | exports.place_tables(problem)
    return replace(
        base,
        method=f"{base.method}, max-entropy",
        certificate=replace(report.certificate, details={"entropy": entropy}),
        stop_reason="gap reached" if report.certificate.meets(base.target_gap) else "stalled",
        solve_seconds=time.perf_counter() - began + (result.solve_seconds if result else 0.0),
        notes=(*base.notes, note),
        tables=user_tables(model, report.tables, flows) | kept,
    )
