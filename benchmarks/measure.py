"""What the benchmarks share: the data, and running one case in a process of its own."""

import multiprocessing
import os
import resource
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import vi_ta

os.environ["VI_TA_COMPILE"] = "1"  # or a small case would run its kernels in Python
ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("VI_TA_DATA", ROOT.parent / "shared" / "data"))
FACTORS: dict[str, dict[str, Any]] = {
    "Chicago-Sketch": {"toll_factor": 0.02, "distance_factor": 0.04}
}
Row = dict[str, Any]


def network(name: str) -> vi_ta.Problem:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vi_ta.InputWarning)
        return vi_ta.read(DATA / "tntp" / name, **FACTORS.get(name, {}))


def warm_up(dynamic: bool = False) -> None:
    """Load the compiled kernels and the modelling languages, which the cold starts measure."""
    vi_ta.solve(vi_ta.examples.grid(10), method="gp")
    if dynamic:
        vi_ta.solve(vi_ta.examples.two_route())


def peak_megabytes() -> int:
    """Of this process. The kernel's own count would include the parent's before the exec."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) // 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 2**20


def _quietly(case: Callable[..., Row], arguments: tuple[Any, ...]) -> Row:
    warnings.simplefilter("ignore")
    row = case(*arguments)
    return row | {"peak MB": row.get("peak MB", peak_megabytes())}


def alone(case: Callable[..., Row], *arguments: Any) -> Row:
    """Run a case in a new process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_quietly, case, arguments).result()


def markdown(rows: list[Row]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, float) and abs(value) >= 1000:
            return f"{float(f'{value:.3g}'):,.0f}"
        if isinstance(value, float):
            return f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.3g}"
        return "" if value is None else str(value)

    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        names,
        ["---"] * len(names),
        *([cell(row.get(name)) for name in names] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
