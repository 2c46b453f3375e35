"""The method `phases`: an equilibrium in continuous time, extended by one phase an iteration."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from ..._util.arrays import Floats, Ints
from ...errors import SolverError
from ...language.phase import Phase
from ...models.dynamic.continuous import ContinuousModel, WindowedFlows
from ...models.model import Iterate
from ...problem.paths import PathFlows, PathSet
from ...programs.cvxpy_program import CvxpyProgram
from ...programs.dynamic.phase_reduction import Front, PhaseReduction
from ..method import Method, Task

_TOLERANCE = 1e-9  # asked of HiGHS: an error in a slope grows for as long as its phase lasts
_NO_FLOW = 1e-13  # a smaller share of the departures is the solver's rounding
_INSTANT = 1e-11  # of the time: a shorter phase only parts two events that coincide

Routing = dict[tuple[int, tuple[int, ...]], float]  # shares of the departures, by pair and path


def extend_by_phases(task: Task) -> Iterator[Iterate]:
    """Yield the flows after each phase. Later departures keep to the quickest routes in free flow."""
    reduction = task.reduction
    assert isinstance(reduction, PhaseReduction)
    model = reduction.base
    front = Front(model)
    edges = [float(model.edges[0])]
    routings: list[Routing] = []
    for end, rate in zip(model.edges[1:].tolist(), model.demand.T / 3600, strict=True):
        now = edges[-1]
        solved = None
        slopes: dict[int, float] = {}
        routing: Routing = {}
        while now < end:
            shape = b""
            if rate.any():
                phase, arcs, vertices = front.phase(rate)
                shape = arcs.tobytes() + phase.queued.tobytes()
            if shape != solved and rate.any():
                first = not routings and reduction.program is not None
                program = reduction.explicit() if first else reduction.of_phase(phase)
                flow, slope = _solved(program, task)
                slopes = dict(zip(vertices.tolist(), slope.tolist(), strict=True))
                ends = np.searchsorted(vertices[1:], front.sinks) + 1
                routing = _routing(phase, arcs, flow, ends, rate / rate.sum(), model)
            solved = shape
            now += front.advance(slopes, end - now)
            now = end if end - now <= _INSTANT * end else now
            if now - edges[-1] <= _INSTANT * end and now < end:
                continue
            if routings and routing is routings[-1]:  # only links without flow have changed
                edges[-1] = now
            else:
                edges.append(now)
                routings.append(routing)
                yield _iterate(model, edges, routings)
    yield _iterate(model, edges, routings)


def _solved(program: CvxpyProgram, task: Task) -> tuple[Floats, Floats]:
    options = {f"{kind}_feasibility_tolerance": _TOLERANCE for kind in ("mip", "primal")}
    try:
        program.model.solve(cp.HIGHS, time_limit=min(task.clock.left, 1e9), **options)
    except cp.SolverError as error:
        raise SolverError(f"HiGHS failed on a phase: {error}", fatal=False) from error
    flow, slope = (program.variables[name].value for name in ("flow", "slope"))
    if flow is None or slope is None:
        raise SolverError(f"the program of a phase is {program.model.status}", fatal=False)
    return np.array(flow), np.array(slope)


def _routing(
    phase: Phase, arcs: Ints, flow: Floats, ends: Ints, shares: Floats, model: ContinuousModel
) -> Routing:
    """Take the flow apart into paths, from each pair's end back along the fullest links."""
    into = defaultdict(list)
    for link, head in enumerate(phase.head.tolist()):
        into[head].append(link)
    routing: Routing = defaultdict(float)
    for pair in np.argsort(shares, kind="stable").tolist():
        left = shares[pair]
        while left > 0:
            path = [max(into[ends[pair]], key=flow.__getitem__)]
            while phase.tail[path[-1]]:
                path.append(max(into[phase.tail[path[-1]]], key=flow.__getitem__))
            taken = flow[path].min()
            taken = left if taken <= _NO_FLOW or taken >= left - _NO_FLOW else taken
            flow[path] -= taken
            left -= taken
            links = arcs[path[::-1]]
            routing[pair, tuple(links[links < model.problem.network.size].tolist())] += taken
    return routing


def _iterate(model: ContinuousModel, edges: list[float], routings: list[Routing]) -> Iterate:
    """Its gap is the share of the time that is still to come."""
    cut = model.cut_at(np.array(edges))
    row = {key: p for p, key in enumerate(sorted({key for each in routings for key in each}))}
    paths, _ = PathSet.of([path for _, path in row], [pair for pair, _ in row], len(model.demand))
    shares = np.zeros((len(row), len(cut.edges) - 1))
    for k, routing in enumerate(routings):
        shares[[row[key] for key in routing], k] = list(routing.values())
    flows = cut.fitted(PathFlows(paths, shares))
    left = float((cut.edges[-1] - edges[-1]) / (cut.edges[-1] - cut.edges[0]))
    windowed = WindowedFlows(flows.paths, flows.h, edges=cut.edges)
    return Iterate(windowed, np.zeros(0), left, 0.0, provisional=left > 0)


PHASES = Method("phases", extend_by_phases, gap=1e-9, needs=ContinuousModel)
