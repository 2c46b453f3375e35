"""Random monotone inequalities with random side constraints, judged by a plain linear program."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from networks import random_network
from pytest import approx
from scipy.optimize import linprog

import vi_ta
from vi_ta.extend import frozen


def every_route(problem):
    """Each route without a loop, as its row of demand and its links' places."""
    links = problem.links
    tails, heads = links["from_node_id"].tolist(), links["to_node_id"].tolist()

    def onward(node, end, seen):
        if node == end:
            yield []
        for link, tail in enumerate(tails):
            if node != end and tail == node and heads[link] not in seen:
                yield from (
                    [link, *rest] for rest in onward(heads[link], end, seen | {heads[link]})
                )

    ends = problem.demand[["o_zone_id", "d_zone_id"]].to_numpy().tolist()
    found = [(w, route) for w, (o, d) in enumerate(ends) for route in onward(o, d, {o})]
    on_link = np.zeros((len(links), len(found)))
    for p, (_, route) in enumerate(found):
        on_link[route, p] = 1
    return on_link, np.equal.outer(np.arange(len(ends)), [w for w, _ in found]).astype(float)


def small_network(seed, **options):
    problem = random_network(seed, **options)
    demand = problem.demand.drop_duplicates(["o_zone_id", "d_zone_id"])
    return problem.replace(demand=demand[demand["o_zone_id"] != demand["d_zone_id"]])


def static_outcome(seed, method="auto"):
    """Whether the solve converged; if it says so, the linear program must agree."""
    random = np.random.default_rng(seed)
    problem = small_network(seed)
    size = len(problem.links)
    on_link, of_pair = every_route(problem)
    volume = problem.demand["volume"].to_numpy(float)
    root = random.normal(size=(size, 3)) * (random.random((size, 3)) < 0.4)
    skew = random.normal(size=(size, size)) * (random.random((size, size)) < 0.3)
    slopes = np.diag(random.uniform(0.2, 1, size)) + root @ root.T
    slopes = (slopes + random.choice([0.2, 1, 3]) * (skew - skew.T)) / volume.sum()
    free = random.uniform(1, 2, size) - np.minimum(slopes, 0).sum(axis=1) * volume.sum()
    cubic = random.choice([0, 1]) * random.random(size)

    def times(f):
        return free + slopes @ f + cubic * (f / volume.sum()) ** 3

    # The limits are those of some flows that serve the demand, and so can be met.
    h = random.random(on_link.shape[1]) ** 4
    inside = on_link @ (h * ((volume / (of_pair @ h)) @ of_pair))
    kind = random.integers(4)
    rows = [
        np.zeros((0, size)),
        np.eye(size)[random.choice(size, 3)],
        *random.random((2, 3, size)) ** 6,
    ][kind]
    limit = rows @ inside * 1.01 + 1e-3

    if random.random() < 0.5:
        program = vi_ta.build(problem, "static-vi", link_cost=times)
        f = program.variables["link_flow"]
    else:
        linear = problem.links.assign(free_flow_time=free, slope=0)
        program = vi_ta.build(vi_ta.Problem(linear, problem.demand, cost="linear"))
        f = program.variables["link_flow"]
        program.add_cost(frozen(lambda f: times(f) - free, f) @ f, "interaction")
    if kind:
        program.add(rows @ f <= limit, "side")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vi_ta.NotConvergedWarning)
        result = program.solve(gap=1e-8, method=method)
    flow = result.links["flow"].to_numpy()
    best = linprog(times(flow) @ on_link, rows @ on_link, limit, of_pair, volume)
    if result.converged:
        assert (rows @ flow <= limit * (1 + 1e-7) + 1e-5).all()
        assert times(flow) @ flow / best.fun - 1 == approx(0, abs=1e-7)
    # Flows that are feasible and no solution must get the linear program's excess cost.
    wrong = 0.5 * (flow + inside)
    best = linprog(times(wrong) @ on_link, rows @ on_link, limit, of_pair, volume)
    found = vi_ta.check(program, wrong)
    if result.converged and found.feasible:
        excess = found.average_excess_cost * volume.sum()
        assert excess == approx(times(wrong) @ wrong - best.fun, rel=1e-4, abs=1e-7 * best.fun)
    return result.converged and found.feasible


@given(st.integers(0, 10**6))
def test_static_inequalities(seed):
    assert static_outcome(seed)


def dynamic_outcome(seed, method, rounds):
    random = np.random.default_rng(seed)
    problem = small_network(seed, volume=150, dynamic=True)
    on_link, of_pair = every_route(problem)
    options = {"step": 10, "interval": 100}
    program = vi_ta.build(problem, "mn-vi", **options)
    x = program.variables["link_departures"]
    free = program.solve(gap=1e-3)
    used = x.value.copy()
    intervals = used.shape[1]
    demand = free.od["volume"].to_numpy().reshape(-1, intervals) * 36
    pairs = free.od.drop_duplicates(["o_zone_id", "d_zone_id"])
    of_pair = of_pair[
        pairs.merge(
            problem.demand.reset_index(drop=True).reset_index(), on=["o_zone_id", "d_zone_id"]
        )["index"]
    ]
    h = random.random((on_link.shape[1], intervals)) ** 4
    inside = on_link @ (h * (of_pair.T @ (demand / (of_pair @ h))))
    weights = np.zeros((2, *used.shape))
    for row, link in zip(weights, np.argsort((inside - used).sum(axis=1)), strict=False):
        row[link] = random.random(intervals) < 0.7
    limit = (weights * (0.5 * used + 0.5 * inside)).sum(axis=(1, 2)) + 1
    for row, most in zip(weights, limit, strict=True):
        program.add(cp.sum(cp.multiply(row, x)) <= most)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vi_ta.NotConvergedWarning)
        result = program.solve(gap=1e-4, method=method, max_iterations=rounds)

    # Every route's cost comes from a check of the same flows on a problem that lists them all.
    ids = problem.links["link_id"].to_numpy()
    tails = problem.links["from_node_id"].to_numpy()
    heads = problem.links["to_node_id"].to_numpy()
    listed = pairs.iloc[of_pair.argmax(axis=0)][["o_zone_id", "d_zone_id"]].reset_index(drop=True)
    sequences = []
    for node, column in zip(listed["o_zone_id"], on_link.T, strict=True):
        route = []
        while len(step := np.flatnonzero((column > 0) & (tails == node))):
            route.append(str(ids[step[0]]))
            node = heads[step[0]]
        sequences.append(";".join(route))
    listed["link_sequence"] = sequences
    table = vi_ta.check(problem.replace(paths=listed), result.paths, "mn-vi", **options).tables[
        "paths"
    ]
    table = pd.merge(listed, table, how="left")
    cost, flow = table["cost"].to_numpy(), table["flow"].to_numpy()
    rows = weights.reshape(2, -1) @ np.kron(on_link, np.eye(intervals))
    best = linprog(cost, rows, limit, np.kron(of_pair, np.eye(intervals)), demand.ravel())
    assert (rows @ flow <= limit * (1 + 1e-8)).all()
    assert result.certificate.relative_gap == approx(cost @ flow / best.fun - 1, rel=1e-4, abs=1e-9)
    assert result.certificate.network_gap == result.certificate.relative_gap
    return result.converged


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_dynamic_inequalities(seed):
    dynamic_outcome(seed, "epm", rounds=15)  # its gap is judged, converged or not
    assert dynamic_outcome(seed, "queue", rounds=400)
