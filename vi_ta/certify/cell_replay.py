"""The cell equations, replayed from a loading's flows at the ends of links. No loader uses this.

The loader goes step by step through all links. These kernels go link by link through all steps,
which they can because the flows at the nodes are given. Arrays are by link and step, in vehicles,
and "link" includes the origin queues.
"""

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Index, Ints
from .._util.compiled import helper, kernel

BLOCKED = 1e-3  # the least share of its free rate at which a blocked link is timed
ROUNDING = 1e-13  # the relative error of a sum over all steps


class ReplayLinks(NamedTuple):
    """In vehicles and steps."""

    cell_start: Ints
    free_time: Floats
    wave_time: Floats  # infinite where storage is unlimited
    capacity: Floats
    ordered: Ints  # whether it is an origin queue whose one cell holds only what it can send


class CellReplay(NamedTuple):
    """What the equations make of the flows into and out of each link."""

    sending: Floats
    supply: Floats
    ratio: Floats  # the sum over cells of vehicles / outflow
    offered: Floats  # the share of the last cell's vehicles that it sends
    leaving: Floats  # by cell and step: the share of its vehicles that leave it
    fed: Floats  # the vehicles that enter the first cell


@kernel
def replay_cells(
    links: ReplayLinks, inflow: Floats, outflow: Floats, exit_limit: Floats
) -> CellReplay:
    """Move the vehicles inside each link by min(sending, receiving), from the flows at its ends."""
    steps = inflow.shape[1]
    found = CellReplay(
        np.empty(inflow.shape),
        np.empty(inflow.shape),
        np.empty(inflow.shape),
        np.empty(inflow.shape),
        np.empty((links.cell_start[-1], steps)),
        np.empty(inflow.shape),
    )
    for i in range(len(inflow)):
        count = links.cell_start[i + 1] - links.cell_start[i]
        capacity = links.capacity[i]
        speed = count / max(links.free_time[i], 1.0)
        same_step = max(1 - links.free_time[i], 0.0)
        wave_time = max(links.wave_time[i], count)
        jam = capacity * (links.free_time[i] + wave_time) / count
        vehicles = np.zeros(count)
        backlog = 0.0
        for s in range(steps):
            entering = inflow[i, s]
            if links.ordered[i]:
                backlog += entering
                entering = min(backlog, max(capacity - vehicles[0], 0.0))
                backlog -= entering
            found.fed[i, s] = entering
            found.supply[i, s] = _receiving(capacity, count / wave_time, jam - vehicles[0])
            found.ratio[i, s] = -same_step
            for c in range(count):
                ready = vehicles[c] + same_step * entering
                sending = min(speed * ready, capacity if c + 1 < count else exit_limit[i, s])
                flow = outflow[i, s]
                if c + 1 < count:
                    room = jam - vehicles[c + 1]
                    flow = min(sending, _receiving(capacity, count / wave_time, room))
                else:
                    found.sending[i, s] = sending
                    found.offered[i, s] = sending / ready if ready > 0 else speed
                share = min(max(flow / ready, 0.0), 1.0) if ready > 0 else speed
                found.leaving[links.cell_start[i] + c, s] = share
                timed = max(flow, BLOCKED * sending)
                found.ratio[i, s] += (ready + backlog) / timed if ready > 0 else 1 / speed
                vehicles[c] += entering - flow
                entering = flow
    return found


@helper
def _receiving(capacity: float, wave: float, room: float) -> float:
    return min(capacity, wave * max(room, 0.0)) if wave > 0 else capacity


class PathTurns(NamedTuple):
    """Paths as their turns, from the last back to that out of the origin queue."""

    start: Ints
    turns: Ints
    order: Ints  # of the paths, such that those that end alike are neighbours
    departing: Floats  # by path and interval: vehicles a step
    per_interval: int
    turn_link: Ints  # by turn: the link that it leaves
    departed: Floats  # by link, for origin queues: the same as `departing`, over all its paths


@kernel
def follow_paths(
    links: ReplayLinks, replay: CellReplay, trips: PathTurns, demand: Floats, first: int, last: int
) -> None:
    """Add to `demand`, by turn and step, that of the paths `order[first:last]`.

    A path's vehicles leave each cell at the cell's common share. Paths that end alike are added
    up where they join, so `joined[d]` is the inflow so far to the link d places from the end.
    """
    depth = 0
    for p in trips.order[first:last]:
        depth = max(depth, trips.start[p + 1] - trips.start[p])
    joined = np.zeros((depth + 1, demand.shape[1]))
    for n in range(first, last):
        p = trips.order[n]
        turns = trips.turns[trips.start[p] : trips.start[p + 1]]
        _depart(links, replay, trips, p, joined[len(turns)])
        shared = 0
        if n + 1 < last:
            after = trips.order[n + 1]
            others = trips.turns[trips.start[after] : trips.start[after + 1]]
            while shared < min(len(turns), len(others)) and turns[shared] == others[shared]:
                shared += 1
        for d in range(len(turns), shared, -1):
            turn = turns[d - 1]
            _carry(links, replay, trips.turn_link[turn], joined[d], joined[d - 1], demand[turn])


@helper
def _depart(
    links: ReplayLinks, replay: CellReplay, trips: PathTurns, p: Index, inflow: Floats
) -> None:
    """Add path p's vehicles as they enter the cell of their origin queue."""
    queue = trips.turn_link[trips.turns[trips.start[p + 1] - 1]]
    intervals = trips.departing.shape[1]
    if not links.ordered[queue]:
        for k in range(intervals):
            for s in range(k * trips.per_interval, (k + 1) * trips.per_interval):
                inflow[s] += trips.departing[p, k]
        return
    # The cell takes each interval's vehicles, evenly mixed, before any of the next.
    k = 0
    left = trips.departed[queue, 0] * trips.per_interval
    for s in range(len(inflow)):
        wanted = replay.fed[queue, s]
        while k < intervals:
            taken = min(wanted, left)
            if taken > 0:
                inflow[s] += taken * trips.departing[p, k] / trips.departed[queue, k]
            wanted -= taken
            left -= taken
            if left > 0:
                break
            k += 1
            left = trips.departed[queue, min(k, intervals - 1)] * trips.per_interval


@helper
def _carry(
    links: ReplayLinks, replay: CellReplay, i: Index, flow: Floats, onward: Floats, demand: Floats
) -> None:
    """Take `flow` through link i, add what leaves to `onward`, and clear `flow`."""
    same_step = max(1 - links.free_time[i], 0.0)
    last = links.cell_start[i + 1] - 1
    for c in range(links.cell_start[i], last):
        leaving = replay.leaving[c]
        vehicles = 0.0
        for s in range(len(flow)):
            entering = flow[s]
            flow[s] = leaving[s] * vehicles
            vehicles = vehicles * (1 - leaving[s]) + entering
    leaving = replay.leaving[last]
    offered = replay.offered[i]
    vehicles = 0.0
    for s in range(len(flow)):
        ready = vehicles + same_step * flow[s]
        demand[s] += offered[s] * ready
        onward[s] += leaving[s] * ready
        vehicles = vehicles * (1 - leaving[s]) + flow[s] * (1 - same_step * leaving[s])
        flow[s] = 0.0


@kernel
def waiting_times(links: ReplayLinks, inflow: Floats, service: Floats, shift: float) -> Floats:
    """By link and step, the time of a vehicle that enters as the step starts.

    It leaves when a point queue, fed by the inflow one free-flow time late and served at
    `service`, has passed all who entered before it. Its place among them is moved by `shift`
    rounding errors.
    """
    steps = inflow.shape[1]
    time = np.empty((len(inflow), steps + 1))
    entered = np.zeros(steps + 1)
    left = np.zeros(steps + 1)
    for i in range(len(inflow)):
        free_time = links.free_time[i]
        for s in range(steps):
            entered[s + 1] = entered[s] + inflow[i, s]
            since = s + 1 - free_time
            before = min(int(since), s)
            due = entered[before] + (since - before) * inflow[i, before] if since > 0 else 0.0
            left[s + 1] = min(due, left[s] + service[i, s])
        slack = ROUNDING * entered[steps]
        leaves = 0
        for s in range(steps + 1):
            leaves = min(max(leaves, s + int(free_time)), steps)
            while leaves < steps and left[leaves + 1] < entered[s] + (shift - 1) * slack:
                leaves += 1
            ahead = entered[s] + shift * slack - left[leaves]
            time[i, s] = free_time
            if ahead > slack and leaves < steps:
                time[i, s] = max(free_time, leaves - s + min(ahead / service[i, leaves], 1.0))
            elif ahead > slack:
                rate = max(service[i, steps - 1], BLOCKED * links.capacity[i])
                time[i, s] = max(free_time, leaves - s + ahead / rate)
    return time
