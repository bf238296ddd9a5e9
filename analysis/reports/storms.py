"""The storm model's report: how often storms come, where they hit, and what each location should pay."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.compat import InferenceData, get_group
from ...models import storms
from ...models.settings import read_settings
from ..plots.exceedance import amount, plot_exceedance
from ..plots.storms import plot_damage, plot_hit_rate, plot_intensity, plot_premiums, typical_damage
from ..pricing.exceedance import exceedance_curves
from ..pricing.risk import UnstableTailWarning, premiums
from ..pricing.terms import Terms, apply_terms
from .page import Page, Picture, Summary

_PARAMETERS = (
    "annual_rate",
    "seasonality",
    "path_intercept",
    "clustering",
    "path_covariance",
    "damage_intercept",
    "damage_variance",
    "severity_variance",
    "damage_covariance",
)


def content(
    idata: InferenceData,
    *,
    polygons: Any = None,
    phase: str | Mapping[str, float] | None = None,
    event_limit: float | None = None,
    draws: int | None = None,
    random_seed: int = 0,
) -> Page:
    """Return the report. `phase` and `draws` go to `forecast`; `event_limit` caps each storm's payment."""
    settings, posterior = read_settings(idata, "storms"), get_group(idata, "posterior")
    observed = get_group(idata, "observed_data")["damage"]
    limit = float(observed.max()) if event_limit is None else event_limit
    ground_up = storms.forecast(idata, phase, draws=draws, random_seed=random_seed)
    capped = apply_terms(ground_up, per_event=Terms(limit=limit))
    with warnings.catch_warnings():
        # The page says which figures are unstable.
        warnings.simplefilter("ignore", UnstableTailWarning)
        priced, unlimited = premiums(capped), premiums(ground_up)
        curves = exceedance_curves(ground_up, by=None)
    simulated = get_group(ground_up, "predictions").sizes["draw"]
    cap = f"each storm's payment capped at {amount(limit)}" if np.isfinite(limit) else "no limit"
    cap += " (the costliest on record)" if event_limit is None else ""

    hits = posterior["hit_probability"].mean(("chain", "draw")).to_pandas().T
    pictures = [
        Picture(
            "intensity", "When storms come", "The fitted rate through the season.", plot_intensity(idata)
        ),
        Picture(
            "hit_rate", "Where they hit", "A storm may hit several locations.", plot_hit_rate(idata, polygons)
        ),
        Picture(
            "damage",
            "What a hit costs",
            "The geometric mean, in the data's units. The ordinary mean is many times larger.",
            plot_damage(idata, polygons),
        ),
        Picture(
            "exceedance",
            "How bad a year can be",
            "Damage before any limit. Far beyond the record's length, the curve is the lognormal's "
            "extrapolation, which knows no bound on what there is to destroy.",
            plot_exceedance(ground_up),
        ),
    ]
    if priced["share"].notna().any():
        pictures.insert(3, Picture("premium", "Who pays", f"With {cap}.", plot_premiums(priced, polygons)))
    measures = "The mean, semi-variance premium (loading 0.25), 95% VaR and 95% TVaR of a year"
    summaries = [
        Summary(
            "premiums", "Premiums", f"{measures}, with {cap}, from {simulated:,} simulated years.", priced
        ),
        Summary(
            "premiums_unlimited",
            "Premiums with no limit",
            f"{measures}. A figure that is not stable is mostly noise; do not price by it.",
            unlimited,
        ),
        Summary(
            "exceedance", "Return periods", "Damage at all locations together, before any limit.", curves
        ),
        Summary("hit_probability", "Hit probability", "The chance that one storm hits the location.", hits),
        Summary("typical_damage", "Typical damage", "The geometric mean of a hit.", typical_damage(idata)),
        Summary(
            "parameters", "Parameters", "Posterior means and central 95% intervals.", _parameters(posterior)
        ),
    ]
    answer = [
        _price_in_words(priced, unlimited, _year_in_words(phase), cap),
        _record_in_words(settings, posterior, observed.size),
    ]
    notes = []
    for table, what in ((priced, f"with {cap}"), (unlimited, "with no limit")):
        if unstable := int((~table["stable"]).sum()):
            notes.append(
                f"The tables mark {unstable} of the {len(table)} premium figures {what} as not stable. "
                "Such a figure rests on a few extreme simulated years, and would change with another seed."
            )
    return Page("Storm damage by location", answer, pictures, summaries, notes=list(dict.fromkeys(notes)))


def _record_in_words(settings: dict[str, Any], posterior: xr.Dataset, count: int) -> str:
    means = posterior[["annual_rate", "hit_probability"]].mean(("chain", "draw"))
    rates = ", ".join(
        f"{rate:.1f} in {phase} years" for phase, rate in means["annual_rate"].to_series().items()
    )
    storms_by_phase = means["annual_rate"] * np.bincount(settings["phase_of_year"])
    chance = means["hit_probability"].weighted(storms_by_phase).mean("phase").to_series().nlargest(3)
    places = ", ".join(f"{location} ({value:.0%})" for location, value in chance.items())
    return (
        f"From {count:,} storms in {settings['years'][0]} to {settings['years'][-1]}, the expected number "
        f"a year is {rates}. A storm is likeliest to hit {places}."
    )


def _price_in_words(priced: pd.DataFrame, unlimited: pd.DataFrame, year: str, cap: str) -> str:
    def total(table: pd.DataFrame, measure: str) -> str:
        row = table.xs(measure).iloc[-1]
        return amount(row["estimate"]) + ("" if row["stable"] else " (unstable)")

    shares = priced.xs("mean")["share"].dropna().nlargest(3)
    payers = ", ".join(f"{location} ({share:.0%})" for location, share in shares.items())
    return (
        f"In {year}, there is a 1 in 20 chance that damage exceeds {total(unlimited, 'var')}. With {cap}, "
        f"the average annual loss is {total(priced, 'mean')} and the semi-variance premium "
        f"{total(priced, 'semivariance')}."
        + (f" The largest shares of the loss fall on {payers}." if payers else "")
    )


def _year_in_words(phase: Any) -> str:
    if phase is None:
        return "a year of unknown phase"
    if isinstance(phase, Mapping | pd.Series):
        return "a year that is " + " or ".join(f"{label} ({chance:.0%})" for label, chance in phase.items())
    return "the year after the record" if phase == "markov" else f"a year of phase {phase}"


def _parameters(posterior: xr.Dataset) -> pd.DataFrame:
    rows = {}
    for name in filter(posterior.__contains__, _PARAMETERS):
        draws = posterior[name].transpose(..., "chain", "draw")
        for index in np.ndindex(draws.shape[:-2]):
            labels = ", ".join(str(draws[dim].values[i]) for dim, i in zip(draws.dims, index, strict=False))
            values = draws.values[index]
            rows[f"{name}[{labels}]" if labels else name] = [
                values.mean(),
                values.std(),
                *np.quantile(values, [0.025, 0.975]),
            ]
    return pd.DataFrame(rows, ["mean", "sd", "2.5%", "97.5%"]).T.rename_axis("parameter")
