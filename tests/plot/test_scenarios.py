"""Maps of any values, closed links, and counts."""

import numpy as np
import pytest
from conftest import ROOT
from pytest import approx

import vi_ta
from vi_ta import InputError, plot


@pytest.fixture(scope="module")
def roads():
    return vi_ta.read(ROOT / "tests" / "cases" / "planning" / "edit-lanes")


def texts(figure):
    return [" ".join(text.get_text().replace(",\n", ", ").split()) for text in figure.axes[0].texts]


def drawn(figure):
    return sorted(figure.axes[0].collections[0].get_array().compressed())


def test_a_closed_link_is_drawn(roads):
    base, shut = vi_ta.solve(roads), vi_ta.solve(roads.changed(close=[1]))
    figure = plot.network(shut, minus=base)
    assert drawn(figure) == approx([-750, 750])
    assert any("closed" in text and "flow -750" in text for text in texts(figure))
    assert any("new" in text and "+750" in text for text in texts(plot.network(base, minus=shut)))


def test_any_column_or_values(roads):
    result = vi_ta.solve(roads)
    assert drawn(plot.network(result, "volume_capacity")) == approx([1 / 6, 0.75])
    assert drawn(plot.network(result, "capacity")) == [1000, 1500]
    for source in (result, roads):
        for values in (np.array([-3, 4]), {2: 4, 1: -3}, roads.links["lanes"] * [-3, 4]):
            figure = plot.network(source, values)
            assert drawn(figure) == [-3, 4] and figure.axes[0].collections[0].norm.vmin == -4
        assert drawn(plot.network(source, {2: 4})) == [4]
        with pytest.raises(InputError, match="each of the 2 links"):
            plot.network(source, [1, 2, 3])


def test_values_on_a_dynamic_result():
    result = vi_ta.solve(vi_ta.examples.six_link(dynamic=True))
    assert drawn(plot.network(result, np.arange(6))) == list(range(6))
    doubled = plot.network(result, 2 * result.links["vehicles"])
    assert drawn(doubled) == approx(2 * np.array(drawn(plot.network(result, "vehicles"))))


def test_the_scatter_of_counts_names_the_misses(roads):
    figure = plot.counts(vi_ta.compare_counts(vi_ta.solve(roads), {1: 740, 2: 500}))
    band, points = figure.axes[0].collections
    assert points.get_offsets().ravel().tolist() == approx([740, 750, 500, 250])
    assert texts(figure) == ["link 2"]
    count, flow = band.get_paths()[0].vertices.T
    edge = flow > 1
    assert 2 * (flow - count)[edge] ** 2 / (flow + count)[edge] == approx(25)
