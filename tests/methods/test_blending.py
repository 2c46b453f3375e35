"""The blend of recent dynamic flows."""

import numpy as np
from pytest import approx

from vi_ta.methods.dynamic.blending import RecentIterates
from vi_ta.models.model import Iterate
from vi_ta.problem.paths import PathFlows, PathSet


def parallel(*flows):
    """One pair on parallel links, each of which costs its flow."""
    count = len(flows)
    paths = PathSet(np.array([0, count]), np.arange(count + 1), np.arange(count, dtype=np.int32))
    h = np.array(flows, float)[:, None]
    return Iterate(PathFlows(paths, h), h.copy(), 1.0, 1.0)


def test_steps_that_straddle_the_equilibrium_blend_to_it():
    trail = RecentIterates(parallel(8, 2))
    trail.add(parallel(4, 6), np.array([0, 1]))
    assert trail.blend(np.array([[10.0]])).h.ravel() == approx([5, 5], abs=0.01)


def test_a_path_that_has_changed_its_place_keeps_its_flow():
    trail = RecentIterates(parallel(8, 2))
    trail.add(parallel(0, 6, 4), np.array([-1, 1, 0]))
    assert trail.used.tolist() == [False, True, True]
    assert trail.blend(np.array([[10.0]])).h.ravel() == approx([0, 5, 5], abs=0.01)
