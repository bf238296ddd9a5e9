"""Mak, Bingham and Lu's regional model of storm damage: how many storms, where, and how costly."""

from .forecasting import forecast, intensity
from .harmonics import compare_harmonics
from .model import build
from .phases import phase_transitions
from .pointwise import log_likelihood, posterior_predictive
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
