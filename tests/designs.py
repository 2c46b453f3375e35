"""Random design problems, and their equilibria by editing the problem and solving it."""

import numpy as np
import pandas as pd

import vi_ta

FEATURES = ["plain", "classes", "turns", "preload", "conical", "paths"]


def network(seed, feature="plain", nodes=5, chords=5):
    """A ring in both directions, with chords after it. Link ids are 1, 2 and so on."""
    random = np.random.default_rng(seed)
    ring = [(n, (n + 1) % nodes) for n in range(nodes)]
    ends = ring + [end[::-1] for end in ring]
    ends += [tuple(random.choice(nodes, 2, replace=False)) for _ in range(chords)]
    links = pd.DataFrame(ends, columns=["from_node_id", "to_node_id"])
    links["free_flow_time"] = random.uniform(1, 5, len(links))
    links["capacity"] = random.uniform(3, 10, len(links))
    links = links.assign(
        b=random.uniform(0.2, 1, len(links)), power=random.choice([1, 2, 4], len(links))
    )
    demand = pd.DataFrame(
        {"o_zone_id": [0, 1, 3], "d_zone_id": [2, 4, 1], "volume": random.uniform(5, 15, 3)}
    )
    options = {}
    if feature == "classes":
        links["length"] = random.uniform(0, 2, len(links))
        options["classes"] = {"class_id": ["car", "van"], "pce": [1, 2], "distance_factor": [0, 1]}
        demand = pd.concat([demand.assign(class_id="car"), demand.assign(class_id="van", volume=2)])
    if feature == "turns":
        options["turns"] = {"from_link_id": [1, 7], "to_link_id": [2, 6], "penalty": [1.5, 0.5]}
    if feature == "preload":
        links["preload"] = random.uniform(0, 3, len(links))
    if feature == "conical":
        links["alpha"], options["cost"] = 3, "conical"
    if feature == "paths":
        links.loc[10, ["from_node_id", "to_node_id"]] = 0, 2
        routes = ["1;2", "10;9;8", "11", "2;3;4", "6;10", "8;7", "4;5;1"]
        ends = {"o_zone_id": [0, 0, 0, 1, 1, 3, 3], "d_zone_id": [2, 2, 2, 4, 4, 1, 1]}
        options["paths"] = ends | {"link_sequence": routes}
    return vi_ta.Problem(links, demand, **options)


def total_cost(problem, toll=None, added=None, close=None, **solving):
    """Time and fixed costs at equilibrium, in car equivalents and without the toll."""
    links = problem.links
    changes = {}
    if added is not None:
        changes["set_links"] = {"capacity": links["capacity"].to_numpy() + added}
    if toll is not None:
        changes = {"set_links": {"toll": toll}, "toll_factor": 1}
    changed = problem.changed(close=close or None, **changes)
    result = vi_ta.solve(changed, **{"method": "gp", "gap": 1e-12} | solving)
    pce = {"car": 1, "van": 2}
    paths = result.paths
    paid = 0.0 if toll is None else result.links["flow"] @ np.asarray(toll)
    weight = paths["class_id"].map(pce) if "class_id" in paths else 1
    return float((weight * paths["flow"] * paths["cost"]).sum() - paid)
