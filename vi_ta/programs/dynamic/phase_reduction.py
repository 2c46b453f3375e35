"""A formulation that is stated phase by phase, and the arrival times that carry one to the next."""

from __future__ import annotations

from collections.abc import Callable
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from ..._util.arrays import Bools, Floats, Ints, totals
from ...errors import InputError
from ...language.phase import Phase
from ...language.statement import Statement
from ...models.dynamic.continuous import ContinuousModel
from ...problem.paths import PathFlows
from ..cvxpy_program import CvxpyProgram
from ..reduction import Reduction

_LEVEL = 1e-11  # of the longest trip: two arrivals that differ by less are level
_PARALLEL = 1e-10  # two slopes that differ by less are equal, but for the solver's rounding


class Front:
    """The time to each vertex for the vehicle that departs at one moment, and the queues it meets."""

    def __init__(self, model: ContinuousModel) -> None:
        self.arcs = arcs = model.arcs
        graph = arcs.graph
        self.sinks = graph.sink[model.problem.pairs.destination]
        # Of parallel arcs a sparse matrix would hold the sum, so only the quickest is given.
        order = np.flatnonzero(arcs.open)[np.argsort(arcs.free_time[arcs.open])]
        ends = graph.tail[order].astype(np.int64) * graph.vertices + graph.head[order]
        quickest = order[np.unique(ends, return_index=True)[1]]
        entries = arcs.free_time[quickest], (graph.tail[quickest], graph.head[quickest])
        self.time = dijkstra(sparse.csr_array(entries, (graph.vertices,) * 2), indices=arcs.source)
        self.usable = self._towards(arcs.open & np.isfinite(self.time[graph.tail]), self.sinks)
        self.time[np.isinf(self.time)] = 0.0

    def _towards(self, among: Bools, sinks: Ints) -> Bools:
        """Those of these arcs from which the sinks can be reached."""
        graph = self.arcs.graph
        root = graph.vertices
        heads = np.append(graph.head[among], np.full(len(sinks), root))
        entries = np.ones(len(heads)), (heads, np.append(graph.tail[among], sinks))
        reached = breadth_first_order(sparse.csr_array(entries, (root + 1,) * 2), root)[0]
        return among & np.isin(graph.head, reached)

    def _waits(self) -> Floats:
        """By arc, its wait; or less than zero, by how much it is too slow to be used."""
        graph = self.arcs.graph
        wait = self.time[graph.head] - self.time[graph.tail] - self.arcs.free_time
        # Whatever the rounding of earlier slopes, some arc leads to each vertex in time.
        best = np.full(graph.vertices, -np.inf)
        np.maximum.at(best, graph.head[self.usable], wait[self.usable])
        wait = np.where(self.usable, wait - np.minimum(best, 0.0)[graph.head], 0.0)
        return np.where(np.abs(wait) <= _LEVEL * self.time.max(), 0.0, wait)

    def phase(self, rate: Floats) -> tuple[Phase, Ints, Ints]:
        """For these vehicles a second by pair: the phase, its arcs and its vertices."""
        graph = self.arcs.graph
        wait = self._waits()
        own = np.flatnonzero(self._towards(self.usable & (wait >= 0), self.sinks[rate > 0]))
        vertices = np.append(self.arcs.source, np.unique(graph.head[own]))
        node = np.zeros(graph.vertices, np.int64)
        node[vertices] = np.arange(len(vertices))
        demand = totals(node[self.sinks], rate / rate.sum(), len(vertices))
        demand[0] = -1.0
        load = rate.sum() / self.arcs.capacity[own]
        phase = Phase(node[graph.tail[own]], node[graph.head[own]], wait[own] > 0, load, demand)
        return phase, own, vertices

    def advance(self, slopes: dict[int, float], longest: float) -> float:
        """Move on until an arc's queue empties or an arc draws level, and return the seconds.

        A vertex that has no slope carries no flow. Behind a queue, it is reached no later for a
        later departure.
        """
        graph = self.arcs.graph
        wait = self._waits()
        into: dict[int, dict[int, bool]] = {}
        for a in np.flatnonzero(self.usable & (wait >= 0)).tolist():
            tails = into.setdefault(int(graph.head[a]), {})
            tails[int(graph.tail[a])] = tails.get(int(graph.tail[a]), False) or wait[a] > 0
        slope = np.ones(graph.vertices)
        for w in TopologicalSorter(into).static_order():
            idle = (0.0 if queued else slope[v] for v, queued in into.get(w, {}).items())
            slope[w] = slopes[w] if w in slopes else min(idle, default=1.0)
        growth = slope[graph.head] - slope[graph.tail]
        closing = self.usable & (wait * growth < 0) & (np.abs(growth) > _PARALLEL)
        seconds = float((-wait[closing] / growth[closing]).min(initial=longest))
        self.time = self.time + seconds * (slope - 1)
        return seconds


class PhaseReduction(Reduction):
    """Its explicit program is that of the first phase."""

    base: ContinuousModel

    def __init__(self, base: ContinuousModel, state: Callable[[Phase], Statement]) -> None:
        super().__init__(base)
        self._state = state

    def of_phase(self, phase: Phase) -> CvxpyProgram:
        program = CvxpyProgram(self._state(phase), {})
        for name, like in (("flow", phase.tail), ("slope", phase.demand)):
            if getattr(program.variables.get(name), "shape", None) != like.shape:
                raise InputError(f"A phase needs a variable {name!r} of the shape {like.shape}.")
        return program

    def explicit(self, start: PathFlows | None = None) -> CvxpyProgram:
        if not isinstance(self.program, CvxpyProgram):
            self.program = self.of_phase(Front(self.base).phase(self.base.demand[:, 0] / 3600)[0])
        return self.program

    def as_it_stands(self) -> PhaseReduction:
        if self.changes:
            raise InputError(
                f"This program is the first phase alone, and each later phase has its own, so "
                f"{', '.join(map(repr, self.changes))} cannot be honoured. For side constraints "
                "and tolls, build 'point-queue-vi'."
            )
        return self
