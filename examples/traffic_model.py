"""A traffic model of your own: each link is a fixed delay, then a point queue at its capacity."""

import numpy as np

import vi_ta
from vi_ta.extend import Cells, PathFlows, Traffic


def point_queues(cells: Cells, flows: PathFlows) -> Traffic:
    layout, steps = cells.layout, cells.steps
    lag, capacity = layout.lag.round().astype(int), layout.capacity
    leaving = np.repeat(flows.h, cells.per_interval, axis=1) * cells.step / 3600
    # By step, store and path. A path's first store is the queue at its origin.
    inflow, outflow = np.zeros((2, steps, len(lag), len(leaving)))
    moves = []
    for p in range(len(leaving)):
        route = [layout.gate[flows.paths[p][0]], *flows.paths[p]]
        inflow[: leaving.shape[1], route[0], p] = leaving[p]
        moves += [(p, here, there) for here, there in zip(route, route[1:], strict=False)]
    path, here, there = np.array(moves).T
    queue, backlog, stores = (
        np.zeros(inflow.shape[1:]),
        np.zeros((steps, len(lag))),
        np.arange(len(lag)),
    )
    for s in range(steps):
        backlog[s] = queue.sum(axis=1)
        queue += inflow[s - lag, stores] * (s >= lag)[:, None]
        outflow[s] = queue * (capacity / np.maximum(queue.sum(axis=1), capacity))[:, None]
        queue -= outflow[s]
        inflow[s, there, path] = outflow[s, here, path]
    met = backlog[np.minimum(np.arange(steps + 1)[:, None] + lag, steps - 1), stores]
    return Traffic(inflow.sum(axis=2), outflow.sum(axis=2), lag + met / capacity)


# A point queue is at the end of its link, so the bottleneck's is on link 3 itself.
result = vi_ta.solve(
    vi_ta.examples.two_route(), traffic_model=point_queues, step=20, interval=60, horizon=1400
)
print(
    result,
    result.paths.pivot(index="start_time", columns="link_sequence", values="flow").round(),
    sep="\n",
)
