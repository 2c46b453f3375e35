"""Small networks with known answers."""

import numpy as np

from .._util.arrays import Floats
from ..problem import Problem


def braess(demand: float = 6.0) -> Problem:
    """Braess's network. Link 4 is the shortcut that makes every trip longer: 92 against 83.

    Parameters
    ----------
    demand : float
        The number of trips from node 1 to node 2.

    Returns
    -------
    Problem
        A static one, with five links and one OD pair.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.solve(vi_ta.examples.braess()).od["cost"].round(4).tolist()
    [92.0]
    """
    links = {
        "from_node_id": [1, 1, 3, 3, 4],
        "to_node_id": [3, 4, 2, 4, 2],
        "free_flow_time": [0, 50, 50, 10, 0],
        "slope": [10, 1, 1, 1, 10],
    }
    nodes = {"node_id": [1, 2, 3, 4], "x_coord": [0, 2, 1, 1], "y_coord": [0, 0, 0.6, -0.6]}
    trips = {"o_zone_id": [1], "d_zone_id": [2], "volume": [demand]}
    return Problem(links, trips, nodes=nodes, cost="linear", name="Braess")


def dafermos() -> Problem:
    """Dafermos's (1980) two towns, with three roads there and two back.

    Its own costs are those of each road's own flow. `dafermos_times` adds the oncoming traffic's part.

    Returns
    -------
    Problem
        A static one, with 210 trips from x to y and 120 back.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.examples.dafermos().links["link_id"].tolist()
    ['a', 'b', 'c', 'd', 'e']
    """
    links = {
        "link_id": list("abcde"),
        "from_node_id": list("xxxyy"),
        "to_node_id": list("yyyxx"),
        "free_flow_time": [1000, 950, 3000, 1000, 1300],
        "slope": [10, 15, 20, 20, 25],
    }
    nodes = {"node_id": ["x", "y"], "x_coord": [0, 1], "y_coord": 0}
    trips = {("x", "y"): 210, ("y", "x"): 120}
    return Problem(links, trips, nodes=nodes, cost="linear", name="Dafermos")


def dafermos_times(flow: Floats) -> Floats:
    """The link times of `dafermos`, in which oncoming traffic hinders one way more than the other.

    Parameters
    ----------
    flow : array
        On the links a to e. Links a and d are one two-way road, and b and e another.

    Returns
    -------
    array
        Their times.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.examples import dafermos, dafermos_times
    >>> result = vi_ta.solve(dafermos(), "static-vi", link_cost=dafermos_times)
    >>> result.links["flow"].round(4).tolist()
    [120.0, 90.0, 0.0, 70.0, 50.0]
    """
    a, b, c, d, e = flow
    there = [10 * a + 5 * d + 1000, 15 * b + 5 * e + 950, 20 * c + 3000]
    return np.array([*there, 20 * d + 2 * a + 1000, 25 * e + b + 1300])


def pigou(demand: float = 1.0) -> Problem:
    """Pigou's two parallel links, which cost x and 1.

    Parameters
    ----------
    demand : float
        The number of trips.

    Returns
    -------
    Problem
        A static one, with one OD pair.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.solve(vi_ta.examples.pigou(), "system-optimum").links["flow"].round(4).tolist()
    [0.5, 0.5]
    """
    links = {
        "from_node_id": [1, 1],
        "to_node_id": [2, 2],
        "free_flow_time": [0, 1],
        "slope": [1, 0],
    }
    trips = {"o_zone_id": [1], "d_zone_id": [2], "volume": [demand]}
    return Problem(links, trips, cost="linear", name="Pigou")


def six_link(
    gamma: float = 0.15, *, dynamic: bool = False, demand: tuple[float, float] = (1300.0, 300.0)
) -> Problem:
    """The network and three paths of Ugirumurera et al. (arXiv:1804.11026), in seconds.

    The paper gives no jam density; 140 veh/km is this project's calibration.

    Parameters
    ----------
    gamma : float
        BPR's coefficient.
    dynamic : bool
        Whether the demand lasts for the first 300 s, and not for ever.
    demand : tuple of float
        Of the two OD pairs, in veh/h.

    Returns
    -------
    Problem
        With two OD pairs, which keep to the three given paths.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.examples.six_link().demand["volume"].tolist()
    [1300.0, 300.0]
    """
    length = np.array([0.2, 0.2, 0.4, 0.2, 0.2, 0.2])
    links = {
        "link_id": range(6),
        "from_node_id": [0, 1, 2, 2, 3, 4],
        "to_node_id": [2, 2, 3, 3, 4, 5],
        "length": length,
        "free_flow_time": length / 70 * 3600,
        "capacity": [2000, 2000, 2000, 2000, 2000, 1000],
        "b": gamma,
        "power": 4,
        "jam_density": 140,
    }
    nodes = {"node_id": range(6), "x_coord": [0, 0, 1, 2, 3, 4], "y_coord": [0.4, -0.4, 0, 0, 0, 0]}
    trips = {"o_zone_id": [0, 1], "d_zone_id": 5, "volume": demand}
    if dynamic:
        trips |= {"volume": np.array(demand) * 300 / 3600, "start_time": 0, "end_time": 300}
    paths = {
        "o_zone_id": [0, 0, 1],
        "d_zone_id": 5,
        "link_sequence": ["0;3;4;5", "0;2;4;5", "1;3;4;5"],
    }
    return Problem(
        links, trips, nodes=nodes, paths=paths, time_unit="s", length_unit="km", name="six-link"
    )


def two_route() -> Problem:
    """1500 veh/h for 900 s, over a 160 s route that passes 1000 veh/h and a 220 s bypass.

    Returns
    -------
    Problem
        A dynamic one, with five links and one OD pair.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.examples.two_route().dynamic
    True
    """
    length = np.array([0.4, 2.0, 0.4, 3.6, 0.4])
    lanes = np.array([2, 1, 1, 1, 2])
    links = {
        "from_node_id": [1, 2, 3, 2, 4],
        "to_node_id": [2, 3, 4, 4, 5],
        "length": length,
        "free_flow_time": [20, 100, 20, 180, 20],
        "capacity": lanes * [2000, 2000, 1000, 2000, 2000],
        "b": 0.15,
        "power": 4,
        "jam_density": 140 * lanes,
    }
    nodes = {
        "node_id": [1, 2, 3, 4, 5],
        "zone_id": [1, None, None, None, 2],
        "x_coord": [0, 0.4, 2.4, 2.8, 3.2],
        "y_coord": [0, 0, 0.3, 0, 0],
    }
    trips = {"o_zone_id": [1], "d_zone_id": 2, "start_time": 0, "end_time": 900, "volume": 375}
    return Problem(links, trips, nodes=nodes, time_unit="s", length_unit="km", name="two-route")


def bottleneck(volume: float = 1800.0, capacity: float = 1800.0) -> Problem:
    """Vickrey's bottleneck, for the formulation `departure-time`.

    Everyone may leave between 0 and 7200 s, and wishes to arrive at 5400 s. The trip takes 300 s in
    free flow. Link 1 is wide and long enough to hold the queue, and link 2 is the bottleneck. With
    `early=0.5` and `late=2`, each trip costs 300 + 0.4 * 3600 * volume / capacity seconds at
    equilibrium, as long as the peak fits in the window.

    Parameters
    ----------
    volume : float
        The number of vehicles.
    capacity : float
        Of the bottleneck, in veh/h.

    Returns
    -------
    Problem
        A dynamic one, whose demand has an `arrival_time`.

    Examples
    --------
    >>> import vi_ta
    >>> result = vi_ta.solve(vi_ta.examples.bottleneck(), "departure-time", interval=30)
    >>> bool(abs(result.od["cost"][0] / 1740 - 1) < 0.01)
    True
    """
    lanes = np.array([4, 1]) * capacity / 1800
    links = {
        "from_node_id": [1, 2],
        "to_node_id": [2, 3],
        "length": [5.4, 0.6],
        "free_flow_time": [270, 30],
        "capacity": 1800 * lanes,
        "b": 0.15,
        "power": 4,
        "jam_density": 100 * lanes,
    }
    nodes = {"node_id": [1, 2, 3], "x_coord": [0, 5.4, 6], "y_coord": 0}
    trips = {
        "o_zone_id": [1],
        "d_zone_id": 3,
        "start_time": 0,
        "end_time": 7200,
        "arrival_time": 5400,
        "volume": volume,
    }
    return Problem(links, trips, nodes=nodes, time_unit="s", length_unit="km", name="bottleneck")
