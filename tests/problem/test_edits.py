"""An edit gives the problem that the edited input would have given."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import vi_ta
from vi_ta import InputError, InputWarning

PLANNING = ROOT / "tests" / "cases" / "planning"
NEW = {"link_id": 3, "from_node_id": 1, "to_node_id": 2, "length": 12, "free_speed": 60}
NEW |= {"lanes": 2, "capacity": 1000, "b": 1, "power": 1}
DEFAULTS = {
    "main": {"free_speed": 80, "capacity": 900, "lanes": 2, "b": 0.5},
    "*": {"free_speed": 30, "capacity": 400, "lanes": 1, "b": 0.2},
}
STREETS = pd.DataFrame(
    {
        "link_id": [5, 6, 7, 8],
        "from_node_id": [1, 1, 2, 1],
        "to_node_id": [2, 2, 3, 3],
        "link_type": ["main", "side", "side", "main"],
        "length": [2.0, 3, 1, 4],
        "free_speed": [None, 50, None, 70],
        "lanes": [3, None, 2, None],
        "capacity": [None, 700, 600, None],
        "jam_density": [120, None, 110, None],
        "power": 4,
    }
)
COLUMNS = ["free_flow_time", "capacity", "lanes", "free_speed", "jam_density", "b"]


def town(links=STREETS, **options):
    usual = {"defaults": DEFAULTS, "length_unit": "km", "speed_unit": "kph"}
    return vi_ta.Problem(links, {(1, 3): 500}, **usual | options)


def same_links(problem, other):
    pd.testing.assert_frame_equal(problem.links[COLUMNS], other.links[COLUMNS], check_dtype=False)


def new_notes(problem, base):
    return " ".join(note for note in problem.notes if note not in base.notes)


def cost(problem):
    return vi_ta.solve(problem, gap=1e-10).certificate.total_cost


@pytest.fixture(scope="module")
def roads():
    return vi_ta.read(PLANNING / "edit-lanes")


@pytest.mark.parametrize(
    ("column", "value", "total"),
    [("lanes", 2, 15_000), ("free_speed", 30, 70_000 / 3), ("length", 20, 70_000 / 3)],
)
def test_a_source_takes_effect(roads, column, value, total):
    links = roads.links
    links.loc[0, column] = value
    for edited in (roads.changed(set_links={column: {1: value}}), roads.replace(links=links[::-1])):
        assert cost(edited) == approx(total) and edited.notes == roads.notes


EDITS = st.tuples(
    st.integers(0, 3),
    st.sampled_from(
        [("lanes", 4), ("lanes", 1), ("length", 7.0), ("free_speed", 45), ("b", 0.9)]
        + [("link_type", "main"), ("link_type", "side")]
    ),
)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(EDITS, min_size=1, max_size=4))
def test_a_chain_of_edits_equals_the_edited_input(edits):
    links = STREETS.copy()
    problem = pickle.loads(pickle.dumps(town()))
    for row, (column, value) in edits:
        links.loc[row, column] = value
        problem = problem.changed(set_links={column: {links["link_id"][row]: value}})
    same_links(problem, town(links))


@pytest.mark.parametrize(
    "change",
    [
        {"speed_unit": "mph"},
        {"length_unit": "mi"},
        {"time_unit": "s"},
        {"capacity_per": "link"},
        {"capacity_per": "lane"},
        {
            "defaults": DEFAULTS
            | {"main": {"free_speed": 100, "capacity": 1000, "lanes": 4, "b": 1}}
        },
    ],
)
def test_other_arguments_take_effect(change):
    same_links(town().replace(**change), town(**change))
    same_links(town().replace(**change).replace(**change), town(**change))


def test_what_is_not_edited_stays():
    base = town()
    for same in (base.replace(links=base.links), base.replace(**base.arguments())):
        assert same.links.equals(base.links) and same.notes == base.notes
    same_links(base.replace(links=base.links.drop(columns="free_flow_time")), base)
    same_links(base.replace(links=STREETS), base)


def test_a_value_wins_over_its_source_and_a_note_says_so(roads):
    with pytest.warns(InputWarning, match="both capacity and lanes have changed"):
        wide = roads.changed(set_links={"lanes": {1: 2}, "capacity": {1: 1000}})
    assert wide.links["capacity"].tolist() == [1000, 1500]
    with pytest.warns(InputWarning, match="The new free_flow_time is used"):
        slow = roads.replace(links=roads.links.assign(free_speed=[30, 60], free_flow_time=[11, 15]))
    assert slow.links["free_flow_time"].tolist() == [11, 15]


def test_edits_after_writing_and_reading(roads, tmp_path):
    vi_ta.write(roads, tmp_path)
    edited = vi_ta.read(tmp_path).changed(set_links={"lanes": {1: 2}, "free_speed": {2: 30}})
    assert edited.links[["free_flow_time", "capacity"]].to_numpy().ravel() == approx(
        [10, 2000, 30, 1500]
    )


@pytest.mark.parametrize(
    ("column", "note"),
    [("length", "set free_flow_time"), ("lanes", "no number of lanes"), ("speed", "is not used")],
)
def test_an_edit_that_cannot_take_effect_is_named(column, note):
    base = vi_ta.read(PLANNING / "coordinates")
    with pytest.warns(InputWarning, match=note):
        edited = base.changed(set_links={column: {3: 2}})
    assert cost(edited) == approx(1000)


def test_an_added_link_counts_its_lanes(roads):
    joined = pd.concat([roads.links, pd.DataFrame([NEW])], ignore_index=True)
    for scheme in (roads.replace(links=joined), roads.changed(add_links=NEW)):
        assert scheme.links["capacity"].tolist() == [1000, 1500, 2000]
        assert vi_ta.solve(scheme).links["flow"].tolist() == approx([500, 0, 500], abs=0.1)
        assert scheme.changed(set_links={"lanes": {3: 3}}).links["capacity"][2] == 3000


def test_a_copied_row_is_not_multiplied_again(tmp_path):
    vi_ta.write(town(), tmp_path)
    for base in (town(), vi_ta.read(tmp_path)):
        twin = base.changed(add_links=base.links[:1].drop(columns="link_id")).links.iloc[-1]
        assert (twin["link_id"], twin["capacity"]) == (9, 2700)


def test_an_added_link_has_the_units_defaults_and_period_of_the_others():
    new = {"from_node_id": 3, "to_node_id": 1, "link_type": "main", "length": 8, "directed": False}
    added = town().changed(add_links=new).links[-2:]
    assert added[["free_flow_time", "capacity"]].to_numpy().ravel() == approx([6, 1800] * 2)
    peak = vi_ta.read(PLANNING / "edit-lanes", period_hours=3, length_unit="km", speed_unit="mph")
    scheme = peak.changed(add_links=NEW, set_links={"lanes": {1: 2}}).links
    assert scheme["capacity"].tolist() == [6000, 4500, 6000]
    assert scheme["free_flow_time"][2] == approx(12 / 1.609344)


def test_a_new_zone_with_its_connector_and_trips(roads):
    connector = NEW | {"from_node_id": 2, "to_node_id": 9}
    scheme = roads.changed(add_links=connector, demand={(1, 9): 100}, demand_scale=2)
    assert vi_ta.solve(scheme).links["flow"].iloc[-1] == approx(200)


def test_closing_one_direction_of_a_two_way_link():
    base = vi_ta.read(PLANNING / "close-two-way")
    with pytest.warns(InputWarning, match="1:r stays open"):
        assert cost(base.changed(close=[1])) == approx(16_000)
    both = base.changed(close=[1, "1:r"])
    assert cost(both) == approx(20_000) and not new_notes(both, base)


def test_closing_takes_turns_and_paths_with_it():
    braess = vi_ta.examples.braess()
    paths = vi_ta.solve(braess).paths[["o_zone_id", "d_zone_id", "link_sequence"]]
    turns = {"from_link_id": [1], "to_link_id": [4], "penalty": [1]}
    closed = braess.replace(paths=paths, turns=turns).changed(close=4)
    assert (len(closed.paths), len(closed.turns), cost(closed)) == (2, 0, approx(498))
    with pytest.raises(InputError, match="every given path"):
        braess.replace(paths=paths[:1]).changed(close=paths["link_sequence"][0])


def test_a_cost_of_the_user_keeps_to_its_links():
    links = {"from_node_id": 1, "to_node_id": [2, 2, 2], "capacity": 5}
    own = vi_ta.costs.Custom(lambda flow: np.array([1, 2, 4]) + flow)
    base = vi_ta.Problem(links, {(1, 2): 4}, cost=own)
    assert vi_ta.solve(base.changed(close=[1])).links["flow"].tolist() == approx([3, 1])
    turned = base.replace(links=base.links[::-1])
    assert vi_ta.solve(turned).links["flow"].tolist() == approx([0, 1.5, 2.5])
    with pytest.warns(InputWarning, match="your own function"):
        base.changed(set_links={"capacity": 9})


def test_coordinates_leave_the_centroids_closed():
    base = vi_ta.read(PLANNING / "coordinates")
    placed = base.replace(nodes=pd.read_csv(PLANNING / "coordinates" / "coords.csv")[::-1])
    assert cost(placed) == approx(1000) and placed.coordinates()["x_coord"].notna().all()
    assert cost(placed.replace(nodes=placed.nodes.assign(through=True))) == approx(200)


def test_text_and_negative_values_can_be_set(roads):
    scheme = roads.changed(set_links={"allowed_uses": {1: "bus"}, "toll": {2: -1}}, toll_factor=2)
    assert cost(scheme) == approx(1000 * (25 - 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"close": [9]}, "'9' is not a link"),
        ({"close": [True, False]}, "close takes link ids"),
        ({"close": [1, 2]}, "no links"),
        ({"set_links": {"lane": 2}}, "Did you mean 'lanes'"),
        ({"set_links": {"lanes": {1: 0}}}, "of link 1, column lanes: a link needs a lane"),
        ({"set_links": {"lanes": {1: -2}}}, "negative"),
        ({"set_links": {"lanes": {1: "two"}}}, "not a number"),
        ({"set_links": {"free_speed": {1: 0}}}, "must be above zero"),
        ({"add_links": NEW | {"link_id": 2}}, "has a link '2' already"),
        ({"demand_scale": -1}, "demand_scale"),
        ({"closed": [1]}, "Unknown argument 'closed'"),
    ],
)
def test_bad_edits_are_refused(roads, change, message):
    with pytest.raises(InputError, match=message):
        roads.changed(**change)


def test_what_a_scenario_cannot_use_is_named():
    braess = vi_ta.examples.braess()
    with pytest.warns(InputWarning, match="the cost is linear"):
        braess.changed(set_links={"capacity": {1: 5}})
    with pytest.warns(InputWarning, match="not used: the columns tol"):
        braess.changed(add_links=braess.links[:1].assign(link_id=9, tol=4))
    with pytest.warns(InputWarning, match="not multiplied by lanes"):
        vi_ta.read(PLANNING / "coordinates").changed(add_links=NEW | {"link_id": 9})
    assert braess.changed(add_links=[], close=[]).links.equals(braess.links)


@pytest.mark.filterwarnings("error")
def test_an_edit_repeats_no_warning(tmp_path):
    (tmp_path / "link.csv").write_text("from_node_id,to_node_id,free_flow_time,capacity\n1,2,5,9\n")
    with pytest.warns(InputWarning):
        base = vi_ta.read(tmp_path, demand={(1, 2): 4})
    assert base.changed(set_links={"capacity": 8}).links["capacity"][0] == 8


def test_a_first_length_is_no_change_of_length():
    braess = vi_ta.examples.braess()
    assert braess.changed(set_links={"length": 2}).notes == braess.notes


def test_a_jam_density_that_was_removed_takes_no_default():
    base = town(defaults={kind: row | {"jam_density": 130} for kind, row in DEFAULTS.items()})
    bare = base.replace(links=base.links.assign(jam_density=np.nan, wave_speed=20))
    assert bare.changed(set_links={"lanes": 2}).links["jam_density"].isna().all()
