"""The audit of the link transmission model and of point queues, from cumulative counts.

The loader moves amounts of vehicles step by step. This reads whole curves, as the models are
published, and no loader uses it. A count has a column for each step's start, and one for the end.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._util.arrays import Floats
from .._util.compiled import kernel
from .cell_replay import PathTurns
from .loading_audit import LoadingAudit, by_link


def _counts(flows: Floats) -> Floats:
    return np.pad(flows, ((0, 0), (1, 0))).cumsum(axis=1)


def _late(counts: Floats, delay: Floats) -> Floats:
    """Each row's count at the end of each step, as it was `delay` steps before."""
    edges = np.arange(counts.shape[1])
    return np.array(
        [np.interp(edges[1:] - d, edges, row) for row, d in zip(counts, delay, strict=True)]
    )


class CurveAudit(LoadingAudit):
    """A link sends the first who entered, and a turn passes the first who entered for it."""

    @cached_property
    def _ends(self) -> tuple[Floats, Floats, Floats]:
        """The counts of entries and exits, and the vehicles that capacity alone would let leave."""
        entered, left = _counts(self.inflow), _counts(self.outflow)
        arrived = _late(entered, self.links.free_time)
        return entered, left, np.clip(arrived - left[:, :-1], 0.0, self.links.capacity[:, None])

    def link_ends(self) -> tuple[Floats, Floats]:
        links = self.links
        entered, left, front = self._ends
        supply = np.full(front.shape, np.inf)
        if self.model.spillback:
            real = slice(self.size)
            wave_time = np.maximum(links.wave_time[real], 1.0)
            storage = links.capacity[real] * (links.free_time[real] + wave_time)
            room = _late(left[real], wave_time) + storage[:, None] - entered[real, :-1]
            supply[real] = np.minimum(room, links.capacity[real, None])
        return np.minimum(front, self.exit_limit), supply

    def misrouted(self, trips: PathTurns) -> Iterator[Floats]:
        link = self.model.turn_from
        entered, left, front = self._ends
        claimed = by_link(self.traffic.turn_inflow)
        turning = _counts(claimed)
        turned = _counts(self.demand * self.passing[link])
        edges = np.arange(turned.shape[1], dtype=float)
        moment = np.zeros(turned.shape)  # of entry, of the vehicle that makes each turn now
        asking = np.zeros(claimed.shape)
        for t in np.flatnonzero(turning[:, -1]):
            i = link[t]
            moment[t] = np.interp(turned[t], turning[t], edges)
            asking[t] = np.interp(left[i, :-1] + front[i], entered[i], turning[t]) - turned[t, :-1]
        cut = front > self.exit_limit
        asking *= np.divide(self.exit_limit, front, out=np.ones(front.shape), where=cut)[link]
        yield asking - self.demand
        yield self.in_pieces(trips, partial(_follow_in_order, moment, trips)) - claimed


@kernel
def _follow_in_order(
    moment: Floats, trips: PathTurns, entering: Floats, first: int, last: int
) -> None:
    """Add to `entering`, by turn and step, the vehicles of the paths `order[first:last]`.

    A path's count of exits from a link is its count of entries at the `moment` of its turn. Paths
    that end alike are added up where they join: `joined[d]` counts entries d links from the end.
    """
    steps = entering.shape[1]
    depth = 0
    for p in trips.order[first:last]:
        depth = max(depth, trips.start[p + 1] - trips.start[p])
    joined = np.zeros((depth + 1, steps + 2))
    for n in range(first, last):
        p = trips.order[n]
        turns = trips.turns[trips.start[p] : trips.start[p + 1]]
        departed = 0.0
        for s in range(steps + 1):
            k = s // trips.per_interval
            departed += trips.departing[p, k] if k < trips.departing.shape[1] else 0.0
            joined[len(turns), s + 1] += departed
        shared = 0
        if n + 1 < last:
            after = trips.start[trips.order[n + 1]]
            most = min(len(turns), trips.start[trips.order[n + 1] + 1] - after)
            while shared < most and turns[shared] == trips.turns[after + shared]:
                shared += 1
        for d in range(len(turns), shared, -1):
            count, turn = joined[d], turns[d - 1]
            for s in range(steps):
                entering[turn, s] += count[s + 1] - count[s]
                at = moment[turn, s + 1]
                k = int(at)
                joined[d - 1, s + 1] += count[k] + (at - k) * (count[k + 1] - count[k])
            for s in range(steps + 2):
                count[s] = 0.0
