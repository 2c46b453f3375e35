import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from networks import linear, parallel, trips
from pytest import approx
from scipy.optimize import brentq

import vi_ta
from vi_ta import InfeasibleError, examples
from vi_ta.costs import LinkCost
from vi_ta.costs.tabled import Penalised

REAL = ["SiouxFalls", "Anaheim"]


def flows(problem, *arguments, **options):
    return vi_ta.solve(problem, *arguments, **{"gap": 1e-12} | options).links["flow"].to_numpy()


def times(problem, *arguments, **options):
    """Link times, which are unique even where flows are barely so."""
    return (
        vi_ta.solve(problem, *arguments, **{"gap": 1e-11} | options).links["travel_time"].to_numpy()
    )


def two_classes(problem, **columns):
    demand = pd.concat(
        [problem.demand.assign(class_id=name, volume=lambda d: d["volume"] / 2) for name in "ab"]
    )
    return problem.replace(demand=demand, classes={"class_id": ["a", "b"]} | columns)


@pytest.mark.parametrize("method", ["gp", "columns", "direct"])
def test_system_optimum_closed_forms(method):
    result = vi_ta.solve(examples.braess(), "system-optimum", method=method, gap=1e-10)
    assert result.links["flow"].tolist() == approx([3, 3, 3, 0, 3], abs=1e-6)
    assert result.certificate.details["price_of_anarchy"] == approx(552 / 498)
    result = vi_ta.solve(examples.pigou(), "system-optimum", method=method, gap=1e-10)
    assert result.certificate.total_cost == approx(0.75)
    assert result.links["marginal_toll"].tolist() == approx([0.5, 0])


@pytest.mark.parametrize("name", REAL)
def test_the_tolled_equilibrium_is_the_optimum(tntp, name):
    problem = tntp(name)
    optimum = vi_ta.solve(problem, "system-optimum", gap=1e-12)
    tolled = problem.replace(
        links=problem.links.assign(toll=optimum.links["marginal_toll"]), toll_factor=1
    )
    assert times(tolled) == approx(optimum.links["travel_time"].to_numpy(), rel=1e-7)
    assert vi_ta.check(problem, optimum.links, "system-optimum", gap=1e-11).passed
    assert not vi_ta.check(problem, optimum.links, gap=1e-4).passed
    if name == "SiouxFalls":
        assert optimum.certificate.total_cost == approx(7194256.05, abs=0.01)
        assert optimum.certificate.details["equilibrium_total_cost"] == approx(7480225.34, abs=0.01)


@pytest.mark.parametrize("method", ["gp", "columns", "direct", "epm"])
def test_classes(method):
    # One truck (2 cars) must take link 1. Cars pay 2 there: 1 + (2 + x) + 2 = 5 + (8 - x).
    classes = {"class_id": ["car", "truck"], "pce": [1, 2], "value_of_time": [2, 100]}
    columns = {"toll": [4, 0], "allowed_uses": ["", "car"]}
    problem = parallel(
        trips((1, 2, 8), (1, 2, 1), class_id=["car", "truck"]), classes=classes, columns=columns
    )
    result = vi_ta.solve(problem, method=method, gap=1e-10)
    assert result.links[["flow", "flow_car", "flow_truck"]].to_numpy() == approx(
        np.array([[6, 4, 1], [4, 4, 0]]), abs=1e-6
    )
    assert vi_ta.check(problem, result.links, gap=1e-8).passed
    assert "not allowed" in vi_ta.check(problem, [[4, 4], [0, 1]]).violations[0]


@pytest.mark.parametrize("method", ["gp", "direct"])
def test_habitual_drivers_beside_app_users(method):
    habit = {"class_id": ["habit"], "o_zone_id": 1, "d_zone_id": 2, "link_sequence": "2"}
    problem = parallel(
        trips((1, 2, 4), (1, 2, 6), class_id=["app", "habit"]),
        classes={"class_id": ["app", "habit"]},
        paths=habit,
    )
    assert flows(problem, method=method, gap=1e-10) == approx([4, 6], abs=1e-6)


@pytest.mark.parametrize("method", ["gp", "columns", "direct"])
@pytest.mark.parametrize("function", ["linear", "exponential"])
def test_elastic_closed_form(method, function):
    wanted = {
        "linear": lambda u: 20 * (1 - 0.05 * u),
        "exponential": lambda u: 20 * np.exp(-0.05 * u),
    }[function]
    u = brentq(lambda u: (u - 1) + (u - 5) - wanted(u), 5, 20)
    options = {"beta": 0.05, "demand_function": function}
    result = vi_ta.solve(parallel(20), "elastic", method=method, gap=1e-10, **options)
    assert result.links["flow"].tolist() == approx([u - 1, u - 5])
    assert result.od["volume"].tolist() == approx([wanted(u)])
    assert vi_ta.check(parallel(20), result, gap=1e-9).passed
    assert vi_ta.check(
        parallel(20), result.links, "elastic", served=result.od, gap=1e-9, **options
    ).passed
    wrong = vi_ta.check(parallel(20), vi_ta.solve(parallel(20)).paths, "elastic", **options)
    assert wrong.relative_gap > 0.1 and wrong.lower_bound <= result.certificate.objective


def test_elastic_demand_priced_out():
    assert flows(parallel(), "elastic", beta=2) == approx([0, 0])


@pytest.mark.parametrize(("method", "gap"), [("newton", 1e-11), ("direct", 1e-6), ("msa", 1e-4)])
def test_logit_closed_form(method, gap):
    first = brentq(lambda x: x - 10 / (1 + np.exp(0.3 * (1 + x - 5 - (10 - x)))), 0, 10)
    result = vi_ta.solve(parallel(), "logit", theta=0.3, method=method, gap=gap)
    assert result.links["flow"].iloc[0] == approx(first, abs=30 * gap)
    assert result.certificate.lower_bound == approx(result.certificate.objective, rel=1e-6)
    assert vi_ta.check(parallel(), result.links, "logit", theta=0.3, gap=2 * gap).passed
    assert not vi_ta.check(parallel(), [7, 3], "logit", theta=0.3, gap=1e-2).passed


def test_path_size_discounts_overlap():
    # Three routes of equal cost; two share 8 of their 10 units of length, so each has size 0.6.
    links = [(1, 3, 10, 0), (1, 2, 8, 0), (2, 3, 2, 0), (2, 3, 2, 0)]
    problem = linear(links, trips((1, 3, 22)))
    assert flows(problem, "logit", theta=1, path_size=1) == approx([10, 12, 6, 6])
    assert flows(problem, "logit", theta=1)[0] == approx(22 / 3)


@pytest.mark.parametrize("method", ["gp", "columns", "direct"])
def test_hard_capacity(method):
    result = vi_ta.solve(parallel(), method=method, max_flow={1: 6}, gap=1e-10)
    assert result.links["flow"].tolist() == approx([6, 4])
    assert result.links["queue_delay"].tolist() == approx([2, 0], abs=1e-6)
    with pytest.raises(InfeasibleError, match=r"\(1 -> 2\)"):
        vi_ta.solve(parallel(), method=method, max_flow=[4, 4])


def test_check_finds_the_queue_delays_itself():
    assert vi_ta.check(parallel(), [6, 4], max_flow={1: 6}, gap=1e-9).passed
    assert vi_ta.check(parallel(), [5, 5], max_flow={1: 6}).relative_gap == approx(4 / 100)
    assert "max_flow is exceeded" in vi_ta.check(parallel(), [7, 3], max_flow={1: 6}).violations[0]


@pytest.mark.parametrize("kind", ["linear", "norm", "path", "model"])
def test_added_constraints(kind):
    program = vi_ta.build(parallel(), form="path")
    f, h = program.variables["link_flow"], program.variables["path_flow"]
    constraint = {"norm": cp.sum_squares(f) <= 52, "path": h[1] <= 6}.get(kind, 2 * f[0] <= 12)
    if kind == "model":
        program.model = cp.Problem(
            program.model.objective, [*program.model.constraints, constraint]
        )
    else:
        program.add(constraint, "limit")
    result = program.solve(gap=1e-6)
    assert result.links["flow"].tolist() == approx([6, 4], abs=1e-4)
    if kind == "linear":
        assert result.links["toll"].tolist() == approx([2, 0], abs=1e-5)
        assert program.duals["limit"]["dual"].tolist() == approx([1])


def test_infeasible_constraints_are_named():
    program = vi_ta.build(parallel())
    f = program.variables["link_flow"]
    for name, constraint in {"north": f[0] <= 3, "idle": f[0] >= 1, "south": f[1] <= 3}.items():
        program.add(constraint, name)
    with pytest.raises(InfeasibleError, match="meet 'north' and 'south'"):
        program.solve()


def test_an_added_constraint_on_sioux_falls(tntp):
    problem = tntp("SiouxFalls")
    program = vi_ta.build(problem)
    program.add(program.variables["link_flow"][[24, 25, 27]] <= 19000, "centre")
    built, limited = (
        program.solve(gap=1e-8),
        vi_ta.solve(problem, max_flow=dict.fromkeys([25, 26, 28], 19000)),
    )
    assert built.links["toll"].to_numpy() == approx(
        limited.links["queue_delay"].to_numpy(), abs=1e-4
    )
    assert built.links["toll"].max() > 1


@pytest.mark.parametrize("method", ["diagonalisation", "epm"])
@pytest.mark.parametrize("twist", [0.5, 5])
def test_asymmetric_closed_form(method, twist):
    def cost(f):  # 1 + x + twist (10 - x) = 5 + 6 (10 - x)
        return np.array([1 + f[0] + twist * f[1], 5 + 6 * f[1]])

    first = (64 - 10 * twist) / (7 - twist)
    assert flows(parallel(), "static-vi", method=method, link_cost=cost, gap=1e-11) == approx(
        [first, 10 - first]
    )


def test_junction_costs_follow_their_formula():
    links = {
        "from_node_id": [1, 2],
        "to_node_id": 3,
        "free_flow_time": 0.75,
        "capacity": [800, 400],
        "b": 0.1,
        "power": 1.5,
        "link_type": [1, 0],
    }
    problem = vi_ta.Problem(links, trips((1, 3, 3500), (2, 3, 1400)))
    x = (1400 + 400 / 800 * 3500) / (7 * 400)
    expected = [
        0.75 * (1 + 0.1 * (3500 / 5600) ** 1.5),
        0.75 + np.log1p(np.exp(0.8 * (x - 1))) / 0.2,
    ]
    assert times(problem, "static-vi", junction_hours=7) == approx(expected)


def test_winnipeg_asymmetric(tntp):
    problem = tntp("Winnipeg-Asymmetric")
    result = vi_ta.solve(problem, "static-vi", junction_hours=7, gap=1e-8)
    assert vi_ta.check(problem, result.links, "static-vi", junction_hours=7, gap=1e-8).passed
    assert not vi_ta.diagnose(problem, at=result).symmetric


@pytest.mark.parametrize("name", REAL)
def test_variants_certify_and_reduce_to_plain_equilibrium(tntp, name):
    problem = tntp(name)
    plain, links = times(problem), problem.links
    assert times(two_classes(problem)) == approx(plain, rel=1e-6)
    assert times(problem, "elastic", beta=1e-12) == approx(plain, rel=1e-6)
    vague, sharp = (
        np.abs(times(problem, "logit", theta=theta, gap=1e-8) / plain - 1).max()
        for theta in (1, 1000)
    )
    assert sharp < min(vague / 10, 0.005)
    assert times(problem, max_flow=1e9) == approx(plain, rel=1e-6)
    assert times(problem, "static-vi") == approx(plain, rel=1e-6)
    ample = (
        np.maximum(flows(problem.replace(links=links.assign(b=3))), 1) * 1.02
    )  # some flows fit within these
    variants = [
        (
            two_classes(problem, pce=[1, 2], distance_factor=[0, 1 / links["length"].mean()]),
            "beckmann",
            {},
        ),
        (problem, "elastic", {"beta": 0.03, "demand_function": "exponential"}),
        (problem, "beckmann", {"max_flow": np.maximum(ample, 0.5 * links["capacity"].to_numpy())}),
        (
            problem.replace(links=links.assign(link_type=links.index % 2)),
            "static-vi",
            {"junction_hours": 1},
        ),
    ]
    for variant, formulation, options in variants:
        assert np.abs(times(variant, formulation, gap=1e-9, **options) / plain - 1).max() > 1e-3


def test_diagnosis():
    def diagnose(matrix):
        found = vi_ta.diagnose(lambda x: np.array(matrix) @ x + 1, at=[1.0, 2.0])
        return found.symmetric, found.monotone, found.fits[0]

    assert diagnose([[2, 1], [1, 2]]) == (True, True, "beckmann")
    assert diagnose([[2, 1], [0, 2]]) == (False, True, "static-vi")
    assert diagnose([[1, 3], [3, 1]]) == (True, False, "static-vi")
    assert vi_ta.diagnose(examples.grid(4)).fits[0] == "beckmann"
    assert not vi_ta.diagnose(examples.two_route(), "mn-vi").symmetric


def test_maximum_entropy_splits_in_proportion():
    links = [(1, 3, 1, 0), (2, 3, 1, 0), (3, 4, 1, 1), (3, 4, 5, 1)]
    result = vi_ta.max_entropy(linear(links, trips((1, 4, 4), (2, 4, 6))))
    assert result.paths.set_index("link_sequence")["flow"].to_dict() == approx(
        {"1;3": 2.8, "1;4": 1.2, "2;3": 4.2, "2;4": 1.8}
    )
    assert result.select_link(4)["flow"].sum() == approx(3) and "4 paths" in result.notes[-1]


@pytest.mark.parametrize("name", REAL)
def test_maximum_entropy_does_not_depend_on_the_method(tntp, name):
    problem = tntp(name)
    first, second = (
        vi_ta.max_entropy(problem, vi_ta.solve(problem, method=method)).paths.set_index(
            "link_sequence"
        )["flow"]
        for method in ("fw", "columns")
    )
    assert first.sub(second, fill_value=0).abs().max() < 1e-2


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


def test_the_penalised_integral_matches_quadrature():
    limit, delay = np.array([6.0, 1.0]), np.array([2.0, 9.0])  # the second knee is below zero
    cost, flow = (
        Penalised(parallel().link_cost, np.full(2, 3.0), limit, delay),
        np.array([7.0, 3.0]),
    )
    assert cost.integral(flow) == approx(LinkCost.integral(cost, flow))
