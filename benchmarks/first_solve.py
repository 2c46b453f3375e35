"""A new user's first command, with an empty cache of compiled kernels."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import DATA, Row

SIOUX_FALLS = str(DATA / "tntp" / "SiouxFalls")
PROBLEMS = {
    "Braess": ["example:braess"],
    "two-route, dynamic": ["example:two-route"],
    "Sioux Falls": [SIOUX_FALLS],
    "Sioux Falls, dynamic": [
        SIOUX_FALLS,
        "--duration",
        "3600",
        "--demand-scale",
        "0.3",
        "--gap",
        "1e-4",
    ],
    "Chicago-Sketch": [str(DATA / "tntp" / "Chicago-Sketch")],
}


def _children_cpu_seconds() -> float:
    used = os.times()
    return used.children_user + used.children_system


def first_solve(name: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result")
        began = _children_cpu_seconds()
        subprocess.run(
            [sys.executable, "-m", "vi_ta", "solve", *PROBLEMS[name], "--out", out],
            env=os.environ | {"NUMBA_CACHE_DIR": folder, "VI_TA_COMPILE": "0"},
            check=True,
            capture_output=True,
        )
    return {"problem": name, "CPU s": _children_cpu_seconds() - began}


def run() -> list[Row]:
    return [first_solve(name) for name in PROBLEMS]
