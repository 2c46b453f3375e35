"""Other formulations and methods, whole commands, and growth with size."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from measure import DATA, Row, alone, network, warm_up

import vi_ta
from vi_ta import examples
from vi_ta.methods.averaging import MSA
from vi_ta.methods.driver import side_solve
from vi_ta.models.dynamic.equilibrium import DynamicModel

Case = tuple[Callable[[], vi_ta.Problem], dict[str, Any]]
TIME_LIMIT = 120  # seconds; it only keeps a solve that stalls from holding up the rest
REPEATS = {"SiouxFalls": 101, "Chicago-Sketch": 5}  # of a solve after an edit
SIOUX: dict[str, Any] = {"step": 30, "interval": 120, "k_shortest": 5}


def two_classes() -> vi_ta.Problem:
    problem = network("Chicago-Sketch")
    shares = {"car": 0.85, "truck": 0.075}
    demand = pd.concat(
        [
            problem.demand.assign(class_id=name, volume=problem.demand["volume"] * share)
            for name, share in shares.items()
        ]
    )
    return problem.replace(
        demand=demand,
        classes={"class_id": list(shares), "pce": [1, 2], "distance_factor": [0.04, 0.3]},
    )


def sioux(scale: float) -> vi_ta.Problem:
    return vi_ta.make_dynamic(network("SiouxFalls"), 1800, scale=scale)


def _on(name: str) -> Callable[[], vi_ta.Problem]:
    return partial(network, name)


_COLUMNS = ("SiouxFalls", "Anaheim", "Barcelona", "Winnipeg", "Chicago-Sketch")


def _case(make: Callable[[], vi_ta.Problem], **arguments: Any) -> Case:
    """A problem, and the arguments of its solve."""
    return make, arguments


CASES = {
    **{f"`columns`, {name}": _case(_on(name), method="columns", gap=1e-12) for name in _COLUMNS},
    **{
        f"`direct`, {name}": _case(_on(name), method="direct", gap=1e-6)
        for name in ("SiouxFalls", "Anaheim")
    },
    "`system-optimum`, Chicago-Sketch": _case(
        _on("Chicago-Sketch"), formulation="system-optimum", gap=1e-10
    ),
    "two classes, Chicago-Sketch": _case(two_classes, gap=1e-10),
    "`static-vi`, Winnipeg-Asymmetric": _case(
        _on("Winnipeg-Asymmetric"), formulation="static-vi", junction_hours=7, gap=1e-8
    ),
    "`ctm-vi`, Sioux Falls at 0.4, coarse": _case(partial(sioux, 0.4), gap=1e-4, **SIOUX),
    "`ctm-vi`, Sioux Falls at 0.4": _case(partial(sioux, 0.4), gap=1e-6, **SIOUX),
    "`ctm-vi`, Sioux Falls at 0.6": _case(partial(sioux, 0.6), gap=1e-3, **SIOUX),
}


def solved(label: str) -> Row:
    make, arguments = CASES[label]
    problem = make()
    warm_up(problem.dynamic)
    vi_ta.solve(examples.braess(), method="columns")
    result = vi_ta.solve(problem, threads=1, time_limit=TIME_LIMIT, **arguments)
    return {
        "case": label,
        "gap asked": f"{arguments['gap']:g}",
        "certified gap": result.certificate.relative_gap,
        "seconds": result.solve_seconds,
    }


def solves() -> list[Row]:
    rows = []
    for label in CASES:
        rows.append(alone(solved, label))
        print(rows[-1], flush=True)
    return rows


def commands() -> list[Row]:
    """Whole commands, with starting Python and reading. Only the first has an empty cache."""
    program, chicago = [sys.executable, "-m", "vi_ta"], DATA / "tntp" / "Chicago-Sketch"
    solve = [*program, "solve", DATA / "tntp" / "SiouxFalls"]
    factors = ["--toll-factor", "0.02", "--distance-factor", "0.04"]
    check = [*program, "check", chicago, chicago / "ChicagoSketch_flow.tntp", *factors]
    cases: dict[str, list[Any]] = {
        "first `vi-ta solve`, compiling `gp`": [*solve, "--method", "gp"],
        "later `vi-ta solve` of Sioux Falls": solve,
        "`vi-ta check` of Chicago-Sketch": check,
        "`import vi_ta`": [sys.executable, "-c", "import vi_ta"],
    }
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as cache:
        for label, command in cases.items():
            run = partial(
                subprocess.run,
                command,
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                check=True,
                capture_output=True,
            )
            rows.append({"command": label, "seconds": best_of(3 if rows else 1, run)})
    return rows


def best_of(count: int, work: Callable[[], object]) -> float:
    times = []
    for _ in range(count):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def one_round(size: int) -> Row:
    """The median round of `gp` on its way to a gap of 1e-6. Its work is origins times links."""
    problem = examples.grid(size, zones=100, load=0.3)
    warm_up()
    history = vi_ta.solve(problem, method="gp", gap=1e-6, threads=1).history
    seconds = float(history["seconds"].diff().median())
    return _scaling(f"static round, {size**2:,} nodes", 100 * problem.network.size, seconds)


def one_loading(size: int | None) -> Row:
    """Of the flows after five steps of MSA. Its work is steps times the cells of links and used paths."""

    grid = size and examples.grid(size, zones=100, pairs=500, dynamic=True, load=0.02)
    model = (
        DynamicModel(True, grid, interval=120) if grid else DynamicModel(True, sioux(0.4), **SIOUX)
    )
    flows = side_solve(model, replace(MSA, max_iterations=5 if grid else 100), 0).flows
    cells = np.diff(model.cells.layout.cell_start)
    work_done = len(model.traffic(flows).inflow) * int(
        cells.sum() + cells[flows.used().paths.links].sum()
    )
    label = f"loading, {size**2:,} nodes" if size else "loading, Sioux Falls at 0.4"
    return _scaling(label, work_done, best_of(5, lambda: model.path_costs(flows)))


def _scaling(label: str, work: int, seconds: float) -> Row:
    return {
        "case": label,
        "work (millions)": work / 1e6,
        "ms": 1e3 * seconds,
        "ns a unit": 1e9 * seconds / work,
    }


def scaling() -> list[Row]:
    return [alone(one_round, n) for n in (30, 95)] + [alone(one_loading, n) for n in (None, 20, 63)]


def solving_again(name: str, change: str) -> Row:
    """The edit and the solve together, to 1e-10. Cold and warm take turns; each is a median."""
    problem = network(name)
    base = vi_ta.solve(problem, gap=1e-10, threads=1)
    capacity = problem.links["capacity"].to_numpy()
    moved = capacity * np.random.default_rng(0).uniform(0.99, 1.01, len(capacity))
    flow = base.links["flow"].where(problem.links["free_flow_time"] > 0)  # but for connectors
    edits: dict[str, dict[str, Any]] = {
        "capacities by up to 1%": {"set_links": {"capacity": moved}},
        "demand by 1%": {"demand_scale": 1.01},
        "the busiest link closed": {"close": [base.links["link_id"][flow.idxmax()]]},
    }

    def milliseconds(start: vi_ta.Result | None) -> float:
        began = time.process_time()
        result = vi_ta.solve(
            problem.changed(**edits[change]), gap=1e-10, threads=1, warm_start=start
        )
        assert result.converged
        return 1e3 * (time.process_time() - began)

    runs = [(milliseconds(None), milliseconds(base)) for _ in range(REPEATS[name])]
    cold, warm = np.median(runs, axis=0).tolist()
    return {"network": name, "change": change, "cold, CPU ms": cold, "warm, CPU ms": warm}


def again() -> list[Row]:
    changes = ("capacities by up to 1%", "demand by 1%", "the busiest link closed")
    return [alone(solving_again, name, change) for name in REPEATS for change in changes]


PARTS = {"solves": solves, "again": again, "commands": commands, "scaling": scaling}
