"""The audit of a loading, by the equations of its traffic model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..problem.paths import PathFlows
from .cell_equations import CellAudit
from .curve_equations import CurveAudit
from .dynamic import traffic_violations
from .limits import AuditedLimits
from .loading_audit import StatedModel

if TYPE_CHECKING:
    from ..loading.cells import Cells
    from ..loading.dynamics import Dynamics
    from ..loading.traffic import Traffic


def loading_violations(
    dynamics: Dynamics, cells: Cells, flows: PathFlows, traffic: Traffic
) -> list[str]:
    """What is wrong with a loading of these flows that was made `by_turn`.

    A user's traffic model has no equations that we know, so it is only asked to conserve vehicles
    and to keep within the problem's changes and signals.
    """
    broken = []
    if dynamics.traffic_model is not None:
        capacity = cells.diagrams.capacity * cells.step
        limits = AuditedLimits(cells.problem, capacity, cells.departures.begin, cells.step)
        broken = limits.breaches(traffic.inflow.T, traffic.outflow.T)
    elif flows.h.any():
        audit = CellAudit if dynamics.has_cells else CurveAudit
        broken = audit(_stated(dynamics, cells, traffic), flows, traffic).violations()
    return broken or traffic_violations(
        cells.problem, flows, cells.departures.hours, cells, traffic
    )


def _stated(dynamics: Dynamics, cells: Cells, traffic: Traffic) -> StatedModel:
    turn_from, turn_to = cells.turns()
    return StatedModel(
        problem=cells.problem,
        diagrams=cells.diagrams,
        spillback=dynamics.spillback,
        step=cells.step,
        begin=cells.departures.begin,
        per_interval=cells.per_interval,
        cell_count=np.diff(cells.layout.cell_start)[: cells.layout.links],
        gate=cells.layout.gate,
        shared_queues=cells.layout.shared,
        turn_from=turn_from,
        turn_to=turn_to,
        node_rule=dynamics.node_rule,
        fade=cells.layout.fade,
        link_time=dynamics.link_time,
        origin_rate=dynamics.origin_rate(cells.problem),
        look_ahead=cells.look_ahead(len(traffic.inflow)),
    )
