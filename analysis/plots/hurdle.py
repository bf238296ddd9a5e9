"""Maps and plots of the hurdle model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.compat import InferenceData, get_group
from ...core.old_names import renamed
from ...data.periods import periods_of
from ...models import hurdle
from ...models.hurdle.hindcasting import choose_regions, is_hindcast, region_totals
from ...models.hurdle.results import PartName
from ...models.settings import read_settings
from ..scores import interval
from ..tables import forecast_table
from .maps import plot_map
from .style import BLUE, GREY, NO_VALUE, ORANGE, date_axis, literal, panels

_EFFECT = {"occurrence": "log-odds per unit", "count": "log-rate per unit"}
_MOST_BARS = 40


def plot_inclusion(idata: InferenceData, polygons: Any = None, part: PartName = "occurrence") -> Figure:
    """Show the probability that each covariate acts in each region (the paper's Figure 3).

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    polygons : path-like, mapping or GeoDataFrame, optional
        The outlines, for one map a covariate. Without them, a grid of regions by covariates.
    part : {"occurrence", "count"}

    Returns
    -------
    matplotlib.figure.Figure
    """
    table, label = hurdle.inclusion_probabilities(idata, part), "probability of inclusion"
    if polygons is not None:
        return plot_map(table, polygons, label=label, cmap="Blues", norm=Normalize(0, 1))
    labelled = len(table) <= 100
    figure, (ax,) = panels(
        size=(4 + 0.5 * table.shape[1], max(1.8 + 0.14 * len(table), 3) if labelled else 8)
    )
    ax.set_facecolor(NO_VALUE)
    image = ax.imshow(table.to_numpy(), cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    ax.set_xticks(range(table.shape[1]), map(literal, table.columns), rotation=40, ha="right")
    ax.set_yticks(
        range(len(table)) if labelled else [], map(literal, table.index) if labelled else [], fontsize=7
    )
    figure.colorbar(image, label=label, shrink=0.6)
    return figure


def plot_most_probable_models(idata: InferenceData, polygons: Any, part: PartName = "occurrence") -> Figure:
    """Map each region's most probable set of covariates (the paper's Figure 3d).

    Parameters
    ----------
    idata, polygons, part
        As for `plot_inclusion`, but the outlines are needed.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return plot_map(
        hurdle.most_probable_models(idata, part)["model"].astype(object),
        polygons,
        label="most probable model",
    )


def plot_coefficients(idata: InferenceData, polygons: Any, part: PartName = "occurrence") -> Figure:
    """Map each covariate's posterior mean coefficient, in its own units. Red means more claims.

    Parameters
    ----------
    idata, polygons, part
        As for `plot_most_probable_models`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table = hurdle.coefficients(idata, part)
    # A covariate that acts nowhere should look blank, and not have its noise stretched over the colours.
    reach = (
        table[["mean", "mean_if_included"]].abs().max(axis=1).groupby("covariate", sort=False).max().fillna(1)
    )
    means = table["mean"].unstack()[list(reach.index)]
    norms = {name: CenteredNorm(halfrange=value) for name, value in reach.items()}
    return plot_map(means, polygons, label=_EFFECT[part], cmap="RdBu_r", norm=norms)


@renamed(interval="level")
def plot_forecast(
    prediction: InferenceData, observed: pd.Series | None = None, *, level: float = 0.9
) -> Figure:
    """Plot the forecast of all regions' total claims over time.

    Parameters
    ----------
    prediction : InferenceData
        From `hurdle.forecast`.
    observed : pandas.Series, optional
        The claims that came, indexed by date, by day or by period. They are summed by the forecast's
        periods, and those of other periods are not shown. By default a hindcast's own.
    level : float
        The probability within the band.

    Returns
    -------
    matplotlib.figure.Figure
    """
    freq, total = read_settings(prediction, "hurdle")["freq"], forecast_table(prediction, "time", level)
    figure, (ax,) = panels(size=(9, 3.6))
    band = {"color": BLUE, "alpha": 0.25, "label": f"{level:.0%} interval"}
    if len(total) > 12:
        ax.fill_between(total.index, total["lower"], total["upper"], linewidth=0, **band)
    else:
        ax.vlines(total.index, total["lower"], total["upper"], linewidth=10, **band)
    ax.plot(total.index, total["median"], "-" if len(total) > 12 else "s", color=BLUE, label="median")
    if observed is None and is_hindcast(prediction):
        forecast_cells = get_group(prediction, "constant_data")["days"] > 0
        claims = get_group(prediction, "observed_data")["claims"].where(forecast_cells, 0)
        observed = claims.sum("region", skipna=False).to_series()
    if observed is not None:
        period, starts = periods_of(pd.DatetimeIndex(observed.index).to_numpy(), freq)
        sums = observed.groupby(starts[period]).sum(min_count=1).reindex(total.index)
        ax.plot(total.index, sums, ".", color=ORANGE, label="observed")
    date_axis(ax)
    ax.set(ylabel="claims, all regions", ylim=(0, None))
    ax.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def plot_region_totals(prediction: InferenceData, polygons: Any = None, *, level: float = 0.9) -> Figure:
    """Show each region's observed claims beside its forecast, over all periods (the paper's Figure 5).

    Parameters
    ----------
    prediction : InferenceData
        From `hurdle.hindcast`.
    polygons : path-like, mapping or GeoDataFrame, optional
        The outlines, for a map of the claims and one of the forecast's median. Without them, one is plotted
        against the other.
    level : float
        The probability within each bar of that plot.

    Returns
    -------
    matplotlib.figure.Figure
    """
    draws, observed = region_totals(prediction)
    median = draws.median()
    if polygons is not None:
        table = pd.DataFrame({"Observed": observed, "Median of the forecast": median})
        # On a linear scale one large city would leave the rest of the map blank.
        norm = PowerNorm(0.5, 0, max(table.max().max(), 1))
        return plot_map(table, polygons, label="claims", cmap="YlOrRd", norm=norm)
    lower, upper = interval(draws, level)
    inside = observed.between(lower, upper)
    figure, (ax,) = panels(size=(5.5, 5))
    ax.vlines(median, lower, upper, color=BLUE, alpha=0.3, label=f"{level:.0%} interval")
    ax.plot(median[inside], observed[inside], "o", color="black", ms=3.5, label="observed")
    ax.plot(median[~inside], observed[~inside], "D", color=ORANGE, ms=4, label="outside it")
    ax.plot(ends := [median.min(), median.max()], ends, color=GREY, lw=1, zorder=0)
    if upper.max() > 30 * max(lower.min(), 1):
        for scale in (ax.set_xscale, ax.set_yscale):
            scale("symlog", linthresh=1, linscale=0.3)
    ax.set(xlabel="median of the forecast", ylabel="claims in each region")
    ax.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def plot_region_histograms(prediction: InferenceData, regions: str | Sequence[str] | int = 4) -> Figure:
    """Plot the forecast of some regions' claims over all periods, and what came (the paper's Figure 6).

    Parameters
    ----------
    prediction : InferenceData
        From `hurdle.hindcast`.
    regions : str, sequence of str or int
        Their names, or how many to take of those with the largest forecasts.

    Returns
    -------
    matplotlib.figure.Figure
    """
    draws, observed = region_totals(prediction)
    names = choose_regions(draws, regions)
    figure, axes = panels(len(names), columns=2 if len(names) <= 4 else 3, size=(4.2, 2.8))
    for ax, name in zip(axes, names, strict=True):
        drawn, came = draws[name].to_numpy(), observed[name]
        # The tail is heavy, and its last draws would squeeze all the others into one bar.
        lower, middle, upper = np.quantile(drawn, [0.25, 0.5, 0.75])
        least, most = min(drawn.min(), came), max(min(drawn.max(), middle + 5 * (upper - lower + 1)), came)
        width = np.ceil((most - least + 1) / _MOST_BARS)
        edges = np.arange(least - 0.5, most + width, width)
        ax.stairs(np.histogram(drawn, edges)[0] / drawn.size, edges, fill=True, color=BLUE, alpha=0.55)
        ax.axvline(came, color="black", lw=2)
        beyond = np.mean(drawn > edges[-1])
        ax.set_xlabel("claims" + f" ({beyond:.1%} of draws lie further right)" * bool(beyond))
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.set_title(f"{literal(name)}: {came:,} observed", loc="left", fontsize="medium")
    figure.supylabel("share of draws", fontsize="medium")
    return figure
