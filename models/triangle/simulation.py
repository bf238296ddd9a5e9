"""Simulated triangles, with their true parameters and their true future."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.errors import InputError, suggestion
from ...data.triangles.triangle import Triangle
from ..draws import RandomSeed
from .fits import evolving_posterior
from .inputs import evolving_design, refuse_options
from .likelihood import draw_claims
from .outstanding.evolving import draw_future, mode_variances, observed_claims
from .parameters import ScalarPrior, default_priors


class Simulation(NamedTuple):
    """A simulated triangle, the `square` that it grows into, and the parameters behind both.

    Attributes
    ----------
    triangle, square : claimzoo.data.Triangle
    truth : xarray.Dataset
    """

    triangle: Triangle
    square: Triangle
    truth: xr.Dataset


def simulate(
    origins: int = 10,
    developments: int | None = None,
    *,
    rate: ArrayLike | None = None,
    exposure: ArrayLike = 1000.0,
    sigma_cell: float = 0.0,
    sigma_calendar: float = 0.0,
    random_seed: RandomSeed = None,
    evolving: bool = False,
    parameters: Mapping[str, float] | None = None,
) -> Simulation:
    """Simulate a yearly triangle of claim counts, with origins from 2001 and lags from 0.

    Parameters
    ----------
    origins : int
    developments : int, optional
        At most `origins`. By default as many as there are rates, or else as many as there are origins.
    rate : array-like, optional
        Claims per exposure in each development period. By default 0.2, falling by 40% a period.
    exposure : float or array-like
        Of each origin.
    sigma_cell : float
        Overdispersion: the sd of a gamma factor on each cell's mean.
    sigma_calendar : float
        The sd of the steps of a random walk in the log of the claims, across calendar periods.
    random_seed : int or numpy.random.Generator, optional
    evolving : bool
        Simulate amounts from the evolving model, with about the size and the delay that `rate` has.
    parameters : mapping, optional
        That model's parameters, by the names of their priors. The rest are at their priors' medians.

    Returns
    -------
    Simulation
        `triangle`, `square` (the same with its future observed), and `truth`, which has `rate`, `sigma_cell`,
        `sigma_calendar`, `calendar_effect`, and the outstanding `total`. For the evolving model it has
        `total` and the variables of a posterior.
    """
    if rate is None:
        rate = 0.2 * 0.6 ** np.arange(origins if developments is None else developments)
    rates, sizes = (np.atleast_1d(np.asarray(values, dtype=float)) for values in (rate, exposure))
    if rates.ndim > 1 or developments not in (None, len(rates)) or not 1 <= len(rates) <= origins:
        raise InputError(
            f"There must be one rate for each development period, and from 1 to {origins} of them."
        )
    if sizes.shape not in ((1,), (origins,)):
        raise InputError(f"There are {origins} origins, but {sizes.size} exposures.")
    if not (np.all(rates >= 0) and np.all(sizes > 0) and sigma_cell >= 0 and sigma_calendar >= 0):
        raise InputError("exposure must be positive, and rate, sigma_cell and sigma_calendar not negative.")
    unused = {"sigma_cell": sigma_cell, "sigma_calendar": sigma_calendar}
    refuse_options(evolving, **unused if evolving else {"parameters": parameters})
    rng = np.random.default_rng(random_seed)
    sizes = np.resize(sizes, origins)
    index = np.add.outer(np.arange(origins), np.arange(len(rates)))
    past = index < origins
    effect = np.cumsum(sigma_calendar * rng.standard_normal(index.max() + 1))
    mean = np.outer(sizes, rates)
    if mean.any():
        # As in `build`, the effects average zero over the past claims, so that `rate` means the same.
        effect -= np.average(effect[index[past]], weights=(mean * np.exp(effect[index]))[past])
    claims = draw_claims(rng, mean * np.exp(effect[index]), 1.0, sigma_cell or None)
    years = tuple(range(2001, 2001 + len(effect)))
    square = Triangle(
        increments=claims.astype(float),
        exposure=sizes,
        origin=years[:origins],
        development=tuple(range(len(rates))),
        calendar=years,
        calendar_index=index,
        future=np.zeros_like(past),
    )
    if evolving:
        return _simulate_evolving(replace(square, increments=mean), parameters or {}, rng)
    truth = xr.Dataset(
        {
            "rate": ("development", rates),
            "sigma_cell": sigma_cell,
            "sigma_calendar": sigma_calendar,
            "calendar_effect": ("past_calendar", effect[:origins]),
            "total": claims[~past].sum(),
        },
        {"development": list(square.development), "past_calendar": list(square.origin)},
    )
    return Simulation(square.as_of(square.origin[-1]), square, truth)


def _simulate_evolving(
    template: Triangle, parameters: Mapping[str, float], rng: np.random.Generator
) -> Simulation:
    """Fill a square anew. Its own increments serve only to centre the default priors."""
    past = template.as_of(template.origin[-1])
    design = replace(evolving_design(past), resolution=0.0)
    defaults = default_priors(past, design) | {"shock": ScalarPrior(0.0, 0.0, positive=False)}
    for name, value in parameters.items():
        if name not in defaults:
            raise InputError(f"The evolving model has no parameter {name!r}{suggestion(name, defaults)}.")
        if not np.isfinite(value) or (defaults[name].positive and value < 0):
            raise InputError(f"{name} cannot be {value!r}.")
    values = {name: np.full((1, 1), parameters.get(name, prior.median)) for name, prior in defaults.items()}
    for (name, dim), variance in zip(design.effects.items(), mode_variances(design, values), strict=True):
        values[name] = rng.normal(0, np.sqrt(variance)) @ design.walks[dim].modes.T
    claims = np.empty(past.future.shape)
    claims[past.observed] = observed_claims(design, values).draw(rng)[0]
    claims[past.future] = np.hstack([drawn[0] for _, drawn in draw_future(design, values, past.future, rng)])
    truth = evolving_posterior(past, design, values).isel(sample=0).assign(total=claims[past.future].sum())
    square = replace(template, increments=claims)
    return Simulation(square.as_of(past.valuation), square, truth)
