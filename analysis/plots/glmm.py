"""Plots of the mixed model: the groups' and periods' effects, and fitted and forecast counts over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...data.tables.columns import match_labels, with_suggestions
from ...models import glmm
from ...models.glmm.fits import fitted_panel
from ...models.glmm.panel import Panel
from ..tables import forecast_table
from .style import BLUE, GREY, ORANGE, literal, panels

_MOST_NAMES = 50
_MOST_BARS = 400


def plot_group_effects(idata: InferenceData, *, level: float = 0.9) -> Figure:
    """Plot each group's lasting claim rate as a multiple of a typical group's, in order.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `glmm.estimate`.
    level : float
        The probability of each interval.

    Returns
    -------
    matplotlib.figure.Figure
        Up to 50 groups are named. Of more than 400, as many are shown, evenly spaced in rank.
    """
    table = glmm.group_table(idata, level=level).sort_values("mean")
    named = len(table) <= _MOST_NAMES
    names = _short(list(table.index), 36) if named else [""]
    figure, (ax,) = panels(
        size=(6.5 + 0.09 * max(map(len, names)), 1.4 + 0.22 * len(table) if named else 4.5)
    )
    rank = np.unique(np.linspace(0, len(table) - 1, _MOST_BARS).round().astype(int))
    mean, lower, upper = np.exp(table[["mean", "lower", "upper"]].to_numpy()[rank].T)
    colours = np.select([lower > 1, upper < 1], [ORANGE, BLUE], GREY)
    ax.hlines(rank + 1, lower, upper, colours, linewidth=2 if named else 0.6, alpha=0.6)
    ax.scatter(mean, rank + 1, 20 if named else 3, colours, zorder=3)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set_xscale("log")
    _ratio_ticks(ax.xaxis, upper.max() / lower.min())
    ax.set_xlabel(f"Lasting claim rate relative to a typical group, with {level:.0%} interval")
    if named:
        ax.set_yticks(rank + 1, names)
    else:
        ax.set_ylabel(f"Rank among {len(table):,} groups")
    return figure


def plot_period_effects(idata: InferenceData, *, level: float = 0.9) -> Figure:
    """Plot the claim rate that all groups share in each period, as a multiple of the average period's.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `glmm.estimate`, with ``period_effect=True``.
    level : float
        The probability of each interval.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> fit = glmm.estimate(data.example_motor_claims(), exposure="policies", period_effect=True)
    >>> analysis.plots.glmm.plot_period_effects(fit)
    """
    panel, table = fitted_panel(idata), glmm.period_table(idata, level=level)
    times = pd.Index(panel.layout.timeline.labels(panel.cells.portfolio.period))
    mean, lower, upper = np.exp(table[["mean", "lower", "upper"]].to_numpy().T)
    figure, (ax,) = panels(size=(8.0, 3.2))
    ax.fill_between(times, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(times, mean, "o-", color=BLUE, markersize=4 if len(times) < 60 else 0)
    ax.axhline(1, color="black", linewidth=0.8)
    ax.set_yscale("log")
    _ratio_ticks(ax.yaxis, upper.max() / lower.min())
    ax.set_ylabel(f"Shared rate, with {level:.0%} interval")
    _time_ticks(ax, times)
    return figure


def plot_counts(
    idata: InferenceData,
    forecast: InferenceData | None = None,
    *,
    groups: str | Sequence[object] | None = None,
    level: float = 0.9,
    fitted: InferenceData | None = None,
) -> Figure:
    """Plot the observed, fitted and forecast claims of each period.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `glmm.estimate`.
    forecast : InferenceData, optional
        From `glmm.forecast`.
    groups : sequence, optional
        Draw one panel for each of these groups. By default there is one, for the sum of all.
    level : float
        The probability of the predictive intervals.
    fitted : InferenceData, optional
        The result of `glmm.fitted`, if it is at hand.

    Returns
    -------
    matplotlib.figure.Figure
    """
    panel = fitted_panel(idata)
    if fitted is None:
        fitted = glmm.fitted(idata, draws=draws_to_plot(panel), random_seed=0, keep_rows=False)
    by = "time" if groups is None else "cell"
    times = panel.layout.timeline.labels(panel.cells.period)
    cells = pd.MultiIndex.from_arrays(
        [np.array(panel.groups)[panel.cells.group], times], names=["group", "time"]
    )
    observed = pd.Series(panel.cell_sums(panel.counts), cells)
    past = forecast_table(fitted, by, level=level)
    past["observed"] = observed.groupby("time").sum() if groups is None else observed
    future = past.iloc[:0] if forecast is None else forecast_table(forecast, by, level=level)

    if groups is None:
        figure, axes = panels(size=(8.0, 3.6))
        _draw_counts(axes[0], past, future, level)
    else:
        names = _matched(
            groups, list(dict.fromkeys([*panel.groups, *future.index.get_level_values("group")]))
        )
        figure, axes = panels(len(names), size=(3.6, 2.6) if len(names) > 1 else (8.0, 3.6))
        for ax, name, title in zip(axes, names, _short(names, 26 if len(names) > 1 else 60), strict=True):
            parts = (part.loc[part.index.get_level_values("group") == name] for part in (past, future))
            _draw_counts(ax, *(part.droplevel("group") for part in parts), level=level)
            ax.set_title(title, fontsize=11)
    figure.supylabel(f"Claims a {panel.layout.timeline.period_name}", fontsize=10)
    entries = {
        label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, frameon=False)
    return figure


def draws_to_plot(panel: Panel) -> int:
    """Return enough draws for a picture, and fewer where the panel is large."""
    size = max(len(panel.cell), len(panel.groups) * len(np.unique(panel.cells.period)))
    return int(np.clip(30_000_000 // size, 100, 2000))


def _matched(groups: str | Sequence[object], known: list[str]) -> list[str]:
    wanted = [groups] if isinstance(groups, str | int) else list(groups)
    position = match_labels(wanted, known)
    if unknown := [str(name) for name, at in zip(wanted, position, strict=True) if at < 0]:
        raise InputError(f"There is no group {with_suggestions(unknown, known)}.")
    if not wanted:
        raise InputError("groups is empty. Name some, or leave it out for the sum of all.")
    return [known[at] for at in position]


def _draw_counts(ax: Any, past: pd.DataFrame, future: pd.DataFrame, level: float) -> None:
    if len(past):
        size = 4 if len(past) < 60 else 1.5
        ax.plot(past.index, past["observed"], "o", color="black", markersize=size, label="Observed", zorder=3)
    for part, colour, label in ((past, BLUE, "Fitted"), (future, ORANGE, "Forecast")):
        label = f"{label}, with {level:.0%} interval"
        if len(part) > 3:
            ax.fill_between(part.index, part["lower"], part["upper"], color=colour, alpha=0.2, linewidth=0)
            ax.plot(part.index, part["mean"], color=colour, label=label)
        elif len(part):
            ax.vlines(part.index, part["lower"], part["upper"], color=colour, alpha=0.3, linewidth=6)
            ax.plot(part.index, part["mean"], "D-", color=colour, markersize=4, label=label)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    _time_ticks(ax, past.index)


def _short(names: list[str], width: int) -> list[str]:
    """Cut long names to `width`. Those that would then look alike keep the part in which they differ."""
    names = [" ".join(name.split()) for name in names]
    ends = [name if len(name) <= width else f"{name[: width - 11]}…{name[-10:]}" for name in names]
    short = []
    for name, cut in zip(names, ends, strict=True):
        alike = [other for other, its in zip(names, ends, strict=True) if its == cut and other != name]
        common = sum(all(other.startswith(name[:k]) for other in alike) for k in range(len(name)))
        start = max(common - 5, 0)
        short.append(f"{name[:8]}…{name[start : start + width - 10]}…" if alike else cut)
    return [literal(name) for name in short]


def _ratio_ticks(axis: Any, ratio: float) -> None:
    """Mark a log axis whose ends are in this ratio."""
    steps = (1,) if ratio > 1000 else (1, 2, 5) if ratio > 10 else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if ratio > 3 else ticker.AutoLocator())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _time_ticks(ax: Any, times: pd.Index) -> None:
    if isinstance(times, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(
            major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, show_offset=False)
        )
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        ax.ticklabel_format(axis="x", useOffset=False)
