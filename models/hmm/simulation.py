"""Simulating counts from known parameters."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.arguments import check_whole
from ...data.records.events import empty_table, season_of
from ...data.seasons import Division, Season
from ..draws import RandomSeed
from ..simulated import Simulation
from .fits import as_dataset
from .inference.likelihood import period_means
from .inference.recursions import walk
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
    """
    check_whole("years", years)
    periods = season_of(period, None if period is None else season)
    given = {"rate": rate, "shape_mu": shape_mu, "shape_nu": shape_nu, "transition": transition}
    if rate is None or np.size(rate) == len(_PAPER["rate"]):
        given = {name: _PAPER[name] if value is None else value for name, value in given.items()}
    truth = checked_parameters(given, len(periods))
    rng = np.random.default_rng(random_seed)
    span = first_year + np.arange(years)
    at_risk = exposure_grid(1 if exposure is None else exposure, years, len(periods))
    path = walk(truth.transition, truth.initial, rng.random(years))
    table = empty_table(span, period, periods)
    table["claims"] = rng.poisson(at_risk * period_means(*truth[:3], len(periods))[path]).ravel()
    if exposure is not None:
        table["exposure"] = at_risk.ravel()
    return Simulation(
        table, as_dataset(truth, len(periods)).assign(path=xr.DataArray(path + 1, {"year": span}))
    )
