"""Traffic models: from path flows to what happens on each link, step by step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._util import workers
from .._util.arrays import Floats, Ints
from ..problem.paths import PathFlows
from .cell_kernels import BLOCKED
from .cells import Cells
from .loader import NodeModel, load_cells
from .times import Curves, cumulative_times

__all__ = ["NodeModel", "Traffic", "TrafficModel", "cell_transmission", "load_cells"]


@dataclass(frozen=True, eq=False)
class Traffic:
    """What a traffic model returns.

    Arrays have a row for each step, and a column for each link and then for each origin queue.
    `cells.layout.gate[a]` is the column of those who wait at their origin to enter link a.

    Parameters
    ----------
    inflow, outflow : ndarray
        The vehicles that enter and leave during the step.
    time : ndarray
        In steps, for a vehicle that enters as the step starts. It has one row more than the flows.
    service : ndarray, optional
        The vehicles that could have left during the step, if the model knows.
    turn_demand : ndarray, optional
        By step and turn, as `cells.turns()` lists them: the vehicles that asked to make it.
    blocker, blocked_share : ndarray, optional
        The full link ahead that held each one back, or -1; and where there is one, the share of
        the held link's vehicles that turn into it.

    Examples
    --------
    >>> import numpy as np
    >>> inflow, outflow = np.array([[3.0], [0.0]]), np.array([[0.0], [2.0]])
    >>> traffic = Traffic(inflow, outflow, time=np.ones((3, 1)))
    >>> traffic.vehicles.ravel().tolist(), traffic.stranded.tolist()
    ([0.0, 3.0, 1.0], [1.0])
    """

    inflow: Floats
    outflow: Floats
    time: Floats
    service: Floats | None = None
    turn_demand: Floats | None = None
    blocker: Ints | None = None
    blocked_share: Floats | None = None

    @property
    def vehicles(self) -> Floats:
        """The vehicles in each link and origin queue as each step starts, and after the last."""
        change = np.cumsum(self.inflow - self.outflow, axis=0)
        return np.maximum(np.vstack([np.zeros(change.shape[1]), change]), 0.0)

    @property
    def stranded(self) -> Floats:
        """The vehicles in each link and origin queue after the last step."""
        return np.maximum(self.inflow.sum(axis=0) - self.outflow.sum(axis=0), 0.0)


TrafficModel = Callable[[Cells, PathFlows], Traffic]


def cell_transmission(
    node_model: str | NodeModel, link_time: str, by_turn: bool = False
) -> TrafficModel:
    """The CTM, or the MN model where the cells have no spillback.

    With `by_turn`, its traffic has the `turn_demand` that a certificate needs.
    """

    def traffic(cells: Cells, flows: PathFlows) -> Traffic:
        layout = cells.layout
        by_ratio = link_time == "ratio"
        record = load_cells(cells, flows, node_model, by_turn=by_turn, ratio=by_ratio).record
        # Times are stored link by link, as searches read them.
        if by_ratio:
            time = np.ascontiguousarray(np.vstack([record.ratio, record.ratio[-1]]).T)
        else:
            time = np.empty((len(layout.lag), len(record.inflow) + 1))
            last_service = np.maximum(record.service[-1], BLOCKED * layout.capacity)
            curves = Curves(record.inflow, record.service, layout.lag, last_service)
            workers.each(
                lambda first, last: cumulative_times(curves, time, first, last),
                workers.pieces(np.arange(len(time) + 1), time.size),
            )
        return Traffic(
            record.inflow,
            record.outflow,
            time.T,
            record.service,
            record.demand if by_turn else None,
            record.blocker,
            record.blocked_share,
        )

    return traffic
