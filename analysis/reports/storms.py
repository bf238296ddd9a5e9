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
from ...models.storms.fits import fitted_books, has_record
from ...models.storms.results import VARIABLES, hit_probability, typical_damage
from ...models.tables import describe_parameters, named_quantiles
from ..plots.exceedance import plot_exceedance
from ..plots.storms import plot_damage, plot_hit_rate, plot_intensity, plot_premiums, plot_seasonality
from ..pricing.exceedance import exceedance_curves
from ..pricing.record import TRUSTED_LENGTHS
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
    exposure: Any = None,
    draws: int | None = None,
    random_seed: int = 0,
) -> Page:
    """Return the report. `event_limit` caps each storm's payment. Most other options are `forecast`'s."""
    settings, posterior = read_settings(idata, "storms"), get_group(idata, "posterior")
    bounded, books = bool(settings.get("bounded")), fitted_books(idata)
    ground_up = storms.forecast(idata, phase, exposure=exposure, draws=draws, random_seed=random_seed)
    limit = event_limit
    if limit is None:
        # Without a bound the mean does not settle, so the headline needs a cap.
        limit = np.inf if bounded else _costliest_storm(idata, ground_up)
    cap = f"each storm's payment capped at {amount(limit)}" if np.isfinite(limit) else "no limit"
    cap += " (the costliest on record)" if event_limit is None and not bounded else ""
    with warnings.catch_warnings():
        # The page says which figures are unstable.
        warnings.simplefilter("ignore", UnstableTailWarning)
        priced = unlimited = premiums(ground_up)
        if np.isfinite(limit):
            priced = premiums(apply_terms(ground_up, per_event=Terms(limit=limit)))
        curves = exceedance_curves(ground_up, by=None)
    simulated = get_group(ground_up, "predictions").sizes["draw"]

    answer = [f"In {_year_in_words(phase)}, with {cap}, {_price_in_words(priced)}{_payers_in_words(priced)}"]
    if priced is not unlimited:
        answer.append(f"With no limit, {_price_in_words(unlimited)}")
    if books is not None:
        answer.append(_book_in_words(ground_up))
    answer.append(_record_in_words(settings, posterior, len(settings["year_of_storm"])))
    page = Page("Storm damage by location", answer, notes=[_tail_in_words(settings, posterior)])
    # Without a limit the two tables are one, and get one note.
    for what, table in {f"with {cap}": priced, "with no limit": unlimited}.items():
        if unstable := int((~table["stable"]).sum()):
            page.notes.append(
                f"The tables mark {unstable} of the {len(table)} premium figures {what} as not stable. "
                "Such a figure rests on a few extreme simulated years, and would change with another seed."
            )

    caption = (
        "Damage before any limit. The dots are the recorded years, and the grey part is far beyond them."
    )
    page.add_picture("exceedance", "How bad a year can be", caption, plot_exceedance(ground_up))
    if priced["share"].notna().any():
        page.add_picture("premium", "Who pays", f"With {cap}.", plot_premiums(priced, polygons))
    caption = "The fitted rate through the season."
    page.add_picture("intensity", "When storms come", caption, plot_intensity(idata))
    if settings["harmonics"] and len(settings["phases"]) > 1:
        caption = (
            "Where each phase's seasonal coefficients lie. Regions that stand apart are seasons that differ."
        )
        page.add_picture(
            "seasonality", "Whether the phases' seasons differ", caption, plot_seasonality(idata)
        )
    caption = "A storm may hit several locations."
    page.add_picture("hit_rate", "Where they hit", caption, plot_hit_rate(idata, polygons))
    units = "in the data's units" if books is None else "for each unit of insured value"
    caption = f"The geometric mean, {units}. The ordinary mean is many times larger."
    page.add_picture("damage", "What a hit costs", caption, plot_damage(idata, polygons))

    measures = "The mean, semi-variance premium (loading 0.25), 95% VaR and 95% TVaR of a year"
    caption = f"{measures}, with {cap}, from {simulated:,} simulated years and from the record."
    page.add_table("premiums", "Premiums", caption, priced)
    caption = f"{measures}. A figure that is not stable is mostly noise; do not price by it."
    page.add_table("premiums_unlimited", "Premiums with no limit", caption, unlimited)
    caption = "Damage at all locations together, before any limit. An extrapolated figure is an assumption."
    page.add_table("exceedance", "Return periods", caption, curves)
    caption = "The chance that one storm hits the location."
    page.add_table("hit_probability", "Hit probability", caption, hit_probability(idata))
    page.add_table(
        "typical_damage", "Typical damage", f"The geometric mean of a hit, {units}.", typical_damage(idata)
    )
    _add_papers_tables(page, idata, settings)
    own = describe_parameters(idata, VARIABLES, named_quantiles([0.025, 0.975]), added=True, method="linear")
    page.summaries.append(parameter_summary(idata, first=own))
    return page


def _add_papers_tables(page: Page, idata: InferenceData, settings: dict[str, Any]) -> None:
    caption = "The log of the storms a season at the waves' mean level, with a 90% interval."
    page.add_table("count_intercepts", "Count intercepts", caption, storms.count_intercepts(idata))
    posterior = get_group(idata, "posterior")
    if len(settings["phases"]) > 1 and settings.get("spatial") == "mcar" and "path_covariance" in posterior:
        caption = "How alike two phases' spatial patterns are, with a 90% interval."
        page.add_table(
            "phase_correlations", "Correlations between phases", caption, storms.phase_correlations(idata)
        )
    if has_record(idata) and "damage_share" in posterior:
        caption = "What each storm added to the log-damage along its path, with a 90% interval."
        severities = storms.severities(idata, random_seed=0).sort_values("mean", ascending=False)
        page.add_table("severities", "The storms' severity", caption, severities)


def _costliest_storm(idata: InferenceData, forecast: InferenceData) -> float:
    """Return its damage on the forecast's book."""
    if fitted_books(idata) is None:
        return float(get_group(idata, "observed_data")["damage"].max())
    record = get_group(forecast, "record")
    return float(np.bincount(record["event"], record["damage"]).max()) or np.inf


def _book_in_words(forecast: InferenceData) -> str:
    book = get_group(forecast, "constant_data")["exposure"]
    return (
        f"The book that is priced has an insured value of {amount(float(book.sum()))}. The record's "
        "losses are restated to it."
    )


def _tail_in_words(settings: dict[str, Any], posterior: xr.Dataset) -> str:
    years = len(settings["years"])
    reach = f"From {years} years, a return period above {TRUSTED_LENGTHS * years} is an extrapolation."
    if not settings.get("bounded"):
        return (
            f"{reach} This form puts no bound on a storm's damage, so its prices without a limit are "
            "often several times the record's. For a price, fit with --recommended (in Python, "
            "**storms.RECOMMENDED)."
        )
    lower, upper = (amount(end) for end in posterior["max_damage"].quantile([0.05, 0.95]).values)
    if lower == upper:
        return f"{reach} It rests on the bound on a storm's damage, {upper}."
    return (
        f"{reach} It rests on the bound on a storm's damage, which lies from {lower} to {upper} (90%), "
        "mostly by its prior. If you know the most that a storm could cost, give that as max_damage."
    )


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


def _price_in_words(prices: pd.DataFrame) -> str:
    """Give the figures of one table alone, so that capped and uncapped losses never meet in a sentence."""

    def total(measure: str) -> str:
        row = prices.xs(measure).iloc[-1]
        remarks = ["unstable"] * (not row["stable"])
        if not np.isnan(row.get("record", np.nan)):
            remarks.append(f"the record's is {amount(row['record'])}")
        return amount(row["estimate"]) + f" ({'; '.join(remarks)})" * bool(remarks)

    return (
        f"the average annual loss is {total('mean')}, the semi-variance premium {total('semivariance')}, and "
        f"the loss exceeded in 1 year of 20 is {total('var')}."
    )


def _payers_in_words(prices: pd.DataFrame) -> str:
    shares = prices.xs("mean")["share"].dropna().nlargest(3)
    payers = ", ".join(f"{location} ({share:.0%})" for location, share in shares.items())
    return f" The largest shares of the loss fall on {payers}." if payers else ""


def _year_in_words(phase: Any) -> str:
    if phase is None:
        return "a year of unknown phase"
    if isinstance(phase, Mapping | pd.Series):
        return "a year that is " + " or ".join(f"{label} ({chance:.0%})" for label, chance in phase.items())
    return "the year after the record" if phase == "markov" else f"a year of phase {phase}"
