"""Fits without MCMC: Barnett and Tong's exact estimates, and importance sampling of the evolving model."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.arguments import check_whole
from ...core.compat import InferenceData, from_groups
from ...core.errors import ConvergenceWarning, warn
from ...core.old_names import memory_limit, renamed
from ...data.triangles.reading import TriangleLike, as_triangle
from ...data.triangles.triangle import Triangle
from ...data.understanding import reader
from ..draws import RandomSeed, as_one_chain
from ..priors import PriorsArgument
from .fits import cell_names, constant_data, evolving_posterior, evolving_settings
from .inputs import (
    Dispersion,
    certain_zeros,
    choose_dispersion,
    evolving_design,
    read_counts,
    refuse_negatives,
    refuse_options,
    require_observed_periods,
    with_tail,
)
from .outstanding import importance, poisson
from .outstanding.distribution import BYTES_AN_OUTCOME, MAX_TABLE_GIGABYTES, Distribution, ExactDistribution
from .outstanding.marginal import draw_effects, log_marginal
from .parameters import default_priors, prior_coordinates

_DRAWS = 4000
# The effects, the shock and the noise are drawn afresh each time, so the parameters' draws may repeat.
_DRAWS_FOR_EACH_EFFECTIVE = 4
FEWEST_EFFECTIVE = 100


@reader
def estimate(
    triangle: TriangleLike,
    dispersion: Dispersion = None,
    *,
    evolving: bool = False,
    tail: int = 0,
    priors: PriorsArgument = None,
    draws: int | None = None,
    random_seed: RandomSeed = 0,
) -> InferenceData:
    """Estimate the claims per exposure of each development period (section 3.2.1, Table 2).

    `predictive` turns the result into exact distributions, and `forecast` into joint draws. With
    ``**triangle.RECOMMENDED`` it finds the posterior of the evolving model, by importance sampling.

    Parameters
    ----------
    triangle : Triangle, DataFrame or path-like
        From `data.read_triangle`. Anything else is read with its defaults.
    dispersion : float, "deviance" or "pearson", optional
        The variance of a cell over its mean, for the quasi-Poisson model (section 3.4): a number, or the
        statistic to divide by the degrees of freedom. By default the claims are Poisson counts.
    evolving, tail, priors : optional
        The evolving model and its options, as in `build`.
    draws : int, optional
        For the evolving model: how many posterior draws to return, by default 4,000.
    random_seed : int or numpy.random.Generator, optional
        For those draws. It is fixed by default, so that one triangle has one estimate.

    Returns
    -------
    InferenceData
        Its `estimates` group has `rate`, `rate_se`, `observed_claims` and `observed_exposure` by
        development period, and `dispersion`, `deviance`, `pearson` and `degrees_of_freedom`. For the
        evolving model it has only `effective_draws`, and the draws are in `posterior`, as one chain.

    Warns
    -----
    DataWarning
        If plain Poisson is used on clearly overdispersed claims, or a development period has no claims
        and so is forecast as zero with certainty.
    ConvergenceWarning
        If importance sampling found too few effective draws.
    """
    triangle = as_triangle(triangle)
    if evolving:
        refuse_options(evolving, dispersion=dispersion)
        count = check_whole("draws", _DRAWS if draws is None else draws)
        rng = np.random.default_rng(random_seed)
        return _estimate_evolving(with_tail(triangle, tail), int(tail), priors, count, rng)
    refuse_options(evolving, tail=tail, priors=priors, draws=draws)
    refuse_negatives(triangle)
    require_observed_periods(triangle)
    scale = choose_dispersion(triangle, dispersion)
    if caution := certain_zeros(triangle):
        warn(caution)
    claims, exposure = poisson.column_totals(triangle)
    rate = poisson.rates(triangle)
    test = poisson.goodness_of_fit(triangle)
    estimates = xr.Dataset(
        {
            "rate": ("development", rate),
            "rate_se": ("development", np.sqrt(scale * rate / exposure)),
            "observed_claims": ("development", claims),
            "observed_exposure": ("development", exposure),
            "dispersion": scale,
            "deviance": test.deviance,
            "pearson": test.pearson,
            "degrees_of_freedom": test.degrees_of_freedom,
        },
        {"development": list(triangle.development)},
    )
    return from_groups({"estimates": estimates, "constant_data": constant_data(triangle, dispersion=scale)})


def _estimate_evolving(
    triangle: Triangle, tail: int, priors: PriorsArgument, draws: int, rng: np.random.Generator
) -> InferenceData:
    """Weight draws of the parameters with the effects integrated out, resample, and draw the effects."""
    design = evolving_design(triangle)
    prior = prior_coordinates(priors, default_priors(triangle, design), design)

    def log_posterior(points: np.ndarray) -> np.ndarray:
        log_prior, values = prior.evaluate(points)
        return log_prior + log_marginal(design, values)

    wanted = max(draws / _DRAWS_FOR_EACH_EFFECTIVE, 2 * FEWEST_EFFECTIVE)
    points, weights = importance.sample(log_posterior, prior.dimensions, wanted, rng)
    if (effective := importance.effective_draws(weights)) < FEWEST_EFFECTIVE:
        warn(
            f"The estimate rests on only {effective:.0f} effective draws, so its figures are rough. "
            "Ask for more draws, or sample build(...) with the same options.",
            ConvergenceWarning,
        )
    repeats = importance.resample(weights, draws, rng)
    points, repeats = points[repeats > 0], repeats[repeats > 0]
    parameters = prior.evaluate(points)[1]
    values = {name: np.repeat(drawn, repeats, axis=0) for name, drawn in parameters.items()}
    values |= draw_effects(design, parameters, repeats, rng)
    values["shock"] = prior.draw_shock(values, rng)
    posterior = evolving_posterior(triangle, design, values)
    return from_groups(
        {
            "estimates": xr.Dataset({"effective_draws": effective}),
            "posterior": as_one_chain(posterior.isel(sample=rng.permutation(draws))),
            "observed_data": xr.Dataset(
                {"claims": ("cell", design.claims.amount)}, {"cell": cell_names(triangle)}
            ),
            "constant_data": constant_data(triangle, **evolving_settings(tail)),
        }
    )


@renamed(max_points=memory_limit(BYTES_AN_OUTCOME))
def predict_count(
    counts: ArrayLike,
    exposure: ArrayLike = 1.0,
    future_exposure: ArrayLike = 1.0,
    *,
    dispersion: Dispersion = None,
    max_gigabytes: float = MAX_TABLE_GIGABYTES,
) -> Distribution:
    """Return the exact predictive distribution of a future count, from past counts at one rate (section 2.3).

    It is negative binomial, with the past claims as its size and probability h / (h + k), where h is the
    past exposure and k the future one.

    Parameters
    ----------
    counts : array-like
        The past counts.
    exposure : float or array-like
        The exposure of each.
    future_exposure : float or array-like
        The exposure to forecast. Several give the distribution of their claims' total.
    dispersion : float, "deviance" or "pearson", optional
        As in `estimate`.
    max_gigabytes : float
        The most memory for the distribution's table of outcomes.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> predict_count([3, 6, 0, 0], [141.9, 141.4, 137.5, 176.7], 192.0).interval(0.9)
    (0, 6)
    """
    column, ahead = read_counts(counts, exposure, future_exposure)
    scale = choose_dispersion(column, dispersion)
    claims, seen = poisson.column_totals(column)
    if not claims.any():
        warn("No claims were seen, so none are forecast, with certainty.")
    return ExactDistribution(claims, ahead / seen, scale, max_gigabytes)
