"""Drawing the effects and the counts of rows that may lie in new periods or new groups."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from ...data.stack import InferenceData
from .cells import Cells, ar1_step
from .covariance import Array
from .families import MAX_LOG_RATE, draw_counts, mean_count
from .panel import Panel
from .parameters import batches, parameter_draws
from .scenario import Scenario


def predict(
    idata: InferenceData, panel: Panel, scenario: Scenario, draws: int | None, rng: np.random.Generator
) -> Iterator[tuple[slice, Array, NDArray[np.int64]]]:
    """Yield, for one batch of draws after another, each row's expected count and its drawn count."""
    cells, truncated = scenario.cells, panel.layout.zero_truncated
    before, after = _neighbours(panel.cells, cells)
    fitted_cells = np.setdiff1d(np.r_[before, after], [-1])
    groups, group_of_cell = np.unique(cells.group, return_inverse=True)
    seen = groups[groups < len(panel.groups)]
    every = parameter_draws(idata, panel, seen, fitted_cells, draws, rng)

    for batch in batches(every.sizes["sample"], len(scenario.cell)):
        drawn = every.isel(sample=batch)
        sigma_group = drawn["sigma_group"].values[:, None]
        unseen = rng.normal(0, sigma_group, (len(sigma_group), len(groups) - len(seen)))
        effect = np.hstack([drawn["group_effect"].values, unseen])[:, group_of_cell]
        effect += _time_effects(drawn, panel.cells, fitted_cells, cells, before, after, rng)
        log_rate = drawn["intercept"].values[:, None] + effect[:, scenario.cell]
        if "beta" in drawn:
            log_rate += drawn["beta"].values @ scenario.design.T
        with np.errstate(divide="ignore"):
            rate = np.exp(np.minimum(log_rate + np.log(scenario.exposure), MAX_LOG_RATE))
        alpha = drawn["alpha"].values[:, None] if "alpha" in drawn else None
        yield batch, mean_count(rate, alpha, truncated), draw_counts(rng, rate, alpha, truncated)


def adder(target: NDArray[np.integer], size: int) -> sparse.csr_array:
    """Return the matrix M for which (values @ M)[k] sums the values whose `target` is k."""
    ones = np.ones(len(target), dtype=np.int64)
    return sparse.csr_array((ones, (np.arange(len(target)), target)), shape=(len(target), size))


def _neighbours(fitted: Cells, wanted: Cells) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return each wanted cell's nearest fitted cell of its group at or before it, and after it; or -1."""
    _, order = Cells.of_rows(np.r_[fitted.group, wanted.group], np.r_[fitted.period, wanted.period])
    after = np.searchsorted(order[: len(fitted)], order[len(fitted) :], side="right")
    group = np.r_[fitted.group, -1]
    before = np.where(group[after - 1] == wanted.group, after - 1, -1)
    return before, np.where(group[after] == wanted.group, after, -1)


def _time_effects(
    drawn: xr.Dataset,
    fitted: Cells,
    held: NDArray[np.intp],
    wanted: Cells,
    before: NDArray[np.intp],
    after: NDArray[np.intp],
    rng: np.random.Generator,
) -> Array:
    """Draw u in the wanted cells jointly. `drawn` has it in the fitted cells `held`.

    An AR(1) is Markov, so in time order each value depends on the latest one known before it, fitted
    or just drawn, and on the next fitted one, if there is any.
    """
    rho, sigma = drawn["rho"].values[:, None], drawn["sigma_time"].values[:, None]
    known = np.hstack([np.zeros_like(rho), drawn["time_effect"].values])
    left, right = (known[:, np.searchsorted(held, side, side="right")] for side in (before, after))
    gap_left = np.where(before >= 0, wanted.period - fitted.period[before], 0)
    gap_right = np.where(after >= 0, fitted.period[after] - wanted.period, 0)
    is_new = (before < 0) | (gap_left > 0)

    # A run is a stretch of new cells with no fitted cell among them. Runs advance side by side.
    follows = is_new & np.roll(is_new, 1) & (wanted.gap > 0) & (before == np.roll(before, 1))
    gap_left = np.where(follows, wanted.gap, gap_left)
    effect, now = left, np.flatnonzero(is_new & ~follows)
    latest = left[:, now]
    while now.size:
        link, variance = ar1_step(rho, gap_left[now])
        onward, onward_variance = ar1_step(rho, gap_right[now])
        precision = 1 / variance + onward**2 / onward_variance
        mean = (link * latest / variance + onward * right[:, now] / onward_variance) / precision
        effect[:, now] = rng.normal(mean, sigma / np.sqrt(precision))
        now = now[np.r_[follows, False][now + 1]] + 1
        latest = effect[:, now - 1]
    return effect
