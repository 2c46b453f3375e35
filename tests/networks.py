"""Small problems for the tests."""

import numpy as np
import pandas as pd

import vi_ta

TWO_ROUTE = {
    "config.csv": "dataset_name,long_length,speed\ntwo-route,km,kph\n",
    "demand.csv": "o_zone_id,d_zone_id,start_time,end_time,volume\n1,2,0,900,375\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,lanes,capacity,free_speed,jam_density\n"
    "1,1,2,true,0.4,2,2000,72,140\n2,2,3,true,2.0,1,2000,72,140\n3,3,4,true,0.4,1,1000,72,140\n"
    "4,2,4,true,3.6,1,2000,72,140\n5,4,5,true,0.4,2,2000,72,140\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id\n1,0,0,1\n2,0.4,0,\n3,2.4,0.3,\n4,2.8,0,\n5,3.2,0,2\n",
}


def folder_of(path, files):
    path.mkdir(exist_ok=True)
    for name, text in files.items():
        (path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def trips(*rows, **more):
    return pd.DataFrame(rows, columns=["o_zone_id", "d_zone_id", "volume"]).assign(**more)


def linear(links, demand, **arguments):
    """`links` are (from, to, free-flow time, slope)."""
    table = pd.DataFrame(links, columns=["from_node_id", "to_node_id", "free_flow_time", "slope"])
    return vi_ta.Problem(
        table.assign(**arguments.pop("columns", {})), demand, cost="linear", **arguments
    )


def parallel(demand=10.0, **arguments):
    """Costs 1 + x and 5 + x, whose equilibrium at a demand of 10 is 7 and 3."""
    demand = trips((1, 2, demand)) if np.isscalar(demand) else demand
    return linear([(1, 2, 1, 1), (1, 2, 5, 1)], demand, **arguments)


def random_network(seed, volume=900.0, dynamic=False):
    """A ring with chords, some of them parallel, and a few OD pairs."""
    random = np.random.default_rng(seed)
    size = int(random.integers(4, 8))
    tail = np.append(np.arange(size), random.integers(0, size, 2 * size))
    head = (tail + np.append(np.ones(size, int), random.integers(1, size, 2 * size))) % size
    seconds = random.uniform(10, 50, len(tail))
    links = {
        "from_node_id": tail,
        "to_node_id": head,
        "free_flow_time": seconds,
        "length": seconds / 60,
        "capacity": random.uniform(600, 2000, len(tail)),
        "b": random.uniform(0, 1, len(tail)),
        "power": random.choice([0, 1, 2, 2.5, 4], len(tail)),
        "jam_density": 150,
    }
    origin = random.permutation(size)[:4]
    demand = trips(
        *zip(origin, (origin + random.integers(1, size, 4)) % size, [volume] * 4, strict=True)
    )
    if dynamic:
        demand = demand.assign(start_time=0, end_time=300)
    return vi_ta.Problem(links, demand, time_unit="s")


def corridor(seconds, capacity, volume, until, **columns):
    """Links in a row, at 72 km/h and 140 veh/km."""
    count = len(seconds)
    links = {
        "from_node_id": range(count),
        "to_node_id": range(1, count + 1),
        "free_flow_time": seconds,
    }
    links |= {"length": np.array(seconds) / 50, "capacity": capacity, "jam_density": 140} | columns
    return vi_ta.Problem(
        links,
        trips((0, count, volume), start_time=0, end_time=until),
        time_unit="s",
        length_unit="km",
    )


def diverge(left, right, until):
    """Link 1 feeds a bottleneck to zone 3 and a wide road to zone 4."""
    links = {
        "from_node_id": [1, 2, 2],
        "to_node_id": [2, 3, 4],
        "free_flow_time": 20,
        "capacity": [2000, 300, 2000],
    }
    demand = trips((1, 3, left), (1, 4, right), start_time=0, end_time=until)
    return vi_ta.Problem(links, demand, time_unit="s")


def by_path(result, column="flow"):
    return result.paths.pivot(index="start_time", columns="link_sequence", values=column)
