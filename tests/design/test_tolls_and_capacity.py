"""Continuous designs: published values, closed forms, and bounds against sampled designs."""

import cvxpy as cp
import numpy as np
import pytest
from designs import FEATURES, network, total_cost
from pytest import approx

import vi_ta

NINE = vi_ta.examples.nine_node()
OPTIMUM = 2253.9179


@pytest.mark.parametrize(("least", "value"), [("revenue", 887.572), ("booths", 5)])
def test_hearn_and_ramanas_least_tolls(least, value):
    result = vi_ta.solve(NINE, "least-tolls", least=least)
    toll = result.links["toll"].to_numpy()
    assert "proved optimal" in result.verdict
    assert result.certificate.objective == approx(value, abs=1e-3)
    assert (toll @ result.links["flow"] if least == "revenue" else (toll > 0).sum()) == approx(
        value, abs=1e-3
    )
    assert total_cost(NINE, toll) == approx(OPTIMUM)


@pytest.mark.parametrize("feature", FEATURES[1:])
def test_least_tolls_give_the_optimum_for_less_than_marginal_tolls(feature):
    problem = network(1, feature)
    optimum = vi_ta.solve(problem, "system-optimum", method="gp")
    result = vi_ta.solve(problem, "least-tolls")
    assert total_cost(problem, result.links["toll"].to_numpy()) == approx(
        optimum.certificate.objective
    )
    assert result.certificate.objective < optimum.links["marginal_toll"] @ optimum.links["flow"]


def test_least_tolls_that_cannot_be_are_refused():
    with pytest.raises(vi_ta.InputError, match="second-best-tolls"):
        vi_ta.solve(NINE, "least-tolls", tolled=[(7, 3)])


def test_a_toll_is_money_where_the_problem_values_it():
    pigou = vi_ta.examples.pigou().changed(set_links={"toll": 0}, toll_factor=0.25)
    for name in ("least-tolls", "second-best-tolls"):
        assert vi_ta.solve(pigou, name, tolled=[1]).links["toll"].tolist() == approx(
            [2, 0], abs=1e-4
        )


@pytest.mark.parametrize(
    ("lever", "feature"),
    [("toll", "classes"), ("toll", "preload"), ("toll", "paths")]
    + [("added", "turns"), ("added", "preload"), ("added", "conical")],
)
def test_no_sampled_design_beats_the_bound(lever, feature):
    problem = network(11, feature, chords=2)
    random = np.random.default_rng(0)
    chosen = np.argsort(-vi_ta.solve(problem, method="gp").links["flow"].to_numpy())[:2]
    limits = {"design_gap": 2e-3, "starts": 1, "max_iterations": 8}
    if lever == "toll":
        result = vi_ta.solve(problem, "second-best-tolls", tolled=chosen + 1, max_toll=4, **limits)
    else:
        cost = dict.fromkeys(chosen + 1, 3)
        result = vi_ta.solve(
            problem, "capacity-expansion", expansion_cost=cost, max_expansion=4, **limits
        )

    def value(design):
        return total_cost(problem, **{lever: design}) + 3 * design.sum() * (lever == "added")

    ours = result.links["toll" if lever == "toll" else "added_capacity"].to_numpy()
    assert result.converged and result.certificate.objective == approx(value(ours), rel=1e-7)
    for spread in (0.1, 1, 1, 4, 4):
        design = ours.copy()
        design[chosen] = np.clip(ours[chosen] + spread * random.standard_normal(2), 0, 4)
        assert result.certificate.lower_bound <= value(design) * (1 + 1e-9)


@pytest.mark.parametrize("seed", [0, 2, 4])
@pytest.mark.parametrize("name", ["second-best-tolls", "capacity-expansion"])
def test_branching_alone_closes_on_the_least_of_a_grid(name, seed, monkeypatch):
    # Without descents the best design is poor, so a bound that is too high has room to show.
    monkeypatch.setattr("vi_ta.methods.design.bracketing.descend", lambda *_: iter(()))
    problem = network(20 + seed, FEATURES[seed % 3], nodes=5, chords=1)
    link = int(vi_ta.solve(problem, method="gp").links["flow"].idxmax())
    designs = np.outer(np.linspace(0, 6, 9), np.arange(11) == link)
    if name == "second-best-tolls":
        options = {"tolled": [link + 1], "max_toll": 6}
        least = min(total_cost(problem, toll=design) for design in designs)
    else:
        options = {"expansion_cost": {link + 1: 5}, "max_expansion": 6}
        least = min(total_cost(problem, added=design) + 5 * design.sum() for design in designs)
    proof = vi_ta.solve(problem, name, design_gap=1e-3, **options).certificate
    assert proof.lower_bound <= least and proof.objective <= least * (1 + 1e-3)


def test_a_cap_on_revenue_is_met_and_used():
    program = vi_ta.build(NINE, "second-best-tolls")
    program.add(program.variables["revenue"] <= 100, "cap")
    result = program.solve(starts=2, design_gap=0.07)
    toll = result.links["toll"].to_numpy()
    assert toll @ result.links["flow"] <= 100.001 and total_cost(NINE, toll) < 2420


def test_harker_and_friesz_reach_the_best_known_value():
    problem = vi_ta.examples.sixteen_link()
    cost = {"expansion_cost": "expansion_cost"}
    result = vi_ta.solve(
        problem, "capacity-expansion", max_expansion=10, starts=1, design_gap=1e-3, **cost
    )
    assert result.certificate.objective == approx(199.6253, abs=1e-4)
    assert "proved optimal" in result.verdict
    obedient = vi_ta.solve(problem, "network-design", **cost).certificate.objective
    assert obedient < result.certificate.lower_bound


@pytest.mark.parametrize(("power", "budget", "added"), [(1, None, 20), (1, 150, 15), (2, 250, 5)])
def test_one_bridge_in_closed_form(power, budget, added):
    links = {
        "from_node_id": [1],
        "to_node_id": 2,
        "free_flow_time": 10,
        "capacity": 10,
        "b": 1,
        "power": 1,
    }
    problem = vi_ta.Problem(links, {(1, 2): 30})
    result = vi_ta.solve(
        problem, "capacity-expansion", expansion_cost=10, cost_power=power, budget=budget
    )
    assert result.links["added_capacity"].item() == approx(added, rel=1e-4)
    assert "proved optimal" in result.verdict


def test_a_planner_adds_a_cost_and_a_constraint_on_flows():
    # With a toll u, Pigou's narrow road carries 1 - u, and the total cost is 1 - u + u^2.
    program = vi_ta.build(vi_ta.examples.pigou(), "second-best-tolls", tolled=[1])
    toll = program.variables["toll"]
    program.add_cost(cp.sum_squares(toll), "unpopularity")
    assert program.solve(starts=2).certificate.objective == approx(7 / 8)
    assert toll.value == approx([0.25, 0], abs=1e-4)
    program.add(program.variables["link_flow"][0] <= 0.4, "quiet street")
    result = program.solve(starts=2)
    assert result.links["toll"].tolist() == approx([0.6, 0], abs=1e-4)
    assert result.certificate.lower_bound == approx(1.12, rel=2e-4)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("second-best-tolls", {"tolled": [99]}, "not a link"),
        ("second-best-tolls", {"tolled": [True] * 18}, "link ids"),
        ("second-best-tolls", {"method": "gp"}, "bracketing"),
        ("second-best-tolls", {"backend": "pyomo"}, "backend"),
        ("least-tolls", {"least": "pain"}, "revenue"),
        ("capacity-expansion", {"expansion_cost": 0}, "Free capacity"),
        ("capacity-expansion", {"expansion_cost": 1, "cost_power": 0.5}, "convex"),
        ("link-selection", {"build_cost": 0}, "above zero"),
        ("demand-estimation", {}, "needs counts"),
    ],
)
def test_bad_options_are_refused(name, options, words):
    with pytest.raises(vi_ta.InputError, match=words):
        vi_ta.solve(NINE, name, **options)


def test_a_proof_under_the_default_highest_toll_says_so():
    """One booth raises any revenue on links in series, but not with tolls below the default limit."""
    links = {"from_node_id": [1, 2, 3], "to_node_id": [2, 3, 4], "free_flow_time": 1, "slope": 1}
    program = vi_ta.build(
        vi_ta.Problem(links, {(1, 4): 1}, cost="linear"), "least-tolls", least="booths"
    )
    program.add(program.variables["revenue"] >= 30, "revenue")
    assert "proved optimal among tolls up to 18 (max_toll)" in program.solve().verdict
    program.add(program.variables["revenue"] >= 60, "more")
    with pytest.raises(vi_ta.InputError, match="up to the default max_toll, 18,"):
        program.solve()
