"""From a problem's arguments to its arrays: each table is checked in turn."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._util.arrays import Bools
from ..costs.base import LinkCost
from ..costs.custom import examine
from ..costs.preloaded import Preloaded
from . import geometry, link_table, matrix
from .changes import TimedChanges, read_changes
from .classes import Classes, read_classes
from .demand import Pairs, read_pairs
from .derivation import Derivation
from .edits import Arguments
from .link_costs import read_cost
from .network import Network, read_network
from .path_table import read_given_paths
from .paths import PathSet
from .signals import Signals, read_signals
from .table import Table
from .turn_graph import read_turns
from .units import Units
from .unused import note_unused


class Arrays(NamedTuple):
    network: Network
    pairs: Pairs
    user_classes: Classes
    link_cost: LinkCost
    given_paths: PathSet | None
    confined: Bools
    notes: tuple[str, ...]
    derivation: Derivation
    timed_changes: TimedChanges | None
    signal_plans: Signals | None


def assemble(given: Arguments) -> tuple[Arguments, Arrays, list[str]]:
    """The arguments in their settled form, the arrays, and the notes that deserve a warning.

    Settled arguments give the same problem again: defaults are filled in, capacities are those of
    whole links, and demand is a long table. So the notes on those steps are kept among the
    arguments, while the notes of the later checks are made anew each time.
    """
    kept = list(given["notes"])
    found: list[str] = []
    cost = given["cost"]
    crs = given["crs"] or geometry.crs_of(given["links"]) or geometry.crs_of(given["nodes"])
    crs = None if crs is None else str(crs)
    tables = {
        role: Table.of(geometry.with_plain_geometry(given[role], crs), role)
        for role in ("links", "nodes", "paths", "classes", "turns", "changes", "signals")
        if given[role] is not None or role == "links"
    }
    stated = Units.named(given["length_unit"], given["speed_unit"], given["time_unit"])
    links, units = link_table.from_frame(
        tables["links"], stated, given["capacity_per"], given["defaults"], kept
    )
    tables["links"] = links
    network = read_turns(tables.get("turns"), read_network(links, tables.get("nodes")))
    on_costs: list[str] = []
    link_cost = read_cost(links, cost, on_costs) if isinstance(cost, str) else cost

    tables["demand"] = matrix.demand_table(given["demand"], network.zone_ids, kept)
    if matrix.is_by_class(given["demand"]) and "classes" not in tables:
        tables["classes"] = Table.of({"class_id": list(given["demand"])}, "classes")
        kept.append("There is no class table, so a vehicle of each class counts as one car.")
    timed = "changes" in tables and any(str(c).startswith("toll") for c in tables["changes"].frame)
    if timed and "toll" not in links:  # so that the toll factor still holds if the changes go
        links.frame["toll"] = 0.0
    classes = read_classes(
        tables.get("classes"), links, given["toll_factor"], given["distance_factor"], found
    )
    drops = {name: given[name] for name in ("drop_unreachable", "drop_unknown_zones")}
    pairs = read_pairs(tables["demand"], network, classes, found, **drops)
    if not isinstance(cost, str):
        examine(cost, network.link_ids, float(pairs.volume.sum()) / math.sqrt(len(pairs)))
    link_cost = _with_preload(link_cost, links, classes)
    note_unused(tables, classes, cost, found)

    paths = None
    confined = np.zeros(len(classes), bool)
    if "paths" in tables:
        paths, confined = read_given_paths(tables["paths"], network, classes, pairs, found)
    changes = signals = None
    if "changes" in tables:
        changes = read_changes(tables["changes"], links, network, classes, found)
    if "signals" in tables:
        signals = read_signals(tables["signals"], network, found)
    dynamic = "start_time" in tables["demand"]
    if not dynamic:
        found += [
            f"{tables[role].source} is not used, since the demand has no start_time and end_time. "
            "Only dynamic models follow the clock; make_dynamic gives demand its times."
            for role in ("changes", "signals")
            if len(tables.get(role, ()))
        ]
    settled = {role: table.cleaned() for role, table in tables.items()} | {
        "defaults": None,
        "capacity_per": "link" if "lanes" in links else None,
        "time_unit": units.time,
        "length_unit": units.length,
        "speed_unit": units.speed,
        "crs": crs,
        "notes": tuple(kept),
    }
    assert links.derivation is not None
    notes = (*kept, *on_costs, *found)
    arrays = Arrays(
        network,
        pairs,
        classes,
        link_cost,
        paths,
        confined,
        notes,
        links.derivation,
        changes,
        signals,
    )
    # Queues set the times of most dynamic models, so a default in the cost function seldom counts.
    return given | settled, arrays, [*kept, *([] if dynamic else on_costs), *found]


def _with_preload(link_cost: LinkCost, links: Table, classes: Classes) -> LinkCost:
    """The cost with its background flow. No link may then cost less than nothing."""
    preload = links.numbers("preload", 0.0)
    links.check()
    if preload.any():
        link_cost = Preloaded(link_cost, preload)
    empty = link_cost.value(np.zeros(len(links))) + classes.fixed_cost
    links.flag(empty.min(axis=0) < 0, "toll", "the toll makes the link's cost negative")
    links.check()
    return link_cost
