"""Statistics of how counts depart from a fit, which its checks compute for the data and for replicates.

Each is a mean over the states, weighted by their probabilities given the same counts.
"""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from .inference.counts import Counts
from .inference.filtering import run_filter, smooth
from .inference.recursions import Floats
from .inference.terms import Point

_TINY = 1e-300
# So small a variance leaves a count Poisson, and the negative binomial's formulas exact in floating point.
_LEAST_VARIANCE = 1e-30


def statistics(draws: Point, claims: Floats, counts: Counts) -> dict[str, Floats]:
    """Return each statistic of `claims` (draw, year, period), which stand in for those of `counts`."""
    seen = counts.at_risk.any(axis=1)
    of_state = np.array(
        [smooth(run_filter(draws.take(i), replace(counts, claims=one))) for i, one in enumerate(claims)]
    )[:, seen]
    # From here on the axes are (draw, year, state, period).
    exposure = (counts.at_risk * draws.growth(counts.elapsed))[:, seen, None]
    means, claims = exposure * draws.period_means()[:, None], claims[:, seen, None]
    year_variance, period_variance = (variance[:, None, None, None] for variance in draws.variances)
    weights = 1 / (1 + period_variance * means)
    # Each year as a single count, in which a period weighs as much as its noise allows.
    actual, expected = ((weights * part).sum(axis=-1, keepdims=True) for part in (claims, means))
    years = counts.elapsed[seen]
    found = _of_years(actual[..., 0], expected[..., 0], year_variance[..., 0], of_state, years)
    if len(counts.periods) > 1:
        means = means * (1 + year_variance * actual) / (1 + year_variance * expected)
        found |= _of_season(claims, means, period_variance, of_state, years)
    variance = period_variance if len(counts.periods) > 1 else year_variance
    return found | _of_cells(claims, means, variance, of_state, counts.at_risk[seen] > 0)


def _deviance_residuals(claims: Floats, means: Floats, variance: Floats) -> Floats:
    """Return those of negative binomial counts whose factor of noise has this variance."""
    variance = variance + _LEAST_VARIANCE
    shrunk = (claims + 1 / variance) * (np.log1p(variance * claims) - np.log1p(variance * means))
    half = xlogy(claims, claims) - claims * np.log(means + _TINY) - shrunk
    return np.sign(claims - means) * np.sqrt(2 * np.maximum(half, 0))


def _of_cells(
    claims: Floats, means: Floats, variance: Floats, of_state: Floats, seen: np.ndarray
) -> dict[str, Floats]:
    residuals = _deviance_residuals(claims, means, variance)
    variance = variance + _LEAST_VARIANCE
    chance_of_zero = np.exp(-np.log1p(variance * means) / variance)
    squares, zeros = (
        np.einsum("dts,dtsp->dtp", of_state, part) * seen for part in (residuals**2, chance_of_zero)
    )
    return {
        "dispersion": squares.sum(axis=(1, 2)) / seen.sum(),
        "largest": np.sqrt(squares.max(axis=(1, 2))),
        "zeros": ((claims[:, :, 0] == 0) & seen).sum(axis=(1, 2)),
        "expected_zeros": zeros.sum(axis=(1, 2)),
    }


def _of_years(
    actual: Floats, expected: Floats, variance: Floats, of_state: Floats, years: Floats
) -> dict[str, Floats]:
    squares = (of_state * _deviance_residuals(actual, expected, variance) ** 2).sum(axis=-1)
    scores, information = (
        of_state * part / (1 + variance * expected) for part in (actual - expected, expected)
    )
    # Time is centred within each state, as its rate has been fitted. Otherwise an early state and a late one
    # would hide the growth within both.
    time = _centred(years[:, None], information, axis=1)
    curve = _centred((years[:, None] - years.mean()) ** 2, information, axis=1)
    residuals = scores.sum(axis=-1) / np.sqrt(information.sum(axis=-1) + _TINY)
    residuals -= residuals.mean(axis=1, keepdims=True)
    spread = (residuals**2).sum(axis=1) + _TINY
    before = np.arange(1, years.size)
    steps = np.abs(residuals.cumsum(axis=1)[:, :-1]) / np.sqrt(before * before[::-1])
    return {
        "totals": squares.mean(axis=1),
        "trend": _standardised((scores * time).sum(axis=-1)),
        "curve": _standardised((scores * curve).sum(axis=-1)),
        "persistence": (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / spread,
        "shift": steps.max(axis=1, initial=0) * years.size / np.sqrt(spread),
    }


def _of_season(
    claims: Floats, means: Floats, variance: Floats, of_state: Floats, years: Floats
) -> dict[str, Floats]:
    weights = of_state[..., None] / (1 + variance * means)
    scores, information = weights * (claims - means), weights * means
    by_period = scores.sum(axis=(1, 2)) ** 2 / (information.sum(axis=(1, 2)) + 1)
    lateness = (scores * _centred(np.arange(claims.shape[-1]), information, axis=-1)).sum(axis=-1)
    time = _centred(years[:, None], information.sum(axis=-1), axis=1)
    return {"season": by_period.mean(axis=1), "timing": _standardised((lateness * time).sum(axis=-1))}


def _centred(values: Floats, weights: Floats, axis: int) -> Floats:
    total = weights.sum(axis=axis, keepdims=True) + _TINY
    return values - (weights * values).sum(axis=axis, keepdims=True) / total


def _standardised(by_year: Floats) -> Floats:
    """Return a sum in standard errors, taken from its own terms so that noise does not pass for a trend."""
    return by_year.sum(axis=1) / np.sqrt((by_year**2).sum(axis=1) + _TINY)
