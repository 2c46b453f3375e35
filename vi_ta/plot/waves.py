"""Density in time and space."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._util.arrays import Floats
from ..analysis.reloading import dynamic_judge
from ..errors import InputError
from ..problem import Problem, ids
from ..results.result import Result
from .canvas import GREY, INK, canvas, literal
from .occupancy import QUEUED, colors, congestion, occupancy
from .series import timed

_NAMED_LINKS = 20  # more names do not fit beside the plot
_KEY_COLUMNS = 4  # of the colour bar: one for each critical density, if there are so few
_BESIDE: dict[str, Any] = {"ha": "right", "va": "center", "size": 9, "color": INK}
_BESIDE["bbox"] = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}


def density(
    problem: Problem, result: Result, path: object = None, *, ax: Axes | None = None, **options: Any
) -> Figure:
    """The density along a path against time, as a share of jam density.

    Blue is free flow. Yellow to dark red is a queue: a density above the link's critical density,
    which the colour bar marks. Under the MN model, whose queues take no room, a cell may hold more
    than its jam density, and is then drawn as jammed.

    Parameters
    ----------
    problem : Problem
        The one that was solved.
    result : Result
        Of the cell transmission model or the MN model.
    path : list or str, optional
        Link ids, as a list or joined by `;`. By default, the path on which most time is spent.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **options
        Those of the solve that a result cannot hold, such as a node model of your own.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> vi_ta.plot.density(problem, vi_ta.solve(problem), "1;2;3;5").axes[0].get_ylabel()
    'distance along the path (km)'
    """
    table = timed(result, "paths")
    model = dynamic_judge(problem, result, None, options)
    if path is None:
        path = (table["flow"] * table["cost"]).groupby(table["link_sequence"]).sum().idxmax()
    names = np.array(ids.split(path), object)
    links = ids.find(problem.network.link_ids, names)
    if (links < 0).any() or len(links) == 0:
        raise InputError(f"{path!r} is not a sequence of this problem's links.")
    length = model.cells.free_time[links]
    unit = "seconds of free flow"
    if "length" in problem.links and problem.link_values("length", "length", 0.0)[links].all():
        length = problem.link_values("length", "length", 0.0)[links]
        unit = problem.length_unit or "unit of length"
    counts, share, critical = occupancy(model, result, links)

    figure, ax = canvas(ax)
    ax.pcolormesh(
        model.cells.times(len(share) + 1),
        np.append(0, np.repeat(length / counts, counts).cumsum()),
        colors(congestion(share, np.repeat(critical, counts)).T),
        rasterized=True,
    )
    for end in length.cumsum()[:-1]:
        ax.axhline(end, color=GREY, linewidth=0.5)
    if len(links) <= _NAMED_LINKS:
        for name, middle in zip(names, length.cumsum() - length / 2, strict=True):
            place = ax.get_yaxis_transform()
            ax.text(0.99, middle, f"link {literal(name, 12)}", transform=place, **_BESIDE)
    ax.set(xlabel="time (s)", ylabel=f"distance along the path ({unit})")
    ax.set_title(f"Path {literal(';'.join(map(str, names)))}", loc="left")
    _key(ax, critical, beyond_jam=bool(share.max() > QUEUED))
    return figure


def _key(ax: Axes, critical: Floats, beyond_jam: bool) -> None:
    """A colour bar from empty to jammed, with a column for each critical density on the path."""
    marks = np.unique(critical.round(3))
    if len(marks) > _KEY_COLUMNS:
        marks = marks[[0, -1]]
    key = ax.inset_axes((1.03, 0.0, 0.04, 1.0))
    shares = np.linspace(0, 1, 400)[:, None]
    key.imshow(
        colors(congestion(shares, marks[None])),
        origin="lower",
        aspect="auto",
        extent=(0, len(marks), 0, 1),
        interpolation="nearest",
    )
    key.hlines(marks, np.arange(len(marks)), np.arange(len(marks)) + 1, color=INK)
    values = f"{marks[0]:.2f}" + (f" to {marks[-1]:.2f}" if len(marks) > 1 else "")
    ticks = {0.0: "0", float(marks.mean()): f"critical:\n{values}", 1.0: "1: jam"}
    ticks[1.0] += "\nor more" * beyond_jam
    ticks |= {tick: f"{tick:g}" for tick in (0.5, 0.75) if abs(tick - marks.mean()) > 0.12}
    key.set_xticks([])
    key.set_yticks(list(ticks), list(ticks.values()))
    key.yaxis.tick_right()
    key.yaxis.set_label_position("right")
    key.set_ylabel("density / jam density")
