"""All of F as one function: here a stand-in for a simulator."""

import numpy as np

import vi_ta


def simulate(h: np.ndarray) -> np.ndarray:
    """Path flows to path costs, in the order of the problem's paths. The third delays the first."""
    return np.array([40 + 0.02 * h[0] + 0.03 * h[2], 50 + 0.01 * h[1], 40 + 0.02 * h[2]])


result = vi_ta.solve(vi_ta.examples.six_link(), "static-vi", path_costs=simulate, gap=1e-10)
print(result, result.paths, sep="\n")
