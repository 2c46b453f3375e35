"""The package away from its checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, need

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
ALONE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run_with(target, code):
    environment = os.environ | {"PYTHONPATH": str(target)}
    return subprocess.run(
        [sys.executable, "-c", code],
        cwd=target.parent,
        env=environment,
        check=True,
        capture_output=True,
        text=True,
    ).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_solves_sioux_falls(data, tmp_path, source):
    if source == "git":
        need((ROOT / ".git").exists(), "this is no git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        shutil.copytree(
            ROOT,
            tmp_path / "copy",
            ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "site"),
        )
        subprocess.run([*PIP, "wheel", *ALONE, "-w", tmp_path, tmp_path / "copy"], check=True)
        (package,) = tmp_path.glob("*.whl")
    subprocess.run([*PIP, "install", *ALONE, "--target", tmp_path / "site", package], check=True)
    (tmp_path / "formulations.py").write_text("raise ImportError('a file of the user')")
    code = f"""
import vi_ta, vi_ta_formulations as f
proof = vi_ta.solve(vi_ta.read({str(data / "tntp" / "SiouxFalls")!r})).certificate
print(vi_ta.__file__, f.__file__, len(vi_ta.datasets.names()), proof.objective, sep="|")
"""
    *files, datasets, objective = run_with(tmp_path / "site", code).split("|")
    assert all(file.startswith(str(tmp_path / "site")) for file in files) and int(datasets) > 20
    assert float(objective) == pytest.approx(4231335.28710744)


def test_an_outside_formulation_is_found_in_the_registry(tmp_path):
    shutil.copytree(ROOT / "examples" / "plugin", tmp_path / "plugin")
    subprocess.run(
        [*PIP, "install", *ALONE, "--target", tmp_path / "site", tmp_path / "plugin"], check=True
    )
    code = """
import vi_ta
city = vi_ta.examples.grid(3)
assert "altruistic" in set(vi_ta.formulations()["name"])
print(vi_ta.solve(city, "altruistic", share=1, method="direct").certificate.total_cost)
print(vi_ta.solve(city, "system-optimum").certificate.total_cost)
"""
    theirs, ours = map(float, run_with(tmp_path / "site", code).split())
    assert theirs == pytest.approx(ours)
