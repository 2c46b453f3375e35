"""Branch and bound over tolls and capacities, for small networks.

Flows are an equilibrium exactly when what they cost is at most what all trips would cost on their
cheapest routes. With potentials at the nodes that is linear, but for three curves on each link:

    f = k x         the flow, from the capacity's factor k and the flow x that each unit of it bears
    s = t(x)        the time, and y = f s, which is convex in f and k
    r = toll f      the revenue

Over a box of x, k and tolls, chords, tangents and McCormick's planes enclose each curve, and leave a
linear program whose error falls with the square of the box's width. A box is narrowed to the points
that could beat the best design, and then split on the link whose curves are missed by most.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count, product

import numpy as np

from ..._util.arrays import Floats, Ints
from ..._util.clock import OutOfTime
from ...costs.base import CONICAL, POWER, finite_slope
from ...programs.design.upper_level import REVENUE, TOTAL_COST
from .descent import descend
from .relaxation import LinearBound, planner_rows, point_bounds
from .search import Search

_MOST_LINKS = 60  # turn links included; beyond this, splitting boxes hardly moves the bound
_MOST_FLOWS = 1000  # origins times links, which is about the size of each linear program
_TANGENTS = np.linspace(0, 1, 6)  # where they touch, across a link's range of x
_NARROWED = 6  # links whose ranges are narrowed at each box: those that are missed by most
_REACHED = 0.02  # of a range: an end that a point comes so near to is not worth moving
_SHRUNK = (
    0.7  # of the error: a box that narrowing leaves with less is narrowed again, and not split
)
_OFF_THE_EDGE = 0.25  # of a range: a split leaves at least so much on each side
_MOST_BOXES = 200_000  # that wait, which take some hundreds of megabytes
_CUTS = 6  # the latest points at which a curved objective's tangents are kept
_BOXES_A_REPORT = 10  # between two iterates, which is a few tenths of a second

_Rows = tuple[Floats, Floats | float]  # a matrix, and the most that it may give


def can_branch(search: Search) -> bool:
    """Whether the network is small, its times are convex, and a toll means the same to all."""
    upper, problem = search.upper, search.model.problem
    links = problem.network.size
    table = search.model.cost.table()
    if "demand" in upper.design or table is None or links > _MOST_LINKS:
        return False
    convex = (table[:, 0] == CONICAL) | ((table[:, 0] == POWER) & (table[:, 4] >= 1))
    return bool(
        convex.all()
        and (len(problem.pairs.group_start) - 1) * links <= _MOST_FLOWS
        and not ("toll" in upper.design and np.ptp(search.levers.toll_factor))
        and not search.levers.preload[upper.span("added_capacity")[1] > 0].any()
    )


class Boxes:
    """The columns are a point, the objective, route flows, potentials, and seven for each link."""

    def __init__(self, search: Search, unit: Floats) -> None:
        self.search = search
        self.solved = 0  # linear programs
        upper, model, best = search.upper, search.model, search.best
        assert best is not None
        polytope = upper.drivers.routes.polytope
        links = len(best.flow)
        low, high, unit = point_bounds(search, unit)
        self.value = len(low) - 1
        ends = np.cumsum([len(low), polytope.size, polytope.root, *[links] * 7])
        eye = np.eye(ends[-1])
        point = eye[: self.value]
        h, potential, f, x, k, toll, s, y, r = (
            eye[a:b] for a, b in zip(ends, ends[1:], strict=False)
        )
        self.columns = f, x, k, toll, s, y, r
        self.boxed = np.arange(ends[3], ends[6]).reshape(3, links)

        flow, total = unit[upper.flows][0], unit[TOTAL_COST - 1]
        time = total / search.cars
        self.worth = worth = search.levers.toll_factor[0]
        sizes = [flow, time, flow, flow, 1, time / worth, time, total, total / worth]
        self.unit = np.append(unit, np.repeat(sizes, np.diff(ends)))
        self.low = np.append(low, np.repeat([0, -np.inf, *[0] * 7], np.diff(ends)))
        self.high = np.append(high, np.full(ends[-1] - len(high), np.inf))
        capacity = (
            search.levers.capacity if "added_capacity" in upper.design else np.full(links, np.inf)
        )
        factors = [1 + added / capacity for added in upper.span("added_capacity")]
        self.box = np.array(
            [[np.zeros(links), search.cars / factors[0]], factors, upper.span("toll")]
        ).swapaxes(0, 1)

        def designed(name: str) -> Floats:
            return upper.matrix(name) @ point[: upper.size] if name in upper.design else 0 * f

        zero = upper.design_of(np.zeros(upper.size))
        by_class = polytope.to_links.toarray().reshape(len(model.pce), links, -1)
        on_link = by_class.sum(axis=0)
        cars = np.tensordot(model.pce, by_class, 1)
        fixed = np.einsum("ka,kap->p", model.fixed, by_class)
        paid = np.einsum("k,ka,kap->p", model.pce, model.fixed, by_class) @ h
        trips = np.zeros(polytope.root)
        np.add.at(trips, polytope.pair_vertex, model.demand)
        cheapest = (model.pce[model.pair_class] * model.demand) @ potential[polytope.pair_vertex]
        equal: list[_Rows] = [
            (polytope.inflow @ h, trips),
            (f - cars @ h, 0),
            (point[upper.flows] - f[: upper.drivers.routes.links], 0),
            (
                k - designed("added_capacity") / capacity[:, None],
                1 + zero.added_capacity / capacity,
            ),
            (toll - designed("toll"), zero.toll),
            (point[TOTAL_COST] - y.sum(axis=0) - paid, 0),
            (point[REVENUE] - r.sum(axis=0), 0),
            (point[TOTAL_COST] + worth * point[REVENUE] - cheapest, 0),
        ]
        below = (polytope.inflow.T @ potential - on_link.T @ (s + worth * toll), fixed)
        self.rows: list[_Rows] = [*equal, below]
        self.equal = sum(len(np.atleast_2d(rows)) for rows, _ in equal)

    def _program(self, box: Floats, points: list[Floats]) -> LinearBound:
        f, x, k, toll, s, y, r = self.columns
        cost = self.search.model.cost
        xs, ks, tolls = box.swapaxes(0, 1)
        flows = np.minimum(xs * ks, self.search.cars)
        times = np.array([cost.value(end) for end in xs])
        chord = np.divide(times[1] - times[0], xs[1] - xs[0], out=0 * xs[0], where=xs[1] > xs[0])
        rows: list[_Rows] = [*self.rows, (s - chord[:, None] * x, times[0] - chord * xs[0])]
        for at in xs[0] + np.outer(_TANGENTS, xs[1] - xs[0]):
            time, slope = cost.value(at), finite_slope(cost, at)
            rows.append((slope[:, None] * x - s, slope * at - time))
            rows.append(((time + at * slope)[:, None] * f - (at**2 * slope)[:, None] * k - y, 0))
        rows += _product(f, k, ks, x, xs) + _product(r, toll, tolls, f, flows)
        rows += _product(y, s, times, f, flows)
        planner, limits = planner_rows(self.search.upper, points)
        rows.append((np.pad(planner, [(0, 0), (0, len(self.low) - planner.shape[1])]), limits))
        low, high = self.low.copy(), self.high.copy()
        low[self.boxed], high[self.boxed] = box
        high[self.value] = self.search.cutoff
        blocks = [np.atleast_2d(block) for block, _ in rows]
        limits = np.concatenate(
            [np.zeros(len(b)) + row[1] for b, row in zip(blocks, rows, strict=True)]
        )
        return LinearBound(np.vstack(blocks), limits, low, high, self.unit, self.equal)

    def run(self, most: float) -> Iterator[None]:
        """Pauses now and then, with the bracket up to date. It solves about `most` programs."""
        search = self.search
        assert search.best is not None
        order = count()
        waiting = [(search.bound, next(order), self.box, [search.best.point])]
        for number in count(1):
            search.bound = min(waiting[0][0] if waiting else np.inf, search.cutoff)
            if search.is_closed or self.solved > most or len(waiting) > _MOST_BOXES:
                return
            if search.task.clock.expired:
                raise OutOfTime
            if number % _BOXES_A_REPORT == 0:
                yield
            bound, _, box, points = heapq.heappop(waiting)
            with np.errstate(invalid="ignore"):  # an infinite range gives rows that are left out
                least, boxes, point = self._split(
                    box.copy(), [search.best.point, *points], number == 1
                )
            if point is not None:
                points = (
                    [*points[-_CUTS:], point]
                    if search.upper.objective.curved or search.upper.rows
                    else []
                )
                # The design of the relaxed optimum is tried ever more seldom, since few are better.
                if boxes and int(number**0.5) ** 2 == number:
                    yield from self._try(point[: search.upper.size])
            for part in boxes:
                heapq.heappush(waiting, (max(bound, least), next(order), part, points))

    def _try(self, choice: Floats) -> Iterator[None]:
        search = self.search
        before = search.value
        search.attempt(choice := np.clip(choice, search.upper.low, search.upper.high))
        if search.value < before or before == np.inf:
            yield from (None for _ in descend(search, choice, search.attempt))

    def _split(
        self, box: Floats, points: list[Floats], is_first: bool
    ) -> tuple[float, list[Floats], Floats | None]:
        """A bound over the box, its parts that may hold a better design, and the relaxed point."""
        program = self._program(box, points)
        least = program.least(self.value)
        self.solved += 1
        if least == np.inf:
            return least, [], None
        found = program.x if least > -np.inf else None
        missed = np.ptp(box[:, 0], axis=0) if found is None else self._missed(found)
        point = None if found is None else np.clip(found, self.low, self.high)[: self.value]
        if self._narrow(
            box, program, np.argsort(-missed)[: None if is_first else _NARROWED], missed
        ):
            return least, [box], point
        link = int(np.argmax(missed))
        low, high = box[:, :, link]
        scale = np.minimum(high + [0, 0, self.unit[self.boxed[2, link]]], np.finfo(float).max)
        kind = int(np.argmax(np.nan_to_num((high - low) / scale) * [2, 1, 1]))
        low, high = low[kind], high[kind]
        if high == np.inf:
            cut = 2 * low + self.unit[self.boxed[kind, link]]
        else:
            edge = _OFF_THE_EDGE * (high - low)
            at = (low + high) / 2 if found is None else found[self.boxed[kind, link]]
            cut = np.clip(at, low + edge, high - edge)
        parts = [box, box.copy()]
        parts[0][1, kind, link] = parts[1][0, kind, link] = cut
        return least, parts, point

    def _narrow(self, box: Floats, program: LinearBound, links: Ints, missed: Floats) -> bool:
        """Narrow these links' ranges. Returns whether that did as much as a split would have."""
        before = np.ptp(box, axis=0)
        reached = np.zeros(box.shape, bool)  # by a point of the program, so that it cannot move
        for link, kind, side in product(links, range(3), range(2)):
            if before[kind, link] > 0 and not reached[side, kind, link]:
                sign = 1 - 2 * side
                end = sign * program.least(self.boxed[kind, link], sign)
                self.solved += 1
                if np.isfinite(end):
                    reached |= np.abs(program.x[self.boxed] - box) < _REACHED * np.nan_to_num(
                        before, posinf=0
                    )
                    box[side, kind, link] = np.clip(end, *box[:, kind, link])
        left = np.nan_to_num(np.ptp(box, axis=0) / before, nan=1.0)
        return bool(missed @ left.min(axis=0) ** 2 < _SHRUNK * missed.sum())

    def _missed(self, found: Floats) -> Floats:
        """By link, the cost that the relaxed point hides."""
        f, _, k, toll, s, y, r = (column @ found for column in self.columns)
        time = self.search.model.cost.value(np.maximum(f, 0) / k)
        # A time that is too high also keeps drivers off a link that they would take.
        too_slow = np.maximum(s - time, 0) * (f + 0.1 * f.max())
        return too_slow + np.abs(f * time - y) + self.worth * np.abs(toll * f - r)


def _product(
    ab: Floats, a: Floats, a_ends: Floats, b: Floats, b_ends: Floats
) -> list[tuple[Floats, Floats]]:
    """McCormick's four planes round ab = a b: at each corner, (a - its end) (b - its end) has a sign."""
    corners = [(a_ends[i], b_ends[j], 1 if i == j else -1) for i in (0, 1) for j in (0, 1)]
    return [(sign * (p[:, None] * b + q[:, None] * a - ab), sign * p * q) for p, q, sign in corners]
