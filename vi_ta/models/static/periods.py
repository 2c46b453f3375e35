"""The static model over a demand profile: one copy of the network for each departure interval."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ids, Ints, gather, rows
from ...certify import wardrop as certify
from ...certify.shortest import path_costs
from ...costs import LinkCost
from ...costs.mixed import Mixed
from ...errors import InputError
from ...problem import Problem
from ...problem.edits import Arguments
from ...problem.link_values import LinkValues
from ...problem.paths import PathFlows, PathSet
from ...problem.table import Table
from ...problem.timing import Departures, seconds_a_unit
from ...problem.turn_links import restated
from ..model import Report, Tables
from ..path_tables import path_tables
from .separable import StaticModel

_LINK_LIMIT = 3_000_000  # in all the copies, whose tables then take about a gigabyte


class PeriodCopies(Problem):
    """The periods' networks as one problem, in which a value by link holds in every period."""

    hours: float  # of one period
    _original: Problem

    def __init__(self, original: Problem, tables: Arguments, hours: float) -> None:
        self._settle(original.arguments() | tables | {"name": original.name, "notes": ()})
        notes = (*original.input_notes, *self.notes)
        vars(self).update(_original=original, hours=hours, notes=notes)

    def link_values(
        self, given: LinkValues, name: str, default: float, *, signed: bool = False
    ) -> Floats:
        try:
            values = self._original.link_values(given, name, default, signed=signed)
        except InputError:
            with suppress(InputError):  # they may be by period, under ids such as 7@900
                return super().link_values(given, name, default, signed=signed)
            raise
        return np.tile(values, self.network.size // len(values))


class Periods(StaticModel):
    """In the copies, an id `x` becomes `x@t`, t being the start of the interval.

    Parameters
    ----------
    interval : float, optional
        The length of a period, in seconds.
    """

    def __init__(self, problem: Problem, *, interval: float | None = None) -> None:
        self._source = problem = problem.source
        self.departures = Departures(problem, interval)
        self._seconds, notes = seconds_a_unit(problem)
        if self.departures.count * problem.network.size > _LINK_LIMIT:
            raise InputError(
                f"{self.departures.count} periods of this network are too many; choose a longer interval."
            )
        super().__init__(restated(self._copies()))
        self.notes = (*notes, *self.departures.notes)
        self.notes += tuple(
            f"The table {name} is not used: a static formulation solves each period on the links "
            "as they are. A dynamic one, such as ctm-vi, follows it."
            for name, table in (("changes", problem.changes), ("signals", problem.signals))
            if table is not None and len(table)
        )
        own = self.problem.pairs
        zones = len(problem.network.zone_ids)
        self._period = own.origin // zones
        self._pair = problem.pairs.find(own.user_class, own.origin % zones, own.destination % zones)

    @property
    def source(self) -> Problem:
        return self._source

    def _stamped(self, names: Ids) -> Ids:
        """Each id in each period, by period and then by id."""
        return np.array(
            [[f"{name}@{start:.12g}" for name in names] for start in self.departures.starts], object
        )

    def _copies(self) -> Problem:
        source = self._source
        count = self.departures.count
        network = source.network
        pairs = source.pairs
        node_ids, zone_ids, link_ids = map(
            self._stamped, (network.node_ids, network.zone_ids, network.link_ids)
        )
        links = pd.concat([source.links] * count, ignore_index=True).assign(
            link_id=link_ids.ravel(),
            from_node_id=node_ids[:, network.tail].ravel(),
            to_node_id=node_ids[:, network.head].ravel(),
        )
        # Zones are numbered as first met, so each period lists its nodes in the order of zones.
        order = np.argsort(network.zone, kind="stable")
        nodes = {
            "node_id": node_ids[:, order].ravel(),
            "zone_id": np.where(network.zone >= 0, zone_ids[:, network.zone], "")[:, order].ravel(),
            "through": np.tile(network.through[order], count),
        }

        def ends(pair: Ints | slice) -> dict[str, Ids]:
            named = {
                name: np.tile(column, count) for name, column in source.pair_labels(pair).items()
            }
            origins, destinations = (
                zone_ids[:, end[pair]].ravel() for end in (pairs.origin, pairs.destination)
            )
            return named | {"o_zone_id": origins, "d_zone_id": destinations}

        paths = None
        if source.given_paths is not None:
            sequences = [text for names in link_ids for text in source.given_paths.sequences(names)]
            paths = ends(source.given_paths.pair) | {"link_sequence": sequences}
        turns = None
        if network.turns is not None:
            turns = {
                "from_link_id": link_ids[:, network.turns.from_link].ravel(),
                "to_link_id": link_ids[:, network.turns.to_link].ravel(),
                "penalty": np.tile(network.turns.penalty, count),
            }
        cost = source.cost
        if isinstance(cost, LinkCost):
            cost = Mixed([(k * network.size + np.arange(network.size), cost) for k in range(count)])
        demand = ends(slice(None)) | {"volume": self.departures.rate.T.ravel()}
        tables = {"links": links, "nodes": nodes, "demand": demand, "paths": paths, "turns": turns}
        tables |= {"changes": None, "signals": None}
        return PeriodCopies(source, tables | {"cost": cost}, self.departures.hours)

    def settings(self) -> dict[str, Any]:
        return {"interval": self.departures.interval}

    def spread(self, table: Table, flow: Floats) -> Floats:
        return self.departures.spread(table, flow)

    def totals_of(self, by_source_pair: Floats) -> Floats:
        return by_source_pair[self._pair, self._period]

    def stray(self, flows: PathFlows) -> Floats:
        return np.asarray(flows.served() * (self.departures.rate == 0))

    def adopt(self, flows: PathFlows) -> PathFlows:
        copy_of = np.full(self.departures.rate.shape, -1)
        copy_of[self._pair, self._period] = np.arange(len(self._pair))
        path, period = np.nonzero(copy_of[flows.paths.pair] >= 0)
        start, places = gather(flows.paths.start, path)
        links = flows.paths.links[places] + period[rows(start)] * self._source.network.size
        paths, order = PathSet.sorted(
            copy_of[flows.paths.pair[path], period], start, links, len(self._pair)
        )
        return PathFlows(self.problem.adopt(paths), flows.h[path, period][order])

    def objective(self, x: Floats) -> float:
        return certify.potential(self.problem, x, self.cost) * self._seconds * self.departures.hours

    def _described(self, seen: certify.Observed, judgement: certify.Judgement) -> Report:
        source = self._source
        departures = self.departures
        proof = judgement.certificate
        size = source.network.size
        links_of_copies = slice(departures.count * size)  # turn links follow them
        if seen.flows is None or not proof.feasible:
            return Report(proof)
        totals = ("total_cost", "shortest_path_cost", "objective", "lower_bound")
        factors = dict.fromkeys(totals, departures.hours) | {"average_excess_cost": 1.0}
        proof = replace(
            proof, **{n: getattr(proof, n) * self._seconds * f for n, f in factors.items()}
        )

        cost = self._seconds * judgement.cost[:, links_of_copies]
        cost = cost.reshape(len(self.pce), departures.count, size)
        # Merging the periods' paths can outlast a time limit, so it waits until a table is read.
        by_path = cache(partial(self._path_tables, seen.flows, cost, judgement.least))

        def table(name: str) -> pd.DataFrame:
            return by_path()[name]()

        def links() -> pd.DataFrame:
            flow, time = (
                v[links_of_copies].reshape(-1, size).T.ravel()
                for v in (self.pce @ seen.x, self._seconds * judgement.time)
            )
            columns = source.network.labels(np.repeat(np.arange(size), departures.count))
            columns |= {"time": np.tile(departures.starts, size), "flow": flow}
            columns["cost"] = time if source.user_classes.named else cost[0].T.ravel()
            columns |= {"travel_time": time, "vehicles": flow * time / 3600}
            if source.user_classes.named:
                for name, x in zip(source.user_classes.ids, seen.x, strict=True):
                    columns[f"flow_{name}"] = x[links_of_copies].reshape(-1, size).T.ravel()
            for name, delay in judgement.by_link.items():  # the queue delays of capacity bounds
                columns[name] = self._seconds * delay[links_of_copies].reshape(-1, size).T.ravel()
            return pd.DataFrame(columns)

        later: Tables = {name: partial(table, name) for name in ("paths", "od", "times")}
        return Report(proof, {"links": links, **later})

    def _path_tables(self, flows: PathFlows, cost: Floats, least_of_copies: Floats) -> Tables:
        """The copies' flows on the problem's own paths. `cost` is by class, period and link."""
        source = self._source
        departures = self.departures
        size = source.network.size
        copies = self.problem.restore(flows.paths)
        own, order = PathSet.sorted(
            self._pair[copies.pair], copies.start, copies.links % size, len(source.pairs)
        )
        paths, place, _ = own.union(source.given_paths or own)
        h = np.zeros((len(paths), departures.count))
        np.add.at(h, (place, self._period[copies.pair[order]]), flows.h[order])
        costs = np.column_stack(
            [path_costs(source, paths, cost[:, k]) for k in range(departures.count)]
        )
        if source.network.turns is not None:
            costs += self._seconds * source.network.turns.paid_on(paths)[:, None]
        least = paths.least_by_pair(costs)
        least[self._pair, self._period] = self._seconds * least_of_copies
        return path_tables(source, PathFlows(paths, h), costs, least, departures)
