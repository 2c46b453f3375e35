"""Modelled flows against traffic counts."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..results.counts import GOOD_GEH, CountComparison
from .canvas import GREY, INK, canvas, literal

_NAMED = 5  # of the worst misses; more names would hide the points


def counts(comparison: CountComparison, *, ax: Axes | None = None) -> Figure:
    """Each count against its modelled flow, over the band in which GEH is below 5.

    Parameters
    ----------
    comparison : CountComparison
        From `vi_ta.compare_counts`. Its worst misses are named by their links.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> fit = vi_ta.compare_counts(vi_ta.solve(vi_ta.examples.braess()), {1: 5, 2: 3})
    >>> vi_ta.plot.counts(fit).axes[0].get_xlabel()
    'counted vehicles'
    """
    if not isinstance(comparison, CountComparison):
        raise InputError("plot.counts draws what vi_ta.compare_counts(result, counts) returns.")
    table = comparison.table
    figure, ax = canvas(ax, (5.6, 5.6))
    top = 1.08 * float(table[["count", "flow"]].to_numpy().max()) or 1.0
    # The two flows at which 2 (flow - count)^2 / (flow + count) is the square of the bound.
    count = top * np.linspace(0, 1, 200) ** 2
    middle = count + GOOD_GEH**2 / 4
    reach = GOOD_GEH * np.sqrt(count + GOOD_GEH**2 / 16)
    ax.fill_between(count, middle - reach, middle + reach, color="#dde6f0", label="GEH below 5")
    ax.plot([0, top], [0, top], color=GREY, linewidth=1, label="flow equals count")
    missed = table["geh"] >= GOOD_GEH
    colours = np.where(missed, "#c0392b", "#17559c")
    ax.scatter(table["count"], table["flow"], 22, colours, alpha=0.8, zorder=3, clip_on=False)
    for row in table[missed].nlargest(_NAMED, "geh").to_dict("records"):
        name = f"link {literal(row['link_id'], 16)}"
        place = row["count"], row["flow"]
        ax.annotate(name, place, (5, 4), textcoords="offset points", size=9, color=INK)
    ax.set(xlabel="counted vehicles", ylabel="modelled vehicles", xlim=(0, top), ylim=(0, top))
    ax.set_aspect("equal")
    share = f"GEH below 5 for {comparison.geh_below_5:.0%} of {len(table):,} counts"
    ax.set_title(f"RMSE {comparison.rmse:,.1f}; {share}", loc="left")
    ax.legend(frameon=False, loc="upper left")
    return figure
