"""Dynamic path flows, loaded again by a model of the user's choice."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._util.warn import warn
from ..api.registry import Formulation
from ..crosscheck.checking import judge_of, with_interval
from ..crosscheck.path_rows import holds_paths, read_path_flows
from ..crosscheck.row_times import fitted_to_rows
from ..crosscheck.sources import Flows, as_result, flow_table
from ..errors import InputError
from ..io.files import Reading
from ..models.dynamic.equilibrium import DynamicModel
from ..models.inequality import InequalityModel
from ..models.model import Model
from ..problem import Problem
from ..problem.paths import PathFlows
from ..problem.table import Table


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


def judged_flows(
    problem: Problem,
    given: list[Flows],
    formulation: str | Formulation | None,
    options: dict[str, Any],
) -> tuple[DynamicModel, list[PathFlows]]:
    """The model of the last of these flows, fitted to the times of all as in `check`; and the flows."""
    model = dynamic_judge(problem, given[-1], formulation, options, costs=True)
    tables = [flow_table(problem, flows, Reading()) for flows in given]
    notes: list[str] = []
    remake = with_interval(problem, given[-1], formulation, options)
    fitted = fitted_to_rows(model, tables, remake, notes)
    assert isinstance(fitted, DynamicModel)
    for note in notes:
        warn(note)
    return fitted, [_path_flows(fitted, table) for table in tables]


def path_flows(model: DynamicModel, flows: Flows) -> PathFlows:
    """Path flows from anywhere, on legal routes."""
    return _path_flows(model, flow_table(model.problem, as_result(flows), Reading()))


def _path_flows(model: DynamicModel, table: Table) -> PathFlows:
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
    given = [as_result(each) for each in (flows, reference) if each is not None]
    model, both = judged_flows(problem, given, formulation, options)
    report = model.report(both[0], 1e-9 * model.demand)
    if "times" not in report.tables:
        raise InputError(f"The flows are infeasible: {'; '.join(report.certificate.violations)}.")
    states = [model.traffic(each).vehicles[:, : problem.network.size] for each in both]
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
