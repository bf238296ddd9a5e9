"""Predictive checks of a storm fit: its counts, season, paths and damage.

Most statistics are computed from a record alone, after taking out that record's own means. So they hardly
depend on the parameters, and their checks do not lose power by using the data twice. Each function takes an
array whose first row is the real record, and whose others are replicates.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.compat import InferenceData, from_groups, get_group, get_groups
from ..checks import Discrepancy
from ..draws import as_one_chain, posterior_draws
from ..settings import read_settings
from .fits import fitted_impacts, has_record, variable_names
from .pointwise import PARTS, posterior_predictive
from .process.impacts import Impacts
from .process.season import Season

Floats = NDArray[np.float64]

_FEWEST_YEARS, _FEWEST_STORMS = 5, 8
_YEARS_A_RUN = 5
_PARTS_OF_SEASON = 10
_LONG_PATH = 4
_OTHER_YEARS = "Fit only the years that are like the coming ones"
_BOUND = "Bound the damage with max_damage= (--max-damage), as RECOMMENDED (--recommended) does."


def discrepancies(idata: InferenceData, draws: int, rng: np.random.Generator) -> list[Discrepancy]:
    """Return the record's statistics, each beside those of `draws` replicated records."""
    if not has_record(idata):
        return []
    settings, observed = read_settings(idata, "storms"), get_group(idata, "observed_data")
    chosen = as_one_chain(posterior_draws(idata, variable_names(settings), draws, rng))
    kept = {name: get_groups(idata)[name] for name in ("observed_data", "constant_data")}
    replicated = posterior_predictive(from_groups(kept | {"posterior": chosen}), draws=None, random_seed=rng)
    counts, days, paths, damage = (
        np.concatenate([observed[name].values[None], get_group(replicated, "posterior_predictive")[name][0]])
        for name in PARTS
    )
    year = np.array(settings["years"], dtype=float)[settings["year_of_storm"]]
    impacts, found = fitted_impacts(idata, settings), []
    with np.errstate(invalid="ignore", divide="ignore"):
        if len(settings["years"]) >= _FEWEST_YEARS:
            found += _count_checks(counts, settings)
        if year.size >= _FEWEST_STORMS:
            found += [_season_check(days, settings), *_path_checks(paths, year)]
        if impacts.damaging.size >= _FEWEST_STORMS:
            found += _damage_checks(damage, year[impacts.damaging], impacts.of_damaging(), settings)
    return found


def _compare(
    name: str, measure: str, values: Floats, meaning: str, advice: str, **judging: Any
) -> Discrepancy:
    return Discrepancy(name, measure, values[0], values[1:], meaning, advice, **judging)


def _count_checks(counts: Floats, settings: Mapping[str, Any]) -> list[Discrepancy]:
    phase, years = np.array(settings["phase_of_year"]), np.array(settings["years"], dtype=float)
    same_phase = phase[:, None] == phase
    by_phase = same_phase / same_phase.sum(axis=0)
    mean, decades = counts @ by_phase, (years - years @ by_phase) / 10
    residual = np.where(mean > 0, (counts - mean) / np.sqrt(mean), 0)
    squares = np.square(residual).sum(axis=1)
    runs = np.lib.stride_tricks.sliding_window_view(residual, _YEARS_A_RUN, axis=1).sum(axis=2)
    return [
        _compare(
            "count dispersion",
            "ratio of the yearly counts' variance to their mean, within phases",
            squares / (years.size - len(settings["phases"])),
            "The number of storms varies from year to year more, or less, than a Poisson count does.",
            "Look for storms that are listed twice, and try phases that tell active years from quiet ones.",
            side="either",
            negligible=0.15,
        ),
        _compare(
            "storm-free years",
            "number of years without a storm, less the number that the phases' means imply",
            (counts == 0).sum(axis=1) - np.exp(-mean).sum(axis=1),
            "More years have no storm than the rates allow.",
            "If the table does not cover some years, leave them out of phases.",
        ),
        _compare(
            "count trend",
            "relative change in the number of storms in a decade",
            (counts - mean) @ decades / (mean @ decades**2),
            "Storms have become more frequent, or less, and the model's rates are constant.",
            f"{_OTHER_YEARS}. If small storms went unrecorded at first, keep only those above a damage that "
            "was recorded throughout.",
            side="either",
        ),
        _compare(
            "runs of years",
            f"variance of the counts' {_YEARS_A_RUN}-year sums, relative to that of independent years",
            np.square(runs).mean(axis=1) / (_YEARS_A_RUN * squares / years.size),
            "Active and quiet years come in runs that the phases do not explain.",
            'Put the eras into the phases\' labels, and forecast with the current one, or "markov".',
        ),
    ]


def _season_check(days: NDArray[np.int64], settings: Mapping[str, Any]) -> Discrepancy:
    length = Season.parse(settings["season"]).days
    reached = np.bincount(days[1:].ravel().astype(int), minlength=length).cumsum() / days[1:].size
    part = np.minimum(reached * _PARTS_OF_SEASON, _PARTS_OF_SEASON - 1).astype(int)[days.astype(int)]
    return _compare(
        "season",
        f"chi-square of the storms' dates, in {_PARTS_OF_SEASON} parts of the season",
        _chi_square(part),
        "The storms' dates do not follow the fitted season.",
        "Use more harmonics (see storms.compare_harmonics), or a narrower season. Prices are not affected.",
    )


def _path_checks(paths: NDArray[np.int64], year: Floats) -> list[Discrepancy]:
    hit, time = paths.mean(axis=1), _standardised(year)
    drift = np.einsum("i,ris->rs", time, paths) ** 2 / (year.size * hit * (1 - hit))
    # A location that is hit once or twice has nothing to say of a trend, and would only add noise.
    common = np.minimum(hit, 1 - hit) * year.size > 2
    return [
        _compare(
            "path length",
            f"chi-square of the numbers of storms that hit 1, 2, ... {_LONG_PATH} or more locations",
            _chi_square(np.minimum(paths.sum(axis=2), _LONG_PATH)),
            "The storms hit other numbers of locations than the model's do.",
            "Check that all rows list their locations by one rule, and that the graph links the right ones.",
        ),
        _compare(
            "path trend",
            "mean chi-square of the locations' trends in their chance of a hit",
            np.where(common, drift, 0).sum(axis=1) / common.sum(axis=1),
            "The storms hit other locations late in the record than early in it.",
            f"{_OTHER_YEARS}. If your book has moved, give exposure=, and list storms that missed it too.",
        ),
    ]


def _damage_checks(
    damage: Floats, year: Floats, impacts: Impacts, settings: Mapping[str, Any]
) -> list[Discrepancy]:
    logarithm = np.log(damage)
    residual = logarithm - logarithm[1:].mean(axis=0)
    score = _standardised(residual / logarithm[1:].std(axis=0))
    same_year = (year[:, None] == np.unique(year)).astype(float)
    pairs = np.square(same_year.sum(axis=0)).sum() - year.size
    shape = "Look for slips of units, and for a deductible or a limit in the figures."
    shape += "" if settings.get("bounded") else f" {_BOUND}"
    found = [
        _compare(
            "average damage",
            "mean damage of a storm",
            damage.mean(axis=1),
            "The model's storms cost much more, or much less, than the recorded ones.",
            "Look at the costliest storms, and at max_damage." if settings.get("bounded") else _BOUND,
            side="either",
        ),
        _compare(
            "damage skew",
            "skewness of the residuals of log-damage",
            np.mean(score**3, axis=1),
            "The costliest storms, or the cheapest, lie farther out than the fitted lognormal has them.",
            shape,
            side="either",
            negligible=0.15,
        ),
        _compare(
            "damage tails",
            "kurtosis of the residuals of log-damage",
            np.mean(score**4, axis=1),
            "The damage has heavier tails, or lighter ones, than the fitted lognormal.",
            shape,
            side="either",
            negligible=0.3,
        ),
        _compare(
            "damage trend",
            "change in log-damage in a decade",
            _slope(residual, year / 10),
            "Storms have become costlier, or cheaper, in a way that the model lacks.",
            "Adjust the damage to one year's prices, and give the insured values as exposure=. If small "
            "storms went unrecorded at first, keep only those above a damage that was recorded throughout.",
            side="either",
        ),
        _compare(
            "damage within years",
            "correlation between the log-damages of one year's storms",
            (np.square(score @ same_year).sum(axis=1) - year.size) / (pairs or np.nan),
            "The storms of one year are costly together.",
            "Try phases that tell the costly years from the others."
            if settings.get("year_effects")
            else "Fit with year_effects=True (--year-effects), as RECOMMENDED (--recommended) does.",
            negligible=0.05,
        ),
    ]
    if impacts.log_exposure.any():
        found.append(
            _compare(
                "exposure",
                "slope of the residuals of log-damage on the log of the book's growth",
                _slope(residual, np.log(impacts.bound_scale)),
                "Damage has not changed in proportion to the insured value.",
                "Check that the damage and the exposure are in the same years' prices, and of the same book.",
                side="either",
            )
        )
    return found


def _chi_square(classes: NDArray[np.integer]) -> Floats:
    """Return each row's distance from the replicates' mean number in each class."""
    counts = np.stack([(classes == one).sum(axis=1) for one in np.unique(classes)], axis=1)
    expected = counts.mean(axis=0)
    return (np.square(counts - expected) / expected).sum(axis=1)


def _standardised(values: Floats) -> Floats:
    return (values - values.mean(axis=-1, keepdims=True)) / values.std(axis=-1, keepdims=True)


def _slope(values: Floats, along: Floats) -> Floats:
    """Return each row's least-squares slope, or NaN if `along` does not vary."""
    centred = along - along.mean()
    return values @ centred / (centred @ centred if np.ptp(along) > 1e-9 else np.nan)
