"""Plots, risk measures and reports, for fits and forecasts."""

from . import plots, scores
from .backtesting import Backtest, backtest
from .exceedance import exceedance_curve, exceedance_curves
from .losses import event_losses
from .ord import ord_tables, write_ord
from .plots.exceedance import plot_exceedance
from .plots.maps import plot_map
from .reporting import report
from .risk import (
    UnstableTailWarning,
    average_annual_loss,
    premiums,
    semivariance_premium,
    tail_value_at_risk,
    value_at_risk,
)
from .scenarios import forecast_scenarios
from .terms import Terms, apply_terms

__all__ = [
    "Backtest",
    "Terms",
    "UnstableTailWarning",
    "apply_terms",
    "average_annual_loss",
    "backtest",
    "event_losses",
    "exceedance_curve",
    "exceedance_curves",
    "forecast_scenarios",
    "ord_tables",
    "plot_exceedance",
    "plot_map",
    "plots",
    "premiums",
    "report",
    "scores",
    "semivariance_premium",
    "tail_value_at_risk",
    "value_at_risk",
    "write_ord",
]
