"""Traffic models: from path flows to what happens on each link, step by step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._util import workers
from .._util.arrays import Floats, Ints
from ..problem.paths import PathFlows
from .cells import Cells
from .loader import load_cells
from .node_kernels import BLOCKED, LinkHistory
from .own_nodes import NodeModel
from .stop_times import time_stops
from .times import Curves, cumulative_times

__all__ = ["NodeModel", "Traffic", "TrafficModel", "load_cells", "traffic_of"]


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
    turn_inflow : ndarray, optional
        By step and turn: the vehicles that enter the link, and will leave it by that turn.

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
    turn_inflow: Floats | None = None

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


def traffic_of(cells: Cells, record: LinkHistory) -> Traffic:
    """A record with its link times: the ratios if it has those, and else from its counts."""
    layout = cells.layout
    # Times are stored link by link, as searches read them.
    if record.ratio.size:
        time = np.ascontiguousarray(np.vstack([record.ratio, record.ratio[-1]]).T)
    else:
        time = np.empty((len(layout.lag), len(record.inflow) + 1))
        last_service = np.maximum(record.service[-1], BLOCKED * layout.capacity)
        curves = Curves(record.inflow, record.service, layout.lag, last_service)
        workers.each(
            lambda first, last: cumulative_times(curves, time, first, last),
            workers.pieces(np.arange(len(time) + 1), time.size),
        )
        if cells.limits.stops.any():
            time_stops(cells, record, time)
    return Traffic(
        record.inflow,
        record.outflow,
        time.T,
        record.service,
        record.demand if record.demand.size else None,
        record.blocker,
        record.blocked_share,
        record.entering if record.entering.size else None,
    )
