"""Explanations hold the program's own numbers, and the values of its solution."""

import re

import cvxpy as cp
import pytest

import vi_ta
from vi_ta import examples


def words(thing):
    return " ".join(str(thing).split())


def test_an_added_constraint_is_shown_with_its_dual():
    program = vi_ta.build(examples.braess(), form="path")
    f = program.variables["link_flow"]
    program.add(f[3] <= 1, "shortcut")
    program.add(f[0] + 2 * f[1] <= 100, "loose")
    assert "f[4] <= 1 [shortcut]" in words(program) and "binds" not in words(program)
    program.solve()
    # With one trip on the shortcut, it costs 81 and the outer routes 87.5.
    assert "f[4] <= 1 [binds; dual 6.5]" in words(program)
    assert "f[1] + 2 f[2] <= 100 [slack 91.5; dual 0]" in words(program)
    assert "u[4] = 11 + 6.5" in words(program)


def test_the_conditions_go_when_the_program_changes():
    program = vi_ta.build(examples.braess(), form="path")
    program.solve()
    assert "[used]" in words(program)
    program.add_cost(3 * cp.square(program.variables["link_flow"][3]), "noise")
    assert "+ 3 f[4]^2 [noise]" in words(program) and "[used]" not in words(program)


def test_an_unused_path_is_shown_with_its_higher_cost():
    text = words(vi_ta.explain("beckmann", examples.braess(1)))
    assert "h[1;3] = 0, c[1;3] = 60 > 31 = pi[1,2] [unused]" in text


def test_a_dynamic_equilibrium_is_shown_by_spans_of_time():
    text = words(vi_ta.explain("ctm-vi", examples.two_route(), step=10, interval=30))
    assert re.search(r"Departures from 120 to 900 seconds:.* h\[1;4;5\] = 500, c\S+ = 220", text)


def test_an_option_without_a_default_gets_an_example_value_and_says_so():
    assert "As an example, this takes theta=0.1" in words(vi_ta.explain("logit", examples.braess()))
    assert "As an example" not in words(vi_ta.explain("logit", examples.braess(), theta=2))
    with pytest.raises(vi_ta.InputError, match="theta"):
        vi_ta.explain("logit", examples.braess(), theta=-1)


def test_the_users_ids_stay_text():
    name = r"<b>$\href{x}{y}_#</b>"
    braess = examples.braess()
    problem = braess.replace(links=braess.links.assign(link_id=[name, *"bcde"]), name="a $ b")
    explanation = vi_ta.explain("beckmann", problem)
    assert name in str(explanation)
    assert explanation.latex().count("$") == 4
    for form in (explanation.latex(), explanation._repr_markdown_()):
        assert "<b>" not in form and r"\href" not in form


def test_the_command_writes_latex(cli):
    shown = cli("explain", "beckmann", "example:pigou", "--latex", "--no-solve").stdout
    assert shown.startswith("$$\n\\begin{aligned}") and "used" not in shown
    assert r"\int_0^{f_{\text{1}}} (s)\,ds" in shown


def test_the_choice_of_departure_time_is_shown_with_vickreys_rates_and_cost():
    text = words(vi_ta.explain("departure-time", examples.bottleneck(), interval=30))
    assert "sum_k h[1;2] = 216000 [1800 vehicles leave between 0 and 7200 seconds" in text
    for rate in (3600, 600):
        assert f"h[1;2] = {rate}, c[1;2] = 1740 = pi[1,3] [used]" in text


def test_a_long_objective_is_cut_between_whole_terms():
    pytest.importorskip("cyipopt")
    text = str(vi_ta.explain("mn-control", examples.six_link(dynamic=True), solve=False))
    assert "+ ..." in text and text.count("(") == text.count(")")


def fitting_examples(formulation):
    """By the rules that the formulations' pages state."""
    static = ["braess", "pigou", "six-link", "grid-2"]
    dynamic = ["six-link-dynamic", "two-route", "bottleneck"]
    special = {"departure-time": ["bottleneck"], "network-design": ["six-link", "grid-2"]}
    usual = dynamic if formulation.startswith(("ctm", "mn", "ltm", "point")) else static
    special["nash-flow"] = ["two-route", "bottleneck"]
    return special.get(formulation, usual)


@pytest.mark.parametrize("formulation", vi_ta.formulations()["name"])
def test_the_command_explains_each_example_that_fits(cli, formulation):
    if formulation == "mn-control":
        pytest.importorskip("cyipopt")
    for name in fitting_examples(formulation):
        shown = cli("explain", formulation, f"example:{name}", "--no-solve")
        assert shown.exit_code == 0, shown.output
        applied = words(shown.stdout.split("\nProblem ")[1])
        assert re.search("subject to|H holds|are written out only", applied)
        assert max(map(len, shown.stdout.splitlines())) <= 110


def test_a_statement_is_not_cut_within_brackets():
    rows = vi_ta.explain("mn-vi").latex()
    assert r"\min ( v \tfrac{\Delta t}{\Delta x} n , {\text{capacity}} \; \Delta t )" in rows


@pytest.mark.parametrize(
    "formulation, symbol", [("mn-control", r"\pi_{wk}"), ("departure-time", "h_{rpk}")]
)
def test_several_indices_make_one_subscript(formulation, symbol):
    assert symbol in vi_ta.explain(formulation).latex()


FORK = vi_ta.Problem(
    {"from_node_id": [1, 2, 2], "to_node_id": [2, 3, 3], "free_flow_time": [1, 1, 5], "slope": 2},
    {(1, 3): 10},
    cost="linear",
)


@pytest.mark.parametrize(
    ("term", "text"),
    [
        (lambda f: cp.huber(f[0], 3), "huber(f[1], M = 3)"),
        (lambda f: cp.sum_largest(f, 2), "sum_largest(f[1], f[2], f[3], k = 2)"),
        (lambda f: -cp.geo_mean(f[:2], [1, 3]), "geo_mean(f[1], f[2], w = (0.25, 0.75))"),
        (lambda f: cp.max(cp.vstack([f, 2 * f]), axis=0)[1], "max(f[2], 2 f[2])"),
        (lambda f: cp.max(cp.cumsum(f + 1)[:2]), "max(f[1] + 1, f[1] + f[2] + 2)"),
    ],
)
def test_an_added_cost_is_shown_with_all_its_numbers(term, text):
    program = vi_ta.build(FORK)
    program.add_cost(term(program.variables["link_flow"]), "mine")
    assert text in words(program)


def test_a_running_sum_is_solved_as_it_is_shown():
    # The term is 3 f[1] + 2 f[2] + f[3], so 3 + 2 f[2] = 6 + 2 f[3].
    program = vi_ta.build(FORK)
    program.add_cost(cp.sum(cp.cumsum(program.variables["link_flow"])), "mine")
    assert program.solve().links["flow"].tolist() == pytest.approx([10, 5.75, 4.25])


def test_the_marginal_cost_is_shown_under_a_preload():
    loaded = FORK.replace(links=FORK.links.assign(preload=[0, 3, 0]))
    assert "d/ds (s (1 + 2 (s + 3)))" in words(vi_ta.build(loaded, "system-optimum"))


def test_the_links_that_stand_for_turns_are_named():
    turning = FORK.replace(turns={"from_link_id": [1], "to_link_id": [2], "penalty": [7]})
    assert "stands for turning at node 2, at a cost of 7." in words(vi_ta.build(turning))
