"""Benefits, skims and counts of results that a plain assignment would not give."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vi_ta
from vi_ta.extend import frozen


def two_roads(**more):
    """10 of the 20 take each road, and all take 30."""
    links = {
        "link_id": ["a", "b"],
        "from_node_id": "A",
        "to_node_id": "B",
        "free_flow_time": [10, 20],
        "slope": [2, 1],
    }
    return vi_ta.Problem(links, {("A", "B"): 20}, cost="linear", **more)


@pytest.mark.parametrize("method", ["auto", "columns"])
@pytest.mark.parametrize(
    "change",
    [
        lambda program, f: program.add_cost(6 * f[0], "toll"),
        lambda program, f: program.add(f[0] <= 8, "cap"),
        lambda program, f: program.add_cost(frozen(lambda b: b / 2, f[1]) * f[0], "oncoming"),
    ],
)
def test_what_is_added_to_a_program_counts_as_cost(change, method):
    program = vi_ta.build(two_roads())
    change(program, program.variables["link_flow"])
    scheme = program.solve(method=method)
    assert scheme.links["toll"].tolist() == approx([6, 0], abs=1e-5)
    assert scheme.skims()["cost"][1] == approx(32)
    assert vi_ta.compare_scenarios(vi_ta.solve(two_roads()), scheme).benefit == approx(-40)


def test_a_pair_that_is_priced_off_loses_its_surplus_and_no_more():
    dear = two_roads().changed(set_links={"free_flow_time": 600})
    base, scheme = (vi_ta.solve(each, "elastic", beta=0.02) for each in (two_roads(), dear))
    surplus = base.od["volume"][0] * (1 / 0.02 - base.od["cost"][0]) / 2
    assert vi_ta.compare_scenarios(base, scheme).benefit == approx(-surplus)


def test_a_new_choice_is_worth_its_logsum():
    both = two_roads().changed(set_links={"slope": 0})
    results = [vi_ta.solve(p, "logit", theta=0.1) for p in (both.changed(close=["b"]), both)]
    assert vi_ta.compare_scenarios(*results).benefit == approx(20 * 10 * np.log(1 + np.exp(-1)))


def test_results_in_different_units_are_not_compared():
    results = [vi_ta.solve(two_roads(time_unit=unit)) for unit in ("min", "h")]
    with pytest.raises(vi_ta.InputError, match="'min'.*'h'"):
        vi_ta.compare_scenarios(*results)


def test_counts_that_name_their_class():
    trips = {"o_zone_id": "A", "d_zone_id": "B", "class_id": ["car", "van"], "volume": [15, 5]}
    problem = two_roads().replace(classes={"class_id": ["car", "van"]}, demand=trips)
    result = vi_ta.solve(problem.changed(close=["b"]))
    counts = pd.DataFrame({"link_id": ["a"], "class_id": "van", "count": 5})
    assert vi_ta.compare_counts(result, counts).rmse == approx(0)
    with pytest.raises(vi_ta.InputError, match="class van"):
        vi_ta.compare_counts(result, counts, class_id="car")


def test_a_sweep_does_not_move_values_to_other_links():
    new = {"link_id": "c", "from_node_id": "A", "to_node_id": "B", "free_flow_time": 5, "slope": 1}
    swap = {"close": ["a"], "add_links": new}
    scenarios = [swap | {"max_flow": [99, 4]}, swap | {"max_flow": {"b": 2}}]
    with ThreadPoolExecutor(1) as pool, pytest.warns(vi_ta.NotConvergedWarning):
        table = vi_ta.sweep(two_roads(), scenarios, executor=pool)
    assert "order" in table["error"][0]
    assert table["vehicle_time"][1] == approx(2 * 22 + 18 * 23)


def test_a_frozen_subsidy_above_the_travel_time():
    program = vi_ta.build(two_roads())
    f = program.variables["link_flow"]
    program.add_cost(frozen(lambda f: [1, 0] * f - 100, f) @ f, "subsidy")
    assert program.solve().links["flow"].tolist() == approx([7.5, 12.5])


def test_a_limit_that_cannot_be_met_goes_by_its_name():
    program = vi_ta.build(two_roads(), "mixed")
    program.add(program.variables["link_flow"] <= 9, "school")
    with pytest.raises(vi_ta.InfeasibleError, match="school"):
        program.solve()


def test_a_verdict_says_that_its_gap_is_over_given_paths():
    problem = two_roads(paths={"o_zone_id": ["A"], "d_zone_id": "B", "link_sequence": "b"})
    assert "over the whole network the gap is 3.000e+00" in vi_ta.solve(problem).verdict
