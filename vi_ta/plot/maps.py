"""Values on the network's links."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from .._util.arrays import Bools, Floats
from ..errors import InputError, unknown
from ..problem import Problem, ids
from ..problem.link_values import LinkValues, given_cells
from ..problem.network import read_network
from ..problem.table import Table
from ..results.check import Check
from ..results.result import Result
from ..results.scenarios import joined_links
from ..typesetting.formulas import cost_formula
from .canvas import GREY, WIDTH, canvas, figure_text, literal
from .labels import label_links
from .layout import NAMED_NODES, Drawing, draw_out

_LABELLED_LINKS = 16  # more labels of two lines do not fit beside their links
_SHORT_FORMULA = 16  # characters; longer formulas go in a key under the map
_RISING = LinearSegmentedColormap.from_list("rising", ["#b4bfcb", "#2a78b5", "#0b1f4b"])
_SIGNED = LinearSegmentedColormap.from_list("signed", ["#17559c", "#c4c9cf", "#c0392b"])
_LABELS = ["link_id", "from_node_id", "to_node_id"]
_NO_VALUE = "#aab1ba"
# The columns in which a link that is not there counts as zero.
_AMOUNTS = re.compile(r"(out)?flow(_.+)?|vehicles|waiting|volume_capacity|(added_)?capacity")
_ARROW_AT = np.array([0.55, 0.6])  # shares of the way along a link
_KEY_LINE = 0.17  # inches for a line of 10-point text
_LABEL_ROOM = np.array([0.9, 1.3])  # inches, across and up, for labels and the title


def network(
    result: Result | Check | Problem,
    column: LinkValues = "flow",
    *,
    minus: Result | Check | None = None,
    time: float | None = None,
    labels: bool | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A column of `links`, or any values by link, drawn on the network.

    Parallel links fan out, and each direction of a two-way street bows to its driver's right.
    If the nodes have no coordinates they are laid out, and the figure says so.

    Parameters
    ----------
    result : Result, Check or Problem
        A problem is drawn with each link's travel time as a function of its flow f, or, if it is
        dynamic, with its free-flow time and its capacity.
    column : str, array, Series or mapping
        What sets each link's width and colour: a column of the result's `links`, a static result's
        `length`, `capacity` or `free_flow_time`, or values by link in any form that
        `Problem.link_values` takes. A link without a value is dotted.
    minus : Result or Check, optional
        Another result, whose links may differ. The difference is drawn, and the links that only
        `minus` has are dashed and marked as closed.
    time : float, optional
        For a dynamic result, in seconds. By default each link shows its largest value.
    labels : bool, optional
        Whether to write each link's id, value and cost beside it, in place of a colour bar. By
        default that is done for up to 16 links.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes to a file.

    Examples
    --------
    >>> import vi_ta
    >>> figure = vi_ta.plot.network(vi_ta.solve(vi_ta.examples.braess()))
    >>> "link 1\\nflow 4, cost 40" in [text.get_text() for text in figure.axes[0].texts]
    True
    """
    if isinstance(result, Problem):
        if minus is not None or time is not None:
            raise InputError("minus and time are for results, and this is a problem.")
        return _of_problem(result, column, labels, ax)
    links, name = _by_link(result, column, time)
    dynamic = "time" in result.tables["links"]
    shown = [name, *(["cost"] if name != "cost" and "cost" in links and not dynamic else [])]
    values = links[shown].to_numpy(float)
    sizes = np.max(np.abs(values), axis=0, initial=0.0, where=np.isfinite(values))
    meaning = name.replace("_", " ")
    nodes = result.tables["nodes"]
    status = np.full(len(links), "")
    if minus is not None:
        if not isinstance(column, str):
            raise InputError(
                "minus needs the name of a column. Values of your own are drawn as given."
            )
        if ("time" in minus.tables.get("links", ())) != dynamic:
            raise InputError(
                "minus must have link flows, and be static or dynamic as the result is."
            )
        other, _ = _by_link(minus, column, time)
        links, theirs, ours = joined_links(other, links)
        absent = [0.0 if _AMOUNTS.fullmatch(shown_name) else np.nan for shown_name in shown]
        before = np.vstack([other.reindex(columns=shown).to_numpy(float), absent])
        values = np.vstack([values, absent])[ours] - before[theirs]
        status = np.select([ours < 0, theirs < 0], ["closed", "new"], "")
        more = minus.tables["nodes"]
        lacking = ids.find(nodes["node_id"].to_numpy(), more["node_id"].to_numpy()) < 0
        nodes = pd.concat([nodes, more[lacking]]) if lacking.any() else nodes
        meaning = f"difference in {meaning}"
    if dynamic and isinstance(column, str):
        meaning = f"largest {meaning}" if time is None else f"{meaning} at {time:g} s"

    def described(row: Floats, word: str) -> str:
        parts = []
        for title, value, size in zip(shown, row, sizes, strict=True):
            number = figure_text(value, size)
            number = number if minus is None else re.sub(r"^(?=[1-9]|0\.)", "+", number)
            parts += [] if np.isnan(value) else [f"{literal(title.replace('_', ' '))} {number}"]
        return ", ".join([*parts, word] if word else parts)

    labelled = len(links) <= _LABELLED_LINKS if labels is None else labels
    figure = draw_links(
        links,
        nodes,
        values[:, 0],
        meaning,
        signed=minus is not None or _has_negatives(values[:, 0]),
        texts=list(map(described, values, status)) if labelled else None,
        closed=status == "closed",
        ax=ax,
    )
    # Without a colour bar, the title must say what the labels' figures are.
    title = [literal(getattr(result, "problem_name", ""))]
    title += [literal(meaning)] if labelled and (dynamic or minus is not None) else []
    (ax or figure.axes[0]).set_title(": ".join(filter(None, title)), loc="left")
    return figure


def _has_negatives(values: Floats) -> bool:
    """Whether any value is below zero by more than a solver's rounding."""
    finite = values[np.isfinite(values)]
    return bool(finite.min(initial=0.0) < -1e-6 * np.abs(finite).max(initial=0.0))


def _values(links: pd.DataFrame, given: LinkValues) -> tuple[Floats, str]:
    """The values for each row of a table that has one row a link, and what to call them."""
    if isinstance(given, str) and given not in links:
        raise unknown("column", given, map(str, links.columns))
    name = given if isinstance(given, str) else "value"
    if isinstance(given, pd.Series) and given.name not in (None, *_LABELS):
        name = str(given.name)
    graph = read_network(Table.of(links[_LABELS], "links"), None)
    places, cells = given_cells(graph, links, given, name)
    values = np.full(len(links), np.nan)
    values[places] = cells.numbers(name, np.nan, signed=True, infinite=True)
    cells.check()
    return values, name


def _of_problem(
    problem: Problem, column: LinkValues, labels: bool | None, ax: Axes | None
) -> Figure:
    links = problem.links
    plain = isinstance(column, str) and column == "flow" and column not in links
    values, name = (None, "flow") if plain else _values(links, column)

    def described(link: int) -> str:
        if values is not None:
            text = f"{literal(name.replace('_', ' '))} {figure_text(values[link], 0.0)}"
            return "" if np.isnan(values[link]) else text
        if problem.dynamic:
            free_time = f"{links['free_flow_time'].iloc[link]:.3g} {problem.time_unit or ''}"
            return f"{free_time.strip()}\n{links['capacity'].iloc[link]:g} veh/h"
        formula = cost_formula(problem.link_cost, link, "f")
        formula = re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.4g}", formula)
        return f"t = {literal(formula)}"

    labelled = len(links) <= _LABELLED_LINKS if labels is None else labels
    texts = [described(link) for link in range(len(links))] if labelled else None
    key: dict[str, list[str]] = {}
    if texts and values is None and not problem.dynamic and max(map(len, texts)) > _SHORT_FORMULA:
        for link_id, text in zip(links["link_id"], texts, strict=True):
            key.setdefault(text, []).append(literal(link_id, 16))
        texts = [""] * len(texts)
    meaning = name.replace("_", " ")
    figure = draw_links(
        links,
        problem.coordinates(),
        values,
        meaning,
        signed=values is not None and _has_negatives(values),
        texts=texts,
        key=[f"{text}   on link {', '.join(names)}" for text, names in key.items()],
        ax=ax,
    )
    (ax or figure.axes[0]).set_title(literal(problem.name or ""), loc="left")
    return figure


def _by_link(
    result: Result | Check, column: LinkValues, time: float | None
) -> tuple[pd.DataFrame, str]:
    """A row for each link, and the name of the column that holds the values to draw."""
    if "links" not in result.tables:
        raise InputError("These flows are infeasible, so they have no table of links to draw.")
    links: pd.DataFrame = result.tables["links"]
    if "time" not in links and time is not None:
        raise InputError("This result is static, so it has no times.")
    if "link_attributes" in result.tables:
        attributes = result.tables["link_attributes"].set_index("link_id")
        links = links.join(attributes[attributes.columns.difference(links.columns)], "link_id")
    if "time" in links and isinstance(column, pd.Series | np.ndarray) and len(column) == len(links):
        links = links.assign(value=column)  # a value for each link and time
        column = "value"
    if time is not None:
        first, last = links["time"].agg(["min", "max"])
        if not first <= time <= last:
            raise InputError(f"This result runs from {first:g} s to {last:g} s, not to {time:g} s.")
        links = links[links["time"] == links["time"].iloc[(links["time"] - time).abs().argmin()]]
    elif "time" in links:
        by = column if isinstance(column, str) and column in links else "flow"
        ranked = links[by].fillna(-np.inf)
        links = links.loc[ranked.groupby(ids.first_places(links["link_id"].to_numpy())).idxmax()]
    values, name = _values(links, column)
    return links.assign(**{name: values}), name


def draw_links(
    links: pd.DataFrame,
    nodes: pd.DataFrame,
    values: Floats | None,
    label: str,
    *,
    signed: bool,
    texts: Sequence[str] | None = None,
    key: Sequence[str] = (),
    scale: Normalize | None = None,
    closed: Bools | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Links whose width and colour show `values`, with `texts` beside them or else a colour bar.

    The lines of `key` are written under the map. Maps that are given one `scale` share their colours
    and widths; by default it runs to the largest of `values`. The `closed` links are dashed.
    """
    drawing = draw_out(links, nodes)
    extent = np.maximum(np.diff(drawing.corners, axis=0)[0], np.finfo(float).tiny)
    height = np.clip(6.2 * extent[1] / max(extent[0], extent[1] / 10) + 1.3, 2.4, 7.5)
    height = (min(height, 4.6) if texts else height) + _KEY_LINE * len(key)
    figure, ax = canvas(ax, (WIDTH, float(height)))
    plain = values is None
    values = np.full(len(links), 0.5) if values is None else values
    known = np.isfinite(values)
    values = np.where(known, values, np.nan)
    top = 1.0 if plain else float(np.nanmax(np.abs(values), initial=0.0)) or 1.0
    styles = np.where(known, "solid", "dotted")
    if closed is not None and closed.any():
        styles = np.where(closed, "dashed", styles)
        key = [*key, "Dashed links are closed."]
    scale = scale or Normalize(-top * signed, top)
    shares = np.asarray(scale(np.nan_to_num(np.abs(values))) - scale(0)) / (1 - scale(0))
    order = np.argsort(np.nan_to_num(np.abs(values)))  # so that the largest are drawn on top
    thickest = float(np.clip(50 / np.sqrt(len(links)), 1.5, 5))
    lines = LineCollection(
        list(drawing.curves[order]),
        array=values[order],
        cmap=(_SIGNED if signed else _RISING).with_extremes(bad=_NO_VALUE),
        linestyles=styles[order].tolist(),
        norm=scale,
        linewidths=thickest * (0.2 + 0.8 * shares[order]),
    )
    ax.add_collection(lines)
    if len(drawing.xy) <= NAMED_NODES:
        _nodes_and_arrows(ax, drawing, lines.to_rgba(values))
    if texts:
        inches = ax.get_position().size * figure.get_size_inches()
        points = 72 * float((np.maximum(inches - _LABEL_ROOM / 2, 1) / extent).min())
        named = zip(links["link_id"], texts, strict=True)
        labels = [f"link {literal(link_id, 16)}\n{text}".strip() for link_id, text in named]
        label_links(ax, drawing, labels, points)
    elif not plain:
        figure.colorbar(lines, ax=ax, label=literal(label), shrink=0.8)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.04)
    ax.autoscale_view()
    ax.set_axis_off()
    if footnote := "\n".join([*key, drawing.caveat]).strip():
        ax.text(0, 0, footnote, transform=ax.transAxes, size=10, color=GREY, va="top")
    return figure


def _nodes_and_arrows(ax: Axes, drawing: Drawing, colors: Floats) -> None:
    for (x, y), node_id in zip(drawing.xy, drawing.node_ids, strict=True):
        name = literal(node_id, 12)
        shape = "circle,pad=0.25" if len(name) <= 2 else "round,pad=0.3"
        rim = {"boxstyle": shape, "facecolor": "white", "edgecolor": GREY}
        size = 11 if len(drawing.curves) <= _LABELLED_LINKS else 8
        ax.text(x, y, name, ha="center", va="center", size=size, bbox=rim)
    for link, color in enumerate(colors):
        start, tip = drawing.along(link, _ARROW_AT)
        arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "linewidth": 0, "color": color}
        arrow["mutation_scale"] = 30 if len(colors) <= _LABELLED_LINKS else 18
        ax.annotate("", tuple(tip), tuple(start), arrowprops=arrow, zorder=2)
