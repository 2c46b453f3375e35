"""The tables `changes` and `signals`: their errors, and their way through edits and files."""

import numpy as np
import pandas as pd
import pytest
from networks import trips

import vi_ta
from vi_ta import InputError

LINKS = {"from_node_id": [1, 2, 2, 3], "to_node_id": [2, 3, 4, 4], "free_flow_time": 60}
LINKS |= {"capacity": 1800}
CHANGES = {"link_id": [2, 2], "start_time": [0, 600], "end_time": [600, 900]}
CHANGES |= {"capacity": [900, None], "toll": [None, 2]}
SIGNALS = {
    "link_id": [1, 1],
    "to_link_id": [2, None],
    "cycle": 60,
    "green_start": [0, 30],
    "green": 20,
}


def problem(changes=CHANGES, signals=SIGNALS):
    demand = trips((1, 4, 100), start_time=0, end_time=900)
    return vi_ta.Problem(
        LINKS, demand, changes=changes, signals=signals, time_unit="s", toll_factor=30
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"link_id": [2, 9]}, "row 1, column link_id: '9' is not a link"),
        (
            {"start_time": [0, 500], "capacity": 900},
            "row 1, column capacity: .* overlaps that of row 0",
        ),
        ({"end_time": [600, 600]}, "row 1, column end_time: .* is not after"),
        ({"capacity": [-1, None]}, "row 0, column capacity: .* is negative"),
        ({"capacity": [2000, None]}, "row 0, column capacity: this is above the link's own"),
        ({"toll": None}, "row 1, column link_id: the row gives link '2' no capacity"),
        ({"toll": [None, -3]}, "row 1, column toll: the toll makes the link's cost negative"),
        ({"start_time": ["00:00", 600]}, "row 1, column start_time: '600' is not a time"),
        ({"start_time": "2030-05-17 07:30"}, "row 0, column start_time: .* has a date"),
    ],
)
def test_a_bad_change_is_named(edit, message):
    with pytest.raises(InputError, match=f"changes table, {message}"):
        problem(changes=CHANGES | edit)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"link_id": [1, 9]}, "row 1, column link_id: '9' is not a link"),
        ({"to_link_id": [9, None]}, "row 0, column to_link_id: '9' is not a link"),
        ({"to_link_id": [4, None]}, "row 0, column to_link_id: link 4 .* does not start where"),
        ({"green": [20, 61]}, "row 1, column green: 61 s is longer than the cycle of 60 s"),
        ({"green": [0, 20]}, "row 0, column green: .* must be above zero"),
        ({"cycle": [60, 90]}, "row 1, column cycle: the same link has a cycle of 60 s in row 0"),
        (
            {"to_link_id": None, "green_start": [0, 50]},
            "row 1, column green: .* overlaps that of row 0",
        ),
    ],
)
def test_a_bad_signal_is_named(edit, message):
    with pytest.raises(InputError, match=f"signals table, {message}"):
        problem(signals=SIGNALS | edit)


def same_tables(one, other):
    for name in ("timed_changes", "signal_plans"):
        np.testing.assert_equal(vars(getattr(one, name)), vars(getattr(other, name)))
    return True


def test_they_survive_edits_and_files(tmp_path):
    given = problem()
    vi_ta.write(given, tmp_path / "net")
    assert same_tables(given, vi_ta.read(tmp_path / "net"))
    assert same_tables(given, given.changed(demand_scale=2, set_links={"capacity": {1: 900}}))
    vi_ta.write(given.replace(changes=None, signals=None), tmp_path / "net", overwrite=True)
    assert vi_ta.read(tmp_path / "net").signals is None


def test_they_follow_the_links_by_id_and_go_with_a_closed_one():
    turned = problem().replace(links=problem().links[::-1])
    assert turned.timed_changes.link.tolist() == [2, 2] and turned.signal_plans.link.tolist() == [
        3,
        3,
    ]
    closed = problem().changed(close=[2])
    assert closed.changes.empty and closed.signals["green_start"].tolist() == [30]


def test_a_toll_takes_the_place_of_the_links_own_for_each_class():
    links = LINKS | {"toll": 1, "toll_truck": 4}
    demand = trips((1, 4, 100), (1, 4, 10), start_time=0, end_time=900, class_id=["car", "truck"])
    classes = {"class_id": ["car", "truck"], "toll_factor": [10, 20]}
    changes = CHANGES | {"toll_truck": [None, 9]}
    given = vi_ta.Problem(links, demand, classes=classes, changes=changes, time_unit="s")
    assert given.timed_changes.extra_cost[:, 1].tolist() == [10 * (2 - 1), 20 * (9 - 4)]


def gmns(folder, start="07:00", end="08:00", **files):
    """A two-way street 1 from the west, which forks at node 2."""
    texts = {
        "link": "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity\n"
        "1,1,2,false,1,60,2,900\n2,2,3,true,1,60,1,900\n3,2,4,true,1,60,1,900\n4,5,2,true,1,60,1,900",
        "demand": "o_zone_id,d_zone_id,volume,start_time,end_time\n"
        f"1,3,200,{start},{end}\n1,4,100,{start},{end}",
    }
    for name, text in (texts | files).items():
        (folder / f"{name}.csv").write_text(text + "\n")
    return vi_ta.read(folder)


def test_link_tod_gives_the_changes_of_a_weekday(tmp_path):
    read = gmns(
        tmp_path,
        link_tod="link_tod_id,link_id,time_day,timeday_id,capacity,lanes,toll\n"
        "1,1,01111100_0700_0730,,,1,\n2,2,,night,600,,\n3,3,10000010_0000_2359,,,0,",
        time_set_definitions="timeday_id,wednesday,start_time,end_time\nnight,1,22:00,06:00",
    )
    assert sorted(read.changes.astype({"link_id": str}).to_numpy().tolist()) == [
        ["1", 25_200, 27_000, 900],
        ["1:r", 25_200, 27_000, 900],
        ["2", 0, 21_600, 600],
        ["2", 79_200, 108_000, 600],
    ]


def test_a_lane_that_opens_for_the_peak_widens_the_link(tmp_path):
    read = gmns(tmp_path, link_tod="link_id,time_day,lanes\n2,11111111_0700_0900,2")
    assert read.links.set_index("link_id")["capacity"].tolist().count(1800) == 3
    narrow = read.changes.query("capacity == 900")
    assert narrow["end_time"].iloc[0] == 25_200 and narrow["start_time"].iloc[1] == 32_400


PLANS = {
    "movement": "mvmt_id,node_id,ib_link_id,ob_link_id\n1,2,1,2\n2,2,1,3\n3,2,4,2\n4,2,4,3",
    "signal_timing_plan": "timing_plan_id,controller_id,time_day,cycle_length\n"
    "1,7,01111100_0600_0900,90\n2,7,01111100_1500_1900,60",
    "signal_timing_phase": "timing_phase_id,timing_plan_id,signal_phase_num,"
    "min_green,clearance,ring,barrier,position\n"
    "1,1,1,10,5,1,1,1\n2,1,2,30,5,1,1,2\n3,1,6,45,5,2,1,1\n4,1,4,35,5,1,2,1\n5,2,2,55,5,1,1,1",
    "signal_phase_mvmt": "timing_phase_id,mvmt_id,protection\n"
    "1,2,protected\n3,1,protected\n4,3,protected\n4,4,permitted\n2,4,rtor\n5,1,protected",
    "signal_coordination": "timing_plan_id,controller_id,coord_phase,coord_ref_to,offset\n"
    "1,7,2,begin_of_green,20",
}


def test_signal_tables_give_the_plan_that_runs_when_trips_depart(tmp_path):
    read = gmns(tmp_path, **PLANS)
    # Phase 2 starts 15 s into its ring, and so the ring at second 5.
    assert read.signals.fillna("").astype(str).to_numpy().tolist() == [
        ["1", "3", "90.0", "5.0", "10.0"],
        ["1", "2", "90.0", "5.0", "45.0"],
        ["4", "", "90.0", "55.0", "35.0"],
    ]
    assert gmns(tmp_path, "16:00", "17:00", **PLANS).signals["cycle"].tolist() == [60]
    assert "no one fixed-time plan" in " ".join(gmns(tmp_path, "12:00", "13:00", **PLANS).notes)
    twice = {"signal_timing_phase": PLANS["signal_timing_phase"] + "\n6,1,2,70,5,1,1,1"}
    assert "a signal_phase_num twice" in " ".join(gmns(tmp_path, **PLANS | twice).notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"link_tod": "link_id,time_day,lanes\n9,11111111_0700_0900,1"},
            "line 2, .*'9' is not a link",
        ),
        ({"link_tod": "link_id,time_day,lanes\n1,weekdays,1"}, "line 2, .*is not like"),
        (
            {"link_tod": "link_id,time_day,lanes\n1,11111111_0700_0900,1\n1,11111111_0800_1000,0"},
            "line 3, .*overlaps that of line 2",
        ),
        (
            {"changes": "link_id,start_time,end_time,capacity\n2,07:10,07:05,0"},
            "line 2, .*is not after",
        ),
        (
            PLANS | {"signal_timing_plan": PLANS["signal_timing_plan"].replace(",90", ",80")},
            "line 2, .*take 90 s",
        ),
    ],
)
def test_a_bad_file_is_named_unless_demand_is_static(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        gmns(tmp_path, **files)
    if "changes" not in files:
        static = vi_ta.read(tmp_path, demand=pd.DataFrame(trips((1, 3, 10))))
        assert static.changes is None and static.signals is None
