"""What `analysis.check` asks of a fit of the mixed model.

Fitted effects follow their own counts, and so hide most faults. The statistics of rows are replicated given
all the effects; those of cells with a new drift; and those of the group and period effects from their prior.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from ...core.compat import InferenceData
from ...core.verdict import Check
from ..checks import Discrepancy
from ..draws import batches, fitted_group
from ..settings import read_settings
from .approximations.cells import Cells
from .approximations.covariance import Array
from .approximations.spreads import PERIOD_SPREADS
from .fits import fitted_panel, parameter_draws
from .form import Form
from .panel import Panel
from .pointwise import drift_scale
from .residuals import Counts, some_rows

_VALUES, _FEWEST_DRAWS, _MOST_ROWS = 2_000_000, 200, 50_000
_MOST_CURVES = 20
_RECOMMENDED = "as `glmm.RECOMMENDED` and --recommended do"


def search_checks(idata: InferenceData) -> list[Check]:
    """Say whether an estimate converged."""
    found = fitted_group(idata)
    meaning = f"The estimate did not converge in {int(found['iterations'])} iteration(s)."
    advice = "Raise max_iterations, fix rho, or use the Bayesian fit."
    converged = bool(found["converged"])
    return [Check("converged", converged, "iterations", meaning, advice, observed=int(found["iterations"]))]


def discrepancies(idata: InferenceData, draws: int, rng: np.random.Generator) -> list[Discrepancy]:
    """Return each statistic of the data beside its replicates."""
    whole, form = fitted_panel(idata), Form.of(read_settings(idata))
    panel, cells = some_rows(whole, _MOST_ROWS, rng), whole.cells
    size = max(len(panel.cell), len(cells))
    draws = min(draws, max(_VALUES // size, _FEWEST_DRAWS))
    every = parameter_draws(idata, whole, np.arange(len(panel.groups)), np.arange(len(cells)), draws, rng)
    curves, seasons = _curves(panel), _seasons(panel)
    found: dict[str, list[Array]] = defaultdict(list)
    for batch in batches(draws, 4 * size):
        drawn = {str(name): every[name].values[batch] for name in every}
        given_all, given_groups = (Counts.observed(panel, drawn, u) for u in (drawn["time_effect"], 0.0))
        drift = cells.draw_drift(drift_scale(cells, drawn), drawn["rho"], rng)
        lasting = drawn["group_effect"] / np.maximum(drawn["sigma_group"], 1e-300)[:, None]
        new_lasting = rng.standard_normal(lasting.shape) * (lasting != 0)
        rows, anew = (
            (given_all, given_all.replicated(rng)),
            (given_groups, given_groups.replicated(rng, drift)),
        )
        # Where a cell has one row, its fitted drift would explain a zero away.
        zeros = rows if len(whole.cell) > 2 * len(cells) else anew
        pairs = [
            [_of_rows(counts, curves) for counts in rows],
            [_of_cells(counts, curves) for counts in anew],
            [{"zeros": np.mean(one.counts == panel.zero_truncated, axis=1)} for one in zeros],
            [_of_groups(values, panel, curves) for values in (lasting, new_lasting)],
        ]
        if form.period_effect:
            shock, sigma, rho = (drawn[name] for name in PERIOD_SPREADS)
            new = rng.normal(cells.portfolio.draw_drift(sigma[:, None], rho, rng), shock[:, None])
            pairs.append([_of_periods(w, cells.portfolio, seasons) for w in (drawn["period_effect"], new)])
        for observed, replicated in pairs:
            for name in observed:
                found[name].append(np.array([observed[name], replicated[name]]))
    joined = {name: np.concatenate(parts, axis=1) for name, parts in found.items()}
    if curves.size:
        joined["covariates"] = _largest_score(
            [joined[f"curves of {part}"] for part in ("rows", "cells", "groups")]
        )
    return [
        one._replace(observed=joined[one.name][0], replicated=joined[one.name][1])
        for one in _described(form, panel.zero_truncated)
        if one.name in joined
    ]


def _of_rows(counts: Counts, curves: Array) -> dict[str, Array]:
    residual = counts.of_rows()
    return {
        "dispersion": np.mean(residual**2, axis=1),
        "largest count": residual.max(axis=1),
        "curves of rows": residual @ curves,
    }


def _of_cells(counts: Counts, curves: Array) -> dict[str, Array]:
    panel, (surprise, size) = counts.panel, counts.of_cells()
    cells, (periods, rank) = panel.cells, panel.cells.distinct_periods
    surprise = surprise - surprise.mean(axis=1, keepdims=True)
    surprise /= np.maximum(surprise.std(axis=1, keepdims=True), 1e-300)
    lengths, excess = np.bincount(cells.group), surprise**2 - 1
    found = {
        "heavy tails": np.mean(surprise**4, axis=1),
        "memory": np.mean((surprise * np.roll(surprise, 1, axis=1))[:, cells.gap > 0], axis=1),
        "curves of cells": surprise @ (_means(panel.cell, len(cells)) @ curves),
    }
    if "period_effect" not in counts.drawn:
        found["trend"] = surprise @ _standardised(cells.period) / len(cells)
    if len(lengths) > 1:
        by_period = surprise @ _means(rank, len(periods)).T
        found["moving together"] = by_period**2 @ np.bincount(rank) / len(periods)
        # Bartlett's statistic, with one typical cell more so that a group without claims cannot swamp it.
        own = 1 + cells.group_sums(excess) / (lengths + 1)
        found["volatility"] = np.mean((lengths + 1) * (own - 1 - np.log(own)), axis=1)
        # The surprises of cells that expect few claims say little of the drift.
        weight = expit(size - np.log(5))
        size = size - np.average(size, axis=1, weights=weight)[:, None]
        spread = np.sqrt(np.average(size**2, axis=1, weights=weight)) + 1e-9
        found["volatility by size"] = np.average(excess * size, axis=1, weights=weight) / spread
    return found


def _of_groups(effects: Array, panel: Panel, curves: Array) -> dict[str, Array]:
    found = {"curves of groups": effects @ (_means(panel.row_group, effects.shape[1]) @ curves)}
    return found | ({"outlying group": np.abs(effects).max(axis=1)} if effects.any() else {})


def _of_periods(effects: Array, periods: Cells, seasons: Array | None) -> dict[str, Array]:
    change = np.diff(effects, axis=1) / np.sqrt(periods.gap[1:])
    if change.shape[1] < 3:
        return {}
    change /= np.maximum(np.sqrt(np.mean(change**2, axis=1, keepdims=True)), 1e-300)
    found = {"shared trend": np.mean(change, axis=1)}
    if seasons is not None:
        codes = pd.factorize(seasons)[0]
        by_month = _standardised(effects) @ _means(codes, codes.max() + 1).T
        found["season"] = by_month**2 @ np.bincount(codes) / len(codes)
    return found


def _means(label: Array, size: int) -> sparse.csr_array:
    """Return the matrix (size, values) that averages the values of each label."""
    weights = 1 / np.bincount(label)[label]
    return sparse.csr_array((weights, (label, np.arange(len(label)))), (size, len(label)))


def _standardised(values: Array) -> Array:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.maximum(centred.std(axis=-1, keepdims=True), 1e-9)


def _curves(panel: Panel) -> Array:
    """Return columns (row, column) that the model lacks: log exposure, and the covariates' squares."""
    if panel.layout.formula:
        numbers = panel.coded[:, [categories is None for categories in panel.layout.coding.values()]]
    else:
        numbers = panel.design[:, ~panel.indicators]
    wanted = np.vstack([np.log(panel.exposure), _standardised(numbers.T[:_MOST_CURVES]) ** 2]).T
    known = np.vstack([np.ones(len(panel.cell)), _standardised(panel.design.T)]).T
    rest = wanted - known @ np.linalg.lstsq(known, wanted, rcond=None)[0]
    return rest[:, rest.std(axis=0) > 1e-6]


def _seasons(panel: Panel) -> Array | None:
    """Return each period's month, if the periods are shorter than a year and span two years or so."""
    times = pd.Index(panel.layout.timeline.labels(panel.cells.portfolio.period))
    if not isinstance(times, pd.DatetimeIndex) or times.month.nunique() < 2:
        return None
    return times.month.to_numpy() if (times[-1] - times[0]).days > 600 else None


def _largest_score(parts: list[Array]) -> Array:
    """Return the largest of several scores (2, draw, score), each in units of its replicates' spread."""
    scores = np.concatenate(parts, axis=2)
    spread = scores[1].std(axis=0)
    return np.abs((scores - scores[1].mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf)).max(axis=2)


def _described(form: Form, zero_truncated: bool) -> list[Discrepancy]:
    """Return the checks in words, without their values."""
    wider = "Look for a missing covariate" + (
        "." if form.overdispersed else ', or pass family="negative_binomial".'
    )
    shared = f"Pass period_effect=True, {_RECOMMENDED}, or add the covariate that moves them."
    unequal = f"Pass group_volatility=True, {_RECOMMENDED}."
    if form.period_effect:
        shared = "Add the covariate that moves them, or fit the groups that move alike apart from the others."
    if form.group_volatility:
        unequal = "Fit the steady groups and the erratic ones apart."
    events = "Look for errors in the largest counts, or for events that deserve a covariate."
    trend = "Add the time as a covariate" + ("." if form.period_effect else ", or pass period_effect=True.")
    least = "ones" if zero_truncated else "zeros"
    zeros = "Look for rows that could have no claims, or whose absence calls for zero_truncated=True."
    words: Mapping[str, tuple[str, str, str, str, float]] = {
        "dispersion": (
            "mean squared residual of a row",
            "The rows scatter more, or less, than the model allows.",
            wider,
            "either",
            0.1,
        ),
        "zeros": (
            f"share of {least}",
            f"The counts have more {least}, or fewer, than the model gives.",
            f"{zeros} {wider}",
            "either",
            0.01,
        ),
        "largest count": (
            "largest residual of a row",
            "A row has more claims than the model can explain.",
            f"{events} {wider}",
            "above",
            0,
        ),
        "heavy tails": (
            "kurtosis of the cells' surprises",
            "A few cells lie much further out than the others.",
            f"{events} {unequal}",
            "above",
            0.3,
        ),
        "outlying group": (
            "largest group effect, in standard deviations",
            "A group lies too far from the others to be one of them.",
            "Give it a covariate, or fit it apart.",
            "above",
            0,
        ),
        "moving together": (
            "variance of the periods' summed surprises",
            "Groups move together from period to period, so intervals for a total are too narrow.",
            shared,
            "above",
            0.3,
        ),
        "trend": (
            "correlation of the cells' surprises with time",
            "The rate has a trend that the model leaves out.",
            trend,
            "either",
            0.02,
        ),
        "shared trend": (
            "mean change in the period effect, over its typical size",
            "The rate has a trend that the forecast will not go on with.",
            trend,
            "either",
            0,
        ),
        "season": (
            "share of the period effect's variance that the month explains",
            "The rate has a season that the forecast will not repeat.",
            "Add the month or quarter as a categorical covariate.",
            "above",
            0,
        ),
        "memory": (
            "correlation of successive surprises",
            "A group's departures last longer, or less long, than the model says.",
            "Leave rho and sigma_time free, or add a trend or a season as a covariate.",
            "either",
            0.05,
        ),
        "volatility": (
            "spread of the groups' own variances",
            "Some groups are much more erratic than others.",
            unequal,
            "above",
            0.2,
        ),
        "volatility by size": (
            "slope of the squared surprises on size",
            "Large groups are steadier than small ones, or the reverse, by more than the model says.",
            unequal,
            "either",
            0.1,
        ),
        "covariates": (
            "largest score of a missing curve",
            "The log-rate is not a straight line in a covariate, or claims are not proportional to exposure.",
            "In a formula, add a spline of the covariate, or the log of the exposure.",
            "above",
            0,
        ),
    }
    return [Discrepancy(name, measure, (), (), *rest) for name, (measure, *rest) in words.items()]  # pyright: ignore[reportArgumentType]
