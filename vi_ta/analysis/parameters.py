"""The tolls, capacities and demands in which derivatives are taken."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ints
from ..certify.shortest import least_over_network
from ..costs.base import finite_slope
from ..errors import InputError, unknown
from ..models.static.designed import Levers
from ..models.static.separable import StaticModel
from ..problem import Problem, ids
from ..problem.demand import Pairs
from ..problem.link_values import link_places
from ..problem.turn_links import restated


def require_parameter(problem: Problem, to: str) -> None:
    if to not in ("demand", "capacity", "toll"):
        raise unknown("parameter", to, ["demand", "capacity", "toll"])
    if to == "capacity" and not isinstance(problem.cost, str):
        raise InputError("How a cost of your own depends on capacity is not known.")


def chosen_links(problem: Problem, of: Sequence[object] | None) -> tuple[Ints, pd.Index]:
    network = problem.network
    places = np.arange(network.size) if of is None else link_places(network, list(of), "of")
    return places, pd.Index(network.link_ids[places], name="link_id")


def chosen_pairs(problem: Problem, of: Sequence[object] | None) -> tuple[Problem, Ints, pd.Index]:
    """The restated problem with these pairs alone and no trips, their places there, and labels.

    By default they are the pairs that have a route, between the zones that the node table names or
    else those of the demand table. A class that keeps to given paths has only the pairs of those.
    """
    zone_ids = problem.network.zone_ids
    classes = problem.user_classes
    own = problem.pairs
    if of is None:
        ends = [np.arange(len(zone_ids))] * 2
        if "zone_id" not in problem.nodes:
            listed = (
                ids.find(zone_ids, problem.demand[end].to_numpy())
                for end in ("o_zone_id", "d_zone_id")
            )
            ends = [np.unique(places[places >= 0]) for places in listed]
        wanted = np.reshape(np.meshgrid(np.arange(len(classes)), *ends, indexing="ij"), (3, -1))
    else:
        known = [classes.ids] * classes.named + [zone_ids] * 2
        if odd := [x for x in of if not isinstance(x, tuple | list) or len(x) != len(known)]:
            raise InputError(f"{odd[0]!r} is no OD pair of this problem.")
        wanted = np.zeros((3, len(of)), np.int64)
        named = np.array(of, object).reshape(len(of), len(known)).T
        wanted[-len(known) :] = list(map(ids.find, known, named))
    legal = (wanted >= 0).all(axis=0) & (wanted[1] != wanted[2])
    legal &= ~problem.confined[wanted[0]] | (own.find(*wanted) >= 0)
    every = _with_pairs(problem, wanted[:, legal])
    if legal.any():
        routed = np.isfinite(least_over_network(every, np.ones(every.user_classes.allowed.shape)))
        legal[legal] = routed[every.pairs.find(*wanted[:, legal])]
    if of is not None and not legal.all():
        raise InputError(f"{of[int(legal.argmin())]!r} is no OD pair with a route in this problem.")
    every = _with_pairs(problem, wanted[:, legal])
    places = every.pairs.find(*wanted[:, legal])
    return every, places, pd.MultiIndex.from_frame(pd.DataFrame(every.pair_labels(places)))


def _with_pairs(problem: Problem, ends: Ints) -> Problem:
    zones = problem.pairs.zones
    shape = (len(problem.user_classes), zones, zones)
    user_class, origin, destination = np.unravel_index(
        np.unique(np.ravel_multi_index(tuple(ends), shape)), shape
    )
    pairs: Pairs = replace(
        problem.pairs,
        user_class=user_class,
        origin=origin,
        destination=destination,
        volume=np.zeros(len(origin)),
    )
    changed = copy(restated(problem))
    vars(changed).update(pairs=pairs, given_paths=None, confined=np.zeros(shape[0], bool))
    return changed


def cost_change(model: StaticModel, to: str, flow: Floats, marginal: bool) -> Floats:
    """By class and link, the change in the cost m that users equalise, for a unit of the parameter.

    m stays the same if flow f, preload p and capacity c all double, so c dm/dc = -f dm/df - p dm/dp.
    For the travel time t, dm/dp is dm/df. For the marginal cost t + f t', it is less than that by t'.
    """
    levers = Levers(model.problem)
    if to == "toll":
        return np.outer(levers.toll_factor, np.ones(len(flow)))
    slope = by_preload = finite_slope(model.cost, flow)
    if marginal:
        by_preload = slope - finite_slope(model.problem.link_cost, flow)
    return np.tile(
        -(flow * slope + levers.preload * by_preload) / levers.capacity, (len(model.pce), 1)
    )
