"""The traffic models side by side, and signals, with no option but the gap."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from dynamic import run, sioux, timed
from measure import Row

import vi_ta

_CYCLE = 90.0


def with_signals(problem: vi_ta.Problem) -> vi_ta.Problem:
    """At every node, the links from north or south have half the cycle, and the others the rest."""
    network = problem.network
    xy = problem.coordinates()[["x_coord", "y_coord"]].to_numpy(float)
    east, north = np.abs(xy[network.head] - xy[network.tail]).T
    greens = {"cycle": _CYCLE, "green_start": (east > north) * _CYCLE / 2, "green": _CYCLE / 2}
    return problem.replace(signals=pd.DataFrame({"link_id": network.link_ids} | greens))


# Each problem, and the CPU seconds after which its solve is stopped.
CASES: dict[str, tuple[Callable[[], vi_ta.Problem], int]] = {
    "Sioux Falls at 0.4": (partial(sioux, 0.4), 60),
    "Anaheim": (partial(timed, "Anaheim", 3600), 120),
    "Sioux Falls at 0.2, signals": (lambda: with_signals(sioux(0.2)), 60),
}
MODELS = ("ctm-vi", "ltm-vi", "point-queue-vi")


def case(label: str, formulation: str) -> Row:
    make, limit = CASES[label]
    problem = make()
    result, seconds, _ = run(problem, 1e-4, limit, formulation=formulation)
    return {
        "case": label,
        "model": f"`{formulation}`",
        "step, interval s": f"{result.settings['step']:.3g}, {result.settings['interval']:.3g}",
        "certified gap": result.certificate.relative_gap,
        "CPU s": seconds,
        "total time, veh h": f"{result.totals['vehicle_time'] / 3600:,.0f}",
    }


def side_by_side() -> list[Row]:
    for model in MODELS:  # loads the kernels
        run(with_signals(sioux(0.2)), 1e-3, 60, formulation=model)
    return [case(label, model) for label in CASES for model in MODELS]


PARTS: dict[str, Callable[[], list[Row]]] = {"traffic-models": side_by_side}
