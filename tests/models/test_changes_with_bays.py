"""Changes, turn tables and signals by turn, taken together."""

import pytest
from pytest import approx

import vi_ta

FORK = {"from_node_id": [1, 2, 2], "to_node_id": [2, 3, 4], "free_flow_time": 60, "capacity": 1800}
TRIPS = {"o_zone_id": 1, "d_zone_id": [3, 4], "volume": [30, 70], "start_time": 0, "end_time": 600}
GREENS = {"link_id": 1, "to_link_id": [2, 3], "cycle": 60, "green_start": [0, 30], "green": 30}


def solved(trips=TRIPS, **tables):
    return vi_ta.solve(vi_ta.Problem(FORK, trips, time_unit="s", **tables), "ltm-vi")


def test_turn_flows_know_nothing_of_bays():
    result = solved(signals=GREENS, turns={"from_link_id": [1], "to_link_id": 2, "penalty": 15})
    assert result.turns["to_link_id"].tolist() == [2, 3]
    assert result.turns["flow"].tolist() == approx([30, 70])


def test_an_incident_lowers_the_discharge_of_a_bay():
    trips = TRIPS | {"d_zone_id": [3], "volume": 100}
    green = {"link_id": [1], "cycle": 60, "green_start": 0, "green": 30}
    incident = {"link_id": [1], "start_time": 0, "end_time": 9000, "exit_capacity": 900}
    by_turn = solved(trips, signals=green | {"to_link_id": 2}, changes=incident)
    by_link = solved(trips, signals=green, changes=incident)
    assert by_turn.links.query("link_id == 1")["outflow"].max() == approx(900)
    assert by_turn.totals["delay"] == approx(by_link.totals["delay"], rel=0.02)


def test_bays_that_discharge_together_are_noted():
    def is_noted(starts):
        notes = solved(signals=GREENS | {"green_start": starts}).notes
        return any("green at once" in note for note in notes)

    assert is_noted([0, 10]) and not is_noted([0, 30])


def test_a_change_for_one_class_is_refused():
    toll = {"link_id": [1], "start_time": 0, "end_time": 60, "toll": 1, "class_id": "truck"}
    with pytest.raises(vi_ta.InputError, match="class_id.*toll_<class_id>"):
        solved(changes=toll)


def test_the_default_interval_shows_a_brief_toll():
    """All 55 who meet the toll take the slower road, to within an interval's 20 vehicles."""
    links = {"from_node_id": [1, 1], "to_node_id": 2, "free_flow_time": [60, 120], "capacity": 3600}
    trips = {"o_zone_id": [1], "d_zone_id": 2, "volume": 3000, "start_time": 0, "end_time": 18000}
    toll = {"link_id": [1], "start_time": 70, "end_time": 400, "toll": 1000}
    problem = vi_ta.Problem(links, trips, changes=toll, toll_factor=1, time_unit="s")
    result = vi_ta.solve(problem, "point-queue-vi")
    assert (result.totals["vehicle_time"] - 3000 * 60) / 60 == approx(55, abs=20)
    coarse = vi_ta.solve(problem, "point-queue-vi", interval=600)
    assert any("briefer than the 600 s interval" in note for note in coarse.notes)
