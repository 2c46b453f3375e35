"""What a formulation, a method or a traffic model of your own is made from."""

from .backends.flows import Flows, Integral
from .dynamic.cells import Cells
from .dynamic.traffic import Traffic
from .loading.static import StaticModel
from .methods import Method, Task
from .methods.driver import Progress
from .methods.static import STATIC_METHODS
from .problem.paths import PathFlows, PathSet
from .registry import Formulation

__all__ = [
    "STATIC_METHODS",
    "Cells",
    "Flows",
    "Formulation",
    "Integral",
    "Method",
    "PathFlows",
    "PathSet",
    "Progress",
    "StaticModel",
    "Task",
    "Traffic",
]
