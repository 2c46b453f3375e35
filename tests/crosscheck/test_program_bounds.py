"""The lower bound of a program is proved, or is left out."""

import cvxpy as cp
import numpy as np
import pytest
from networks import linear, trips
from pytest import approx

import vi_ta


def test_an_idle_link_does_not_lift_the_bound_above_the_optimum():
    """The first multipliers price an idle link's delay above its cost, which keeps traffic off."""
    links = {
        "from_node_id": [0, 1, 2, 3, 2, 3, 3, 3, 3],
        "to_node_id": [1, 2, 3, 0, 1, 1, 0, 1, 1],
        "free_flow_time": [6979, 7620, 6774, 9193, 4238, 4952, 2848, 9135, 1863],
        "capacity": [1498, 697, 1841, 1547, 887, 1381, 1825, 1153, 1367],
        "b": [1, 0.15, 1, 1, 0, 1, 1, 0, 0.15],
        "power": [4, 4, 1, 4, 4, 2, 4, 1, 4],
        "toll": [0, 0.84, 0.83, 0, 0, 0.24, 0, 0.05, 0.29],
    }
    turns = {"from_link_id": [1, 3], "to_link_id": [2, 9], "penalty": [4428, np.inf]}
    demand = {(1, 2): 381, (1, 0): 1300, (2, 1): 1427}
    problem = vi_ta.Problem(links, demand, turns=turns, toll_factor=3600.0)
    paths = {
        "o_zone_id": [1, 1, 1, 2, 2, 2, 2, 2],
        "d_zone_id": [2, 0, 0, 1, 1, 1, 1, 1],
        "link_sequence": ["2", "2;3;4", "2;3;7", "3;4;1", "3;6", "3;7;1", "3;8", "5"],
        "flow": [381, 1270, 30, 62, 425, 0.012, 26.688, 913.3],
    }
    options = {"expansion_cost": {1: 1532, 2: 952, 3: 4085, 7: 4756}, "budget": 2647510}
    best = vi_ta.solve(problem, "network-design", **options).certificate.objective
    found = vi_ta.check(problem, paths, "network-design", **options)
    assert best * (1 - 1e-6) < found.lower_bound <= best


def test_a_design_in_small_units_passes_its_own_check():
    links = {
        "from_node_id": [0, 1, 2, 3, 4, 5, 5, 4, 0, 3, 4],
        "to_node_id": [1, 2, 3, 4, 5, 0, 3, 0, 2, 2, 1],
        "free_flow_time": 1e-6 * np.array([205, 831, 792, 786, 651, 643, 668, 707, 342, 597, 172]),
        "capacity": 1e-5 * np.array([77, 95, 164, 59, 192, 192, 153, 174, 142, 63, 54]),
        "b": [0.15, 0.15, 0.15, 0.15, 0.15, 1, 0.15, 1, 0, 0, 1],
        "power": [1.5, 0.5, 4, 6.3, 0.5, 1.5, 4, 1.5, 0.5, 4, 4],
    }
    turns = {"from_link_id": [1, 3, 3, 5, 8, 8, 9], "to_link_id": [2, 4, 10, 6, 1, 9, 3]}
    turns["penalty"] = 1e-6 * np.array([357, 227, 339, 406, np.inf, 136, 379])
    problem = vi_ta.Problem(links, {(2, 5): 1.41e-7, (4, 3): 1.403e-3}, turns=turns)
    options = {
        "max_flow": {5: 1.514e-3, 8: 7.84e-4},
        "expansion_cost": {4: 5.4e-4, 5: 2e-4, 6: 3e-4, 8: 3.5e-5, 10: 7.1e-5, 11: 2.5e-4},
    }
    result = vi_ta.solve(problem, "network-design", **options)
    for flows in (result.paths, result.links):
        assert vi_ta.check(problem, flows, "network-design", gap=1e-6, **options).passed


def test_link_flows_pay_for_their_turns_under_a_program():
    links = [(1, 5, 1, 0), (2, 5, 1, 0), (5, 3, 1, 0), (5, 4, 1, 0)]
    turns = {"from_link_id": [1], "to_link_id": [3], "penalty": [1]}
    program = vi_ta.build(linear(links, trips((1, 3, 10), (2, 4, 10)), turns=turns))
    program.add_cost(0.01 * cp.sum_squares(program.variables["link_flow"]), "mine")
    found = vi_ta.check(program, [10] * 4, gap=1e-9, strict=True)
    assert found.passed and found.objective == approx(40 + 10 + 4)


def test_without_a_proof_there_is_no_bound():
    """At the prices of these flows, a subsidised cycle would pay without end."""
    links = [(1, 2, 1, 1), (2, 3, 1, 1), (3, 2, 1, 1), (3, 4, 1, 1)]
    program = vi_ta.build(linear(links, trips((1, 4, 1))), form="origin")
    program.add_cost(-100 * program.variables["link_flow"][2], "subsidy")
    found = vi_ta.check(program, [1, 1, 0, 1])
    assert found.lower_bound is None and not found.meets(0.1)
    assert any("No lower bound is proved" in note for note in found.notes)


@pytest.mark.parametrize(
    "miss",
    [
        lambda x: cp.square(x[0]),
        lambda x: 2 * cp.sum_squares(x[:1]),
        lambda x: cp.sum(cp.power(cp.pos(x[:1]), 3)) + cp.huber(x[1]),
    ],
)
def test_a_constraint_that_leaves_no_room(miss):
    links = [(1, 2, 1, 1), (1, 2, 5, 1), (3, 4, 1, 1), (3, 4, 5, 1)]
    program = vi_ta.build(linear(links, trips((1, 2, 10), (3, 4, 10))))
    program.add(miss(program.variables["link_flow"] - 5) <= 0, "count")
    for gap in (1e-8, 1e-4):
        result = program.solve(gap=gap, max_iterations=5)
        assert result.converged and result.links["flow"].tolist() == approx([5, 5, 7, 3], abs=0.05)
