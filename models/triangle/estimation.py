"""Barnett and Tong's estimates, which need no sampling."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.compat import InferenceData, from_groups
from ...core.errors import warn
from ...core.old_names import memory_limit, renamed
from ...data.triangles.reading import TriangleLike, as_triangle
from .fits import constant_data
from .inputs import Dispersion, certain_zeros, choose_dispersion, read_counts, require_observed_periods
from .outstanding import poisson
from .outstanding.distribution import BYTES_AN_OUTCOME, MAX_TABLE_GIGABYTES, Distribution, ExactDistribution


def estimate(triangle: TriangleLike, dispersion: Dispersion = None) -> InferenceData:
    """Estimate the claims per exposure of each development period (section 3.2.1, Table 2).

    `predictive` turns the result into exact distributions, and `forecast` into joint draws.

    Parameters
    ----------
    triangle : Triangle, DataFrame or path-like
        From `data.read_triangle`. Anything else is read with its defaults.
    dispersion : float, "deviance" or "pearson", optional
        The variance of a cell over its mean, for the quasi-Poisson model (section 3.4): a number, or the
        statistic to divide by the degrees of freedom. By default the claims are Poisson counts.

    Returns
    -------
    InferenceData
        Its `estimates` group has `rate`, `rate_se`, `observed_claims` and `observed_exposure` by
        development period, and `dispersion`, `deviance`, `pearson` and `degrees_of_freedom`.

    Warns
    -----
    DataWarning
        If plain Poisson is used on clearly overdispersed claims, or a development period has no claims
        and so is forecast as zero with certainty.
    """
    triangle = as_triangle(triangle)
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
