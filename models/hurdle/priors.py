"""The hurdle model's priors: the library's defaults and the paper's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from ...core.errors import InputError
from ...distributions.vague import RootInverseGamma, VagueNormal
from ..priors import Priors, PriorsArgument
from .regressions.designs import CountModel, Designs, Panel

OMEGA_MAX = 2.0
_LEAST_FOR_FLAT_PRIORS = 2
_TINY = 1e-6
# The paper's: even odds, and the information of one day, which for a logit is taken at even odds (eq. 4).
_SELECTION = {
    "inclusion_occurrence": 0.5,
    "inclusion_count": 0.5,
    "slab_scale_occurrence": 2.0,
    "slab_scale_count": 1.0,
}


def choose_priors(given: PriorsArgument, panel: Panel, designs: Designs, smoothed: bool) -> Priors:
    regions = len(panel.graph)
    days = np.bincount(panel.region, minlength=regions)
    log_exposure = np.log(panel.exposure)
    usual = np.where(
        days > 0, np.bincount(panel.region, log_exposure, regions) / np.maximum(days, 1), log_exposure.mean()
    )
    omega = pm.Uniform.dist(0, OMEGA_MAX) if smoothed else 0.0
    # Nothing informs the count part of a region that lacks one, so there the paper's priors must be proper.
    fitted = designs.count_model >= CountModel.INTERCEPT_ONLY
    priors = Priors(
        given,
        default={
            "omega_occurrence": omega,
            "intercept_occurrence": pm.Normal.dist(-3, 3),
            "omega_count": omega,
            "intercept_count": pm.Normal.dist(-usual, 2.5),
            "sigma_count": pm.LogNormal.dist(np.log(0.7), 0.75),
            **_SELECTION,
        },
        paper={
            "intercept_occurrence": pm.Normal.dist(0, 2),
            "intercept_count": VagueNormal.dist(-usual, np.where(fitted, 0.0, 1.0)),
            "sigma_count": RootInverseGamma.dist(np.where(fitted, 0.0, 2.0), 0.5),
        },
    )
    for name in ("omega_occurrence", "omega_count"):
        if isinstance(given, Mapping) and priors.source(name) == "user" and not smoothed:
            raise InputError(f"Without a graph there is no smoothing, so {name} takes no prior.")
    multi_claim_days = np.bincount(panel.region[panel.claims > 1], minlength=regions)
    flat = "paper" in (priors.source("intercept_count"), priors.source("sigma_count"))
    if flat and np.any(fitted & (multi_claim_days < _LEAST_FOR_FLAT_PRIORS)):
        raise InputError(
            "The paper's flat priors give an improper posterior where nearly all counts are 1. "
            f"Use min_multi_claim_days={_LEAST_FOR_FLAT_PRIORS} or more, or the default priors."
        )
    return priors


def selection_priors(prior: Priors, part: str) -> tuple[Any, Any]:
    """Return a part's inclusion, by covariate, and its slab scale. Only a user's own become variables."""

    def create(name: str, dims: tuple[str, ...], upper: float) -> Any:
        if prior.source(name) != "user":
            return pm.math.constant(_SELECTION[name], dtype="float64")
        return prior.create(name, dims, lower=_TINY, upper=upper)

    return create(f"inclusion_{part}", ("covariate",), 1 - _TINY), create(f"slab_scale_{part}", (), np.inf)
