"""Other tools' rows of results, matched to our links."""

import pandas as pd
import pytest
from folders import ONE_LINK, has_note, read
from pytest import approx

import vi_ta

AEQUILIBRAE = ONE_LINK | {
    "node.csv": None,
    "link.csv": "link_id,a_node,b_node,direction,capacity_ab,capacity_ba,travel_time_ab,travel_time_ba\n"
    "1,3,1,-1,,1000,,4\n2,2,3,0,5,1000,1,6\n3,3,1,1,9,,1,\n",
}
# The ids run against the rows, and the first row is closed to cars.
TAPLITE = ONE_LINK | {
    "node.csv": "node_id,zone_id\n1,1\n2,2\n3,0\n",
    "link.csv": "link_id,from_node_id,to_node_id,lanes,capacity,vdf_fftt,vdf_plf,allowed_use\n"
    "4,2,1,1,9,1,1,bus\n3,1,3,1,1000,4,1,\n2,3,2,1,1000,6,1,\n1,3,2,1,1000,60,1,\n",
}


def checked(tmp_path, files, flows):
    problem = read(tmp_path / "net", files)
    (tmp_path / "flows.csv").write_text(flows)
    check = vi_ta.check(problem, tmp_path / "flows.csv", gap=1e-9)
    assert check.passed and check.total_cost == approx(11500)
    return check


@pytest.mark.parametrize(
    "text",
    [
        "link_id,car_ab,car_ba\n1,,1000\n2,0,1000\n3,0,\n",
        "link_id,a_node,b_node,car_ab,car_ba\n1,3,1,0,1000\n2,2,3,0,1000\n3,3,1,0,0\n",
    ],
)
def test_aequilibrae_results_on_a_link_of_direction_minus_one(tmp_path, text):
    checked(tmp_path, AEQUILIBRAE, text)


def test_a_link_that_was_left_out_may_have_an_empty_row(tmp_path):
    text = "link_id,from_node_id,to_node_id,volume\n1,2,1,0\n2,1,3,1000\n3,3,2,1000\n4,3,2,0\n"
    assert has_note(checked(tmp_path, TAPLITE, text), "1 empty rows name no link")


@pytest.mark.parametrize(("route", "by_row"), [("2;3", True), ("3;2", False)])
def test_dtalite_routes_name_links_by_row(tmp_path, route, by_row):
    text = f"o_zone_id,d_zone_id,node_ids,link_ids,volume\n1,2,1;3;2,{route},1000\n"
    assert has_note(checked(tmp_path, TAPLITE, text), "row numbers") == by_row


@pytest.mark.parametrize(
    "labelled",
    [
        pd.Series,
        lambda flows: pd.Series(flows).rename_axis("link_id"),
        lambda flows: pd.Series(flows).rename_axis("link_id").to_frame("flow"),
        lambda flows: {"flow": pd.Series(flows).rename_axis("link_id")},
        lambda flows: pd.Series([flows["ring"], flows["town"]], [1, 0]),
        lambda flows: pd.Series([flows["ring"], flows["town"]], [("A", "C"), ("A", "B")]),
    ],
)
def test_flows_are_read_by_their_labels(labelled):
    links = {"link_id": ["town", "ring"], "from_node_id": "A", "to_node_id": ["B", "C"]}
    problem = vi_ta.Problem(
        links | {"free_flow_time": 1, "slope": 1}, {("A", "B"): 7, ("A", "C"): 3}, cost="linear"
    )
    assert vi_ta.check(problem, labelled({"ring": 3, "town": 7}), gap=1e-9).passed
    assert not vi_ta.check(problem, labelled({"ring": 7, "town": 3})).passed


def test_labels_that_may_be_ids_or_rows_are_refused():
    links = {"link_id": [1, 0], "from_node_id": 1, "to_node_id": 2, "free_flow_time": 1, "slope": 1}
    with pytest.raises(vi_ta.InputError, match="could be link 0 or the row"):
        vi_ta.check(vi_ta.Problem(links, {(1, 2): 10}, cost="linear"), pd.Series([3, 7]))
