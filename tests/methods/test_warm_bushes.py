"""A warm start from each origin's flows, as a large result gives it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import linear, trips
from pytest import approx
from varied import varied_problem

import vi_ta
from vi_ta._util.clock import Clock
from vi_ta.extend import StaticModel, Task
from vi_ta.methods.static.gp import GP, equilibrate
from vi_ta.methods.static.warm_bushes import warm_bushes
from vi_ta.problem.turn_links import restated


def started(problem, result):
    model = StaticModel(restated(problem))
    return model, *warm_bushes(model, result.tables.streamed["paths"])


@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_the_same_problem_starts_at_its_answer(seed, classes, turns):
    problem = varied_problem(seed, classes=classes, turns=turns)
    result = vi_ta.solve(problem, method="gp", gap=1e-11)
    model, flows, notes = started(problem, result)
    first = next(GP.run(Task(model, flows, True, 0.0, Clock())))
    assert first.link_flow[: len(result.links)] == approx(result.links["flow"], abs=1e-8)
    assert first.gap < 2e-11 and not notes


@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_any_other_problems_flows_give_a_feasible_start(seed, classes, turns):
    other = vi_ta.solve(varied_problem(seed + 1, classes=seed % 2 == 0), method="gp", gap=1e-6)
    try:
        model, flows, _ = started(varied_problem(seed, classes=classes, turns=turns), other)
    except vi_ta.InputError as error:
        assert "No path" in str(error)
        return
    assert model.report(flows).certificate.feasible
    assert not model.violations(flows)


def test_a_closed_link_and_new_demand():
    links = [(1, 2, 1, 1), (1, 2, 5, 1), (1, 2, 2, 1), (2, 3, 1, 0)]
    problem = linear(links, trips((1, 2, 10)))  # all cost 6, with flows of 5, 1 and 4
    changed = problem.replace(links=problem.links.drop(2), demand=trips((1, 2, 12), (1, 3, 6)))
    model, flows, notes = started(changed, vi_ta.solve(problem, method="gp", gap=1e-13))
    assert model.load(flows) == approx(np.array([[15, 3, 6]]))
    assert "1 rows" in notes[0]


def test_a_table_of_another_network_is_refused():
    result = vi_ta.solve(linear([(7, 8, 1, 1)], trips((7, 8, 1))), method="gp")
    with pytest.raises(vi_ta.InputError, match="No path of the warm start"):
        started(vi_ta.examples.braess(), result)


def test_solve_starts_from_a_large_result_without_its_text(monkeypatch):
    monkeypatch.setattr("vi_ta.problem.streamed.LARGE_PAIRS", 3)
    monkeypatch.setattr("vi_ta.problem.paths.PathSet.sequences", None)
    problem = vi_ta.examples.grid(6)
    result = vi_ta.solve(problem, gap=1e-8, warm_start=vi_ta.solve(problem, gap=1e-11))
    assert len(result.history) == 1


@given(st.integers(0, 10_000), st.booleans(), st.booleans(), st.sampled_from(["gp", "bfw"]))
def test_a_result_starts_where_its_table_of_paths_does(seed, classes, turns, method):
    problem = varied_problem(seed, classes=classes, turns=turns)
    result = vi_ta.solve(problem, method=method, gap=1e-3)
    for changed in (problem, problem.changed(demand_scale=1.5)):
        by_result, by_table = (
            vi_ta.solve(changed, method="gp", gap=1e9, warm_start=start).links["flow"].to_numpy()
            for start in (result, result.paths)
        )
        assert by_result == approx(by_table, abs=1e-9)


def test_a_result_is_not_changed_by_the_solves_that_start_from_it():
    problem = vi_ta.examples.grid(6)
    result, untouched = (vi_ta.solve(problem, method="gp", gap=1e-4) for _ in range(2))
    for method in ("gp", "bfw"):
        vi_ta.solve(problem.changed(demand_scale=2), method=method, gap=1e-4, warm_start=result)
        vi_ta.solve(problem, method=method, gap=1e-5, warm_start=result)
    assert result.paths.equals(untouched.paths)


def test_a_search_solves_again_under_other_costs():
    model = StaticModel(linear([(1, 2, 1, 1), (1, 2, 5, 1)], trips((1, 2, 10))))
    first = equilibrate(model, 1e-12)
    other = linear([(1, 2, 1, 3), (1, 2, 5, 1)], trips((1, 2, 10))).link_cost
    assert equilibrate(model.with_cost(other), 1e-12, first.flows).link_flow == approx([3.5, 6.5])
    assert equilibrate(model, 1e-12, first.flows).link_flow == approx([7, 3])


@pytest.mark.filterwarnings("ignore::vi_ta.InputWarning")
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_a_large_result_starts_a_scenario_on_other_links(seed, classes, turns):
    problem = varied_problem(seed, classes=classes, turns=turns)
    result = vi_ta.solve(problem, method="gp", gap=1e-11)
    busiest = result.links["link_id"][result.links["flow"].idxmax()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("vi_ta.problem.streamed.LARGE_PAIRS", 0)
        reordered = problem.replace(links=problem.links[::-1])
        assert len(vi_ta.solve(reordered, method="gp", gap=1e-9, warm_start=result).history) == 1
        try:
            closed = problem.changed(close=[busiest], drop_unreachable=True)
            warm = vi_ta.solve(closed, method="gp", warm_start=result)
        except vi_ta.InputError as error:  # every route used that link
            assert "route" in str(error)
            return
    assert any("warm start" in note for note in warm.notes)
    assert warm.certificate.objective == approx(vi_ta.solve(closed).certificate.objective)


def test_the_bushes_of_a_large_result_are_matched_by_link_id(monkeypatch):
    monkeypatch.setattr("vi_ta.problem.streamed.LARGE_PAIRS", 0)
    links = [(1, 2, 1, 1), (1, 2, 5, 1), (1, 2, 2, 1), (2, 3, 1, 0)]
    problem = linear(links, trips((1, 2, 10)))  # all cost 6, with flows of 5, 1 and 4
    changed = problem.replace(links=problem.links.drop(2), demand=trips((1, 2, 12), (2, 3, 6)))
    result = vi_ta.solve(problem, method="gp", gap=1e-13)
    with pytest.warns(vi_ta.InputWarning, match="flow on 1 links"):
        start = vi_ta.solve(changed, method="gp", gap=1e9, warm_start=result)
    assert start.links["flow"].tolist() == approx([10, 2, 6])
