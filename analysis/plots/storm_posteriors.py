"""The storm paper's two plots of highest posterior density: of a hit's damage, and of the season's waves."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter
from scipy import stats

from ...core.arguments import check_level
from ...core.compat import InferenceData, group_names
from ...core.errors import InputError, listing, suggestion
from ...data.tables.columns import match_labels
from ...models.settings import read_settings
from ...models.storms.fits import fitted_books, parameter_draws
from ...models.storms.inputs import phase_position
from ..wording import amount
from .style import BLUE, GREY, ORANGE, literal, panels

_COLOURS = (ORANGE, GREY, BLUE, "#2e8540", "#8e44ad", "#b22222")
_DRAWS = 2000
_DAMAGE = ("damage_intercept", "damage_effect", "damage_variance")


def plot_damage_density(
    fits: InferenceData | Mapping[str, InferenceData],
    location: Any,
    phase: Any,
    *,
    truth: xr.Dataset | None = None,
    level: float = 0.99,
) -> Figure:
    """Plot the density of a hit's log-damage with a pointwise band, by fit (the paper's Figure 3).

    As in the paper, the storm's severity is taken as 0. A bound on the storm's total is not applied.

    Parameters
    ----------
    fits : InferenceData, or a mapping from names to them
        Fits of the storm model, such as one with each `spatial` prior.
    location, phase
        The labels of the hit.
    truth : xarray.Dataset, optional
        From `storms.simulate`, to draw the true density too.
    level : float
        The posterior probability in the band, which is the shortest at each point.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> plot_damage_density({"MCAR": idata, "Independent": other}, "AL", "neutral", truth=record.truth)
    """
    check_level(level)
    # An InferenceData is itself a mapping.
    named = fits if isinstance(fits, Mapping) and not _is_fit(fits) else {"Posterior": fits}
    if not named:
        raise InputError("plot_damage_density needs at least one fit.")
    laws, cell = {}, {}
    for name, idata in named.items():
        settings = read_settings(idata, "storms")
        cell = _cell(settings, location, phase)
        laws[name] = _log_damage(
            parameter_draws(idata, settings, _DAMAGE, _DRAWS, np.random.default_rng(0)).sel(cell)
        )
    ends = np.array([np.median(law.ppf([[0.001], [0.999]]), axis=1) for law in laws.values()])
    points = np.linspace(ends.min(), ends.max(), 200)
    figure, (ax,) = panels(size=(6.5, 4.0))
    for (name, law), colour in zip(laws.items(), itertools.cycle((BLUE, ORANGE, *_COLOURS[3:]))):
        density = law.pdf(points[:, None]).T
        ax.fill_between(
            np.exp(points), *_shortest_interval(density, level), color=colour, alpha=0.2, linewidth=0
        )
        ax.plot(np.exp(points), density.mean(axis=0), color=colour, label=literal(name))
    if truth is not None:
        ax.plot(np.exp(points), _log_damage(truth.sel(cell)).pdf(points), "k--", label="Truth")
    units = ", per unit insured" * any(fitted_books(idata) is not None for idata in named.values())
    ax.set(xscale="log", xlabel=f"Damage of a hit{units}", ylabel="Density of its logarithm", ylim=(0, None))
    ax.set_title(literal(f"{cell['location']}, {cell['phase']}: mean and {100 * level:g}% band"))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.locator_params(axis="x", numticks=6)
    ax.legend(frameon=False)
    return figure


def plot_seasonality(idata: InferenceData, *, level: float = 0.95) -> Figure:
    """Plot each phase's region of highest density for the first two waves (the paper's Figure 5).

    One panel has the sines' coefficients and one the cosines'. With one harmonic, there is one panel of both.

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    level : float
        The posterior probability in each region, whose edge is a contour of a kernel density estimate.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> plot_seasonality(idata).savefig("seasonality.png")
    """
    check_level(level)
    settings = read_settings(idata, "storms")
    if not settings["harmonics"]:
        raise InputError("This fit has harmonics=0: its season is flat, and has no coefficients to plot.")
    draws = parameter_draws(idata, settings, [], _DRAWS, np.random.default_rng(0))["seasonality"]
    pairs = [["sin1", "sin2"], ["cos1", "cos2"]] if settings["harmonics"] > 1 else [["sin1", "cos1"]]
    colours = dict(zip(settings["phases"], itertools.cycle(_COLOURS)))
    figure, axes = panels(len(pairs), size=(4.4, 3.8))
    for ax, pair in zip(axes, pairs, strict=True):
        for phase, colour in colours.items():
            _draw_region(ax, draws.sel(phase=phase, wave=pair).values.T, level, colour)
        ax.set(xlabel=f"Coefficient of {pair[0]}", ylabel=f"Coefficient of {pair[1]}")
    keys = [Line2D([], [], color=colour, label=literal(phase)) for phase, colour in colours.items()]
    figure.legend(handles=keys, frameon=False, title=f"{100 * level:g}% regions", loc="outside right upper")
    return figure


def _is_fit(given: Any) -> bool:
    try:
        return bool(group_names(given))
    except InputError:
        return False


def _cell(settings: Mapping[str, Any], location: Any, phase: Any) -> dict[str, str]:
    known, labels = settings["locations"], settings["phases"]
    if (position := match_labels([location], known)[0]) < 0:
        raise InputError(
            f"The fit has no location {location!r}{suggestion(location, known)}. "
            f"It has {listing(known, len(known))}."
        )
    return {"location": known[position], "phase": labels[phase_position(phase, labels)]}


def _log_damage(parameters: xr.Dataset) -> Any:
    intercept, effect, variance = (parameters[name].values for name in _DAMAGE)
    return stats.norm(intercept + effect, np.sqrt(variance))


def _shortest_interval(draws: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each column, the ends of the shortest interval that holds `level` of its draws."""
    ordered, steps = np.sort(draws, axis=0), int(np.ceil(level * len(draws))) - 1
    first = (ordered[steps:] - ordered[: len(draws) - steps]).argmin(axis=0)
    columns = np.arange(draws.shape[1])
    return ordered[first, columns], ordered[first + steps, columns]


def _draw_region(ax: Any, points: np.ndarray, level: float, colour: str) -> None:
    """Draw the mean of points (2, draw) and, unless they are fixed, the contour around `level` of them."""
    ax.plot(*points.mean(axis=1), "+", color=colour)
    if np.linalg.matrix_rank(points - points[:, :1]) < 2:
        return
    density, margin = stats.gaussian_kde(points), points.std(axis=1)
    x, y = np.meshgrid(*np.linspace(points.min(axis=1) - margin, points.max(axis=1) + margin, 60).T)
    height = density(np.stack([x.ravel(), y.ravel()])).reshape(x.shape)
    edge = np.quantile(density(points), 1 - level)
    ax.contourf(x, y, height, [edge, np.inf], colors=colour, alpha=0.15)
    ax.contour(x, y, height, [edge], colors=colour, linewidths=1.2)
