"""The distribution of a row's count given its rate: Poisson or negative binomial, with or without zeros."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from ...data.errors import InputError
from ...distributions.positive_negative_binomial import (
    PositiveNegativeBinomial,
    draw_positive_negative_binomial,
)
from ...distributions.positive_poisson import MAX_RATE, PositivePoisson, draw_positive_poisson
from .covariance import Array

Family: TypeAlias = Literal["poisson", "negative_binomial"]

MAX_LOG_RATE = float(np.log(MAX_RATE))


def checked_family(family: str) -> str:
    """Return `family`, if there is such a family."""
    if family not in get_args(Family):
        raise InputError(f'family must be "poisson" or "negative_binomial", not {family!r}.')
    return family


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


def mean_count(rate: Array, alpha: Array | None, zero_truncated: bool) -> Array:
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
