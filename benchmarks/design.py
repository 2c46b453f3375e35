"""Design under equilibrium: the published cases, and how far each bracket closes.

python benchmarks/run.py --parts link-selection design

Times are the processor's, on one thread.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from measure import DATA, Row, network, warm_up

import vi_ta

BUDGETS = (0.25, 0.5, 0.75)  # Rey's, as shares of all candidates' cost
SECONDS = 300  # of the processor's, after which a search is stopped
ENDS = ["from_node_id", "to_node_id"]


def searched(case: str, problem: vi_ta.Problem, formulation: str, **options: Any) -> Row:
    began = time.process_time()
    result = vi_ta.solve(
        problem,
        formulation,
        threads=1,
        callback=lambda _: time.process_time() - began > SECONDS,
        **options,
    )
    proof = result.certificate
    row = {
        "case": case,
        "objective": f"{proof.objective:.8g}",
        "lower bound": f"{proof.lower_bound:.8g}",
        "proved": proof.details["design_gap"] <= proof.details["design_target"],
        "seconds": time.process_time() - began,
    }
    if "count_rmse" in proof.details:
        before, after = proof.details["count_rmse_before"], proof.details["count_rmse"]
        row["case"] += f" (RMSE from {before:.1f} to {after:.1f})"
    print(row, flush=True)
    return row


def rey(name: str) -> vi_ta.Problem:
    table = pd.read_csv(
        DATA / "design" / f"SF_DNDP_{name}.txt", sep=r"\s+", skiprows=9, header=None
    )
    columns = [*ENDS, "capacity", "free_flow_time", "b", "power", "cost"]
    links = table.iloc[:, [0, 1, 2, 4, 5, 6, 10]].set_axis(columns, axis=1)
    return vi_ta.Problem(links, network("SiouxFalls").demand)


def suwansirikul() -> vi_ta.Problem:
    links = pd.read_csv(DATA / "design" / "suwansirikul_net.txt", sep="\t", index_col=0)
    links = links.rename(columns=dict(zip(["init_node", "term_node"], ENDS, strict=True)))
    links["price"] = 0.001 * links.pop("d")
    trips = np.loadtxt(DATA / "design" / "suwansirikul_demand.txt")
    return vi_ta.Problem(links.reset_index(drop=True), trips)


def prepare() -> None:
    """Load the compiled kernels, on a network large enough to use them."""
    warm_up()
    warnings.simplefilter("ignore", vi_ta.InputWarning)
    vi_ta.gradient(network("Anaheim"), "demand")


def link_selection() -> Iterator[Row]:
    prepare()
    for number in range(1, 6):
        problem = rey(f"20_{number}")
        for share in BUDGETS:
            options = {"build_cost": "cost", "budget": share * problem.links["cost"].sum()}
            yield searched(f"20_{number}, {share:.0%}", problem, "link-selection", **options)


def one_gradient(city: vi_ta.Problem, result: vi_ta.Result) -> Row:
    """Against central differences, along one random direction of all capacities."""
    weights, direction = np.random.default_rng(0).random((2, len(city.links)))
    began = time.process_time()
    found = vi_ta.gradient(city, "capacity", result, weights=weights)
    seconds = time.process_time() - began
    step = 1e-3  # in vehicles an hour: too little to bring a route into use
    capacity = city.links["capacity"].to_numpy()
    above, below = (
        vi_ta.solve(
            city.changed(set_links={"capacity": capacity + side * direction}),
            gap=1e-14,
            warm_start=result,
        )
        for side in (step, -step)
    )
    expected = weights @ (above.links["flow"] - below.links["flow"]) / (2 * step)
    error = abs(found @ direction / expected - 1)
    case = f"Chicago-Sketch, one gradient (off differences by {error:.0e})"
    print(case, seconds, flush=True)
    return {"case": case, "objective": "", "lower bound": "", "proved": "", "seconds": seconds}


def anaheim_from_counts() -> Row:
    city = network("Anaheim")
    random = np.random.default_rng(0)
    counts = vi_ta.solve(city).links[["link_id", "flow"]].sample(frac=0.2, random_state=0)
    demand = city.demand
    demand["volume"] *= random.uniform(0.7, 1.3, len(demand))
    prior = city.replace(demand=demand)
    return searched(
        "Anaheim, counts on a fifth of the links", prior, "demand-estimation", counts=counts
    )


def others() -> Iterator[Row]:
    prepare()
    nine = vi_ta.examples.nine_node()
    for least in ("revenue", "booths"):
        yield searched(f"nine nodes, least {least}", nine, "least-tolls", least=least)
    yield searched("Sioux Falls, least revenue", network("SiouxFalls"), "least-tolls")
    options = {"expansion_cost": "price", "cost_power": 2, "max_expansion": 25}
    yield searched("Suwansirikul's Sioux Falls", suwansirikul(), "capacity-expansion", **options)
    yield anaheim_from_counts()
    city = network("Chicago-Sketch")
    result = vi_ta.solve(city)
    yield one_gradient(city, result)
    for trips in (5, 10):
        problem = vi_ta.examples.sixteen_link(trips)
        options = {"expansion_cost": "expansion_cost", "max_expansion": 2 * trips}
        yield searched(f"16 links, {trips} trips", problem, "capacity-expansion", **options)
    # With a time limit, branching goes on until the bracket closes.
    options |= {"design_gap": 1e-3, "time_limit": 100 * SECONDS}
    yield searched("16 links, 10 trips, to 0.1%", problem, "capacity-expansion", **options)
    tolled = result.links.nlargest(100, "volume_capacity")["link_id"]
    yield searched("Chicago-Sketch, tolls on 100 links", city, "second-best-tolls", tolled=tolled)


PARTS: dict[str, Callable[[], list[Row]]] = {
    "link-selection": lambda: list(link_selection()),
    "design": lambda: list(others()),
}
