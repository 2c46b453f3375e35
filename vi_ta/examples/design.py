"""The two small networks on which methods for tolls and capacities are compared."""

import pandas as pd

from ..problem import Problem

_ENDS = ["from_node_id", "to_node_id"]


def nine_node() -> Problem:
    """Hearn and Ramana's network for tolls. Its total time is 2455.87, and 2253.92 at best.

    Returns
    -------
    Problem
        A static one, with 18 links and four OD pairs.

    Examples
    --------
    >>> import vi_ta
    >>> round(vi_ta.solve(vi_ta.examples.nine_node()).certificate.total_cost, 2)
    2455.87
    """
    rows = [
        (1, 5, 5, 12), (1, 6, 6, 18), (2, 5, 3, 35), (2, 6, 9, 35), (5, 6, 9, 20), (5, 7, 2, 11),
        (5, 9, 8, 26), (6, 5, 4, 11), (6, 8, 6, 33), (6, 9, 7, 32), (7, 3, 3, 25), (7, 4, 6, 24),
        (7, 8, 2, 19), (8, 3, 8, 39), (8, 4, 6, 43), (8, 7, 4, 36), (9, 7, 4, 26), (9, 8, 8, 30),
    ]  # fmt: skip
    links = pd.DataFrame(rows, columns=[*_ENDS, "free_flow_time", "capacity"])
    nodes = {
        "node_id": range(1, 10),
        "x_coord": [0, 0, 4, 4, 1, 1, 3, 3, 2],
        "y_coord": [2, 0, 2, 0, 2, 0, 2, 0, 1],
    }
    trips = {(1, 3): 10, (1, 4): 20, (2, 3): 30, (2, 4): 40}
    return Problem(links.assign(b=0.15, power=4), trips, nodes=nodes, name="nine nodes")


def sixteen_link(demand: float = 5.0) -> Problem:
    """Harker and Friesz's network for capacities. The column `expansion_cost` prices a unit.

    Parameters
    ----------
    demand : float
        The trips from node 1 to node 6; twice as many come back. The published cases are 5, with at
        most 10 units added to a link, and 10, with at most 20.

    Returns
    -------
    Problem
        A static one, with six nodes and two OD pairs.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.examples.sixteen_link()
    <Problem 16 links: static, 6 nodes, 16 links, 2 OD pairs, 15 trips>
    """
    # A link's time is its free-flow time, plus its delay at capacity times (flow / capacity)^4.
    rows = [
        (1, 2, 1, 10, 3, 2), (1, 3, 2, 5, 10, 3), (2, 1, 3, 3, 9, 5), (2, 3, 4, 20, 4, 4),
        (2, 4, 5, 50, 3, 9), (3, 1, 2, 20, 2, 1), (3, 2, 1, 10, 1, 4), (3, 5, 1, 1, 10, 3),
        (4, 2, 2, 8, 45, 2), (4, 5, 3, 3, 3, 5), (4, 6, 9, 2, 2, 6), (5, 3, 4, 10, 6, 8),
        (5, 4, 4, 25, 44, 5), (5, 6, 2, 33, 20, 3), (6, 4, 5, 5, 1, 6), (6, 5, 6, 1, 4.5, 1),
    ]  # fmt: skip
    links = pd.DataFrame(
        rows, columns=[*_ENDS, "free_flow_time", "b", "capacity", "expansion_cost"]
    )
    links = links.assign(b=links["b"] / links["free_flow_time"], power=4)
    nodes = {"node_id": range(1, 7), "x_coord": [0, 1, 1, 2, 2, 3], "y_coord": [0, 1, -1, 1, -1, 0]}
    return Problem(links, {(1, 6): demand, (6, 1): 2 * demand}, nodes=nodes, name="16 links")
