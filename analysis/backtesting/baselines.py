"""Stronger baselines than climatology: one knows the time of year, and one also the recent counts.

Both are ensembles of the fold's training periods, as climatology is, and neither sees a covariate.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.signal import lfilter

from ...data.timeline import DAYS_A_YEAR
from ..scorecard import RECENT, SEASONAL
from ..scores import Floats
from .adapter import Target, rates
from .climatology import rounded_at_random

# Shorter than any month, so that a month's season is that calendar month alone.
_SEASON_DAYS = 25
# Claims drift over the decades, so the latest is harder to beat than all of them.
_SEASON_YEARS = 10
# In periods: the latest one, and two running means.
_MEMORIES = (1, 4, 16)
_LEAST_MEMBERS = 200


def stronger_baselines(
    target: Target, periods: pd.Index, lead: int | None, rng: np.random.Generator
) -> dict[str, Iterator[Floats]]:
    """Return each baseline that applies, as its draws of one period after another, shaped (draw, region)."""
    if target.past is None:
        return {}
    history, seasons = _by_region(target, rng), _Seasons(target.past, periods)
    for_seasonal, for_recent = rng.spawn(2)
    found = {}
    if seasons.matter:
        reach = pd.DateOffset(years=_SEASON_YEARS)
        near = (target.past >= periods[0] - reach) & (target.past <= periods[-1] + reach)
        pools = (rows & near if (rows & near).sum() > 1 else rows for rows in seasons.of_held_out())
        found[SEASONAL] = (_members(history, rows, for_seasonal) for rows in pools)
    if lead is not None:
        before = int((target.past <= periods[0]).sum())
        found[RECENT] = _recent(target, history, seasons, before, lead, for_recent)
    streams = {SEASONAL: for_seasonal, RECENT: for_recent}
    return {name: _scaled(target, drawn, streams[name]) for name, drawn in found.items()}


class _Seasons:
    """Which training periods lie at the same time of year as each period, training or held out.

    Where fewer than two do, all of them stand in.
    """

    def __init__(self, past: pd.Index, held_out: pd.Index) -> None:
        times, self._past = past.append(held_out), len(past)
        day, self.matter = np.zeros(len(times)), False
        if isinstance(times, pd.DatetimeIndex):
            self.matter = bool((np.diff(times.unique().sort_values()) < np.timedelta64(365, "D")).any())
            day = (times.month.to_numpy() - 1) * DAYS_A_YEAR / 12 + times.day.to_numpy()
        days, self._season = np.unique(day, return_inverse=True)
        apart = np.abs(days[:, None] - day[: len(past)])
        self._rows = np.minimum(apart, DAYS_A_YEAR - apart) <= _SEASON_DAYS
        self._rows[self._rows.sum(axis=1) < 2] = True

    def of_held_out(self) -> NDArray[np.bool_]:
        """Return a mask of the training periods for each held-out one."""
        return self._rows[self._season[self._past :]]

    def means(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the season's mean of training `values`, for the training periods and for the held-out."""
        sums, known = self._rows @ np.nan_to_num(values), self._rows @ np.isfinite(values).astype(float)
        means = np.where(known > 0, sums / np.maximum(known, 1), np.nanmean(values, axis=0))[self._season]
        return means[: self._past], means[self._past :]


def _by_region(target: Target, rng: np.random.Generator) -> Floats:
    """Return the history with a column for each region. One without a past takes the others' values."""
    history = target.history.copy() if target.series is None else target.history[:, target.series[:, 0]]
    new = np.isnan(history).all(axis=0)
    history[:, new] = rng.choice(target.history[~np.isnan(target.history)], (len(history), new.sum()))
    return history


def _members(values: Floats, season: NDArray[np.bool_], rng: np.random.Generator) -> Floats:
    """Return a season's rows, repeated. A gap takes another of its region's values, in season if any is."""
    pool = values[season]
    members = np.tile(pool, (math.ceil(_LEAST_MEMBERS / len(pool)), 1))
    for region in np.flatnonzero(np.isnan(pool).any(axis=0)):
        own = values[:, region] if np.isnan(pool[:, region]).all() else pool[:, region]
        gaps = np.isnan(members[:, region])
        members[gaps, region] = np.resize(rng.permutation(own[~np.isnan(own)]), gaps.sum())
    return members


def _recent(
    target: Target, history: Floats, seasons: _Seasons, before: int, lead: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield the rates forecast by an autoregression of log(1 + count), with its own past errors as noise.

    A region's departure from its seasonal mean is regressed on running means of its earlier departures.
    All regions share the weights, which are fitted to the training periods alone. They are at least 0 and
    sum to at most 1, so that a short record cannot make the forecast explode.
    """
    sizes = np.nan_to_num(target.size)
    usual_size = np.where(sizes.any(axis=1), sizes.max(axis=1), 1)
    past = np.log1p(history * usual_size)
    held_out = np.log1p(rates(target.observed, target.size).T * usual_size)
    usual_past, usual_held_out = seasons.means(past)
    departure = past - usual_past
    predictors, known = _running_means(departure, np.arange(len(past)) - lead), ~np.isnan(departure)
    weights = nnls(predictors[known], departure[known])[0]
    weights /= max(1, weights.sum())
    without_memory = past - predictors @ weights
    # Like the model, the first held-out periods know the whole of the training span before them.
    latest = before + np.maximum(np.arange(len(held_out)) - lead, -1)
    shifts = _running_means(np.vstack([departure[:before], held_out - usual_held_out]), latest) @ weights
    for rows, shift in zip(seasons.of_held_out(), shifts, strict=True):
        yield np.expm1(_members(without_memory, rows, rng) + shift).clip(min=0) / usual_size


def _running_means(values: Floats, latest: NDArray[np.intp]) -> Floats:
    """Return exponentially weighted means up to the rows `latest`, shaped (row, region, memory).

    An unknown value counts as 0, and so does all that came before the first row.
    """
    padded = np.vstack([np.zeros(values.shape[1]), np.nan_to_num(values)])
    means = [np.asarray(lfilter([1 / memory], [1, 1 / memory - 1], padded, axis=0)) for memory in _MEMORIES]
    return np.stack(means, axis=-1)[np.maximum(latest + 1, 0)]


def _scaled(target: Target, by_period: Iterator[Floats], rng: np.random.Generator) -> Iterator[Floats]:
    for size, drawn in zip(target.size.T, by_period, strict=True):
        yield rounded_at_random(drawn * size, rng) if target.counts else drawn * size
