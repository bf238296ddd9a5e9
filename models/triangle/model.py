"""Barnett and Tong's claims-per-exposure model in PyMC, with the terms that they say it lacks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from ...core.errors import InputError, warn
from ...data.triangles.reading import TriangleLike, as_triangle
from ...data.triangles.triangle import Triangle
from ...samplers.sampling import Plan
from ..priors import Priors, PriorsArgument
from .inputs import first_future_period, record
from .likelihood import negative_binomial, quasi_poisson, random_walk
from .outstanding import poisson
from .outstanding.poisson import Dispersion
from .priors import choose_priors


def build(
    triangle: TriangleLike,
    *,
    dispersion: Dispersion = None,
    priors: PriorsArgument = None,
    calendar_effects: bool = False,
    smooth: bool = False,
    overdispersion: bool = False,
) -> pm.Model:
    """Build the model in which claims[i, j] ~ Poisson(exposure[i] * rate[j]) (section 3.1).

    Parameters
    ----------
    triangle : Triangle, DataFrame or path-like
        From `data.read_triangle`. Anything else is read with its defaults.
    dispersion : float, "deviance" or "pearson", optional
        A fixed ratio of variance to mean, for the quasi-Poisson model (section 3.4), as in `estimate`.
    priors : "paper" or mapping, optional
        "paper" gives each rate the density 1 / rate, under which the forecast is the paper's exact one. A
        mapping may set `rate`, and the priors that the options below add.
    calendar_effects : bool
        Multiply each calendar period's claims by exp(`calendar_effect`), a random walk with steps of sd
        `sigma_calendar`. Forecasts continue the walk.
    smooth : bool
        Relate the rates: log(`rate`) is a line in log(1 + lag), set by `rate_level` and `rate_slope`, plus
        a random walk of scale `sigma_development`. These three priors replace that of `rate`.
    overdispersion : bool
        Make the counts negative binomial, with variance mean + (`sigma_cell` * mean)^2, and learn
        `sigma_cell` along with the rest.

    Returns
    -------
    pymc.Model
        With `rate` (development), and the observed `claims` (cell).

    Warns
    -----
    DataWarning
        If plain Poisson is used on clearly overdispersed claims, or the paper's prior meets a development
        period without claims.
    """
    triangle = as_triangle(triangle)
    options = {"smooth": smooth, "calendar_effects": calendar_effects, "overdispersion": overdispersion}
    _check_options(triangle, dispersion, **options)
    scale = poisson.choose_dispersion(triangle, dispersion, check=not overdispersion)
    chosen = choose_priors(priors, triangle, **options)
    improper = not smooth and chosen.source("rate") == "paper"
    if not smooth and chosen.source("rate") != "user":
        poisson.require_observed_periods(triangle, past_too=improper)
    if improper and (caution := poisson.certain_zeros(triangle)):
        warn(caution)
    noise = _rough_dispersions(triangle) if overdispersion else np.full(triangle.future.shape, scale)
    row, column = np.nonzero(triangle.observed)
    cells = [f"{triangle.origin[i]}:{triangle.development[j]}" for i, j in zip(row, column, strict=True)]

    with pm.Model(coords={"cell": cells}) as model:
        record(triangle, dispersion=scale, **{name: bool(on) for name, on in options.items()})
        if smooth:
            rate = _smooth_rate(triangle, chosen, noise)
        else:
            rate = chosen.create("rate", "development", lower=0)
        mean = model["exposure"][row] * rate[column]
        if calendar_effects:
            mean *= pt.exp(_calendar_effect(triangle, chosen, noise)[triangle.calendar_index[row, column]])
        # A mean of exactly zero has no finite gradient, and no negative binomial.
        mean += 1e-100 * (improper & (poisson.rates(triangle)[column] == 0))
        observed = {"observed": triangle.increments[row, column], "dims": "cell"}
        if overdispersion:
            negative_binomial("claims", mean, chosen.create("sigma_cell", lower=1e-6), **observed)
        else:
            quasi_poisson("claims", mean, scale, **observed)
    # The log of a free rate with few claims has a long left tail and a steep right wall.
    Plan(target_accept=0.95 if smooth else 0.99).attach(model)
    return model


def _smooth_rate(triangle: Triangle, priors: Priors, noise: NDArray[np.float64]) -> Any:
    claims = np.nansum(triangle.increments / noise, axis=0)
    exposure = triangle.exposure @ (triangle.observed / noise)
    seen = exposure > 0
    weight = np.where(seen, claims + 0.5, 0.0)
    guess = np.log(np.divide(weight, exposure, where=seen, out=np.ones(len(claims))))
    # Rates change fast at first and slowly later, so the walk runs on the logarithm of time.
    time = np.log1p(np.arange(len(claims)))
    line = np.column_stack([np.ones_like(time), time - np.average(time, weights=claims)])
    level = priors.create("rate_level", lower=0)
    slope = priors.create("rate_slope")
    sigma = priors.create("sigma_development", lower=1e-6)
    walk = random_walk("development", sigma, time, apart_from=line, weight=weight, guess=guess)
    return pm.Deterministic("rate", level * pt.exp(slope * line[:, 1] + walk), dims="development")


def _calendar_effect(triangle: Triangle, priors: Priors, noise: NDArray[np.float64]) -> Any:
    periods, seen = first_future_period(triangle), triangle.observed
    fitted = np.outer(triangle.exposure, poisson.rates(triangle))
    actual, expected = (
        np.bincount(triangle.calendar_index[seen], (claims / noise)[seen], periods) + 0.5
        for claims in (triangle.increments, fitted)
    )
    pm.modelcontext(None).add_coord("past_calendar", triangle.calendar[:periods])
    sigma = priors.create("sigma_calendar", lower=1e-6)
    time, level = np.arange(periods, dtype=float), np.ones((periods, 1))
    walk = random_walk(
        "calendar", sigma, time, apart_from=level, weight=actual, guess=np.log(actual / expected)
    )
    return pm.Deterministic("calendar_effect", walk, dims="past_calendar")


def _rough_dispersions(triangle: Triangle) -> NDArray[np.float64]:
    """Return each cell's variance over its mean under the negative binomial, by the method of moments."""
    fitted = np.nan_to_num(np.outer(triangle.exposure, poisson.rates(triangle)))
    test = poisson.goodness_of_fit(triangle)
    variance = max(test.pearson - test.degrees_of_freedom, 0) / fitted[triangle.observed].sum()
    return 1 + variance * fitted


def _check_options(
    triangle: Triangle, dispersion: Dispersion, *, smooth: bool, calendar_effects: bool, overdispersion: bool
) -> None:
    if not np.nansum(triangle.increments):
        raise InputError("The triangle has no claims at all, so there is nothing to fit.")
    if overdispersion and dispersion is not None:
        raise InputError("overdispersion=True learns the dispersion and dispersion= fixes it. Choose one.")
    if smooth and len(triangle.development) < 2:
        raise InputError("smooth=True needs at least two development periods.")
    if calendar_effects and first_future_period(triangle) < 2:
        raise InputError("calendar_effects=True needs at least two past calendar periods.")
