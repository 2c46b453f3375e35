"""Design problems under check, explain, saving, sweeps and the command line."""

import pickle

import pytest
from pytest import approx

import vi_ta

BRAESS = vi_ta.examples.braess()
NINE = vi_ta.examples.nine_node()
CASES = {
    "second-best-tolls": (BRAESS, {"max_toll": 30}),
    "least-tolls": (NINE, {"least": "booths"}),
    "capacity-expansion": (vi_ta.examples.six_link(), {"expansion_cost": 1}),
    "link-selection": (BRAESS, {"build_cost": 1}),
    "demand-estimation": (BRAESS, {"counts": 3}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_saved_design_loads_checks_and_is_explained(name, tmp_path):
    problem, options = CASES[name]
    result = vi_ta.solve(problem, name, **options)
    result.save(tmp_path / "result")
    assert vi_ta.load(tmp_path / "result").verdict == result.verdict
    table = tmp_path / "result" / ("od.csv" if name == "demand-estimation" else "links.csv")
    for found in (
        vi_ta.check(problem, tmp_path / "result"),
        vi_ta.check(problem, table, name, **options),
    ):
        assert found.passed and found.objective == approx(result.certificate.objective)
    text = str(vi_ta.explain(name, problem, **options))
    assert "are the user equilibrium" in text and "The design that was found" in text
    assert "user equilibrium" in str(
        pickle.loads(pickle.dumps(vi_ta.build(vi_ta.examples.grid(4), name, **options)))
    )


def test_a_rivals_design_is_placed_against_ours_and_the_bound():
    found = vi_ta.check(BRAESS, {4: True}, "link-selection", build_cost={4: 1}, budget=1)
    assert (found.objective, found.details["best_objective"], found.lower_bound) == approx(
        (552, 498, 498)
    )
    assert "10.8% worse than our best" in found.verdict


@pytest.mark.parametrize(
    ("design", "name", "options", "words"),
    [
        (
            {3: 1, 4: 1},
            "link-selection",
            {"build_cost": {3: 2, 4: 2}, "budget": 3},
            "breaks 'budget'",
        ),
        ({4: 0.5}, "link-selection", {"build_cost": {4: 2}}, "nearest allowed"),
        ({1: 0}, "link-selection", {"build_cost": {4: 2}}, "nearest allowed"),
        ({4: 1}, "link-selection", {"build_cost": 1}, "without a route"),
        ({1: 3}, "second-best-tolls", {"tolled": [4]}, "nearest allowed is 0"),
        ({4: -3}, "second-best-tolls", {}, "nearest allowed is 0"),
        ({4: 5}, "least-tolls", {}, "system optimum"),
    ],
)
def test_a_design_that_breaks_the_rules_fails(design, name, options, words):
    found = vi_ta.check(BRAESS, design, name, **options)
    assert not found.passed and words in found.violations[0]


def test_a_changed_program_judges_a_design():
    program = vi_ta.build(BRAESS, "second-best-tolls", tolled=[4])
    program.add(program.variables["toll"][3] <= 6.5, "cap")
    assert not vi_ta.check(program, {4: 13}).passed
    assert "proved optimal" in vi_ta.check(program, {4: 6.5}).verdict


def test_no_solver_is_handed_the_planners_half_alone(tmp_path):
    with pytest.raises(vi_ta.InputError, match="equilibrium"):
        vi_ta.build(BRAESS, "least-tolls").write(tmp_path / "half.lp")


def test_a_sweep_over_budgets():
    scenarios = {str(budget): {"budget": budget} for budget in (2, 5)}
    table = vi_ta.sweep(BRAESS, scenarios, formulation="link-selection", build_cost=1)
    assert table["objective"].tolist() == approx([696, 498])


def test_the_command_line(cli):
    done = cli(
        "solve",
        "example:nine-node",
        "-f",
        "least-tolls",
        "-O",
        "tolled=[3,6,9,11,13,17]",
        "--out",
        "r",
    )
    assert done.exit_code == 0 and "proved optimal" in done.output
    assert cli("check", "example:nine-node", "r", "-O", "tolled=[3,6,9,11,13,17]").exit_code == 0


@pytest.mark.filterwarnings("ignore::vi_ta.NotConvergedWarning")
@pytest.mark.parametrize("name", CASES)
def test_without_time_nothing_false_is_proved(name):
    problem, options = CASES[name]
    assert "proved optimal" not in vi_ta.solve(problem, name, time_limit=0, **options).verdict
