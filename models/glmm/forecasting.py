"""Forecasts of claim counts by row, group and period."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from ...core.arguments import check_memory, check_whole
from ...core.compat import InferenceData, from_groups
from ...core.errors import InputError
from ...core.old_names import memory_limit, renamed
from ...data.tables.reading import Table
from ..draws import RandomSeed, as_one_chain, batches, number_of_draws
from ..settings import read_settings, settings_dataset
from .approximations.continuation import Continuation
from .approximations.covariance import Array
from .approximations.periods import continue_periods
from .approximations.spreads import PERIOD_SPREADS
from .approximations.volatility import group_sizes, relative_volatility
from .fits import DRAWS_FROM_ESTIMATE, fitted_panel, parameter_draws
from .inputs import continue_panel, in_last_period, read_scenario
from .likelihood import MAX_LOG_RATE, draw_counts, mean_count
from .panel import Panel

MAX_GIGABYTES = 4.0


@renamed(max_values=memory_limit(8))
def forecast(
    idata: InferenceData,
    table: Table | None = None,
    *,
    periods: int | None = None,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    keep_rows: bool = True,
    max_periods: int | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Draw the claim counts of new rows, jointly.

    A group's AR(1) effect is carried forward from its last fitted period, with its uncertainty; in a
    period that the group skipped, it is drawn given the periods on both sides. An unseen group gets one
    lasting effect and one AR(1) path from the population, which all its rows share. A period effect goes on
    in the same way, along one path for all groups.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `estimate`. The latter's variances are taken as known.
    table : DataFrame or path, optional
        The rows to forecast, with the fitted table's columns bar the count.
    periods : int, optional
        Instead of `table`: repeat the rows of the last fitted period for this many more. The default is 1.
    draws : int, optional
        By default one for each posterior draw, or 2,000 from an estimate.
    random_seed : int or numpy.random.Generator, optional
    keep_rows : bool
        Whether to keep each row's draws, besides the totals.
    max_periods : int, optional
        The longest span, fit included, to accept. The default, 200 years, catches a mistyped year.
    max_gigabytes : float
        The most memory for the result, at 8 bytes a number.

    Returns
    -------
    InferenceData
        Its `predictions` have (chain, draw) and: `claims` and their mean `expected` (row); `cell_total`
        (group, time), which is 0 where there are no rows; `group_total` (group); `period_total` (time);
        and `total`. `constant_data` has each row's group and time, and `new_group` (group).
    """
    panel = fitted_panel(idata)
    last = panel.cells.period.max()
    if table is not None:
        if periods is not None:
            raise InputError("Give either a table of rows to forecast or periods=, not both.")
        scenario = read_scenario(panel, table, max_periods)
    else:
        periods = 1 if periods is None else check_whole("periods", periods)
        panel.check_reach(last + periods, max_periods)
        rows, cells = int(in_last_period(panel).sum()), int(np.sum(panel.cells.period == last))
        # Before the rows are made, since they alone might fill the memory.
        _draws_within_limit(idata, draws, rows * periods * keep_rows, cells * periods, max_gigabytes)
        scenario = continue_panel(panel, periods)
    return _predictions(idata, panel, scenario, draws, random_seed, keep_rows, max_gigabytes)


@renamed(max_values=memory_limit(8))
def fitted(
    idata: InferenceData,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    keep_rows: bool = True,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Draw the counts of the fitted rows anew, given their fitted effects.

    Parameters
    ----------
    idata, draws, random_seed, keep_rows, max_gigabytes
        As for `forecast`.

    Returns
    -------
    InferenceData
        As from `forecast`.
    """
    panel = fitted_panel(idata)
    return _predictions(idata, panel, panel, draws, random_seed, keep_rows, max_gigabytes)


def _draws_within_limit(
    idata: InferenceData, draws: int | None, rows: int, totals: int, max_gigabytes: float
) -> int:
    """Return the number of draws, unless so many of these rows and totals would take too much memory."""
    draws = number_of_draws(idata, draws, DRAWS_FROM_ESTIMATE)
    what = f"{draws:,} draws of " + (f"{rows:,} rows and " if rows else "") + f"{totals:,} totals"
    advice = "Ask for fewer draws" + (", pass keep_rows=False" if rows else "")
    check_memory(what, 8 * draws * (2 * rows + totals), max_gigabytes, advice)
    return draws


def _predictions(
    idata: InferenceData,
    panel: Panel,
    scenario: Panel,
    draws: int | None,
    random_seed: RandomSeed,
    keep_rows: bool,
    max_gigabytes: float,
) -> InferenceData:
    groups, group = np.unique(scenario.cells.group[scenario.cell], return_inverse=True)
    periods, period = np.unique(scenario.cells.period[scenario.cell], return_inverse=True)
    rows = len(scenario.cell) * keep_rows
    samples = _draws_within_limit(idata, draws, rows, len(groups) * len(periods), max_gigabytes)

    to_grid = _adder(group * len(periods) + period, len(groups) * len(periods))
    totals = np.empty((samples, len(groups), len(periods)), dtype=np.int64)
    expected, claims = np.empty((samples, rows)), np.empty((samples, rows), dtype=np.int64)
    for batch, mean, counts in _predict(idata, panel, scenario, draws, np.random.default_rng(random_seed)):
        totals[batch] = (counts @ to_grid).reshape(-1, len(groups), len(periods))
        if keep_rows:
            expected[batch], claims[batch] = mean, counts

    names, times = np.array(scenario.groups, dtype=object)[groups], panel.layout.timeline.labels(periods)
    drawn = xr.Dataset(
        {
            "cell_total": (("sample", "group", "time"), totals),
            "group_total": (("sample", "group"), totals.sum(axis=2)),
            "period_total": (("sample", "time"), totals.sum(axis=1)),
            "total": ("sample", totals.sum(axis=(1, 2))),
        },
        {"group": names, "time": times},
    )
    if keep_rows:
        by_row = {"claims": (("sample", "row"), claims), "expected": (("sample", "row"), expected)}
        drawn = xr.Dataset(by_row, {"row": scenario.rows}).merge(drawn)
    constant_data = xr.Dataset(
        {
            "row_group": ("row", names[group]),
            "row_time": ("row", times[period]),
            "exposure": ("row", scenario.exposure),
            "new_group": ("group", (groups >= len(panel.groups)).astype(np.int8)),
        },
        {"row": scenario.rows, "group": names},
    )
    settings = read_settings(idata)
    constant_data = constant_data.merge(settings_dataset(settings.pop("model"), **settings))
    return from_groups({"predictions": as_one_chain(drawn), "constant_data": constant_data})


def expected_counts(
    idata: InferenceData, panel: Panel, scenario: Panel, draws: int | None, random_seed: RandomSeed
) -> Array:
    """Return each row's predictive mean, without keeping its draws."""
    drawn = _predict(idata, panel, scenario, draws, np.random.default_rng(random_seed))
    total = sum((mean.sum(axis=0) for _, mean, _ in drawn), np.zeros(len(scenario.cell)))
    return total / number_of_draws(idata, draws, DRAWS_FROM_ESTIMATE)


def _predict(
    idata: InferenceData, panel: Panel, scenario: Panel, draws: int | None, rng: np.random.Generator
) -> Iterator[tuple[slice, Array, NDArray[np.int64]]]:
    """Yield, for one batch of draws after another, each row's expected count and its drawn count."""
    cells, truncated = scenario.cells, panel.zero_truncated
    own = Continuation(panel.cells, cells)
    groups, group_of_cell = np.unique(cells.group, return_inverse=True)
    seen = groups[groups < len(panel.groups)]
    every = parameter_draws(idata, panel, seen, own.needed, draws, rng)
    log_exposure, covariates = (values[len(seen) :] for values in group_sizes(scenario, panel))

    for batch in batches(every.sizes["sample"], len(scenario.cell)):
        drawn = every.isel(sample=batch)
        column = {name: drawn[name].values[:, None] for name in drawn if drawn[name].ndim == 1}
        shape = (drawn.sizes["sample"], len(groups) - len(seen))
        effect = np.hstack([drawn["group_effect"].values, rng.normal(0, column["sigma_group"], shape)])
        sigma = column["sigma_time"]
        if "volatility" in drawn:
            size = effect[:, len(seen) :] + log_exposure
            size += drawn["beta"].values @ covariates.T if "beta" in drawn else 0
            unseen = relative_volatility(
                rng.normal(column["volatility_slope"] * size, column["sigma_volatility"])
            )
            sigma = sigma * np.hstack([drawn["volatility"].values, unseen])[:, group_of_cell]
        effect = effect[:, group_of_cell] + own.draw(drawn["time_effect"].values, sigma, column["rho"], rng)
        if "period_effect" in drawn:
            known, spreads = drawn["period_effect"].values, np.hstack([column[n] for n in PERIOD_SPREADS])
            path = continue_periods(panel.cells.portfolio, cells.portfolio, known, spreads, rng)
            effect += path[:, cells.distinct_periods[1]]
        log_rate = column["intercept"] + effect[:, scenario.cell]
        if "beta" in drawn:
            log_rate += drawn["beta"].values @ scenario.design.T
        with np.errstate(divide="ignore"):
            rate = np.exp(np.minimum(log_rate + np.log(scenario.exposure), MAX_LOG_RATE))
        alpha = column.get("alpha")
        yield batch, mean_count(rate, alpha, truncated), draw_counts(rng, rate, alpha, truncated)


def _adder(target: NDArray[np.integer], size: int) -> sparse.csr_array:
    """Return the matrix M for which (values @ M)[k] sums the values whose `target` is k."""
    ones = np.ones(len(target), dtype=np.int64)
    return sparse.csr_array((ones, (np.arange(len(target)), target)), shape=(len(target), size))
