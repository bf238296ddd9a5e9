"""What a hurdle fit can get wrong, as statistics for `analysis.check`.

The fitted days are simulated again as `forecast` would simulate them, with its clamp and its dependence
between regions. Every array here has the real claims in its first row and a replicate in each of the others,
and a statistic treats all rows alike. So under the model the first row's rank is left to chance.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...data.timeline import DAYS_A_YEAR
from ..checks import Discrepancy
from ..draws import posterior_draws
from ..settings import read_settings
from .fits import PARAMETERS, fitted_copula, fitted_counts, fitted_days, fitted_timeline, region_forecaster

_MOST_VALUES, _MOST_AT_ONCE, _FEWEST_DRAWS = 40_000_000, 4_000_000, 200
_WORST_WEATHER = 0.02
_SIZES = (0, 1, 2, 4, 8, 16, 64, 256)
_RECOMMENDED = "--recommended (in Python, **hurdle.RECOMMENDED)"


class _Region(NamedTuple):
    """One region's rows of the fit, their claims, and their expected order by the weather."""

    rows: slice
    claims: np.ndarray
    risk: np.ndarray


def discrepancies(idata: InferenceData, draws: int, rng: np.random.Generator) -> list[Discrepancy]:
    """Return statistics of the panel beside those of at most `draws` replicates."""
    settings, fitted = read_settings(idata, "hurdle"), get_group(idata, "constant_data")
    if "row_day" not in fitted:
        raise InputError("This holds no fitted claims. Pass the fit itself, not a forecast made from it.")
    timeline, days = fitted_timeline(fitted, settings), fitted_days(fitted)
    places, first_row, at = np.unique(timeline.places(days), return_index=True, return_inverse=True)
    draws = min(draws, max(min(_MOST_VALUES // days.size, _MOST_AT_ONCE // places.size), _FEWEST_DRAWS))
    # A spell is four weeks or, where the step is longer than one week, four steps.
    spell = (places - places[0]) // max(round(28 / timeline.days_each), 4)
    totals, sums = np.zeros((draws + 1, places.size)), {}
    for region in _replicate(idata, draws, places, at, rng):
        totals[:, at[region.rows]] += np.sqrt(region.claims)
        for name, part in _region_sums(region, spell[at[region.rows]]).items():
            sums[name] = sums.get(name, 0) + part
    found = _of_regions(sums, timeline.period_name)
    found += _of_totals(
        totals, days[first_row], timeline.days_each, several=np.ptp(fitted["row_region"].values) > 0
    )
    return found


def _replicate(
    idata: InferenceData, draws: int, places: np.ndarray, at: np.ndarray, rng: np.random.Generator
) -> Iterator[_Region]:
    settings, fitted = read_settings(idata), get_group(idata, "constant_data")
    counts, weather = fitted_counts(fitted, settings), fitted["row_weather"].values
    drawn = posterior_draws(idata, PARAMETERS, draws, rng)
    if drawn.sizes["region"] != fitted["count_model"].size:
        raise InputError("Some of the fit's regions were removed. Use the whole fit.")
    copula = fitted_copula(idata) if settings["dependence"] else None
    shared = None if copula is None else copula.draw_shared(rng, places, draws)
    for k in np.unique(counts.region).tolist():
        rows = slice(*np.searchsorted(counts.region, [k, k + 1]))
        forecaster = region_forecaster(fitted, k, settings["clamp"])
        own = {name: drawn[name].values[:, k] for name in PARAMETERS}
        in_rows = None if shared is None else shared[..., at[rows]]
        claims = forecaster.draw(rng, own, weather[rows], counts.exposure[rows], copula, in_rows)
        mean = {name: values.mean(axis=0, keepdims=True) for name, values in own.items()}
        risk = expit(forecaster.predictor("occurrence", mean, weather[rows])[0])
        if forecaster.has_count_part:
            risk *= (
                1
                + np.exp(np.minimum(forecaster.predictor("count", mean, weather[rows])[0], 20))
                * counts.exposure[rows]
            )
        yield _Region(rows, np.vstack([counts.claims[rows], claims]).astype(np.float32), risk)


def _region_sums(region: _Region, spell: np.ndarray) -> dict[str, np.ndarray]:
    """Return the region's part of each statistic. Square roots keep a few large counts from deciding all."""
    claims = region.claims
    spells = np.sqrt(np.add.reduceat(claims, np.unique(spell, return_index=True)[1], axis=1))
    worst = region.risk > np.quantile(region.risk, 1 - _WORST_WEATHER)
    return {
        "regions": np.ones(len(claims)),
        "spells": np.full(len(claims), spells.shape[1]),
        "spread": ((spells - spells.mean(axis=0)) ** 2).sum(axis=1) / max(spells.var(axis=0).sum(), 1e-9),
        "empty spells": (spells == 0).sum(axis=1),
        "above sizes": np.column_stack([(claims > size).sum(axis=1) for size in _SIZES]),
        "log largest": np.log(np.maximum(claims.max(axis=1), 1)),
        "in worst weather": np.sqrt(claims[:, worst]).sum(axis=1),
    }


def _of_regions(sums: dict[str, np.ndarray], period: str) -> list[Discrepancy]:
    with np.errstate(invalid="ignore"):
        spread = sums["spread"] / np.median(sums["spread"][1:])
        shares = -np.diff(sums["above sizes"], append=0) / sums["above sizes"][:, :1]
        shape = np.linalg.norm(np.sqrt(shares) - np.sqrt(np.median(shares, axis=0)), axis=1) / np.sqrt(2)
        response = sums["in worst weather"] / np.median(sums["in worst weather"][1:])
    empty, largest = sums["empty spells"] / sums["spells"], np.exp(sums["log largest"] / sums["regions"])
    return [
        _paired(
            "dispersion",
            "variance of a region's claims over a few weeks or periods, over the model's",
            spread,
            "A region's claims come in longer or larger bursts than the model allows, so its intervals are "
            "too narrow.",
            f"Add covariates for what is missing, or recent_claims=True, or use {_RECOMMENDED}.",
            negligible=0.25,
        ),
        _paired(
            "zeros",
            "share of such spells in which a region has no claims",
            empty,
            "Regions go without claims for longer than the model can explain.",
            "Look for gaps in reporting that were filled with zeros, or add recent_claims=True.",
            negligible=0.02,
        ),
        _paired(
            "sizes of counts",
            "Hellinger distance of the positive counts' histogram from the model's",
            shape,
            "The positive counts do not have the shape of the model's Poisson-lognormal law.",
            "Look for claims entered twice or in batches, and for surges that no covariate explains.",
            negligible=0.03,
        ),
        _paired(
            "tail",
            "largest count of a typical region",
            largest,
            "The model's largest counts are not of the size of the real ones, so its extremes will mislead.",
            "If the real ones are larger, look for a cause that no covariate measures. "
            f"If they are smaller, use {_RECOMMENDED}.",
            side="either",
            negligible=0.25 * float(np.median(largest)),
        ),
        _paired(
            "worst weather",
            f"sum of the counts' roots in the riskiest {_WORST_WEATHER:.0%} of {period}s, over the model's",
            response,
            "The claims do not follow the model's response to its most extreme weather.",
            "Try saturate=True, a transform, or a derived covariate such as a sum over several days.",
            side="either",
            negligible=0.15,
        ),
    ]


def _of_totals(totals: np.ndarray, days: np.ndarray, days_each: float, several: bool) -> list[Discrepancy]:
    """Look at what all regions share. `totals` has each period's sum of the counts' square roots."""
    expected = totals.mean(axis=0)
    if not expected.any():
        return []
    residual = totals - expected
    variance = (residual**2).sum(axis=1)
    time = days.astype(float) - np.average(days.astype(float), weights=expected)
    span = max(np.ptp(time), 1)
    slope = residual @ time / max(expected @ time**2, 1e-9)
    found = [
        _paired(
            "trend",
            "rise of the claims above the fit, from the first period to the last, as a share",
            slope * span,
            "The claims drift away from the fit over time, so a forecast will start from the wrong level.",
            "Check the exposure, or add trend=1; a larger number gives the trend more pieces.",
            side="either",
            negligible=0.1,
        )
    ]
    if several and variance[1:].any():
        found.append(
            _paired(
                "totals",
                "variance of all regions' claims together, over the model's",
                variance / np.median(variance[1:]),
                "Regions move together more than the model allows, so intervals for their total are too "
                "narrow.",
                "Use dependence=True, and add covariates for what the regions share.",
                negligible=0.25,
            )
        )
    if span > 1.5 * DAYS_A_YEAR and days_each < DAYS_A_YEAR / 3:
        month = np.eye(12)[days.astype("M8[M]").astype(int) % 12]
        off = (residual @ month) ** 2 / np.maximum(expected @ month, 1e-9)
        found.append(
            _paired(
                "seasons",
                "typical share by which a calendar month's claims miss the fit",
                np.sqrt(off.sum(axis=1) / expected.sum()),
                "The claims have a season that the fit lacks.",
                "Add harmonics, or let max_harmonics choose them.",
                negligible=0.05,
            )
        )
    return found


def _paired(
    name: str, measure: str, values: np.ndarray, meaning: str, advice: str, **options: Any
) -> Discrepancy:
    return Discrepancy(name, measure, values[0], values[1:], meaning, advice, **options)
