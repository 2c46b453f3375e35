"""The dynamic system optima: the flows returned, their bound, and the control plan."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import by_path, corridor, diverge, random_network, trips
from pytest import approx

import vi_ta
from vi_ta import examples
from vi_ta.extend import OptimumModel
from vi_ta.methods.dynamic.primal_dual import PrimalDual
from vi_ta.models.dynamic.relaxation import Plan
from vi_ta.problem.paths import PathFlows
from vi_ta.routing.enumeration import all_routes

OPTIMA = ["mn-optimum", "ctm-optimum"]
short_of_the_bound = pytest.mark.filterwarnings("ignore::vi_ta.NotConvergedWarning")


def two_links(seconds, volume, until):
    """Link 1 passes one vehicle in 10 s, and link 2 any number."""
    links = {"from_node_id": 1, "to_node_id": 2, "free_flow_time": seconds, "capacity": [360, 3600]}
    return vi_ta.Problem(links, trips((1, 2, volume), start_time=0, end_time=until), time_unit="s")


@pytest.mark.parametrize("method", ["direct", "descent"])
@pytest.mark.parametrize("formulation", OPTIMA)
def test_an_optimum_worked_by_hand(formulation, method):
    # 3 vehicles leave in one 10 s step. Link 1 takes 10 s and link 2 takes 25 s. The best is
    # 10 + 20 + 25 = 55 s, and a fourth vehicle would add 25 s.
    options = {"step": 10, "interval": 10, "horizon": 200, "method": method}
    result = vi_ta.solve(two_links([10, 25], 3, 10), formulation, **options)
    proof = result.certificate
    assert (proof.lower_bound, proof.total_cost) == approx((55, 55), abs=1e-4)
    assert proof.details["holding"] == approx(0, abs=1e-4)
    assert by_path(result).iloc[0].to_dict() == approx({"1": 720, "2": 360}, rel=1e-4)
    assert result.tables["dual_demand"]["marginal_cost"].iloc[0] == approx(25)


@pytest.mark.parametrize("formulation", OPTIMA)
def test_a_price_of_anarchy_worked_by_hand(formulation):
    # Two vehicles leave in each of ten steps. Links take 10 s and 40 s. Selfish drivers fill link 1
    # until its queue holds 3, which takes 3 steps, and from then on they split evenly. The queue
    # is 1, 2, 3, 3, ..., 3, 2, 1: 30 vehicle-steps. In all, 13 x 10 + 7 x 40 + 300 = 710 s.
    # The optimum sends one a step by link 1, and one more in the last step, which waits 10 s:
    # 11 x 10 + 9 x 40 + 10 = 480 s. An earlier extra would cost 40 s or more on either link.
    result = vi_ta.solve(two_links([10, 40], 20, 100), formulation, step=10, interval=10, gap=1e-5)
    details = result.certificate.details
    assert result.certificate.total_cost == approx(480, rel=1e-5)
    assert details["price_of_anarchy_at_least"] == approx(710 / 480, rel=2e-3)
    assert details["price_of_anarchy_at_most"] == approx(710 / 480, rel=2e-3)


def test_flows_that_do_not_reach_the_bound_are_not_converged():
    # The plan holds traffic for zone 3 at its origin. Without a meter it blocks that for zone 4.
    problem = diverge(30, 60, 180)
    with pytest.warns(vi_ta.NotConvergedWarning):
        loaded = vi_ta.solve(problem, "ctm-optimum", method="direct")
    proof = loaded.certificate
    assert proof.relative_gap == approx(proof.total_cost / proof.lower_bound - 1)
    assert proof.relative_gap > 0.2 and proof.details["relaxation_gap"] < 1e-7
    in_links = loaded.links[["vehicles", "waiting"]].to_numpy().sum() * loaded.settings["step"]
    assert proof.total_cost == approx(in_links)

    metered = vi_ta.solve(problem, "ctm-optimum", metering=True)
    assert metered.certificate.total_cost == approx(proof.lower_bound)
    assert metered.certificate.details["unmetered_total_cost"] == approx(proof.total_cost)
    in_plan = metered.links["vehicles"].sum() + metered.tables["plan_origins"]["waiting"].sum()
    assert in_plan * metered.settings["step"] == approx(proof.lower_bound)
    assert metered.links.query("link_id == 2")["flow"].max() == approx(300)
    paths = metered.paths
    trip_time = paths["flow"] * (paths["end_time"] - paths["start_time"]) / 3600 @ paths["cost"]
    assert trip_time == approx(proof.lower_bound, rel=1e-4)


@short_of_the_bound
def test_descent_ends_far_below_the_equilibrium_on_a_jammed_grid():
    problem = examples.grid(3, dynamic=True, load=0.8, duration=600)
    result = vi_ta.solve(problem, "ctm-optimum", step=30, interval=60, min_gain=0.006)
    proof = result.certificate
    # HiGHS and Clarabel give 345,629.7 for the program. Random swaps of flow reach 375,613.
    assert 344_500 < proof.lower_bound < 345_630 < proof.details["plan_total_cost"] < 346_500
    assert proof.total_cost < 375_613 < proof.details["equilibrium_total_cost"]
    assert not result.converged
    checked = vi_ta.check(problem, result)
    assert (checked.total_cost, checked.lower_bound) == approx(
        (proof.total_cost, proof.lower_bound)
    )


@short_of_the_bound
@settings(max_examples=4)
@given(st.integers(0, 10_000), st.sampled_from(OPTIMA))
def test_both_methods_bracket_the_program_and_every_loading(seed, formulation):
    problem = random_network(seed, 90, dynamic=True)
    links = problem.links.assign(free_flow_time=lambda links: 20 + links["free_flow_time"])
    problem = problem.replace(links=links.assign(length=links["free_flow_time"] / 60))
    options = {"step": 30, "interval": 60, "horizon": 900, "min_gain": 0.1}
    exact, rough = (
        vi_ta.solve(problem, formulation, method=method, **options).certificate
        for method in ("direct", "descent")
    )
    assert rough.lower_bound * (1 - 1e-7) <= exact.lower_bound
    assert exact.lower_bound <= rough.details["plan_total_cost"] * (1 + 1e-7)
    assert rough.details["relaxation_gap"] < 5e-3
    assert rough.total_cost <= rough.details["equilibrium_total_cost"]
    model = OptimumModel(formulation == "ctm-optimum", problem, step=30, interval=60)
    paths = all_routes(problem)
    random = np.random.default_rng(seed)
    for _ in range(5):
        flows = model.fitted(PathFlows(paths, random.random((len(paths), 5)) ** 20))
        assert exact.lower_bound <= model.load(flows)[0] * (1 + 1e-9)


def test_a_plan_that_cheats_is_not_feasible():
    model = OptimumModel(True, two_links([10, 40], 20, 100), step=10)
    plan = PrimalDual(model.graph, 30).plan
    assert plan.feasible
    flows = plan.outflow, plan.inflow, plan.release
    assert not Plan(model.graph, *(1.01 * flow for flow in flows)).feasible
    assert not Plan(model.graph, np.roll(flows[0], -1, axis=1), *flows[1:]).feasible


@pytest.mark.parametrize("formulation", OPTIMA)
def test_a_program_too_large_is_refused(formulation):
    with pytest.raises(vi_ta.InputError, match="about [0-9,]+ variables.*mn-vi"):
        vi_ta.solve(examples.grid(20, dynamic=True), formulation, step=5)
    with pytest.raises(vi_ta.InputError, match="about [0-9,]+ variables.*'descent'"):
        vi_ta.build(examples.grid(6, dynamic=True), formulation, step=5)


@pytest.mark.parametrize("method", ["direct", "descent"])
def test_the_default_horizon_outlasts_a_long_queue(method):
    # One vehicle passes every 10 s, so the 100 that leave in 100 s wait 450 s on average.
    problem = corridor([10], 360, 100, 100)
    result = vi_ta.solve(problem, "mn-optimum", method=method, metering=True, step=10)
    assert result.converged
    assert result.certificate.total_cost == approx(100 * (10 + 450))
