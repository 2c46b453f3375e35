"""Each class's part of a loading, which itself knows only car equivalents.

Each path's vehicles are followed by the links' travel times. In a cell model that is not quite how
the loading mixes them, so the result is scaled in turn to the loading's inflow in each step and to
each class's total on the link (iterative proportional fitting).
"""

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.compiled import kernel
from ..problem.paths import PathFlows
from .cells import Cells
from .traffic import Traffic

_ROUNDS = 200  # of fitting at most; it takes tens where classes share a queue
_FITTED = 1e-9  # the share of a link's vehicles by which a class's total may then be off
_ANYWHEN = 1e-6  # the share of a class that is let enter whenever anyone does, so that a fit exists
_BLOCK = 2000  # paths that are followed at a time, to bound memory


@kernel
def _follow(
    time: Floats, gate: Ints, paths: tuple[Ints, Ints], departing: Floats, entering: Floats
) -> None:
    """Add to `entering`, by link and step, the vehicles of the paths, which are by step."""
    start, links = paths
    last = entering.shape[1] - 1
    width = departing.shape[1]
    clock = np.empty(width + 1)
    for p in range(len(departing)):
        for s in range(width + 1):
            clock[s] = s
        for n in range(start[p] - 1, start[p + 1]):
            i = np.int64(links[n]) if n >= start[p] else gate[links[n + 1]]
            for s in range(width):
                if departing[p, s] > 0:
                    begin = min(clock[s], clock[s + 1], last)
                    end = max(min(max(clock[s], clock[s + 1]), last + 1), begin + 1e-6)
                    for into in range(int(begin), min(int(np.ceil(end)), last + 1)):
                        part = (min(end, into + 1) - max(begin, into)) / (end - begin)
                        entering[i, into] += departing[p, s] * part
            for s in range(width + 1):
                at = min(int(clock[s]), last)
                clock[s] += time[i, at] + min(clock[s] - at, 1.0) * (time[i, at + 1] - time[i, at])


def class_inflows(cells: Cells, flows: PathFlows, traffic: Traffic) -> Floats:
    """By class, link or origin queue, and step: the car equivalents that enter.

    The `flows` are in car equivalents too.
    """
    problem = cells.problem
    inflow = traffic.inflow.T
    time = np.ascontiguousarray(traffic.time.T, dtype=float)
    entering = np.zeros((len(problem.user_classes), *inflow.shape))
    flows = flows.used()
    whose = problem.pairs.user_class[flows.paths.pair]
    for user_class in np.unique(whose):
        paths = flows.paths.select(whose == user_class)
        h = flows.h[whose == user_class] * (cells.step / 3600)
        for first in range(0, len(h), _BLOCK):
            departing = np.repeat(h[first : first + _BLOCK], cells.per_interval, axis=1)
            routes = paths.start[first : first + _BLOCK + 1], paths.links
            _follow(time, cells.layout.gate, routes, departing, entering[user_class])

    due = entering.sum(axis=2, keepdims=True)
    due *= _ratio(inflow.sum(axis=1, keepdims=True), due.sum(axis=0))  # less, if some are stranded
    entering += _ANYWHEN * due * _ratio(inflow, due.sum(axis=0))
    unfit = np.arange(len(inflow))
    for _ in range(_ROUNDS):
        part = entering[:, unfit]
        part *= _ratio(due[:, unfit], part.sum(axis=2, keepdims=True))
        part *= _ratio(inflow[unfit], part.sum(axis=0))
        entering[:, unfit] = part
        miss = np.abs(part.sum(axis=2) - due[:, unfit, 0]).max(axis=0)
        unfit = unfit[miss > _FITTED * inflow[unfit].sum(axis=1)]
        if not len(unfit):
            break
    return entering


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.where(below > 0, above, 0.0) / np.where(below > 0, below, 1.0)
