"""A dynamic result as a map with a slider, in HTML that needs no other file."""

from __future__ import annotations

import json
import math
import os
import uuid
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from .._util.arrays import Bools, Floats, Ints, starts, totals
from ..analysis.reloading import dynamic_judge
from ..io.files import writing
from ..problem import Problem, ids
from ..results.result import Result
from .layout import draw_out
from .occupancy import colors, congestion, head_count, occupancy
from .series import timed
from .svg_map import SvgMap

# Together these keep the page of a city at about a megabyte.
_FRAMES = 150
_PIECES = 4000  # of links; cells are merged to stay near this
_LEVELS = "abcdefghijklmnopqrstuvwxyzABCDEF"  # a letter a colour: half free flow, half queue
_UNMETERED = " These are the plan's routes, with none of its vehicles held back."
_ARROWED_LINKS = 100  # up to which every link always shows its direction


class Animation:
    """A map of densities with a slider for time. Made by `vi_ta.plot.animation`.

    A notebook shows it, and `save` writes it as a page that works offline. Where scripts do not
    run, it shows the moment at which the network holds the most vehicles.

    Examples
    --------
    >>> import vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> vi_ta.plot.animation(problem, vi_ta.solve(problem))
    <Animation of two-route: ... frames>
    """

    def __init__(self, name: str, frames: int, fields: dict[str, object]) -> None:
        self._name = name
        self._frames = frames
        self._fields = fields

    def __repr__(self) -> str:
        return f"<Animation of {self._name}: {self._frames} frames>"

    def _repr_html_(self) -> str:
        template = Template(files(__package__).joinpath("player.html").read_text("utf-8"))
        # One page may show several, or the same one twice.
        return template.substitute(self._fields, id=f"vi-ta-{uuid.uuid4().hex}")

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the animation as one HTML file.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether a file that is there may be replaced.

        Examples
        --------
        >>> import pathlib, tempfile, vi_ta
        >>> problem = vi_ta.examples.two_route()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     vi_ta.plot.animation(problem, vi_ta.solve(problem)).save(f"{folder}/queue.html")
        """
        page = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self._name)}</title></head>\n"
            f'<body style="max-width: 60rem; margin: 1rem auto; padding: 0 1rem">\n'
            f"{self._repr_html_()}</body></html>\n"
        )
        with writing(Path(path), overwrite) as scratch:
            scratch.write_text(page, encoding="utf-8")


def animation(problem: Problem, result: Result, **options: Any) -> Animation:
    """The network's densities through time, with a slider and a button to play them.

    The colours are those of `density`: blue for free flow, and yellow to dark red for a queue.
    Arrows show the direction of travel, against which a queue grows. A disc at an origin grows
    with the vehicles that wait there.

    At most 150 moments are shown, from the first departure to the last arrival. On a large network,
    neighbouring cells are drawn as one, and a link has an arrow only while it has a queue.

    Parameters
    ----------
    problem : Problem
        The one that was solved.
    result : Result
        Of the cell transmission model or the MN model.
    **options
        Those of the solve that a result cannot hold, such as a node model of your own.

    Returns
    -------
    Animation
        End a notebook's cell with it, or `save` it as HTML.

    Examples
    --------
    >>> import vi_ta
    >>> problem = vi_ta.examples.two_route()
    >>> 'type="range"' in vi_ta.plot.animation(problem, vi_ta.solve(problem))._repr_html_()
    True
    """
    timed(result, "links")  # refuses a static result
    model = dynamic_judge(problem, result, None, options)
    links = problem.links
    counts, share, critical = occupancy(model, result, np.arange(len(links)))
    driving, at_links = head_count(model, result)
    traffic = driving + at_links.sum(axis=1)
    if not _present(traffic)[-1]:  # the cells are not recorded after the last step
        share = np.pad(share, ((0, 1), (0, 0)))
    shown = _moments(traffic[: len(share)])
    times = model.cells.times(len(share))[shown]

    pieces = np.minimum(counts, max(1, _PIECES // len(links)))
    cuts = [np.arange(p + 1) * count // p for p, count in zip(pieces, counts, strict=True)]
    first = np.concatenate([at + cut[:-1] for at, cut in zip(starts(counts), cuts, strict=False)])
    merged = np.add.reduceat(share[shown], first, axis=1) / np.diff(first, append=counts.sum())
    level = congestion(merged, np.repeat(critical, pieces))
    letters = np.clip(np.ceil(level * len(_LEVELS) / 2) - 1, 0, len(_LEVELS) - 1).astype(int)
    queued = np.logical_or.reduceat(level > 1, starts(pieces)[:-1], axis=1)
    middles = (2 * np.arange(len(_LEVELS)) + 1) / len(_LEVELS)
    palette = [to_hex(color) for color in colors(middles)]

    drawing = draw_out(links, problem.coordinates())
    tails = ids.find(drawing.node_ids, links["from_node_id"].to_numpy())
    at_nodes = np.array([totals(tails, row, len(drawing.xy)) for row in at_links[shown]])
    at_nodes[at_nodes < _nobody(traffic)] = 0
    origins = np.flatnonzero(at_nodes.any(axis=0))
    waiting = at_nodes[:, origins]
    picture = SvgMap(drawing)
    radii = picture.radii(waiting)

    names = drawing.node_ids[origins]
    captions = [_caption(*now, names) for now in zip(times, driving[shown], waiting, strict=True)]
    fullest = int(np.argmax(traffic[shown]))
    fills = [palette[letter] for letter in letters[fullest]]
    # On a large network arrows would hide the links, so a link has one only while it has a queue.
    arrows = np.ones_like(queued) if len(links) <= _ARROWED_LINKS else queued
    arrowed = np.flatnonzero(arrows.any(axis=0))
    data = {
        "frames": ["".join(_LEVELS[letter] for letter in row) for row in letters],
        "captions": captions,
        "colors": dict(zip(_LEVELS, palette, strict=True)),
        "arrows": ["".join(map(str, row)) for row in arrows[:, arrowed].astype(int)],
        "radii": radii.tolist(),
    }
    fields = {
        "title": escape(problem.name or "Traffic"),
        "map": picture.svg(
            picture.discs(origins, radii[fullest]),
            picture.roads(list(links["link_id"]), [cut / cut[-1] for cut in cuts], fills),
            picture.arrows(arrowed, arrows[fullest, arrowed]),
            picture.names(list(links["link_id"])),
        ),
        "caveat": drawing.caveat + _UNMETERED * bool(result.settings.get("metering")),
        "caption": escape(captions[fullest]),
        "waiting": f"Waiting at an origin; the largest disc is {waiting.max():,.0f} vehicles."
        if len(origins)
        else "Nobody waits at an origin.",
        "start": fullest,
        "last": len(shown) - 1,
        "gradient": ",".join(palette),
        # The captions hold the user's ids, which must not end the script.
        "data": json.dumps(data, separators=(",", ":")).replace("<", r"\u003c"),
    }
    return Animation(problem.name or "the network", len(shown), fields)


def _nobody(traffic: Floats) -> float:
    """Fewer vehicles than this count as none: half of one, or less where all demand is tiny."""
    return min(0.5, 1e-3 * float(traffic.max()))


def _present(traffic: Floats) -> Bools:
    return traffic > _nobody(traffic)


def _moments(traffic: Floats) -> Ints:
    """The steps to show, from the last before any traffic to the first after it.

    A cell that empties by a share in each step is never quite empty, so a loading runs on for long.
    """
    busy = np.flatnonzero(_present(traffic))
    if len(busy) == 0:
        return np.zeros(1, np.int64)
    first, last = max(busy[0] - 1, 0), min(busy[-1] + 1, len(traffic) - 1)
    stride = max(1, math.ceil((last - first) / (_FRAMES - 1)))
    return np.append(np.arange(first, last, stride), last)


def _caption(time: float, driving: float, waiting: Floats, origins: np.ndarray) -> str:
    held = np.count_nonzero(waiting)
    where = "origins"
    if held:
        worst = int(np.argmax(waiting))
        where = f"origin {origins[worst]}"
    if held > 1:
        where = f"{held} origins, most at {where} ({waiting[worst]:,.0f})"
    return f"{time:g} s: {driving:,.0f} vehicles on links, {waiting.sum():,.0f} waiting at {where}"
