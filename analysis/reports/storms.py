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
from ...models.storms.results import VARIABLES, hit_probability, typical_damage
from ...models.tables import describe_parameters, named_quantiles
from ..plots.exceedance import plot_exceedance
from ..plots.storms import plot_damage, plot_hit_rate, plot_intensity, plot_premiums
from ..pricing.exceedance import exceedance_curves
from ..pricing.risk import UnstableTailWarning, premiums
from ..pricing.terms import Terms, apply_terms
from ..wording import amount
from .page import Page
from .parameters import parameter_summary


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

    answer = [
        _price_in_words(priced, unlimited, _year_in_words(phase), cap),
        _record_in_words(settings, posterior, observed.size),
    ]
    page = Page("Storm damage by location", answer)
    # Without a limit the two tables are one, and get one note.
    for what, table in {f"with {cap}": priced, "with no limit": unlimited}.items():
        if unstable := int((~table["stable"]).sum()):
            page.notes.append(
                f"The tables mark {unstable} of the {len(table)} premium figures {what} as not stable. "
                "Such a figure rests on a few extreme simulated years, and would change with another seed."
            )

    caption = "The fitted rate through the season."
    page.add_picture("intensity", "When storms come", caption, plot_intensity(idata))
    caption = "A storm may hit several locations."
    page.add_picture("hit_rate", "Where they hit", caption, plot_hit_rate(idata, polygons))
    caption = "The geometric mean, in the data's units. The ordinary mean is many times larger."
    page.add_picture("damage", "What a hit costs", caption, plot_damage(idata, polygons))
    if priced["share"].notna().any():
        page.add_picture("premium", "Who pays", f"With {cap}.", plot_premiums(priced, polygons))
    caption = (
        "Damage before any limit. Far beyond the record's length, the curve is the lognormal's "
        "extrapolation, which knows no bound on what there is to destroy."
    )
    page.add_picture("exceedance", "How bad a year can be", caption, plot_exceedance(ground_up))

    measures = "The mean, semi-variance premium (loading 0.25), 95% VaR and 95% TVaR of a year"
    caption = f"{measures}, with {cap}, from {simulated:,} simulated years."
    page.add_table("premiums", "Premiums", caption, priced)
    caption = f"{measures}. A figure that is not stable is mostly noise; do not price by it."
    page.add_table("premiums_unlimited", "Premiums with no limit", caption, unlimited)
    caption = "Damage at all locations together, before any limit."
    page.add_table("exceedance", "Return periods", caption, curves)
    caption = "The chance that one storm hits the location."
    page.add_table("hit_probability", "Hit probability", caption, hit_probability(idata))
    page.add_table("typical_damage", "Typical damage", "The geometric mean of a hit.", typical_damage(idata))
    own = describe_parameters(idata, VARIABLES, named_quantiles([0.025, 0.975]), added=True, method="linear")
    page.summaries.append(parameter_summary(idata, first=own))
    return page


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
