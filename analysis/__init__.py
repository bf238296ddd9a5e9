"""Tables, plots, risk measures and reports, for fits and forecasts."""

from ..core.old_names import moved_attribute
from . import plots, scores
from .backtesting import Backtest, backtest
from .checking import check
from .comparing import compare
from .plots.exceedance import plot_exceedance
from .plots.fits import plot_fits
from .plots.maps import plot_map
from .pricing.exceedance import exceedance_curve, exceedance_curves
from .pricing.losses import event_losses
from .pricing.ord import ord_tables, write_ord
from .pricing.risk import (
    UnstableTailWarning,
    average_annual_loss,
    premiums,
    semivariance_premium,
    tail_value_at_risk,
    value_at_risk,
)
from .pricing.terms import Terms, apply_terms
from .reports.composing import report
from .scenarios import forecast_scenarios
from .sensitivity import prior_sensitivity
from .tables import forecast_table, headline, parameter_table

__getattr__ = moved_attribute(__name__)

__all__ = [
    "Backtest",
    "Terms",
    "UnstableTailWarning",
    "apply_terms",
    "average_annual_loss",
    "backtest",
    "check",
    "compare",
    "event_losses",
    "exceedance_curve",
    "exceedance_curves",
    "forecast_scenarios",
    "forecast_table",
    "headline",
    "ord_tables",
    "parameter_table",
    "plot_exceedance",
    "plot_fits",
    "plot_map",
    "plots",
    "premiums",
    "prior_sensitivity",
    "report",
    "scores",
    "semivariance_premium",
    "tail_value_at_risk",
    "value_at_risk",
    "write_ord",
]
