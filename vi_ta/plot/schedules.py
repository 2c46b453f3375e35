"""When travellers leave, when they arrive, and when they wish to."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._util.arrays import Floats
from ..errors import InputError
from ..problem import ids
from ..results.result import Result
from .canvas import GREY, canvas, literal

_ENDS = ["o_zone_id", "d_zone_id"]
_TRIP = [*_ENDS, "link_sequence", "window_start", "window_end", "arrival_time"]
_SHORTEST_RAMP = 1e-3  # seconds, over which vehicles that arrive all at once are drawn


def departures(
    result: Result, pair: tuple[object, object] | None = None, *, ax: Axes | None = None
) -> Figure:
    """The cumulative curves of departures, of arrivals and of wished arrivals.

    The horizontal distance from the first curve to the second is travel time. From the second to
    the third, it is the time by which travellers are early or late.

    Parameters
    ----------
    result : Result
        Of the formulation `departure-time`.
    pair : tuple, optional
        An origin and a destination; by default all trips are counted.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> result = vi_ta.solve(vi_ta.examples.bottleneck(), "departure-time", interval=300)
    >>> [line.get_label() for line in vi_ta.plot.departures(result).axes[0].lines]
    ['departed', 'arrived', 'wished to have arrived']
    """
    rows = result.paths
    if "schedule_cost" not in rows:
        raise InputError("This plot needs a result of the formulation 'departure-time'.")
    title = "All trips"
    if pair is not None:
        for column, zone in zip(_ENDS, pair, strict=True):
            rows = rows[rows[column].map(ids.key) == ids.key(zone)]
        if rows.empty:
            raise InputError(f"No path leads from zone {pair[0]} to zone {pair[1]}.")
        title = f"Zone {literal(pair[0])} to zone {literal(pair[1])}"
    if rows["travel_time"].isna().any():
        raise InputError("These flows were not certified in time, so they have no travel times.")
    # An interval's first vehicle takes as long as the last one of the interval before.
    trip = _TRIP + ["class_id"] * ("class_id" in rows)
    first_time = rows.groupby(trip)["travel_time"].shift().fillna(rows["travel_time"])
    rows = rows.assign(first_time=first_time)[rows["flow"] > 0]
    start = rows["start_time"].to_numpy()
    end = rows["end_time"].to_numpy()
    wished = rows["arrival_time"].to_numpy()
    vehicles = rows["flow"].to_numpy() * (end - start) / 3600
    curves = [
        _curve(start, end, vehicles),
        _curve(
            start + rows["first_time"].to_numpy(), end + rows["travel_time"].to_numpy(), vehicles
        ),
        _curve(wished, wished, vehicles),
    ]
    time = np.unique(np.concatenate([corners for corners, _ in curves]))
    departed, arrived, due = (np.interp(time, *curve) for curve in curves)
    figure, ax = canvas(ax)
    ax.plot(time, departed, label="departed")
    ax.plot(time, arrived, label="arrived", linestyle="--")
    ax.plot(time, due, label="wished to have arrived", linestyle=":", color=GREY)
    ax.fill_between(time, arrived, departed, alpha=0.12)
    ax.set(xlabel="time (s)", ylabel="vehicles")
    ax.set_title(title, loc="left")
    ax.legend(frameon=False, loc="upper left")
    return figure


def _curve(start: Floats, end: Floats, vehicles: Floats) -> tuple[Floats, Floats]:
    """The corners of the count of vehicles that pass evenly between their start and their end."""
    end = np.maximum(end, start + _SHORTEST_RAMP)
    rate = vehicles / (end - start)
    time, place = np.unique(np.append(start, end), return_inverse=True)
    slope = np.cumsum(np.bincount(place, np.append(rate, -rate)))
    return time, np.append(0.0, np.cumsum(slope[:-1] * np.diff(time)))
