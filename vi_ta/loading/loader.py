"""One run of the cell transmission model, under a node rule of ours or of the user's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Floats, Ints, starts
from .._util.clock import checkpoint
from ..errors import InputError
from ..problem.paths import PathFlows
from . import cell_kernels
from .cell_kernels import Junction, LinkHistory, LoadingInput, Nodes, Position, State
from .cells import Cells, Layout
from .segments import Segments, departing_by_segment, find_segments

NodeModel = Callable[[Floats, Floats, Floats], ArrayLike]
# "tampere" differs from the default only in `Layout.fade`.
NODE_MODELS = {
    "capacity-proportional": cell_kernels.BY_PRIORITY,
    "tampere": cell_kernels.BY_PRIORITY,
    "demand-proportional": cell_kernels.BY_DEMAND,
}
_STRETCH = 50_000_000  # cells of segments times steps between looks at the clock: about 0.1 s


@dataclass(frozen=True, eq=False)
class Loading:
    """A run of the cell transmission model."""

    record: LinkHistory
    arrived: Floats  # in all, or by used path


def load_cells(
    cells: Cells,
    flows: PathFlows,
    node_model: str | NodeModel,
    *,
    watch: Ints | None = None,
    by_path: bool = False,
    by_turn: bool = False,
    ratio: bool = False,
) -> Loading:
    """Load the flows, and record the cells to `watch`.

    With `by_path`, count each path's arrivals. `by_turn` and `ratio` ask for the record's `demand`
    and `ratio`, which cost time and memory.
    """
    layout = cells.layout
    used = np.flatnonzero(flows.h.any(axis=1))
    parts, by_queue = _segments(cells, flows, used, by_path)
    segments = len(parts.onward)
    queues = len(layout.lag) - layout.links
    state = State(
        vehicles=np.zeros(parts.block[-1]),
        arriving=np.zeros(segments + (len(used) if by_path else 1)),
        early=np.zeros(segments),
        total=np.zeros(layout.cell_start[-1]),
        share=np.zeros(layout.cell_start[-1]),
        revised=np.zeros(len(layout.lag), bool),
        admitted=np.zeros(queues),
        backlog=np.zeros(queues),
    )
    plan = LoadingInput(
        rule=NODE_MODELS[node_model] if isinstance(node_model, str) else cell_kernels.BY_CALLER,
        per_interval=cells.per_interval,
        departing=by_queue,
        everyone=float(by_queue.sum()) * cells.per_interval,
        watch=np.zeros(0, np.int64) if watch is None else watch,
        short=np.flatnonzero(layout.through),
    )
    nodes = _empty_nodes(layout)
    # Memory that is never written costs nothing, so the record starts generous and seldom grows.
    length = min(8 * len(by_queue) * cells.per_interval, cells.steps)
    by_link = (length, len(layout.lag))
    record = LinkHistory(
        inflow=np.empty(by_link),
        outflow=np.empty(by_link),
        service=np.empty(by_link),
        blocker=np.empty(by_link, np.int32),
        blocked_share=np.empty(by_link, np.float32),
        ratio=np.empty((length, ratio * len(layout.lag))),
        demand=np.empty((length, by_turn * len(nodes.demand))),
        cells=np.empty((length, len(plan.watch))),
    )
    stretch = max(_STRETCH // (len(state.vehicles) + 20 * len(nodes.demand)), 1)
    at = Position(0, 0, False, False)
    while not at.ended and at.step < cells.steps:
        if at.step == length:
            length = min(2 * length, cells.steps)
            record = LinkHistory._make(_lengthened(array, length) for array in record)
        if at.step:
            checkpoint()
        until = min(at.step + stretch, length)
        at = cell_kernels.advance(layout, parts, state, nodes, plan, record, at, until)
        if at.asking and callable(node_model):
            _ask(cells, nodes, node_model)
    return Loading(
        LinkHistory._make(array[: at.step] for array in record), state.arriving[segments:]
    )


def _segments(cells: Cells, flows: PathFlows, used: Ints, apart: bool) -> tuple[Segments, Floats]:
    """The segments of the used paths, and the vehicles a step by interval and origin queue."""
    layout = cells.layout
    turn_start, onward, entry = find_segments(
        layout, flows.paths.start, flows.paths.links, used, apart
    )
    link_start = turn_start[layout.turn_start]
    queue_start = link_start[layout.links :] - link_start[layout.links]
    departing = departing_by_segment(
        flows.h, used, entry - link_start[layout.links], queue_start[-1], cells.step / 3600
    )
    by_queue = np.zeros((len(departing), len(queue_start) - 1))
    filled = np.flatnonzero(np.diff(queue_start))
    if len(filled):
        by_queue[:, filled] = np.add.reduceat(departing, queue_start[filled], axis=1)
    block = starts(np.diff(link_start) * np.diff(layout.cell_start))
    return Segments(turn_start, link_start, block, onward, departing), by_queue


def _empty_nodes(layout: Layout) -> Nodes:
    links = len(layout.lag)
    ins = np.diff(layout.in_start).max()
    outs = np.diff(layout.out_start).max()
    return Nodes(
        demand=np.zeros(layout.turn_start[-1]),
        sending=np.zeros(links),
        supply=np.zeros(links),
        passing=np.ones(links),
        unsettled=np.zeros(len(layout.in_start) - 1, bool),
        junction=Junction(np.zeros((outs, ins)), *np.zeros((4, ins)), *np.zeros((3, outs))),
    )


def _lengthened(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.empty((length, array.shape[1]), array.dtype)
    longer[: len(array)] = array
    return longer


def _ask(cells: Cells, nodes: Nodes, node_model: NodeModel) -> None:
    """Set `passing` by the user's rule, at the unsettled nodes where vehicles wait."""
    layout = cells.layout
    asking = np.unique(layout.head[nodes.sending > 0])
    for node in asking[nodes.unsettled[asking]]:
        incoming = layout.inward[layout.in_start[node] : layout.in_start[node + 1]]
        outgoing = layout.outward[layout.out_start[node] : layout.out_start[node + 1]]
        supply = np.append(nodes.supply[outgoing], np.inf)
        demand = nodes.demand[layout.turn_start[incoming, None] + np.arange(len(supply))]
        passing = np.asarray(
            node_model(demand.copy(), supply.copy(), layout.capacity[incoming]), dtype=float
        )
        shares = passing.shape == incoming.shape and ((passing >= 0) & (passing <= 1 + 1e-12)).all()
        if not (shares and (passing @ demand <= supply + 1e-9 * demand.sum()).all()):
            raise InputError(
                f"At node {cells.problem.network.node_ids[node]}, the node model gave {passing}. "
                f"It must give {len(incoming)} shares from 0 to 1, under which no outgoing link "
                "gets more than its supply."
            )
        nodes.passing[incoming] = np.minimum(passing, 1.0)
