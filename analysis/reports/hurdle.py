"""The hurdle model's report."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize

from ...core.compat import InferenceData, get_group
from ...data.graphs.polygons import read_polygons
from ...models import hurdle
from ...models.hurdle.fits import fitted_days, fitted_timeline
from ...models.hurdle.hindcasting import extreme_periods, is_hindcast, region_totals
from ...models.hurdle.results import PARTS, PartName
from ...models.settings import read_settings
from ..plots import hurdle as plots
from ..plots.maps import plot_map
from ..scores import interval
from .page import Page
from .parameters import parameter_summary


def content(
    idata: InferenceData,
    polygons: Any = None,
    forecast: InferenceData = None,
    observed: pd.Series | None = None,
    truth: xr.Dataset | None = None,
) -> Page:
    """Say which weather drives claims where.

    `polygons` adds maps. A `forecast` adds its plot, with the `observed` claims by date if there are any.
    If it comes from `hurdle.hindcast`, it also adds the paper's Table 2 and Figures 5 and 6.
    The `truth` of a simulation adds a comparison with it.
    """
    regions = hurdle.region_summary(idata)
    outlines = None if polygons is None else read_polygons(polygons)
    effects = {part: hurdle.coefficients(idata, part) for part in PARTS}
    findings = [_finding(idata, effects[part], part) for part in PARTS]
    page = Page("Which weather drives claims where", findings)
    page.answer.append(_coverage(idata, regions))
    if truth is not None:
        page.answer.append(_recovery(idata, truth))
    for part in PARTS:
        _add_pictures(page, idata, part, outlines, truth)
        _add_tables(page, idata, part, effects[part])
    if forecast is not None:
        caption = "Unless the forecast has dependence=True, this band is too narrow for real claims."
        page.add_picture(
            "forecast", "Forecast of all claims", caption, plots.plot_forecast(forecast, observed)
        )
        if is_hindcast(forecast):
            _add_hindcast(page, idata, forecast, outlines)
    caption = "Each region's data, and the fall-back that it got for having too little."
    page.add_table("regions", "Regions", caption, regions)
    posterior = get_group(idata, "posterior")
    omega = pd.DataFrame(
        {part: posterior[f"omega_{part}"].mean(("chain", "draw")).to_series() for part in PARTS}
    )
    caption = "Posterior mean of omega. At 0 regions choose alone; above about 0.6 neighbours mostly agree."
    page.add_table("smoothing", "Smoothing", caption, omega)
    page.summaries.append(parameter_summary(idata, "The mean of gamma is the probability of inclusion."))
    return page


def _period(idata: InferenceData) -> str:
    return fitted_timeline(get_group(idata, "constant_data"), read_settings(idata)).period_name


def _question(idata: InferenceData, part: PartName) -> str:
    return "how many claims come at once" if part == "count" else f"whether a {_period(idata)} has claims"


def _finding(idata: InferenceData, coefficients: pd.DataFrame, part: PartName) -> str:
    period = _period(idata)
    quantity = {
        "occurrence": f"the odds of a {period} with claims",
        "count": f"the rate of claims {'on' if period == 'day' else 'in'} those {period}s",
    }[part]
    table = coefficients.dropna(subset="inclusion")
    regions = table.index.get_level_values("region").nunique()
    if not regions:
        return f"No region has enough data to say what decides {_question(idata, part)}."
    effects = table.loc[table["inclusion"] > 0.5, "mean_if_included"].droplevel("region")
    likely = effects.groupby([effects.index, effects.to_numpy() > 0], sort=False).agg(["size", "median"])
    findings = [
        f"In {size:.0f} of {regions} regions, {name} probably {'raises' if rises else 'lowers'} "
        f"{quantity}, typically by {_change(median)} for each unit."
        for (name, rises), size, median in likely.sort_values("size", ascending=False).itertuples()
    ]
    if unlikely := [name for name in table.index.unique("covariate") if name not in effects.index]:
        findings.append(f"No region shows a likely effect of {' or '.join(unlikely)} on {quantity}.")
    return " ".join(findings)


def _change(log_ratio: float) -> str:
    if abs(log_ratio) > np.log(10):
        return f"a factor of {np.exp(abs(log_ratio)):.2g}"
    return f"{float(f'{100 * abs(np.expm1(log_ratio)):.2g}'):g}%"


def _coverage(idata: InferenceData, regions: pd.DataFrame) -> str:
    day = fitted_days(get_group(idata, "constant_data"))
    claims, days = regions[["claims", "days"]].sum()
    period = _period(idata)
    rows = f"{days:,} region-{period.split()[-1]}s"
    text = f"The fit rests on {claims:,} claims on {rows}, from {day.min()} to {day.max()}."
    if dropped := read_settings(idata)["dropped"]:
        text += f" {dropped:,} rows with missing values were left out."
    kinds = regions["count_model"].value_counts()
    meanings = {
        "intercept only": f"too few {period}s with claims to let weather decide their number",
        "binary": f"almost never two claims in a {period}, and so a forecast of 0 or 1",
        "no data": "no data",
    }
    for kind, meaning in meanings.items():
        if kind in kinds:
            text += f" Of the regions, {kinds[kind]} {'has' if kinds[kind] == 1 else 'have'} {meaning}."
    return text


def _recovery(idata: InferenceData, truth: xr.Dataset) -> str:
    scores = []
    for part in PARTS:
        found = hurdle.inclusion_probabilities(idata, part).stack().dropna()
        planted = truth[f"gamma_{part}"].to_series()[found.index] > 0
        scores.append(
            f"{((found > 0.5) == planted).sum()} of {found.size} cases for {_question(idata, part)}"
        )
    return f"Asked where each covariate was planted, the fit is right in {' and in '.join(scores)}."


def _add_pictures(
    page: Page, idata: InferenceData, part: PartName, outlines: Any, truth: xr.Dataset | None
) -> None:
    about, grey = _question(idata, part), "Grey regions have too little data to use the covariate."
    caption = f"The posterior probability that each covariate acts. {grey}"
    figure = plots.plot_inclusion(idata, outlines, part)
    page.add_picture(f"inclusion_{part}", f"What decides {about}", caption, figure)
    if outlines is None:
        return
    if truth is not None:
        planted = truth[f"gamma_{part}"].to_pandas()
        figure = plot_map(planted, outlines, label="planted", cmap="Blues", norm=Normalize(0, 1))
        page.add_picture(f"planted_{part}", "What was planted", "The truth behind the maps above.", figure)
    figure = plots.plot_most_probable_models(idata, outlines, part)
    page.add_picture(f"models_{part}", f"The most probable model of {about}", grey, figure)
    caption, figure = (
        "Posterior means. Red means more claims.",
        plots.plot_coefficients(idata, outlines, part),
    )
    page.add_picture(f"coefficients_{part}", f"How strongly weather decides {about}", caption, figure)


def _add_hindcast(page: Page, idata: InferenceData, hindcast: InferenceData, outlines: Any) -> None:
    draws, observed = region_totals(hindcast)
    lower, upper = interval(draws, 0.9)
    times = get_group(hindcast, "predictions").get_index("time")
    page.answer.append(
        f"Over the {len(times):,} period(s) from {times[0]:%Y-%m-%d}, {observed.sum():,} claims came, and "
        f"the forecast's median was {draws.sum(axis=1).median():,.0f}. Its 90% interval held the sum in "
        f"{observed.between(lower, upper).sum():,} of {len(observed):,} regions."
    )
    if fitted_days(get_group(idata, "constant_data")).max() >= times[0]:
        page.notes.append(
            "The fit reaches into or beyond the periods of the hindcast, so the comparison with their claims "
            "sees the future. It is no test of a forecast."
        )
    figure = plots.plot_region_totals(hindcast, outlines)
    page.add_picture("region_totals", "Claims and forecast by region", "Summed over all periods.", figure)
    caption = "The forecast of the sum over all periods. The black line is what came."
    page.add_picture(
        "region_histograms", "The largest regions", caption, plots.plot_region_histograms(hindcast)
    )
    caption = (
        "The forecast's quantiles, and what came. Even a right forecast looks low in the periods that are "
        "chosen for having the most claims; those chosen by their weather are the fair test."
    )
    page.add_table(
        "extreme_periods", "The worst periods, and ordinary ones", caption, extreme_periods(hindcast)
    )


def _add_tables(page: Page, idata: InferenceData, part: PartName, coefficients: pd.DataFrame) -> None:
    about = _question(idata, part)
    caption = "Empty where a region cannot use the covariate."
    table = hurdle.inclusion_probabilities(idata, part)
    page.add_table(f"inclusion_{part}", f"Inclusion probabilities: {about}", caption, table)
    caption = "With the posterior probability of exactly that set."
    table = hurdle.most_probable_models(idata, part)
    page.add_table(f"models_{part}", f"Most probable models: {about}", caption, table)
    caption = "The three most probable sets. Where they are close, the data do not single one out."
    table = hurdle.most_probable_models(idata, part, top=3)
    page.add_table(f"top_models_{part}", f"Their nearest rivals: {about}", caption, table)
    caption = "For one unit of the covariate, with 90% intervals."
    page.add_table(f"coefficients_{part}", f"Coefficients: {about}", caption, coefficients)
