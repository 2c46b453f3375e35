"""The node rules as the manual states them, for checking a loading. No loader uses this code.

Each function settles many junctions of one shape at once. `demand` is by case, incoming link and
outgoing link; `sending` and `priority` are by case and incoming link, and `sending` includes the
vehicles that end their trip at the node; `supply` is by case and outgoing link.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats

NO_TURN = 1e-12  # a turn with a smaller share of its link's vehicles is rounding error


class NodeStates(NamedTuple):
    """Nodes at some step, at which every incoming link has something to send or nothing."""

    demand: Floats
    sending: Floats
    priority: Floats
    supply: Floats

    @property
    def turning(self) -> Floats:
        """Each turn's share of its link's sending."""
        return self.demand / np.where(self.sending > 0, self.sending, 1.0)[:, :, None]


def by_demand(at: NodeStates) -> Floats:
    """The outflows when all streams are cut by the one factor that fits the tightest link."""
    asked = at.demand.sum(axis=1)
    fits = np.divide(at.supply, asked, out=np.ones_like(asked), where=asked > at.supply)
    return at.sending * fits.min(axis=1, keepdims=True)


def by_priority(at: NodeStates, fade: float) -> Floats:
    """The outflows under Tampère's rule, averaged over the sizes of turn that are served first."""
    widest = max(fade, 2 * NO_TURN)
    sizes = np.sort(np.clip(at.turning.reshape(len(at.demand), -1), NO_TURN, widest), axis=1)
    edges = np.pad(sizes, ((0, 0), (1, 1)), constant_values=(NO_TURN, widest))
    weight = np.diff(edges, axis=1) / (widest - NO_TURN)
    case, piece = np.nonzero(weight)
    flows = _filled(NodeStates(*(values[case] for values in at)), edges[case, piece])
    mean = np.zeros_like(at.sending)
    np.add.at(mean, case, flows * weight[case, piece, None])
    return mean


def _filled(at: NodeStates, small: Floats) -> Floats:
    """Raise all flows together in proportion to priority, and stop each at its first obstacle."""
    turning = at.turning
    is_small = (turning > NO_TURN) & (turning <= small[:, None, None])
    reserved = (at.demand * is_small).sum(axis=1)
    large = turning * (turning > small[:, None, None])
    flow = np.zeros_like(at.sending)
    rising = at.sending > 0
    while rising.any():
        left = np.maximum(at.supply - reserved - np.einsum("ci,cij->cj", flow, large), 0.0)
        claim = np.einsum("ci,cij->cj", at.priority * rising, large)
        full_at = np.divide(left, claim, out=np.full_like(left, np.inf), where=claim > 0)
        blocked_at = np.where(large > 0, full_at[:, None, :], np.inf).min(axis=2)
        stops_at = np.where(rising, np.minimum(blocked_at, at.sending / at.priority), np.inf)
        stopping = rising & (stops_at <= stops_at.min(axis=1, keepdims=True))
        flow[stopping] = (stops_at * at.priority)[stopping]
        rising &= ~stopping
    # Small turns that overfill a link by themselves are cut to fit it.
    fits = np.divide(at.supply, reserved, out=np.ones_like(reserved), where=reserved > at.supply)
    return np.minimum(flow, at.sending * np.where(is_small, fits[:, None, :], 1.0).min(axis=2))
