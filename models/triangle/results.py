"""How well a fit describes its triangle, and the paper's table of fitted and forecast values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from ...core.compat import InferenceData, get_group
from ...core.old_names import Spelling, renamed
from ...data.triangles.reading import TriangleLike, as_triangle
from ...data.triangles.triangle import Triangle
from ..draws import fitted_group, is_estimate
from ..pointwise import MAX_GIGABYTES, REPLICATES, thin
from ..settings import read_settings
from ..tables import Variables, describe, named_quantiles
from .fits import fitted_triangle, is_evolving, observed_cells
from .forecasting import Predictive, predictive
from .inputs import refuse_negatives
from .outstanding import poisson
from .outstanding.evolving import EFFECTS, RESERVE_EFFECTS
from .outstanding.poisson import DevianceTest
from .parameters import PARAMETERS


def _gamma(rate: np.ndarray, se: np.ndarray, probability: float) -> np.ndarray:
    """Return a quantile of an estimated rate's exact law, its posterior under the paper's prior."""
    shape = np.divide(rate, se, where=rate > 0, out=np.ones(rate.size)) ** 2
    return rate * stats.gamma.ppf(probability, shape) / shape


def _label_cells(claims: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    period = data["calendar_index"].astype(int)
    return claims.assign_coords(
        calendar=period.copy(data=data["calendar"].values[period]),
        included=period.copy(data=data["periods_ahead"].values[period] > 0),
    )


VARIABLES = Variables(
    parameters=(
        "rate",
        "rate_level",
        "rate_slope",
        "sigma_development",
        "calendar_effect",
        "sigma_calendar",
        "sigma_cell",
        *(name for name in PARAMETERS if name not in ("sigma_development", "sigma_calendar", "sigma_cell")),
        "shock",
        *(name for name in EFFECTS | RESERVE_EFFECTS if name != "calendar_effect"),
    ),
    latent=("log_rate_ratio", "development_modes", "calendar_modes", "effect_modes"),
    laws={"rate": _gamma},
    outcomes=["claims"],
    synonyms={
        "future_calendar": ["calendar"],
        "region": ["origin"],
        "time": ["calendar"],
        "cell": ["origin", "development"],
    },
    label=_label_cells,
)


def deviance_test(source: TriangleLike | InferenceData) -> DevianceTest:
    """Test whether the claims vary as Poisson counts would, around the paper's estimates (section 3.5.1).

    Parameters
    ----------
    source : Triangle, DataFrame, path-like or InferenceData
        A triangle, or any fit of one. The result depends only on the triangle.

    Returns
    -------
    DevianceTest
    """
    is_fit = isinstance(source, xr.DataTree) or hasattr(source, "constant_data")
    triangle = fitted_triangle(source) if is_fit else as_triangle(source)
    refuse_negatives(triangle)
    return poisson.goodness_of_fit(triangle)


def residuals(idata: InferenceData) -> pd.DataFrame:
    """Return the fitted value and residuals of every observed cell (section 3.5.2).

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or a sampled fit, whose posterior means are used.

    Returns
    -------
    pandas.DataFrame
        With columns `origin`, `development`, `calendar`, `observed`, `fitted`, the cell's `sd` around that,
        and the `deviance` and `pearson` residuals. These allow for the fit's dispersion, so they have an sd
        near 1 if the model holds. They are NaN where the fitted value is zero. Under the evolving model,
        `deviance` is the residual on the scale on which a cell is normal.
    """
    triangle = fitted_triangle(idata)
    row, column = np.nonzero(triangle.observed)
    observed = triangle.increments[row, column]
    fitted, sd, deviance = (_evolving_fit if is_evolving(idata) else _poisson_fit)(idata, observed)
    return pd.DataFrame(
        {
            "origin": np.array(triangle.origin)[row],
            "development": np.array(triangle.development)[column],
            "calendar": np.array(triangle.calendar)[triangle.calendar_index[row, column]],
            "observed": observed,
            "fitted": fitted,
            "sd": sd,
            "deviance": deviance,
            "pearson": (observed - fitted) / sd,
        }
    )


@renamed("quantiles", quantiles=Spelling("level", np.atleast_1d))
def rate_table(idata: InferenceData, *, level: float | Sequence[float] = (0.05, 0.95)) -> pd.DataFrame:
    """Return the paper's Table 2: each development period's claims, exposure and rate, with its uncertainty.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or a sampled fit.
    level : float or sequence of float
        The probability in a central interval, or below each of several quantiles. They are those of the
        rate's posterior; for an estimate, of the one under the paper's prior.

    Returns
    -------
    pandas.DataFrame
        With columns `claims`, `exposure`, `rate` and `sd`; then `median`, `lower` and `upper`, or one for
        each quantile, named as `95%`.
    """
    triangle = fitted_triangle(idata)
    claims, exposure = poisson.column_totals(triangle)
    rates = describe(fitted_group(idata), "rate", named_quantiles(level), _gamma, "linear")
    totals = pd.DataFrame({"claims": claims, "exposure": exposure}, rates.index)
    return totals.join(rates.rename(columns={"mean": "rate"}))


def reserve_table(
    idata: InferenceData, outstanding: InferenceData | Predictive | None = None
) -> pd.DataFrame:
    """Return the paper's Table 3: observed and fitted values, and the forecasts' means and sds.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or a sampled fit.
    outstanding : InferenceData or Predictive, optional
        The forecast to tabulate. By default, the exact one, or one simulated with a fixed seed.

    Returns
    -------
    pandas.DataFrame
        The columns are `exposure`, the development periods and `total`. Each origin has rows `observed` and
        `fitted`, and, if it has future cells, `mean` and `sd`. Then come the `mean` and `sd` of the `total`
        and of each future period, as in `calendar 2004`.
    """
    triangle = fitted_triangle(idata)
    found = predictive(idata if outstanding is None else outstanding, random_seed=0)
    fitted = np.full(triangle.future.shape, np.nan)
    fitted[triangle.observed] = residuals(idata)["fitted"]
    cell, origin, development, calendar, total = (
        found.summary(by, level=()) for by in ("cell", "origin", "development", "calendar", "total")
    )
    ahead = {name: np.full(triangle.future.shape, np.nan) for name in ("mean", "sd")}
    for name, grid in ahead.items():
        grid[triangle.future] = cell[name]
    rows = {}
    for row, label in enumerate(triangle.origin):
        rows[label, "observed"] = [triangle.exposure[row], *triangle.increments[row], np.nan]
        rows[label, "fitted"] = [np.nan, *fitted[row], np.nan]
        for name, grid in ahead.items() if triangle.future[row].any() else ():
            rows[label, name] = [np.nan, *grid[row], origin[name][label]]
    for name in ahead:
        rows["total", name] = [
            np.nan,
            *development[name].where(triangle.future.any(axis=0)),
            total[name].item(),
        ]
    for label in calendar.index:
        for name in ahead:
            rows[f"calendar {label}", name] = [
                *[np.nan] * (len(triangle.development) + 1),
                calendar[name][label],
            ]
    index = pd.MultiIndex.from_tuples(rows, names=["origin", "statistic"])
    return pd.DataFrame(list(rows.values()), index, ["exposure", *triangle.development, "total"])


def fitted_sigma_cell(idata: InferenceData) -> float:
    """Return the posterior mean of `sigma_cell`, or 0 for a fit without overdispersion."""
    learnt = read_settings(idata).get("overdispersion")
    return float(get_group(idata, "posterior")["sigma_cell"].mean()) if learnt else 0.0


def _evolving_fit(idata: InferenceData, observed: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """Return the observed cells' fitted values, sds and normal residuals, each averaged over the draws."""
    cells = observed_cells(thin(idata, REPLICATES, observed.size, MAX_GIGABYTES))
    return cells.mean().mean(axis=0), cells.spread().mean(axis=0), cells.score(observed).mean(axis=0)


def _poisson_fit(idata: InferenceData, observed: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """Return the observed cells' fitted values, sds and deviance residuals."""
    triangle = fitted_triangle(idata)
    fitted = _fitted_values(idata, triangle)[triangle.observed]
    positive = np.where(fitted > 0, fitted, np.nan)
    scale, sigma = read_settings(idata)["dispersion"], fitted_sigma_cell(idata)
    deviance = poisson.unit_deviance(observed, positive) / scale
    if sigma:
        # The negative binomial's deviance is the Poisson's, less that of the values shifted by its shape.
        deviance = np.maximum(deviance - poisson.unit_deviance(observed + sigma**-2, positive + sigma**-2), 0)
    sd = np.sqrt(scale * positive + (sigma * positive) ** 2)
    return fitted, sd, np.sign(observed - fitted) * np.sqrt(deviance)


def _fitted_values(idata: InferenceData, triangle: Triangle) -> NDArray[Any]:
    if is_estimate(idata):
        return np.outer(triangle.exposure, poisson.rates(triangle))
    posterior = fitted_group(idata).transpose("chain", "draw", ...)
    rate = posterior["rate"].values.reshape(-1, len(triangle.development))
    if "calendar_effect" not in posterior:
        return np.outer(triangle.exposure, rate.mean(axis=0))
    factor = np.exp(posterior["calendar_effect"].values.reshape(len(rate), -1))
    by_period = factor.T @ rate / len(rate)
    past = np.minimum(triangle.calendar_index, len(by_period) - 1)
    return triangle.exposure[:, None] * by_period[past, np.arange(rate.shape[1])]
