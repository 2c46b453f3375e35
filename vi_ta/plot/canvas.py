"""Figures that need no display, and labels that stay text."""

from __future__ import annotations

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png")
        return data.getvalue()


def canvas(ax: Axes | None, size: tuple[float, float] = (7.5, 4.2)) -> tuple[Figure, Axes]:
    ax = ax or Picture(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def literal(text: object, most: int = 48) -> str:
    """The user's text as a label: no mathematics in it, and not hidden from the legend."""
    words = str(text)
    words = words if len(words) <= most else f"{words[: most // 2]}…{words[-most // 2 :]}"
    return " " * words.startswith("_") + words.replace("$", r"\$")
