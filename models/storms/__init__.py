"""Mak, Bingham and Lu's regional model of storm damage: how many storms, where, and how costly."""

from .forecasting import forecast, intensity, phase_transitions
from .model import build
from .pointwise import log_likelihood, posterior_predictive
from .results import compare_harmonics
from .simulation import Simulation, simulate

__all__ = [
    "Simulation",
    "build",
    "compare_harmonics",
    "forecast",
    "intensity",
    "log_likelihood",
    "phase_transitions",
    "posterior_predictive",
    "simulate",
]
