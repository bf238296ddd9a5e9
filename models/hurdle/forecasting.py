"""Claims for a given weather, drawn from the posterior predictive distribution (section A.4)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arguments import check_memory, check_whole
from ...core.compat import InferenceData, from_groups, get_group
from ...core.errors import InputError, listing, warn
from ...core.old_names import memory_limit, renamed
from ...data.periods import periods_of
from ...data.tables.reading import Table
from ...data.timeline import Timeline
from ..draws import RandomSeed, as_one_chain, batches, posterior_draws
from ..settings import read_settings, settings_dataset
from .fits import PARAMETERS, fitted_copula, fitted_recursion, fitted_timeline, region_forecaster
from .inputs import ExtrapolationWarning, Scenario, read_known_counts, read_scenario
from .regressions.dependence import MEMORIES, Copula
from .regressions.forward_forecast import ForwardForecaster
from .regressions.region_forecast import EXPLOSION, RegionForecaster

_CELLS_AT_A_TIME = 2**20
_EXPLODED_SHARE = 0.005


@renamed(max_cells=memory_limit(8))
def forecast(
    idata: InferenceData,
    table: Table,
    freq: str | None = None,
    *,
    recent: Table | None = None,
    lead: int | None = None,
    draws: int | None = 1000,
    random_seed: RandomSeed = None,
    clamp: bool | None = None,
    dependence: bool | None = None,
    max_gigabytes: float = 2.0,
) -> InferenceData:
    """Forecast the claims that a given weather brings.

    The table's rows are simulated in batches and summed at once, so memory grows with the result alone.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    table : DataFrame or path
        The weather: a forecast, a past season or a climate scenario, in the fit's columns, units and step.
        Without the region column, one series serves all regions. Without the exposure column, each region
        keeps its last exposure in the fit. Counts in it are never read.
    freq : {"D", "W", "M", "Q", "Y"}, optional
        Sum the rows by this period. Weeks run from Monday to Sunday; "W-SAT" ends them on Saturday.
    recent : DataFrame or path, optional
        For a fit with `recent_claims`: counts observed since, in its columns of regions, dates and counts.
        The forecast goes on from those before its first date, and then from its own simulated counts.
    lead : int, optional
        For such a fit: forecast each period of the result afresh, from the counts up to so many periods
        before it. With 1, these are the forecasts that would have been made one period ahead.
    draws : int or None
        The number of simulated outcomes; None for one from each posterior draw.
    random_seed : int or numpy.random.Generator, optional
        With one seed, the forecasts at different `freq` are sums of the same days.
    clamp : bool, optional
        Let no weather raise a region's rate above that of its worst fitted day, so that a record storm gives
        a large forecast and not an absurd one. By default, as given to `build`.
    dependence : bool, optional
        Let regions and nearby days share their noise, as far as the fit's residuals do (see
        `residual_dependence`). Totals need this for honest intervals. By default, as given to `build`.
    max_gigabytes : float
        Refuse a larger result. Each draw of a region and period takes 8 bytes.

    Returns
    -------
    InferenceData
        `predictions` holds `claims` (chain, draw, region, time), where `time` is a period's first day.
        `constant_data` holds `days` (region, time): how many rows of weather each period had. Where that
        is none, `claims` is NaN. Use quantiles: under the paper's priors the mean is infinite.
    """
    settings = read_settings(idata, "hurdle")
    fitted, rng = get_group(idata, "constant_data"), np.random.default_rng(random_seed)
    feeds_back = "neighbours" in settings
    if not feeds_back and (recent is not None or lead is not None):
        raise InputError("recent= and lead= are for a fit with recent_claims=True. This one uses no counts.")
    scenario, timeline = read_scenario(table, fitted, settings), fitted_timeline(fitted, settings)
    period, times = _periods(scenario, freq, timeline)
    days = np.array([np.bincount(period[rows], minlength=times.size) for rows in scenario.rows.values()])
    posterior = get_group(idata, "posterior")
    outcomes = posterior.sizes["chain"] * posterior.sizes["draw"] if draws is None else draws
    what = f"A forecast with {outcomes:,} draws of {len(days):,} regions and {times.size:,} periods"
    check_memory(what, 8 * outcomes * days.size, max_gigabytes, "Use a longer freq or fewer draws")
    parameters = posterior_draws(idata, PARAMETERS, draws, rng)
    claims = np.zeros((outcomes, *days.shape), np.int64 if days.all() else float)
    clamp = settings["clamp"] if clamp is None else clamp
    dependence = settings["dependence"] if dependence is None else dependence
    regions = {k: region_forecaster(fitted, k, bool(clamp)) for k in scenario.rows}
    drawn = {name: parameters[name].values for name in PARAMETERS}
    job = _Job(scenario, period, regions, drawn, fitted_copula(idata) if dependence else None, rng)
    for cells, sums in _forwards(job, fitted, settings, recent, lead) if feeds_back else _by_region(job):
        claims[cells] = sums
    if not days.all():
        claims[:, days == 0] = np.nan
    if wild := [region.name for region in regions.values() if region.exploded > _EXPLODED_SHARE * outcomes]:
        warn(
            f"In {listing(wild)}, some draws put the rate at over {EXPLOSION} times that of any fitted day: "
            "the weather is unlike that of its days with claims. Pass clamp=True to hold it back.",
            ExtrapolationWarning,
        )
    coords = {"region": fitted["region"].values[list(scenario.rows)], "time": times}
    predictions = as_one_chain(xr.Dataset({"claims": (("sample", "region", "time"), claims)}, coords))
    constants = settings_dataset("hurdle", freq=freq)
    constants["days"] = xr.DataArray(days, coords, ("region", "time"))
    return from_groups({"predictions": predictions, "constant_data": constants})


def _periods(scenario: Scenario, freq: str | None, timeline: Timeline) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """Return each row's period in the result. "D", like None, leaves each row a period of its own."""
    year = np.arange(np.datetime64("2001-01-01"), np.datetime64("2009-01-01"))
    days_each = year.size / periods_of(year, freq)[1].size
    if 1 < days_each < timeline.days_each / 2:
        raise InputError(f"freq={freq!r} is shorter than the fit's step, which is a {timeline.period_name}.")
    return periods_of(scenario.day, freq)


class _Job(NamedTuple):
    scenario: Scenario
    period: np.ndarray
    regions: dict[int, RegionForecaster]
    drawn: dict[str, np.ndarray]
    copula: Copula | None
    rng: np.random.Generator


_Sums = Iterator[tuple[tuple[Any, ...], np.ndarray]]  # cells of (draw, region, period), and their claims


def _by_region(job: _Job) -> _Sums:
    """Simulate all of a region's rows at once, as is possible where no count is a covariate."""
    scenario, period, regions, drawn, copula, rng = job
    places, at = np.unique(scenario.place, return_inverse=True)
    for some in batches(len(drawn["sigma_count"]), places.size, _CELLS_AT_A_TIME):
        shared = None if copula is None else copula.draw_shared(rng, places, some.stop - some.start)
        for index, (k, rows) in enumerate(scenario.rows.items()):
            own = {name: values[some, k] for name, values in drawn.items()}
            exposure = None if scenario.exposure is None else scenario.exposure[rows]
            in_rows = None if shared is None else shared[..., at[rows]]
            claims = regions[k].draw(rng, own, scenario.weather[rows], exposure, copula, in_rows)
            present, first = np.unique(period[rows], return_index=True)
            yield (some, index, present), np.add.reduceat(claims, first, axis=1)


def _forwards(
    job: _Job, fitted: xr.Dataset, settings: dict[str, Any], recent: Table | None, lead: int | None
) -> _Sums:
    """Simulate all regions together, one step after another, from the counts known at each origin."""
    scenario, period, regions, drawn, copula, rng = job
    timeline, recursion = fitted_timeline(fitted, settings), fitted_recursion(fitted, settings)
    copula = copula or Copula(np.zeros(MEMORIES.size), np.zeros(MEMORIES.size), timeline.days_each)
    places, first_row, at = np.unique(scenario.place, return_index=True, return_inverse=True)
    row, exposure = (
        np.zeros((places.size, len(regions)), np.intp),
        np.full((places.size, len(regions)), np.nan),
    )
    for index, (k, rows) in enumerate(scenario.rows.items()):
        row[at[rows], index] = rows
        last = regions[k].last_exposure if regions[k].last_exposure.size else 1.0
        exposure[at[rows], index] = last if scenario.exposure is None else scenario.exposure[rows]
    # A run simulates the steps from one of these bounds to another, and keeps the periods from `kept` on.
    bounds = np.searchsorted(period[first_row], np.arange(period.max() + 2))
    runs = [(0, 0, bounds.size - 1)]
    if lead is not None:
        back = check_whole("lead", lead) - 1
        runs = [(max(kept - back, 0), kept, kept + 1) for kept in range(bounds.size - 1)]
    known = read_known_counts(recent, fitted, settings)
    _warn_of_unknown_counts(known.place, int(places[bounds[runs[-1][0]]]), timeline)
    memories = recursion.recall(known, places[bounds[: runs[-1][0] + 1]])
    widest = max(places.size, len(regions) * drawn["beta_count"].shape[-1])
    for some in batches(len(drawn["sigma_count"]), widest, _CELLS_AT_A_TIME):
        shared = copula.draw_shared(rng, places, some.stop - some.start)
        forecaster = ForwardForecaster(
            regions, {n: values[some] for n, values in drawn.items()}, recursion, copula
        )
        for origin, kept, end in runs:
            steps = range(bounds[origin], bounds[end])
            given = ((places[t], scenario.weather[row[t]], exposure[t], shared[..., t]) for t in steps)
            simulated = forecaster.run(rng, memories[origin], given)
            for each in range(origin, end):
                sums = np.sum([next(simulated) for _ in range(*bounds[each : each + 2])], axis=0)
                if each >= kept:
                    yield (some, slice(None), each), sums.T
        for region, exploded in zip(regions.values(), forecaster.exploded, strict=True):
            region.exploded += int(exploded.sum())


def _warn_of_unknown_counts(known: np.ndarray, origin: int, timeline: Timeline) -> None:
    if known.max() < origin - 1:
        last, first = timeline.texts([known.max(), origin])
        warn(
            f"The counts end with {last}, but a forecast starts from {first}. In between, each region is "
            "taken to be at its lasting level. Pass the newer counts as recent=, or weather for the gap."
        )
