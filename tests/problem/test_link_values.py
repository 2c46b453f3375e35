"""One rule for every argument that takes a value by link."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vi_ta
from vi_ta import InputError


def roads(link_ids=(1, 2, 3)):
    links = {"link_id": link_ids, "from_node_id": ["A", "A", "B"], "to_node_id": ["B", "B", "C"]}
    links |= {"free_flow_time": [3, 1, 5], "slope": 1, "limit": [99, 2, 98]}
    return vi_ta.Problem(links, {("A", "C"): 12}, cost="linear")


LINKS = roads().links


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("limit", [99, 2, 98]),
        (4, [4, 4, 4]),
        ((5, None, 7), [5, 0, 7]),
        (np.array([5, 6, 7]), [5, 6, 7]),
        ({"2": 6}, [0, 6, 0]),
        ({}, [0, 0, 0]),
        ({("B", "C"): 7, 1: 5}, [5, 0, 7]),
        (LINKS["limit"], [99, 2, 98]),
        (LINKS.sort_values("limit")["limit"], [99, 2, 98]),
        (LINKS.set_index("link_id").query("limit < 50")["limit"], [0, 2, 0]),
        (pd.Series({3: 7, 1: 5}), [5, 0, 7]),
        (LINKS[["link_id", "limit"]][::-1], [99, 2, 98]),
        (LINKS[["to_node_id", "from_node_id", "limit"]][2:], [0, 0, 98]),
        (LINKS.set_index(["to_node_id", "from_node_id"])["limit"][2:], [0, 0, 98]),
    ],
)
def test_each_way_of_giving_values(given, expected):
    assert roads().link_values(given, "bound", 0.0).tolist() == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LINKS.query("limit < 50")["limit"], "could be link 1 or the row of link 2"),
        (LINKS.query("limit > 50")["limit"], "neither link ids nor all the 3 rows"),
        (LINKS.set_index("free_flow_time")["limit"], "by free_flow_time, not by link_id"),
        (pd.Series([1, 2], pd.Index([3, 3], name="link_id")), "two values for link 3"),
        ({1: 5, "1": 6}, "two values for link 1"),
        ({("A", "B"): 5}, "the links 1, 2 all run from A to B"),
        ({("C", "B"): 5}, "is not a link"),
        ({("B", "Z"): 5}, "is not a link"),
        ({9: 5}, "'9' is not a link"),
        ({2: -5}, "bound, link 2: '-5' is negative"),
        ({2: [1, 2]}, "link 2: .* is not a number"),
        ([1, 2], "one number for each of the 3 links"),
        (np.ones((3, 1)), "one number for each of the 3 links"),
        (LINKS, "one column of values"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        roads().link_values(given, "bound", 0.0)


def test_labels_are_read_only_where_both_meanings_agree():
    values = pd.Series([5, 6, 7])
    assert roads([0, 1, 2]).link_values(values[1:], "bound", 0.0).tolist() == [0, 6, 7]
    with pytest.raises(InputError, match="could be link 0 or the row of link 2"):
        roads([2, 1, 0]).link_values(values, "bound", 0.0)
    named = pd.Series({"c": 7, "a": 5})
    assert roads(["a", "b", "c"]).link_values(named, "bound", 0.0).tolist() == [5, 0, 7]


@pytest.mark.filterwarnings("ignore::vi_ta.InputWarning")
@pytest.mark.parametrize("given", ["limit", {1: 2}, [2, 99], {"1@0": 2, "1@300": 2}])
def test_a_bound_by_link_holds_in_every_period(given):
    links = {"from_node_id": 1, "to_node_id": 2, "free_flow_time": [5, 9], "capacity": 10}
    static = vi_ta.Problem(links | {"limit": [2, 99]}, {(1, 2): 10})
    problem = vi_ta.make_dynamic(static, duration=600)
    result = vi_ta.solve(problem, "beckmann", interval=300, max_flow=given)
    assert result.links.sort_values("link_id")["flow"].tolist() == approx([2, 2, 8, 8], abs=1e-3)
    with pytest.raises(InputError, match="'7' is not a link"):
        vi_ta.solve(problem, "beckmann", interval=300, max_flow={7: 2})
