"""Plots of a back-test of any model. The model is blue, and climatology is grey."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import binom

from ...core.errors import InputError, suggestion
from ...data.tables.columns import match_labels
from ..scorecard import (
    BASELINES,
    CLIMATOLOGY,
    MODEL,
    RECENT,
    SEASONAL,
    SEES_FUTURE,
    Scorecard,
    all_crps,
    shown,
)
from .maps import plot_map
from .style import BLUE, GREY, ORANGE, date_axis, literal, panels

__all__ = [
    "plot_classes",
    "plot_coverage",
    "plot_forecasts",
    "plot_gain",
    "plot_pit",
    "plot_regions",
    "plot_scores",
    "plot_skill",
    "plot_skill_map",
]

_COLOURS = {"model": BLUE, "climatology": "#9ca3af"}
_BASELINE_STYLES = {CLIMATOLOGY: (GREY, "o"), SEASONAL: ("#2a9d6f", "s"), RECENT: (ORANGE, "D")}
_NAMES = {
    "crps": "CRPS",
    "log_score": "Log score",
    "mape": "MAPE (%)",
    "class_accuracy": "Share of classes right",
}
_MOST_NAMED_REGIONS = 30
_WIDEST_LINEAR_RANGE = 30

_Options = ParamSpec("_Options")


def _labelled(plot: Callable[Concatenate[Scorecard, _Options], Figure]) -> Callable[..., Figure]:
    """Make a plot say so if the fits saw the future, since a picture travels without its report."""

    @functools.wraps(plot)
    def labelled(result: Scorecard, *args: _Options.args, **kwargs: _Options.kwargs) -> Figure:
        figure = plot(result, *args, **kwargs)
        if result.sees_future:
            figure.suptitle(SEES_FUTURE, color=ORANGE, fontsize="small", wrap=True)
        return figure

    return labelled


@_labelled
def plot_forecasts(result: Scorecard, level: str = "total", *, region: object = None) -> Figure:
    """Plot what happened in each held-out period, over the model's intervals and climatology's widest.

    Parameters
    ----------
    result : Backtest
    level : str
        One of `result.levels`.
    region : str, optional
        Plot this region instead.
    """
    cells = result.at(level if region is None else "region")
    title = result.levels[level]
    if region is not None or level == "region":
        names = list(cells["region"].unique())
        if (at := match_labels([region], names)[0]) < 0:
            raise InputError(
                f"Name a scored {result.region_name} with region=, not {region!r}{suggestion(region, names)}."
            )
        cells, title = cells[cells["region"] == names[at]], f"{result.region_name} {names[at]}"
    model, baseline = (cells[cells["forecast"] == name] for name in _COLOURS)
    figure, (ax,) = panels(size=(9, 3.8))
    x = _time_axis(ax, model["time"])
    edges, period = _steps(x)

    def steps(values: pd.Series) -> np.ndarray:
        return np.append(values.to_numpy(), np.nan)[period]

    ends = [name.removeprefix("lower_") for name in cells.columns if name.startswith("lower_")]
    for shade, end in enumerate(reversed(ends), start=1):
        band = (steps(model[f"{side}_{end}"]) for side in ("lower", "upper"))
        ax.fill_between(edges, *band, color=BLUE, alpha=min(0.16 * shade, 0.6), lw=0, label=f"model, {end}%")
    ax.plot(edges, steps(model["median"]), color=BLUE, lw=1, label="model, median")
    lower, upper = f"lower_{ends[-1]}", f"upper_{ends[-1]}"
    ax.plot(edges, steps(baseline[lower]), color=GREY, ls="--", lw=1, label=f"climatology, {ends[-1]}%")
    ax.plot(edges, steps(baseline[upper]), color=GREY, ls="--", lw=1)
    observed = model["observed"].to_numpy()
    inside = model["observed"].between(model[lower], model[upper]).to_numpy()
    size = 4 if len(x) < 120 else 2.5
    ax.plot(x[inside], observed[inside], "o", ms=size, color="black", label="observed")
    ax.plot(x[~inside], observed[~inside], "D", ms=size, color=ORANGE, label=f"outside the {ends[-1]}%")
    typical = np.median(observed[observed > 0]) if observed.any() else 1.0
    if max(observed.max(), model[upper].max()) > _WIDEST_LINEAR_RANGE * typical:
        threshold = max(1.0, 10 ** np.floor(np.log10(typical / 100)))
        ax.set_yscale("symlog", linthresh=threshold)
        ax.set_ylim(bottom=-0.2 * threshold)
    ax.set_title(literal(_sentence(title)), loc="left")
    figure.legend(loc="outside lower center", ncols=min(6, len(ends) + 4), frameon=False, fontsize="small")
    return figure


@_labelled
def plot_pit(result: Scorecard, *, bins: int = 10) -> Figure:
    """Plot histograms of the randomised PIT at each level.

    Flat is honest. A U means intervals that are too narrow, a hump too wide, and a slope a bias. The band
    holds 95% of a right forecast's bars if the values are independent, so it is too narrow for regions
    that move together.

    Parameters
    ----------
    result : Backtest
    bins : int
    """
    figure, axes = panels(len(result.levels), size=(4.2, 3.2))
    for ax, (level, meaning) in zip(axes, result.levels.items(), strict=True):
        for name, rows in _by_forecast(result.at(level)):
            heights, edges = np.histogram(rows["pit"], bins, (0, 1), density=True)
            style = {"fill": True, "alpha": 0.55} if name == "model" else {"lw": 1.5, "baseline": None}
            ax.stairs(heights, edges, color=_COLOURS[name], label=name, **style)
        count = len(result.at(level)) // 2
        band = np.array(binom.interval(0.95, count, 1 / bins)) * bins / count
        ax.axhspan(*band, color=ORANGE, alpha=0.15, lw=0, zorder=0, label="chance")
        ax.set(xlim=(0, 1), xlabel=f"PIT of {count:,} value(s)")
        ax.set_title(_sentence(meaning), fontsize="medium")
    axes[0].set_ylabel("Density")
    return _with_legend(figure, axes[0])


@_labelled
def plot_coverage(result: Scorecard) -> Figure:
    """Plot how often central intervals of every level held, judged by the randomised PIT.

    Parameters
    ----------
    result : Backtest
    """
    nominal = np.linspace(0, 1, 101)
    figure, axes = panels(len(result.levels), size=(4.2, 3.6))
    for ax, (level, meaning) in zip(axes, result.levels.items(), strict=True):
        ax.plot([0, 1], [0, 1], color="black", lw=0.8, ls=":", label="honest")
        for name, rows in _by_forecast(result.at(level)):
            reach = np.sort(2 * (rows["pit"] - 0.5).abs())
            ax.plot(
                nominal, reach.searchsorted(nominal, "right") / len(reach), color=_COLOURS[name], label=name
            )
        ax.set(xlabel="Level of the interval", xlim=(0, 1), ylim=(0, 1.01))
        ax.set_title(_sentence(meaning), fontsize="medium")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    axes[0].set_ylabel("Share of values inside")
    return _with_legend(figure, axes[0])


@_labelled
def plot_scores(result: Scorecard, score: str = "crps", *, by: str = "time") -> Figure:
    """Plot a mean score at each level, through time or by how far ahead the forecast was.

    Parameters
    ----------
    result : Backtest
    score : str
        A column of `result.summary()`, such as "crps", "log_score" or "mape".
    by : {"time", "lead", "fold"}
    """
    if by not in ("time", "lead", "fold"):
        raise InputError(f'by must be "time", "lead" or "fold", not {by!r}. For regions, use plot_regions.')
    table = _score(result, score, by)
    figure, axes = panels(len(result.levels), columns=1, size=(9, 2.4))
    for ax, (level, meaning) in zip(axes, result.levels.items(), strict=True):
        rows = table.loc[level]
        x = _time_axis(ax, rows.index.to_series())
        for name, colour in reversed(_COLOURS.items()):
            ax.plot(
                x, rows[name], color=colour, lw=1.2, marker="o" if len(x) < 60 else None, ms=3, label=name
            )
        if (
            score == "crps"
            and rows.max().max() > _WIDEST_LINEAR_RANGE * rows.median().max()
            and (rows > 0).all().all()
        ):
            ax.set_yscale("log")
        ax.set_ylabel(_NAMES.get(score, score))
        ax.set_title(_sentence(meaning), loc="left", fontsize="medium")
    axes[-1].set_xlabel({"time": "", "lead": "Periods after the fit", "fold": "Fold"}[by])
    return _with_legend(figure, axes[0])


@_labelled
def plot_regions(result: Scorecard, score: str = "crps") -> Figure:
    """Compare the model with climatology in each region: in rows if they are few, and otherwise as points.

    Parameters
    ----------
    result : Backtest
    score : str
        A column of `result.summary()`, such as "crps", "log_score" or "mape".
    """
    result.at("region")
    table, label = _score(result, score, "region").loc["region"], _NAMES.get(score, score)
    if len(table) <= _MOST_NAMED_REGIONS:
        figure, (ax,) = panels(size=(6.5, 1.4 + 0.22 * len(table)))
        y = np.arange(len(table))
        ax.hlines(y, table["model"], table["climatology"], color="#d1d5db", zorder=0)
        for name, colour in reversed(_COLOURS.items()):
            ax.plot(table[name], y, "o", color=colour, ms=5 if name == "model" else 7, label=name)
        ax.set_yticks(y, [literal(name) for name in table.index])
        ax.set(xlabel=label, ylabel=_sentence(result.region_name), ylim=(len(table) - 0.5, -0.5))
        return _with_legend(figure, ax)
    figure, (ax,) = panels(size=(5.5, 5))
    ax.plot(table["climatology"], table["model"], "o", color=BLUE, ms=4, alpha=0.6)
    least, most = table.min().min(), table.max().max()
    ax.plot([least, most], [least, most], color=GREY, lw=1)
    if least >= 0 and most > _WIDEST_LINEAR_RANGE * (typical := table.median().max()) > 0:
        for scale in (ax.set_xscale, ax.set_yscale):
            scale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
    ax.set(xlabel=f"{label} of climatology", ylabel=f"{label} of the model")
    ax.set_title(f"One point for each {result.region_name}", loc="left", fontsize="medium")
    return figure


@_labelled
def plot_skill(result: Scorecard) -> Figure:
    """Plot the skill against each baseline, with two standard errors: in all, and from each origin.

    Folds are shown one by one if each is long enough to have a standard error.

    Parameters
    ----------
    result : Backtest
    """
    overall, by_fold = result.skill(), result.skill("fold")
    apart = len(result.folds) > 1 and by_fold.groupby("fold")["skill_se"].count().all()
    folds = result.folds.index.tolist() if apart else []
    labels = ["all", *(f"from {literal(shown(result.folds.at[fold, 'first']))}" for fold in folds)]
    figure, axes = panels(len(result.levels), size=(4.4, 1.7 + 0.45 * len(labels)), sharey=True)
    for ax, (level, meaning) in zip(axes, result.levels.items(), strict=True):
        names = overall.loc[level].index.tolist()
        for place, name in enumerate(names):
            rows = [overall.loc[(level, name)], *(by_fold.loc[(level, fold, name)] for fold in folds)]
            skill, error = (np.array([row[column] for row in rows]) for column in ("skill", "skill_se"))
            y = np.arange(len(rows)) + 0.22 * (place - (len(names) - 1) / 2)
            colour, marker = _BASELINE_STYLES[name]
            label = f"against {BASELINES[name]}"
            ax.errorbar(skill, y, xerr=2 * error, fmt=marker, color=colour, ms=4.5, lw=1.2, label=label)
        ax.axvline(0, color="black", lw=0.8)
        ax.set_yticks(range(len(labels)), labels)
        ax.set(xlabel="Share of the baseline's CRPS saved", ylim=(len(labels) - 0.5, -0.5))
        ax.xaxis.set_major_locator(MaxNLocator(5))
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.set_title(_sentence(meaning), fontsize="medium")
    return _with_legend(figure, axes[0], columns=1)


@_labelled
def plot_gain(result: Scorecard) -> Figure:
    """Plot how the skill against each baseline builds up in time. A jump is a period that weighs heavily.

    Parameters
    ----------
    result : Backtest
    """
    crps = all_crps(result).groupby(["level", "time", "forecast"], observed=True)["crps"].sum()
    figure, axes = panels(len(result.levels), columns=1, size=(9, 2.6))
    for ax, (level, meaning) in zip(axes, result.levels.items(), strict=True):
        rows = crps.loc[level].unstack("forecast")
        x = _time_axis(ax, rows.index.to_series())
        for name in rows.columns.drop(MODEL):
            gain = (rows[name] - rows[MODEL]).cumsum() / rows[name].sum()
            colour, marker = _BASELINE_STYLES[name]
            dots = {"marker": marker, "ms": 3} if len(x) < 60 else {}
            ax.plot(x, gain, color=colour, lw=1.4, label=f"against {BASELINES[name]}", **dots)
        ax.axhline(0, color="black", lw=0.8)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.set_ylabel("CRPS saved so far")
        ax.set_title(_sentence(meaning), loc="left", fontsize="medium")
    return _with_legend(figure, axes[0], columns=2)


@_labelled
def plot_skill_map(result: Scorecard, polygons: Any) -> Figure:
    """Map the percentage by which each region's CRPS lies below climatology's, from -100 at the least.

    Parameters
    ----------
    result : Backtest
    polygons : anything that `data.read_polygons` takes
    """
    result.at("region")
    skill = 100 * _score(result, "skill", "region").loc["region"]["model"].clip(lower=-1)
    reach = max(1.0, skill.abs().max())
    label = "CRPS below climatology's (%)"
    return plot_map(skill, polygons, label=label, cmap="RdBu", norm=Normalize(-reach, reach))


@_labelled
def plot_classes(result: Scorecard, level: str = "region") -> Figure:
    """Plot observed against predicted classes, such as Scheel et al.'s three types of week.

    Parameters
    ----------
    result : Backtest
    level : str
        One of `result.levels`.
    """
    tables = result.class_table(level)
    if not tables.to_numpy().any():
        raise InputError(f"Classes are for counts, and the level {level!r} holds amounts.")
    figure, axes = panels(2, size=(4.0, 3.6))
    for ax, name in zip(axes, _COLOURS, strict=True):
        counts = tables.loc[name].to_numpy()
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        ax.imshow(shares, cmap="Blues" if name == "model" else "Greys", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts):
            ink = "white" if shares[row, column] > 0.6 else "black"
            ax.text(column, row, f"{count:,}", ha="center", va="center", color=ink)
        for ticks in (ax.set_xticks, ax.set_yticks):
            ticks(range(len(counts)), list(tables.columns))
        ax.set(xlabel="Likeliest class", ylabel="Observed class")
        ax.set_title(f"{_sentence(name)}: {np.trace(counts) / counts.sum():.1%} right", fontsize="medium")
    return figure


def _score(result: Scorecard, score: str, by: Any) -> pd.DataFrame:
    """Return one score with a column for each forecast."""
    table = result.summary(by)
    if score not in table:
        raise InputError(f"score must be one of {', '.join(table.columns)}, not {score!r}.")
    return table[score].unstack("forecast")


def _by_forecast(cells: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [(name, cells.loc[cells["forecast"] == name]) for name in _COLOURS]


def _time_axis(ax: Any, times: pd.Series) -> np.ndarray:
    """Prepare the x axis for dates, whole numbers or labels, and return the positions."""
    if times.dtype.kind == "M":
        date_axis(ax)
        return date2num(times.to_numpy())
    if times.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.ticklabel_format(axis="x", useOffset=False)
        return times.to_numpy(float)
    step = -(-len(times) // 10)
    ax.set_xticks(range(0, len(times), step), [literal(time) for time in times.iloc[::step]])
    return np.arange(len(times), dtype=float)


def _steps(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return both edges of each period in turn, and whose they are: -1 marks a break between periods."""
    width = np.diff(x).min() if len(x) > 1 else 1.0
    breaks = 2 * np.flatnonzero(np.diff(x) > 1.5 * width) + 2
    edges, period = np.column_stack([x - width / 2, x + width / 2]).ravel(), np.arange(len(x)).repeat(2)
    return np.insert(edges, breaks, edges[breaks]), np.insert(period, breaks, -1)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _with_legend(figure: Figure, ax: Any, columns: int = 3) -> Figure:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False)
    return figure
