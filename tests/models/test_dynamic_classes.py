"""Classes, tolls by time and mean costs in the dynamic models."""

import runpy

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from pytest import approx

import vi_ta
from vi_ta import InputError

TIMES = {"step": 10, "interval": 30}
ROAD = {"from_node_id": 1, "to_node_id": 2, "capacity": 1800}
TRIP = {"o_zone_id": 1, "d_zone_id": 2, "start_time": 0, "end_time": 600}


def in_classes(problem, shares, **columns):
    demand = problem.demand
    parts = [demand.assign(class_id=c, volume=s * demand["volume"]) for c, s in shares.items()]
    return problem.replace(demand=pd.concat(parts), classes={"class_id": list(shares)} | columns)


def trips(paths):
    return paths["flow"] @ (paths["end_time"] - paths["start_time"]) / 3600


def with_habits(share):
    """`two_route`, in which all but this share keep to the short route."""
    base = vi_ta.examples.two_route()
    short = vi_ta.solve(base.changed(demand_scale=0.01), **TIMES).paths.iloc[:1]
    given = short[["o_zone_id", "d_zone_id", "link_sequence"]].assign(class_id="habit")
    return in_classes(base, {"app": share, "habit": 1 - share}).replace(paths=given)


@pytest.mark.parametrize("formulation", ["ctm-vi", "mn-vi"])
def test_classes_that_differ_only_in_size_are_their_car_equivalents(formulation):
    base = vi_ta.examples.two_route()
    plain = vi_ta.solve(base, formulation, gap=1e-10, **TIMES)
    problem = in_classes(base, {"car": 0.5, "truck": 0.2}, pce=[1, 2.5])
    result = vi_ta.solve(problem, formulation, gap=1e-10, **TIMES)
    links = result.links
    assert result.converged and result.certificate.details["relative_gap_truck"] < 1e-8
    early = [table.query("time < 900")["flow"].to_numpy() for table in (links, plain.links)]
    assert early[0] == approx(early[1], abs=0.01)
    assert (links["flow_car"] + 2.5 * links["flow_truck"]).to_numpy() == approx(links["flow"])
    # Each class's time, in car equivalents, adds up to that of the loading.
    by_class = result.tables["class_totals"]
    assert by_class["vehicle_time"] @ [1, 2.5] == approx(plain.totals["vehicle_time"])
    assert result.totals["vehicle_time"] == approx(0.7 * plain.totals["vehicle_time"], rel=0.01)
    for link in links["link_id"].unique():
        own = result.select_link(link).query("class_id == 'truck'")
        counted = links.loc[links["link_id"] == link, "flow_truck"].sum() * 10 / 3600
        assert counted == approx(trips(own), abs=1e-4)


def test_a_fifth_may_leave_the_short_route():
    problem = with_habits(0.2)
    result = vi_ta.solve(problem, gap=1e-9, **TIMES)
    short = problem.paths["link_sequence"][0]
    habit = result.paths.query("class_id == 'habit'")
    assert result.converged and set(habit["link_sequence"]) == {short}
    assert trips(result.paths.query("link_sequence != @short")) == approx(65, abs=1)
    assert habit["cost"].iloc[-1] == approx(376, abs=1)
    assert result.certificate.network_gap > 0.1  # they would gain by the bypass

    free = vi_ta.solve(problem.replace(paths=None), **TIMES)
    assert "outside the given paths" in vi_ta.check(problem, free).violations[0]
    assert vi_ta.solve(problem, warm_start=free, **TIMES).converged


def test_values_of_time_closed_links_and_turn_penalties_sort_the_classes():
    links = {"from_node_id": [1, 2, 2, 2, 2], "to_node_id": [2, 3, 3, 3, 3], "capacity": 9000}
    links |= {"free_flow_time": [10, 60, 100, 20, 30], "toll": [0, 2, 0, 0, 0]}
    links["allowed_uses"] = [None, None, None, "bus", None]
    names = ["rich", "poor", "bus"]
    problem = vi_ta.Problem(
        links,
        TRIP | {"d_zone_id": 3, "class_id": names, "volume": 10},
        classes={"class_id": names, "value_of_time": [0.1, 0.01, 0.01]},
        turns={"from_link_id": [1, 1], "to_link_id": [5, 4], "penalty": [75, 5]},
        time_unit="s",
    )
    result = vi_ta.solve(problem, **TIMES)
    used = result.paths.query("flow > 0").groupby("class_id")[["link_sequence", "cost"]].max()
    assert used.loc[names].to_numpy().tolist() == [["1;2", 90], ["1;3", 110], ["1;4", 35]]
    wrong = result.paths.replace({"link_sequence": {"1;3": "1;5"}})
    assert vi_ta.check(problem, wrong, **TIMES).relative_gap == approx(5 / 235)


def test_a_class_may_choose_by_instantaneous_time(tmp_path):
    problem = in_classes(vi_ta.examples.two_route(), {"app": 0.8, "expert": 0.2})
    result = vi_ta.solve(problem, travel_time={"app": "instantaneous"}, gap=1e-8, **TIMES)
    assert result.converged
    now = result.links.set_index(["time", "link_id"])["travel_time"]
    for row in result.paths.query("class_id == 'app'").itertuples():
        shown = now[row.start_time][list(map(int, row.link_sequence.split(";")))].sum()
        assert row.cost == approx(shown)

    result.save(tmp_path / "out")
    again = vi_ta.load(tmp_path / "out")
    assert again.totals.to_dict() == approx(result.totals.to_dict(), nan_ok=True)
    assert vi_ta.check(problem, again).relative_gap < 1e-7
    assert vi_ta.check(problem, again.paths, **TIMES).relative_gap > 1e-4
    assert vi_ta.robustness(problem, again)["relative_gap"]["as stated"] < 1e-7
    with pytest.raises(InputError, match="class in travel_time.*'ap'"):
        vi_ta.solve(problem, travel_time={"ap": "actual"})


def test_app_users_relieve_the_others():
    rows = pd.DataFrame(runpy.run_path(str(ROOT / "examples" / "app_users_in_time.py"))["rows"])
    knowing = rows[rows["the app's times"] == "actual"]
    assert rows["converged"].all() and (knowing["app"] <= knowing["habit"] + 0.5).all()
    assert (knowing["habit"].diff()[1:] < 0.1).all()


def test_plots_show_each_class():
    pytest.importorskip("matplotlib")
    result = vi_ta.solve(with_habits(0.2), **TIMES)
    labels = vi_ta.plot.paths(result).axes[0].get_legend_handles_labels()[1]
    assert labels == ["1;2;3;5 (habit)", "1;4;5 (app)", "1;2;3;5 (app)"]


@pytest.mark.parametrize("toll", [0.01, -0.01])
def test_a_small_toll_confines_nobody(toll):
    """Eight parallel roads are all needed."""
    links = ROAD | {"free_flow_time": 60 + np.arange(8), "toll": [toll] + [0] * 7}
    problem = vi_ta.Problem(links, TRIP | {"volume": [2600]}, toll_factor=1, time_unit="s")
    result = vi_ta.solve(problem, gap=1e-5, **TIMES)
    assert result.converged and result.certificate.network_gap == result.certificate.relative_gap
    assert result.paths.query("flow > 0")["link_sequence"].nunique() == 8


def test_a_link_cost_is_searched_over_the_whole_network():
    links = ROAD | {"free_flow_time": 60 + 10 * np.arange(8)}
    problem = vi_ta.Problem(links, TRIP | {"volume": [10]}, time_unit="s")
    result = vi_ta.solve(problem, link_cost=lambda cells, traffic: 1 / (1 + traffic.time), **TIMES)
    assert result.converged and result.certificate.network_gap < 1e-6
    assert trips(result.paths.query("link_sequence == '8'")) == approx(10, abs=1e-3)


def peak_charge():
    """Link 2 is reached after 120 s, and costs 100 s from 300 s to 420 s. Link 3 is 40 s slower."""
    links = {"from_node_id": [1, 3, 3], "to_node_id": [3, 2, 2], "capacity": 1800, "toll": 0}
    links["free_flow_time"] = [120, 60, 100]
    changes = {"link_id": [2], "start_time": 300, "end_time": 420, "toll": 2}
    demand = TRIP | {"volume": [20]}
    return vi_ta.Problem(links, demand, changes=changes, toll_factor=50, time_unit="s")


@pytest.mark.parametrize("read_at", ["start", "end", "mean"])
def test_a_toll_is_paid_on_entry(read_at):
    result = vi_ta.solve(peak_charge(), read_at=read_at, **TIMES)
    assert result.converged
    assert result.od["cost"].tolist() == approx([180] * 6 + [220] * 4 + [180] * 10)
    cost = result.links.query("link_id == 2").set_index("time")["cost"]
    assert cost[[290, 300, 410, 420]].tolist() == [60, 160, 160, 60]


def test_the_mean_is_that_of_one_route_for_the_whole_interval():
    """A quarter of the first interval and half of the second would meet the toll."""
    result = vi_ta.solve(peak_charge(), read_at="mean", step=10, interval=240)
    assert result.converged and result.od["cost"].tolist() == approx([205, 205, 180])
    result = vi_ta.solve(peak_charge(), read_at="mean", step=10, interval=120)
    assert result.converged and result.od["cost"].tolist() == approx([180, 220, 220, 180, 180])


def test_a_limit_on_departures_counts_car_equivalents():
    links = ROAD | {"free_flow_time": [60, 100]}
    demand = TRIP | {"class_id": ["car", "truck"], "volume": 50}
    classes = {"class_id": ["car", "truck"], "pce": [1, 2]}
    problem = vi_ta.Problem(links, demand, classes=classes, time_unit="s")
    program = vi_ta.build(problem, "ctm-vi", step=10, interval=300)
    program.add(program.variables["link_departures"][0] <= 500, "limit")
    result = program.solve(gap=1e-8)
    first = result.paths.query("link_sequence == '1'").groupby("class_id")["flow"].mean()
    # A truck is indifferent at 20 s for each car equivalent, and a car then pays less than 40 s.
    assert result.converged and first.to_dict() == approx({"car": 300, "truck": 100}, abs=1e-3)
    assert program.duals["limit"]["dual"].tolist() == approx([20 / 12] * 2)


def test_departure_times_by_class_and_under_a_peak_charge():
    base = vi_ta.examples.bottleneck()
    plain = vi_ta.solve(base, "departure-time", interval=120, gap=1e-4)
    problem = in_classes(base, {"car": 0.5, "truck": 0.25}, pce=[1, 2])
    result = vi_ta.solve(problem, "departure-time", interval=120, gap=1e-4)
    assert result.converged
    assert result.od["cost"].tolist() == approx([plain.od["cost"][0]] * 2, rel=0.03)

    # Alone on the road, one would arrive on time. It pays to be 50 s early and miss the toll.
    problem = peak_charge()
    problem = problem.replace(demand=problem.demand.assign(arrival_time=410, volume=0.1))
    result = vi_ta.solve(problem, "departure-time", **TIMES)
    assert result.converged and result.od["cost"].tolist() == approx([180 + 0.5 * 50], rel=1e-3)


@pytest.mark.parametrize("formulation", ["ctm-optimum", "mn-optimum", "mn-control"])
def test_the_programs_refuse_classes_and_tolls_by_time(formulation):
    with pytest.raises(InputError, match="class table"):
        vi_ta.solve(in_classes(vi_ta.examples.two_route(), {"a": 0.5, "b": 0.5}), formulation)
    with pytest.raises(InputError, match="toll"):
        vi_ta.solve(peak_charge(), formulation)


@pytest.mark.parametrize("formulation", ["ctm-vi", "ctm-optimum"])
def test_without_classes_a_bus_lane_stays_empty(formulation):
    links = ROAD | {"free_flow_time": [60, 100], "allowed_uses": ["bus", None]}
    with pytest.warns(vi_ta.InputWarning, match="not open to cars"):
        problem = vi_ta.Problem(links, TRIP | {"volume": [20]}, time_unit="s")
    result = vi_ta.solve(problem, formulation, **TIMES)
    assert result.converged and result.totals["vehicle_time"] == approx(20 * 100)


def test_a_signal_costs_websters_mean_delay():
    """Red for half of a 60 s cycle, at a third of the saturation flow: 60 / 2 * (1/2)^2 / (2/3)."""
    signals = {"link_id": [1], "cycle": 60, "green_start": 0, "green": 30}
    links = ROAD | {"free_flow_time": [60]}
    problem = vi_ta.Problem(links, TRIP | {"volume": [100]}, signals=signals, time_unit="s")
    result = vi_ta.solve(problem, step=5, interval=60)
    assert result.settings["read_at"] == "mean" and result.od["cost"][5] == approx(60 + 11.25)


def tolled_grid(seed):
    """Two classes on a small grid, with tolls that come and go; and the same on all its routes."""
    random = np.random.default_rng(seed)
    base = vi_ta.examples.grid(3, dynamic=True, load=0.5, duration=240)
    links = base.links.assign(toll=random.choice([0, 0, 1], len(base.links)))
    start = random.uniform(0, 300, 6)
    changes = {"link_id": random.choice(links["link_id"], 6, False), "start_time": start}
    changes |= {"end_time": start + 150, "toll": random.choice([0, 3], 6)}
    problem = in_classes(base, {"a": 0.5, "b": 0.3}, pce=[1, 2], toll_factor=[10, 60])
    problem = problem.replace(links=links, changes=changes)
    routes = vi_ta.solve(problem, k_shortest=50, max_iterations=0).paths
    listed = routes[["class_id", "o_zone_id", "d_zone_id", "link_sequence"]].drop_duplicates()
    return problem, problem.replace(paths=listed)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("formulation", "options"),
    [
        ("ctm-vi", {"read_at": "mean", "travel_time": {"b": "instantaneous"}}),
        ("point-queue-vi", {"link_cost": lambda cells, traffic: np.sqrt(traffic.time)}),
        ("departure-time", {"read_at": "mean"}),
    ],
)
def test_the_gap_by_search_is_that_over_a_list_of_all_routes(formulation, options):
    problem, listed = tolled_grid(3)
    due = {"demand": problem.demand.assign(arrival_time=300)}
    problem, listed = problem.replace(**due), listed.replace(**due)
    options = options | {"interval": 60, "step": 20}
    result = vi_ta.solve(problem, formulation, method="msa", max_iterations=1, **options)
    over_list = vi_ta.check(listed, result.paths, formulation=formulation, **options)
    assert result.certificate.relative_gap == approx(over_list.relative_gap)
    assert result.history["relative_gap"].min() == approx(over_list.relative_gap)
    assert over_list.relative_gap > 1e-4
