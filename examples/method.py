"""A method of your own. Limits, history and the certificate come with it."""

from collections.abc import Iterator
from itertools import count

import vi_ta
from vi_ta.extend import Method, PathFlows, Task


def weighted_averages(task: Task, *, power: float = 2.0) -> Iterator[PathFlows]:
    """Successive averages in which the k-th all-or-nothing flows weigh k ** power."""
    flows, total = task.start, 1.0
    for k in count(2):
        yield flows
        now = task.model.price(flows)  # the costs, on a path set with any cheaper routes added
        paths, h = now.flows.paths, now.flows.h
        total += k**power
        flows = PathFlows(
            paths, h + k**power / total * (task.model.all_or_nothing(paths, now.costs) - h)
        )


method = Method("weighted averages", weighted_averages, gap=1e-3)
for problem in (vi_ta.examples.grid(), vi_ta.examples.two_route()):
    print(vi_ta.solve(problem, method=method, power=1.0))
