"""Scoring one fold: the model's draws and the baselines', by region and in total."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import scores
from ..scorecard import BASELINE_FIGURES, CLIMATOLOGY, MODEL, percent
from ..scores import Floats
from .adapter import Fold, Target
from .baselines import stronger_baselines
from .climatology import Climatology

_VALUES_AT_A_TIME = 2**19

Draw = Callable[[NDArray[np.intp], NDArray[np.intp]], tuple[Floats, Any]]


@dataclass(frozen=True)
class Measures:
    """The levels of the intervals, and the least count of each class after the first."""

    intervals: tuple[float, ...]
    classes: tuple[int, ...]


def score_fold(
    fold: Fold, draws: Sequence[NDArray[Any]], measures: Measures, lead: int | None, rng: np.random.Generator
) -> pd.DataFrame:
    """Return one row for each forecast and held-out value. `period` is a position among the fold's."""
    parts = []
    for target, drawn in zip(fold.targets, draws, strict=True):
        # Streams of their own, so that the baseline is the same whichever model it stands beside.
        for_model, for_baseline = rng.spawn(2)
        baseline = Climatology(target, for_baseline)

        def from_model(region: Any, period: Any, drawn: Any = drawn) -> tuple[Floats, None]:
            return drawn[:, region, period].astype(float), None

        model = _score_target(target, from_model, len(drawn), None, measures, for_model)
        plain = _score_target(target, baseline.draw, len(baseline), baseline.periods, measures, for_baseline)
        parts += [model.assign(forecast=MODEL), plain.assign(forecast=CLIMATOLOGY)]
        for name, by_period in stronger_baselines(target, fold.periods, lead, for_baseline).items():
            parts.append(_score_baseline(target, by_period).assign(forecast=name))
    return pd.concat(parts, ignore_index=True)


def _score_baseline(target: Target, by_period: Iterable[Floats]) -> pd.DataFrame:
    """Score a stronger baseline by its CRPS alone, which takes a fraction of the time of all the scores."""
    names, parts = np.array([*target.regions, ""], dtype=object), []
    levels = np.array([target.by_region] * len(target.regions) + [target.by_period], dtype=object)
    for period, (draws, values) in enumerate(zip(by_period, target.observed.T, strict=True)):
        if (known := ~np.isnan(values)).any():
            draws = np.column_stack([draws[:, known], draws[:, known].sum(axis=1)])
            observed, at = np.r_[values[known], values[known].sum()], np.r_[known, True]
            placed = (levels[at], names[at], np.full(at.sum(), period))
            parts.append((*placed, observed, draws.mean(axis=0), scores.crps(draws, observed)))
    columns = map(np.concatenate, zip(*parts, strict=True))
    table = pd.DataFrame(dict(zip(("level", "region", "period", *BASELINE_FIGURES), columns, strict=True)))
    return table.dropna(subset="level")


def _score_target(
    target: Target,
    draw: Draw,
    members: int,
    independent: int | None,
    measures: Measures,
    rng: np.random.Generator,
) -> pd.DataFrame:
    def rows(
        level: str, region: Any, period: Any, draws: Floats, observed: Floats, size: Any
    ) -> pd.DataFrame:
        figures = _figures(draws, observed, size, target.counts, measures, rng)
        return pd.DataFrame({"level": level, "region": region, "period": period, **figures})

    regions, periods = np.nonzero(~np.isnan(target.observed))
    names = np.array(target.regions, dtype=object)
    totals, parts = np.zeros((target.observed.shape[1], members)), []
    for start in range(0, len(regions), block := max(1, _VALUES_AT_A_TIME // members)):
        region, period = regions[start : start + block], periods[start : start + block]
        draws, size = draw(region, period)
        np.add.at(totals, period, draws.T)
        if target.by_region:
            parts.append(
                rows(target.by_region, names[region], period, draws, target.observed[region, period], size)
            )
    scored = np.unique(periods)
    totals, observed = totals[scored], np.nansum(target.observed, axis=0)[scored]
    if target.by_period:
        parts.append(rows(target.by_period, "", scored, totals.T, observed, independent))
    if target.by_fold:
        # Climatology has no memory: each period takes a past period of its own.
        joint = totals if independent is None else rng.permuted(totals, axis=1)
        whole = joint.sum(axis=0)[:, None]
        parts.append(rows(target.by_fold, "", scored[-1:], whole, observed.sum(keepdims=True), independent))
    return pd.concat(parts, ignore_index=True)


def _figures(
    draws: Floats,
    observed: Floats,
    independent: Any,
    counts: bool,
    measures: Measures,
    rng: np.random.Generator,
) -> dict[str, Any]:
    draws = np.sort(np.asfortranarray(draws), axis=0)
    figures = {"observed": observed, "mean": draws.mean(axis=0), "median": draws[(len(draws) - 1) // 2]}
    for level in measures.intervals:
        figures[f"lower_{percent(level)}"], figures[f"upper_{percent(level)}"] = scores.interval(draws, level)
    whole = counts and not (observed % 1).any()  # a quasi-Poisson triangle may hold amounts
    figures |= {
        "crps": scores.crps(draws, observed),
        # Recoveries can make a triangle's values negative. This score pools them with zero.
        "log_score": scores.log_score(draws.clip(0), observed.clip(0), counts=whole, independent=independent),
        "pit": scores.pit(draws, observed, random_seed=rng),
    }
    at_least = [
        np.full(len(observed), len(draws)),
        *((draws >= least).sum(axis=0) for least in measures.classes),
    ]
    likeliest = (-np.diff(at_least, axis=0, append=0)).argmax(axis=0)
    actual = np.searchsorted(measures.classes, observed, side="right")
    for name, values in (("observed_class", actual), ("predicted_class", likeliest)):
        figures[name] = np.where(whole, values, np.nan)
    return figures
