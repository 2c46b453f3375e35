"""The link transmission model and point queues, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loadings import random_flows, ring
from networks import trips
from pytest import approx

import vi_ta
from vi_ta import InputError, NotConvergedWarning, examples
from vi_ta.loading import curves
from vi_ta.loading.cells import Cells

MODELS = ["ltm-vi", "point-queue-vi"]
# Two routes share a bottleneck and part. All who go to 4 leave before any who go to 5.
FORK = {"from_node_id": [1, 2, 3, 3], "to_node_id": [2, 3, 4, 5], "free_flow_time": 60}
FORK |= {"capacity": [3600, 900, 450, 3600]}


def fork(behind=300):
    demand = trips((1, 4, 300), (1, 5, behind), start_time=[0, 600], end_time=[600, 1200])
    return vi_ta.Problem(FORK, demand, time_unit="s")


def by_step(result, link, column):
    return result.links.query("link_id == @link").set_index("time")[column]


@pytest.mark.parametrize("formulation", MODELS)
@pytest.mark.parametrize("behind", [0, 300])
def test_those_who_leave_later_do_not_speed_a_driver_up(formulation, behind):
    result = vi_ta.solve(fork(behind), formulation)
    last = result.paths.query("d_zone_id == 4 and flow > 0").sort_values("end_time").iloc[-1]
    assert result.converged and last["cost"] == approx(
        180 + 2400 - 600, abs=result.settings["step"] / 2
    )


def test_a_queue_reaches_the_entrance_when_its_shock_wave_does():
    # Link 1 holds 120 when jammed, less the 45 places that its wave carries back at 900 veh/h.
    links = {"from_node_id": [1, 2], "to_node_id": [2, 3], "free_flow_time": 60}
    demand = trips((1, 3, 300), start_time=0, end_time=600)
    problem = vi_ta.Problem(links | {"capacity": [1800, 900]}, demand, time_unit="s")
    flow = by_step(vi_ta.solve(problem, "ltm-vi", step=10), 1, "flow")
    assert flow.loc[:230].to_numpy() == approx(1800) and flow.loc[240:900].to_numpy() == approx(900)
    queues = vi_ta.solve(problem, "point-queue-vi", step=10)
    assert by_step(queues, 2, "vehicles").max() == approx(300 - 540 / 4)
    assert by_step(queues, 1, "travel_time").max() == 60 and queues.links["waiting"].max() == 0


def test_the_cell_model_approaches_it_as_the_step_shrinks():
    def entries(formulation, step):
        flow = by_step(vi_ta.solve(fork(), formulation, step=step), 1, "flow")
        return (flow.cumsum() * step / 3600).reindex(np.arange(60, 1800, 60) - step).to_numpy()

    exact = entries("ltm-vi", 2)
    errors = [np.abs(entries("ctm-vi", step) - exact).max() for step in (30, 10, 2)]
    assert errors[0] > 1.5 * errors[1] > 3 * errors[2]


def test_point_queues_reach_the_exact_equilibrium_from_one_origin():
    # After Cominetti, Correa and Olver: 20,550 vehicle-minutes in continuous time.
    links = {"from_node_id": [1, 1, 2, 2], "to_node_id": [3, 2, 3, 3]}
    links |= {"free_flow_time": [12, 1, 1, 11], "capacity": [1200, 2700, 1200, 3600]}
    demand = trips((1, 3, 1800), start_time=0, end_time=1800)
    problem = vi_ta.Problem(links, demand, time_unit="min")
    result = vi_ta.solve(problem, "point-queue-vi", step=5, interval=20, gap=1e-5)
    assert result.converged and result.totals["vehicle_time"] / 60 == approx(20_550, rel=2e-3)


@pytest.mark.parametrize("traffic", ["ltm", "point-queue"])
def test_departure_time_takes_them(traffic):
    cells, counts = (
        vi_ta.solve(examples.bottleneck(), "departure-time", traffic=name, gap=1e-3)
        for name in ("mn", traffic)
    )
    assert counts.converged and counts.settings["traffic"] == traffic
    assert counts.certificate.total_cost == approx(cells.certificate.total_cost, rel=5e-3)


def test_a_ring_locks_only_with_spillback():
    with pytest.warns(NotConvergedWarning, match="gridlock: the cycle of links"):
        vi_ta.solve(ring(), "ltm-vi")
    assert vi_ta.solve(ring(), "point-queue-vi").converged


@pytest.mark.parametrize("option", [{"cell_length": 0.1}, {"link_time": "ratio"}])
def test_options_for_cells_are_refused(option):
    with pytest.raises(InputError, match="'ltm' has no cells"):
        vi_ta.solve(examples.two_route(), "ltm-vi", **option)


@given(st.integers(0, 10_000), st.sampled_from(["ltm", "point-queue"]), st.booleans())
def test_vehicles_keep_their_order(seed, name, short):
    model, flows = random_flows(seed, name, volume=40, short=short)
    assert np.diff(model.traffic(flows).time, axis=0).min() >= -1 - 1e-9


@pytest.mark.parametrize(
    ("field", "equation"),
    [
        ("lag", "the sending"),
        ("storage", "the (receiving|node)"),
        ("backward", "the (receiving|node)"),
    ],
)
def test_a_loader_with_wrong_links_is_caught(monkeypatch, field, equation):
    lay_out = Cells._layout

    def wrong(*arguments):
        layout = lay_out(*arguments)
        return layout._replace(**{field: getattr(layout, field) * 1.0001})

    monkeypatch.setattr(Cells, "_layout", wrong)
    with pytest.warns(NotConvergedWarning, match=f"the loading breaks {equation}"):
        vi_ta.solve(fork(), "ltm-vi", max_iterations=1)


def test_a_loader_that_lets_routes_overtake_is_caught(monkeypatch):
    segments = curves.used_segments

    def swapped(*arguments):
        parts, by_queue = segments(*arguments)
        return parts._replace(departing=parts.departing[::-1].copy()), by_queue

    monkeypatch.setattr(curves, "used_segments", swapped)
    with pytest.warns(NotConvergedWarning, match="the turning shares"):
        vi_ta.solve(fork(), "point-queue-vi", max_iterations=1)
