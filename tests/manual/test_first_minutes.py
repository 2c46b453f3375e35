"""The pages that a new user copies from work as they stand: in order, in an empty folder, offline."""

import doctest
import re
import shlex
import socket
import tomllib
import warnings

import pytest
from conftest import ROOT
from packaging.requirements import Requirement

import vi_ta

FIRST_PAGES = ("README.md", "docs/index.md", "docs/tutorial.md")
BLOCK = re.compile(r'```(python|sh)\n(.*?)```(?:\n\n```text title="Output"\n(.*?)```)?', re.S)
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("The page needs the network.")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


@pytest.fixture
def follow(cli, capsys, monkeypatch, tmp_path):
    """Do all that a page says. What it prints must be what it shows, with no warning beside it."""
    monkeypatch.setenv("VI_TA_CACHE", str(tmp_path / "cache"))

    def command(line):
        program, *words = shlex.split(line, comments=True)
        if program == "pip":  # tests/test_installation.py installs the package
            assert set(",".join(re.findall(r"\[(.*)\]", line)).split(",")) - {""} <= set(EXTRAS)
            return
        if program == "make":
            recipe = re.search(
                rf"^{words[0]}:.*\n\t\S+/(.*)", (ROOT / "Makefile").read_text(), re.M
            )
            program, *words = shlex.split(recipe[1])
        assert program == "vi-ta"
        ran = cli(*words)
        assert ran.exit_code == 0 and "warning:" not in ran.output, f"{line}\n{ran.output}"

    def page(text):
        names = {}
        for language, code, shown in BLOCK.findall(text):
            if language == "sh":
                for line in code.splitlines():
                    command(line)
                continue
            with warnings.catch_warnings():
                for shown_to_users in (UserWarning, RuntimeWarning):
                    warnings.simplefilter("error", shown_to_users)
                exec(code, names)
            printed = capsys.readouterr().out
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert doctest.OutputChecker().check_output(shown, printed, flags), printed
        assert all(value.converged for value in names.values() if isinstance(value, vi_ta.Result))

    return page


def test_the_first_pages_one_after_another_in_one_folder(follow, tmp_path):
    for page in FIRST_PAGES:
        follow((ROOT / page).read_text(encoding="utf-8"))
    assert (tmp_path / "queue.html").exists() and (tmp_path / "optimum" / "network.png").exists()


@pytest.mark.parametrize(
    ("block", "fault"),
    [
        ("sh\nvi-ta solve SiouxFalls/", AssertionError),
        ("python\nprint(1)", AssertionError),
        (
            "python\nimport vi_ta; vi_ta.solve(vi_ta.examples.braess(), 'static-vi')",
            vi_ta.InputWarning,
        ),
    ],
)
def test_a_page_that_fails_or_says_more_than_it_shows_is_found(follow, block, fault):
    with pytest.raises(fault):
        follow(f"```{block}\n```")


def brought_by(extra, python):
    """The packages that an extra asks for on this version of Python."""
    names = set()
    for needed in map(Requirement, EXTRAS[extra]):
        if needed.name == "vi_ta":
            names.update(*(brought_by(other, python) for other in needed.extras))
        elif not needed.marker or needed.marker.evaluate({"python_version": python}):
            names.add(needed.name)
    return names


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
def test_the_build_of_ipopt_that_overwrites_condas_comes_only_on_request(python):
    assert "cyipopt-wheels" not in brought_by("all", python)
    assert "pounce-solver" in brought_by("all", python)
    solver = "pounce-solver" if python == "3.14" else "cyipopt-wheels"  # which has wheels
    assert brought_by("ipopt", python) == {solver}
    assert ("cyipopt-wheels" in brought_by("dev", python)) == (python != "3.14")
