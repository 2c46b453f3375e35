"""A static model with capacity bounds on link flows, met by the method of multipliers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._util.arrays import Bools, Floats
from ...certify import wardrop as certify
from ...certify.capacities import OVERFLOW, binding_links, within_limits
from ...certify.certificate import ratio
from ...costs.tabled import Penalised
from ...errors import InfeasibleError, some
from ...problem import Problem
from ...problem.paths import PathFlows, PathSet
from ...problem.table import Table
from ...problem.timing import Departures
from ..model import Iterate, Report
from .interacting import InteractingModel
from .separable import StaticModel

_PENALTY = 10.0  # at first, twice a link's bound costs this many typical free-flow times more
_SMALLEST_BOUND = 1e-3  # of a typical flow: an overflow is measured against no less than this
# The multipliers move once the inner gap is this far below what the bounds leave unsettled.
_SLACKNESS_SHARE = 0.1
_OVERFLOW_SHARE = 1e-3  # smaller, since an overflow is a share of one link and a gap of them all
_PROGRESS = 0.7  # the penalty doubles if a move leaves more than this share of the miss
_ROUNDING = 1e-15  # no gap can be driven below this in double precision
_SETTLED = 1e-11  # a miss so small is noise, and no reason to raise the penalty


class Capacitated(StaticModel):
    """`unbounded`, with link flows held to `bound` by an augmented Lagrangian (Larsson and
    Patriksson, 1995).

    `cost` is the augmented Lagrangian's, so any method for the unbounded model minimises that.
    Each time one has come close, `price` moves the multipliers, which are the queue delays.
    `captive` is the demand that travels at any cost, and `called` is what errors call the bounds.
    """

    def __init__(
        self, unbounded: StaticModel, bound: Floats, captive: Floats, called: str = "max_flow"
    ) -> None:
        super().__init__(unbounded.problem, unbounded.own_cost)
        self.most = self._limit = bound
        self.fixed = unbounded.fixed
        self.unbounded = unbounded
        self.notes = unbounded.notes
        self._captive = captive
        self._called = called
        # Links that a model adds after the network's own have no bound.
        padded = np.pad(bound, (0, self.fixed.shape[1] - len(bound)), constant_values=np.inf)
        self._finite = np.isfinite(padded)
        self._bound = np.where(self._finite, padded, 0.0)
        scale, _ = unbounded.scale(unbounded.start())
        free = unbounded.link_costs(np.zeros_like(self.fixed))[:, : len(bound)]
        self._unit = np.maximum(self._bound, _SMALLEST_BOUND * scale.flow)
        slope = self._finite * _PENALTY * (float(free.mean()) or scale.cost) / self._unit
        self._penalise(slope, np.zeros(len(padded)))
        self._last_miss = np.inf

    def _penalise(self, slope: Floats, delay: Floats) -> None:
        self._augmented = Penalised(self.unbounded.cost, slope, self._bound, delay)
        self.cost = self._augmented

    def link_costs(self, x: Floats) -> Floats:
        return self.unbounded.link_costs(x) + self._augmented.penalty(self.pce @ x)

    def diagonals(self, x: Floats) -> Callable[[int, Floats], Floats] | Floats:
        """Those of an unbounded model whose costs interact, with the penalty."""
        assert isinstance(self.unbounded, InteractingModel)
        own = self.unbounded.diagonals(x)
        penalised = self._augmented.added_to
        return (lambda k, x: penalised(own(k, x))) if callable(own) else penalised(own)

    def start(self) -> PathFlows:
        return self.unbounded.start()

    def fitted(self, flows: PathFlows) -> PathFlows:
        return self.unbounded.fitted(flows)

    def lasting(self, paths: PathSet) -> Bools:
        return self.unbounded.lasting(paths)

    def observe(self, flows: PathFlows, slack: Floats | float) -> certify.Observed | list[str]:
        return self.unbounded.observe(flows, slack)

    def objective(self, x: Floats) -> float | None:
        return self.unbounded.objective(x)

    def price(self, flows: PathFlows, prune: bool = False) -> Iterate:
        now = super().price(flows, prune)
        assert now.link_flow is not None
        delay = self._augmented.penalty(now.link_flow)
        beyond = now.link_flow - self._bound
        slackness = ratio(float(delay @ np.abs(beyond)), now.shortest)
        overflow = float((self._finite * beyond / self._unit).max())
        gap = max(now.gap + slackness, overflow if overflow > OVERFLOW / 2 else 0.0)
        miss = max(slackness, overflow)
        close = max(_SLACKNESS_SHARE * slackness, _OVERFLOW_SHARE * overflow, _ROUNDING)
        if now.gap <= close and miss > 0:
            self._move_multipliers(delay, miss)
            now = super().price(now.flows)
        prices = np.tile(delay[: len(self._limit)], (len(self.pce), 1))
        return replace(now, gap=gap, master_gap=now.gap, flows=replace(now.flows, prices=prices))

    def _move_multipliers(self, delay: Floats, miss: float) -> None:
        slope = self._augmented.slope
        if miss > max(_PROGRESS * self._last_miss, _SETTLED):
            slope = 2 * slope
            links = binding_links(
                self.problem, delay[: len(self._limit)], self._limit, self._captive
            )
            if links.size:
                names = some(map(self.problem.network.link_name, links), len(links))
                raise InfeasibleError(
                    f"The demand cannot pass the {self._called} of links {names}."
                )
        self._penalise(slope, delay)
        self._last_miss = miss

    def judge_at(self, seen: certify.Observed, toll: Floats | float) -> certify.Judgement:
        return self.unbounded.judge_at(seen, toll)

    def judge(self, seen: certify.Observed) -> certify.Judgement:
        given = np.zeros(len(self._limit)) if seen.prices is None else np.asarray(seen.prices)[0]
        delay = np.maximum(given, 0.0)
        delay = delay * np.isfinite(self._limit)
        return within_limits(self.problem, seen, self.judge_at(seen, delay), self._limit, delay)

    # The unbounded model knows how its flows are given and shown, as by period.

    @property
    def source(self) -> Problem:
        return self.unbounded.source

    def _described(self, seen: certify.Observed, judgement: certify.Judgement) -> Report:
        return self.unbounded._described(seen, judgement)

    def settings(self) -> dict[str, Any]:
        return self.unbounded.settings()

    def fixed_departures(self) -> Departures | None:
        return self.unbounded.fixed_departures()

    def spread(self, table: Table, flow: Floats) -> Floats:
        return self.unbounded.spread(table, flow)

    def totals_of(self, by_source_pair: Floats) -> Floats:
        return self.unbounded.totals_of(by_source_pair)

    def stray(self, flows: PathFlows) -> Floats:
        return self.unbounded.stray(flows)

    def adopt(self, flows: PathFlows) -> PathFlows:
        return self.unbounded.adopt(flows)
