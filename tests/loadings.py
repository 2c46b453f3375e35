"""Dynamic problems and flows for the tests."""

import numpy as np
from networks import random_network, trips

import vi_ta
from vi_ta.models.dynamic.equilibrium import DynamicModel
from vi_ta.problem.paths import PathFlows


def random_flows(seed, spillback=True, volume=150.0, short=False, **options):
    """With `short`, a third of the links take less than the 5 s step, some no time at all."""
    problem = random_network(seed, volume, dynamic=True)
    random = np.random.default_rng(seed)
    if short:
        links = problem.links.drop(columns="jam_density")
        links["free_flow_time"] *= random.choice([0, 0.05, 1, 1, 1, 1], len(links))
        problem = problem.replace(links=links)
        options = {"step": 5} | options
    model = DynamicModel(spillback, problem, k_shortest=3, interval=60, **options)
    shares = random.dirichlet([0.4] * 5, len(model.paths))
    return model, model.fitted(PathFlows(model.paths, shares))


def jammed_flows(seed, name, timed):
    """Heavy traffic, with most links shorter than a step. If `timed`, it meets incidents and signals."""
    random = np.random.default_rng(seed)
    problem = random_network(seed, random.choice([100, 400]), dynamic=True)
    links = problem.links.drop(columns="jam_density")
    links["free_flow_time"] *= random.choice([0, 0.05, 0.1, 1, 1], len(links))
    problem = problem.replace(links=links)
    if timed:
        changed = links.iloc[random.choice(len(links), 3, replace=False)]
        start = random.choice([0, 50, 133.3], 3)
        changes = {"link_id": changed["link_id"], "start_time": start}
        changes["end_time"] = start + random.choice([7, 100, 400], 3)
        column = str(random.choice(["capacity", "exit_capacity"]))
        changes[column] = changed["capacity"] * random.choice([0, 0.2, 0.5], 3)
        signals = {"link_id": random.choice(links["link_id"], 6, replace=False)}
        for column, values in (
            ("cycle", [60, 47.5]),
            ("green_start", [0, 12]),
            ("green", [20, 33.3]),
        ):
            signals[column] = random.choice(values, 6)
        problem = problem.replace(changes=changes, signals=signals)
    rule = str(random.choice(["capacity-proportional", "tampere", "demand-proportional"]))
    queue = str(random.choice(["per-link", "shared"]))
    options = {"node_model": rule, "origin_queue": queue, "step": 5, "interval": 60}
    model = DynamicModel(name, problem, k_shortest=3, **options)
    shares = random.dirichlet([0.4] * 5, len(model.paths))
    return model, model.fitted(PathFlows(model.paths, shares))


def ring(bypass=None):
    """Four links in a circle, which lock. A `bypass` of these seconds joins each trip's ends."""
    tail = [0, 1, 2, 3]
    head = [1, 2, 3, 0]
    seconds = [10] * 4
    if bypass:
        tail += [0, 1, 2, 3]
        head += [3, 0, 1, 2]
        seconds += [bypass] * 4
    links = {"from_node_id": tail, "to_node_id": head, "free_flow_time": seconds, "capacity": 1800}
    demand = trips(*((n, (n + 3) % 4, 300) for n in range(4)), start_time=0, end_time=600)
    return vi_ta.Problem(links, demand, time_unit="s")
