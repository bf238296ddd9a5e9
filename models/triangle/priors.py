"""The triangle model's own priors, scaled by the data so that its units do not matter."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from ...core.errors import warn
from ...data.triangles.triangle import Triangle
from ..priors import Priors, PriorsArgument
from .inputs import certain_zeros, require_observed_periods
from .outstanding import poisson

# The prior on a rate is worth this many claims: its sd is about three times its mean.
PRIOR_CLAIMS = 0.1


def choose_priors(
    given: PriorsArgument, triangle: Triangle, *, smooth: bool, calendar_effects: bool, overdispersion: bool
) -> Priors:
    """Return the priors of the variables that the options use, if the triangle gives them a posterior."""
    claims, exposure = poisson.column_totals(triangle)
    default: dict[str, Any] = {}
    if smooth:
        default["rate_level"] = pm.LogNormal.dist(
            np.log(claims @ np.nan_to_num(poisson.rates(triangle)) / claims.sum()), 2.0
        )
        default["rate_slope"] = pm.Normal.dist(-1.0, 1.5)
        default["sigma_development"] = pm.HalfNormal.dist(1.0)
    else:
        default["rate"] = pm.Gamma.dist(PRIOR_CLAIMS, PRIOR_CLAIMS / _rate_centres(claims, exposure))
    if calendar_effects:
        default["sigma_calendar"] = pm.HalfNormal.dist(0.2)
    if overdispersion:
        default["sigma_cell"] = pm.HalfNormal.dist(0.5)
    paper = {"rate": partial(_reciprocal, poisson.rates(triangle))}
    priors = Priors(given, default=default, paper=paper)
    if not smooth and (source := priors.source("rate")) != "user":
        require_observed_periods(triangle, past_too=source == "paper")
        if source == "paper" and (caution := certain_zeros(triangle)):
            warn(caution)
    return priors


def _rate_centres(claims: NDArray[np.float64], exposure: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each period's own rate, or for a run without claims its rate pooled with the period before.

    One centre for all would inflate the reserve: a late period multiplies its prior claims by its future
    exposure over its observed exposure, which can be thirty or more.
    """
    run = np.maximum(np.cumsum(claims > 0) - 1, 0)
    pooled = np.bincount(run, claims) / np.bincount(run, exposure)
    return np.divide(claims, exposure, out=pooled[run], where=claims > 0)


def _reciprocal(estimates: NDArray[np.float64], name: str, dims: tuple[str, ...]) -> Any:
    """Make rates with the improper density 1 / rate, under which the predictive is the paper's.

    In a period without claims that posterior is improper too. Its limit, a rate of zero, stands in for it.
    """
    model = pm.modelcontext(None)
    live = np.flatnonzero(estimates > 0)
    model.add_coord("development_with_claims", [model.coords["development"][j] for j in live])
    ratio = pt.exp(pm.Flat("log_rate_ratio", dims="development_with_claims"))
    rate = pt.set_subtensor(pt.zeros(len(estimates))[live], pt.mul(ratio, estimates[live]))
    return pm.Deterministic(name, rate, dims=dims)
