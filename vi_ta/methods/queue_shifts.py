"""Route shifts against a point-queue model of a loading.

Invariant: `queue[i, s]` is the queue that a vehicle entering store i at step s would meet, given
the net inflows `net`: queue[i, s + 1] = max(0, queue[i, s] + net[i, s]). Its change since the
loading, `queue - base`, times `slope` is the predicted change of that store's time.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Index, Ints
from ..compiled import helper, in_place, inlined


class Queues(NamedTuple):
    """By store and step."""

    time: Floats
    slope: Floats
    net: Floats
    base: Floats
    queue: Floats


@in_place
def fill(inflow: Floats, service: Floats, lag: Floats, capacity: Floats, model: Queues) -> None:
    """Set the model from a loading's record, which is by step and store."""
    last = len(inflow) - 1
    for i in range(len(lag)):
        model.base[i, 0] = model.queue[i, 0] = 0.0
        for s in range(last + 1):
            model.net[i, s] = inflow[s, i] - service[min(s + int(lag[i] + 0.5), last), i]
            model.base[i, s + 1] = model.queue[i, s + 1] = max(
                model.base[i, s] + model.net[i, s], 0.0
            )
            leaves = min(max(int(s + model.time[i, s] - 0.5), 0), last)
            model.slope[i, s] = 1 / max(service[leaves, i], 0.05 * capacity[i])


@inlined
def _at(table: Floats, i: Index, s: int, part: float) -> float:
    before = table[np.uint64(i), np.uint64(s)]
    return float(before + part * (table[np.uint64(i), np.uint64(s + 1)] - before))


@helper
def _walk(
    model: Queues, links: Ints, low: int, high: int, gate: Ints, leave: float, width: int, amount: float,
    mark: Ints, skip: int,
) -> tuple[float, float]:  # fmt: skip
    """Along a path, add `amount` vehicles over the `width` steps before it reaches each store.

    Returns the predicted change of its time, and that change's slope. Stores marked `skip` are
    passed by.
    """
    at, change, slope, last = leave, 0.0, 0.0, model.net.shape[1]
    for n in range(low - 1, high):
        i = np.int64(links[n]) if n >= low else gate[links[low]]
        s = min(int(at), last - 1)
        part = min(at - s, 1.0)
        if mark[i] != skip:
            if amount != 0.0:
                end = s + part
                for j in range(max(s - width, 0), last):
                    if j <= s:
                        model.net[i, j] += (
                            amount / width * max(min(j + 1.0, end) - max(j, end - width), 0.0)
                        )
                    new = max(model.queue[i, j] + model.net[i, j], 0.0)
                    if j > s and new == model.queue[i, j + 1]:
                        break
                    model.queue[i, j + 1] = new
            queue = _at(model.queue, i, s, part)
            change += (queue - _at(model.base, i, s, part)) * model.slope[i, s]
            slope += model.slope[i, s] * (queue > 0)
        at += _at(model.time, i, s, part)
    return change, slope


@in_place
def sweep(
    pair_start: Ints, start: Ints, links: Ints, gate: Ints, model: Queues, leave: Floats, width: int,
    cost: Floats, stiffness: Floats, trips: Floats, open_: Ints, now: Floats, mark: Ints,
) -> None:  # fmt: skip
    """One pass, in order of departure, over the open pairs: Newton shifts to the cheapest path.

    A path costs `cost`, plus the model's change, plus `stiffness` for each trip that it gains.
    `open_` lists interval * pairs + pair. `now` and `mark` are scratch, by path and by store.
    """
    pairs, stamp = len(pair_start) - 1, 0
    for i in range(len(mark)):
        mark[i] = 0
    for item in open_:
        k, w = item // pairs, item % pairs
        best = pair_start[w]
        for p in range(pair_start[w], pair_start[w + 1]):
            now[p] = cost[p, k]
            if cost[p, k] < np.inf:
                now[p] += _walk(
                    model, links, start[p], start[p + 1], gate, leave[k], width, 0.0, mark, -1
                )[0]
            if now[p] < now[best]:
                best = p
        for p in range(pair_start[w], pair_start[w + 1]):
            if p == best or trips[p, k] == 0.0 or now[p] <= now[best]:
                continue
            stamp += 2
            mark[gate[links[start[best]]]] = stamp - 1 + (links[start[best]] == links[start[p]])
            for n in range(start[best], start[best + 1]):
                mark[links[n]] = stamp - 1
            for n in range(start[p], start[p + 1]):
                if mark[links[n]] == stamp - 1:
                    mark[links[n]] = stamp
            dear, fall = _walk(
                model, links, start[p], start[p + 1], gate, leave[k], width, 0.0, mark, stamp
            )
            cheap, rise = _walk(
                model, links, start[best], start[best + 1], gate, leave[k], width, 0.0, mark, stamp
            )
            difference = now[p] - now[best]
            amount = step = min(trips[p, k], difference / (fall + rise + 2 * stiffness[w, k]))
            for attempt in range(4):
                lost = (
                    dear
                    - _walk(
                        model,
                        links,
                        start[p],
                        start[p + 1],
                        gate,
                        leave[k],
                        width,
                        -step,
                        mark,
                        stamp,
                    )[0]
                )
                gained = (
                    _walk(
                        model,
                        links,
                        start[best],
                        start[best + 1],
                        gate,
                        leave[k],
                        width,
                        step,
                        mark,
                        stamp,
                    )[0]
                    - cheap
                )
                closed = lost + gained + 2 * stiffness[w, k] * amount
                if closed <= 1.2 * difference or attempt == 3:
                    break
                step = amount * (difference / closed - 1)
                amount += step
            trips[p, k] -= amount
            trips[best, k] += amount
            now[best] += gained + stiffness[w, k] * amount
