"""The model's terms: the random effects, and the distribution of a row's count given its rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from ...distributions.positive_negative_binomial import (
    PositiveNegativeBinomial,
    draw_positive_negative_binomial,
)
from ...distributions.positive_poisson import MAX_RATE, PositivePoisson, draw_positive_poisson
from .approximations.covariance import Array
from .approximations.recurrences import condition_chain
from .approximations.spreads import PERIOD_SPREADS
from .approximations.volatility import group_sizes, relative_volatility
from .guides import GuidedAR1, GuidedNormal, GuidedPeriods, standardise, times
from .pilot import SMALLEST_VARIANCE, Pilot, fixed_value

MAX_LOG_RATE = float(np.log(MAX_RATE))


def period_effects(pilot: Pilot, beta: Any, spreads: Mapping[str, Any]) -> Any:
    """Add `period_effect`, a stationary AR(1) plus independent shocks. `beta` shapes its transform only."""
    sigma_shock, sigma_period, rho = (spreads[name] for name in PERIOD_SPREADS)
    link, variance = pilot.panel.cells.portfolio.steps(rho)
    noise = sigma_shock**2 * np.ones(len(pilot.panel.cells.portfolio))
    variances = sigma_period**2 * variance + SMALLEST_VARIANCE, noise + SMALLEST_VARIANCE
    guide = pilot.period_guide(beta, sigma_shock, sigma_period, rho)
    return GuidedPeriods.add("period_effect", "period", link, *variances, *guide)


def random_effects(pilot: Pilot, shared: Any, beta: Any, spreads: Mapping[str, Any]) -> tuple[Any, Any]:
    """Add `group_effect` ~ Normal(0, sigma_group) and the stationary AR(1) `time_effect` to the model.

    `shared`, each cell's intercept and period effect, shapes the transforms only. `beta` may be None.
    """
    panel, sigma_group, sigma_time = pilot.panel, spreads["sigma_group"], spreads["sigma_time"]
    cells, varies = panel.cells, "sigma_volatility" in spreads
    if beta is not None:
        root = np.linalg.cholesky(pilot.covariance[1:, 1:]) / panel.spread[:, None]
        standardise(beta, pilot.coefficients[1:] / panel.spread, root)
    weight, residual = pilot.cell_evidence(shared, beta, spreads.get("alpha"))
    link, common = cells.steps(spreads["rho"])
    common = sigma_time**2 * common
    variance = common * pilot.volatility[cells.group] ** 2 if varies else common
    kept, spread, pull, evidence = condition_chain(link, variance, weight, residual)

    def without_time(own: Any, filtered: Any) -> Any:
        """Integrate u out of what the cells say, and add that up by group."""
        return pt.inc_subtensor(pt.zeros(len(panel.groups))[cells.group], own - spread * pull * filtered)

    if fixed_value(sigma_group) == 0:
        group = pm.Deterministic("group_effect", pt.zeros(len(panel.groups)), dims="group")
    else:
        uncertainty = 1 / (sigma_group**-2 + without_time(weight, pull))
        guide = uncertainty * without_time(weight * residual, evidence), pt.sqrt(uncertainty)
        group = GuidedNormal.add("group_effect", "group", sigma_group, *guide)
    if fixed_value(sigma_time) == 0:
        return group, pm.Deterministic("time_effect", pt.zeros(len(cells)), dims="cell")
    if varies:
        variance = common * (_volatility(pilot, group, beta, spreads) ** 2)[cells.group]
        kept, spread, pull, evidence = condition_chain(link, variance, weight, residual)
    guide = kept, spread * (evidence - pull * group[cells.group]), pt.sqrt(spread)
    return group, GuidedAR1.add("time_effect", "cell", link, variance, *guide)


def _volatility(pilot: Pilot, group_effect: Any, beta: Any, spreads: Mapping[str, Any]) -> Any:
    """Add `volatility`, each group's multiple of sigma_time, from its size and a noise of its own."""
    log_exposure, covariates = group_sizes(pilot.panel, pilot.panel)
    size = log_exposure + group_effect + (0 if beta is None else times(covariates, beta))
    effect, sigma = spreads["volatility_slope"] * size, spreads["sigma_volatility"]
    if fixed_value(sigma) != 0:
        guide = pilot.noise_guide(spreads["sigma_time"], sigma)
        effect += GuidedNormal.add("volatility_noise", "group", sigma, *guide)
    return pm.Deterministic("volatility", relative_volatility(effect), dims="group")


def observe(name: str, log_rate: Any, alpha: Any, zero_truncated: bool, counts: Array) -> Any:
    """Add the likelihood to the current model. `alpha` is None for Poisson counts."""
    # A wide prior can draw a rate that NumPy cannot draw a count from. Beyond 10^12 claims a row, which
    # no posterior reaches, the rate all but stops growing; the slope that is left steers NUTS back.
    log_rate = pt.minimum(log_rate, MAX_LOG_RATE + 1e-3 * (log_rate - MAX_LOG_RATE))
    data: dict[str, Any] = {"observed": counts.astype(np.int64), "dims": "row"}
    if alpha is None:
        if zero_truncated:
            return PositivePoisson(name, log_rate, **data)
        return pm.Poisson(name, pt.exp(log_rate), **data)
    if zero_truncated:
        return PositiveNegativeBinomial(name, log_rate, alpha, **data)
    return pm.NegativeBinomial(name, mu=pt.exp(log_rate), alpha=alpha, **data)


def mean_count(rate: Array, alpha: Array | float | None, zero_truncated: bool) -> Array:
    """Return the expected count; a row of no exposure has none."""
    if not zero_truncated:
        return rate
    nonzero = -np.expm1(-rate if alpha is None else -alpha * np.log1p(rate / alpha))
    return np.divide(rate, nonzero, out=np.zeros_like(rate), where=nonzero > 0)


def draw_counts(
    rng: np.random.Generator, rate: Array, alpha: Array | float | None, zero_truncated: bool
) -> NDArray[np.int64]:
    """Draw a count for each rate; a row of no exposure has none."""
    if not zero_truncated:
        mixed = rate if alpha is None else rng.gamma(alpha, rate / alpha)
        return rng.poisson(np.minimum(mixed, MAX_RATE))
    if alpha is None:
        return draw_positive_poisson(rng, rate) * (rate > 0)
    return draw_positive_negative_binomial(rng, rate, alpha) * (rate > 0)
