"""Solver calls that run in a copy of the process, so that a deadline can end them."""

import os
import signal
import sys

import pytest

import vi_ta
from vi_ta._util.abandoning import abandonable
from vi_ta._util.clock import OutOfTime, deadline
from vi_ta.methods.convex import whole

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux copies the process")


def test_work_that_never_ends_is_abandoned():
    with deadline(lambda: True), pytest.raises(OutOfTime):
        abandonable(signal.pause)


def test_an_error_comes_back_whole():
    def fails():
        raise vi_ta.SolverError("no point", fatal=False)

    with pytest.raises(vi_ta.SolverError, match="no point") as caught:
        abandonable(fails)
    assert caught.value.fatal is False


def test_a_process_that_dies_is_a_solver_failure():
    with pytest.raises(vi_ta.SolverError, match="died"):
        abandonable(lambda: os.kill(os.getpid(), signal.SIGKILL))


def test_direct_gives_the_same_answer_from_a_copy(monkeypatch):
    monkeypatch.setattr(whole, "_SLOW_TO_SET_UP", 0)
    result = vi_ta.solve(vi_ta.examples.braess(), method="direct")
    assert result.converged
    assert result.links["flow"].tolist() == pytest.approx([4, 2, 2, 2, 4], abs=1e-4)
