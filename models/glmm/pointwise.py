"""How well a fit predicts each group's claims in each period: log-likelihoods and replicates."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy.special import gammaln

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ..draws import RandomSeed, batches
from ..mixing import log_mixed_counts
from ..pointwise import MAX_GIGABYTES, REPLICATES, flat_draws, pointwise, thin, with_group
from .approximations.cells import Cells
from .approximations.covariance import Array
from .fits import fitted_panel, variable_names
from .likelihood import MAX_LOG_RATE, draw_counts
from .panel import Panel


@pointwise
def log_likelihood(
    idata: InferenceData, *, draws: int | None = None, max_gigabytes: float = MAX_GIGABYTES
) -> InferenceData:
    """Return the fit with each cell's log-probability, for `az.loo` and `az.compare`.

    A cell is one group's rows in one period. Its own effect, v[i] + u[i, t], is integrated out over its
    normal distribution given the effects of the group's other cells. Where the group's volatility depends
    on v[i], only u[i, t] is.

    Returns
    -------
    InferenceData
        With `claims` (chain, draw, cell) in a `log_likelihood` group.
    """
    panel = fitted_panel(idata)
    idata = thin(idata, draws, len(panel.cells), max_gigabytes)
    drawn = flat_draws(idata, variable_names(idata, panel))
    order = np.argsort(panel.cell, kind="stable")
    counts, cell = panel.counts[order], panel.cell[order]
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    result = np.empty((len(drawn["rho"]), len(panel.cells)))
    for batch in batches(len(result), 4 * len(cell)):
        some = {name: values[batch] for name, values in drawn.items()}
        mean, sd = effect_given_others(panel.cells, some)
        log_rate = shared_part(panel, some)[:, order] + mean[:, cell]
        if "alpha" in some or panel.zero_truncated:
            family = {"alpha": some.get("alpha"), "zero_truncated": panel.zero_truncated}
            result[batch] = log_mixed_counts(counts, log_rate, sd, starts=starts, **family)
        else:
            # Poisson rows are a Poisson total, and a multinomial split that the effect has no part in.
            total = np.add.reduceat(counts, starts)
            log_total = np.logaddexp.reduceat(log_rate, starts, axis=1)
            split = counts * (log_rate - log_total[:, cell]) - gammaln(counts + 1)
            result[batch] = np.add.reduceat(split, starts, axis=1) + gammaln(total + 1)
            result[batch] += log_mixed_counts(total, log_total, sd)
    coords = {"cell": get_group(idata, "posterior")["cell"].values}
    return with_group(idata, "log_likelihood", {"claims": (("cell",), result)}, coords)


@pointwise
def posterior_predictive(
    idata: InferenceData,
    *,
    time_effects: Literal["new", "fitted"] = "new",
    draws: int | None = REPLICATES,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with replicates of its rows, for the fitted groups and period effects.

    Parameters
    ----------
    time_effects : {"new", "fitted"}
        New ones test the AR(1) process too. The fitted ones follow each cell's own counts, so they leave
        only the variation within cells to check.

    Returns
    -------
    InferenceData
        With `claims` (chain, draw, row) in a `posterior_predictive` group.
    """
    if time_effects not in ("new", "fitted"):
        raise InputError(f'time_effects must be "new" or "fitted", not {time_effects!r}.')
    panel, rng = fitted_panel(idata), np.random.default_rng(random_seed)
    idata = thin(idata, draws, len(panel.cell), max_gigabytes)
    drawn = flat_draws(idata, variable_names(idata, panel))
    claims = np.empty((len(drawn["rho"]), len(panel.cell)), np.int64)
    for batch in batches(len(claims), len(panel.cell)):
        some = {name: values[batch] for name, values in drawn.items()}
        drift = some["time_effect"]
        if time_effects == "new":
            drift = panel.cells.draw_drift(drift_scale(panel.cells, some), some["rho"], rng)
        effect = some["group_effect"][:, panel.cells.group] + drift
        rate = np.exp(np.minimum(shared_part(panel, some) + effect[:, panel.cell], MAX_LOG_RATE))
        alpha = some["alpha"][:, None] if "alpha" in some else None
        claims[batch] = draw_counts(rng, rate, alpha, panel.zero_truncated)
    return with_group(idata, "posterior_predictive", {"claims": (("row",), claims)}, {"row": panel.rows})


def effect_given_others(cells: Cells, drawn: dict[str, Array]) -> tuple[Array, Array]:
    """Return the mean and sd (draws, cells) of each cell's v + u, given those of its group's other cells.

    With Q the tridiagonal precision of an AR(1) of unit innovations, that of a group's sums is
    (Q - c Q11'Q) / sigma_time^2, where c = sigma_group^2 / (sigma_time^2 + sigma_group^2 1'Q1).
    """
    lasting, drifting = drawn["sigma_group"][:, None] ** 2, drift_scale(cells, drawn) ** 2
    effect, held = drawn["group_effect"][:, cells.group] + drawn["time_effect"], 0.0
    if "volatility" in drawn:  # which tells of v, so v is held where it is
        lasting, held, effect = 0 * lasting, drawn["group_effect"][:, cells.group], drawn["time_effect"]
    link, variance = cells.steps(drawn["rho"][:, None])

    def times_q(values: Array) -> Array:
        # A group's first link is zero, so nothing rolls from one group into another.
        innovation = (values - link * np.roll(values, 1, axis=1)) / variance
        return innovation - np.roll(link * innovation, -1, axis=1)

    def by_group(values: Array) -> Array:
        return cells.group_sums(values)[:, cells.group]

    ones = times_q(np.ones_like(effect))
    spread = drifting + lasting * by_group(ones)
    shared = ones * lasting / np.where(spread > 0, spread, 1)
    alone = np.bincount(cells.group)[cells.group] == 1
    precision = np.where(alone, 1, 1 / variance + np.roll(link**2 / variance, -1, axis=1) - shared * ones)
    mean = effect - (times_q(effect) - shared * by_group(ones * effect)) / precision
    sd = np.sqrt(np.where(alone, lasting + drifting * variance, drifting / precision))
    return held + np.where(alone, 0, mean), sd


def drift_scale(cells: Cells, drawn: Mapping[str, Array]) -> Array:
    """Return the sd of the drift's innovations: a column, or one for each cell if the groups' differ."""
    return drawn["sigma_time"][:, None] * (
        drawn["volatility"][:, cells.group] if "volatility" in drawn else 1
    )


def shared_part(panel: Panel, drawn: Mapping[str, Array]) -> Array:
    """Return each row's log-mean (draws, rows) without its group's own effects."""
    log_rate = drawn["intercept"][:, None] + np.log(panel.exposure)
    if "period_effect" in drawn:
        log_rate += drawn["period_effect"][:, panel.row_period]
    return log_rate + drawn["beta"] @ panel.design.T if "beta" in drawn else log_rate
