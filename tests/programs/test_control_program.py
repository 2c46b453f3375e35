"""The whole program of `mn-control` is the loader's model, and is judged as the user changed it."""

from functools import partial

import pyomo.environ as pyo
import pytest
from networks import by_path, random_network
from pyomo import gdp
from pytest import approx
from vi_ta_formulations.mn_control import FORMULATION

import vi_ta
from vi_ta import examples


@pytest.fixture
def program():
    return vi_ta.build(examples.six_link(dynamic=True), "mn-control", interval=60)


def test_the_programs_states_are_the_loaders():
    problem = random_network(3, 200, dynamic=True)
    written = vi_ta.build(problem, "mn-control", interval=60).model
    model = FORMULATION.dynamic(problem, interval=60)
    start = model.price(model.start())
    assert start.costs.std(axis=1).max() > 1
    assert [cost.value * model.cells.step for cost in written.cost.values()] == approx(
        [start.costs[index] for index in written.cost]
    )
    assert pyo.value(written.objective) == approx(start.excess * model.departures.hours)


def test_the_variables_hold_the_answer(program):
    assert program.solve(gap=1e-8).method == "direct"
    assert [program.model.share[0, k].value for k in range(5)] == approx([1] * 5)
    assert len(program.duals["demand"]) == 10


def test_a_constraint_that_forbids_equilibrium_is_kept_and_not_converged(program):
    program.add(program.model.share[1, 2] >= 0.5, "detour")
    with pytest.warns(vi_ta.NotConvergedWarning):
        result = program.solve()
    assert by_path(result)["0;2;4;5"].tolist() == approx([0, 0, 650, 0, 0], abs=0.1)
    with pytest.raises(vi_ta.InputError, match="cannot honour"):
        program.solve(method="receding-horizon")


def test_an_equilibrium_that_breaks_a_constraint_is_not_feasible(program):
    equilibrium = program.solve()
    program.model.share[1, 2].fix(0.5)
    assert "share[1,2]" in " ".join(vi_ta.check(program, equilibrium).violations)


def test_an_added_cost_is_minimised_but_not_called_converged(program):
    # The detour is 10.29 s longer, and an interval has 21.67 vehicles: 222.9 s for a share of 1.
    loss = 0.2 / 70 * 3600 * 1300 / 60
    program.add_cost(500 * (program.model.share[1, 0] - 1) ** 2, "scenic")
    with pytest.warns(vi_ta.NotConvergedWarning), pytest.warns(vi_ta.InputWarning, match="bound"):
        result = program.solve()
    assert by_path(result)["0;2;4;5"].iloc[0] == approx(1300 * (1 - loss / 1000), rel=1e-4)
    assert result.certificate.objective == approx(loss - loss**2 / 2000, rel=1e-4)


def one_route_only(model):
    model.added = pyo.SOSConstraint(var=model.share, sos=1)


def a_logical_condition(model):
    model.added = pyo.LogicalConstraint(expr=pyo.lnot(model.share[1, 2] >= 0.5))


def a_condition_in_a_block(model):
    model.added = pyo.Block()
    model.added.either = gdp.Disjunction(expr=[[model.share[1, 2] == 1], [model.share[1, 3] == 1]])


def whole_shares(model):
    model.share.domain = pyo.NonNegativeIntegers


@pytest.mark.parametrize(
    "change", [one_route_only, a_logical_condition, a_condition_in_a_block, whole_shares]
)
def test_a_discrete_condition_is_refused_and_not_passed_over(program, change):
    flows = vi_ta.solve(examples.six_link(dynamic=True), "mn-vi", interval=60).paths
    change(program.model)
    for use in (program.solve, partial(program.solve, method="receding-horizon")):
        with pytest.raises(vi_ta.InputError, match="'(added|share)"):
            use()
    with pytest.raises(vi_ta.InputError, match="neither solved for nor certified"):
        vi_ta.check(program, flows)


def test_tiny_coefficients_excuse_no_breach(program):
    free = program.solve()
    program.add(1e-9 * program.model.share[0, 2] <= 0.5e-9, "half")
    assert "half" in vi_ta.check(program, free).violations[0]
