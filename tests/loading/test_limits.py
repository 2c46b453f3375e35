"""Incidents, closures and signals under every traffic model, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from networks import trips
from pytest import approx

import vi_ta
from vi_ta import InputError, InputWarning, NotConvergedWarning, examples
from vi_ta.loading import limits, stop_times
from vi_ta.loading.dynamics import CellDynamics

MODELS = ["ctm-vi", "mn-vi", "ltm-vi", "point-queue-vi"]
ROAD = {"from_node_id": [1, 2, 3], "to_node_id": [2, 3, 4], "free_flow_time": 60, "capacity": 1800}
SIGNAL = {"link_id": [2], "cycle": 60, "green_start": 0, "green": 30}
# Link 1 forks into links 2 and 3.
FORK = ROAD | {"from_node_id": [1, 2, 2], "to_node_id": [2, 3, 4]}


def road(rate=600, **tables):
    return vi_ta.Problem(
        ROAD, trips((1, 4, rate), start_time=0, end_time=3600), time_unit="s", **tables
    )


def change(start=600, end=1200, link=2, **values):
    return {"link_id": [link], "start_time": start, "end_time": end} | values


def by_step(result, link, column):
    return result.links.query("link_id == @link").set_index("time")[column]


def mean_cost(paths):
    return np.average(paths["cost"], weights=paths["flow"])


@pytest.mark.parametrize("formulation", MODELS)
@pytest.mark.parametrize("start", [0, 45])
def test_a_signal_costs_websters_uniform_delay(formulation, start):
    result = vi_ta.solve(road(signals=SIGNAL | {"green_start": start}), formulation)
    assert result.converged and result.settings["step"] <= 10
    assert mean_cost(result.paths) - 180 == approx(11.25, rel=0.01)
    outflow = by_step(result, 2, "outflow")
    assert not outflow[(outflow.index - start) % 60 >= 30].any()


def test_a_step_that_is_partly_green_has_that_share_of_the_capacity():
    result = vi_ta.solve(road(1500, signals=SIGNAL | {"green": 25}), step=10)
    assert by_step(result, 2, "outflow").loc[600:650].tolist() == approx([1800, 1800, 900, 0, 0, 0])


@pytest.mark.parametrize("formulation", MODELS)
@pytest.mark.parametrize("column", ["capacity", "exit_capacity"])
@pytest.mark.parametrize("left", [0, 600])
def test_an_incident_costs_the_triangle_between_the_counts(formulation, column, left):
    result = vi_ta.solve(road(1200, changes=change(**{column: left})), formulation)
    queue = (1200 - left) / 6
    delay = queue * (600 + queue * 3600 / (1800 - 1200)) / 2
    assert result.converged and result.totals["delay"] == approx(
        delay, rel=0.2 if column == "capacity" else 1e-6
    )
    assert by_step(result, 2, "outflow").loc[600:1199].to_numpy() == approx(left)
    if column == "capacity":
        assert by_step(result, 2, "flow").loc[600:1199].to_numpy() == approx(left)


@pytest.mark.parametrize("formulation", MODELS)
def test_a_queue_spills_back_where_links_have_storage(formulation):
    result = vi_ta.solve(road(1500, signals=SIGNAL), formulation)
    upstream = by_step(result, 1, "outflow").loc[1800:2999].mean()
    assert upstream == approx(900 if formulation in ("ctm-vi", "ltm-vi") else 1500, rel=0.01)


@pytest.mark.parametrize("formulation", MODELS)
def test_a_closure_after_the_last_departure_is_waited_out(formulation):
    result = vi_ta.solve(road(changes=change(3600, 9000, exit_capacity=0)), formulation)
    assert result.converged and result.links["time"].max() > 9000


def test_a_closure_that_never_ends_is_named():
    with pytest.warns(NotConvergedWarning, match=r"the changes still close 2 \(2 -> 3\)"):
        vi_ta.solve(road(changes=change(600, 1e9, exit_capacity=0)), max_iterations=1)


def test_an_idle_route_is_costed_with_its_closure():
    links = {"from_node_id": 1, "to_node_id": 2, "free_flow_time": [60, 200], "capacity": 1800}
    demand = trips((1, 2, 300), start_time=0, end_time=1800)
    problem = vi_ta.Problem(links, demand, time_unit="s", changes=change(0, 900, 1, capacity=0))
    result = vi_ta.solve(problem, "ltm-vi", step=10, interval=60)
    flow = by_step(result, 2, "flow")
    assert (
        result.converged and flow.loc[:710].to_numpy() == approx(600) and not flow.loc[900:].any()
    )


@pytest.mark.parametrize("formulation", MODELS)
def test_turns_with_different_greens_each_wait_for_their_own(formulation):
    signals = {
        "link_id": 1,
        "to_link_id": [2, 3],
        "cycle": 60,
        "green_start": [0, 30],
        "green": [30, 20],
    }
    demand = trips((1, 3, 600), (1, 4, 300), (1, 2, 100), start_time=0, end_time=3600)
    problem = vi_ta.Problem(FORK, demand, time_unit="s", signals=signals)
    result = vi_ta.solve(problem, formulation, step=2)
    delays = [mean_cost(result.paths.query("d_zone_id == @zone")) for zone in (3, 4, 2)]
    assert result.converged and delays == approx(
        [131.25, 120 + 40**2 / 120 / (1 - 1 / 6), 60], abs=0.1
    )
    assert set(result.paths["link_sequence"]) == {"1", "1;2", "1;3"}
    assert set(result.links["link_id"]) == {1, 2, 3}
    assert result.totals["delay"] == approx(600 * 11.25 + 300 * 16, rel=0.01)
    assert vi_ta.check(problem, result.paths, formulation, step=2).relative_gap < 1e-9


def test_a_turn_signal_steers_route_choice_and_results_name_no_bay():
    links = ROAD | {
        "from_node_id": [1, 2, 2],
        "to_node_id": [2, 3, 3],
        "free_flow_time": [60, 60, 65],
    }
    signals = SIGNAL | {"link_id": [1], "to_link_id": 2}
    demand = trips((1, 3, 30), start_time=0, end_time=600)
    problem = vi_ta.Problem(links, demand, time_unit="s", signals=signals)
    result = vi_ta.solve(problem, "ltm-vi", interval=60)
    # The quicker road costs 7.5 s at red even when it is empty.
    assert result.converged and set(result.paths.query("flow > 1e-6")["link_sequence"]) == {"1;3"}
    checked = vi_ta.check(problem, result)
    assert set(checked.tables["links"]["link_id"]) == {1, 2, 3}


def test_a_node_model_learns_its_node_and_the_time():
    def lights(demand, supply, capacity, node, time, *, incoming, outgoing):
        if node == 3:
            assert incoming == [2] and outgoing == [3]
        return np.full(len(demand), float(node != 3 or time % 60 < 30))

    own = vi_ta.solve(road(), "ltm-vi", node_model=lights, step=10)
    built_in = vi_ta.solve(road(signals=SIGNAL), "ltm-vi", step=10)
    assert own.converged and own.totals["delay"] == approx(built_in.totals["delay"])
    assert by_step(own, 2, "travel_time").loc[600:659].mean() == approx(71.25, abs=3)


@pytest.mark.parametrize("formulation", ["ctm-optimum", "mn-optimum", "mn-control"])
@pytest.mark.parametrize("table", [{"signals": SIGNAL}, {"changes": change(capacity=900)}])
def test_programs_with_one_capacity_refuse_them_by_name(formulation, table):
    with pytest.raises(InputError, match=f"does not take the problem's {next(iter(table))}"):
        vi_ta.solve(road(**table), formulation)


def test_ratio_times_take_a_bottleneck_and_refuse_a_stop():
    assert vi_ta.solve(road(changes=change(capacity=300)), link_time="ratio").converged
    with pytest.raises(InputError, match="cannot time signals"):
        vi_ta.solve(road(signals=SIGNAL), link_time="ratio")


def test_static_formulations_say_that_they_do_not_use_them():
    links = ROAD | {"b": 0.15, "power": 4}
    notes = vi_ta.solve(road(signals=SIGNAL).replace(links=links), "beckmann").notes
    assert any("signals is not used" in note for note in notes)
    with pytest.warns(InputWarning, match="changes table is not used"):
        static = vi_ta.Problem(links, {(1, 4): 600}, changes=change(capacity=0), time_unit="s")
    assert vi_ta.solve(vi_ta.make_dynamic(static, 3600)).totals["delay"] > 0


def test_departure_times_answer_a_meter():
    problem = examples.bottleneck()
    link = problem.links.sort_values("capacity").iloc[0]
    meter = change(0, 86_400, link["link_id"], exit_capacity=0.8 * link["capacity"])
    narrow = problem.changed(set_links={"capacity": {link["link_id"]: 0.8 * link["capacity"]}})
    costs = [
        vi_ta.solve(each, "departure-time", traffic="point-queue", gap=1e-3).certificate.total_cost
        for each in (problem.replace(changes=meter), narrow)
    ]
    assert costs[0] == approx(costs[1], rel=5e-3)


def test_notes_name_a_step_or_a_clock_that_misses_them():
    assert "longer than the shortest green" in " ".join(
        vi_ta.solve(road(signals=SIGNAL), step=60).notes
    )
    late = road(changes=change("07:30", "07:45", capacity=0))
    assert "27000 s (07:30)" in " ".join(vi_ta.solve(late).notes)


def test_a_loader_that_ignores_or_mistimes_a_signal_is_caught(monkeypatch):
    timed = stop_times.mean_times
    monkeypatch.setattr(stop_times, "mean_times", lambda *given: timed(*given) * 0.99999)
    with pytest.warns(NotConvergedWarning, match="the cumulative rule"):
        vi_ta.solve(road(signals=SIGNAL), max_iterations=1)
    monkeypatch.setattr(limits, "_snapped", np.ones_like)
    with pytest.warns(NotConvergedWarning, match="the (sending function|node rule)"):
        vi_ta.solve(road(signals=SIGNAL), max_iterations=1)


def test_a_traffic_model_of_ones_own_must_keep_within_them():
    def heedless(cells, flows):
        plain = type(cells)(
            cells.problem.replace(signals=None), True, cells.step, cells.departures.interval
        )
        return replace(CellDynamics().load(plain, flows), service=None)

    with pytest.warns(
        NotConvergedWarning, match="more than the changes or signals allow on link 2"
    ):
        vi_ta.solve(road(signals=SIGNAL), traffic_model=heedless, max_iterations=1)
