"""One phase of an equilibrium in continuous time, as a formulation sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Phase:
    """The links that lie on quickest routes for a while, and the traffic that departs meanwhile.

    A formulation with `dynamic="phases"` is given one. Its links and nodes are numbered among
    themselves, and node 0 is the origin. Flows are in shares of all the departures. The statement
    has variables named `flow`, by link, and `slope`, by node.

    Attributes
    ----------
    tail, head : ndarray
        By link, its nodes.
    queued : ndarray
        By link, whether it has a queue.
    load : ndarray
        By link, all the departures over its capacity.
    demand : ndarray
        By node, the share of the departures that end there; -1 at the origin.

    Examples
    --------
    >>> import numpy as np
    >>> from vi_ta.extend import Phase
    >>> phase = Phase(np.array([0]), np.array([1]), np.array([False]), np.ones(1), np.array([-1, 1]))
    >>> (phase.into - phase.out_of).toarray().tolist()
    [[-1.0], [1.0]]
    """

    tail: Ints
    head: Ints
    queued: Bools
    load: Floats
    demand: Floats

    @property
    def into(self) -> sparse.csr_array:
        """`into @ x` sums x over the links into each node."""
        return self._at(self.head)

    @property
    def out_of(self) -> sparse.csr_array:
        """`out_of @ x` sums x over the links out of each node."""
        return self._at(self.tail)

    def _at(self, node: Ints) -> sparse.csr_array:
        entries = np.ones(len(node)), (node, np.arange(len(node)))
        return sparse.csr_array(entries, shape=(len(self.demand), len(node)))
