"""The bridge from Pyomo to Ipopt."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy import sparse

import vi_ta
from vi_ta import examples
from vi_ta.solvers.ipopt import Bridge


def test_the_bridges_derivatives_match_finite_differences():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    x = m.x
    m.objective = pyo.Objective(
        expr=x[0] * x[1] + 3 * x[2] ** 2 + 2 * pyo.exp(x[0] * x[2]) + x[1] ** 2.5,
        sense=pyo.maximize,
    )
    m.first = pyo.Constraint(expr=x[0] ** 2 - 2 * x[1] * x[2] + x[2] <= 1)
    m.second = pyo.Constraint(expr=pyo.log(x[0] + x[1]) + x[2] / x[0] == 2)
    bridge, point, weights = Bridge(m), np.array([0.7, 1.3, 0.4]), np.array([1.5, -0.3, 2.0])

    def first(at):
        return np.vstack(
            [
                bridge.gradient(at),
                sparse.coo_array((bridge.jacobian(at), bridge.jacobianstructure())).toarray(),
            ]
        )

    def differences(function):
        return np.array(
            [(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
        ).T

    assert first(point) == approx(differences(bridge.values), abs=1e-7)
    second = sparse.coo_array(
        (bridge.hessian(point, weights[1:], weights[0]), bridge.hessianstructure())
    ).toarray()
    assert second == approx(np.tril(differences(lambda at: weights @ first(at))), abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (examples.braess(), {"backend": "pyomo", "method": "direct", "solver": "cyipopt"}),
        (examples.braess(), {"method": "direct", "solver": "IPOPT"}),
        (examples.two_route(), {"formulation": "mn-control", "step": 20, "interval": 300}),
    ],
)
def test_a_linear_solver_that_is_missing_is_named(problem, options):
    pytest.importorskip("cyipopt")
    missing = {"linear_solver": "ma57", "hsllib": "no-such-library"}
    with pytest.raises(vi_ta.InputError, match="linear_solver='ma57'.*Invalid option"):
        vi_ta.solve(problem, solver_options=missing, **options)


def test_a_control_problem_that_is_left_unsolved_gives_ipopts_reason():
    options = {"step": 10, "interval": 120, "restart": False, "gap": 1e-12}
    with pytest.warns(vi_ta.NotConvergedWarning):
        result = vi_ta.solve(
            examples.six_link(10, dynamic=True),
            "mn-control",
            solver_options={"max_iter": 0},
            **options,
        )
    assert re.search(
        "ended short: Maximum.(number of )?iterations", result.notes[-1], re.IGNORECASE
    )


@pytest.mark.parametrize(
    ("solver", "given"),
    [
        ("HIGHS", {"nonsense": 1}),
        ("HIGHS", {"presolve": "maybe"}),
        ("SCS", {"max_iters": -1}),
        ("OSQP", {"nonsense": 1}),
        ("CLARABEL", {"max_iter": -1}),
        ("CLARABEL", {"direct_solve_method": "none"}),
        ("pounce", {"tol": -1.0}),
    ],
)
def test_a_bad_option_of_any_solver_is_bad_input(solver, given):
    options = {"backend": "pyomo"} if solver == "pounce" else {}
    with pytest.raises(vi_ta.InputError, match=f"{solver} does not accept these solver_options"):
        vi_ta.solve(
            examples.braess(), method="direct", solver=solver, solver_options=given, **options
        )


def test_a_static_solve_that_ipopt_leaves_short_gives_its_reason():
    options = {"backend": "pyomo", "method": "direct", "solver_options": {"max_iter": 1}}
    with pytest.warns(vi_ta.NotConvergedWarning):
        assert "ended short" in vi_ta.solve(examples.six_link(10), **options).notes[-1]
