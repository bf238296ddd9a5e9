"""Scores of a forecast that is given by its draws.

Every function but `skill` takes `draws` with the draws along the first axis, and `observed` in the shape
of the other axes. It returns one number for each observation, and NaN where that or one of its draws is
missing.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from ..core.errors import InputError
from ..models.draws import RandomSeed

__all__ = ["coverage", "crps", "interval", "log_score", "pit", "skill"]

Floats = NDArray[np.float64]

# A count that was drawn this often has its frequency known to about a fifth, and needs no smoothing.
_ENOUGH_TIES = 25
# Where the kernel spans more counts than this, all are smoothed: any left out would drain their neighbours.
_SMALL_KERNEL = 1.5
_LEAST_PERIODS_FOR_ERROR = 8
_LOGISTIC_SD = np.pi / np.sqrt(3)


def crps(draws: ArrayLike, observed: ArrayLike) -> Floats:
    """Return the continuous ranked probability score, E|X - y| - E|X - X'| / 2. Lower is better.

    It is exact for the draws' own distribution, in the units of the observation, and equals the absolute
    error if all draws are the same.

    Parameters
    ----------
    draws : array-like, (draw, ...)
    observed : array-like, (...)
    """
    draws, observed = _checked(draws, observed)
    errors = np.sort(draws, axis=0) - observed
    levels = (np.arange(len(draws)) + 0.5).reshape(-1, *[1] * observed.ndim) / len(draws)
    # As a sum of quantile scores no term is negative, so an enormous draw cancels nothing.
    return 2 * np.mean(((errors > 0) - levels) * errors, axis=0)


def log_score(
    draws: ArrayLike, observed: ArrayLike, *, counts: bool = True, independent: ArrayLike | None = None
) -> Floats:
    """Return minus the log of the probability that the forecast gave to the observation. Lower is better.

    Raw frequencies would give an infinite score to any value that was not drawn. So a small count drawn 25
    times or more keeps its frequency, other draws are spread by a kernel on the log scale, and the weight of
    one more draw is spread very widely. The result is a distribution that sums to 1. Far out in its tail the
    score reflects this smoothing more than the model.

    Parameters
    ----------
    draws : array-like, (draw, ...)
    observed : array-like, (...)
    counts : bool
        False for amounts, which have a probability at zero and a density above it.
    independent : float or array-like, optional
        How many distinct observations the draws stand for, if they repeat a shorter record.
    """
    draws, observed = _checked(draws, observed)
    if (draws < 0).any() or (observed < 0).any():
        raise InputError("The log score is for counts and amounts, which cannot be negative.")
    if counts and (observed % 1 > 0).any():
        raise InputError("Some observations are not whole numbers. For amounts, pass counts=False.")
    size = np.asarray(len(draws) if independent is None else independent, dtype=float)
    chance = (_count_probability if counts else _amount_density)(np.sort(draws, axis=0), observed, size)
    return np.where(_unknown(draws, observed), np.nan, -np.log(chance))


def pit(draws: ArrayLike, observed: ArrayLike, *, random_seed: RandomSeed = None) -> Floats:
    """Return the randomised probability integral transform: the observation's rank among the draws.

    Ties are broken at random, so it is uniform on (0, 1) if the forecast is right, for counts too.

    Parameters
    ----------
    draws : array-like, (draw, ...)
    observed : array-like, (...)
    random_seed : int or numpy.random.Generator, optional
    """
    draws, observed = _checked(draws, observed)
    below, ties = (draws < observed).sum(axis=0), (draws == observed).sum(axis=0)
    rank = below + np.random.default_rng(random_seed).random(observed.shape) * (ties + 1)
    return np.where(_unknown(draws, observed), np.nan, rank / (len(draws) + 1))


def interval(draws: ArrayLike, level: float = 0.9) -> tuple[Floats, Floats]:
    """Return the ends of the central interval that holds at least `level` of the draws. Both are draws.

    Parameters
    ----------
    draws : array-like, (draw, ...)
    level : float
    """
    if not 0 < level < 1:
        raise InputError(f"An interval's level must lie between 0 and 1, such as 0.9, not {level!r}.")
    tails = np.round([(1 - level) / 2, (1 + level) / 2], 12)
    lower, upper = np.quantile(np.asarray(draws, dtype=float), tails, axis=0, method="inverted_cdf")
    return lower, upper


def coverage(draws: ArrayLike, observed: ArrayLike, level: float = 0.9) -> Floats:
    """Return 1 where the central interval holds the observation, ends included, and 0 where it does not.

    For small counts a right forecast covers more often than `level`. Judge those by `pit`.

    Parameters
    ----------
    draws : array-like, (draw, ...)
    observed : array-like, (...)
    level : float
    """
    draws, observed = _checked(draws, observed)
    lower, upper = interval(draws, level)
    return np.where(_unknown(draws, observed), np.nan, (lower <= observed) & (observed <= upper))


def skill(score: ArrayLike, baseline: ArrayLike) -> tuple[float, float]:
    """Return the share by which a forecast's score lies below a baseline's, and its standard error.

    The error takes a period as one observation, and allows for dependence between periods. It is NaN for
    fewer than 8 periods. Both are NaN if the baseline's score is zero throughout.

    Parameters
    ----------
    score, baseline : array-like, (period,)
        A score that is never negative, such as the CRPS, summed over the regions and in order of time.
    """
    score, baseline = np.asarray(score, dtype=float), np.asarray(baseline, dtype=float)
    if score.ndim != 1 or score.shape != baseline.shape:
        raise InputError(
            f"score and baseline must each have one value for each period, but their shapes are "
            f"{score.shape} and {baseline.shape}. Sum over the regions first."
        )
    if not baseline.any():
        return np.nan, np.nan
    ratio = float(score.sum() / baseline.sum())
    if len(score) < _LEAST_PERIODS_FOR_ERROR:
        return 1 - ratio, np.nan
    return 1 - ratio, float(np.sqrt(_variance_of_sum(score - ratio * baseline)) / baseline.sum())


def _variance_of_sum(residual: Floats) -> float:
    """Newey and West's estimate, after prewhitening, for a series whose sum has been fitted to zero.

    Their weights alone miss most of the variance when errors persist for months. So the first-order
    autocorrelation is taken out beforehand, and put back as a factor.
    """
    if not residual.any():
        return 0.0
    periods, lags = len(residual), int(np.sqrt(len(residual)))
    rho = residual[1:] @ residual[:-1] / (residual @ residual)
    # A short series understates its autocorrelation, and cannot show one that is near 1.
    rho = np.clip(rho + (1 + 3 * rho) / periods, 0, 1 - periods**-0.5)
    white = np.r_[residual[0] * np.sqrt(1 - rho**2), residual[1:] - rho * residual[:-1]]
    variance = white @ white + 2 * sum(
        (1 - lag / (lags + 1)) * (white[lag:] @ white[:-lag]) for lag in range(1, lags + 1)
    )
    # Fitting the sum pulls every autocovariance down, by more the wider the window is.
    width = (lags + 1) / periods
    return float(np.maximum(variance, 0) / (1 - rho) ** 2 / (1 - width + width**2 / 3))


def _checked(draws: ArrayLike, observed: ArrayLike) -> tuple[Floats, Floats]:
    draws, observed = np.asarray(draws, dtype=float), np.asarray(observed, dtype=float)
    if draws.ndim != observed.ndim + 1 or not len(draws):
        raise InputError(
            f"draws must have one more axis than observed, in front, but their shapes are {draws.shape} and "
            f"{observed.shape}. Join chain and draw first: draws.reshape(-1, *observed.shape)."
        )
    if any(have not in (1, want) for have, want in zip(draws.shape[1:], observed.shape, strict=True)):
        raise InputError(f"Draws of shape {draws.shape} do not fit observations of shape {observed.shape}.")
    return draws, observed


def _unknown(draws: Floats, observed: Floats) -> NDArray[np.bool_]:
    return np.isnan(observed) | np.isnan(draws).any(axis=0)


def _count_probability(ordered: Floats, observed: Floats, size: Floats) -> Floats:
    steps = np.diff(ordered, axis=0)
    # Quasi-Poisson draws lie on multiples of the dispersion, and say nothing of the counts in between.
    spacing = np.min(np.where(steps > 0, steps, np.inf), axis=0, initial=np.inf)
    spacing = np.where(np.isfinite(spacing), spacing, 1)
    centres = np.log1p(ordered)
    least = np.maximum(size**-0.2 / np.sqrt(ordered + 1), np.log1p(spacing / 2 / (ordered + 1)))
    width = np.maximum(_bandwidth(centres, size), least)
    common = _ties(ordered) * size >= _ENOUGH_TIES * len(ordered)
    small = (width * (ordered + 1) < _SMALL_KERNEL) & (spacing <= 1) & (ordered % 1 == 0)
    exact = common & (small | (ordered == 0))
    low, high = np.where(observed > 0, np.log(observed + 0.5), -np.inf), np.log(observed + 1.5)
    scale = width / _LOGISTIC_SD
    spread = expit((high - centres) / scale) - expit((low - centres) / scale)
    drawn = np.where(exact, ordered == observed, spread).mean(axis=0)
    middle = centres[len(centres) // 2]
    wide = (np.arctan(high - middle) - np.arctan(low - middle)) / np.pi
    return (size * drawn + np.maximum(wide, np.finfo(float).tiny)) / (size + 1)


def _amount_density(ordered: Floats, observed: Floats, size: Floats) -> Floats:
    positive = ordered > 0
    share = positive.mean(axis=0)
    logs = np.log(np.where(positive, ordered, np.where(share > 0, np.nan, 1.0)))
    scale = _bandwidth(logs, np.maximum(size * share, 1))
    scale = np.where(scale > 0, scale, 1.0) / _LOGISTIC_SD
    amount = np.where(observed > 0, observed, 1.0)
    height = expit((np.log(amount) - logs) / scale)
    drawn = np.where(positive, height * (1 - height) / scale, 0).mean(axis=0)
    wide = 1 / (np.pi * (1 + (np.log(amount) - np.nanmedian(logs, axis=0)) ** 2))
    return np.where(observed > 0, (size * drawn + wide / 2) / amount, size * (1 - share) + 0.5) / (size + 1)


def _bandwidth(values: Floats, size: Floats) -> Floats:
    """Silverman's rule of thumb."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    lower, upper = quantile(values, [0.25, 0.75], axis=0)
    sd = np.nanstd(values, axis=0)
    return 0.9 * np.where(upper > lower, np.minimum(sd, (upper - lower) / 1.34), sd) * size**-0.2


def _ties(ordered: Floats) -> NDArray[np.intp]:
    """Return how often each of the sorted draws occurs."""

    def earlier(values: Floats) -> NDArray[np.intp]:
        position = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
        starts = np.where(values != np.roll(values, 1, axis=0), position, 0)
        return position - np.maximum.accumulate(starts, axis=0)

    return earlier(ordered) + earlier(ordered[::-1])[::-1] + 1
