"""Forecasting the rest of a running year and the years after it."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.arguments import check_memory, check_whole
from ...core.compat import InferenceData, from_groups, get_group
from ...core.errors import InputError, warn
from ...core.old_names import memory_limit, renamed
from ...data.tables.reading import Table
from ..draws import RandomSeed, as_one_chain, is_estimate, number_of_draws
from .fits import GRID, constant_data, fitted_counts, parameter_draws
from .inference.counts import Counts
from .inference.credibility import draw_counts
from .inference.filtering import filter_each
from .inference.recursions import Floats, Integers, walk
from .inference.terms import TREND, Point
from .inputs import MAX_GAP, future_exposure, in_calendar, is_unfinished, read_recent
from .simulation import check_drawable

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
        A sampled fit, or the result of `estimate`, whose parameters are taken as certain, except that
        a trend is drawn with its standard error.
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
    fitted = fitted_counts(idata)
    years = check_whole("periods", periods, least=0)
    known = fitted if recent is None else read_recent(fitted, recent, max_gap)
    last = int(np.flatnonzero(known.observed.any(axis=1))[-1])
    running = is_unfinished(known, last)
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
    ahead = replace(ahead, exposure=future_exposure(known, ahead, exposure) * in_calendar(known, ahead.years))

    rng = np.random.default_rng(random_seed)
    now, log_weights = _filter(sets, known, last)
    if recent is not None and not is_estimate(idata):
        chosen = _reweight(log_weights - _filter(sets, fitted, 0)[1], draws, rng)
    else:
        chosen = np.resize(rng.permutation(len(now)), draws)
    paths = np.array([walk(sets.transition[i], now[i], rng.random(years + 1)) for i in chosen])
    paths = paths if running else paths[:, 1:]
    means = sets.period_means()[chosen[:, None], paths]
    to_come = _draw_ahead(means, _with_doubt(sets.take(chosen), idata, rng), ahead, rng)
    claims = to_come + ahead.claims.astype(np.int64)

    by_year = ("sample", "year")
    predictions = {
        "claims": (("sample", *GRID), claims),
        "total": (by_year, claims.sum(axis=-1)),
        "remaining": (by_year, to_come.sum(axis=-1)),
        "path": (by_year, paths + 1),
    }
    drawn = as_one_chain(xr.Dataset(predictions, ahead.coords))
    return from_groups({"predictions": drawn, "constant_data": constant_data(ahead)})


def _with_doubt(draws: Point, idata: InferenceData, rng: np.random.Generator) -> Point:
    """Add its error to an estimated trend, as that grows with every year over which it is carried."""
    if is_estimate(idata) and "trend_se" in (found := get_group(idata, "estimates")):
        draws.terms[:, TREND] += rng.normal(0, np.nan_to_num(found["trend_se"].item()), len(draws.terms))
    return draws


def _draw_ahead(means: Floats, draws: Point, ahead: Counts, rng: np.random.Generator) -> Integers:
    """Return the counts of the periods not observed. `means` is for one unit of exposure in the base year."""
    with np.errstate(over="ignore", invalid="ignore"):
        means *= ahead.exposure
        means *= draws.growth(ahead.elapsed)
    check_drawable(means, "Lower periods or exposure.")
    # Only the first year can be under way. Its counts so far tell of its shock.
    seen = means[:, 0] * ahead.observed[0], ahead.claims[0]
    means *= ~ahead.observed
    year_variance, period_variance = (variance[:, None] for variance in draws.variances)
    if not year_variance.any():
        return draw_counts(means, year_variance, period_variance, rng)
    first = draw_counts(means[:, 0], *draws.variances, rng, seen)
    return np.hstack([first[:, None], draw_counts(means[:, 1:], year_variance, period_variance, rng)])


def _filter(sets: Point, counts: Counts, year: int) -> tuple[Floats, Floats]:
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
