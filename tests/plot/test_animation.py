"""What the animation shows, on queues whose size is known by hand."""

import json
import re

import numpy as np
import pytest

import vi_ta


def played(problem, **options):
    """The data of the page's script, and the page."""
    page = vi_ta.plot.animation(problem, vi_ta.solve(problem, **options))._repr_html_()
    return json.loads(re.search(r"\} = (\{.*\});", page)[1]), page


def merge(origin="A", start=0, scale=1):
    """From the origin, 2 vehicles a second want a link that takes 1. B's link has room to spare."""
    links = {
        "from_node_id": [origin, "B"],
        "to_node_id": "C",
        "free_flow_time": 20,
        "capacity": 3600 * scale,
    }
    demand = {
        "o_zone_id": [origin, "B"],
        "d_zone_id": "C",
        "volume": [200 * scale, 50 * scale],
        "start_time": start,
        "end_time": start + 100,
    }
    return vi_ta.Problem(links, demand, time_unit="s")


@pytest.mark.parametrize("origin_queue", ["per-link", "shared"])
def test_only_the_origin_that_waits_has_a_disc(origin_queue):
    data, page = played(merge(), step=10, origin_queue=origin_queue)
    assert re.findall("<title>origin (.*?)<", page) == ["A"]
    assert data["captions"][10] == "100 s: 30 vehicles on links, 100 waiting at origin A"
    radii = np.ravel(data["radii"])
    assert radii.argmax() == 10 and radii[0] == radii[-1] == 0


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_it_runs_from_the_first_departure_to_the_last_arrival(scale):
    # The last of 200 vehicles enters 200 s after the first, and then drives for 20 s.
    data, _ = played(merge(start=600, scale=scale), step=10, horizon=5000)
    times = [caption.partition(" s")[0] for caption in data["captions"]]
    assert (times[0], times[-1]) == ("600", "820")
    assert set(data["frames"][-1]) == {"a"} != set(data["frames"][-2])


def test_a_long_loading_keeps_its_last_moment_within_150_frames():
    data, _ = played(merge(), step=0.5, interval=50)
    assert len(data["frames"]) <= 150 and data["captions"][-1].startswith("220 s: 0 vehicles")


def test_an_origins_id_stays_text():
    data, page = played(merge("</script><b>"), step=10)
    assert page.count("</script>") == 1 and "<b>" not in page
    assert data["captions"][10].endswith("origin </script><b>")


def chain(links):
    """A road that runs from east to west, and narrows for its last link."""
    node = np.arange(links + 1)
    table = {"from_node_id": node[:-1], "to_node_id": node[1:], "free_flow_time": 10}
    table["capacity"] = np.where(node[1:] == links, 1800, 3600)
    demand = {"o_zone_id": [0], "d_zone_id": links, "volume": 60, "start_time": 0, "end_time": 60}
    nodes = {"node_id": node, "x_coord": -node, "y_coord": 0}
    return vi_ta.Problem(table, demand, nodes=nodes, time_unit="s")


def test_arrows_point_the_way_of_travel():
    arrows = re.findall('<polygon points="(.*?)" opacity="1"', played(chain(3), step=10)[1])
    x = np.array([[float(point.split(",")[0]) for point in arrow.split()] for arrow in arrows])
    assert len(x) == 3 and (x[:, 0] < x[:, 1:].min(axis=1)).all()


def test_on_a_large_network_only_queues_have_arrows():
    data, page = played(chain(120), step=10)
    assert 1 <= page.count("<polygon") < 10
    assert "1" not in data["arrows"][0] + data["arrows"][-1] and "1" in "".join(data["arrows"])


def test_travellers_who_choose_when_to_leave_are_drawn():
    problem = vi_ta.examples.bottleneck()
    result = vi_ta.solve(problem, "departure-time", interval=120)
    counted = result.links.groupby("time")[["vehicles", "waiting"]].sum()
    time = counted.sum(axis=1).idxmax()
    caption = f"{time:g} s: {counted.loc[time, 'vehicles']:,.0f} vehicles on links"
    assert caption in vi_ta.plot.animation(problem, result)._repr_html_()
    assert vi_ta.plot.density(problem, result).axes


def test_a_metered_plan_is_not_passed_off_as_what_is_drawn():
    assert "held back" in played(merge(), formulation="mn-optimum", metering=True, step=10)[1]
    assert "held back" not in played(merge(), step=10)[1]
