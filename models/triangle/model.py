"""Barnett and Tong's claims-per-exposure model in PyMC, with the terms that they say it lacks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...core.old_names import read_only_options
from ...data.triangles.reading import TriangleLike, as_triangle
from ...data.triangles.triangle import Triangle
from ...data.understanding import reader
from ...samplers.sampling import Plan
from ..fixed_data import fix_data
from ..priors import PriorsArgument
from .effects import case_reserves, evolving_effects, johnson_su
from .fits import cell_names, evolving_settings, record
from .inputs import (
    Dispersion,
    check_options,
    choose_dispersion,
    evolving_design,
    first_future_period,
    refuse_options,
    with_tail,
)
from .likelihood import (
    calendar_effect,
    negative_binomial,
    quasi_poisson,
    smooth_rate,
)
from .outstanding import poisson
from .outstanding.evolving import observed_claims, rates
from .parameters import create_parameters, default_priors
from .priors import choose_priors

RECOMMENDED: Mapping[str, Any] = read_only_options({"evolving": True})
"""The options that forecast real reserves best, for `build`, `estimate` and `analysis.backtest`."""


@reader
def build(
    triangle: TriangleLike,
    *,
    dispersion: Dispersion = None,
    priors: PriorsArgument = None,
    calendar_effects: bool = False,
    smooth: bool = False,
    overdispersion: bool = False,
    evolving: bool = False,
    tail: int = 0,
) -> pm.Model:
    """Build the model in which claims[i, j] ~ Poisson(exposure[i] * rate[j]) (section 3.1).

    Its intervals are too narrow for real companies. For a reserve, pass ``**triangle.RECOMMENDED``.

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
    evolving : bool
        Use the evolving model, which `RECOMMENDED` chooses. Each origin has its own level and speed of
        settlement, calendar periods drift, and the future takes a `shock`. Increments may be negative.
        If the triangle has `incurred` amounts, its case reserves are modelled beside the payments.
    tail : int
        For the evolving model: how many development periods to forecast beyond the last.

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
    if evolving:
        refuse_options(evolving, dispersion=dispersion, **options)
        return _evolving_model(with_tail(triangle, tail), priors, int(tail))
    refuse_options(evolving, tail=tail)
    check_options(triangle, dispersion, **options)
    scale = choose_dispersion(triangle, dispersion, check=not overdispersion)
    prior = choose_priors(priors, triangle, **options)
    noise = poisson.rough_dispersions(triangle) if overdispersion else np.full(triangle.future.shape, scale)
    row, column = np.nonzero(triangle.observed)

    with pm.Model(coords={"cell": cell_names(triangle)}) as model:
        record(triangle, dispersion=scale, **{name: bool(on) for name, on in options.items()})
        rate = smooth_rate(triangle, prior, noise) if smooth else prior.create("rate", "development", lower=0)
        mean = model["exposure"][row] * rate[column]
        if calendar_effects:
            mean *= pt.exp(calendar_effect(triangle, prior, noise)[triangle.calendar_index[row, column]])
        if not smooth and prior.source("rate") == "paper":
            # A mean of exactly zero has no finite gradient, and no negative binomial.
            mean += 1e-100 * (poisson.rates(triangle)[column] == 0)
        observed = {"observed": triangle.increments[row, column], "dims": "cell"}
        if overdispersion:
            negative_binomial("claims", mean, prior.create("sigma_cell", lower=1e-6), **observed)
        else:
            quasi_poisson("claims", mean, scale, **observed)
    fix_data(model, changeable=["exposure"])
    # The log of a free rate with few claims has a long left tail and a steep right wall.
    Plan(target_accept=0.95 if smooth else 0.99).attach(model)
    return model


def _evolving_model(triangle: Triangle, priors: PriorsArgument, tail: int) -> pm.Model:
    design, past = evolving_design(triangle), triangle.calendar[: first_future_period(triangle)]
    with pm.Model(coords={"cell": cell_names(triangle), "past_calendar": past}) as model:
        record(triangle, **evolving_settings(tail))
        values = create_parameters(priors, default_priors(triangle, design), design)
        design = replace(design, exposure=model["exposure"])
        values |= evolving_effects(design, values, model["increments"])
        pm.Deterministic("rate", rates(design, values, pt), dims="development")
        if design.reserves is not None:
            design = replace(design, reserves=case_reserves(triangle, design, design.reserves, values))
        johnson_su("claims", observed_claims(design, values, pt), observed=design.claims.amount, dims="cell")
    fix_data(model, changeable=["exposure"])
    Plan(target_accept=0.95).attach(model)
    return model
