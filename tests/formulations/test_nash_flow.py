"""The equilibrium of point queues in continuous time, against closed forms and the stepped model."""

import highspy
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import vi_ta
from vi_ta.examples import two_route


def four_links(**changes):
    """After Cominetti, Correa and Olver."""
    links = {
        "from_node_id": list("ssvv"),
        "to_node_id": list("tvtt"),
        "free_flow_time": [12, 1, 1, 11],
        "capacity": [1200, 2700, 1200, 3600],
        "b": 0.15,
        "power": 4,
    }
    trips = {
        "o_zone_id": ["s"],
        "d_zone_id": "t",
        "start_time": 0,
        "end_time": 1800,
        "volume": 1800,
    }
    return vi_ta.Problem(links, trips, time_unit="min").replace(**changes)


def one_origin(seed, nodes=6, extra=10):
    """Whole numbers make many ties, and demand that stops and starts makes queues drain."""
    random = np.random.default_rng(seed)
    ends = [(random.integers(w), w) for w in range(1, nodes)]
    ends += [tuple(random.choice(nodes, 2, replace=False)) for _ in range(extra)]
    links = pd.DataFrame(ends, columns=["from_node_id", "to_node_id"]).assign(
        free_flow_time=20 * random.integers(1, 6, len(ends)),
        capacity=300 * random.integers(1, 6, len(ends)),
        b=0.15,
        power=4,
    )
    start = 120 * random.integers(0, 4, 4)
    trips = {
        "o_zone_id": 0,
        "d_zone_id": random.integers(1, nodes, 4),
        "start_time": start,
        "end_time": start + 120 * random.integers(1, 3, 4),
        "volume": random.integers(20, 120, 4),
    }
    return vi_ta.Problem(links, trips, time_unit="s")


def test_the_phases_of_four_links():
    result = vi_ta.solve(four_links(), "nash-flow", gap=1e-12)
    phases = result.tables["phases"]
    assert result.converged
    assert (phases["start_time"] / 60).tolist() == approx([0, 5, 7, 20])
    assert phases["arrival_slope"].tolist() == approx([3, 3 / 2, 12 / 13, 1])
    assert result.certificate.total_cost == approx(60 * 20550)
    assert result.totals["vehicle_time"] == approx(60 * 20550)
    assert result.od["volume"] @ result.od["cost"] == approx(60 * 20550)


def test_sioux_falls_from_one_origin(tntp):
    static = tntp("SiouxFalls")
    trips = static.demand.query("o_zone_id == 10")
    static = static.replace(demand=trips.assign(volume=2 * trips["volume"]), time_unit="min")
    result = vi_ta.solve(vi_ta.make_dynamic(static, duration=3600), "nash-flow")
    assert result.converged and result.certificate.total_cost / 60 == approx(3328611.383, abs=1e-3)


def test_flows_that_are_no_equilibrium_get_their_exact_gap():
    """With all on the short route, the wait at time t is t / 2, and the bypass costs 60 s more."""
    rows = {"o_zone_id": [1], "d_zone_id": 2, "link_sequence": "1;2;3;5", "flow": 1500}
    found = vi_ta.check(
        two_route(), pd.DataFrame(rows).assign(start_time=0, end_time=900), "nash-flow"
    )
    assert found.total_cost == approx(375 * (160 + 225))
    assert found.shortest_path_cost == approx(50 * 190 + 325 * 220)
    late = pd.DataFrame(rows).assign(start_time=10, end_time=910)
    assert not vi_ta.check(two_route(), late, "nash-flow").feasible


def test_routes_that_take_two_queues_in_opposite_orders():
    links = {
        "link_id": ["sa", "sb", "ab", "ba", "at", "bt"],
        "from_node_id": list("ssabab"),
        "to_node_id": list("abbatt"),
        "free_flow_time": 10,
        "capacity": [9000, 9000, 1800, 1800, 9000, 9000],
        "b": 0.15,
        "power": 4,
    }
    trips = {"o_zone_id": ["s"], "d_zone_id": "t", "start_time": 0, "end_time": 100, "volume": 200}
    rows = pd.DataFrame(trips | {"o_zone_id": "s", "link_sequence": ["sa;ab;bt", "sb;ba;at"]})
    problem = vi_ta.Problem(links, trips, time_unit="s")
    found = vi_ta.check(problem, rows.drop(columns="volume").assign(flow=3600), "nash-flow")
    assert found.relative_gap == approx((30 + 50) / 20 - 1)


def test_a_turn_penalty_takes_time_and_a_ban_closes_a_route():
    def vehicles_on_short_route(penalty):
        turns = {"from_link_id": [2], "to_link_id": 3, "penalty": penalty}
        result = vi_ta.solve(two_route().replace(turns=turns), "nash-flow")
        assert result.converged
        assert result.totals["vehicle_time"] == approx(result.certificate.total_cost)
        return result.links["flow"][2]

    assert vehicles_on_short_route(30) == approx(250 + 30 * 1000 / 3600)
    assert vehicles_on_short_route(np.inf) == 0


def test_a_saved_result_is_checked_again(tmp_path):
    problem = one_origin(1)
    vi_ta.solve(problem, "nash-flow").save(tmp_path / "out")
    assert vi_ta.check(problem, vi_ta.load(tmp_path / "out"), gap=1e-9).passed
    assert vi_ta.check(problem, tmp_path / "out" / "paths.csv", "nash-flow", gap=1e-9).passed


def test_a_solve_that_is_cut_short_says_so():
    with pytest.warns(vi_ta.NotConvergedWarning):
        result = vi_ta.solve(four_links(), "nash-flow", max_iterations=1)
    assert result.certificate.feasible and result.certificate.relative_gap > 0.1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: {"demand": pd.concat([p.demand, p.demand.assign(o_zone_id="v")])}, "2 zones"),
        (lambda p: {"links": p.links.assign(toll=1), "toll_factor": 1}, "tolls"),
        (
            lambda p: {"signals": {"link_id": [1], "cycle": 60, "green_start": 0, "green": 9}},
            "signals",
        ),
        (lambda p: {"links": p.links.assign(preload=5)}, "preload"),
    ],
)
def test_what_it_cannot_take_is_named(change, words):
    with pytest.raises(vi_ta.InputError, match=words):
        vi_ta.solve(four_links(**change(four_links())), "nash-flow")


def test_the_program_of_the_first_phase(tmp_path):
    program = vi_ta.build(four_links(), "nash-flow")
    program.write(tmp_path / "phase.mps")
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "phase.mps"))
    assert highs.getLp().integrality_.count(highspy.HighsVarType.kInteger) == 2 * 2
    assert program.solve().converged
    assert sorted(program.variables["slope"].value) == approx([1, 4 / 3, 3])
    program.add(program.variables["flow"][0] <= 2, "cap")
    with pytest.raises(vi_ta.InputError, match="first phase.*'cap'"):
        program.solve()


@given(st.integers(0, 10**6))
def test_random_networks_are_solved_exactly(seed):
    assert vi_ta.solve(one_origin(seed), "nash-flow", gap=1e-9).converged


@settings(max_examples=5, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_the_stepped_equilibrium_approaches_it(seed):
    problem = one_origin(seed)
    exact = vi_ta.solve(problem, "nash-flow").certificate.total_cost
    stepped = vi_ta.solve(problem, "point-queue-vi", step=2, interval=4, gap=1e-4)
    replayed = vi_ta.check(problem, stepped.paths, "nash-flow")
    assert replayed.relative_gap < 5e-3
    assert replayed.total_cost == approx(exact, rel=1e-2)
    assert stepped.totals["vehicle_time"] == approx(replayed.total_cost, rel=1e-2)
