"""Plots of the hidden Markov model."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import beta

from ...core.compat import InferenceData, get_group
from ...data.seasons import period_names
from ...models import hmm
from ...models.draws import is_estimate
from ...models.hmm.fits import fitted_counts, fitted_form, parameter_draws
from ...models.hmm.inputs import in_calendar
from ...models.settings import read_settings
from .seasonal_counts import name_periods
from .seasonal_counts import plot_counts as plot_counts
from .style import BLUE, GREY, ORANGE, literal, panels

_MOST_BARS = 500


def plot_intensity(idata: InferenceData) -> Figure:
    """Plot each state's intensity over the season (eq. 15; the paper's Figure 6).

    The scale is claims a period, so that the observed means can stand beside it. A sampled fit shows
    posterior means and 90% bands. With one count a year, the plot shows the states' rates. With a trend,
    all is at the level of the base year. A flexible season is drawn by period, as it has no finer shape.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit or the result of `hmm.estimate`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    counts, draws = fitted_counts(idata), parameter_draws(idata, 1000)
    periods, states = len(counts.periods), draws.rate.shape[1]
    figure, (ax,) = panels(size=(8, 4))
    season = np.linspace(0.002, 0.998, 250)
    curves = (
        draws.rate[..., None]
        / periods
        * beta.pdf(season, draws.shape_mu[..., None], draws.shape_nu[..., None])
    )
    if draws.season_effect.any():
        season = np.repeat(np.arange(periods + 1), 2)[1:-1] / periods
        curves = np.repeat(draws.period_means(), 2, axis=-1)
    for state, colour in enumerate(_colours(states)):
        label = f"State {state + 1}: {draws.rate[:, state].mean():,.4g} a year"
        ax.plot(season * periods, curves[:, state].mean(axis=0), color=colour, linewidth=2, label=label)
        if not is_estimate(idata):
            band = np.quantile(curves[:, state], [0.05, 0.95], axis=0)
            ax.fill_between(season * periods, *band, color=colour, alpha=0.18, linewidth=0)
    at_risk = (counts.at_risk * draws.growth(counts.elapsed).mean(axis=0)).sum(axis=0)
    observed = counts.claims.sum(axis=0) / np.where(at_risk > 0, at_risk, np.nan)
    ax.stairs(observed, np.arange(periods + 1), baseline=None, color=GREY, label="Observed mean, all years")
    name_periods(ax, period_names(counts.periods, counts.columns["period"]) if periods > 1 else [""], 0.5)
    unit = f" per unit of {counts.columns['exposure']}" if counts.columns["exposure"] else ""
    ylabel = f"{counts.columns['count']} a {counts.columns['period'] or 'year'}{unit}"
    ylabel += f", as of {counts.base_year}" * fitted_form(idata).trend
    ax.set(xlim=(0, periods), ylim=(0, None), ylabel=literal(ylabel))
    figure.legend(loc="outside upper center", ncols=min(4, states + 1), frameon=False, fontsize="small")
    return figure


def plot_states(idata: InferenceData) -> Figure:
    """Plot the yearly counts, coloured by each year's likeliest state, above the state probabilities.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit or the result of `hmm.estimate`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    counts, probabilities = fitted_counts(idata), hmm.state_probabilities(idata)
    likeliest = probabilities.idxmax(axis=1).to_numpy()
    figure, (above, below) = panels(2, columns=1, size=(9, 2.4), sharex=True)
    edges = np.append(counts.years, counts.years[-1] + 1) - 0.5
    totals, floor = counts.claims.sum(axis=1), np.zeros(counts.years.size)
    seen = counts.observed.any(axis=1)
    whole = (counts.observed | ~in_calendar(counts, counts.years)).all(axis=1)
    for (state, share), colour in zip(probabilities.items(), _colours(probabilities.shape[1]), strict=True):
        mine = (likeliest == state) & seen
        if counts.years.size <= _MOST_BARS:
            above.vlines(counts.years[mine], 0, totals[mine], color=colour, linewidth=1)
        for shown, face in ((mine & whole, colour), (mine & ~whole, "white")):
            style = {"color": colour, "mfc": face, "ms": 4, "clip_on": False, "in_layout": False}
            above.plot(counts.years[shown], totals[shown], "o", **style)
        top = floor + share.to_numpy()
        below.stairs(top, edges, baseline=floor, fill=True, color=colour, label=f"State {state}")
        floor = top
    if fitted_form(idata).trend:
        draws = parameter_draws(idata, 200)
        exposure = np.where(np.expand_dims(whole, 1), counts.at_risk, np.nan) * draws.growth(counts.elapsed)
        means = (exposure @ draws.period_means().swapaxes(1, 2)).mean(axis=0)
        for mean, colour in zip(means.T, _colours(means.shape[1]), strict=True):
            above.plot(counts.years, mean, "--", color=colour, linewidth=1)
        above.plot([], [], "--", color=GREY, linewidth=1, label="A state's mean")
    if (seen & ~whole).any():
        above.plot([], [], "o", color=GREY, mfc="white", ms=4, label="Partly observed")
    above.set(ylabel=literal(f"{counts.columns['count']} in the year"), ylim=(0, None))
    below.set(ylabel="Probability", xlabel="Year", xlim=(edges[0], edges[-1]), ylim=(0, 1))
    above.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    below.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.legend(loc="outside upper center", ncols=6, frameon=False, fontsize="small")
    return figure


def plot_forecast(forecast: InferenceData) -> Figure:
    """Plot the first year of a forecast: its running total by period, and the distribution of its total.

    Parameters
    ----------
    forecast : InferenceData
        The result of `hmm.forecast`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    names = read_settings(forecast, "hmm")["columns"]
    first = get_group(forecast, "predictions")["claims"].isel(year=0)
    running = first.values.reshape(-1, first.sizes["period"]).cumsum(axis=1)
    periods, totals = running.shape[1], running[:, -1]
    figure, axes = panels(1 + (periods > 1), size=(4.5, 3.4))
    if periods > 1:
        ax, at = axes[0], np.arange(periods)
        for tail, alpha in ((0.05, 0.15), (0.25, 0.3)):
            band = np.quantile(running, [tail, 1 - tail], axis=0, method="inverted_cdf")
            ax.fill_between(
                at, *band, color=BLUE, alpha=alpha, linewidth=0, label=f"{1 - 2 * tail:.0%} interval"
            )
        ax.plot(at, running.mean(axis=0), color=BLUE, label="Mean")
        seen = np.logical_and.accumulate(get_group(forecast, "constant_data")["observed"].values[0] > 0)
        if seen.any():
            ax.plot(at[seen], running[0, seen], "o-", color="black", label="Observed", clip_on=False)
        name_periods(ax, period_names(first["period"].values.tolist(), names["period"]), 0)
        ax.set(ylabel=literal(f"{names['count']} so far in {first['year'].item()}"), ylim=(0, None))
        ax.legend(frameon=False, fontsize="small", loc="upper left")
    width = np.ptp(totals) // 60 + 1
    bins = np.arange(totals.min(), totals.max() + width + 1, width) - 0.5
    axes[-1].hist(totals, bins, weights=np.full(totals.size, 1 / totals.size), color=BLUE, rwidth=0.9)
    axes[-1].set(xlabel=literal(f"{names['count']} in {first['year'].item()}"), ylabel="Probability")
    axes[-1].xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def _colours(states: int) -> list[Any]:
    """Cool for the first state and warm for the last."""
    few = {1: [BLUE], 2: [BLUE, ORANGE], 3: [BLUE, "#5fb0a0", ORANGE]}
    return few.get(states) or list(colormaps["turbo"](np.linspace(0.1, 0.9, states)))
