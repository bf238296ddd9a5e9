"""The likelihoods of the storms' days and of their total damage."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from .inputs import Arrivals
from .process.damage import ROUNDING, normal_below
from .process.impacts import Impacts
from .process.kernels import NormalLogCdf, ScoreDays, TotalDamage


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
    """Name each location of each storm that damaged several."""
    shared = paths * (paths.sum(axis=1, keepdims=True) > 1)
    return [f"{arrivals.names[storm]}: {regions[location]}" for storm, location in np.argwhere(shared)]


def observe_damage(
    arrivals: Arrivals,
    impacts: Impacts,
    intercept: Any,
    effect: Any,
    variances: Any,
    bound: Any = None,
    year_effect: Any = None,
) -> None:
    r"""Add `damage`, the total over each path of eq. 8's lognormals, and each total's `damage_share`.

    On a path of :math:`m` locations, write the log-damages as :math:`\mu_s + \sigma (z_s - \bar z) + e`.
    The common part :math:`e` holds the storm's severity and the mean of the local noise. It is independent
    of the contrasts, and normal with variance :math:`\sigma_\zeta^2 + \sigma^2 / m`. So given `split_noise`,
    :math:`z`, the total is exactly lognormal and the shares are known. A `bound` truncates that lognormal.
    """
    dim, rows = "storm", impacts.damaging
    if rows.size < len(arrivals.names):
        pm.modelcontext(None).add_coord(dim := "damaging_storm", [arrivals.names[row] for row in rows])
    impacts, phase = impacts.of_damaging(), arrivals.phase_of_storm[rows]
    if impacts.log_exposure.any():
        # Storms of one phase meet different insured values, so each gets a row of medians to itself.
        intercept, effect, phase = (
            intercept[phase],
            effect[phase] + impacts.log_exposure,
            np.arange(phase.size),
        )
    size, location = impacts.insured_paths.sum(axis=1), np.nonzero(impacts.insured_paths)[1].copy()
    any_split = size.max() > 1
    noise = pm.Normal("split_noise", dims="split") if any_split else np.zeros(0)
    log_median, spread, share = TotalDamage()(intercept, effect, variances, noise, phase, size, location)
    if any_split:
        pm.Deterministic("damage_share", share, dims="split")
    if year_effect is not None:
        log_median += year_effect[arrivals.year_of_storm[rows]]
    if bound is None:
        pm.LogNormal("damage", log_median, spread, observed=impacts.damage, dims=dim)
        return
    pm.CustomDist(
        "damage",
        log_median,
        spread,
        pt.log(bound) + np.log(impacts.bound_scale),
        logp=_bounded_log_density,
        random=_draw_bounded,
        class_name="claimzoo_bounded_lognormal",
        observed=impacts.damage,
        dims=dim,
    )


def _bounded_log_density(damage: Any, log_median: Any, spread: Any, log_bound: Any) -> Any:
    log_damage = pt.log(damage)
    unbounded = (
        -(((log_damage - log_median) / spread) ** 2) / 2 - pt.log(np.sqrt(2 * np.pi) * spread) - log_damage
    )
    below_bound = NormalLogCdf()((log_bound - log_median) / spread)[0]
    return pt.switch(pt.le(log_damage, log_bound + ROUNDING), unbounded - below_bound, -np.inf)


def _draw_bounded(
    log_median: Any, spread: Any, log_bound: Any, rng: np.random.Generator, size: Any = None
) -> Any:
    limit = log_bound - log_median
    return np.exp(
        log_median + normal_below(limit if size is None else np.broadcast_to(limit, size), spread, rng)
    )
