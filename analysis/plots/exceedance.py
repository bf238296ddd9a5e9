"""Exceedance curves of any model's forecast."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...core.errors import InputError, listing, suggestion
from ..pricing.estimators import MIN_TAIL_DRAWS, Sample
from ..pricing.exceedance import RETURN_PERIODS, kinds_of, losses_of_kind
from ..pricing.record import TRUSTED_LENGTHS, record_of, recorded_years
from ..wording import amount
from .style import BLUE, GREY, ORANGE, literal, panels

_SHORTEST = 1.5
_STYLES = {"aggregate": (BLUE, "All of a year (AEP)"), "occurrence": (ORANGE, "Costliest event (OEP)")}


def plot_exceedance(forecast: Any, region: Any = None, *, var_name: str | None = None) -> Figure:
    """Plot loss against return period, with a 95% band for its Monte Carlo error.

    A forecast of storms stands beside its record: the r-th worst of n years is a dot at the return period
    (n + 1) / r, both means are marked, and return periods beyond 2 n are shaded as extrapolation.

    Parameters
    ----------
    forecast, var_name
        As for `analysis.premiums`. A forecast with events also gets its occurrence curve.
    region : optional
        One region's name. By default, the whole portfolio.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (ax,) = panels(size=(6.5, 4.0))
    record, drawn, longest = record_of(forecast, var_name), [], 0.0
    for kind in kinds_of(forecast, var_name)[::-1]:
        sample = _sample(forecast, kind, var_name, region)
        longest = np.clip(sample.losses.size / MIN_TAIL_DRAWS, 2, RETURN_PERIODS[-1])
        periods = np.geomspace(_SHORTEST, longest, 50)
        loss = np.array([sample.quantile(1 - 1 / period) for period in periods])
        low, high = np.transpose([sample.quantile_interval(1 - 1 / period) for period in periods])
        colour, label = _STYLES[kind]
        ax.plot(periods, loss, color=colour, label=label)
        ax.fill_between(periods, low, high, where=low > 0, color=colour, alpha=0.2, linewidth=0)
        drawn += loss[loss > 0].tolist()
        if record is not None:
            drawn += _draw_record(ax, _sample(record, kind, var_name, region), sample, kind)
    if record is not None and (trusted := TRUSTED_LENGTHS * recorded_years(record)) < longest:
        ax.axvspan(trusted, longest, color=GREY, alpha=0.12, linewidth=0, label="Extrapolation")
    ax.set(xscale="log", xlabel="Return period, years", ylabel="Loss")
    if drawn and max(drawn) > 100 * min(drawn):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_title("" if region is None else literal(region))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
        axis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.25)
    ax.legend(frameon=False, fontsize="small")
    return figure


def _sample(forecast: Any, kind: str, var_name: str | None, region: Any) -> Sample:
    losses = losses_of_kind(forecast, kind, var_name, None if region is None else "auto")
    if region is not None and region not in losses.regions:
        raise InputError(
            f"The forecast has no region {region!r}{suggestion(region, losses.regions)}. "
            f"It has {listing(losses.regions) or 'none'}."
        )
    return Sample(losses.total if region is None else losses.regional[..., losses.regions.index(region)])


def _draw_record(ax: Any, recorded: Sample, simulated: Sample, kind: str) -> list[float]:
    """Draw the recorded years and, for the aggregate curve, both means. Return the losses drawn."""
    years, colour, aggregate = recorded.ordered.size, _STYLES[kind][0], kind == "aggregate"
    periods, loss = (years + 1) / np.arange(years, 0, -1), recorded.ordered
    shown = (periods >= _SHORTEST) & (loss > 0)
    label = f"The record's {years} years" if aggregate else "Their costliest events"
    ax.scatter(
        periods[shown], loss[shown], 16, colour, marker="o" if aggregate else "x", label=label, linewidths=1
    )
    if aggregate:
        mean = simulated.mean()
        label = f"Mean, {amount(mean.value)}" + ("" if mean.stable else " (unstable)")
        # As collections, so that the axes' lines are the curves alone.
        across = {"xmin": 0, "xmax": 1, "transform": ax.get_yaxis_transform(), "linewidth": 1}
        ax.hlines(mean.value, **across, color=colour, linestyle="--", label=label)
        ax.hlines(
            loss.mean(),
            **across,
            color="black",
            linestyle=":",
            label=f"The record's mean, {amount(loss.mean())}",
        )
    return loss[shown].tolist()
