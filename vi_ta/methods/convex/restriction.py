"""The routes that a master problem may use, as columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats, Ints
from ...certify.wardrop import class_flows
from ...problem.paths import PathFlows
from ...programs.static.convex_model import ConvexModel
from ...programs.static.decomposition import Cycles, decompose
from ..static.choices import Choices

Routing = tuple[PathFlows, Cycles | None]


@dataclass(frozen=True, eq=False)
class Restriction:
    """Non-negative flows on columns, which start at `flow` and may change by any `step` with
    `balance @ step == miss`. The network's totals then change by `effect @ step`."""

    flow: Floats
    unit: Floats  # the size of each column's flow
    totals: Floats  # at the start, as the first elements of a conic form's w
    effect: sparse.csr_array
    balance: sparse.csr_array
    miss: Floats
    routing: Callable[[Floats], Routing]  # from flows on the columns
    nonnegative: tuple[int, int] = (0, 0)  # the range of totals that needs a floor of its own


def known_routes(model: ConvexModel, flows: PathFlows, cycles: Cycles | None) -> Restriction:
    """The paths and cycles found so far."""
    on_paths = _merged(model, flows) if model.outer.fixed_demand else _each_path(model, flows)
    if cycles is None:
        return on_paths
    count = len(on_paths.flow)
    effect = model.outer.routes.polytope.to_links @ cycles.columns.T
    effect.resize(len(on_paths.totals), len(cycles.flow))
    idle = sparse.csr_array((len(on_paths.miss), len(cycles.flow)))
    return Restriction(
        flow=np.concatenate([on_paths.flow, cycles.flow]),
        unit=np.concatenate([on_paths.unit, np.maximum(cycles.flow, model.typical.flow)]),
        totals=on_paths.totals + effect @ cycles.flow,
        effect=sparse.hstack([on_paths.effect, effect], format="csr"),
        balance=sparse.hstack([on_paths.balance, idle], format="csr"),
        miss=on_paths.miss,
        routing=lambda flow: (
            on_paths.routing(flow[:count])[0],
            replace(cycles, flow=flow[count:]),
        ),
    )


def _merged(model: ConvexModel, flows: PathFlows) -> Restriction:
    """With fixed demand, pairs that face the same choice share its columns."""
    totals = class_flows(model.problem, flows).ravel()
    choices = Choices(model, flows)
    if not len(choices):
        return pinned(totals, (flows, None))
    choice = choices.options.pair
    user_class = choices.user_class[choice]
    return Restriction(
        flow=choices.flow,
        unit=choices.options.sum_by_pair(choices.flow)[choice],
        totals=totals,
        effect=_by_class(model, choices.incidence, user_class, 1 / model.pce[user_class]),
        balance=_membership(choice, len(choices)),
        miss=np.zeros(len(choices)),
        routing=lambda flow: (choices.path_flows(flow), None),
    )


def _each_path(model: ConvexModel, flows: PathFlows) -> Restriction:
    paths = flows.paths
    incidence = paths.incidence(model.problem.network.size)
    on_links = _by_class(model, incidence, model.pair_class[paths.pair], np.ones(len(paths)))
    effect = sparse.vstack([on_links, _membership(paths.pair, len(model.demand))], format="csr")
    return Restriction(
        flow=flows.h,
        unit=model.demand[paths.pair],
        totals=effect @ flows.h,
        effect=effect,
        balance=sparse.csr_array((0, len(paths))),
        miss=np.zeros(0),
        routing=lambda flow: (PathFlows(paths, flow), None),
    )


def all_routes(model: ConvexModel, h: Floats) -> Restriction:
    """Every column of the program's form."""
    outer = model.outer
    polytope = outer.routes.polytope
    parts = [polytope.to_links]
    balance = polytope.imbalance
    wanted = np.zeros(balance.shape[0])
    trips = (0, 0)
    if outer.fixed_demand:
        balance = sparse.vstack([balance, polytope.of_pair], format="csr")
        wanted = np.concatenate([wanted, model.demand])
    else:
        parts.append(polytope.of_pair)
        trips = (parts[0].shape[0], parts[0].shape[0] + len(model.demand))
    if outer.uses_routes:
        parts.append(sparse.eye_array(polytope.size))
    effect = sparse.vstack(parts, format="csr")
    return Restriction(
        flow=h,
        unit=np.minimum(polytope.trips_by_column(model.demand), model.typical.flow),
        totals=effect @ h,
        effect=effect,
        balance=balance,
        miss=wanted - balance @ h,
        routing=lambda flow: routing_of(model, flow),
        nonnegative=trips,
    )


def routing_of(model: ConvexModel, h: Floats) -> Routing:
    """A solver's h as flows on paths and cycles that serve the demand exactly."""
    polytope = model.outer.routes.polytope
    trips = model.demand if model.outer.fixed_demand else np.maximum(polytope.of_pair @ h, 0.0)
    flows, cycles = decompose(polytope, h, trips)
    if not model.outer.fixed_demand:  # a pair that makes no trips still needs a path
        flows = flows.including(model.start().paths) if polytope.arc_columns else flows
    return model.fitted(flows), cycles


def pinned(totals: Floats, routing: Routing) -> Restriction:
    """No choice at all."""
    nothing = np.zeros(0)
    effect = sparse.csr_array((len(totals), 0))
    return Restriction(
        nothing, nothing, totals, effect, sparse.csr_array((0, 0)), nothing, lambda _: routing
    )


def _membership(group: Ints, groups: int) -> sparse.csr_array:
    entries = (np.ones(len(group)), (group, np.arange(len(group))))
    return sparse.csr_array(entries, shape=(groups, len(group)))


def _by_class(
    model: ConvexModel, incidence: sparse.csr_array, user_class: Ints, vehicles: Floats
) -> sparse.csr_array:
    """A row for each class and link, from a row of links for each column."""
    column, link = incidence.tocoo().coords
    place = user_class[column] * incidence.shape[1] + link
    shape = (model.fixed.size, incidence.shape[0])
    return sparse.csr_array((vehicles[column], (place, column)), shape=shape)
