"""Dynamic equilibrium with classes, tolls by time and app users, with no option but the gap."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from dynamic import run, sioux, timed
from measure import Row, alone, network

import vi_ta

_TOLLS = (0.5, 1.0, 1.5, 0.5)  # in each quarter hour; at the values of time below, 1 to 7.5 min


def split(problem: vi_ta.Problem, shares: dict[str, float]) -> pd.DataFrame:
    demand = problem.demand
    return pd.concat(
        demand.assign(class_id=name, volume=share * demand["volume"])
        for name, share in shares.items()
    )


def busiest(name: str, count: int) -> list[int]:
    """The links between through nodes that carry most in the static equilibrium."""
    static = network(name)
    links = vi_ta.solve(static, gap=1e-8).links
    through = static.network.through
    inner = links[through[static.network.tail] & through[static.network.head]]
    return inner.nlargest(count, "flow")["link_id"].tolist()


def tolled_anaheim() -> tuple[vi_ta.Problem, dict[str, object]]:
    problem = timed("Anaheim", 3600)
    changes = [
        {"link_id": link, "start_time": 900 * n, "end_time": 900 * (n + 1), "toll": toll}
        for place, link in enumerate(busiest("Anaheim", 20))
        for n, toll in enumerate(np.roll(_TOLLS, place))
    ]
    classes = {"class_id": ["low", "high"], "value_of_time": [0.2, 0.5]}  # a minute
    demand = split(problem, {"low": 0.6, "high": 0.4})
    return problem.replace(demand=demand, classes=classes, changes=pd.DataFrame(changes)), {}


def with_incident() -> vi_ta.Problem:
    """The busiest link loses half its capacity from minute 10 to minute 20."""
    problem = sioux(0.4)
    link = busiest("SiouxFalls", 1)[0]
    capacity = problem.links.set_index("link_id")["capacity"][link] / 2
    changes = {"link_id": [link], "start_time": 600, "end_time": 1200, "capacity": capacity}
    demand = split(problem, {"app": 0.3, "habit": 0.7})
    return problem.replace(demand=demand, classes={"class_id": ["app", "habit"]}, changes=changes)


def habitual() -> tuple[vi_ta.Problem, dict[str, object]]:
    """Those without the app keep to the routes of the static equilibrium."""
    usual = vi_ta.solve(network("SiouxFalls"), gap=1e-8).paths
    paths = usual[["o_zone_id", "d_zone_id", "link_sequence"]].assign(class_id="habit")
    return with_incident().replace(paths=paths), {}


def reacting() -> tuple[vi_ta.Problem, dict[str, object]]:
    return with_incident(), {"travel_time": {"app": "instantaneous"}}


# Each problem with its options, its gap, and the CPU seconds after which it is stopped.
CASES: dict[str, tuple[Callable[[], tuple[vi_ta.Problem, dict[str, object]]], float, int]] = {
    "Anaheim, two values of time, tolls by quarter hour on 20 links": (tolled_anaheim, 1e-3, 180),
    "Sioux Falls at 0.4, incident, 30% app users, the rest on given routes": (habitual, 1e-5, 60),
    "The same, app users by instantaneous time, the rest by actual time": (reacting, 1e-5, 60),
}


def case(label: str) -> Row:
    make, gap, limit = CASES[label]
    problem, options = make()
    run(problem, 0.5, 0, max_iterations=1, **options)  # loads the kernels
    result, seconds, _ = run(problem, gap, limit, **options)
    proof = result.certificate
    return {"case": label, "gap asked": gap, "certified gap": proof.relative_gap, "CPU s": seconds}


PARTS: dict[str, Callable[[], list[Row]]] = {
    "dynamic-classes": lambda: [alone(case, label) for label in CASES]
}
