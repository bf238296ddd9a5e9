"""Claims for a given weather, drawn from the posterior predictive distribution (section A.4)."""

import numpy as np
import xarray as xr
from scipy.special import ndtr

from ...core.arguments import check_memory
from ...core.compat import InferenceData, from_groups, get_group
from ...core.errors import listing, warn
from ...core.old_names import memory_limit, renamed
from ...data.periods import periods_of
from ...data.tables.reading import Table
from ..draws import RandomSeed, as_one_chain, posterior_draws
from ..settings import read_settings, settings_dataset
from .fits import region_forecaster, residual_dependence
from .inputs import ExtrapolationWarning, read_scenario
from .regressions.dependence import draw_shared_scores
from .regressions.region_forecast import EXPLOSION

_PARAMETERS = ("intercept_occurrence", "beta_occurrence", "intercept_count", "beta_count", "sigma_count")
_CELLS_AT_A_TIME = 2**20
_EXPLODED_SHARE = 0.005


@renamed(max_cells=memory_limit(8))
def forecast(
    idata: InferenceData,
    table: Table,
    freq: str | None = None,
    *,
    draws: int | None = 1000,
    random_seed: RandomSeed = None,
    clamp: bool | None = None,
    dependence: bool | None = None,
    max_gigabytes: float = 2.0,
) -> InferenceData:
    """Forecast the claims that a given weather brings.

    Days are simulated a million at a time and summed at once, so memory grows with the result alone.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    table : DataFrame or path
        The weather: a forecast, a past season or a climate scenario, in the fit's columns and units. Without
        the region column, one series serves all regions. Without the exposure column, each region keeps
        its last exposure in the fit.
    freq : {"D", "W", "M", "Q", "Y"}, optional
        Sum the days by this period. Weeks run from Monday to Sunday; "W-SAT" ends them on Saturday.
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
        `constant_data` holds `days` (region, time): how many days of weather each period had. Where that
        is none, `claims` is NaN. Use quantiles: under the paper's priors the mean is infinite.
    """
    settings = read_settings(idata, "hurdle")
    fitted, rng = get_group(idata, "constant_data"), np.random.default_rng(random_seed)
    scenario = read_scenario(table, fitted, settings)
    period, times = periods_of(scenario.day, freq)
    days = np.array([np.bincount(period[rows], minlength=times.size) for rows in scenario.rows.values()])
    posterior = get_group(idata, "posterior")
    outcomes = posterior.sizes["chain"] * posterior.sizes["draw"] if draws is None else draws
    what = f"A forecast with {outcomes:,} draws of {len(days):,} regions and {times.size:,} periods"
    check_memory(what, 8 * outcomes * days.size, max_gigabytes, "Use a longer freq or fewer draws")
    parameters = posterior_draws(idata, _PARAMETERS, draws, rng)
    claims = (
        np.zeros((outcomes, *days.shape), np.int64)
        if days.all()
        else np.full((outcomes, *days.shape), np.nan)
    )
    clamp = settings["clamp"] if clamp is None else clamp
    dependence = settings["dependence"] if dependence is None else dependence
    shares = residual_dependence(idata).to_numpy() if dependence else None
    regions = [region_forecaster(fitted, k, bool(clamp)) for k in scenario.rows]
    distinct, on_day = np.unique(scenario.day, return_inverse=True)
    for start in range(0, outcomes, batch := max(1, _CELLS_AT_A_TIME // distinct.size)):
        some = slice(start, min(start + batch, outcomes))
        shared = None if shares is None else draw_shared_scores(rng, shares, distinct, some.stop - start)
        for index, (k, rows) in enumerate(scenario.rows.items()):
            if shares is None or shared is None:
                uniforms = rng.random((some.stop - start, rows.size))
            else:
                uniforms = ndtr(rng.normal(shared[:, on_day[rows]], np.sqrt(1 - shares.sum())))
            drawn = {name: parameters[name].values[some, k] for name in _PARAMETERS}
            exposure = None if scenario.exposure is None else scenario.exposure[rows]
            daily = regions[index].draw(rng, drawn, scenario.weather[rows], exposure, uniforms)
            present, first = np.unique(period[rows], return_index=True)
            claims[some, index, present] = np.add.reduceat(daily, first, axis=1)
    if wild := [region.name for region in regions if region.exploded > _EXPLODED_SHARE * outcomes]:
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
