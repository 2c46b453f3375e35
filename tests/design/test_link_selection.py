"""Which links to build, against trying every design."""

from itertools import compress, product

import cvxpy as cp
import numpy as np
import pytest
from designs import FEATURES, network, total_cost
from pytest import approx

import vi_ta

CANDIDATES = [11, 12, 13, 14]


def enumerated(problem, candidates=CANDIDATES):
    designs = product([0, 1], repeat=len(candidates))
    return {
        y: total_cost(problem, close=list(compress(candidates, 1 - np.array(y)))) for y in designs
    }


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_the_design_is_the_best_of_all(seed, feature):
    problem = network(seed, feature)
    totals = enumerated(problem)
    price = np.random.default_rng(seed).uniform(2, 12, 4)
    for budget in (None, 0.25 * (seed % 4) * price.sum()):
        values = [
            total + (price @ y if budget is None else 0)
            for y, total in totals.items()
            if budget is None or price @ y <= budget
        ]
        seen = []
        cost = dict(zip(CANDIDATES, price, strict=True))
        result = vi_ta.solve(
            problem, "link-selection", build_cost=cost, budget=budget, callback=seen.append
        )
        assert result.converged and "proved optimal" in result.verdict
        assert result.certificate.objective == approx(min(values), rel=1e-7)
        assert max(step.lower_bound for step in seen) <= min(values) * (1 + 1e-7)


def test_braess_leaves_the_money_unspent():
    result = vi_ta.solve(vi_ta.examples.braess(), "link-selection", build_cost={4: 1}, budget=5)
    assert result.links["built"].tolist() == [True, True, True, False, True]
    assert result.certificate.objective == approx(498)
    assert result.skims().query("o_zone_id == 1 and d_zone_id == 2")["cost"].item() == approx(83)


def test_links_that_trips_need_are_built_or_the_budget_is_refused():
    braess = vi_ta.examples.braess()
    result = vi_ta.solve(braess, "link-selection", build_cost=[1, 1, 1, 1, 1], budget=3)
    assert result.certificate.objective == approx(6 * 116)
    with pytest.raises(vi_ta.InputError, match="No design"):
        vi_ta.solve(braess, "link-selection", build_cost=1, budget=1)


def test_projects_and_added_terms():
    problem = network(7)
    totals = enumerated(problem)
    options = {
        "build_cost": {11: 2, 13: 1, 14: 1},
        "projects": {11: "pair", 12: "pair"},
        "budget": 3,
    }
    allowed = {y: t for y, t in totals.items() if y[0] == y[1] and 2 * y[0] + y[2] + y[3] <= 3}
    program = vi_ta.build(problem, "link-selection", **options)
    assert program.solve().certificate.objective == approx(min(allowed.values()))
    built = program.variables["built"]
    program.add(built[12] + built[13] == 1, "one of two")
    program.add_cost(40 * cp.square(built[10] + built[12]), "upheaval")
    best = min(t + 40 * (y[0] + y[2]) ** 2 for y, t in allowed.items() if y[2] + y[3] == 1)
    assert program.solve().certificate.objective == approx(best)


def test_a_constraint_on_flows_can_force_a_worse_design():
    program = vi_ta.build(vi_ta.examples.braess(), "link-selection", build_cost={4: 1})
    program.add(program.variables["link_flow"][1] <= 2.5, "quiet street")
    assert program.solve().certificate.objective == approx(553)


def test_a_search_that_is_stopped_gives_its_bracket():
    problem = network(3, chords=12)
    options = {"build_cost": dict.fromkeys(range(11, 23), 1), "budget": 4}
    stopped = vi_ta.solve(problem, "link-selection", max_iterations=1, **options)
    best = vi_ta.solve(problem, "link-selection", **options).certificate.objective
    assert stopped.converged and "best found" in stopped.verdict and "proved" not in stopped.verdict
    assert stopped.certificate.lower_bound <= best < stopped.certificate.objective
