"""Simulated panels with a known answer, and weather with the seven covariates of the paper's Table 1."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.signal import lfilter
from scipy.special import expit

from ...core.errors import InputError
from ...data.examples.counties import example_counties
from ...data.graphs.graph import Graph
from ...data.graphs.reading import read_graph
from ...distributions.lattice import draw_field
from ...distributions.positive_poisson import draw_positive_poisson
from ..draws import RandomSeed

_ODDS_PER_UNIT = 4e-6  # of a claim on an average day, for each unit of exposure
COVARIATES = (
    "precip_mm",
    "temp_c",
    "runoff_mm",
    "snow_mm",
    "precip_next_mm",
    "precip_3day_mm",
    "snow_change_mm",
)
_MARGIN = 365  # days simulated before the first, so that it has a snowpack and a history


class Simulation(NamedTuple):
    """A simulated panel, its graph, and the parameters that made it, named as in a fit.

    Attributes
    ----------
    table : pandas.DataFrame
    graph : claimzoo.data.Graph
    truth : xarray.Dataset
    """

    table: pd.DataFrame
    graph: Graph
    truth: xr.Dataset


def simulate(
    graph: Any = None,
    *,
    days: int = 1461,
    start: str = "2001-01-01",
    covariates: Sequence[str] = ("precip_mm", "temp_c", "runoff_mm"),
    exposure: ArrayLike | None = None,
    omega: ArrayLike = 0.5,
    gamma_occurrence: ArrayLike | None = None,
    gamma_count: ArrayLike | None = None,
    effect_occurrence: ArrayLike = 0.4,
    effect_count: ArrayLike = 0.25,
    sigma_count: ArrayLike = 0.6,
    random_seed: RandomSeed = None,
) -> Simulation:
    """Simulate daily weather, and claims that follow the hurdle model.

    Parameters
    ----------
    graph : Graph, or anything that `data.read_graph` takes, optional
        By default, the counties of `data.example_counties`.
    days, start : int and str
        The length of the panel and its first day.
    covariates : sequence of str
        From the paper's seven: precip_mm, temp_c, runoff_mm, snow_mm, precip_next_mm, precip_3day_mm and
        snow_change_mm.
    exposure : array-like, (regions,), optional
        Insured units; 40,000 of them bring about 70 claims a year. By default, lognormal about that size.
    omega : array-like, (covariates,)
        The Ising fields' smoothing, for indicators that are not given.
    gamma_occurrence, gamma_count : array-like of 0 and 1, (regions, covariates), optional
        Where each covariate acts.
    effect_occurrence, effect_count : array-like, (regions, covariates)
        Its coefficient there, for each standard deviation of the covariate.
    sigma_count : array-like, (regions,)
        The overdispersion of the log-rates.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    Simulation
        `table` has the columns region, date, claims, exposure and the covariates.
    """
    if not covariates or any(name not in COVARIATES for name in covariates):
        raise InputError(f"Choose covariates from {', '.join(COVARIATES)}; got {covariates!r}.")
    if days < 2:
        raise InputError(f"days must be 2 or more, not {days}.")
    rng, field = (
        np.random.default_rng(random_seed),
        read_graph(example_counties() if graph is None else graph),
    )
    shape, dates = (len(field), len(covariates)), pd.date_range(start, periods=days)
    weather = simulate_weather(dates, len(field), rng)
    x = np.stack([weather[name] for name in covariates], axis=-1)
    if exposure is None:
        exposure = rng.lognormal(np.log(40_000), 0.6, len(field)).round()
    size, sigma = (
        _shaped("exposure", exposure, shape[:1], 1e-300),
        _shaped("sigma_count", sigma_count, shape[:1], 0),
    )
    truth: dict[str, Any] = {"sigma_count": ("region", sigma)}
    beta = {}
    for part, gamma, effect in (
        ("occurrence", gamma_occurrence, effect_occurrence),
        ("count", gamma_count, effect_count),
    ):
        if gamma is None:
            omegas = _shaped("omega", omega, shape[1:], 0)
            gamma = np.column_stack([draw_field(rng, field, value) for value in omegas])
            truth[f"omega_{part}"] = ("covariate", omegas)
        on = _shaped(f"gamma_{part}", gamma, shape, 0) > 0
        beta[part] = (
            on
            * _shaped(f"effect_{part}", effect, shape, -np.inf)
            / np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
        )
        truth[f"gamma_{part}"], truth[f"beta_{part}"] = (
            (("region", "covariate"), v) for v in (on.astype(int), beta[part])
        )

    log_odds, centred = np.log(_ODDS_PER_UNIT * size), x - x.mean(axis=0)
    occurred = rng.random(x.shape[:2]) < expit(log_odds + (centred * beta["occurrence"]).sum(axis=-1))
    expected = log_odds + (centred * beta["count"]).sum(axis=-1)
    claims = occurred * draw_positive_poisson(rng, np.exp(rng.normal(expected, sigma)))
    # The count part's intercept is per unit of exposure, at the mean weather of the days with claims.
    on_claim_days = np.where(
        occurred.any(axis=0),
        (expected * occurred).sum(axis=0) / np.maximum(occurred.sum(axis=0), 1),
        log_odds,
    )
    truth |= {
        "intercept_occurrence": ("region", log_odds),
        "intercept_count": ("region", on_claim_days - np.log(size)),
    }

    table = {"region": np.repeat(field.regions, days), "date": np.tile(dates, len(field))}
    table |= {"claims": claims.T.ravel(), "exposure": np.repeat(size, days)}
    table |= {name: weather[name].T.ravel() for name in covariates}
    coords = {"region": list(field.regions), "covariate": list(covariates)}
    return Simulation(pd.DataFrame(table), field, xr.Dataset(truth, coords))


def _shaped(name: str, value: ArrayLike, shape: tuple[int, ...], least: float) -> np.ndarray:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), shape).copy()
    except ValueError as error:
        raise InputError(f"{name} must be numbers of shape {shape}.") from error
    if not np.all(np.isfinite(values) & (values >= least)):
        raise InputError(f"{name} must be finite{' and positive' if least > -np.inf else ''}.")
    return values


def simulate_weather(
    dates: pd.DatetimeIndex, regions: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return each covariate, shaped (days, regions). All regions share their weather systems in part."""
    days = _MARGIN + dates.size + 1

    def anomaly(persistence: float) -> np.ndarray:
        shocks = 0.8 * rng.standard_normal((days, 1)) + 0.6 * rng.standard_normal((days, regions))
        return np.asarray(lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=0))

    winter = np.cos(2 * np.pi * (dates[0].day_of_year - 15 - _MARGIN + np.arange(days)) / 365.25)[:, None]
    precip = 6 * rng.uniform(0.7, 1.4, regions) * np.maximum(anomaly(0.4) + 0.2 * winter, 0) ** 1.5
    temp = rng.uniform(3, 8, regions) - 9 * winter + 3.5 * anomaly(0.8)
    snow, water = np.zeros((days, regions)), np.zeros((days, regions))
    for day in range(1, days):
        fall = precip[day] * (temp[day] < 0.5)
        melt = np.minimum(snow[day - 1], 3 * np.maximum(temp[day], 0))
        snow[day], water[day] = snow[day - 1] + fall - melt, precip[day] - fall + melt
    series = (
        precip,
        temp,
        np.asarray(lfilter([0.25], [1, -0.75], water, axis=0)),
        snow,
        np.roll(precip, -1, axis=0),
        precip + np.roll(precip, 1, axis=0) + np.roll(precip, 2, axis=0),
        snow - np.roll(snow, 1, axis=0),
    )
    return {name: values[_MARGIN:-1].round(1) for name, values in zip(COVARIATES, series, strict=True)}
