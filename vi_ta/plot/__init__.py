"""Plots of results. Each returns a matplotlib `Figure`; give it `ax` to draw in one of yours."""

from .maps import network
from .series import convergence, cumulative, paths
from .waves import density

__all__ = ["convergence", "cumulative", "density", "network", "paths"]
