"""The choice of the time step and the departure interval, where the user leaves them open."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Floats
from ..errors import InputError, some
from ..problem import Problem
from ..problem.diagrams import Diagrams, link_table
from ..problem.free_flow import free_flow_trips
from ..problem.peaks import Windows
from ..problem.timing import (
    INTERVALS,
    affordable_intervals,
    common_length,
    common_measure,
    departure_span,
    divides,
    whole_above,
)

# The share of free-flow trip time that may be spent on links shorter than a step. Such links are
# timed exactly, but they cost an iteration within each step and blur where a queue stands.
_SHORT_SHARE = 0.1
_LINK_STEPS = 5_000_000  # links times steps of a free-flowing loading: about a second's work
_STEPS = 5_000  # more than this resolves nothing that a route choice could depend on
_STEPS_A_PHASE = 3  # so that a queue is seen to start, to move and to clear within one green
_FEWEST_INTERVALS = 12  # five minutes each in an hour, as is usual in regional models


def interval_count(problem: Problem) -> int:
    """About how many departure intervals to have: fewer where pairs or links are very many."""
    return int(np.clip(affordable_intervals(problem), _FEWEST_INTERVALS, INTERVALS))


def choose_step(
    problem: Problem,
    diagrams: Diagrams,
    interval: float | None,
    short_links: bool,
    cell_length: float | None = None,
) -> float:
    """The step in seconds: the longest that resolves the links on which trips spend their time.

    Without `short_links`, it is the longest in which no wave crosses any link. It is always
    short enough for cells of `cell_length`, and for the problem's signals and changes.
    """
    whole = interval or common_length(problem, count=interval_count(problem))
    limit = float(diagrams.crossing_time.min())
    if short_links and limit < whole:
        trips = free_flow_trips(problem, diagrams.free_time)
        steps = min(_STEPS, _LINK_STEPS / problem.network.size)
        affordable = (departure_span(problem) + trips.longest) / steps
        wanted = _resolving_step(diagrams, trips.link_time) if trips.link_time.any() else whole
        if wanted < affordable:  # then round up, not down, to a whole part of the interval
            wanted = whole / max(whole // affordable, 1)
        # To have no short link at all is worth a step of half the length.
        limit = limit if limit >= min(wanted, whole) / 2 else wanted
    edges, briefest = _switching(problem)
    limit = min(limit, briefest)
    if cell_length is not None:
        limit = min(limit, step_for(diagrams, cells_of_length(problem, cell_length)))
    # Prefer a step that divides every link's time, since cells then add no dispersion.
    exact = common_measure(np.concatenate([diagrams.free_time, edges, [whole]]))
    if len(edges):  # next best is one in which no light or capacity changes midway
        for lengths in (edges, diagrams.free_time):
            if exact < min(limit, whole) / 4:
                exact = common_measure(np.append(lengths, whole))
        if exact >= min(limit, whole) / 4:
            return exact / whole_above(exact / limit)
    if exact >= min(limit, whole) / (2 if limit > diagrams.crossing_time.min() else 4):
        return exact / whole_above(exact / limit)
    return whole / whole_above(whole / limit)


def _switching(problem: Problem) -> tuple[Floats, float]:
    """When lights and capacities change, from the first departure on; and a step that shows that.

    The step is never longer than a green. It is a third of the shortest green, red or change, as
    far as a loading can afford.
    """
    changes, signals = problem.timed_changes, problem.signal_plans
    if changes is None and signals is None:
        return np.zeros(0), np.inf
    windows = Windows.of(problem)
    begin = windows.start.min()
    edges: list[Floats] = [np.zeros(0)]
    lengths: list[Floats] = [np.zeros(0)]
    green = np.inf
    if changes is not None:
        times = np.array([changes.start, changes.end])[:, changes.limiting]
        edges.append(np.maximum(times.ravel() - begin, 0.0))
        lengths.append(np.diff(times, axis=0)[0, times[1] > begin])
    if signals is not None:
        real = signals.green < signals.cycle
        offset = (signals.green_start - begin) % signals.cycle
        edges += [values[real] for values in (signals.cycle, offset, signals.green)]
        lengths += [signals.green[real], (signals.cycle - signals.green)[real]]
        green = signals.green[real].min(initial=np.inf)
    affordable = windows.span / min(_STEPS, _LINK_STEPS / problem.network.size)
    wanted = np.concatenate(lengths).min(initial=np.inf) / _STEPS_A_PHASE
    return np.concatenate(edges), float(min(max(wanted, affordable), green))


def cells_of_length(problem: Problem, cell_length: float) -> Floats:
    """By link, the number of cells that come nearest to this length."""
    links = link_table(problem)
    length = links.numbers("length")
    links.check()
    return np.maximum(np.round(length / cell_length), 1)


def step_for(diagrams: Diagrams, count: Floats) -> float:
    """The longest step that lets each link have `count` cells. One that takes no time has one."""
    crossing = diagrams.crossing_time
    return float((crossing / count)[(count > 1) & (crossing > 0)].min(initial=np.inf))


def _resolving_step(diagrams: Diagrams, link_time: Floats) -> float:
    """The crossing time below which lie links with the share `_SHORT_SHARE` of all `link_time`."""
    order = np.argsort(diagrams.crossing_time)
    spent = np.cumsum(link_time[order])
    link = order[np.searchsorted(spent, _SHORT_SHARE * spent[-1], "right")]
    return float(diagrams.crossing_time[link])


def check_interval(step: float, interval: float) -> None:
    """Refuse an interval that is not a whole number of steps."""
    if not divides(step, interval):
        raise InputError(
            f"The interval, {interval:g} s, must be a whole number of steps of {step:g} s."
        )


def check_crossing(problem: Problem, diagrams: Diagrams, step: float | None) -> None:
    """Refuse links that a wave crosses within a step, for models that need the CFL condition."""
    crossing = diagrams.crossing_time
    short = np.flatnonzero((crossing * (1 + 1e-9) < (step or 0)) | (crossing <= 0))
    if not len(short):
        return
    short = short[np.argsort(crossing[short])]
    limit = crossing[short[0]]
    cases = (f"{problem.network.link_name(a)} in {crossing[a]:.4g} s" for a in short)
    remedy = f"Take a step of at most {limit:.6g} s, or lengthen" if limit > 0 else "Lengthen"
    raise InputError(
        "The CFL condition, which this formulation needs, fails: a link is shorter than a step's "
        f"travel. Traffic or its backward wave crosses link {some(cases, len(short), 5)}. "
        f"{remedy} such links, as make_dynamic's min_time={step or 10:g} (--min-time) does."
    )
