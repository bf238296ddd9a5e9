"""Barnett and Tong's estimates, which need no sampling."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...core.compat import InferenceData, from_groups
from ...core.errors import InputError, warn
from ...core.old_names import memory_limit, renamed
from ...data.triangles.reading import TriangleLike, as_triangle
from ...data.triangles.triangle import Triangle
from .inputs import constant_data
from .outstanding import poisson
from .outstanding.distribution import BYTES_AN_OUTCOME, MAX_TABLE_GIGABYTES, Distribution, ExactDistribution
from .outstanding.poisson import Dispersion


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
    poisson.require_observed_periods(triangle)
    scale = poisson.choose_dispersion(triangle, dispersion)
    if caution := poisson.certain_zeros(triangle):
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
    past, sizes, ahead = (np.asarray(x, dtype=float).ravel() for x in (counts, exposure, future_exposure))
    if not past.size or not np.all(np.isfinite(past) & (past >= 0)):
        raise InputError("counts must hold at least one number, and none that is negative or missing.")
    if sizes.size not in (1, past.size):
        raise InputError(f"There are {past.size} counts, but {sizes.size} exposures.")
    indexes = [pd.Series(x).index for x in (counts, exposure) if isinstance(x, pd.Series)]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise InputError("counts and exposure have different indexes. Put them in the same order.")
    if not np.all(np.isfinite(ahead) & (ahead >= 0)):
        raise InputError(f"future_exposure must be finite and not negative; got {future_exposure}.")
    rows = tuple(range(past.size))
    column = Triangle(
        increments=past[:, None],
        exposure=np.broadcast_to(sizes, past.shape),
        origin=rows,
        development=(0,),
        calendar=rows,
        calendar_index=np.array(rows)[:, None],
        future=np.zeros((past.size, 1), dtype=bool),
    )
    scale = poisson.choose_dispersion(column, dispersion)
    if not past.any():
        warn("No claims were seen, so none are forecast, with certainty.")
    claims, seen = poisson.column_totals(column)
    return ExactDistribution(claims, ahead.sum() / seen, scale, max_gigabytes)
