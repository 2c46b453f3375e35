"""GMNS's fixed-time signal plans, as a table of greens by turn."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ints
from ...errors import InputError, some
from ...problem import ids
from ...problem.table import Table
from ..files import Reading
from ..folder import Folder
from ..tabular import read_table
from .time_of_day import DAY, WINDOW, day_windows
from .turns import LinkEnds

_TABLES = {
    "signal_timing_plan": ("timing_plan_id", "controller_id", "cycle_length", *WINDOW),
    "signal_timing_phase": (
        *("timing_phase_id", "timing_plan_id", "signal_phase_num", "min_green", "max_green"),
        *("clearance", "ring", "barrier", "position"),
    ),
    "signal_phase_mvmt": ("timing_phase_id", "mvmt_id", "protection"),
    "movement": ("mvmt_id", "ib_link_id", "ob_link_id", "node_id"),
}
_COORDINATION = ("timing_plan_id", "controller_id", "coord_phase", "coord_ref_to", "offset")
_YELLOW = 3.0  # seconds. GMNS gives only yellow and all-red together; this is the usual yellow.

Green = tuple[float, float, float]  # the cycle, and the start and end of a green in it


def signal_plans(
    links: Table, span: tuple[float, float] | None, folder: Folder, reading: Reading
) -> pd.DataFrame | None:
    """The greens of the plans that run as the demand's `span` of seconds starts.

    With static demand, `span` is None, and only a controller's sole plan is read.
    """
    places = {name: next(iter(folder.all(name)), None) for name in _TABLES}
    found = [place for place in places.values() if place is not None]
    if len(found) < len(places):
        return None
    plans, phases, served, movements = (
        read_table(place, reading, columns)
        for place, columns in zip(found, _TABLES.values(), strict=True)
    )
    if not (len(plans) and len(phases) and len(served)):
        return None
    chosen = _of_one_controller(
        plans, phases, _running_plans(plans, span, folder, reading), reading
    )
    cycle, start, green = _phase_times(plans, phases, chosen, folder, reading)

    served = served.take(np.flatnonzero(~served.blank("mvmt_id")))
    phase = served.lookup(
        "timing_phase_id", phases.unique_ids("timing_phase_id"), f"in {phases.source}"
    )
    movement = served.lookup("mvmt_id", movements.unique_ids("mvmt_id"), f"in {movements.source}")
    served.check()
    on_red = np.array(
        [str(cell).lower() == "rtor" for cell in served.frame.get("protection", [""] * len(served))]
    )
    ends = LinkEnds(links)
    turns = _turns(movements, ends)
    greens: dict[int, dict[int, list[Green]]] = defaultdict(lambda: defaultdict(list))
    for p, m in zip(phase[~on_red], movement[~on_red], strict=True):
        for before, after in turns[m] * bool(green[p] > 0):
            greens[before][after].append((cycle[p], start[p], start[p] + green[p]))
    listed = defaultdict(set)
    for before, after in (turn for made in turns for turn in made):
        listed[before].add(after)

    rows = []
    for before, by_turn in greens.items():
        merged = {after: _merged(each) for after, each in by_turn.items()}
        alike = set(merged) == listed[before] and len(set(merged.values())) == 1
        for after, each in list(merged.items())[: 1 if alike else None]:
            to_link = None if alike else ends.link_ids[after]
            rows += [(ends.link_ids[before], to_link, c, a, b - a) for c, a, b in each]
    folder.taken |= {*found, *folder.all("signal_controller")}
    if not rows:
        return None
    reading.notes.append(
        f"{plans.source}: {len(chosen)} plans are read as fixed-time signals. Yellow and all-red "
        "count as red, a permitted turn has its whole green, and nobody turns on red. A movement "
        "without a phase has no signal. To give other plans, pass signals= (--signals)."
    )
    table = pd.DataFrame(rows, columns=["link_id", "to_link_id", "cycle", "green_start", "green"])
    return table.assign(to_link_id=np.array([row[1] for row in rows], object))


def _running_plans(
    plans: Table, span: tuple[float, float] | None, folder: Folder, reading: Reading
) -> Ints:
    """For each controller, the row of its plan: the briefest that holds, if that has a cycle."""
    start, end, midweek = day_windows(plans, folder, reading)
    controller = ids.first_places(plans.ids("controller_id"))
    fixed = plans.numbers("cycle_length", 0.0) > 0
    plans.check()
    first, last = span or (0.0, 0.0)
    since = (first - start) % DAY
    holds = midweek & (since < end - start) if span else np.bincount(controller)[controller] == 1
    order = np.flatnonzero(holds)
    order = order[np.lexsort((~fixed[order], (end - start)[order]))]
    chosen: Ints = order[np.unique(controller[order], return_index=True)[1]]
    chosen = chosen[fixed[chosen]]
    names = plans.ids("controller_id")
    if len(idle := np.setdiff1d(controller, controller[chosen])):
        when = "as the demand starts on a Wednesday" if span else "at all times"
        reading.notes.append(
            f"{plans.source}: no one fixed-time plan holds {when} for the controllers "
            f"{some(names[idle], len(idle))}, so their signals are not used."
        )
    ends_early = (since + last - first > end - start) & (end - start < DAY)
    other_starts = midweek & ((start - first) % DAY < last - first) & (since > 0)
    changing = np.isin(controller[chosen], controller[other_starts & (end - start < DAY)])
    if len(outlasted := chosen[ends_early[chosen] | changing]) and span:
        reading.notes.append(
            f"{plans.source}: the controllers {some(names[outlasted], len(outlasted))} change plan "
            "while trips depart. Each keeps the plan that it has at the first departure."
        )
    return chosen


def _of_one_controller(plans: Table, phases: Table, chosen: Ints, reading: Reading) -> Ints:
    """Without the plans that have a phase number twice, as where two controllers share their ids."""
    plan = ids.find(plans.unique_ids("timing_plan_id"), phases.ids("timing_plan_id"))
    numbered = pd.DataFrame({"plan": plan, "number": phases.peek("signal_phase_num")}).dropna()
    mixed = np.isin(chosen, numbered["plan"][numbered.duplicated()])
    if mixed.any():
        names = plans.ids("timing_plan_id")[chosen[mixed]]
        reading.notes.append(
            f"{phases.source}: the plans {some(names, len(names))} have a signal_phase_num twice, so "
            "the order of their phases is not known, and their signals are not used. Give each "
            "controller plans of its own."
        )
    return chosen[~mixed]


def _phase_times(
    plans: Table, phases: Table, chosen: Ints, folder: Folder, reading: Reading
) -> tuple[Floats, Floats, Floats]:
    """By phase: its cycle, when its green starts, and for how long; 0 if its plan does not run.

    The phases of a ring follow one another, and all rings cross a barrier together.
    """
    plan = phases.lookup("timing_plan_id", plans.unique_ids("timing_plan_id"), f"in {plans.source}")
    phases.check()
    running = np.isin(plan, chosen)
    least = phases.numbers("min_green", 0.0)
    green = np.maximum(phases.numbers("max_green", least), least) * running
    length = green + phases.numbers("clearance", 0.0)
    ring, barrier, position = (
        phases.numbers(c, rows=running) for c in ("ring", "barrier", "position")
    )
    phases.check()
    cycle = plans.numbers("cycle_length", 0.0)
    start = np.zeros(len(phases))
    needed = np.zeros(len(plans))
    for k in chosen:
        for stage in np.unique(barrier[plan == k]):
            ring_time = defaultdict[float, float](float)
            rows = np.flatnonzero((plan == k) & (barrier == stage))
            for row in rows[np.argsort(position[rows], kind="stable")]:
                start[row] = needed[k] + ring_time[ring[row]]
                ring_time[ring[row]] += length[row]
            needed[k] += max(ring_time.values())
    plans.flag(
        needed > cycle + 1e-6,
        "cycle_length",
        lambda k: (
            f"the greens and clearances of this plan's phases take {needed[k]:g} s, which is longer "
            f"than its cycle of {cycle[k]:g} s. To use other plans, pass signals= (--signals)"
        ),
    )
    plans.check()
    if (green > least).any():
        reading.notes.append(f"{phases.source}: an actuated phase is given its max_green.")
    start += _offsets(plans, phases, plan, chosen, (start, green, length), folder, reading)[plan]
    return cycle[plan], start, green


def _offsets(
    plans: Table,
    phases: Table,
    plan: Ints,
    chosen: Ints,
    times: tuple[Floats, Floats, Floats],
    folder: Folder,
    reading: Reading,
) -> Floats:
    """By plan: the seconds by which its coordination puts off its phases."""
    delay = np.zeros(len(plans))
    if (place := folder.find("signal_coordination")) is None:
        return delay
    table = read_table(place, reading, _COORDINATION)
    if not len(table):
        return delay
    start, green, length = times
    points = {"begin_of_green": start, "begin_of_yellow": start + green}
    points["begin_of_red"] = start + np.minimum(green + _YELLOW, length)
    of_plan = table.lookup("timing_plan_id", plans.ids("timing_plan_id"), f"in {plans.source}")
    offset = table.numbers("offset", 0.0, signed=True)
    table.check()
    own = np.isin(of_plan, chosen)
    if "controller_id" in table:
        keys = [list(map(ids.key, each.ids("controller_id"))) for each in (table, plans)]
        own &= np.array(keys[0]) == np.array(keys[1])[of_plan]
    number = phases.peek("signal_phase_num")
    for row in np.flatnonzero(own):
        delay[of_plan[row]] = offset[row]
        if table.blank("coord_phase")[row]:
            continue
        phase = np.flatnonzero((plan == of_plan[row]) & (number == table.peek("coord_phase")[row]))
        point = (
            "begin_of_green"
            if table.blank("coord_ref_to")[row]
            else table.frame["coord_ref_to"].iloc[row]
        )
        if not len(phase):
            raise InputError(f"{table.where(int(row), 'coord_phase')}: the plan has no such phase.")
        if point not in points:
            raise InputError(
                f"{table.where(int(row), 'coord_ref_to')}: {point!r} is none of {', '.join(points)}."
            )
        delay[of_plan[row]] -= points[point][phase[0]]
    return delay


def _turns(movements: Table, ends: LinkEnds) -> list[list[tuple[int, int]]]:
    """By movement, the rows of its two links; none where the problem lacks one, as of a cycle track."""
    nodes = np.where(movements.blank("node_id"), "", movements.frame.get("node_id", ""))
    named = zip(movements.ids("ib_link_id"), movements.ids("ob_link_id"), nodes, strict=True)
    return [ends.turns(*movement) for movement in named]


def _merged(greens: list[Green]) -> tuple[Green, ...]:
    """The same greens, with those that touch or overlap made one, around the cycle too."""
    cycle = greens[0][0]
    merged: list[list[float]] = []
    for start, end in sorted((a % cycle, a % cycle + b - a) for _, a, b in greens):
        if merged and start <= merged[-1][1] + 1e-9:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    while len(merged) > 1 and merged[-1][1] >= merged[0][0] + cycle - 1e-9:
        merged[-1][1] = max(merged[-1][1], merged.pop(0)[1] + cycle)
    return tuple((cycle, start, min(end, start + cycle)) for start, end in merged)
