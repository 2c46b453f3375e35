"""When kernels are compiled, and the cache of compiled code."""

import importlib
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import vi_ta

MODULE = """
from typing import NamedTuple
from vi_ta._util.compiled import kernel
class {name}(NamedTuple):
    value: int
@kernel
def doubled(given):
    return 2 * given.value
"""


def test_a_cache_that_names_a_renamed_class_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setenv("VI_TA_COMPILE", "1")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("Old", "Renamed"):
        (tmp_path / "upgraded.py").write_text(MODULE.format(name=name))
        importlib.invalidate_caches()
        module = importlib.import_module("upgraded")
        assert module.doubled(getattr(module, name)(21)) == 42
        del sys.modules["upgraded"]


def test_a_cache_is_dropped_when_a_helper_of_another_file_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("VI_TA_COMPILE", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    header = "from vi_ta._util.compiled import helper, kernel\n"
    calling = "from called import factor\n@kernel\ndef scaled(x):\n    return factor() * x\n"
    (tmp_path / "calling.py").write_text(header + calling)
    for factor in (2, 3):
        (tmp_path / "called.py").write_text(f"{header}@helper\ndef factor(): return {factor}\n")
        for index in tmp_path.rglob("*.nbi"):  # a file's time may be as coarse as seconds
            os.utime(index, (index.stat().st_mtime - 5,) * 2)
        os.utime(tmp_path / "calling.py", (1e9, 1e9))
        importlib.invalidate_caches()
        assert importlib.import_module("calling").scaled(7) == 7 * factor
        del sys.modules["calling"], sys.modules["called"]


@pytest.fixture
def kernel_of(tmp_path, monkeypatch):
    def made(body):
        header = "from vi_ta._util.compiled import kernel\n@kernel\ndef work(values):\n"
        (tmp_path / "trial.py").write_text(header + body)
        importlib.invalidate_caches()
        return importlib.import_module("trial").work

    monkeypatch.delenv("VI_TA_COMPILE", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    yield made
    del sys.modules["trial"]


@pytest.mark.parametrize(
    ("last", "answer"), [("values[1] - 1", -1), ("1.0 / (len(values) - 1000)", np.inf)]
)
def test_what_python_objects_to_is_undone_and_compiled(kernel_of, last, answer):
    values = np.zeros(1000, np.uint32)
    assert kernel_of(f"    values[0] += 1\n    return {last}\n")(values) == answer
    assert values[0] == 1


@pytest.mark.parametrize("example", ["braess", "two-route"])
def test_a_small_first_solve_compiles_nothing_and_gives_the_compiled_answer(
    example, tmp_path, monkeypatch
):
    monkeypatch.delenv("VI_TA_COMPILE", raising=False)
    # However slow this machine is, Python is to see the solve through.
    patient = "import vi_ta._util.compiled as c; c._PATIENCE = 100; import vi_ta.cli as c; c.app()"
    subprocess.run(
        [sys.executable, "-c", patient, "solve", f"example:{example}", "--out", tmp_path / "out"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        check=True,
    )
    assert not list(tmp_path.rglob("*.nbi"))
    monkeypatch.setenv("VI_TA_COMPILE", "1")
    compiled = vi_ta.solve(vi_ta.examples.named(example))
    in_python = vi_ta.load(tmp_path / "out")
    assert len(in_python.history) == len(compiled.history)
    pd.testing.assert_frame_equal(in_python.links, compiled.links, check_dtype=False, rtol=1e-9)
