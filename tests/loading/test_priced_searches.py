"""Both searches for the cheapest route, against a plain listing of all routes."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import vi_ta
from vi_ta.certify.route_bounds import route_bounds
from vi_ta.certify.time_search import least_costs_in_time
from vi_ta.extend import DynamicModel, Traffic
from vi_ta.problem.fares import ArrivalCost, EntryCosts, Fare, Sampling, Sought

STEPS = 40
KINDS = ["tolls", "by time", "mean", "own cost", "subsidies", "overtaking", "due", "at departure"]


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    """Networks this small would otherwise be searched in plain Python."""
    monkeypatch.setenv("VI_TA_COMPILE", "1")


def network(random):
    """Seven nodes, with a zone of two nodes, a closed node, listed turns and a link for one class."""
    ring = [(n, (n + 1) % 7) for n in range(7)]
    ends = ring + [(b, a) for a, b in ring] + [random.choice(7, 2, False) for _ in range(6)]
    tail, head = np.array(ends).T
    links = {"from_node_id": tail, "to_node_id": head, "capacity": 1800}
    links["free_flow_time"] = random.choice([0, 4, 10, 17, 30], len(tail))
    links["allowed_uses"] = [None] * (len(tail) - 2) + ["b"] * 2
    through = [True] * 6 + [False]
    nodes = {"node_id": range(7), "zone_id": [0, 1, 2, 3, 0, None, 6], "through": through}
    turns = [(a + 1, b + 1) for a in range(len(tail)) for b in np.flatnonzero(tail == head[a])]
    first, second = np.array(turns)[random.choice(len(turns), 3, False)].T
    demand = {"o_zone_id": [0, 0, 1, 2, 6], "d_zone_id": [2, 3, 0, 6, 3], "class_id": "a"}
    return vi_ta.Problem(
        links,
        demand | {"volume": 10, "start_time": 0, "end_time": 240},
        nodes=nodes,
        classes={"class_id": ["a", "b"]},
        turns={"from_link_id": first, "to_link_id": second, "penalty": 5.0},
        time_unit="s",
    )


def made_up(kind, seed):
    """A model, link times that no loading gave, a fare of this kind, and a cost of lateness."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    model = DynamicModel(True, network(random), step=10, interval=40)
    lag = model.cells.layout.lag
    delay = np.zeros((STEPS + 1, len(lag)))
    for s in range(STEPS):
        fall = -3 if kind == "overtaking" else -1
        delay[s + 1] = np.maximum(delay[s] + random.choice([fall, fall, 0.3, 1.7], len(lag)), 0)
    traffic = Traffic(delay[1:], delay[1:], lag + delay * (random.random(len(lag)) < 0.7))

    leave = 4.0 * np.arange(6)[:, None] + ([1, 2, 3, 4] if kind == "mean" else [4])
    shape = len(model.problem.network.graph.tail), 6
    on_arcs = random.uniform(-3 * (kind == "subsidies"), 3, shape) * (random.random(shape) < 0.2)
    on_entry = None
    if kind not in ("tolls", "mean"):
        tolled = random.random(len(lag)) < (1.0 if kind == "own cost" else 0.4)
        table = np.repeat(random.choice([0.0, 0.0, 2.0, 12.0], (tolled.sum(), 10)), 5, axis=1)
        on_entry = EntryCosts(np.where(tolled, np.cumsum(tolled) - 1, -1), table)
    reading = Sampling(leave, kind != "at departure")
    fare = Fare(0, slice(0, 5), reading, kind != "own cost", on_arcs, on_entry)
    lateness = ArrivalCost(np.array([-20, -3.3, 0, 50]), np.array([12, 6, 0, 100.0]))
    return model, traffic, fare, lateness if kind == "due" else None


def cost_of(model, traffic, fare, arcs, lateness, due):
    """By interval, for a route that is given as arcs of the graph."""
    layout = model.cells.layout
    links = [arc for arc in arcs if arc < layout.links]
    clock = fare.reading.leave.copy()
    cost = np.zeros_like(clock)
    for link in [layout.gate[links[0]], *links]:
        time = np.interp(clock, np.arange(STEPS + 1), traffic.time[:, link])
        time = np.maximum(time - np.maximum(clock - STEPS, 0), layout.lag[link])
        cost += time * fare.counts_time
        if fare.on_entry is not None and fare.on_entry.row[link] >= 0:
            cost += np.interp(clock, np.arange(50), fare.on_entry.table[fare.on_entry.row[link]])
        clock += time * fare.reading.actual
    if lateness is not None:
        cost += np.interp(clock - due, *lateness)
    return cost.mean(axis=1) + fare.on_arcs[arcs].sum(axis=0)


def all_routes(problem, pair):
    """As arcs of the graph. None passes a vertex twice, or returns to its first node."""
    net = problem.network
    graph = net.graph
    is_open = net.open_arcs(problem.user_classes.allowed[0])
    zone = problem.pairs.origin[pair]
    routes = [[a] for a in np.flatnonzero((net.zone[net.tail] == zone) & is_open[: net.size])]
    while routes:
        route = routes.pop()
        if graph.head[route[-1]] == graph.sink[problem.pairs.destination[pair]]:
            yield route
            continue
        for arc in np.flatnonzero((graph.tail == graph.head[route[-1]]) & is_open):
            returns = arc < net.size and net.head[arc] == net.tail[route[0]]
            if graph.head[arc] not in graph.head[route] and not returns:
                routes.append([*route, arc])


def listed(model, traffic, fare, lateness):
    """The trips, with limits that every route beats; and their least costs."""
    trips = Sought(np.arange(5), np.full((5, 6), 1e6), np.linspace(8, 30, 5), lateness)
    least = [
        np.min(
            [cost_of(model, traffic, fare, r, lateness, due) for r in all_routes(model.problem, w)],
            0,
        )
        for w, due in enumerate(trips.due)
    ]
    return trips, np.array(least)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_both_searches_find_the_cheapest_of_all_routes(kind, seed):
    model, traffic, fare, lateness = made_up(kind, seed)
    trips, least = listed(model, traffic, fare, lateness)
    times = model.problem, model.cells.layout.gate, traffic.time, model.cells.layout.lag
    bound, cut_short = route_bounds(*times, fare, trips)
    assert bound == approx(least, abs=1e-9) and not cut_short.any()
    if lateness is None:
        assert least_costs_in_time(*times, [fare], trips.limit)[0] == approx(least, abs=1e-9)

    # The methods' search is also given limits that are barely too high, as near an equilibrium.
    for limit in (trips.limit, least + 1e-6):
        routes = model.routes.priced(traffic, fare, trips._replace(limit=limit))
        found = np.full(least.shape, np.inf)
        np.minimum.at(found, (routes.row, routes.interval), routes.cost)
        assert found == approx(least, abs=1e-9)
    for n, w in enumerate(routes.pair.tolist()[::7]):
        links = routes.links[routes.start[7 * n] : routes.start[7 * n + 1]].tolist()
        size = model.problem.network.size
        assert links in ([a for a in r if a < size] for r in all_routes(model.problem, w))


@pytest.mark.parametrize("kind", ["by time", "mean", "subsidies", "due"])
def test_a_search_that_is_cut_short_gives_a_lower_bound(kind):
    model, traffic, fare, lateness = made_up(kind, 11)
    trips, least = listed(model, traffic, fare, lateness)
    times = model.problem, model.cells.layout.gate, traffic.time, model.cells.layout.lag
    bound, cut_short = route_bounds(*times, fare, trips, max_routes=5)
    assert (bound <= least + 1e-9).all() and (bound[cut_short] < least[cut_short] - 1e-3).any()
    assert bound[~cut_short] == approx(least[~cut_short])


def test_circling_until_a_toll_ends_is_no_route():
    links = {"from_node_id": [1, 2, 3, 2], "to_node_id": [2, 3, 2, 4], "free_flow_time": 10}
    demand = {"o_zone_id": [1], "d_zone_id": 4, "volume": 1, "start_time": 0, "end_time": 10}
    problem = vi_ta.Problem(links | {"capacity": 1800}, demand, time_unit="s")
    model = DynamicModel(True, problem, step=10, interval=10)
    traffic = model.traffic(model.start())
    toll = EntryCosts(np.array([-1, -1, -1, 0, -1]), np.array([[50.0, 50, 50, 0]]))
    fare = replace(model.fares(traffic)[0], on_entry=toll)
    times = problem, model.cells.layout.gate, traffic.time, model.cells.layout.lag
    assert least_costs_in_time(*times, [fare], np.array([[99.0]])) == (approx(52), 0)
    assert model.routes.priced(traffic, fare, Sought.below(np.array([[99.0]]))).cost == approx([52])
