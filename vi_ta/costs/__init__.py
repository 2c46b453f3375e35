"""Link cost functions. BPR, linear and conical costs are chosen by name; the rest subclass
`LinkCost` or wrap plain functions in `Custom`. `Interacting` and `Junctions` are for `static-vi`."""

from .base import LinkCost
from .custom import Custom
from .interacting import Interacting, Junctions

__all__ = ["Custom", "Interacting", "Junctions", "LinkCost"]
