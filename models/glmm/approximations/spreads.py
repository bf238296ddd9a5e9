"""The parameters besides the coefficients, and the scale on which Laplace's method searches for each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from .pql import LARGEST_RHO

LARGEST_ALPHA = 1e8
# The constants of the default priors, which the model's priors.py explains.
SHOCK_MEDIAN, SHOCK_LOG_SD = 0.05, 1.0
DRIFT_MEDIAN, DRIFT_LOG_SD = 0.07, 0.5
PERSISTENCE = 5.0
SLOPE_SD = 0.5


class Spreads(NamedTuple):
    sigma_group: float
    sigma_time: float
    rho: float
    alpha: float
    sigma_shock: float
    sigma_period: float
    rho_period: float
    volatility_slope: float
    sigma_volatility: float

    @property
    def shape(self) -> float | None:
        """Alpha, or None for Poisson counts."""
        return self.alpha if np.isfinite(self.alpha) else None


PAPER_SPREADS, PERIOD_SPREADS = Spreads._fields[:3], ("sigma_shock", "sigma_period", "rho_period")
ABSENT = dict.fromkeys(Spreads._fields[3:], 0.0) | {"alpha": np.inf}
"""The values at which the terms beyond the paper's vanish."""


class Scale(NamedTuple):
    """The way to a scale without bounds and back, and the prior's log-density on it, given the value."""

    there: Callable[[Any], Any]
    back: Callable[[Any], Any]
    log_prior: Callable[[float], float] = lambda _: 0.0


def _log_normal(median: float, log_sd: float) -> Scale:
    return Scale(np.log, np.exp, lambda sigma: -((np.log(sigma / median) / log_sd) ** 2) / 2)


# A parameter that may be estimated at a bound is mirrored there, so that the bound is a point like any other.
# A few periods or groups say little about the last five, and the likelihood's maximum is then often at no
# variation at all. So those take the default priors of `build`.
SCALES = {
    "sigma_group": Scale(np.abs, np.abs),
    "sigma_time": Scale(np.abs, np.abs),
    "rho": Scale(lambda rho: np.arcsin(rho / LARGEST_RHO), lambda x: LARGEST_RHO * np.sin(x)),
    "alpha": Scale(lambda a: abs(1 / a - 1 / LARGEST_ALPHA) ** 0.5, lambda x: 1 / (x**2 + 1 / LARGEST_ALPHA)),
    "sigma_shock": _log_normal(SHOCK_MEDIAN, SHOCK_LOG_SD),
    "sigma_period": _log_normal(DRIFT_MEDIAN, DRIFT_LOG_SD),
    "rho_period": Scale(
        lambda rho: logit(rho / LARGEST_RHO),
        lambda x: LARGEST_RHO * expit(x),
        lambda rho: PERSISTENCE * np.log(rho) + np.log(LARGEST_RHO - rho),
    ),
    "volatility_slope": Scale(np.positive, np.positive, lambda slope: -((slope / SLOPE_SD) ** 2) / 2),
    "sigma_volatility": Scale(np.log, np.exp, lambda sigma: np.log(sigma) - sigma**2 / 2),
}
