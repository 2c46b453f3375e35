"""The animation's map in SVG, layer by layer. The script in player.html changes it with time."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

import numpy as np

from .._util.arrays import Bools, Floats, Ints
from .layout import NAMED_NODES, Drawing

_MARGIN = 44  # pixels around the network, for nodes, labels and the discs of origins
_BOX = np.array([720.0, 480.0])  # pixels that the network may take
_NAMED_LINKS = 16  # more ids would hide the links
_LONGEST_NAME = 10  # letters of a node's id that fit in the margin
_BEYOND_NAME = 17  # pixels: the radius at which a disc shows around its node's id
_ARROW_AT = 0.6  # of the way along a link, so that those of a two-way street do not meet


class SvgMap:
    """A drawing of a network, scaled to pixels."""

    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing
        low, high = drawing.corners
        extent = np.maximum(high - low, 1e-9 * (high - low).max() or 1.0)
        self._corner = np.array([low[0], high[1]])
        self._scale = float((_BOX / extent).min())
        self._size = self._scale * extent + 2 * _MARGIN
        self._thickness = float(np.clip(60 / np.sqrt(len(drawing.curves)), 1.5, 12))

    def _pixels(self, xy: Floats) -> Floats:
        return (xy - self._corner) * [self._scale, -self._scale] + _MARGIN

    def _line(self, link: int, start: float, end: float) -> str:
        vertices = 2 + int(8 * (end - start))  # enough to follow the link's arc
        return _points(self._pixels(self._drawing.along(link, np.linspace(start, end, vertices))))

    def _heading(self, link: int, share: float) -> tuple[Floats, Floats]:
        """The point this far along a link, and the unit vector of travel there."""
        before, at, after = self._pixels(
            self._drawing.along(link, share + np.array([-0.05, 0, 0.05]))
        )
        angle = np.arctan2(*(after - before)[::-1])
        return at, np.array([np.cos(angle), np.sin(angle)])

    def svg(self, *layers: str) -> str:
        """The whole map, with the first layer lowest."""
        width, height = self._size
        return (
            f'<svg viewBox="0 0 {width:.0f} {height:.0f}" role="img" aria-label="Density on each link"'
            f' style="width: 100%; max-height: 70vh">{"".join(layers)}</svg>'
        )

    def roads(self, link_ids: Sequence[object], cuts: list[Floats], fills: list[str]) -> str:
        """Each link is cut at these shares of its length, and its parts are coloured in turn."""
        edges = []
        cells = []
        colour = iter(fills)
        for link, (link_id, cut) in enumerate(zip(link_ids, cuts, strict=True)):
            edges.append(f'<polyline points="{self._line(link, 0, 1)}"/>')
            parts = "".join(
                f'<polyline points="{self._line(link, start, end)}" stroke="{fill}"/>'
                for start, end, fill in zip(cut, cut[1:], colour, strict=False)
            )
            cells.append(f"<g><title>link {escape(str(link_id))}</title>{parts}</g>")
        return (
            f'<g fill="none" stroke="#8d97a3" stroke-width="{self._thickness * 1.2:.1f}">'
            f"{''.join(edges)}</g>"
            f'<g class="cells" fill="none" stroke-width="{self._thickness:.1f}">{"".join(cells)}</g>'
        )

    def arrows(self, links: Ints, visible: Bools) -> str:
        """An arrowhead on each of these links, which points the way that its traffic goes."""
        size = 2 + 0.5 * self._thickness
        heads = []
        for link, shown in zip(links, visible, strict=True):
            at, ahead = self._heading(link, _ARROW_AT)
            across = 0.7 * np.array([ahead[1], -ahead[0]])
            corners = at + size * np.array([ahead, across - ahead, -across - ahead])
            heads.append(f'<polygon points="{_points(corners)}" opacity="{int(shown)}"/>')
        return (
            f'<g class="arrows" fill="#1c2430" stroke="white" stroke-width="{size / 8:.1f}"'
            f' pointer-events="none">{"".join(heads)}</g>'
        )

    def radii(self, waiting: Floats) -> Floats:
        """Of discs whose area grows with the vehicles that wait. Even the smallest shows."""
        least = _BEYOND_NAME if len(self._drawing.xy) <= NAMED_NODES else self._thickness
        most = min(4 * least + 8, _MARGIN - 2)  # it fits at the map's edge
        share = waiting / (waiting.max(initial=0) or 1)
        return np.where(waiting > 0, np.sqrt(least**2 + (most**2 - least**2) * share), 0).round(1)

    def discs(self, nodes: Ints, radii: Floats) -> str:
        """A disc at each of these origins."""
        places = zip(
            self._pixels(self._drawing.xy[nodes]), self._drawing.node_ids[nodes], strict=True
        )
        discs = "".join(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:g}">'
            f"<title>origin {escape(str(node_id))}</title></circle>"
            for ((x, y), node_id), radius in zip(places, radii, strict=True)
        )
        return f'<g class="origins" fill="#7b3fa0" fill-opacity="0.35" stroke="#7b3fa0">{discs}</g>'

    def names(self, link_ids: Sequence[object]) -> str:
        """The ids of the links and of the nodes, where they are few enough."""
        words = []
        for link, link_id in enumerate(link_ids if len(link_ids) <= _NAMED_LINKS else ()):
            at, ahead = self._heading(link, 0.5)
            x, y = at + 20 * np.array([-ahead[1], ahead[0]]) * self._outside(link, at, ahead)
            # Written along the link, so that a long name does not cross it, and never upside down.
            angle = np.degrees(np.arctan2(ahead[1], ahead[0])) + 180 * (ahead[0] < 0)
            turn = f"translate({x:.1f} {y:.1f}) rotate({angle:.0f})"
            words.append(f'<text transform="{turn}">{escape(str(link_id))}</text>')
        drawing = self._drawing
        if len(drawing.xy) <= NAMED_NODES:
            words += map(_node, self._pixels(drawing.xy), drawing.node_ids)
        return (
            '<g class="names" font-size="14" text-anchor="middle" dominant-baseline="central"'
            f' fill="#1c2430" pointer-events="none">{"".join(words)}</g>'
        )

    def _outside(self, link: int, middle: Floats, ahead: Floats) -> int:
        """1 if a link bows to its driver's right, and otherwise -1. That side is clear of its twin."""
        bow = middle - self._pixels(self._drawing.curves[link, [0, -1]]).mean(axis=0)
        return 1 if bow @ [-ahead[1], ahead[0]] > 1 else -1


def _points(xy: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in xy)


def _node(xy: Floats, node_id: object) -> str:
    """A node's id in a rounded box. Sizes are in em, so that a phone can enlarge both."""
    name = str(node_id)
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    half = max(0.8, 0.15 + 0.33 * len(name))  # a letter is up to 0.66 em wide
    return (
        f'<g transform="translate({xy[0]:.1f} {xy[1]:.1f})"><rect x="{-half:.2f}em" y="-0.8em"'
        f' width="{2 * half:.2f}em" height="1.6em" rx="0.8em" fill="white" stroke="#5b6573"/>'
        f"<text>{escape(name)}</text></g>"
    )
