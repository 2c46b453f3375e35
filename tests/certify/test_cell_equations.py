"""The dynamic certificate accepts a true loading, and catches a broken loader or search."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loadings import jammed_flows, random_flows
from networks import diverge, trips
from pytest import approx

import vi_ta
from vi_ta import NotConvergedWarning, examples
from vi_ta.loading import loader, node_kernels, routes, traffic
from vi_ta.loading.cells import Cells

MERGE = vi_ta.Problem(
    {
        "from_node_id": [1, 2, 3],
        "to_node_id": [3, 3, 4],
        "free_flow_time": 20,
        "capacity": [2000, 1000, 1500],
    },
    trips((1, 4, 300), (2, 4, 150), start_time=0, end_time=600),
    time_unit="s",
)


@pytest.mark.parametrize("node_model", ["capacity-proportional", "tampere", "demand-proportional"])
@given(
    st.integers(0, 10_000),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["per-link", "shared"]),
    st.sampled_from(["cumulative", "ratio"]),
)
def test_true_loadings_obey_the_equations(node_model, seed, spillback, short, queue, link_time):
    options = {"node_model": node_model, "origin_queue": queue, "link_time": link_time}
    model, flows = random_flows(seed, spillback, short=short, **options)
    assert [text for text in model.audited_traffic(flows)[1] if "gridlock" not in text] == []


@given(st.integers(0, 10_000), st.sampled_from(["ctm", "mn", "ltm", "point-queue"]), st.booleans())
def test_jammed_streets_with_short_links_obey_them_too(seed, name, timed):
    model, flows = jammed_flows(seed, name, timed)
    assert [text for text in model.audited_traffic(flows)[1] if "gridlock" not in text] == []


def test_so_do_the_streets_of_berlin(data):
    static = vi_ta.read(data / "tntp" / "Berlin-Mitte-Center", time_unit="s")
    with pytest.warns(NotConvergedWarning):
        result = vi_ta.solve(vi_ta.make_dynamic(static, 3600), max_iterations=1)
    assert [text for text in result.certificate.violations if "gridlock" not in text] == []


def refused(problem, equation):
    with pytest.warns(NotConvergedWarning, match=f"the loading breaks {equation}"):
        result = vi_ta.solve(problem, step=5, max_iterations=1)
    return not result.certificate.feasible


@pytest.mark.parametrize(
    ("field", "factor", "equation"),
    [
        ("capacity", 1.0001, "the (sending|receiving) function"),
        ("forward", 0.9999, "the sending function"),
        ("storage", 1.0001, "the (sending|receiving) function"),
        ("backward", 0.9999, "the node rule"),
        ("priority", np.array([1.001, 1, 1, 1, 1]), "the node rule"),
        ("lag", 1.0001, "the cumulative rule"),
    ],
)
def test_a_loader_with_wrong_cells_is_caught(monkeypatch, field, factor, equation):
    lay_out = Cells._layout

    def wrong(*arguments):
        layout = lay_out(*arguments)
        return layout._replace(**{field: getattr(layout, field) * factor})

    monkeypatch.setattr(Cells, "_layout", wrong)
    assert refused(MERGE, equation)


def test_a_loader_with_another_node_rule_is_caught(monkeypatch):
    monkeypatch.setitem(loader.NODE_MODELS, "capacity-proportional", node_kernels.BY_DEMAND)
    assert refused(MERGE.replace(links=MERGE.links.assign(merge_priority=[1, 1, None])), "the node")


def test_a_loader_that_loses_vehicles_is_caught(monkeypatch):
    departing = loader.departing_by_segment
    monkeypatch.setattr(loader, "departing_by_segment", lambda *given: departing(*given) * 0.999999)
    assert refused(MERGE, "conservation")


def test_a_loader_that_swaps_routes_in_time_is_caught(monkeypatch):
    # Every link still carries the right total, and the origin the right rate.
    demand = trips((1, 3, 10), (1, 4, 10), start_time=[0, 300], end_time=[300, 600])
    departing = loader.departing_by_segment
    monkeypatch.setattr(
        loader, "departing_by_segment", lambda *given: departing(*given)[::-1].copy()
    )
    assert refused(diverge(1, 1, 600).replace(demand=demand), "the turning shares")


def test_wrong_link_times_are_caught(monkeypatch):
    timed = traffic.cumulative_times

    def hasty(curves, *rest):
        timed(curves._replace(service=1.001 * curves.service), *rest)

    monkeypatch.setattr(traffic, "cumulative_times", hasty)
    assert refused(MERGE, "the cumulative rule")


def test_a_search_that_finds_nothing_is_caught(monkeypatch):
    monkeypatch.setattr(routes, "fastest_routes", lambda *_: np.zeros(0, np.int32))
    with pytest.warns(NotConvergedWarning):
        result = vi_ta.solve(examples.two_route(), "mn-vi", max_iterations=3)
    # All keep to the bottleneck, whose delay grows by 15 s an interval; the bypass takes 220 s.
    time = 160 + 15 * np.arange(1, 31)
    assert result.history["relative_gap"].max() == 0
    assert result.certificate.relative_gap == approx(time.sum() / np.minimum(time, 220).sum() - 1)
