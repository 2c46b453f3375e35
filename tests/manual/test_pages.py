"""The code of the manual and the examples runs, and says what is true."""

import doctest
import re
import runpy
import sys

import pytest
from conftest import ROOT
from networks import by_path
from pytest import approx

import vi_ta

PAGES = [
    page
    for page in sorted(ROOT.glob("docs/**/*.md"))
    if "```python" in page.read_text(encoding="utf-8")
    and page.name != "tutorial.md"  # test_first_minutes.py runs it and the README
]
CODE_AND_OUTPUT = re.compile(r'```python\n(.*?)```(?:\n\n```text title="Output"\n(.*?)```)?', re.S)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_in_the_manual_runs_and_prints_the_output_shown(page, request, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8")
    monkeypatch.setattr(vi_ta.datasets, "load", lambda name: request.getfixturevalue("tntp")(name))
    names = {}
    for code, shown in CODE_AND_OUTPUT.findall(text):
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert not shown or doctest.OutputChecker().check_output(shown, printed, flags), printed
    assert all(value.converged for value in names.values() if isinstance(value, vi_ta.Result))


@pytest.mark.parametrize("name", vi_ta.formulations()["name"])
def test_each_formulation_has_a_page_that_the_front_pages_list(name):
    page = (ROOT / "docs" / "formulations" / f"{name}.md").read_text(encoding="utf-8")
    assert f"[The statement](../../formulations/{name.replace('-', '_')}.py)" in page
    assert {"Assumptions", "Symbols", "Sources"} < set(re.findall("^## (.*)", page, re.MULTILINE))
    for front in ("README.md", "docs/index.md"):
        assert f"formulations/{name}.md" in (ROOT / front).read_text(encoding="utf-8")


def run(name):
    return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


def test_the_extension_examples(capsys):
    assert run("black_box.py")["result"].paths["flow"].iloc[0] == approx(1400 / 3)
    assert by_path(run("traffic_model.py")["result"])["1;4;5"].tolist()[:4] == approx(
        [0, 0, 500, 500], abs=1
    )
    # The bypass emits 72 g more, or 48 s of queueing: it is taken from 2 (60 + 48) = 216 s on.
    assert by_path(run("emissions.py")["result"]).loc[[180, 210, 240], "1;4;5"].tolist() == approx(
        [0, 400, 500], abs=1
    )
    rows = run("app_users.py")["rows"]
    assert (
        all(row["app"] <= row["habit"] + 1e-6 for row in rows) and rows[-1]["all"] < rows[0]["all"]
    )
    run("method.py")
    assert capsys.readouterr().out.count("by weighted averages") == 2


def test_the_papers_figures_and_findings(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper.py"])
    run("paper.py")
    assert len(list(tmp_path.glob("figures/figure[4-7].png"))) == 4
    table = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    assert len(table) == 12 and "\n".join(table) in (ROOT / "docs" / "paper.md").read_text()


def test_displays_keep_the_users_text_as_text():
    problem = vi_ta.examples.braess().replace(name="<b>x</b>", notes=["<i>"])
    assert (
        "&lt;b&gt;" in vi_ta.build(problem)._repr_html_()
        and "&lt;i&gt;" in vi_ta.solve(problem)._repr_html_()
    )
