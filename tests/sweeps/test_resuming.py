"""A sweep resumes only what it would solve the same way, and leaves its process as it found it."""

import multiprocessing
import os
import shutil
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from pytest import approx
from scipy import sparse

import vi_ta
from vi_ta import InputError, examples


def sweep(scenario, out, problem=None):
    with ThreadPoolExecutor(1) as pool:
        return vi_ta.sweep(problem or examples.braess(), {"s": scenario}, out=out, executor=pool)


class Slope:
    def __init__(self, k):
        self.k = k

    def time(self, f):
        return self.k * f + 1


def closing_over(held, read):
    return lambda f: read(held) * f + 1


def as_in_a_notebook(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["cost"]


COSTS = {
    "numpy": lambda k: closing_over(np.int64(k), int),
    "list": lambda k: closing_over([k] * 5, np.array),
    "series": lambda k: closing_over(pd.Series([k] * 5), np.array),
    "dict": lambda k: closing_over({(1, 2): {k}}, lambda held: max(held[1, 2])),
    "sparse": lambda k: closing_over(k * sparse.eye_array(5), lambda held: held.diagonal()),
    "function": lambda k: closing_over(lambda: k, lambda held: held()),
    "keyword": lambda k: lambda f, *, k=k: k * f + 1,
    "method": lambda k: Slope(k).time,
    "global": lambda k: as_in_a_notebook(f"k = {k}\ndef cost(f): return k * f + 1"),
    "constant": lambda k: as_in_a_notebook(f"def cost(f): return {k + 1} * f + 1"),
}


@pytest.mark.parametrize("make", COSTS.values(), ids=COSTS)
def test_a_function_is_known_by_all_that_it_holds(make, tmp_path):
    def run(k):
        return sweep({"formulation": "static-vi", "link_cost": make(k)}, tmp_path)

    first = run(1)
    assert first["converged"][0] and run(1)["solve_seconds"][0] == first["solve_seconds"][0]
    with pytest.raises(InputError, match="other settings"):
        run(5)


def test_a_sweep_takes_the_keys_of_changed(tmp_path):
    problem = vi_ta.read(ROOT / "tests" / "cases" / "planning" / "edit-lanes")
    table = sweep({"set_links": {"lanes": {np.int64(1): 2}}}, tmp_path, problem)
    assert table[["total_cost", "vehicle_time", "delay"]].iloc[0].tolist() == approx(
        [15_000, 15_000, 5_000], rel=1e-4
    )
    new = {"from_node_id": 1, "to_node_id": 2, "free_flow_time": 1, "b": 0}
    assert sweep({"add_links": new}, None, problem)["total_cost"][0] == approx(1000)


def test_resuming_after_a_kill_at_any_step_of_saving(tmp_path, monkeypatch):
    out = tmp_path / "out"
    out.mkdir()
    states = []

    def replace(*args, step=os.replace):
        states.append(shutil.copytree(out, tmp_path / f"killed-{len(states)}"))
        step(*args)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        sweep({}, out)
    assert len(states) > 5
    for state in states:
        assert sweep({}, state)["status"][0] == "converged"
        assert vi_ta.load(state / "s").certificate.total_cost == approx(552)


def test_threads_silence_no_one_else():
    def on_another_thread(progress):
        with ThreadPoolExecutor(1) as other:
            other.submit(warnings.warn, "the user's own").result()
        warnings.warn("the scenario's", stacklevel=1)

    scenarios = [{"demand_scale": 1 + n / 10, "callback": on_another_thread} for n in range(6)]
    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        vi_ta.sweep(examples.braess(), scenarios, executor=pool, method="gp")
        assert warnings.filters == filters
    assert {str(warning.message) for warning in seen} == {"the user's own"}


def test_a_function_from_a_notebook_reaches_a_spawned_process():
    cost = as_in_a_notebook("k = 2\ndef cost(f): return k * f + 1")
    scenario = {"formulation": "static-vi", "link_cost": cost}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        table = vi_ta.sweep(examples.pigou(), [scenario], executor=pool)
    assert table["total_cost"][0] == approx(2)
