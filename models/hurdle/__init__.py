"""Which weather drives claims where? Scheel et al.'s spatial Poisson hurdle model."""

from . import checks as checks
from .fits import residual_dependence
from .forecasting import forecast
from .hindcasting import extreme_periods, hindcast
from .inputs import ExtrapolationWarning
from .model import RECOMMENDED, build
from .pointwise import log_likelihood, posterior_predictive
from .results import (
    coefficients,
    forecast_summary,
    inclusion_probabilities,
    most_probable_models,
    region_summary,
)
from .simulation import Simulation, simulate

__all__ = [
    "RECOMMENDED",
    "ExtrapolationWarning",
    "Simulation",
    "build",
    "coefficients",
    "extreme_periods",
    "forecast",
    "forecast_summary",
    "hindcast",
    "inclusion_probabilities",
    "log_likelihood",
    "most_probable_models",
    "posterior_predictive",
    "region_summary",
    "residual_dependence",
    "simulate",
]
