"""Lu and Zeng's seasonal Poisson hidden Markov model: quiet and active years, each with its own season."""

from ...data.records.events import count_events
from . import checks as checks
from .estimation import compare_states, estimate
from .forecasting import forecast
from .model import RECOMMENDED, build
from .pointwise import log_likelihood, posterior_predictive
from .results import expected_counts, forecast_table, parameter_table
from .simulation import Simulation, simulate
from .skill import state_skill
from .states import most_likely_path, sample_paths, state_probabilities, state_problems

__all__ = [
    "RECOMMENDED",
    "Simulation",
    "build",
    "compare_states",
    "count_events",
    "estimate",
    "expected_counts",
    "forecast",
    "forecast_table",
    "log_likelihood",
    "most_likely_path",
    "parameter_table",
    "posterior_predictive",
    "sample_paths",
    "simulate",
    "state_probabilities",
    "state_problems",
    "state_skill",
]
