"""What a dynamic model passes over in a problem."""

import pytest
from folders import ONE_LINK, read

import vi_ta
from vi_ta.problem.unused import unused_in_time

LINK = {"from_node_id": [1], "to_node_id": 2, "free_flow_time": 10, "capacity": 1000}
TRIPS = {"o_zone_id": [1], "d_zone_id": 2, "volume": 50, "start_time": 0, "end_time": 600}


def notes(problem, chooses_time=False):
    tables = problem.links, problem.nodes, problem.demand
    return " ".join(unused_in_time(*tables, problem.cost, problem.notes, chooses_time))


@pytest.mark.parametrize(
    ("links", "demand", "options", "words"),
    [
        (
            {"aadt": 9, "start_time": "07:00", "green_time": 30},
            {},
            {},
            "green_time, start_time, aadt",
        ),
        ({"cycle_length": 90}, {}, {}, "the columns cycle_length"),
        ({}, {}, {"nodes": {"node_id": [1, 2], "ctrl_type": "signal"}}, "the columns ctrl_type"),
        ({}, {"beta": 0.1}, {}, "beta is not used"),
        ({}, {"arrival_time": 900}, {}, "arrival_time is not used"),
        ({}, {"occupancy": 2}, {}, "the columns occupancy"),
        ({"slope": 1}, {}, {"cost": "linear"}, "link cost is not used"),
        ({"cost_function": "conical", "alpha": 4}, {}, {}, "link cost is not used"),
        ({}, {}, {"cost": vi_ta.costs.Custom(lambda flow: 10 + flow)}, "link cost is not used"),
    ],
)
def test_input_that_might_change_a_dynamic_answer_is_named(links, demand, options, words):
    assert words in notes(vi_ta.Problem(LINK | links, TRIPS | demand, **options))


def test_a_schedule_uses_arrival_times_but_no_rates_by_row():
    said = notes(vi_ta.Problem(LINK, TRIPS | {"arrival_time": 900, "early": 0.2}), True)
    assert "arrival_time" not in said and "column early is not used" in said


def test_what_is_empty_descriptive_or_named_already_gets_no_note(tmp_path, tntp):
    idle = {"green_time": None, "cycle_length": 0, "street": "High Street", "osm_way_id": 7}
    assert not notes(vi_ta.Problem(LINK | idle, TRIPS | {"beta": 0}))
    header, row = ONE_LINK["link.csv"].split()
    assert not notes(read(tmp_path, ONE_LINK | {"link.csv": f"{header},Green Time\n{row},30\n"}))
    assert not notes(vi_ta.make_dynamic(tntp("SiouxFalls"), 600))
    assert not any(notes(vi_ta.read(f"example:{name}")) for name in ("two-route", "grid-dynamic"))
