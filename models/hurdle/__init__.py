"""Which weather drives claims where? Scheel et al.'s spatial Poisson hurdle model."""

from .forecasting import forecast, forecast_summary
from .model import build
from .results import coefficients, inclusion_probabilities, most_probable_models, region_summary
from .scenario import ExtrapolationWarning
from .simulation import Simulation, simulate

__all__ = [
    "ExtrapolationWarning",
    "Simulation",
    "build",
    "coefficients",
    "forecast",
    "forecast_summary",
    "inclusion_probabilities",
    "most_probable_models",
    "region_summary",
    "simulate",
]
