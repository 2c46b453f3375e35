"""What the comparison page says, on Braess's network, whose equilibrium has flows 4, 2, 2, 2, 4."""

import html
import re

import pytest

import vi_ta
from vi_ta.comparison import page

EXACT = [4, 2, 2, 2, 4]
OPTIMUM = [3, 3, 3, 0, 3]  # each trip takes 83, and could take 70: a gap of 13 / 70
SHORTCUT = [6, 0, 0, 6, 6]  # each takes 136, and could take 110: 26 / 110
TOO_FEW = [2, 1, 1, 1, 2]


@pytest.fixture
def words(tmp_path):
    def of(candidates, problem=None):
        vi_ta.compare(problem or vi_ta.examples.braess(), candidates).to_html(
            tmp_path / "page.html", overwrite=True
        )
        text = (tmp_path / "page.html").read_text(encoding="utf-8")
        return html.unescape(re.sub("<[^>]*>", " ", text))

    return of


@pytest.fixture(autouse=True)
def figures(monkeypatch):
    """The page's figures, which are kept in place of being drawn."""
    kept = []
    monkeypatch.setattr(page, "_image", lambda figure, _: kept.append(figure) or "")
    return kept


@pytest.mark.parametrize(
    ("candidates", "sentence"),
    [
        (
            {"few": TOO_FEW, "short": SHORTCUT, "social": OPTIMUM},
            "“social” is best, with the least relative gap of the feasible candidates: 1.857e-01.",
        ),
        ({"a": OPTIMUM, "b": SHORTCUT, "c": OPTIMUM}, "“a” and “c” are equally good"),
        (
            {"few": TOO_FEW, "short": SHORTCUT},
            "“short” is best, as the only candidate that is feasible",
        ),
        ({"short": SHORTCUT}, "“short” is the only candidate. Its gap is 2.364e-01."),
        ({"few": TOO_FEW}, "No candidate is feasible, so none is best."),
    ],
)
def test_it_says_which_candidate_is_best(words, candidates, sentence):
    assert sentence in words(candidates)


def test_it_says_when_the_link_errors_rank_otherwise(words):
    text = words({"lopsided": [3, 3, 1, 2, 5], "social": OPTIMUM, "exact": EXACT})
    assert "“exact” is best" in text and "By RMS error" not in text
    # An error of 1 on the steep pair of links costs more than one of 10 on the flat pair.
    links = {"from_node_id": [1, 1, 3, 3], "to_node_id": [2, 2, 4, 4], "free_flow_time": 1}
    links["slope"] = [1000, 1000, 1, 1]
    problem = vi_ta.Problem(links, {(1, 2): 40, (3, 4): 40}, cost="linear")
    text = words({"near": [21, 19, 20, 20], "cheap": [20, 20, 30, 10]}, problem)
    assert "“cheap” is best" in text and "the link flows of “near” are nearer" in text


def test_it_gives_the_references_objective_and_defines_geh(words):
    text = words({"social": OPTIMUM})
    # The integrals of 10 f to 4, twice; of 50 + f to 2, twice; and of 10 + f to 2.
    assert float(re.search(r"Its objective is (\S+)\.", text)[1]) == pytest.approx(160 + 204 + 22)
    assert "√(2 (c − r)² / (c + r))" in text


def test_an_inequality_has_its_total_cost_in_place_of_an_objective(words):
    text = words(["msa"], vi_ta.examples.two_route())
    assert "Its total cost is" in text and "Objective" not in text


@pytest.mark.parametrize(
    ("other", "logarithmic"), [(OPTIMUM, False), ([4.01, 1.99, 2.01, 2, 3.99], True)]
)
def test_the_maps_share_one_scale(words, figures, other, logarithmic):
    assert ("logarithmic" in words({"other": other, "short": SHORTCUT})) == logarithmic
    first, second = (figure.axes[0].collections[0] for figure in figures)
    assert first.get_clim() == second.get_clim() == pytest.approx((-4, 4))
    assert first.to_rgba(1.0) == second.to_rgba(1.0)
    assert max(first.get_linewidths()) < max(second.get_linewidths())


def test_counts_on_some_links_are_sent_to_the_function_for_them(words):
    assert "use vi_ta.compare_counts" in words({"counts": {1: 4.1, 3: 2.2}})
    assert "compare_counts" not in words({"few": TOO_FEW, "used links": {1: 6, 4: 6, 5: 6}})
