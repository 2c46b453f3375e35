"""How equilibrium flows respond to the inputs."""

import numpy as np
import pytest
from pytest import approx
from static_solves import flows

import vi_ta


@pytest.mark.parametrize(("to", "which"), [("demand", (1, 10)), ("capacity", 16), ("toll", 29)])
def test_sensitivity_matches_finite_differences(tntp, to, which):
    problem = tntp("SiouxFalls").replace(toll_factor=0.5)

    def moved(step):
        links, demand = problem.links, problem.demand
        if to == "demand":
            demand.loc[(demand["o_zone_id"] == 1) & (demand["d_zone_id"] == 10), "volume"] += step
        else:
            links.loc[which - 1, to] += step
        return flows(problem.replace(links=links, demand=demand), gap=1e-14)

    step = 1e-3 if to == "toll" else 0.5
    expected = (moved(step) - moved(-step)) / (2 * step)
    found = vi_ta.sensitivity(problem, to, of=[which]).iloc[:, 0].to_numpy()
    assert np.abs(expected).max() > 0.1 and found == approx(
        expected, abs=1e-4 * np.abs(expected).max()
    )


@pytest.mark.parametrize("formulation", ["beckmann", "system-optimum"])
@pytest.mark.parametrize("cost", ["bpr", "conical"])
@pytest.mark.parametrize("turns", [None, {"from_link_id": [1], "to_link_id": [3], "penalty": 0.1}])
@pytest.mark.parametrize("pce", [None, 2])
def test_the_derivative_by_capacity_under_a_preload(formulation, cost, turns, pce):
    def problem(capacity):
        links = {"from_node_id": [1, 1, 2], "to_node_id": [2, 2, 3], "free_flow_time": [1, 2, 1]}
        links |= {"capacity": [capacity, 10, 10], "alpha": 4, "b": 1, "preload": [8, 1, 0]}
        demand = {"o_zone_id": [1], "d_zone_id": 3, "volume": 10} | (
            {"class_id": "a"} if pce else {}
        )
        classes = pce and {"class_id": ["a"], "pce": pce}
        return vi_ta.Problem(links, demand, cost=cost, turns=turns, classes=classes)

    below, at, above = (vi_ta.solve(problem(c), formulation, gap=1e-13) for c in (9.99, 10, 10.01))
    expected = (above.links["flow"] - below.links["flow"]).to_numpy() / 0.02
    found = vi_ta.sensitivity(problem(10), "capacity", at, of=[1])[1].to_numpy()
    assert expected[0] > 0.1 and found == approx(expected, abs=1e-4)


def test_too_many_derivatives_are_refused_before_anything_is_solved():
    def never(flow):
        raise AssertionError("the problem is being solved")

    size = 8000
    links = {"from_node_id": range(size), "to_node_id": range(1, size + 1), "free_flow_time": 1}
    problem = vi_ta.Problem(links | {"capacity": 1}, {(0, size): 1})
    object.__setattr__(problem.link_cost, "value", never)
    with pytest.raises(vi_ta.InputError, match="too many"):
        vi_ta.sensitivity(problem, "capacity")
