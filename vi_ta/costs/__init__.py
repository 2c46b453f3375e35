"""Link cost functions. BPR, linear and conical costs are chosen by name; the rest subclass
`LinkCost` or wrap plain functions in `Custom`."""

from .base import LinkCost
from .custom import Custom

__all__ = ["Custom", "LinkCost"]
