"""Checking a triangle, which `data.read_triangle` has read, against what the model asks of it."""

import math
import numbers
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.arguments import check_whole
from ...core.errors import InputError, listing, warn
from ...data.triangles.axes import continue_calendar, period_in_years
from ...data.triangles.triangle import Triangle
from .outstanding import poisson
from .outstanding.evolving import Design, Observed, centred_walk

Dispersion: TypeAlias = float | Literal["deviance", "pearson"] | None


def first_future_period(triangle: Triangle) -> int:
    """Return the position in the triangle's calendar that follows the valuation."""
    return triangle.calendar.index(triangle.valuation) + 1


def check_options(
    triangle: Triangle, dispersion: Dispersion, *, smooth: bool, calendar_effects: bool, overdispersion: bool
) -> None:
    """Refuse options of `build` that contradict each other, or that the triangle is too small for."""
    refuse_negatives(triangle)
    _require_claims(triangle)
    if overdispersion and dispersion is not None:
        raise InputError("overdispersion=True learns the dispersion and dispersion= fixes it. Choose one.")
    if smooth and len(triangle.development) < 2:
        raise InputError("smooth=True needs at least two development periods.")
    if calendar_effects and first_future_period(triangle) < 2:
        raise InputError("calendar_effects=True needs at least two past calendar periods.")


def refuse_negatives(triangle: Triangle) -> None:
    """Refuse negative increments, which the paper's model cannot produce."""
    if (negative := triangle.increments < 0).any():
        raise InputError(
            f"A Poisson model cannot produce negative increments: {triangle.name_cells(negative)}. Fit with "
            '**triangle.RECOMMENDED, which takes them, or read the triangle with negatives="net".'
        )


def _require_claims(triangle: Triangle) -> None:
    if not (triangle.increments > 0).any():
        raise InputError("The triangle has no claims at all, so there is nothing to fit.")


def refuse_options(evolving: bool, **options: object) -> None:
    """Refuse those of the options that were given, since they belong to the other of the two models."""
    if given := [name for name, value in options.items() if value]:
        raise InputError(
            f"The evolving model has its own dispersion, smoothing and calendar effects. Leave out "
            f"{listing(given)}."
            if evolving
            else f"Only the evolving model takes {listing(given)} here. Pass **triangle.RECOMMENDED too."
        )


def with_tail(triangle: Triangle, tail: int) -> Triangle:
    """Return the triangle with `tail` more development periods, none of them observed."""
    if not check_whole("tail", tail, least=0):
        return triangle
    _require_claims(triangle)
    rates = rough_rates(triangle)[triangle.observed.any(axis=0)]
    if rates.argmax() == len(rates) - 1:
        raise InputError(
            "The claims are at their highest in the last development period, so the triangle does not show "
            "how a tail would fall away. Leave out tail, or add later development periods."
        )
    steps, labels = np.arange(1, tail + 1), np.array(triangle.development)
    stride = labels[-1] - labels[-2]
    index = triangle.calendar_index[:, -1:] + steps
    future = index >= first_future_period(triangle)
    if not future.all():
        warn(
            f"The tail of the origins {listing(np.array(triangle.origin)[~future.all(axis=1)])} begins "
            "before the valuation. Its past cells are unknown, and are neither fitted nor forecast."
        )
    unknown = np.full(index.shape, np.nan)
    return replace(
        triangle,
        increments=np.hstack([triangle.increments, unknown]),
        incurred=None if triangle.incurred is None else np.hstack([triangle.incurred, unknown]),
        totals=None if triangle.totals is None else np.hstack([triangle.totals, unknown]),
        development=(*triangle.development, *(labels[-1] + stride * steps).tolist()),
        calendar=continue_calendar(triangle.calendar, tail),
        calendar_index=np.hstack([triangle.calendar_index, index]),
        future=np.hstack([triangle.future, future]),
    )


def rough_rates(triangle: Triangle) -> NDArray[np.float64]:
    """Return each development period's payments per exposure, recoveries aside; zero where none is seen."""
    exposure = triangle.exposure @ triangle.observed
    return np.nansum(np.maximum(triangle.increments, 0), axis=0) / np.where(exposure > 0, exposure, np.inf)


def rough_delay(triangle: Triangle) -> float:
    """Return the geometric mean of the payments' delays, in development periods."""
    lag = np.arange(len(triangle.development)) + 0.5
    return float(np.exp(np.average(np.log(lag), weights=rough_rates(triangle))))


def evolving_design(triangle: Triangle) -> Design:
    """Return the arrays that the evolving model works on."""
    _require_claims(triangle)
    claims, period = _known(triangle.increments), period_in_years(triangle.calendar)
    reached, reserves = claims.column.max() + 1, None
    if triangle.incurred is not None:
        reserves = _known((triangle.incurred - triangle.cumulative)[:, :reached])
    start = period * triangle.calendar_index[:, 0]
    calendar, lag = period * np.arange(first_future_period(triangle)), np.arange(len(triangle.development))
    return Design(
        claims=claims,
        # Reserves that are all zero are those of a company that sets none.
        reserves=reserves if reserves is not None and reserves.amount.any() else None,
        calendar_index=triangle.calendar_index,
        exposure=triangle.exposure,
        origin_time=start - start.mean(),
        period=period,
        # Without that least one, a few exact zeros among amounts in cents would outweigh all other cells.
        resolution=_common_unit(claims.amount, 1e-4 * rough_rates(triangle).sum() * triangle.exposure.mean()),
        walks={
            "origin": centred_walk(start, np.ones_like(start)),
            # It is centred on the early periods, which hold most of the claims.
            "development": centred_walk(1.0 * lag, (lag < reached) / (lag + 1)),
            "past_calendar": centred_walk(calendar, np.ones_like(calendar)),
        },
    )


def _known(grid: NDArray[np.float64]) -> Observed:
    known = ~np.isnan(grid)
    return Observed(grid[known], *np.nonzero(known))


def _common_unit(amounts: NDArray[np.float64], least: float) -> float:
    """Return the greatest common divisor of amounts in any unit, by Euclid's algorithm, or else `least`."""
    unit = 0.0
    for rest in np.unique(abs(amounts)).tolist():
        while rest > 1e-3 * least:
            unit, rest = rest, abs(math.remainder(unit, rest))
    return max(unit, least)


def choose_dispersion(triangle: Triangle, dispersion: Dispersion, *, check: bool = True) -> float:
    """Turn the `dispersion` argument into a number. With `check`, warn if plain Poisson will mislead."""
    test = poisson.goodness_of_fit(triangle)
    if dispersion is None:
        _require_counts(triangle)
        if check and test.overdispersed:
            warn(
                f"The claims vary {test.pearson / test.degrees_of_freedom:,.1f} times as much as Poisson "
                f"counts would (Pearson statistic {test.pearson:,.1f} on {test.degrees_of_freedom} degrees "
                'of freedom), so the intervals will be too narrow. Pass dispersion="pearson" or "deviance"; '
                "dispersion=1 keeps plain Poisson without this warning."
            )
        return 1.0
    if isinstance(dispersion, str) and dispersion in ("deviance", "pearson"):
        if test.degrees_of_freedom < 1 or test.pearson <= 1e-20 * np.nansum(triangle.increments):
            raise InputError(
                "The rates fit every observed cell exactly, so the dispersion cannot be estimated. "
                "Give it as a number."
            )
        return getattr(test, dispersion) / test.degrees_of_freedom
    if (
        isinstance(dispersion, bool)
        or not isinstance(dispersion, numbers.Real)
        or not 0 < dispersion < np.inf
    ):
        raise InputError(
            f'dispersion must be a positive number, "deviance", "pearson" or None, not {dispersion!r}.'
        )
    return float(dispersion)


def _require_counts(triangle: Triangle) -> None:
    """Refuse a triangle whose values are not whole numbers."""
    if (fractional := triangle.increments % 1 > 0).any():
        raise InputError(
            f"These increments are not whole numbers, so not counts: {triangle.name_cells(fractional)}. "
            'For amounts, use the quasi-Poisson model: pass dispersion="pearson" or "deviance".'
        )


def require_observed_periods(triangle: Triangle, *, past_too: bool = False) -> None:
    """Refuse a development period with future cells (or, `past_too`, any) that has no observed one."""
    needed = triangle.future.any(axis=0) | past_too
    if (unseen := needed & ~triangle.observed.any(axis=0)).any():
        raise InputError(
            f"The development periods {listing(np.array(triangle.development)[unseen])} have no observed "
            "increment, so their rates are unknown. Fill them in, leave them out, or borrow from their "
            "neighbours with build(triangle, smooth=True)."
        )


def certain_zeros(triangle: Triangle) -> str | None:
    """Say which development periods the paper's model forecasts as zero with certainty, if any."""
    empty = (poisson.column_totals(triangle)[0] == 0) & triangle.future.any(axis=0)
    if not empty.any():
        return None
    named = listing(np.array(triangle.development)[empty], 10)
    return (
        f"No claims were seen in the development periods {named}, "
        "so the paper's model forecasts none there, with certainty. To allow for them, sample "
        "build(triangle, smooth=True)."
    )


def read_counts(counts: ArrayLike, exposure: ArrayLike, future_exposure: ArrayLike) -> tuple[Triangle, float]:
    """Return the past counts of `predict_count` as a triangle of one column, and the exposure to come."""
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
    return column, float(ahead.sum())
