"""Panels drawn from the model, with known parameters."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arguments import check_whole
from ...core.errors import InputError
from ..draws import RandomSeed
from ..simulated import Simulation
from .approximations.cells import Cells
from .approximations.volatility import relative_volatility
from .form import checked_rho
from .likelihood import draw_counts

_DEDUCTIBLES = (250_000, 500_000, 1_000_000, 2_500_000, 5_000_000)


def simulate(
    groups: int = 23,
    periods: int = 12,
    rows_per_cell: int = 5,
    *,
    intercept: float = 1.0,
    beta: float = -1.24e-7,
    sigma_group: float = 0.5,
    sigma_time: float = 0.3,
    rho: float = 0.5,
    alpha: float | None = None,
    sigma_shock: float = 0.0,
    sigma_period: float = 0.0,
    rho_period: float = 0.8,
    volatility_slope: float = 0.0,
    sigma_volatility: float = 0.0,
    zero_truncated: bool = False,
    random_seed: RandomSeed = None,
) -> Simulation:
    """Draw a panel from the model (eq. 1 and 2), by default of the paper's shape.

    Parameters
    ----------
    groups, periods, rows_per_cell : int
        The numbers of regions, of months, and of rows for each region and month.
    intercept, beta, sigma_group, sigma_time, rho : float
        The true parameters. `beta` is per rupiah of deductible, and by default the paper's estimate.
    alpha : float, optional
        Draw negative binomial counts of this shape, not Poisson ones.
    sigma_shock, sigma_period, rho_period : float
        Those of an effect that all groups share in a period. By default there is none.
    volatility_slope, sigma_volatility : float
        How the groups' volatilities differ, as in `build`. By default they do not.
    zero_truncated : bool
        Whether every count is at least 1.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    table : pandas.DataFrame
        `region`, `date`, `deductible` and `claims`, for ``build(table, covariates=["deductible"])``.
    truth : xarray.Dataset
    """
    for name, size in (("groups", groups), ("periods", periods), ("rows_per_cell", rows_per_cell)):
        check_whole(name, size)
    sigmas = (sigma_group, sigma_time, sigma_shock, sigma_period, sigma_volatility)
    if not (all(sigma >= 0 for sigma in sigmas) and (alpha is None or alpha > 0)):
        raise InputError("sigma_group and the other sigmas cannot be negative, and alpha must be positive.")
    rng = np.random.default_rng(random_seed)
    group_effect = rng.normal(0, sigma_group, groups)
    grid = Cells(*np.indices((groups, periods)).reshape(2, -1))
    time_effect = grid.draw_drift(np.array([[sigma_time]]), np.array([checked_rho(rho)]), rng)
    time_effect = time_effect.reshape(groups, periods)
    group, period, _ = np.indices((groups, periods, rows_per_cell)).reshape(3, -1)
    deductible = rng.choice(_DEDUCTIBLES, len(group))

    added: dict[str, Any] = {} if alpha is None else {"alpha": alpha}
    shared = np.zeros(periods)
    if sigma_shock or sigma_period:
        persistence = np.array([checked_rho(rho_period, "rho_period")])
        shared = rng.normal(
            grid.portfolio.draw_drift(np.array([[sigma_period]]), persistence, rng)[0], sigma_shock
        )
        added |= {"sigma_shock": sigma_shock, "sigma_period": sigma_period, "rho_period": rho_period}
        added["period_effect"] = "period", shared
    if volatility_slope or sigma_volatility:
        size = group_effect + beta * (deductible.reshape(groups, -1).mean(axis=1) - deductible.mean())
        volatility = relative_volatility(rng.normal(volatility_slope * size, sigma_volatility))
        time_effect *= volatility[:, None]
        added |= {"volatility_slope": volatility_slope, "sigma_volatility": sigma_volatility}
        added["volatility"] = "group", volatility

    rate = np.exp(intercept + beta * deductible + group_effect[group] + (time_effect + shared)[group, period])
    names = np.array([f"R{number:0{len(str(groups))}}" for number in range(1, groups + 1)], dtype=object)
    months = np.datetime64("2015-01") + np.arange(periods).astype("m8[M]")
    table = pd.DataFrame(
        {
            "region": names[group],
            "date": months.astype("M8[s]")[period],
            "deductible": deductible,
            "claims": draw_counts(rng, rate, alpha, zero_truncated),
        }
    )
    scalars = {"intercept": intercept, "sigma_group": sigma_group, "sigma_time": sigma_time, "rho": rho}
    cells = names[:, None] + np.array([f" {month}" for month in months], dtype=object)
    truth = xr.Dataset(
        scalars
        | added
        | {
            "beta": ("covariate", [beta]),
            "group_effect": ("group", group_effect),
            "time_effect": ("cell", time_effect.ravel()),
        },
        {"covariate": ["deductible"], "group": names, "cell": cells.ravel()}
        | ({"period": months.astype(str)} if "period_effect" in added else {}),
    )
    return Simulation(table, truth)
