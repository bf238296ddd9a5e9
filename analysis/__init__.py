"""Plots, risk measures and reports, for fits and forecasts."""

from .plots.maps import plot_map
from .reporting import report

__all__ = ["plot_map", "report"]
