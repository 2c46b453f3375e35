"""The language in which an optimal-control problem is stated.

A statement is written once, against `Equations`. Here its controls are numbers, so that running it
simulates the traffic. In the subclass they are Pyomo variables, so that running it builds a program.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._util.arrays import Floats
from ..models.dynamic.control import ControlModel


class RouteNetwork:
    """The constants of a control problem, as Python numbers. "Link" includes the origin queues.

    Attributes
    ----------
    dt, hours : float
        The step in seconds, and the departure interval in hours.
    per_interval : int
        The steps in an interval.
    demand : list
        By OD pair and interval, in veh/h.
    paths_of : list of range
        By OD pair.
    routes, fixed_cost, pair : list
        By path: its origin queue and its links; its tolls and distance cost, in steps; its pair.
    phi, capacity, cells, is_queue, head, tail : list
        By link: v dt / dx, the vehicles that it passes in a step, its number of cells, whether it
        is an origin queue, and its two nodes.
    paths_on : dict
        By link that some path takes, those paths.
    turns_into : dict
        By link that can be sent more than its capacity, and by link before it: the paths.
    may_queue : list
        The links at whose end a queue can form.
    """

    def __init__(self, model: ControlModel) -> None:
        layout = model.cells.layout
        paths = model.paths
        self.dt = model.cells.step
        self.hours = model.departures.hours
        self.per_interval = model.cells.per_interval
        self.demand = model.demand.tolist()
        self.pair = paths.pair.tolist()
        self.paths_of = [range(*paths.pair_start[w : w + 2]) for w in range(len(self.demand))]
        self.routes = [
            [int(layout.gate[paths[p][0]]), *paths[p].tolist()] for p in range(len(paths))
        ]
        self.fixed_cost = (model.tariff.along(paths) / self.dt).tolist()
        self.phi = layout.forward.tolist()
        self.capacity = layout.capacity.tolist()
        self.cells = np.diff(layout.cell_start).tolist()
        self.is_queue = [int(i >= layout.links) for i in range(len(self.cells))]
        self.head = layout.head.tolist()
        self.tail = layout.tail.tolist()

        self.paths_on: dict[int, list[int]] = {}
        turns: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for p, route in enumerate(self.routes):
            for i in route:
                self.paths_on.setdefault(i, []).append(p)
            for i, j in zip(route, route[1:], strict=False):
                turns[j][i].append(p)
        self.turns_into = {
            j: dict(turns[j])
            for j in turns
            if sum(self.capacity[i] for i in turns[j]) > self.capacity[j]
        }
        merges = {self.tail[j] for j in self.turns_into}
        self.may_queue = [i for i in self.paths_on if self.is_queue[i] or self.head[i] in merges]

    def empty(self) -> dict[tuple[int, int], list[Any]]:
        """The state before anyone departs."""
        return {(p, i): [0.0] * self.cells[i] for i in self.paths_on for p in self.paths_on[i]}


class Equations:
    """What the functions of an `OptimalControl` are given, to state their equations with.

    Each method takes the name of a family of variables or constraints, and an index in it. What is
    defined twice under one name and index is one variable.

    Parameters
    ----------
    network : RouteNetwork
        The constants: cells, capacities, routes and demand.
    shares : ndarray
        The controls: each path's share of its pair, by interval.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta_formulations.mn_control import FORMULATION, stage_cost
    >>> model = FORMULATION.dynamic(vi_ta.examples.two_route(), step=20, interval=60)
    >>> network = RouteNetwork(model)
    >>> equations = Equations(network, model.even_shares())
    >>> round(stage_cost(equations, 0, network.empty()))  # 12.5 vehicles each lose 60 s
    750
    """

    def __init__(self, network: RouteNetwork, shares: Floats) -> None:
        self.network = network
        self._shares = shares

    def share(self, path: int, interval: int) -> Any:
        """The control: the path's share of its OD pair."""
        return float(self._shares[path, interval])

    def departures(self, path: int, interval: int) -> Any:
        """The path's departure rate, in veh/h."""
        return self.network.demand[self.network.pair[path]][interval] * self.share(path, interval)

    def require(self, name: str, index: tuple[int, ...], relation: Any) -> None:
        """A constraint."""

    def variable(self, name: str, index: tuple[int, ...], least_of: Iterable[Any]) -> Any:
        """A free variable, whose best value for given controls is the least of some expressions."""
        return min(least_of)

    def define(self, name: str, index: tuple[int, ...], expression: Any, over: Any = 1) -> Any:
        """A state that equals `expression` / `over`."""
        return expression / over

    def maximum(self, name: str, index: tuple[int, ...], first: Any, second: Any) -> Any:
        """A state that equals the larger of two expressions."""
        return max(first, second)
