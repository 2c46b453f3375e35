"""How full each cell is, step by step, and the colours that show it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from .._util.arrays import Floats, Ints
from ..analysis.reloading import path_flows
from ..loading.traffic import Traffic, load_cells
from ..models.dynamic.equilibrium import DynamicModel
from ..problem.diagrams import WAVE_RATIO
from ..problem.paths import PathFlows
from ..results.result import Result

# A link that runs at capacity is at critical density, give or take rounding, and has no queue.
QUEUED = 1.02
FREE_COLORS = LinearSegmentedColormap.from_list("free", ["#f4f6f8", "#5b9bd0"])
QUEUE_COLORS = LinearSegmentedColormap.from_list("queue", ["#fdd76e", "#e4572e", "#4d0011"])


class Occupancy(NamedTuple):
    """The cells of some links, one link after another."""

    counts: Ints  # of cells, by link
    share: Floats  # density over jam density, by step and cell
    critical: Floats  # critical density over jam density, by link


def _departures(model: DynamicModel, result: Result) -> PathFlows:
    return model.on_the_road(path_flows(model, result))


def occupancy(model: DynamicModel, result: Result, links: Ints) -> Occupancy:
    """Load the result's path flows again, and watch the cells of these links."""
    if not model.dynamics.has_cells:
        return _from_counts(model, model.traffic(_departures(model, result)), links)
    layout = model.cells.layout
    counts = np.diff(layout.cell_start)[links]
    cells = np.concatenate([np.arange(*layout.cell_start[a : a + 2]) for a in links])
    loaded = load_cells(model.cells, _departures(model, result), model.node_model, watch=cells)
    return _as_shares(model, links, counts, loaded.record.cells)


def _from_counts(model: DynamicModel, traffic: Traffic, links: Ints) -> Occupancy:
    """Where there are no cells, the count at any point follows from those at the ends (Newell).

    A point queue takes no room, so it is shown in the last stretch of its link.
    """
    layout = model.cells.layout
    counts = np.maximum(layout.lag[links].astype(np.int64), 1)
    time = np.arange(len(traffic.inflow))
    vehicles = []
    for a, count in zip(links, counts, strict=True):
        entered, left = (
            np.cumsum(flow[:, a]) - flow[:, a] for flow in (traffic.inflow, traffic.outflow)
        )
        along = np.linspace(0, 1, count + 1)[:, None]
        passed = np.interp(time - along * layout.lag[a], time, entered)
        if model.dynamics.spillback:
            freed = np.interp(time - (1 - along) / layout.backward[a], time, left)
            passed = np.minimum(passed, freed + (1 - along) * layout.storage[a])
        passed[0], passed[-1] = entered, left
        vehicles.append(np.maximum(passed[:-1] - passed[1:], 0.0))
    return _as_shares(model, links, counts, np.vstack(vehicles).T)


def _as_shares(model: DynamicModel, links: Ints, counts: Ints, vehicles: Floats) -> Occupancy:
    layout = model.cells.layout
    critical = (layout.capacity * layout.lag)[links] / counts
    jam = (layout.storage * np.diff(layout.cell_start))[links] / counts
    # Only a model without spillback accepts a jam density below critical density; it uses none.
    jam = np.where(np.isfinite(jam), jam, critical * (1 + 1 / WAVE_RATIO))
    jam = np.maximum(jam, np.finfo(float).tiny)
    return Occupancy(counts, vehicles / np.repeat(jam, counts), critical / jam)


def head_count(model: DynamicModel, result: Result) -> tuple[Floats, Floats]:
    """The vehicles on all links, and by link those who wait at its origin to enter it.

    There is a row for the start of each step of the loading that `occupancy` watches, and one for
    its end.
    """
    record = model.traffic(_departures(model, result))
    change = np.pad(record.inflow - record.outflow, ((1, 0), (0, 0)))
    vehicles = np.maximum(change.cumsum(axis=0), 0.0)
    size = model.cells.layout.links
    queue, link = np.unique(model.cells.layout.gate, return_index=True)  # links may share a queue
    waiting = np.zeros((len(vehicles), size))
    waiting[:, link[queue >= 0]] = vehicles[:, queue[queue >= 0]]
    return vehicles[:, :size].sum(axis=1), waiting[:, : model.source.network.size]


def congestion(share: Floats, critical: Floats) -> Floats:
    """Density on a scale where 0 is empty, 1 is the start of a queue, and 2 is jammed."""
    start = np.clip(QUEUED * critical, 1e-9, 1 - 1e-9)
    return np.where(share <= start, share / start, 1 + np.minimum((share - start) / (1 - start), 1))


def colors(level: Floats) -> Floats:
    """The RGBA colour of each level of `congestion`."""
    queued = (level > 1)[..., None]
    return np.where(queued, QUEUE_COLORS(np.clip(level - 1, 0, 1)), FREE_COLORS(level))
