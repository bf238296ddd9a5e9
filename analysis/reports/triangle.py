"""The report of a triangle's fit: how much is outstanding, and whether the model suits the data."""

import numpy as np
import pandas as pd

from ...core.compat import InferenceData
from ...core.errors import InputError, listing
from ...core.old_names import renamed
from ...models import triangle as model
from ...models.draws import RandomSeed, number_of_draws
from ...models.settings import read_settings
from ...models.triangle.fits import is_evolving
from ...models.triangle.inputs import certain_zeros
from ...models.triangle.mack import latest_totals, mack_table, undefined_figures
from ...models.triangle.reserving import Discount, discount_factors
from ...models.triangle.results import fitted_sigma_cell
from ..plots import triangle as plots
from ..wording import number
from .page import Page, Summary
from .parameters import parameter_summary


@renamed(**vars(model.predictive)["old_names"])
def content(
    idata: InferenceData,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = 0,
    max_gigabytes: float | None = None,
    discount: Discount | None = None,
) -> Page:
    """Return the report of an estimate or a sampled fit. The options are those of `triangle.reserves`."""
    reserves = model.reserves(idata, draws=draws, random_seed=random_seed, max_gigabytes=max_gigabytes)
    residuals, found = model.residuals(idata), reserves.outstanding
    page = Page("Outstanding claims", [_answer(idata, found)], notes=_notes(idata, found))
    if found.triangle.future.any():
        _add_forecast(page, reserves, discount)
    page.answer.append(_method(idata, found, number_of_draws(idata, draws)))

    caption = "The expected claims for one unit of exposure, in each development period."
    page.add_picture("rates", "Development pattern", caption, plots.plot_rates(idata))
    page.add_table("rates", "Rates", caption, model.rate_table(idata))
    caption = "About 19 residuals in 20 should lie in the grey band, with no trend. " + (
        "The fit follows each origin and calendar period, so look for single cells and changes of spread."
        if is_evolving(idata)
        else "A trend across origins questions the exposure; one across calendar periods asks for calendar "
        "effects."
    )
    page.add_picture("residuals", "Residuals", caption, plots.plot_residuals(idata))
    caption = "Observed and fitted values for the past; predictive means and sds for the future."
    page.add_table("reserve_table", "The triangle", caption, model.reserve_table(idata, found))
    page.add_table("residuals", "Residuals by cell", "Scaled by each cell's spread.", residuals)
    page.summaries.append(parameter_summary(idata))
    return page


def reserving_tables(reserves: model.Reserves, discount: Discount | None) -> tuple[list[Summary], list[str]]:
    """Return the tables of a reserve review, and a note on each figure or table that cannot be had."""
    if discount is not None:
        discount_factors(discount, np.zeros(0))
    timing = "Claims fall in the middle of their period, so many years after the valuation."
    wanted = {
        ("ultimates", "Ultimates"): (
            reserves.ultimates,
            "The claims to date (latest) and the reserve add up to the ultimate, with its 90% interval. The "
            "loss ratio is the ultimate per exposure, if there is one; for counts it is a frequency.",
        ),
        ("cash_flow", "Cash flow"): (
            lambda: reserves.cash_flow(discount=discount),
            timing + " The mean, sd and quantiles are present values." * (discount is not None),
        ),
        ("variance", "Process and parameter risk"): (
            reserves.variance,
            "Process risk would remain if every cell's mean were known. Parameter risk is that of the means, "
            "future calendar effects and shocks included. Their squares add up to that of the sd.",
        ),
        ("one_year", "One-year risk"): (
            reserves.one_year,
            "How far the estimate of the ultimate may rise within a year: the claims development result, as "
            "a loss. The 99.5% point is on top of the reserve. Nothing is discounted.",
        ),
        ("chain_ladder", "Chain ladder"): (
            lambda: mack_table(reserves.triangle),
            "For comparison: volume-weighted factors and no tail, with Mack's sd, and Merz and Wüthrich's "
            "for one year.",
        ),
    }
    summaries, notes = [], []
    for (name, title), (make, caption) in wanted.items():
        try:
            summaries.append(Summary(name, title, caption, make()))
        except InputError as error:  # Too few draws, or too little memory, must not cost the other tables.
            notes.append(f'The table "{title}" is left out. {error}')
    if (unknown := np.isnan(latest_totals(reserves.triangle))).any():
        named = listing(np.array(reserves.triangle.origin)[unknown])
        notes.append(f"The origins {named} have no ultimate, since their claims to date are not all known.")
    return summaries, [*notes, *filter(None, [undefined_figures(mack_table(reserves.triangle))])]


def _add_forecast(page: Page, reserves: model.Reserves, discount: Discount | None) -> None:
    found, (summaries, notes) = reserves.outstanding, reserving_tables(reserves, discount)
    page.notes += notes
    if review := _review({one.name: one.table.loc["total"].dropna() for one in summaries}):
        page.answer.append(review)
    caption = "The chance of each outcome, for all future cells together."
    page.add_picture("predictive", "The total outstanding", caption, plots.plot_predictive(found))
    caption = "Each origin's claims so far, and where they will end."
    page.add_picture("ultimates", "Ultimates", caption, plots.plot_ultimates(reserves))
    caption = "The origins that the outstanding claims belong to, and the periods in which they will emerge."
    page.add_picture("outstanding", "Where and when", caption, plots.plot_outstanding(found))
    page.add_table("total", "Total outstanding", "All future cells together.", found.summary())
    page.summaries += summaries
    caption = "Means add up to the total's; sds and quantiles do not."
    for by in ("origin", "calendar", "development"):
        page.add_table(f"by_{by}", f"Outstanding by {by} period", caption, found.summary(by))


def _answer(idata: InferenceData, found: model.Predictive) -> str:
    triangle, total = found.triangle, found.total
    if not triangle.future.any():
        return (
            "The triangle has no future cells, so nothing is outstanding. "
            "To test the model on it, read it with an earlier valuation."
        )
    lower, upper = total.interval(0.9)
    reach = f"Nothing after development {triangle.development[-1]} is included."
    if tail := read_settings(idata).get("tail"):
        part = found.cells(np.arange(len(triangle.development))[None] >= len(triangle.development) - tail)
        reach = (
            f"Of the mean, {number(part.mean)} is a tail from development {triangle.development[-tail]} to "
            f"{triangle.development[-1]}, which the model extrapolates."
        )
    return (
        f"The claims outstanding after {triangle.valuation} are expected to come to {number(total.mean)} "
        f"(sd {number(total.sd)}). With 90% probability they lie between {number(lower)} and "
        f"{number(upper)}, and there is at most a 1 in 200 chance that they exceed "
        f"{number(total.quantile(0.995))}. {reach}"
    )


def _review(totals: dict[str, pd.Series]) -> str:
    """Put the totals of the reserving tables in words, as far as they are known."""
    sentences = []
    if "undiscounted" in (flow := totals.get("cash_flow", {})):
        sentences.append(f"Discounted, the mean is {number(flow['mean'])}.")
    if "99.5%" in (year := totals.get("one_year", {})):
        sentences.append(
            f"There is a 1 in 200 chance that one year adds over {number(year['99.5%'])} to the estimate."
        )
    if "reserve" in (check := totals["chain_ladder"]):
        error = f" (Mack's sd {number(check['sd'])})" if "sd" in check else ""
        tail = ", without a tail," * ("tail" in totals["ultimates"])
        sentences.append(f"Chain ladder{tail} gives a reserve of {number(check['reserve'])}{error}.")
    return " ".join(sentences)


def _method(idata: InferenceData, found: model.Predictive, draws: int) -> str:
    how = f"The figures come from {draws:,} simulated outcomes."
    if found.exact:
        how = (
            "The figures are exact, with no simulation error, but for the one-year risk and the spread of a "
            f"discounted total, which come from {draws:,} simulated outcomes."
        )
    if is_evolving(idata):
        return (
            f"{how} The model is the evolving one: each origin has its own level and speed of settlement, "
            "calendar periods drift, and the future takes a shock that no one triangle can reveal."
            + " It also uses the case reserves in the incurred amounts."
            * (found.triangle.incurred is not None)
        )
    settings = read_settings(idata)
    if settings.get("overdispersion"):
        terms = [
            f"negative binomial variation (cells differ by {fitted_sigma_cell(idata):.0%} beyond Poisson)"
        ]
    elif settings["dispersion"] != 1:
        terms = [f"quasi-Poisson variation (dispersion {number(settings['dispersion'])})"]
    else:
        terms = ["Poisson variation"]
    terms += ["rates smoothed across development"] if settings.get("smooth") else []
    terms += ["calendar effects"] if settings.get("calendar_effects") else []
    return f"{how} The model is Barnett and Tong's, with {'; '.join(terms)}."


def _notes(idata: InferenceData, found: model.Predictive) -> list[str]:
    triangle, notes = found.triangle, []
    if triangle.missing.any():
        notes.append(
            f"{triangle.missing.sum():,} past increment(s) are unknown, and are neither fitted nor forecast: "
            f"{triangle.name_cells(triangle.missing)}."
        )
    if (triangle.exposure == 1).all():
        sizes = "comes from its own claims and its neighbours'" if is_evolving(idata) else "is the same"
        notes.append(f"No exposure was given, so each origin's size {sizes}.")
    if triangle.incurred is not None:
        notes.append(
            "The reserve is all that is still to be paid, case reserves included. The one-year risk counts "
            "the news in the year's payments, but not that in its case reserves, so it errs low."
            if is_evolving(idata)
            else "The incurred amounts are not used. Only --recommended takes them."
        )
    if is_evolving(idata):
        return notes
    if (test := model.deviance_test(idata)).degrees_of_freedom:
        notes.append(
            f"The plain Poisson fit has a deviance of {test.deviance:,.2f} and a Pearson statistic of "
            f"{test.pearson:,.2f} on {test.degrees_of_freedom} degrees of freedom."
        )
    if (model.rate_table(idata)["rate"] == 0).any() and (caution := certain_zeros(triangle)):
        notes.append(caution)
    if not found.exact or read_settings(idata)["dispersion"] != 1:
        notes.append(
            "On real companies' paid claims this model's intervals are too narrow, even where it passes its "
            "checks. For such a reserve, use --recommended."
        )
    return notes
