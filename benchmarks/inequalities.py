"""Variational inequalities with classes, fleets and side constraints, on real networks."""

import time
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
from measure import Row, alone, network, warm_up

import vi_ta

CAP_SHARE = 0.9  # of the equilibrium flow, so that the caps bind
PERMIT_SHARE = 0.8  # of the departures over the busiest link

Solve = Callable[[], vi_ta.Result]


def with_class(problem: vi_ta.Problem, share: float, pce: float) -> vi_ta.Problem:
    trips = problem.demand
    cars = trips.assign(class_id="car", volume=trips["volume"] * (1 - share))
    others = trips.assign(class_id="other", volume=trips["volume"] * share)
    classes = {"class_id": ["car", "other"], "pce": [1, pce]}
    return problem.replace(demand=pd.concat([cars, others]), classes=classes)


def bpr(problem: vi_ta.Problem) -> Callable[[np.ndarray], np.ndarray]:
    free, capacity = problem.links[["free_flow_time", "capacity"]].to_numpy(float).T
    return lambda flow: free * (1 + 0.15 * (flow / capacity) ** 4)


def trucks() -> Solve:
    problem = with_class(network("SiouxFalls"), 0.15, 2)
    time = bpr(problem)

    def times(x: np.ndarray) -> list[np.ndarray]:
        return [time(x[0] + 2.5 * x[1]), 1.3 * time(0.6 * x[0] + 2 * x[1])]

    return partial(vi_ta.solve, problem, "static-vi", class_cost=times, gap=1e-9)


def fleet(name: str, gap: float) -> Solve:
    problem = with_class(network(name), 0.3, 1)
    return partial(vi_ta.solve, problem, "mixed", behaviour={"other": "cournot"}, gap=gap)


def capped(problem: vi_ta.Problem, eligible: np.ndarray, count: int, **options: object) -> Solve:
    flow = vi_ta.solve(problem, "static-vi", **options).links["flow"].to_numpy()
    caps = np.full(len(flow), np.inf)
    busiest = np.argsort(-flow * eligible, kind="stable")[:count]
    caps[busiest] = CAP_SHARE * flow[busiest]
    return partial(vi_ta.solve, problem, "static-vi", max_flow=caps, **options)


def oncoming() -> Solve:
    problem = network("SiouxFalls")
    ends = list(zip(problem.links["from_node_id"], problem.links["to_node_id"], strict=True))
    opposite = np.array([ends.index((head, tail)) for tail, head in ends])
    weight = np.where(np.arange(len(ends)) < opposite, 0.4, 0.1)
    time = bpr(problem)
    every = np.ones(len(ends))
    return capped(problem, every, 19, link_cost=lambda f: time(f + weight * f[opposite]), gap=1e-9)


def junctions() -> Solve:
    problem = network("Winnipeg-Asymmetric")
    zones = problem.demand[["o_zone_id", "d_zone_id"]].to_numpy().max()
    inner = (problem.links[["from_node_id", "to_node_id"]] > zones).all(axis=1).to_numpy()
    return capped(problem, inner, 20, junction_hours=7, gap=1e-7)


def permits() -> Solve:
    static = network("SiouxFalls")
    trips = static.demand.assign(volume=0.4 * static.demand["volume"])
    problem = vi_ta.make_dynamic(static.replace(demand=trips, time_unit="min"), duration=1800)
    program = vi_ta.build(problem, "ctm-vi", step=30, interval=120)
    program.solve(gap=1e-4)
    used = program.variables["link_departures"].value.sum(axis=1)

    def solve() -> vi_ta.Result:
        program = vi_ta.build(problem, "ctm-vi", step=30, interval=120)
        departures = program.variables["link_departures"][used.argmax()]
        program.add(cp.sum(departures) <= PERMIT_SHARE * used.max(), "permits")
        return program.solve(gap=1e-4)

    return solve


def quadratic_schedule() -> Solve:
    def cost(late: np.ndarray) -> np.ndarray:
        return np.where(late < 0, 0.8, 1.2) * late**2 / 3600

    problem = vi_ta.examples.bottleneck()
    return partial(vi_ta.solve, problem, "departure-time", schedule_cost=cost, gap=1e-4)


CASES: dict[str, Callable[[], Solve]] = {
    "SiouxFalls, cars and trucks": trucks,
    "SiouxFalls, fleet": partial(fleet, "SiouxFalls", 1e-9),
    "SiouxFalls, oncoming traffic and 19 caps": oncoming,
    "Winnipeg, fleet": partial(fleet, "Winnipeg", 1e-7),
    "Winnipeg-Asymmetric, 20 caps": junctions,
    "dynamic SiouxFalls, permits": permits,
    "bottleneck, quadratic schedule cost": quadratic_schedule,
}


def measure(name: str) -> Row:
    warm_up(dynamic=True)
    solve = CASES[name]()
    began = time.perf_counter()
    result = solve()
    return {
        "case": name,
        "method": result.method,
        "gap asked": result.target_gap,
        "gap": result.certificate.relative_gap,
        "seconds": time.perf_counter() - began - result.compile_seconds,
        "iterations": len(result.history) - 1,
    }


def run() -> list[Row]:
    return [alone(measure, name) for name in CASES]
