"""The methods. Each is a generator of iterates; `driver` decides when to stop."""

from .averaging import FW, MSA
from .columns import COLUMNS
from .diagonalisation import DIAGONALISATION
from .direct import DIRECT
from .epm import EPM
from .gp import GP
from .method import Method, Task
from .newton import NEWTON

__all__ = [
    "COLUMNS",
    "DIAGONALISATION",
    "DIRECT",
    "EPM",
    "FW",
    "GP",
    "MSA",
    "NEWTON",
    "Method",
    "Task",
]
