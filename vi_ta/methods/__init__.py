"""The methods. Each is a generator of iterates; `driver` decides when to stop."""

from .averaging import FW, MSA
from .columns import COLUMNS
from .direct import DIRECT
from .epm import EPM
from .gp import GP
from .method import Method, Task

__all__ = ["COLUMNS", "DIRECT", "EPM", "FW", "GP", "MSA", "Method", "Task"]
