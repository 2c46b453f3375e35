"""Static programs in Pyomo, and as files."""

import sys

import highspy
import pyomo.environ as pyo
import pytest
from networks import parallel
from pytest import approx
from scipy.optimize import brentq

import vi_ta
from vi_ta import examples


@pytest.mark.parametrize("solver", [None, "pounce"])
def test_two_nlp_solvers_agree_with_the_closed_form(solver):
    program = vi_ta.build(examples.six_link(10), backend="pyomo")
    assert program.solve(solver=solver, gap=1e-8).paths["flow"].iloc[0] == approx(
        840.0878, abs=1e-3
    )
    assert program.duals["demand"]["least_cost"].to_numpy() == approx(
        vi_ta.solve(examples.six_link(10)).od["cost"].to_numpy()
    )


def test_without_ipopt_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setitem(sys.modules, "pounce", None)
    with pytest.raises(vi_ta.SolverError, match="pip install pounce-solver"):
        vi_ta.solve(parallel(), backend="pyomo", solver="cyipopt")


def test_without_ipopt_its_port_serves(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    options = {"backend": "pyomo", "method": "direct", "solver": "cyipopt"}
    result = vi_ta.solve(examples.braess(), **options)
    assert result.links["flow"].tolist() == pytest.approx([4, 2, 2, 2, 4], abs=1e-4)
    with pytest.raises(vi_ta.InputError, match="option nonsense=1"):
        vi_ta.solve(examples.braess(), solver_options={"nonsense": 1}, **options)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_another_solver_reads_the_file(tmp_path, suffix):
    vi_ta.build(examples.braess()).write(path := tmp_path / f"program.{suffix}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == approx(386, rel=1e-5)


def test_nl_files(tmp_path):
    vi_ta.build(examples.six_link(), backend="pyomo").write(tmp_path / "six.nl")
    assert (tmp_path / "six.nl").read_text().startswith("g3")
    with pytest.raises(vi_ta.InputError, match="neither linear nor quadratic"):
        vi_ta.build(examples.six_link()).write(tmp_path / "six.lp")


def test_a_pyomo_model_is_in_the_users_units():
    program = vi_ta.build(examples.braess(), backend="pyomo")
    program.solve()
    assert pyo.value(program.model.objective) == approx(386)


@pytest.mark.parametrize("method", ["auto", "columns"])
def test_a_changed_pyomo_objective_is_the_one_judged(method):
    program = vi_ta.build(examples.braess(), backend="pyomo")
    program.model.objective.expr += 10 * program.variables["link_flow"][3]
    flow = program.solve(method=method).links["flow"].to_numpy()
    assert 13 * flow == approx([42, 36, 36, 6, 42], abs=1e-3)
    assert not vi_ta.check(program, [4, 2, 2, 2, 4], gap=1e-3).passed


def test_a_pyomo_term_that_is_not_convex_is_refused():
    program = vi_ta.build(examples.braess(), backend="pyomo")
    program.add_cost(pyo.sin(program.variables["link_flow"][3]), "wave")
    with pytest.raises(vi_ta.InputError, match="sin"):
        program.solve()


def test_a_file_holds_the_added_terms(tmp_path):
    program = vi_ta.build(parallel())
    program.add_cost(2 * program.variables["link_flow"][0] + 7, "toll")
    program.write(tmp_path / "tolled.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "tolled.lp"))
    highs.run()
    assert highs.getObjectiveValue() == approx(3 * 6 + 18 + 5 * 4 + 8 + 7, rel=1e-6)


@pytest.mark.parametrize("power", [2, 4, 6])
def test_an_even_pyomo_power_holds_for_a_negative_base(power):
    program = vi_ta.build(parallel(), backend="pyomo")
    program.add_cost((program.variables["link_flow"][0] - 9) ** power, "fit")
    best = brentq(lambda x: 2 * (x - 7) + power * (x - 9) ** (power - 1), 7, 9)
    assert program.solve().links["flow"][0] == approx(best, abs=1e-4)


def test_an_odd_pyomo_power_needs_a_base_that_is_not_negative():
    program = vi_ta.build(parallel(), backend="pyomo")
    f = program.variables["link_flow"]
    program.add(f[0] ** 3 <= 216)
    assert program.solve().links["flow"][0] == approx(6, abs=1e-4)
    program.add((f[0] - 9) ** 3 <= 1)
    with pytest.raises(vi_ta.InputError, match="may be negative"):
        program.solve()


def test_a_part_of_a_pyomo_model_is_never_passed_over():
    program = vi_ta.build(parallel(), backend="pyomo")
    program.model.one_road = pyo.SOSConstraint(var=program.model.f, sos=1)
    with pytest.raises(vi_ta.InputError, match="SOSConstraint 'one_road'"):
        program.solve()
