"""A planner's commands."""

from conftest import ROOT
from typer.testing import CliRunner

from vi_ta.cli import app

PLANNING = ROOT / "tests" / "cases" / "planning"


def solve(case, *flags):
    return CliRunner().invoke(app, ["solve", str(PLANNING / case), *map(str, flags)])


def test_totals_and_counts(tmp_path):
    run = solve(
        "counts", "--counts", PLANNING / "counts" / "counts.txt", "--out", tmp_path, "--plot"
    )
    assert run.exit_code == 0
    assert "18,500 vehicle-min, or 308.3 vehicle-hours" in run.output
    assert "35.36" in run.output and "1.86, on link 7" in run.output
    assert {"counts.png", "count_comparison.csv", "totals.csv"} <= {
        p.name for p in tmp_path.iterdir()
    }


def test_bad_counts_are_refused_before_the_solve(tmp_path):
    (tmp_path / "counts.csv").write_text("link_id,count\n99,5\n")
    run = solve("counts", "--counts", tmp_path / "counts.csv")
    assert run.exit_code == 2 and "line 2" in run.output and "Converged" not in run.output


def test_coordinates_leave_the_centroids_closed():
    run = solve("coordinates", "--nodes", PLANNING / "coordinates" / "coords.csv")
    assert "vehicle time      1,000" in run.output


def test_closed_centroids_are_named_as_the_cause():
    run = solve("closed-centroids")
    assert run.exit_code == 2 and "--through-zones" in run.output
    assert "850 vehicle-min" in solve("closed-centroids", "--through-zones").output
