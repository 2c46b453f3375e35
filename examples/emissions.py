"""A cost function of your own: drivers who minimise emissions. The rates are only illustrative."""

import numpy as np

import vi_ta
from vi_ta.extend import Cells, Traffic

GRAMS_A_KM, GRAMS_A_SECOND = 60.0, 1.5


def emissions(cells: Cells, traffic: Traffic) -> np.ndarray:
    """By step and store. The links come first, and then the queues at origins."""
    length = cells.problem.links["length"].to_numpy()
    grams = GRAMS_A_SECOND * traffic.time * cells.step
    grams[:, : len(length)] += GRAMS_A_KM * length
    return grams


result = vi_ta.solve(vi_ta.examples.two_route(), link_cost=emissions, k_shortest=2)
print(
    result,
    result.paths.pivot(index="start_time", columns="link_sequence", values="flow").round(),
    sep="\n",
)
