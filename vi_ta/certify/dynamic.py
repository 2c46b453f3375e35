"""What a dynamic certificate asks of any loading: that everyone arrives, and by the right links."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._util.arrays import Floats, Ints, notable, totals
from ..errors import some
from ..problem import Problem
from ..problem.paths import PathFlows
from .time_search import path_costs

if TYPE_CHECKING:
    from ..loading.cells import Cells
    from ..loading.traffic import Traffic

__all__ = ["STRANDED", "gridlock", "path_costs", "traffic_violations"]

STRANDED = 1e-6  # the share of vehicles that may still be under way when a loading ends
_STANDSTILL = 0.01  # the share of its capacity below which a link counts as locked
_JAMMED = 0.9  # the share of its jam storage from which a link counts as full
GRIDLOCK_ADVICE = (
    "Try less demand (--demand-scale), origin_queue='shared' (--origin-queue), a higher jam_density "
    "on these links, a higher merge_priority for them than for the links that join them, or the "
    "formulation mn-vi, whose queues do not spill back"
)


def traffic_violations(
    problem: Problem, flows: PathFlows, hours: float, cells: Cells, traffic: Traffic
) -> list[str]:
    """Vehicles that have not arrived, or that the loading has lost or misrouted."""
    network = problem.network
    trips = hours * flows.h.sum(axis=1)
    stranded = traffic.stranded
    if stranded.sum() > STRANDED * trips.sum():
        gate = cells.layout.gate
        fullest = notable(stranded[: network.size] + np.where(gate >= 0, stranded[gate], 0.0))
        where = (
            f"{stranded.sum():.6g} of {trips.sum():.6g} vehicles are on or before "
            f"links {some(map(network.link_name, fullest), len(fullest), 5)}"
        )
        end = cells.times(len(traffic.inflow) + 1)[-1]
        if (changes := problem.timed_changes) is not None:
            shut = np.fmin(changes.capacity, changes.exit_capacity) == 0
            if len(rows := np.flatnonzero(shut & (changes.start < end) & (end < changes.end))):
                names = some(map(network.link_name, changes.link[rows]), len(rows), 5)
                where += f", and the changes still close {names}"
        if cycle := gridlock(cells, traffic):
            return [f"gridlock: {cycle}. At {end:g} s, {where}. {GRIDLOCK_ADVICE}"]
        if len(traffic.inflow) < cells.steps:
            return [f"gridlock: traffic stands still from {end:g} s, when {where}"]
        return [f"the horizon is too short: at {end:g} s, {where}"]
    due = totals(flows.paths.links, np.repeat(trips, np.diff(flows.paths.start)), network.size)
    passed = traffic.outflow.sum(axis=0)[: network.size]
    wrong = np.flatnonzero(np.abs(passed - due) > 2 * STRANDED * trips.sum())
    if len(wrong):
        return [
            "the traffic model does not conserve vehicles on links "
            f"{some(map(network.link_name, wrong), len(wrong))}"
        ]
    return []


def gridlock(cells: Cells, traffic: Traffic) -> str | None:
    """The cycle of full links that locks first, and when, in words; None if there is none."""
    cycles = locked_cycles(cells, traffic)
    if not cycles:
        return None
    step, cycle = cycles[0]
    names = ", ".join(map(cells.problem.network.link_name, cycle))
    return (
        f"the cycle of links {names} locks at {cells.times(step + 1)[-1]:g} s, "
        "each being full of vehicles that wait for the next"
    )


def locked_cycles(cells: Cells, traffic: Traffic) -> list[tuple[int, list[int]]]:
    """The cycles of links that are locked at the end, each after the step from which it is."""
    layout = cells.layout
    if traffic.turn_demand is None or not cells.spillback:
        return []
    steps = len(traffic.outflow)
    moving = traffic.outflow > _STANDSTILL * layout.capacity
    full = traffic.stranded >= _JAMMED * layout.storage * np.diff(layout.cell_start)
    locked = np.append(full & ~moving[-1], False)
    # Each locked link waits for the locked link that most of its vehicles want next.
    source, target = cells.turns()
    waiting: Floats = traffic.turn_demand[-1 - cells.limits.cycle :].max(axis=0)  # at red, none ask
    turns: Ints = np.flatnonzero(locked[source] & locked[target] & (waiting > 0))
    turns = turns[np.argsort(waiting[turns])]
    waits_for = dict(zip(source[turns].tolist(), target[turns].tolist(), strict=True))
    cycles = []
    while waits_for:
        link = min(waits_for)
        walk = []
        while link in waits_for:
            walk.append(link)
            link = waits_for.pop(link)
        if link in walk:
            cycle = walk[walk.index(link) :]
            last_moved = np.flatnonzero(moving[:, cycle].any(axis=1)).max(initial=-1)
            cycles.append((min(int(last_moved) + 1, steps), cycle))
    return sorted(cycles)
