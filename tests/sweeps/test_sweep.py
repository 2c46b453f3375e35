import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from conftest import ROOT
from pytest import approx

import vi_ta
from vi_ta import examples

SCENARIOS = {
    "base": {},
    "closed": {"close": [4]},
    "light": {"demand_scale": 1 / 6},
    "tolled": {"set_links": {"toll": {4: 100}}, "toll_factor": 1},
    "optimum": {"formulation": "system-optimum"},
}
COSTS = [552, 498, 31, 498, 498]


def test_local_processes_a_failure_and_resuming(tmp_path):
    scenarios = SCENARIOS | {"cut off": {"close": [1, 2]}}
    with pytest.warns(vi_ta.NotConvergedWarning, match="1 of 6"):
        first = vi_ta.sweep(examples.braess(), scenarios, out=tmp_path)
    assert (
        first["total_cost"][:5].tolist() == approx(COSTS) and "no route" in first["error"].iloc[5]
    )
    assert vi_ta.load(tmp_path / "closed").links["flow"].tolist() == approx([3] * 4)
    with ThreadPoolExecutor(1) as pool:
        second = vi_ta.sweep(
            examples.braess(), scenarios | {"cut off": {"close": [1]}}, out=tmp_path, executor=pool
        )
    assert second["solve_seconds"][:5].tolist() == first["solve_seconds"][:5].tolist()
    assert second["total_cost"].iloc[5] == approx(6 * 116)
    with pytest.raises(vi_ta.InputError, match="another problem"):
        vi_ta.sweep(examples.braess(7), SCENARIOS, out=tmp_path)


def die(progress):
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_process_that_dies_loses_only_its_scenario():
    with pytest.warns(vi_ta.NotConvergedWarning):
        table = vi_ta.sweep(examples.braess(), {"fatal": {"callback": die}} | SCENARIOS)
    assert table["status"].tolist() == ["failed"] + ["converged"] * 5


def test_a_dask_cluster_with_a_worker_killed(tmp_path):
    from distributed import Client, LocalCluster

    def die_once(mark, progress):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    scenarios = SCENARIOS | {
        "closed": {"close": [4], "callback": partial(die_once, tmp_path / "killed")}
    }
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        table = vi_ta.sweep(
            examples.braess(), scenarios, executor=client, out=tmp_path / "out", method="gp"
        )
    assert (tmp_path / "killed").exists() and table["total_cost"].tolist() == approx(COSTS)


@pytest.mark.parametrize("sample", ["sweep-1", "sweep-1-full-fingerprint"])
def test_format_version_1_still_resumes(tmp_path, sample):
    stored = shutil.copytree(ROOT / "tests" / "stored" / sample, tmp_path / "sweep")
    closed = ThreadPoolExecutor()
    closed.shutdown()  # so nothing can be solved again
    table = vi_ta.sweep(examples.braess(), {"closed": {"close": [4]}}, out=stored, executor=closed)
    assert table["total_cost"].tolist() == approx([498])


def test_functions_of_one_name_are_told_apart(tmp_path):
    def run(slope):
        problem = examples.pigou()
        scenario = {"formulation": "static-vi", "path_costs": lambda h: slope * h + 1}
        paths = {"o_zone_id": 1, "d_zone_id": 2, "link_sequence": ["1", "2"]}
        with ThreadPoolExecutor(1) as pool:
            return vi_ta.sweep(
                problem.replace(paths=paths), [scenario], out=tmp_path, executor=pool
            )

    assert run(2)["total_cost"].tolist() == run(2)["total_cost"].tolist() == approx([2])
    with pytest.raises(vi_ta.InputError, match="other settings"):
        run(4)
