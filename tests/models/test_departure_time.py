"""The choice of route and departure time: closed forms, the certificate, and bad input."""

import numpy as np
import pandas as pd
import pytest
from networks import trips
from pytest import approx

import vi_ta
from vi_ta import examples


def vickrey(volume, capacity, early, late):
    """The cost beyond free flow, in seconds."""
    return early * late / (early + late) * 3600 * volume / capacity


def by_hand(**columns):
    """Six vehicles are due at 80 s, over a 10 s link that passes one in 10 s."""
    links = {"from_node_id": [1], "to_node_id": 2, "free_flow_time": 10, "capacity": 360}
    window = {"start_time": 0, "end_time": 120, "arrival_time": 80}
    return vi_ta.Problem(links, trips((1, 2, 6), **window | columns), time_unit="s")


HAND = {"formulation": "departure-time", "step": 10, "interval": 10}


def table(vehicles, first):
    start = first + 10 * np.arange(len(vehicles))
    columns = {"start_time": start, "end_time": start + 10, "flow": 360.0 * np.array(vehicles)}
    return pd.DataFrame({"o_zone_id": 1, "d_zone_id": 2, "link_sequence": "1"} | columns)


@pytest.mark.parametrize("traffic", ["ctm", "mn"])
def test_vickreys_bottleneck(traffic):
    result = vi_ta.solve(examples.bottleneck(), "departure-time", interval=30, traffic=traffic)
    assert result.certificate.relative_gap <= 1e-6
    assert result.od["cost"].item() == approx(300 + vickrey(1800, 1800, 0.5, 2), rel=0.01)
    rows = result.paths.set_index("start_time")
    assert rows.loc[2400:3500, "flow"].to_numpy() == approx(1800 / (1 - 0.5), rel=2e-3)
    assert rows.loc[3750:5700, "flow"].to_numpy() == approx(1800 / (1 + 2), rel=1e-2)
    assert rows["cost"].to_numpy() == approx(
        (rows["travel_time"] + rows["schedule_cost"]).to_numpy()
    )
    early = rows["end_time"] + rows["travel_time"] <= 5400
    assert rows["flow"][early].sum() / rows["flow"].sum() == approx(2 / 2.5, abs=0.02)


def test_the_error_falls_with_the_interval():
    problem = examples.bottleneck(1234.5, 1700)
    exact = 300 + vickrey(1234.5, 1700, 0.61, 2.38)
    errors = []
    for interval in (360, 30):
        result = vi_ta.solve(problem, "departure-time", early=0.61, late=2.38, interval=interval)
        errors.append(abs(result.od["cost"].item() - exact))
    assert errors[1] < min(errors[0] / 3, 0.01 * exact)


def test_two_bottlenecks_share_the_peak():
    # A route whose free flow takes t carries capacity * (cost - t) / 0.4.
    links = {"from_node_id": 1, "to_node_id": 2, "free_flow_time": [120, 360]}
    demand = trips((1, 2, 1500), start_time=0, end_time=3600, arrival_time=2700)
    problem = vi_ta.Problem(links | {"capacity": [1800, 1800]}, demand, time_unit="s")
    result = vi_ta.solve(problem, "departure-time", interval=60)
    assert result.od["cost"].item() == approx(840, rel=0.01)
    carried = result.paths.groupby("link_sequence")["flow"].sum() / 60
    assert carried.to_dict() == approx({"1": 900, "2": 600}, rel=0.03)


def test_rows_of_one_pair_keep_their_own_windows_and_wishes(tmp_path):
    rows = trips((1, 3, 300), (1, 3, 600), start_time=[0, 3000], end_time=[3000, 7200])
    problem = examples.bottleneck().replace(demand=rows.assign(arrival_time=[2100, 6000]))
    result = vi_ta.solve(problem, "departure-time", interval=60)
    exact = [300 + vickrey(volume, 1800, 0.5, 2) for volume in (300, 600)]
    assert result.od["cost"].tolist() == approx(exact, rel=0.02)
    result.save(tmp_path / "result")
    assert vi_ta.check(problem, tmp_path / "result", gap=1e-6)
    unlabelled = result.paths.drop(columns=["window_start", "window_end", "arrival_time"])
    assert vi_ta.check(problem, unlabelled, "departure-time", interval=60, gap=1e-6)


def test_the_certificate_of_flows_worked_by_hand():
    # One vehicle a step meets no queue. Those who leave by 30, ..., 80 s arrive 10 s later, and
    # pay 10 s and 20, 15, 10, 5, 0 and 20 s. The least is 10 s.
    checked = vi_ta.check(by_hand(), table([1] * 6, 20), **HAND)
    assert (checked.total_cost, checked.relative_gap) == approx((130, 70 / 60))
    assert checked.details["total_schedule_cost"] == approx(70)
    # Two a step build a queue of 10 s, then of 20 s; the last vehicle of each interval pays 30 s.
    equilibrium = table([1, 2, 2, 1 / 3, 1 / 3, 1 / 3], 20)
    assert vi_ta.check(by_hand(), equilibrium, **HAND).relative_gap == approx(0, abs=1e-9)
    assert vi_ta.solve(by_hand(), **HAND).od["cost"].item() == approx(30, rel=1e-5)


def test_an_unused_faster_route_counts_against_the_flows():
    links = {"from_node_id": 1, "to_node_id": 2, "free_flow_time": 10, "capacity": [360, 360]}
    equilibrium = table([1, 2, 2, 1 / 3, 1 / 3, 1 / 3], 20)
    checked = vi_ta.check(by_hand().replace(links=links), equilibrium, **HAND)
    assert checked.relative_gap == approx((30 - 10) / 10)


def test_flows_that_do_not_serve_the_demand_are_not_feasible():
    checked = vi_ta.check(by_hand(), table([1] * 5, 40), **HAND)
    assert not checked.feasible
    assert "has 5 of 6" in " ".join(checked.violations)


def test_flows_outside_their_own_window_are_not_feasible():
    rows = trips((1, 2, 3), (1, 2, 3), start_time=[0, 60], end_time=[60, 120], arrival_time=80)
    flows = table([1] * 6, 30).assign(window_start=[60] * 3 + [0] * 3)
    checked = vi_ta.check(by_hand().replace(demand=rows), flows, **HAND)
    assert not checked.feasible
    assert "outside its window" in " ".join(checked.violations)


def test_a_network_with_merges_and_spillback():
    grid = examples.grid(3, pairs=6, dynamic=True, load=0.25, duration=600)
    problem = grid.replace(demand=grid.demand.assign(end_time=1800, arrival_time=1200))
    result = vi_ta.solve(problem, "departure-time", interval=60, gap=1e-3)
    assert (result.od["travel_time"] > 1.3 * result.paths["travel_time"].min()).any()
    assert result.links["waiting"].max() > 10
    assert vi_ta.check(problem, result.paths, "departure-time", interval=60, gap=1e-3)
    again = vi_ta.solve(problem, "departure-time", interval=60, gap=1e-3, warm_start=result)
    assert len(again.history) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"early": 1}, "below 1"),
        ({"late": -1}, "late"),
        ({"early": None}, "early"),
        ({"traffic": "cars"}, "traffic model"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(vi_ta.InputError, match=message):
        vi_ta.solve(by_hand(), "departure-time", **options)


def test_demand_needs_an_arrival_time():
    with pytest.raises(vi_ta.InputError, match="arrival_time"):
        vi_ta.solve(examples.two_route(), "departure-time")


def test_intervals_that_are_too_long_for_the_peak_are_named():
    # Vickrey's peak lasts 600 s here, and so fits in one interval, with no queue.
    result = vi_ta.solve(examples.bottleneck(volume=300), "departure-time", interval=720)
    assert any("costs may be off by 288 s" in note for note in result.notes)


def test_schedule_costs_in_the_demand_table_are_named_as_unused():
    problem = examples.bottleneck()
    problem = problem.replace(demand=problem.demand.assign(early=0.25))
    result = vi_ta.solve(problem, "departure-time", interval=120)
    assert any("column early is not used" in note for note in result.notes)
