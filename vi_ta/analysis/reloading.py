"""Dynamic path flows, loaded again by a model of the user's choice."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..api.registry import Formulation
from ..crosscheck.checking import judge_of
from ..crosscheck.path_rows import holds_paths, read_path_flows
from ..crosscheck.sources import as_result, flow_table
from ..errors import InputError
from ..io.files import Reading
from ..models.dynamic.equilibrium import DynamicModel
from ..models.inequality import InequalityModel
from ..models.model import Model
from ..problem import Problem
from ..problem.paths import PathFlows


def dynamic_judge(
    problem: Problem,
    flows: Any,
    formulation: str | Formulation | None,
    options: dict[str, Any],
    costs: bool = False,
) -> DynamicModel:
    """The model by which `check` would judge the flows, which must be a dynamic one.

    Unless its `costs` are wanted, one that only loads the flows alike will do.
    """
    _, model = judge_of(problem, flows, formulation, options)
    if isinstance(model, InequalityModel):
        if costs:
            raise InputError(
                "This needs costs that are a loading's own plus fixed tolls, and the formulation "
                "has further terms or side constraints."
            )
        model = model.base
    if not isinstance(model, DynamicModel):
        raise InputError("This needs a dynamic problem, under the CTM or the MN model.")
    return model


def path_flows(model: DynamicModel, flows: Any) -> PathFlows:
    """Path flows from anywhere, on legal routes."""
    table = flow_table(model.problem, as_result(flows), Reading())
    if not holds_paths(table):
        raise InputError(f"{table.source} holds no path flows.")
    listed = read_path_flows(model, table, [])
    if listed.violations:
        raise InputError(f"{listed.violations[0]}.")
    flows = listed.flows
    # As `check` does, put right the totals that rounding in a file has moved.
    miss = np.abs(model.totals_of(flows.served()) - model.demand)
    if not np.all(miss <= listed.slack + 1e-9 * model.demand):
        return flows
    if model.fixed_departures() is None:
        fitted = model.fitted(flows)  # which also drops flow that is off the model's paths
        return flows if flows.within(fitted.paths)[1] else fitted
    return Model.fitted(model, flows)


def distances(
    problem: Problem,
    flows: Any,
    reference: Any = None,
    formulation: str | Formulation = "ctm-vi",
    **options: Any,
) -> pd.DataFrame:
    """How far dynamic flows are from equilibrium, step by step.

    `wardrop_distance` is the sum over paths of flow (veh/h) times cost above the least (s).
    `state_distance` is the sum over links of the difference in vehicles from the reference. Both
    sets of flows are loaded by the same model, whichever model produced them.

    Parameters
    ----------
    problem : Problem
        A dynamic one.
    flows : Result, DataFrame or path
        Path flows or vehicles, as `check` takes them.
    reference : Result, DataFrame or path, optional
        The flows of an equilibrium; without them there is no `state_distance`.
    formulation : str or vi_ta.extend.Formulation
        Whose model judges. It takes its settings from `reference` if that is its result.
    **options
        Those of the formulation.

    Returns
    -------
    DataFrame
        A row for each step, with its `time` in seconds and the distances.

    Examples
    --------
    >>> import vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> result = vi_ta.solve(problem, gap=1e-12)
    >>> bool(vi_ta.distances(problem, result)["wardrop_distance"].max() < 1e-3)
    True
    """
    flows = as_result(flows)
    reference = as_result(reference)
    model = dynamic_judge(
        problem, flows if reference is None else reference, formulation, options, costs=True
    )
    own = path_flows(model, flows)
    report = model.report(own, 1e-9 * model.demand)
    if "times" not in report.tables:
        raise InputError(f"The flows are infeasible: {'; '.join(report.certificate.violations)}.")
    states = [
        model.traffic(f).vehicles[:, : problem.network.size]
        for f in (own, *([] if reference is None else [path_flows(model, reference)]))
    ]
    steps = max(map(len, states))
    by_step = np.repeat(
        report.tables["times"]()["wardrop_distance"].to_numpy(), model.cells.per_interval
    )
    table = pd.DataFrame(
        {
            "time": model.cells.times(steps),
            "wardrop_distance": np.pad(by_step, (0, steps - len(by_step))),
        }
    )
    if reference is not None:
        first, second = (
            np.pad(state, ((0, steps - len(state)), (0, 0)), "edge") for state in states
        )
        table["state_distance"] = np.abs(first - second).sum(axis=1)
    return table
