"""The likelihoods of the storms' days and of their total damage."""

from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray

from .inputs import Arrivals
from .process.kernels import ScoreDays, TotalDamage


def observe_days(arrivals: Arrivals, seasonality: Any, waves: NDArray[np.float64]) -> None:
    """Add `day`: given their number, storms fall on the season's days in proportion to eq. 6's intensity."""
    phase, observed = arrivals.phase_of_storm, {"observed": arrivals.days, "dims": "storm"}
    if len(waves) == 0:
        pm.DiscreteUniform("day", 0, arrivals.season.days - 1, **observed)
        return
    pm.CustomDist(
        "day",
        seasonality,
        dist=lambda seasonality, size: pm.Categorical.dist(logit_p=(seasonality @ waves)[phase], size=size),
        # A Categorical's own log-probability would repeat the whole season for every storm.
        logp=lambda day, seasonality: ScoreDays()(seasonality, waves, phase, day.astype("int64"))[0],
        signature="(k,w)->()",
        dtype="int64",
        class_name="SeasonalDay",
        **observed,
    )


def split_labels(arrivals: Arrivals, paths: NDArray[np.int64], regions: tuple[str, ...]) -> list[str]:
    """Name each location of each storm that hit several."""
    shared = paths * (paths.sum(axis=1, keepdims=True) > 1)
    return [f"{arrivals.names[storm]}: {regions[location]}" for storm, location in np.argwhere(shared)]


def observe_damage(
    damage: NDArray[np.float64],
    paths: NDArray[np.int64],
    phase: NDArray[np.int64],
    intercept: Any,
    effect: Any,
    variances: Any,
) -> None:
    r"""Add `damage`, the total over each path of eq. 8's lognormals, and each total's `damage_share`.

    On a path of :math:`m` locations, write the log-damages as :math:`\mu_s + \sigma (z_s - \bar z) + e`.
    The common part :math:`e` holds the storm's severity and the mean of the local noise. It is independent
    of the contrasts, and normal with variance :math:`\sigma_\zeta^2 + \sigma^2 / m`. So given `split_noise`,
    :math:`z`, the total is exactly lognormal and the shares are known.
    """
    size, location = paths.sum(axis=1), np.nonzero(paths)[1].copy()
    any_split = size.max() > 1
    noise = pm.Normal("split_noise", dims="split") if any_split else np.zeros(0)
    log_median, spread, share = TotalDamage()(intercept, effect, variances, noise, phase, size, location)
    if any_split:
        pm.Deterministic("damage_share", share, dims="split")
    pm.LogNormal("damage", log_median, spread, observed=damage, dims="storm")
