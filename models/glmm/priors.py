"""The mixed model's priors: the defaults, which do not depend on the data's units, and the paper's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...core.errors import InputError
from ..priors import Priors, PriorsArgument
from .approximations.covariance import Array
from .approximations.spreads import (
    DRIFT_LOG_SD,
    DRIFT_MEDIAN,
    PERSISTENCE,
    SHOCK_LOG_SD,
    SHOCK_MEDIAN,
    SLOPE_SD,
    Spreads,
)
from .form import Form, checked_rho
from .panel import Panel, refuse_separation

_WIDTH = 2.5


# The least and greatest value at which each may be fixed.
BOUNDS: dict[str, dict[str, Any]] = {name: {"lower": 0} for name in Spreads._fields} | {
    "rho": {"lower": -1, "upper": 1},
    "rho_period": {"lower": -1, "upper": 1},
    "alpha": {"lower": np.finfo(float).tiny},
    "volatility_slope": {},
}


def choose_priors(panel: Panel, given: PriorsArgument, rho: float | None, form: Form) -> Priors:
    """Return the priors of the variables that this panel and form have. A given `rho` is fixed."""

    def intercept(make: Callable[[str], Any]) -> Callable[[], Any]:
        """Put the prior at the mean covariates and period effect, wherever their zero lies."""

        def create() -> Any:
            model = pm.modelcontext(None)
            centres = [pt.dot(panel.centre, model["beta"])] if panel.design.size else []
            centres += [model["period_effect"].mean()] if form.period_effect else []
            return make("centred_intercept") - sum(centres) if centres else make("intercept")

        return create

    default = {
        "intercept": intercept(lambda name: pm.Normal(name, np.log(panel.overall_rate), _WIDTH)),
        "beta": pm.Normal.dist(0, beta_widths(panel)),
        "sigma_group": pm.HalfNormal.dist(1),
        "sigma_time": pm.HalfNormal.dist(1),
        "rho": pm.Uniform.dist(-1, 1),
    }
    added = {
        "alpha": pm.InverseGamma.dist(1, 1),
        "sigma_shock": pm.LogNormal.dist(np.log(SHOCK_MEDIAN), SHOCK_LOG_SD),
        # Narrow at both ends. A few calm periods do not show that a portfolio's rate cannot move, and a
        # catastrophe is a shock, not a lasting change.
        "sigma_period": pm.LogNormal.dist(np.log(DRIFT_MEDIAN), DRIFT_LOG_SD),
        # What does not persist is the shock's.
        "rho_period": pm.Beta.dist(PERSISTENCE, 1),
        "volatility_slope": pm.Normal.dist(0, SLOPE_SD),
        "sigma_volatility": pm.HalfNormal.dist(1),
    }
    default |= {name: added[name] for name in form.added}
    if not panel.design.size:
        del default["beta"]
    paper = {"intercept": intercept(pm.Flat), "beta": pm.Flat.dist(), "rho": 0.5}
    if rho is not None:
        if isinstance(given, Mapping) and "rho" in given:
            raise InputError("rho is fixed by rho=, and has a prior in priors= too. Give one of them.")
        default["rho"] = paper["rho"] = checked_rho(rho)
    priors = Priors(given, default=default, paper=paper)
    if "beta" in default and priors.source("beta") == "paper":
        refuse_separation(panel)
    return priors


def beta_widths(panel: Panel) -> Array:
    """Return the default prior's sd: per standard deviation of a number, and per step of an indicator."""
    return _WIDTH / np.where(panel.indicators, 1, panel.spread)
