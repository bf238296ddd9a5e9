"""Joint draws of a triangle's future cells."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...core.arguments import check_memory
from ...core.compat import InferenceData, from_groups, get_group
from ...core.old_names import memory_limit, renamed
from ...data.triangles.triangle import Triangle
from ..draws import RandomSeed, as_one_chain, is_estimate, number_of_draws, posterior_draws
from ..settings import read_settings
from .inputs import GRID, NAME, first_future_period, fitted_triangle
from .likelihood import draw_claims
from .outstanding import poisson

MAX_GIGABYTES = 1.6


@renamed(max_values=memory_limit(8))
def forecast(
    idata: InferenceData,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Draw the outstanding claims of all future cells jointly.

    The cells of one development period share its uncertain rate, so they are dependent: negative
    multinomial under the paper's model (section 3.2.2). For that model's exact figures, use `predictive`.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or from sampling a model of `build`.
    draws : int, optional
        By default 4,000 from an estimate, and one for each draw of a posterior.
    random_seed : int or numpy.random.Generator, optional
    max_gigabytes : float
        The most memory for the result, at 8 bytes for each draw of each cell.

    Returns
    -------
    InferenceData
        Its `predictions` group has `claims` (origin, development), which is zero outside the future cells,
        and its sums: `total`, `origin_total`, `development_total` and `calendar_total` (future_calendar).
    """
    triangle, settings = fitted_triangle(idata), read_settings(idata, NAME)
    count, cells = number_of_draws(idata, draws), triangle.future.size
    check_memory(
        f"{count:,} draws of {cells:,} cells", 8 * count * cells, max_gigabytes, "Ask for fewer draws"
    )

    rng = np.random.default_rng(random_seed)
    dispersion, start = settings["dispersion"], first_future_period(triangle)
    ahead = len(triangle.calendar) - start
    factor, sigma_cell = np.ones((1, ahead)), None
    if is_estimate(idata):
        rate = _draw_rates(triangle, dispersion, count, rng)
    else:
        names = ["rate"]
        names += ["calendar_effect", "sigma_calendar"] if settings["calendar_effects"] else []
        names += ["sigma_cell"] if settings["overdispersion"] else []
        posterior = posterior_draws(idata, names, draws, rng)
        rate = posterior["rate"].values
        if settings["calendar_effects"]:
            steps = posterior["sigma_calendar"].values[:, None] * rng.standard_normal((count, ahead))
            factor = np.exp(posterior["calendar_effect"].values[:, -1:] + steps.cumsum(axis=1))
        if settings["overdispersion"]:
            sigma_cell = posterior["sigma_cell"].values[:, None]

    kind = np.int64 if dispersion == 1 else np.float64
    claims = np.zeros((count, *triangle.future.shape), dtype=kind)
    by_calendar = np.zeros((count, ahead), dtype=kind)
    # One origin at a time, so that the working arrays stay small beside the result.
    for row, future in enumerate(triangle.future):
        period = triangle.calendar_index[row, future] - start
        mean = triangle.exposure[row] * rate[:, future] * factor[:, period]
        claims[:, row, future] = drawn = draw_claims(rng, mean, dispersion, sigma_cell)
        by_calendar[:, period] += drawn
    predictions = as_one_chain(_with_totals(triangle, claims, by_calendar))
    return from_groups({"predictions": predictions, "constant_data": get_group(idata, "constant_data")})


def _draw_rates(triangle: Triangle, dispersion: float, count: int, rng: np.random.Generator) -> NDArray[Any]:
    """Draw from the gamma distributions that mix Poisson cells into the paper's negative binomials."""
    claims, exposure = poisson.column_totals(triangle)
    scale = dispersion / np.where(exposure > 0, exposure, np.inf)
    return rng.gamma(claims / dispersion, scale, (count, len(claims)))


def _with_totals(triangle: Triangle, claims: NDArray[Any], by_calendar: NDArray[Any]) -> xr.Dataset:
    return xr.Dataset(
        {
            "claims": (("sample", *GRID), claims),
            "total": ("sample", by_calendar.sum(axis=1)),
            "origin_total": (("sample", "origin"), claims.sum(axis=2)),
            "development_total": (("sample", "development"), claims.sum(axis=1)),
            "calendar_total": (("sample", "future_calendar"), by_calendar),
        },
        {
            "origin": list(triangle.origin),
            "development": list(triangle.development),
            "future_calendar": np.array(triangle.calendar)[first_future_period(triangle) :],
        },
    )
