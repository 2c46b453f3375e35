"""Quantities against time."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..problem import ids
from ..results.result import Result
from .canvas import Picture, canvas, literal

_MAX_PATHS = 8  # more lines than this cannot be told apart


def convergence(results: Result | Mapping[str, Result], *, ax: Axes | None = None) -> Figure:
    """The relative gap against seconds.

    Parameters
    ----------
    results : Result or mapping
        One result, or several by the names that the legend is to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> results = {m: vi_ta.solve(vi_ta.examples.braess(), method=m) for m in ("fw", "gp")}
    >>> len(vi_ta.plot.convergence(results).axes[0].lines)
    2
    """
    named = {results.method: results} if isinstance(results, Result) else results
    return draw_gaps({name: result.history for name, result in named.items()}, ax)


def draw_gaps(histories: Mapping[str, pd.DataFrame], ax: Axes | None = None) -> Figure:
    figure, ax = canvas(ax)
    for name, history in histories.items():
        gap = history["relative_gap"].abs().clip(lower=1e-16).replace(np.inf, np.nan)
        ax.plot(
            history["seconds"],
            gap,
            marker="o" if len(history) < 40 else "",
            markersize=3,
            label=literal(name),
        )
    ends = [history["seconds"].max() for history in histories.values()]
    ax.set(
        xlabel="seconds",
        ylabel="relative gap",
        yscale="log",
        xscale="log" if max(ends) > 8 * min(ends) else "linear",
    )
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)
    return figure


def timed(result: Result, name: str) -> pd.DataFrame:
    table: pd.DataFrame = result.tables[name]
    if "time" not in table and "start_time" not in table:
        raise InputError("This plot needs a dynamic result with time steps.")
    return table


def paths(result: Result, pair: tuple[object, object] | None = None) -> Figure:
    """The flows and costs of one OD pair's paths by departure time, each class apart.

    Parameters
    ----------
    result : Result
        A dynamic one.
    pair : tuple, optional
        The origin and the destination. By default, the pair with most flow off its main path.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.plot.paths(vi_ta.solve(vi_ta.examples.two_route())).axes[0].get_title("left")
    'Zone 1 to zone 2'
    """
    table = timed(result, "paths")
    ends = ["o_zone_id", "d_zone_id"]
    if pair is None:
        by_pair = (
            table.groupby([*ends, "link_sequence"], sort=False)["flow"]
            .sum()
            .groupby(ends, sort=False)
        )
        pair = (by_pair.sum() - 0.999 * by_pair.max()).idxmax()  # type: ignore[assignment]
    assert pair is not None
    for end, zone in zip(ends, pair, strict=True):
        table = table[table[end].map(ids.key) == ids.key(zone)]
    if table.empty:
        raise InputError(f"No path leads from zone {pair[0]} to zone {pair[1]}.")
    figure = Picture(figsize=(7.5, 5.5), layout="constrained")
    flows, costs = (canvas(ax)[1] for ax in figure.subplots(2, sharex=True))
    name = table["link_sequence"]
    if "class_id" in table:
        name = name + " (" + table["class_id"].astype(str) + ")"
    for number, sequence in enumerate(table["flow"].groupby(name).sum().nlargest(_MAX_PATHS).index):
        rows = table[name == sequence]
        edges = np.append(rows["start_time"], rows["end_time"].iloc[-1])
        for ax, column in ((flows, "flow"), (costs, "cost")):
            ax.stairs(
                rows[column],
                edges,
                baseline=None,
                label=literal(sequence),
                linewidth=1.6,
                linestyle="-" if number % 2 == 0 else "--",
            )
    flows.set(ylabel="flow (veh/h)")
    flows.set_title(f"Zone {literal(pair[0])} to zone {literal(pair[1])}", loc="left")
    costs.set(ylabel="cost", xlabel="departure time (s)")
    figure.legend(
        *flows.get_legend_handles_labels(),
        title="paths, by their links",
        frameon=False,
        fontsize=10,
        loc="outside lower center",
        ncols=2,
    )
    return figure


def cumulative(result: Result, link_id: object = None, *, ax: Axes | None = None) -> Figure:
    """The vehicles that have entered a link and those that have left it, against time.

    The vertical distance between the curves is the vehicles on the link, and the horizontal
    distance is their travel time.

    Parameters
    ----------
    result : Result
        Of the cell transmission model or the MN model.
    link_id : optional
        By default, the link with most delay.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> vi_ta.plot.cumulative(vi_ta.solve(vi_ta.examples.two_route())).axes[0].get_title("left")
    'Link 2'
    """
    links = timed(result, "links")
    if "outflow" not in links:
        raise InputError("Cumulative curves need a result of the CTM or the MN model.")
    keys = links["link_id"].map(ids.key)
    if link_id is None:
        delay = links["travel_time"] - links["travel_time"].groupby(keys).transform("min")
        link_id = (links["flow"] * (delay + 1e-6)).groupby(keys).sum().idxmax()
    rows = links[keys == ids.key(link_id)]
    if rows.empty:
        raise InputError(f"There is no link {link_id!r}.")
    figure, ax = canvas(ax)
    step = float(rows["time"].diff().max())
    time = np.append(rows["time"], rows["time"].iloc[-1] + step)
    entered, left = (
        np.append(0, rows[column].cumsum() * step / 3600) for column in ("flow", "outflow")
    )
    ax.plot(time, entered, label="entered")
    ax.plot(time, left, label="left", linestyle="--")
    ax.fill_between(time, left, entered, alpha=0.12)
    ax.set(xlabel="time (s)", ylabel="vehicles")
    ax.set_title(f"Link {literal(link_id)}", loc="left")
    ax.legend(frameon=False)
    return figure
