"""Checked flows that change within an interval are judged as they are, or with a note."""

import pandas as pd
import pytest

import vi_ta

LINKS = {"from_node_id": 1, "to_node_id": 2, "free_flow_time": [100, 160], "capacity": [1000, 4000]}
# A few trips in the evening make the default interval as long as the whole morning peak.
DEMAND = {"volume": [375, 25], "start_time": [0, 27000], "end_time": [900, 27900]}
PROBLEM = vi_ta.Problem(LINKS, DEMAND | {"o_zone_id": 1, "d_zone_id": 2}, time_unit="s")
# Everyone queues on link 1 until 640 s, although link 2 is quicker from 120 s on.
FLOWS = pd.DataFrame(
    [("1", 0, 640, 1500), ("2", 640, 900, 1500), ("1", 27000, 27900, 100)],
    columns=["link_sequence", "start_time", "end_time", "flow"],
).assign(o_zone_id=1, d_zone_id=2)


def test_the_default_interval_follows_the_flows():
    found = vi_ta.check(PROBLEM, FLOWS, gap=1e-3)
    # The wait grows by half a second each second. The excess is in seconds of departures.
    excess = 520 * 260 / 2
    least = 120 * 130 + 780 * 160 + 60 * 100
    assert found.details["interval"] == 20
    assert found.relative_gap == pytest.approx(excess / least, rel=0.1)
    assert not any("average" in note for note in found.notes)


def test_averaging_over_a_given_interval_is_said():
    found = vi_ta.check(PROBLEM, FLOWS, interval=900)
    assert any("average over the interval" in note for note in found.notes)


def test_flows_may_have_clock_times():
    clock = FLOWS.assign(
        start_time=["00:00", "00:10:40", "07:30"], end_time=["00:10:40", "00:15", "07:45"]
    )
    assert vi_ta.check(PROBLEM, clock).figures() == vi_ta.check(PROBLEM, FLOWS).figures()


def test_robustness_and_distances_follow_the_flows_too():
    late = FLOWS.replace(640, 650)
    found = vi_ta.robustness(PROBLEM, late)["relative_gap"]["as stated"]
    assert found == pytest.approx(vi_ta.check(PROBLEM, late).relative_gap)
    with pytest.warns(vi_ta.InputWarning, match="average over the interval"):
        vi_ta.distances(PROBLEM, FLOWS, interval=900)
