"""Adam et al.'s Poisson mixed model: claim counts with a lasting and a drifting effect for each group."""

from . import checks as checks
from .estimation import estimate
from .forecasting import fitted, forecast
from .model import RECOMMENDED, build
from .pointwise import log_likelihood, posterior_predictive
from .results import forecast_table, group_table, mape, parameter_table, period_table
from .simulation import Simulation, simulate

__all__ = [
    "RECOMMENDED",
    "Simulation",
    "build",
    "estimate",
    "fitted",
    "forecast",
    "forecast_table",
    "group_table",
    "log_likelihood",
    "mape",
    "parameter_table",
    "period_table",
    "posterior_predictive",
    "simulate",
]
