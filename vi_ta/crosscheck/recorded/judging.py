"""The gap of a recorded run: each trip's own route against the quickest, by the same link times."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._util import workers
from ..._util.arrays import Floats, Ints, gather, rows, totals
from ...certify.certificate import Certificate, infeasible, ratio
from ...errors import InputError
from ...io.simulators.record import Record
from ...problem import Problem, ids
from ...problem.timing import seconds_a_unit
from . import census
from .choices import ZONES, TripChoices
from .search import SearchSpace, drive, quickest, recorded_times

# Seconds in a window. Queues change within minutes, and in less than one few vehicles enter a link.
INTERVAL = 60.0
_SHOWN_ROUTES = 200  # the worst pairs, for which the quicker route is spelt out
_PIECE = 2000  # trips in one call of the search: a second at most, so that Ctrl-C is heard
# If even the quickest vehicles take more than this many times a link's free-flow time, or less than
# its inverse, then units differ: the least such factor is 60.
_OTHER_UNIT = 8.0


def judge(
    problem: Problem, record: Record, interval: float, tolerance: float, notes: list[str]
) -> tuple[Certificate, dict[str, pd.DataFrame]]:
    """The certificate and its tables. `tolerance` is the vehicles that may be unaccounted for."""
    _refuse_other_costs(problem, notes)
    seconds, on_unit = seconds_a_unit(problem)
    notes += on_unit
    empty = problem.link_cost.value(np.zeros(problem.network.size))
    free_time = seconds * np.array(problem.links.get("free_flow_time", empty), float)
    if len(record.link) == 0:
        raise InputError(f"{record.source}: no vehicle entered a link.")
    choices = TripChoices(problem, record, free_time)
    if problem.given_paths is not None and record.trips["keeps_last"].any():
        raise InputError(
            f"The trips of {record.source} run from link to link, and cannot be judged against "
            "given paths. Leave those out, with problem.replace(paths=None)."
        )
    if violations := choices.violations():
        return infeasible(violations), {}
    if len(choices.chosen) == 0:
        raise InputError(f"{record.source}: no vehicle had a choice of route to judge.")
    run = _CostedRun(problem, record, choices, free_time, interval, notes)
    vehicles = run.vehicles()
    counts = census.count(problem, record.source, vehicles, choices.zones, tolerance, notes)
    judged = vehicles.iloc[choices.chosen].reset_index(drop=True)
    whole = _sums(judged, np.zeros(len(judged))).iloc[0]
    least, spent = (float(whole[name] * whole["volume"]) for name in ("least_cost", "cost"))
    gap = network_gap = ratio(spent - least, least)
    if problem.given_paths is not None:
        anywhere = float(judged["volume"] @ (run.soonest + run.fixed))
        network_gap = ratio(spent - anywhere, anywhere)
    certificate = Certificate(
        feasible=True,
        relative_gap=gap,
        network_gap=network_gap,
        gap_over_total_cost=ratio(spent - least, spent),
        average_excess_cost=float(whole["excess_cost"]),
        total_cost=spent,
        shortest_path_cost=least,
        details={"noise": float(whole["noise"]), "interval": interval} | counts,
    )
    times = _sums(judged, judged["departure_time"].to_numpy() // interval * interval)
    times.insert(0, "end_time", times.index + interval)
    tables = {
        "vehicles": vehicles,
        "od": _pairs(judged, run),
        "times": times.rename_axis("start_time").reset_index(),
        "links": run.links,
    }
    return certificate, tables


def _refuse_other_costs(problem: Problem, notes: list[str]) -> None:
    if problem.user_classes.fixed_cost.any():
        raise InputError(
            "A check by recorded times judges travel time alone, and in this problem tolls or "
            "distance count too. To judge by time, set toll_factor and distance_factor to 0."
        )
    changes = problem.timed_changes
    if changes is not None and (
        changes.tolling.any() or 0 in changes.capacity or 0 in changes.exit_capacity
    ):
        raise InputError(
            "A check by recorded times takes a link that nobody entered for a free one, so it "
            "cannot judge a problem whose `changes` close a link or charge for it."
        )
    turns = problem.network.turns
    if turns is not None and (np.isfinite(turns.penalty) & (turns.penalty > 0)).any():
        notes.append("Turn penalties are not used: the recorded times hold the delay of turning.")


class _CostedRun:
    """A record's link times, and by those the ends of each trip's own and of its quickest route."""

    def __init__(
        self,
        problem: Problem,
        record: Record,
        choices: TripChoices,
        free_time: Floats,
        interval: float,
        notes: list[str],
    ) -> None:
        self.problem, self.record, self.choices = problem, record, choices
        network, trips, chosen = problem.network, record.trips, choices.chosen
        size = network.size
        departure, volume, end = (
            trips[name].to_numpy(float) for name in ("departure_time", "volume", "end_time")
        )
        entered = np.flatnonzero(np.diff(record.start) > 0)
        first, last = record.start[entered], record.start[entered + 1] - 1
        # Whoever is still on a link when the record ends has taken at least that long.
        horizon = max(record.entry.max(), np.nanmax(end, initial=0.0))
        unfinished = np.maximum(horizon, record.entry[last] + free_time[record.link[last]])
        leave = np.roll(record.entry, -1)
        leave[last] = np.where(np.isnan(end[entered]), unfinished, end[entered])
        self.wait, self.took = np.full((2, len(trips)), np.nan)
        self.wait[entered] = record.entry[first] - departure[entered]
        self.took[entered] = leave[last] - departure[entered]

        self.queue = size + (network.tail if record.shared_queue else np.arange(size))
        # One that stays while later ones pass it has parked or been removed, and holds nobody up.
        whole, staying = record.whole.copy(), last[np.isnan(end[entered])]
        whole[staying] = False
        passed_until = np.full(size, -np.inf)
        np.maximum.at(passed_until, record.link[whole], record.entry[whole])
        whole[staying] = record.whole[staying] & (
            record.entry[staying] >= passed_until[record.link[staying]]
        )
        link, entry = record.link[whole], record.entry[whole]
        taken, weight = leave[whole] - entry, volume[rows(record.start)][whole]
        self.links = _link_table(problem, link, taken, weight, free_time, notes)
        self.times = recorded_times(
            np.concatenate([link, self.queue[record.link[first]]]),
            np.concatenate([entry, departure[entered]]),
            np.concatenate([taken, self.wait[entered]]),
            np.concatenate([weight, volume[entered]]),
            np.concatenate([free_time, np.zeros(max(size, len(network.node_ids)))]),
            interval,
        )
        bound = self.times.idle.copy()
        np.minimum.at(bound, rows(self.times.start), self.times.points[:, 1])
        self.user_class = trips["user_class"].to_numpy()[chosen]
        self.roads = {
            c: choices.roads(c, self.queue, bound[:size]) for c in np.unique(self.user_class)
        }

        # The time on a first or last link that the trip had to take is as recorded, on any route.
        keeps_first = choices.origin >= choices.link_places
        self.clock = np.where(keeps_first, record.entry[choices.first], departure[chosen])
        final = record.start[chosen + 1] - 1
        tail = np.where(choices.stop == final, leave[final] - record.entry[final], 0.0)
        self.fixed = tail - departure[chosen]  # from the end of the choice to the trip's cost
        waits_in = np.where(keeps_first, -1, self.queue[record.link[choices.first]])
        links = record.link.astype(np.int32, copy=False)
        self.own = self.clock.copy()
        drive(self.times, links, choices.first, choices.stop, waits_in, self.own)
        self.soonest = self._search()
        self.best, self.given = self._among_given()

    def _reach(self, trips: Ints) -> tuple[Floats, list[int]]:
        """For trips of one class and goal: when each could be there, and the last one's route."""
        choices, roads = self.choices, self.roads[self.user_class[trips[0]]]
        places = choices.origin[trips], choices.home[trips], choices.goal[trips[0]]
        best, work = self.own[trips], SearchSpace.of(roads)
        route = [quickest(self.times, roads, *places, self.clock[trips], best, work)]
        while route[-1] >= 0:
            route.append(work.came_from[route[-1]])
        return best, route[-2::-1]

    def _search(self) -> Floats:
        group = self.choices.goal * len(self.problem.user_classes) + self.user_class
        order = np.argsort(group, kind="stable")
        cuts = np.flatnonzero(np.diff(group[order])) + 1
        pieces = np.split(order, np.union1d(cuts, np.arange(_PIECE, len(order), _PIECE)))
        soonest = np.empty(len(order))
        with workers.threads(workers.cores()):
            soonest[order] = np.concatenate(workers.over(lambda p: self._reach(p)[0], pieces))
        return soonest

    def _among_given(self) -> tuple[Floats, Ints]:
        """`soonest`, but by the given paths where trips keep to those; and that path, or -1."""
        choices, paths = self.choices, self.problem.given_paths
        best, path = self.soonest.copy(), np.full(len(self.soonest), -1)
        if paths is None:
            return best, path
        confined = self.problem.confined[self.user_class]
        best[confined] = self.own[confined]
        pair = self.problem.pairs.find(self.user_class, *choices.zones[:, choices.chosen])
        arrived = choices.arrived[choices.chosen]
        trips = np.flatnonzero(confined & arrived & (pair >= 0))
        start, offered = gather(paths.pair_start, pair[trips])
        trip = trips[rows(start)]
        first, stop = paths.start[offered], paths.start[offered + 1]
        queue = self.queue[paths.links[first]]
        ends = self.clock[trip]
        drive(self.times, paths.links.copy(), first, stop, queue, ends)
        np.minimum.at(best, trip, ends)
        path[trip[ends == best[trip]]] = offered[ends == best[trip]]
        return best, path

    def routes(self, n: int) -> tuple[str, str]:
        """The route of the nth chosen trip, and the quicker one."""
        start = self.record.start[self.choices.chosen[n] : self.choices.chosen[n] + 2]
        if self.problem.given_paths is not None and self.given[n] >= 0:
            quicker = self.problem.given_paths[self.given[n]]
        else:
            kept = self.record.link[start[0] : self.choices.first[n]]
            quicker = np.array([*kept, *self._reach(np.array([n]))[1]])
        names = self.problem.network.link_ids
        own = self.record.link[start[0] : start[1]]
        return ";".join(ids.escaped(names[own])), ";".join(ids.escaped(names[quicker]))

    def vehicles(self) -> pd.DataFrame:
        trips, choices = self.record.trips, self.choices
        table = trips[["vehicle_id", "o_zone_id", "d_zone_id", "departure_time", "volume"]].copy()
        zone_ids = self.problem.network.zone_ids.astype(object)
        for end, zone in zip(ZONES, choices.zones, strict=True):
            table[end] = np.where(zone >= 0, zone_ids[zone], table[end].fillna(""))
        if self.problem.user_classes.named:
            table.insert(1, "class_id", self.problem.user_classes.ids[trips["user_class"]])
        costs = np.full((2, len(trips)), np.nan)
        costs[:, choices.chosen] = self.own + self.fixed, self.best + self.fixed
        return table.infer_objects().assign(
            wait=self.wait,
            recorded_time=self.took,
            cost=costs[0],
            least_cost=costs[1],
            arrived=choices.arrived,
            teleported=trips["teleported"].to_numpy(bool),
        )


def _link_table(
    problem: Problem, link: Ints, taken: Floats, weight: Floats, free_time: Floats, notes: list[str]
) -> pd.DataFrame:
    size = problem.network.size
    least = np.full(size, np.inf)
    np.minimum.at(least, link, taken)
    known = np.isfinite(least) & (free_time > 0)
    factor = np.median(least[known] / free_time[known]) if known.any() else 1.0
    if not 1 / _OTHER_UNIT < factor < _OTHER_UNIT:
        notes.append(
            f"On the median link, the quickest vehicle took {factor:.3g} times the free-flow time. "
            "Recorded times must be in seconds, and the problem's time_unit must be right."
        )
    volume = totals(link, weight, size)
    mean = totals(link, weight * taken, size) / np.where(volume > 0, volume, np.nan)
    figures = {"volume": volume, "travel_time": mean, "free_flow_time": free_time}
    return pd.DataFrame(problem.network.labels() | figures)


def _sums(judged: pd.DataFrame, by: Floats | Ints) -> pd.DataFrame:
    """The volume, the mean costs, the gap and the noise of each group of trips."""
    costs = judged[["cost", "least_cost"]].assign(
        excess_cost=judged["cost"] - judged["least_cost"],
        miss=(judged["cost"] - judged["recorded_time"]).abs(),
    )
    volume = judged["volume"].groupby(by).sum()
    means = costs.mul(judged["volume"], axis=0).groupby(by).sum().div(volume, axis=0)
    means.insert(0, "volume", volume)
    means["relative_gap"] = (means["excess_cost"] / means["least_cost"]).fillna(0.0)
    means["noise"] = (means.pop("miss") / means["least_cost"]).fillna(0.0)
    return means


def _pairs(judged: pd.DataFrame, run: _CostedRun) -> pd.DataFrame:
    """By pair, with the vehicle that lost most; for the worst pairs, with the route that it missed."""
    labels = [name for name in ("class_id", "o_zone_id", "d_zone_id") if name in judged]
    pair = judged.groupby(labels, sort=False).ngroup().to_numpy()
    od = _sums(judged, pair).drop(columns=["relative_gap", "noise"])
    worst = (judged["cost"] - judged["least_cost"]).groupby(pair).idxmax().to_numpy()
    lost = (od["volume"] * od["excess_cost"]).nlargest(_SHOWN_ROUTES)
    routes = np.full((len(od), 2), "", object)
    for w in lost.index[lost > 0]:
        routes[w] = run.routes(worst[w])
    example = judged.iloc[worst].reset_index(drop=True)
    od = pd.concat([example[labels], od, example[["vehicle_id", "departure_time"]]], axis=1)
    return od.assign(link_sequence=routes[:, 0], quicker_route=routes[:, 1])
