"""An edit of cost parameters alone gives what the full edit gives, whatever the links came from."""

import warnings

import numpy as np
import pandas as pd
import pytest

import vi_ta
from vi_ta.sweeps.fingerprints import full_fingerprint

ENDS = {"from_node_id": [1, 1, 2], "to_node_id": [2, 3, 3], "b": 0.15, "power": 4}
TIMED = ENDS | {"free_flow_time": [1, 3, 1], "capacity": 10}
BY_SPEED = ENDS | {"length": [1, 3, 1], "free_speed": 60, "lanes": 2}
LINKS = {
    "times": (TIMED, {}),
    "speeds": (BY_SPEED | {"capacity": 5}, {}),
    "defaults": (BY_SPEED, {"defaults": {"*": {"capacity": 5}}}),
    "two-way": (TIMED | {"directed": [False, True, True]}, {}),
    "preload": (TIMED | {"preload": 3}, {}),
    "subsidy": (TIMED | {"toll": -0.9}, {"toll_factor": 1}),
    "conical": (TIMED | {"alpha": 4}, {"cost": "conical"}),
}


def outcome(edit):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            problem = edit()
        except vi_ta.InputError as error:
            return str(error)
    costs = problem.link_cost.value(np.full(len(problem.links), 12.0))
    marks = full_fingerprint(problem.derivation), problem.links.to_csv()
    return costs.tolist(), marks, [str(warning.message) for warning in said]


@pytest.mark.filterwarnings("ignore::vi_ta.InputWarning")
@pytest.mark.parametrize("kind", LINKS)
@pytest.mark.parametrize("column", ["capacity", "free_flow_time", "power"])
def test_the_quick_edit_is_the_full_one(kind, column):
    links, options = LINKS[kind]
    problem = vi_ta.Problem(links, {(1, 3): 30}, name="town", **options)
    for first in (0.5, 0, -1, np.nan):
        values = np.append(first, problem.links[column][1:] * 2)
        table = problem.links.assign(**{column: values})
        for edit, given in (
            (problem.changed, {"set_links": {column: values}}),
            (problem.changed, {"set_links": {column: {1: first}}}),
            (problem.replace, {"links": table}),
        ):
            # A second argument, even one that changes nothing, asks for the full edit.
            full = outcome(lambda: edit(**given, name="town"))  # noqa: B023
            assert outcome(lambda: edit(**given)) == full  # noqa: B023


def test_it_shares_the_demand_and_leaves_the_first_problem_alone():
    problem = vi_ta.Problem(TIMED, {(1, 3): 30})
    before = problem.links
    capacity = np.array([20.0, 10, 10])
    changed = problem.changed(set_links={"capacity": capacity})
    capacity[0] = 1
    assert changed.pairs is problem.pairs
    assert changed.links["capacity"].tolist() == [20, 10, 10]
    assert changed.link_cost.value(np.full(3, 20.0))[0] == pytest.approx(1.15)
    pd.testing.assert_frame_equal(problem.links, before)
