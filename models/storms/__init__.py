"""Mak, Bingham and Lu's regional model of storm damage: how many storms, where, and how costly."""

from . import checks as checks
from .forecasting import forecast, intensity, phase_transitions
from .model import RECOMMENDED, build
from .paper_tables import count_intercepts, phase_correlations, severities
from .pointwise import log_likelihood, posterior_predictive
from .results import compare_harmonics
from .simulation import Simulation, simulate

__all__ = [
    "RECOMMENDED",
    "Simulation",
    "build",
    "compare_harmonics",
    "count_intercepts",
    "forecast",
    "intensity",
    "log_likelihood",
    "phase_correlations",
    "phase_transitions",
    "posterior_predictive",
    "severities",
    "simulate",
]
