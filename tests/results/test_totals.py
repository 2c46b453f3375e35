"""Totals, counts and scenario comparisons, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from pytest import approx

import vi_ta
from vi_ta import InputError, InputWarning

PLANNING = ROOT / "tests" / "cases" / "planning"


def corridor():
    """10 cars and 5 trucks of 2 cars each take 2 (1 + 25/50) + 1 for the turn + 4 (1 + 20/40)."""
    links = {"from_node_id": [1, 2], "to_node_id": [2, 3], "free_flow_time": [2, 4], "b": 1}
    links |= {"power": 1, "capacity": [50, 40], "length": [1, 3], "preload": [5, 0], "toll": 9}
    return vi_ta.Problem(
        links,
        {"o_zone_id": 1, "d_zone_id": 3, "class_id": ["car", "truck"], "volume": [10, 5]},
        classes={"class_id": ["car", "truck"], "pce": [1, 2]},
        turns={"from_link_id": [1], "to_link_id": [2], "penalty": [1]},
        toll_factor=1,
        time_unit="min",
    )


@pytest.mark.parametrize("formulation", ["beckmann", "system-optimum", "static-vi"])
def test_totals_count_vehicles_and_turns_but_no_tolls(formulation, tmp_path):
    result = vi_ta.solve(corridor(), formulation)
    result.save(tmp_path)
    for one in (result, vi_ta.load(tmp_path)):
        assert one.totals.to_dict() == approx(
            {"vehicle_time": 150, "vehicle_distance": 60, "delay": 60}
        )
        assert one.links["volume_capacity"].tolist() == approx([0.5, 0.5])


@pytest.mark.parametrize("interval", [600, 1800])
def test_totals_by_period(interval):
    problem = vi_ta.make_dynamic(corridor(), 1800)
    result = vi_ta.solve(problem, "beckmann", interval=interval)
    assert result.totals.tolist() == approx([75 * 60, 30, 30 * 60])
    bounded = vi_ta.solve(problem, "beckmann", interval=interval, max_flow=99)
    assert bounded.totals.tolist() == approx([75, 30, 30, 0])  # its tables are in minutes


def test_a_result_saved_without_totals_gives_those_that_it_can():
    result = vi_ta.load(ROOT / "tests" / "stored" / "result-1")
    assert "totals" not in result.tables and np.isnan(result.totals["delay"])
    links = result.links
    assert result.totals["vehicle_time"] == approx(links["flow"] @ links["travel_time"])


def queue():
    """200 vehicles come in 360 s to a road that takes 1,000 an hour: they wait 180 s on average."""
    links = {"from_node_id": [1], "to_node_id": 2, "free_flow_time": 60, "capacity": 1000}
    demand = {"o_zone_id": [1], "d_zone_id": 2, "volume": 200, "start_time": 0, "end_time": 360}
    return vi_ta.Problem(links | {"length": 2}, demand, time_unit="s")


@pytest.mark.parametrize(
    "options",
    [{}, {"formulation": "mn-vi"}, {"formulation": "ctm-optimum", "metering": True}],
)
def test_dynamic_totals_come_from_the_loading(options):
    result = vi_ta.solve(queue(), step=20, interval=360, **options)
    assert result.totals.tolist() == approx([200 * 240, 400, 200 * 180], rel=1e-4)


def test_a_whole_day():
    result = vi_ta.solve(vi_ta.read(PLANNING / "whole-day"), interval=3600, step=300)
    assert result.totals["vehicle_time"] / 3600 == approx(1162, abs=0.5)


@pytest.fixture(scope="module")
def counted():
    return vi_ta.solve(vi_ta.read(PLANNING / "counts"))


@pytest.mark.parametrize(
    "counts",
    [
        PLANNING / "counts" / "counts.txt",
        {7: 700, 1: 1000},
        pd.DataFrame({"Link ID": [1, 7, 8], "Count": [1000, 700, None], "site": "x"}),
        pd.DataFrame({"vehicles": [1000, 700]}, pd.Index([1, 7], name="link_id")),
        [1000, *[np.nan] * 5, 700, np.nan],
    ],
)
def test_counts_are_compared_on_the_counted_links(counted, counts):
    fit = vi_ta.compare_counts(counted, counts)
    assert (fit.rmse, fit.max_geh) == approx((50 / 2**0.5, 50 / 725**0.5), rel=1e-5)
    assert fit.geh_below_5 == 1 and sorted(fit.table["link_id"]) == [1, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_id,count\n1,5\n99,5\n", "line 3, column 1 .* '99' is not a link"),
        ("link_id,count\n1,5\n1,6\n", "line 3.* counted before"),
        ("link_id,count\n1,-5\n", "line 2.* negative"),
        ("link_id,count\n1,\n", "no counts"),
        ("link_id,am,pm\n1,5,6\n", "no column named count"),
        ("from_node_id,to_node_id,count\n3,2,5\n", "the links 7, 8 all run from 3 to 2"),
        ("link_id,from_node_id,to_node_id,count\n1,3,1,5\n", r"is 1 \(1 -> 3\)"),
        ("link_id,start_time,end_time,count\n1,0,9,5\n", "the result is static"),
    ],
)
def test_bad_counts_are_refused(counted, tmp_path, text, message):
    (tmp_path / "counts.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        vi_ta.compare_counts(counted, tmp_path / "counts.csv")


def test_counts_are_of_vehicles():
    result = vi_ta.solve(corridor())
    assert vi_ta.compare_counts(result, {1: 15}).rmse == approx(0)
    assert vi_ta.compare_counts(result, {(2, 3): 8}, class_id="truck").rmse == approx(3)


def test_counts_over_time():
    result = vi_ta.solve(queue(), step=20, interval=360)
    windows = {"link_id": 1, "start_time": [0, 90], "end_time": [90, 9000], "count": 1}
    assert vi_ta.compare_counts(result, pd.DataFrame(windows)).table["flow"].tolist() == approx(
        [25, 175]
    )
    assert vi_ta.compare_counts(result, {1: 200}).rmse == approx(0, abs=1e-9)


def two_origins(rows=slice(None)):
    links = pd.DataFrame(
        {"from_node_id": [1, 1, 2], "to_node_id": [2, 3, 3], "free_flow_time": [1, 2, 1]}
    )
    demand = {(1, 3): 10, (2, 3): 4}
    return vi_ta.Problem(links.assign(slope=[0, 0, 1]).iloc[rows], demand, cost="linear")


def test_who_gains_when_the_links_and_their_row_numbers_differ():
    base, scheme = vi_ta.solve(two_origins([0, 2])), vi_ta.solve(two_origins())
    change = vi_ta.compare_scenarios(base, scheme)
    assert change.links["status"].tolist() == ["kept", "added", "kept"]
    assert change.links["flow_change"].tolist() == approx([-10, 10, -10])
    assert change.od["benefit"].tolist() == approx([10 * (16 - 2), 4 * (15 - 5)])
    assert change.benefit == approx(-change.totals.loc["vehicle_time", "change"])


def test_the_rule_of_a_half_and_trips_that_are_cut_off():
    problem = two_origins()
    base = vi_ta.solve(problem)
    busier = vi_ta.compare_scenarios(base, vi_ta.solve(problem.changed(demand_scale=2)))
    assert busier.od["benefit"].tolist() == approx([0, -4 * (4 + 8) / 2])
    cut = vi_ta.solve(problem.changed(close=[3], drop_unreachable=True))
    with pytest.warns(InputWarning, match="4 trips of 1 OD pairs are in the base alone"):
        assert np.isnan(vi_ta.compare_scenarios(base, cut).od["benefit"][1])


def test_queues_at_bounds_count_in_who_gains():
    problem = vi_ta.examples.pigou()
    flows = vi_ta.solve(problem).links.set_index("link_id")["flow"]
    bounded = vi_ta.solve(problem, max_flow={flows.idxmax(): 0.5})
    assert vi_ta.compare_scenarios(vi_ta.solve(problem), bounded).benefit == approx(0, abs=1e-4)
    assert bounded.totals[["vehicle_time", "queue_delay"]].tolist() == approx([0.75, 0.25], 1e-4)
