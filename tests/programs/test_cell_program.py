"""A dynamic optimum that the user changes is solved and judged as changed."""

import cvxpy as cp
import highspy
import pytest
from networks import corridor
from pytest import approx

import vi_ta


@pytest.fixture
def program():
    """Six vehicles leave in one 10 s step, on a 20 s road that passes ten a step: 120 s in all."""
    return vi_ta.build(corridor([20], 3600, 6, 10), "ctm-optimum", step=10, horizon=120)


def test_a_ramp_meter(program):
    # Two enter in each step, so four wait for one step and two of them for another.
    program.add(program.variables["link_inflow"][0] <= 2, "meter")
    result = program.solve()
    proof = result.certificate
    assert (proof.objective, proof.lower_bound) == approx((180, 180))
    assert proof.details["unmetered_total_cost"] == approx(120)
    assert result.links["flow"].tolist()[:4] == approx([720, 720, 720, 0], abs=1e-4)
    assert result.settings["metering"]


def test_a_parameter_can_change_between_solves(program):
    rate = cp.Parameter(value=2.5)
    program.add(program.variables["release"] <= rate, "meter")
    assert program.solve().certificate.objective == approx(120 + 35 + 10)
    assert program.duals["meter"]["dual"].tolist()[:3] == approx([20, 10, 0], abs=1e-5)
    assert program.duals["demand"]["marginal_cost"].iloc[0] == approx(40)
    rate.value = 4
    assert program.solve().certificate.objective == approx(120 + 20)


@pytest.mark.parametrize("solver", [None, "SCS"])
def test_a_convex_cost_with_a_variable_of_the_users(program, solver):
    # With a peak of p vehicles a step, from 3 to 6, the cost is 120 + 10 (6 - p) + 1.25 p^2.
    peak = cp.Variable()
    program.add(program.variables["release"] <= peak, "peak")
    program.add_cost(1.25 * cp.square(peak), "size")
    proof = program.solve(solver=solver).certificate
    assert peak.value == approx(4, abs=1e-3)
    assert (proof.objective, proof.lower_bound, proof.total_cost) == approx(
        (160, 160, 140), rel=1e-4
    )


def test_holding_is_reported(program):
    program.add(program.variables["release"][:, :2] == 0)
    assert program.solve().certificate.details["holding"] == approx(6 * 20)


def test_a_model_put_in_its_place(program):
    own = program.model
    program.model = cp.Problem(cp.Minimize(2 * own.objective.expr + 5), own.constraints)
    assert program.solve().certificate.lower_bound == approx(245)
    program.model = cp.Problem(own.objective, own.constraints[1:])
    with pytest.raises(vi_ta.InputError, match="lost the constraints 'cells'"):
        program.solve()


def test_an_unfinished_solve_is_not_converged(program):
    program.add(program.variables["link_inflow"][0] <= 2, "meter")
    with pytest.warns(vi_ta.NotConvergedWarning):
        result = program.solve(solver="CLARABEL", solver_options={"max_iter": 2})
    assert "broken by" in result.verdict


def test_what_cannot_be_honoured_is_refused(program):
    with pytest.raises(vi_ta.InputError, match="convex"):
        program.add_cost(-cp.sum_squares(program.variables["release"]), "concave")
    program.add(program.variables["release"] <= 2, "meter")
    program.add(program.variables["waiting"] <= 1, "queue")
    with pytest.raises(vi_ta.InfeasibleError, match="meter, queue"):
        program.solve()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_another_solver_reads_the_file(program, tmp_path, suffix):
    program.add(program.variables["link_inflow"][0] <= 2, "meter")
    program.write(path := tmp_path / f"program.{suffix}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == approx(180, rel=1e-5)


def test_a_meter_that_outlasts_the_default_horizon_is_not_converged():
    program = vi_ta.build(corridor([20], 3600, 6, 10), "ctm-optimum", step=10)
    program.add(program.variables["link_inflow"][0] <= 0.1, "meter")
    with pytest.warns(vi_ta.NotConvergedWarning, match="have not arrived.*longer horizon"):
        assert not program.solve().certificate.feasible


@pytest.mark.filterwarnings("ignore::vi_ta.NotConvergedWarning")
@pytest.mark.parametrize("scale", [1e-3, 1e-9, 1e-12])
def test_tiny_coefficients_excuse_no_breach(program, scale):
    program.add(scale * program.variables["link_inflow"][0] <= 2 * scale, "meter")
    result = program.solve()
    assert result.converged == (program.variables["link_inflow"].value.max() < 2.001)


def test_a_changed_program_checks_plans_and_loadings(program):
    free = program.solve()
    assert vi_ta.check(program, free, gap=1e-3).passed
    program.add(program.variables["link_inflow"][0] <= 1, "meter")
    strict = program.solve()
    assert "'meter' is broken by 5" in vi_ta.check(program, free).violations[0]
    assert vi_ta.check(program, strict, gap=1e-6).passed
    # One a step waits 150 s in all, where two a step would wait 60 s.
    looser = vi_ta.build(corridor([20], 3600, 6, 10), "ctm-optimum", step=10, horizon=120)
    looser.add(looser.variables["link_inflow"][0] <= 2, "meter")
    found = vi_ta.check(looser, strict)
    assert (found.objective, found.lower_bound) == approx((270, 180), rel=1e-5)
    assert looser.variables["y"].value is None
