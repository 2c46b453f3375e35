"""Static variational inequalities, against Dafermos (1980) and closed forms on parallel links."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vi_ta
from vi_ta.examples import dafermos, dafermos_times, pigou
from vi_ta.extend import frozen

FREE = [120, 90, 0, 70, 50]
# With a held at 100, b is 110. Equal times on d and e give 45 d = 3210, and b costs 1460 / 3 more.
CAPPED = [100, 110, 0, 214 / 3, 146 / 3]
TOLL = 1460 / 3


def oncoming(f):
    return np.array([5 * f[3], 5 * f[4], 0, 2 * f[0], f[1]])


def flows(result):
    assert result.converged
    return result.links["flow"].tolist()


@pytest.mark.parametrize("method", ["diagonalisation", "epm", "columns"])
def test_max_flow_and_its_multiplier(method):
    options = {"link_cost": dafermos_times, "max_flow": {"a": 100}}
    result = vi_ta.solve(dafermos(), "static-vi", method=method, gap=1e-9, **options)
    assert flows(result) == approx(CAPPED, abs=1e-4)
    assert result.links["queue_delay"].tolist() == approx([TOLL, 0, 0, 0, 0], abs=1e-2)
    assert vi_ta.check(dafermos(), CAPPED, "static-vi", gap=1e-8, **options).passed
    assert not vi_ta.check(dafermos(), FREE, "static-vi", **options).feasible


@pytest.mark.parametrize("method", ["auto", "columns"])
def test_an_added_constraint_with_a_parameter(method):
    program = vi_ta.build(dafermos(), "static-vi", link_cost=dafermos_times)
    cap = cp.Parameter(nonneg=True, value=100)
    program.add(program.variables["link_flow"][0] <= cap, "cap")
    assert flows(program.solve(method=method)) == approx(CAPPED, abs=1e-4)
    assert program.duals["cap"]["dual"].tolist() == approx([TOLL], rel=1e-6)
    assert program.variables["link_flow"].value == approx(CAPPED, abs=1e-4)
    cap.value = 150
    assert flows(program.solve(method=method)) == approx(FREE, abs=1e-4)


def test_check_uses_the_inequality_as_changed():
    program = vi_ta.build(dafermos(), "static-vi", link_cost=dafermos_times)
    f = program.variables["link_flow"]
    program.add(f[0] + 0.001 * f[2] <= 100)
    assert vi_ta.check(program, CAPPED, gap=1e-8).passed
    assert not vi_ta.check(program, FREE).feasible
    wrong = np.array([90, 120, 0, 70, 50])
    times = dafermos_times(wrong)  # at which a is the cheapest road, and then b
    least = 100 * times[0] + 110 * times[1] + 120 * times[3:].min()
    assert vi_ta.check(program, wrong).relative_gap == approx(times @ wrong / least - 1, rel=1e-6)


def test_a_frozen_term_turns_beckmann_into_an_inequality():
    program = vi_ta.build(dafermos())
    f = program.variables["link_flow"]
    program.add_cost(frozen(oncoming, f) @ f, "oncoming")
    result = program.solve()
    assert flows(result) == approx(FREE, abs=1e-5)
    assert result.certificate.objective is None
    assert "This is a variational inequality" in str(program) and "[oncoming]" in str(program)
    with pytest.raises(vi_ta.InputError, match="'gp' cannot honour.*oncoming"):
        program.solve(method="gp")


def test_own_variables_and_curved_constraints():
    """A fine below the cap's multiplier acts as a toll, and a disc that binds as the cap does."""
    program = vi_ta.build(dafermos(), "static-vi", link_cost=dafermos_times)
    f = program.variables["link_flow"]
    over = cp.Variable(nonneg=True, name="over")
    fine = cp.Parameter(nonneg=True, value=TOLL / 2)
    program.add(cp.square(f[0] - over) <= 100**2, "soft cap")
    program.add_cost(fine * over, "fine")
    assert flows(program.solve()) == approx(np.mean([FREE, CAPPED], axis=0), abs=1e-3)
    assert over.value == approx(10, abs=1e-3)


def test_elastic_demand_with_interacting_costs():
    program = vi_ta.build(dafermos(), "elastic", demand_function="exponential", beta=1e-4)
    f = program.variables["link_flow"]
    program.add_cost(frozen(oncoming, f) @ f, "oncoming")
    flow = np.array(flows(program.solve(gap=1e-10)))
    a, b, c, d, e = dafermos_times(flow)
    assert (a, d) == approx((b, e)) and c > a and flow[2] == approx(0, abs=1e-6)
    trips = [210 * np.exp(-1e-4 * a), 120 * np.exp(-1e-4 * d)]
    assert [flow[:3].sum(), flow[3:].sum()] == approx(trips, rel=1e-4)


def test_a_frozen_value_in_a_constraint_is_refused():
    program = vi_ta.build(dafermos(), "static-vi")
    f = program.variables["link_flow"]
    with pytest.raises(vi_ta.InputError, match="moving.*frozen"):
        program.add(f <= frozen(oncoming, f), "moving")
        program.solve()


def two_classes(problem, share, pce=1.0):
    trips = problem.demand
    parts = [
        trips.assign(class_id="car", volume=trips["volume"] * (1 - share)),
        trips.assign(class_id="fleet", volume=trips["volume"] * share / pce),
    ]
    classes = {"class_id": ["car", "fleet"], "pce": [1, pce]}
    return problem.replace(demand=pd.concat(parts), classes=classes)


# On Pigou's links the cars, 0.2 of the flow, all take the one that costs f. A Cournot fleet adds x
# until f + x = 1, and a social one until 2 f = 1.
@pytest.mark.parametrize(("behaviour", "flow"), [("selfish", 1), ("cournot", 0.6), ("social", 0.5)])
@pytest.mark.parametrize("pce", [1, 2.5])
def test_fleets_on_pigous_links(behaviour, flow, pce):
    problem = two_classes(pigou(), 0.8, pce)
    result = vi_ta.solve(problem, "mixed", behaviour={"fleet": behaviour}, gap=1e-12)
    assert flows(result) == approx([flow, 1 - flow], abs=1e-5)
    assert result.links["travel_time"].tolist() == approx([flow, 1], abs=1e-5)


def test_a_fleet_with_a_cap_is_saved_and_checked(tmp_path):
    problem = two_classes(pigou(), 0.8)
    options = {"behaviour": {"fleet": "cournot"}, "max_flow": {1: 0.5}}
    vi_ta.solve(problem, "mixed", **options).save(tmp_path / "out")
    result = vi_ta.load(tmp_path / "out")
    assert result.settings["behaviour"] == {"fleet": "cournot"}
    assert result.links["queue_delay"].tolist() == approx([1 - 0.5 - 0.3, 0], abs=1e-6)
    assert vi_ta.check(problem, result, "mixed", gap=1e-6, **options).passed
    assert not vi_ta.check(
        problem, result.paths, "mixed", gap=1e-6, behaviour=options["behaviour"]
    ).passed


@pytest.mark.parametrize(
    ("behaviour", "words"), [({"bus": "social"}, "bus"), ({"fleet": "kind"}, "not 'kind'")]
)
def test_unknown_classes_and_behaviours(behaviour, words):
    with pytest.raises(vi_ta.InputError, match=words):
        vi_ta.solve(two_classes(pigou(), 0.5), "mixed", behaviour=behaviour)


@pytest.mark.parametrize("method", ["diagonalisation", "epm", "columns"])
def test_costs_by_class(method):
    def times(x):
        return np.array([[2, 1], [0.5, 3]]) @ x + [[0, 0.5], [0.4, 0]]

    # Half a vehicle of each class, and equal times for each: M (2 x - 0.5) = (0.5, -0.4).
    first = 0.25 + np.linalg.solve([[2, 1], [0.5, 3]], [0.5, -0.4]) / 2
    problem = two_classes(pigou(), 0.5)
    result = vi_ta.solve(problem, "static-vi", class_cost=times, method=method, gap=1e-9)
    assert result.converged
    assert result.links.loc[0, ["flow_car", "flow_fleet"]].tolist() == approx(first, abs=1e-6)


def test_only_an_unchanged_program_can_be_pickled():
    program = vi_ta.build(dafermos(), "static-vi", link_cost=dafermos_times)
    assert flows(pickle.loads(pickle.dumps(program)).solve()) == approx(FREE, abs=1e-5)
    program.add(program.variables["link_flow"][0] <= 100, "cap")
    with pytest.raises(vi_ta.InputError, match="cap"):
        pickle.dumps(program)
