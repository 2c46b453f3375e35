"""A node rule of the user's, asked between the rounds of a loading."""

from __future__ import annotations

import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .cells import Cells
from .node_kernels import Nodes

# It takes the demand, the supply and the capacities, and by name any of `_FACTS`.
NodeModel = Callable[..., ArrayLike]
_FACTS = ("node", "time", "incoming", "outgoing")
_LONGEST_RED = 600.0  # seconds for which a rule that reads the clock may stop all traffic


class OwnNodes:
    """The user's rule at every node.

    Attributes
    ----------
    patience : int
        The steps for which the rule may hold all traffic without that being gridlock.
    """

    def __init__(self, cells: Cells, rule: NodeModel) -> None:
        self._cells = cells
        self._rule = rule
        self._wanted = _wanted_facts(rule)
        self.patience = int(_LONGEST_RED / cells.step) * ("time" in self._wanted)
        network = cells.problem.network
        self._node_ids = network.node_ids.tolist()
        self._link_ids = network.link_ids.tolist() + [None] * (len(cells.layout.lag) - network.size)

    def settle(self, nodes: Nodes, step: int) -> None:
        """Set `passing` at the unsettled nodes where vehicles wait."""
        layout = self._cells.layout
        asking = np.unique(layout.head[nodes.sending > 0])
        for node in asking[nodes.unsettled[asking]]:
            incoming = layout.inward[layout.in_start[node] : layout.in_start[node + 1]]
            outgoing = layout.outward[layout.out_start[node] : layout.out_start[node + 1]]
            supply = np.append(nodes.supply[outgoing], np.inf)
            demand = nodes.demand[layout.turn_start[incoming, None] + np.arange(len(supply))]
            facts = {
                "node": self._node_ids[node],
                "time": self._cells.departures.begin + step * self._cells.step,
                "incoming": [self._link_ids[i] for i in incoming],
                "outgoing": [self._link_ids[j] for j in outgoing],
            }
            named = {name: facts[name] for name in self._wanted}
            given = self._rule(demand.copy(), supply.copy(), layout.capacity[incoming], **named)
            passing = np.asarray(given, dtype=float)
            shares = (
                passing.shape == incoming.shape and ((passing >= 0) & (passing <= 1 + 1e-12)).all()
            )
            if not (shares and (passing @ demand <= supply + 1e-9 * demand.sum()).all()):
                raise InputError(
                    f"At node {facts['node']}, the node model gave {passing}. "
                    f"It must give {len(incoming)} shares from 0 to 1, under which no outgoing link "
                    "gets more than its supply."
                )
            nodes.passing[incoming] = np.minimum(passing, 1.0)


def _wanted_facts(rule: NodeModel) -> list[str]:
    """The facts that the rule has parameters for. One with a default keeps that value."""
    try:
        signature = inspect.signature(rule)
        taken = signature.bind_partial(None, None, None).arguments
    except (TypeError, ValueError):  # the call itself will say what is wrong, if anything is
        return []
    return [
        name
        for name, parameter in signature.parameters.items()
        if name in _FACTS and name not in taken and parameter.default is parameter.empty
    ]
