"""Simulating counts from known parameters."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.arguments import check_whole
from ...core.errors import InputError
from ...data.records.events import empty_table, season_of
from ...data.seasons import Division, Season
from ..draws import RandomSeed, batches
from ..simulated import Simulation
from .fits import as_dataset
from .inference.counts import middle_year
from .inference.credibility import MOST_MEAN, draw_counts
from .inference.recursions import Floats, Integers, walk
from .inference.terms import NAMES, Form, Point
from .inputs import checked_parameters, exposure_grid

# Lu and Zeng's Table 1: three states, for hurricanes and tropical storms.
_PAPER: dict[str, Any] = {
    "rate": [2.9943, 3.9836, 7.0033],
    "shape_mu": [1.2341, 8.7806, 2.0747],
    "shape_nu": [1.7782, 6.7634, 2.3575],
    "transition": [[0.2713, 0.6651, 0.0636], [0.4148, 0.3072, 0.2780], [0.9772, 0.0226, 0.0]],
}


def simulate(
    years: int = 109,
    *,
    rate: ArrayLike | None = None,
    shape_mu: ArrayLike | None = None,
    shape_nu: ArrayLike | None = None,
    transition: ArrayLike | None = None,
    trend: float | None = None,
    sigma_year: float | None = None,
    sigma_period: float | None = None,
    season_effect: ArrayLike | None = None,
    period: Division = "month",
    season: Season = (6, 11),
    exposure: ArrayLike | None = None,
    first_year: int = 1,
    random_seed: RandomSeed = None,
) -> Simulation:
    """Simulate counts, by default from the paper's three states of storm seasons (its Table 1).

    Parameters
    ----------
    years : int
        How many years.
    rate, shape_mu, shape_nu : array-like, optional
        One value a state. With another number of states than three, give all four parameters.
    transition : array-like, optional
        The probabilities of moving from the row's state to the column's.
    trend : float, optional
        The yearly change in the log of all rates. `rate` is then that of the middle year.
    sigma_year, sigma_period : float, optional
        The standard deviations of the factors, with mean 1, that multiply a whole year and each period.
    season_effect : array-like, optional
        One value a period, which is added to the log of its share in every state.
    period : {"month", "quarter", "week", None}
        How the year is divided. None gives one count a year, and then shapes and `season` play no part.
    season : (first, last) or None
        The periods in which claims occur. None is the whole year.
    exposure : array-like, optional
        A number, one a year, or an array (year, period). It adds a column `exposure`.
    first_year : int
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    Simulation
        The pair (table, truth). `truth` also has the `path` of states.

    Examples
    --------
    >>> table, truth = hmm.simulate(40, exposure=50, trend=0.03, sigma_period=0.2, random_seed=1)
    """
    check_whole("years", years)
    periods = season_of(period, None if period is None else season)
    given = {"rate": rate, "shape_mu": shape_mu, "shape_nu": shape_nu, "transition": transition}
    if rate is None or np.size(rate) == len(_PAPER["rate"]):
        given = {name: _PAPER[name] if value is None else value for name, value in given.items()}
    terms = dict(zip(NAMES, (trend, sigma_year, sigma_period, season_effect), strict=True))
    if sigma_period is not None and len(periods) == 1:
        raise InputError("sigma_period needs several periods a year. With one count a year, give sigma_year.")
    truth = checked_parameters(given | terms, len(periods))
    rng = np.random.default_rng(random_seed)
    span = first_year + np.arange(years)
    at_risk = exposure_grid(1 if exposure is None else exposure, years, len(periods))
    path = walk(truth.transition, truth.initial, rng.random(years))
    table = empty_table(span, period, periods)
    means = at_risk * truth.period_means()[path] * truth.growth(span - middle_year(span, at_risk))
    check_drawable(means, "Lower rate, exposure or trend.")
    table["claims"] = draw_counts(means, *truth.variances, rng).ravel()
    if exposure is not None:
        table["exposure"] = at_risk.ravel()
    form = Form(
        sigma_year is not None or sigma_period is not None, trend is not None, season_effect is not None
    )
    return Simulation(
        table, as_dataset(truth, periods, form).assign(path=xr.DataArray(path + 1, {"year": span}))
    )


def replicate(draws: Point, exposure: Floats, elapsed: Floats, rng: np.random.Generator) -> Integers:
    """Return counts (draw, year, period) at each of the draws, each on a new sequence of states."""
    claims = np.empty((len(draws.rate), *exposure.shape), np.int64)
    for batch in batches(len(claims), exposure.size, 200_000):
        some = draws.take(batch)
        chains = zip(some.transition, some.initial, strict=True)
        paths = np.array([walk(*chain, rng.random(len(exposure))) for chain in chains])
        means = np.take_along_axis(some.period_means(), paths[..., None], axis=1)
        variances = (variance[:, None] for variance in some.variances)
        claims[batch] = draw_counts(means * exposure * some.growth(elapsed), *variances, rng=rng)
    return claims


def check_drawable(means: Floats, advice: str) -> None:
    """Refuse means that are too large for whole numbers to be drawn."""
    if not (means <= MOST_MEAN).all():
        raise InputError(f"A period's mean count is above {MOST_MEAN:g}, which cannot be simulated. {advice}")
