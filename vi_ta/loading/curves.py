"""One run of the link transmission model, or of point queues."""

from __future__ import annotations

import numpy as np

from .._util.arrays import rows, starts
from ..problem.paths import PathFlows
from . import curve_kernels
from .cells import Cells
from .curve_kernels import Counts, Rings
from .limits import LimitTable
from .loader import Run, used_segments
from .node_kernels import LinkHistory, LoadingInput, Nodes, Position
from .own_nodes import NodeModel

_SPARE = 4  # times the room of free flow, for queues. Memory that is never written costs nothing.


def load_curves(
    cells: Cells, flows: PathFlows, node_model: str | NodeModel, by_turn: bool
) -> LinkHistory:
    """Load the flows onto whole links. `by_turn` asks for the record's `demand`."""
    layout = cells.layout
    parts, by_queue = used_segments(cells, flows, np.flatnonzero(flows.h.any(axis=1)), False)
    link = rows(layout.turn_start)
    size = layout.lag.astype(np.int64)[link] + 3
    first = starts(size * np.diff(parts.turn_start) * (link < layout.links))
    rings = Rings(np.empty(_SPARE * first[-1]), first, size)
    turns, columns = len(link), len(layout.lag)
    counts = Counts(
        arriving=np.zeros(len(parts.onward) + 1),
        gone=np.zeros(turns),
        waiting=np.zeros(turns),
        front=np.zeros(turns),
        fed=np.zeros(columns),
        reach=np.zeros(columns),
        busy=np.zeros(columns),
        room=layout.storage.copy(),
        revised=np.zeros(columns, bool),
    )

    def advance(
        nodes: Nodes,
        plan: LoadingInput,
        limits: LimitTable,
        record: LinkHistory,
        at: Position,
        until: int,
    ) -> Position:
        nonlocal rings
        at = curve_kernels.advance(
            layout, parts, rings, counts, nodes, plan, limits, record, at, until
        )
        if at.step < until and not (at.asking or at.ended):  # the queues have outgrown the pool
            pool = np.empty(2 * len(rings.pool))
            pool[: first[-1]] = rings.pool[: first[-1]]
            rings = rings._replace(pool=pool)
        return at

    wave = 1 / layout.backward[: layout.links]
    unseen = int((layout.lag[: layout.links] + wave).max()) + 2
    run = Run(cells, node_model, by_queue, 3 * len(parts.onward), unseen=unseen)
    return run.record(advance, by_turn=by_turn, entering=True)
