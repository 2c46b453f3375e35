"""Link times that depend on other links' flows, and so need have no potential."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.arrays import Floats
from .._util.options import number
from ..errors import InputError
from .base import CAPACITY, PRELOAD, SOFTPLUS, LinkCost, cost_table, finite_slope
from .preloaded import without_preload
from .tabled import tangent_table

if TYPE_CHECKING:
    from ..problem import Problem

_DIFFERENCE = 1e-6  # of the largest flow: a step that leaves ten digits of a cost's change


class Interacting:
    """Every link's time as a function of the flows on all links.

    Parameters
    ----------
    times : callable
        From the vector of link flows, any preload included, to the vector of link times.
    slopes : callable, optional
        The diagonal of its Jacobian; by default, one finite difference a link.

    Examples
    --------
    >>> import numpy as np
    >>> from vi_ta.costs import Interacting
    >>> Interacting(lambda f: [f[0] + f[1] / 2, 1.5])(np.array([1.0, 2.0])).tolist()
    [2.0, 1.5]
    """

    notes: tuple[str, ...] = ()  # what a result should say of these times

    def __init__(
        self,
        times: Callable[[Floats], ArrayLike],
        slopes: Callable[[Floats], ArrayLike] | None = None,
    ) -> None:
        self._times = times
        self._slopes = slopes

    def __call__(self, flow: Floats) -> Floats:
        times = np.asarray(self._times(flow.copy()), dtype=float)
        if times.shape != flow.shape or (times < 0).any():
            raise InputError(f"link_cost must give {len(flow)} times, one a link, none negative.")
        return times

    def diagonal(self, flow: Floats) -> Floats:
        """The cost table of each link's time in its own flow, the others' being held."""
        times = self(flow)
        if self._slopes is not None:
            return tangent_table(times, np.maximum(self._slopes(flow.copy()), 0.0), flow)
        step = _DIFFERENCE * (float(flow.max()) or 1.0)
        slopes = np.empty(len(flow))
        for link in range(len(flow)):
            moved = flow.copy()
            moved[link] += step
            slopes[link] = max((self(moved)[link] - times[link]) / step, 0.0)
        return tangent_table(times, slopes, flow)


class Separable(Interacting):
    """An ordinary link cost, where an interacting one is expected."""

    def __init__(self, cost: LinkCost) -> None:
        super().__init__(cost.value, lambda flow: finite_slope(cost, flow))
        self._table = cost.table()

    def diagonal(self, flow: Floats) -> Floats:
        return super().diagonal(flow) if self._table is None else self._table


class InNetwork(Interacting):
    """Times of all the traffic on the user's links, as the times that a model needs.

    The model's flows lack the `preload`, and may go on to turn links, which take no time.
    """

    def __init__(self, times: Interacting, preload: Floats) -> None:
        self._own = times
        self._preload = preload
        self.notes = times.notes
        self.__name__ = "link_time"

    def _traffic(self, flow: Floats) -> Floats:
        return flow[: len(self._preload)] + self._preload

    def __call__(self, flow: Floats) -> Floats:
        return np.pad(self._own(self._traffic(flow)), (0, len(flow) - len(self._preload)))

    def diagonal(self, flow: Floats) -> Floats:
        table = self._own.diagonal(self._traffic(flow)).copy()
        table[:, PRELOAD] += self._preload
        nothing = np.zeros(len(flow) - len(table))
        return np.vstack([table, tangent_table(nothing, nothing, nothing)])


class Junctions(Interacting):
    """Codina's junctions, at which links of `link_type` 0 yield to those of type 1.

    A link with priority keeps its own cost, at flow / hours. One that yields takes
    t0 + ln(1 + exp(theta b (x - 1))) / theta, where x is the sum of flow / (hours capacity) over
    itself and the links with priority that enter the same node.

    Parameters
    ----------
    problem : vi_ta.Problem
        With the link columns `link_type`, `capacity` and `free_flow_time`.
    hours : float
        How many hours the demand, and any preload, covers.
    theta : float
        How sharply the delay sets in.
    b : float
        The delay's slope in x beyond saturation.
    capacity : float, optional
        Of every link that yields, in place of the problem's own.

    Examples
    --------
    >>> import numpy as np, vi_ta
    >>> links = {"from_node_id": [1, 2], "to_node_id": 3, "link_type": [1, 0]}
    >>> links |= {"free_flow_time": 1, "capacity": 100}
    >>> times = vi_ta.costs.Junctions(vi_ta.Problem(links, {(1, 3): 50, (2, 3): 50}))
    >>> times(np.array([50.0, 50.0])).round(3).tolist()
    [1.009, 4.466]
    """

    def __init__(
        self,
        problem: Problem,
        *,
        hours: float = 1.0,
        theta: float = 0.2,
        b: float = 4.0,
        capacity: float | None = None,
    ) -> None:
        for name, value in {"hours": hours, "theta": theta, "b": b, "capacity": capacity}.items():
            number(name, value)
        kind = problem.link_values("link_type", "link_type", np.nan)
        own = problem.link_values("capacity", "capacity", np.nan)
        network = problem.network
        self._yields = kind == 0
        own = np.where(self._yields, capacity or own, own)
        if (odd := np.flatnonzero(~(np.isin(kind, (0, 1)) & (own > 0)))).size:
            raise InputError(
                f"Junctions need link_type 0 or 1 and a capacity; link {network.link_name(odd[0])} "
                f"has type {kind[odd[0]]:g} and capacity {own[odd[0]]:g}."
            )
        self._t0 = problem.link_values("free_flow_time", "free_flow_time", 0.0)
        self._cost = Separable(without_preload(problem.link_cost))
        self._hours = hours
        self._theta = theta
        self._rate = theta * b / (hours * own)
        self._offset = theta * b
        enters = sparse.csr_array((np.ones(network.size), (np.arange(network.size), network.head)))
        self._rivals = (enters @ enters.T).multiply(~self._yields * self._rate).tocsr()

    def _held(self, flow: Floats) -> Floats:
        """theta b (x - 1), less the link's own part."""
        return np.asarray(self._rivals @ flow - self._offset)

    def __call__(self, flow: Floats) -> Floats:
        delay = np.logaddexp(0.0, self._rate * flow + self._held(flow)) / self._theta
        return np.where(self._yields, self._t0 + delay, self._cost(flow / self._hours))

    def diagonal(self, flow: Floats) -> Floats:
        priority = self._cost.diagonal(flow / self._hours).copy()
        priority[:, CAPACITY] *= self._hours
        weight = np.full(len(flow), 1 / self._theta)
        yielding = cost_table(SOFTPLUS, self._t0, weight, 1 / self._rate, self._held(flow))
        return np.where(self._yields[:, None], yielding, priority)
