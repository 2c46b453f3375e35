"""Dynamic equilibrium with no option set, and beside the simulator UXsim."""

import contextlib
import io
import runpy
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from measure import ROOT, Row, alone, network

import vi_ta
from vi_ta import examples
from vi_ta.methods.driver import Progress


def timed(name: str, duration: float, scale: float = 1.0) -> vi_ta.Problem:
    return vi_ta.make_dynamic(network(name), duration, scale=scale)


sioux = partial(timed, "SiouxFalls", 1800)
_GRID = partial(examples.grid, 50, zones=200, pairs=2500, dynamic=True, duration=1800, load=0.3)
# Each problem, the gaps whose times are reported, and the CPU seconds after which it is stopped.
NETWORKS: dict[str, tuple[Callable[[], vi_ta.Problem], tuple[float, ...], int]] = {
    "Anaheim": (partial(timed, "Anaheim", 3600), (1e-4, 1e-6), 300),
    "Chicago-Sketch at 0.5": (partial(timed, "Chicago-Sketch", 3600, 0.5), (1e-3, 1e-4), 600),
    "2,500-node grid": (_GRID, (1e-3, 1e-4), 600),
    "Berlin-Center": (partial(timed, "Berlin-Center", 3600), (1e-3,), 300),
}
SCALES = np.arange(30, 81, 2) / 100
_UXSIM_ROUNDS = 50


class Run(NamedTuple):
    result: vi_ta.Result
    seconds: float
    gaps: list[tuple[float, float]]  # the second and the gap of each iterate that strands no one


def run(problem: vi_ta.Problem, gap: float, limit: float, **options: Any) -> Run:
    """A solve on one thread, timed and limited in CPU seconds, which other work disturbs least."""
    began = time.process_time()
    gaps = []

    def note(now: Progress) -> bool:
        seconds = time.process_time() - began
        if not now.stranded:
            gaps.append((seconds, now.relative_gap))
        return seconds > limit

    result = vi_ta.solve(problem, gap=gap, threads=1, callback=note, **options)
    return Run(result, time.process_time() - began, gaps)


def warm_up() -> None:
    """Load every kernel that a solve of many pairs needs."""
    run(sioux(0.3), 1e-3, 60)


def large(label: str) -> Row:
    make, reported, limit = NETWORKS[label]
    problem = make()
    warm_up()
    result, seconds, gaps = run(problem, min(reported), limit)

    def reached(asked: float) -> str:
        first = next((f"{second:.0f}" for second, gap in gaps if gap <= asked), "not reached")
        return f"{asked:.0e}: {first}"

    return {
        "network": label,
        "step, interval s": f"{result.settings['step']:.3g}, {result.settings['interval']:.3g}",
        "CPU s to gap": "; ".join(map(reached, reported)),
        "last gap": result.certificate.relative_gap,
        "after CPU s": seconds,
    }


def scales() -> list[Row]:
    """Sioux Falls for 30 minutes at each scale, to 1e-6 or for 60 s."""
    warm_up()
    return [_scale(scale) for scale in SCALES]


def _scale(scale: float) -> Row:
    result, seconds, _ = run(sioux(scale), 1e-6, 60)
    return {
        "scale": f"{scale:.2f}",
        "certified gap": result.certificate.relative_gap,
        "CPU s": seconds,
    }


def node_rules() -> list[Row]:
    """Sioux Falls at 0.4, solved under each rule and judged under both."""
    warm_up()
    problem = sioux(0.4)
    rules = {"capacity-proportional": 1e-6, "tampere": 1e-3}
    rows = []
    for rule, gap in rules.items():
        result, seconds, _ = run(problem, gap, 60, node_model=rule)
        found = {judge: vi_ta.check(problem, result.paths, node_model=judge) for judge in rules}
        rows.append(
            {"solved under": f"`{rule}`", "gap asked": gap, "CPU s": seconds}
            | {f"gap under `{judge}`": found[judge].relative_gap for judge in rules}
            | {"total time, veh h": f"{result.certificate.total_cost / 3600:,.0f}"}
        )
    return rows


def steps() -> list[Row]:
    """Sioux Falls at 0.4 as the step and the interval shrink together."""
    problem = sioux(0.4)
    rows = []
    for step in (60, 30, 15, 7.5):
        result = run(problem, 1e-4, 120, step=step, interval=step).result
        table = vi_ta.robustness(problem, result)
        rows.append(
            {
                "step s": step,
                "certified gap": result.certificate.relative_gap,
                "total time, veh h": f"{table.loc['as stated', 'total_time']:,.0f}",
                "gap at half the step": table.loc["half step", "relative_gap"],
            }
        )
    return rows


def uxsim(scale: float) -> Row:
    """UXsim's day-to-day solver with its C++ engine, judged by `check`."""
    from uxsim.DTAsolvers import SolverDUE

    example = runpy.run_path(str(ROOT / "examples" / "check_uxsim.py"))
    problem = sioux(scale)
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        solver = SolverDUE(partial(example["world"], problem, 60, 5), cpp=True)
        solver.solve(_UXSIM_ROUNDS, print_progress=False)
    seconds = time.process_time() - began
    found = vi_ta.check(problem, example["vehicles"](solver.W_sol))
    # Its own measure is the mean of the seconds that a platoon could have saved.
    trip = solver.W_sol.analyzer.average_travel_time
    return {
        "solver": "UXsim",
        "scale": scale,
        "own gap": solver.t_gaps[-1] / (trip - solver.t_gaps[-1]),
        "gap by `check`": found.relative_gap if found.feasible else "gridlock",
        "CPU s": seconds,
    }


def ours(scale: float) -> Row:
    problem = sioux(scale)
    warm_up()
    result, seconds, _ = run(problem, 1e-6, 60)
    return {
        "solver": "vi_ta",
        "scale": scale,
        "own gap": result.certificate.relative_gap,
        "gap by `check`": vi_ta.check(problem, result.paths).relative_gap,
        "CPU s": seconds,
    }


def networks() -> list[Row]:
    return [alone(large, label) for label in NETWORKS]


def peers() -> list[Row]:
    return [alone(solver, scale) for scale in (0.4, 0.6) for solver in (uxsim, ours)]


PARTS: dict[str, Callable[[], list[Row]]] = {
    "dynamic-networks": networks,
    "dynamic-scales": scales,
    "dynamic-rules": node_rules,
    "dynamic-steps": steps,
    "dynamic-peers": peers,
}
