"""Forecasting the rest of a running year and the years after it."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.arguments import check_memory, check_whole
from ...core.compat import InferenceData, from_groups
from ...core.errors import InputError, warn
from ...core.old_names import memory_limit, renamed
from ...data.tables.reading import Table
from ..draws import RandomSeed, as_one_chain, is_estimate, number_of_draws
from ..settings import settings_dataset
from .fits import filter_each, parameter_draws
from .inference.likelihood import Parameters, period_means
from .inference.recursions import Floats, Integers, walk
from .inputs import GRID, MAX_GAP, Counts, counts_of, read_counts
from .simulation import exposure_grid

MAX_GIGABYTES = 0.64
# With the working arrays.
_BYTES_A_COUNT = 32
_LEAST_EFFECTIVE_SHARE = 0.1


@renamed(years="periods", max_values=memory_limit(_BYTES_A_COUNT))
def forecast(
    idata: InferenceData,
    periods: int = 1,
    *,
    recent: Table | None = None,
    exposure: ArrayLike | None = None,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
    max_gap: int = MAX_GAP,
) -> InferenceData:
    """Simulate the coming years by period, after the rest of the last year if that is unfinished.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `estimate`, whose parameters are taken as certain.
    periods : int
        How many whole years to add. With 0, only an unfinished year is completed.
    recent : DataFrame or path, optional
        Counts that came in after the fit, such as this year's months so far, with the same columns.
        They update the state, and reweight the draws of a sampled fit. Rows of the fit may be repeated.
    exposure : array-like, optional
        For the periods to forecast: a number, one a year (an unfinished one included), or an array
        (year, period). By default that of the table's rows with an empty count, and where there is
        none, the latest known, with a warning.
    draws : int, optional
        By default as many as a sampled fit has, or 4,000.
    random_seed : int or numpy.random.Generator, optional
    max_gigabytes : float
        The most memory for the forecast, at about 32 bytes for each draw of each count.
    max_gap : int
        As for `build`, applied to `recent`.

    Returns
    -------
    InferenceData
        Its `predictions` are `claims` (year, period), in which an observed period holds its count;
        `total` (year); `remaining` (year), the total of the periods not observed; and `path` (year), the
        state. Its `constant_data` has `observed` and `exposure` (year, period).
    """
    fitted = counts_of(idata)
    years = check_whole("periods", periods, least=0)
    known = fitted if recent is None else _updated(fitted, recent, max_gap)
    last = int(np.flatnonzero(known.observed.any(axis=1))[-1])
    running = not known.observed[last, -1]
    if years == 0 and not running:
        raise InputError(f"{known.years[last]} is complete, so there is nothing to forecast with periods=0.")
    sets = parameter_draws(idata)
    draws = number_of_draws(idata, draws)
    check_memory(
        f"{draws:,} draws of {years + running:,} year(s)",
        _BYTES_A_COUNT * draws * (years + running) * len(known.periods),
        max_gigabytes,
        "periods is how many years to forecast, not a calendar year. Lower periods or draws",
    )
    ahead = known.over(known.years[last] + np.arange(1 - running, years + 1))
    at_risk = _future_exposure(known, ahead, exposure)

    rng = np.random.default_rng(random_seed)
    now, log_weights = _filter(sets, known, last)
    if recent is not None and not is_estimate(idata):
        chosen = _reweight(log_weights - _filter(sets, fitted, 0)[1], draws, rng)
    else:
        chosen = np.resize(rng.permutation(len(now)), draws)
    paths = np.array([walk(sets.transition[i], now[i], rng.random(years + 1)) for i in chosen])
    paths = paths if running else paths[:, 1:]
    means = period_means(*sets[:3], len(known.periods))[chosen[:, None], paths]
    to_come = rng.poisson(means * (at_risk * ~ahead.observed))
    claims = to_come + ahead.claims.astype(np.int64)

    by_year = ("sample", "year")
    predictions = {
        "claims": (("sample", *GRID), claims),
        "total": (by_year, claims.sum(axis=-1)),
        "remaining": (by_year, to_come.sum(axis=-1)),
        "path": (by_year, paths + 1),
    }
    constant = {"exposure": (GRID, at_risk), "observed": (GRID, ahead.observed.astype(float))}
    settings = settings_dataset("hmm", columns=known.columns)
    return from_groups(
        {
            "predictions": as_one_chain(xr.Dataset(predictions, ahead.coords)),
            "constant_data": xr.Dataset(constant, ahead.coords).merge(settings),
        }
    )


def _filter(sets: Parameters, counts: Counts, year: int) -> tuple[Floats, Floats]:
    """Return each draw's state probabilities in the year at position `year`, and its log-likelihood."""
    found = [(run.filtered[year].copy(), run.log_density.sum()) for run in filter_each(sets, counts)]
    return np.array([law for law, _ in found]), np.array([total for _, total in found])


def _reweight(log_weights: Floats, draws: int, rng: np.random.Generator) -> Integers:
    """Choose draws in proportion to their weights, by systematic resampling."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    if (effective := 1 / (weights**2).sum()) < _LEAST_EFFECTIVE_SHARE * weights.size:
        warn(
            f"The recent counts say so much that only about {effective:,.0f} of the fit's "
            f"{weights.size:,} draws still suit them. Fit the model again with them."
        )
    positions = np.searchsorted(np.cumsum(weights)[:-1], (rng.random() + np.arange(draws)) / draws)
    return rng.permutation(positions)


def _updated(fitted: Counts, recent: Table, max_gap: int) -> Counts:
    """Return the fitted counts together with the recent ones, which may not contradict them."""
    season = None if fitted.columns["period"] is None else fitted.periods
    new = read_counts(recent, **fitted.columns, season=season, max_gap=max_gap)
    if new.years[0] < fitted.years[0]:
        raise InputError(f"recent starts in {new.years[0]}, before the fit does. Correct it, or fit again.")
    if (gap := new.years[0] - fitted.years[-1] - 1) > max_gap:
        raise InputError(
            f"recent starts in {new.years[0]}, but the fit ends in {fitted.years[-1]}, and the limit is "
            f"{max_gap} years between. If that is no typing error, pass max_gap={gap}."
        )
    span = np.arange(fitted.years[0], max(fitted.years[-1], new.years[-1]) + 1)
    old, new = fitted.over(span), new.over(span)
    changed = (
        old.observed & new.observed & ((old.claims != new.claims) | ~np.isclose(old.exposure, new.exposure))
    )
    for year, period in np.argwhere(changed)[:1]:
        raise InputError(
            f"recent differs from the fitted data in {changed.sum()} period(s), first in {span[year]}, "
            f"period {old.periods[period]}. Fit the model again to revise the past."
        )
    exposure = np.where(old.observed | ~(new.observed | (new.exposure > 0)), old.exposure, new.exposure)
    claims = np.where(old.observed, old.claims, new.claims)
    return Counts(span, old.periods, claims, exposure, old.observed | new.observed, old.columns)


def _future_exposure(known: Counts, ahead: Counts, given: ArrayLike | None) -> Floats:
    if known.columns["exposure"] is None:
        if given is not None:
            raise InputError(
                "The fit has no exposure, so its rates are not per unit. Fit with exposure= first."
            )
        return np.ones(ahead.exposure.shape)
    if given is not None:
        return np.where(ahead.observed, ahead.exposure, exposure_grid(given, *ahead.exposure.shape))
    unknown = ~ahead.observed & (ahead.exposure == 0)
    if not unknown.any():
        return ahead.exposure
    whole = known.over(np.arange(known.years[0], ahead.years[-1] + 1)).exposure.ravel()
    latest = np.maximum.accumulate(np.where(whole > 0, np.arange(whole.size), 0))
    carried = whole[latest][-unknown.size :].reshape(unknown.shape)
    warn(
        f"The exposure to come is not known, so it is held at its latest value, {carried[unknown][0]:,g}. "
        "Give it with exposure=."
    )
    return np.where(unknown, carried, ahead.exposure)
