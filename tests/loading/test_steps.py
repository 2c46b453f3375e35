"""The choice of step, and links that are shorter than it."""

import numpy as np
import pytest
from networks import corridor, trips
from pytest import approx

import vi_ta
from vi_ta import InputError, InputWarning
from vi_ta.extend import Cells


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (corridor([20], 2000, 9, 60, jam_density=20), {}, "above critical"),
        (corridor([20], 1000, 9, 60), {"step": 10, "interval": 25}, "whole number of steps"),
        (corridor([20], 1000, 9, 60), {"horizon": 30}, "before the last departure"),
    ],
)
def test_bad_discretisations(problem, options, message):
    with pytest.raises(InputError, match=message):
        vi_ta.solve(problem, **options)


@pytest.mark.parametrize("short", [0, 0.01, 3])
@pytest.mark.parametrize("formulation", ["ctm-vi", "mn-vi"])
def test_a_short_link_keeps_its_time_and_passes_its_capacity(short, formulation):
    # 1,500 veh/h meet the short link's 1,000, so who leaves at t is delayed by t / 2.
    problem = corridor([60, short, 60], [2000, 1000, 2000], 250, 600, jam_density=None)
    result = vi_ta.solve(problem, formulation, step=10, interval=60)
    assert result.links.query("time == 400")["outflow"].tolist() == approx([1000] * 3)
    delay = result.paths["end_time"].to_numpy() / 2
    assert result.paths["cost"].to_numpy() == approx(120 + short + delay, abs=1)


def test_connectors_do_not_dictate_the_step():
    problem = corridor([0, 120, 0.2, 120, 0], 2000, 100, 1800, jam_density=None)
    with pytest.warns(InputWarning) as notes:
        result = vi_ta.solve(problem)
    assert result.settings["step"] >= 30
    assert any(f"The step is {result.settings['step']:g} s" in str(n.message) for n in notes)
    assert result.paths["cost"].to_numpy() == approx(240.2)


def test_the_step_is_rounded_up_to_stay_affordable(monkeypatch):
    # The 1,800 s of departures and the 40 s trip may take 40 steps, so each needs 46 s or more.
    monkeypatch.setattr("vi_ta.loading.steps._STEPS", 40)
    problem = corridor([0, 17, 23], 2000, 100, 1800, jam_density=None)
    assert vi_ta.solve(problem, interval=120).settings["step"] == 60


def test_min_time_says_what_it_adds():
    links = {"from_node_id": [1, 2], "to_node_id": [2, 3], "free_flow_time": [0, 200]}
    problem = vi_ta.Problem(links | {"capacity": 900}, trips((1, 3, 100)), time_unit="s")
    with pytest.warns(InputWarning, match="adds 5.00% to trip time"):
        longer = vi_ta.make_dynamic(problem, 600, min_time=10)
    assert vi_ta.solve(longer).paths["cost"].to_numpy() == approx(210)


@pytest.mark.parametrize(("time", "unit"), [(0.2, "hours"), (12, None), (120, "seconds")])
def test_times_that_do_not_look_like_minutes(time, unit):
    links = {"from_node_id": [1], "to_node_id": [2], "free_flow_time": time, "capacity": 900}
    problem = vi_ta.Problem(links, trips((1, 2, 100)))
    doubts = [note for note in vi_ta.make_dynamic(problem, 600).notes if "look like" in note]
    assert [unit in note for note in doubts] == [True] * bool(unit)
    assert "look like" not in str(vi_ta.make_dynamic(problem, 600, time_unit="min").notes)


def bottleneck(*windows):
    """A minute's drive to a link of a minute and 900 veh/h. Windows are (vehicles, start, end)."""
    volume, start, end = zip(*windows, strict=True)
    demand = {"o_zone_id": 1, "d_zone_id": 3, "volume": volume, "start_time": start}
    links = {"from_node_id": [1, 2], "to_node_id": [2, 3], "free_flow_time": 60}
    return vi_ta.Problem(
        links | {"capacity": [3600, 900]}, demand | {"end_time": end}, time_unit="s"
    )


@pytest.mark.parametrize(
    "peak",
    [
        [(100, 25200, 25320)],
        [(100, 25213.37, 25333.37)],
        [(1, 25200 + 1.2 * n, 25201.2 + 1.2 * n) for n in range(100)],
    ],
    ids=["round", "odd", "by vehicle"],
)
@pytest.mark.parametrize("options", [{}, {"step": 10}, {"formulation": "mn-vi"}])
def test_the_default_interval_keeps_a_short_peak(peak, options):
    # 100 vehicles come in 120 s and leave in 400 s, so they wait 140 s on average.
    result = vi_ta.solve(bottleneck(*peak, (10, 61200, 64800)), **options)
    assert result.certificate.total_cost == approx(110 * 120 + 100 * 140, rel=0.1)
    assert "flattens" not in str(result.notes)


def test_a_peak_on_top_of_a_long_day_keeps_its_rate_and_its_shape():
    # A queue of 90 vehicles builds evenly, so the peak's vehicles wait 180 s on average.
    paths = vi_ta.solve(bottleneck((6000, 0, 36000), (100, 7260, 7380))).paths
    peak = paths.query("7260 <= start_time < 7380")
    assert peak["flow"].to_numpy() == approx(600 + 3000)
    assert peak["cost"].mean() == approx(120 + 180, rel=0.11)


def test_static_periods_keep_a_peak_too():
    paths = vi_ta.solve(bottleneck((600, 0, 7200), (100, 3630, 3690)), "beckmann").paths
    assert paths["flow"].max() == approx(300 + 6000)


def test_an_interval_that_hides_a_queue_is_named():
    with pytest.warns(InputWarning) as notes:
        vi_ta.solve(bottleneck((100, 25200, 25320), (10, 61200, 64800)), interval=1800)
    assert any("from 25200 s flattens a peak" in str(note.message) for note in notes)


def test_odd_edges_and_chance_do_not_shorten_the_interval():
    random = np.random.default_rng(0).uniform(0, 3600, 800)
    for windows in ([(400, 0, 3600), (300, 437.3, 2011.9)], [(1, t, t + 1) for t in random]):
        result = vi_ta.solve(bottleneck(*windows))
        assert result.settings["interval"] == approx(120, rel=0.01)
        assert "flattens" not in str(result.notes)


@pytest.mark.parametrize("formulation", ["ctm-vi", "mn-vi"])
def test_short_cells_shorten_the_step_or_are_said_not_to_be_used(formulation):
    problem = vi_ta.examples.two_route()
    length = problem.links["length"].to_numpy()
    cells = Cells(problem, formulation == "ctm-vi", cell_length=length.min() / 5)
    assert np.diff(cells.layout.cell_start)[: len(length)] == approx(
        5 * length / length.min(), abs=0.5
    )
    assert "cell_length" not in str(cells.notes)
    with pytest.warns(InputWarning, match="cell_length=.* is not used on 5 links"):
        vi_ta.solve(problem, formulation, step=10, cell_length=length.min() / 50, gap=1)
