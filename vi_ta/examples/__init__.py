"""Problems that need no files. On the command line they are `example:NAME`."""

import re
from collections.abc import Callable

from ..errors import unknown
from ..problem import Problem
from .city import grid
from .classic import bottleneck, braess, dafermos, dafermos_times, pigou, six_link, two_route
from .design import nine_node, sixteen_link

__all__ = [
    "bottleneck",
    "braess",
    "dafermos",
    "dafermos_times",
    "grid",
    "nine_node",
    "pigou",
    "six_link",
    "sixteen_link",
    "two_route",
]

NAMES: dict[str, Callable[[], Problem]] = {
    "braess": braess,
    "dafermos": dafermos,
    "nine-node": nine_node,
    "sixteen-link": sixteen_link,
    "pigou": pigou,
    "six-link": six_link,
    "six-link-dynamic": lambda: six_link(dynamic=True),
    "two-route": two_route,
    "bottleneck": bottleneck,
    "grid": grid,
    "grid-dynamic": lambda: grid(dynamic=True),
}


def named(name: str) -> Problem:
    """The example of this name. `grid-20` and `grid-20-dynamic` are grids of 20 by 20 nodes."""
    plain = name.lower().replace("_", "-")
    if sized := re.fullmatch(r"grid[-:](\d+)(-dynamic)?", plain):
        return grid(int(sized[1]), dynamic=bool(sized[2]))
    if plain not in NAMES:
        raise unknown("example", name, [*NAMES, "grid-N", "grid-N-dynamic"])
    return NAMES[plain]()
