"""A seeded grid city."""

from typing import Any

import numpy as np

from .._util.options import number
from ..errors import InputError
from ..problem import Problem

_LARGEST = 1000  # nodes along a side: a million in all, far beyond any regional model


def grid(
    size: int = 6,
    *,
    zones: int | None = None,
    destinations: int | None = None,
    pairs: int | None = None,
    load: float = 0.6,
    seed: int = 0,
    dynamic: bool = False,
    duration: float = 900.0,
) -> Problem:
    """A square city of two-way streets, every fourth an avenue of two lanes. Times are in seconds.

    Parameters
    ----------
    size : int
        The number of nodes along a side.
    zones : int, optional
        How many nodes, drawn at random, are zones; by default twice `size`.
    destinations : int, optional
        How many of the zones trips go to; by default all.
    pairs : int, optional
        How many OD pairs, drawn at random, have demand; by default all.
    load : float
        The mean share of capacity that trips would fill if they spread evenly over the streets,
        on routes without detours.
    seed : int
        Of the random numbers.
    dynamic : bool
        Whether the demand lasts for `duration`, and not for ever.
    duration : float
        In seconds.

    Returns
    -------
    Problem
        The same one whenever the arguments are the same.

    Examples
    --------
    >>> import vi_ta
    >>> len(vi_ta.examples.grid(3).links)
    24
    """
    counts = {"size": size, "zones": zones, "destinations": destinations, "pairs": pairs}
    for name, count in counts.items():
        number(name, count, whole=True)
    number("load", load)
    zones = zones or 2 * size
    if not (2 <= size <= _LARGEST and 2 <= zones <= size**2):
        raise InputError(f"A grid needs a size from 2 to {_LARGEST}, and from 2 to size^2 zones.")
    random = np.random.default_rng(seed)
    y, x = np.divmod(np.arange(size**2), size)
    across = np.flatnonzero(x < size - 1)
    up = np.flatnonzero(y < size - 1)
    low = np.append(across, up)
    high = np.append(across + 1, up + size)
    lanes = np.tile(1 + (np.append(y[across], x[up]) % 4 == 1), 2)
    seconds = np.tile(random.uniform(30, 45, len(low)), 2)
    links = {
        "from_node_id": np.append(low, high) + 1,
        "to_node_id": np.append(high, low) + 1,
        "length": seconds / 72,  # at 50 km/h
        "free_flow_time": seconds,
        "capacity": 1800.0 * lanes,
        "b": 0.15,
        "power": 4.0,
        "jam_density": 150.0 * lanes,
    }
    places = random.choice(size**2, zones, replace=False)
    origin, destination = (end.ravel() for end in np.meshgrid(places, places[:destinations]))
    chosen = np.sort(random.permutation(np.flatnonzero(origin != destination))[:pairs])
    origin = origin[chosen]
    destination = destination[chosen]
    volume = random.uniform(0.5, 1.5, len(chosen))
    blocks = np.abs(x[origin] - x[destination]) + np.abs(y[origin] - y[destination])
    volume *= load * 1800.0 * lanes.sum() / (volume @ blocks)
    trips: dict[str, Any] = {
        "o_zone_id": origin + 1,
        "d_zone_id": destination + 1,
        "volume": volume,
    }
    if dynamic:
        trips |= {"volume": volume * duration / 3600, "start_time": 0.0, "end_time": duration}
    nodes = {"node_id": np.arange(size**2) + 1, "x_coord": x / 2, "y_coord": y / 2}
    return Problem(links, trips, nodes=nodes, time_unit="s", length_unit="km", name=f"grid-{size}")
