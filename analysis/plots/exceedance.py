"""Exceedance curves of any model's forecast."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...core.errors import InputError, listing, suggestion
from ..pricing.estimators import MIN_TAIL_DRAWS, Sample
from ..pricing.exceedance import RETURN_PERIODS, kinds_of, losses_of_kind
from ..wording import amount
from .style import BLUE, ORANGE, literal, panels

_STYLES = {"aggregate": (BLUE, "All of a year (AEP)"), "occurrence": (ORANGE, "Costliest event (OEP)")}


def plot_exceedance(forecast: Any, region: Any = None, *, var_name: str | None = None) -> Figure:
    """Plot loss against return period, with a 95% band for its Monte Carlo error.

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
    drawn = []
    for kind in kinds_of(forecast, var_name)[::-1]:
        losses = losses_of_kind(forecast, kind, var_name, None if region is None else "auto")
        if region is not None and region not in losses.regions:
            raise InputError(
                f"The forecast has no region {region!r}{suggestion(region, losses.regions)}. "
                f"It has {listing(losses.regions) or 'none'}."
            )
        sample = Sample(
            losses.total if region is None else losses.regional[..., losses.regions.index(region)]
        )
        periods = np.geomspace(1.5, np.clip(losses.total.size / MIN_TAIL_DRAWS, 2, RETURN_PERIODS[-1]), 50)
        loss = np.array([sample.quantile(1 - 1 / period) for period in periods])
        low, high = np.transpose([sample.quantile_interval(1 - 1 / period) for period in periods])
        colour, label = _STYLES[kind]
        ax.plot(periods, loss, color=colour, label=label)
        ax.fill_between(periods, low, high, where=low > 0, color=colour, alpha=0.2, linewidth=0)
        drawn += loss[loss > 0].tolist()
    ax.set(xscale="log", xlabel="Return period, years", ylabel="Loss")
    if drawn and max(drawn) > 100 * min(drawn):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_title("" if region is None else literal(region))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
        axis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)
    return figure
