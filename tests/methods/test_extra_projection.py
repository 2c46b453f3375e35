"""Extra projection, and its projections."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import vi_ta
from vi_ta import examples
from vi_ta.methods.projection import by_cvxpy, by_sorting
from vi_ta.problem.paths import PathSet

seeds = st.integers(0, 10_000)


@given(seeds)
def test_the_two_projections_agree(seed):
    random = np.random.default_rng(seed)
    pair = np.repeat(np.arange(5), random.integers(1, 5, 5))
    paths, _ = PathSet.of([[0]] * len(pair), pair, 5)
    point = random.normal(size=(len(pair), 3)) * 10.0 ** random.integers(-3, 3)
    row = np.arange(point.size).reshape(point.shape)[paths.pair_start[paths.pair]]
    assert by_cvxpy(row)(point) == approx(by_sorting(row)(point), abs=1e-9)


def test_the_papers_step_rule():
    result = vi_ta.solve(
        examples.braess(), method="epm", step_rule="paper", msa_iterations=0, gap=1e-9
    )
    assert result.links["flow"].tolist() == approx([4, 2, 2, 2, 4], abs=1e-6)
