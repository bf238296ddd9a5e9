"""Overdispersed counts within one year and state: their probability, its gradient, and draws.

Two kinds of noise multiply the Poisson means: a shock to the whole year, and a shock to each period. The
year's shock is not a latent variable. It is learnt period by period with Bühlmann and Straub's credibility
formula, and each count is negative binomial given those before it:

    weight     = 1 / (1 + period_variance * mean)
    experience = 1 + year_variance * sum(weight * count)     over the earlier periods
    expected   = 1 + year_variance * sum(weight * mean)
    count      ~ NegativeBinomial(mean * experience / expected, with the squared coefficient of variation
                                  (1 + period_variance) * (1 + year_variance / experience) - 1)

Without the periods' shocks this is exactly the Poisson with a gamma factor for the year. Without the year's,
the counts are independent negative binomials. Every count keeps its mean.
"""

import numpy as np

from ....core.jit import kernel
from .recursions import Floats, Integers

# Below this variance a count is Poisson.
_NO_VARIANCE = 1e-100
# From here on, three terms of Stirling's series are exact to 1e-11.
_STIRLING_FROM = 12
# NumPy draws no Poisson count with a mean above 9e18, and a year's total must fit in an integer too.
MOST_MEAN = 1e15


@kernel(inline="always")
def _log1p(x: float) -> float:
    """Return log(1 + x), with the rounding of the sum undone. The C library's takes several times as long."""
    rounded = 1 + x
    return np.log(rounded) - (rounded - 1 - x) * (1 / rounded)


@kernel(inline="always")
def _log_rising(count: float, variance: float) -> tuple[float, float]:
    """Return the sum of log(1 + i * variance) for i below `count`, and its derivative in `variance`.

    This is a difference of two log-gamma functions, which would cancel as the variance tends to zero.
    """
    first, product, slope = min(count, _STIRLING_FROM), 1.0, 0.0
    for i in range(1, int(first)):
        product, slope = product * (1 + i * variance), slope + i / (1 + i * variance)
    value = np.log(product) if first > 1 else 0.0
    if count > first:
        size, digammas = 1 / variance, 0.0
        for end, sign in ((count, 1.0), (float(first), -1.0)):
            x, log_end = 1 / (size + end), _log1p(end * variance)
            y = x * x
            value += sign * ((size + end - 0.5) * log_end - end + x * (1 / 12 - y * (1 / 360 - y / 1260)))
            digammas += sign * (log_end - x / 2 - y * (1 / 12 - y * (1 / 120 - y / 252)))
        slope += size * (count - first - size * digammas)
    return value, slope


@kernel
def log_emissions(
    log_mean: Floats,
    log_level: Floats,
    year_variance: float,
    period_variance: float,
    claims: Floats,
    exposure: Floats,
) -> tuple[Floats, Floats]:
    """Return each year's log-probability in each state, less `log_constants`, and its derivatives.

    A cell's mean is its exposure times exp(`log_mean`[state, period] + `log_level`[year]). The derivatives
    (year, state, period + 2) are in the log of each period's mean, and then in the two variances.
    """
    (years, periods), states = claims.shape, len(log_mean)
    out, slopes = np.zeros((years, states)), np.zeros((years, states, periods + 2))
    unit_mean = np.exp(log_mean)
    mean, weight = np.empty(periods), np.empty(periods)
    by_experience, by_expected = np.empty(periods), np.empty(periods)
    for t in range(years):
        level = np.exp(log_level[t])
        for j in range(states):
            experience = expected = 1.0
            value = by_year_variance = by_period_variance = 0.0
            for k in range(periods):
                count, mean[k] = claims[t, k], exposure[t, k] * level * unit_mean[j, k]
                weight[k] = 1 / (1 + period_variance * mean[k])
                per_experience, per_expected = 1 / experience, 1 / expected
                factor, doubt = experience * per_expected, year_variance * per_experience
                centre, variance = mean[k] * factor, period_variance + doubt * (1 + period_variance)
                damping, by_variance = 1 / (1 + variance * centre), 0.0
                if count > 0:
                    value += count * (log_mean[j, k] + log_level[t])
                if variance > _NO_VARIANCE:
                    size, spread = 1 / variance, _log1p(variance * centre)
                    value -= size * spread
                    by_variance = size * (size * spread - centre * damping)
                    if count > 0:
                        rising, by_rising = _log_rising(count, variance)
                        value += rising + count * (np.log(factor) - spread)
                        by_variance += by_rising - count * centre * damping
                else:
                    value -= centre
                slopes[t, j, k] = by_centre = (count - centre) * damping
                by_doubt = by_variance * (1 + period_variance)
                by_experience[k] = (by_centre - by_doubt * doubt) * per_experience
                by_expected[k] = -by_centre * per_expected
                by_year_variance += by_doubt * per_experience
                by_period_variance += by_variance * (1 + doubt)
                experience += year_variance * weight[k] * count
                expected += year_variance * weight[k] * mean[k]
            # A period also acts on all the later ones, through the two running sums.
            later_experience = later_expected = 0.0
            for k in range(periods - 1, -1, -1):
                pull = weight[k] * (later_experience * claims[t, k] + later_expected * mean[k])
                share = year_variance * weight[k] * mean[k]
                slopes[t, j, k] += share * (later_expected - pull * period_variance)
                by_year_variance += pull
                by_period_variance -= share * pull
                later_experience += by_experience[k]
                later_expected += by_expected[k]
            out[t, j] = value
            slopes[t, j, periods], slopes[t, j, periods + 1] = by_year_variance, by_period_variance
    return out, slopes


def draw_counts(
    means: Floats,
    year_variance: Floats,
    period_variance: Floats,
    rng: np.random.Generator,
    seen: tuple[Floats, Floats] | None = None,
) -> Integers:
    """Draw whole numbers around `means`, whose last axis is the period. The variances lack that axis.

    `seen` holds the means and the counts of the same years' observed periods, and zero in the others.
    """
    if not (np.any(year_variance) or np.any(period_variance)):
        return np.asarray(rng.poisson(np.minimum(means, MOST_MEAN)))
    experience, expected = np.ones((2, *means.shape[:-1]))
    if seen is not None:
        weights = 1 / (1 + np.expand_dims(period_variance, -1) * seen[0])
        expected, experience = (1 + year_variance * (weights * part).sum(axis=-1) for part in seen)
    counts = np.empty(means.shape, dtype=np.int64)
    for k, mean in enumerate(np.moveaxis(means, -1, 0)):
        variance = period_variance + year_variance / experience * (1 + period_variance) + _NO_VARIANCE
        shock = rng.gamma(1 / variance, variance)
        counts[..., k] = rng.poisson(np.minimum(mean * experience / expected * shock, MOST_MEAN))
        weight = year_variance / (1 + period_variance * mean)
        experience, expected = experience + weight * counts[..., k], expected + weight * mean
    return counts
