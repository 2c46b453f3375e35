"""The traffic models, each as one object.

A model cuts the network up, and loads path flows onto it. Its loading carries what the method
`queue` steers by: each link's service, and the link that blocks it. The certificate audits a
loading by the model's equations, with code of its own, in `certify/loadings.py`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._util.options import number
from ..errors import InputError, unknown
from ..problem import Problem
from ..problem.paths import PathFlows
from .cells import FADE, Cells
from .curves import load_curves
from .loader import NODE_MODELS, load_cells
from .own_nodes import NodeModel
from .traffic import Traffic, TrafficModel, traffic_of

_LINK_TIMES = ("cumulative", "ratio")


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    """How vehicles move along links and through nodes. The fields are the options of a solve."""

    name: ClassVar[str]  # as the option `traffic` has it
    has_cells: ClassVar[bool]  # or else it follows the counts at the ends of whole links
    spillback: ClassVar[bool]  # whether a link's storage is limited

    node_model: str | NodeModel = "capacity-proportional"
    fade: float | None = None
    link_time: str = "cumulative"
    traffic_model: TrafficModel | None = None  # the user's, which takes the place of `run`

    def __post_init__(self) -> None:
        number("fade", self.fade, zero=True)
        if self.fade is not None and self.fade >= 1:
            raise InputError(f"fade is a share of a link's vehicles, below 1, not {self.fade!r}.")
        if not callable(self.node_model) and self.node_model not in NODE_MODELS:
            raise unknown("node model", self.node_model, NODE_MODELS)
        if self.link_time not in _LINK_TIMES:
            raise unknown("link time", self.link_time, _LINK_TIMES)

    @property
    def node_rule(self) -> str | None:
        """By what a node shares out supply: "priority", "demand", or None for a user's rule."""
        if callable(self.node_model):
            return None
        return "demand" if self.node_model == "demand-proportional" else "priority"

    def cells(
        self,
        problem: Problem,
        step: float | None,
        interval: float | None,
        horizon: float | None,
        cell_length: float | None,
        origin_queue: str,
        short_links: bool,
    ) -> Cells:
        """The problem's links and time, cut up as this model needs them."""
        own = self.fade is not None and self.node_model == "capacity-proportional"
        fade = 0.0 if self.node_model == "tampere" else self.fade if own else FADE
        if not self.has_cells and (cell_length is not None or self.link_time == "ratio"):
            option = "link_time='ratio'" if cell_length is None else "cell_length"
            raise InputError(
                f"The traffic model {self.name!r} has no cells, so {option} does not apply."
            )
        cells = Cells(
            problem,
            self.spillback,
            step,
            interval,
            horizon,
            cell_length,
            origin_queue=origin_queue,
            fade=fade or 0.0,
            short_links=short_links,
            whole_links=not self.has_cells,
        )
        if self.link_time == "ratio" and cells.limits.stops.any():
            raise InputError(
                "link_time='ratio' divides a cell's vehicles by its outflow, so it cannot time "
                "signals, or changes that close a link. Take the default, 'cumulative'."
            )
        if self.traffic_model is not None and len(cells.limits.links):
            cells.notes += (
                "Signals, and capacities by time, count only if your traffic_model reads them from "
                "cells.limits.table(steps). The certificate checks that it keeps within them.",
            )
        if (rate := self.origin_rate(problem)) is not None:
            cells.receive_everything(rate)
        return cells

    def origin_rate(self, problem: Problem) -> float | None:
        """If links receive everything, enough vehicles a step that nobody waits at an origin."""
        return None

    def notes(self, cells: Cells) -> tuple[str, ...]:
        """On the options and columns that the node model does not use."""
        layout = cells.layout
        unused = {
            "fade is not used: it belongs to the node model 'capacity-proportional'.": (
                bool(self.fade) and self.node_model != "capacity-proportional"
            ),
            "merge_priority is not used by this node model.": (
                self.node_rule != "priority"
                and not np.array_equal(layout.priority, layout.capacity)
            ),
        }
        return tuple(note for note, applies in unused.items() if applies)

    def load(self, cells: Cells, flows: PathFlows, by_turn: bool = False) -> Traffic:
        """Load the flows. With `by_turn`, the traffic has what `queue` and an audit need."""
        if self.traffic_model is None:
            return self.run(cells, flows, by_turn)
        return _examined(self.traffic_model(cells, flows), len(cells.layout.lag))

    @abstractmethod
    def run(self, cells: Cells, flows: PathFlows, by_turn: bool) -> Traffic:
        """Load the flows by the model's own rule."""


class CellDynamics(Dynamics):
    """The cell transmission model (Daganzo, 1994)."""

    name = "ctm"
    has_cells = True
    spillback = True

    def run(self, cells: Cells, flows: PathFlows, by_turn: bool) -> Traffic:
        ratio = self.link_time == "ratio"
        loading = load_cells(cells, flows, self.node_model, by_turn=by_turn, ratio=ratio)
        return traffic_of(cells, loading.record)


class ExitFlowDynamics(CellDynamics):
    """The Merchant-Nemhauser model: cells that always receive their capacity."""

    name = "mn"
    spillback = False


class CurveDynamics(Dynamics):
    """The link transmission model (Yperman, 2007)."""

    name = "ltm"
    has_cells = False
    spillback = True

    def run(self, cells: Cells, flows: PathFlows, by_turn: bool) -> Traffic:
        return traffic_of(cells, load_curves(cells, flows, self.node_model, by_turn))


class PointQueueDynamics(CurveDynamics):
    """Point queues (Vickrey, 1969): links that receive everything, and queue it at their exits."""

    name = "point-queue"
    spillback = False

    def origin_rate(self, problem: Problem) -> float:
        return float(problem.pairs.volume @ problem.user_classes.pce[problem.pairs.user_class])


DYNAMICS: dict[str, type[Dynamics]] = {
    kind.name: kind for kind in (CellDynamics, ExitFlowDynamics, CurveDynamics, PointQueueDynamics)
}


def dynamics_named(name: str | bool) -> type[Dynamics]:
    """The traffic model of this name. True stands for the CTM, and False for the MN model."""
    if not isinstance(name, str):
        return CellDynamics if name else ExitFlowDynamics
    if name not in DYNAMICS:
        raise unknown("traffic model", name, DYNAMICS)
    return DYNAMICS[name]


def _examined(traffic: Traffic, columns: int) -> Traffic:
    if not isinstance(traffic, Traffic):
        raise InputError(
            f"traffic_model must return a vi_ta.extend.Traffic, not {type(traffic).__name__}."
        )
    steps = len(traffic.inflow)
    for name, rows in (("inflow", steps), ("outflow", steps), ("time", steps + 1)):
        values = getattr(traffic, name)
        if np.shape(values) != (rows, columns) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"The traffic model's {name} must be finite, zero or more, and of shape {(rows, columns)}."
            )
    return traffic
