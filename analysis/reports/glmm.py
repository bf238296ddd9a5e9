"""The report of a mixed-model fit."""

import numpy as np
import pandas as pd

from ...core.compat import InferenceData, get_group
from ...data.tables.reading import Table
from ...models import glmm
from ...models.draws import RandomSeed, is_estimate
from ...models.glmm.fits import fitted_panel, fitting_method
from ...models.glmm.form import Form
from ...models.glmm.panel import Panel
from ...models.settings import read_settings
from ..plots.glmm import draws_to_plot, plot_counts, plot_group_effects, plot_period_effects
from ..tables import forecast_table, parameter_table
from .page import Page
from .parameters import parameter_summary

_GROUPS_SHOWN = 6
_EFFECTS_TOLD = 8
_METHODS = {"mcmc": "MCMC", "pql": "penalised quasi-likelihood", "laplace": "Laplace's approximation"}


def content(
    idata: InferenceData,
    forecast: InferenceData | None = None,
    periods: int = 1,
    holdout: Table | None = None,
    random_seed: RandomSeed = 0,
    max_periods: int | None = None,
) -> Page:
    """Return the report's content.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `glmm.estimate`.
    forecast : InferenceData, optional
        A forecast to show. By default the last period's rows are carried forward.
    periods : int
        For how many periods they are.
    holdout : DataFrame or path, optional
        Rows that were not fitted, with their counts, to report the MAPE of.
    random_seed, max_periods
        As for `glmm.forecast`.
    """
    panel, rng = fitted_panel(idata), np.random.default_rng(random_seed)
    drawing = {"draws": draws_to_plot(panel), "random_seed": rng}
    basis = "For the rows given"
    if forecast is None:
        forecast = glmm.forecast(idata, periods=periods, keep_rows=False, max_periods=max_periods, **drawing)
        basis = f"If the portfolio stays as it was in the last {panel.layout.timeline.period_name}"
    fitted = glmm.fitted(idata, keep_rows=False, **drawing)
    parameters, groups = parameter_table(idata), glmm.group_table(idata)
    accuracy = {"mape": ("the fitted periods", glmm.mape(idata, **drawing))}
    if holdout is not None:
        scores = glmm.mape(idata, holdout, max_periods=max_periods, **drawing)
        accuracy["mape_holdout"] = ("the held-out rows", scores)

    page = Page(
        "Claim counts by group and period",
        [
            _outlook(panel, forecast, basis),
            *_covariates(panel, parameters),
            _variation(panel, parameters),
            *_added_terms(panel, parameters, groups),
            " ".join(_accuracy(*scored) for scored in accuracy.values()),
            _description(idata, panel),
        ],
    )
    caption = "The fit has seen the observed counts, so it follows them more closely than a forecast can."
    page.add_picture("counts", "All groups together", caption, plot_counts(idata, forecast, fitted=fitted))
    caption = "A forecast starts from the group's recent level, and returns to its lasting one."
    largest = groups.nlargest(_GROUPS_SHOWN, "claims").index.tolist()
    figure = plot_counts(idata, forecast, groups=largest, fitted=fitted)
    page.add_picture("counts_by_group", "The groups with the most claims", caption, figure)
    caption = "After allowing for exposure and covariates. An interval in colour excludes 1."
    page.add_picture(
        "group_effects", "Lasting differences between groups", caption, plot_group_effects(idata)
    )

    if "sigma_period" in parameters.index:
        caption = "What all groups have in common, as a multiple of the average period's rate."
        page.add_picture(
            "period_effects", "The shared effect of each period", caption, plot_period_effects(idata)
        )

    remark = "Coefficients are in the table's own units."
    page.summaries.append(parameter_summary(idata, remark, parameters.drop(columns="median")))
    caption = "The interval holds 90%."
    page.add_table("outlook_by_period", "Forecast by period", caption, glmm.forecast_table(forecast, "time"))
    page.add_table("outlook_by_group", "Forecast by group", caption, glmm.forecast_table(forecast, "group"))
    caption = (
        "On the log scale, highest first. The relativity is the rate as a multiple of a typical group's."
    )
    page.add_table("group_effects", "Group effects", caption, groups.sort_values("mean", ascending=False))
    if "sigma_period" in parameters.index:
        caption = "On the log scale, measured from the average period."
        page.add_table("period_effects", "Period effects", caption, glmm.period_table(idata))
    caption = "In percent. Periods without claims have no percentage error, and are left out."
    for name, (what, table) in accuracy.items():
        page.add_table(name, f"MAPE in {what}", caption, table)
    if is_estimate(idata):
        _add_estimate_notes(page, idata, panel)
    return page


def _outlook(panel: Panel, forecast: InferenceData, basis: str) -> str:
    total, timeline = forecast_table(forecast).iloc[0], panel.layout.timeline
    times = pd.DataFrame({"time": get_group(forecast, "predictions")["time"].values[[0, -1]]})
    first, last = timeline.texts(timeline.periods(times, "time"))
    when = f"in {first}" if first == last else f"from {first} to {last}"
    return (
        f"{basis}, expect {total['mean']:,.0f} claims {when}, with a 90% chance of between "
        f"{total['lower']:,.0f} and {total['upper']:,.0f}."
    )


def _covariates(panel: Panel, parameters: pd.DataFrame) -> list[str]:
    """Say what each covariate does, for a round step of about its standard deviation."""
    if panel.layout.formula:  # a coefficient of an interaction or a spline says little alone
        return [
            f"The covariates enter as {panel.layout.formula}. The table of parameters has their coefficients."
        ]
    steps = np.where(panel.indicators, 1, 10.0 ** np.round(np.log10(panel.spread)))
    contrasts = []
    for name, categories in panel.layout.coding.items():
        if categories is None:
            contrasts.append(f"{steps[len(contrasts)]:,.12g} more of {name}")
        else:
            contrasts += [f"{name} {category} against {categories[0]}" for category in categories[1:]]
    betas = parameters.loc[parameters.index.str.startswith("beta["), ["mean", "lower", "upper"]].to_numpy()
    effects = np.expm1(np.minimum(steps[:, None] * betas, 20))
    changes = [
        f"{contrast}, {mean:+.1%} ({lower:+.1%} to {upper:+.1%})"
        for contrast, (mean, lower, upper) in zip(contrasts, effects, strict=True)
    ]
    rest = "; the table of parameters has the others" if len(changes) > _EFFECTS_TOLD else ""
    told = "; ".join(changes[:_EFFECTS_TOLD])
    return [f"Changes in the claim rate, with 90% intervals: {told}{rest}."] if changes else []


def _variation(panel: Panel, parameters: pd.DataFrame) -> str:
    group, time, rho = parameters.loc[["sigma_group", "sigma_time", "rho"], "mean"]
    lasting = "The fit has no lasting differences between groups."
    if group > 0:
        lasting = (
            f"Two groups in three have a lasting rate within a factor of {np.exp(group):.2f} of typical."
        )
    if time == 0:
        return f"{lasting} The fit has no drift within groups."
    return (
        f"{lasting} A group's rate also drifts, by a factor of about {np.exp(time):.2f} a "
        f"{panel.layout.timeline.period_name}, with a correlation of {rho:.2f} from one to the next."
    )


def _added_terms(panel: Panel, parameters: pd.DataFrame, groups: pd.DataFrame) -> list[str]:
    told, mean, period = [], parameters["mean"], panel.layout.timeline.period_name
    if "volatility" in groups and mean["sigma_time"] > 0:
        low, high = np.exp(mean["sigma_time"] * groups["volatility"].quantile([0.05, 0.95]))
        slope = parameters.loc["volatility_slope"]
        larger = " Larger groups are steadier." * bool(slope["upper"] < 0)
        larger += " Larger groups are more erratic." * bool(slope["lower"] > 0)
        told.append(f"For nine groups in ten, that factor lies between {low:.2f} and {high:.2f}.{larger}")
    if "sigma_period" in mean:
        drift, shock = np.exp(mean[["sigma_period", "sigma_shock"]])
        told.append(
            f"All groups also move together: they drift by a factor of about {drift:.2f} a {period}, and "
            f"share a shock of about {shock:.2f} that lasts one {period}."
        )
    return [" ".join(told)] if told else []


def _accuracy(what: str, scores: pd.DataFrame) -> str:
    if scores["mape"].isna().all():
        return f"There are no claims in {what}, so there is no percentage error."
    left_out, cells = scores["left_out"].sum(), scores[["periods", "left_out"]].to_numpy().sum()
    rest = f", leaving out the {left_out:,} of {cells:,} totals that are zero" if left_out else ""
    median = scores["mape"].median()
    return f"In {what}, the median group's total for a period is missed by {median:.1f}% on average{rest}."


def _description(idata: InferenceData, panel: Panel) -> str:
    timeline, period = panel.layout.timeline, panel.cells.period
    first, last = timeline.texts([period.min(), period.max()])
    form = Form.of(read_settings(idata))
    family = "negative binomial" if form.overdispersed else "Poisson"
    added = ["a period effect"] * form.period_effect + ["a volatility for each group"] * form.group_volatility
    extended = f", extended with {' and '.join(added)}" if added else ""
    return (
        f"This is Adam et al.'s mixed model for {'zero-truncated ' * panel.zero_truncated}{family} "
        f"counts{extended}, fitted by {_METHODS[fitting_method(idata)]} to "
        f"{panel.counts.sum():,.0f} claims in {len(panel.cell):,} rows: {len(panel.groups):,} group(s), "
        f"from {first} to {last}."
    )


def _add_estimate_notes(page: Page, idata: InferenceData, panel: Panel) -> None:
    found = get_group(idata, "estimates")
    notes = found.attrs["notes"].splitlines()
    page.notes += notes if found["converged"] else notes[1:]  # the first is then the failed check's
    page.notes.append(
        "An estimate takes the groups' variances as known, so a forecast's intervals are a little too narrow."
    )
    empty = np.mean(panel.cell_sums(panel.counts - panel.zero_truncated) == 0)
    if empty > 0.5:
        pql = fitting_method(idata) == "pql"
        page.notes.append(
            f"The counts are sparse: {empty:.0%} of the groups' periods have the lowest possible total. "
            + (
                "Penalised quasi-likelihood is then biased"
                if pql
                else "Laplace's approximation is then rough"
            )
            + ", so prefer the Bayesian fit."
        )
