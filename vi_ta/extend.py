"""What a formulation, a method or a traffic model of your own is made from."""

from ._util.options import number as require_number
from .api.definitions import formulation
from .api.registry import Formulation
from .errors import InputError
from .language.cell_network import CellNetwork
from .language.dynamic_routes import DynamicRoutes
from .language.equations import Equations
from .language.equilibrium import Equilibrium
from .language.flows import Flows
from .language.frozen import frozen
from .language.integral import Integral
from .language.phase import Phase
from .language.routes import Links, Routes
from .language.statement import Statement
from .language.traffic import CellTransmission, LinkTransmission, MerchantNemhauser, PointQueue
from .loading.cells import Cells
from .loading.traffic import Traffic
from .methods.convex.choice_sets import choice_set
from .methods.driver import Progress
from .methods.dynamic.optimum_model import OptimumModel
from .methods.dynamic.receding import control_program
from .methods.method import Method, Task
from .methods.selection import (
    CONTROL_METHODS,
    DEPARTURE_METHODS,
    DYNAMIC_METHODS,
    INTERACTING_METHODS,
    OPTIMUM_METHODS,
    STATIC_METHODS,
    dynamic_method,
    optimum_method,
)
from .methods.static.anarchy import price_of_anarchy
from .models.dynamic.control import ControlModel, OptimalControl
from .models.dynamic.departure import DepartureModel
from .models.dynamic.equilibrium import DynamicModel
from .models.static.elastic import inverse_demand
from .models.static.interacting import InteractingModel
from .models.static.separable import StaticModel
from .problem.link_values import LinkValues
from .problem.paths import PathFlows, PathSet
from .results.counted import counted_links

__all__ = [
    "DYNAMIC_METHODS",
    "CONTROL_METHODS",
    "DEPARTURE_METHODS",
    "OPTIMUM_METHODS",
    "STATIC_METHODS",
    "CellNetwork",
    "CellTransmission",
    "Cells",
    "DynamicRoutes",
    "DynamicModel",
    "ControlModel",
    "DepartureModel",
    "Equations",
    "Equilibrium",
    "Flows",
    "Formulation",
    "INTERACTING_METHODS",
    "InputError",
    "Integral",
    "InteractingModel",
    "LinkValues",
    "Links",
    "LinkTransmission",
    "MerchantNemhauser",
    "PointQueue",
    "Method",
    "OptimalControl",
    "OptimumModel",
    "PathFlows",
    "PathSet",
    "Phase",
    "Progress",
    "Routes",
    "Statement",
    "StaticModel",
    "Task",
    "Traffic",
    "choice_set",
    "counted_links",
    "dynamic_method",
    "control_program",
    "formulation",
    "frozen",
    "inverse_demand",
    "optimum_method",
    "price_of_anarchy",
    "require_number",
]
