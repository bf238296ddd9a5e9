"""The report of a hidden Markov fit."""

import warnings

import numpy as np
import pandas as pd

from ...core.compat import InferenceData, get_group
from ...core.errors import DataWarning, InputError
from ...data.seasons import period_names
from ...models import hmm
from ...models.draws import RandomSeed, is_estimate
from ...models.hmm.fits import fitted_counts, fitted_form, parameter_draws
from ...models.hmm.inference.counts import Counts
from ...models.hmm.inference.recursions import stationary
from ...models.hmm.inputs import is_unfinished
from ...models.hmm.results import PERCENTILES, VARIABLES
from ...models.settings import read_settings
from ...models.tables import describe_parameters
from ..plots.hmm import plot_forecast, plot_intensity, plot_states
from ..plots.seasonal_counts import counts_figure
from ..tables import parameter_table
from ..wording import number
from .page import Page
from .parameters import parameter_summary

_FORECAST_DRAWS = 8000
# In log-probability: a forecast that gives a year 5% more probability is hardly better.
_NEGLIGIBLE_GAIN = 0.05


def content(
    idata: InferenceData, *, comparison: pd.DataFrame | None = None, random_seed: RandomSeed = 0
) -> Page:
    """Return the report's content.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit or the result of `hmm.estimate`.
    comparison : pandas.DataFrame, optional
        A table from `hmm.compare_states`, to show as well.
    random_seed : int or numpy.random.Generator
        For the forecast of the next year.
    """
    counts, sampled = fitted_counts(idata), not is_estimate(idata)
    running = is_unfinished(counts, np.flatnonzero(counts.observed.any(axis=1))[-1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        ahead = hmm.forecast(idata, int(not running), draws=_FORECAST_DRAWS, random_seed=random_seed)
    by_year, by_period = hmm.forecast_table(ahead), hmm.forecast_table(ahead, "period")
    expected, probabilities = hmm.expected_counts(idata), hmm.state_probabilities(idata)
    page = Page(
        "Quiet and active years: a seasonal hidden Markov model",
        [
            _outlook(by_year, counts, running),
            *_portraits(idata, counts, expected),
            *_shared_terms(idata, counts),
        ],
        notes=[str(warning.message) for warning in caught if warning.category is DataWarning],
    )
    # States that the data do not support spoil estimates and their errors, but not a posterior.
    doubts = hmm.state_problems(idata)
    (page.notes if sampled else page.problems).extend(doubts)
    page.notes += _caveats(idata)
    if expected.shape[1] > 1 and not doubts:
        page.checks.append("No state is empty, and no two can be merged without loss.")
    if not sampled:
        found = get_group(idata, "estimates")
        page.checks.append(
            f"The best of {found.sizes['start']} start(s) has the log-likelihood "
            f"{found['log_likelihood'].item():,.2f} (AIC {found['aic'].item():,.1f}, "
            f"BIC {found['bic'].item():,.1f})."
        )
    title = f"The outlook for {by_year.index[0]}"
    page.add_picture("forecast", title, "Simulated outcomes.", plot_forecast(ahead))
    caption = "The claim intensity." + " Lines are posterior means, with 90% bands." * sampled
    page.add_picture("intensity", "Each state's season", caption, plot_intensity(idata))
    caption = "Above, each year's count in the colour of its likeliest state. Below, the state probabilities."
    page.add_picture("states", "The states over time", caption, plot_states(idata))

    if np.count_nonzero(counts.at_risk) > 1:
        page.add_picture("counts", "The counts", "Before any model.", counts_figure([counts]))

    page.add_table("outlook", "The outlook by period", "Columns q5 to q95 are percentiles.", by_period)
    if sampled:
        own = describe_parameters(idata, VARIABLES, PERCENTILES, added=True)
    else:
        own = hmm.parameter_table(idata)
    page.summaries.append(parameter_summary(idata, "transition[i, j] is from state i to j.", own))
    if comparison is not None:
        caption = "By maximum likelihood. Lower AIC and BIC are better."
        page.add_table("comparison", "How many states?", caption, comparison)
    if expected.shape[1] > 1:
        _add_skill(page, idata, expected.shape[1])
    caption = "In each period and state" + f", as of {counts.base_year}" * fitted_form(idata).trend + "."
    page.add_table("expected_counts", "Expected counts", caption, expected.add_prefix("state_"))
    by_state = probabilities.add_prefix("state_").assign(most_likely_path=hmm.most_likely_path(idata))
    page.add_table("states", "State probabilities", "Given all the years.", by_state)
    return page


def _outlook(by_year: pd.DataFrame, counts: Counts, running: bool) -> str:
    year = by_year.iloc[0]
    so_far = f", with the {year['so_far']:,.0f} so far" if running else ""
    return (
        f"Expect a total of {year['mean']:,.1f} ({counts.columns['count']}) in {by_year.index[0]}{so_far}. "
        f"The 90% interval is {year['q5']:,.0f} to {year['q95']:,.0f}, and the 1-in-200 level is "
        f"{year['q99.5']:,.0f}."
    )


def _portraits(idata: InferenceData, counts: Counts, expected: pd.DataFrame) -> list[str]:
    draws = parameter_draws(idata)
    shares = np.mean([stationary(matrix) for matrix in draws.transition], axis=0)
    names = period_names(counts.periods, counts.columns["period"])
    unit = " per unit of exposure" if counts.columns["exposure"] else ""
    unit += f" as of {counts.base_year}" * fitted_form(idata).trend
    portraits = []
    for state, means in enumerate(expected.to_numpy().T):
        peak = ""
        if len(names) > 1 and means.any():
            peak = f", {means.max() / means.sum():.0%} of them in its peak {counts.columns['period']}, "
            peak += names[means.argmax()]
        stay = draws.transition[:, state, state].mean()
        chain = f" It makes up {shares[state]:.0%} of years, and {stay:.0%} of those are followed by another."
        portraits.append(
            f"State {state + 1} brings {means.sum():,.4g} a year{unit}{peak}." + chain * (len(shares) > 1)
        )
    return portraits


def _shared_terms(idata: InferenceData, counts: Counts) -> list[str]:
    table, sentences = parameter_table(idata), []
    if "trend" in table.index:
        middle, lower, upper = np.expm1(table.loc["trend", ["median", "lower", "upper"]].to_numpy(float))
        interval = f" (90% interval {lower:+.1%} to {upper:+.1%})" * bool(np.isfinite(lower))
        sentences.append(
            f"The rates change by {middle:+.1%} a year{interval}, and the outlook carries that on."
        )
    if "sigma_year" in table.index:
        noise = f"a year's level varies by {table.loc['sigma_year', 'median']:.0%}"
        if "sigma_period" in table.index:
            noise += f", and each period's by another {table.loc['sigma_period', 'median']:.0%}"
        sentences.append(f"Beyond its state and Poisson noise, {noise}.")
    return [" ".join(sentences)] if sentences else []


def _add_skill(page: Page, idata: InferenceData, states: int) -> None:
    """Say, right after the outlook, whether the states forecast better than one."""
    try:
        skill = hmm.state_skill(idata)
    except InputError:
        page.notes.append("The record is too short to show whether the states forecast better than one.")
        return
    doubtful = skill.loc[~skill["states_help"]]
    rival = (doubtful if len(doubtful) else skill)["gain"].idxmin()
    gain, se, years = skill.loc[rival, ["gain", "se", "years"]]
    if doubtful.empty:
        verdict = f"The {states} states forecast better than one."
    elif gain < _NEGLIGIBLE_GAIN:
        proviso = ", if it has the recommended form" * bool(skill["gain"].iloc[0] >= _NEGLIGIBLE_GAIN)
        verdict = f"One state forecasts as well as {states}{proviso}."
    else:
        verdict = f"The {states} states may forecast better than one, but the record is too short to be sure."
    page.answer.insert(
        1,
        f"{verdict} Over the last {years:.0f} years, each forecast from those before it, {states} states "
        f"score {number(abs(gain))} a year {'higher' if gain > 0 else 'lower'} in log-probability than one "
        f"state of the {rival} (standard error {number(se)}).",
    )
    caption = "The states' gain in log-probability a year over one state, in forecasts of the later years."
    page.add_table("state_skill", "Do the states help to forecast?", caption, skill)


def _caveats(idata: InferenceData) -> list[str]:
    caveats = []
    if is_estimate(idata):
        estimates = "all estimates but the trend" if fitted_form(idata).trend else "the estimates"
        caveats.append(f"The outlook takes {estimates} as certain, so its intervals are on the narrow side.")
    elif order_by := read_settings(idata)["order_by"]:
        # A gap that is the absolute value of noise has a mean of 1.3 standard deviations.
        gaps = np.diff(getattr(parameter_draws(idata), order_by))
        for state in np.flatnonzero(gaps.mean(axis=0) < 2 * gaps.std(axis=0)):
            caveats.append(
                f"States {state + 1} and {state + 2} are close in {order_by}, which orders them, so their "
                "figures may blend. The outlook is not affected. Another order_by may separate them."
            )
    return caveats
