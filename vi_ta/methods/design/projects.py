"""Branch and bound over which projects to build.

The bound is Lagrangian. For any link prices u, let g_a be the most that u_a f - f t_a(f) can be. No
flows at all have a total cost below (all trips on their cheapest routes at u) - (g over the open
links). The open links of any completion are those decided on, and some that the budget pays for,
so a fractional knapsack of g bounds them. Every u gives a valid bound. Good ones are the marginal
costs of a system optimum in which an undecided link must earn its share of the budget's price.

More roads can make selfish traffic worse, so no design is passed over for leaving money unspent.
The search is depth-first, and holds at most one node for each project.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Bools, Floats
from ...costs.redesigned import Ramped
from ...problem.paths import PathFlows
from ...programs.design.upper_level import TOTAL_COST
from .search import Search, cheapest_routes

_LOOSE = 1e-3  # the gap of the assignments that give prices, since any prices are valid
_PRICINGS = 3  # at most, at one node: the budget's price is nearly right from the node above
_MET = 0.05  # the share by which the relaxed spending may miss the budget at a good price
# A design is first solved to this gap. Total cost then errs by about its root at worst, so a design
# that is worse than the best by ten times that is not solved further.
_ROUGH = 1e-6
_MARGIN = 10 * _ROUGH**0.5
_GRID = np.append(0.0, np.geomspace(1e-5, 1, 2000))  # flows at which g is tabled, as shares of all
_PAST_THE_KNEE = 1.3  # the flow, over that at the knee, at which a ramp meets the marginal cost
_SLACK = 1e-9  # of a constraint's bound, for rounding in a sum of costs
_NODES_A_REPORT = 50  # between two iterates, which take about as long to report as a node does


class _Node(NamedTuple):
    low: Floats
    high: Floats
    bound: float
    money: float  # the budget's price: the total cost that a unit of it saves
    start: PathFlows | None
    flow: Floats


class Projects:
    def __init__(self, search: Search) -> None:
        self.search = search
        upper = self.upper = search.upper
        size = upper.size
        self.links_of = upper.matrix("built").T.toarray()
        self.candidates = np.flatnonzero(self.links_of.any(axis=0))
        self.marginal = search.model.cost.marginal()
        # g is convex in u, so the chords between these points lie above it. No link carries more
        # than all the traffic, which gives the last chord.
        ones = np.ones(self.links_of.shape[1])
        self.flows = search.cars * _GRID
        prices = np.array([self.marginal.value(f * ones)[self.candidates] for f in self.flows]).T
        times = np.array([search.model.cost.value(f * ones)[self.candidates] for f in self.flows]).T
        self.prices = prices
        self.gains = self.flows * (prices - times)

        # The objective lies above its tangent, here at the middle of the designs.
        middle = np.concatenate([(upper.low + upper.high) / 2, search.best.point[size:]])  # type: ignore[union-attr]
        slopes = upper.objective.slopes(middle).toarray()[0]
        self.cost = slopes[:size]
        self.weight = slopes[TOTAL_COST]
        others = np.minimum(slopes[upper.flows], 0).sum() * search.cars
        self.constant = upper.objective.value(middle)[0] - slopes @ middle + others
        self.rows, self.limits = np.zeros((0, size)), np.zeros(0)
        if upper.rows is not None:  # and so do the constraints
            rows = upper.rows.slopes(middle).toarray()
            limits = rows @ middle - upper.rows.value(middle)
            own, both = ~upper.of_flows, ~upper.of_flows & upper.is_equality
            self.rows = np.vstack([rows[own], -rows[both]])[:, :size]
            self.limits = np.append(limits[own], -limits[both])
            self.limits += _SLACK * (np.abs(self.limits) + np.abs(self.rows).sum(axis=1))
        # The budget is the constraint that leaves out the most. The others only rule nodes out.
        budgets = np.flatnonzero((self.rows >= 0).all(axis=1))
        self.price_tags, self.budget = np.zeros(size), 0.0
        if len(budgets):
            row = budgets[
                np.argmax(self.rows[budgets].sum(axis=1) / np.maximum(self.limits[budgets], _SLACK))
            ]
            self.price_tags, self.budget = self.rows[row], self.limits[row]

    def run(self) -> Iterator[None]:
        """Pauses now and then, with the search's bracket up to date."""
        search = self.search
        assert search.best is not None
        stack = [_Node(self.upper.low, self.upper.high, search.bound, 0.0, None, search.best.flow)]
        count = 0
        while stack:
            search.bound = min(search.cutoff, *(node.bound for node in stack))
            if (count := count + 1) % _NODES_A_REPORT == 0:
                yield
            stack += self._children(stack.pop())
        search.bound = search.value if search.value == np.inf else search.cutoff

    def _children(self, node: _Node) -> list[_Node]:
        search = self.search
        low, high = node.low, node.high
        spare = self.limits - np.minimum(self.rows * low, self.rows * high).sum(axis=1)
        if node.bound >= search.cutoff or (spare < 0).any():
            return []
        free = low < high
        high = np.where(free & (self.rows > spare[:, None]).any(axis=0), low, high)
        low = np.where(free & (-self.rows > spare[:, None]).any(axis=0), node.high, low)
        if (low > high).any():
            return []
        if (low == high).all():
            rough = search.attempt(low, _ROUGH, node.start)
            doubt = _MARGIN * (abs(self.weight) * rough.point[TOTAL_COST] + abs(rough.value))
            if rough.breach < np.inf and rough.value - doubt / 2 < search.value:
                search.attempt(low, start=rough.now.flows)
            return []
        node = node._replace(low=low, high=high)
        free = low < high
        change = np.zeros(len(low))
        for _ in range(_PRICINGS if self.weight > 0 else 0):
            node, change, settled = self._priced(node)
            if node.bound >= search.cutoff:
                return []
            if settled:
                break
        # Going against the knapsack's choice raises the bound by `change`, which may settle it.
        reach = node.bound + np.abs(change) if not change.any() else self._latest + np.abs(change)
        if (settled := free & (reach >= search.cutoff)).any():
            decided = np.where(settled, change < 0, low), np.where(settled, change < 0, high)
            return [node._replace(low=decided[0], high=decided[1])]
        use = self.links_of @ (node.flow * self.marginal.value(node.flow))
        project = int(np.argmax(np.where(free, use, -1)))
        built, unbuilt = low.copy(), high.copy()
        built[project], unbuilt[project] = 1, 0
        return [node._replace(high=unbuilt), node._replace(low=built)]

    def _priced(self, node: _Node) -> tuple[_Node, Floats, bool]:
        """The node with a better bound; what building each project would add to the latest bound;
        and whether the budget's price is good enough."""
        search = self.search
        free = node.low < node.high
        members = np.maximum(self.links_of.sum(axis=1), 1)
        owed = (
            np.maximum(self.cost / self.weight + node.money * self.price_tags, 0) / members
        ) @ self.links_of
        undecided = free @ self.links_of > 0
        closed = (node.high == 0) @ self.links_of > 0
        cost = self._ramps(
            search.closing(self.marginal, 1.0 * ~closed), undecided & (owed > 0), owed, node.flow
        )
        model = search.model.with_cost(cost)
        now = search.assign(model, _LOOSE, node.start)
        flow = now.link_flow
        assert flow is not None
        price, routes = cheapest_routes(model, now)
        gain = np.where(closed, 0.0, flow * (price - search.model.cost.value(flow)))
        for place in np.flatnonzero((cost.where & ~closed)[self.candidates]):
            link, prices = self.candidates[place], self.prices[place]
            beyond = max(price[link] - prices[-1], 0.0) * search.cars
            gain[link] = np.interp(price[link], prices, self.gains[place]) + beyond
        net = self.cost - self.weight * (self.links_of @ gain)
        fixed = self.weight * (routes - gain.sum() + gain[self.candidates].sum()) + net @ node.low
        left = self.budget - self.price_tags @ node.low
        rate = _critical_rate(-net[free], self.price_tags[free], left)
        change = np.where(free, net + rate * self.price_tags, 0.0)
        self._latest = self.constant + fixed + np.minimum(change, 0).sum() - rate * left

        # An undecided link that carries less than its knee is built in part.
        part = np.divide(flow, cost.knee, out=1.0 * (flow > 0), where=cost.knee > 0)
        spent = (self.price_tags * free / members) @ self.links_of @ np.minimum(part, 1)
        excess = spent / left if left > 0 else 1.0
        settled = abs(excess - 1) < _MET or (excess < 1 and node.money == 0)
        money = node.money * float(np.clip(excess, 0.5, 2)) ** 1.5 or rate / self.weight
        node = _Node(node.low, node.high, max(node.bound, self._latest), money, now.flows, flow)
        return node, change, settled

    def _ramps(self, closing: Ramped, owing: Bools, owed: Floats, flow: Floats) -> Ramped:
        """Marginal costs, where an `owing` link costs at least the price at which g is `owed`."""
        level, knee, slope = closing.level.copy(), np.zeros(len(flow)), np.zeros(len(flow))
        for place in np.flatnonzero(owing[self.candidates]):
            link = self.candidates[place]
            knee[link] = np.interp(owed[link], self.gains[place], self.flows)
        at_knee = self.marginal.value(knee)
        beyond = np.maximum(flow, _PAST_THE_KNEE * knee)
        level[owing] = at_knee[owing]
        slope[owing] = (self.marginal.value(beyond) - at_knee)[owing] / (beyond - knee)[owing]
        return Ramped(self.marginal, closing.where | owing, level, knee, slope)


def _critical_rate(gain: Floats, price: Floats, money: float) -> float:
    """The gain for each unit of price of the item at which the best fractional knapsack is full."""
    paid = (gain > 0) & (price > 0)
    rate = gain[paid] / price[paid]
    order = np.argsort(-rate)
    full = np.flatnonzero(np.cumsum(price[paid][order]) > money)
    return float(rate[order[full[0]]]) if len(full) else 0.0
