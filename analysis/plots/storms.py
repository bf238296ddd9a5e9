"""Plots of the storm model: when storms come, where they hit, and what they cost."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...core.arguments import check_level
from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...core.old_names import renamed
from ...data.examples.storm_states import storm_polygons
from ...models.settings import read_settings
from ...models.storms import intensity
from ...models.storms.fits import fitted_books
from ...models.storms.results import hit_probability, typical_damage
from ..wording import amount
from .maps import plot_map
from .storm_posteriors import plot_damage_density as plot_damage_density
from .storm_posteriors import plot_seasonality as plot_seasonality
from .style import BLUE, GREY, literal, panels

_MEASURES = {"mean": "Mean", "semivariance": "Semi-variance", "var": "VaR", "tvar": "TVaR"}
_DAYS_A_WEEK = 7
_DAYS_A_BAR = 15


@renamed(prob="level")
def plot_intensity(idata: InferenceData, *, level: float = 0.95) -> Figure:
    """Plot each phase's seasonal intensity with a pointwise band, over the record (the paper's Figure 6).

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    level : float
        The posterior probability in the central band.

    Returns
    -------
    matplotlib.figure.Figure
    """
    tails = check_level(level)
    settings = read_settings(idata, "storms")
    weekly = _DAYS_A_WEEK * intensity(idata, draws=2000, random_seed=0)
    observed, labels = get_group(idata, "observed_data")["day"].values, weekly["day"].values
    noon = np.arange(labels.size) + 0.5
    edges = np.linspace(0, labels.size, max(1, labels.size // _DAYS_A_BAR) + 1).round()
    firsts = [day for day, label in enumerate(labels) if label.endswith("-01")]
    firsts = firsts[:: 1 + len(firsts) // 9] or [0]
    ticks = [
        pd.Timestamp(f"2001-{labels[day]}").strftime("%b" if len(firsts) > 1 else "%d %b") for day in firsts
    ]
    figure, axes = panels(weekly.sizes["phase"], size=(3.7, 3.2), sharey=True)
    for index, (ax, phase) in enumerate(zip(axes, settings["phases"], strict=True)):
        counts = np.histogram(observed[np.equal(settings["phase_of_storm"], index)], edges)[0]
        weeks = settings["phase_of_year"].count(index) * np.diff(edges) / _DAYS_A_WEEK
        ax.stairs(counts / weeks, edges, fill=True, color=GREY, alpha=0.3, label="Observed")
        draws = weekly.sel(phase=phase).values
        band = np.quantile(draws, tails, axis=0)
        ax.fill_between(noon, *band, color=BLUE, alpha=0.2, linewidth=0, label=f"{100 * level:g}% band")
        ax.plot(noon, draws.mean(axis=0), color=BLUE, label="Posterior mean")
        ax.set(title=literal(phase), xlim=(0, labels.size), xticks=firsts, xticklabels=ticks)
    axes[0].set(ylabel="Storms a week", ylim=(0, None))
    axes[0].legend(frameon=False, fontsize="small", loc="upper left")
    return figure


def plot_hit_rate(idata: InferenceData, polygons: Any = None) -> Figure:
    """Map the chance that a storm hits each location, by phase (the paper's Figure 7).

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    polygons : path-like, mapping or GeoDataFrame, optional
        By default the bundled states. Other locations without outlines get bars instead of a map.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _by_location(100 * hit_probability(idata), polygons, "Storms that hit, %")


def plot_damage(idata: InferenceData, polygons: Any = None) -> Figure:
    """Map the typical damage of a hit, exp(mean log-damage), by phase (the paper's Figure 8).

    Parameters
    ----------
    idata, polygons
        As for `plot_hit_rate`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    label = "Typical damage of a hit" + ", per unit insured" * (fitted_books(idata) is not None)
    return _by_location(typical_damage(idata), polygons, label, logarithmic=True)


def plot_premiums(premiums: pd.DataFrame, polygons: Any = None) -> Figure:
    """Map each location's share of the premium, by measure (the paper's Figure 9), beside the record's.

    Parameters
    ----------
    premiums : pandas.DataFrame
        From `analysis.premiums`, or from one of the single measures such as `analysis.value_at_risk`.
    polygons : optional
        As for `plot_hit_rate`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(premiums, pd.DataFrame) or "share" not in premiums:
        raise InputError("plot_premiums takes the table that analysis.premiums(forecast) returns.")
    shares = 100 * premiums["share"]
    measures = shares.index.unique(0) if shares.index.nlevels > 1 else []
    table = pd.DataFrame({_MEASURES.get(name, name): shares.xs(name) for name in measures} or {"": shares})
    if "record" in premiums and "mean" in measures:
        recorded = premiums["record"].xs("mean").iloc[:-1]
        table.insert(1, "Mean of the record", 100 * recorded / (recorded.sum() or np.nan))
    if table.isna().all(axis=None):
        raise InputError("There are no regional shares to map: the premiums are zero, or not by region.")
    return _by_location(table.dropna(how="all"), polygons, "Share of the premium, %")


def _by_location(table: pd.DataFrame, polygons: Any, label: str, *, logarithmic: bool = False) -> Figure:
    if polygons is None and set(table.index) <= storm_polygons().keys():
        polygons = storm_polygons()
    if polygons is not None:
        figure = plot_map(
            table, polygons, label=label, cmap="YlOrRd", norm=LogNorm() if logarithmic else None
        )
        scales = [figure.axes[-1].yaxis]
    else:
        figure, axes = panels(table.shape[1], size=(3.6, 1 + 0.25 * len(table)), sharex=True, sharey=True)
        for ax, name in zip(axes, table.columns, strict=True):
            ax.barh(range(len(table)), table[name], color=BLUE, log=logarithmic)
            ax.set(title=literal(name), xlabel=label, ylim=(len(table) - 0.4, -0.6))
            ax.set_yticks(range(len(table)), [literal(location) for location in table.index])
            ax.tick_params(axis="x", labelrotation=45 if logarithmic else 0)
        scales = [ax.xaxis for ax in axes]
    for scale in scales if logarithmic else ():
        narrow = table.max(axis=None) < 100 * table.min(axis=None)
        scale.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        scale.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
        scale.set_minor_formatter(NullFormatter())
    return figure
