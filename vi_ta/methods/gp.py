"""Compiled path-based gradient projection."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..costs import LinkCost
from ..costs.base import POWER, cost_table, finite_slope
from ..loading.model import Iterate
from ..loading.static import StaticModel
from .choices import Choices
from .master import damped, generate_columns
from .method import Method, Task
from .shifts import sweep
import os
A=float(os.environ.get("A",0.03)); S=int(os.environ.get("S",200)); W=float(os.environ.get("W",1))

def gradient_projection(task: Task) -> Iterator[Iterate]:
    assert isinstance(task.model, StaticModel)
    return generate_columns(task.model, task.start, lambda choices, now: shifted(task.model.cost, choices, now))


def shifted(cost: LinkCost, choices: Choices, now: Iterate) -> Floats:
    """Option flows much nearer to the master problem's solution than `now` is to equilibrium."""
    assert now.link_flow is not None
    options, link_flow = choices.options, now.link_flow.copy()
    enough = A * now.gap * now.shortest

    def run(table: Floats) -> Floats:
        flow = choices.flow.copy()
        links = options.links.view(np.uint32)
        sweep(options.pair_start, options.start, links, choices.fixed, flow, table, link_flow, S, enough, W)
        return flow

    if (table := cost.table()) is not None:
        return run(table)
    # A cost that compiled code cannot evaluate is replaced by its tangent: a Newton step.
    slope = finite_slope(cost, link_flow)
    tangent = cost_table(POWER, cost.value(link_flow) - slope * link_flow, slope, 1.0, 1.0)
    return damped(cost, choices, now.link_flow, run(tangent) - choices.flow)


GP = Method("gp", gradient_projection, gap=1e-10, max_iterations=1000, patience=30)
