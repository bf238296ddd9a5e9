"""The report of a triangle's fit: how many claims are outstanding, and whether the model suits the data."""

import pandas as pd
from scipy import stats

from ...core.compat import InferenceData
from ...core.old_names import renamed
from ...models import triangle as model
from ...models.draws import RandomSeed
from ...models.settings import read_settings
from ...models.triangle.inputs import certain_zeros
from ...models.triangle.outstanding.poisson import is_excessive
from ...models.triangle.results import fitted_sigma_cell
from ..plots import triangle as plots
from ..wording import number
from .page import Page
from .parameters import parameter_summary

_PATTERN_LEVEL = 0.001


@renamed(**vars(model.predictive)["old_names"])
def content(
    idata: InferenceData,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = 0,
    max_gigabytes: float | None = None,
) -> Page:
    """Return the report of an estimate or a sampled fit. The options are those of `triangle.predictive`."""
    residuals = model.residuals(idata)
    found = model.predictive(idata, draws=draws, random_seed=random_seed, max_gigabytes=max_gigabytes)
    page = Page("Outstanding claims", [_answer(found), _method(idata, found)], notes=_notes(idata, found))
    _check_variance(page, idata, residuals)
    _check_patterns(page, residuals)

    if found.triangle.future.any():
        caption = "The chance of each outcome, for all future cells together."
        page.add_picture("predictive", "The total outstanding", caption, plots.plot_predictive(found))
        caption = (
            "The origins that the outstanding claims belong to, and the periods in which they will emerge."
        )
        page.add_picture("outstanding", "Where and when", caption, plots.plot_outstanding(found))
        caption = "Means add up to the total's; sds and quantiles do not."
        page.add_table("total", "Total outstanding", "All future cells together.", found.summary())
        for by in ("origin", "calendar", "development"):
            title = f"Outstanding by {by} period"
            page.add_table(f"by_{by}", title, caption, found.summary(by))
    caption = "The expected claims for one unit of exposure, in each development period."
    page.add_picture("rates", "Development pattern", caption, plots.plot_rates(idata))
    page.add_table("rates", "Rates", caption, model.rate_table(idata))
    caption = (
        "About 19 residuals in 20 should lie in the grey band, with no trend. A trend across origins "
        "questions the exposure; one across calendar periods asks for calendar effects."
    )
    page.add_picture("residuals", "Residuals", caption, plots.plot_residuals(idata))
    caption = "Observed and fitted values for the past; predictive means and sds for the future."
    page.add_table("reserve_table", "The triangle", caption, model.reserve_table(idata, found))
    page.add_table("residuals", "Residuals by cell", "Scaled by the dispersion.", residuals)
    page.summaries.append(parameter_summary(idata))
    return page


def _answer(found: model.Predictive) -> str:
    triangle, total = found.triangle, found.total
    if not triangle.future.any():
        return (
            "The triangle has no future cells, so nothing is outstanding. "
            "To test the model on it, read it with an earlier valuation."
        )
    lower, upper = total.interval(0.9)
    return (
        f"The claims outstanding after {triangle.valuation} are expected to come to {number(total.mean)} "
        f"(sd {number(total.sd)}). With 90% probability they lie between {number(lower)} and "
        f"{number(upper)}, and there is at most a 1 in 200 chance that they exceed "
        f"{number(total.quantile(0.995))}. "
        f"Nothing after development {triangle.development[-1]} is included."
    )


def _method(idata: InferenceData, found: model.Predictive) -> str:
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
    how = "exact, with no simulation error" if found.exact else "simulated from the posterior"
    return f"The figures are {how}. The model is Barnett and Tong's, with {'; '.join(terms)}."


def _notes(idata: InferenceData, found: model.Predictive) -> list[str]:
    triangle, notes = found.triangle, []
    if triangle.missing.any():
        notes.append(
            f"{triangle.missing.sum():,} past increment(s) are unknown, and are neither fitted nor forecast: "
            f"{triangle.name_cells(triangle.missing)}."
        )
    if (triangle.exposure == 1).all():
        notes.append("No exposure was given, so all origins are taken to be of one size.")
    if (model.rate_table(idata)["rate"] == 0).any() and (caution := certain_zeros(triangle)):
        notes.append(caution)
    return notes


def _check_variance(page: Page, idata: InferenceData, residuals: pd.DataFrame) -> None:
    test = model.deviance_test(idata)
    if test.degrees_of_freedom < 1:
        page.notes.append("There are too few observed cells to check the variance.")
        return
    facts = (
        f"The plain Poisson fit has a deviance of {test.deviance:,.2f} and a Pearson statistic of "
        f"{test.pearson:,.2f} on {test.degrees_of_freedom} degrees of freedom."
    )
    statistic = float((residuals["pearson"] ** 2).sum())
    # Smoothing gives periods without claims a rate, and so residuals.
    freedom = int(residuals["pearson"].count() - residuals.dropna()["development"].nunique())
    if is_excessive(statistic, freedom):
        page.problems.append(
            f"The claims vary {statistic / freedom:,.1f} times as much as this fit allows, so its "
            f'intervals are too narrow. {facts} Fit again with dispersion="pearson" or overdispersion.'
        )
    else:
        page.checks.append(f"The claims vary no more than this fit allows. {facts}")


def _check_patterns(page: Page, residuals: pd.DataFrame) -> None:
    """Test whether a factor for each origin, or each calendar period, explains more than chance would."""
    cells = residuals.dropna()
    weight = cells["fitted"] / cells["sd"]
    terms = pd.DataFrame({"score": cells["pearson"] * weight, "information": weight**2})
    advice = {
        "origin": ("origins", "The exposure may not measure their size."),
        "calendar": ("calendar periods", "Calendar effects would allow for that."),
    }
    for by, (name, remedy) in advice.items():
        sums = terms.groupby(cells[by]).sum()
        between, groups = float((sums["score"] ** 2 / sums["information"]).sum()), len(sums) - 1
        within = float((cells["pearson"] ** 2).sum()) - between
        rest = len(cells) - cells["development"].nunique() - groups
        if groups < 1 or rest < 1 or within <= 0:
            continue
        # The cells' own spread is the yardstick, unless sparse cells make it smaller than the model's.
        chance = float(stats.f.sf(between / groups / max(within / rest, 1), groups, rest))
        if chance < _PATTERN_LEVEL:
            page.problems.append(
                f"Whole {name} lie above or below the fit (F test, p < {_PATTERN_LEVEL}), so the forecast "
                f"may be biased. {remedy}"
            )
        else:
            caution = " With so few cells this test is weak: look at the residuals too." if rest < 20 else ""
            page.checks.append(f"No strong pattern shows across {name} (F test, p = {chance:.2g}).{caution}")
