"""Plots of a triangle's outstanding claims, ultimates, rates and residuals."""

from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...models import triangle as model
from ...models.triangle import Distribution, Predictive, Reserves
from ...models.triangle.mack import mack_table
from ..wording import number
from .style import BLUE, GREY, ORANGE, literal, panels

amount = number  # its released name here

_MOST_BARS = 120
_MOST_SAMPLED_BARS = 50


def plot_predictive(
    source: InferenceData | Predictive | Distribution, *, actual: float | None = None
) -> Figure:
    """Plot the distribution of the outstanding claims (Barnett and Tong, figures 1 and 3).

    Parameters
    ----------
    source : InferenceData, Predictive or Distribution
        A fit, a forecast or their `predictive`, for the total; or one part of a `predictive`.
    actual : float, optional
        What really happened, to mark.

    Returns
    -------
    matplotlib.figure.Figure
    """
    found = source if isinstance(source, Distribution) else model.predictive(source, random_seed=0).total
    figure, (ax,) = panels(size=(7.5, 3.6))
    lowest, highest = found.quantile([0.0005, 0.999])
    # A whole number of steps in each bar, or the bars would hold unequal numbers of outcomes.
    outcomes = round((highest - lowest) / found.step) + 1
    steps = -(-outcomes // (_MOST_BARS if found.exact else _MOST_SAMPLED_BARS))
    width = steps * found.step
    edges = lowest - found.step / 2 + width * np.arange(-(-outcomes // steps) + 1)
    ax.bar(edges[:-1] + width / 2, np.diff(found.cdf(edges)), 0.85 * width, color=BLUE, alpha=0.75)
    ax.axvline(found.mean, color="black", linewidth=1.2, label=f"mean: {number(found.mean)}")
    for level, style in ((0.95, "--"), (0.995, ":")):
        value = found.quantile(level)
        ax.axvline(value, color=GREY, linestyle=style, label=f"{100 * level:g}%: {number(value)}")
    if actual is not None:
        ax.axvline(actual, color=ORANGE, linewidth=2, label=f"actual: {number(actual)}")
    ax.set(xlabel="outstanding claims", ylabel="probability" + (f" per {number(width)}" if steps > 1 else ""))
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10], integer=found.step >= 1))
    _label_amounts(ax.xaxis)
    ax.legend(framealpha=1, edgecolor="none")
    return figure


def plot_outstanding(source: InferenceData | Predictive, *, level: float = 0.9) -> Figure:
    """Plot the mean and an interval of the outstanding claims, by origin and by future calendar period.

    Parameters
    ----------
    source : InferenceData or Predictive
        A fit, a forecast or their `predictive`.
    level : float
        The probability that each interval holds.

    Returns
    -------
    matplotlib.figure.Figure
    """
    found = model.predictive(source, random_seed=0)
    figure, axes = panels(2, size=(4.6, 3.4))
    for ax, by in zip(axes, ("origin", "calendar"), strict=True):
        table = found.summary(by, level=level)
        place = np.arange(len(table))
        ax.vlines(
            place,
            table["lower"],
            table["upper"],
            color=BLUE,
            alpha=0.5,
            label=f"{100 * level:g}% interval",
        )
        ax.plot(place, table["mean"], "o", color=BLUE, markersize=4, label="mean")
        _label_periods(ax, table.index, by)
        _label_amounts(ax.yaxis)
    axes[0].set_ylabel("outstanding claims")
    axes[0].legend(frameon=False, loc="upper left")
    return figure


def plot_ultimates(source: InferenceData | Reserves, *, level: float = 0.9) -> Figure:
    """Plot each origin's claims to date and its ultimate, beside chain ladder's; and its loss ratio.

    Parameters
    ----------
    source : InferenceData or Reserves
        A fit, or its `reserves`. Without exposure there are no loss ratios.
    level : float
        The probability that each interval holds.

    Returns
    -------
    matplotlib.figure.Figure
    """
    found = source if isinstance(source, Reserves) else model.reserves(source)
    table, check = found.ultimates(level=level).iloc[:-1], mack_table(found.triangle).iloc[:-1]
    sizes = {"ultimate claims": 1.0}
    if "exposure" in table:
        sizes["ultimate per exposure (loss ratio)"] = table["exposure"]
    figure, axes = panels(len(sizes), size=(4.6 if len(sizes) > 1 else 7.5, 3.7))
    place, mark = np.arange(len(table)), 4 if len(table) < 30 else 2
    for ax, (label, size) in zip(axes, sizes.items(), strict=True):
        ax.bar(place, table["latest"] / size, color=GREY, alpha=0.25, label="to date")
        lower, upper = table["lower"] / size, table["upper"] / size
        ax.vlines(place, lower, upper, color=BLUE, alpha=0.6, label=f"{100 * level:g}% interval")
        ax.plot(place, table["ultimate"] / size, "o", color=BLUE, markersize=mark, label="ultimate")
        ax.plot(place, check["ultimate"] / size, "_", color=ORANGE, markersize=3 * mark, label="chain ladder")
        ax.set_ylabel(label)
        _label_periods(ax, table.index, "origin")
    _label_amounts(axes[0].yaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def plot_rates(idata: InferenceData, *, level: float = 0.9) -> Figure:
    """Plot the claims per exposure of each development period, fitted and observed, on a log scale.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or a sampled fit.
    level : float
        The probability that each interval holds.

    Returns
    -------
    matplotlib.figure.Figure
    """
    triangle, table = model.fitted_triangle(idata), model.rate_table(idata, level=level)
    figure, (ax,) = panels(size=(7.5, 3.6))
    row, column = np.nonzero(triangle.increments > 0)
    seen = triangle.increments[row, column] / triangle.exposure[row]
    ax.plot(column, seen, ".", color=GREY, alpha=0.4, label="observed cell, unless zero")
    place, rate = np.arange(len(table)), table["rate"].where(table["rate"] > 0)
    ax.vlines(place, table["lower"], table["upper"], color=BLUE, label=f"{100 * level:g}% interval")
    ax.plot(place, rate, "o-", color=BLUE, markersize=4, linewidth=0.8, label="rate")
    if seen.size:
        ax.set_yscale("log")
        # The interval of a rate with few claims reaches down through many powers of ten.
        ax.set_ylim(min(rate.min(), seen.min()) / 5, 2 * max(seen.max(), table["upper"].max()))
    ax.set_ylabel("claims per exposure")
    _label_periods(ax, table.index, "development")
    ax.legend(frameon=False)
    return figure


def plot_residuals(idata: InferenceData, *, kind: Literal["deviance", "pearson"] = "deviance") -> Figure:
    """Plot the residuals by origin, development and calendar period (Barnett and Tong, figures 4 and 5).

    A trend across origins questions the exposure, and one across calendar periods asks for calendar effects.
    Across development, only a change of spread tells.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or a sampled fit.
    kind : {"deviance", "pearson"}

    Returns
    -------
    matplotlib.figure.Figure
    """
    if kind not in ("deviance", "pearson"):
        raise InputError(f'kind must be "deviance" or "pearson", not {kind!r}.')
    triangle, table = model.fitted_triangle(idata), model.residuals(idata)
    figure, axes = panels(3, size=(3.4, 3.3), sharey=True)
    for ax, by in zip(axes, ("origin", "development", "calendar"), strict=True):
        labels = getattr(triangle, by)
        place = table[by].map({label: position for position, label in enumerate(labels)})
        ax.axhspan(-2, 2, color=GREY, alpha=0.1, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.plot(place, table[kind], "o", color=BLUE, alpha=0.5, markersize=4 if len(table) < 500 else 2)
        ax.plot(table[kind].groupby(place).mean(), color=ORANGE, label="average")
        _label_periods(ax, labels[: place.max() + 1], by)
    axes[0].set_ylabel(f"{'Pearson' if kind == 'pearson' else kind} residual")
    axes[-1].legend(frameon=False)
    return figure


def _label_amounts(axis: Any) -> None:
    """Write the ticks with commas, and large ones in millions or billions so that they do not collide."""
    largest = abs(axis.get_view_interval()).max()
    unit, word = (1e9, " billion") if largest >= 2e9 else (1e6, " million") if largest >= 2e6 else (1, "")
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / unit:,.10g}{word}" if value else "0"))


def _label_periods(ax: Any, labels: Any, by: str) -> None:
    texts = [literal(label) for label in labels]
    longest = max(map(len, texts), default=1)
    room = ax.figure.get_figwidth() / len(ax.figure.axes) * 7 // (longest + 1)
    every = max(int(-(-len(texts) // room)), 1)
    ax.set_xticks(range(0, len(texts), every), texts[::every])
    ax.set_xlim(-0.5, max(len(texts), 1) - 0.5)
    ax.set_xlabel(by if by == "origin" else f"{by} period")
