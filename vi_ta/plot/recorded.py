"""The gap of a simulator's run."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..errors import InputError
from ..results.check import Check
from .canvas import GREY, canvas


def recorded_gap(found: Check, *, ax: Axes | None = None) -> Figure:
    """The gap of a recorded run, above its noise: by iteration, or else by departure time.

    Parameters
    ----------
    found : Check
        Made with `times="recorded"`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        With one panel.

    Examples
    --------
    >>> import vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> found = vi_ta.check(problem, vi_ta.solve(problem), times="recorded")
    >>> vi_ta.plot.recorded_gap(found).axes[0].get_xlabel()
    'departure time (min)'
    """
    if not isinstance(found, Check) or found.level != "recorded" or not found.tables:
        raise InputError('This plot needs a check with times="recorded", of legal routes.')
    figure, ax = canvas(ax)
    if "iterations" in found.tables:
        table = found.tables["iterations"]
        x, label = table["iteration"], "iteration"
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        table = found.tables["times"]
        x, label = (table["start_time"] + table["end_time"]) / 120, "departure time (min)"
    ax.fill_between(x, table["noise"], color=GREY, alpha=0.25, linewidth=0, label="noise")
    ax.plot(x, table["relative_gap"], marker="o", markersize=3, label="relative gap")
    ax.set(xlabel=label, ylabel="share of the least travel time", ylim=(0, None))
    ax.set_title("Time that drivers could have saved, by the recorded link times", loc="left")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
    return figure
