"""Problems from and to NetworkX graphs."""

import networkx
import pytest
from folders import flows, has_note, total_cost
from networks import parallel
from pytest import approx

import vi_ta
from vi_ta import InputError


def streets():
    """As OSMnx makes them: tags as text, lists on merged edges, and an edge each way."""
    graph = networkx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": 0.01 * node, "y": 0.0}) for node in (1, 2, 3))
    for ends in ((1, 2), (2, 1)):
        graph.add_edge(
            *ends,
            osmid=7,
            highway="primary",
            oneway=False,
            length=1609.344,
            maxspeed="30 mph",
            lanes="4",
        )
    graph.add_edge(
        2,
        3,
        osmid=[8, 9],
        highway=["residential", "footway"],
        oneway=True,
        length=1000,
        maxspeed=["20", "40"],
    )
    graph.add_edge(1, 3, osmid=10, highway="footway", oneway=False, length=5)
    return graph


def test_an_osmnx_graph():
    with pytest.raises(InputError, match="defaults="):
        vi_ta.Problem.from_networkx(streets(), {(1, 3): 1000})
    defaults = {"primary": {"capacity": 500}, "*": {"capacity": 1000, "lanes": 1}}
    problem = vi_ta.Problem.from_networkx(streets(), {(1, 3): 1000}, defaults=defaults)
    # Two minutes on each street, and both are just full.
    assert total_cost(problem) == approx(1000 * 4 * 1.15) and problem.crs == "epsg:4326"


def test_osmnx_times_are_seconds():
    graph = streets()
    networkx.set_edge_attributes(graph, 90, "travel_time")
    problem = vi_ta.Problem.from_networkx(graph, {(1, 3): 1}, defaults={"*": {"b": 0}})
    assert total_cost(problem) == approx(3)


def test_an_undirected_graph_with_tuples_for_nodes():
    graph = networkx.grid_2d_graph(2, 3)
    networkx.set_edge_attributes(graph, 2, "minutes")
    problem = vi_ta.Problem.from_networkx(
        graph,
        {("east", "west"): 5},
        zones={(0, 0): "west", (1, 2): "east"},
        columns={"minutes": "free_flow_time"},
        defaults={"b": 0},
    )
    assert problem.network.size == 14 and total_cost(problem) == approx(30)


def test_a_fault_names_its_edge():
    graph = networkx.DiGraph([("a", "b", {"free_flow_time": -1, "b": 0})])
    with pytest.raises(InputError, match="a -> b.*negative"):
        vi_ta.Problem.from_networkx(graph, {("a", "b"): 1})


def test_a_problem_survives_being_a_graph():
    problem = parallel(columns={"toll": [1, 0]}, toll_factor=2)
    again = vi_ta.Problem.from_networkx(problem.to_networkx(), problem.demand)
    assert flows(again) == approx([6, 4])


FREE = {"*": {"b": 0, "free_speed": 15}}


def ends(problem):
    return sorted(zip(problem.links["from_node_id"], problem.links["to_node_id"], strict=True))


def crescent():
    """As OSMnx makes it undirected: two two-way streets between 1 and 2, and a one-way from 3."""
    graph = networkx.MultiGraph(crs="epsg:4326")
    for tail, head, oneway in ((1, 2, False), (2, 1, False), (3, 2, True)):
        recorded = {"from": tail, "to": head}
        graph.add_edge(tail, head, highway="primary", length=500, oneway=oneway, **recorded)
    return graph


def test_an_undirected_street_graph_keeps_each_streets_directions():
    expected = [(1, 2), (1, 2), (2, 1), (2, 1), (3, 2)]
    assert ends(vi_ta.Problem.from_networkx(crescent(), {(3, 1): 1}, defaults=FREE)) == expected
    table = networkx.to_pandas_edgelist(crescent(), "u", "v")
    assert ends(vi_ta.read(table, demand={(3, 1): 1}, defaults=FREE)) == expected


def test_an_undirected_street_without_the_tag_oneway_is_two_way():
    graph = networkx.Graph([(1, 2, {"highway": "primary", "length": 500})])
    assert ends(vi_ta.Problem.from_networkx(graph, {(1, 2): 1}, defaults=FREE)) == [(1, 2), (2, 1)]


def test_a_one_way_street_whose_direction_is_lost_is_refused():
    with pytest.raises(InputError, match="2 -> 3.*does not keep its direction"):
        vi_ta.Problem.from_networkx(streets().to_undirected(), {(1, 3): 1}, defaults=FREE)


def test_a_graph_made_from_a_gmns_table():
    row = {"from_node_id": 2, "to_node_id": 1, "free_flow_time": 1, "b": 0}
    undirected = networkx.Graph([(1, 2, row | {"directed": True})])
    assert ends(vi_ta.Problem.from_networkx(undirected, {(2, 1): 1})) == [(2, 1)]
    directed = networkx.DiGraph([(2, 1, row | {"directed": False})])
    assert has_note(vi_ta.Problem.from_networkx(directed, {(2, 1): 1}), "have no opposite")


@pytest.mark.parametrize("speed", [{"maxspeed": "30 mph"}, {"speed_kph": 48.28032}])
def test_a_speed_that_states_its_unit_keeps_it(speed):
    mile = {"highway": "primary", "length": 1609.344}
    graph = networkx.DiGraph([(1, 2, mile | speed), (2, 3, mile)])
    problem = vi_ta.Problem.from_networkx(graph, {(1, 3): 1}, defaults=FREE, speed_unit="mph")
    assert problem.links["free_flow_time"].tolist() == approx([2, 4])


def test_roads_that_cars_may_not_use():
    graph = streets()
    graph.add_edge(1, 3, highway="construction", length=5, oneway=True)
    graph.add_edge(3, 1, highway="service", length=5, oneway=True, access="private")
    problem = vi_ta.Problem.from_networkx(graph, {(1, 3): 1}, defaults=FREE)
    assert (1, 3) not in ends(problem) and has_note(problem, "access restricts 1 links")


@pytest.mark.parametrize("zones", [[3, 1], {3: "a", 1: "b"}])
def test_a_matrix_without_labels_is_in_the_order_of_the_zones(zones):
    problem = vi_ta.Problem.from_networkx(streets(), [[0, 0], [1, 0]], zones=zones, defaults=FREE)
    assert total_cost(problem) == approx(4)


@pytest.mark.parametrize(("tag", "kph"), [("50", 50), (50, 50), ("10 knots", 18.52)])
def test_a_bare_speed_limit_is_in_kilometres_an_hour(tag, kph):
    graph = networkx.DiGraph([(1, 2, {"highway": "primary", "length": 1000, "maxspeed": tag})])
    problem = vi_ta.Problem.from_networkx(graph, {(1, 2): 1}, defaults=FREE, speed_unit="mph")
    assert problem.links["free_flow_time"].tolist() == approx([60 / kph])


LANE = {"*": {"capacity": 100, "free_speed": 30, "lanes": 1}}
STREET = {"highway": "primary", "length": 1000, "oneway": False}


def by_direction(problem, column="capacity"):
    return problem.links.sort_values("from_node_id")[column].tolist()


def both_ways(tags, back=True):
    edges = [
        (1, 2, STREET | tags | {"reversed": False}),
        (2, 1, STREET | tags | {"reversed": back}),
    ]
    return networkx.MultiDiGraph(edges)


@pytest.mark.parametrize(
    ("tags", "capacities"),
    [
        ({"lanes": "4", "lanes:forward": "3", "lanes:backward": "1"}, [300, 100]),
        ({"lanes": "3", "lanes:backward": "2"}, [100, 200]),
        ({"lanes_forward": "2"}, [200, 100]),
        ({"lanes": "5", "lanes:both_ways": "1"}, [200, 200]),
    ],
)
def test_each_direction_has_its_own_lanes(tags, capacities):
    once = STREET | tags | {"from": 2, "to": 1, "reversed": True}
    graphs = [both_ways(tags), networkx.MultiGraph([(1, 2, once)])]
    problems = [vi_ta.Problem.from_networkx(g, {(1, 2): 1}, defaults=LANE) for g in graphs]
    tables = [networkx.to_pandas_edgelist(g, "u", "v") for g in graphs]
    problems += [vi_ta.read(table, demand={(1, 2): 1}, defaults=LANE) for table in tables]
    assert [by_direction(problem) for problem in problems] == [capacities] * 4


def test_each_direction_has_its_own_speed_limit():
    graph = both_ways({"maxspeed": "60", "maxspeed:backward": "20"})
    problem = vi_ta.Problem.from_networkx(graph, {(1, 2): 1}, defaults=LANE)
    assert by_direction(problem, "free_flow_time") == approx([1, 3])


def test_lanes_whose_direction_is_lost_are_named():
    tags = {"lanes:forward": "3", "lanes:backward": "1"}
    merged = both_ways(tags, back=[False, True])
    for graph, capacities in (
        (merged, [300, 200]),
        (networkx.Graph([(1, 2, STREET | tags)]), [200] * 2),
    ):
        problem = vi_ta.Problem.from_networkx(graph, {(1, 2): 1}, defaults=LANE)
        assert by_direction(problem) == capacities and has_note(problem, "their mean is used")


def test_a_one_way_street_does_not_count_a_lane_against_it():
    tags = {"oneway": True, "lanes": "3", "lanes:backward": "1"}
    graph = networkx.DiGraph([(1, 2, STREET | tags)])
    assert by_direction(vi_ta.Problem.from_networkx(graph, {(1, 2): 1}, defaults=LANE)) == [200]
