import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from vi_ta.cli import app

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=15,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Small problems would run their kernels in Python, which hides the faults of compiled code.
os.environ.setdefault("VI_TA_COMPILE", "1")

ROOT = Path(__file__).resolve().parent.parent


def need(present, reason):
    """Skip for want of something, except in CI, which must have it."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("VI_TA_DATA", ROOT.parent / "shared" / "data")).resolve()
    need((folder / "tntp").is_dir(), f"no real data in {folder}; set VI_TA_DATA")
    return folder


@pytest.fixture(scope="session")
def tntp(data):
    import vi_ta

    problems = {}

    def read(name):
        factors = {"toll_factor": 0.02, "distance_factor": 0.04} if name == "Chicago-Sketch" else {}
        if name not in problems:
            problems[name] = vi_ta.read(data / "tntp" / name, **factors)
        return problems[name]

    return read


@pytest.fixture
def ctrl_c():
    """Press Ctrl-C. A shell starts a background job with that signal ignored, so it is restored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        app, [str(word) for word in words], catch_exceptions=False
    )
