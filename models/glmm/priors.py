"""The mixed model's priors: the defaults, which do not depend on the data's units, and the paper's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...core.errors import InputError
from ..priors import Priors, PriorsArgument
from .inputs import Panel, checked_rho, refuse_separation
from .pql.covariance import Array

_WIDTH = 2.5


def choose_priors(panel: Panel, given: PriorsArgument, rho: float | None, overdispersed: bool) -> Priors:
    """Return the priors of the variables that this panel and family have. A given `rho` is fixed."""

    def intercept(make: Callable[[str], Any]) -> Callable[[], Any]:
        """Put the prior at the mean covariates, so that it does not depend on where their zero lies."""
        if not panel.design.size:
            return lambda: make("intercept")
        return lambda: make("centred_intercept") - pt.dot(panel.centre, pm.modelcontext(None)["beta"])

    default = {
        "intercept": intercept(lambda name: pm.Normal(name, np.log(panel.overall_rate), _WIDTH)),
        "beta": pm.Normal.dist(0, beta_widths(panel)),
        "sigma_group": pm.HalfNormal.dist(1),
        "sigma_time": pm.HalfNormal.dist(1),
        "rho": pm.Uniform.dist(-1, 1),
        "alpha": pm.InverseGamma.dist(1, 1),
    }
    if not panel.design.size:
        del default["beta"]
    if not overdispersed:
        del default["alpha"]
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
