import json

import pandas as pd
import pytest
from networks import TWO_ROUTE, folder_of
from pytest import approx

import vi_ta


def test_solve_writes_its_results_once(cli, tmp_path):
    assert cli("solve", "example:braess", "--gap", "1e-12", "--out", "out", "--plot").exit_code == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["format_version"], summary["converged"], summary["total_cost"]) == (
        1,
        True,
        approx(552),
    )
    assert pd.read_csv("out/links.csv")["flow"].tolist() == approx([4, 2, 2, 2, 4])
    assert {path.name for path in tmp_path.glob("out/*.png")} == {"network.png", "convergence.png"}
    again = cli("solve", "example:pigou", "--out", "out")
    assert again.exit_code == 2 and "already holds results" in again.stderr
    (tmp_path / "out" / "mine.txt").write_text("kept")
    assert cli("solve", "example:pigou", "--out", "out", "--overwrite").exit_code == 0
    assert len(vi_ta.load("out").links) == 2 and (tmp_path / "out" / "mine.txt").exists()


def test_a_missed_gap_is_status_1_with_the_flows_kept(cli):
    done = cli("solve", "example:grid", "-m", "msa", "--max-iterations", 3, "--out", "out")
    assert done.exit_code == 1 and "NOT CONVERGED" in done.stderr
    assert vi_ta.load("out").certificate.feasible


def test_dynamic_flags_and_plots(cli, tmp_path):
    folder = folder_of(tmp_path / "two", TWO_ROUTE)
    flags = ["--step", 10, "--interval", 30, "--horizon", 1800, "--travel-time", "actual"]
    assert cli("solve", folder, "-f", "mn-vi", *flags, "--out", "out", "--plot").exit_code == 0
    assert pd.read_csv("out/paths.csv").query("start_time == 300")["flow"].tolist() == approx(
        [1000, 500], abs=1
    )
    assert len(list(tmp_path.glob("out/*.png"))) == 5
    assert cli("check", folder, "out", "--gap", "1e-6").exit_code == 0
    assert cli("solve", "example:six-link", "--duration", 300).stdout.count("ctm-vi by") == 1


def test_check_and_compare(cli, tmp_path):
    (tmp_path / "good.csv").write_text("link_id,Menge\n1,1\n2,0\n")
    (tmp_path / "poor.csv").write_text("link_id,flow\n1,0.5\n2,0.5\n")
    (tmp_path / "lost.csv").write_text("link_id,flow\n1,0.5\n2,0.25\n")
    assert (
        cli(
            "check", "example:pigou", "good.csv", "--gap", "1e-9", "--flow-column", "Menge=flow"
        ).exit_code
        == 0
    )
    assert cli("check", "example:pigou", "poor.csv", "--gap", "1e-9").exit_code == 1
    assert (
        cli("check", "example:pigou", "poor.csv", "-f", "system-optimum", "--gap", "1e-9").exit_code
        == 0
    )
    assert cli("check", "example:pigou", "lost.csv", "--out", "out").exit_code == 1
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["feasible"], summary["relative_gap"]) == (False, None)
    assert cli("compare", "example:pigou", "gp", "poor.csv").exit_code == 0
    assert "poor.csv" in (tmp_path / "comparison.html").read_text()


def test_list_and_explain(cli):
    listed = cli("list").stdout
    for name, problem in vi_ta.formulations()[["name", "problem"]].to_numpy():
        example = "example:six-link" if "static" in problem else "example:six-link-dynamic"
        if name in ("departure-time", "nash-flow"):  # one needs an arrival time, one a lone origin
            example = "example:bottleneck"
        shown = cli("explain", name, example, "--no-solve")
        assert name in listed and shown.exit_code == 0 and "OD pair" in shown.stdout
    assert "f[4] = 2, u[4] = 12" in cli("explain", "beckmann", "example:braess").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "nowhere"], "no such file or folder"),
        (["solve", "braess"], "example:braess"),
        (["solve", "."], "holds no network"),
        (["solve", "example:braess", "-f", "bekmann"], "Did you mean 'beckmann'"),
        (["solve", "example:braess", "-f", "ctm-vi"], "needs a dynamic problem"),
        (["solve", "example:braess", "--step", "5"], "'step'"),
        (["solve", "example:braess", "-O", "gap=1"], "see --help"),
        (["solve", "example:braess", "-f", "logit", "-O", "theta=much"], "theta must be a number"),
        (["check", "example:braess", "none.csv"], "none.csv"),
    ],
)
def test_ordinary_mistakes(cli, words, message):
    done = cli(*words)
    assert done.exit_code == 2 and message in done.stderr
