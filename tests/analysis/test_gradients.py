"""The derivative of a weighted sum of flows, against differences."""

import numpy as np
import pandas as pd
import pytest
from designs import FEATURES, network, total_cost
from pytest import approx

import vi_ta

STEP = 1e-4
LOGIT = {"formulation": "logit", "theta": 0.5, "path_size": 1, "k_shortest": 50}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize(
    "options", [{"method": "gp"}, {"formulation": "system-optimum", "method": "gp"}, LOGIT]
)
def test_every_parameter_agrees_with_differences(feature, options):
    problem = network(4, feature, chords=2).changed(
        set_links={"toll": 1, "length": 1}, toll_factor=0.5
    )
    weights, direction = np.random.default_rng(0).standard_normal((2, 12))
    result = vi_ta.solve(problem, gap=1e-12, **options)

    def slope(changed):
        return (
            weights
            @ (vi_ta.solve(changed, gap=1e-12, **options).links["flow"] - result.links["flow"])
            / STEP
        )

    for to in ("toll", "capacity"):
        found = vi_ta.gradient(problem, to, result, weights=weights)
        moved = problem.changed(set_links={to: problem.links[to].to_numpy() + STEP * direction})
        assert not found.attrs["kink"] and found @ direction == approx(slope(moved), rel=2e-3)
    found = vi_ta.gradient(problem, "demand", result, weights=weights)
    assert len(found) == {"paths": 3, "classes": 16}.get(feature, 8)  # most have no trips
    more = np.random.default_rng(1).random(len(found))
    demand = pd.concat(
        [problem.demand, found.index.to_frame(index=False).assign(volume=STEP * more)]
    )
    assert found @ more == approx(slope(problem.replace(demand=demand)), rel=2e-3)


@pytest.mark.parametrize(("to", "lever"), [("toll", "toll"), ("capacity", "added")])
def test_without_weights_it_is_of_the_total_cost(to, lever):
    problem = network(5, "preload")
    direction = np.random.default_rng(0).random(15)
    expected = (total_cost(problem, **{lever: STEP * direction}) - total_cost(problem)) / STEP
    assert vi_ta.gradient(problem, to) @ direction == approx(expected, rel=2e-3)


def test_sensitivity_keeps_the_pairs_without_trips():
    problem = network(4)
    weights = np.arange(15.0)
    expected = vi_ta.gradient(problem, "demand", weights=weights, of=[(0, 4), (2, 3)])
    assert weights @ vi_ta.sensitivity(problem, "demand", of=[(0, 4), (2, 3)]).to_numpy() == approx(
        expected
    )
    assert (0, 4) in vi_ta.sensitivity(problem, "demand")


def test_a_route_about_to_be_used_is_a_kink():
    with pytest.warns(vi_ta.InputWarning, match="kink"):
        assert vi_ta.gradient(vi_ta.examples.pigou(1), "toll", weights={1: 1}).attrs["kink"]
    assert vi_ta.gradient(vi_ta.examples.pigou(1.5), "toll", weights={1: 1}).tolist() == approx(
        [-1, 1]
    )


def test_classes_that_a_toll_would_sort_are_a_kink():
    links = {
        "from_node_id": 1,
        "to_node_id": [2, 2],
        "free_flow_time": [1, 2],
        "slope": 1,
        "toll": 0,
    }
    classes = {"class_id": ["rich", "poor"], "value_of_time": [4, 1]}
    demand = {"o_zone_id": 1, "d_zone_id": 2, "class_id": ["rich", "poor"], "volume": [5, 4]}
    problem = vi_ta.Problem(links, demand, classes=classes, cost="linear")
    assert vi_ta.gradient(problem, "toll", weights={1: 1}).attrs["kink"]
    # With a toll in place the rich are indifferent, and a unit more moves 1/4 over two slopes.
    found = vi_ta.gradient(problem.changed(set_links={"toll": {1: 2}}), "toll", weights={1: 1})
    assert not found.attrs["kink"] and found[1] == approx(-1 / 8)


def test_a_tie_that_the_solver_left_idle_is_no_kink():
    # Two origins face the same two equal roads, and each may be found on just one of them.
    links = {
        "from_node_id": [1, 2, 3, 3],
        "to_node_id": [3, 3, 4, 4],
        "free_flow_time": 1,
        "slope": 1,
    }
    problem = vi_ta.Problem(links, {(1, 4): 2, (2, 4): 2}, cost="linear")
    start = {"o_zone_id": [1, 2], "d_zone_id": 4, "link_sequence": ["1;3", "2;4"], "flow": 2}
    found = vi_ta.gradient(
        problem, "toll", vi_ta.solve(problem, method="gp", warm_start=start), weights={3: 1}
    )
    assert not found.attrs["kink"] and found.tolist() == approx([0, 0, -0.5, 0.5])
