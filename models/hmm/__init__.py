"""Lu and Zeng's seasonal Poisson hidden Markov model: quiet and active years, each with its own season."""

from ...data.records.events import count_events
from .estimation import compare_states, estimate
from .forecasting import forecast
from .model import build
from .pointwise import log_likelihood, posterior_predictive
from .results import (
    expected_counts,
    forecast_table,
    most_likely_path,
    parameter_table,
    sample_paths,
    state_probabilities,
    state_problems,
)
from .simulation import Simulation, simulate

__all__ = [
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
]
