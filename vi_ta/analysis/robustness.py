"""How much a dynamic gap owes to the step, the interval and the node rule."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._util import workers
from ..api.registry import Formulation
from ..certify.certificate import Certificate, infeasible
from ..crosscheck.sources import as_result
from ..errors import InputError
from ..models.dynamic.equilibrium import DynamicModel
from ..problem import Problem
from ..problem.paths import PathFlows
from ..results.result import Result
from .reloading import judged_flows


def robustness(
    problem: Problem, flows: Any, formulation: str | Formulation | None = None, **options: Any
) -> pd.DataFrame:
    """The gap and total time of the same dynamic flows under three changes to the model.

    A dynamic gap holds for one step, for one vehicle of each interval, and for one node rule.
    Nothing is solved again here: the flows stay as they are, and only their judge changes. The gap
    is always that of user equilibrium.

    Parameters
    ----------
    problem : Problem
        A dynamic one.
    flows : Result, DataFrame or path
        Path flows or vehicles, as `check` takes them. A result brings its own settings.
    formulation : str or vi_ta.extend.Formulation, optional
        As in `check`.
    **options
        Those of the formulation.

    Returns
    -------
    DataFrame
        Indexed by `judged`: `"as stated"`; `"half step"`; `"all departures"`, which counts the
        vehicles of every step and not one for each interval; and `"published node rule"`, which is
        `node_model="tampere"`. Its columns are `relative_gap`, `total_time` in vehicle-hours,
        `change` in total time as a share of the first row's, and `remarks`. Where the flows are
        infeasible, as by gridlock, the figures are NaN and the remark says why.

    Examples
    --------
    >>> import vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> result = vi_ta.solve(problem, step=10, interval=100, gap=1e-10)
    >>> vi_ta.robustness(problem, result)["relative_gap"].round(4).to_dict()
    {'as stated': 0.0, 'half step': 0.0, 'all departures': 0.0006, 'published node rule': 0.0}
    """
    flows = as_result(flows)
    if isinstance(flows, Result) and (changes := flows.settings.get("changed")):
        raise InputError(
            f"robustness cannot count the changes to this result's program ({changes}). To judge "
            "its flows without them, give `result.paths` and the formulation."
        )
    model, (given,) = judged_flows(problem, [flows], formulation, options)
    with workers.threads(workers.cores()):
        rows = {
            "as stated": _judged(model, given),
            "half step": _judged(model, given, step=model.cells.step / 2),
            "all departures": _judged(model, given, every_step=True),
            "published node rule": _judged(model, given, node_model="tampere", fade=None),
        }
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="judged"))
    table.insert(2, "change", table["total_time"] / table["total_time"].iloc[0] - 1)
    return table


def _judged(
    model: DynamicModel, flows: PathFlows, every_step: bool = False, **changes: Any
) -> dict[str, Any]:
    proof: Certificate
    hours = np.nan
    try:
        judge = model.variant(**changes)
    except InputError as error:  # as when half the step makes too many cells
        proof = infeasible([str(error)])
    else:
        proof, hours = judge.gap_and_total_time(flows, every_step)
    return {
        "relative_gap": np.nan if proof.relative_gap is None else proof.relative_gap,
        "total_time": hours,
        "remarks": "; ".join(proof.violations),
    }
