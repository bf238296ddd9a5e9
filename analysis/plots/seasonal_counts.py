"""A first look at seasonal counts, before any model: Lu and Zeng's Figures 1 to 5."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter
from scipy import signal, stats

from ...core.errors import InputError
from ...data.seasons import Season, period_names
from ...data.tables.reading import Table, read_table
from ...models.hmm.inference.counts import Counts
from ...models.hmm.inference.recursions import Floats
from ...models.hmm.inputs import MAX_GAP, read_counts
from .style import BLUE, GREY, ORANGE, literal

_COLOURS = (BLUE, ORANGE, "#5fb0a0", GREY)
_MOST_TICKS = 13
_MOST_BARS = 30
_YEARS_OF_LAGS, _LEAST_LAGS = 4, 15


def plot_counts(
    table: Table,
    *,
    year: str = "year",
    period: str | None = "month",
    count: str | Sequence[str] = "claims",
    exposure: str | None = None,
    season: Season = None,
    max_gap: int = MAX_GAP,
) -> Figure:
    """Plot counts over time, their histogram, their season, their autocorrelation and their periodogram.

    These are the paper's Figures 1 to 5. As there, one season follows the next without the periods between.
    A Poisson law with the same mean stands beside the histogram, and the autocorrelation is also shown with
    each period's mean taken out, which is what hidden states are left to explain.

    Parameters
    ----------
    table, year, period, season, max_gap
        As for `hmm.build`.
    count : str or sequence of str
        The column of counts, or up to four to compare.
    exposure : str, optional
        A column of exposure. All but the histogram then show counts per unit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> analysis.plots.hmm.plot_counts(hmm.simulate(random_seed=1).table)
    """
    names = [count] if isinstance(count, str) else list(count)
    if not 1 <= len(names) <= len(_COLOURS):
        raise InputError(f"count must name from 1 to {len(_COLOURS)} columns, not {len(names)}.")
    table, layout = (
        read_table(table),
        {"year": year, "period": period, "exposure": exposure, "season": season},
    )
    return counts_figure([read_counts(table, count=name, **layout, max_gap=max_gap) for name in names])


def counts_figure(series: Sequence[Counts]) -> Figure:
    """Draw the figure of `plot_counts`, from counts that have been read."""
    first, periods = series[0], len(series[0].periods)
    for counts in series:
        if np.count_nonzero(counts.at_risk) < 2:
            raise InputError(f"Column {counts.columns['count']!r} has fewer than two counts to plot.")
    layout: Any = [["run"] * 2, ["histogram", "season" if periods > 1 else "histogram"], ["lags", "cycles"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(9, 7.5), layout="constrained")
    plt.close(figure)
    step, unit = literal(first.columns["period"] or "year"), first.columns["exposure"]
    amount = "Count" + f" per unit of {literal(unit)}" * bool(unit)
    _histograms(axes["histogram"], series)
    for index, (counts, colour) in enumerate(zip(series, _COLOURS, strict=False)):
        rates = counts.claims / np.where(counts.at_risk > 0, counts.at_risk, np.nan)
        edges = counts.years[0] + np.arange(rates.size + 1) / periods
        label = literal(counts.columns["count"])
        axes["run"].stairs(rates.ravel(), edges, baseline=None, color=colour, linewidth=0.8, label=label)
        at_risk = counts.at_risk.sum(axis=0)
        usual = counts.claims.sum(axis=0) / np.where(at_risk > 0, at_risk, np.nan)
        if periods > 1:
            _bars(axes["season"], np.arange(periods + 1) - 0.5, usual, index, len(series))
        _dependence(axes["lags"], axes["cycles"], rates, usual, colour)

    axes["run"].set(title="Over time", xlabel="Year", ylabel=amount, ylim=(0, None))
    axes["run"].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.legend(
        *axes["run"].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    axes["histogram"].set(title="Histogram", xlabel=f"Count in a {step}", ylabel="Share")
    if periods > 1:
        axes["season"].set(title="Season", ylabel=f"Mean {amount[0].lower()}{amount[1:]}")
        name_periods(axes["season"], period_names(first.periods, first.columns["period"]), 0)
        axes["lags"].plot([], [], ":", color=GREY, label="Without the season")
        axes["cycles"].axvline(periods, color=GREY, linewidth=4, alpha=0.25, label="One season")
        axes["cycles"].legend(frameon=False, fontsize="small")
    chance = stats.norm.ppf(0.975) / np.sqrt(np.count_nonzero(first.at_risk))
    axes["lags"].axhspan(-chance, chance, color=GREY, alpha=0.15, linewidth=0, label="95% if independent")
    axes["lags"].set(title="Autocorrelation", xlabel=f"Lag, in {step}s")
    axes["lags"].xaxis.set_major_locator(MaxNLocator(integer=True))
    axes["lags"].legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    axes["lags"].margins(y=0.25)
    axes["cycles"].set(title="Periodogram", xlabel=f"Length of the cycle, in {step}s", xscale="log")
    axes["cycles"].set(ylabel="Share of the variance", ylim=(0, None))
    axes["cycles"].xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    for ax in axes.values():
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
    return figure


def name_periods(ax: Any, names: list[str], offset: float) -> None:
    """Label the x axis with as many of the periods as there is room for."""
    shown = np.arange(0, len(names), -(-len(names) // _MOST_TICKS))
    ax.set_xticks(shown + offset, [literal(names[index]) for index in shown])


def _bars(ax: Any, edges: np.ndarray, heights: Floats, index: int, beside: int) -> None:
    width = 0.85 * (edges[1] - edges[0]) / beside
    centres = (edges[:-1] + edges[1:]) / 2 + (index - (beside - 1) / 2) * width
    ax.bar(centres, heights, width, color=_COLOURS[index])


def _histograms(ax: Any, series: Sequence[Counts]) -> None:
    values = [counts.claims[counts.at_risk > 0] for counts in series]
    least, most = min(map(np.min, values)), max(map(np.max, values))
    width = (most - least) // _MOST_BARS + 1
    edges = np.arange(least, most + width + 1, width) - 0.5
    for index, seen in enumerate(values):
        _bars(ax, edges, np.histogram(seen, edges)[0] / seen.size, index, len(series))
        centres = [bar.get_x() + bar.get_width() / 2 for bar in ax.containers[-1]]
        poisson = np.diff(stats.poisson.cdf(edges, seen.mean()))
        ax.plot(centres, poisson, "o", color="black", ms=3, label=None if index else "Poisson, same mean")
        ratio = f"variance {seen.var(ddof=1) / max(seen.mean(), 1 / seen.size):,.3g} times that"
        ax.containers[-1].set_label(f"Mean {seen.mean():,.3g}, {ratio}")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.margins(y=0.3)
    ax.legend(frameon=False, fontsize="small", loc="upper right")


def _dependence(by_lag: Any, by_cycle: Any, rates: Floats, usual: Floats, colour: str) -> None:
    """Draw the autocorrelation and the periodogram. A period that was not observed adds nothing to either."""
    periods, centred = rates.shape[1], np.nan_to_num(rates - np.nanmean(rates)).ravel()
    lags = np.arange(1, min(max(_YEARS_OF_LAGS * periods, _LEAST_LAGS), rates.size - 1) + 1)
    by_lag.plot(lags, _autocorrelation(centred)[lags], ".-", color=colour, linewidth=1, ms=4)
    if periods > 1:
        by_lag.plot(lags, _autocorrelation(np.nan_to_num(rates - usual).ravel())[lags], ":", color=colour)
    frequency, power = signal.periodogram(centred)
    by_cycle.plot(1 / frequency[1:], power[1:] / (power.sum() or 1), color=colour, linewidth=1)


def _autocorrelation(centred: Floats) -> Floats:
    products = signal.correlate(centred, centred)[centred.size - 1 :]
    return products / (products[0] or 1)
