"""Plots of problems and results.

Each returns a matplotlib `Figure`, but for `animation`. Those of one panel take `ax`, to draw in a
figure of yours.
"""

from .iterates import steps
from .maps import network
from .player import Animation, animation
from .recorded import recorded_gap
from .scatter import counts
from .schedules import departures
from .series import convergence, cumulative, paths
from .waves import density

__all__ = [
    "Animation",
    "animation",
    "convergence",
    "counts",
    "cumulative",
    "density",
    "departures",
    "network",
    "paths",
    "recorded_gap",
    "steps",
]
