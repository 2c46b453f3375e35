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
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ...costs.redesigned import Ramped
from ...problem.paths import PathFlows
from ...programs.design.upper_level import TOTAL_COST
from .search import Search, cheapest_routes

_LOOSE = 1e-3  # the gap of the assignments that give prices, since any prices are valid
_RESPONSE = 1.5  # the power of the relaxed spending, over the budget, by which its price is moved
_MET = 0.05  # of a project: relaxed flows that use it within this of a decision agree with that
# A design is solved to each of these gaps in turn. Total cost errs by a fraction of the gap's root,
# so a design that is worse than the best by several times that root is not solved further.
_ROUGH = (1e-4, 1e-7)
_MARGIN = 4.0
_GRID = np.append(0.0, np.geomspace(1e-5, 1, 2000))  # flows at which g is tabled, as shares of all
_PAST_THE_KNEE = 1.3  # the flow, over that at the knee, at which a ramp meets the marginal cost
_SLACK = 1e-9  # of a constraint's bound, for rounding in a sum of costs
_NODES_A_REPORT = 50  # between two iterates, which take about as long to report as a node does


class _Prices(NamedTuple):
    """A relaxed optimum. No design y has an objective below `base + net @ y`."""

    base: float
    net: Floats
    part: Floats  # by project: how much of it the relaxed flows use, from 0 to 1
    money: float  # the budget's price: the total cost that a unit of it saves
    start: PathFlows | None
    flow: Floats


class _Node(NamedTuple):
    low: Floats
    high: Floats
    bound: float
    prices: _Prices  # those of the node above


class Projects:
    def __init__(self, search: Search) -> None:
        self.search = search
        upper = self.upper = search.upper
        size = upper.size
        self.links_of = upper.matrix("built").T.toarray()
        self.shares = self.links_of / np.maximum(self.links_of.sum(axis=1, keepdims=True), 1)
        self.passed_over = np.inf  # the least bound of the designs that were never tried
        assert search.best is not None
        self.first = search.best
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
        middle = np.concatenate([(upper.low + upper.high) / 2, self.first.point[size:]])
        slopes = upper.objective.slopes(middle).toarray()[0]
        self.cost = slopes[:size]
        self.weight = slopes[TOTAL_COST]
        self.is_of_totals = not (upper.objective.curved or slopes[upper.flows].any())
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
        search, upper = self.search, self.upper
        none = np.zeros(upper.size)
        prices = _Prices(-np.inf, none, none + 0.5, 0.0, None, self.first.flow)
        stack = [_Node(upper.low, upper.high, search.bound, prices)]
        for number in count():
            search.bound = min(search.value, self.passed_over, *(node.bound for node in stack))
            if not stack:
                return
            if number % _NODES_A_REPORT == 0:
                yield
            stack += self._children(stack.pop())

    def _children(self, node: _Node) -> list[_Node]:
        low, high, bound, prices = node
        spare = self.limits - np.minimum(self.rows * low, self.rows * high).sum(axis=1)
        free = low < high
        high = np.where(free & (self.rows > spare[:, None]).any(axis=0), low, high)
        low = np.where(free & (-self.rows > spare[:, None]).any(axis=0), node.high, low)
        if (spare < 0).any() or (low > high).any():
            return []
        if (low != node.low).any():  # which leaves less to spare
            return [node._replace(low=low, high=high)]
        free = low < high
        # The prices from above stay the best if what has been decided is what their flows did.
        stale = (np.abs(prices.part - low) > _MET)[~free].any() or prices.start is None
        least, change, rate = self._knapsack(prices, low, high)
        if stale and free.any() and self.weight > 0 and least < self.search.cutoff:
            bound = max(bound, least)
            prices = self._priced(prices, low, high)
            least, change, rate = self._knapsack(prices, low, high)
            # The nodes below get a price at which these flows would spend more nearly the budget.
            left = self.budget - self.price_tags @ low
            spent = (self.price_tags * free) @ prices.part / left if left > 0 else 1.0
            money = prices.money * min(max(spent, 0.5), 2) ** _RESPONSE or rate / self.weight
            prices = prices._replace(money=money)
        if self._is_ruled_out(bound := max(bound, least)):
            return []
        if not free.any():
            self._try(low, prices.start)
            return []
        # Going against the knapsack's choice raises the bound by `change`, which may settle it.
        for project in np.flatnonzero(free):
            if self._is_ruled_out(least + abs(change[project])):
                low[project] = high[project] = change[project] < 0
        if not (free := low < high).any():
            return [_Node(low, high, bound, prices)]
        use = self.links_of @ prices.flow  # the busiest project moves the bound most
        project = np.argmax(np.where(free, use, -np.inf))
        built, unbuilt = low.copy(), high.copy()
        built[project], unbuilt[project] = 1, 0
        return [_Node(low, unbuilt, bound, prices), _Node(built, high, bound, prices)]

    def _is_ruled_out(self, bound: float) -> bool:
        if ruled_out := bound >= self.search.cutoff:
            self.passed_over = min(self.passed_over, bound)
        return ruled_out

    def _try(self, choice: Floats, start: PathFlows | None) -> None:
        search = self.search
        for gap in _ROUGH:
            rough = search.attempt(choice, gap, start)
            start = rough.now.flows
            doubt = _MARGIN * abs(rough.now.gap) ** 0.5
            size = abs(self.weight) * rough.point[TOTAL_COST] + abs(rough.value)
            if self.is_of_totals and rough.value - doubt * size / 2 > search.value:
                return
        search.attempt(choice, start=start)

    def _knapsack(self, prices: _Prices, low: Floats, high: Floats) -> tuple[float, Floats, float]:
        """A bound; what each undecided project adds to it if built; and the budget's multiplier."""
        free = low < high
        left = float(self.budget - self.price_tags @ low)
        rate = _critical_rate(-prices.net[free], self.price_tags[free], left)
        change = np.where(free, prices.net + rate * self.price_tags, 0.0)
        return (
            prices.base + prices.net @ low + np.minimum(change, 0).sum() - rate * left,
            change,
            rate,
        )

    def _priced(self, before: _Prices, low: Floats, high: Floats) -> _Prices:
        search = self.search
        owed = np.maximum(self.cost / self.weight + before.money * self.price_tags, 0) * (
            high - low
        )
        closed = (1 - high) @ self.links_of > 0
        cost = self._ramps(
            search.closing(self.marginal, 1.0 * ~closed), owed @ self.shares, before.flow
        )
        model = search.model.with_cost(cost)
        now = search.assign(model, _LOOSE, before.start)
        flow = now.link_flow
        assert flow is not None
        price, routes = cheapest_routes(model, now)
        gain = np.where(closed, 0.0, flow * (price - search.model.cost.value(flow)))
        for place in np.flatnonzero((cost.where & ~closed)[self.candidates]):
            link, prices = self.candidates[place], self.prices[place]
            beyond = max(price[link] - prices[-1], 0.0) * search.cars
            gain[link] = np.interp(price[link], prices, self.gains[place]) + beyond
        base = self.constant + self.weight * (routes - gain.sum() + gain[self.candidates].sum())
        net = self.cost - self.weight * (self.links_of @ gain)
        # An undecided link that carries less than its knee is built in part.
        part = np.minimum(np.divide(flow, cost.knee, out=1.0 * (flow > 0), where=cost.knee > 0), 1)
        part = np.clip(self.shares @ part, low, high)
        return _Prices(base, net, part, before.money, now.flows, flow)

    def _ramps(self, closing: Ramped, owed: Floats, flow: Floats) -> Ramped:
        """Marginal costs, where a link costs at least the price at which its g is `owed`."""
        owing = owed > 0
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
