"""Runs judged by their own times, against gaps worked out by hand and by enumeration."""

import runpy

import networkx
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import vi_ta
from vi_ta.plot.recorded import recorded_gap

COLUMNS = ["vehicle_id", "link_id", "entry_time", "exit_time"]


def fork(trips=10, **more):
    """From 1 by `a` (10 s) to 2, and on to 3 by `fast` (50 s) or by `slow` (80 s)."""
    links = {"link_id": ["a", "fast", "slow"], "from_node_id": [1, 2, 2], "to_node_id": [2, 3, 3]}
    links |= {"free_flow_time": [10, 50, 80], "capacity": 1800} | more.pop("links", {})
    demand = {"o_zone_id": [1], "d_zone_id": 3, "volume": trips, "start_time": 0, "end_time": 60}
    return vi_ta.Problem(links, demand | more.pop("demand", {}), time_unit="s", **more)


def run(*times, link="fast"):
    """A vehicle a second, each with this time on the second link."""
    rows = []
    for n, time in enumerate(times):
        rows += [(f"v{n}", "a", n, n + 10), (f"v{n}", link, n + 10, n + 10 + time)]
    return pd.DataFrame(rows, columns=COLUMNS)


def test_an_idle_route_is_free_and_the_worst_pair_names_it():
    found = vi_ta.check(fork(), run(*[110] * 10), gap=0.01)
    # Around their mean entry, times run down towards the idle windows, but nobody overtakes.
    assert found.relative_gap == approx(30 / 90, rel=0.1) and not found.passed
    assert found.shortest_path_cost == approx(900) and found.verdict.startswith(
        "FAILED by recorded"
    )
    worst = found.worst_pairs().iloc[0]
    assert (worst.link_sequence, worst.quicker_route) == ("a;fast", "a;slow")
    exact = vi_ta.check(fork(), run(*[110] * 10), interval=1)
    assert (exact.relative_gap, exact.noise) == approx((1 / 3, 0))
    assert exact.tables["times"]["relative_gap"].tolist() == approx([1 / 3] * 10)


def test_noise_is_how_far_the_mean_misses_each_vehicle():
    table = run(50, 70).assign(entry_time=[0, 10, 0, 10], exit_time=[10, 60, 10, 80])
    found = vi_ta.check(fork(2), table)
    assert (found.relative_gap, found.noise) == approx((0, 20 / 140))
    assert "within the noise" in found.verdict


def test_nobody_passes_a_vehicle_that_is_still_ahead():
    table = pd.concat([run(500), run(80, link="slow").assign(vehicle_id="late")])
    table.loc[table["vehicle_id"] == "late", ["entry_time", "exit_time"]] += 200
    vehicles = vi_ta.check(fork(2), table, interval=1).tables["vehicles"]
    assert vehicles["least_cost"].tolist() == approx([90, 90])


def test_vehicles_that_fared_badly_are_counted_named_and_fail_a_target():
    table = run(*[50] * 9).assign(departure_time=np.repeat(np.arange(9.0), 2), teleported=False)
    table.loc[1, "teleported"] = True
    table.loc[17, "exit_time"] = np.nan
    table.loc[14:15, "departure_time"] = 0
    table.loc[18] = ["stuck", "", np.nan, np.nan, 5, False]
    found = vi_ta.check(fork(), table, gap=0.5)
    counts = ("never_entered", "never_arrived", "teleported", "waited_to_enter")
    assert [found.details[name] for name in counts] == [1, 1, 1, 1]
    assert [note.rpartition(": ")[2] for note in found.notes[-5:-1]] == [
        "stuck.",
        "v8.",
        "v0.",
        "v7.",
    ]
    assert not found.passed and "2 vehicles never arrived" in found.verdict
    assert len(found.tables["vehicles"]) == 10
    assert vi_ta.check(fork(), table, gap=0.5, tolerance=2).passed


def test_a_link_that_nobody_leaves_is_not_taken_for_free():
    slow = run(*[80] * 5, link="slow")
    slow[["entry_time", "exit_time"]] += 600
    table = pd.concat([run(np.nan).assign(vehicle_id="stuck"), slow])
    assert vi_ta.check(fork(6), table).relative_gap == approx(0, abs=1e-9)


@pytest.mark.parametrize("table", [run(50), run(*[50] * 40), run(*[50] * 10).iloc[::2]])
def test_a_record_of_other_trips_passes_no_target(table):
    found = vi_ta.check(fork(20 if len(table) == 2 else 10), table, gap=1)
    assert not found.passed and any("vehicles for the problem's" in note for note in found.notes)


def test_the_wait_to_enter_is_part_of_the_cost():
    table = run(*[50] * 10).query("link_id == 'fast'")
    table = table.assign(departure_time=table["entry_time"], entry_time=table["entry_time"] + 100)
    table["exit_time"] += 100
    found = vi_ta.check(fork(demand={"o_zone_id": [2]}), table, interval=1)
    assert found.relative_gap == approx(70 / 80)


def test_bans_classes_and_given_paths_limit_the_choice():
    table = run(*[110] * 10)
    ban = {"from_link_id": ["a"], "to_link_id": ["slow"], "penalty": np.inf}
    classes = {"classes": {"class_id": ["car", "truck"]}, "demand": {"class_id": "truck"}}
    closed = fork(links={"allowed_uses": ["car;truck", "car;truck", "car"]}, **classes)
    given = fork(paths={"o_zone_id": [1], "d_zone_id": 3, "link_sequence": "a;fast"})
    for problem in (fork(turns=ban), closed, given):
        assert vi_ta.check(problem, table.assign(class_id="truck")).relative_gap == 0
    assert vi_ta.check(given, table, interval=1).network_gap == approx(1 / 3)
    for problem in (fork(turns=ban), closed, given):
        illegal = vi_ta.check(problem, run(*[80] * 10, link="slow").assign(class_id="truck"))
        assert not illegal.feasible and "vehicle v0" in illegal.violations[0]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (run(-5), {}, "row 1, column exit_time: '5.0' is before entry_time"),
        (run(50, link="b"), {}, "row 1, column link_id: 'b' is not a link"),
        (run(50).assign(exit_time=[40, 60]), {}, "has not left the link before"),
        (run(50).drop(columns="exit_time"), {}, "no column named exit_time"),
        (run(50).drop(columns="vehicle_id"), {}, "no column named vehicle_id"),
        (run(50).iloc[:0], {}, "no vehicle entered a link"),
        (run(50), {"step": 2}, "takes no step"),
        (run(50), {"interval": 0}, "above zero"),
        (run(50), {"times": "modelled"}, "is a record of link times"),
        (run(50), {"times": "record"}, "Did you mean 'recorded'"),
        (run(50), {"times": "recorded", "formulation": "ctm-vi"}, "runs no model"),
    ],
)
def test_bad_records(table, options, message):
    with pytest.raises(vi_ta.InputError, match=message):
        vi_ta.check(fork(), table, **options)


def test_costs_that_a_record_cannot_show_are_refused():
    closure = {"link_id": ["slow"], "start_time": 0, "end_time": 99, "capacity": 0}
    for problem in (fork(links={"toll": [0, 0, 5]}, toll_factor=1), fork(changes=closure)):
        with pytest.raises(vi_ta.InputError, match="A check by recorded times"):
            vi_ta.check(problem, run(50))


def test_times_in_minutes_are_noticed():
    table = run(*[50] * 10)
    table[["entry_time", "exit_time"]] /= 60
    assert any("must be in seconds" in note for note in vi_ta.check(fork(), table).notes)


@given(st.integers(0, 10**6))
def test_the_least_costs_are_those_of_enumeration(seed):
    """Each vehicle has a window of its own on each link, so its times can be followed by hand."""
    random = np.random.default_rng(seed)
    graph = networkx.grid_2d_graph(3, 3).to_directed()
    graph = networkx.convert_node_labels_to_integers(graph)
    ends = list(graph.edges)
    free = dict(zip(ends, random.uniform(10, 30, len(ends)), strict=True))
    routes = list(networkx.all_simple_paths(graph, 0, 8))
    rows, seen = [], {link: [] for link in ends}
    for n in range(12):
        clock, route = random.uniform(0, 60), routes[random.integers(len(routes))]
        for link in zip(route, route[1:], strict=False):
            left = clock + free[link] * random.uniform(1, 4)
            rows.append((n, ends.index(link) + 1, clock, left))
            seen[link].append((clock, left))
            clock = left

    def arrival(route, clock):
        for link in zip(route, route[1:], strict=False):
            own = [left for entry, left in seen[link] if abs(entry - clock) < 1e-9]
            ahead = [left for entry, left in seen[link] if entry <= clock]
            clock = max(*(own or [clock + free[link]]), *ahead, 0)
        return clock

    links = pd.DataFrame(ends, columns=["from_node_id", "to_node_id"])
    problem = vi_ta.Problem(
        links.assign(free_flow_time=free.values(), capacity=1), {(0, 8): 12}, time_unit="s"
    )
    found = vi_ta.check(problem, pd.DataFrame(rows, columns=COLUMNS), interval=1e-5)
    vehicles = found.tables["vehicles"]
    least = [min(arrival(r, t) for r in routes) - t for t in vehicles["departure_time"]]
    assert vehicles["least_cost"].tolist() == approx(least, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (vi_ta.examples.two_route(), {}),
        (vi_ta.make_dynamic(vi_ta.examples.six_link(), 300), {"step": 2, "interval": 10}),
        (vi_ta.examples.grid(4, dynamic=True, load=0.45, duration=600), {"gap": 1e-3}),
    ],
)
def test_our_own_equilibria_score_within_their_noise(problem, options):
    result = vi_ta.solve(problem, **options)
    found = vi_ta.check(problem, result, times="recorded", gap=2e-3)
    assert found.passed and found.relative_gap <= found.noise < 0.01
    total = found.tables["vehicles"]["recorded_time"].sum()
    assert total == approx(result.totals["vehicle_time"], rel=0.01)


def test_everyone_on_the_bottleneck_has_the_closed_forms_gap(tmp_path, cli):
    """The time is 160 + t / 2 for 900 s, and the least is that or 220 s."""
    problem = vi_ta.examples.two_route()
    kept = problem.replace(paths={"o_zone_id": [1], "d_zone_id": 2, "link_sequence": "1;2;3;5"})
    table = vi_ta.to_vehicles(kept, vi_ta.solve(kept, "mn-vi", step=10, interval=30))
    table.to_csv("run.csv", index=False)
    shown = cli("check", "example:two_route", "run.csv", "--gap", 0.1, "--out", "out", "--plot")
    assert shown.exit_code == 1 and "missed 1;4;5" in shown.stdout
    found = vi_ta.load("out")
    assert found.relative_gap == approx(385 / 216 - 1, rel=0.02) and 0 < found.noise < 0.02
    assert found.verdict in shown.stdout and (tmp_path / "out" / "gap.png").exists()
    line = recorded_gap(found).axes[0].lines[0]
    assert line.get_ydata()[-1] == approx((160 + 870 / 2) / 220 - 1, rel=0.03)


def test_a_real_uxsim_run_has_the_gap_of_its_own_link_times():
    example = runpy.run_path(str(ROOT / "examples" / "check_uxsim.py"))
    problem = vi_ta.examples.two_route()
    problem = problem.replace(
        nodes=problem.nodes.assign(zone_id=problem.nodes["node_id"]),
        demand=problem.demand.assign(d_zone_id=problem.links["to_node_id"].iloc[-1]),
    )
    world = example["world"](problem)
    world.exec_simulation()
    found = vi_ta.check(problem, world.analyzer.vehicles_to_pandas(), times="recorded")
    routes = [world.defRoute(list(names)) for names in ("1235", "145")]
    own = least = 0
    for vehicle in world.VEHICLES.values():
        route, times = vehicle.traveled_route()
        own += route.actual_travel_time(times[0])
        least += min(other.actual_travel_time(times[0]) for other in routes)
    assert found.details["vehicles"] == len(world.VEHICLES) and own / least > 1.05
    assert found.relative_gap == approx(own / least - 1, abs=found.noise)


def test_a_long_file_is_read_as_a_short_one_is(tmp_path):
    """Its quicker parser must keep the vehicles 1.1 and 1.10 apart, and take blank exits."""
    table = run(*[110.5] * 6000)
    table["vehicle_id"] = table["vehicle_id"].str.replace("v", "1.")
    table.loc[len(table) - 1, "exit_time"] = np.nan
    table.to_csv(tmp_path / "run.csv", index=False)
    assert (tmp_path / "run.csv").stat().st_size > 2**18
    found = vi_ta.check(fork(6000), tmp_path / "run.csv")
    assert (found.details["vehicles"], found.details["never_arrived"]) == (6000, 1)
    assert found.relative_gap == approx(30.5 / 90, rel=0.01)
