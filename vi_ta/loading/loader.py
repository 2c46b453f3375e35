"""One run of a traffic model's kernels, under a node rule of ours or of the user's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._util.arrays import Floats, Ints, starts
from .._util.clock import checkpoint
from ..problem.paths import PathFlows
from . import cell_kernels, node_kernels
from .cell_kernels import State
from .cells import Cells, Layout
from .limits import LimitTable
from .node_kernels import Junction, LinkHistory, LoadingInput, Nodes, Position
from .own_nodes import NodeModel, OwnNodes
from .segments import Segments, departing_by_segment, find_segments

# "tampere" differs from the default only in `Layout.fade`.
NODE_MODELS = {
    "capacity-proportional": node_kernels.BY_PRIORITY,
    "tampere": node_kernels.BY_PRIORITY,
    "demand-proportional": node_kernels.BY_DEMAND,
}
_STRETCH = 50_000_000  # cells of segments times steps between looks at the clock: about 0.1 s

Advance = Callable[[Nodes, LoadingInput, LimitTable, LinkHistory, Position, int], Position]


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
    parts, by_queue = used_segments(cells, flows, used, by_path)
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
    advance = partial(cell_kernels.advance, layout, parts, state)
    run = Run(cells, node_model, by_queue, len(state.vehicles), watch)
    return Loading(run.record(advance, by_turn=by_turn, ratio=ratio), state.arriving[segments:])


@dataclass(frozen=True, eq=False)
class Run:
    """Takes a kernel through the steps of a loading, and keeps room in its record."""

    cells: Cells
    node_model: str | NodeModel
    departing: Floats  # vehicles a step, by interval and origin queue
    work: int  # about how many values the kernel moves in a step
    watch: Ints | None = None
    unseen: int = 0  # the steps for which vehicles or waves may move without crossing anything

    def record(
        self, advance: Advance, by_turn: bool, ratio: bool = False, entering: bool = False
    ) -> LinkHistory:
        """The record, up to the step in which everyone has arrived or nobody can."""
        cells = self.cells
        layout = cells.layout
        rule = self.node_model
        own = None if isinstance(rule, str) else OwnNodes(cells, rule)
        plan = LoadingInput(
            rule=NODE_MODELS[rule] if isinstance(rule, str) else node_kernels.BY_CALLER,
            per_interval=cells.per_interval,
            departing=self.departing,
            everyone=float(self.departing.sum()) * cells.per_interval,
            watch=np.zeros(0, np.int64) if self.watch is None else self.watch,
            short=np.flatnonzero(layout.through),
            patience=self.unseen + cells.limits.cycle + (own.patience if own else 0),
        )
        nodes = _empty_nodes(layout)
        departures = len(self.departing) * cells.per_interval
        # Memory that is never written costs nothing, so the record starts generous and seldom grows.
        length = min(8 * departures, cells.steps)
        by_link = (length, len(layout.lag))
        record = LinkHistory(
            inflow=np.empty(by_link),
            outflow=np.empty(by_link),
            service=np.empty(by_link),
            blocker=np.empty(by_link, np.int32),
            blocked_share=np.empty(by_link, np.float32),
            ratio=np.empty((length, ratio * len(layout.lag))),
            demand=np.empty((length, by_turn * len(nodes.demand))),
            entering=np.empty((length, entering * len(nodes.demand))),
            cells=np.empty((length, len(plan.watch))),
        )
        stretch = max(_STRETCH // (self.work + 20 * len(nodes.demand)), 1)
        at = Position(0, 0, False, False, max(departures - 2, cells.limits.reopening(cells.steps)))
        while not at.ended and at.step < cells.steps:
            if at.step == length:
                length = min(2 * length, cells.steps)
                record = LinkHistory._make(_lengthened(array, length) for array in record)
            if at.step:
                checkpoint()
            until = min(at.step + stretch, length)
            at = advance(nodes, plan, cells.limits.table(until), record, at, until)
            if at.asking and own:
                own.settle(nodes, at.step)
        return LinkHistory._make(array[: at.step] for array in record)


def used_segments(
    cells: Cells, flows: PathFlows, used: Ints, apart: bool
) -> tuple[Segments, Floats]:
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
        entry_limit=layout.entry_capacity.copy(),
        exit_limit=layout.capacity.copy(),
        passing=np.ones(links),
        unsettled=np.zeros(len(layout.in_start) - 1, bool),
        junction=Junction(np.zeros((outs, ins)), *np.zeros((4, ins)), *np.zeros((3, outs))),
    )


def _lengthened(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.empty((length, array.shape[1]), array.dtype)
    longer[: len(array)] = array
    return longer
