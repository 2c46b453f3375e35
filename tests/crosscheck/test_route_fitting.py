"""Whether routes exist within link flows."""

import pandas as pd
import pytest
from networks import linear, trips
from static_solves import two_classes
from varied import varied_problem

import vi_ta
from vi_ta import examples


@pytest.mark.parametrize(
    ("across", "cause"), [(1, "gap is negative"), (9, "no routes serve every OD pair")]
)
@pytest.mark.parametrize("decider", ["the program", "compiled rounds"])
def test_swapped_destinations(across, cause, decider, monkeypatch):
    if decider == "the program":
        monkeypatch.setattr("vi_ta.crosscheck.route_fitting.refutes", lambda *_: False)
    else:
        monkeypatch.delattr("vi_ta.crosscheck.routability.route_within")
    links = [(1, 3, 5, 0), (2, 4, 5, 0), (1, 4, across, 0), (2, 3, across, 0)]
    problem = linear(links, trips((1, 3, 10), (2, 4, 10)))
    assert cause in vi_ta.check(problem, [0, 0, 10, 10], strict=True).violations[0]
    assert vi_ta.check(problem, [0, 0, 10, 10]).feasible == (across == 9)


@pytest.mark.parametrize("seed", range(12))
def test_the_rounds_and_the_program_agree(seed, monkeypatch):
    problem = varied_problem(seed, classes=seed % 2, rising=True)
    demand = problem.demand
    # Flows that carry five trips of each of two pairs to the other's destination.
    two = demand[:2].assign(volume=5.0)
    demand.loc[:1, "volume"] -= 5
    crossed = two.assign(d_zone_id=two["d_zone_id"].to_numpy()[::-1])
    links = vi_ta.solve(problem.replace(demand=pd.concat([demand, crossed])), method="gp").links
    by_rounds = vi_ta.check(problem, links, strict=True)
    monkeypatch.setattr("vi_ta.crosscheck.route_fitting._ROUNDS", 0)
    by_program = vi_ta.check(problem, links, strict=True)
    assert (by_rounds.feasible, by_rounds.level) == (by_program.feasible, by_program.level)


def test_classes_that_tie_are_fitted_one_by_one(monkeypatch):
    monkeypatch.delattr("vi_ta.crosscheck.routability.route_within")
    problem = two_classes(examples.grid(3))
    links = vi_ta.solve(problem, method="bfw").links
    assert vi_ta.check(problem, links, strict=True).level == "routes"


@pytest.mark.parametrize("gap", [None, 1e-9])
@pytest.mark.parametrize("turns", [None, {"from_link_id": [5], "to_link_id": [6], "penalty": 1}])
def test_a_strict_check_that_is_undecided_does_not_pass(gap, turns, tmp_path):
    links = [(1, 3, 1, 0), (2, 4, 1, 0), (1, 4, 1, 0), (2, 3, 1, 0), (1, 5, 9, 0), (5, 3, 9, 0)]
    problem = linear(links, trips((1, 3, 10), (2, 4, 10)), turns=turns)
    found = vi_ta.check(problem, [0, 0, 10, 10, 0, 0], gap=gap, strict=True, time_limit=0)
    found.save(tmp_path / "check")
    for each in (found, vi_ta.load(tmp_path / "check")):
        assert not each.passed and not each.meets(1) and each.verdict.startswith("UNDECIDED")


@pytest.mark.parametrize("form", ["origin", "path"])
def test_flow_round_a_cycle_is_feasible_only_in_the_origin_form(form):
    links = [(1, 2, 1, 1), (2, 3, 1, 1), (3, 2, 1, 1), (3, 4, 1, 1)]
    program = vi_ta.build(linear(links, trips((1, 4, 1))), form=form)
    program.add(program.variables["link_flow"][2] >= 2, "floor")
    assert vi_ta.check(program, [1, 3, 2, 1], strict=True, gap=1e-6).passed == (form == "origin")


def test_queue_delays_that_are_cut_short_are_said_to_be():
    problem = linear([(1, 2, 1, 0), (1, 2, 5, 0)], trips((1, 2, 10)))
    assert vi_ta.check(problem, [4, 6], max_flow={1: 4}, gap=1e-9).passed
    assert "upper bound" in vi_ta.check(problem, [4, 6], max_flow={1: 4}, time_limit=0).notes[-1]
