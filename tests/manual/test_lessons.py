"""The course's notebooks run, and `check` marks their exercises."""

import re
import runpy

import nbformat
import pytest
from conftest import ROOT

HOOK = runpy.run_path(str(ROOT / "docs" / "hooks" / "lessons.py"))


@pytest.fixture(params=HOOK["NOTEBOOKS"], ids=lambda path: path.stem)
def lesson(request):
    return request.param


def printed(cell, stream="stdout"):
    return "".join(out.text for out in cell.get("outputs", ()) if out.get("name") == stream)


def test_git_holds_no_outputs(lesson):
    assert not any(cell.get("outputs") for cell in nbformat.read(lesson, 4).cells)


def test_each_first_answer_fails_and_its_solution_passes(lesson):
    cells = HOOK["executed"](lesson).cells
    marks = [(cell.metadata.tags, printed(cell)[:6]) for cell in cells if cell.metadata.get("tags")]
    assert len(marks) >= 4
    assert marks == [(["exercise"], "FAILED"), (["solution"], "Passed")] * (len(marks) // 2)
    assert not any("NotConvergedWarning" in printed(cell, "stderr") for cell in cells)


def test_a_lesson_that_is_downloaded_links_to_no_file(lesson):
    alone = nbformat.reads(HOOK["standing_alone"](lesson), 4).cells
    within = nbformat.read(lesson, 4).cells
    assert any(re.search(r"\]\((?!https?:)", cell.source) for cell in within)
    for ours, theirs in zip(within, alone, strict=True):
        if ours.cell_type == "code":
            assert theirs == ours
        else:
            assert not re.search(r"\]\((?!https?:)", theirs.source)
            assert all(text in theirs.source for text in re.findall(r"\[([^][]+)\]\(", ours.source))
